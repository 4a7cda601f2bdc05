"""What does the apparatus really measure?"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rhoscope.analysis.assumptions.sites import ERROR, KNOWN_STATES
from rhoscope.api.described import Described
from rhoscope.api.fitted import fit_values, method_in_words
from rhoscope.calibration.known_states import Problem, learned, problems_of
from rhoscope.calibration.labels import check_labels
from rhoscope.core.arrays import Array, trace
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.estimate import Estimate, student_quantile
from rhoscope.core.findings import Assumption, Check, Finding, assumptions_among, failures, findings_among
from rhoscope.core.progress import Progress
from rhoscope.data import Data
from rhoscope.estimators.mle import MLE
from rhoscope.measurements import Measurement
from rhoscope.report.record import Picture, Record, RecordOptions, Section, ShownFigure, data_facts
from rhoscope.states.metrics import unchecked_fidelity
from rhoscope.uncertainty.checks import check_convergence
from rhoscope.uncertainty.goodness import Goodness

_FOLDS = 5
_OPERATORS_LISTED = 8
_UNTESTABLE = (
    "There are too few known states for the data to disagree with a detector, so drift or an error in "
    "those states would go unseen."
)


def _mean_fidelity(fidelities: Array, confidence: float) -> Estimate:
    """Infidelities are skewed, so their mean is taken for a scaled χ² with the scatter that it shows."""
    loss, count = max(1 - float(fidelities.mean()), 1e-12), len(fidelities)
    error = float(fidelities.std(ddof=1)) / count**0.5
    # The cube root of a χ² is nearly normal (Wilson and Hilferty).
    spread = error / (3 * loss)
    margin = student_quantile(confidence, count - 1) * spread
    low, high = (1 - loss / max(1 - spread**2 + sign * margin, 1e-4) ** 3 for sign in (-1, 1))
    return Estimate(
        1 - loss, max(low, 0), max(high, 1 - loss), confidence, "the scatter of the states", error=error
    )


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Described):
    """The measurement that was really made, as known states show it. It absorbs any error in those states.

    Attributes:
        measurement: For `Data` or `measurements.process`. Its own noise enters their intervals.
        data, states: The stack on the nominal measurement, and the known density matrix of each data set.
        converged, iterations, gap: As for a `Reconstruction`.
        by_qubit: Whether each qubit's detector was learned alone.
    """

    measurement: Measurement
    data: Data
    states: Array
    converged: bool
    iterations: int
    gap: float
    by_qubit: bool = False
    # The deviance, its expectation and its variance.
    deviance: tuple[float, float, float] = (0, 1, 2)
    _states_are_in_file: bool = False
    _takes_target = False

    @cached_property
    def _problems(self) -> list[Problem]:
        return problems_of(self.data, self.states, self.by_qubit)

    @cached_property
    def _operators(self) -> tuple[Array, Array]:
        """The learned and the nominal ones, in one list each."""
        nominal = np.array([each.nominal for each in self._problems])
        shape = (-1, *nominal.shape[-2:])
        return self.measurement.arguments()["matrices"].reshape(shape), nominal.reshape(shape)

    @cached_property
    def differences(self) -> dict[str, tuple[float, float]]:
        """Each operator's infidelity to the nominal one, at unit trace, and the ratio of their traces."""
        sizes = [np.maximum(trace(each), 1e-300) for each in self._operators]
        ours, nominal = (
            each / size[:, None, None] for each, size in zip(self._operators, sizes, strict=True)
        )
        pairs = zip(
            (1 - unchecked_fidelity(ours, nominal)).tolist(), (sizes[0] / sizes[1]).tolist(), strict=True
        )
        return dict(
            zip(_numbered([name for each in self._problems for name in each.names]), pairs, strict=True)
        )

    @cached_property
    def held_out(self) -> Array:
        """Each state's fidelity (P, 2): by the nominal operators, and by those learned without it."""
        count = len(self.states)
        if count < 2:
            raise UnsuitedError("holding a state out takes at least two")
        folds, fits = np.random.default_rng(0).permutation(count) % _FOLDS, np.empty_like(self.states)
        with Progress("held-out states", _FOLDS) as progress:
            for fold in np.unique(folds):
                others = learned(self.data[folds != fold], self.states[folds != fold], self.by_qubit)[0]
                fits[folds == fold] = MLE().fit(self.data[folds == fold].replace(measurement=others)).rho
                progress.update(fold + 1)
        return np.transpose(
            [unchecked_fidelity(each, self.states) for each in (MLE().fit(self.data).rho, fits)]
        )

    @cached_property
    def _labels(self) -> Check:
        return check_labels(self.data, self.states, states_are_in_file=self._states_are_in_file)

    def checks(self) -> tuple[Check, ...]:
        """Did the fit converge, does a detector explain the data, is it unique, and are the labels right?"""
        statistic, expected, variance = self.deviance
        test = Goodness(statistic, expected, variance, expected, expected, np.zeros(0))
        fit = Check("fit", True, f"A detector explains the data ({test.in_words()}).")
        if test.is_poor:
            advice = "The known states may not be what they are said to be, or the apparatus drifts."
            if self.by_qubit:
                advice += " Or the qubits' detectors disturb each other; calibrate them together."
            fit = Check("fit", False, f"No detector explains the data ({test.in_words()}). {advice}")
        elif len(self._problems) == 1 and not self._problems[0].has_freedom:
            fit = Check("fit", None, _UNTESTABLE)
        unique = Check("unique", True, "The known states determine every operator.")
        if undetermined := max(each.undetermined for each in self._problems):
            size = self._problems[0].states[0].size
            message = (
                f"The known states leave {undetermined} of each operator's {size} numbers undetermined, and "
                f"those stay near their nominal values. Add at least {undetermined} states of other kinds."
            )
            unique = Check("unique", False, message)
        return check_convergence("mle", self.converged, self.iterations), fit, unique, self._labels

    @property
    def warnings(self) -> tuple[Finding, ...]:
        return (*findings_among(self.data.notes), *failures(self.checks()))

    @property
    def assumptions(self) -> tuple[Assumption, ...]:
        """What the learned operators rest on. The cost is to the fidelity of a pure state."""
        loss = 1 - (1 - ERROR) ** len(self.measurement.dims)
        cost = {"held_out_fidelity": (-loss, 0.0), "nominal_fidelity": (-loss, loss)}
        return (*assumptions_among(self.data.notes), KNOWN_STATES.costing(cost, {}, {}))

    def _record(self, options: RecordOptions) -> Record:
        names, (infidelities, ratios) = list(self.differences), np.transpose(list(self.differences.values()))
        worst = np.argsort(-infidelities - (ratios - 1) ** 2)[:_OPERATORS_LISTED]
        table = [["operator", "infidelity", "efficiency", ""]]
        table += [[names[each], f"{infidelities[each]:z.4f}", f"{ratios[each]:.3f}", ""] for each in worst]
        pictures = [
            Picture("bars", {"values": values, "names": names, "title": title, "base": base}, (title,))
            for values, title, base in ((infidelities, "Infidelity to nominal", 0), (ratios, "Efficiency", 1))
        ]
        figures = {
            "largest_infidelity": ShownFigure(
                Estimate(float(infidelities.max())), "of an operator to its nominal one"
            )
        }
        held_out = self.held_out if len(self.states) > 1 else np.zeros((0, 2))
        if len(held_out):
            before, after = (_mean_fidelity(each, options.confidence) for each in held_out.T)
            figures = {
                "held_out_fidelity": ShownFigure(
                    after, "on average, with operators learned from the other states"
                ),
                "nominal_fidelity": ShownFigure(before, "of the same states, with the nominal operators"),
                **figures,
            }
        pictures.append(
            Picture("before and after", {"pairs": held_out}, ("The fidelity of held-out states",))
        )
        caption = "Those that differ most from the nominal ones. An efficiency is a ratio of traces."
        differences = {name: {"infidelity": a, "efficiency": b} for name, (a, b) in self.differences.items()}
        return Record(
            [
                *data_facts(self.data),
                ("method", method_in_words("mle", self.converged, self.iterations, self.gap)),
            ],
            fit_values(self, "mle") | {"by_qubit": self.by_qubit, "differences": differences},
            findings_among(self.data.notes),
            figures,
            covers="the choice of known states",
            assumptions=self.assumptions,
            checks=self.checks(),
            sections=[Section("operators", "The operators", caption, pictures, table=table)],
            overview=pictures,
            data=self.data,
            subject="detector",
        )


def _numbered(names: list[str]) -> list[str]:
    """The names, made distinct if a setting was measured twice."""
    return (
        names
        if len(set(names)) == len(names)
        else [f"{name} (#{place + 1})" for place, name in enumerate(names)]
    )
