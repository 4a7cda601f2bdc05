"""Levenberg–Marquardt steps on a gate set, inside the barrier if there is one."""

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.gatesets.barrier import Barrier, log_determinant, solve_positive
from rhoscope.gatesets.costs import Cost, Terms
from rhoscope.gatesets.gauge import Gauge
from rhoscope.gatesets.problem import Problem

# The stiffness that holds the gauge, as a multiple of the barrier's weight. So a positive fit may leave that
# gauge where this gains likelihood, and is held to it where it does not.
_GAUGE_STIFFNESS = 1e9
_MOST_BARRIER_STEPS = 12
_SHARES = (1, 0.5, 0.2, 0.05, 0.01, 1e-3)
DEBUG = False


class Descent:
    """The current point, and what is remembered from one problem to the next."""

    def __init__(self, vector: Array, gauge: Gauge, barrier: Barrier | None) -> None:
        self.vector, self.barrier, self.iterations = vector, barrier, 0
        self._gauge, self._holding = gauge, gauge.rows.T @ gauge.rows
        self._damping = 1.0

    @property
    def _stiffness(self) -> float:
        return _GAUGE_STIFFNESS * (self.barrier.weight if self.barrier else 1)

    def _restraint(self, vector: Array) -> float:
        offset = self._gauge.offset(vector)
        held = self._stiffness * float(offset @ offset) / 2
        if self.barrier is None:
            return held
        return held - self.barrier.weight * log_determinant(self._problem.layout, vector)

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

    def _proposal(self, gradient: Array, tolerance: float) -> tuple[Array, bool]:
        """The step that minimises the quadratic model, and whether it got there."""
        curvature = self._curvature + self._stiffness * self._holding
        curvature.flat[:: len(curvature) + 1] += self._damping
        gradient = gradient + self._stiffness * self._gauge.offset(self.vector) @ self._gauge.rows
        if self.barrier is None:
            return solve_positive(curvature, -gradient), True
        total = np.zeros_like(gradient)
        for _ in range(_MOST_BARRIER_STEPS):
            step, share, gain = self.barrier.step(self.vector + total, gradient + curvature @ total, curvature)
            total += step
            self.inner += 1
            if share == 1 and gain < max(tolerance, -0.01 * gradient @ total):
                return total, True
        return total, False

    inner = 0

    def step(self, tolerance: float, *, afresh: bool = True) -> tuple[float, float]:
        """Take one. It returns the gain that the model promised, and the gain that there was."""
        if self._gradient is None:
            self._expand(afresh=afresh)
        assert self._gradient is not None
        gradient, self.iterations = self._gradient, self.iterations + 1
        step, is_whole = self._proposal(gradient, tolerance)
        restraint, linear, quadratic = self._restraint(self.vector), gradient @ step, step @ self._curvature @ step / 2
        promised = gained = 0.0
        for share in _SHARES:
            vector = self.vector + share * step
            terms, relief = self._terms_at(vector), restraint - self._restraint(vector)
            expected = relief - share * linear - share**2 * quadratic
            promised, gained = promised or expected, relief + self.terms.value - terms.value
            if gained > max(0.1 * expected, 0) or abs(promised) < tolerance / 100:
                break
        if DEBUG: print(len(self._problem.chosen), afresh, f"mu {self.barrier and self.barrier.weight} damp {self._damping:.1g} share {share} prom {promised:.3g} got {gained:.3g} cost {2*terms.value:.4f} inner {self.inner}")
        if share < 1:
            self._damping = max(4 * self._damping, 0.1 * (expected - gained) / (share**2 * step @ step) if np.isfinite(gained) else 0) 
        elif gained > 0.5 * promised:
            self._damping = max(self._damping / 10, 1e-2)
        if gained > 0:
            self.vector, self.terms, self._last, self._gradient = vector, terms, (share * step, gradient), None
        return abs(promised) if is_whole else max(abs(promised), 2 * tolerance), gained
