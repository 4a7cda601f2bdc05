"""Series of standardised residuals, and their averages of a few test functions.

If the state is Gaussian, any combination of a shot's channels is normal, whatever the setting. The shots of
a series are summed in cells, by their phases and by their time, so that a fault at a few is not diluted.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.gaussian.design import Design
from rhoscope.gaussian.fitting import GaussianFit
from rhoscope.states.modes.gaussian import NormalModes

MEAN, VARIANCE, SHAPES = 0, 1, (2, 3, 4)
# Bare powers have such long tails that a few samples would decide their average.
_DAMPING = 0.15
_MOST_PAIRS, _MOST_NORMAL_MODES, _MOST_CELLS, _PERIODS = 15, 3, 200, 10
_TURNS = np.exp(1j * np.pi * np.arange(4) / 4)
_WITHIN_A_BIN = (np.arange(20) - 9.5) / 20
EDGES = np.linspace(-5, 5, 51)


def _unscaled(z: Array) -> Array:
    """Damped Hermite polynomials are orthogonal to all lower powers, so fitting those does not move them."""
    u, damping = z * np.sqrt(1 + 2 * _DAMPING), np.exp(-_DAMPING * z * z)
    v = u * u
    shapes = u * (v - 3), (v - 6) * v + 3, ((v - 15) * v + 45) * v - 15
    return np.stack([z, z * z - 1, *(shape * damping for shape in shapes)])


@cache
def function_moments() -> tuple[Array, Array]:
    """The standard deviation and the skewness of each test function of a normal number."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(100)
    values, weights = _unscaled(nodes), weights / weights.sum()
    deviations = np.sqrt(values**2 @ weights)
    return deviations, values**3 @ weights / deviations**3


@dataclass(frozen=True, eq=False)
class Series:
    """The sums of one series.

    Attributes:
        subject: "mode", "pair", "normal mode" or "radius".
        modes: Those that it is of, or that take the largest part in it.
        cell_of: The cell of each setting.
        by_cell, by_period: The shots in the first row, and then the sum of each test function.
        powers: The sums of z⁰ to z⁴.
        histogram: The shots of each cell between the `EDGES`.
    """

    subject: str
    modes: tuple[int, ...]
    cell_of: Array
    by_cell: Array
    by_period: Array
    powers: Array
    histogram: Array

    @classmethod
    def empty(cls, subject: str, modes: tuple[int, ...], cell_of: Array) -> "Series":
        rows, cells = 3 + len(SHAPES), cell_of.max() + 1
        sums = np.zeros((rows, cells)), np.zeros((rows, _PERIODS)), np.zeros(5)
        return cls(subject, modes, cell_of, *sums, np.zeros((cells, len(EDGES) + 1)))

    def add(
        self, z: Array, weights: Array, settings: Array, periods: Array, widths: Array | None = None
    ) -> None:
        """NaN marks the shots that lack a channel. A row of a histogram is drawn over its bin's width."""
        weights, z, cells = weights * ~np.isnan(z), np.nan_to_num(z), self.cell_of[settings]
        for row, values in enumerate([weights, *(_unscaled(z) / function_moments()[0][:, None] * weights)]):
            self.by_cell[row] += np.bincount(cells, values, self.by_cell.shape[1])
            self.by_period[row] += np.bincount(periods, values, _PERIODS)
        self.powers[:] += weights @ np.vander(z, 5, increasing=True)
        offsets = [0] if widths is None else np.outer(_WITHIN_A_BIN, widths)
        for offset in offsets:
            places = cells * self.histogram.shape[1] + np.searchsorted(EDGES, z + offset)
            self.histogram.reshape(-1)[:] += np.bincount(places, weights / len(offsets), self.histogram.size)

    @property
    def kurtosis(self) -> float:
        return float(self.powers[4] * self.powers[0] / self.powers[2] ** 2) if self.powers[2] else 3


def _phase_classes(angles: Array, period: float, most: int) -> Array:
    """A class for each phase if they are few, and otherwise for each of so many equal ranges."""
    shares = np.nan_to_num(angles) / period % 1
    distinct, classes = np.unique(shares.round(6) % 1, return_inverse=True)
    return classes if len(distinct) <= most else np.minimum(shares * most, most - 1).astype(int)


class _Combination(NamedTuple):
    """Two channels, each over its standard deviation, with a factor each."""

    channels: tuple[int, int]
    factors: tuple[float, float]
    series: Series


def _combinations(design: Design, covariance: Array) -> Iterator[_Combination]:
    mode_of, angles, is_rich = design.mode_of.tolist(), design.angles, design.shots.sum() >= 5000
    for channel, mode in enumerate(mode_of):
        cells = _phase_classes(angles[:, channel], 2 * np.pi, 16 if is_rich else 8)
        yield _Combination((channel, channel), (1, 0), Series.empty("mode", (mode,), cells))
    blocks = np.linalg.norm(covariance.reshape(design.modes, 2, design.modes, 2), axis=(1, 3))
    strengths = blocks / np.sqrt(np.outer(blocks.diagonal(), blocks.diagonal()))
    pairs = sorted(
        combinations(range(len(mode_of)), 2), key=lambda pair: -strengths[*design.mode_of[[*pair]]]
    )
    for first, second in pairs[: _MOST_PAIRS + design.modes * design.is_heterodyne]:
        one, other = (_phase_classes(angles[:, each], np.pi, 8 if is_rich else 4) for each in (first, second))
        modes = tuple(dict.fromkeys([mode_of[first], mode_of[second]]))
        for sign in (1, -1):
            series = Series.empty("pair" if modes[1:] else "mode", modes, one * (other.max() + 1) + other)
            yield _Combination((first, second), (1, sign), series)


def _combined(combination: _Combination, angles: Array, residuals: Array, spread: Array, own: Array) -> Array:
    channels, factors = list(combination.channels), np.array(combination.factors)
    block = spread[:, channels][:, :, channels]
    # Half a turn only changes a quadrature's sign, so pairs pool the two halves.
    signs = np.where(angles[:, channels] % (2 * np.pi) >= np.pi - 1e-6, -1, 1) if factors[1] else 1
    vectors = signs * factors / np.sqrt(block.diagonal(0, 1, 2))
    vectors /= np.sqrt(np.einsum("si,sij,sj->s", vectors, block, vectors))[:, None]
    vectors[np.isnan(angles[:, channels]).any(axis=1)] = np.nan
    return np.vecdot(vectors[own], residuals[:, channels])


def _mixed_directions(covariance: Array) -> Iterator[tuple[Array, tuple[int, ...]]]:
    """A pure state that is not Gaussian has a mixed covariance matrix, in just the modes that make it so."""
    for column in NormalModes.of(covariance).columns.T[:_MOST_NORMAL_MODES]:
        shares = (np.abs(column) ** 2).reshape(-1, 2).sum(axis=1)
        modes = tuple(np.flatnonzero(shares > 0.3 * shares.max()).tolist())
        yield from (((column * turn).real, modes) for turn in _TURNS)


def _normal_scores(squares: Array, freedom: Array) -> Array:
    """The normal numbers that have the same tails as these χ²."""
    from scipy.special import chdtrc, ndtri

    return -ndtri(chdtrc(freedom, squares).clip(1e-300, 1 - 1e-16))


def residual_series(fit: GaussianFit, state: Array) -> list[Series]:
    """Of single modes, of the most correlated pairs, of the most mixed normal modes, and of whole shots."""
    design, layout = fit.design, fit.layout
    covariance, estimate = layout.covariance(state), layout.covariance(fit.physical)
    simple, channels = list(_combinations(design, estimate)), len(design.mode_of)
    cells = np.arange(len(design.angles)) * (len(design.angles) <= _MOST_CELLS)
    mixed = list(_mixed_directions(estimate)) if design.modes > 1 else []
    joint = [Series.empty("normal mode", modes, cells) for _, modes in mixed]
    radius = [Series.empty("radius", tuple(range(design.modes)), cells)] if channels > 2 else []
    for rows, settings, own in design.chunks(channels * (channels + len(mixed))):
        matrices, centres, spread = design.predicted(settings, covariance, layout.means(state))
        residuals, angles = design.values[rows] - centres[own], design.angles[settings]
        shared = design.weights[rows], design.setting[rows], rows * _PERIODS // len(design.setting)
        widths = None
        if design.bin_width is not None:
            widths = (design.bin_width[settings] / np.sqrt(spread.diagonal(0, 1, 2))).mean(axis=1)[own]
        for each in simple:
            each.series.add(_combined(each, angles, residuals, spread, own), *shared, widths)
        if not mixed:
            continue
        inverse, seen = np.linalg.inv(spread), matrices @ np.transpose([vector for vector, _ in mixed])
        pulls, sizes = (inverse[own] @ residuals[..., None])[..., 0], (seen * (inverse @ seen)).sum(axis=1)
        scores = (pulls[:, None] @ seen[own])[:, 0] / np.sqrt(np.where(sizes > 1e-12, sizes, np.nan))[own]
        for series, z in zip(joint, scores.T, strict=True):
            series.add(z, *shared)
        for series in radius:
            series.add(
                _normal_scores(np.vecdot(pulls, residuals), (~np.isnan(angles)).sum(axis=1)[own]), *shared
            )
    return [*(each.series for each in simple), *joint, *radius]
