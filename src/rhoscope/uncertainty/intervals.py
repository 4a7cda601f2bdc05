"""Intervals for the figures of one reconstruction, each by the method that holds for it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array, as_reals
from rhoscope.core.findings import Finding
from rhoscope.core.text import decimal
from rhoscope.estimators.linear import linear_inversion
from rhoscope.estimators.profile import observable_range
from rhoscope.estimators.unbiased import linear_estimate, normal_quantile
from rhoscope.states.metrics import parameter_count
from rhoscope.states.optical import MAX_CUTOFF, padded
from rhoscope.uncertainty import bootstrap
from rhoscope.uncertainty.model import Model

# The fit's cutoff hides small populations above it, which belong in the error bars.
_SPARE_LEVELS = 2
# A linear interval wider than this share of the observable's range may gain from positivity.
_WIDE = 0.25
_LARGEST_ANALYTIC_DIMENSION = 16


class Interval(NamedTuple):
    """The ends are None where there is no interval, and `warnings` then says why."""

    low: float | None
    high: float | None
    method: str = ""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Elements:
    """A density matrix with error bars. In each array, the real and imaginary parts are separate figures.

    Attributes:
        value: The estimate, of shape (d, d).
        error: The standard errors.
        low, high: The ends of the intervals.
    """

    value: Array
    error: Array
    low: Array
    high: Array


def _chi_squared_quantile(freedom: int, confidence: float) -> float:
    from scipy.special import chdtri

    return float(chdtri(freedom, 1 - confidence))


def _element_observables(dim: int) -> Array:
    """The Hermitian matrices whose expectations are ρ's real and imaginary parts, in memory order."""
    units = np.eye(2 * dim**2).view(complex).reshape(-1, dim, dim)
    return (units + units.conj().mT) / 2


class Intervals:
    """Makes intervals for one model, and keeps the resamples that several figures share.

    `is_unique` says whether one state fits the data. It is called only if the answer matters.
    """

    def __init__(self, model: Model, is_unique: Callable[[], bool | None], seed: int = 0) -> None:
        self._is_unique, self._seed, self._dim = is_unique, seed, len(model.rho)
        measured = model.with_measured_noise()
        self._lacks_noise, self._model = measured is None, measured or model
        self._exact, self._optical = self._model.data.is_exact, model.data.measurement.is_mode
        if self._optical:
            self._model = self._model.with_cutoff(min(self._dim + _SPARE_LEVELS, MAX_CUTOFF))
        self._refits: dict[int, list[bootstrap.Replicas]] = {}

    @property
    def dim(self) -> int:
        """The dimension of the states that statistics are given, which for a mode exceeds the cutoff."""
        return len(self._model.rho)

    def seconds(self, figure: str, is_linear: bool) -> float:
        """About how long the interval of a figure takes."""
        if is_linear and (self._inverts_well or self._model.rank is None):
            evaluations = 20 if self._inverts_well else 2000
        else:
            evaluations = 100 * 8 if figure == "purity" and self._inverts_well else 200 * 80
        return 0 if self._exact or self._lacks_noise else evaluations * self._model.seconds_per_evaluation

    @cached_property
    def _inverts_well(self) -> bool:
        return not self._optical and bool(self._model.data.determines_every_state)

    def _obstacle(self, needs_one_state: bool) -> Interval | None:
        if self._lacks_noise:
            reason = Finding("no-sigma", "These averages need a sigma before they have error bars.")
        elif self._model.counts_are_frequencies:
            message = "The counts look like frequencies; error bars need real counts."
            reason = Finding("frequencies", message, "--shots")
        elif needs_one_state and self._is_unique() is False:
            reason = Finding(
                "no-interval", "Many states fit the data, so only linear figures have error bars."
            )
        else:
            return None
        return Interval(None, None, warnings=(reason,))

    def _profile(self, observable: Array, confidence: float) -> tuple[float, float]:
        """The range over a likelihood region that holds the true state, boundary or not."""
        model = self._model
        objective, nats = model.objective(model.data.as_stack())
        if objective.dim < self.dim:  # What the measurement cannot see may hold anything.
            return -np.inf, np.inf
        rank = int(np.count_nonzero(np.linalg.eigvalsh(model.best) > 1e-4))
        freedom = min(parameter_count(self.dim, rank), model.data.measurement.size)
        slack = np.array([1e-9]) if self._exact else _chi_squared_quantile(freedom, confidence) / 2 / nats
        best = model.refit(model.data.as_stack()).sigma
        low, high = observable_range(objective, best, observable, slack)
        return float(low[0]), float(high[0])

    def linear(self, observable: Array, limits: tuple[float, float], confidence: float) -> Interval:
        """For tr Oρ, where O has dimension `dim` and eigenvalues within `limits`."""
        if obstacle := self._obstacle(needs_one_state=False):
            return obstacle
        model, low, high = self._model, -np.inf, np.inf
        if (
            not model.uncalibrated
            and (estimate := linear_estimate(model.data, observable[None])).determined[0]
        ):
            low, high = (float(end[0]) for end in estimate.interval(confidence))
            if high - low < _WIDE * (limits[1] - limits[0]) or self._inverts_well:
                centre, error = decimal(estimate.value[0]), decimal(estimate.error[0])
                return Interval(low, high, f"the unbiased linear estimate, {centre} ± {error}")
        if model.rank is not None and model.rank < self.dim:
            return self.nonlinear(lambda rho: np.vecdot(as_reals(rho), as_reals(observable)), confidence)
        least, most = self._profile(observable, confidence)
        return Interval(max(low, least), min(high, most), "the profile likelihood")

    def _replicas(self, confidence: float) -> list[bootstrap.Replicas]:
        if (count := bootstrap.resamples_for(confidence)) not in self._refits:
            worlds = bootstrap.plausible_worlds(self._model)
            self._refits[count] = [
                bootstrap.replicas(self._model, world, 2 * count // len(worlds), (self._seed, index))
                for index, world in enumerate(worlds)
            ]
        return self._refits[count]

    def nonlinear(self, statistic: Callable[[Array], Array], confidence: float) -> Interval:
        """For any function that takes a stack of states."""
        if obstacle := self._obstacle(needs_one_state=True):
            return obstacle
        if self._exact:
            value = float(statistic(self._model.rho[None])[0])
            return Interval(value, value, "exact data")
        runs = self._replicas(confidence)
        failed, kept = sum(run.failed for run in runs), sum(len(run.results) for run in runs)
        message = f"{failed} of {failed + kept} resamples did not converge and were left out."
        warnings = [Finding("resamples-failed", message)] if failed else []
        if any(run.failed > len(run.results) for run in runs):
            return Interval(None, None, warnings=tuple(warnings))
        if self._model.rank is not None:
            message = f"The interval assumes that the rank is at most {self._model.rank}."
            warnings.append(Finding("rank-assumed", message))
        observed = statistic(self._model.best[None])[0]
        errors = (statistic(run.results) - statistic(run.world[None]) for run in runs)
        ends = np.array([bootstrap.basic_interval(observed, each, confidence) for each in errors])
        return Interval(float(ends.min()), float(ends.max()), "a bias-corrected bootstrap", tuple(warnings))

    def purity(self, confidence: float) -> Interval:
        """The linear estimate's purity has a bias that a bootstrap removes exactly, and needs no refit."""
        if not self._inverts_well or self._exact or self._obstacle(needs_one_state=False):
            return self.nonlinear(bootstrap.squared_norm, confidence)
        model, count = self._model, 2 * bootstrap.resamples_for(confidence) // (1 + (self.dim > 16))
        run = bootstrap.replicas(model, model.best, count, (self._seed,), bootstrap.squared_norm)
        observed = bootstrap.squared_norm(linear_inversion(model.data.as_stack()))[0]
        low, high = bootstrap.basic_interval(
            observed, run.results - bootstrap.squared_norm(run.world), confidence
        )
        return Interval(float(low), float(high), "a bias-corrected bootstrap of the linear estimate")

    def _element_errors(self, confidence: float) -> tuple[Array, Array, Array]:
        """The standard errors and the two ends, as real vectors."""
        model = self._model
        if self._inverts_well and self.dim <= _LARGEST_ANALYTIC_DIMENSION:
            estimate = linear_estimate(model.data, _element_observables(self.dim))
            return estimate.error, *estimate.interval(confidence)
        if self._inverts_well:
            results = bootstrap.replicas(model, model.best, 100, (self._seed,), as_reals).results
            error, centre = results.std(axis=0, ddof=1), as_reals(linear_inversion(model.data.as_stack()))[0]
            margin = normal_quantile(confidence) * error
            return error, centre - margin, centre + margin
        errors = np.concatenate([as_reals(run.results - run.world) for run in self._replicas(confidence)])
        return errors.std(axis=0, ddof=1), *bootstrap.basic_interval(as_reals(model.best), errors, confidence)

    def elements(self, rho: Array, confidence: float) -> Elements | Interval:
        """Error bars on the reported matrix, or the reason why there are none."""
        if obstacle := self._obstacle(needs_one_state=True):
            return obstacle
        if self._exact:
            return Elements(rho, np.zeros_like(rho), rho, rho)
        error, low, high = self._element_errors(confidence)
        value = as_reals(padded(rho, self.dim))
        parts = error, np.minimum(low, value), np.maximum(high, value)
        matrices = (np.ascontiguousarray(part).view(complex).reshape(self.dim, -1) for part in parts)
        return Elements(rho, *(matrix[: self._dim, : self._dim] for matrix in matrices))
