"""Detector tomography by maximum likelihood, with the optimiser and the constraint of a process."""

from dataclasses import dataclass

import numpy as np

from rhoscope.core.arrays import Array, as_reals, trace
from rhoscope.core.memory import require_memory
from rhoscope.core.threads import threads_for
from rhoscope.estimators.feasible_sets import Detectors, LoneDetectors
from rhoscope.estimators.lbfgs import FactorSearch
from rhoscope.estimators.likelihood import gap_per_count
from rhoscope.estimators.objective import Objective
from rhoscope.estimators.search import run
from rhoscope.measurements.base import from_hermitian_coordinates, hermitian_coordinates
from rhoscope.states import haar, projector
from rhoscope.states.choi import power

_ITERATIONS = 5000
# Where the known states leave operators open, made-up counts of this share pull them to the nominal ones.
_NOMINAL_SHARE = 1e-3
_ERROR_DRAWS = 32


@dataclass(frozen=True, eq=False)
class DetectorFit:
    """Operators (K, L, d, d), the counts (P, K, L) that they predict, and the certificate in nats."""

    operators: Array
    expected: Array
    converged: bool
    iterations: int
    gap: float


class _Likelihood(Objective):
    """For each setting, −Σ f log p over known states and outcomes. Each state has an intensity of its own."""

    stacked = ("_shares", "_tolerance")

    def __init__(self, states: Array, counts: Array, is_whole: bool) -> None:
        self._blocks, self._rows, self._is_whole = (
            (counts.shape[2], *states.shape[1:]),
            as_reals(states),
            is_whole,
        )
        self.dim = self._blocks[0] * self._blocks[1]
        self.feasible = Detectors(states.shape[1]) if is_whole else LoneDetectors()
        self.totals = np.maximum(counts.sum(axis=(0, 2)), 1e-300)
        self._shares = np.ascontiguousarray(counts.transpose(1, 2, 0) / self.totals[:, None, None])
        self._tolerance = gap_per_count(self.totals, None) / min(len(self.totals), 10)

    @property
    def shape(self) -> tuple[int, ...]:
        return self._blocks

    def evaluate(self, sigma: Array) -> tuple[Array, Array]:
        values = np.maximum(as_reals(sigma) @ self._rows.T, 1e-100)
        cost, slopes = -(self._shares * np.log(values)).sum(axis=(1, 2)), -self._shares / values
        if not self._is_whole:
            shares, sums = self._shares.sum(axis=1, keepdims=True), values.sum(axis=1, keepdims=True)
            cost, slopes = cost + (shares * np.log(sums)).sum(axis=(1, 2)), slopes + shares / sums
        return cost, (slopes @ self._rows).view(complex).reshape(sigma.shape)

    def tolerance(self, cost: Array) -> Array:
        return self._tolerance

    def damping(self, cost: Array) -> float:
        return 0.03 / self.dim

    def to_state(self, sigma: Array) -> Array:
        return sigma.copy()


def unseen_directions(states: Array) -> Array:
    """Orthonormal coordinates of the Hermitian matrices that none of the states shows."""
    _, values, right = np.linalg.svd(
        hermitian_coordinates(states), full_matrices=len(states) < states[0].size
    )
    return right[np.count_nonzero(values > 1e-6 * values[0]) :]


def is_determined(states: Array, is_whole: bool) -> bool:
    """Unknown intensities use up one more state."""
    return not len(unseen_directions(states)) and (is_whole or len(states) > states[0].size)


def _probabilities(states: Array, operators: Array) -> Array:
    values = np.maximum(np.tensordot(as_reals(states), as_reals(operators), (1, -1)), 0)
    return values / np.maximum(values.sum(axis=-1, keepdims=True), 1e-300)


def fit_detectors(states: Array, counts: Array, nominal: Array, is_whole: bool) -> DetectorFit:
    """The likeliest operators, from the `nominal` ones on. Unless `is_whole`, there is one group of them."""
    dim, shown, seen = states.shape[1], states, counts
    require_memory(60 * nominal.nbytes + 64 * counts.size, f"{counts[0].size} operators of dimension {dim}")
    if not (is_determined(states, is_whole) and counts.any(axis=-1).all()):
        made_up = projector(haar(dim, size=4 * dim**2))
        weight = _NOMINAL_SHARE * np.maximum(counts.sum(axis=(0, 2)), 1)[:, None] / len(made_up)
        shown = np.concatenate([states, made_up])
        seen = np.concatenate([counts, weight * _probabilities(made_up, nominal)])
    objective = _Likelihood(shown, seen, is_whole)
    totals, sizes = objective.totals, trace(nominal)[..., None, None]
    start = (0.95 * nominal + 0.05 * (sizes + 0.01 * sizes.mean()) * np.eye(dim) / dim) / sizes.sum(
        axis=1, keepdims=True
    )
    with threads_for(dim):
        found = run(FactorSearch(objective, power(start, 0.5)), _ITERATIONS, "calibration")
    operators = found.rho * sizes.sum(axis=1, keepdims=True)
    expected = counts.sum(axis=-1, keepdims=True) * _probabilities(states, operators)
    return DetectorFit(
        operators,
        expected,
        bool(found.converged.all()),
        int(found.iterations.max()),
        float(found.gap @ totals),
    )


def typical_errors(states: Array, fit: DetectorFit, nominal: Array, excess: float) -> Array:
    """Errors that the calibration's noise gives the operators, by linear inversion, along a first axis.

    What the states do not show is taken to be as far from nominal as what they do.
    """
    rng, dim = np.random.default_rng(0), states.shape[1]
    shots = fit.expected.sum(axis=-1, keepdims=True)
    chances = fit.expected / np.maximum(shots, 1e-300)
    noise = np.sqrt(excess * (chances + 1 / (shots + 2))) * rng.standard_normal(
        (_ERROR_DRAWS, *chances.shape)
    )
    noise = (
        (noise - chances * noise.sum(axis=-1, keepdims=True)) * (shots > 0) / np.sqrt(np.maximum(shots, 1))
    )
    sums = np.tensordot(as_reals(states), as_reals(fit.operators.sum(axis=1)), (1, -1))[..., None]
    errors = np.tensordot(noise * sums, np.linalg.pinv(hermitian_coordinates(states), rtol=1e-6), (1, 1))
    if len(unseen := unseen_directions(states)):
        size = np.linalg.norm(fit.operators - nominal, axis=(-2, -1))[..., None] / np.sqrt(
            dim**2 - len(unseen)
        )
        errors += size * rng.standard_normal((*errors.shape[:-1], len(unseen))) @ unseen
    return from_hermitian_coordinates(errors)
