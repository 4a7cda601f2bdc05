"""Does any state explain the data, within its noise?"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.estimators.likelihood import deviances
from rhoscope.states.metrics import parameter_count
from rhoscope.states.optical import log_factorials
from rhoscope.uncertainty.model import Model

# Clean data fails the test less often than this, since the degrees of freedom are counted generously.
SIGNIFICANCE = 0.02
_TABULATED_MEANS = np.geomspace(1e-6, 60, 120)


@cache
def _deviance_moments() -> tuple[Array, Array]:
    """The mean and variance of one Poisson count's deviance, which are 1 and 2 only for large means."""
    counts, means = np.arange(160), _TABULATED_MEANS[:, None]
    chances, losses = np.exp(counts * np.log(means) - means - log_factorials(160)), deviances(counts, means)
    mean = np.vecdot(chances, losses)
    return mean, np.vecdot(chances, losses**2) - mean**2


def _chance_of(statistic: float, mean: float, variance: float) -> float:
    """The upper tail of the scaled χ² with these moments (Wilson and Hilferty, PNAS 17, 684)."""
    width = variance / (9 * mean**2)
    return math.erfc(((max(statistic, 0) / mean) ** (1 / 3) - 1 + width) / math.sqrt(2 * width)) / 2


@dataclass(frozen=True, eq=False)
class Goodness:
    """A test of fit.

    Attributes:
        statistic: The deviance of counts, or the χ² of averages.
        expected: Its mean if the model is right.
        chance: The p-value, or None if too little is left over to test.
        excess: For each setting, by how many standard deviations it fits worse than expected.
    """

    statistic: float
    expected: float
    chance: float | None
    excess: Array

    @property
    def is_poor(self) -> bool:
        return self.chance is not None and self.chance < SIGNIFICANCE


def goodness(model: Model, rho: Array) -> Goodness | None:
    """Test a state against counts, or against averages with a sigma. Otherwise there is no test."""
    data, expected = model.data, model.expected(rho)
    measurement = data.measurement
    fitted = parameter_count(len(rho), model.resolved_rank) + 2 * model.uncalibrated
    if data.counts is not None:
        losses, place = deviances(data.counts, expected), np.log(np.maximum(expected, 1e-300))
        means, variances = (
            np.interp(place, np.log(_TABULATED_MEANS), table, left=0) for table in _deviance_moments()
        )
        whole = measurement.sums_to_one and data.background is None
        fitted += int(np.count_nonzero(data.counts.any(axis=-1))) if whole else 1
    elif data.sigma is not None and not data.is_exact:
        present = ~np.isnan(data.observed)
        errors = np.maximum(data.sigma, data.sigma[data.sigma > 0].min())
        losses = np.where(present, (data.observed - expected) / errors, 0) ** 2
        means, variances = present * 1.0, present * 2.0
    else:
        return None
    width = measurement.outcomes_a_setting
    loss, mean, variance = (array.reshape(-1, width).sum(axis=1) for array in (losses, means, variances))
    # Positivity constrains the fit even when it has as many parameters as there are data.
    left = max(mean.sum() - fitted, min(mean.sum(), 1.5 * math.sqrt(mean.sum())), 1e-9)
    chance = _chance_of(loss.sum(), left, left * max(variance.sum() / (mean.sum() + 1e-300), 2))
    testable = mean.sum() - fitted >= 1 or chance < SIGNIFICANCE
    return Goodness(
        float(loss.sum()), float(left), chance if testable else None, (loss - mean) / np.sqrt(variance + 1e-9)
    )


def residual_pattern(model: Model) -> float | None:
    """For a map on a grid, the correlation of neighbouring residuals, in standard errors."""
    measurement = model.data.measurement
    if not measurement.is_map or len(measurement.shape) != 2 or min(measurement.shape) < 8:
        return None
    residuals = np.nan_to_num(model.data.observed - model.expected(model.rho))
    products = np.concatenate(
        [(residuals[1:] * residuals[:-1]).ravel(), (residuals[:, 1:] * residuals[:, :-1]).ravel()]
    )
    return float(products.sum() / (np.linalg.norm(products) + 1e-300))
