"""Data on fewer qubits than a model's, as that model reads it."""

import numpy as np

from rhoscope.core.arrays import Array


def padded(frequencies: Array, added_qubits: int, padding: str) -> Array:
    """A stack of frequencies, extended to further qubits that come before the measured ones."""
    if padding == "mixed":
        return np.tile(frequencies / 2**added_qubits, 6**added_qubits)
    return np.pad(frequencies, [(0, 0), (0, frequencies.shape[1] * (6**added_qubits - 1))])
