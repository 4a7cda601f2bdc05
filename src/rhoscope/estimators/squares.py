"""Weighted least squares over physical states."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import require_integer, require_number
from rhoscope.data import Data
from rhoscope.estimators.base import Choices, Fit, Method
from rhoscope.estimators.feasible_sets import POSITIVE, states_for
from rhoscope.estimators.lbfgs import FactorSearch, starting_factor
from rhoscope.estimators.linear import linear_inversion
from rhoscope.estimators.mle import START_ITERATIONS
from rhoscope.estimators.objective import Objective
from rhoscope.estimators.search import run
from rhoscope.estimators.targets import Targets, targets
from rhoscope.measurements import Measurement
from rhoscope.measurements.derived import fastest_form

# Exact data is matched once the residuals are 10⁻⁷ of the values.
_EXACT_FIT = 1e-14
_RELATIVE_GAP = 1e-6


class SquaredError(Objective):
    """½ Σ w·(A(σ) − y)², with the weights scaled so that the cost is about the squared relative error."""

    stacked = ("values", "weights", "points", "power", "_unexplained")

    def __init__(
        self,
        measurement: Measurement,
        problem: Targets,
        tolerance: float,
        exact_fit: float = _EXACT_FIT,
        relative_gap: float = _RELATIVE_GAP,
    ) -> None:
        self._exact_fit, self._relative_gap = exact_fit, relative_gap
        self.measurement, (self.values, weights) = fastest_form(
            measurement, problem.values, np.broadcast_to(problem.weights, problem.values.shape)
        )
        power = np.vecdot(weights, self.values**2)
        self.power = np.where(power > 0, power, weights.sum(axis=1) + 1e-300)
        self.points, self._unexplained = (
            np.maximum(np.count_nonzero(weights, axis=1), 1),
            np.zeros(len(power)),
        )
        if (smaller := self.measurement.condensed()) and not np.ptp(weights, axis=1).any():
            self.measurement, (self.values, rest) = smaller.measurement, smaller.split(self.values)
            weights, self._unexplained = weights[:, :1], weights[:, 0] * rest / self.power
        self.weights = weights / self.power[:, None]
        self.dim, self._tolerance = measurement.dim, tolerance
        self.feasible = states_for(measurement) if problem.unit_trace else POSITIVE

    def evaluate(self, sigma: Array) -> tuple[Array, Array]:
        residuals = self.measurement.forward(sigma) - self.values
        weighted = self.weights * residuals
        return (np.vecdot(weighted, residuals) + self._unexplained) / 2, self.measurement.adjoint(weighted)

    def tolerance(self, cost: Array) -> Array:
        """A share of the variance that the residuals show, so that it reads as nats for Gaussian noise."""
        return np.maximum(
            self._tolerance * np.minimum(2 * cost / self.points, self._relative_gap), self._exact_fit
        )

    def damping(self, cost: Array) -> Array:
        # Following the error down keeps convergence linear on exact data of low rank.
        return np.clip(np.sqrt(cost), 1e-8, 0.3) / self.dim

    def gap(self, sigma: Array, cost: Array, gradient: Array) -> Array:
        return np.minimum(super().gap(sigma, cost, gradient), cost)

    def flatness(self, cost: Array, slope: Array) -> Array:
        return np.minimum(slope, cost)


@dataclass(frozen=True, kw_only=True)
class LeastSquares(Method):
    """The physical state with the least weighted squared error.

    Averages are weighted by 1/sigma², frequencies by their setting's shots, and single projectors'
    counts by 1/time, with a free intensity.

    Args:
        rank: The highest rank to allow.
        tolerance: How far the fit may stop above the minimum, in units of the residuals' variance.
        max_iterations: When to give up; the result then says that it has not converged.
    """

    name: ClassVar[str] = "least-squares"
    rank: int | None = None
    tolerance: float = 0.5
    max_iterations: int = 5000

    def __post_init__(self) -> None:
        require_integer("max_iterations", self.max_iterations)
        require_number("tolerance", self.tolerance, low=0, exclusive=True)
        if self.rank is not None:
            require_integer("rank", self.rank)

    def handles_stack(self, data: Data) -> bool:
        return True

    def fit_slice(self, data: Data) -> Fit:
        objective = SquaredError(data.measurement, targets(data), self.tolerance)
        factor = starting_factor(linear_inversion(data, iterations=START_ITERATIONS), self.rank)
        found = run(FactorSearch(objective, factor), self.max_iterations, self.name)
        return Fit(found.rho, found.converged, found.iterations, choices=Choices(self.rank))
