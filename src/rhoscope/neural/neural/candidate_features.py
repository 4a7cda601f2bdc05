"""What the network is told about the candidates, beside the features of the fit itself."""

import numpy as np

from rhoscope.core.arrays import Array, dagger, trace
from rhoscope.data import Data
from rhoscope.measurements.base import from_hermitian_coordinates, hermitian_coordinates
from rhoscope.neural.neural.candidates import focused, sparse_in_paulis, thermal
from rhoscope.neural.neural.counts import Counts
from rhoscope.neural.neural.features import Features, extract, stacked
from rhoscope.neural.neural.noise_models import CHANNELS, PATTERNS, log_likelihood
from rhoscope.states import projector

# The fit within each channel's pattern, the sparse estimate and the thermal one.
CANDIDATES = len(CHANNELS) + 2
# After those come the patterns that each channel makes of the whole fit.
ALL_PATTERNS = PATTERNS + CANDIDATES + len(CHANNELS)
EIGENVECTOR_FEATURES, FIT_FEATURES = 2 * CANDIDATES + len(CHANNELS), 6 * CANDIDATES + 3
_STRENGTH = 0.1


def _has_all_strings(data: Data) -> bool:
    return data.measurement.outcomes_are_bits and bool(data.measurement.determines_every_state)


def _patterns(data: Data, rho: Array, features: Features, vectors: Array, linear: Array) -> Array:
    """The candidates and the noisier fits, in the eigenbasis. Only the focused ones have a trace below 1."""
    dims, total = data.measurement.dims, data.observed.reshape(len(rho), -1).sum(axis=1, keepdims=True)
    weak = features.patterns[:, :: PATTERNS // len(CHANNELS)]
    weak = from_hermitian_coordinates(weak.reshape(*weak.shape[:2], -1))
    whole = [
        sparse_in_paulis(linear, total) if _has_all_strings(data) else rho,
        thermal(rho) if data.space.is_qubits and len(dims) > 1 else rho,
        *(channel(rho, _STRENGTH, dims) for channel in CHANNELS),
    ]
    turned = dagger(vectors)[:, None] @ np.stack(whole, axis=1) @ vectors[:, None]
    return np.concatenate([focused(features.eigenvalues, weak), turned], axis=1)


def _scores(counts: Counts, rho: Array, vectors: Array, weights: Array, patterns: Array) -> Array:
    """The log-likelihood that each candidate loses, how far it moves the counts, and the slope towards it.

    A candidate is the leading eigenvector, with its weight moved to its pattern.
    """
    fitted, pure = counts.expected(rho), counts.expected(projector(vectors[:, :, 0]))
    best, scores = log_likelihood(counts.counts, fitted), []
    for index in range(CANDIDATES):
        shift = counts.expected(vectors @ patterns[:, index] @ dagger(vectors)) - pure
        expected = np.maximum(pure + weights[:, index, None] * shift, 0)
        # A share of the fit keeps one count of an outcome that a candidate rules out from deciding.
        lost, half_way = (
            best - log_likelihood(counts.counts, share * expected + (1 - share) * fitted)
            for share in (0.99, 0.5)
        )
        scores.append([lost, np.sum((np.sqrt(expected) - np.sqrt(fitted)) ** 2, axis=1), half_way])
    return np.transpose(scores, (1, 2, 0))


def _scatter(counts: Counts, rho: Array) -> list[Array | float]:
    """Scatter beyond shot noise shows errors in the settings, which also blur the eigenvalues."""
    measurement, fitted = counts.measurement, counts.expected(rho)
    sums = measurement.size // measurement.outcomes_a_setting * measurement.sums_to_one
    spare = max(measurement.size - sums - measurement.dim**2 + 1, 0)
    squares = np.sum((counts.counts - fitted) ** 2 / (fitted + 0.5), axis=1, keepdims=True)
    return [np.log(squares / (spare + measurement.dim) + 0.1), np.log1p(spare) / 4]


def all_features(data: Data, rho: Array, with_candidates: bool) -> tuple[Features, Array]:
    """The features of a stack of counts and its maximum-likelihood states, and the eigenvectors."""
    features, vectors, linear = extract(data, rho)
    if not with_candidates:
        return features, vectors
    counts, patterns = Counts(data, rho), _patterns(data, rho, features, vectors, linear)
    total, eigenvalues, (count, dim, _) = counts.total, features.eigenvalues, rho.shape
    traces = trace(patterns)
    patterns /= traces[:, :, None, None]
    diagonals, weights = patterns.diagonal(0, 2, 3).real, traces[:, :CANDIDATES]
    lost, moved, half_way = _scores(counts, rho, vectors, weights, patterns)
    sizes, floor = (traces[:, :, None] * diagonals).swapaxes(0, 1).clip(0), 1 / total
    per_eigenvector: list[Array | float] = [
        *np.log((sizes + floor) / (eigenvalues + floor)) / 2,
        *np.arcsinh((sizes[:CANDIDATES] - eigenvalues) * np.sqrt(total)) / 2,
    ]
    per_candidate = [
        np.arcsinh(8 * lost / dim**2),
        np.arcsinh(lost / dim) / 2,
        np.arcsinh(16 * moved / dim**2),
        np.arcsinh(32 * half_way / dim**2),
        np.arcsinh(3 * weights / (1 - eigenvalues[:, :1] + floor)) - 1,
        np.log(np.sum(np.abs(patterns[:, :CANDIDATES]) ** 2, axis=(2, 3))) + 1,
    ]
    per_fit = [*np.hstack(per_candidate).T[:, :, None], _has_all_strings(data), *_scatter(counts, rho)]
    packed = hermitian_coordinates(patterns).reshape(patterns.shape)
    return features._replace(
        per_eigenvector=np.dstack([features.per_eigenvector, stacked(per_eigenvector, (count, dim))]),
        per_fit=np.hstack([features.per_fit, stacked(per_fit, (count, 1))[:, 0]]),
        noise_weights=np.hstack([features.noise_weights, weights]),
        misfits=np.hstack([features.misfits, lost / dim**2]),
        diagonals=np.hstack([features.diagonals, diagonals]),
        patterns=np.hstack([features.patterns, packed]),
    ), vectors
