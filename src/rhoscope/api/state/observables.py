"""Whatever a user calls an observable, turned into a checked matrix."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array, dagger, frozen_array
from rhoscope.core.errors import OptionError
from rhoscope.measurements.pauli_algebra import pauli_sum
from rhoscope.shadows.observables import pauli_terms
from rhoscope.states.qiskit_operators import checked_operator, is_qiskit
from rhoscope.states.space import Space, acts_on, is_joint, joint_operator, with_whole_levels


def _pauli_sum(observable: str | Mapping[str, float], space: Space) -> Array:
    if not space.is_qubits:
        raise OptionError(f"Pauli strings need qubits, and this is a state of {space}; give a matrix")
    qubits, coefficients = len(space.dims), np.zeros(space.dim**2)
    for string, weight in pauli_terms(observable, qubits).items():
        code = sum((1 + letter) * 4 ** (qubits - 1 - qubit) for qubit, letter in zip(*string, strict=True))
        coefficients[code] = weight
    return pauli_sum(coefficients)


def _on_joint_levels(observable: Any, space: Space) -> Array:
    given = joint_operator(space, observable, "observable")
    sizes = zip(space.kinds, given.dims, space.dims, strict=True)
    if given.state.shape != (math.prod(given.dims),) * 2 or any(
        own < size if kind == "mode" else own != size for kind, own, size in sizes
    ):
        raise OptionError(f"the observable must be a matrix on all the levels of {space}, got {given.dims}")
    return with_whole_levels(space, given)


def as_observable(observable: Any, space: Space) -> Array:
    """The Hermitian matrix. For a mode it may have more levels than the cutoff."""
    if isinstance(observable, str | Mapping):
        observable = _pauli_sum(observable, space)
    elif is_qiskit(observable):
        from qiskit.quantum_info import Operator

        operator = checked_operator(observable, lambda dim: acts_on(space, dim))
        observable = Operator(operator).reverse_qargs().data
    if is_joint(space):
        observable = _on_joint_levels(observable, space)
    matrix = frozen_array(
        "observable", observable.full() if hasattr(observable, "full") else observable, complex
    )
    dim = space.dim
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
    if not square or not acts_on(space, len(matrix)):
        raise OptionError(f"the observable must be a {dim} × {dim} matrix, got shape {matrix.shape}")
    if np.abs(matrix - dagger(matrix)).max() > 1e-8 * np.abs(matrix).max():
        raise OptionError("the observable is not Hermitian; ask for its Hermitian and anti-Hermitian parts")
    return matrix
