"""A certified fit of a large state on only as many columns as the answer needs."""

import numpy as np

from rhoscope.core.arrays import Array, dagger
from rhoscope.estimators.lbfgs import FactorSearch, starting_factor
from rhoscope.estimators.objective import Objective
from rhoscope.states.projection import nearest_distribution

SMALLEST_DIMENSION = 64
# An eigenvalue this far below the mean belongs to a column that is dying away.
_DEAD = 1e-4


class WorkingRankSearch(FactorSearch):
    """Drops null columns, and adds some when all are in use. It takes one data set.

    Noise leaves the maximum with a small share of the full rank, and the cost of a step follows the
    number of columns. The certificate still looks at every direction.
    """

    def __init__(self, objective: Objective, rough: Array) -> None:
        values, vectors = np.linalg.eigh(rough)
        rank = 2 * np.count_nonzero(nearest_distribution(values)) + objective.dim // 8
        super().__init__(objective, starting_factor((values, vectors), int(rank)))

    def step(self) -> None:
        if self._steps and self._steps % 10 == 0:
            self._resize()
        super().step()

    def _resize(self) -> None:
        factor = self.factor[0]
        dim, rank = factor.shape
        values, vectors = np.linalg.eigh(dagger(factor) @ factor)
        live = int(np.count_nonzero(values > _DEAD * values.sum() / dim))
        if (wanted := live + max(6, live // 8)) < 0.8 * rank:
            self.restart((factor @ vectors[:, -wanted:])[None])
        elif live >= rank - 1 and rank < dim and self._steps >= 20:
            # New columns point where the likelihood rises fastest, outside those that there are.
            outside = np.linalg.qr(factor, mode="complete")[0][:, rank:]
            tangent = self.objective.feasible.tangent(self.current(), np.asarray(self.gradient))[0]
            directions = np.linalg.eigh(dagger(outside) @ tangent @ outside)[1]
            added = outside @ directions[:, : rank // 3 + 1] * np.sqrt(0.1 * _DEAD * values.sum() / dim)
            self.restart(np.hstack([factor, added])[None])

    def gap(self, *, final: bool) -> Array:
        sigma, gradient = self.current(), np.asarray(self.gradient)
        if not final and 2 * self.factor.shape[2] < self.objective.dim:
            # The gap within the columns' span is far cheaper, and the whole gap can only be larger.
            span = np.linalg.qr(self.factor)[0]
            at_least = -np.linalg.eigvalsh(
                dagger(span) @ self.objective.feasible.tangent(sigma, gradient) @ span
            )[:, 0]
            if at_least > self.objective.tolerance(self.cost):
                return at_least
        return self.objective.gap(sigma, self.cost, gradient)
