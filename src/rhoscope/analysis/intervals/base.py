"""What a way to make an interval is, and how one is chosen for a figure."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rhoscope.analysis.figure import Figure
from rhoscope.core.estimate import normal_quantile
from rhoscope.core.findings import Finding
from rhoscope.uncertainty.budget import ErrorBudget

# From this ratio of the deviance to its expectation on, the excess rather than shot noise sets the errors.
_DOMINANT = 4
_UNBOUNDED = Finding(
    "unbounded", "A ratio such as g²(0) has no interval, since the data allows its denominator to be 0."
)


class Interval(NamedTuple):
    """The ends are None where there is no interval, and `warnings` then says why.

    Attributes:
        centre, deviation: An estimate without bias and its standard deviation, if the method has them.
        gain: What was taken off that centre, since choosing the best of many observables gains from noise.
    """

    low: float | None
    high: float | None
    method: str = ""
    warnings: tuple[Finding, ...] = ()
    centre: float | None = None
    deviation: float | None = None
    gain: float = 0


class Strategy(ABC):
    """One way to make an interval."""

    @abstractmethod
    def interval(self, intervals: "Intervals", figure: Figure, confidence: float) -> Interval | None:
        """The interval, or None if this way does not hold for this figure and this data."""

    def evaluations(self, budget: ErrorBudget, figure: Figure) -> float | None:
        """About how often it evaluates the cost, or None if it is unlikely to serve. This must be quick."""
        return None


class Intervals:
    """The intervals on one error budget. Each comes from the first strategy that holds, and is kept."""

    def __init__(self, budget: ErrorBudget, strategies: Sequence[Strategy]) -> None:
        self.budget, self._strategies = budget, strategies
        self._found: dict[tuple[Strategy, Figure, float], Interval | None] = {}

    def by(self, strategy: Strategy, figure: Figure, confidence: float) -> Interval | None:
        """What one strategy gives, for another that builds on it."""
        if (key := (strategy, figure, confidence)) not in self._found:
            self._found[key] = strategy.interval(self, figure, confidence)
        return self._found[key]

    def of(self, figure: Figure, confidence: float) -> Interval:
        """The interval as its method gives it, which may reach beyond the figure's limits."""
        answers = (self.by(each, figure, confidence) for each in self._strategies)
        return next(each for each in answers if each is not None)

    def seconds(self, figure: Figure) -> float:
        """About how long the interval takes."""
        if self.budget.is_exact or not self.budget.has_known_noise:
            return 0
        guesses = (each.evaluations(self.budget, figure) for each in self._strategies)
        return next(filter(None, guesses)) * self.budget.given.seconds_per_evaluation

    def around(self, value: float, figure: Figure, confidence: float) -> Interval:
        """The interval within the figure's limits, and stretched where it would not hold the value."""
        found, (least, most) = self.of(figure, confidence), figure.limits
        low, high, method, deviation = found.low, found.high, found.method, found.deviation
        if low is None or high is None:
            return found
        if math.isinf(min(high, most) - max(low, least)):
            return Interval(None, None, warnings=(_UNBOUNDED,))
        if figure.further_error:
            margin = normal_quantile(confidence) * figure.further_error
            low, high = value - math.hypot(value - low, margin), value + math.hypot(high - value, margin)
            deviation = math.hypot(deviation or 0, figure.further_error)
        excess = self.budget.excess
        if excess is not None and excess.ratio > _DOMINANT:
            # An estimate beyond a limit says no more than one on it, and the value has errors of its own.
            middle, room = (low + high) / 2, (high - low) / 4
            shift = float(np.clip(middle, least, most)) - middle
            ends = min(low + shift, value - room), max(high + shift, value + room)
            if ends[0] < max(low, least) or ends[1] > min(high, most):
                method += ", widened since the poor fit makes the value itself uncertain"
            low, high = ends
        elif not low - 1e-6 <= value <= high + 1e-6 and least + 1e-6 < value < most - 1e-6:
            method += ", stretched to hold the value, which is biased"
        low, high = min(max(low, least), value), max(min(high, most), value)
        return found._replace(low=low, high=high, method=method, deviation=deviation)
