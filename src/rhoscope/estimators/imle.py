"""The diluted RρR iteration (Řeháček, Hradil, Knill and Lvovsky, PRA 75, 042108)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rhoscope.core.arrays import Array, dagger
from rhoscope.data import Data
from rhoscope.estimators.likelihood import Likelihood
from rhoscope.estimators.mle import LikelihoodMethod
from rhoscope.estimators.search import Search


def maximally_mixed(count: int, dim: int) -> Array:
    return np.tile(np.eye(dim, dtype=complex) / dim, (count, 1, 1))


class _DilutedSearch(Search):
    """ρ ← MρM with M = 1 + t(R − 1). The plain iteration has t = 1; t shrinks when a step overshoots."""

    stacked = ("sigma", "cost", "gradient", "_share")
    steps_between_checks = 10

    def __init__(self, likelihood: Likelihood, count: int) -> None:
        self.objective, self.sigma = likelihood, maximally_mixed(count, likelihood.dim)
        self.cost, self.gradient = likelihood.evaluate(self.sigma)
        self._share, self._identity = np.full(count, 0.9), np.eye(likelihood.dim)

    def current(self) -> Array:
        return self.sigma

    def step(self) -> None:
        feasible = self.objective.feasible
        operator = self._identity - self._share[:, None, None] * feasible.tangent(self.sigma, self.gradient)
        sigma = operator @ self.sigma @ operator
        sigma = feasible.normalised((sigma + dagger(sigma)) / 2)
        cost, gradient = self.objective.evaluate(sigma)
        accepted = cost <= self.cost + 1e-15 * np.abs(self.cost)
        self.accept(accepted, sigma=sigma, cost=cost, gradient=gradient)
        self._share = np.where(accepted, np.minimum(1.1 * self._share, 0.9), self._share / 2)


@dataclass(frozen=True, kw_only=True)
class IMLE(LikelihoodMethod):
    """Iterative maximum likelihood, diluted. A baseline: `mle` finds the same state far sooner.

    Args:
        tolerance: The certified gap in nats at which to stop, as for `MLE`.
        max_iterations: When to give up; the result then says that it has not converged.
    """

    name: ClassVar[str] = "imle"
    max_iterations: int = 20_000

    def start(self, likelihood: Likelihood, data: Data) -> Search:
        return _DilutedSearch(likelihood, len(data))
