"""Photon loss, dephasing and heating of one mode, as one channel.

All three commute with a rotation of phase space, so they mix only elements on the same diagonal of ρ.
"""

from functools import lru_cache

import numpy as np

from rhoscope.core.arrays import Array, dagger
from rhoscope.states.optical import log_factorials

_lower_triangle = lru_cache(maxsize=8)(np.tril_indices)


@lru_cache(maxsize=8)
def _binomials(levels: int) -> tuple[Array, Array, Array]:
    """√(C(m, n) C(m + k, n + k)) at [k, n, m], with n + k/2 at [k, n] and m − n at [n, m]."""
    logs, (left, before) = log_factorials(levels), np.indices((levels, levels))
    lost = np.abs(before - left)
    roots = np.triu(np.exp((logs[before] - logs[left] - logs[lost]) / 2))
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(roots, (0, levels)), roots.shape)
    return roots * windows[np.arange(levels), np.arange(levels)], before + left / 2, lost


@lru_cache(maxsize=6)
def _loss_by_diagonal(levels: int, kept: float) -> Array:
    """At [k, n, m], how much of the element (m + k, m) becomes (n + k, n)."""
    binomials, left, lost = _binomials(levels)
    return binomials * (kept**left)[:, :, None] * ((1 - kept) ** np.arange(levels))[lost]


def with_mode_noise(matrices: Array, loss: float, dephasing: float, heating: float) -> Array:
    """A stack of Hermitian matrices after the noise. What heating lifts beyond their levels is dropped.

    Args:
        loss: The decay rate times the time, so that a share exp(−loss) of the photons is kept.
        dephasing: The variance of the phase, in rad².
        heating: The mean number of thermal photons that are added.
    """
    levels, gain = matrices.shape[-1], 1 + heating
    rows, columns = _lower_triangle(levels)
    diagonals = np.zeros((levels, levels, len(matrices)), dtype=complex)
    diagonals[rows - columns, columns] = matrices[:, rows, columns].T
    mixed = _loss_by_diagonal(levels, np.exp(-loss) / gain) @ diagonals.view(float)
    if heating:  # Thermal noise is a loss, and then an amplifier that makes up for it.
        mixed = _loss_by_diagonal(levels, 1 / gain).mT @ mixed / gain
    lower = np.zeros(matrices.shape, dtype=complex)
    decay = np.exp(-dephasing * (rows - columns) ** 2 / 2) / (1 + (rows == columns))
    lower[:, rows, columns] = mixed.view(complex)[rows - columns, columns].T * decay
    return lower + dagger(lower)
