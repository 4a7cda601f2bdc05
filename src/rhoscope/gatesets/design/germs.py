"""Choosing germs until every error that is no change of gauge is amplified."""

import heapq
import itertools
from dataclasses import dataclass

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.gatesets.design.amplification import Amplifier
from rhoscope.gatesets.design.words import Word, letters

# An error counts as amplified if it grows at this share of the rate in a bare gate, or faster.
_LEAST_GROWTH = 0.02
# The rate below which a newly amplified error is worth much less than a whole one.
_GOOD_GROWTH = 0.05
# The letters in a candidate, and how many of that size are tried. Later rounds run only if they are needed.
_ROUNDS = (
    {2: 30, 3: 30, 4: 30, 5: 20, 6: 20},
    {4: 40, 5: 40, 6: 40, 7: 40, 8: 40},
    {8: 40, 10: 40, 12: 40, 16: 40},
)


@dataclass(frozen=True, eq=False)
class Germs:
    """The germs that are complete at one set of gates, unless they have `missed` some of the errors.

    Attributes:
        duties: For each germ, a basis of the errors in it that the germs before it do not amplify.
    """

    duties: dict[Word, Array]
    amplifier: Amplifier
    amplifiable: int
    missed: int


def _complement(vectors: Array, basis: Array) -> Array:
    """Columns for the part of `basis` that is orthogonal to basis @ vectors, by one block reflection."""
    count = vectors.shape[1]
    left, cosines, right = np.linalg.svd(vectors[:count])
    rest = vectors[count:] @ right.T
    return basis[:, count:] - (basis[:, :count] @ left + basis[:, count:] @ rest / (1 + cosines)) @ rest.T


class _Search:
    """Keeps a basis of the errors that no germ amplifies yet."""

    def __init__(self, amplifier: Amplifier, germs: list[Word], only_rotations: bool) -> None:
        self.amplifier, self.duties = amplifier, dict[Word, Array]()
        gauge = amplifier.gauge()
        if only_rotations:
            rotations = amplifier.rotations()
            directions, shares, _ = np.linalg.svd(rotations.T @ gauge, full_matrices=False)
            self.unamplified = _complement(directions[:, shares > 0.5], rotations)
        else:
            self.unamplified = _complement(gauge, np.eye(len(gauge)))
        self.amplifiable = self.missed
        for germ in germs:
            self._add(germ)

    @property
    def missed(self) -> int:
        return self.unamplified.shape[1]

    def _add(self, germ: Word) -> None:
        rows = self.amplifier.derivative(germ) @ self.unamplified
        squares, vectors = np.linalg.eigh(rows @ rows.T)
        new = squares > _LEAST_GROWTH**2
        self.duties[germ] = np.tensordot(vectors[:, new].T, self.amplifier.errors(germ), 1)
        if new.any():
            directions = rows.T @ vectors[:, new] / np.sqrt(squares[new])
            self.unamplified = _complement(directions, self.unamplified)

    def _gain(self, germ: Word) -> float:
        rows = self.amplifier.derivative(germ) @ self.unamplified
        squares = np.linalg.eigvalsh(rows @ rows.T)
        # Rounded, so that symmetric germs tie on every machine.
        return round(float(np.log1p(squares[squares > _LEAST_GROWTH**2] / _GOOD_GROWTH**2).sum()), 6)

    def extend(self, candidates: list[Word]) -> None:
        """Add the best candidate, again and again. Gains only fall, so most need no second look."""
        queue = [(-np.inf, place) for place in range(len(candidates))]
        while queue and self.missed:
            _, place = heapq.heappop(queue)
            if not (gain := self._gain(candidates[place])):
                continue
            if queue and (-gain, place) > queue[0]:
                heapq.heappush(queue, (-gain, place))
            else:
                self._add(candidates[place])


def _candidates(alphabet: list[Word], counts: dict[int, int], rng: np.random.Generator) -> list[Word]:
    """Words that are neither rotations of one another nor repetitions: all of a size, or a random few."""
    found: list[Word] = []
    for size, count in counts.items():
        own: set[Word] = set()
        for draw in rng.integers(len(alphabet), size=(10 * count, size)):
            word = tuple(itertools.chain.from_iterable(alphabet[letter] for letter in draw))
            rotations = {word[start:] + word[:start] for start in range(len(word))}
            if len(rotations) == len(word) and len(own) < count:
                own.add(min(rotations))
        found += sorted(own)
    return found


def _completed(
    amplifier: Amplifier, germs: list[Word], rounds: list[list[Word]], *, only_rotations: bool = False
) -> Germs:
    search = _Search(amplifier, germs, only_rotations)
    for candidates in rounds:
        search.extend([germ for germ in candidates if germ not in search.duties])
    return Germs(search.duties, amplifier, search.amplifiable, search.missed)


def choose_germs(unitaries: Array) -> tuple[Germs, Germs]:
    """Germs for the targets, and those with as many more as slightly wrong gates need.

    Each bare gate is a germ, since it measures its own angle and decay best. The germs for the other
    coherent errors come next, since those are what a lab calibrates away.
    """
    rng = np.random.default_rng(0)
    rounds = [_candidates(letters(unitaries), counts, rng) for counts in _ROUNDS]
    ideal, bare = Amplifier(unitaries), [(gate,) for gate in range(len(unitaries))]
    coherent = _completed(ideal, list(bare), rounds[:1], only_rotations=True)
    exact = _completed(ideal, list(coherent.duties), rounds)
    return exact, _completed(Amplifier.near(unitaries, rng), list(exact.duties), rounds)
