"""Measurements given by kets: whole bases, and projectors measured one by one."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, dagger, first_entry, frozen_array
from rhoscope.core.errors import DataError, UnsuitedError
from rhoscope.core.memory import require_memory
from rhoscope.measurements.base import Measurement
from rhoscope.measurements.pauli_algebra import pauli_expectations, sum_by_code
from rhoscope.states import projector, qubits_ket
from rhoscope.states.qubits import KET_LETTERS, are_polarisations
from rhoscope.states.space import Space, qubit_space

# Loose enough for amplitudes typed to three decimals.
_ROUNDING = 5e-3


def exactly_unitary(matrices: Array, name: Callable[..., str]) -> Array:
    """Matrices without their rounding errors. `name` takes the indices of one that is not unitary."""
    errors = np.abs(dagger(matrices) @ matrices - np.eye(matrices.shape[-1])).max(axis=(-2, -1))
    if errors.max() > _ROUNDING:
        worst = name(*np.unravel_index(errors.argmax(), errors.shape))
        raise DataError(f"{worst} is not unitary: U†U is off by {errors.max():.2g}")
    if errors.max() <= 1e-12:
        return matrices
    left, _, right = np.linalg.svd(matrices)
    return left @ right


class RankOne(Measurement):
    """Operators |vⱼ⟩⟨vⱼ| for trusted `vectors` of shape (*shape, d), which need not be normalised."""

    def __init__(self, vectors: Array) -> None:
        self.dim, self.shape = vectors.shape[-1], vectors.shape[:-1]
        self.vectors = np.ascontiguousarray(vectors.reshape(-1, self.dim))
        self._bras = self.vectors.conj()

    def forward(self, rho: Array) -> Array:
        values = np.vecdot((self._bras @ rho).view(float), self._bras.view(float))
        return values.reshape(*rho.shape[:-2], *self.shape)

    def adjoint(self, weights: Array) -> Array:
        batch = weights.shape[: weights.ndim - len(self.shape)]
        return self.vectors.T @ (weights.reshape(*batch, -1, 1) * self._bras.view(float)).view(complex)

    def operators(self) -> Array:
        return projector(self.vectors)

    def spanning_kets(self) -> Array:
        return self.vectors


class Bases(RankOne):
    """Orthonormal bases; see `bases`."""

    sums_to_one = True

    def __init__(self, unitaries: ArrayLike) -> None:
        array = frozen_array("bases", unitaries, complex)
        array = array[None] if array.ndim == 2 else array
        if array.ndim != 3 or array.shape[1] != array.shape[2] or array.shape[1] < 2 or not len(array):
            raise DataError(f"bases must have shape (K, d, d), with kets in columns, got {array.shape}")
        self.unitaries = exactly_unitary(array, lambda index: f"basis {index}")
        super().__init__(self.unitaries.swapaxes(1, 2))

    def describe(self) -> str:
        return f"{self.shape[0]} {'basis' if self.shape[0] == 1 else 'bases'} in dimension {self.dim}"

    def setting_name(self, index: int) -> str:
        return f"basis {index + 1}"

    def arguments(self) -> dict[str, Any]:
        return {"unitaries": self.unitaries}


class Projectors(RankOne):
    """Projectors measured one by one; see `projectors`. An outcome is its time times its probability."""

    def __init__(
        self, kets: ArrayLike, times: ArrayLike | None = None, labels: Sequence[str] | None = None
    ) -> None:
        array = frozen_array("kets", kets, complex)
        if array.ndim != 2 or array.shape[1] < 2 or not len(array):
            raise DataError(f"kets must have shape (L, d), one ket a row, got {array.shape}")
        norms = np.linalg.norm(array, axis=1, keepdims=True)
        if not norms.all():
            raise DataError(f"ket {norms.argmin()} is the zero vector")
        self.kets = array if np.abs(norms - 1).max() < 1e-14 else array / norms
        self.labels = None if labels is None else tuple(labels)
        self.times = frozen_array("times", np.ones(len(array)) if times is None else times, float)
        if self.times.shape != (len(array),):
            raise DataError(f"times must have shape ({len(array)},), one a ket, got {self.times.shape}")
        if (self.times <= 0).any():
            raise DataError(f"{first_entry('times', self.times, self.times <= 0)}; expected a positive time")
        super().__init__(self.kets * np.sqrt(self.times)[:, None])

    def _own_space(self) -> Space:
        """Labels such as HV, with a letter for each qubit, state the subsystems."""
        label = self.labels[0] if self.labels else ""
        if 2 ** len(label) == self.dim and set(label) <= set(KET_LETTERS):
            return qubit_space(len(label))
        return super()._own_space()

    def _shows_polarisation(self) -> bool:
        return super()._shows_polarisation() or (
            self.space.is_qubits and are_polarisations(self.labels or ())
        )

    def describe(self) -> str:
        return f"{self.size} projectors in dimension {self.dim}"

    def setting_name(self, index: int) -> str:
        return self.labels[index] if self.labels else f"projector {index + 1}"

    def pooled_by_pauli_setting(self, values: Array) -> tuple[tuple[str, ...], Array, Array]:
        """Each projector's place is found from its ket, whatever convention its label follows."""
        if not self.space.is_qubits:
            return super().pooled_by_pauli_setting(values)
        rows, axes, outcomes = np.arange(self.size), [], 0
        for qubit in range(len(self.dims)):
            split = self.kets.reshape(self.size, 2**qubit, 2, -1)
            bloch = pauli_expectations(np.einsum("laib,lajb->lij", split, split.conj()))[:, 1:]
            axes.append(np.abs(bloch).argmax(axis=1))
            if (askew := np.abs(bloch[rows, axes[-1]]) < 1 - 1e-5).any():
                name = self.setting_name(int(askew.argmax()))
                raise UnsuitedError(f"products of H, V, D, A, R and L, unlike {name}")
            outcomes = 2 * outcomes + (bloch[rows, axes[-1]] < 0)
        distinct, settings = np.unique(np.transpose(axes), axis=0, return_inverse=True)
        places, size = settings.ravel() * self.dim + outcomes, len(distinct) * self.dim
        totals = sum_by_code(places, values, size).reshape(len(values), -1, self.dim)
        names = tuple("".join("XYZ"[axis] for axis in row) for row in distinct)
        return names, totals, np.bincount(places, self.times, size).reshape(-1, self.dim)

    def arguments(self) -> dict[str, Any]:
        return {"kets": self.kets, "times": self.times, "labels": self.labels}


def bases(unitaries: ArrayLike) -> Bases:
    """K bases of any dimension, of shape (K, d, d) with kets in columns. Counts have shape (K, d)."""
    return Bases(unitaries)


def projectors(kets: ArrayLike, times: ArrayLike | None = None, *, flip_rl: bool = False) -> Projectors:
    """Projectors measured one by one, with an unknown source intensity. Counts have shape (L,).

    Args:
        kets: An (L, d) array, or polarisation labels such as `["HV", "DR"]`.
        times: The exposure of each, in any unit. The default is equal times.
        flip_rl: Read the label R as (H − iV)/√2.
    """
    if isinstance(kets, str):
        kets = [kets]
    if not (isinstance(kets, list | tuple | np.ndarray) and len(kets) and isinstance(kets[0], str)):
        if flip_rl:
            raise DataError("flip_rl applies to labels such as 'HR'; kets given as numbers have no R or L")
        return Projectors(kets, times)
    labels = [str(label).upper() for label in kets]
    for label in labels:
        if len(label) != len(labels[0]):
            raise DataError(f"labels have mixed lengths: {labels[0]!r} and {label!r}")
    require_memory(64 * len(labels) * 2 ** len(labels[0]), f"projectors on {len(labels[0])} qubits")
    return Projectors([qubits_ket(label, flip_rl) for label in labels], times, labels)
