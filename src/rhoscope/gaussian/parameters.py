"""A state as one vector: the upper triangle of its covariance matrix, and then its means."""

from functools import cache

import numpy as np

from rhoscope.core.arrays import Array


class Parameters:
    """The layout for so many modes. A parameter off the diagonal stands for two elements."""

    def __init__(self, modes: int) -> None:
        self.modes, self.side = modes, 2 * modes
        self.rows, self.columns = np.triu_indices(self.side)
        self.elements = len(self.rows)
        self.size = self.elements + self.side
        self.copies = np.where(self.rows == self.columns, 1.0, 2.0)
        self.place = np.zeros((self.side, self.side), int)
        self.place[self.rows, self.columns] = self.place[self.columns, self.rows] = np.arange(self.elements)

    def vector(self, covariances: Array, means: Array) -> Array:
        return np.concatenate([covariances[..., self.rows, self.columns], means], axis=-1)

    def covariance(self, vectors: Array) -> Array:
        return vectors[..., self.place]

    def means(self, vectors: Array) -> Array:
        return vectors[..., self.elements :]

    def gradient(self, matrix: Array) -> Array:
        """That of tr(MV) over the elements, for a symmetric M."""
        return self.copies * matrix[self.rows, self.columns]

    def form(self, products: Array, place: Array) -> Array:
        """The matrix of Σ tr(V P V′ Qᵀ) over the elements, from Σ P[i, k] Q[j, l] at `place` of each pair."""
        i, j, k, l = self.rows[:, None], self.columns[:, None], self.rows, self.columns  # noqa: E741
        total = products[place[i, k], place[j, l]] + products[place[i, l], place[j, k]]
        total += products[place[j, k], place[i, l]] + products[place[j, l], place[i, k]]
        return total * np.outer(self.copies, self.copies) / 4


@cache
def parameters(modes: int) -> Parameters:
    return Parameters(modes)
