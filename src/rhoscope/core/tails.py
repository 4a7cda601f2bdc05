"""The tail of the χ² distribution, without SciPy, whose import would take longer than a small fit."""

import math


def chi_squared_tail(statistic: float, mean: float, variance: float) -> float:
    """The upper tail of the scaled χ² with these moments (Wilson and Hilferty, PNAS 17, 684)."""
    width = variance / (9 * mean**2)
    return math.erfc(((max(statistic, 0) / mean) ** (1 / 3) - 1 + width) / math.sqrt(2 * width)) / 2
