"""The counts as a linear function of the parameters near a fit, which gives their errors.

One weighted least-squares step from the fit, in our gauge and without positivity, gives an estimate that the
boundary does not bias. Its covariance is the inverse of the Fisher matrix.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.gatesets.costs import Whitening
from rhoscope.gatesets.gauge import Gauge
from rhoscope.gatesets.problem import Problem

# An outcome is taken to have at least the noise of this many counts, or of this probability if that is less.
_FEWEST_COUNTS, _LEAST_PROBABILITY = 0.5, 0.02
_MOST_KEPT = 2**24


class Linearised:
    """Residuals here are whitened: they have d − 1 rows a circuit, and shot noise of 1 in each."""

    def __init__(self, problem: Problem, gauge: Gauge, vector: Array) -> None:
        self.problem, self.vector, self._gauge = problem, vector, gauge
        self.probabilities = problem.probabilities(vector)
        self.shots = problem.counts.sum(axis=1, keepdims=True)
        floor = np.minimum(_FEWEST_COUNTS / self.shots, _LEAST_PROBABILITY)
        self.variances = np.maximum(self.probabilities, floor) / self.shots
        self.mixing = Whitening.of(1 / self.variances).mixing
        is_small = self.mixing[..., 0].size * len(vector) <= _MOST_KEPT
        self._kept = list(problem.jacobians(vector, self.mixing)) if is_small else None

    def jacobians(self) -> Iterator[tuple[Array, Array]]:
        return iter(self._kept) if self._kept else self.problem.jacobians(self.vector, self.mixing)

    def whitened(self, changes: Array) -> Array:
        """Changes of the probabilities, of shape (circuits, outcomes, columns), as residuals."""
        return np.einsum("ckl,clb->ckb", self.mixing, changes[:, :-1])

    def pulled_back(self, residuals: Array) -> Array:
        """Jᵀ times each column."""
        columns = residuals.shape[-1]
        return np.sum(
            [each.T @ residuals[rows].reshape(-1, columns) for rows, each in self.jacobians()], axis=0
        )

    def pushed(self, changes: Array) -> Array:
        """The residuals that each column of changes of the parameters would make."""
        found = np.empty((*self.mixing.shape[:2], changes.shape[1]))
        for rows, jacobian in self.jacobians():
            found[rows] = (jacobian @ changes).reshape(len(rows), *found.shape[1:])
        return found

    @cached_property
    def _inverse(self) -> tuple[Array, Array]:
        """The covariance within the gauge, and the steps that lead into it with the least change of fit."""
        rows, fisher = self._gauge.rows, np.zeros((len(self.vector),) * 2)
        for _, jacobian in self.jacobians():
            fisher += jacobian.T @ jacobian
        inverse = np.linalg.inv(fisher + self._gauge.curvature(float(np.median(fisher.diagonal()))))
        leaving = inverse @ rows.T
        entering = np.linalg.solve(rows @ leaving, leaving.T).T
        return inverse - entering @ leaving.T, entering

    @property
    def covariance(self) -> Array:
        return self._inverse[0]

    @cached_property
    def centre(self) -> Array:
        """The estimate without bias."""
        residuals = self.whitened((self.problem.counts / self.shots - self.probabilities)[..., None])
        step = self.covariance @ self.pulled_back(residuals)[:, 0]
        return self.vector + step - self._inverse[1] @ self._gauge.offset(self.vector)
