"""Intervals for the figures of one reconstruction, each by the method that holds for it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array, as_reals
from rhoscope.core.findings import Finding
from rhoscope.core.text import decimal, digits_for, plus_minus
from rhoscope.core.threads import threads_for
from rhoscope.estimators.linear import linear_inversion
from rhoscope.estimators.profile import observable_range
from rhoscope.estimators.unbiased import LinearEstimate, linear_estimate, normal_quantile
from rhoscope.states import entropy
from rhoscope.states.metrics import parameter_count
from rhoscope.states.optical import MAX_CUTOFF, padded
from rhoscope.uncertainty import bootstrap
from rhoscope.uncertainty.agreement import entropy_range
from rhoscope.uncertainty.excess import excess_scatter
from rhoscope.uncertainty.maps import has_unknown_scale, hidden_share, with_unknown_scale
from rhoscope.uncertainty.model import Model
from rhoscope.uncertainty.scatter import Scatter

# The fit's cutoff hides small populations above it, which belong in the error bars.
_SPARE_LEVELS = 2
# A linear interval wider than this share of the observable's range may gain from positivity.
_WIDE = 0.25
# From this ratio of the deviance to its expectation on, the excess rather than shot noise sets the errors.
_DOMINANT = 4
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

    Args:
        is_unique: Says whether one state fits the data. It is called only if the answer matters.
        with_excess: Whether scatter beyond shot noise is estimated, and included.
    """

    def __init__(self, model: Model, is_unique: Callable[[], bool | None], with_excess: bool = True) -> None:
        self._given, self._is_unique, self._with_excess = model, is_unique, with_excess
        self._optical = model.data.measurement.is_mode
        self._refits: dict[int, list[bootstrap.Replicas]] = {}
        self._purities: dict[float, Interval] = {}

    @cached_property
    def _measured(self) -> Model | None:
        return self._given.with_measured_noise()

    @property
    def _exact(self) -> bool:
        return self._measured is not None and self._measured.data.is_exact

    @cached_property
    def _plain(self) -> Model:
        """The model for shot noise, or for the stated sigma."""
        model, levels = self._measured or self._given, len(self._given.rho)
        if has_unknown_scale(model) and self._measured:
            model = with_unknown_scale(self._given).with_measured_noise() or model
        if self._optical:
            model = model.with_cutoff(min(max(len(model.rho) + _SPARE_LEVELS, levels), MAX_CUTOFF))
        return model

    @cached_property
    def excess(self) -> Scatter | None:
        """The scatter beyond shot noise that the intervals include."""
        wanted = self._with_excess and not self._obstacle(needs_one_state=False)
        affordable = self._given.is_best or self._given.affords(100)
        with threads_for(self.estimated_dim):
            return excess_scatter(self._plain) if wanted and affordable else None

    @cached_property
    def _model(self) -> Model:
        model = self._plain if self.excess is None else self._plain.including(self.excess)
        if model.uncalibrated and model.rank is not None and not model.data.is_exact:
            model = model.including()
            return replace(model, hidden=hidden_share(model))
        return model

    @property
    def scatter(self) -> tuple[Scatter, ...]:
        """Every source of error beyond shot noise that the intervals include."""
        return self._model.scatter

    @property
    def estimated_dim(self) -> int:
        return len(self._given.rho)

    @property
    def dim(self) -> int:
        """The dimension of the states that statistics are given, which for a mode exceeds the cutoff."""
        return len(self._plain.rho)

    def seconds(self, figure: str, is_linear: bool) -> float:
        """About how long the interval of a figure takes."""
        if is_linear and (self._inverts_well or self._given.rank is None):
            evaluations = 20 if self._inverts_well else 2000
        else:
            evaluations = 100 * 8 if figure == "purity" and self._inverts_well else 200 * 80
            evaluations //= 8 if bootstrap.is_normal(self._given) else 1
        return (
            0 if self._exact or self._measured is None else evaluations * self._given.seconds_per_evaluation
        )

    @cached_property
    def _inverts_well(self) -> bool:
        return not (self._optical or self._given.fits_apparatus) and bool(
            self._given.data.determines_every_state
        )

    def _obstacle(self, needs_one_state: bool) -> Interval | None:
        if self._measured is None:
            reason = Finding("no-sigma", "These averages need a sigma before they have error bars.")
        elif self._given.counts_are_frequencies:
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
        model = replace(self._model, rank=None)
        objective, nats = model.objective(model.data.as_stack())
        if objective.dim < self.dim:  # What the measurement cannot see may hold anything.
            return -np.inf, np.inf
        rank = int(np.count_nonzero(np.linalg.eigvalsh(model.best) > 1e-4))
        freedom = min(parameter_count(self.dim, rank), model.data.measurement.size)
        slack = np.array([1e-9]) if self._exact else _chi_squared_quantile(freedom, confidence) / 2 / nats
        if self.excess is not None:
            slack = slack * self.excess.inflation(confidence)
        best = model.refit(model.data.as_stack()).sigma
        low, high = observable_range(objective, best, observable, slack)
        return float(low[0]), float(high[0])

    def linear_ends(self, estimate: LinearEstimate, confidence: float) -> tuple[Array, Array, list[Array]]:
        """The ends with every source of error, and the standard deviation of each beyond shot noise."""
        model, deviations = self._model, []
        low, high = estimate.interval(confidence)
        below, above, bias = estimate.value - low, high - estimate.value, np.zeros_like(low)
        for source in model.scatter:
            shift, deviation = source.effect(
                model.data, model.best, model.expected(model.best), estimate.weights
            )
            margin = normal_quantile(confidence) * source.caution(confidence) * deviation
            below, above, bias = np.hypot(below, margin), np.hypot(above, margin), bias + shift
            deviations.append(deviation)
        return (
            estimate.value - below - bias.clip(min=0),
            estimate.value + above - bias.clip(max=0),
            deviations,
        )

    def linear(self, observable: Array, limits: tuple[float, float], confidence: float) -> Interval:
        """For tr Oρ, where O has dimension `dim` and eigenvalues within `limits`."""
        if obstacle := self._obstacle(needs_one_state=False):
            return obstacle
        model, low, high = self._model, -np.inf, np.inf

        def statistic(rho: Array) -> Array:
            return np.vecdot(as_reals(rho), as_reals(observable))

        if model.fits_apparatus:
            return self.nonlinear(statistic, confidence)
        if (
            not model.uncalibrated
            and (estimate := linear_estimate(model.data, observable[None])).determined[0]
        ):
            (low,), (high,), deviations = self.linear_ends(estimate, confidence)
            if high - low < _WIDE * (limits[1] - limits[0]) or self._inverts_well:
                words = plus_minus(estimate.value[0], estimate.spread[0]) + (
                    " (shot noise)" if deviations else ""
                )
                for source, (deviation,) in zip(model.scatter, deviations, strict=True):
                    words += f" ± {decimal(deviation, digits_for(deviation))} ({source.name})"
                return Interval(float(low), float(high), f"the unbiased linear estimate, {words}")
        has_rank = model.rank is not None and model.rank < self.dim
        if (has_rank or model.hidden is not None) and self._is_unique() is not False:
            return self.nonlinear(statistic, confidence)
        least, most = self._profile(observable, confidence)
        return Interval(float(max(low, least)), float(min(high, most)), "the profile likelihood")

    def _ends(self, observed: Array | float, errors: Array, confidence: float) -> tuple[Array, Array]:
        """The bootstrap's interval, with the excess share of the errors held to Student's quantile."""
        if self.excess is not None:
            mean, share = errors.mean(axis=0), 1 - 1 / self.excess.ratio
            errors = mean + (errors - mean) * np.sqrt(1 + share * (self.excess.caution(confidence) ** 2 - 1))
        interval = bootstrap.normal_interval if bootstrap.is_normal(self._model) else bootstrap.basic_interval
        low, high = interval(observed, errors, confidence)
        if not self._given.fits_apparatus:
            return low, high
        # Where only positivity limits the apparatus, the truth may lie on the side to which refits stray.
        return np.minimum(low, 2 * observed - high), np.maximum(high, 2 * observed - low)

    def _replicas(self, confidence: float) -> list[bootstrap.Replicas]:
        if (count := bootstrap.resamples_for(self._model, confidence)) not in self._refits:
            self._refits[count] = bootstrap.refitted(self._model, count)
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
        method, hidden = "a bias-corrected bootstrap", self._model.hidden
        if hidden is not None:
            method += (
                f" with scale and offset unknown, allowing for {hidden:.1%} of the state below the noise"
            )
        elif self._given.fits_apparatus:
            method = "a bootstrap that fits the apparatus anew each time"
        elif self._model.rank is not None:
            message = f"The interval assumes that the rank is at most {self._model.rank}."
            warnings.append(Finding("rank-assumed", message))
        observed = statistic(self._model.best[None])[0]
        errors = (statistic(run.results) - statistic(run.world[None]) for run in runs)
        ends = np.array([self._ends(observed, each, confidence) for each in errors])
        return Interval(float(ends.min()), float(ends.max()), method, tuple(warnings))

    def quadratic(self, statistic: Callable[[Array], Array], confidence: float) -> Interval:
        """On the linear estimate, such a figure's bias is one that a bootstrap removes, with no refit."""
        if not self._inverts_well or self._exact or self._obstacle(needs_one_state=False):
            return self.nonlinear(statistic, confidence)
        model, count = self._model, 2 * bootstrap.resamples_for(self._model, confidence)
        run = bootstrap.of_inversions(model, statistic, count)
        observed = statistic(linear_inversion(model.data.as_stack()))[0]
        low, high = self._ends(observed, run.results - statistic(run.world[None]), confidence)
        return Interval(float(low), float(high), "a bias-corrected bootstrap of the linear estimate")

    def purity(self, confidence: float) -> Interval:
        if confidence not in self._purities:
            self._purities[confidence] = self.quadratic(bootstrap.squared_norm, confidence)
        return self._purities[confidence]

    def deviations(self, observables: Array) -> Array | None:
        """The standard errors of linear figures, if the data determines them."""
        if not self._inverts_well or self._obstacle(needs_one_state=False):
            return None
        estimate = linear_estimate(self._model.data, observables)
        return np.linalg.norm([estimate.spread, *self.linear_ends(estimate, 0.95)[2]], axis=0)

    def entropy(self, confidence: float) -> Interval:
        """Each end is one that a state with the purity at the matching end of its interval can have."""
        purity = self.purity(confidence)
        if purity.low is None or purity.high is None or self._exact:
            return self.nonlinear(entropy, confidence)
        if self.dim == 2:
            found = Interval(0, 0, "the purity's interval, which fixes a qubit's entropy", purity.warnings)
        elif (found := self.nonlinear(entropy, confidence)).low is None or found.high is None:
            return found
        purity = self.holding(purity, float(bootstrap.squared_norm(self._given.rho)), (1 / self.dim, 1))
        pairs = zip((found.low, found.high), (purity.high, purity.low), strict=True)
        low, high = (float(np.clip(end or 0, *entropy_range(other or 0, self.dim))) for end, other in pairs)
        return found._replace(low=low, high=high)

    def holding(self, found: Interval, value: float, limits: tuple[float, float]) -> Interval:
        """The interval within the figure's limits, and made to hold its value."""
        low, high, method, _ = found
        if low is None or high is None:
            return found
        if self.excess is not None and self.excess.ratio > _DOMINANT:
            # An estimate beyond a limit says no more than one on it, and the value has errors of its own.
            middle, room = (low + high) / 2, (high - low) / 4
            shift = float(np.clip(middle, *limits)) - middle
            low, high = min(low + shift, value - room), max(high + shift, value + room)
        elif not low - 1e-6 <= value <= high + 1e-6 and limits[0] + 1e-6 < value < limits[1] - 1e-6:
            method += ", stretched to hold the value, which is biased"
        low, high = min(max(low, limits[0]), value), max(min(high, limits[1]), value)
        return Interval(low, high, method, found.warnings)

    def _element_errors(self, confidence: float) -> tuple[Array, Array, Array]:
        """The standard errors and the two ends, as real vectors."""
        model = self._model
        if self._inverts_well and self.dim <= _LARGEST_ANALYTIC_DIMENSION:
            estimate = linear_estimate(model.data, _element_observables(self.dim))
            low, high, deviations = self.linear_ends(estimate, confidence)
            return np.linalg.norm([estimate.spread, *deviations], axis=0), low, high
        if self._inverts_well:
            results = bootstrap.of_inversions(model, as_reals, 100).results
            error, centre = results.std(axis=0, ddof=1), as_reals(linear_inversion(model.data.as_stack()))[0]
            margin = normal_quantile(confidence) * error
            return error, centre - margin, centre + margin
        errors = np.concatenate([as_reals(run.results - run.world) for run in self._replicas(confidence)])
        return errors.std(axis=0, ddof=1), *self._ends(as_reals(model.best), errors, confidence)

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
        return Elements(rho, *(matrix[: len(rho), : len(rho)] for matrix in matrices))
