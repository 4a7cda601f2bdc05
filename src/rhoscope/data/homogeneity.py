"""χ² tests of whether several runs of the same settings could have come from one source.

Each test takes a list of entries, as arrays of one length. Settings, runs and outcomes are whole numbers.
"""

from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array

# Pearson's χ² has a heavy tail where a run expects fewer counts of an outcome than this.
_LEAST_EXPECTED = 2
_FEW_SHOTS = 10
_SCALING_ROUNDS = 100


class Spread(NamedTuple):
    """How far the runs lie apart.

    Attributes:
        settings: Those that could be tested, each with its χ² `statistic` and that one's `mean` and
            `variance` if the runs agree.
        runs: The `setting`, `run` and part of the χ² of everything that was compared, as three arrays.
    """

    settings: Array
    statistic: Array
    mean: Array
    variance: Array
    runs: tuple[Array, Array, Array]


def _grouped(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """The distinct pairs in ascending order, as two arrays, and each entry's place among them."""
    width = int(second.max(initial=0)) + 1
    keys, places = np.unique(first.astype(np.int64) * width + second, return_inverse=True)
    return keys // width, keys % width, places


def _classes(setting: Array, run: Array, outcome: Array, counts: Array) -> Array:
    """Each entry's class of outcomes, or -1 to leave it out. Rare outcomes join their rare neighbours.

    This looks only at totals, on which the test is conditional anyway.
    """
    of_run, _, runs = _grouped(setting, run)
    of_cell, _, cells = _grouped(setting, outcome)
    shots, seen, total = np.bincount(runs, counts), np.bincount(cells, counts), np.bincount(setting, counts)
    is_stub = shots < np.minimum(_FEW_SHOTS, (total / np.bincount(of_run).clip(1))[of_run] / _FEW_SHOTS)
    smallest = total.copy()
    np.minimum.at(smallest, of_run[~is_stub], shots[~is_stub])
    enough = np.minimum(_LEAST_EXPECTED * total / smallest, total / 4)[of_cell]
    rare = np.where(seen < enough, seen, 0)
    before = np.cumsum(rare) - rare
    before -= before[np.searchsorted(of_cell, of_cell)]
    labels = np.where(rare > 0, len(seen) + (before // enough).astype(np.int64), np.arange(len(seen)))
    classes = _grouped(of_cell, labels)[2]
    is_filled = np.bincount(classes, seen)[classes] >= enough / 2
    return np.where(is_filled[cells] & ~is_stub[runs], classes[cells], -1)


def of_outcomes(setting: Array, run: Array, outcome: Array, counts: Array) -> Spread:
    """For counts of all outcomes of a setting, with any number of shots in each run. Zeros may be absent.

    The mean and variance are the exact ones at fixed totals, so that many sparse settings add up rightly.
    """
    setting, run, outcome, counts = (each[counts > 0] for each in (setting, run, outcome, counts))
    names, setting = np.unique(setting, return_inverse=True)
    classes = _classes(setting, run, outcome, counts)
    setting, run, classes, counts = (each[classes >= 0] for each in (setting, run, classes, counts))
    of_row, run_of_row, rows = _grouped(setting, run)
    of_column, _, columns = _grouped(setting, classes)
    row, column, cells = _grouped(rows, columns)
    shots, seen, counts = (np.bincount(each, counts) for each in (rows, columns, cells))
    total = np.bincount(of_row, shots, len(names))
    by_row = total[of_row] * np.bincount(row, counts**2 / seen[column]) / shots - shots

    height, width = (np.bincount(each, minlength=len(names)) for each in (of_row, of_column))
    tested = (height > 1) & (width > 1) & (total > 3)
    n, r, c = total[tested], height[tested], width[tested]
    sigma = (n * np.bincount(of_row, 1 / shots, len(names))[tested] - r**2) / (n - 2)
    tau = (n * np.bincount(of_column, 1 / seen, len(names))[tested] - c**2) / (n - 2)
    nu, mu = (r - 1) * (n - r) / (n - 1), (c - 1) * (n - c) / (n - 1)
    variance = 2 * n / (n - 3) * (nu - sigma) * (mu - tau) + n**2 / (n - 1) * sigma * tau
    mean = (r - 1) * (c - 1) * n / (n - 1)
    statistic = np.bincount(of_row, by_row, len(names))[tested]
    # A tiny table takes a few values only, and its own variance would make the larger ones look impossible.
    variance = np.where(n < _FEW_SHOTS, np.maximum(variance, 2 * mean), np.maximum(variance, mean))
    runs = tuple(each[tested[of_row]] for each in (names[of_row], run_of_row, by_row))
    return Spread(names[tested], statistic, mean, variance, (runs[0], runs[1], runs[2]))


def _spread(setting: Array, run: Array, squares: Array, freedom: Array, extra: Array | float = 0) -> Spread:
    """From each entry's squared residual, its degrees of freedom, and any variance beyond a χ²'s."""
    setting, run, squares, variance, freedom = (
        each[freedom > 1e-6] for each in (setting, run, squares, freedom * (2 + extra), freedom)
    )
    names, places = np.unique(setting, return_inverse=True)
    statistic, mean, variance = (np.bincount(places, each) for each in (squares, freedom, variance))
    return Spread(names, statistic, mean, variance, (setting, run, squares))


def of_averages(setting: Array, run: Array, values: Array, sigma: Array) -> Spread:
    """For averages with their standard errors. Those that are missing or exact are left out."""
    known = (sigma > 0) & ~np.isnan(values)
    setting, run, values, weights = setting[known], run[known], values[known], sigma[known] ** -2.0
    shares = weights / np.bincount(setting, weights)[setting]
    residuals = values - np.bincount(setting, shares * values)[setting]
    return _spread(setting, run, weights * residuals**2, 1 - shares)


def _linked_groups(setting: Array, run: Array) -> int:
    """Into how many groups the runs fall, if those that share a setting belong together."""
    labels = run.copy()
    while True:
        before = labels
        for places in (setting, run):
            least = np.full(places.max(initial=0) + 1, labels.max(initial=0))
            np.minimum.at(least, places, labels)
            labels = least[places]
        if np.array_equal(labels, before):
            return len(np.unique(labels))


def of_rates(setting: Array, run: Array, counts: Array, exposure: Array, background: Array) -> Spread:
    """For outcomes that are counted one by one, from a source with its own brightness in each run."""
    setting, run, places = _grouped(setting, run)
    counts, exposure, background = (np.bincount(places, each) for each in (counts, exposure, background))
    listed = np.bincount(setting)[setting]
    kept = (listed > 1) & (np.bincount(setting, counts)[setting] >= _LEAST_EXPECTED * listed)
    setting, run, counts, exposure, background = (
        each[kept] for each in (setting, run, counts, exposure, background)
    )
    signal = exposure.astype(float)
    # The totals are matched in turn. A rate may come out negative, so that too high a background cancels.
    for places in (setting, run) * _SCALING_ROUNDS:
        wanted, found = np.bincount(places, counts - background), np.bincount(places, signal)
        signal *= np.divide(wanted, found, out=np.ones(len(found)), where=found != 0)[places]
    expected = np.maximum(signal + background, 1)
    fitted = len(np.unique(setting)) + len(np.unique(run)) - _linked_groups(setting, run)
    freedom = 1 - expected / np.bincount(setting, expected)[setting]
    freedom *= (len(counts) - fitted) / max(freedom.sum(), 1)
    return _spread(setting, run, (counts - signal - background) ** 2 / expected, freedom, 1 / expected)
