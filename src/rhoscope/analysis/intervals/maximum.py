"""For the greatest of many expectations, which noise biases upward by moving the peak.

The true maximum is at least the true expectation at the peak that was found. So the lower end allows for
the noise along that peak, which the noise helped to choose. A fit's peak is sharper than the true one,
which may be flat, so resamples choose theirs with the noise magnified. That costs little on a sharp peak.
The upper end is lowered only by what noise gains on the fit's own peak, which is the least that it gains.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

import numpy as np

from rhoscope.analysis.figure import Figure
from rhoscope.analysis.intervals.base import Interval, Intervals, Strategy
from rhoscope.core.arrays import Array, overlap
from rhoscope.estimators.unbiased import linear_estimate
from rhoscope.uncertainty.bootstrap import resamples_for
from rhoscope.uncertainty.budget import ErrorBudget

# If the true peak is flat, resamples then show 2/√5, or 89%, of what noise gains. Their wider spread
# makes up the rest.
_MAGNIFIED = 2


def _maxima(peaks: Callable[[Array], Array], states: Array) -> Array:
    return np.array([overlap(peaks(state[None])[0], state) for state in states])


def maximum_figure(key: Hashable, peaks: Callable[[Array], Array], limits: tuple[float, float]) -> Figure:
    """The figure that is the expectation of the observable that `peaks` finds for a state."""
    ends = partial(maximum_ends, peaks)
    return Figure(key, partial(_maxima, peaks), limits, peaks=peaks, ends_from_refits=ends)


def _errors_at_own_peaks(peaks: Callable[[Array], Array], centre: Array, noise: Array) -> Array:
    return overlap(peaks(centre + _MAGNIFIED * noise), noise)


def maximum_ends(
    peaks: Callable[[Array], Array], best: Array, state: Array, refits: Array, quantile: float
) -> tuple[float, float]:
    """The interval of the maximum for `best`, from refits of repeats on `state`."""
    observed, noise = float(_maxima(peaks, best[None])[0]), refits - state
    most = _errors_at_own_peaks(peaks, state, noise)
    least = overlap(peaks(refits), refits) - _maxima(peaks, state[None])
    return observed - most.mean() - quantile * most.std(), observed - least.mean() + quantile * least.std()


def _errors(
    peaks: Callable[[Array], Array], peak: Array, centre: Array, state: Array, repeats: Array
) -> Array:
    """Those along the fit's peak, along each repeat's own, and of the maximum."""
    noise = repeats - state
    of_maxima = overlap(peaks(centre + noise), centre + noise) - overlap(peak, centre)
    return np.stack([overlap(peak, noise), _errors_at_own_peaks(peaks, centre, noise), of_maxima], axis=1)


class UnbiasedAtPeak(Strategy):
    """The unbiased interval of the best observable, lowered by what choosing it can gain from noise."""

    def interval(self, intervals: Intervals, figure: Figure, confidence: float) -> Interval | None:
        budget, model = intervals.budget, intervals.budget.model
        if figure.peaks is None or not budget.inverts_well or model.uncalibrated:
            return None
        peak = figure.peaks(budget.inversion[None])
        at_peak = linear_estimate(model.data, peak)
        (low,), (high,), deviations = budget.linear_ends(at_peak, confidence)
        work = partial(_errors, figure.peaks, peak, budget.inversion, model.best)
        errors = budget.resamples.of_inversions(work, resamples_for(model, confidence), figure.key)
        mean, margin = errors.mean(axis=0), budget.quantile(confidence, len(errors)) * errors.std(axis=0)
        (held, chosen, _), (least_held, _, least) = mean + margin, mean - margin
        low, high = low - max(chosen - held, 0), high - max(least - least_held, 0)
        method = "the unbiased linear estimate at the best setting, less what choosing it gains from noise"
        gain = max(float(mean[2]), 0)
        centre = float(np.clip(at_peak.value[0] - gain, low, high))
        deviation = math.hypot(at_peak.spread[0], *(each[0] for each in deviations))
        return Interval(float(low), float(high), method, (), centre, deviation, gain)

    def evaluations(self, budget: ErrorBudget, figure: Figure) -> float | None:
        return 1000 if figure.peaks and budget.inverts_well else None


class AboveLowerBound(Strategy):
    """A figure is not below one that bounds it, whose own interval may be far sharper."""

    def interval(self, intervals: Intervals, figure: Figure, confidence: float) -> Interval | None:
        if figure.at_least is None:
            return None
        found = intervals.of(replace(figure, at_least=None), confidence)
        bound = intervals.of(figure.at_least, confidence)
        if found.low is None or found.high is None or bound.low is None or bound.high is None:
            return found
        return found._replace(low=max(found.low, bound.low), high=max(found.high, bound.high))
