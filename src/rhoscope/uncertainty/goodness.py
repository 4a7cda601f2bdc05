"""Does any state explain the data, within its noise?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.tails import chi_squared_tail
from rhoscope.data.dataset import Data, has_fixed_totals
from rhoscope.estimators.likelihood import deviances
from rhoscope.estimators.targets import predicted, totals
from rhoscope.states.optical import log_factorials
from rhoscope.uncertainty.model import Model

# Clean data fails less often than this, since it must fail by the count of parameters and by simulation.
SIGNIFICANCE = 0.02
PATTERN_LIMIT = 5
# A fit that leaves less than this share of the expected statistic has matched every number.
_ABSORBED = 0.05
_EVALUATIONS_A_REFIT = 200
_TABULATED_MEANS = np.geomspace(1e-6, 60, 120)
_TABULATED_PLACES = np.log(_TABULATED_MEANS)


@cache
def _deviance_moments() -> tuple[Array, Array]:
    """The mean and variance of one Poisson count's deviance, which are 1 and 2 only for large means."""
    counts, means = np.arange(160), _TABULATED_MEANS[:, None]
    chances, losses = np.exp(counts * np.log(means) - means - log_factorials(160)), deviances(counts, means)
    mean = np.vecdot(chances, losses)
    return mean, np.vecdot(chances, losses**2) - mean**2


@dataclass(frozen=True, eq=False)
class Goodness:
    """A test of fit.

    Attributes:
        statistic: The deviance of counts, or the χ² of averages.
        expected, variance: Its mean and variance if the model is right.
        unfitted: Its mean at the true state, from which a fit takes away about one a parameter.
        spare: How many degrees of freedom the fit leaves, if positivity is ignored.
        excess: For each setting, by how many standard deviations it fits worse than expected.
        bound: Set if `expected`, and so the p-value, is only a limit.
    """

    statistic: float
    expected: float
    variance: float
    unfitted: float
    spare: float
    excess: Array
    bound: Literal["", "at least", "at most"] = ""

    @property
    def tail(self) -> float:
        """The chance of a statistic this large."""
        return chi_squared_tail(self.statistic, self.expected, self.variance)

    @property
    def chance(self) -> float | None:
        """The p-value, or None if too little is left over to test."""
        return self.tail if self.spare >= 1 or self.is_poor else None

    def in_words(self, statistic: str = "deviance") -> str:
        relation = {"": "=", "at least": "≥", "at most": "≤"}[self.bound]
        chance = "p < 0.0001" if self.tail < 1e-4 else f"p {relation} {self.tail:.2g}"
        expected = f"{self.bound} {self.expected:,.1f}".strip()
        return f"{statistic} {self.statistic:,.1f} where {expected} is expected, {chance}"

    def expecting(self, mean: float) -> "Goodness":
        return replace(self, expected=mean, variance=self.variance * mean / self.expected)

    def most_lenient(self) -> "Goodness":
        """The test if the fit absorbed nothing."""
        return replace(self.expecting(self.unfitted), spare=self.unfitted, bound="at most")

    @property
    def is_marginal(self) -> bool:
        """Whether the excess is too small for any remedy to be told from luck."""
        return self.statistic - self.expected < 20

    @property
    def is_poor(self) -> bool:
        return self.tail < SIGNIFICANCE


def _moments(expected: Array) -> list[Array]:
    place = np.log(np.maximum(expected, 1e-300))
    return [np.interp(place, _TABULATED_PLACES, table, left=0) for table in _deviance_moments()]


def _goodness(losses: Array, means: Array, variances: Array, fitted: int, width: int) -> Goodness:
    loss, mean, variance = (array.reshape(-1, width).sum(axis=1) for array in (losses, means, variances))
    unfitted = float(mean.sum())
    # Positivity constrains the fit even when it has as many parameters as there are data.
    left = max(unfitted - fitted, min(unfitted, 1.5 * math.sqrt(unfitted)), 1e-9)
    spread = left * max(variance.sum() / (unfitted + 1e-300), 2)
    excess = (loss - mean) / np.sqrt(variance + 1e-9)
    return Goodness(float(loss.sum()), left, spread, unfitted, unfitted - fitted, excess)


def goodness_of_counts(counts: Array, expected: Array, fitted: int, width: int) -> Goodness:
    """`fitted` counts every parameter, totals included, and a setting has `width` outcomes."""
    means, variances = _moments(expected)
    return _goodness(deviances(counts, expected), means, variances, fitted, width)


def _fitted(model: Model) -> int:
    """The parameters of a fit to counts, with the totals that it matches."""
    data, fitted = model.data, model.parameters(model.resolved_rank)
    return fitted + (int(np.count_nonzero(data.observed.any(axis=-1))) if has_fixed_totals(data) else 1)


def goodness_of_each(models: Sequence[Model]) -> list[Goodness]:
    """`goodness` of the estimates of many sets of counts with one measurement, all at once."""
    stack = models[0].data.stacked_with([model.data for model in models[1:]])
    expected = predicted(stack, np.array([model.rho for model in models]))
    width, parts = stack.measurement.outcomes_a_setting, deviances(stack.observed, expected)
    return [
        _goodness(losses, means, variances, _fitted(model), width)
        for model, losses, means, variances in zip(models, parts, *_moments(expected), strict=True)
    ]


def goodness(model: Model, rho: Array) -> Goodness | None:
    """Test a state against counts, or against averages with a sigma. Otherwise there is no test."""
    data, expected = model.data, model.predict(rho)
    fitted, width = model.parameters(model.resolved_rank), data.measurement.outcomes_a_setting
    if data.counts is not None:
        return goodness_of_counts(data.counts, expected, _fitted(model), width)
    if data.sigma is None or data.is_exact:
        return None
    present, errors = ~np.isnan(data.observed), np.maximum(data.sigma, data.sigma[data.sigma > 0].min())
    losses = np.where(present, (data.observed - expected) / errors, 0) ** 2
    return _goodness(losses, present * 1.0, present * 2.0, fitted, width)


def redundancy(model: Model, test: Goodness) -> float:
    """The degrees of freedom that a test by `goodness` has without the help of positivity."""
    return test.spare + model.parameters(model.resolved_rank) - model.parameters(len(model.rho))


def independent_numbers(data: Data) -> int:
    """How many the data has, apart from the totals that any fit matches."""
    if data.counts is None:
        return int(np.count_nonzero(~np.isnan(data.observed)))
    if has_fixed_totals(data):
        return int(np.count_nonzero(data.counts.any(axis=-1))) * (data.counts.shape[-1] - 1)
    return data.counts.size - 1


def leaves_freedom(model: Model, test: Goodness) -> bool:
    """Whether the data has more independent numbers than the fit can match, so that a pass means something.

    Positivity may still fail a fit that has no freedom left, but most errors would go unseen.
    """
    data, dim, numbers = model.data, len(model.rho), independent_numbers(model.data)
    if numbers > model.parameters(min(model.rank or dim, dim)):
        return True
    if numbers <= model.parameters(model.resolved_rank) or data.determines_every_state:
        return False
    # Too few settings for every state may still overlap, or be far more than a nearly pure state needs.
    if test.statistic > _ABSORBED * test.expected:
        return True
    strings = data.measurement.pauli_strings()
    return strings is not None and numbers >= len(strings)


def least_expected(model: Model, test: Goodness) -> float:
    """The mean statistic if the fit used every parameter of its rank, and not only the resolved ones."""
    values = model.eigenvalues if model.is_best else np.linalg.eigvalsh(model.best)
    rank = max(int(np.count_nonzero(values > 1e-5)), model.resolved_rank)
    used, dim = model.parameters(rank), len(model.rho)
    data = model.data
    if not data.determines_every_state and (strings := data.measurement.pauli_strings()) is not None:
        # A parameter that no setting sees absorbs nothing.
        used = min(used, max(model.parameters(dim) - (dim**2 - len(strings)), 0))
    return test.spare + model.parameters(model.resolved_rank) - used


def repeats_for(model: Model, test: Goodness) -> int:
    """How many refits show the mean deviance well, or 0 if even two would take too long."""
    count = int(np.clip(600 / test.expected, 3, 100))
    while count >= 2 and not model.affords(_EVALUATIONS_A_REFIT * count):
        count //= 2
    return count if count >= 2 else 0


def refitted_deviances(model: Model, state: Array, count: int) -> tuple[Array, Array]:
    """For repeats of the experiment: the deviance of the best fit, and its `unfitted` mean."""
    stack = model.resample(state, count, np.random.default_rng(0))
    expected = model.refitted_expectations(stack)
    return totals(deviances(stack.observed, expected)), totals(_moments(expected)[0])


def residual_pattern(model: Model) -> tuple[float, float] | None:
    """For a map on a grid: the correlation of neighbouring residuals, in standard errors, and how many times
    it raises the variance of an average over a patch."""
    measurement = model.data.measurement
    # A complex map has a further axis for its two parts.
    if not measurement.is_map or len(measurement.shape) < 2 or min(measurement.shape[:2]) < 8:
        return None
    residuals = np.nan_to_num(model.data.observed - model.predict(model.rho))
    products = np.concatenate(
        [(residuals[1:] * residuals[:-1]).ravel(), (residuals[:, 1:] * residuals[:, :-1]).ravel()]
    )
    rows, columns = (np.arange(0, length, max(2, length // 6)) for length in residuals.shape[:2])
    patches = np.add.reduceat(np.add.reduceat(residuals, rows), columns, axis=1)
    inflation = np.sum(patches**2) / (np.sum(residuals**2) + 1e-300)
    return float(products.sum() / (np.linalg.norm(products) + 1e-300)), float(inflation)
