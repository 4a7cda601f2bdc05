"""Photon loss, dephasing and heating of one mode, as one channel.

All three commute with a rotation of phase space, so they mix only elements on the same diagonal of ρ.
"""

from functools import lru_cache

import numpy as np

from rhoscope.core.arrays import Array, dagger
from rhoscope.states.optical import log_factorials


@lru_cache(maxsize=8)
def _binomials(levels: int) -> Array:
    """C(m, n) at [n, m]."""
    logs, (left, before) = log_factorials(levels), np.indices((levels, levels))
    return np.triu(np.exp(logs[before] - logs[left] - logs[np.abs(before - left)]))


def _loss_by_diagonal(levels: int, kept: float) -> Array:
    """At [k, n, m], how much of the element (m + k, m) becomes (n + k, n)."""
    left, before = np.indices((levels, levels))
    amplitudes = np.sqrt(_binomials(levels) * kept**left * (1 - kept) ** np.abs(before - left))
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(amplitudes, (0, levels)), amplitudes.shape)
    return amplitudes * windows[np.arange(levels), np.arange(levels)]


def with_mode_noise(matrices: Array, loss: float, dephasing: float, heating: float) -> Array:
    """A stack of Hermitian matrices after the noise. What heating lifts beyond their levels is dropped.

    Args:
        loss: The decay rate times the time, so that a share exp(−loss) of the photons is kept.
        dephasing: The variance of the phase, in rad².
        heating: The mean number of thermal photons that are added.
    """
    levels, gain = matrices.shape[-1], 1 + heating
    rows, columns = np.tril_indices(levels)
    diagonals = np.zeros((levels, levels, len(matrices)), dtype=complex)
    diagonals[rows - columns, columns] = matrices[:, rows, columns].T
    mixed = _loss_by_diagonal(levels, np.exp(-loss) / gain) @ diagonals.view(float)
    if heating:  # Thermal noise is a loss, and then an amplifier that makes up for it.
        mixed = _loss_by_diagonal(levels, 1 / gain).mT @ mixed / gain
    lower = np.zeros(matrices.shape, dtype=complex)
    decay = np.exp(-dephasing * (rows - columns) ** 2 / 2) / (1 + (rows == columns))
    lower[:, rows, columns] = mixed.view(complex)[rows - columns, columns].T * decay
    return lower + dagger(lower)
