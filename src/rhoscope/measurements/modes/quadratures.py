"""Homodyne detection of x_θ = (a e^(−iθ) + a† e^(iθ))/√2, counted in bins."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, dagger, frozen_array
from rhoscope.core.errors import DataError, require_number
from rhoscope.core.memory import require_memory
from rhoscope.measurements.modes.optical import Optical, hermite_functions
from rhoscope.states.optical import log_factorials

# Every bin gets this much of every state, so that one stray sample cannot have probability zero.
_STRAY_PROBABILITY = 1e-10


def _bin_integrals(edges: Array, dim: int) -> Array:
    """∫ ψ_(m+k) ψ_m dx over each bin, in closed form, with the axes (k, bin, m)."""
    levels, waves = np.arange(dim), hermite_functions(edges, dim)
    lowered = np.sqrt(2 * levels) * np.roll(waves, 1, axis=1)
    running = np.zeros((dim, len(edges) + 2, dim))
    vacuum = np.array([math.erfc(-edge) / 2 for edge in edges])
    running[0, 1:-1] = vacuum[:, None] - np.cumsum(waves * lowered / np.maximum(2 * levels, 1), axis=1)
    running[0, -1] = 1
    for k in range(1, dim):
        running[k, 1:-1, :-k] = (waves[:, k:] * lowered[:, :-k] - waves[:, :-k] * lowered[:, k:]) / (2 * k)
    return np.diff(running, axis=1)


def _loss_along_diagonals(efficiency: float, dim: int) -> Array:
    """How photon loss moves ρ_(n+k, n) to ρ_(m+k, m), with the axes (k, m, n)."""
    k, m, n = np.ogrid[:dim, :dim, :dim]
    lost, logs = np.maximum(n - m, 0), log_factorials(2 * dim)
    ways = np.exp((logs[n] - logs[m] + logs[n + k] - logs[m + k]) / 2 - logs[lost])
    return ways * efficiency ** (m + k / 2) * (1 - efficiency) ** lost * ((n >= m) & (n + k < dim))


class Homodyne(Optical):
    """Quadrature histograms; see `homodyne`. `phase_width` spreads each phase evenly over that range."""

    sums_to_one, drawn_as = True, "histograms"
    bound = 1.0

    def __init__(
        self,
        phases: ArrayLike,
        edges: ArrayLike,
        efficiency: float = 1,
        cutoff: int | None = None,
        phase_width: float = 0,
    ) -> None:
        self.phases = np.atleast_1d(frozen_array("phases", phases, float))
        self.edges = frozen_array("edges", edges, float)
        if self.phases.ndim != 1 or not self.phases.size:
            raise DataError(f"phases must be a list of angles in radians, got shape {self.phases.shape}")
        if self.edges.ndim != 1 or not self.edges.size or (np.diff(self.edges) <= 0).any():
            raise DataError("edges must be a list of increasing quadrature values")
        self.efficiency = require_number("efficiency", efficiency, low=0.01, high=1)
        self.phase_width = require_number("phase_width", phase_width, low=0)
        super().__init__(cutoff, np.abs(self.edges).max() ** 2 / (2 * self.efficiency) + 2)
        self.shape = (len(self.phases), len(self.edges) + 1)

    @cached_property
    def _response(self) -> Array:
        """That of the bins to each diagonal of ρ."""
        require_memory(32 * self.dim**2 * (self.shape[1] + self.dim), self.describe())
        response = _bin_integrals(self.edges, self.dim) @ _loss_along_diagonals(self.efficiency, self.dim)
        response[0] = (np.maximum(response[0], 0) + _STRAY_PROBABILITY) / (
            1 + _STRAY_PROBABILITY * self.shape[1]
        )
        return response

    @cached_property
    def _tables(self) -> tuple[Array, Array]:
        """The bins' response, and each diagonal's factor at each phase."""
        k = np.arange(self.dim)
        factors = np.exp(1j * np.outer(self.phases, k)) * np.sinc(k * self.phase_width / (2 * np.pi))
        return self._response, (factors * np.where(k, 2, 1)).view(float)

    def forward(self, rho: Array) -> Array:
        (response, factors), (rows, columns) = self._tables, np.tril_indices(self.dim)
        diagonals = np.zeros((*rho.shape[:-2], self.dim, self.dim, 1), dtype=complex)
        diagonals[..., rows - columns, columns, 0] = rho[..., rows, columns]
        harmonics = (response @ diagonals.view(float)).swapaxes(-1, -2)
        return factors @ harmonics.reshape(*rho.shape[:-2], 2 * self.dim, -1)

    def adjoint(self, weights: Array) -> Array:
        (response, factors), (rows, columns) = self._tables, np.tril_indices(self.dim)
        diagonals = (factors.T @ weights).reshape(*weights.shape[:-2], self.dim, 2, -1) @ response
        lower = np.zeros((*weights.shape[:-2], self.dim, self.dim), dtype=complex)
        lower[..., rows, columns] = (diagonals[..., 0, :] + 1j * diagonals[..., 1, :])[
            ..., rows - columns, columns
        ]
        return (lower + dagger(lower)) / 2

    def at_phases(self, phases: Array, phase_width: float) -> "Homodyne":
        """The same detector at other phases, without the cost of its response."""
        other = Homodyne(phases, self.edges, self.efficiency, self.cutoff, phase_width)
        other._response = self._response
        return other

    def _loss_in_words(self) -> str:
        return f", efficiency {self.efficiency:g}" if self.efficiency < 1 else ""

    def _words(self) -> str:
        return f"homodyne detection at {len(self.phases)} phases{self._loss_in_words()}"

    def setting_name(self, index: int) -> str:
        return f"phase {self.phases[index]:.3f}"

    def arguments(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("phases", "edges", "efficiency", "cutoff", "phase_width")
        }


def homodyne(
    phases: ArrayLike, edges: ArrayLike | None = None, *, efficiency: float = 1, cutoff: int | None = None
) -> Homodyne:
    """Histograms of quadratures, whose vacuum variance is 1/2. For raw samples use `Data.from_quadratures`.

    Args:
        phases: The angles θ, in radians.
        edges: The borders between bins, by default every 0.1 from −7 to 7. The outer bins are open, so
            counts have shape (phases, edges + 1).
        efficiency: The detector's. The reconstructed state is the one before that loss.
        cutoff: The number of Fock levels. The default lets the data choose.
    """
    return Homodyne(phases, np.linspace(-7, 7, 141) if edges is None else edges, efficiency, cutoff)
