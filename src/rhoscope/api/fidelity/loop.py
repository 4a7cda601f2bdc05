"""Measure until the answer is known well enough."""

import os
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rhoscope.analysis.assumptions.many_qubits import assumptions_of_shots
from rhoscope.api.fidelity.answers import FidelityAnswers
from rhoscope.api.fidelity.budget import checked_precision
from rhoscope.api.fidelity.loop_result import SequentialResult
from rhoscope.api.fidelity.questions import Asked, asked_for, has_readout, plain_counts
from rhoscope.api.fidelity.verdicts import verdict_of
from rhoscope.api.process.choi_states import process_of
from rhoscope.core.errors import (
    DataError,
    InputError,
    OptionError,
    UnsuitedError,
    checked_confidence,
    concerning,
    require_integer,
    require_number,
)
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Finding
from rhoscope.data import Data
from rhoscope.data.shots import Shots
from rhoscope.fidelity.budgets.counts import Part, Setting, answered, parts_of, setting_text
from rhoscope.fidelity.budgets.question import Allocation, Question, drift_findings, require_reachable
from rhoscope.fidelity.budgets.stopping import Goal
from rhoscope.io.saving.shot_tables import Purpose, stored_purpose, write_counts
from rhoscope.measurements.preparations import Preparations
from rhoscope.states.convert import StateLike

_SAME_FIGURE = 1e-5
_FIRST_ROUND = 300
_SECONDS_BETWEEN_SAVES = 1.0
_UNFINISHED = {
    "max-shots": "The loop stopped at max_shots before it reached its goal. To go on, raise max_shots and "
    "give this result's data as data.",
    "not-shot-noise": "The loop stopped before it reached its goal, since shot noise no longer sets the "
    "interval. The rest is the noise of a calibration, scatter between settings, or too few settings. "
    "Outcomes in Qiskit's bit order look like scatter too.",
}


def _require_continuable(data: Data | Shots | None) -> None:
    """The loop keeps counts by their labels, so it would drop anything else."""
    if data is not None and data.leaked is not None:
        raise UnsuitedError("the loop does not count leaked shots; measure a plan from plan_shots instead")
    if isinstance(data, Data) and data.measurement.subject == "process":
        prepared = process_of(data).preparations
        if not np.allclose(prepared.states, Preparations.of(prepared.labels, prepared.dim).states):
            raise UnsuitedError(
                "the loop takes inputs to be as their labels say; load the data without thermal"
            )


def _part(setting: Setting, answer: Any) -> Part:
    with concerning(f"what measure returned for {setting_text(setting):.60}"):
        if not isinstance(answer, Data | Shots):
            return answered(setting, answer)
        _require_continuable(data := plain_counts(answer))
        names, bits, counts = zip(*parts_of(data), strict=True)
        if set(names) != {setting}:
            raise DataError(f"it must hold that setting alone, and holds {setting_text(names[-1]):.60}")
        return Part(setting, np.concatenate(bits), np.concatenate(counts))


@dataclass
class _Loop:
    measure: Callable[[Any, int], Any]
    asked: Asked
    goal: Goal
    most: int
    file: Path | None
    rounds: int = 0
    next_save: float = 0
    # The last answer, from the moment that it arrives.
    latest: tuple[int, Setting, Any] | None = None

    def keep_latest(self) -> None:
        if self.latest is not None:
            number, setting, answer = self.latest
            if (part := _part(setting, answer)).counts.any():
                self.asked.counts.parts[number] = part
            if (
                isinstance(answer, Data | Shots)
                and has_readout(answer)
                and not self.asked.question.has_readout
            ):
                raise OptionError(
                    "what measure returned has a readout calibration, and the loop has none. Calibrate once, "
                    "and give that calibration, or data that holds it, to the loop as readout"
                )

    def save(self) -> None:
        if self.file is not None:
            start = time.monotonic()
            question = self.asked.question
            write_counts(
                self.asked.counts.by_outcome(), Purpose(question.signature, question.has_readout), self.file
            )
            # A large file is written less often, so that it does not hold up the measurement.
            self.next_save = time.monotonic() + max(10 * (time.monotonic() - start), _SECONDS_BETWEEN_SAVES)

    def take(self, allocation: Allocation) -> None:
        self.rounds, before = self.rounds + 1, len(self.asked.counts.parts)
        for setting, shots in allocation.items():
            self.latest = len(self.asked.counts.parts), setting, self.measure(setting, shots)
            self.keep_latest()
            if time.monotonic() > self.next_save:
                self.save()
        self.save()
        if allocation and len(self.asked.counts.parts) == before:
            raise DataError(
                f"measure returned no counts in a whole round, such as for {setting_text(setting):.60}"
            )

    def run(self) -> tuple[Estimate, str]:
        asked, goal, is_last = self.asked, self.goal, False
        while True:
            look, shots = asked.question.look(asked.counts), asked.counts.shots.total()
            more = float(_FIRST_ROUND)
            if look is not None:
                estimate, reason, growth = goal.judged(look)
                if reason is not None:
                    return estimate, reason
                if is_last or shots >= self.most:
                    return goal.interval(look.whole), "max-shots"
                more = growth * shots
            forecast = asked.forecast(look)
            if not self.rounds and goal.precision is not None and goal.threshold is None:
                require_reachable(asked.question, forecast.floor(goal.last_level), goal.precision)
            allocation = forecast.allocation(more)
            if is_last := (wanted := sum(allocation.values())) > self.most - shots:
                if look is None:
                    raise OptionError(f"max_shots must be at least {shots + wanted:,}, for a first estimate")
                scaled = {name: each * (self.most - shots) // wanted for name, each in allocation.items()}
                allocation = {name: each for name, each in scaled.items() if each > 1}
            self.take(allocation)

    def rescue(self, error: BaseException) -> None:
        """Hand what was measured to the exception, and to the file."""
        with suppress(InputError):
            self.keep_latest()
        counts = self.asked.counts
        vars(error)["data"] = self.asked.question.data(counts) if counts.parts else None
        if not counts.parts:
            return
        note = f"This exception's data holds the {counts.shots.total():,} shots so far. Give it as data"
        with suppress(InputError):
            self.save()
            note += "" if self.file is None else f", or repeat the call with the file {self.file},"
        error.add_note(f"{note} to go on.")


def measure_until(
    measure: Callable[[Any, int], Any],
    target: StateLike | None = None,
    *,
    precision: float | None = None,
    threshold: float | None = None,
    data: Data | Shots | str | os.PathLike[str] | None = None,
    file: str | os.PathLike[str] | None = None,
    max_shots: float = 1_000_000,
    readout: Any = None,
    observable: Any = None,
    qubits: int | None = None,
    inputs: str | None = None,
    max_settings: int | None = None,
    confidence: float = 0.95,
) -> SequentialResult:
    """Call `measure(setting, shots)` until a fidelity or an expectation is known well enough.

    The interval holds at every look at once, so stopping on what it shows is fair. That takes about twice
    the shots of a fixed plan. `plan_shots` describes the target and the other options.

    Args:
        measure: Takes a setting such as `"XZ"`, or for a gate a pair such as `("0+", "XZ")`, and the shots.
            It returns counts such as `{"00": 480, "11": 520}` with the first qubit on the left, 2ⁿ counts in
            order, a row of bits for each shot, or that setting's `Data` or `Shots`.
        precision: Stop once half the interval is this small.
        threshold: Stop once the interval lies above or below this. With both, whichever comes first.
        data: Counts to go on from.
        file: A .csv file that keeps the counts as they come. If it holds some, the loop goes on from those.
        max_shots: Stop at this many, earlier ones included.

    Returns:
        The estimate, the verdict and the data. If the loop is interrupted, the exception's `data` attribute
        holds all that was measured.
    """
    if not callable(measure):
        raise OptionError(f"measure must be a function of a setting and its shots, got {measure!r:.40}")
    if precision is None and threshold is None:
        raise OptionError("give a precision, a threshold, or both")
    max_shots = int(max_shots) if isinstance(max_shots, float) and max_shots.is_integer() else max_shots
    path = None if file is None else Path(file)
    given: dict[str, Any] = {"observable": observable, "qubits": qubits, "inputs": inputs, "readout": readout}
    if path is not None and (purpose := stored_purpose(path)) is not None:
        stored = asked_for(target, **given, data=path, max_settings=max_settings)
        asked = (
            stored
            if data is None
            else _resumed(asked_for(target, **given, data=data, max_settings=max_settings), stored, path)
        )
        _require_same(purpose, asked.question, path)
    else:
        asked = asked_for(target, **given, data=data, max_settings=max_settings)
    _require_continuable(asked.earlier)
    low, high = asked.question.limits
    goal = Goal(
        None if precision is None else checked_precision(precision, (low, high)),
        None
        if threshold is None
        else require_number("threshold", threshold, low=low, high=high, exclusive=True),
        checked_confidence(confidence),
        high - low,
    )
    loop, before = (
        _Loop(measure, asked, goal, require_integer("max_shots", max_shots), path),
        asked.counts.shots.total(),
    )
    try:
        loop.save()
        estimate, reason = loop.run()
        measured = asked.question.data(asked.counts)
        drift = drift_findings(asked.question, asked.counts)
        if asked.kind == "observable":
            assumptions = assumptions_of_shots(measured, {})
        else:
            assumptions = FidelityAnswers(measured, target, "linear").assumptions_at(estimate.value)
    except BaseException as error:
        loop.rescue(error)
        raise
    unfinished = [Finding("goal-not-reached", _UNFINISHED[reason])] if reason in _UNFINISHED else []
    estimate = replace(estimate, warnings=(*estimate.warnings, *drift, *unfinished), assumptions=assumptions)
    verdict = None if goal.threshold is None else verdict_of(estimate, goal.threshold)
    shots = asked.counts.shots.total()
    return SequentialResult(estimate, verdict, goal.threshold, reason, measured, shots, loop.rounds, before)


def _require_same(purpose: Purpose, question: Question, path: Path) -> None:
    if abs(purpose.signature - question.signature) > _SAME_FIGURE:
        raise OptionError(
            f"{path} holds the counts for another target or observable. Give another name; to use those "
            "counts all the same, also give this file as data"
        )
    if purpose.has_readout and not question.has_readout:
        raise OptionError(
            f"the counts in {path} were taken with a readout calibration; give it again as readout"
        )


def _resumed(given: Asked, stored: Asked, path: Path) -> Asked:
    """The file began as a copy of any data, so one of the two must hold all of the other."""
    _require_continuable(given.earlier)
    ours, theirs = (
        Counter(
            {
                (name, outcome): count
                for name, row in each.counts.by_outcome().items()
                for outcome, count in row.items()
            }
        )
        for each in (given, stored)
    )
    if theirs <= ours:
        return given
    if not ours <= theirs:
        raise OptionError(f"{path} holds other counts than data does; give only one of them, or another file")
    # A table does not hold the errors of readout that the data may have.
    return replace(given, counts=stored.counts)
