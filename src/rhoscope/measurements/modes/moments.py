"""Moments of the field, as microwave labs get them from amplified signals."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array, dagger
from rhoscope.core.errors import require_integer, require_number
from rhoscope.core.memory import require_memory
from rhoscope.measurements.matrices import DenseMap
from rhoscope.measurements.modes.optical import Optical

HIGHEST_ORDER = 12


class Moments(Optical):
    """⟨a†ⁿaᵐ⟩ for n and m up to `order`, as one real matrix; see `packed`.

    Args:
        thermal_photons: None for the mode's own moments. With a number they are those of the amplified
            signal S = a + h†, for a noise mode h with so many thermal photons.
        levels: How many Fock levels the state may reach, while the data is to choose the cutoff.
    """

    positive = False

    def __init__(
        self, order: int, thermal_photons: float | None = None, levels: int = 0, cutoff: int | None = None
    ) -> None:
        self.order = require_integer("order", order, maximum=HIGHEST_ORDER)
        self.thermal_photons = (
            None if thermal_photons is None else require_number("thermal_photons", thermal_photons, low=0)
        )
        self.levels = require_integer("levels", levels, minimum=0)
        super().__init__(cutoff, max(self.levels, order + 2))
        self.shape = (order + 1, order + 1)

    @staticmethod
    def packed(moments: Array) -> Array:
        """Complex moments [n, m] as their real parts where n ≤ m, and the imaginary parts of [m, n] below."""
        return np.where(np.tri(moments.shape[-1], k=-1, dtype=bool), moments.mT.imag, moments.real)

    @cached_property
    def _dense(self) -> DenseMap:
        require_memory(80 * self.size * self.dim**2, self.describe())
        lowering = np.diag(np.sqrt(np.arange(1, self.dim)), 1)
        powers = np.array([np.linalg.matrix_power(lowering, power) for power in range(self.order + 1)])
        normal = powers.mT[:, None] @ powers
        products = normal.copy()
        for n, m in np.ndindex(self.shape) if self.thermal_photons is not None else ():
            for k in range(1, min(n, m) + 1):
                pairings = math.comb(n, k) * math.comb(m, k) * math.factorial(k)
                products[n, m] += pairings * (1 + (self.thermal_photons or 0)) ** k * normal[n - k, m - k]
        below = np.tri(self.order + 1, k=-1, dtype=bool)[..., None, None]
        return DenseMap(
            np.where(below, (dagger(products) - products) / 2j, (products + dagger(products)) / 2)
        )

    def forward(self, rho: Array) -> Array:
        return self._dense.forward(rho)

    def adjoint(self, weights: Array) -> Array:
        return self._dense.adjoint(weights)

    def _words(self) -> str:
        noise = "" if self.thermal_photons is None else f" with {self.thermal_photons:g} thermal photons"
        return f"field moments up to order {self.order}{noise}"

    def setting_name(self, index: int) -> str:
        n, m = divmod(index, self.order + 1)
        return f"Re [{n}, {m}]" if n <= m else f"Im [{m}, {n}]"

    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("order", "thermal_photons", "levels", "cutoff")}
