"""Every source of error that a model's intervals allow for, with the resamples that show their effect."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.estimate import normal_quantile
from rhoscope.core.findings import Finding
from rhoscope.core.threads import threads_for
from rhoscope.estimators.averages.noisy_selection import Found
from rhoscope.estimators.linear import linear_inversion
from rhoscope.estimators.unbiased import LinearEstimate
from rhoscope.uncertainty import bootstrap
from rhoscope.uncertainty.beyond_rank import beyond_its_rank, noisy_fit
from rhoscope.uncertainty.cutoff import with_plausible_levels
from rhoscope.uncertainty.excess import excess_scatter
from rhoscope.uncertainty.fit_test import FitTest
from rhoscope.uncertainty.maps import has_unknown_scale, with_unknown_scale
from rhoscope.uncertainty.model import Model
from rhoscope.uncertainty.scatter import Scatter

_NO_SIGMA = Finding("no-sigma", "These averages need a sigma before they have error bars.")
_FREQUENCIES = Finding(
    "frequencies", "The counts look like frequencies; error bars need real counts.", "--shots"
)


class ErrorBudget:
    """From the model of a fit, `given`, to the `model` of its intervals, which may be more general.

    Args:
        is_unique: Says whether one state fits the data. It is called only if the answer matters.
        with_excess: Whether scatter beyond shot noise is estimated, and included.
        plain: The model without that scatter, if it is known already.
    """

    def __init__(
        self,
        fit_test: FitTest,
        is_unique: Callable[[], bool | None] = lambda: None,
        with_excess: bool = True,
        plain: Model | None = None,
    ) -> None:
        self.given, self.is_unique = fit_test.model, is_unique
        self._fit_test, self.with_excess, self._known_plain = fit_test, with_excess, plain

    def without_excess(self) -> "ErrorBudget":
        return ErrorBudget(self._fit_test, self.is_unique, False, self.plain)

    @cached_property
    def _measured(self) -> Model | None:
        return self.given.with_measured_noise()

    @property
    def has_known_noise(self) -> bool:
        return self._measured is not None

    @property
    def is_exact(self) -> bool:
        return self._measured is not None and self._measured.data.is_exact

    @cached_property
    def obstacle(self) -> Finding | None:
        """Why no figure has an interval, if none has."""
        if not self.has_known_noise:
            return _NO_SIGMA
        return _FREQUENCIES if self.given.counts_are_frequencies else None

    @property
    def inverts_well(self) -> bool:
        return self.given.inverts_well

    @cached_property
    def plain(self) -> Model:
        """The model for shot noise, or for the stated sigma."""
        if self._known_plain is not None:
            return self._known_plain
        # Intervals that assumed a rank which the data refutes would miss the truth.
        free = self._fit_test.without_rank
        model = free.model if free else self._measured or self.given
        if has_unknown_scale(model) and self._measured:
            model = with_unknown_scale(self.given).with_measured_noise() or model
        return with_plausible_levels(model, at_least=len(self.given.rho))

    @property
    def dim(self) -> int:
        """The dimension of the states that figures are given, which for a mode exceeds the cutoff."""
        return len(self.plain.rho)

    @cached_property
    def excess(self) -> Scatter | None:
        """The scatter beyond shot noise that the intervals include."""
        if not self.with_excess or self.obstacle or not (self.given.is_best or self.given.affords(100)):
            return None
        with threads_for(len(self.given.rho)):
            if explained := self._fit_test.preparation:
                # Only what is left after it is random.
                return excess_scatter(FitTest(explained.model))
            test = self._fit_test if self.plain is self.given else FitTest(self.plain)
            return excess_scatter(test.at_best)

    @cached_property
    def model(self) -> Model:
        model = self.plain if self.excess is None else self.plain.including(self.excess)
        if self.with_excess and not self.obstacle and (explained := self._fit_test.preparation):
            model = model.including(explained.errors)
        if model.uncalibrated and model.rank is not None and not model.data.is_exact:
            return beyond_its_rank(model.including(), self.noisy_ket)
        return model

    @cached_property
    def noisy_ket(self) -> Found | None:
        """A map of unknown scale as a ket followed by noise, for both its intervals and its assumptions."""
        return noisy_fit(self.plain) if self.plain.uncalibrated and self.plain.rank is not None else None

    @cached_property
    def resamples(self) -> bootstrap.Resamples:
        return bootstrap.Resamples(self.model)

    @cached_property
    def inversion(self) -> Array:
        """The linear estimate of the state, which need not be positive."""
        return linear_inversion(self.model.data.as_stack())[0]

    def effects(self, estimate: LinearEstimate) -> list[tuple[Array, Array]]:
        """The bias and the standard deviation that each source beyond shot noise gives these estimates."""
        model = self.model
        return [
            source.effect(model.data, model.best, model.predict(model.best), estimate.weights)
            for source in model.scatter
        ]

    def linear_ends(self, estimate: LinearEstimate, confidence: float) -> tuple[Array, Array, list[Array]]:
        """The ends with every source of error, and the standard deviation of each beyond shot noise."""
        deviations = []
        low, high = estimate.interval(confidence)
        below, above, bias = estimate.value - low, high - estimate.value, np.zeros_like(low)
        for source, (shift, deviation) in zip(self.model.scatter, self.effects(estimate), strict=True):
            margin = normal_quantile(confidence) * source.caution(confidence) * deviation
            below, above, bias = np.hypot(below, margin), np.hypot(above, margin), bias + shift
            deviations.append(deviation)
        low, high = estimate.value - below - bias.clip(min=0), estimate.value + above - bias.clip(max=0)
        return low, high, deviations

    def _caution(self, confidence: float) -> float:
        """The factor on resampled errors that holds their excess share to Student's quantile."""
        if self.excess is None:
            return 1
        return float(np.sqrt(1 + (1 - 1 / self.excess.ratio) * (self.excess.caution(confidence) ** 2 - 1)))

    def quantile(self, confidence: float, resamples: int) -> float:
        """How many standard deviations of so many resamples an interval reaches."""
        from scipy.special import stdtrit

        return float(stdtrit(resamples - 1, (1 + confidence) / 2)) * self._caution(confidence)

    def bootstrap_ends(
        self, observed: Array | float, errors: Array, confidence: float
    ) -> tuple[Array, Array]:
        """The bootstrap's interval, with the excess share of the errors held to Student's quantile."""
        if self.excess is not None:
            mean = errors.mean(axis=0)
            errors = mean + (errors - mean) * self._caution(confidence)
        interval = bootstrap.normal_interval if bootstrap.is_normal(self.model) else bootstrap.basic_interval
        low, high = interval(observed, errors, confidence)
        if not self.given.fits_apparatus:
            return low, high
        # Where only positivity limits the apparatus, the truth may lie on the side to which refits stray.
        return np.minimum(low, 2 * observed - high), np.maximum(high, 2 * observed - low)
