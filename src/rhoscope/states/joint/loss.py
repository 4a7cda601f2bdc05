"""Photon loss in the modes of a joint state. A `decay` is the rate times the time, so exp(−decay) is kept."""

import math
from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.states.optical import log_factorials

_NEGLIGIBLE = 1e-10


def _blocks(matrices: Array, dims: Sequence[int], place: int) -> Array:
    """A view with the axes (batch and earlier, level, later and earlier, level, later)."""
    size, later = dims[place], math.prod(dims[place + 1 :])
    return matrices.reshape(-1, size, matrices.shape[-1] // size, size, later)


def _weights(amplitudes: Array) -> Array:
    return np.outer(amplitudes, amplitudes)[:, None, :, None]


def with_loss(
    matrices: Array, dims: Sequence[int], decays: Sequence[float], *, adjoint: bool = False
) -> Array:
    """Matrices after each subsystem's loss, which a negative decay undoes. `adjoint` is for operators."""
    for place, decay in enumerate(decays):
        if not decay:
            continue
        blocks, size = _blocks(matrices, dims, place), dims[place]
        changed, logs = np.zeros_like(blocks), log_factorials(size)
        for lost in range(size):
            left = np.arange(size - lost)
            amplitudes = np.exp((logs[lost:] - logs[left] - logs[lost] - decay * left) / 2)
            weights = (-math.expm1(-decay)) ** lost * _weights(amplitudes)
            if lost and np.abs(weights).max() < _NEGLIGIBLE:
                break
            low, high = np.s_[:, : size - lost, :, : size - lost], np.s_[:, lost:, :, lost:]
            changed[high if adjoint else low] += weights * blocks[low if adjoint else high]
        matrices = changed.reshape(matrices.shape)
    return matrices


def loss_rate(rho: Array, dims: Sequence[int], place: int) -> Array:
    """aρa† − {a†a, ρ}/2 for one mode: how the state changes with its decay."""
    blocks, levels = _blocks(rho, dims, place), np.arange(dims[place])
    change = -np.add.outer(levels, levels)[:, None, :, None] / 2 * blocks
    change[:, :-1, :, :-1] += _weights(np.sqrt(levels[1:])) * blocks[:, 1:, :, 1:]
    return change.reshape(rho.shape)
