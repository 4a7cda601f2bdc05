"""Signs that a phase-space map does not show what its user thinks it shows."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from rhoscope.core.arrays import Array, overlap
from rhoscope.core.findings import Finding
from rhoscope.core.threads import threads_for
from rhoscope.data import Data
from rhoscope.estimators.averages.problem import Averages
from rhoscope.estimators.base import Choices
from rhoscope.measurements import PhaseSpace, grid

_NOTABLE_SHARE = 0.03
_TRIAL_CUTOFF = 32


def _share_off_the_map(measurement: PhaseSpace, rho: Array) -> float:
    """How much of the state's map, in magnitude, lies outside the rectangle that was measured."""
    wide = grid(math.sqrt(len(rho)) + 2.5 * math.sqrt(1 + measurement.thermal_photons), 121)
    weights = np.abs(measurement.at(wide).forward(rho))
    inside, measured = np.ones(wide.shape, dtype=bool), measurement.alphas
    for part in (np.real, np.imag):
        inside &= (part(measured).min() <= part(wide)) & (part(wide) <= part(measured).max())
    return float(weights[~inside].sum() / weights.sum())


def _purity_on_qutips_scale(
    data: Data, measurement: PhaseSpace, levels: int, residuals: Array
) -> float | None:
    """The state's purity if the axes are x and p, as QuTiP's default g = √2 has them, where that fits.

    Such a map is stretched and half as high, so that it passes for a state of half the purity or less.
    """
    if measurement.quantity == "parity":
        return None
    as_read = Averages(data.as_stack())
    misfit, typical_residual = as_read.weighted_squares(residuals), np.nanstd(residuals)
    if np.nanmax(np.abs(data.observed)) > 0.55 * measurement.bound + 4 * typical_residual:
        return None
    shrunk = measurement.at(measurement.alphas / math.sqrt(2)).with_cutoff(None)
    sigma = None if data.sigma is None else 2 * data.sigma
    rescaled = Averages(Data(shrunk, values=2 * data.observed, sigma=sigma).as_stack())
    with threads_for(levels):
        rival = rescaled.fit_convex(min(shrunk.dim, max(levels, _TRIAL_CUTOFF)))
    ours = misfit / (as_read.values @ as_read.values)
    theirs = rival.misfit / (rescaled.values @ rescaled.values)
    if theirs > 0.5:
        return None
    purity = float(overlap(rival.matrix, rival.matrix))
    # A warm thermal state fits on both scales, so an equal fit counts only if it is also nearly pure.
    return purity if theirs < 0.8 * ours - 1e-6 or (theirs < 1.1 * ours + 1e-6 and purity > 0.7) else None


def map_warnings(
    data: Data, rho: Array, choices: Choices, prediction: Callable[[], Array]
) -> Iterator[Finding]:
    """What to tell the user about one data set and its estimate."""
    measurement, values = data.measurement, data.values
    if not isinstance(measurement, PhaseSpace):
        return
    if (share := _share_off_the_map(measurement, rho)) > _NOTABLE_SHARE:
        # A free scale lets the fit put any weight where nothing was measured.
        scale = (
            ""
            if choices.scale in (None, 1) or choices.scale_source
            else " So is the fitted scale, which can then read high."
        )
        yield Finding(
            "map-cut-off",
            f"The grid cuts the state off: {share:.0%} of the fitted {measurement.title} map lies outside "
            f"the measured range, and that part is a guess.{scale} Measure larger displacements.",
        )
    if values is None:
        return
    if purity := _purity_on_qutips_scale(data, measurement, len(rho), values - prediction()):
        yield Finding(
            "map-axes",
            f"Read on QuTiP's default scale g = √2, this map shows a state of purity {purity:.2f}. "
            "If its axes are x and p rather than α, read it with --qutip-scale sqrt2 (qutip_scale=True).",
            "--qutip-scale sqrt2",
        )
