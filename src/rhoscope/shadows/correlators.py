"""All two-qubit correlators of Pauli shots at once, as products of one-hot matrices."""

from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.shadows.spread import Spread
from rhoscope.shadows.table import ShotTable, equal_groups

_BLOCK_ELEMENTS = 2**21
_SHOTS_A_BLOCK = 2048


def _one_hot(digits: Array, base: int = 3) -> Array:
    """(rows, n) to (rows, base, n). Single precision holds a block's whole-number sums exactly."""
    return (digits[:, None, :] == np.arange(base, dtype=np.uint8)[:, None]).astype(np.float32)


def _gram(rows: Array) -> Array:
    flat = rows.reshape(len(rows), -1)
    return flat.T @ flat


def _values(table: ShotTable, qubits: list[int], shots: Array | slice) -> Array:
    zero, one = table.values[qubits].T.astype(np.float32)
    return zero + (one - zero) * table.bits[shots][..., qubits]


def _sums(table: ShotTable, bases: Array, qubits: list[int], shots: Array) -> Array:
    """For each two columns, over the shots that measured both: their number, Σ parity and Σ parity²."""
    sums, step = np.zeros((3, 3 * len(qubits), 3 * len(qubits))), _SHOTS_A_BLOCK
    for start in range(0, len(shots), step):
        block = shots[start : start + step]
        measured = _one_hot(bases[table.settings[block]][:, qubits])
        sums[0] += (number := _gram(measured))
        values = np.multiply(measured, _values(table, qubits, block)[:, None], out=measured)
        sums[1] += _gram(values)
        sums[2] += number if table.readout is None else _gram(values**2)
    return sums


def _shared_sums(table: ShotTable, bases: Array, qubits: list[int]) -> Array:
    """Over settings with several shots, m of them with the sum of parities s: Σ 1, m, s, m², ms, s², Σ p²."""
    size = len(qubits)
    sums = np.zeros((7, 9 * size**2))
    for settings, shots in equal_groups(table.settings, 1 + _BLOCK_ELEMENTS // size**2):
        columns = size * bases[settings][:, qubits].astype(np.int64) + np.arange(size)
        cells = (3 * size * columns[:, :, None] + columns[:, None, :]).ravel()
        values, count = _values(table, qubits, shots).astype(float), shots.shape[1]
        totals = (values.mT @ values).ravel()
        number, first, second = (np.bincount(cells, each, 9 * size**2) for each in (None, totals, totals**2))
        squares = count * number
        if table.readout is not None:
            squares = np.bincount(cells, ((values**2).mT @ values**2).ravel(), 9 * size**2)
        for row, part in enumerate(
            (number, count * number, first, count**2 * number, count * first, second, squares)
        ):
            sums[row] += part
    return sums.reshape(7, 3 * size, 3 * size)


def _calibration(table: ShotTable, bases: Array, qubits: list[int], correlators: Array) -> Array:
    """The variance from the readout's calibration; see `ShotTable.calibration_errors`."""
    singles = []
    for qubit in qubits:
        letters = bases[:, qubit][table.settings]
        totals = np.bincount(letters, table.parities([qubit]), 3)
        singles.append(totals / np.maximum(np.bincount(letters, minlength=3), 1))
    first, second = table.calibration_errors[qubits].repeat(3, axis=0).T[..., None]
    of_rows = (first * (correlators + np.ravel(singles))) ** 2 + (
        second * (correlators - np.ravel(singles))
    ) ** 2
    return of_rows + of_rows.T


def pair_counts(table: ShotTable) -> Array:
    """Entry [i, j, 3a + b, 2s + t] counts the bits s, t of qubits i, j in the bases a, b."""
    assert table.bases is not None
    size = table.qubits
    counts, step = np.zeros((6 * size, 6 * size)), _SHOTS_A_BLOCK
    for start in range(0, len(table.bits), step):
        outcomes = 2 * table.bases[table.settings[start : start + step]] + table.bits[start : start + step]
        counts += _gram(_one_hot(outcomes, 6))
    return counts.reshape(3, 2, size, 3, 2, size).transpose(2, 5, 0, 3, 1, 4).reshape(size, size, 9, 4)


def all_correlators(table: ShotTable, qubits: Sequence[int]) -> tuple[Array, Spread]:
    """Entry [3i + a, 3j + b] is for letter a on the i-th of `qubits` and b on the j-th; NaN if unmeasured."""
    assert table.bases is not None
    chosen = list(qubits)
    alone = _sums(table, table.bases, chosen, np.flatnonzero(table.sizes[table.settings] == 1))
    sums = _shared_sums(table, table.bases, chosen) + alone[[0, 0, 1, 0, 1, 2, 2]]
    order = np.arange(3 * len(chosen)).reshape(3, -1).T.ravel()
    settings, shots, total, shots_squared, mixed, total_squared, squares = sums[:, order[:, None], order]
    shots_or_one = np.maximum(shots, 1)
    mean = total / shots_or_one
    within = np.maximum(squares - mean * total, 0) / (shots_or_one * np.maximum(shots - 1, 1))
    scatter = np.maximum(total_squared - 2 * mean * mixed + mean**2 * shots_squared, 0)
    between = scatter / shots_or_one**2 * settings / np.maximum(settings - 1, 1)
    step = 2 * np.sqrt(squares / shots_or_one) / shots_or_one
    calibration = 0 if table.readout_shots is None else _calibration(table, table.bases, chosen, mean)
    return np.where(shots > 0, mean, np.nan), Spread(within, between, settings - 1, step, calibration)
