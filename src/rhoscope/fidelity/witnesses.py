"""The most fidelity to a pure target that a less entangled state can have."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.states.stabilisers import StabiliserState


def schmidt_weights(ket: Array, dims: Sequence[int], part: Sequence[int]) -> Array:
    """The squared Schmidt coefficients between `part` and the rest, largest first."""
    moved = np.moveaxis(ket.reshape(dims), list(part), range(len(part)))
    return np.linalg.svd(moved.reshape(math.prod(moved.shape[: len(part)]), -1), compute_uv=False) ** 2


def biseparable_limit(ket: Array, dims: Sequence[int]) -> float:
    """The largest Schmidt weight over all cuts."""
    largest, count = 0.0, len(dims)
    for size in range(1, count // 2 + 1):
        for part in itertools.combinations(range(count), size):
            largest = max(largest, float(schmidt_weights(ket, dims, part)[0]))
            if largest > 1 - 1e-9:
                return 1.0
    return largest


def stabiliser_limit(state: StabiliserState) -> float:
    """The same at any size. Each cut has 2⁻ᵏ for a whole k, which is 0 or 1 for a single qubit."""
    # Fully reduced generators never reach across a cut at which the state is a product.
    supports = [string.x | string.z for string in state.canonical]
    reached, earlier = 1, 0
    while reached != earlier:
        earlier = reached
        for support in supports:
            reached |= support if support & reached else 0
    return 0.5 if state.qubits > 1 and reached == 2**state.qubits - 1 else 1.0
