"""How many shots do I need, and in which settings?"""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rhoscope.api.fidelity.questions import Asked, asked_for
from rhoscope.core.arrays import overlap
from rhoscope.core.errors import OptionError, checked_confidence, require_number
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Finding
from rhoscope.core.text import counted
from rhoscope.data import Data
from rhoscope.data.shots import Shots
from rhoscope.fidelity.budgets.counts import setting_text
from rhoscope.fidelity.budgets.question import (
    Look,
    cautious_fidelity,
    fewest_shots,
    half_width,
    require_reachable,
)
from rhoscope.report.lines import plain_values
from rhoscope.report.record import Record, Section
from rhoscope.report.terminal import summary_text
from rhoscope.states.convert import StateLike

_FIGURES = {"state": "the squared fidelity", "gate": "the process fidelity", "observable": "the expectation"}
_MOST_LISTED = 20
# A limit on the figure's range, well above rounding errors.
_FINEST = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class ShotBudget:
    """The settings, and the shots for each, that reach a precision.

    Attributes:
        settings: Pauli settings. For a gate, each is a pair of an input such as "0+" and a Pauli setting.
        shots: Those to take in each setting, beyond any that the earlier data has.
        precision: The half-width that the interval is forecast to stay within, in 9 runs of 10.
        kind: "state", "gate" or "observable".
        measured: The shots of the earlier data.
        expects: What the forecast takes the state to be, in words.
        warnings: What to know before measuring.
    """

    settings: list[Any]
    shots: list[int]
    precision: float
    confidence: float
    kind: str
    qubits: int
    measured: int
    expects: str
    warnings: tuple[Finding, ...] = ()
    _has_readout: bool = field(default=False)

    @property
    def total(self) -> int:
        """All the shots to take."""
        return sum(self.shots)

    def _facts(self) -> list[tuple[str, str]]:
        more = " more" if self.measured else ""
        shots = f"{self.total:,}{more}, in {counted(len(self.settings), 'setting')}"
        promise = f"±{self.precision:.3g} at {100 * self.confidence:g}% confidence"
        rows = [("figure", f"{_FIGURES[self.kind]}, on {counted(self.qubits, 'qubit')}")]
        rows += [("measured", f"{self.measured:,} shots")] if self.measured else []
        if not self.settings:
            return [*rows, ("shots", "no more are needed"), ("precision", f"{promise}, already")]
        rows += [("shots", shots), ("precision", f"{promise}, in 9 runs of 10 if nothing drifts")]
        readout = "its errors are allowed for" if self._has_readout else "taken to be free of errors"
        return [*rows, ("expects", self.expects), ("readout", readout)]

    def _record(self, then: str | None = None, *, listed: bool = True, most: int | None = None) -> Record:
        pairs = list(zip(self.settings, self.shots, strict=True)) if listed else []
        lines = [(setting_text(name), f"{count:,}", "") for name, count in pairs[:most]]
        caption = f"… and {len(pairs) - len(lines):,} more" if len(lines) < len(pairs) else ""
        heading = ("input → setting" if self.kind == "gate" else "setting", "shots", "")
        sections = [Section("shots", "Shots", caption, table=[heading, *lines])] if lines else []
        names = (
            "kind",
            "qubits",
            "settings",
            "shots",
            "total",
            "measured",
            "precision",
            "confidence",
            "expects",
        )
        rows = self._facts() + ([("then", then)] if then else [])
        return Record(rows, {name: getattr(self, name) for name in names}, self.warnings, sections=sections)

    def to_dict(self) -> dict[str, Any]:
        """What `rhoscope plan --precision` prints with --json, as plain values."""
        return plain_values(self._record())

    def __repr__(self) -> str:
        then = 'rs.estimate_fidelity(data, target, "linear")'
        then = "rs.reconstruct(data).expectation(observable)" if self.kind == "observable" else then
        return summary_text(self._record(then, most=_MOST_LISTED))


def checked_precision(precision: float, limits: tuple[float, float]) -> float:
    span = limits[1] - limits[0]
    if (
        require_number("precision", precision, low=0, exclusive=True) >= span / 2
        or precision < _FINEST * span
    ):
        raise OptionError(
            f"the precision is half the interval, so it must be at least {_FINEST * span:.2g} and below "
            f"{span / 2:.3g}, got {precision:g}"
        )
    return float(precision)


def _is_a_pure_state(question: Any) -> bool:
    return np.allclose([*question.limits, np.trace(question.observable).real], [0, 1, 1])


def _expects(asked: Asked, look: Look | None) -> str:
    question: Any = asked.question
    if isinstance(asked.expected, np.ndarray):
        value = float(overlap(question.observable, asked.expected))
        return f"the given {'gate' if asked.kind == 'gate' else 'state'}, for which the figure is {value:.4g}"
    if asked.expected is not None:
        return f"the target in white noise, at a fidelity of {asked.expected:g}"
    if look is not None:
        found: Estimate = look.quick(0.95)
        return f"more counts like those so far, which give {found}"
    if asked.kind != "observable":
        return (
            f"a fidelity of {cautious_fidelity(None):g}, for want of an expected one or of data that "
            "gives it; a higher one needs fewer shots, and a lower one more"
        )
    if asked.guess is not None:
        return f"the target in white noise, at a fidelity of {cautious_fidelity(None):g}"
    return "terms that are uncorrelated and zero, for want of an expected state; another may need more shots"


def plan_shots(
    target: StateLike | None = None,
    *,
    precision: float,
    expected: StateLike | float | None = None,
    data: Data | Shots | str | os.PathLike[str] | None = None,
    readout: Any = None,
    observable: Any = None,
    qubits: int | None = None,
    inputs: str | None = None,
    max_settings: int | None = None,
    confidence: float = 0.95,
) -> ShotBudget:
    """The settings, and the shots for each, that give a fidelity or an expectation to a stated precision.

    `estimate_fidelity(data, target, "linear")` then gives the fidelity with that precision, and
    `reconstruct(data).expectation(observable)` the expectation.

    Args:
        target: A pure state of up to 10 qubits, a stabiliser state of any size, or a gate on up to 3 qubits.
        precision: Half the width of the interval.
        expected: The state or gate that you expect, such as an earlier result, or its fidelity. The default
            is what `data` shows, or else a fidelity of 0.9.
        data: Counts that you have already, or their file. The plan adds to them.
        readout: Readout matrices or a calibration, as for `load`, or data that holds them. They take the
            place of any that `data` has.
        observable: Plan for its expectation instead, as `Reconstruction.expectation` takes it.
        qubits: The size of a target such as `"ghz"`, which has none of its own.
        inputs: For a gate, the states that each qubit can be prepared in. The default is all of `"01+-RL"`.
            Giving them also makes a circuit count as a gate, and not as the state that it prepares.
        max_settings: For a large stabiliser state, the most settings to use.
    """
    confidence = checked_confidence(confidence)
    given: dict[str, Any] = {"expected": expected, "data": data, "readout": readout, "observable": observable}
    asked = asked_for(target, **given, qubits=qubits, inputs=inputs, max_settings=max_settings)
    question, measured = asked.question, asked.counts.shots.total()
    precision, look = checked_precision(precision, question.limits), question.look(asked.counts)
    if look is not None and (reached := half_width(look.whole(confidence))) <= precision:
        allocation = {}
    else:
        forecast = asked.forecast(look)
        require_reachable(question, floor := forecast.floor(confidence), precision)
        allocation = fewest_shots(forecast, precision, confidence, floor)
        reached = forecast.half_width(allocation, confidence)
    warnings = []
    if look is not None and half_width(look.whole(confidence)) > 1.2 * half_width(look.quick(confidence)):
        message = "The data scatters more than shot noise explains, which may keep the interval wider."
        warnings.append(Finding("excess-scatter", message))
    if asked.kind == "observable" and _is_a_pure_state(question):
        message = "This observable projects on one state. With that as the target, far fewer shots may do."
        warnings.append(Finding("observable-is-a-fidelity", message))
    return ShotBudget(
        list(allocation),
        list(allocation.values()),
        reached,
        confidence,
        asked.kind,
        question.qubits,
        measured,
        _expects(asked, look),
        tuple(warnings),
        question.has_readout,
    )
