"""The costs of predicted probabilities, with their slopes and curvatures."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array

# Below this share of an outcome's counts, or of one count, the likelihood is continued as a parabola.
_FLOOR = 0.02


class Terms(NamedTuple):
    """The total, and its first and second derivatives for each circuit and outcome."""

    value: float
    slopes: Array
    curvatures: Array


Cost = Callable[[Array, Array], Terms]


def squares(counts: Array, probabilities: Array) -> Terms:
    """Half of χ², with variances from the counts alone. It is safe far from the fit."""
    shots = counts.sum(axis=1, keepdims=True)
    weights, residuals = shots * (shots + 2) / (counts + 1), probabilities - counts / shots
    return Terms(float(np.vdot(weights * residuals, residuals)) / 2, weights * residuals, weights)


def squared_misses(counts: Array, probabilities: Array) -> Array:
    """For each circuit, the mean squared difference from the frequencies, less what shot noise gives it."""
    shots = counts.sum(axis=1, keepdims=True)
    held = probabilities.clip(0, 1)
    return ((probabilities - counts / shots) ** 2 - held * (1 - held) / shots).mean(axis=1)


def likelihood(counts: Array, probabilities: Array) -> Terms:
    """Half the deviance. It is finite for the negative probabilities of a set that is not positive."""
    shots = counts.sum(axis=1, keepdims=True)
    expected, is_seen = shots * probabilities, counts > 0
    reference = np.where(is_seen, counts, 1)
    held = np.maximum(expected, _FLOOR * reference)
    below, ratios = expected - held, counts / held
    curvatures = np.where(is_seen, ratios / held, (below < 0) / _FLOOR)
    slopes = 1 - ratios + curvatures * below
    terms = counts * np.log(reference / held) - counts + held + below * (slopes - curvatures * below / 2)
    # An outcome that was never seen has no curvature, but a step that ignored it would overshoot.
    curvatures = np.where(is_seen | (below < 0), curvatures, 0.5 / (held + 1))
    return Terms(float(terms.sum()), shots * slopes, shots**2 * curvatures)


def deviance(counts: Array, probabilities: Array) -> float:
    """2ΔlogL. An outcome that was never seen counts its expected number, whichever its sign."""
    expected = counts.sum(axis=1, keepdims=True) * probabilities
    seen = counts > 0
    logarithms = np.log(counts[seen] / np.maximum(expected[seen], 1e-300))
    return 2 * float(counts[seen] @ logarithms + np.abs(expected).sum() - counts.sum())


class Whitening(NamedTuple):
    """A square root of each circuit's weights on its probabilities, which add up to one.

    With `mixing` A, Σ w δp² over all outcomes is |A δp|² over all but the last.
    """

    mixing: Array
    inverse: Array

    @classmethod
    def of(cls, weights: Array) -> "Whitening":
        roots = np.sqrt(weights[:, :-1])
        lean = np.sqrt(weights[:, -1:]) / roots
        stretch = np.sqrt(1 + np.einsum("ck,ck->c", lean, lean))[:, None, None]
        shear = lean[:, :, None] * lean[:, None] / (1 + stretch)
        identity = np.eye(roots.shape[1])
        return cls((identity + shear) * roots[:, None], (identity - shear / stretch) / roots[:, None])

    def pulls(self, slopes: Array) -> Array:
        """The z with which the gradient is (A ∂p)ᵀz."""
        return np.einsum("ckl,cl->ck", self.inverse, slopes[:, :-1] - slopes[:, -1:])
