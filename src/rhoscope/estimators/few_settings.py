"""Maximum likelihood of a stated rank from a few settings on many qubits, without any d × d matrix."""

import numpy as np

from rhoscope.core.arrays import Array, dagger
from rhoscope.data import Data
from rhoscope.estimators.feasible_sets import STATES
from rhoscope.estimators.likelihood import gap_per_count
from rhoscope.estimators.objective import Objective

_SMALLEST_DIMENSION = 128


def has_few_settings(data: Data, rank: int | None) -> bool:
    """Whether rotating the factor setting by setting costs less than all 4ⁿ Pauli expectations."""
    measurement = data.measurement
    if rank is None or data.counts is None or data.background is not None:
        return False
    is_cheaper = measurement.dim >= max(_SMALLEST_DIMENSION, measurement.shape[0] * rank / 2)
    return is_cheaper and measurement.factor_rotations() is not None


class FactorLikelihood(Objective):
    """−Σ fⱼ log pⱼ for one data set, as a function of the factor alone."""

    feasible = STATES

    def __init__(self, data: Data, tolerance: float | None) -> None:
        measurement, counts = data.measurement, data.observed[0]
        self.dim, self._frequencies, self._measurement = measurement.dim, counts / counts.sum(), measurement
        self._rotations = measurement.factor_rotations()
        self._tolerance = gap_per_count(np.array([counts.sum()]), tolerance)

    def evaluate_factor(self, factor: Array) -> tuple[Array, Array, Array | None]:
        terms = []

        def weigh(rows: slice, probabilities: Array) -> Array:
            probabilities = np.maximum(probabilities, 1e-100)
            terms.append(np.vdot(self._frequencies[rows], np.log(probabilities)))
            return -self._frequencies[rows] / probabilities

        pull = self._rotations.weighted_sum(factor[0], weigh)
        return -np.sum(terms, keepdims=True), pull[None], None

    def evaluate(self, sigma: Array) -> tuple[Array, Array]:
        probabilities = np.maximum(self._measurement.forward(sigma), 1e-100)
        cost = -(self._frequencies * np.log(probabilities)).sum(axis=(1, 2))
        return cost, -self._measurement.adjoint(self._frequencies / probabilities)

    def tolerance(self, cost: Array) -> Array:
        return self._tolerance

    def starting_factor(self, rank: int) -> Array:
        """The leading eigenvectors of Σ fⱼEⱼ, by Lanczos iteration."""
        from scipy.sparse.linalg import LinearOperator, eigsh

        contrast = self._frequencies - self._frequencies.mean(axis=1, keepdims=True)

        def apply(vector: Array) -> Array:
            return self._rotations.weighted_sum(vector.reshape(-1, 1), lambda rows, _: contrast[rows])

        first = np.random.default_rng(0).standard_normal(2 * self.dim).view(complex)
        values, vectors = eigsh(
            LinearOperator((self.dim,) * 2, apply, dtype=complex), rank, which="LA", v0=first, tol=0.02
        )
        weights = np.abs(values) + 1e-12
        factor = vectors * np.sqrt(weights / weights.sum())
        # A trace of noise keeps a structured start from giving an observed outcome no probability.
        factor += 0.03 * first[:, None] / np.sqrt(2 * self.dim * rank)
        return (factor / np.sqrt(np.trace(dagger(factor) @ factor).real))[None]
