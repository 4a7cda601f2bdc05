"""Intervals for a matrix whose errors are normal and known, such as one gate of a fitted set."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rhoscope.analysis.analysis import standard_error, without_bias
from rhoscope.analysis.figure import Figure
from rhoscope.analysis.intervals.base import Interval
from rhoscope.core.arrays import Array, overlap
from rhoscope.core.errors import checked_confidence
from rhoscope.core.estimate import Estimate, normal_quantile, student_quantile
from rhoscope.core.text import plus_minus

# By the side of the matrix. A larger one's figures are sums of many parts, and cost more.
_RESAMPLES = {4: 100, 16: 30}
_NEARBY = 0.03


class NormalErrors(NamedTuple):
    """An estimate without bias, which need not be positive, and a stack of its independent errors."""

    centre: Array
    deviations: Array


def smooth_interval(value: float, deviation: float, confidence: float, method: str) -> Interval:
    margin = normal_quantile(confidence) * deviation
    return Interval(value - margin, value + margin, method, (), value, deviation)


def estimate_around(value: float, found: Interval, figure: Figure, confidence: float) -> Estimate:
    """The interval within the figure's limits, and stretched where it would not hold the value."""
    (least, most), method = figure.limits, found.method
    assert found.low is not None and found.high is not None
    low, high = found.low, found.high
    if found.deviation is not None and not least < (low + high) / 2 < most:
        # An estimate beyond a limit says little more than one on it.
        low, high = min(low, most - found.deviation), max(high, least + found.deviation)
    if not low <= value <= high:
        method += ", stretched to hold the value, which is biased"
    low, high = min(max(low, least), value), max(min(high, most), value)
    error = standard_error(value, found._replace(low=low, high=high), figure, confidence)
    unbiased = without_bias(value, found, figure, confidence) if figure.observable else None
    return Estimate(value, low, high, confidence, method, error=error, unbiased=unbiased)


@dataclass(frozen=True, eq=False)
class NormalAnalysis:
    """It answers for figures as an `Analysis` does.

    Attributes:
        rho: The fit.
        errors: Gives its errors, when an interval first needs them.
        refit: If the fit is positive, this does the same to each of a stack of unbiased estimates.
    """

    rho: Array
    errors: Callable[[], NormalErrors]
    refit: Callable[[Array], Array] | None = None

    @cached_property
    def _errors(self) -> NormalErrors:
        return self.errors()

    @cached_property
    def _noise(self) -> Array:
        """Resamples of the error, in opposite pairs so that their mean is 0."""
        deviations = self._errors.deviations
        weights = np.random.default_rng(0).normal(size=(_RESAMPLES[len(self.rho)], len(deviations)))
        return np.tensordot(np.concatenate([weights, -weights]), deviations, 1)

    @cached_property
    def _refits(self) -> Array:
        """That of the unbiased estimate, and then those of resamples."""
        repeats = np.concatenate([self._errors.centre[None], self.rho + self._noise])
        return repeats if self.refit is None else self.refit(repeats)

    def value(self, figure: Figure) -> float:
        value = figure.value if figure.value is not None else figure.function(self.rho[None])[0]
        return float(min(max(value, figure.limits[0]), figure.limits[1]))

    def seconds(self, figure: Figure) -> float:
        return 0

    def standard_errors(self, observables: Array) -> Array:
        return np.linalg.norm(overlap(observables[:, None], self._errors.deviations), axis=1)

    def _linear(self, observable: Array, confidence: float) -> Interval:
        value, deviation = (
            float(overlap(observable, self._errors.centre)),
            self.standard_errors(observable[None]),
        )
        method = f"the unbiased linear estimate, {plus_minus(value, deviation[0])}"
        return smooth_interval(value, float(deviation[0]), confidence, method)

    def _quadratic(self, figure: Figure, confidence: float) -> Interval:
        """A step each way along each error gives its slope and its bias."""
        centre, deviations = self._errors
        value, above, below = (
            figure.function(centre + side * deviations) for side in (0 * deviations[:1], 1, -1)
        )
        unbiased = float(value[0] - ((above + below) / 2 - value[0]).sum())
        method = "the linear estimate, less its bias"
        return smooth_interval(unbiased, float(np.linalg.norm(above - below)) / 2, confidence, method)

    def _by_own_rule(self, figure: Figure, confidence: float) -> Interval:
        assert figure.ends_from_refits is not None
        centre, quantile = self._errors.centre, student_quantile(confidence, len(self._noise) / 2)
        low, high = figure.ends_from_refits(centre, centre, centre + self._noise, quantile)
        if figure.at_least is None:
            return Interval(low, high, "a bootstrap of the linear estimate")
        if self.refit is not None:
            # Noise only raises a maximum, and positivity keeps most of that noise out of the fit's.
            nearby = figure.function(self.rho + _NEARBY * self._noise[: len(self._noise) // 2])
            high = min(high, self.value(figure) + quantile * float(nearby.std(ddof=1)) / _NEARBY)
        bound = self._interval(figure.at_least, confidence)
        assert bound.low is not None and bound.high is not None
        return Interval(max(low, bound.low), max(high, bound.high), "a bootstrap of the linear estimate")

    def _by_refits(self, figure: Figure, confidence: float) -> Interval:
        """On the boundary, refits of the fit show only part of its bias, so the ends allow for twice that."""
        observed, *repeats = figure.function(self._refits)
        errors = np.array(repeats) - self.value(figure)
        margin = student_quantile(confidence, len(errors) / 2) * errors.std(ddof=1)
        low, high = sorted([observed, observed - 2 * errors.mean()])
        return Interval(float(low - margin), float(high + margin), "a bias-corrected bootstrap")

    def _interval(self, figure: Figure, confidence: float) -> Interval:
        if figure.observable is not None:
            return self._linear(figure.observable(len(self.rho)), confidence)
        if figure.is_quadratic:
            return self._quadratic(figure, confidence)
        return (self._by_own_rule if figure.ends_from_refits else self._by_refits)(figure, confidence)

    def estimate(self, figure: Figure, confidence: float = 0.95) -> Estimate:
        value, confidence = self.value(figure), checked_confidence(confidence)
        return estimate_around(value, self._interval(figure, confidence), figure, confidence)
