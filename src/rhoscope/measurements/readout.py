"""Errors of readout, as matrices a[measured, prepared] whose columns sum to 1."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import DataError
from rhoscope.core.text import counted
from rhoscope.measurements.base import Measurement
from rhoscope.states.space import Space, qubit_space, stated_space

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


def checked_readout(readout: ArrayLike, qubits: int, levels: int = 2) -> Array:
    """A matrix for each qubit or qudit, from as many or from one for all."""
    matrices = frozen_array("readout", readout, float)
    if matrices.shape not in ((levels, levels), (qubits, levels, levels)):
        sites = counted(qubits, "qubit" if levels == 2 else "qudit")
        raise DataError(
            f"readout must be one {levels} × {levels} matrix for each of {sites}, got {matrices.shape}"
        )
    every = np.broadcast_to(matrices, (qubits, levels, levels))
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


def sites_of(side: int, levels: int) -> int:
    """How many sites of so many levels a matrix of this side is for, to the nearest."""
    return round(math.log(side, levels))


def joint_blocks(readout: Any, qubits: int, levels: int = 2) -> dict[tuple[int, ...], Any] | None:
    """Each group of qubits with its matrix, or None if every qubit has one of its own."""
    if isinstance(readout, Mapping):
        return {tuple(np.atleast_1d(group).tolist()): matrix for group, matrix in readout.items()}
    try:
        sides = [np.shape(matrix)[0] if np.ndim(matrix) == 2 else 0 for matrix in readout]
    except (TypeError, ValueError):
        return None
    if qubits > 1 and sides == [0] * levels**qubits:
        return {tuple(range(qubits)): readout}
    if not sides or 0 in sides or set(sides) == {levels}:
        return None
    starts = np.cumsum([0, *(sites_of(side, levels) for side in sides)]).tolist()
    return {
        tuple(range(*ends)): matrix for ends, matrix in zip(itertools.pairwise(starts), readout, strict=True)
    }


def readout_groups(
    readout: Any, shots: Any, qubits: int, levels: int = 2
) -> tuple[list[tuple[int, ...]], list[Any], Any]:
    """The groups of qubits, their matrices and their shots, from `readout` and `readout_shots` of `pauli`."""
    if (blocks := joint_blocks(readout, qubits, levels)) is None:
        behind = None if shots is None else list(checked_shots(shots, (qubits, levels)))
        return [(qubit,) for qubit in range(qubits)], list(checked_readout(readout, qubits, levels)), behind
    if isinstance(shots, Mapping):
        shots = [shots[group] for group in readout]
    elif shots is not None and (np.isscalar(shots) or np.ndim(readout[0]) == 1):
        shots = [shots] * len(blocks)
    return list(blocks), list(blocks.values()), shots


def can_be_misread(ideal: Measurement) -> bool:
    """Whether its outcomes are the levels of like sites."""
    is_basis = ideal.sums_to_one and ideal.shape[-1] == ideal.dim
    return is_basis and not ideal.space.has_mode and len(set(ideal.dims)) == 1


def _sites_read(ideal: Measurement) -> tuple[int, int]:
    """The number of sites, and the levels of each."""
    if not can_be_misread(ideal):
        raise DataError(
            f"readout errors apply to bases of qubits or of like qudits, not to {ideal.describe()}"
        )
    return len(ideal.dims), ideal.dims[0]


class WithReadout(Measurement):
    """Ideal bases, whose outcomes are then misread in groups of sites. Errors in a group may be correlated.

    Args:
        ideal: Settings without readout errors. The number of an outcome has a digit for each site.
        groups, matrices: The qubits of each group, its first qubit first, and its matrix.
        shots: For each matrix, the calibration shots behind each column, or None if the matrices are exact.
    """

    sums_to_one = models_readout = has_fixed_dims = True

    def __init__(
        self,
        ideal: Measurement,
        groups: Sequence[Sequence[int]],
        matrices: Sequence[ArrayLike],
        shots: Sequence[ArrayLike] | None = None,
    ) -> None:
        self.ideal, self.dim, self.shape = ideal, ideal.dim, ideal.shape
        (self.qubits, self.levels), self.groups = _sites_read(ideal), [tuple(each) for each in groups]
        if sorted(qubit for group in self.groups for qubit in group) != list(range(self.qubits)):
            raise DataError(
                f"readout must cover each of {self.qubits} qubits once, got the groups {self.groups}"
            )
        self.matrices = []
        for group, matrix in zip(self.groups, matrices, strict=True):
            array, name = frozen_array("readout", matrix, float), f"the readout matrix of the qubits {group}"
            if array.shape != (side := self.levels ** len(group), side):
                raise DataError(f"{name} must have {side} rows and columns, got shape {array.shape}")
            self.matrices.append(checked_matrix(array, name))
        pairs = () if shots is None else zip(shots, self.matrices, strict=True)
        self.shots = [checked_shots(each, (len(matrix),)) for each, matrix in pairs] or None
        self.has_calibration_noise = self.shots is not None

    def _own_space(self) -> Space:
        return qubit_space(self.qubits) if self.levels == 2 else stated_space(self.ideal.dims)

    @property
    def readout(self) -> Array:
        """The whole matrix, of shape (2ⁿ, 2ⁿ)."""
        return self._misread(np.eye(self.dim), self.matrices).T

    def readout_matrices(self) -> Array | None:
        if len(self.groups) < self.qubits:
            return None
        return np.array(self.matrices)[np.argsort([qubit for (qubit,) in self.groups])]

    def readout_shots_by_site(self) -> Array | None:
        if self.shots is None or len(self.groups) < self.qubits:
            return None
        return np.array(self.shots)[np.argsort([qubit for (qubit,) in self.groups])]

    def without_readout_errors(self) -> Measurement:
        return self.ideal

    def confusion_by_site(self) -> Array:
        found = np.zeros((self.qubits, self.levels, self.levels))
        for group, matrix in zip(self.groups, self.matrices, strict=True):
            for place, site in enumerate(group):
                split = self.levels**place, self.levels, self.levels ** (len(group) - place - 1)
                found[site] = matrix.reshape(*split, *split).sum(axis=(0, 2)).mean(axis=(1, 3))
        return found

    def _misread(self, table: Array, matrices: Sequence[Array]) -> Array:
        bits = table.reshape(-1, *[self.levels] * self.qubits)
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
        return [type(self)(self.ideal, self.groups, each) for each in zip(*draws, strict=True)]

    @property
    def determines_every_state(self) -> bool | None:
        return self.ideal.determines_every_state

    def determined_by_settings(self, measured: Array) -> bool | None:
        return self.ideal.determined_by_settings(measured)

    def pauli_strings(self, settings: Array | slice = slice(None)) -> Array | None:
        return self.ideal.pauli_strings(settings)

    def describe(self) -> str:
        kind = "joint readout" if self.readout_matrices() is None else "readout matrices"
        return f"{self.ideal.describe()}, with {kind}"

    def setting_name(self, index: int) -> str:
        return self.ideal.setting_name(index)

    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("ideal", "groups", "matrices", "shots")}


class JointReadout(WithReadout):
    """The same for Pauli settings. With a matrix for each qubit, `Pauli` itself is faster."""

    @property
    def settings(self) -> tuple[str, ...]:
        return tuple(self.ideal.setting_names())


def with_readout_errors(ideal: Measurement, readout: Any, shots: Any = None) -> WithReadout:
    """Any bases of qubits or qudits, with `readout` and `readout_shots` as `pauli` takes them."""
    return WithReadout(ideal, *readout_groups(readout, shots, *_sites_read(ideal)))
