"""Every method that applies, on one data set."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rhoscope.api.inputs import require_one_data_set
from rhoscope.api.state.method_table import METHODS, resolve_method
from rhoscope.api.state.reconstruction import reconstruct
from rhoscope.api.state.results import Reconstruction
from rhoscope.core.errors import InputError, require_number
from rhoscope.core.findings import Finding
from rhoscope.core.progress import Progress
from rhoscope.data import Data
from rhoscope.estimators.base import Method
from rhoscope.measurements import pauli
from rhoscope.states.convert import StateLike
from rhoscope.uncertainty.cutoff import with_chosen_cutoff
from rhoscope.uncertainty.goodness import goodness

TIME_LIMIT = 10.0
_FIRST_ITERATIONS = 10
# These train a network whose first layer grows as the outcomes times the matrix elements.
_TRAINED_ON_THE_DATA, _LARGEST_NETWORK = ("generator", "cgan"), 2e7
_LARGEST_REHEARSAL = 32


@dataclass(frozen=True, eq=False)
class Entry:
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


@dataclass(frozen=True, eq=False)
class Comparison:
    """The methods that ran, and why each other did not. `statistic` is deviance, chi-squared or residual."""

    data: Data
    statistic: str
    entries: list[Entry]
    skipped: dict[str, Finding]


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


def _entry(data: Data, name: str, target: StateLike | None, limit: float) -> Entry:
    method = resolve_method(name, data)
    _rehearse(data, method)
    # The default method is the yardstick for the rest, so it always runs to its end.
    if hasattr(method, "max_iterations") and method != resolve_method("auto", data):
        result, seconds, timed_out = _within(data, method, limit)
    else:
        (result, seconds), timed_out = _timed(data, method), False
    if test := goodness(result._model, result.rho):
        misfit, expected = test.statistic, None if test.chance is None else test.expected
    else:
        misfit, expected = float(np.sqrt(np.nanmean((data.observed - result.prediction) ** 2))), None
    fidelity = None if target is None else float(result.fidelity(target).value)
    return Entry(name, result, misfit, expected, fidelity, result.purity().value, seconds, timed_out)


def compare(
    data: Data,
    target: StateLike | None = None,
    *,
    methods: Sequence[str] | None = None,
    time_limit: float = TIME_LIMIT,
) -> Comparison:
    """Run the `methods`, or all that apply. An iterative one gets about `time_limit` seconds."""
    data = require_one_data_set(data, "compare")
    require_number("the time limit", time_limit, low=0, exclusive=True)
    # For counts, auto is mle. For averages it is a method of its own.
    names = list(dict.fromkeys(methods or ["auto"] * (data.counts is None) + list(METHODS)))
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
            own_cutoff = name == "auto" and data.counts is None
            try:
                entries.append(_entry(data if own_cutoff else shared, name, target, time_limit))
            except InputError as error:
                skipped[name] = Finding(error.code, str(error), error.option)
    has_sigma = data.sigma is not None and not data.is_exact
    statistic = "deviance" if data.counts is not None else "chi-squared" if has_sigma else "residual"
    return Comparison(shared, statistic, entries, skipped)
