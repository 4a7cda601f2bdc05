"""Levenberg–Marquardt steps on a gate set, inside the barrier if there is one."""

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.gatesets.barrier import Barrier, is_positive, solver_for
from rhoscope.gatesets.costs import Cost, Terms
from rhoscope.gatesets.gauge import Gauge
from rhoscope.gatesets.problem import Problem

# The curvatures with which the gauge is held. Positivity restricts the gauge, so a fit on that boundary may
# gain likelihood by leaving ours. It is then held just enough to come back wherever that costs nothing.
_FIRMLY, _LOOSELY = 1e9, 1e2
_SHARES = (1, 0.5, 0.2, 0.05, 0.01, 1e-3)
DEBUG = False


class Descent:
    """The current point, and what is remembered from one problem to the next."""

    def __init__(self, vector: Array, gauge: Gauge, barrier: Barrier | None) -> None:
        self.vector, self.barrier, self.iterations = vector, barrier, 0
        self._gauge, self._holding = gauge, gauge.curvature(_FIRMLY * gauge.weights)
        self._damping, self._is_inside = 1.0, True

    def _restraint(self, vector: Array) -> float:
        offset = vector - self._gauge.target
        return float(offset @ self._holding @ offset) / 2

    def _terms_at(self, vector: Array) -> Terms:
        # A trial step that is not positive may make a long circuit overflow. It is then rejected.
        with np.errstate(all="ignore"):
            return self._cost(self._problem.counts, self._problem.probabilities(vector))

    def begin(self, problem: Problem, cost: Cost) -> None:
        self._problem, self._cost = problem, cost
        self.terms = self._terms_at(self.vector)
        self._gradient: Array | None = None
        self._last: tuple[Array, Array] | None = None

    def _expand(self, *, afresh: bool) -> None:
        """Forming the curvature is most of the work on two qubits, and a BFGS update is nearly free."""
        if afresh or self._last is None:
            self._gradient, self._curvature = self._problem.expansion(self.vector, self.terms)
            return
        self._gradient = self._problem.gradient(self.vector, self.terms)
        step, change = self._last[0], self._gradient - self._last[1]
        pushed = self._curvature @ step
        if step @ change > 0.1 * (step @ pushed) > 0:
            both = np.array([change, pushed])
            self._curvature += both.T @ (both / [[step @ change], [-step @ pushed]])

    def _proposal(self, gradient: Array, least_gap: float, is_final: bool) -> tuple[Array, float]:
        """The step that minimises the quadratic model, and how far short of that it may have stopped."""
        curvature = self._curvature + self._holding
        curvature.flat[:: len(curvature) + 1] += self._damping
        pulled = gradient + self._holding @ (self.vector - self._gauge.target)
        if self.barrier is None:
            return solver_for(curvature)(-pulled), 0
        if is_final and self._is_inside:
            if is_positive(self._problem.layout, self.vector + (step := solver_for(curvature)(-pulled))):
                return step, 0
            self._is_inside, self._holding = False, self._gauge.curvature(_LOOSELY)
            return self._proposal(gradient, least_gap, is_final)
        return self.barrier.minimise(self.vector, pulled, curvature, least_gap), self.barrier.gap

    def step(self, tolerance: float, *, afresh: bool = True, is_final: bool = False) -> tuple[float, float]:
        """Take one. It returns the gain that the model promised, and the gain that there was."""
        if self._gradient is None:
            self._expand(afresh=afresh)
        assert self._gradient is not None
        gradient, self.iterations = self._gradient, self.iterations + 1
        step, gap = self._proposal(
            gradient, tolerance / 10 if is_final else 2 * self.barrier.order if self.barrier else 0, is_final
        )
        restraint, linear, quadratic = (
            self._restraint(self.vector),
            gradient @ step,
            step @ self._curvature @ step / 2,
        )
        promised = gained = 0.0
        for share in _SHARES:
            vector = self.vector + share * step
            terms, relief = self._terms_at(vector), restraint - self._restraint(vector)
            expected = relief - share * linear - share**2 * quadratic
            promised, gained = promised or expected, relief + self.terms.value - terms.value
            if gained > max(0.1 * expected, 0) or promised < tolerance / 100:
                break
        if DEBUG:
            print(
                len(self._problem.chosen),
                afresh,
                f"gap {gap:.2g} damp {self._damping:.1g} share {share} prom {promised:.3g} got {gained:.3g} cost {2 * terms.value:.4f} inner {self.barrier and self.barrier.steps}",
            )
        if share < 1:
            self._damping = max(
                4 * self._damping,
                0.1 * (expected - gained) / (share**2 * step @ step) if np.isfinite(gained) else 0,
            )
        elif gained > 0.5 * promised:
            self._damping = max(self._damping / 10, 1e-2)
        if gained > 0:
            self.vector, self.terms, self._last, self._gradient = (
                vector,
                terms,
                (share * step, gradient),
                None,
            )
        return promised + gap * is_final, gained
