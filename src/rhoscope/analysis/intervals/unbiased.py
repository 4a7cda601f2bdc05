"""For a linear figure that the settings determine: the linear estimate, which positivity cannot bias."""

import math

from rhoscope.analysis.figure import Figure
from rhoscope.analysis.intervals.base import Interval, Intervals, Strategy
from rhoscope.analysis.intervals.diagonal import is_sharper_by_refits
from rhoscope.core.text import decimal, digits_for, plus_minus
from rhoscope.estimators.unbiased import linear_estimate
from rhoscope.uncertainty.budget import ErrorBudget

# An interval wider than this share of the figure's range may gain from positivity.
_WIDE = 0.25
# A bias that makes up this share of the interval is needed to explain its ends.
_NOTABLE = 0.05


class _Unbiased(Strategy):
    def interval(self, intervals: Intervals, figure: Figure, confidence: float) -> Interval | None:
        budget = intervals.budget
        if figure.observable is None or not budget.given.is_linear or budget.model.uncalibrated:
            return None
        estimate = linear_estimate(budget.model.data, figure.observable(budget.dim)[None])
        if not estimate.determined[0]:
            return None
        (low,), (high,), deviations = budget.linear_ends(estimate, confidence)
        centre, spread = float(estimate.value[0]), float(estimate.spread[0])
        words = plus_minus(centre, spread) + (" (shot noise)" if deviations else "")
        for source, (deviation,) in zip(budget.model.scatter, deviations, strict=True):
            words += f" ± {decimal(deviation, digits_for(deviation))} ({source.name})"
        bias = sum(float(shift[0]) for shift, _ in budget.effects(estimate))
        if abs(bias) > _NOTABLE * (high - low):
            amount, side = decimal(abs(bias), digits_for(abs(bias))), "low" if bias < 0 else "high"
            words += f" and up to {amount} too {side} (the mean effect of such errors)"
        total = math.hypot(spread, *(each[0] for each in deviations))
        return Interval(float(low), float(high), f"the unbiased linear estimate, {words}", (), centre, total)


UNBIASED = _Unbiased()


class SharpUnbiased(Strategy):
    """The unbiased interval, unless an ill-conditioned design makes it wide."""

    def interval(self, intervals: Intervals, figure: Figure, confidence: float) -> Interval | None:
        if is_sharper_by_refits(figure, intervals.budget):
            return None
        found = intervals.by(UNBIASED, figure, confidence)
        if found is None or found.low is None or found.high is None:
            return None
        is_narrow = found.high - found.low < _WIDE * (figure.limits[1] - figure.limits[0])
        return found if is_narrow or intervals.budget.inverts_well else None

    def evaluations(self, budget: ErrorBudget, figure: Figure) -> float | None:
        return 20 if figure.observable and budget.inverts_well else None
