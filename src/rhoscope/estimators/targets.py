"""Data restated as the numbers that a linear map of the state should match."""

from dataclasses import dataclass

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.data import Data
from rhoscope.data.dataset import has_fixed_totals, signal_of


@dataclass(frozen=True, eq=False)
class Targets:
    """A weighted least-squares problem for a stack: minimise Σ weights·(A(X) − values)².

    Attributes:
        values: Frequencies, scaled counts or averages; 0 where a point is missing.
        weights: Broadcastable to the values, and proportional to the inverse variance; 0 where missing.
        unit_trace: Whether X is the state itself, or the state times an unknown intensity.
        per_count: How much one more count adds to a value.
    """

    values: Array
    weights: Array
    unit_trace: bool
    per_count: Array | float = 0.0


def per_data_set(numbers: Array, like: Array) -> Array:
    """One number a data set, shaped to broadcast against a stack."""
    return numbers.reshape(-1, *[1] * (like.ndim - 1))


def totals(stack: Array) -> Array:
    return stack.reshape(len(stack), -1).sum(axis=1)


def _average_targets(values: Array, sigma: Array | None) -> Targets:
    present = ~np.isnan(values)
    weights = present.astype(float)
    if sigma is not None:
        # An error of 0 among others usually means that every shot agreed, not that the value is exact.
        smallest = np.where(sigma > 0, sigma, np.inf).reshape(len(values), -1).min(axis=1)
        floor = per_data_set(np.where(np.isfinite(smallest), smallest, 1), values)
        weights /= np.maximum(sigma, floor) ** 2
    return Targets(np.where(present, values, 0), weights, unit_trace=True)


def targets(data: Data) -> Targets:
    """The least-squares problem that a stack of counts or averages poses."""
    if data.counts is None:
        return _average_targets(data.observed, data.sigma)
    measurement = data.measurement
    signal = signal_of(data)
    if measurement.sums_to_one:
        shots = np.maximum(signal.sum(axis=-1, keepdims=True), 0)
        per_count = 1 / np.where(shots > 0, shots, np.inf)
        return Targets(signal * per_count, shots, True, per_count)
    exposure = measurement.forward(np.eye(measurement.dim, dtype=complex) / measurement.dim)
    intensity = per_data_set(totals(data.counts) / exposure.sum(), signal)
    return Targets(
        signal / intensity, intensity / np.where(exposure > 0, exposure, np.inf), False, 1 / intensity
    )


def predicted(data: Data, rho: Array) -> Array:
    """The counts or values that a stack of states predicts, at the data's shots or best intensity."""
    values = data.measurement.forward(rho)
    if data.counts is None:
        return values
    values = np.maximum(values, 0)
    if has_fixed_totals(data):
        return values * data.counts.sum(axis=-1, keepdims=True)
    values /= per_data_set(totals(values), values)
    expected = values * per_data_set(totals(data.counts), values)
    if data.background is None:
        return expected
    for _ in range(50):  # Expectation maximisation, for the one intensity.
        from_state = totals(data.counts * expected / np.maximum(expected + data.background, 1e-300))
        expected = values * per_data_set(from_state, values)
    return expected + data.background
