"""Does any state explain the data, within its noise?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.data.dataset import has_fixed_totals
from rhoscope.estimators.likelihood import deviances
from rhoscope.estimators.targets import predicted, totals
from rhoscope.states.optical import log_factorials
from rhoscope.uncertainty.bootstrap import plausible_worlds
from rhoscope.uncertainty.model import Model

# Clean data fails less often than this, since it must fail by the count of parameters and by simulation.
SIGNIFICANCE = 0.02
PATTERN_LIMIT = 5
_EVALUATIONS_A_REFIT = 200
_TABULATED_MEANS = np.geomspace(1e-6, 60, 120)
_TABULATED_PLACES = np.log(_TABULATED_MEANS)
# The check on the fit and the excess scatter both ask for a model's simulation.
_simulations: "WeakKeyDictionary[Model, tuple[Array, Array]]" = WeakKeyDictionary()
_found_together: "WeakKeyDictionary[Model, Goodness]" = WeakKeyDictionary()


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
        return _chance_of(self.statistic, self.expected, self.variance)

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


def find_goodness_together(models: Sequence[Model]) -> None:
    """Test the estimates of many sets of counts with one measurement, for `goodness` to return."""
    stack = models[0].data.stacked_with([model.data for model in models[1:]])
    expected = predicted(stack, np.array([model.rho for model in models]))
    width, parts = stack.measurement.outcomes_a_setting, deviances(stack.observed, expected)
    for model, losses, means, variances in zip(models, parts, *_moments(expected), strict=True):
        _found_together[model] = _goodness(losses, means, variances, _fitted(model), width)


def goodness(model: Model, rho: Array) -> Goodness | None:
    """Test a state against counts, or against averages with a sigma. Otherwise there is no test."""
    if rho is model.rho and model in _found_together:
        return _found_together[model]
    data, expected = model.data, model.expected(rho)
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


def least_expected(model: Model, test: Goodness) -> float:
    """The mean statistic if the fit used every parameter of its rank, and not only the resolved ones."""
    values = model.eigenvalues if model.is_best else np.linalg.eigvalsh(model.best)
    rank = max(int(np.count_nonzero(values > 1e-5)), model.resolved_rank)
    return test.spare + model.parameters(model.resolved_rank) - model.parameters(rank)


def repeats_for(model: Model, test: Goodness) -> int:
    """How many refits show the mean deviance well, or 0 if even two would take too long."""
    count = int(np.clip(600 / test.expected, 3, 100))
    while count >= 2 and not model.affords(_EVALUATIONS_A_REFIT * count):
        count //= 2
    return count if count >= 2 else 0


def refitted_deviances(model: Model, world: Array, count: int) -> tuple[Array, Array]:
    """For repeats of the experiment: the deviance of the best fit, and its `unfitted` mean."""
    stack = model.resample(world, count, np.random.default_rng(0))
    expected = model.refitted_expectations(stack)
    return totals(deviances(stack.observed, expected)), totals(_moments(expected)[0])


def calibrated(model: Model, test: Goodness) -> Goodness:
    """The test of counts, with what a fit absorbs found by simulation.

    Counting parameters fails where counts are sparse or the state is nearly pure, since many of them then
    absorb nothing.
    """
    if model.data.counts is None:
        return test
    if not (count := repeats_for(model, test)):
        return test.most_lenient()
    if model not in _simulations:
        _simulations[model] = refitted_deviances(model, plausible_worlds(model)[0], count)
    losses, unfitted = _simulations[model]
    expected = max(test.unfitted + float(np.mean(losses - unfitted)), 0.5)
    variance = max(expected * test.variance / test.expected, float(np.var(losses - unfitted)))
    return replace(test, expected=expected, variance=variance * (1 + 1 / len(losses)), spare=expected)


def residual_pattern(model: Model) -> tuple[float, float] | None:
    """For a map on a grid: the correlation of neighbouring residuals, in standard errors, and how many times
    it raises the variance of an average over a patch."""
    measurement = model.data.measurement
    if not measurement.is_map or len(measurement.shape) != 2 or min(measurement.shape) < 8:
        return None
    residuals = np.nan_to_num(model.data.observed - model.expected(model.rho))
    products = np.concatenate(
        [(residuals[1:] * residuals[:-1]).ravel(), (residuals[:, 1:] * residuals[:, :-1]).ravel()]
    )
    rows, columns = (np.arange(0, length, max(2, length // 6)) for length in residuals.shape)
    patches = np.add.reduceat(np.add.reduceat(residuals, rows), columns, axis=1)
    inflation = np.sum(patches**2) / (np.sum(residuals**2) + 1e-300)
    return float(products.sum() / (np.linalg.norm(products) + 1e-300)), float(inflation)
