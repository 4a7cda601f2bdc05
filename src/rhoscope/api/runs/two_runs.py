"""Do two runs differ, by how much, and where?"""

import math
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from rhoscope.api.inputs import require_data
from rhoscope.api.process.results import ProcessReconstruction, reconstruct_process
from rhoscope.api.runs.difference import Difference, Rotation
from rhoscope.api.state.reconstruction import reconstruct
from rhoscope.api.state.results import Reconstruction
from rhoscope.core.errors import DataError, UnsuitedError, checked_confidence
from rhoscope.core.estimate import Estimate, normal_quantile
from rhoscope.core.findings import Finding, failures
from rhoscope.core.threads import threads_for
from rhoscope.data import Data
from rhoscope.data.agreement import agreement
from rhoscope.data.leakage import leakage_of
from rhoscope.data.shots import Shots
from rhoscope.measurements.pauli_algebra import string_of
from rhoscope.states.space import are_alike, cutoffs_of
from rhoscope.uncertainty.budget import ErrorBudget
from rhoscope.uncertainty.local_rotation import explaining_rotations
from rhoscope.uncertainty.model import Model
from rhoscope.uncertainty.scatter import CalibrationNoise
from rhoscope.uncertainty.two_runs import Contrast, contrast

Result: TypeAlias = Reconstruction | ProcessReconstruction
_SIGNIFICANCE, _WORTH_NAMING, _MOST_NAMED = 0.01, 0.05, 6
_ORDINALS = ("first", "second")


def _fitted(run: Any, ordinal: str) -> Result:
    if isinstance(run, Reconstruction | ProcessReconstruction):
        return run
    data = require_data(run.marginal() if isinstance(run, Shots) else run)
    if len(data) > 1:
        message = f"the {ordinal} run is a stack of {len(data)} data sets; choose one, as with --index"
        raise UnsuitedError(message, option="--index 0")
    return reconstruct_process(data[0]) if data.measurement.subject == "process" else reconstruct(data[0])


def _require_alike(first: Result, second: Result) -> None:
    ours, theirs = (each.data.measurement for each in (first, second))
    are_modes = ours.space.has_mode and are_alike(ours.space, theirs.space)
    if (
        type(first) is not type(second)
        or not (are_modes or (ours.dim == theirs.dim and not ours.space.has_mode))
        or ours.input_dim != theirs.input_dim
        or ours.space.has_mode != theirs.space.has_mode
    ):
        raise DataError(f"these runs are not of the same system: {ours.describe()}, and {theirs.describe()}")


def _contrast(results: list[Result], budgets: list[ErrorBudget]) -> Contrast | None:
    if any(budget.obstacle for budget in budgets):
        return None
    models: list[Model] = [budget.model for budget in budgets]
    if (space := models[0].data.space).has_mode:
        dims = tuple(map(max, *(model.data.space.dims for model in models)))
        models = [
            each if each.data.space.dims == dims else each.with_cutoff(cutoffs_of(space, dims))
            for each in models
        ]
    if models[1].data.space.is_qubits != space.is_qubits:
        raise DataError(f"these runs have different subsystems: {space}, and {models[1].data.space}")
    if len({result.data.measurement.fingerprint for result in results}) == 1:
        # One calibration errs alike in both runs.
        models = [
            replace(model, scatter=tuple(s for s in model.scatter if not isinstance(s, CalibrationNoise)))
            for model in models
        ]
    checks = (check for result in results for check in result._analysis.checks(brief=True))
    return contrast(
        models[0],
        models[1],
        lambda: all(each.passed is not False for each in checks if each.name == "unique"),
    )


def _components(found: Contrast, inputs: int, confidence: float) -> dict[str, Estimate]:
    """Those that stand out. `inputs` is the number of qubits that a gate takes, and 0 for a state."""
    space, named = found.runs[0].model.data.space, dict[str, Estimate]()
    if not space.is_qubits:
        return named
    for place in np.lexsort((-np.abs(found.observed), found.chances))[:_MOST_NAMED]:
        if found.chances[place] < _WORTH_NAMING:
            string = string_of(int(found.known[place]), len(space.dims))
            before, after = string[:inputs], string[inputs:]
            # A Choi state holds the transpose of its input.
            value = float(found.observed[place]) * math.sqrt(space.dim) * (-1) ** before.count("Y")
            error = math.sqrt(space.dim * np.mean(found.noise[:, place] ** 2))
            reach = normal_quantile(confidence) * error
            name = f"{before}→{after}" if inputs else after
            named[name] = Estimate(value, value - reach, value + reach, confidence, error=error)
    return named


def _rotations(found: Contrast, inputs: int) -> tuple[Rotation, ...]:
    qubits = range(inputs, len(found.runs[0].model.data.space.dims))
    return tuple(
        {qubit - inputs: tuple(vector.tolist()) for qubit, vector in rotation.items()}
        for rotation in explaining_rotations(found, qubits)
    )


def _leakage_change(results: list[Result], confidence: float) -> tuple[Estimate, float] | None:
    """The change in the share that leaked, and its chance. A state's fit does not see those shots."""
    if any(each.data.leaked is None or each.data.counts is None for each in results):
        return None
    before, after = (leakage_of(each.data) for each in results)
    value, error = after.value - before.value, math.hypot(before.error or 0, after.error or 0)
    reach = normal_quantile(confidence) * error
    change = Estimate(value, value - reach, value + reach, confidence, error=error)
    return change, math.erfc(abs(value) / error / math.sqrt(2))


def _warnings(results: list[Result], budgets: list[ErrorBudget]) -> tuple[Finding, ...]:
    """Those of each run, since a fault in one of them may be the whole difference."""
    return tuple(
        Finding(each.code, f"In the {ordinal} run: {each}", each.option)
        for ordinal, result, budget in zip(_ORDINALS, results, budgets, strict=True)
        for each in (
            *result._cautions(),
            *failures((result._convergence(), *result._analysis.checks())),
            *filter(None, [budget.obstacle]),
        )
    )


def differ(
    first: Data | Shots | Result, second: Data | Shots | Result, *, confidence: float = 0.95
) -> Difference:
    """Test whether one state, or one gate, explains two independent runs.

    Args:
        first, second: Data or results. Their settings, shots and readout calibrations may differ.
        confidence: The level of the intervals.

    Returns:
        A `Check` named "same", whose `passed` is False if the runs differ, and None if they measured
        nothing in common. It also has the `distance`, and the `settings`, `components` and `rotations`.
    """
    checked_confidence(confidence)
    results = [_fitted(run, ordinal) for run, ordinal in zip((first, second), _ORDINALS, strict=True)]
    _require_alike(*results)
    budgets = [
        ErrorBudget(each._analysis.fit_test, with_excess=each._analysis.with_excess) for each in results
    ]
    is_gate = isinstance(results[0], ProcessReconstruction)
    subject, inputs = "gate" if is_gate else "state", results[0].data.measurement.input_dim.bit_length() - 1
    # Counts may differ by a fitted scale or fault of the apparatus alone.
    are_comparable = all(
        each.given.is_linear and not (each.given.uncalibrated or each.given.counts_are_frequencies)
        for each in budgets
    )
    shared = agreement([result.data for result in results]) if are_comparable else None
    with threads_for(budgets[0].dim):
        found, warnings = _contrast(results, budgets), _warnings(results, budgets)
        chances, components = [test.chance for test in (shared, found) if test is not None], {}
        if not chances:
            message = "These runs determine nothing in common with a known noise, so they cannot be compared."
            return Difference("same", None, message, warnings=warnings)
        if leakage := _leakage_change(results, confidence):
            chances.append(leakage[1])
            components = {"leakage": leakage[0]} if leakage[1] < _SIGNIFICANCE else {}
        chance = min(len(chances) * min(chances), 1)
        words = "p < 0.0001" if chance < 1e-4 else f"p = {chance:.2g}"
        distance = found.distance(confidence) if found and found.is_complete else None
        if chance >= _SIGNIFICANCE:
            scope = ", in what both of them measured" if distance is None else ""
            message = f"The runs agree within their noise{scope} ({words})."
            return Difference("same", True, message, chance=chance, distance=distance, warnings=warnings)
        named = shared.settings if shared and shared.chance < _WORTH_NAMING else ()
        return Difference(
            "same",
            False,
            f"No one {subject} explains both runs ({words}).",
            chance=chance,
            distance=distance,
            settings=tuple(dict.fromkeys(map(shared.source.name, named))) if shared else (),
            components=components | (_components(found, inputs, confidence) if found else {}),
            rotations=_rotations(found, inputs) if found else (),
            warnings=warnings,
        )
