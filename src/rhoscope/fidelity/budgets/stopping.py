"""When a loop has measured enough, and how much more to take if it has not."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rhoscope.core.estimate import Estimate, normal_quantile
from rhoscope.fidelity.budgets.question import Look, half_width
from rhoscope.fidelity.budgets.sequence import confidence_of_one_look

# The least and the most that a round adds, as a share of the shots so far.
_LEAST_GROWTH, _MOST_GROWTH, _MOST_GROWTH_TO_A_VERDICT = 0.03, 2.0, 0.5
# An excess scatter that arose by chance fades with a few more shots.
_GROWTH_AGAINST_SCATTER = 0.2
# A long step aims short, since the variance is only roughly known and no shot can be taken back.
_LONG_STEP, _SHORT = 1.5, 0.85
# More shots are in vain once their noise is such a share of the error, or of the precision.
_OF_THE_ERROR, _OF_THE_ERROR_WITHOUT_A_PRECISION, _OF_THE_PRECISION = 0.25, 0.45, 0.6


@dataclass(frozen=True)
class Goal:
    """A precision, a threshold, or whichever of them comes first. `span` is the figure's range."""

    precision: float | None
    threshold: float | None
    confidence: float
    span: float

    @property
    def _least_share(self) -> float:
        return _OF_THE_ERROR_WITHOUT_A_PRECISION if self.precision is None else _OF_THE_ERROR

    def _level(self, error: float) -> float:
        has_threshold = self.threshold is not None
        return confidence_of_one_look(
            error, self.confidence, self.span, self.precision, has_threshold=has_threshold
        )

    @property
    def last_level(self) -> float:
        """The confidence of the one look that reaches the precision."""
        assert self.precision is not None
        return self._level(self.precision / math.sqrt(2 * math.log(2 / (1 - self.confidence))))

    def interval(self, estimate_at: Callable[[float], Estimate]) -> Estimate:
        """The estimate, in an interval that holds together with those of all other looks."""
        error = estimate_at(self.confidence).error or 0
        found = estimate_at(self._level(error))
        method = f"{found.method}, in an interval that allows for every look"
        return replace(found, confidence=self.confidence, error=error, method=method)

    def _reached(self, estimate: Estimate) -> str | None:
        assert estimate.low is not None and estimate.high is not None
        if self.threshold is not None and not estimate.low <= self.threshold <= estimate.high:
            return "verdict"
        return "precision" if self.precision is not None and half_width(estimate) <= self.precision else None

    def judged(self, look: Look) -> tuple[Estimate, str | None, float]:
        """The estimate, any reason to stop, and else the next round's shots as a share of those so far.

        Only a look that might stop is worth the whole interval.
        """
        quick = self.interval(look.quick)
        if not self._reached(quick) and look.shot_noise > self._least_share * (quick.error or 0):
            return quick, None, self._growth(quick)
        whole = self.interval(look.whole)
        is_in_vain = look.shot_noise <= self._least_share * (whole.error or 0) or (
            half_width(quick) < _OF_THE_PRECISION * (self.precision or 0)
        )
        reason = self._reached(whole) or ("not-shot-noise" if is_in_vain else None)
        return whole, reason, min(self._growth(whole), _GROWTH_AGAINST_SCATTER)

    def _growth(self, estimate: Estimate) -> float:
        most = _MOST_GROWTH if self.threshold is None else _MOST_GROWTH_TO_A_VERDICT
        if self.precision is None:
            return most
        needed = (half_width(estimate) / self.precision) ** 2
        if needed > _LONG_STEP:
            # Far from the precision the interval is wider for its error than it will be there.
            needed = _SHORT * ((estimate.error or 0) * normal_quantile(self.last_level) / self.precision) ** 2
        return float(np.clip(needed - 1, _LEAST_GROWTH, most))
