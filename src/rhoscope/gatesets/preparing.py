"""What must be settled before a fit: whether the circuits suffice, and which outcome is which."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError
from rhoscope.gatesets import costs
from rhoscope.gatesets.gauge import Gauge
from rhoscope.gatesets.layout import GateSet, depolarised
from rhoscope.gatesets.problem import Problem

_ADVICE = "rhoscope plan --gates (rs.gate_set_circuits) lists circuits that suffice"
# The least information on any parameter that is more than rounding.
_UNSEEN = 1e-7


def _information(problem: Problem, gauge: Gauge) -> Array:
    """At the targets, with each circuit scaled by its depth, and the gauge counted as known."""
    weights = np.broadcast_to(1 / (1.0 + problem.depths[:, None]) ** 2, problem.counts.shape)
    _, curvature = problem.expansion(gauge.target, costs.Terms(0, 0 * weights, weights))
    return curvature + gauge.curvature(1)


def _is_complete(information: Array) -> bool:
    try:
        np.linalg.cholesky(information - _UNSEEN * np.eye(len(information)))
    except np.linalg.LinAlgError:
        return False
    return True


def require_enough(problem: Problem, gauge: Gauge) -> None:
    layout, count = problem.layout, len(problem.chosen)
    if count * (layout.dim - 1) < layout.free:
        raise DataError(
            f"too few circuits: these gates, the state and the readout have {layout.free:,} parameters, "
            f"which need at least {-(-layout.free // (layout.dim - 1)):,} circuits, and there are "
            f"{count:,}; {_ADVICE}",
            code="too-few-circuits",
        )
    # The short circuits of a usual design suffice alone, and are much cheaper than all of them.
    for stage in problem.stages:
        is_promising = stage is problem or len(stage.chosen) * (layout.dim - 1) >= 2 * layout.free
        if is_promising and _is_complete(information := _information(stage, gauge)):
            return
    values, vectors = np.linalg.eigh(information)
    unseen = np.square(vectors[:, values < 2 * _UNSEEN]).sum(axis=1)
    shares = {name: unseen[layout.of_gate(place)].sum() for place, name in enumerate(problem.factored.names)}
    shares["the state or the readout"] = unseen[layout.of_gates.stop :].sum()
    named = ", ".join(name for name, share in shares.items() if share > 0.5 * max(shares.values()))
    raise DataError(
        f"the circuits do not determine the gate set: they leave {round(unseen.sum())} of its parameters "
        f"open, mostly those of {named}. Each gate must run after and before sequences that prepare and "
        f"measure along every axis; {_ADVICE}",
        code="too-few-circuits",
    )


def require_contrast(problem: Problem, labels: Sequence[str]) -> None:
    """If the circuits leave a qubit's outcomes alone, any gates would fit, even perfect ones."""
    shots, count = problem.counts.sum(axis=1), len(problem.counts)
    by_qubit = problem.counts.reshape(count, *[2] * len(labels))
    for place, label in enumerate(labels):
        ones = by_qubit.take(1, axis=1 + place).reshape(count, -1).sum(axis=1)
        share = ones.sum() / shots.sum()
        chi_squared = np.sum((ones - share * shots) ** 2 / shots) / max(share * (1 - share), 1e-12)
        # With one shot a row, that sum is the same for any data.
        if np.median(shots) > 1 and chi_squared < count + 6 * np.sqrt(2 * count):
            raise DataError(
                f"the outcomes of qubit {label} do not depend on the circuit: it reads 1 in {share:.1%} of "
                "the shots, whichever gates run. Check that the pulses reach it, that its readout works, "
                "and that the file has the counts of every outcome",
                code="no-contrast",
            )


def outcome_order(problem: Problem, targets: GateSet) -> Array:
    """For each column of counts, the outcome that it holds. Flipped or swapped bits are tried too."""
    layout, outcomes = problem.layout, np.arange(problem.layout.dim)
    short = next((each for each in problem.stages if len(each.chosen) >= layout.side), problem)
    expected = short.probabilities(layout.vector(depolarised(targets, 0.02)))
    swaps = [outcomes] if layout.dim == 2 else [outcomes, outcomes[[0, 2, 1, 3]]]
    orders = [swap ^ flips for swap, flips in product(swaps, outcomes)]
    frequencies = short.counts / short.counts.sum(axis=1, keepdims=True)
    misses = [np.square(expected[:, order] - frequencies).sum() for order in orders]
    return orders[int(np.argmin(misses))] if min(misses) < misses[0] / 2 else outcomes
