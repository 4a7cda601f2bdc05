"""Bayesian linear regression of the frequencies on patterns of error, for many data sets at once."""

from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.fidelity.experiment import Experiment
from rhoscope.neural.fidelity.any_target.patterns import Patterns
from rhoscope.neural.library import NUMPY

# The variance of the patterns' weights over that of what they leave unexplained.
_RATIOS = np.geomspace(0.03, 3e7, 21)


class Regressed(NamedTuple):
    """One number of each kind for each data set.

    Attributes:
        infidelity, error: The posterior's mean and standard deviation.
        coherent, coherent_spread: The cost of the fitted coherent error, and that of its uncertainty.
        size: The standard deviation of the patterns' weights.
        misfit: The variance that is left, over that of shot noise.
        evidence: The logarithm of the marginal likelihood.
    """

    infidelity: Array
    error: Array
    coherent: Array
    coherent_spread: Array
    size: Array
    misfit: Array
    evidence: Array


def outcome_weights(experiment: Experiment, shares: Array, white: float) -> Array:
    """What gives each frequency the variance 1/shots, for the target in white noise.

    `shares` holds each setting's shots over their mean. Undoing a known readout adds to the noise.
    """
    table = ((1 - white) * experiment.ideal + white / experiment.dim).reshape(experiment.shape)
    if experiment.confusion is not None:
        table = table @ experiment.confusion.T @ experiment.unconfusion.T**2
    return np.sqrt(shares[:, None] / table).ravel()


def _principal_axes(rows: Array) -> tuple[Array, Array]:
    """The squared singular values that are not zero, and their right singular vectors as columns."""
    is_wide = len(rows) < rows.shape[1]
    powers, vectors = np.linalg.eigh(rows @ rows.T if is_wide else rows.T @ rows)
    kept = powers > 1e-9 * max(powers[-1], 1e-3)
    powers, vectors = powers[kept], vectors[:, kept]
    return powers, rows.T @ vectors / np.sqrt(powers) if is_wide else vectors


class Regression:
    """The weights of the patterns are Gaussian, with a variance that the marginal likelihood chooses.

    What they leave unexplained counts as further noise. Along the principal axes of the patterns every
    quantity is a sum over axes, so a data set costs a few matrix products.
    """

    def __init__(self, patterns: Patterns, weights: Array, freedom: int) -> None:
        """`freedom` is the number of independent frequencies."""
        shifts = patterns.shifts.astype(float) * weights
        powers, axes = _principal_axes(shifts)
        loadings, kept = shifts @ axes, 1 / (1 + np.outer(powers, _RATIOS))
        self._freedom = freedom
        costs, kets = patterns.costs @ loadings, loadings.T @ patterns.kets.astype(complex).view(float)
        explained = (_RATIOS * kept).T * _RATIOS[:, None]
        spreads = [
            _RATIOS * np.sum(patterns.costs**2) - explained @ costs**2,
            _RATIOS * np.sum(np.abs(patterns.kets) ** 2) - explained @ np.vecdot(kets, kets),
            _RATIOS,
        ]
        volume = np.log(weights).mean() * self._freedom + np.log(kept).sum(axis=0) / 2
        arrays = weights, axes, kept, costs, kets, np.transpose(spreads).clip(1e-12), volume, _RATIOS
        (
            self._weights,
            self._axes,
            self._kept,
            self._costs,
            self._kets,
            self._spreads,
            self._volume,
            self._ratios,
        ) = (each.astype(np.float32) for each in arrays)

    def __call__(self, shifts: Array, shots: Array) -> Regressed:
        """From the frequencies less the target's, and the mean shots a setting of shape (B, 1)."""
        whitened = shifts * self._weights
        parts = whitened @ self._axes
        outside = np.maximum(np.vecdot(whitened, whitened) - np.vecdot(parts, parts), 0)
        left = parts**2 @ self._kept + outside[:, None]
        variance = np.maximum(left / self._freedom, 1 / shots)
        # The last term keeps the weights below those of an infidelity of 1.
        evidence = (
            self._volume - (left / variance + self._freedom * np.log(variance)) / 2 - self._ratios * variance
        )
        odds = NUMPY.softmax(evidence)
        fitted = parts * ((odds * self._ratios) @ self._kept.T)
        ket, (spread, coherent_spread, size) = fitted @ self._kets, ((odds * variance) @ self._spreads).T
        return Regressed(
            infidelity=fitted @ self._costs,
            error=np.sqrt(spread),
            coherent=np.vecdot(ket, ket),
            coherent_spread=coherent_spread,
            size=np.sqrt(size),
            misfit=np.vecdot(odds, left) * shots[:, 0] / self._freedom,
            evidence=evidence.max(axis=1) - np.log(odds.max(axis=1)),
        )
