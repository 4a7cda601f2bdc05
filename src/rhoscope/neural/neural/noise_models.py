"""Simple rivals to the maximum-likelihood state: its leading eigenvector plus noise of a known pattern."""

from dataclasses import dataclass

import numpy as np

from rhoscope.core.arrays import Array, dagger, trace
from rhoscope.states import channels, projector

CHANNELS = (channels.dephase, channels.damp, channels.depolarise)
# A weak channel shows the pattern of one error, and a strong one that of several.
_STRENGTHS = (0.01, 0.25)
PATTERNS = len(CHANNELS) * len(_STRENGTHS)
_FEWEST_EXPECTED = 1e-3


def noise_patterns(vectors: Array, dims: tuple[int, ...]) -> Array:
    """Where local noise sends the first eigenvector, as unit-trace matrices orthogonal to it.

    They are in the eigenbasis, with shape (B, PATTERNS, d, d).
    """
    pure, dim = projector(vectors[:, :, 0]), vectors.shape[1]
    noisy = np.stack([channel(pure, strength, dims) for channel in CHANNELS for strength in _STRENGTHS], 1)
    # A trace of white noise stands in where a channel leaves the state alone.
    patterns = dagger(vectors)[:, None] @ noisy @ vectors[:, None] + 1e-7 / dim * np.eye(dim)
    patterns[:, :, 0] = patterns[:, :, :, 0] = 0
    return patterns / trace(patterns)[:, :, None, None]


def log_likelihood(counts: Array, expected: Array) -> Array:
    return np.vecdot(counts, np.log(np.maximum(expected, 1e-12))) - expected.sum(axis=1)


@dataclass(frozen=True, eq=False)
class NoiseFit:
    """The weight of each pattern (B, K), its standard error if fitted alone, and the expected counts."""

    weights: Array
    errors: Array
    expected: Array


def fit_noise(counts: Array, pure: Array, shifts: Array, start: Array, most: float) -> NoiseFit:
    """Fit counts (B, L) by `pure` + Σ wₖ·shiftsₖ with w ≥ 0 and Σ w ≤ `most`, by reweighted least squares."""
    weights, patterns = start.copy(), shifts.shape[1]
    for _ in range(4):
        expected = pure + (weights[:, None] @ shifts)[:, 0]
        scaled = shifts / np.maximum(expected, _FEWEST_EXPECTED)[:, None]
        information = scaled @ shifts.mT + np.eye(patterns)
        score = np.vecdot(scaled, (counts - expected)[:, None])
        diagonal = information.diagonal(0, 1, 2)
        for index in np.tile(np.arange(patterns), patterns):
            change = np.maximum(score[:, index] / diagonal[:, index], -weights[:, index])
            weights[:, index] += change
            score -= change[:, None] * information[:, index]
        weights /= np.maximum(weights.sum(axis=1, keepdims=True) / most, 1)
    return NoiseFit(weights, diagonal**-0.5, pure + (weights[:, None] @ shifts)[:, 0])
