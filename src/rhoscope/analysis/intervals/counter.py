"""For a photon counter: a figure's range over all photon distributions that explain its few outcomes.

The fit's cutoff is merely the least that explains them, so the range is taken over more levels.
"""

import numpy as np

from rhoscope.analysis.figure import Figure
from rhoscope.analysis.intervals.base import Interval, Intervals, Strategy
from rhoscope.analysis.intervals.moments import MomentFigure
from rhoscope.analysis.intervals.profile import likelihood_range
from rhoscope.core.arrays import Array
from rhoscope.core.findings import Finding
from rhoscope.estimators.sample_moments import PAIRS, PHOTONS, moments_of
from rhoscope.measurements.modes.counters import levels_allowed
from rhoscope.uncertainty.budget import ErrorBudget

_OPEN = Finding(
    "no-interval", "A counter leaves the photon numbers partly open, so your own function has no error bars."
)


def _of_two_moments(budget: ErrorBudget, figure: MomentFigure, levels: int, confidence: float) -> Array:
    """The figure on the edge of a polygon that holds every ⟨n⟩ and ⟨n(n − 1)⟩ that the data allows."""
    photons, fitted = np.arange(levels), moments_of(budget.given.rho)

    def range_of(diagonal: Array) -> tuple[float, float]:
        return likelihood_range(budget, np.diag(diagonal + 0j), confidence)

    fewest, most = range_of(photons)
    means = np.linspace(max(fewest, 0), most, 101)
    slopes = np.array([0, 2 * fitted[PAIRS] / max(fitted[PHOTONS], 1e-3), levels / 2, levels])
    ends = np.array([range_of(photons * (photons - 1 - slope)) for slope in slopes])
    lines = ends[..., None] + slopes[:, None, None] * means
    moments = np.zeros((2, len(means), len(fitted)))
    moments[..., PHOTONS], moments[..., PAIRS] = means, [lines[:, 0].max(axis=0), lines[:, 1].min(axis=0)]
    return figure.of_moments(moments) if means[0] > 0 else np.array([0, np.inf])


class OverPhotonDistributions(Strategy):
    def interval(self, intervals: Intervals, figure: Figure, confidence: float) -> Interval | None:
        budget = intervals.budget
        if not budget.given.data.measurement.is_photon_counter:
            return None
        levels = levels_allowed(budget.given.rho)
        if figure.observable is not None:
            ends = np.array(likelihood_range(budget, figure.observable(levels), confidence))
        elif isinstance(figure, MomentFigure) and figure.needs == (PHOTONS, PAIRS):
            ends = _of_two_moments(budget, figure, levels, confidence)
        else:
            is_open = figure.may_have_kinks and budget.given.data.measurement.size < budget.dim
            return Interval(None, None, warnings=(_OPEN,)) if is_open else None
        method = f"the profile likelihood, over all distributions of up to {levels - 1} photons"
        return Interval(float(ends.min()), float(ends.max()), method)
