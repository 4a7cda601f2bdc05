"""How close is the state to a target, from a few settings?"""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rhoscope.api.inputs import require_one_data_set
from rhoscope.core.arrays import Array
from rhoscope.core.errors import (
    InputError,
    OptionError,
    StateError,
    UnsuitedError,
    require_choice,
    require_integer,
    require_number,
)
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Finding, coded
from rhoscope.data import Data
from rhoscope.data.pauli_table import pauli_table
from rhoscope.fidelity.bounds import fidelity_bounds, linear_fidelity
from rhoscope.fidelity.planning import RULES, choose_settings, determines_fidelity, next_setting
from rhoscope.fidelity.priors import PRIORS
from rhoscope.fidelity.sequential import FidelityCheck, verdict_of
from rhoscope.measurements import Pauli
from rhoscope.neural.fidelity.prediction import UNLIKE_PRIOR, predict_fidelity
from rhoscope.states.convert import StateLike, as_density_matrix, as_ket, as_state

METHODS = ("neural", "bounds", "linear", "fidnet")
_MOST_PLANNED_QUBITS = 10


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
    if qubits is not None:
        require_integer("qubits", qubits, maximum=_MOST_PLANNED_QUBITS)
    state = as_state(target, None if qubits is None else 2**qubits, name="target", sized_by="the plan is for")
    ket = as_ket(state, name="target")
    if len(ket) & (len(ket) - 1) or len(ket) > 2**_MOST_PLANNED_QUBITS:
        raise OptionError(
            f"a plan is for 1 to {_MOST_PLANNED_QUBITS} qubits, and the target has dimension {len(ket)}"
        )
    return ket


def plan(
    target: StateLike,
    settings: int = 4,
    *,
    qubits: int | None = None,
    rule: str = "greedy",
    measured: Sequence[str] = (),
) -> list[str]:
    """The Pauli settings that say most about the fidelity to a pure target, best first.

    Args:
        settings: How many to choose.
        qubits: The size of a target such as `"ghz"`, which has none of its own.
        rule: `"greedy"` covers the most Pauli weight. `"largest"` takes the largest expectation values,
            as in Zhang et al., PRL 127, 130503.
        measured: Settings that you have already; the plan adds to them.
    """
    require_choice("rule", rule, RULES)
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
    return as_ket(target, data.measurement.dim, name="target")


def _by_linear(data: Data, ket: Array, confidence: float) -> Estimate:
    if (found := linear_fidelity(data, ket, confidence)) is None:
        raise UnsuitedError(
            "these settings do not determine the fidelity, as linear requires; use bounds or neural"
        )
    return found[0]


def estimate_fidelity(
    data: Data,
    target: StateLike,
    method: str = "neural",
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
            settings that determine the fidelity. `"fidnet"` also takes mixed targets.
        prior: For `"neural"`: `"device"`, the default, or `"paper"` for that of Zhang et al. alone.
        model: A model's file or name, for `"neural"` and `"fidnet"`.
        device: Where torch runs.
    """
    require_choice("method", method, METHODS)
    confidence = require_number("confidence", confidence, low=0, high=1, exclusive=True)
    data = require_one_data_set(data, "estimate_fidelity")
    if prior is not None and require_choice("prior", prior, PRIORS) and method != "neural":
        raise OptionError(f"a prior is chosen for the method neural, not for {method}")
    if method == "fidnet":
        return _by_fidnet(data, target, confidence, model, device)
    ket = pure_target(data, target)
    if method != "neural":
        if model is not None:
            raise OptionError(f"the method {method} uses no model")
        return (fidelity_bounds if method == "bounds" else _by_linear)(data, ket, confidence)
    estimate = predict_fidelity(data, ket, confidence, prior=prior, model=model, device=device)
    if not determines_fidelity(ket, pauli_table(data).settings):
        return estimate
    advice = "These settings determine the fidelity, so the linear estimate gives it without a prior."
    return replace(
        estimate, warnings=(*estimate.warnings, Finding("linear-applies", advice, "--method linear"))
    )


def judged(
    data: Data, target: StateLike, estimate: Estimate, threshold: float, resolution: float = 0
) -> FidelityCheck:
    """The verdict of an estimate, and the setting to measure next if there is none."""
    verdict = verdict_of(estimate, threshold, resolution)
    if verdict != "undecided":
        return FidelityCheck(verdict, threshold, estimate)
    try:
        table = pauli_table(data)
        setting = next_setting(pure_target(data, target), table.settings, table.shots)
    except InputError:  # Other measurements, and mixed targets, have no plan.
        setting = None
    return FidelityCheck(verdict, threshold, estimate, setting)


def check_fidelity(
    data: Data,
    target: StateLike,
    threshold: float,
    *,
    method: str = "neural",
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
    data = require_one_data_set(data, "check_fidelity")
    estimate = estimate_fidelity(
        data, target, method, confidence=confidence, prior=prior, model=model, device=device
    )
    if any(coded(warning).code == UNLIKE_PRIOR.code for warning in estimate.warnings):
        estimate = estimate_fidelity(data, target, "bounds", confidence=confidence)
        estimate = replace(estimate, warnings=(UNLIKE_PRIOR, *estimate.warnings))
    return judged(data, target, estimate, threshold, resolution)
