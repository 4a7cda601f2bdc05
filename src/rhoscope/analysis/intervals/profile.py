"""For any other linear figure: its range over a likelihood region, which holds on the boundary too."""

import math
from dataclasses import replace

import numpy as np

from rhoscope.analysis.figure import Figure
from rhoscope.analysis.intervals.base import Interval, Intervals, Strategy
from rhoscope.analysis.intervals.diagonal import is_sharper_by_refits
from rhoscope.analysis.intervals.unbiased import UNBIASED
from rhoscope.core.arrays import Array, overlap
from rhoscope.core.estimate import normal_quantile
from rhoscope.estimators.profile import observable_range
from rhoscope.states.metrics import parameter_count
from rhoscope.uncertainty.budget import ErrorBudget
from rhoscope.uncertainty.model import Model
from rhoscope.uncertainty.scatter import CalibrationNoise


class ProfileLikelihood(Strategy):
    """The region holds states of every rank, so it gives way where a rank singles out one state."""

    def interval(self, intervals: Intervals, figure: Figure, confidence: float) -> Interval | None:
        budget = intervals.budget
        if figure.observable is None or not budget.given.is_linear or is_sharper_by_refits(figure, budget):
            return None
        has_rank = budget.model.rank is not None and budget.model.rank < budget.dim
        if (has_rank or budget.model.hidden is not None) and budget.is_unique() is not False:
            return None
        low, high = likelihood_range(budget, figure.observable(budget.dim), confidence)
        wide = intervals.by(UNBIASED, figure, confidence)
        if wide is not None and wide.low is not None and wide.high is not None:
            low, high = max(low, wide.low), min(high, wide.high)
        return Interval(low, high, "the profile likelihood")

    def evaluations(self, budget: ErrorBudget, figure: Figure) -> float | None:
        return 2000 if figure.observable and budget.given.rank is None else None


def likelihood_range(budget: ErrorBudget, observable: Array, confidence: float) -> tuple[float, float]:
    """For a mode, the states may have as many levels as the observable."""
    from scipy.special import chdtri

    model = replace(budget.model, rank=None)
    model = model.with_cutoff(len(observable)) if len(observable) > budget.dim else model
    objective, nats = model.objective(model.data.as_stack())
    if objective.dim < budget.dim:  # What the measurement cannot see may hold anything.
        return -np.inf, np.inf
    rank = int(np.count_nonzero(np.linalg.eigvalsh(model.best) > 1e-4))
    freedom = min(parameter_count(budget.dim, rank), model.data.measurement.size)
    slack = np.array([1e-9]) if budget.is_exact else chdtri(freedom, 1 - confidence) / 2 / nats
    if budget.excess is not None:
        slack = slack * budget.excess.inflation(confidence)
    low, high = observable_range(objective, model.refit(model.data.as_stack()).sigma, observable, slack)
    value, margin = float(overlap(observable, model.best)), _from_calibration(model, observable, confidence)
    return value - math.hypot(value - low[0], margin), value + math.hypot(high[0] - value, margin)


def _from_calibration(model: Model, observable: Array, confidence: float) -> float:
    """The likelihood takes the measurement as exact. This is the margin for the noise of its calibration."""
    if not model.data.measurement.has_calibration_noise or model.data.counts is None:
        return 0
    expected = model.predict(model.best)
    shifts = CalibrationNoise(1).shifts(model.data, model.best, expected, np.random.default_rng(0))
    refits = model.refit(model.data.replace(counts=np.maximum(expected + shifts, 0), coordinates={})).rho
    return normal_quantile(confidence) * float(overlap(observable, refits).std())
