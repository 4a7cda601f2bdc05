"""Where the clouds of one qubit's analogue shots lie.

The fits are Gaussian, and real clouds are not. So one means something only beside a fit to other shots.
"""

import math
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array

# So many widths from its centre, a shot no longer belongs to a cloud.
REACH = 3.5
_MOST_SHOTS, _MOST_SPOTS = 100_000, 600
# What a third cloud must add to the log-likelihood, for each of its shots.
_LEAST_GAIN = 0.2
_CELLS_A_WIDTH, _ROUNDS = 4, 60


class Clouds(NamedTuple):
    """Round clouds, each with its share of the shots. The rest belong to none. `score` is the likelihood."""

    centres: Array
    widths: Array
    shares: Array
    score: float = 0

    def distances(self, points: Array) -> Array:
        """In widths, of shape (clouds, points)."""
        return np.abs(points - self.centres[:, None]) / self.widths[:, None]


class Cells(NamedTuple):
    """Shots counted in small cells of a plane in which the clouds are round, and about 1 wide.

    Attributes:
        points: The cells' centres, as complex numbers.
        frame: The matrix that takes a point's two parts back to the lab's I and Q, less `origin`.
        axes: 2, or 1 for a signal such as a photon count.
        start: A first guess at the clouds of 0 and 1.
    """

    points: Array
    data: Array
    zeros: Array
    ones: Array
    frame: Array
    origin: complex
    axes: int
    start: Clouds

    def in_lab(self, point: complex) -> complex:
        return self.origin + complex(*self.frame @ (point.real, point.imag))

    def fitted(self, counts: Array, start: Clouds, *, free_widths: bool = False) -> Clouds:
        """By expectation maximisation. An even floor takes the shots that lie beyond every cloud's reach."""
        points, counts = self.points[counts > 0], counts[counts > 0] / counts.sum()
        clouds, floor = start, math.exp(-(REACH**2) / 2) / 2 / self.start.widths.max() ** self.axes
        for _ in range(_ROUNDS):
            heights = (clouds.shares / clouds.widths**self.axes)[:, None]
            densities = heights * np.exp(-(clouds.distances(points) ** 2) / 2)
            total = densities.sum(axis=0) + floor
            weights = densities * (counts / total)
            shares = weights.sum(axis=1) + 1e-9
            centres, widths = (weights @ points + 1e-9 * clouds.centres) / shares, clouds.widths
            if free_widths:
                squares = np.vecdot(weights, np.abs(points - centres[:, None]) ** 2)
                widths = np.maximum(np.sqrt(squares / shares / self.axes), self.start.widths.min() / 3)
            clouds, before = Clouds(centres, widths, shares, float(counts @ np.log(total))), clouds
            if abs(clouds.score - before.score) < 1e-6:
                break
        return clouds

    def outside(self, clouds: Clouds) -> Array:
        """Which cells belong to neither of the first two clouds."""
        return clouds.distances(self.points)[:2].min(axis=0) > REACH

    def densest(self, counts: Array, width: float) -> complex | None:
        """The cell with the most of these counts around it."""
        if not len(filled := np.flatnonzero(counts)):
            return None
        points = self.points[filled]
        spots = points[np.argsort(-counts[filled])[:_MOST_SPOTS]]
        return complex(spots[np.argmax((np.abs(spots[:, None] - points) < 1.5 * width) @ counts[filled])])

    def with_third(self, counts: Array, two: Clouds) -> Clouds:
        """A fit of free widths, with one more cloud if that does more than mend the shape of another."""
        widened = self.fitted(counts, two, free_widths=True)
        if (spot := self.densest(counts * self.outside(two), width := two.widths.max())) is None:
            return widened
        start = Clouds(np.append(two.centres, spot), np.append(two.widths, width), np.append(two.shares, 0.1))
        three = self.fitted(counts, self.fitted(counts, start), free_widths=True)
        is_clear = three.distances(three.centres[2:])[:2].min() > 1.5
        return three if is_clear and three.score - widened.score > _LEAST_GAIN * three.shares[2] else widened


def _step(values: Array) -> float:
    return float(min(np.diff(np.unique(values)), default=0))


def _deviation(values: Array) -> Array:
    """The standard deviation of a normal core, whatever lies in the tails."""
    return 1.4826 * np.median(np.abs(values), axis=0)


def cells_of(signals: Array, zeros: Array, ones: Array) -> Cells | None:
    """A sample of the data and of the calibration. None if the calibration's clouds have no width."""
    rng = np.random.default_rng(0)
    samples = [
        each if len(each) <= _MOST_SHOTS else each[rng.choice(len(each), _MOST_SHOTS, replace=False)]
        for each in (signals, zeros, ones)
    ]
    ends = np.cumsum([len(each) for each in samples])[:2]
    every = np.concatenate(samples)
    plane = np.column_stack([every.real, every.imag])
    # Whole numbers are spread over their steps, or a dark ion's cloud would have no width.
    plane += rng.uniform(-0.5, 0.5, plane.shape) * [_step(each) for each in plane[ends[0] :].T]
    known = np.split(plane, ends)[1:]
    medians = [np.median(each, axis=0) for each in known]
    residuals = [each - median for each, median in zip(known, medians, strict=True)]
    lengths = [np.hypot(*each.T) for each in residuals]
    core = np.vstack([each[own <= 3 * np.median(own)] for each, own in zip(residuals, lengths, strict=True)])
    directions = np.linalg.eigh(core.T @ core)[1][:, ::-1]
    scales = _deviation(np.vstack(residuals) @ directions)
    if not (axes := int(np.count_nonzero(scales > 1e-6 * scales.max()))):
        return None
    whitening = directions / np.where(np.arange(2) < axes, scales, np.inf)
    widths = np.array([_deviation(each @ whitening)[:axes].mean() for each in residuals]).clip(0.05)
    size = widths.min() / _CELLS_A_WIDTH
    steps = np.rint(((plane - medians[0]) @ whitening / size).clip(-(2**20), 2**20))
    keys, first, places = np.unique(steps @ (2**22, 1), return_index=True, return_inverse=True)
    data, of_zeros, of_ones = (np.bincount(each, minlength=len(keys)) for each in np.split(places, ends))
    start = Clouds(np.array([0, complex(*(medians[1] - medians[0]) @ whitening)]), widths, np.full(2, 0.5))
    points = size * steps[first] @ (1, 1j)
    return Cells(points, data, of_zeros, of_ones, directions * scales, complex(*medians[0]), axes, start)
