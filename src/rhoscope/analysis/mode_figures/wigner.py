"""Figures of a mode's Wigner function, and its photon numbers."""

import math
from collections.abc import Hashable
from functools import lru_cache

import numpy as np

from rhoscope.analysis.figure import Figure
from rhoscope.analysis.intervals.diagonal import DiagonalFigure
from rhoscope.analysis.intervals.maximum import maximum_figure
from rhoscope.core.arrays import Array
from rhoscope.measurements.modes.phase_space import PhaseSpace, grid, wigner
from rhoscope.states.optical import MAX_CUTOFF

# The grid reaches this far beyond the classical orbit of the top level, with so many points a fringe.
_MARGIN, _POINTS_A_FRINGE = 2.5, 14
_VALUES_AT_ONCE = 2**21


def _diagonal_figure(key: Hashable, diagonal: Array, limits: tuple[float, float]) -> Figure:
    """A linear figure whose observable has this diagonal, which is long enough for any cutoff."""
    return DiagonalFigure(
        key,
        lambda rho: rho.diagonal(0, -2, -1).real @ diagonal[: rho.shape[-1]],
        limits,
        observable=lambda dim: np.diag(diagonal[:dim] + 0j),
    )


def population_figure(photons: int) -> Figure:
    return _diagonal_figure(("population", photons), 1.0 * (np.arange(MAX_CUTOFF) == photons), (0, 1))


WIGNER_AT_ORIGIN = _diagonal_figure(
    "W(0)", 2 / math.pi * (-1.0) ** np.arange(MAX_CUTOFF), (-2 / math.pi, 2 / math.pi)
)


@lru_cache(maxsize=4)
def _fine_map(levels: int) -> tuple[PhaseSpace, float]:
    """A map that holds every state of so many levels, and the area of one of its points."""
    extent, fringe = math.sqrt(levels) + _MARGIN, math.pi / (2 * math.sqrt(levels + 4))
    points = math.ceil(2 * extent * _POINTS_A_FRINGE / fringe)
    return wigner(grid(extent, points), cutoff=levels), (2 * extent / (points - 1)) ** 2


def _negative_regions(matrices: Array) -> Array:
    """For each matrix, minus the observable that integrates the Wigner function where its own is negative."""
    fine, area = _fine_map(matrices.shape[-1])
    parts = np.array_split(
        matrices, min(math.ceil(len(matrices) * fine.size / _VALUES_AT_ONCE), len(matrices))
    )
    return np.concatenate([fine.adjoint(-area * (fine.forward(part) < 0)) for part in parts])


# The negative volume is the most that any region holds, so noise raises it as it does any maximum.
NEGATIVE_VOLUME = maximum_figure("negative volume", _negative_regions, (0, math.inf))
