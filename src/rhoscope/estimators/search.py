"""The one loop that every iterative estimator runs in."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array, dagger
from rhoscope.core.progress import Progress
from rhoscope.estimators.objective import Objective, Stacked


class Search(Stacked, ABC):
    """An optimiser's state for a stack. Each data set's path is independent of the others'.

    Attributes:
        cost, gradient: The objective's value and gradient at the current points.
    """

    objective: Objective
    cost: Array
    gradient: Any
    steps_between_checks = 5

    @abstractmethod
    def step(self) -> None:
        """Advance every data set by one iteration."""

    @abstractmethod
    def current(self) -> Array:
        """The current points σ."""

    def gap(self, *, final: bool) -> Array:
        """How far each cost may still be from its minimum.

        Unless this is the `final` check, any figure above the tolerance may stand for a larger one.
        """
        return self.objective.gap(self.current(), self.cost, self.gradient)

    def accept(self, accepted: Array, **candidates: Array | None) -> None:
        """Replace the named attributes by their candidates, for the accepted data sets."""
        if not accepted.all():
            for name, candidate in candidates.items():
                if candidate is not None:
                    candidate[~accepted] = getattr(self, name)[~accepted]
        vars(self).update(candidates)


@dataclass(frozen=True, eq=False)
class Solution:
    """Where each search ended: `sigma` in the objective's frame, and `rho` as a state."""

    sigma: Array
    rho: Array
    cost: Array
    gap: Array
    converged: Array
    iterations: Array


def run(search: Search, max_iterations: int, description: str) -> Solution:
    """Step until each data set's gap is within its tolerance, setting finished ones aside."""
    objective, count = search.objective, len(search.cost)
    sigma = np.empty((count, *objective.shape), dtype=complex)
    cost, gap = np.empty((2, count))
    converged, iterations = np.zeros(count, dtype=bool), np.zeros(count, dtype=int)
    active, iteration, first_excess = np.arange(count), 0, None
    with Progress(description, 1) as progress:
        while True:
            steps = min(search.steps_between_checks, max_iterations - iteration)
            for _ in range(steps):
                search.step()
            iteration += steps
            gaps = search.gap(final=iteration >= max_iterations)
            excess = gaps / objective.tolerance(search.cost)
            done = (excess <= 1) | (iteration >= max_iterations)
            if done.any():
                places = active[done]
                sigma[places] = search.current()[done]
                cost[places], gap[places] = search.cost[done], gaps[done]
                converged[places], iterations[places] = excess[done] <= 1, iteration
                if done.all():
                    break
                active = active[~done]
                search.keep(~done)
                objective.keep(~done)
            # The gap falls about geometrically, so its logarithm measures the work left.
            remaining = math.log(excess.max())
            first_excess = max(first_excess or remaining, remaining)
            progress.update(1 - remaining / first_excess, f"iteration {iteration}")
    rho = objective.to_state(sigma)
    rho += dagger(rho)
    rho /= 2
    return Solution(sigma, rho, cost, gap, converged, iterations)
