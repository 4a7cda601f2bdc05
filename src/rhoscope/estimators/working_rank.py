"""A certified fit of a large state on only as many columns as the answer needs."""

import numpy as np

from rhoscope.core.arrays import Array, dagger, flat_reals
from rhoscope.estimators.column_metric import ColumnMetric, Columns
from rhoscope.estimators.feasible_sets import STATES
from rhoscope.estimators.lbfgs import FactorSearch, starting_factor
from rhoscope.estimators.objective import Objective
from rhoscope.measurements.capabilities import Kernel
from rhoscope.states.projection import nearest_distribution

SMALLEST_DIMENSION = 64
# An eigenvalue this far below the mean belongs to a column that is dying away.
_DEAD = 1e-4
# Single precision resolves a gap of about this much a count, unless it stalls for so many steps before.
_ROUGH_GAP, _ROUGH_PATIENCE = 1e-7, 40
# Over a longer step, the slopes at its ends say little about the cost.
_LONGEST_ROUGH_STEP = 0.2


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

    def _gap_within_columns(self) -> Array:
        """Far cheaper than the whole gap, which can only be larger."""
        member, gradient = self.objective.feasible.retract(self.factor)[0], np.asarray(self.gradient)
        columns = Columns.of(member[0])
        if self.objective.feasible is STATES:
            within = columns.restricted(gradient[0])[0]
        else:
            within = (
                dagger(columns.span)
                @ self.objective.feasible.tangent(self.current(), gradient)[0]
                @ columns.span
            )
        return -np.linalg.eigvalsh(within)[:1]

    def gap(self, *, final: bool) -> Array:
        may_cut_short = not final and 2 * self.factor.shape[2] < self.objective.dim
        if may_cut_short and (at_least := self._gap_within_columns()) > self.objective.tolerance(self.cost):
            return at_least
        return self.objective.gap(self.current(), self.cost, self.gradient)


class RoughFirstSearch(WorkingRankSearch):
    """Takes most steps on gradients in single precision, and only the last on exact ones.

    Rough steps need no logarithms, since the mean of the slopes at a step's ends gives the change in cost.
    """

    _steps_between_metrics = WorkingRankSearch.steps_between_checks

    def __init__(self, objective: Objective, rough: Array, kernel: Kernel) -> None:
        self._kernel = kernel
        self._is_rough, self._least, self._least_at = True, np.inf, 0
        super().__init__(objective, rough)

    def _evaluate(self, factor: Array) -> tuple[Array, Array | None, Array]:
        if not self._is_rough:
            return super()._evaluate(factor)
        member, pull_back = self.objective.feasible.retract(factor)
        gradient = self._kernel.rough_gradient(member[0])
        slope = pull_back((gradient @ member.astype(np.complex64)).astype(complex))
        slope *= 2
        if factor is self.factor:
            return np.zeros(1), gradient[None], slope
        move = flat_reals(factor - self.factor)
        change = (np.vecdot(move, slope) + np.vecdot(move, self.slope)) / 2
        return (
            self.cost + np.where(np.vecdot(move, move) < _LONGEST_ROUGH_STEP**2, change, np.inf),
            gradient[None],
            slope,
        )

    def _update_metric(self) -> None:
        member, damping = self.objective.feasible.retract(self.factor)[0], self.objective.damping(self.cost)
        self._by_columns = ColumnMetric(member[0], self.gradient[0], self._kernel.curvature, np.max(damping))

    def _preconditioned(self, vectors: Array) -> Array:
        return flat_reals(self._by_columns(self._as_factor(vectors)))

    def gap(self, *, final: bool) -> Array:
        if not self._is_rough:
            return super().gap(final=final)
        if (gap := self._by_columns.gap)[0] < self._least / 2:
            self._least, self._least_at = gap[0], self._steps
        stalled = self._steps - self._least_at > _ROUGH_PATIENCE
        if not (final or stalled or gap < np.maximum(_ROUGH_GAP, self.objective.tolerance(self.cost))):
            return gap
        self._is_rough = False
        self.cost, self.gradient, self.slope = self._evaluate(self.factor)
        return super().gap(final=final)
