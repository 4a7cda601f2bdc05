"""Homodyne samples, counted in bins so fine that a fit costs the same for any number of them."""

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import DataError
from rhoscope.measurements import Homodyne

_BIN_WIDTH, _FINEST_CODE = 0.05, 0.0012
_MOST_PHASES = 192
# Past this, even the highest Fock level that rhoscope holds has no weight.
_LARGEST_QUADRATURE = 25


def even_phase_bins(phases: Array, count: int) -> tuple[Array, Array, float]:
    """The centres of those of so many bins in a turn that have samples, each sample's, and their width."""
    width = 2 * np.pi / count
    used, rows = np.unique(np.floor(phases / width) % count, return_inverse=True)
    return (used + 0.5) * width, rows, width


def _phase_bins(phases: Array) -> tuple[Array, Array, float]:
    """The phases of the rows, each sample's row, and the width of a row, which is 0 for a few settings."""
    distinct, rows = np.unique(phases, return_inverse=True)
    return (distinct, rows, 0.0) if len(distinct) <= _MOST_PHASES else even_phase_bins(phases, _MOST_PHASES)


def _paired(phases: ArrayLike, quadratures: ArrayLike) -> tuple[Array, Array]:
    angles, samples = frozen_array("phases", phases, float), frozen_array("quadratures", quadratures, float)
    if samples.ndim == 2 and angles.shape == samples.shape[:1]:
        angles = np.repeat(angles, samples.shape[1]).reshape(samples.shape)
    if angles.shape != samples.shape or samples.size < 2:
        raise DataError(
            "expected one phase a sample, or one a row of samples, "
            f"got phases of shape {angles.shape} and quadratures of shape {samples.shape}"
        )
    return angles.ravel(), samples.ravel()


def without_strays(samples: Array) -> tuple[Array, list[str]]:
    """Which samples to keep, and a note on any others."""
    typical = float(np.quantile(np.abs(samples), 0.9))
    if not 0.15 < typical < _LARGEST_QUADRATURE:
        raise DataError(
            f"nine in ten quadratures are within ±{typical:.3g}; "
            "scale them so that the vacuum's variance is 1/2",
            code="quadrature-scale",
        )
    # One glitch far outside the distribution would otherwise drag the cutoff up to explain it.
    limit = min(3 * typical + 4, _LARGEST_QUADRATURE)
    kept = np.abs(samples) <= limit
    notes = [] if kept.all() else [f"stray samples beyond ±{limit:.3g} left out: {np.count_nonzero(~kept)}"]
    return kept, notes


def _bins_for(samples: Array) -> tuple[float, float]:
    """A bin's width, and one edge. A digitiser's codes would beat against bins that split them."""
    values = np.unique(samples)
    if not 2 < len(values) < len(samples) / 2 or (step := np.median(np.diff(values))) < _FINEST_CODE:
        return _BIN_WIDTH, 0
    codes = np.concatenate([[0], np.cumsum(np.rint(np.diff(values) / step))])
    step, first = np.polyfit(codes, values, 1).round(9)
    if np.abs(values - first - step * codes).max() > 0.2 * step:
        return _BIN_WIDTH, 0
    return step * max(round(_BIN_WIDTH / step), 1), round((first / step + 0.5) % 1, 3) % 1 * step


def histograms(samples: Array, rows: Array) -> tuple[Array, Array]:
    """The edges, and the counts with each sample in its row."""
    size, edge = _bins_for(samples)
    half = int(np.ceil(np.abs(samples - edge).max() / size))
    edges = edge + size * np.arange(-half, half + 1)
    width = len(edges) + 1
    places = rows * width + np.searchsorted(edges, samples)
    return edges, np.bincount(places, minlength=(rows.max() + 1) * width).reshape(-1, width)


def bin_quadratures(
    phases: ArrayLike, quadratures: ArrayLike, efficiency: float, cutoff: int | None
) -> tuple[Homodyne, Array, list[str]]:
    """The measurement, its counts, and a note on any samples that were left out."""
    angles, samples = _paired(phases, quadratures)
    kept, notes = without_strays(samples)
    row_phases, rows, width = _phase_bins(angles[kept])
    edges, counts = histograms(samples[kept], rows)
    return Homodyne(row_phases, edges, efficiency, cutoff, width), counts, notes
