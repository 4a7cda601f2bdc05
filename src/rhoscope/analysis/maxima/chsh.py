"""The greatest CHSH value of two qubits, from the singular values of their correlation matrix."""

import math
from dataclasses import replace

import numpy as np

from rhoscope.analysis.intervals.maximum import maximum_figure
from rhoscope.core.arrays import Array
from rhoscope.states.qubits import PAULI_MATRICES

_PRODUCTS = np.array([[np.kron(left, right) for right in PAULI_MATRICES[1:]] for left in PAULI_MATRICES[1:]])
_SIGNS = np.array([[1, 1], [1, -1]])


def chsh_axes(rho: Array) -> tuple[Array, Array]:
    """The Bloch vectors (a, a′) and (b, b′) with the greatest ab + ab′ + a′b − a′b′, as rows."""
    left, values, right = np.linalg.svd(np.einsum("ijkl,...lk->...ij", _PRODUCTS, rho).real)
    angle = np.arctan2(values[..., 1], values[..., 0])
    weights = np.stack([np.cos(angle), np.sin(angle)], axis=-1)
    return left.mT[..., :2, :], _SIGNS @ (weights[..., None] * right[..., :2, :])


def _operators(stack: Array) -> Array:
    first, second = chsh_axes(stack)
    return np.tensordot(first.mT @ _SIGNS @ second, _PRODUCTS, 2)


CHSH = replace(maximum_figure("chsh", _operators, (0, 2 * math.sqrt(2))), quotes_the_fit=True)
