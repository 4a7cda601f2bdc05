"""A piezo on a triangle, a sawtooth or a sine, with one period, range and nonlinearity for all its sweeps.

Near an extreme of the mean and the variance, a phase that turns back looks like one that goes on. A path that
is free in every sweep cannot tell which it did, while a periodic one knows from its other corners.
"""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.data.scans.moments import Blocks
from rhoscope.data.scans.splines import Fitted, Splines, fitted_from
from rhoscope.data.scans.tracking import Sweep


class _Kinds(NamedTuple):
    """A grid of shapes of the phase.

    Attributes:
        drives: Whether each is a sine, and the share of its cycle in which it rises.
        ranges: That of a sweep, as a multiple of what the strongest oscillation suggests.
    """

    drives: tuple[tuple[bool, float], ...]
    bends: Array
    ranges: Array


_ANY = _Kinds(
    ((False, 0.5), (True, 0.5), (False, 0.96)), np.linspace(-0.2, 0.2, 3), np.linspace(0.55, 1.3, 13)
)
_SAWTOOTHS = _Kinds(
    ((False, 0.9), (False, 0.94), (False, 0.98)), np.linspace(-0.3, 0.3, 7), np.linspace(0.6, 1.5, 31)
)
_FOLDED_BINS, _FINELY_SEARCHED, _NEAR_A_LINE = 128, 7, np.linspace(-0.16, 0.16, 5)
_LEAST_PERIODS, _MOST_SEARCHED_TURNS, _MOST_HARMONICS = 0.6, 20, 60
_STARTS, _ROUNDS = 2, 5
# A faster return than this share of a cycle is a flyback. It is left out, with its settling.
_FLYBACK, _SETTLING = 0.2, 0.01
_DRIFT_TERMS = (2, 3, 5, 8, 13, 21, 34)
# The columns of the design that move the drive itself.
_PERIODS, _OFFSET, _RISING = range(3)


def _voltage(cycles: Array, is_sine: bool, rising: float) -> Array:
    """From 0 to 1 in this share of each cycle, and back."""
    part = cycles % 1
    linear = np.where(part < rising, part / rising, (1 - part) / (1 - rising))
    return (1 - np.cos(np.pi * linear)) / 2 if is_sine else linear


@dataclass(frozen=True, eq=False)
class Periodic:
    """The terms of such a phase, to first order in changes of the drive.

    Attributes:
        periods, offset: The drive is at periods × time + offset, in cycles.
        response: The phase's coefficients of the voltage, of its bend, of a cubic, and of hysteresis.
        drift: The number of terms of a slow change on top.
    """

    is_sine: bool
    periods: float
    offset: float
    response: Array
    rising: float = 0.5
    drift: int = 2
    cost = 0.0

    def sweep_at(self, times: Array) -> Array:
        cycles = self.periods * times + self.offset % 1
        numbers = (2 * np.floor(cycles) + (cycles % 1 >= self.rising)).astype(int)
        is_steady = (cycles % 1 > _SETTLING) & (cycles % 1 < self.rising - _SETTLING)
        return np.where(is_steady | (self.rising < 1 - _FLYBACK), numbers, -1)

    def _shapes(self, cycles: Array, rising: float) -> Array:
        voltage = _voltage(cycles, self.is_sine, rising)
        bend, direction = voltage * (voltage - 1), np.where(cycles % 1 < rising, 1, -1)
        return np.stack([voltage, bend, bend * (2 * voltage - 1), bend * direction], axis=-1)

    def at(self, times: Array) -> Any:
        from scipy import sparse

        cycles, step = self.periods * times + self.offset, 1e-5
        shapes = self._shapes(cycles, self.rising)
        later, slower = (
            (moved - shapes) @ self.response / step
            for moved in (self._shapes(cycles + step, self.rising), self._shapes(cycles, self.rising + step))
        )
        slow = Splines([Sweep(0, 1, times, times)], self.drift).at(times)
        fast = sparse.csr_array(np.column_stack([later * times, later, slower, shapes]))
        return sparse.hstack([fast, slow], "csr")

    def moved_by(self, coefficients: Array) -> "Periodic":
        return replace(
            self,
            periods=max(self.periods + coefficients[_PERIODS], _LEAST_PERIODS),
            offset=self.offset + coefficients[_OFFSET],
            rising=float(np.clip(self.rising + coefficients[_RISING], _FLYBACK, 0.995)),
            response=coefficients[3:7],
        )


def _trial_periods(turns: float, line: float) -> Array:
    """Each sweep has at least half a turn. A long record's strongest line is a harmonic of the drive."""
    if turns > _MOST_SEARCHED_TURNS:
        return line / np.arange(1, _MOST_HARMONICS)
    return np.exp(np.arange(math.log(_LEAST_PERIODS), math.log(1.5 * turns), 0.12 / turns))


def _matches(
    blocks: Blocks, turns: float, trial_periods: Array, kinds: _Kinds
) -> list[tuple[float, Periodic]]:
    """The drives that best match the folded record, best first. One transform tries every offset."""
    from scipy import fft

    mean, variance = blocks.pooled()
    scores = (blocks.sums - mean * blocks.counts) / math.sqrt(variance)
    series = scores, (blocks.squares_about(mean) / variance - blocks.counts) / math.sqrt(2)
    centres, found = (np.arange(_FOLDED_BINS) + 0.5) / _FOLDED_BINS, list[tuple[float, Periodic]]()
    listed = list(product(*kinds))
    voltages = np.repeat(
        [_voltage(centres, *drive) for drive in kinds.drives], len(listed) // len(kinds.drives), 0
    )
    bends, ranges = np.array([(bend, 2 * drive[1] * factor) for drive, bend, factor in listed]).T[:, :, None]
    shapes = (ranges * (voltages + bends * voltages * (voltages - 1))).astype(np.float32)
    for periods in trial_periods:
        bins = (blocks.times * periods % 1 * _FOLDED_BINS).astype(int)
        phases, power = np.float32(np.pi * turns / periods) * shapes, 0.0
        wave = np.cos(phases) + 1j * np.sin(phases)
        for waves, each in zip((wave, wave * wave), series, strict=True):
            folded = fft.fft(np.bincount(bins, each, _FOLDED_BINS).astype(np.float32)).conj()
            power = power + np.abs(fft.ifft(fft.fft(waves) * folded)) ** 2
        for rows in np.split(np.arange(len(listed)), len(kinds.drives)):
            best, shift = divmod(int(np.argmax(own := np.asarray(power)[rows])), _FOLDED_BINS)
            (is_sine, rising), bend, _ = listed[rows[best]]
            response = np.pi * turns / periods * ranges[rows[best]] * np.array([1, bend, 0, 0])
            found.append(
                (float(own.max()), Periodic(is_sine, periods, shift / _FOLDED_BINS, response, rising))
            )
    return sorted(found, key=lambda each: -each[0])


def _best_of_each_drive(matches: list[tuple[float, Periodic]], turns: float) -> list[Periodic]:
    chosen: list[Periodic] = []
    for _, drive in matches:
        alike = [other for other in chosen if (other.is_sine, other.rising) == (drive.is_sine, drive.rising)]
        if len(alike) < _STARTS and all(
            abs(drive.periods / other.periods - 1) > 0.5 / turns for other in alike
        ):
            chosen.append(drive)
    return chosen


def _starts(blocks: Blocks, turns: float, line: float) -> list[Periodic]:
    """A flyback is brief, and a fit cannot move it far. So sawtooths get a second search, on a finer grid."""
    rough = _best_of_each_drive(_matches(blocks, turns, _trial_periods(turns, line), _ANY), turns)
    # Whatever the drive, the strongest line is one of its harmonics, and a sweep has at most a few turns.
    harmonics = np.arange(1, min(line / _LEAST_PERIODS, _FINELY_SEARCHED))
    periods = ((line + _NEAR_A_LINE[:, None]) / harmonics).ravel()
    return rough + _best_of_each_drive(_matches(blocks, turns, periods, _SAWTOOTHS), turns)


def _refined(drive: Periodic, slow: Array, blocks: Blocks, without: float) -> Fitted:
    fits = []
    for _ in range(_ROUNDS):
        start = np.concatenate([np.zeros(3), drive.response, slow])
        fits.append(fit := fitted_from(drive, drive.at(blocks.times), blocks, start, without))
        drive, slow = drive.moved_by(fit.coefficients), fit.coefficients[7:]
        if len(fits) > 1 and abs(fit.gain - fits[-2].gain) < 0.3:
            break
    return fits[-1]


def periodic_fits(every_block: Blocks, turns: float, line: float) -> list[Fitted]:
    """For a scan of about so many turns, whose strongest oscillation has `line` cycles."""
    blocks = every_block.among(every_block.counts > 0)
    without, fits = blocks.costs(*blocks.pooled()).sum(), []
    for drive in _starts(blocks, turns, line):
        fits.append(_refined(drive, np.zeros(2), blocks, without))
    fits.sort(key=lambda fit: -fit.gain)
    for place, best in enumerate(fits[:_STARTS]):
        for terms in _DRIFT_TERMS[1:]:
            basis: Any = best.basis
            knots = np.linspace(0, 1, 4 * terms)
            old, new = (Splines([Sweep(0, 1, knots, knots)], each).at(knots) for each in (basis.drift, terms))
            slow = np.linalg.lstsq(new.toarray(), old @ best.coefficients[7:])[0]
            richer = _refined(replace(basis.moved_by(best.coefficients), drift=terms), slow, blocks, without)
            if richer.score <= best.score:
                break
            best = richer
        fits[place] = best
    return fits
