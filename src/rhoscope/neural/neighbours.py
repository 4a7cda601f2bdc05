"""Telling data that is unlike every example, by its distance to some of them."""

from typing import NamedTuple, Self

import numpy as np

from rhoscope.core.arrays import Array

_NEIGHBOURS = 5
_FALSE_ALARMS = 0.01
_BLOCK = 512


def _nearest(rows: Array, references: Array, count: int) -> tuple[Array, Array]:
    """For each row, its distances to the nearest references, and their places."""
    lengths, distances, places = np.vecdot(references, references), [], []
    for block in np.array_split(rows, -(-len(rows) // _BLOCK)):
        squares = lengths - 2 * block @ references.T + np.vecdot(block, block)[:, None]
        places.append(squares.argpartition(count - 1, axis=1)[:, :count])
        distances.append(np.sqrt(np.take_along_axis(squares, places[-1], axis=1).clip(0)))
    return np.vstack(distances), np.vstack(places)


class Neighbours(NamedTuple):
    """Familiar examples, as rows of standardised features.

    Attributes:
        references, spacings: The rows, and how far each is from its neighbours.
        limit: The novelty above which data is flagged.
    """

    references: Array
    spacings: Array
    limit: float = np.inf

    @classmethod
    def among(cls, references: Array, others: Array) -> Self:
        """With a limit that few of the other familiar rows pass."""
        spacings = _nearest(references, references, _NEIGHBOURS + 1)[0].sum(axis=1) / _NEIGHBOURS
        novelties = cls(references, spacings).novelty(others)
        return cls(references, spacings, float(np.quantile(novelties, 1 - _FALSE_ALARMS)))

    def novelty(self, rows: Array) -> Array:
        """The distance to the nearest references, over the distance that is usual among those."""
        distances, places = _nearest(rows, self.references, _NEIGHBOURS)
        return distances.mean(axis=1) / (self.spacings[places].mean(axis=1) + 0.1)

    def is_unfamiliar(self, rows: Array) -> Array:
        return self.novelty(rows) > self.limit
