"""A fitted Gaussian state, with its figures and checks."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, overload

import numpy as np

from rhoscope.analysis.assumptions.unseen import PHASE_REFERENCE
from rhoscope.analysis.intervals.unseen import BY_CONVENTION
from rhoscope.analysis.user_figure import UserFunction
from rhoscope.api.entanglement import EntanglementCheck
from rhoscope.api.gaussian.assumptions import assumptions_of
from rhoscope.api.gaussian.targets import gaussian_target
from rhoscope.api.optimum import Optimum, with_settings
from rhoscope.core.arrays import Array
from rhoscope.core.errors import OptionError, UnsuitedError, checked_confidence, require_choice
from rhoscope.core.estimate import Estimate, normal_quantile
from rhoscope.core.findings import Assumption, Check, Finding, assumptions_among, failures, findings_among
from rhoscope.data import Data
from rhoscope.data.binned_quadratures import fits_fock_basis
from rhoscope.data.quadratures import Quadratures
from rhoscope.gaussian import figures
from rhoscope.gaussian.checks import Diagnosis
from rhoscope.gaussian.figures import GaussianFigure
from rhoscope.gaussian.fitting import GaussianFit
from rhoscope.gaussian.intervals import Interval, Repeats
from rhoscope.gaussian.phases import best_angles, turned
from rhoscope.measurements.modes.optical import lacks_phase_reference
from rhoscope.states.modes.gaussian import GaussianState, quadratures_of
from rhoscope.states.space import Cut, Space, places_of

# The limit that antisqueezing sets to squeezing should hardly ever be the wrong one.
_NEAR_CERTAINTY = 0.999
_WIDEST_UNREMARKED = 2.5
ROUGH = Finding(
    "rough-interval",
    "The sampling noise is as large as the least variance, so the intervals of the purity, the fidelity and "
    "any function of your own may be only approximate. More samples would mend that.",
)
_WIDE = Finding(
    "wide-samples",
    "Every quadrature has over five times the vacuum's variance, and that is fitted as the state's own. If "
    "the samples are in other units, give --vacuum-variance; if an amplifier added noise, --thermal-photons.",
    "--vacuum-variance X",
)


def _as_estimate(figure: GaussianFigure, value: float, found: Interval, confidence: float) -> Estimate:
    """On the scale that is reported, within the limits, and stretched to hold the fit's own value."""
    (least, most), error = figure.limits, 0 if math.isnan(found.error) else found.error
    # An estimate beyond a limit does not show that the truth lies exactly on it.
    ends = max(min(found.low, most - error), least), min(max(found.high, least + error), most)

    def estimate(centre: float, low: float, high: float) -> Estimate:
        low, high = sorted(map(figure.shown, (min(low, centre), max(high, centre))))
        if not math.isfinite(high - low):
            return Estimate(figure.shown(centre), low, high, confidence, found.method, error=math.inf)
        return Estimate(figure.shown(centre), low, high, confidence, found.method)

    centre = None if found.centre is None else min(max(found.centre, least), most)
    if centre is None or abs(centre - value) <= error:
        return estimate(value, *ends)
    return replace(estimate(value, *ends), unbiased=estimate(centre, *ends))


@dataclass(frozen=True, eq=False, repr=False)
class GaussianEstimate:
    data: Data | Quadratures
    _fit: GaussianFit
    _is_automatic: bool = False
    _intervals: dict[Hashable, Interval] = field(default_factory=dict, init=False)
    method: ClassVar[str] = "gaussian"

    @property
    def modes(self) -> int:
        return self._fit.design.modes

    @property
    def covariance(self) -> Array:
        """Of x₀, p₀, x₁, p₁, ..., where the vacuum's is I/2. It obeys the uncertainty relation."""
        return self._fit.layout.covariance(self._fit.physical)

    @property
    def means(self) -> Array:
        """In the same order. ⟨x⟩ + i⟨p⟩ is √2 α."""
        return self._fit.layout.means(self._fit.physical).copy()

    @property
    def covariance_errors(self) -> Array:
        """The standard error of each element. It is infinite for one that the phases do not determine."""
        return self._fit.layout.covariance(self._repeats.standard_errors)

    @property
    def mean_errors(self) -> Array:
        return self._fit.layout.means(self._repeats.standard_errors)

    @property
    def state(self) -> GaussianState:
        """The estimate, as a target or to simulate."""
        return GaussianState(self.covariance, self.means)

    @property
    def converged(self) -> bool:
        return self._fit.converged

    @property
    def _space(self) -> Space:
        return self.data.space

    @cached_property
    def _diagnosis(self) -> Diagnosis:
        return Diagnosis(self._fit, self._space.labels)

    @cached_property
    def _repeats(self) -> Repeats:
        return Repeats(self._fit, self._diagnosis.excess)

    def checks(self) -> tuple[Check, ...]:
        """Has the fit converged, and is the state Gaussian, well fitted, physical and determined?"""
        return self._checks

    @cached_property
    def _checks(self) -> tuple[Check, ...]:
        def advised(check: Check) -> Check:
            if check.code != "gaussian-failed":
                return check
            if isinstance(self.data, Quadratures) and not fits_fock_basis(self.data):
                return check
            message = f"{check.message} --method auto fits any state, in the Fock basis."
            return replace(check, message=message, option="--method auto")

        return tuple(map(advised, self._diagnosis.checks))

    @property
    def _cautions(self) -> tuple[Finding, ...]:
        cautions, design = list(findings_among(self.data.notes)), self._fit.design
        if design.strays:
            message = f"Shots that lie far outside all others were left out: {design.strays:,}."
            cautions.append(Finding("stray-samples", message))
        is_unexplained = not design.thermal_photons.any() and "heterodyne-noise" not in {
            each.code for each in cautions
        }
        if is_unexplained and np.linalg.eigvalsh(self.covariance)[0] > _WIDEST_UNREMARKED:
            cautions.append(_WIDE)
        return tuple(cautions)

    @property
    def warnings(self) -> tuple[Finding, ...]:
        return (*self._cautions, *failures(self.checks()))

    @property
    def assumptions(self) -> tuple[Assumption, ...]:
        """What the data cannot test, and what it could cost."""
        return self._assumptions(self._usual_figures(None))

    def _assumptions(self, costed: Mapping[str, GaussianFigure]) -> tuple[Assumption, ...]:
        of_scan = [PHASE_REFERENCE.costing({}, {}, {})] if self._lacks_phase_reference else []
        return (*assumptions_among(self.data.notes), *of_scan, *assumptions_of(self._fit, costed))

    @property
    def _lacks_phase_reference(self) -> bool:
        return isinstance(self.data, Data) and lacks_phase_reference(self.data.measurement)

    def _doubts(self, figure: GaussianFigure, interval: Interval) -> tuple[Finding, ...]:
        doubts = [*failures(self.checks()), *([ROUGH] if self._repeats.is_rough(interval) else [])]
        if self._lacks_phase_reference:
            others = [turned(self.state, np.array([angle])) for angle in (0, 0.7, 1.9)]
            values = [figure.function(each.covariance[None], each.means[None])[0] for each in others]
            doubts += [BY_CONVENTION] if np.ptp(values) > 1e-4 else []
        return tuple(doubts)

    def _usual_figures(self, cut: Cut | None) -> dict[str, GaussianFigure]:
        usual = {"squeezing": figures.squeezing(), "antisqueezing": figures.ANTISQUEEZING}
        if self.modes > 1:
            usual = {"log_negativity": figures.log_negativity(*self._sides(cut, None))} | usual
        return usual | {"purity": figures.PURITY, "mean_photons": figures.MEAN_PHOTONS}

    def _chosen(self, modes: Cut | None) -> tuple[int, ...]:
        if modes is None:
            return tuple(range(self.modes))
        parts = (
            [part.strip() for part in modes.split(",")]
            if isinstance(modes, str)
            else np.ravel(modes).tolist()
        )
        labels = self._space.labels
        is_whole = sorted(map(str, parts)) in (sorted(labels), sorted(map(str, range(self.modes))))
        return tuple(range(self.modes)) if is_whole else places_of(self._space, modes)

    def _sides(self, part: Cut | None, other: Cut | None) -> tuple[tuple[int, ...], tuple[int, ...]]:
        if self.modes < 2:
            raise UnsuitedError("entanglement needs at least two modes, and this is a state of one")
        side = places_of(self._space, 0 if part is None else part)
        rest = tuple(mode for mode in range(self.modes) if mode not in side)
        if other is not None and not set(rest := places_of(self._space, other)).isdisjoint(side):
            raise OptionError(f"the two sides {part!r} and {other!r} share a mode")
        return side, rest

    def _interval(self, key: Hashable, figure: GaussianFigure, confidence: float) -> Interval:
        if (key, confidence) not in self._intervals:
            self._intervals[key, confidence] = self._repeats.interval(figure, confidence)
        return self._intervals[key, confidence]

    def _estimate(
        self,
        key: Hashable,
        figure: GaussianFigure,
        confidence: float,
        found: Callable[[], Estimate] | None = None,
    ) -> Estimate:
        confidence, value = checked_confidence(confidence), self._fit.value_of(figure)

        def complete() -> Estimate:
            if found is not None:
                return found()
            interval = self._interval(key, figure, confidence)
            doubts = self._doubts(figure, interval)
            return replace(_as_estimate(figure, value, interval, confidence), warnings=doubts)

        return Estimate.deferred(figure.shown(value), complete)

    def squeezing(self, modes: Cut | None = None, *, confidence: float = 0.95) -> Optimum:
        """The least variance of any quadrature of any superposition of the modes, in dB over the vacuum's.

        The data shows squeezing only if `high` is below 0. `settings` has the "antisqueezing", and the
        coefficients of that "quadrature". For one mode it has its "angle" too.

        Args:
            modes: Only these, by label or counted from 0.
        """
        chosen = self._chosen(modes)
        widest, rows = figures.ANTISQUEEZING.of_modes(chosen), quadratures_of(chosen)

        def limited() -> Estimate:
            most = self._interval(("antisqueezing", chosen), widest, _NEAR_CERTAINTY).high
            figure = figures.squeezing(max(most, self._fit.value_of(widest))).of_modes(chosen)
            return self._estimate(("squeezing", chosen), figure, confidence)

        own = self.covariance[np.ix_(rows, rows)]
        direction = np.linalg.eigh(own)[1][:, 0]
        settings: dict[str, Any] = {
            "antisqueezing": self._estimate(("antisqueezing", chosen), widest, confidence),
            "quadrature": direction * np.sign(direction[np.abs(direction).argmax()]),
        }
        if len(chosen) == 1:
            settings["angle"] = self._angle(chosen, figures.squeezing_angle(own).of_modes(chosen), confidence)
        return with_settings(
            self._estimate(None, figures.squeezing().of_modes(chosen), confidence, limited), settings
        )

    def _angle(self, chosen: tuple[int, ...], figure: GaussianFigure, confidence: float) -> Estimate:
        def found() -> Estimate:
            estimate = self._estimate(("angle", chosen), figure, confidence)
            # Noise alone gives a round state an axis, with an error of about this size.
            is_round = (estimate.error or 0) > 0.5 / (normal_quantile(confidence) + 0.7)
            low, high = figure.limits
            return replace(estimate, low=low, high=high, error=None, unbiased=None) if is_round else estimate

        return self._estimate(None, figure, confidence, found)

    def log_negativity(
        self, part: Cut = 0, other: Cut | None = None, *, confidence: float = 0.95
    ) -> Estimate:
        """The logarithmic negativity in bits, between the modes `part` and the rest, or the modes `other`.

        Modes go by label or are counted from 0. The data shows entanglement only if `low` is above 0.
        """
        sides = self._sides(part, other)
        return self._estimate(("log-negativity", sides), figures.log_negativity(*sides), confidence)

    def entanglement(self, *, cut: Cut = 0, confidence: float = 0.95) -> EntanglementCheck:
        """Does the data show entanglement between the modes `cut` and the rest? It need not be Gaussian."""
        estimate = self.log_negativity(cut, confidence=confidence)
        verdict = "entangled" if self._is_physical and (estimate.low or 0) > 0 else "undecided"
        side = tuple(self._space.labels[mode] for mode in self._sides(cut, None)[0])
        return EntanglementCheck(
            verdict, confidence, "log-negativity", estimate, 0, side, None, estimate.warnings
        )

    @property
    def _is_physical(self) -> bool:
        """Data that no state gives is miscalibrated, and so is no evidence of anything."""
        return all(check.passed for check in self.checks() if check.name == "physical")

    def purity(self, modes: Cut | None = None, *, confidence: float = 0.95) -> Estimate:
        """tr ρ², of all modes or of some."""
        chosen = self._chosen(modes)
        return self._estimate(("purity", chosen), figures.PURITY.of_modes(chosen), confidence)

    def mean_photons(self, modes: Cut | None = None, *, confidence: float = 0.95) -> Estimate:
        """The mean photon number of one mode, or the sum over several or all."""
        chosen = self._chosen(modes)
        return self._estimate(("photons", chosen), figures.MEAN_PHOTONS.of_modes(chosen), confidence)

    @overload
    def fidelity(self, target: Any, *, up_to: None = None, confidence: float = ...) -> Estimate: ...
    @overload
    def fidelity(self, target: Any, *, up_to: str, confidence: float = ...) -> Optimum: ...
    def fidelity(self, target: Any, *, up_to: str | None = None, confidence: float = 0.95) -> Estimate:
        """To a Gaussian target: what `rhoscope.states.gaussian` takes, a file of it, or another result.

        Args:
            up_to: "phases" allows a rotation exp(iθn) of each mode. `settings` then has those "angles".
        """
        state = gaussian_target(target, self.modes)
        if up_to is not None:
            require_choice("up_to", up_to, ("phases",))
            angles = best_angles(self.state, state)
            estimate = self.fidelity(turned(state, -angles), confidence=confidence)
            estimate = replace(
                estimate, warnings=tuple(each for each in estimate.warnings if each != BY_CONVENTION)
            )
            return with_settings(estimate, {"angles": angles[:, None].tolist()})
        key = "fidelity", state.covariance.tobytes(), state.means.tobytes()
        return self._estimate(key, figures.fidelity(state), confidence)

    def figure(
        self,
        function: Callable[..., Any],
        *,
        limits: tuple[float | None, float | None] | None = None,
        confidence: float = 0.95,
    ) -> Estimate:
        """Any real function of one covariance matrix, or of that and the means.

        Args:
            function: It is called some thousands of times. It is tried on matrices that break the uncertainty
                relation too, where it may raise or give NaN.
            limits: The least and the most that it can be, which the interval then keeps to.
        """
        bounds, arguments = UserFunction.checked(function, limits).limits, 1 + figures.takes_means(function)

        def at(covariance: Array, means: Array, where: str, within: tuple[float, float]) -> float:
            def called(_: Array) -> Any:
                return function(*(covariance.copy(), means.copy())[:arguments])

            return UserFunction(called, within).at(covariance, where)

        def of_stack(covariances: Array, means: Array) -> Array:
            values = np.full(len(means), np.nan)
            for place, state in enumerate(zip(covariances, means, strict=True)):
                try:
                    values[place] = at(*state, "a resample of the estimate", (-math.inf, math.inf))
                except OptionError:
                    if figures.is_physical(state[0]):
                        raise
            return values

        at(self.covariance, self.means, "the estimate", bounds)
        return self._estimate(object(), GaussianFigure(of_stack, bounds), confidence)
