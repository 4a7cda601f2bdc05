"""For the entropy: a bootstrap whose ends never contradict the purity's interval."""

import math
from dataclasses import replace

import numpy as np

from rhoscope.analysis.figure import Figure, purity_figure
from rhoscope.analysis.intervals.base import Interval, Intervals, Strategy
from rhoscope.states.metrics import spectrum_entropy


def entropy_range(purity: float, dim: int) -> tuple[float, float]:
    """The least and greatest entropy at this purity."""
    purity = min(max(purity, 1 / dim), 1)

    def with_one_apart(levels: int, sign: int) -> float:
        """All eigenvalues are equal but one, which is larger or smaller."""
        apart = (1 + sign * math.sqrt(max((levels - 1) * (levels * purity - 1), 0))) / levels
        spectrum = np.append(np.full(levels - 1, (1 - apart) / (levels - 1)), max(apart, 0))
        return float(spectrum_entropy(spectrum))

    return with_one_apart(min(max(math.ceil(1 / purity), 2), dim), -1), with_one_apart(dim, 1)


class AgreeingWithPurity(Strategy):
    """Each end is one that a state with the purity at the opposite end of its own interval can have."""

    def interval(self, intervals: Intervals, figure: Figure, confidence: float) -> Interval | None:
        budget = intervals.budget
        if figure.range_at_purity is None or budget.is_exact:
            return None
        of_purity = purity_figure(budget.dim)
        purity = intervals.around(float(of_purity.function(budget.given.rho)), of_purity, confidence)
        if purity.low is None or purity.high is None:
            return None
        if budget.dim == 2:
            found = Interval(0, 0, "the purity's interval, which fixes a qubit's entropy", purity.warnings)
        else:
            found = intervals.of(replace(figure, range_at_purity=None), confidence)
        if found.low is None or found.high is None:
            return found
        low = float(np.clip(found.low, *figure.range_at_purity(purity.high, budget.dim)))
        high = float(np.clip(found.high, *figure.range_at_purity(purity.low, budget.dim)))
        return found._replace(low=low, high=high)
