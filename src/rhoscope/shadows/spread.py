"""Intervals for averages of shots, some of which share a setting."""

from typing import Any, NamedTuple

import numpy as np

from rhoscope.core.estimate import Estimate


class Spread(NamedTuple):
    """The uncertainty of an average, or of an array of them.

    Attributes:
        within: Its variance if all shots are independent.
        between: Its variance as the scatter between settings shows it.
        freedom: The degrees of freedom of `between`.
        step: The most that one shot can move it, which keeps an interval open when all shots agree.
        calibration: The variance that the noise of the readout's calibration adds.
    """

    within: Any
    between: Any
    freedom: Any
    step: Any
    calibration: Any = 0

    def half_width(self, confidence: float) -> Any:
        """Shot noise, plus any excess between settings with Satterthwaite's degrees of freedom."""
        from scipy.special import ndtri, stdtrit

        level = (1 + confidence) / 2
        excess = np.where(self.freedom > 0, np.maximum(self.between - self.within, 0), 0)
        variance = self.within + excess + self.calibration
        share = np.maximum(excess / np.maximum(variance, 1e-300), 1e-3)
        quantile = stdtrit(np.maximum(self.freedom, 1) / share**2, level)
        return np.sqrt(quantile**2 * variance + (ndtri(level) ** 2 * self.step) ** 2)


def bounded(
    value: float, ends: tuple[float, float], limits: tuple[float, float], confidence: float, method: str
) -> Estimate:
    """An unbiased value may lie beyond the physical limits. Its interval then reaches to it, and back."""
    low = min(max(ends[0], limits[0]), value, limits[1])
    high = max(min(ends[1], limits[1]), value, limits[0])
    return Estimate(float(value), float(low), float(high), confidence, method, None, ())
