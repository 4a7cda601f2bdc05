"""Errors of readout, as matrices a[measured, prepared] whose columns sum to 1."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import DataError
from rhoscope.measurements.base import Measurement

# Enough for the spread of a figure to within a tenth.
ALTERNATIVES = 64


def checked_matrix(matrix: Array, name: str) -> Array:
    sums = matrix.sum(axis=0)
    if matrix.min() < 0 or np.abs(sums - 1).max() > 1e-3:
        shown = f"; got {matrix.tolist()}" if len(matrix) == 2 else ""
        hint = "; its rows do, so transpose it" if np.abs(matrix.sum(axis=1) - 1).max() <= 1e-3 else ""
        raise DataError(
            f"{name} must hold probabilities a[measured, prepared], "
            f"so that each column sums to 1{shown}{hint}"
        )
    if np.linalg.svd(matrix, compute_uv=False)[-1] < 1e-6:
        raise DataError(f"{name} is singular: the outcome says nothing about the qubit")
    return matrix if np.abs(sums - 1).max() < 1e-14 else matrix / sums


def checked_readout(readout: ArrayLike, qubits: int) -> Array:
    """A matrix for each qubit, from as many or from one for all."""
    matrices = frozen_array("readout", readout, float)
    if matrices.shape not in ((2, 2), (qubits, 2, 2)):
        raise DataError(f"readout must be one 2 × 2 matrix for each of {qubits} qubits, got {matrices.shape}")
    every = np.broadcast_to(matrices, (qubits, 2, 2))
    return np.array([checked_matrix(matrix, f"readout matrix {qubit}") for qubit, matrix in enumerate(every)])


def checked_shots(shots: ArrayLike, shape: tuple[int, ...]) -> Array:
    array = frozen_array("readout_shots", shots, float)
    if array.min(initial=1) <= 0 or array.shape not in ((), shape):
        raise DataError(f"readout_shots must be above zero, and one number or of shape {shape}")
    return np.broadcast_to(array, shape)


def redrawn(matrices: Array, shots: Array, rng: np.random.Generator) -> Array:
    """Matrices that as many calibration shots could have given, along a new first axis."""
    # A little weight on outcomes that were never seen keeps them from looking impossible.
    weights = matrices * shots[..., None, :] + 1 / matrices.shape[-1]
    drawn = rng.gamma(weights, size=(ALTERNATIVES, *weights.shape))
    return drawn / drawn.sum(axis=-2, keepdims=True)


def joint_blocks(readout: Any, qubits: int) -> dict[tuple[int, ...], Any] | None:
    """Each group of qubits with its matrix, or None if every qubit has one of its own."""
    if isinstance(readout, Mapping):
        return {tuple(np.atleast_1d(group).tolist()): matrix for group, matrix in readout.items()}
    try:
        sides = [np.shape(matrix)[0] if np.ndim(matrix) == 2 else 0 for matrix in readout]
    except (TypeError, ValueError):
        return None
    if qubits > 1 and sides == [0] * 2**qubits:
        return {tuple(range(qubits)): readout}
    if not sides or 0 in sides or set(sides) == {2}:
        return None
    starts = np.cumsum([0, *(side.bit_length() - 1 for side in sides)]).tolist()
    return {
        tuple(range(*ends)): matrix for ends, matrix in zip(itertools.pairwise(starts), readout, strict=True)
    }


class JointReadout(Measurement):
    """Ideal settings, whose bits are then misread in groups. Errors within a group may be correlated.

    Args:
        ideal: Pauli settings without readout errors.
        groups, matrices: The qubits of each group, its first qubit first, and its matrix.
        shots: For each matrix, the calibration shots behind each column, or None if the matrices are exact.
    """

    sums_to_one = models_readout = True

    def __init__(
        self,
        ideal: Any,
        groups: Sequence[Sequence[int]],
        matrices: Sequence[ArrayLike],
        shots: Sequence[ArrayLike] | None = None,
    ) -> None:
        self.ideal, self.dim, self.shape = ideal, ideal.dim, ideal.shape
        self.settings, self.qubits, self.groups = (
            ideal.settings,
            ideal.qubits,
            [tuple(each) for each in groups],
        )
        if sorted(qubit for group in self.groups for qubit in group) != list(range(self.qubits)):
            raise DataError(
                f"readout must cover each of {self.qubits} qubits once, got the groups {self.groups}"
            )
        self.matrices = []
        for group, matrix in zip(self.groups, matrices, strict=True):
            array, name = frozen_array("readout", matrix, float), f"the readout matrix of the qubits {group}"
            if array.shape != (2 ** len(group),) * 2:
                raise DataError(
                    f"{name} must have {2 ** len(group)} rows and columns, got shape {array.shape}"
                )
            self.matrices.append(checked_matrix(array, name))
        pairs = () if shots is None else zip(shots, self.matrices, strict=True)
        self.shots = [checked_shots(each, (len(matrix),)) for each, matrix in pairs] or None
        self.has_calibration_noise = self.shots is not None

    @property
    def readout(self) -> Array:
        """The whole matrix, of shape (2ⁿ, 2ⁿ)."""
        return self._misread(np.eye(self.dim), self.matrices).T

    def _misread(self, table: Array, matrices: Sequence[Array]) -> Array:
        bits = table.reshape(-1, *[2] * self.qubits)
        for group, matrix in zip(self.groups, matrices, strict=True):
            axes, last = [1 + qubit for qubit in group], list(range(-len(group), 0))
            moved = np.moveaxis(bits, axes, last)
            bits = np.moveaxis((moved.reshape(-1, len(matrix)) @ matrix.T).reshape(moved.shape), last, axes)
        return bits.reshape(table.shape)

    def forward(self, rho: Array) -> Array:
        return self._misread(self.ideal.forward(rho), self.matrices)

    def adjoint(self, weights: Array) -> Array:
        return self.ideal.adjoint(self._misread(weights, [matrix.T for matrix in self.matrices]))

    def closed_form_inverse(self, values: Array, weights: Array) -> Array | None:
        return self.ideal.closed_form_inverse(
            self._misread(values, list(map(np.linalg.inv, self.matrices))), weights
        )

    def alternatives(self, rng: np.random.Generator) -> list[Measurement]:
        if self.shots is None:
            return []
        draws = [redrawn(matrix, shots, rng) for matrix, shots in zip(self.matrices, self.shots, strict=True)]
        return [JointReadout(self.ideal, self.groups, each) for each in zip(*draws, strict=True)]

    @property
    def determines_every_state(self) -> bool:
        return self.ideal.determines_every_state

    def determined_by_settings(self, measured: Array) -> bool:
        return self.ideal.determined_by_settings(measured)

    def pauli_strings(self, settings: Array | slice = slice(None)) -> Array:
        return self.ideal.pauli_strings(settings)

    def describe(self) -> str:
        return f"{self.ideal.describe()}, with joint readout"

    def setting_name(self, index: int) -> str:
        return self.settings[index]

    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("ideal", "groups", "matrices", "shots")}
