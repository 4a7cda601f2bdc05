"""A chain beside the figures that the shots give without a model."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rhoscope.chains.network import Network
from rhoscope.core.arrays import Array
from rhoscope.core.estimate import Estimate
from rhoscope.shadows.correlators import all_correlators
from rhoscope.shadows.expectations import Regression
from rhoscope.shadows.observables import PauliString
from rhoscope.shadows.purities import purity
from rhoscope.shadows.strings import StringSums
from rhoscope.shadows.table import ShotTable

_PAULI_WINDOW, _OTHER_WINDOW = 5, 3
_MOST_REGRESSED_PAIRS = 100
_PAIRED_AT_ONCE = 200
_BLOCK_SIZES = (4, 8, 12)
_MOST_BLOCKS_A_SIZE = 12
# No apparatus is calibrated better than this, so a smaller difference is no fault of the chain.
_TOLERANCE = 0.005
_FALSE_ALARMS = 1e-3
_PURITY_FALSE_ALARMS = 1e-2


class Strings(NamedTuple):
    """Pauli strings, each a row of `letters` (0 to 3) on a row of `qubits`. Unmeasured ones are NaN."""

    qubits: Array
    letters: Array
    measured: Array
    predicted: Array
    variances: Array
    steps: Array

    def name(self, index: int) -> str:
        acts = self.letters[index] > 0
        return str(PauliString(tuple(self.qubits[index][acts]), tuple(self.letters[index][acts] - 1)))

    def excess(self, deviations: float) -> Array:
        """Each difference, over what Bernstein's inequality allows at so many standard deviations."""
        allowed = deviations * np.sqrt(self.variances + _TOLERANCE**2) + deviations**2 * self.steps / 3
        return np.nan_to_num(np.abs(self.measured - self.predicted) / allowed)

    def scatter(self) -> float:
        """The mean squared difference, over the most that noise would make it."""
        squares = (self.measured - self.predicted) ** 2 / (self.variances + _TOLERANCE**2 + self.steps**2)
        seen = squares[~np.isnan(squares)]
        return float(seen.mean()) / (1.15 + 8 * math.sqrt(2 / len(seen))) if len(seen) else 0


def _all_letters(first: int, count: int) -> Array:
    return np.array(list(itertools.product(range(first, 4), repeat=count)))


def _windows(state: Network, table: ShotTable) -> Iterator[Strings]:
    size = min(_PAULI_WINDOW, state.qubits)
    letters = _all_letters(0, size)[1:]
    for first in range(state.qubits - size + 1):
        window = range(first, first + size)
        sums, predicted = StringSums(table, window), state.strings(window)[1:]
        shots = np.where(sums.shots > 0, sums.shots, np.nan)[1:]
        squares = sums.squares[1:] / shots
        variances, steps = np.maximum(squares - predicted**2, 0) / shots, 2 * np.sqrt(squares) / shots
        qubits = np.broadcast_to(window, letters.shape)
        yield Strings(qubits, letters, sums.totals[1:] / shots, predicted, variances, steps)


def _pairs(state: Network, table: ShotTable) -> Iterator[Strings]:
    """All pairs; on very many qubits, all within each of some interleaved groups."""
    groups, every = math.ceil(state.qubits / _PAIRED_AT_ONCE), state.correlators()
    for group in range(groups):
        qubits = np.arange(group, state.qubits, groups)
        values, spread = all_correlators(table, qubits.tolist())
        cells = np.nonzero(np.less.outer(qubits.repeat(3), qubits.repeat(3)))
        places, letters = np.divmod(np.transpose(cells), 3)
        predicted, steps = every[tuple((3 * qubits[places] + letters).T)], spread.step[cells]
        variances = np.max(
            [spread.within[cells], spread.between[cells], (1 - predicted**2) * steps / 2], axis=0
        )
        yield Strings(qubits[places], letters + 1, values[cells], predicted, variances, steps)


def _regressed(state: Network, table: ShotTable) -> Iterator[Strings]:
    count = state.qubits
    supports = [
        (first, *rest)
        for first in range(count)
        for size in range(_OTHER_WINDOW)
        for rest in itertools.combinations(range(first + 1, min(first + _OTHER_WINDOW, count)), size)
    ]
    distant = [pair for pair in itertools.combinations(range(count), 2) if pair[1] - pair[0] >= _OTHER_WINDOW]
    for support in supports + distant[:: 1 + len(distant) // _MOST_REGRESSED_PAIRS]:
        values, variances, steps = Regression(table, support).everything()
        letters = _all_letters(1, len(support))
        predicted = state.strings(support).reshape([4] * len(support))[tuple(letters.T)]
        yield Strings(np.broadcast_to(support, letters.shape), letters, values, predicted, variances, steps)


class Block(NamedTuple):
    """The purity of `qubits` in the chain, and without a model."""

    qubits: range
    predicted: float
    measured: Estimate

    @property
    def name(self) -> str:
        return f"qubits {self.qubits[0]} to {self.qubits[-1]}"

    @property
    def disagrees(self) -> bool:
        low, high = self.measured.low or 0, self.measured.high or 1
        return not low - 2 * _TOLERANCE <= self.predicted <= high + 2 * _TOLERANCE


def _blocks(state: Network, table: ShotTable) -> list[Block]:
    count, chosen = state.qubits, []
    for size in sorted({min(size, count) for size in _BLOCK_SIZES}):
        firsts = np.linspace(0, count - size, min(math.ceil(count / size), _MOST_BLOCKS_A_SIZE)).astype(int)
        chosen += [range(first, first + size) for first in firsts]
    confidence = 1 - _PURITY_FALSE_ALARMS / len(chosen)
    blocks = [Block(each, state.purity(each), purity(table, each, confidence)) for each in chosen]
    return [block for block in blocks if not math.isnan(block.measured.value)]


class LocalComparison:
    """Pauli strings on neighbours and on pairs, and the purities of blocks."""

    def __init__(self, state: Network, table: ShotTable) -> None:
        if table.bases is None:
            self.strings = list(_regressed(state, table))
        else:
            self.strings = [*_windows(state, table), *(_pairs(state, table) if state.qubits > 1 else ())]
        self.blocks = _blocks(state, table)
        self.count = sum(int(np.isfinite(each.measured).sum()) for each in self.strings)

    def disagreement(self) -> str | None:
        """Words for the clearest difference that noise does not explain."""
        from scipy.special import ndtri

        deviations = -float(ndtri(_FALSE_ALARMS / (2 * max(self.count, 1))))
        worst = max(self.strings, key=lambda each: each.excess(deviations).max())
        if (excess := worst.excess(deviations)).max() > 1:
            index = int(excess.argmax())
            return (
                f"⟨{worst.name(index)}⟩ is {worst.predicted[index]:z.3f} in the chain, and "
                f"{worst.measured[index]:z.3f} ± {worst.variances[index] ** 0.5:.3f} in the shots"
            )
        if block := next((block for block in self.blocks[::-1] if block.disagrees), None):
            return (
                f"the purity of {block.name} is {block.predicted:.3f} in the chain, and between "
                f"{block.measured.low:.3f} and {block.measured.high:.3f} in the shots"
            )
        if (worst := max(self.strings, key=Strings.scatter)).scatter() > 1:
            span = f"qubits {worst.qubits.min()} to {worst.qubits.max()}"
            return f"the Pauli strings on {span} stray from the chain's by more than their noise"
        return None

    def unmeasured_neighbours(self) -> str | None:
        """A string on one qubit or two neighbours that no setting measured."""
        for each in self.strings:
            places = np.ma.masked_where(each.letters == 0, each.qubits)
            if (missing := np.isnan(each.measured) & (places.max(axis=1) - places.min(axis=1) <= 1)).any():
                return each.name(int(missing.argmax()))
        return None

    def sample(self, most: int = 3000) -> Array:
        """Some strings to draw, as rows of the predicted value, the measured one and its standard error."""
        rows = np.concatenate(
            [np.c_[each.predicted, each.measured, each.variances**0.5] for each in self.strings]
        )
        rows = rows[np.isfinite(rows).all(axis=1)]
        return rows[np.random.default_rng(0).permutation(len(rows))[:most]]


def confirmed_mixed(blocks: Sequence[Block], qubits: int) -> bool:
    """Whether the shots alone show that the whole state is about as mixed as the chain."""
    return any(
        len(each.qubits) == qubits and (each.measured.high or 1) < 2 * each.predicted for each in blocks
    )
