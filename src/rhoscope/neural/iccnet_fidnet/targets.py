"""FidNet's wrong targets: the true state with its spectrum disturbed and its eigenvectors turned away."""

import numpy as np
from numpy.random import Generator

from rhoscope.core.arrays import Array, from_spectrum


def weighted_haar(dim: int, weight: float, rng: Generator) -> Array:
    """A random unitary between the identity, at weight 0, and a Haar-random one, at weight 1."""
    gaussian = rng.standard_normal((dim, 2 * dim)).view(complex)
    q, r = np.linalg.qr(weight * gaussian + (1 - weight) * np.eye(dim))
    return q * (r.diagonal() / np.abs(r.diagonal()))


def wrong_target(truth: Array, rng: Generator) -> Array:
    """The paper's Eq. C1, which keeps the rank."""
    values, vectors = np.linalg.eigh(truth)
    values = np.where(values > 1e-6, values, 0)
    shuffled, share = rng.exponential(size=len(values)) * values, rng.random()
    # Most weights give an unrelated state, so half are drawn where the target is still nearly right.
    weight = rng.random() * (1 if rng.random() < 0.5 else 0.6 / np.sqrt(len(values)))
    spectrum = (1 - share) * values / values.sum() + share * shuffled / shuffled.sum()
    return from_spectrum(spectrum, weighted_haar(len(values), weight, rng) @ vectors)
