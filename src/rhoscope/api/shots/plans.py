"""Plans of any size, and the fidelity that their shots give."""

import itertools
from collections.abc import Sequence
from typing import Any

from rhoscope.api.shots.targets import Target, read_target
from rhoscope.core.arrays import Seed, generator
from rhoscope.core.errors import OptionError, UnsuitedError, require_integer
from rhoscope.core.estimate import Estimate
from rhoscope.data.shot_arrays import MOST_QUBITS
from rhoscope.data.shots import Shots
from rhoscope.fidelity.direct import direct_fidelity, equator_settings, planned_settings
from rhoscope.fidelity.two_settings import two_settings
from rhoscope.shadows import designs
from rhoscope.states.stabilisers import StabiliserState

UNTARGETED = ("pairs", "random", "haar")
LARGE_RULES = ("stabilisers", "equator", "two-settings")
_SAMPLED_SETTINGS = 100


def untargeted_plan(kind: str, settings: int | None, qubits: int | None, seed: Seed) -> Any:
    if qubits is None:
        raise OptionError(f"the plan {kind} needs the number of qubits", option="--qubits")
    require_integer("qubits", qubits, maximum=MOST_QUBITS)
    if kind == "pairs":
        if settings is not None:
            raise OptionError("the plan pairs has as many settings as it needs; leave their number out")
        return designs.pair_settings(qubits)
    if settings is None:
        raise OptionError(f"the plan {kind} needs the number of settings", option="--settings")
    draw = designs.random_settings if kind == "random" else designs.random_unitaries
    return draw(qubits, require_integer("settings", settings), generator(seed))


def _stabilisers(target: Target) -> StabiliserState:
    if target.stabilisers is None:
        raise UnsuitedError(
            f"on {target.qubits} qubits this needs a stabiliser state, given as ghz, cluster, graph:…, "
            "stabilisers:… or a Clifford circuit; for other targets, measure random settings and fit a chain",
            code="not-a-stabiliser-state",
        )
    return target.stabilisers


def stabiliser_plan(target: Target, settings: int | None, rule: str, measured: Sequence[str]) -> Any:
    """A state with few stabilisers may need fewer settings than were asked for."""
    state = _stabilisers(target)
    if rule == "equator":
        if state.canonical != StabiliserState.ghz(state.qubits).canonical:
            raise OptionError("the rule equator is for the target ghz")
        if settings is not None or len(measured):
            raise OptionError("the rule equator always gives one setting more than there are qubits")
        return equator_settings(state.qubits)
    if rule == "two-settings":
        if settings not in (None, 2) or len(measured):
            raise OptionError("the rule two-settings always gives the same two settings")
        if (pair := two_settings(state)) is None:
            raise UnsuitedError(
                "two settings serve a GHZ state, or a graph with no cycle of odd length; for this target, "
                "use the rule stabilisers",
                option="--rule stabilisers",
            )
        return pair
    done = {setting.strip().upper() for setting in measured}
    if wrong := [setting for setting in done if len(setting) != state.qubits or setting.strip("XYZ")]:
        raise OptionError(f"the measured setting {wrong[0]:.60} is not one of {state.qubits} qubits")
    count = _SAMPLED_SETTINGS if settings is None else require_integer("settings", settings)
    return list(itertools.islice((each for each in planned_settings(state) if each not in done), count))


def shots_fidelity(shots: Shots, target: Any, confidence: float) -> Estimate:
    """The unbiased fidelity to a stabiliser state."""
    return direct_fidelity(shots._table.simplest, _stabilisers(read_target(target, shots.qubits)), confidence)


def next_planned(shots: Shots, target: Any) -> str | None:
    """The first setting of the target's plan that the shots lack."""
    state, bases = read_target(target, shots.qubits).stabilisers, shots._table.bases
    if state is None or bases is None:
        return None
    done = set(designs.spelled(bases))
    return next((setting for setting in planned_settings(state) if setting not in done), None)
