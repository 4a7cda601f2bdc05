"""The likeliest gate set. The circuits join the fit in order of depth, so that no phase wraps unnoticed."""

from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.gatesets import costs
from rhoscope.gatesets.barrier import Barrier
from rhoscope.gatesets.descent import Descent
from rhoscope.gatesets.gauge import Gauge
from rhoscope.gatesets.layout import GateSet, depolarised
from rhoscope.gatesets.problem import Problem

_START_NOISE = 0.02
_STEPS_A_STAGE, _MOST_STEPS = 25, 40
_TOLERANCE = 1e-4


class GateSetFit(NamedTuple):
    vector: Array
    converged: bool
    iterations: int


def _approach(descent: Descent, stage: Problem) -> None:
    """A stage is done when what is left to gain is of the order of the noise."""
    descent.begin(stage, costs.squares)
    for _ in range(_STEPS_A_STAGE):
        enough = max(stage.layout.free, 0.1 * descent.terms.value)
        promised, gained = descent.step(enough)
        if promised < enough or abs(promised - gained) < min(0.1 * promised, descent.terms.value):
            return


def _settle(descent: Descent, tolerance: float, large: bool) -> bool:
    last, afresh = np.inf, True
    for _ in range(_MOST_STEPS):
        promised, gained = descent.step(tolerance, afresh=afresh, is_final=True)
        if promised < tolerance:
            return True
        afresh, last = promised > 30 or gained < 0.25 * promised or promised > 0.6 * last, promised
    return False


def fit_gate_set(problem: Problem, targets: GateSet, gauge: Gauge, *, positive: bool) -> GateSetFit:
    layout = problem.layout
    start = layout.vector(depolarised(targets, _START_NOISE))
    descent = Descent(start, gauge, Barrier(layout, start) if positive else None)
    for stage in problem.stages:
        _approach(descent, stage)
    descent.begin(problem, costs.likelihood)
    converged = _settle(descent, _TOLERANCE, layout.dim > 2)
    return GateSetFit(descent.vector, converged, descent.iterations)
