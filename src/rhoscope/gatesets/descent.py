"""Levenberg–Marquardt steps on a gate set, inside the barrier if there is one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.gatesets.barrier import Barrier, is_positive, solver_for
from rhoscope.gatesets.costs import Cost, Terms
from rhoscope.gatesets.gauge import Gauge
from rhoscope.gatesets.problem import Problem

# The curvatures with which the gauge is held. Positivity restricts the gauge, so a fit on that boundary may
# gain likelihood by leaving ours. It is then held just enough to come back wherever that costs nothing.
_FIRMLY, _LOOSELY = 1e9, 3e2
_SHARES = (1, 0.5, 0.2, 0.05, 0.01, 1e-3)
_LEAST_DAMPING = 1e-2


class Step(NamedTuple):
    """The gain that the model promised, the gain that there was, and what more the model might have given."""

    promised: float
    gained: float
    gap: float


def _quasi_newton(
    solve: Callable[[Array], Array], history: list[tuple[Array, Array]], gradient: Array
) -> Array:
    """The L-BFGS step, from an earlier curvature and the steps and changes of gradient since."""
    shares = []
    for step, change in reversed(history):
        shares.append(step @ gradient / (step @ change))
        gradient = gradient - shares[-1] * change
    direction = solve(gradient)
    for (step, change), share in zip(history, reversed(shares), strict=True):
        direction += (share - change @ direction / (step @ change)) * step
    return -direction


class Descent:
    """The current point, and what is remembered from one problem to the next.

    Forming the curvature is most of a step's work, so a step may keep that of an earlier one.
    """

    def __init__(self, vector: Array, gauge: Gauge, barrier: Barrier | None) -> None:
        self.vector, self.barrier, self.iterations = vector, barrier, 0
        self._gauge, self._damping, self._may_be_inside = gauge, 1.0, True
        self._hold(_FIRMLY * gauge.weights)

    @property
    def is_on_boundary(self) -> bool:
        return not self._may_be_inside

    def _hold(self, stiffness: Array) -> None:
        self._stiffness, self._holding = stiffness, self._gauge.curvature(stiffness)

    def _restraint(self, vector: Array) -> float:
        return float(np.sum(self._stiffness * self._gauge.offset(vector) ** 2)) / 2

    def _terms_at(self, probabilities: Array) -> Terms:
        # A trial step that is not positive may make a long circuit overflow. It is then rejected.
        with np.errstate(all="ignore"):
            return self._cost(self._problem.counts, probabilities)

    def begin(self, problem: Problem, cost: Cost, probabilities: Array) -> None:
        self._problem, self._cost, self.probabilities = problem, cost, probabilities
        self.terms = self._terms_at(probabilities)

    def _refresh(self) -> Array:
        gradient, self._curvature = self._problem.expansion(self.vector, self.terms)
        self._curvature += self._holding
        self._curvature.flat[:: len(gradient) + 1] += self._damping
        self._solve: Callable[[Array], Array] | None = None
        self._history: list[tuple[Array, Array]] = []
        self._last: tuple[Array, Array] | None = None
        return gradient

    def _pulled(self, gradient: Array) -> Array:
        return gradient + (self._stiffness * self._gauge.offset(self.vector)) @ self._gauge.rows

    def _free_step(self, gradient: Array) -> Array:
        self._solve = self._solve or solver_for(self._curvature.copy())
        if self._last is not None and self._last[0] @ (change := gradient - self._last[1]) > 0:
            self._history.append((self._last[0], change))
        return _quasi_newton(self._solve, self._history, gradient)

    def _proposal(self, gradient: Array, tolerance: float | None) -> tuple[Array, Array, float, float]:
        """A step, the gradient with the gauge's pull, the model's curvature along the step, and its gap."""
        pulled = self._pulled(gradient)
        if self.barrier is None or (tolerance is not None and self._may_be_inside):
            step = self._free_step(pulled)
            if self.barrier is None or is_positive(self._problem.layout, self.vector + step):
                return step, pulled, -float(pulled @ step), 0
            self._may_be_inside = False
            self._curvature -= self._holding
            self._hold(np.where(self._gauge.is_unitary, self._stiffness, _LOOSELY))
            self._curvature += self._holding
            pulled = self._pulled(gradient)
        least_gap = 2 * self.barrier.order if tolerance is None else tolerance / 10
        step = self.barrier.minimise(self.vector, pulled, self._curvature, least_gap)
        return step, pulled, float(step @ self._curvature @ step), self.barrier.gap

    def step(self, tolerance: float | None = None, *, afresh: bool = True) -> Step:
        """Without a `tolerance` it keeps well inside the barrier, since more circuits are still to come."""
        gradient = self._refresh() if afresh else self._problem.gradient(self.vector, self.terms)
        step, pulled, bend, gap = self._proposal(gradient, tolerance)
        slope, before = -float(pulled @ step), self.terms.value + self._restraint(self.vector)
        promised, self._last = slope - bend / 2, None
        self.iterations += 1
        if promised < (tolerance or 0) / 10:
            return Step(promised, 0, gap)
        for share in _SHARES:
            vector = self.vector + share * step
            with np.errstate(all="ignore"):
                probabilities = self._problem.probabilities(vector)
            terms, expected = self._terms_at(probabilities), share * slope - share**2 * bend / 2
            if (gained := before - terms.value - self._restraint(vector)) > 0.1 * expected:
                break
        if afresh and share < 1:
            missed = (expected - gained) / float(share**2 * step @ step) if np.isfinite(gained) else 0
            self._damping = max(4 * self._damping, 0.1 * float(missed))
        elif gained > promised / 2:
            self._damping = max(self._damping / 10, _LEAST_DAMPING)
        if not gained > 0:
            return Step(promised, 0, gap)
        self.vector, self.probabilities, self.terms = vector, probabilities, terms
        self._last = share * step, pulled
        return Step(promised, gained, gap)
