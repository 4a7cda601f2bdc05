"""Short sequences that prepare, or measure, a well-conditioned frame of states."""

import heapq
from collections.abc import Callable

import numpy as np

from rhoscope.core.arrays import Array, dagger
from rhoscope.gatesets.design.words import Word, components, first_best, letters, product, variance_drops

# How many to choose, by dimension. More than the least, since 4 states of a qubit that quarter turns reach
# have 1.6 times the variance of all 6. Measuring each axis both ways helps designs of short circuits.
_PREPARATIONS, _MEASUREMENTS = {2: 6, 4: 20}, {2: 6, 4: 9}
_CANDIDATES = 200
# The contrast that each gate is taken to cost, which favours short sequences.
_CONTRAST = 0.98
_RIDGE = 1e-6
# No direction of a frame may be this many times weaker, in variance, than the mean.
_WORST_CONDITION = 400


def prepared(unitary: Array) -> Array:
    """The state after a fiducial, of shape (1, d²)."""
    return components(unitary[:, :1] @ dagger(unitary[:, :1])).real[None]


def measured(unitary: Array) -> Array:
    """The effects of a fiducial and a Z readout, of shape (d, d²)."""
    return components(unitary.conj()[:, :, None] * unitary[:, None, :]).real


def _candidates(unitaries: Array, alphabet: list[Word], is_preparation: bool) -> dict[Word, Array]:
    """The shortest sequence for each state or ordered basis, with its rows of the frame."""
    rows_of: Callable[[Array], Array] = prepared if is_preparation else measured
    found: dict[Word, Array] = {}
    seen: set[bytes] = set()
    # Of two that are equally long, the one that repeats a gate wins: it also amplifies that gate's error.
    waiting = sorted((len(letter) * times, 1, letter * times) for letter in alphabet for times in (2, 3))
    waiting.insert(0, (0, 0, ()))
    while waiting and len(found) < _CANDIDATES:
        word = heapq.heappop(waiting)[-1]
        rows = rows_of(product(unitaries, word))
        # A coarse grid, offset so that no simple value lies on a border, merges the states that are close.
        key = np.floor(rows * 37 + 0.3).astype(int).tobytes()
        if key not in seen:
            seen.add(key)
            found[word] = rows * _CONTRAST ** len(word)
            for longer in (word + letter if is_preparation else letter + word for letter in alphabet):
                heapq.heappush(waiting, (len(longer), len(set(longer)), longer))
    return found


def _frame(blocks: Array) -> Array:
    rows = blocks.reshape(-1, blocks.shape[-1])
    return rows.T @ rows + _RIDGE * np.eye(blocks.shape[-1])


def _best_addition(blocks: Array, chosen: list[int]) -> int:
    """The candidate that leaves the least summed variance."""
    covariance = np.linalg.inv(_frame(blocks[chosen]))
    left = np.trace(covariance) - variance_drops(blocks, blocks @ covariance)
    left[chosen] = np.inf
    return first_best(-left)


def _chosen(blocks: Array, count: int) -> list[int]:
    """A greedy choice, improved by exchanges. The empty sequence always stays."""
    chosen = [0]
    while len(chosen) < min(count, len(blocks)):
        chosen.append(_best_addition(blocks, chosen))
    for _ in range(3):
        for place in range(1, len(chosen)):
            chosen[place] = _best_addition(blocks, chosen[:place] + chosen[place + 1 :])
    return sorted(chosen)


def _is_local(unitary: Array) -> bool:
    if len(unitary) == 2:
        return True
    weights = np.linalg.svd(unitary.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4), compute_uv=False)
    return bool(weights[1] < 1e-2)


def choose_fiducials(unitaries: Array, *, is_preparation: bool) -> list[Word] | None:
    """None if no short sequences give a complete frame. Entangling gates, the noisiest, are a last resort."""
    every = letters(unitaries)
    count = (_PREPARATIONS if is_preparation else _MEASUREMENTS)[unitaries.shape[-1]]
    for alphabet in ([letter for letter in every if _is_local(unitaries[letter[0]])], every):
        found = _candidates(unitaries, alphabet, is_preparation)
        blocks = np.array(list(found.values()))
        chosen = _chosen(blocks, count)
        strengths = np.linalg.eigvalsh(_frame(blocks[chosen]))
        if strengths[0] * _WORST_CONDITION > strengths.mean():
            return [word for place, word in enumerate(found) if place in chosen]
    return None
