"""The share of the shots that each setting deserves.

For fixed coefficients, shots in proportion to each setting's standard deviation are best (Neyman's rule).
For fixed shots, least squares gives the best coefficients. Taking turns leads to the c-optimal design.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.fidelity.weighting import Weighting, per_shot, variances

_STEPS_A_TURN = 8
_FEWEST_TURNS, _MOST_TURNS, _AFFORDABLE = 8, 80, 10**6
# A setting may go if it has less than such a part of a typical share, and the rest cost little more.
_SMALL_SHARES, _TOLERATED_COST = (0.3, 0.1, 0.03, 3e-3, 1e-4, 1e-6), 1.01
# So that a setting without any variance keeps some shots.
_LEAST_NOISE = 1e-3


class Design(NamedTuple):
    """Shares that sum to 1, their coefficients, and the variance that one shot in all would leave."""

    shares: Array
    coefficients: Array
    cost: float


def deviations(coefficients: Array, probabilities: Array) -> Array:
    noisy = (1 - _LEAST_NOISE) * probabilities + _LEAST_NOISE / probabilities.shape[-1]
    return np.sqrt(variances(coefficients, noisy))


@dataclass(frozen=True)
class _Problem:
    """`expected` are the probabilities of the state, and `assumed` those that the estimator weights by."""

    key: Hashable
    weighting: Weighting = field(compare=False)
    expected: Array = field(compare=False)
    assumed: Array = field(compare=False)
    allowed: Array = field(compare=False)

    def exactly(self, shares: Array) -> Design | None:
        """None if these settings leave the figure open."""
        weighting = self.weighting
        if weighting.plain(shares) is None:
            return None
        rough = weighting.step((shares[:, None] / self.assumed)[None], weighting.observable[None], 25)[1]
        (table,) = rough + weighting.step(shares[None, :, None], weighting.missed(rough))[1]
        return Design(shares, table, float(deviations(table, self.expected) ** 2 @ per_shot(shares)))

    def improved(self, shares: Array, turns: int) -> Array:
        weighting, table = self.weighting, np.zeros((1, *self.weighting.shape))
        solution = np.zeros_like(weighting.observable[None])
        for turn in range(turns):
            weights = (shares[:, None] / self.assumed)[None]
            table = weights * weighting.measurement.forward(solution).reshape(table.shape)
            change, added = weighting.step(
                weights, weighting.missed(table), _STEPS_A_TURN * (1 if turn else 3)
            )
            solution, spread = solution + change, deviations((table + added)[0], self.expected)
            # A share that fell to nothing could not come back.
            shares = np.maximum(spread / spread.sum(), shares / 30).clip(1e-10) * (shares > 0)
        return shares / shares.sum()


@lru_cache(maxsize=16)
def _solved(problem: _Problem) -> Design | None:
    even, measurement = problem.allowed / problem.allowed.sum(), problem.weighting.measurement
    if (start := problem.exactly(even)) is None:
        return None
    turns = int(np.clip(_AFFORDABLE // (measurement.size + measurement.dim**2), _FEWEST_TURNS, _MOST_TURNS))
    shares = problem.improved(even, turns)
    # Weights that do not suit the expected state can make a turn lose.
    best = min(start, problem.exactly(shares) or start, key=lambda design: design.cost)
    for part in _SMALL_SHARES:
        kept = best.shares * (best.shares > part * (best.shares @ best.shares))
        if problem.weighting.plain(kept) is not None:
            fewer = problem.exactly(problem.improved(kept / kept.sum(), turns // 4))
            if fewer is not None and fewer.cost < _TOLERATED_COST * best.cost:
                return fewer
    return best


def best_design(weighting: Weighting, expected: Array, assumed: Array, allowed: Array) -> Design | None:
    """None if the allowed settings cannot give the figure."""
    arrays = weighting.observable, expected, assumed, allowed
    key = weighting.measurement.fingerprint, *(hash(each.tobytes()) for each in arrays)
    return _solved(_Problem(key, weighting, expected, assumed, allowed))


def filled(shares: Array, measured: Array, more: float) -> Array:
    """Further shots that bring the totals nearest to these shares. None can be taken back."""
    wanted = np.flatnonzero(shares > 0)
    order = wanted[np.argsort(measured[wanted] / shares[wanted])]
    level = ((more + measured[order].cumsum()) / shares[order].cumsum()).min()
    return np.maximum(level * shares - measured, 0)
