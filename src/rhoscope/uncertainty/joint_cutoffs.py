"""The check on the cutoffs of modes that were measured together with other subsystems."""

import math

import numpy as np

from rhoscope.core.findings import Check
from rhoscope.estimators.local_ranks.moves import Neighbours
from rhoscope.estimators.local_ranks.problem import Problem, Trial
from rhoscope.estimators.local_ranks.selection import can_fit_contrast, improved, selected
from rhoscope.states.joint.levels import populations_of, resized
from rhoscope.states.metrics import unchecked_fidelity
from rhoscope.states.optical import MAX_CUTOFF
from rhoscope.states.space import cutoffs_of, with_more_levels
from rhoscope.uncertainty.local_ranks import LocalRankModel
from rhoscope.uncertainty.model import Model

_FURTHER_LEVELS, _MOST_RAISES = 4, 4
_LARGEST_DIMENSION = 1200
_GROWTH = (Neighbours.more_levels, Neighbours.higher_local_ranks)


def _on_more_levels(problem: Problem, trial: Trial) -> Trial:
    """The fit that the data supports if every mode may grow."""
    space = problem.data.space
    for raises in range(1, _MOST_RAISES + 1):
        most = np.minimum(with_more_levels(space, raises * _FURTHER_LEVELS), MAX_CUTOFF).tolist()
        trial = improved(problem, trial, most, moves=_GROWTH)
        has_room = all(trial.state.dims[place] < most[place] for place in space.modes)
        if has_room or math.prod(most) > _LARGEST_DIMENSION:
            break
    return trial


def check_joint_cutoffs(model: Model, tolerated: float) -> Check:
    """Would more levels fit better than noise can account for, and cost more than this infidelity?"""
    data, space = model.data, model.data.space
    cutoffs = " × ".join(str(space.dims[place]) for place in space.modes)
    if space.dim > _LARGEST_DIMENSION:
        top = max(populations_of(model.rho, space.dims)[place][-1] for place in space.modes)
        return Check("cutoff", None, f"A mode's top level holds up to {top:.1%} of the state.")
    if isinstance(model, LocalRankModel):
        few = (problem := model.problem).fit(model.state)
    else:
        problem = Problem(data, None, True) if can_fit_contrast(data) else Problem(data)
        few = problem.fit(selected(problem).state.changed(space.dims))
    many = _on_more_levels(problem, few).state
    if many.dims == space.dims:
        return Check("cutoff", True, f"More than {cutoffs} levels would not fit better.")
    moved = 1 - float(unchecked_fidelity(few.state.rho, resized(many.rho, many.dims, space.dims)))
    if moved <= tolerated:
        return Check(
            "cutoff", True, f"More than {cutoffs} levels would move the fidelity by less than {tolerated}."
        )
    option = f"--cutoff {','.join(map(str, np.atleast_1d(cutoffs_of(space, many.dims))))}"
    message = (
        f"The cutoff of {cutoffs} is too small: more levels fit much better, and move the state by an "
        f"infidelity of {moved:.2g}. Try {option}."
    )
    return Check("cutoff", False, message, option=option)
