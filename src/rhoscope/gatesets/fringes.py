"""Other places to start from, when shorter circuits do not say on which fringe the longer ones lie."""

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.gatesets import costs
from rhoscope.gatesets.gauge import Gauge
from rhoscope.gatesets.layout import rotation_generators
from rhoscope.gatesets.linearised import Linearised
from rhoscope.gatesets.problem import Problem

# By the dimension: how many rotations are drawn, and from how many of the best a fit starts.
_DRAWS, _STARTS = {2: 400, 4: 40}, {2: 8, 4: 2}
# Below this error of the phase that a longest circuit gathers, in radians, its fringe is in no doubt.
_SURE = 0.15


def other_starts(earlier: Problem, stage: Problem, gauge: Gauge, vector: Array) -> list[Array]:
    """The fit to the `earlier` circuits, with those turns of its gates that are best for `stage`."""
    from scipy.linalg import expm

    layout, turns = stage.layout, rotation_generators(stage.layout.dim)
    parts, slopes = layout.parts(vector), np.zeros((layout.gates, len(turns), layout.size))
    for place, gate in enumerate(parts.gates):
        slopes[place, :, layout.of_gate(place)] = (turns @ gate)[:, 1:].reshape(len(turns), -1)
    angles = np.linalg.pinv(slopes.reshape(-1, layout.size)).T
    try:
        variances, axes = np.linalg.eigh(angles @ Linearised(earlier, gauge, vector).covariance @ angles.T)
    except np.linalg.LinAlgError:  # The earlier circuits do not determine the gates yet.
        return []
    # No turn is drawn beyond what the longer circuits could tell apart from many others.
    deviations = np.sqrt(variances.clip(0, (10 / stage.depths.max()) ** 2))
    if deviations.max() * stage.depths.max() < _SURE:
        return []
    rng = np.random.default_rng(0)
    scales = rng.uniform(0.5, 1.5, (_DRAWS[layout.dim], 1))
    drawn = scales * rng.normal(size=(len(scales), len(axes))) @ (axes * deviations).T
    rotations = expm(np.tensordot(drawn.reshape(len(drawn), layout.gates, -1), turns, 1))
    starts = [layout.vector(parts._replace(gates=each @ parts.gates)) for each in rotations]
    misses = [costs.squared_misses(stage.counts, stage.probabilities(start)).sum() for start in starts]
    return [starts[place] for place in np.argsort(misses)[: _STARTS[layout.dim]]]
