"""The verdict on entanglement from a few settings, without a reconstruction or a prior."""

from rhoscope.api.entanglement import (
    TARGET_FROM_COUNTS,
    EntanglementCheck,
    Witness,
    fidelity_limits,
    is_fit_to,
    standing_alone,
    verdict_from,
)
from rhoscope.api.fidelity.answers import FidelityAnswers
from rhoscope.api.inputs import require_state_data
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.estimate import Estimate
from rhoscope.data import Data
from rhoscope.data.leakage import with_leakage
from rhoscope.data.shots import Shots
from rhoscope.fidelity.witnesses import stabiliser_limit
from rhoscope.states.convert import StateLike


def _figure(answers: FidelityAnswers) -> tuple[str, Estimate | None]:
    """The settings alone choose it, so the outcomes get one try."""
    if answers.from_shots.at_any_phase is not None:
        return "parity", answers.from_shots.at_any_phase
    if answers.linear is not None:
        return "fidelity", answers.linear.estimate
    if answers.from_shots.by_two_settings is not None:
        return "two-settings", answers.from_shots.by_two_settings
    return "fidelity", answers.bounds if "bounds" in answers.without_prior() else None


def entanglement_from(answers: FidelityAnswers) -> EntanglementCheck | None:
    """None if the target can witness nothing, or the subsystems are not known."""
    space = answers.data.space
    if answers.is_of_a_gate or space.is_assumed or len(space.dims) < 2 or answers.has_mixed_target:
        return None
    cut = (0,) if len(space.dims) == 2 else None
    if (state := answers.from_shots.state) is not None:
        limits = [stabiliser_limit(state)]
    else:
        limits = fidelity_limits(answers._ket, space, cut)
    if limits[0] > 1 - 1e-9:
        return None
    name, estimate = _figure(answers)
    if estimate is None:
        return None
    if answers.leakage is not None:
        estimate = with_leakage(estimate, answers.leakage)
    warnings = [TARGET_FROM_COUNTS] if is_fit_to(answers.target, answers.data) else []
    witness = Witness(name, Estimate(estimate.value) if warnings else estimate, limits)
    return verdict_from([witness], space, cut, answers.confidence, warnings)


def check_entanglement(
    data: Data | Shots, target: StateLike, *, confidence: float = 0.95
) -> EntanglementCheck:
    """Does the fidelity to a pure target show entanglement? For three parties or more, is it genuine?

    It reconstructs nothing and uses no prior. For a GHZ or graph state of any size, two settings will do.
    A parity scan tests for `"ghz"` of any phase. Choose the target before you look at the counts.
    """
    if not isinstance(data, Shots):
        require_state_data(data)
    answers = FidelityAnswers(data, target, confidence=confidence, may_use_network=False)
    if (check := entanglement_from(answers)) is not None:
        assumptions = answers.assumptions_at(check.estimate.value, is_to_target=check.witness != "parity")
        return standing_alone(check, assumptions)
    if data.space.is_assumed:
        raise UnsuitedError(
            "the data does not say what its subsystems are; state their sizes with data.replace(dims=...)",
            code="subsystems-unknown",
        )
    raise UnsuitedError("a verdict needs a pure target that is entangled across every cut", code="no-witness")
