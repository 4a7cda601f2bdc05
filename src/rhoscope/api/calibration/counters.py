"""What does a photon counter really measure?"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from rhoscope.api.calibration.detectors import Calibration
from rhoscope.api.fitted import fit_values, method_in_words
from rhoscope.calibration.photon_counter import fit_counter
from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import DataError, UnsuitedError, checked_confidence
from rhoscope.core.estimate import Estimate, normal_quantile, student_quantile
from rhoscope.core.findings import Assumption, Check, assumptions_among, findings_among
from rhoscope.core.text import decimal
from rhoscope.core.unused import without_effect
from rhoscope.data import Data
from rhoscope.measurements.modes.counters import PROBE, PROBE_ERROR, LearnedCounter
from rhoscope.report.record import Picture, Record, RecordOptions, Section, ShownFigure, data_facts
from rhoscope.uncertainty.checks import check_convergence
from rhoscope.uncertainty.goodness import Goodness

_LEVELS_LISTED = _OUTCOMES_LISTED = 10
_SIMPLE = "loss, dark counts and saturation"
_WITH_CROSSTALK = "loss, dark counts, saturation and crosstalk"
_FREE = f"free diagonal operators, since {_WITH_CROSSTALK} do not explain the data"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CounterCalibration(Calibration):
    """A photon counter, as coherent probes show it. It absorbs any error in their photon numbers.

    Attributes:
        measurement: For the `Data` of a later state. Its own noise enters that state's intervals.
        states: Each probe's mean photon number.
        prediction: The counts that the operators predict, of shape (probes, outcomes).
        errors: The standard errors of `operators`, of the efficiency, and of the dark counts.
        is_free: Whether the data needed more than loss, dark counts, saturation and crosstalk.
        has_crosstalk: Whether those sufficed, and the last was needed.
        excess: The ratio of the counts' variance to shot noise, which the errors include.
        spare: The degrees of freedom that the fit leaves for its check.
    """

    measurement: LearnedCounter
    prediction: Array
    errors: tuple[Array, float, float]
    is_free: bool
    excess: float
    spare: float
    has_crosstalk: bool = False

    @property
    def operators(self) -> Array:
        """The diagonals of the operators: the chance [k, n] of k clicks from n photons."""
        return self.measurement.chances

    def _estimate(self, value: float, error: float, confidence: float, one_count: float = 0) -> Estimate:
        level, method = checked_confidence(confidence), "the curvature of the likelihood"
        quantile = normal_quantile(level)
        if self.excess > 1:
            quantile, method = (
                student_quantile(level, len(self.states) - 3),
                f"{method}, with the excess scatter",
            )
        # A rate of a few counts may be higher than their normal error says, as in Wilson's interval.
        low, high = value - quantile * error, value + quantile * error + quantile**2 * one_count
        return Estimate(value, max(low, 0), min(high, 1), level, method, error=error)

    def efficiency(self, *, confidence: float = 0.95) -> Estimate:
        """The chance that one photon gives a click. It is only as good as the probes' calibration."""
        none, one = self.operators[0, :2]
        return self._estimate(float(np.clip(1 - one / none, 0, 1)), self.errors[1], confidence)

    def dark_counts(self, *, confidence: float = 0.95) -> Estimate:
        """The chance of any click in a pulse, or a gate, without light."""
        one_count = self.excess / self.data.observed[self.states.argmin()].sum()
        return self._estimate(max(1 - float(self.operators[0, 0]), 0), self.errors[2], confidence, one_count)

    def _not_for_a_counter(self) -> NoReturn:
        raise UnsuitedError("a photon counter has no nominal operators to compare with; see its operators")

    @cached_property
    def differences(self) -> dict[str, tuple[float, float]]:
        self._not_for_a_counter()

    @cached_property
    def held_out(self) -> Array:
        self._not_for_a_counter()

    def checks(self) -> tuple[Check, ...]:
        """Did the fit converge, and does a counter explain the data?"""
        statistic, expected, variance = self.deviance
        test = Goodness(statistic, expected, variance, expected, expected, np.zeros(0))
        fit = Check("fit", True, f"A counter explains the data ({test.in_words()}).")
        if test.is_poor:
            advice = "The probes' photon numbers may be wrong or unsteady, or the counter drifts."
            fit = Check("fit", False, f"No counter explains the data ({test.in_words()}). {advice}")
        elif self.spare < 1:
            fit = Check("fit", None, "There are too few probes for the data to disagree with a counter.")
        return check_convergence("mle", self.converged, self.iterations), fit

    @property
    def assumptions(self) -> tuple[Assumption, ...]:
        """The efficiency scales inversely with the probes' photon numbers, and no count can show that."""
        value = self.efficiency().value
        low, high = (min(value / (1 + sign * PROBE_ERROR), 1) - value for sign in (1, -1))
        cost = f"{PROBE_ERROR:.0%} could change the efficiency by {decimal(-low, 3)}"
        message = (
            "The efficiency rests on the probes' calibration: they are coherent states, with the stated mean "
            f"photon numbers at the counter's input. An error of {cost}."
        )
        probes = Assumption("probe-scale", message).costing(
            {"efficiency": (low, high)}, PROBE_ERROR, f"the probes' stated photon numbers; an error of {cost}"
        )
        return (*assumptions_among(self.data.notes), probes)

    def _sections(self, reach: int) -> list[Section]:
        shown = self.operators[:_OUTCOMES_LISTED, : min(reach + 1, _LEVELS_LISTED)]
        table = [["photons", *(f"{clicks} click{'s' * (clicks != 1)}" for clicks in range(len(shown))), ""]]
        table += [[str(level), *map(decimal, chances), ""] for level, chances in enumerate(shown.T)]
        operators = {"chances": self.operators[:, : reach + 1], "errors": self.errors[0][:, : reach + 1]}
        fit = {"means": self.states, "counts": self.data.counts, "predicted": self.prediction}
        return [
            Section(
                "operators",
                "The operators",
                f"The chance of each outcome, for each number of photons. The probes reach about {reach} "
                "photons, and the operators of more are extrapolated.",
                [Picture("counter", operators, ("The chance of each outcome against the photon number",))],
                table=table,
            ),
            Section(
                "residuals",
                "Data and residuals",
                "The residual is the data minus what the counter predicts. A good fit leaves no pattern.",
                [Picture("probes", fit, ("The data and the fit", "The residuals"))],
            ),
        ]

    def _record(self, options: RecordOptions) -> Record:
        most, level = float(self.states.max()), options.confidence
        figures = {
            "efficiency": ShownFigure(self.efficiency(confidence=level), "for one photon"),
            "dark_counts": ShownFigure(self.dark_counts(confidence=level), "in a pulse without light"),
        }
        if options.intervals is False:
            figures = {
                name: replace(each, estimate=Estimate(each.estimate.value)) for name, each in figures.items()
            }
        sections = self._sections(min(round(most + 2 * most**0.5 + 1), self.operators.shape[1] - 1))
        probes = f"{len(self.states)} coherent probes of {self.states.min():.3g} to {most:.3g} photons"
        values = {"operators": self.operators, "operator_errors": self.errors[0], "probes": self.states}
        return Record(
            [
                ("data", f"{probes}, {self.data.observed.sum():,.0f} pulses in all"),
                *data_facts(self.data)[1:],
                ("method", method_in_words("mle", self.converged, self.iterations, None)),
            ],
            fit_values(self, "mle") | values | {"free_operators": self.is_free},
            findings_among(self.data.notes),
            figures,
            covers="shot noise"
            + (f" and excess scatter ({self.excess**0.5:.2g} times that)" if self.excess > 1 else ""),
            assumptions=self.assumptions,
            checks=self.checks(),
            sections=sections,
            overview=[picture for section in sections for picture in section.pictures],
            data=self.data,
            subject="counter",
            highlights=[
                ("model", _FREE if self.is_free else _WITH_CROSSTALK if self.has_crosstalk else _SIMPLE)
            ],
        )


def _probes(stack: Data, states: Any) -> Array:
    """The mean photon numbers that the data has or that are given."""
    if (states is None) == (PROBE not in stack.coordinates):
        raise DataError(
            "give each probe's mean photon number once: in the file's column mean_photons, or as states",
            option="--states",
        )
    try:
        means = np.array(stack.coordinates[PROBE] if states is None else states, float).ravel()
    except (TypeError, ValueError):
        raise DataError(f"a counter's known states are mean photon numbers, got {states!r:.60}") from None
    if len(means) != len(stack):
        raise DataError(f"there are {len(stack)} histograms of clicks, and {len(means)} mean photon numbers")
    if frozen_array("the mean photon numbers", means, float).min() < 0:
        raise DataError("a probe's mean photon number cannot be negative")
    return means


def calibrate_counter(stack: Data, states: Any, by_qubit: bool) -> CounterCalibration:
    without_effect("a photon counter has no qubits", by_qubit=by_qubit)
    if stack.counts is None or stack.background is not None or stack.counts.max() <= 1:
        raise UnsuitedError("a counter's calibration needs the counts of its clicks as they were recorded")
    if stack.measurement.arguments().get("efficiency", 1) != 1:
        raise UnsuitedError("the calibration learns the counter's efficiency, so do not state one")
    means = _probes(stack, states)
    counts = stack.counts.reshape(len(means), -1)
    if len(np.unique(means)) < 2:
        raise DataError("it takes two probes of different strength to tell the efficiency from dark counts")
    if not counts[means > 0, 1:].any() or not counts[:, 0].any():
        cause = "clicked for light; use stronger" if counts[:, 0].any() else "stayed dark; use weaker"
        raise DataError(f"the counter never {cause} probes")
    fit, is_free, excess = fit_counter(means, counts)
    test, (none, one), errors = fit.goodness(counts), fit.chances[0, :2], fit.errors
    of_efficiency = (errors[:, 0, 1] - errors[:, 0, 0] * one / none) / none
    return CounterCalibration(
        measurement=LearnedCounter(fit.chances, fit.typical_errors()),
        data=stack,
        states=means,
        converged=fit.converged,
        iterations=fit.iterations,
        gap=math.inf,
        deviance=(test.statistic, test.expected, test.variance),
        prediction=fit.expected,
        errors=(np.linalg.norm(errors, axis=0), math.hypot(*of_efficiency), math.hypot(*errors[:, 0, 0])),
        is_free=is_free,
        excess=excess,
        spare=test.spare,
        has_crosstalk=fit.has_crosstalk,
    )
