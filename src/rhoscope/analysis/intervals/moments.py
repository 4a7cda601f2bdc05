"""For a figure of a mode's low moments, if samples give them: the errors of those moments, without a fit."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from rhoscope.analysis.figure import Figure
from rhoscope.analysis.intervals.base import Interval, Intervals, Strategy
from rhoscope.core.arrays import Array
from rhoscope.core.estimate import normal_quantile, student_quantile
from rhoscope.core.tails import chi_squared_tail
from rhoscope.estimators.sample_moments import SampleMoments, sample_moments
from rhoscope.uncertainty.budget import ErrorBudget
from rhoscope.uncertainty.model import Model

# From the moments that were found, those of a state, those of repeats on that state, and a quantile.
Ends: TypeAlias = Callable[[Array, Array, Array, float], tuple[float, float]]
_REPEATS = 2000
_SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class MomentFigure(Figure):
    """A figure that the moments at the places `needs` fix, so that samples can give it without a fit."""

    needs: tuple[int, ...] = field(kw_only=True)
    of_moments: Callable[[Array], Array] = field(kw_only=True, compare=False)
    ends: Ends = field(kw_only=True, compare=False)

    def sampled(self, model: Model, *, with_calibration: bool = False) -> SampleMoments | None:
        """The moments of the model's samples, if those determine this figure."""
        found = sample_moments(model.data, with_calibration=with_calibration) if model.is_linear else None
        return found if found is not None and found.determined[list(self.needs)].all() else None


def _noise(covariance: Array) -> Array:
    """Normal draws that have exactly this covariance, and a mean of 0."""
    draws = np.random.default_rng(0).standard_normal((_REPEATS // 2, len(covariance)))
    draws = np.linalg.qr(np.concatenate([draws, -draws]))[0] * math.sqrt(_REPEATS)
    variances, axes = np.linalg.eigh(covariance)
    return draws * np.sqrt(variances.clip(0)) @ axes.T


class FromSampleMoments(Strategy):
    def interval(self, intervals: Intervals, figure: Figure, confidence: float) -> Interval | None:
        budget = intervals.budget
        if (
            not isinstance(figure, MomentFigure)
            or (found := figure.sampled(budget.given, with_calibration=True)) is None
        ):
            return None
        method, quantile, excess = "the moments of the samples", normal_quantile(confidence), 1.0
        misfit, freedom = found.misfit, found.freedom
        if budget.with_excess and freedom and chi_squared_tail(misfit, freedom, 2 * freedom) < _SIGNIFICANCE:
            quantile, excess = student_quantile(confidence, freedom), misfit / freedom
            method += f", which scatter {excess**0.5:.2g} times as much between phases as shot noise explains"
        repeats = found.values + _noise(excess * found.covariance)
        low, high = figure.ends(found.values, found.values, repeats, quantile)
        return Interval(float(low), float(high), method)

    def evaluations(self, budget: ErrorBudget, figure: Figure) -> float | None:
        return 1 if isinstance(figure, MomentFigure) and figure.sampled(budget.given) else None
