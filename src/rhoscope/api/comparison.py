"""Every method that applies, on one data set."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rhoscope.api.inputs import require_one_data_set
from rhoscope.api.state.fields import target_on
from rhoscope.api.state.method_table import METHODS, resolve_method
from rhoscope.api.state.reconstruction import reconstruct
from rhoscope.api.state.results import Reconstruction
from rhoscope.core.errors import InputError, require_number
from rhoscope.core.findings import Finding
from rhoscope.core.progress import Progress
from rhoscope.core.text import aligned, decimal
from rhoscope.data import Data
from rhoscope.estimators.base import Method
from rhoscope.measurements import pauli
from rhoscope.report.lines import plain_values
from rhoscope.report.record import Record, Section, data_facts
from rhoscope.report.terminal import summary_text
from rhoscope.states.convert import StateLike
from rhoscope.states.space import is_joint, with_axes
from rhoscope.uncertainty.cutoff import with_chosen_cutoff

TIME_LIMIT = 10.0
_FIRST_ITERATIONS = 10
# These train a network whose first layer grows as the outcomes times the matrix elements.
_TRAINED_ON_THE_DATA, _LARGEST_NETWORK = ("generator", "cgan"), 2e7
_LARGEST_REHEARSAL = 32


@dataclass(frozen=True, eq=False)
class MethodRun:
    """One method's result.

    Attributes:
        misfit: The comparison's `statistic` for this estimate. Lower fits better.
        expected: What the misfit should be for the best fit, if that is known.
        seconds: The time of the fit, without imports and the loading of a model.
        timed_out: Whether the time limit stopped it.
    """

    method: str
    result: Reconstruction
    misfit: float
    expected: float | None
    fidelity: float | None
    purity: float
    seconds: float
    timed_out: bool


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Several methods on one data set.

    Attributes:
        statistic: How misfits are measured: "deviance", "chi-squared" or "residual".
        entries: One for each method that ran, with its `method`, `result`, `misfit`, `fidelity`, `purity`
            and `seconds`.
        skipped: Why each other method did not run.
    """

    data: Data
    statistic: str
    entries: list[MethodRun]
    skipped: dict[str, Finding]

    def _record(self, target_name: str | None = None) -> Record:
        own = ("method", "misfit", "expected", "fidelity", "purity", "seconds", "timed_out")
        methods = [
            {name: getattr(entry, name) for name in own}
            | {name: getattr(entry.result, name) for name in ("converged", "iterations", "prior")}
            | {"warnings": entry.result.method_warnings}
            for entry in self.entries
        ]
        facts = [*data_facts(self.data), *([("target", target_name)] if target_name else [])]
        values = {"statistic": self.statistic, "methods": methods, "skipped": self.skipped}
        values["skipped_codes"] = {name: reason.code for name, reason in self.skipped.items()}
        return Record(facts, values, sections=[_section(self)])

    def to_dict(self) -> dict[str, Any]:
        """What `rhoscope compare` prints with --json, as plain values."""
        return plain_values(self._record())

    def __repr__(self) -> str:
        return summary_text(self._record())


def _remarks(entry: MethodRun) -> str:
    result, remarks = entry.result, []
    if entry.timed_out:
        remarks.append(f"stopped by --time-limit after {result.iterations} iterations")
    elif not result.converged:
        remarks.append("not converged")
    if result.prior:
        remarks.append("trained prior")
    if result._choices.scale is not None:
        remarks.append("fits a scale and offset too")
    return "; ".join(remarks)


def _section(comparison: Comparison) -> Section:
    """The table, how to read it, and a line for each method that did not run."""
    not_run = "Not run\n" + aligned(comparison.skipped.items(), wrap=True)
    if not comparison.entries:
        return Section("methods", "Methods", not_run, table=[["No method applies.", ""]])
    names = ["purity"] if comparison.entries[0].fidelity is None else ["fidelity", "purity"]
    rows = [["method", comparison.statistic, *names, "time", ""]]
    for entry in comparison.entries:
        misfit = f"{entry.misfit:#.3g}" if comparison.statistic == "residual" else f"{entry.misfit:z,.1f}"
        figures = [decimal(value) for value in (entry.fidelity, entry.purity) if value is not None]
        duration = f"{1000 * entry.seconds:.1f} ms" if entry.seconds < 1 else f"{entry.seconds:.1f} s "
        rows.append([entry.method, misfit, *figures, duration, _remarks(entry)])
    best = min(comparison.entries, key=lambda entry: entry.misfit)
    name = "root-mean-square residual" if comparison.statistic == "residual" else comparison.statistic
    guide = f"A lower {name} is closer to the data, but not always to the true state."
    if best.expected is not None:
        guide += f" Noise alone would leave about {best.expected:,.0f}."
    if comparison.skipped:
        guide += f"\n\n{not_run}"
    return Section("methods", "Methods", guide, table=rows)


def _timed(data: Data, method: Method) -> tuple[Reconstruction, float]:
    started = time.perf_counter()
    return reconstruct(data, method), time.perf_counter() - started


def _rehearse(data: Data, method: Any) -> None:
    """Run the method once, as cheaply as can be, so that its imports and model are loaded."""
    if hasattr(method, "max_iterations"):
        reconstruct(data, replace(method, max_iterations=1))
    elif data.measurement.dim <= _LARGEST_REHEARSAL and not data.measurement.awaits_cutoff:
        reconstruct(data, method)
    else:
        table = np.tile([0.6, 0.4], (3, 1))
        small = Data(pauli(1), values=table) if data.counts is None else Data(pauli(1), counts=10 * table)
        with suppress(InputError):
            reconstruct(small, method)


def _within(data: Data, method: Any, limit: float) -> tuple[Reconstruction, float, bool]:
    """A fit, its time, and whether the limit cut it short. Short runs show how many iterations fit in."""
    iterations = _FIRST_ITERATIONS
    while True:
        result, seconds = _timed(data, replace(method, max_iterations=iterations))
        if result.converged or (result.iterations or 0) < iterations or iterations == method.max_iterations:
            return result, seconds, False
        if seconds > limit / 2:
            return result, seconds, True
        iterations = int(min(method.max_iterations, iterations * limit / seconds))


def _entry(data: Data, name: str, target: StateLike | None, limit: float) -> MethodRun:
    method = resolve_method(name, data)
    _rehearse(data, method)
    # The default method is the yardstick for the rest, so it always runs to its end.
    if hasattr(method, "max_iterations") and method != resolve_method("auto", data):
        result, seconds, timed_out = _within(data, method, limit)
    else:
        (result, seconds), timed_out = _timed(data, method), False
    if test := result._analysis.fit_test.of_estimate:
        misfit, expected = test.statistic, None if test.chance is None else test.expected
    else:
        misfit, expected = float(np.sqrt(np.nanmean((data.observed - result.prediction) ** 2))), None
    fidelity = None if target is None else float(result.fidelity(target).value)
    return MethodRun(name, result, misfit, expected, fidelity, result.purity().value, seconds, timed_out)


def compare(
    data: Data,
    target: StateLike | None = None,
    *,
    methods: Sequence[str] | None = None,
    time_limit: float = TIME_LIMIT,
) -> Comparison:
    """Run every method that applies to one data set, and give each one's misfit, figures and time.

    Args:
        target: A state to give each method's fidelity to.
        methods: The names of the only ones to run.
        time_limit: About how many seconds an iterative method may take.
    """
    data = require_one_data_set(data, "compare")
    target = None if target is None else with_axes(data.space, target_on(data.space, target))
    methods = [methods] if isinstance(methods, str) else methods
    require_number("the time limit", time_limit, low=0, exclusive=True)
    # For counts, auto is mle. For averages, or a mode with other subsystems, it is a method of its own.
    auto_is_mle = data.counts is not None and not is_joint(data.space)
    every = list(METHODS) if auto_is_mle else ["auto", *METHODS]
    names = list(dict.fromkeys(methods or every))
    for name in names:
        resolve_method(name, data)
    # The default method is the yardstick, and the test of fit takes about as much memory as it does.
    resolve_method("auto", data).require_room(data)
    shared = with_chosen_cutoff(data)
    is_large = shared.measurement.size * shared.measurement.dim**2 > _LARGEST_NETWORK
    entries, skipped = [], {}
    with Progress("compare", len(names)) as progress:
        for done, name in enumerate(names):
            progress.update(done, name)
            if is_large and name in _TRAINED_ON_THE_DATA and not methods:
                reason = "its network would be very large for this data; name it in --methods to run it"
                skipped[name] = Finding("too-large", reason, "--methods")
                continue
            own_cutoff = name == "auto" and not auto_is_mle
            try:
                entries.append(_entry(data if own_cutoff else shared, name, target, time_limit))
            except InputError as error:
                skipped[name] = Finding(error.code, str(error), error.option)
    has_sigma = data.sigma is not None and not data.is_exact
    statistic = "deviance" if data.counts is not None else "chi-squared" if has_sigma else "residual"
    return Comparison(shared, statistic, entries, skipped)
