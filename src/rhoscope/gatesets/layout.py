"""The parameters of a trace-preserving gate set, as one vector.

Everything is real, in the basis of Pauli strings over √d. The vector holds each gate's Pauli transfer matrix
less its first row, then the state less its trace, then every effect of the readout but the last.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.measurements.pauli_algebra import pauli_sum


@cache
def pauli_basis(dim: int) -> Array:
    """Orthonormal Hermitian matrices, of shape (d², d, d)."""
    return pauli_sum(np.eye(dim**2)) / math.sqrt(dim)


@cache
def choi_basis(dim: int) -> Array:
    """The Choi matrix, with the input first, of each element of a Pauli transfer matrix in turn."""
    basis = pauli_basis(dim)
    return np.einsum("jba,icd->ijacbd", basis, basis).reshape(dim**4, dim**2, dim**2)


def coordinates(matrices: Array, basis: Array) -> Array:
    """Those of the Hermitian parts of these matrices, in an orthonormal Hermitian basis."""
    flat = np.ascontiguousarray(matrices, complex).reshape(*matrices.shape[:-2], -1)
    return flat.view(float) @ basis.reshape(len(basis), -1).view(float).T


def combination(weights: Array, basis: Array) -> Array:
    flat = weights @ basis.reshape(len(basis), -1).view(float)
    return flat.view(complex).reshape(*weights.shape[:-1], *basis.shape[1:])


@cache
def rotation_generators(dim: int) -> Array:
    """The generators of transfer matrices, for each traceless element of the Pauli basis."""
    basis = pauli_basis(dim)
    return coordinates(-1j * (basis[1:, None] @ basis - basis @ basis[1:, None]), basis).mT


def transfer_matrix(unitary: Array) -> Array:
    basis = pauli_basis(len(unitary))
    return coordinates(unitary @ basis @ unitary.conj().T, basis).T


class GateSet(NamedTuple):
    """Transfer matrices of shape (gates, d², d²), a state (d²,) and effects (d, d²)."""

    gates: Array
    state: Array
    effects: Array


@dataclass(frozen=True)
class Layout:
    dim: int
    gates: int

    @property
    def side(self) -> int:
        return self.dim**2

    @property
    def gate_size(self) -> int:
        return self.side * (self.side - 1)

    @property
    def size(self) -> int:
        return self.of_effects.stop

    @property
    def free(self) -> int:
        """The number of parameters that data can determine. The gauge has as many as one gate."""
        return self.size - self.gate_size

    def of_gate(self, place: int) -> slice:
        return slice(place * self.gate_size, (place + 1) * self.gate_size)

    @property
    def of_gates(self) -> slice:
        return slice(0, self.gates * self.gate_size)

    @property
    def of_state(self) -> slice:
        return slice(self.of_gates.stop, self.of_gates.stop + self.side - 1)

    @property
    def of_effects(self) -> slice:
        return slice(self.of_state.stop, self.of_state.stop + (self.dim - 1) * self.side)

    def vector(self, parts: GateSet) -> Array:
        """Any leading axes are kept."""
        pieces = parts.gates[..., 1:, :], parts.state[..., 1:], parts.effects[..., :-1, :]
        return np.concatenate([each.reshape(*parts.state.shape[:-1], -1) for each in pieces], axis=-1)

    def parts(self, vector: Array, *, is_change: bool = False) -> GateSet:
        """A change leaves out the constants that keep every trace."""
        side, unit = self.side, 0 if is_change else 1
        gates, state, effects = np.zeros((self.gates, side, side)), np.empty(side), np.empty((self.dim, side))
        gates[:, 0, 0], gates[:, 1:] = unit, vector[self.of_gates].reshape(self.gates, side - 1, side)
        state[0], state[1:] = unit / math.sqrt(self.dim), vector[self.of_state]
        effects[:-1] = vector[self.of_effects].reshape(-1, side)
        effects[-1] = -effects[:-1].sum(axis=0)
        effects[-1, 0] += unit * math.sqrt(self.dim)
        return GateSet(gates, state, effects)


def ideal_set(unitaries: Sequence[Array]) -> GateSet:
    """These gates, with every qubit starting in 0 and a perfect Z readout."""
    dim = len(unitaries[0])
    projectors = pauli_basis(dim).diagonal(0, 1, 2).real.T
    return GateSet(np.array([transfer_matrix(each) for each in unitaries]), projectors[0], projectors)


def fidelities(parts: GateSet, targets: GateSet) -> Array:
    return (parts.gates * targets.gates).sum(axis=(1, 2)) / len(parts.state)


def depolarised(parts: GateSet, strength: float) -> GateSet:
    kept = np.full(len(parts.state), 1 - strength)
    kept[0] = 1
    return GateSet(kept[:, None] * parts.gates, kept * parts.state, kept * parts.effects)
