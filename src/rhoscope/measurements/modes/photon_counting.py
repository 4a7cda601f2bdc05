"""Displace, then count photons: the generalised Q function."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError, require_integer
from rhoscope.core.memory import require_memory
from rhoscope.measurements.kets import RankOne
from rhoscope.measurements.modes.optical import Optical
from rhoscope.measurements.modes.phase_space import checked_displacements, levels_seen
from rhoscope.states.optical import MAX_CUTOFF, log_factorials


def displaced_fock(alphas: Array, photons: Array, cutoff: int) -> Array:
    """⟨m|D(α)|n⟩ with the axes (*alphas, n, m), by Cahill and Glauber, Phys. Rev. 177, 1857."""
    from scipy.special import eval_genlaguerre

    alphas, levels, photons = alphas[..., None, None], np.arange(cutoff), photons[:, None]
    low, high = np.minimum(levels, photons), np.maximum(levels, photons)
    size, factorials = np.maximum(np.abs(alphas), 1e-300), log_factorials(int(high.max()) + 1)
    logs = (factorials[low] - factorials[high]) / 2 + (high - low) * np.log(size) - size**2 / 2
    phases = (-1.0) ** (photons - low) * np.exp(1j * (levels - photons) * np.angle(alphas))
    return phases * np.exp(logs) * eval_genlaguerre(low, high - low, np.minimum(size**2, 1500))


class GeneralisedQ(Optical):
    """Displaced photon-number probabilities; see `generalised_q`."""

    bound = 1.0

    def __init__(self, alphas: ArrayLike, photons: ArrayLike, cutoff: int | None = None) -> None:
        self.alphas, numbers = checked_displacements(alphas), np.asarray(photons)
        if numbers.ndim > 1 or not numbers.size:
            raise DataError(f"photons must be a number or a list of numbers, got shape {numbers.shape}")
        for number in numbers.ravel().tolist():
            require_integer("photons", number, minimum=0, maximum=MAX_CUTOFF - 1)
        super().__init__(cutoff, levels_seen(self.alphas) + numbers.max())
        self.photons, self.shape = numbers.astype(int), self.alphas.shape + numbers.shape

    @cached_property
    def _projectors(self) -> RankOne:
        require_memory(80 * self.size * self.dim, self.describe())
        return RankOne(displaced_fock(self.alphas, self.photons.ravel(), self.dim).reshape(*self.shape, -1))

    def forward(self, rho: Array) -> Array:
        return self._projectors.forward(rho)

    def adjoint(self, weights: Array) -> Array:
        return self._projectors.adjoint(weights)

    def phase_space_points(self) -> Array:
        return self.alphas

    def _words(self) -> str:
        return f"{self.photons.size} photon numbers at {self.alphas.size} displacements"

    def arguments(self) -> dict[str, Any]:
        return {"alphas": self.alphas, "photons": self.photons, "cutoff": self.cutoff}


def generalised_q(alphas: ArrayLike, photons: ArrayLike, *, cutoff: int | None = None) -> GeneralisedQ:
    """⟨n|D(−α) ρ D(α)|n⟩ for each α and each n in `photons`. Values have shape (*alphas, *photons)."""
    return GeneralisedQ(alphas, photons, cutoff)
