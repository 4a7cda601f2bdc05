"""The mean and the variance of a quadrature against its phase, which have this form for every state."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array

# The mean has the first harmonic of the phase, and the variance the second.
_ORDERS = (1, 2)


class Blocks(NamedTuple):
    """Sums over the samples in each of some equal stretches of time, which runs from 0 to 1."""

    times: Array
    counts: Array
    sums: Array
    squares: Array

    @classmethod
    def of(cls, times: Array, samples: Array, number: int) -> "Blocks":
        places = np.minimum((times * number).astype(int), number - 1)
        counts, total_times, sums, squares = (
            np.bincount(places, weights, number) for weights in (None, times, samples, samples**2)
        )
        centres = (np.arange(number) + 0.5) / number
        return cls(np.where(counts > 0, total_times / np.maximum(counts, 1), centres), counts, sums, squares)

    def among(self, chosen: Array) -> "Blocks":
        return Blocks(*(each[chosen] for each in self))

    def squares_about(self, mean: Array | float) -> Array:
        return self.squares - 2 * mean * self.sums + self.counts * mean**2

    def costs(self, mean: Array | float, variance: Array | float) -> Array:
        """In nats, as if the samples were normal. A fit by this cost is consistent for any state."""
        return (self.counts * np.log(variance) + self.squares_about(mean) / variance) / 2

    def pooled(self) -> tuple[float, float]:
        """The mean and the variance of all samples."""
        mean = self.sums.sum() / self.counts.sum()
        return float(mean), float(self.squares_about(mean).sum() / self.counts.sum())


def harmonic(phases: Array, order: int) -> Array:
    """A constant, the cosine and the sine, along a new last axis."""
    return np.stack([np.ones_like(phases), np.cos(order * phases), np.sin(order * phases)], axis=-1)


@dataclass(frozen=True, eq=False)
class Moments:
    """`coefficients` has a row for the mean and one for the variance, each for the terms of `harmonic`.

    No state has a constant in its mean. It takes up an electronic offset, for the check on the fit to name.
    """

    coefficients: Array

    @classmethod
    def at_known_phases(cls, blocks: Blocks, phases: Array) -> "Moments":
        """By least squares, which is good enough for a start."""
        root = np.sqrt(np.maximum(blocks.counts, 1e-9))
        first, second = (harmonic(phases, order) for order in _ORDERS)
        mean = np.linalg.lstsq(root[:, None] * first, blocks.sums / root)[0]
        variance = np.linalg.lstsq(root[:, None] * second, blocks.squares_about(first @ mean) / root)[0]
        return cls._positive(mean, variance, blocks)

    @classmethod
    def guessed(cls, blocks: Blocks) -> "Moments":
        """From how the blocks differ among themselves, if their phases are spread about evenly."""
        offset, total = blocks.pooled()
        full = blocks.among(blocks.counts > 3)
        if len(full.counts) < 8:
            return cls(np.array([[offset, 0, 0], [total, 0, 0]]))
        means = full.sums / full.counts
        variances = full.squares_about(means) / (full.counts - 1)
        # Neighbours share their signal and not their noise, so their products have no bias.
        means, level = means - offset, variances.mean()
        swings, products = variances - level, means[1:] * means[:-1]
        amplitude = math.sqrt(2 * max(products.mean(), 0))
        swing = math.sqrt(2 * max(np.mean(swings[1:] * swings[:-1]), 0))
        along = float(np.clip(4 * np.mean(swings * means**2) / (amplitude**2 + 1e-12), -swing, swing))
        variance = np.array([level, along, math.sqrt(swing**2 - along**2)])
        return cls._positive(np.array([offset, amplitude, 0]), variance, blocks)

    @classmethod
    def _positive(cls, mean: Array, variance: Array, blocks: Blocks) -> "Moments":
        level = max(variance[0], 1e-3 * blocks.pooled()[1])
        swing = variance[1:] * min(1, 0.97 * level / (math.hypot(*variance[1:]) + 1e-300))
        return cls(np.array([mean, [level, *swing]]))

    @property
    def is_positive(self) -> bool:
        return bool(self.coefficients[1, 0] > math.hypot(*self.coefficients[1, 1:]))

    def at(self, phases: Array) -> tuple[Array, Array]:
        """The mean and the variance."""
        return harmonic(phases, 1) @ self.coefficients[0], harmonic(phases, 2) @ self.coefficients[1]

    def slopes(self, phases: Array) -> tuple[Array, Array]:
        mean, variance = (
            order * (sine * np.cos(order * phases) - cosine * np.sin(order * phases))
            for order, (_, cosine, sine) in zip(_ORDERS, self.coefficients, strict=True)
        )
        return mean, variance

    @property
    def information(self) -> float:
        """What one sample says about its phase, on average, as an inverse variance."""
        phases = np.linspace(0, 2 * np.pi, 64, endpoint=False)
        variance, (of_mean, of_variance) = self.at(phases)[1], self.slopes(phases)
        return float(np.mean(of_mean**2 / variance + (of_variance / variance) ** 2 / 2))
