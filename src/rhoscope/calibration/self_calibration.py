"""Maximum likelihood with a self-calibration, and the search for one that would mend a poor fit."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from typing import Any, ClassVar

import numpy as np

from rhoscope.calibration.apparatus import PRIOR_SIZES, Apparatus
from rhoscope.calibration.joint_fit import JointFit, JointModel, joint_fit
from rhoscope.core.arrays import Array
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Check, Finding
from rhoscope.core.shell import quoted
from rhoscope.data import Data
from rhoscope.estimators.base import Choices, Fit, Method
from rhoscope.estimators.likelihood import deviances
from rhoscope.estimators.mle import MLE
from rhoscope.uncertainty.fit_test import FitTest
from rhoscope.uncertainty.goodness import Goodness, goodness, redundancy
from rhoscope.uncertainty.model import Model

_REPEATS, _ELEMENTS_AT_ONCE = 80, 2**22
# A figure whose error is still this share of its prior size is undetermined.
_UNDETERMINED = 0.45
# The mean square of so few repeats is itself uncertain, which this factor on 95% intervals allows for.
_MARGIN = 2.1
_WORDS = {
    "efficiency": "the detectors' efficiencies",
    "axes": "the analysers' axes",
    "plates": "the wave plates' faults",
    "drift": "a drift of intensity",
}
UNSEEN = {
    "efficiency": "the detectors' common efficiency",
    "axes": "a common rotation of one qubit's axes, which turns the state instead",
    "plates": "a turn of the light before the plates, which turns the state instead",
    "drift": "a drift that looks like another state",
}


def _from_nominal(apparatus: Apparatus, data: Data, rho: Array, **options: Any) -> JointFit:
    zeros = np.zeros(len(apparatus.sizes))
    return joint_fit(apparatus, data.as_stack(), rho, zeros, zeros[None], **options)


def _chance_gain(apparatus: Apparatus) -> int:
    """More than the deviance falls by chance when these parameters are freed, about 999 times in 1,000."""
    return 3 * len(apparatus.sizes) + 10


def _errors(model: JointModel) -> Array:
    """The root-mean-square error of each reported figure, over repeats of the experiment."""
    test, rng = goodness(model, model.rho), np.random.default_rng(0)
    size = int(np.clip(_ELEMENTS_AT_ONCE // (model.data.measurement.size * model.rho.size), 1, _REPEATS))
    repeats = [
        model.refit_all(model.resample(model.rho, size, rng)).parameters for _ in range(-(-_REPEATS // size))
    ]
    errors = (np.concatenate(repeats) - model.found) @ model.apparatus.reported.T
    excess = test.statistic / test.expected if test and test.is_poor else 1
    return np.sqrt(excess * np.mean(errors**2, axis=0))


def _left_open(apparatus: Apparatus, is_open: Array) -> Finding:
    kinds, names = np.array(apparatus.kinds), np.array(apparatus.names)
    listed = [
        _WORDS[kind] if is_open[kinds == kind].all() else "; ".join(names[is_open & (kinds == kind)])
        for kind in dict.fromkeys(kinds[is_open])
    ]
    message = "Of the values that fit, those nearest to nominal were taken."
    return Finding("undetermined", f"The data hardly determines {'; '.join(listed)}. {message}")


@dataclass(frozen=True, kw_only=True)
class SelfCalibrated(Method):
    """The likeliest state together with the faults of these `kinds`."""

    name: ClassVar[str] = "mle"
    kinds: tuple[str, ...]

    def handles_stack(self, data: Data) -> bool:
        return False

    def _is_needed(self, kind: str, data: Data, plain: Array, found: JointFit) -> bool:
        """Whether the fit is clearly worse without this kind of fault."""
        others = [each for each in self.kinds if each != kind]
        expected = Model(data[0], plain).predict(plain)
        if others:
            expected = _from_nominal(Apparatus(data.measurement, others), data, plain).expected
        gain = deviances(data.observed, expected).sum() - deviances(data.observed, found.expected).sum()
        return bool(gain > _chance_gain(Apparatus(data.measurement, [kind])))

    def fit_slice(self, data: Data) -> Fit:
        if data.counts is None or data.space.has_mode:
            raise UnsuitedError("a self-calibration needs the counts of qubits or qudits")
        apparatus = Apparatus(data.measurement, self.kinds)
        if not len(apparatus.sizes) or data.determines_every_state is False:
            raise UnsuitedError("these settings are too few for a self-calibration", code="undetermined")
        plain = MLE().fit(data).rho[0]
        found = _from_nominal(apparatus, data, plain)
        solution, parameters = found.solution, found.parameters[0]
        errors, kinds = (
            _errors(JointModel.at(apparatus, data[0], solution.rho[0], parameters)),
            np.array(apparatus.kinds),
        )
        is_open = errors > _UNDETERMINED * np.sqrt(apparatus.reported**2 @ apparatus.sizes**2)
        for kind in self.kinds:
            # Positivity alone can show that there is a fault, and leave open which.
            if is_open[kinds == kind].all() and not self._is_needed(kind, data, plain, found):
                raise UnsuitedError(
                    f"this data cannot determine {_WORDS[kind]}: another state would explain them as well. "
                    "Measure more settings, or a purer and entangled state, or use rhoscope calibrate",
                    code="undetermined",
                )
        choices = Choices(
            maximises_likelihood=True,
            faults=self.kinds,
            fault_values=tuple(parameters.tolist()),
            fault_errors=tuple(errors.tolist()),
        )
        warnings = (_left_open(apparatus, is_open),) if is_open.any() else ()
        return Fit(solution.rho, solution.converged, solution.iterations, None, warnings, choices)


def joint_model(data: Data, rho: Array, choices: Choices) -> JointModel:
    return JointModel.at(
        Apparatus(data.measurement, choices.faults), data, rho, np.array(choices.fault_values)
    )


def fitted_faults(model: JointModel, choices: Choices) -> dict[str, Estimate]:
    """Each figure with its 95% interval. An efficiency is a ratio, and an angle is in radians."""
    apparatus, found = model.apparatus, {}
    rows = zip(
        apparatus.names, apparatus.kinds, apparatus.reported @ model.found, choices.fault_errors, strict=True
    )
    for name, kind, value, error in rows:
        numbers = value + _MARGIN * error * np.array([0, -1, 1])
        value, low, high = (np.exp(numbers) if kind == "efficiency" else numbers).tolist()
        deviation = value * error if kind == "efficiency" else error
        found[name] = Estimate(value, low, high, 0.95, "a bootstrap", error=deviation)
    return found


def _applicable(data: Data) -> Iterator[str]:
    for kind in PRIOR_SIZES:
        # Plates have fewer parameters than axes, so they stand in for them where their angles are known.
        if kind != ("plates" if data.measurement.wave_plates is None else "axes"):
            with suppress(UnsuitedError):
                Apparatus(data.measurement, [kind])
                yield kind


def _leaves_a_test(model: Model, apparatus: Apparatus, poor: Goodness) -> bool:
    """Where only positivity is left to test, any freedom would mend the fit."""
    return redundancy(model, poor) - len(apparatus.sizes) >= 1


def _mended(model: Model, kinds: tuple[str, ...], poor: Goodness) -> Goodness | None:
    """The test after this self-calibration, if that removes the excess and leaves enough to be tested."""
    apparatus, data = Apparatus(model.data.measurement, kinds), model.data
    if not _leaves_a_test(model, apparatus, poor):
        return None
    found = _from_nominal(apparatus, data, model.best, nats=max(1, poor.statistic / 50), iterations=60)
    joint = JointModel.at(apparatus, data, found.solution.rho[0], found.parameters[0])
    test = goodness(joint, joint.rho)
    if test is None or poor.statistic - test.statistic < _chance_gain(apparatus):
        return None
    return (
        test
        if not test.is_poor or test.statistic - test.expected < 0.05 * (poor.statistic - poor.expected)
        else None
    )


def with_advice(check: Check, fit_test: FitTest) -> Check:
    """A failed check on the fit, naming the least self-calibration that would mend it, if one would."""
    model, data = fit_test.model, fit_test.model.data
    if (
        check.passed is not False
        or check.option
        or data.counts is None
        or data.measurement.subject != "state"
    ):
        return check
    if model.rank is not None or not model.affords(50_000) or not model.inverts_well:
        return check
    poor = fit_test.of_best
    if poor is None or poor.is_marginal or not (every := tuple(_applicable(data))):
        return check
    mended = cache(lambda kinds: _mended(model, kinds, poor))
    # If all of them together can be tested and do not help, no part of them will.
    if _leaves_a_test(model, Apparatus(data.measurement, every), poor) and mended(every) is None:
        return check
    for count in range(1, len(every) + 1):
        tests = {kinds: test for kinds in combinations(every, count) if (test := mended(kinds))}
        if tests:
            kinds = min(tests, key=lambda each: tests[each].statistic)
            option, words = (
                f"--self-calibrate {quoted(','.join(kinds))}",
                " and ".join(_WORDS[kind] for kind in kinds),
            )
            advice = (
                f"Fitting {words} would bring the deviance to {tests[kinds].statistic:.0f}; try {option}."
            )
            return replace(check, message=f"{check.message} {advice}", code="fit-apparatus", option=option)
    return check
