"""The likeliest gate set. The circuits join the fit in order of depth, so that no phase wraps unnoticed."""

from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.progress import Progress
from rhoscope.gatesets import costs
from rhoscope.gatesets.barrier import Barrier
from rhoscope.gatesets.descent import Descent
from rhoscope.gatesets.gauge import Gauge
from rhoscope.gatesets.layout import GateSet, depolarised
from rhoscope.gatesets.problem import Problem

_START_NOISE = 0.02
# Circuits may join early if no probability is further than this from its frequency, beyond the noise.
_PREDICTED, _NOISE = 0.25, 1.5
_STEPS_A_STAGE, _MOST_STEPS = 25, 200
# In nats.
_TOLERANCE, _FAR = 1e-4, 100
_STEPS_A_CURVATURE = 25


class GateSetFit(NamedTuple):
    vector: Array
    converged: bool
    iterations: int


def _next_stage(problem: Problem, probabilities: Array, done: int) -> int:
    """The one after `done`, or a later one if the fit so far predicts it well."""
    shots = problem.counts.sum(axis=1, keepdims=True)
    is_near = (np.abs(probabilities - problem.counts / shots) < _PREDICTED + _NOISE / np.sqrt(shots)).all(
        axis=1
    )
    first_missed = problem.depths[~is_near].min(initial=problem.depths.max() + 1)
    return max(done + 1, sum(stage.depths.max() < first_missed for stage in problem.stages) - 1)


def _approach(descent: Descent, parameters: int) -> None:
    """A stage is done when what is left to gain is of the order of the noise."""
    for _ in range(_STEPS_A_STAGE):
        promised, gained, _ = descent.step()
        is_as_promised = abs(promised - gained) < min(0.1 * promised, descent.terms.value)
        if is_as_promised or promised < max(parameters, 0.1 * descent.terms.value):
            return


def _settle(descent: Descent, progress: Progress) -> bool:
    """A curvature is kept while the steps go well."""
    age, last = 0, np.inf
    for _ in range(_MOST_STEPS):
        # The boundary leaves the likelihood nearly flat along the gauge, where steps gain little for long.
        tolerance = _TOLERANCE * (descent.barrier.order if descent.barrier and descent.is_on_boundary else 1)
        promised, gained, gap = descent.step(tolerance, afresh=age == 0)
        if promised + gap < tolerance:
            return True
        is_slow = promised > 0.3 * last if gap else age >= _STEPS_A_CURVATURE
        age, last = 0 if promised > _FAR or gained < 0.1 * promised or is_slow else age + 1, promised
        progress.update(2 - np.clip(np.log((promised + gap) / _TOLERANCE) / np.log(_FAR / _TOLERANCE), 0, 1))
    return False


def fit_gate_set(problem: Problem, targets: GateSet, gauge: Gauge, *, positive: bool) -> GateSetFit:
    layout, stages, done = problem.layout, problem.stages, -1
    start = layout.vector(depolarised(targets, _START_NOISE))
    descent = Descent(start, gauge, Barrier(layout, start) if positive else None)
    with Progress("gate set", 2) as progress:
        while done < len(stages) - 1:
            with np.errstate(all="ignore"):
                probabilities = problem.probabilities(descent.vector)
            done = _next_stage(problem, probabilities, done)
            descent.begin(stages[done], costs.squares, probabilities[stages[done].chosen])
            _approach(descent, layout.free)
            progress.update((done + 1) / len(stages))
        descent.begin(problem, costs.likelihood, descent.probabilities)
        converged = _settle(descent, progress)
    return GateSetFit(descent.vector, converged, descent.iterations)
