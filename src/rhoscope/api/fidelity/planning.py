"""Which settings should be measured?"""

from collections.abc import Sequence
from typing import Literal, TypedDict, Unpack, overload

from rhoscope.api.fidelity.mode_plans import DISPLACEMENTS, is_for_a_mode, mode_plan
from rhoscope.api.shots import plans
from rhoscope.api.shots.targets import dense_target, read_target
from rhoscope.core.arrays import Array, Seed
from rhoscope.core.errors import (
    OptionError,
    require_choice,
    require_integer,
)
from rhoscope.core.unused import without_effect
from rhoscope.fidelity.planning import (
    MOST_PLANNED_QUBITS,
    RULES,
    choose_settings,
)
from rhoscope.measurements import Pauli
from rhoscope.states.convert import StateLike, as_ket, as_state

_PLANNED_SETTINGS = 4


def planned_target(target: StateLike, qubits: int | None) -> Array:
    """The ket of a target that no data gives a size to."""
    target = dense_target(target, qubits)
    dim, dims = (None, ()) if qubits is None else (2**qubits, (2,) * qubits)
    state = as_state(target, dim, dims=dims, name="target", sized_by="the plan is for")
    ket = as_ket(state, name="target")
    if len(ket) & (len(ket) - 1) or len(ket) > 2**MOST_PLANNED_QUBITS:
        raise OptionError(
            f"a plan is for 1 to {MOST_PLANNED_QUBITS} qubits, and the target has dimension {len(ket)}"
        )
    return ket


def plan_rule(target: StateLike, qubits: int | None, rule: str | None, measured: Sequence[str]) -> str:
    """The rule that was asked for, or else the one that suits the target's size."""
    if rule is not None:
        return require_choice("rule", rule, (*RULES, *plans.LARGE_RULES, DISPLACEMENTS))
    if qubits is None and len(measured):
        qubits = len(measured[0])
    size = read_target(target, None).qubits if qubits is None else require_integer("qubits", qubits)
    return "greedy" if size <= MOST_PLANNED_QUBITS else "stabilisers"


class _Keywords(TypedDict, total=False):
    """Those of `plan` that leave its type alone, for its overloads."""

    qubits: int | None
    measured: Sequence[str]
    seed: Seed


@overload
def plan(  # type: ignore[overload-overlap]
    target: Literal["haar"], settings: int | None = ..., *, rule: None = ..., **keywords: Unpack[_Keywords]
) -> Array: ...
@overload
def plan(  # type: ignore[overload-overlap]
    target: object,
    settings: int | None = ...,
    *,
    rule: Literal["equator", "displacements"],
    **keywords: Unpack[_Keywords],
) -> Array: ...
@overload
def plan(
    target: object = ...,
    settings: int | None = ...,
    *,
    cutoff: int | None,
    rule: str | None = ...,
    **keywords: Unpack[_Keywords],
) -> Array: ...
@overload
def plan(
    target: object, settings: int | None = ..., *, rule: str | None = ..., **keywords: Unpack[_Keywords]
) -> list[str]: ...
def plan(
    target: StateLike | None = None,
    settings: int | None = None,
    *,
    qubits: int | None = None,
    rule: str | None = None,
    measured: Sequence[str] = (),
    seed: Seed = 0,
    cutoff: int | None = None,
) -> list[str] | Array:
    """The Pauli settings that say most about the fidelity to a pure target, best first.

    For a mode, it gives the complex displacements at which to measure the parity. It does so for a
    `cutoff`, for an optical name such as `"cat:2"`, and for any ket with the rule `"displacements"`.

    Args:
        target: The state. Or `"pairs"`, for settings that cover every pair of qubits; `"random"`, for random
            Pauli settings; or `"haar"`, for random unitaries as an array of shape (K, n, 2, 2).
        settings: How many to choose: 4 unless given, 100 for the rule `"stabilisers"`, and for a mode
            about twice the square of the cutoff.
        qubits: The size of a target such as `"ghz"`, which has none of its own.
        rule: `"greedy"`, the default up to 10 qubits, covers the most Pauli weight. `"largest"` takes the
            largest expectation values, as in Zhang et al., PRL 127, 130503. `"stabilisers"`, the default
            beyond, samples those of a stabiliser state. `"equator"` gives n + 1 rows of unitaries for GHZ.
            `"two-settings"` gives the two that bound the fidelity to a GHZ or graph state.
        measured: Settings that you have already; the plan adds to them.
        seed: For `"random"` and `"haar"`.
        cutoff: The number of Fock levels that a mode's state may occupy.
    """
    measured = [measured] if isinstance(measured, str) else measured
    is_random = isinstance(target, str) and target in ("random", "haar")
    is_seeded = not (isinstance(seed, int) and seed == 0)
    without_effect("only the plans random and haar are drawn at random", seed=is_seeded and not is_random)
    if is_for_a_mode(target, rule, cutoff):
        if qubits is not None or len(measured) or rule not in (None, DISPLACEMENTS):
            raise OptionError("a plan for a mode takes no qubits, no measured settings and no other rule")
        return mode_plan(target, settings, cutoff)
    if target is None:
        raise OptionError("a plan needs a target or, for a mode, a cutoff")
    if isinstance(target, str) and target in plans.UNTARGETED:
        if rule is not None or len(measured):
            raise OptionError(
                f"the plan {target} has no target, so it takes no rule and no measured settings"
            )
        return plans.untargeted_plan(target, settings, qubits, seed)
    if (rule := plan_rule(target, qubits, rule, measured)) in plans.LARGE_RULES:
        aim = read_target(target, len(measured[0]) if qubits is None and len(measured) else qubits)
        return plans.stabiliser_plan(aim, settings, rule, measured)
    if qubits is not None and require_integer("qubits", qubits) > MOST_PLANNED_QUBITS:
        raise OptionError(
            f"the rule {rule} is for 1 to {MOST_PLANNED_QUBITS} qubits; use the rule stabilisers"
        )
    settings = _PLANNED_SETTINGS if settings is None else settings
    done = Pauli(measured).settings if len(measured) else ()
    ket = planned_target(target, len(done[0]) if done and qubits is None else qubits)
    size = len(ket).bit_length() - 1
    if done and len(done[0]) != size:
        raise OptionError(f"the measured setting {done[0]} is not one of {size} qubits")
    require_integer("settings", settings, maximum=3**size - len(set(done)))
    return choose_settings(ket, settings, rule=rule, measured=done)
