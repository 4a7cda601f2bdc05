"""What the network sees: the Husimi function on a 32 × 32 grid, from a state or from other points."""

from functools import lru_cache

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.measurements import PhaseSpace, grid, husimi

EXTENT, SIDE = 5.0, 32
ALPHAS = grid(EXTENT, SIDE)
STEP = 2 * EXTENT / (SIDE - 1)

# Between the kernels of a white prior on ρ (1) and of a prior made of coherent states (2).
_KERNEL_AREA = 1.5
_SIGHT = 2.5
_NOISE_RATIOS = np.geomspace(1e-5, 1e2, 36)


@lru_cache(maxsize=8)
def _husimi(cutoff: int) -> PhaseSpace:
    return husimi(ALPHAS, cutoff=cutoff)


def picture_of(rho: Array) -> Array:
    """The pictures (..., 32, 32) of density matrices (..., d, d), indexed [im, re]."""
    return _husimi(rho.shape[-1]).forward(rho)


def kernel(first: Array, second: Array) -> Array:
    """The prior covariance of a Husimi function between two lists of points."""
    return np.exp(-(np.abs(first[:, None] - second) ** 2) / _KERNEL_AREA)


def _pooled(alphas: Array, values: Array) -> tuple[Array, Array, Array]:
    """The mean place, mean value and number of the points in each pixel, which bounds the work."""
    cells = np.round((alphas - ALPHAS[0, 0]) / STEP)
    _, cell, sizes = np.unique(cells, return_inverse=True, return_counts=True)
    re, im, means = (np.bincount(cell, part) / sizes for part in (alphas.real, alphas.imag, values))
    return re + 1j * im, means, sizes


def resampled(alphas: Array, values: Array) -> Array:
    """The picture through Husimi values at any points, by Gaussian-process regression.

    The marginal likelihood sets the noise level. Far from every point the picture falls to zero.
    """
    near = np.maximum(np.abs(alphas.real), np.abs(alphas.imag)) < EXTENT + 1.5 * STEP
    if not values[near].any():
        return np.zeros(ALPHAS.shape)
    alphas, values, sizes = _pooled(alphas[near], values[near] / np.abs(values[near]).max())
    weights = np.sqrt(sizes / sizes.mean())
    spectrum, vectors = np.linalg.eigh(weights[:, None] * kernel(alphas, alphas) * weights)
    parts, variances = vectors.T @ (weights * values), spectrum + _NOISE_RATIOS[:, None]
    surprise = np.log((parts**2 / variances).sum(axis=1) + 1e-300) + np.log(variances).mean(axis=1)
    coefficients = weights * (vectors @ (parts / variances[surprise.argmin()]))
    return (kernel(ALPHAS.ravel(), alphas) @ coefficients).reshape(ALPHAS.shape)


def within_sight(measured: Array) -> Array:
    """For each pixel, from 1 down to 0, whether a Wigner map of these pixels says anything about it."""
    from scipy.ndimage import distance_transform_edt

    return np.clip(_SIGHT - STEP * distance_transform_edt(~measured), 0, 1)


def pixels_at(alphas: Array) -> Array:
    """Which pixels (32, 32) hold any of these points."""
    edges = np.linspace(-EXTENT - STEP / 2, EXTENT + STEP / 2, SIDE + 1)
    return np.histogram2d(alphas.imag.ravel(), alphas.real.ravel(), (edges, edges))[0] > 0
