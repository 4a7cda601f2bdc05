"""Accelerated projected gradient (Shang, Zhang and Ng, PRA 95, 062336)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rhoscope.core.arrays import Array, overlap
from rhoscope.data import Data
from rhoscope.estimators.imle import maximally_mixed
from rhoscope.estimators.likelihood import Likelihood
from rhoscope.estimators.mle import LikelihoodMethod
from rhoscope.estimators.search import Search


class _AcceleratedSearch(Search):
    """Nesterov momentum with backtracking, restarted whenever the momentum points uphill."""

    stacked = ("sigma", "cost", "gradient", "_previous", "_theta", "_length")
    steps_between_checks = 10

    def __init__(self, likelihood: Likelihood, count: int) -> None:
        self.objective, self.sigma = likelihood, maximally_mixed(count, likelihood.dim)
        self.cost, self.gradient = likelihood.evaluate(self.sigma)
        self._previous, self._theta = self.sigma, np.ones(count)
        self._length = np.full(count, 1 / likelihood.dim)

    def current(self) -> Array:
        return self.sigma

    def step(self) -> None:
        theta = (1 + np.sqrt(1 + 4 * self._theta**2)) / 2
        ahead = self.sigma + ((self._theta - 1) / theta)[:, None, None] * (self.sigma - self._previous)
        cost_ahead, gradient_ahead = self.objective.evaluate(ahead)
        # Momentum can carry a probability below zero, where the gradient is astronomically large.
        outside = np.abs(gradient_ahead).max(axis=(1, 2)) > 1e30
        ahead[outside], cost_ahead[outside] = self.sigma[outside], self.cost[outside]
        gradient_ahead[outside] = self.gradient[outside]
        sigma = self.objective.feasible.nearest(ahead - self._length[:, None, None] * gradient_ahead)
        cost, gradient = self.objective.evaluate(sigma)
        move = sigma - ahead
        # The curvature comes from gradients, which stay accurate where differences of costs do not.
        accepted = self._length * np.abs(overlap(gradient - gradient_ahead, move)) <= overlap(move, move)
        restart = outside | (overlap(move, sigma - self.sigma) < 0)
        self._theta = np.where(accepted & restart, 1, np.where(accepted, theta, self._theta))
        self._length = np.where(accepted, 1.1, 0.5) * self._length
        self.accept(accepted, _previous=self.sigma.copy(), sigma=sigma, cost=cost, gradient=gradient)


@dataclass(frozen=True, kw_only=True)
class APG(LikelihoodMethod):
    """Maximum likelihood by accelerated projected gradient. A baseline that finds the state of `mle`.

    Args:
        tolerance: The certified gap in nats at which to stop, as for `MLE`.
        max_iterations: When to give up; the result then says that it has not converged.
    """

    name: ClassVar[str] = "apg"
    max_iterations: int = 10_000

    def start(self, likelihood: Likelihood, data: Data) -> Search:
        return _AcceleratedSearch(likelihood, len(data))
