"""The unbiased linear estimate of observables. It ignores positivity, so the boundary cannot bias it."""

from dataclasses import dataclass

import numpy as np

from rhoscope.core.arrays import Array, overlap, trace
from rhoscope.core.estimate import normal_quantile
from rhoscope.data import Data
from rhoscope.estimators.targets import Targets, targets
from rhoscope.measurements import Measurement
from rhoscope.measurements.inversion import solve_normal_equations, traceless


@dataclass(frozen=True, eq=False)
class LinearEstimate:
    """Estimates of M observables; each attribute has shape (M,).

    Attributes:
        value: It may lie outside what a state can give.
        error: The standard error.
        spread: The error to show: where every shot agreed, about what one more count would change.
        skew: How fast the variance grows with the value. Rare outcomes make it matter.
        weights: How each changes with each count or average, of shape (M, outcomes).
        determined: Whether the measurement fixes the observable. If not, the rest means nothing.
    """

    value: Array
    error: Array
    spread: Array
    skew: Array
    weights: Array
    determined: Array

    def interval(self, confidence: float) -> tuple[Array, Array]:
        """The normal interval, widened as Wilson's is on the side where the variance would be larger."""
        z = normal_quantile(confidence)
        below, above = (z**2 * np.maximum(sign * self.skew, 0) / 2 for sign in (-1, 1))
        return self.value - below - np.hypot(below, z * self.error), self.value + above + np.hypot(
            above, z * self.error
        )


def _coefficients(measurement: Measurement, problem: Targets, observables: Array) -> tuple[Array, Array]:
    """The weights u with Σ uⱼEⱼ = O, up to the identity where the trace is known, and whether they exist."""
    fixed = problem.unit_trace
    solutions = solve_normal_equations(measurement, problem.weights, observables, keep_trace=fixed)
    coefficients = problem.weights * measurement.forward(solutions)
    missed = measurement.adjoint(coefficients) - observables
    missed = traceless(missed, measurement.input_dim) if fixed else missed
    return coefficients, overlap(missed, missed) <= 1e-10 * overlap(observables, observables)


def _multinomial_noise(coefficients: Array, counts: Array) -> tuple[Array, Array]:
    """The variance, and its slope against the value as the outcomes are mixed towards uniform."""
    shots = np.where(counts.any(axis=-1), counts.sum(axis=-1), np.inf).ravel()
    coefficients = coefficients.reshape(len(coefficients), len(shots), -1)
    frequencies = counts.reshape(len(shots), -1) / shots[:, None]
    centred = coefficients - np.vecdot(coefficients, frequencies)[..., None]
    variance = np.vecdot(centred**2, frequencies) @ (1 / shots)
    growth, shift = (centred**2).mean(axis=-1) @ (1 / shots) - variance, centred.mean(axis=-1).sum(axis=-1)
    one_count = (np.ptp(coefficients, axis=-1) / shots).max(axis=-1)
    return variance, np.clip(growth * shift / (shift**2 + 1e-30), -one_count, one_count)


def linear_estimate(
    data: Data, observables: Array, noise: Array | float | None = None, *, coefficients: Array | None = None
) -> LinearEstimate:
    """tr Oρ for Hermitian matrices of shape (M, d, d), from one data set.

    `noise` is the standard error of averages, in place of the data's sigma. For whole settings,
    `coefficients` u with Σ uⱼEⱼ = O take the place of those that least squares would give.
    """
    measurement, problem, count = data.measurement, targets(data.as_stack()), len(observables)
    identity = np.eye(measurement.dim, dtype=complex)
    if problem.unit_trace:
        determined = np.ones(count, dtype=bool)
        if coefficients is None:
            coefficients, determined = _coefficients(measurement, problem, observables)
        centred = problem.values - measurement.forward(identity / measurement.dim)
        value = trace(observables) / measurement.dim + coefficients.reshape(count, -1) @ centred.ravel()
    else:
        # With an unknown intensity the estimate is a ratio, and its error follows by linearising.
        coefficients, determined = _coefficients(
            measurement, problem, np.concatenate([observables, identity[None]])
        )
        sums = coefficients.reshape(count + 1, -1) @ problem.values.ravel()
        intensity = max(sums[-1], 1e-9)
        value, determined = sums[:-1] / intensity, determined[:-1] & determined[-1]
        coefficients = (coefficients[:-1] - np.multiply.outer(value, coefficients[-1])) / intensity
    skew = np.zeros(count)
    if data.counts is None:
        sigma = np.broadcast_to(np.asarray(data.sigma if noise is None else noise), measurement.shape)
        variance = coefficients.reshape(count, -1) ** 2 @ sigma.ravel() ** 2
    elif problem.unit_trace and data.background is None:
        variance, skew = _multinomial_noise(coefficients, data.counts)
    else:
        # Half a count more keeps an outcome that was never seen from looking certain.
        variance = (coefficients * problem.per_count).reshape(count, -1) ** 2 @ (data.counts.ravel() + 0.5)
    error, weights = np.sqrt(np.maximum(variance, 0)), coefficients.reshape(count, -1)
    if data.counts is None:
        return LinearEstimate(value, error, error, skew, weights, determined)
    weights = (coefficients * problem.per_count).reshape(count, -1)
    return LinearEstimate(
        value, error, np.maximum(error, np.abs(weights).max(axis=1)), skew, weights, determined
    )
