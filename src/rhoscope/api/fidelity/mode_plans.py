"""Which displacements should be measured? docs/displacements.md specifies the JSON object."""

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import OptionError, require_integer
from rhoscope.core.text import decimal
from rhoscope.core.threads import threads_for
from rhoscope.fidelity.displacements import (
    MOST_PLANNED_LEVELS,
    fewest_points,
    planned_displacements,
    usual_points,
)
from rhoscope.io.saving.targets import opened
from rhoscope.report.record import Record
from rhoscope.states.convert import StateLike, as_ket, as_optical_state
from rhoscope.states.named import is_optical_name

DISPLACEMENTS = "displacements"
# A target's plan is for the levels that hold this share of it.
_HELD = 0.998


def is_for_a_mode(target: StateLike | None, rule: str | None, cutoff: int | None) -> bool:
    is_optical = isinstance(target, str) and is_optical_name(target)
    return rule == DISPLACEMENTS or cutoff is not None or is_optical


def _levels_and_ket(target: StateLike | None, cutoff: int | None) -> tuple[int, Array | None]:
    if cutoff is not None:
        require_integer("cutoff", cutoff, minimum=2, maximum=MOST_PLANNED_LEVELS)
    if target is None:
        if cutoff is None:
            raise OptionError("a plan of displacements needs a cutoff or a target", option="--cutoff N")
        return cutoff, None
    ket = as_ket(as_optical_state(opened(target)), name="target")
    needed = max(int(np.searchsorted(np.cumsum(np.abs(ket) ** 2), _HELD)) + 1, 2)
    if needed > (cutoff or MOST_PLANNED_LEVELS):
        most = (
            f"the cutoff is {cutoff}" if cutoff else f"a plan has at most {MOST_PLANNED_LEVELS}; use a grid"
        )
        raise OptionError(f"the target needs {needed} levels, and {most}")
    levels = cutoff or needed
    ket = np.pad(ket, (0, levels))[:levels]
    return levels, ket / np.linalg.norm(ket)


def mode_plan(target: StateLike | None, points: int | None, cutoff: int | None) -> Array:
    levels, ket = _levels_and_ket(target, cutoff)
    points = usual_points(levels) if points is None else require_integer("settings", points, maximum=10_000)
    if points < (fewest := fewest_points(levels)):
        raise OptionError(f"a state of {levels} levels needs at least {fewest} displacements, got {points}")
    with threads_for(levels**2):
        return planned_displacements(levels, points, ket)


def describe_displacements(target: str | None, cutoff: int | None, alphas: Array, *, listed: bool) -> Record:
    levels = _levels_and_ket(target, cutoff)[0]
    aim = f"any state of {levels} levels" if target is None else f"states of {levels} levels near {target}"
    rows = [("plan", f"the parity at {len(alphas)} displacements, with equal shots, for {aim}")]
    if listed:
        rows += [("Re α", "Im α"), *((decimal(alpha.real, 3), decimal(alpha.imag, 3)) for alpha in alphas)]
    return Record(rows, {"target": target, "rule": DISPLACEMENTS, "cutoff": levels, DISPLACEMENTS: alphas})
