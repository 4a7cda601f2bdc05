"""Heterodyne detection: samples of the complex amplitude, counted in square bins."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, frozen_array, trace
from rhoscope.core.errors import DataError, require_number
from rhoscope.measurements.modes.optical import Optical
from rhoscope.measurements.modes.phase_space import PhaseSpace

# The Husimi function is smooth over a bin, so a few Gauss–Legendre nodes integrate it.
_NODES = 3
# Every outcome gets this much of every state, so that one stray sample cannot have probability zero.
_STRAY_PROBABILITY = 1e-9


def _quadrature(edges: Array) -> tuple[Array, Array]:
    """The nodes along one axis, and the matrix from values at them to integrals over bins."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    halves = np.diff(edges) / 2
    return (edges[:-1, None] + halves[:, None] * (1 + nodes)).ravel(), np.kron(np.diag(halves), weights)


class Heterodyne(Optical):
    """Counts of α in the bins of a grid, row by row from the lowest Im α, and last of all α outside it.

    Args:
        x_edges: The borders of the bins along Re α, in units where the vacuum's variance is 1/2.
        y_edges: The same along Im α.
        thermal_photons: The amplifier's noise, which raises that variance to (1 + thermal_photons)/2.
    """

    sums_to_one, bound = True, 1.0

    def __init__(
        self, x_edges: ArrayLike, y_edges: ArrayLike, thermal_photons: float = 0, cutoff: int | None = None
    ) -> None:
        self.x_edges, self.y_edges = (
            frozen_array("x_edges", x_edges, float),
            frozen_array("y_edges", y_edges, float),
        )
        self.thermal_photons = require_number("thermal_photons", thermal_photons, low=0)
        widest = 0.5 * math.sqrt(1 + self.thermal_photons)
        for edges in (self.x_edges, self.y_edges):
            if (
                edges.ndim != 1
                or len(edges) < 2
                or not 0 < np.diff(edges).min() <= np.diff(edges).max() <= widest
            ):
                raise DataError(f"edges must be lists of increasing values, at most {widest:.3g} apart")
        reach = max(np.abs(self.x_edges).max(), np.abs(self.y_edges).max())
        radius = max(reach - 2 * math.sqrt(self.thermal_photons), 1)
        super().__init__(cutoff, radius**2 + radius + 6)
        self.bins = (len(self.y_edges) - 1, len(self.x_edges) - 1)
        self.shape = (math.prod(self.bins) + 1,)

    @cached_property
    def _tables(self) -> tuple[PhaseSpace, Array, Array]:
        (xs, along_x), (ys, along_y) = _quadrature(self.x_edges), _quadrature(self.y_edges)
        return PhaseSpace(xs + 1j * ys[:, None], "husimi", self.dim, self.thermal_photons), along_x, along_y

    def forward(self, rho: Array) -> Array:
        husimi, along_x, along_y = self._tables
        inside = (along_y @ husimi.forward(rho) @ along_x.T).reshape(*rho.shape[:-2], -1)
        total = trace(rho)[..., None]
        ideal = np.concatenate([inside, total - inside.sum(axis=-1, keepdims=True)], axis=-1)
        return (ideal + _STRAY_PROBABILITY * total) / (1 + _STRAY_PROBABILITY * self.size)

    def adjoint(self, weights: Array) -> Array:
        husimi, along_x, along_y = self._tables
        inside = (weights[..., :-1] - weights[..., -1:]).reshape(*weights.shape[:-1], *self.bins)
        level = np.asarray(weights[..., -1] + _STRAY_PROBABILITY * weights.sum(axis=-1))
        matrices = husimi.adjoint(along_y.T @ inside @ along_x) + level[..., None, None] * np.eye(self.dim)
        return matrices / (1 + _STRAY_PROBABILITY * self.size)

    def phase_space_points(self) -> Array:
        """The centres of the bins."""
        xs, ys = ((edges[1:] + edges[:-1]) / 2 for edges in (self.x_edges, self.y_edges))
        return xs + 1j * ys[:, None]

    def _words(self) -> str:
        noise = f" with {self.thermal_photons:g} thermal photons" if self.thermal_photons else ""
        return f"heterodyne detection{noise}"

    def setting_name(self, index: int) -> str:
        return "the heterodyne histogram"

    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("x_edges", "y_edges", "thermal_photons", "cutoff")}
