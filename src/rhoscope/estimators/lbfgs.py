"""Preconditioned L-BFGS on a factor T of σ = TT†, which keeps σ positive for free."""

import numpy as np

from rhoscope.core.arrays import Array, dagger, flat_reals, trace
from rhoscope.estimators.objective import Objective
from rhoscope.estimators.search import Search
from rhoscope.states.projection import nearest_distribution

_MEMORY = 8
# Near the minimum a good step changes the cost by less than its rounding error.
_ROUNDING = 1e-14


def starting_factor(
    matrices: Array | tuple[Array, Array], rank: int | None = None, mixing: float = 0.02
) -> Array:
    """A factor of the nearest state, mixed a little: a column that is zero would stay zero.

    It takes a stack of Hermitian matrices, or their eigenvalues and eigenvectors.
    """
    values, vectors = matrices if isinstance(matrices, tuple) else np.linalg.eigh(matrices)
    rank = min(rank or values.shape[1], values.shape[1])
    weights = (1 - mixing) * nearest_distribution(values[:, -rank:]) + mixing / rank
    return vectors[:, :, -rank:] * np.sqrt(weights)[:, None, :]


class FactorSearch(Search):
    """L-BFGS with the preconditioner (T†T + ε)⁻¹, which evens out large and small eigenvalues.

    It uses the compact form of Byrd, Nocedal and Schnabel (Math. Program. 63, 129), so that a step is
    a few products for the whole stack. One step is one evaluation: a data set whose trial point is
    rejected stays where it is and tries a shorter step, while the others move on. An axis between the
    stack's and the matrix's holds the blocks of a block-diagonal σ.
    """

    _point = ("factor", "cost", "gradient", "slope")
    stacked = (*_point, "_moves", "_changes", "_inverse", "_curvatures", "_scale", "_length", "_metric")
    _steps_between_metrics = 2

    def __init__(self, objective: Objective, factor: Array) -> None:
        self.objective, self._steps = objective, 0
        self._scale = np.full(len(factor), 0.1 / objective.dim)
        self.restart(factor)

    def restart(self, factor: Array) -> None:
        """Go on from this factor, which may have another shape, forgetting the curvature."""
        self.factor = np.ascontiguousarray(factor)
        self.cost, self.gradient, self.slope = self._evaluate(self.factor)
        count, size = self.slope.shape
        self._moves, self._changes = np.zeros((2, count, _MEMORY, size))
        # The inverse of the triangular matrix of moves times later changes, in ring-buffer order.
        self._inverse = np.zeros((count, _MEMORY, _MEMORY))
        self._curvatures, self._length = np.zeros((count, _MEMORY, 1)), np.ones(count)
        self._identity = np.eye(factor.shape[-1])
        self._update_metric()

    def current(self) -> Array:
        member = self.objective.feasible.retract(self.factor)[0]
        return member @ dagger(member)

    def _evaluate(self, factor: Array) -> tuple[Array, Array | None, Array]:
        """The cost, its gradient in σ if the objective forms one, and its gradient in T as a real vector."""
        member, pull_back = self.objective.feasible.retract(factor)
        cost, pull, gradient = self.objective.evaluate_factor(member)
        slope = pull_back(pull)
        slope *= 2
        return cost, gradient, slope

    def _update_metric(self) -> None:
        damping = np.reshape(self.objective.damping(self.cost), (-1, 1, 1))
        gram = dagger(self.factor) @ self.factor
        # Where a retraction fixes the trace, nothing keeps the factor from growing until rounding tells.
        damping = np.maximum(damping, 1e-12 * trace(gram)[..., None, None])
        self._metric = np.linalg.inv(gram + damping * self._identity)

    def _as_factor(self, vectors: Array) -> Array:
        return vectors.view(complex).reshape(self.factor.shape)

    def _preconditioned(self, vectors: Array) -> Array:
        return flat_reals(self._as_factor(vectors) @ self._metric)

    def _ascent_direction(self) -> Array:
        alphas = self._inverse @ (self._moves @ self.slope[:, :, None])
        direction = self._preconditioned(self.slope - (alphas.mT @ self._changes)[:, 0])
        direction *= self._scale[:, None]
        betas = (self._curvatures * alphas - self._changes @ direction[:, :, None]).mT @ self._inverse
        direction += (betas @ self._moves)[:, 0]
        return direction

    def _remember(self, move: Array, change: Array) -> None:
        """Overwrite the oldest pair. A pair without positive curvature leaves its slot empty."""
        slot = self._steps % _MEMORY
        curvature = np.vecdot(move, change)
        usable = curvature > 1e-200
        reciprocal = usable / np.where(usable, curvature, 1)
        self._moves[:, slot], self._changes[:, slot], self._curvatures[:, slot, 0] = move, change, curvature
        self._inverse[:, slot] = 0
        self._inverse[:, :, slot] = 0
        column = (self._inverse @ (self._moves @ change[:, :, None]))[:, :, 0]
        column[:, slot] = -1
        self._inverse[:, :, slot] = column * -reciprocal[:, None]
        np.divide(curvature, np.vecdot(change, self._preconditioned(change)), out=self._scale, where=usable)

    def step(self) -> None:
        move = self._ascent_direction()
        move *= -self._length[:, None]
        factor = self.factor + self._as_factor(move)
        cost, gradient, slope = self._evaluate(factor)
        allowed = self.cost + 1e-4 * np.vecdot(move, self.slope) + _ROUNDING * np.abs(self.cost)
        accepted = cost <= allowed
        previous = self.slope
        self.accept(accepted, factor=factor, cost=cost, gradient=gradient, slope=slope)
        self._length = np.where(accepted, 1, 0.3 * self._length)
        self._steps += 1
        if self._steps % self._steps_between_metrics == 0:
            self._update_metric()
        self._remember(move, self.slope - previous)

    def gap(self, *, final: bool) -> Array:
        if self.factor.shape[-1] == self.factor.shape[-2]:
            return super().gap(final=final)
        # A limit on the rank breaks convexity, so all that can be asked is a flat point.
        return self.objective.flatness(self.cost, np.sqrt(np.vecdot(self.slope, self.slope)) / 2)
