"""The likeliest gate set. The circuits join the fit in order of depth, so that no phase wraps unnoticed."""

from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.progress import Progress
from rhoscope.gatesets import costs
from rhoscope.gatesets.barrier import Barrier
from rhoscope.gatesets.descent import Descent
from rhoscope.gatesets.fringes import other_starts
from rhoscope.gatesets.gauge import Gauge
from rhoscope.gatesets.layout import GateSet, depolarised, fidelities
from rhoscope.gatesets.misnamed import require_right_names
from rhoscope.gatesets.problem import Problem

_START_NOISE = 0.02
# Circuits may join early if, beyond the noise, the fit misses no frequency by more than the first, and misses
# them by less than the second on average.
_WORST_MISS, _MEAN_MISS = 0.25, 0.1
_STEPS_A_STAGE, _MOST_STEPS = 25, 200
# In nats.
_TOLERANCE, _FAR = 1e-4, 100.0
_STEPS_A_CURVATURE = 25
# A χ² for each frequency that a wrong name might explain.
_POOR = 2
# Below this process fidelity, a gate is more likely misnamed than bad.
FAR_FROM_TARGET = 0.75


class GateSetFit(NamedTuple):
    vector: Array
    converged: bool
    iterations: int


def _next_stage(problem: Problem, probabilities: Array, done: int) -> int:
    """The one after `done`, or a later one if the fit so far predicts it well."""
    shots, stages = problem.counts.sum(axis=1, keepdims=True), problem.stages
    is_near = np.abs(probabilities - problem.counts / shots) < _WORST_MISS + 1.5 / np.sqrt(shots)
    misses = costs.squared_misses(problem.counts, probabilities)
    for stage in range(done + 1, len(stages)):
        is_new = problem.depths <= stages[stage].depths.max()
        is_new &= problem.depths > (stages[stage - 1].depths.max() if stage else -1)
        noise = 1 / np.sqrt(np.sum(shots[is_new] ** 2))
        if not (is_near[is_new].all() and misses[is_new].mean() + noise < _MEAN_MISS**2):
            return max(done + 1, stage - 1)
    return len(stages) - 1


def _approach(descent: Descent, stage: Problem, probabilities: Array) -> None:
    """A stage is done when what is left to gain is of the order of the noise."""
    descent.begin(stage, costs.squares, probabilities)
    for _ in range(_STEPS_A_STAGE):
        promised, gained, _ = descent.step()
        is_as_promised = abs(promised - gained) < min(0.1 * promised, descent.terms.value)
        is_as_promised &= _misfit(descent, stage) < _POOR
        if is_as_promised or promised < max(stage.layout.free, 0.1 * descent.terms.value):
            return


def _misfit(descent: Descent, stage: Problem) -> float:
    """χ² for each frequency."""
    return 2 * descent.terms.value / stage.counts[:, 1:].size


def _has_gone_badly(descent: Descent, stage: Problem, targets: GateSet) -> bool:
    return (
        _misfit(descent, stage) > _POOR
        or fidelities(stage.layout.parts(descent.vector), targets).min() < FAR_FROM_TARGET
    )


def _seems_on_wrong_fringe(descent: Descent, stage: Problem, earlier: Problem, earlier_misfit: float) -> bool:
    """Whether the new circuits misfit much more than the earlier ones."""
    new, old = stage.counts[:, 1:].size - earlier.counts[:, 1:].size, earlier.counts[:, 1:].size
    added = (2 * descent.terms.value - earlier_misfit * old) / new
    return added > max(earlier_misfit, 1) * (1.3 + 4 * np.sqrt(2 / new))


def _settle(descent: Descent, progress: Progress) -> bool:
    """A curvature is kept while the steps go well."""
    age, last, least = 0, np.inf, _FAR
    for _ in range(_MOST_STEPS):
        # The boundary leaves the likelihood nearly flat along the gauge, where steps gain little for long.
        tolerance = _TOLERANCE * (descent.barrier.order if descent.barrier and descent.is_on_boundary else 1)
        promised, gained, gap = descent.step(tolerance, afresh=age == 0)
        if promised + gap < tolerance:
            return True
        is_slow = promised > 0.3 * last if gap else age >= _STEPS_A_CURVATURE
        age = 0 if promised > _FAR or gained < 0.1 * promised or is_slow else age + 1
        last, least = promised, min(least, promised + gap)
        progress.update(2 - np.log(least / _TOLERANCE) / np.log(_FAR / _TOLERANCE))
    return False


def fit_gate_set(
    problem: Problem, targets: GateSet, gauge: Gauge, labels: tuple[str, ...], *, positive: bool
) -> GateSetFit:
    layout, stages, done, misfit = problem.layout, problem.stages, -1, 1.0

    def starting_at(vector: Array) -> Descent:
        return Descent(vector, gauge, Barrier(layout, vector) if positive else None)

    descent, trusts_names = starting_at(layout.vector(depolarised(targets, _START_NOISE))), True
    # A fit that is not positive may make the longest circuits overflow.
    with Progress("gate set", 2) as progress, np.errstate(over="ignore", invalid="ignore"):
        while done < len(stages) - 1:
            before, probabilities = descent.vector, problem.probabilities(descent.vector)
            earlier, done = stages[done] if done >= 0 else None, _next_stage(problem, probabilities, done)
            stage = stages[done]
            _approach(descent, stage, probabilities[stage.chosen])
            if trusts_names and _has_gone_badly(descent, stage, targets):
                require_right_names(problem, targets, labels)
                trusts_names = False
            if earlier is not None and _seems_on_wrong_fringe(descent, stage, earlier, misfit):
                for start in other_starts(earlier, stage, gauge, before):
                    _approach(rival := starting_at(start), stage, stage.probabilities(start))
                    if rival.terms.value < descent.terms.value - layout.free:
                        rival.iterations, descent = rival.iterations + descent.iterations, rival
                    if not _seems_on_wrong_fringe(descent, stage, earlier, misfit):
                        break
            misfit = _misfit(descent, stage)
            progress.update((done + 1) / len(stages))
        descent.begin(problem, costs.likelihood, descent.probabilities)
        converged = _settle(descent, progress)
    return GateSetFit(descent.vector, converged, descent.iterations)
