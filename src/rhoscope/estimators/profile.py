"""The least and greatest value of an observable over all states whose cost is near the minimum."""

import copy

import numpy as np

from rhoscope.core.arrays import Array, overlap
from rhoscope.estimators.enough_columns import search_from
from rhoscope.estimators.objective import Objective
from rhoscope.estimators.search import run

_ROUNDS, _ITERATIONS = 12, 400
_PRECISION = 0.02


class Tilted(Objective):
    """A cost less a linear term, which pulls its minimum towards large values of an observable."""

    stacked = ("_tilts", "_tolerances")

    def __init__(self, inner: Objective, tilts: Array, tolerances: Array) -> None:
        self._inner, self._tilts, self._tolerances = copy.copy(inner), tilts, tolerances
        self.dim, self.feasible = inner.dim, inner.feasible

    def keep(self, mask: Array) -> None:
        super().keep(mask)
        self._inner.keep(mask)

    def evaluate(self, sigma: Array) -> tuple[Array, Array]:
        cost, gradient = self._inner.evaluate(sigma)
        return cost - overlap(self._tilts, sigma), gradient - self._tilts

    def tolerance(self, cost: Array) -> Array:
        return self._tolerances


def observable_range(
    objective: Objective, best: Array, observable: Array, slack: Array, numbers: float = np.inf
) -> tuple[Array, Array]:
    """For each data set, limits on tr Oρ over the states that cost at most `slack` more than `best`.

    Every tilted fit gives a limit by weak duality, so stopping early only widens the range.

    Args:
        objective: The cost, for B data sets. It is left unchanged.
        best: Their minima, in the objective's frame, of shape (B, d, d).
        observable: One Hermitian matrix, or one a data set.
        slack: Of shape (B,), in the cost's units.
        numbers: How many linear functions of the state the cost depends on, if they are few.
    """
    count = len(best)
    both = np.tile(np.arange(count), 2)
    objective, sigma, slack = copy.copy(objective), best[both], slack[both]
    objective.keep(both)
    each = np.broadcast_to(observable, (count, *observable.shape[-2:]))
    signed = np.concatenate([-each, each])
    spectra = np.linalg.eigvalsh(signed)
    limit, spread = spectra[:, -1].copy(), np.ptp(spectra, axis=1) + 1e-300
    # In the objective's frame the value is a ratio of two linear functions.
    above = objective.observable_in_frame(signed)
    below = objective.observable_in_frame(np.eye(signed.shape[-1]) + 0j)
    lowest_cost, start = objective.evaluate(sigma)[0], overlap(above, sigma) / overlap(below, sigma)
    value, strength, active = start.copy(), np.sqrt(slack) / spread, np.arange(2 * count)
    for _ in range(_ROUNDS):
        norms = overlap(below, sigma[active])[:, None, None]
        directions = (above[active] - value[active, None, None] * below) / norms
        tilted = Tilted(objective, strength[active, None, None] * directions, _PRECISION * slack[active])
        search = search_from(tilted, sigma[active], numbers + 1, mixing=1e-3)
        found = run(search, _ITERATIONS, "profile likelihood")
        room = lowest_cost[active] + slack[active] - found.cost + found.gap
        limit[active] = np.minimum(limit[active], value[active] + room / strength[active])
        used = (objective.evaluate(found.sigma)[0] - lowest_cost[active]) / slack[active]
        sigma[active] = found.sigma
        value[active] = overlap(above[active], found.sigma) / overlap(below, found.sigma)
        width = _PRECISION * (limit - start)[active] + 1e-6 * spread[active]
        pending = (np.abs(used - 1) > 0.2) & ((used > 1) | ((limit - value)[active] > width))
        strength[active] *= np.clip(np.maximum(used, 1e-9) ** -0.5, 0.1, 8)
        if not pending.any():
            break
        active = active[pending]
        objective.keep(pending)
    return -limit[:count], limit[count:]
