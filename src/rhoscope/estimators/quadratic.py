"""A small least-squares problem in linear approximation, some of whose unknowns have a lower bound."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rhoscope.core.arrays import Array

# Added to the scaled curvature, for the directions that change nothing.
_RIDGE = 1e-9


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The squared error `misfit` − 2 `slope`·x + x·`curvature`·x after a step x ≥ `lower`."""

    misfit: float
    slope: Array
    curvature: Array
    lower: Array

    @cached_property
    def _sizes(self) -> Array:
        return np.sqrt(self.curvature.diagonal()) + 1e-150

    @cached_property
    def _scaled(self) -> Array:
        return self.curvature / np.outer(self._sizes, self._sizes) + _RIDGE * np.eye(len(self.slope))

    def _solved(self, free: Array, step: Array) -> Array:
        """The step with its `free` parts at their best, regardless of bounds."""
        solved, sizes = np.where(free, 0, step), self._sizes[free]
        pull = (self.slope - self.curvature @ solved)[free] / sizes
        solved[free] = np.linalg.solve(self._scaled[free][:, free], pull) / sizes
        return solved

    def minimum(self, fixed: Mapping[int, float]) -> tuple[float, Array]:
        """The least squared error with these parts of the step fixed, and that step, by an active set."""
        step, may_move = np.zeros(len(self.slope)), np.ones(len(self.slope), dtype=bool)
        step[list(fixed)], may_move[list(fixed)] = list(fixed.values()), False
        free = may_move & (step > self.lower)
        for _ in range(4 * np.isfinite(self.lower).sum() + 1):
            wanted = self._solved(free, step)
            if (beyond := np.flatnonzero(free & (wanted < self.lower))).size:
                shares = (self.lower - step)[beyond] / (wanted - step)[beyond]
                step, first = step + shares.min() * (wanted - step), beyond[shares.argmin()]
                step[first], free[first] = self.lower[first], False
                continue
            step = wanted
            pull = (self.slope - self.curvature @ step) / self._sizes
            if not (pull := np.where(may_move & ~free, pull, 0)).max() > 1e-6 * np.sqrt(self.misfit):
                break
            free[pull.argmax()] = True
        return max(float(self.misfit - step @ (2 * self.slope - self.curvature @ step)), 0.0), step

    def of_first(self, count: int) -> "Quadratic":
        """The same for the first unknowns alone, while the others, which have no bounds, follow them."""
        rest = self.curvature[count:, count:]
        ridge = _RIDGE * rest.diagonal().mean() * np.eye(len(rest))
        coupling = np.column_stack([self.curvature[count:, :count], self.slope[count:]])
        absorbed = coupling.T @ np.linalg.solve(rest + ridge + 1e-300 * np.eye(len(rest)), coupling)
        curvature = self.curvature[:count, :count] - absorbed[:-1, :-1]
        # Rounding must not leave a direction that the others absorb wholly with a negative curvature.
        curvature += _RIDGE * np.diag(self.curvature.diagonal()[:count])
        slope = self.slope[:count] - absorbed[-1, :-1]
        return Quadratic(float(self.misfit - absorbed[-1, -1]), slope, curvature, self.lower[:count])

    def profile(self, index: int, rise: float, fixed: Mapping[int, float]) -> tuple[float, float]:
        """The range of one part of the step in which the least squared error rises by at most `rise`."""
        least, best = self.minimum(fixed)

        def is_inside(value: float) -> bool:
            return self.minimum({**fixed, index: value})[0] <= least + rise

        reach = np.sqrt(rise / (self.curvature[index, index] + 1e-300))
        low = _edge(lambda value: value >= self.lower[index] and is_inside(value), best[index], -reach)
        is_at_bound = np.isfinite(self.lower[index]) and is_inside(self.lower[index])
        return float(self.lower[index] if is_at_bound else low), _edge(is_inside, best[index], reach)


def _edge(is_inside: Callable[[float], bool], inside: float, reach: float) -> float:
    """Where a range ends, in the direction of `reach` from a point within it."""
    for _ in range(30):
        if not is_inside(inside + reach):
            break
        inside, reach = inside + reach, 2 * reach
    for _ in range(7):
        reach /= 2
        inside += reach * is_inside(inside + reach)
    return float(inside + reach / 2)
