"""Whether the samples depend on time, and whether they still do once their phases are known."""

import math
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.data.scans.moments import Moments

# The chance, in nats, with which noise passes for a signal in one search.
_SURPRISE = 12.0
_MOST_CELLS, _PADDING = 2**18, 4
_FEWEST_IN_A_BLOCK = 16
_CLIP, _PHASE_BINS, _HIGHEST_HARMONIC = 4.0, 16, 8


class Dependence(NamedTuple):
    """How one series depends on time.

    Attributes:
        share: The share of its variance that time explains, or 0 if noise could.
        cycles: How often its strongest oscillation fits into the record.
    """

    share: float
    cycles: float


def _strongest_line(times: Array, series: Array) -> tuple[float, float]:
    cells = min(len(series), _MOST_CELLS)
    sums = np.bincount(np.minimum((times * cells).astype(int), cells - 1), series, cells)
    powers = np.abs(np.fft.rfft(sums, _PADDING * cells)) ** 2 / len(series)
    line = 1 + int(powers[1:].argmax())
    is_evident = powers[line] > math.log(cells) + _SURPRISE + 1
    return float(is_evident * 2 * powers[line] / len(series)), line / _PADDING


def _share_among_blocks(series: Array) -> float:
    """The largest evident excess of the variance of sums, over blocks of every length."""
    share, blocks, kurtosis = 0.0, 2, max(float(np.mean(series**4)) - 3, 0)
    while len(series) >= blocks * _FEWEST_IN_A_BLOCK:
        starts = np.arange(blocks) * len(series) // blocks
        excess = np.sum(np.add.reduceat(series, starts) ** 2) * blocks / len(series) - blocks
        # The tail bound on χ² of Laurent and Massart, with the wider scatter of short sums.
        limit = 2 * math.sqrt(blocks * _SURPRISE * (1 + kurtosis * blocks / len(series) / 2)) + 2 * _SURPRISE
        share, blocks = max(share, (excess > limit) * excess / len(series)), 2 * blocks
    return float(share)


def _dependence(times: Array, series: Array) -> Dependence:
    series = (series - series.mean()) / (series.std() + 1e-300)
    share, cycles = _strongest_line(times, series)
    return Dependence(max(share, _share_among_blocks(series)), cycles)


def _hermite(scores: Array) -> list[Array]:
    """The polynomials of orders 1 to 4, which for normal scores are uncorrelated."""
    z = scores.clip(-_CLIP, _CLIP)
    square = z * z
    return [z, square - 1, z * (square - 3), square * (square - 6) + 3]


def dependences(times: Array, samples: Array) -> list[Dependence]:
    """Those of the first four moments. The samples are in the order of their times, from 0 to 1."""
    return [_dependence(times, each) for each in _hermite((samples - samples.mean()) / samples.std())]


def _without_harmonics(series: Array, phases: Array, order: int) -> Array:
    """Half a turn changes the quadrature's sign, so only every other harmonic may appear in a moment."""
    turn = np.exp(1j * phases)
    waves = np.stack([turn**k for k in range(order % 2, _HIGHEST_HARMONIC + 1, 2)], axis=1).view(float)
    return series - waves @ np.linalg.lstsq(waves.T @ waves, waves.T @ series)[0]


def gain_in_shape(samples: Array, phases: Array, moments: Moments) -> float:
    """In nats, how much of the skewness and the kurtosis these phases explain."""
    step = -(-len(samples) // _MOST_CELLS)
    samples, phases = samples[::step], phases[::step]
    mean, variance = moments.at(phases)
    higher = enumerate(_hermite((samples - mean) / np.sqrt(variance))[2:], start=3)
    ratios = [series.var() / _without_harmonics(series, phases, order).var() for order, series in higher]
    return float(step * len(samples) * np.log(ratios).sum() / 2)


def unexplained_shares(times: Array, samples: Array, phases: Array, moments: Moments) -> list[float]:
    """For the first four moments, the share of the variance that time explains and these phases do not."""
    mean, variance = moments.at(phases)
    bins = (phases % np.pi * (_PHASE_BINS / np.pi)).astype(int) % _PHASE_BINS
    shares = []
    for order, series in enumerate(_hermite((samples - mean) / np.sqrt(variance)), start=1):
        residuals = _without_harmonics(series, phases, order) if order > 2 else series
        spreads = np.sqrt(np.bincount(bins, residuals**2) / np.maximum(np.bincount(bins), 1))
        shares.append(_dependence(times, residuals / (spreads[bins] + 1e-300)).share)
    return shares
