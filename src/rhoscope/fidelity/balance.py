"""A correction for the letters that a sample of stabilisers happens to have too often.

One bad qubit weakens the stabilisers that have certain letters on it. A fixed sample has too many or too few
of those, and would err in the same way in every run. How often each letter occurs in the whole group is
known, so a regression on the letters that show an effect removes that error, and their scatter with it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.states.stabilisers import SignedString

# The squared t that an effect needs, beyond what the luckiest of all letters would show.
_EVIDENCE = 4
_STABILISERS_AN_EFFECT = 10


class Balance(NamedTuple):
    """Each stabiliser's weight, with a mean of 1, and the variance that the letters leave unexplained."""

    weights: Array
    scatter: float


def letter_shares(generators: Sequence[SignedString], qubits: int) -> Array:
    """How often I, X, Y and Z stand on each qubit in the group of these generators, of shape (n, 4)."""
    present = np.zeros((qubits, 4), dtype=bool)
    for string in (SignedString(), *generators):
        present[np.arange(qubits), string.letters(qubits)] = True
    present[present.sum(axis=1) > 2] = True
    return present / present.sum(axis=1, keepdims=True)


def balanced(values: Array, letters: Array, shares: Array) -> Balance:
    """For the averages of K stabilisers with letters (K, n), from a population with these `letter_shares`."""
    count, residuals = len(values), values - values.mean()
    marks = (letters[..., None] == np.arange(4)).reshape(count, -1).astype(np.float32)
    excess = marks.mean(axis=0, dtype=float) - shares.ravel()
    marks -= marks.mean(axis=0)
    needed, chosen = 2 * math.log(max(marks.any(axis=0).sum(), 1)) + _EVIDENCE, list[int]()
    weights = np.ones(count)
    while len(chosen) < count // _STABILISERS_AN_EFFECT:
        gains = (residuals.astype(np.float32) @ marks) ** 2 / np.maximum(
            np.einsum("km,km->m", marks, marks), 1
        )
        best, whole = int(gains.argmax()), float(residuals @ residuals)
        if whole < 1e-18 or gains[best] * (count - len(chosen) - 2) <= needed * (whole - gains[best]):
            break
        chosen.append(best)
        inverse = np.linalg.pinv(marks[:, chosen].astype(float), rtol=1e-5)
        residuals = values - values.mean() - marks[:, chosen] @ (inverse @ values)
        weights = 1 - count * excess[chosen] @ inverse
    # What remains is averaged with uneven weights, and has lost some of its freedom.
    inflation = np.mean(weights**2) * max(count - 1, 1) / max(count - 1 - len(chosen), 1)
    return Balance(weights, float(np.mean(residuals**2) * inflation))
