"""Shots of a chain."""

import numpy as np

from rhoscope.chains.network import Network
from rhoscope.chains.passes import passes
from rhoscope.core.arrays import Array
from rhoscope.core.threads import threads_for
from rhoscope.measurements.pauli_rotations import setting_bras

_BLOCK = 2048


def sampled_bits(state: Network, listed: Array, settings: Array, rng: np.random.Generator) -> Array:
    """A shot for each of `settings`, which are rows of Pauli bases (K, n) or of unitaries (K, n, 2, 2).

    The purifiers are measured too and their outcomes forgotten, so only a vector passes along the bonds.
    """
    collapse = passes().collapse
    rotations = np.array([setting_bras(letter) for letter in "XYZ"])
    bits = np.empty((state.qubits, len(settings)), dtype=np.uint8)
    with threads_for(state.bond):
        for start in range(0, len(settings), _BLOCK):
            rows = listed[settings[start : start + _BLOCK]]
            vectors = np.ones((len(rows), 1), dtype=complex)
            for qubit, tensor in enumerate(state.tensors):
                amplitudes = (vectors @ tensor.reshape(len(tensor), -1)).reshape(-1, *tensor.shape[1:])
                unitaries = (
                    rotations.take(rows[:, qubit], axis=0) if rows.ndim == 2 else rows[:, qubit].copy()
                )
                vectors = np.empty((len(rows), tensor.shape[-1]), dtype=complex)
                collapse(amplitudes, unitaries, rng.random(len(rows)), vectors, bits[qubit, start:])
    return bits.T


def noisy_bits(bits: Array, confusion: Array, rng: np.random.Generator) -> Array:
    """Flip `bits` in place, as one matrix a[measured, prepared] a qubit says."""
    for column, matrix in zip(bits.T, confusion, strict=True):
        if matrix[1, 0] or matrix[0, 1]:
            column ^= rng.random(len(column)) < np.array([matrix[1, 0], matrix[0, 1]])[column]
    return bits
