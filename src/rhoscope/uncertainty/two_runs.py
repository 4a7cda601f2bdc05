"""The difference between two runs' estimates, and what their noise alone would make of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.estimate import Estimate
from rhoscope.core.tails import chi_squared_tail
from rhoscope.data import Data
from rhoscope.estimators.linear import linear_inversion
from rhoscope.estimators.unbiased import linear_estimate
from rhoscope.measurements.base import from_hermitian_coordinates, hermitian_coordinates
from rhoscope.measurements.pauli_algebra import pauli_expectations, pauli_sum
from rhoscope.uncertainty.model import Model

_REPEATS, _FEW_REPEATS, _CHUNK_ELEMENTS = 1000, 100, 2**20
_LARGEST_WITH_MANY_REPEATS, _LARGEST_IN_PART = 16, 32
# Where nearly every shot agrees, a component's noise is far from normal. It counts as at least this share
# of the mean variance.
_LEAST_VARIANCE = 0.1


def components(matrices: Array, are_qubits: bool) -> Array:
    """Coordinates in an orthonormal basis, which for qubits is that of the Pauli strings."""
    if are_qubits:
        return pauli_expectations(matrices) / math.sqrt(matrices.shape[-1])
    return hermitian_coordinates(matrices)


def from_components(values: Array, are_qubits: bool) -> Array:
    return pauli_sum(values) / values.shape[-1] ** 0.25 if are_qubits else from_hermitian_coordinates(values)


class Run(NamedTuple):
    """A model, and the components that its estimator finds for a stack like its data."""

    model: Model
    estimator: Callable[[Data], Array]

    @property
    def estimate(self) -> Array:
        return self.estimator(self.model.data.as_stack())[0]

    def repeats(self, rho: Array, count: int, rng: np.random.Generator) -> Array:
        step = max(_CHUNK_ELEMENTS // self.model.data.measurement.size, 1)
        sizes = [min(step, count - start) for start in range(0, count, step)]
        return np.concatenate([self.estimator(self.model.resample(rho, size, rng)) for size in sizes])


def _inverted(stack: Data) -> Array:
    return components(linear_inversion(stack), stack.space.is_qubits)


def _refitted(model: Model, stack: Data) -> Array:
    return components(model.refit(stack).rho, stack.space.is_qubits)


def _linearised(data: Data, values: Array, weights: Array, stack: Data) -> Array:
    return values + np.nan_to_num(stack.observed - data.observed).reshape(len(stack), -1) @ weights.T


@dataclass(frozen=True, eq=False)
class Contrast:
    """The second run's estimate less the first's, in the components `known` to both."""

    runs: tuple[Run, Run]
    known: Array
    count: int

    @property
    def is_complete(self) -> bool:
        return len(self.known) == self.runs[0].model.rho.size

    @cached_property
    def estimates(self) -> tuple[Array, Array]:
        return self.runs[0].estimate, self.runs[1].estimate

    @property
    def observed(self) -> Array:
        return self.estimates[1] - self.estimates[0]

    @cached_property
    def noise(self) -> Array:
        """The errors of that difference in repeats of both runs, each on its own best fit."""
        rng, errors = np.random.default_rng(0), []
        for run in self.runs:
            truth = components(run.model.best[None], run.model.data.space.is_qubits)[0, self.known]
            errors.append(run.repeats(run.model.best, self.count, rng) - truth)
        return errors[1] - errors[0]

    @cached_property
    def _null(self) -> Array:
        """The differences in repeats of both runs on one state, which is nearer to the sharper run's."""
        first, second = self.runs
        sizes = [1 if run.model.data.counts is None else run.model.data.counts.sum() for run in self.runs]
        if first.model.data.counts is None or second.model.data.counts is None:
            sizes = [1, 1]
        pooled = np.average([first.model.best, second.model.best], axis=0, weights=sizes)
        rng = np.random.default_rng(1)
        return second.repeats(pooled, self.count, rng) - first.repeats(pooled, self.count, rng)

    @cached_property
    def _variances(self) -> Array:
        variances = np.mean(self._null**2, axis=0)
        return variances + _LEAST_VARIANCE * variances.mean() + 1e-18

    @cached_property
    def chances(self) -> Array:
        """For each component, the chance of so large a difference in any of them."""
        from scipy.special import stdtr

        scores = np.abs(self.observed) / np.sqrt(self._variances)
        return np.minimum(2 * len(scores) * stdtr(self.count, -scores), 1)

    @cached_property
    def chance(self) -> float:
        """That of so large a difference, if one state gave both runs: in all components, or in one."""
        squares = self._null**2
        # Each repeat is scaled by the others alone, as the observed difference is.
        null = np.sum(squares / (self._variances - squares / self.count), axis=1)
        statistic = float(np.sum(self.observed**2 / self._variances))
        return min(2 * min(_tail(statistic, null), float(self.chances.min())), 1)

    def chance_of_residual(self, residual: Array) -> float:
        """That of so long a vector from noise alone."""
        return _tail(float(residual @ residual), np.sum(self.noise**2, axis=1))

    def distance(self, confidence: float) -> Estimate:
        """√(tr Δ²/2). Noise lengthens Δ, so we solve for the true length that each repeat's noise implies."""
        squared, powers = float(self.observed @ self.observed), np.sum(self.noise**2, axis=1)
        along = self.noise @ self.observed / math.sqrt(squared or 1)

        def implied(seen: float, share: float) -> float:
            lengths = np.sqrt(np.maximum(along**2 + seen - powers, 0)) - along
            lengths = np.where(along**2 + seen > powers, lengths, 0)
            return float(np.clip(np.quantile(lengths, share, method="weibull") / math.sqrt(2), 0, 1))

        value = min(math.sqrt(max(squared - powers.mean(), 0) / 2), 1)
        low = implied(squared, (1 - confidence) / 2)
        # Runs that agree better than their noise does by luck get no narrower a limit for it.
        high = implied(max(squared, float(np.median(powers))), (1 + confidence) / 2)
        method = "the Hilbert–Schmidt distance over √2, less what noise adds to it"
        return Estimate(value, min(low, value), max(high, value), confidence, method)


def _tail(statistic: float, null: Array) -> float:
    """By the shifted χ² with the sample's first three moments, since a few components may dominate."""
    mean, deviation = float(null.mean()), float(null.std())
    if deviation < 1e-12 * max(mean, 1e-6):
        return float(statistic <= mean + 1e-6)
    skew = max(float(np.mean((null - mean) ** 3)) / deviation**3, 2 * deviation / mean)
    centre = 2 * deviation / skew
    return chi_squared_tail(statistic - mean + centre, centre, deviation**2)


def _in_part(first: Model, second: Model) -> Contrast | None:
    """For settings that determine only some components."""
    dim = len(first.rho)
    basis = from_components(np.eye(dim**2), first.data.space.is_qubits)
    found = [linear_estimate(model.data, basis) for model in (first, second)]
    known = np.flatnonzero(found[0].determined & found[1].determined)
    if not any(np.abs(each.weights[known]).max(initial=0) > 1e-12 for each in found):
        return None
    one, other = (
        Run(model, partial(_linearised, model.data, own.value[known], own.weights[known]))
        for model, own in zip((first, second), found, strict=True)
    )
    return Contrast((one, other), known, _REPEATS)


def contrast(first: Model, second: Model, are_unique: Callable[[], bool]) -> Contrast | None:
    """None if no component is known to be fixed by both runs."""
    dim = len(first.rho)
    if first.inverts_well and second.inverts_well:
        count = _REPEATS if dim <= _LARGEST_WITH_MANY_REPEATS else _FEW_REPEATS
        return Contrast((Run(first, _inverted), Run(second, _inverted)), np.arange(dim**2), count)
    if first.is_linear and second.is_linear and not first.data.space.has_mode:
        return _in_part(first, second) if dim <= _LARGEST_IN_PART else None
    if not are_unique():
        return None
    one, other = (Run(model, partial(_refitted, model)) for model in (first, second))
    return Contrast((one, other), np.arange(dim**2), _FEW_REPEATS)
