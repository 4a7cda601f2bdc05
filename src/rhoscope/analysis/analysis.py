"""Everything that is inferred from one fit. Each simulation runs once, for all figures and checks."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rhoscope.analysis.assumptions.joint import of_product
from rhoscope.analysis.assumptions.many_qubits import of_many_qubits
from rhoscope.analysis.assumptions.modes import of_mode
from rhoscope.analysis.assumptions.sites import can_be_costed, of_sites
from rhoscope.analysis.assumptions.unseen import of_unseen
from rhoscope.analysis.elements import Elements, elements_of
from rhoscope.analysis.figure import Figure
from rhoscope.analysis.intervals.absent import ExactData, ManyStatesFit, UnknownNoise
from rhoscope.analysis.intervals.agreement import AgreeingWithPurity
from rhoscope.analysis.intervals.base import Interval, Intervals
from rhoscope.analysis.intervals.counter import OverPhotonDistributions
from rhoscope.analysis.intervals.inversions import InversionBootstrap
from rhoscope.analysis.intervals.maximum import AboveLowerBound, UnbiasedAtPeak
from rhoscope.analysis.intervals.moments import FromSampleMoments
from rhoscope.analysis.intervals.profile import ProfileLikelihood
from rhoscope.analysis.intervals.refits import RefitBootstrap
from rhoscope.analysis.intervals.unbiased import SharpUnbiased
from rhoscope.analysis.intervals.unseen import PartlySeen
from rhoscope.analysis.map_calibration import check_map_calibration
from rhoscope.analysis.uniqueness import check_uniqueness
from rhoscope.calibration.self_calibration import joint_model, with_advice
from rhoscope.core.arrays import Array
from rhoscope.core.errors import checked_confidence
from rhoscope.core.estimate import Estimate, error_in_step, normal_quantile
from rhoscope.core.findings import Assumption, Check, assumptions_among
from rhoscope.core.threads import threads_for
from rhoscope.data import Data
from rhoscope.estimators.base import Choices
from rhoscope.estimators.unbiased import linear_estimate
from rhoscope.uncertainty.budget import ErrorBudget
from rhoscope.uncertainty.checks import FitCheck
from rhoscope.uncertainty.conventions import check_conventions
from rhoscope.uncertainty.cutoff import check_cutoff
from rhoscope.uncertainty.fit_test import FitTest
from rhoscope.uncertainty.goodness import Goodness
from rhoscope.uncertainty.local_ranks import LocalRankModel
from rhoscope.uncertainty.maps import calibrated_model
from rhoscope.uncertainty.model import Model
from rhoscope.uncertainty.scatter import Scatter

# A figure gets its interval from the first of these that holds for it. The last always does.
STRATEGIES = (
    UnknownNoise(),
    PartlySeen(),
    FromSampleMoments(),
    OverPhotonDistributions(),
    SharpUnbiased(),
    ProfileLikelihood(),
    InversionBootstrap(),
    AgreeingWithPurity(),
    ManyStatesFit(),
    ExactData(),
    AboveLowerBound(),
    UnbiasedAtPeak(),
    RefitBootstrap(),
)
# In standard errors.
_BIAS_THAT_MATTERS = 2


def model_for(data: Data, rho: Array, choices: Choices) -> Model:
    """The model that a fit with these choices rests on."""
    kind = LocalRankModel if choices.local_ranks else Model
    if choices.map_covariance:
        return calibrated_model(data, rho, choices, kind)
    return joint_model(data, rho, choices) if choices.faults else kind.of(data, rho, choices)


def standard_error(value: float, found: Interval, figure: Figure, confidence: float) -> float | None:
    """None leaves it to the estimate, which takes it from the interval."""
    if found.centre is None or found.deviation is None or found.low is None or found.high is None:
        return None
    # The two estimates differ by their noise too, so the bias is not added to the deviation.
    error = max(found.deviation, abs(value - float(np.clip(found.centre, *figure.limits))))
    return error_in_step(error, value, found.low, found.high, confidence)


def without_bias(value: float, found: Interval, figure: Figure, confidence: float) -> Estimate | None:
    """The unbiased estimate is the noisier, so it leads only where noise cannot explain the difference."""
    if found.centre is None or found.deviation is None or found.low is None or found.high is None:
        return None
    deviation, centre = math.hypot(found.deviation, figure.further_error), found.centre
    # A maximum gains from noise in both estimates, so only the rest is the fit's own bias.
    bias = abs(centre + found.gain - value)
    if bias <= _BIAS_THAT_MATTERS * deviation or not figure.limits[0] < centre < figure.limits[1]:
        return None
    margin = normal_quantile(confidence) * figure.further_error
    low = max(centre - math.hypot(centre - found.low, margin), figure.limits[0])
    high = min(centre + math.hypot(found.high - centre, margin), figure.limits[1])
    return Estimate(centre, low, high, confidence, found.method, error=deviation)


def _carried_over(source: Estimate, monotonic: Callable[[float], float], value: float) -> Estimate:
    """The estimate of a monotonic function of a figure. Its error keeps its share of the interval."""
    if (unbiased := source.unbiased) is not None:
        source = replace(
            source, unbiased=_carried_over(unbiased, monotonic, float(monotonic(unbiased.value)))
        )
    if source.low is None or source.high is None or source.error is None or source.confidence is None:
        return replace(source, value=value)
    low, _, high = sorted((float(monotonic(source.low)), value, float(monotonic(source.high))))
    slope = (high - low) / max(source.high - source.low, 1e-300)
    error = error_in_step(slope * source.error, value, low, high, source.confidence)
    return replace(source, value=value, low=low, high=high, error=error)


@dataclass(frozen=True, eq=False)
class Analysis:
    """The figures, intervals and checks of one model. It computes each when asked, and only once.

    Attributes:
        with_excess: Whether scatter beyond shot noise is estimated, and included in the intervals.
        prior: The trained prior that the estimate rests on, or None.
        known_values, known_goodness: What was found already, for a whole stack at once.
    """

    model: Model
    with_excess: bool = True
    prior: str | None = None
    known_values: Mapping[Figure, float] = field(default_factory=dict)
    known_goodness: Goodness | None = None

    @cached_property
    def fit_test(self) -> FitTest:
        return FitTest(self.model, self.known_goodness)

    @cached_property
    def _intervals(self) -> Intervals:
        budget = ErrorBudget(self.fit_test, lambda: self._uniqueness.passed, self.with_excess)
        return Intervals(budget, STRATEGIES)

    @cached_property
    def _intervals_without_excess(self) -> Intervals:
        return Intervals(self._intervals.budget.without_excess(), STRATEGIES)

    @property
    def excess(self) -> Scatter | None:
        """The scatter beyond shot noise that the intervals include."""
        return self._intervals.budget.excess

    @property
    def scatter(self) -> tuple[Scatter, ...]:
        """Every source of error beyond shot noise that the intervals include."""
        return self._intervals.budget.model.scatter

    def value(self, figure: Figure) -> float:
        """The figure at the estimated state."""
        value = figure.value if figure.value is not None else self.known_values.get(figure)
        if value is None and figure.of_spectrum is not None:
            value = float(figure.of_spectrum(self.model.eigenvalues))
        elif value is None:
            value = float(figure.function(self.model.rho[None])[0])
        return float(min(max(value, figure.limits[0]), figure.limits[1]))

    def estimate(
        self, figure: Figure, confidence: float = 0.95, *, shot_noise_only: bool = False
    ) -> Estimate:
        """The figure with its interval. This may take long; `seconds` says about how long."""
        intervals = self._intervals_without_excess if shot_noise_only else self._intervals
        value = self.value(figure)
        if figure.follows is not None:
            source, monotonic = figure.follows
            estimate = self.estimate(source, confidence, shot_noise_only=shot_noise_only)
            return _carried_over(estimate, monotonic, value)
        with threads_for(len(self.model.rho)):
            found = intervals.around(value, figure, checked_confidence(confidence))
        error = standard_error(value, found, figure, confidence)
        level = None if found.low is None else confidence
        warnings = (*found.warnings, *figure.caveats)
        estimate = Estimate(value, found.low, found.high, level, found.method, self.prior, warnings, error)
        if estimate.low and 0 < estimate.low <= figure.margin_at_zero * (estimate.error or 0):
            estimate = replace(
                estimate, low=0.0, method=f"{found.method}, extended to zero for its bias there"
            )
        has_unbiased_form = figure.observable or figure.is_quadratic or figure.peaks
        if figure.quotes_the_fit or not has_unbiased_form or not intervals.budget.inverts_well:
            return estimate
        return replace(
            estimate, unbiased=without_bias(value, intervals.of(figure, confidence), figure, confidence)
        )

    def seconds(self, figure: Figure) -> float:
        return self._intervals.seconds(figure.follows[0] if figure.follows else figure)

    def elements(self, confidence: float) -> Elements:
        with threads_for(len(self.model.rho)):
            return elements_of(self._intervals.budget, checked_confidence(confidence))

    def standard_errors(self, observables: Array) -> Array | None:
        """Those of a stack of linear figures, if the data determines them."""
        budget = self._intervals.budget
        if not budget.inverts_well or budget.obstacle:
            return None
        estimate = linear_estimate(budget.model.data, observables)
        return np.linalg.norm([estimate.spread, *budget.linear_ends(estimate, 0.95)[2]], axis=0)

    def assumptions(self, figures: Mapping[str, Figure], *, may_refit: bool = True) -> tuple[Assumption, ...]:
        """What the estimate rests on, with the cost of each to these figures. The messages name the first."""
        data, values = self.model.data, {name: self.value(figure) for name, figure in figures.items()}
        if data.is_exact:
            return ()
        with threads_for(len(self.model.rho)):
            if data.space.has_mode:
                budget = self._intervals.budget
                costed = may_refit and not budget.obstacle and not budget.is_exact
                of_modes = of_mode if data.space.is_one_mode else of_product
                found = of_modes(budget, figures if costed else {}, values)
            elif data.space.is_qubits and data.measurement.subject == "state" and not can_be_costed(data):
                found = of_many_qubits(data, values)
            else:
                found = of_sites(data, self.model.rho, figures, values, self.model if may_refit else None)
            return (*assumptions_among(data.notes), *of_unseen(self.model, figures, values), *found)

    @cached_property
    def _uniqueness(self) -> Check:
        with threads_for(len(self.model.rho)):
            return check_uniqueness(self.model)

    @cached_property
    def _fit_check(self) -> FitCheck:
        return FitCheck(self.fit_test)

    @cached_property
    def _fit(self) -> Check:
        return with_advice(self._fit_check.verdict(), self.fit_test)

    @cached_property
    def _of_modes(self) -> tuple[Check, ...]:
        if not self.model.data.space.has_mode:
            return ()
        return check_cutoff(self.model), *filter(None, [check_map_calibration(self.model)])

    def checks(self, target: Array | None = None, *, brief: bool = False) -> tuple[Check, ...]:
        """Does the model explain the data, is the estimate unique, and is a cutoff large enough?

        A target can point to a slip of convention. `brief` checks give the same verdicts, without the
        search for the cause of a failure, which costs hundreds of fits.
        """
        with threads_for(len(self.model.rho)):
            fit = self._fit_check.verdict(brief=True) if brief else self._fit
            if target is None:
                return fit, self._uniqueness, *self._of_modes
            if fit.code == "fit-mirrored":
                fit = self._fit_check.verdict(target)
            conventions = check_conventions(self.model.rho, self.model.data.measurement, target)
            return fit, self._uniqueness, *self._of_modes, *filter(None, [conventions])
