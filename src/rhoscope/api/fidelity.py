"""How close is the state to a target, from a few settings?"""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rhoscope.api.inputs import require_one_data_set
from rhoscope.api.shots import plans
from rhoscope.api.shots.targets import dense_target, read_target
from rhoscope.core.arrays import Array, Seed
from rhoscope.core.errors import (
    InputError,
    OptionError,
    StateError,
    UnsuitedError,
    checked_confidence,
    require_choice,
    require_integer,
    require_number,
)
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Finding, coded
from rhoscope.core.memory import require_memory
from rhoscope.data import Data
from rhoscope.data.pauli_table import pauli_table
from rhoscope.data.shots import Shots
from rhoscope.fidelity.bounds import fidelity_bounds, linear_fidelity
from rhoscope.fidelity.planning import RULES, choose_settings, determines_fidelity, next_setting
from rhoscope.fidelity.priors import PRIORS
from rhoscope.fidelity.sequential import FidelityCheck, verdict_of
from rhoscope.measurements import Pauli
from rhoscope.neural.fidelity.prediction import UNLIKE_PRIOR, predict_fidelity
from rhoscope.states.convert import StateLike, as_density_matrix, as_ket, as_state

METHODS = ("neural", "bounds", "linear", "fidnet")
_MOST_PLANNED_QUBITS = 10
_PLANNED_SETTINGS = 4
# The bounds and the linear solver each hold about this many complex d × d matrices at once.
_MATRICES_HELD = 24
_LEANER = (
    "for a stabiliser state such as ghz, measure its plan and use the method linear; "
    "otherwise reconstruct with --rank 1, or with --method chain"
)


def _by_fidnet(
    data: Data, target: StateLike, confidence: float, model: str | os.PathLike[str] | None, device: str
) -> Estimate:
    from rhoscope.neural.iccnet_fidnet.prediction import predict_for

    rho = as_density_matrix(target, data.measurement.dim, name="target")
    if rho.ndim > 2:
        raise StateError(f"the target must be one state, got a stack of shape {rho.shape}")
    value, errors, prior, warnings = predict_for(data, rho, model, device)
    error = float(np.interp(confidence, np.linspace(0, 1, len(errors)), errors))
    caveat = "This is for a state that fits the data, which is the true state only if the data is complete."
    low, high = max(value - error, 0), min(value + error, 1)
    return Estimate(
        value,
        low,
        high,
        confidence,
        "predicted by fidnet",
        prior,
        (Finding("needs-complete-data", caveat), *warnings),
    )


def planned_target(target: StateLike, qubits: int | None) -> Array:
    """The ket of a target that no data gives a size to."""
    target = dense_target(target, qubits)
    state = as_state(target, None if qubits is None else 2**qubits, name="target", sized_by="the plan is for")
    ket = as_ket(state, name="target")
    if len(ket) & (len(ket) - 1) or len(ket) > 2**_MOST_PLANNED_QUBITS:
        raise OptionError(
            f"a plan is for 1 to {_MOST_PLANNED_QUBITS} qubits, and the target has dimension {len(ket)}"
        )
    return ket


def plan_rule(target: StateLike, qubits: int | None, rule: str | None, measured: Sequence[str]) -> str:
    """The rule that was asked for, or else the one that suits the target's size."""
    if rule is not None:
        return require_choice("rule", rule, (*RULES, *plans.LARGE_RULES))
    if qubits is None and len(measured):
        qubits = len(measured[0])
    size = read_target(target, None).qubits if qubits is None else require_integer("qubits", qubits)
    return "greedy" if size <= _MOST_PLANNED_QUBITS else "stabilisers"


def plan(
    target: StateLike,
    settings: int | None = None,
    *,
    qubits: int | None = None,
    rule: str | None = None,
    measured: Sequence[str] = (),
    seed: Seed = 0,
) -> Any:
    """The Pauli settings that say most about the fidelity to a pure target, best first.

    Args:
        target: The state. Or `"pairs"`, for settings that cover every pair of qubits; `"random"`, for random
            Pauli settings; or `"haar"`, for random unitaries as an array of shape (K, n, 2, 2).
        settings: How many to choose: 4 unless given, and 100 for the rule `"stabilisers"`.
        qubits: The size of a target such as `"ghz"`, which has none of its own.
        rule: `"greedy"`, the default up to 10 qubits, covers the most Pauli weight. `"largest"` takes the
            largest expectation values, as in Zhang et al., PRL 127, 130503. `"stabilisers"`, the default
            beyond, samples those of a stabiliser state. `"equator"` gives n + 1 rows of unitaries for GHZ.
        measured: Settings that you have already; the plan adds to them.
        seed: For `"random"` and `"haar"`.
    """
    measured = [measured] if isinstance(measured, str) else measured
    if isinstance(target, str) and target in plans.UNTARGETED:
        if rule is not None or len(measured):
            raise OptionError(
                f"the plan {target} has no target, so it takes no rule and no measured settings"
            )
        return plans.untargeted_plan(target, settings, qubits, seed)
    if (rule := plan_rule(target, qubits, rule, measured)) in plans.LARGE_RULES:
        aim = read_target(target, len(measured[0]) if qubits is None and len(measured) else qubits)
        return plans.stabiliser_plan(aim, settings, rule, measured)
    if qubits is not None and require_integer("qubits", qubits) > _MOST_PLANNED_QUBITS:
        raise OptionError(
            f"the rule {rule} is for 1 to {_MOST_PLANNED_QUBITS} qubits; use the rule stabilisers"
        )
    settings = _PLANNED_SETTINGS if settings is None else settings
    done = Pauli(measured).settings if len(measured) else ()
    ket = planned_target(target, len(done[0]) if done and qubits is None else qubits)
    size = len(ket).bit_length() - 1
    if done and len(done[0]) != size:
        raise OptionError(f"the measured setting {done[0]} is not one of {size} qubits")
    require_integer("settings", settings, maximum=3**size - len(set(done)))
    return choose_settings(ket, settings, rule=rule, measured=done)


def pure_target(data: Data, target: StateLike) -> Array:
    if data.measurement.is_mode:
        raise UnsuitedError(
            "optical data has no direct estimate; reconstruct it, and ask the result's fidelity"
        )
    dims = data.measurement.dims
    return as_ket(
        dense_target(target, len(dims)) if set(dims) == {2} else target, data.measurement.dim, name="target"
    )


def dense_data(data: Data | Shots) -> Data:
    """The data for the methods that hold whole matrices, which are refused at once if those cannot fit."""
    dim = 2**data.qubits if isinstance(data, Shots) else data.measurement.dim
    require_memory(16 * _MATRICES_HELD * min(dim, 2**100) ** 2, "this estimate of the fidelity", _LEANER)
    return data.marginal() if isinstance(data, Shots) else data


def is_large(data: Data | Shots) -> bool:
    return isinstance(data, Shots) or (
        data.measurement.outcomes_are_bits and data.measurement.dim > 2**_MOST_PLANNED_QUBITS
    )


def linear_with_error(data: Data | Shots, target: StateLike, confidence: float) -> tuple[Estimate, float]:
    """The unbiased estimate and its standard error, by whole matrices or by sampled stabilisers."""
    if is_large(data):
        try:
            return plans.shots_fidelity(
                data if isinstance(data, Shots) else Shots.from_data(data), target, confidence
            )
        except UnsuitedError as error:
            qubits = data.qubits if isinstance(data, Shots) else len(data.measurement.dims)
            if qubits > _MOST_PLANNED_QUBITS and (
                isinstance(data, Shots) or error.code == "settings-unplanned"
            ):
                raise
    dense = dense_data(data)
    if (found := linear_fidelity(dense, pure_target(dense, target), confidence)) is not None:
        return found
    with suppress(UnsuitedError):
        return plans.shots_fidelity(Shots.from_data(dense), target, confidence)
    raise UnsuitedError(
        "these settings do not determine the fidelity, as linear requires; use bounds or neural"
    )


def _one_data_set(data: object, purpose: str) -> Data | Shots:
    return data if isinstance(data, Shots) else require_one_data_set(data, purpose)


def estimate_fidelity(
    data: Data | Shots,
    target: StateLike,
    method: str | None = None,
    *,
    confidence: float = 0.95,
    prior: str | None = None,
    model: str | os.PathLike[str] | None = None,
    device: str = "cpu",
) -> Estimate:
    """The squared fidelity to a pure target, without reconstructing the state.

    Args:
        method: `"neural"` asks a network, which is trained on first use and then cached. `"bounds"` gives
            the least and greatest fidelity of any state that fits. `"linear"` is unbiased, and needs
            settings that determine the fidelity, or a stabiliser state's plan at any size. `"fidnet"` also
            takes mixed targets. The default is `"linear"` for `Shots`, and otherwise `"neural"`.
        prior: For `"neural"`: `"device"`, the default, or `"paper"` for that of Zhang et al. alone.
        model: A model's file or name, for `"neural"` and `"fidnet"`.
        device: Where torch runs.
    """
    default = "linear" if isinstance(data, Shots) else "neural"
    method = default if method is None else require_choice("method", method, METHODS)
    confidence = checked_confidence(confidence)
    data = _one_data_set(data, "estimate_fidelity")
    if prior is not None and require_choice("prior", prior, PRIORS) and method != "neural":
        raise OptionError(f"a prior is chosen for the method neural, not for {method}")
    if model is not None and method in ("bounds", "linear"):
        raise OptionError(f"the method {method} uses no model")
    if method == "linear":
        return linear_with_error(data, target, confidence)[0]
    data = dense_data(data)
    if method == "fidnet":
        return _by_fidnet(data, target, confidence, model, device)
    ket = pure_target(data, target)
    if method == "bounds":
        return fidelity_bounds(data, ket, confidence)
    estimate = predict_fidelity(data, ket, confidence, prior=prior, model=model, device=device)
    if not determines_fidelity(ket, pauli_table(data).settings):
        return estimate
    advice = "These settings determine the fidelity, so the linear estimate gives it without a prior."
    return replace(
        estimate, warnings=(*estimate.warnings, Finding("linear-applies", advice, "--method linear"))
    )


def judged(
    data: Data | Shots, target: StateLike, estimate: Estimate, threshold: float, resolution: float = 0
) -> FidelityCheck:
    """The verdict of an estimate, and the setting to measure next if there is none."""
    verdict = verdict_of(estimate, threshold, resolution)
    if verdict != "undecided":
        return FidelityCheck(verdict, threshold, estimate)
    try:
        if is_large(data):
            setting = plans.next_planned(data if isinstance(data, Shots) else Shots.from_data(data), target)
        else:
            table = pauli_table(data := dense_data(data))
            setting = next_setting(pure_target(data, target), table.settings, table.shots)
    except InputError:  # Other measurements, and mixed targets, have no plan.
        setting = None
    return FidelityCheck(verdict, threshold, estimate, setting)


def check_fidelity(
    data: Data | Shots,
    target: StateLike,
    threshold: float,
    *,
    method: str | None = None,
    confidence: float = 0.95,
    resolution: float = 0,
    prior: str | None = None,
    model: str | os.PathLike[str] | None = None,
    device: str = "cpu",
) -> FidelityCheck:
    """Is the squared fidelity above a threshold, below it, or does that take another setting?

    Where the data is unlike the network's prior, the bounds decide. See `estimate_fidelity` for the options.

    Args:
        resolution: Stop with `"below"` once an interval that holds the threshold is within ± this much.
            Zhang et al. stop so at about 0.02.
    """
    threshold = require_number("threshold", threshold, low=0, high=1, exclusive=True)
    require_number("resolution", resolution, low=0, high=0.5)
    data = _one_data_set(data, "check_fidelity")
    estimate = estimate_fidelity(
        data, target, method, confidence=confidence, prior=prior, model=model, device=device
    )
    if any(coded(warning).code == UNLIKE_PRIOR.code for warning in estimate.warnings):
        estimate = estimate_fidelity(data, target, "bounds", confidence=confidence)
        estimate = replace(estimate, warnings=(UNLIKE_PRIOR, *estimate.warnings))
    return judged(data, target, estimate, threshold, resolution)
