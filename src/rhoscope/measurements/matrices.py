"""Any list of Hermitian operators, held as dense matrices."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, as_reals, dagger, frozen_array
from rhoscope.core.errors import DataError
from rhoscope.measurements.base import Measurement


class DenseMap(Measurement):
    """Trusted matrices of shape (*shape, d, d), applied as one real matrix product."""

    def __init__(self, matrices: Array) -> None:
        self.dim, self.shape = matrices.shape[-1], matrices.shape[:-2]
        self._rows = as_reals(matrices).reshape(self.size, -1)

    def forward(self, rho: Array) -> Array:
        return (as_reals(rho) @ self._rows.T).reshape(*rho.shape[:-2], *self.shape)

    def adjoint(self, weights: Array) -> Array:
        batch = weights.shape[: weights.ndim - len(self.shape)]
        return (weights.reshape(*batch, -1) @ self._rows).view(complex).reshape(*batch, self.dim, self.dim)

    def operators(self) -> Array:
        return self._rows.view(complex).reshape(-1, self.dim, self.dim)


class Operators(DenseMap):
    """General operators; see `operators`."""

    def __init__(self, matrices: ArrayLike) -> None:
        if isinstance(matrices, list | tuple):
            matrices = [item.full() if hasattr(item, "full") else item for item in matrices]  # QuTiP
        array = frozen_array("operators", matrices, complex)
        if array.ndim not in (3, 4) or array.shape[-1] != array.shape[-2] or array.shape[-1] < 2:
            raise DataError(f"operators must have shape (L, d, d) or (K, L, d, d), got {array.shape}")
        if not array.any():
            raise DataError("operators must hold at least one matrix that is not zero")
        asymmetry = np.abs(array - dagger(array)).max(axis=(-2, -1)).ravel()
        if asymmetry.max() > 1e-6 * np.abs(array).max():
            raise DataError(f"operator {asymmetry.argmax()} is not Hermitian")
        super().__init__((array + dagger(array)) / 2)
        self.positive = bool(self._spectra.min() > -1e-8 * self.bound)
        self.sums_to_one = self.positive and np.allclose(array.sum(axis=-3), np.eye(self.dim), 0, 1e-8)

    @cached_property
    def _spectra(self) -> Array:
        return np.linalg.eigvalsh(self.operators())

    @cached_property
    def bound(self) -> float:
        return float(np.abs(self._spectra).max())

    def arguments(self) -> dict[str, Any]:
        return {"matrices": self.operators().reshape(*self.shape, self.dim, self.dim)}


def operators(matrices: ArrayLike) -> Operators:
    """General Hermitian operators, of shape (L, d, d), or (K, L, d, d) for K settings of L outcomes.

    Averages may belong to any operators; counts need positive ones.
    """
    return Operators(matrices)
