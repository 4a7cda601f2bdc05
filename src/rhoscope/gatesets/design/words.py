"""What the searches share: sequences of ideal gates, and a choice that rounding cannot change."""

from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.gatesets.layout import pauli_basis, transfer_matrix

# The places of gates in their set, first gate first.
Word = tuple[int, ...]

_MOST_REPEATS = 32
_TIE = 1e-6


def components(operators: Array) -> Array:
    """Those along the Pauli basis, which are complex unless the operators are Hermitian."""
    dim = operators.shape[-1]
    return operators.reshape(*operators.shape[:-2], -1) @ pauli_basis(dim).reshape(dim**2, -1).conj().T


def transfer_matrices(unitaries: Array) -> Array:
    return np.array([transfer_matrix(unitary) for unitary in unitaries])


def product(matrices: Array, word: Word) -> Array:
    total = np.eye(matrices.shape[-1], dtype=matrices.dtype)
    for gate in word:
        total = matrices[gate] @ total
    return total


def letters(unitaries: Array) -> list[Word]:
    """Each gate, and for a small rotation also the repetition of it that comes nearest to a quarter turn."""
    phases = np.linalg.eigvals(unitaries)
    angles = np.abs(np.angle(phases[:, :, None] * phases[:, None].conj())).max(axis=(1, 2))
    repeats = np.rint(np.pi / 2 / np.maximum(angles, 1e-9)).astype(int)
    return [(gate,) for gate in range(len(unitaries))] + [
        (gate,) * int(count) for gate, count in enumerate(repeats) if 2 <= count <= _MOST_REPEATS
    ]


def first_best(scores: Array | Sequence[float]) -> int:
    """Symmetric gates give many ties. Taking the first of them makes the design alike on every machine."""
    scores = np.asarray(scores)
    return int(np.argmax(scores >= scores.max() - _TIE * abs(scores.max())))


def variance_drops(rows: Array, weighted: Array) -> Array:
    """How far each block of `rows` would lower the trace of a covariance C, given `weighted` = rows @ C."""
    own = np.eye(rows.shape[-2]) + weighted @ rows.mT
    return np.einsum("...ii", np.linalg.solve(own, weighted @ weighted.mT))
