"""The fidelity to a target from a few settings, and its verdict against a threshold."""

import os
from dataclasses import replace

from rhoscope.api.fidelity.answers import FidelityAnswers
from rhoscope.api.fidelity.verdicts import FidelityCheck
from rhoscope.core.errors import require_number
from rhoscope.core.estimate import Estimate
from rhoscope.core.unused import without_effect
from rhoscope.data import Data
from rhoscope.data.shots import Shots
from rhoscope.states.convert import StateLike


def _noting_unused(estimate: Estimate, answers: FidelityAnswers) -> Estimate:
    is_unused = answers.device != "cpu" and answers.method in ("bounds", "linear")
    unused = without_effect(f"the method {answers.method} uses no network", device=is_unused)
    return replace(estimate, warnings=(*estimate.warnings, *unused))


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

    With the data of a process and a unitary target it is the process fidelity, by the method `"linear"`.
    Its warnings are those of `rhoscope fidelity`, which include what the bounds show of the data.

    Args:
        method: `"neural"` asks a network, which serves any target of up to 8 qubits. `"bounds"` gives
            the least and greatest fidelity of any state that fits. `"linear"` is unbiased, and needs
            settings that determine the fidelity, or a stabiliser state's plan at any size. `"fidnet"` also
            takes mixed targets. The default is `"linear"` wherever it applies, then `"neural"` if the
            network can read the data, and otherwise `"bounds"`.
        prior: For `"neural"`: `"device"`, the default, or `"paper"` for that of Zhang et al. alone.
        model: A model's file or name, for `"neural"` and `"fidnet"`.
        device: Where torch runs, for `"fidnet"` and a model that was trained for one target.
    """
    answers = FidelityAnswers(data, target, method, confidence, prior, model, device)
    return _noting_unused(answers.leading, answers)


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

    FidNet never decides, and nor does a network whose prior the data or the bounds contradict. The linear
    estimate then does, or the bounds if there is none.
    See `estimate_fidelity` for the options.

    Args:
        resolution: Stop with `"below"` once an interval that holds the threshold is within ± this much.
            Zhang et al. stop so at about 0.02.
    """
    threshold = require_number("threshold", threshold, low=0, high=1, exclusive=True)
    require_number("resolution", resolution, low=0, high=0.5)
    answers = FidelityAnswers(data, target, method, confidence, prior, model, device)
    check = answers.check(threshold, resolution)
    return replace(check, estimate=_noting_unused(check.estimate, answers))
