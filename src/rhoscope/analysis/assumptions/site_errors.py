"""Errors of the apparatus on one qubit or qudit, as linear maps from the true state to the one that it shows.

A map has the shape (d², d²), and acts on that site's flattened matrix.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from rhoscope.analysis.assumptions.premise import Change
from rhoscope.core.arrays import Array
from rhoscope.measurements import Measurement
from rhoscope.states.qubits import PAULI_MATRICES

_PAULIS = PAULI_MATRICES.reshape(4, 4)


def _applied(maps: Mapping[int, Array], dims: Sequence[int], rho: Array) -> Array:
    for site, matrix in maps.items():
        split = math.prod(dims[:site]), dims[site], math.prod(dims[site + 1 :])
        blocks = rho.reshape(*split, *split).transpose(1, 4, 0, 2, 3, 5)
        mapped = (matrix @ blocks.reshape(len(matrix), -1)).reshape(blocks.shape)
        rho = mapped.transpose(2, 0, 3, 4, 1, 5).reshape(rho.shape)
    return rho


def applying(maps: Mapping[int, Array], dims: Sequence[int]) -> Change:
    return partial(_applied, maps, dims)


def undoing(maps: Mapping[int, Array], dims: Sequence[int]) -> Change:
    return applying({site: np.linalg.inv(matrix) for site, matrix in maps.items()}, dims)


def _on_bloch_vector(matrix: Array, offset: Array | float = 0) -> Array:
    whole = np.eye(4)
    whole[1:, 1:], whole[1:, 0] = matrix, offset
    return _PAULIS.T @ whole @ _PAULIS.conj() / 2


def mixing(levels: int, error: float) -> Array:
    """Each level is taken for one of the others with this chance."""
    share, identity = error * levels / (levels - 1), np.eye(levels).ravel()
    return (1 - share) * np.eye(levels**2) + share * np.outer(identity, identity) / levels


def misreading(confusion: Array, towards_zero: Array) -> Array:
    """The map of a site's readout matrix. A qubit that reads 0 too often seems to lean `towards_zero`."""
    if len(confusion) > 2:
        return mixing(len(confusion), 1 - confusion.diagonal().mean())
    up, down = confusion[1, 0], confusion[0, 1]
    return _on_bloch_vector((1 - up - down) * np.eye(3), (down - up) * towards_zero)


def misreadings(levels: int, error: float, towards_zero: Array) -> list[Array]:
    """The independent errors of a readout, each of this size."""
    if levels > 2:
        return [mixing(levels, error)]
    matrices = np.array([[[1 - error, 0], [error, 1]], [[1, error], [0, 1 - error]]])
    return [misreading(matrix, towards_zero) for matrix in matrices]


def leanings(measurement: Measurement) -> Array:
    """For each qubit, the Bloch vector that a state seems to have if every setting reads 0."""
    count = len(measurement.dims)
    if not (measurement.space.is_qubits and measurement.outcomes_a_setting == measurement.dim):
        return np.zeros((count, 3))
    if measurement.pauli_strings(slice(1)) is not None:
        return np.ones((count, 3))
    found = []
    for qubit in range(count):
        before, after = np.eye(2**qubit), np.eye(2 ** (count - qubit - 1))
        paulis = np.array([np.kron(np.kron(before, each), after) for each in PAULI_MATRICES[1:]])
        signs = 1 - 2 * (np.arange(measurement.dim) >> count - 1 - qubit & 1)
        axes = measurement.forward(paulis).reshape(3, -1, measurement.dim) @ signs / measurement.dim
        found.append(np.linalg.lstsq(axes.T, np.ones(axes.shape[1]), rcond=1e-2)[0])
    return np.array(found)
