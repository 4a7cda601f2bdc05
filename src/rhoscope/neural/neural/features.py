"""What the network is told about a maximum-likelihood fit. None of it depends on the size of the problem."""

from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array, dagger, overlap
from rhoscope.data import Data
from rhoscope.estimators.linear import linear_inversion
from rhoscope.measurements import Measurement
from rhoscope.measurements.base import hermitian_coordinates
from rhoscope.neural.neural.counts import Counts
from rhoscope.neural.neural.noise_models import (
    PATTERNS,
    NoiseFit,
    fit_noise,
    log_likelihood,
    noise_patterns,
)
from rhoscope.states import projector

EIGENVECTOR_FEATURES = 15 + PATTERNS
FIT_FEATURES = 21 + 2 * (1 + PATTERNS)
_LARGEST_FEATURE = 6


class Features(NamedTuple):
    """The network's inputs for a stack. Eigenvectors are in descending order of eigenvalue.

    Attributes:
        per_eigenvector: Of shape (B, d, EIGENVECTOR_FEATURES).
        per_fit: Of shape (B, FIT_FEATURES).
        eigenvalues: Those of maximum likelihood, of shape (B, d).
        reach: The size below which noise can make or hide an eigenvalue, of shape (B, 1).
        noise_weights: White noise fitted alone, then white noise and the patterns fitted together.
        misfits: The log-likelihood that those two models lose, for each matrix element, of shape (B, 2).
        diagonals: Those of the patterns, of shape (B, patterns, d).
        patterns: See `noise_patterns`. They are in real coordinates, of shape (B, patterns, d, d).
    """

    per_eigenvector: Array
    per_fit: Array
    eigenvalues: Array
    reach: Array
    noise_weights: Array
    misfits: Array
    diagonals: Array
    patterns: Array


def _coverage(measurement: Measurement) -> float:
    """About what share of the state's parameters the measurement sees."""
    if measurement.determines_every_state:
        return 1
    if (strings := measurement.pauli_strings()) is not None:
        known = len(strings) - 1
    else:
        known = measurement.size - (len(measurement.setting_names()) if measurement.sums_to_one else 1)
    return min(1, known / (measurement.dim**2 - 1))


def _diagonal(matrices: Array, vectors: Array) -> Array:
    return np.vecdot(vectors.mT, (matrices @ vectors).mT).real


def _tail_sums(values: Array) -> Array:
    return np.cumsum(values[:, ::-1], axis=1)[:, ::-1]


def stacked(columns: list[Array | float], shape: tuple[int, ...]) -> Array:
    # Clipping keeps data far outside the training range at the edge of what the network has seen.
    table = np.stack([np.broadcast_to(column, shape) for column in columns], axis=-1)
    return np.clip(table, -_LARGEST_FEATURE, _LARGEST_FEATURE)


def _fit_noise_models(
    experiment: Counts, vectors: Array, patterns: Array, minor_weight: Array
) -> tuple[Array, NoiseFit, NoiseFit]:
    """The expected counts of the leading eigenvector, its fit with white noise, and with all patterns."""
    dim, leading = vectors.shape[1], projector(vectors[:, :, 0])
    pure = experiment.expected(leading)
    shifts = np.empty((len(pure), 1 + PATTERNS, pure.shape[1]))
    shifts[:, 0] = experiment.expected((np.eye(dim) - leading) / (dim - 1)) - pure
    for index in range(PATTERNS):
        shifts[:, 1 + index] = experiment.expected(vectors @ patterns[:, index] @ dagger(vectors)) - pure
    white = fit_noise(experiment.counts, pure, shifts[:, :1], minor_weight, 1 - 1 / dim)
    start = np.pad(white.weights, [(0, 0), (0, PATTERNS)])
    return pure, white, fit_noise(experiment.counts, pure, shifts, start, 1 - 1 / dim)


def extract(data: Data, rho: Array) -> tuple[Features, Array, Array]:
    """For a stack of counts and its likeliest states: the features, eigenvectors and linear estimates."""
    measurement, (count, dim, _) = data.measurement, rho.shape
    experiment = Counts(data, rho)
    fitted, total = experiment.expected(rho), experiment.total
    gradient, root = experiment.gradient(fitted), np.sqrt(total)
    # The gradient commutes with ρ, and orders its null space by how firmly the data rule each direction out.
    vectors = np.linalg.eigh(rho + 0.1 * gradient)[1][:, :, ::-1]
    eigenvalues = np.maximum(_diagonal(rho, vectors), 0)
    linear = linear_inversion(data, iterations=30)
    unbiased, patterns = _diagonal(linear, vectors), noise_patterns(vectors, measurement.dims)
    pure, white, blend = _fit_noise_models(experiment, vectors, patterns, 1 - eigenvalues[:, :1] + 1 / total)
    best, of_blend, of_white, of_pure = (
        log_likelihood(experiment.counts, expected)[:, None]
        for expected in (fitted, blend.expected, white.expected, pure)
    )
    coverage, place = _coverage(measurement), np.arange(dim)
    reach = 3 * np.sqrt(dim) / root + 0.1 * (1 - coverage)

    def in_sigmas(values: Array) -> Array:
        return np.arcsinh(values * root) / 2

    def as_logarithm(weights: Array) -> Array:
        return np.log1p(weights * total) / 4

    steps = -np.diff(eigenvalues, prepend=1, append=0)
    per_eigenvector: list[Array | float] = [
        *(in_sigmas(values) for values in (eigenvalues, unbiased, unbiased - eigenvalues)),
        *(in_sigmas(values) for values in (steps[:, :-1], steps[:, 1:], _tail_sums(unbiased) / np.sqrt(dim))),
        in_sigmas(_diagonal(gradient, vectors)),
        in_sigmas(_diagonal(experiment.gradient(white.expected), vectors)),
        2 * np.sqrt(eigenvalues),
        2 * np.sqrt(_tail_sums(eigenvalues)),
        as_logarithm(eigenvalues),
        2 * reach / (reach + eigenvalues),
        2 * place / (dim - 1),
        2 / (1 + place),
        place == 0,
        *np.log(dim * patterns.diagonal(0, 2, 3).real.clip(0) + 0.02).swapaxes(0, 1) / 2,
    ]
    exposure = experiment.exposure
    lost = np.hstack([best - of_white, best - of_blend])
    per_fit: list[Array | float] = [
        np.clip(np.log(total / dim), 0, 14) / 3 - 2,
        np.log(dim) / 2 - 1,
        4 / dim,
        3 * (1 - coverage),
        measurement.outcomes_are_bits,
        measurement.readout_matrices() is not None,
        measurement.sums_to_one,
        exposure.std(axis=1, keepdims=True) / exposure.mean(axis=1, keepdims=True),
        3 * (experiment.counts == 0).mean(axis=1, keepdims=True),
        np.log(overlap(linear - rho, linear - rho)[:, None] * total / dim**2 + 0.01) / 2,
        as_logarithm(white.weights),
        np.arcsinh(white.weights / white.errors) / 2,
        np.log(white.errors * root) / 2,
        as_logarithm(blend.weights.sum(axis=1, keepdims=True)),
        *np.arcsinh(8 * lost / dim**2).T[:, :, None],
        *np.arcsinh(lost / dim).T[:, :, None] / 2,
        np.arcsinh(of_blend - of_white) / 2,
        np.arcsinh(of_white - of_pure) / 2,
        np.arcsinh((best - of_pure) / dim) / 2,
        *np.arcsinh(blend.weights / blend.errors).T[:, :, None] / 2,
        *np.log(blend.errors * root).T[:, :, None] / 2,
    ]
    features = Features(
        per_eigenvector=stacked(per_eigenvector, (count, dim)),
        per_fit=stacked(per_fit, (count, 1))[:, 0],
        eigenvalues=eigenvalues,
        reach=reach,
        noise_weights=np.hstack([white.weights, blend.weights]),
        misfits=lost / dim**2,
        diagonals=patterns.diagonal(0, 2, 3).real,
        patterns=hermitian_coordinates(patterns).reshape(patterns.shape),
    )
    return features, vectors, linear
