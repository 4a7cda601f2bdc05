"""Estimates that trade some of the freedom of maximum likelihood for less noise."""

import numpy as np

from rhoscope.core.arrays import Array, dagger, from_spectrum, overlap, unit_trace
from rhoscope.estimators.feasible_sets import POSITIVE
from rhoscope.estimators.lbfgs import FactorSearch
from rhoscope.estimators.objective import Objective
from rhoscope.measurements.pauli_algebra import pauli_expectations, pauli_sum
from rhoscope.states.projection import nearest_state

# The variances, in units of the noise's, among which the Pauli strings of one weight are shared out.
_VARIANCES = np.append(0, 4.0 ** np.arange(-1, 11))
_MIXTURE_ROUNDS, _THERMAL_STEPS = 12, 28
_FOCUS = 0.15


def _string_weights(qubits: int) -> Array:
    """For each Pauli string by its code, the number of qubits that it acts on."""
    codes = np.arange(4**qubits)
    return np.bitwise_count((codes | codes >> 1) & (4**qubits // 3))


def _denoised(scores: Array) -> Array:
    """Posterior means of values (B, L) with unit noise, under a mixture of Gaussians fitted to each row."""
    squares = (scores[..., None] ** 2).clip(max=1e7)
    likelihoods = np.exp(-squares / (2 + 2 * _VARIANCES)) / np.sqrt(1 + _VARIANCES)
    shares = np.ones((len(scores), len(_VARIANCES), 1))
    for _ in range(_MIXTURE_ROUNDS):
        shares = shares * (likelihoods.mT @ (1 / (likelihoods @ shares))) / scores.shape[1]
    kept = _VARIANCES / (1 + _VARIANCES)
    return scores * (likelihoods @ (shares * kept[:, None]) / (likelihoods @ shares))[..., 0]


def sparse_in_paulis(linear: Array, total: Array) -> Array:
    """The state after empirical Bayes on each weight of Pauli string, for `total` shots of all settings.

    Stabiliser states, weakly entangled states and warm states have few strings that stand out of the noise.
    """
    expectations, qubits = pauli_expectations(linear), linear.shape[-1].bit_length() - 1
    weights = _string_weights(qubits)
    for weight in range(1, qubits + 1):
        values, shots = expectations[:, weights == weight], total / 3.0**weight
        errors = np.sqrt((np.maximum(1 - values**2, 0) + 1 / shots) / shots)
        expectations[:, weights == weight] = errors * _denoised(values / errors)
    return nearest_state(pauli_sum(expectations) / 2**qubits)


def focused(eigenvalues: Array, patterns: Array) -> Array:
    """What lies within each pattern (B, K, d, d) of the fit's minor part, in the eigenbasis.

    Correlated noise reaches the same few directions as local noise does, in other proportions.
    """
    dim, purities = patterns.shape[-1], np.sum(np.abs(patterns) ** 2, axis=(2, 3), keepdims=True)
    filters = np.linalg.solve(patterns + _FOCUS * purities * np.eye(dim), patterns)
    return filters * (eigenvalues[:, None, None] + 1e-12) @ dagger(filters)


def _exponential(exponents: Array) -> tuple[Array, Array]:
    """exp(H) at unit trace, and the logarithm of its trace before."""
    values, vectors = np.linalg.eigh(exponents)
    weights = np.exp(values - values[:, -1:])
    return unit_trace(from_spectrum(weights, vectors)), np.log(weights.sum(axis=1)) + values[:, -1]


class _FreeEnergy(Objective):
    """ln tr exp(H) − tr Hρ, for H of a few qubits at a time. At its least, the marginals are ρ's."""

    feasible = POSITIVE

    def __init__(self, rho: Array) -> None:
        self.dim, qubits, self._rho = rho.shape[-1], rho.shape[-1].bit_length() - 1, rho
        self._local = _string_weights(qubits) <= min(2, qubits - 1)

    def evaluate(self, sigma: Array) -> tuple[Array, Array]:
        state, logarithm = _exponential(sigma)
        gradient = pauli_sum(self._local * pauli_expectations(state - self._rho)) / self.dim
        return logarithm - overlap(sigma, self._rho), gradient

    def evaluate_factor(self, factor: Array) -> tuple[Array, Array, None]:
        cost, gradient = self.evaluate(factor)
        return cost, gradient / 2, None

    def tolerance(self, cost: Array) -> Array:
        return np.zeros_like(cost)


class _ExponentSearch(FactorSearch):
    """L-BFGS on H itself, which needs no preconditioner."""

    def _update_metric(self) -> None:
        self._metric = self.objective.dim**2 * self._identity[None]


def thermal(rho: Array) -> Array:
    """The qubits' state of most entropy with the same pairwise marginals, or for two qubits, single ones.

    That is a thermal state of a Hamiltonian of pairs, whose parameters grow only as the qubits squared.
    """
    search = _ExponentSearch(_FreeEnergy(rho), np.zeros_like(rho))
    for _ in range(_THERMAL_STEPS):
        search.step()
    return _exponential(search.factor)[0]
