"""What every record of qubits comes down to: rows of a setting and an outcome. Here they become data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, InputError, OptionError
from rhoscope.data import Data
from rhoscope.data.count_dicts import check_bits
from rhoscope.data.shots import Shots
from rhoscope.io.containers.limits import MAX_QUBITS, require_array_size
from rhoscope.io.layouts.joining import stacked_for_each
from rhoscope.io.layouts.records import Record
from rhoscope.io.layouts.repeats import repeat_notes
from rhoscope.io.layouts.selection import grouped, kept_rows, weight
from rhoscope.io.options import ReadOptions, bit_position
from rhoscope.measurements import pauli
from rhoscope.shadows.table import distinct_rows

_Z = 2
_DIGITS = list("0123456789")
# Beyond this many numbers, single shots and their bases take less room than `Data` does.
_LARGEST_TABLE = 2**23


@dataclass(frozen=True)
class Readings:
    """Row r is the outcome `outcomes[outcome[r]]` of the setting `settings[setting[r]]`.

    Attributes:
        settings: Of shape (S, n), with 0, 1, 2 for X, Y, Z; or unitaries of shape (S, n, 2, 2).
        outcomes: Digits, of shape (U, w) with w ≥ n. The first qubit comes first in both.
        counts: One a row, or None if each row is one shot.
    """

    settings: Array
    outcomes: Array
    setting: Array
    outcome: Array
    counts: Array | None
    notes: Sequence[str]

    def rows(self, chosen: Array) -> "Readings":
        counts = None if self.counts is None else self.counts[chosen]
        return replace(self, setting=self.setting[chosen], outcome=self.outcome[chosen], counts=counts)

    @property
    def total(self) -> float:
        return float(len(self.setting) if self.counts is None else self.counts.sum())


def selecting_bits(options: ReadOptions) -> dict[str, int]:
    names = [*options.conditions, *filter(None, [options.each])]
    return {name: position for name in names if (position := bit_position(name)) is not None}


def qubit_positions(qubits: int, width: int, options: ReadOptions) -> list[int]:
    """Where each qubit's bit stands in outcomes of this length."""
    selecting = set(selecting_bits(options).values())
    if (bits := check_bits(options.take("bits"), qubits)) is None:
        bits = [bit for bit in range(width) if width == qubits or bit not in selecting]
    if (last := max([*bits, *selecting])) >= width:
        raise OptionError(f"there is no bit {last}: the outcomes have {width}, counted from 0")
    if len(bits) != qubits:
        remedy = (
            "; which bits hold the qubits? Select them with the option bits" if len(bits) > qubits else ""
        )
        raise FileError(
            f"the outcomes have {width} bits, but the settings have {qubits} qubits{remedy}",
            option="--bits I,J" if remedy else None,
        )
    return bits


def as_record(readings: Readings, options: ReadOptions) -> Record:
    """Apply the options `bits`, `leaked`, `keep` and `each`, and count the shots if the qubits are few."""
    positions = qubit_positions(readings.settings.shape[1], readings.outcomes.shape[1], options)
    selecting, notes = selecting_bits(options), list(readings.notes)
    if options.bits is not None:
        notes.append(f"only bits {','.join(map(str, positions))} are read")
    if readings.counts is not None:
        notes += _repeat_notes(readings)
    readings = replace(readings, notes=notes)
    if options.leaked is not None:
        readings = _without_leaks(readings, [*positions, *selecting.values()], options)
    if not selecting:
        return _counted(readings, positions, options)

    readings, positions = _without_selecting_qubits(readings, positions, set(selecting.values()), options)
    columns = {name: (_DIGITS, readings.outcomes[readings.outcome, bit]) for name, bit in selecting.items()}
    columns = {name: (texts[: codes.max() + 1], codes) for name, (texts, codes) in columns.items()}
    rows = kept_rows(columns, readings.counts, options)
    if options.each not in selecting:
        return _counted(readings.rows(rows), positions, options)
    groups = grouped(*columns[options.each], rows, readings.counts, options)
    return stacked_for_each(
        [_counted(readings.rows(part), positions, options) for _, part in groups], options
    )


def _repeat_notes(readings: Readings) -> list[str]:
    assert readings.counts is not None
    if readings.counts.max() <= 1:
        return []
    keys = distinct_rows(readings.settings)[1][readings.setting] * len(readings.outcomes)
    keys += distinct_rows(readings.outcomes)[1][readings.outcome]
    if not (np.diff(np.sort(keys)) == 0).any():
        return []
    return ["rows with the same setting and outcome are added up", *repeat_notes(keys, readings.counts)]


def _without_leaks(readings: Readings, positions: list[int], options: ReadOptions) -> Readings:
    levels = options.take("leaked")
    leaks = np.zeros(len(readings.outcomes), bool)
    for position in positions:
        leaks |= np.isin(readings.outcomes[:, position], levels)
    kept = readings.rows(np.flatnonzero(~leaks[readings.outcome]))
    if not kept.total:
        raise FileError("every shot has a leaked level", code="nothing-kept")
    words = f"left out those that leaked to level {' or '.join(map(str, levels))}"
    options.log.share(words, readings.total - kept.total, readings.total)
    return kept


def _without_selecting_qubits(
    readings: Readings, positions: list[int], selecting: set[int], options: ReadOptions
) -> tuple[Readings, list[int]]:
    """An ancilla may have a letter in the settings. Its bit selects one state only in one basis."""
    ancillas = [qubit for qubit, position in enumerate(positions) if position in selecting]
    if not ancillas:
        return readings, positions
    if len(ancillas) == len(positions):
        raise OptionError("the selection takes every qubit, and leaves none to reconstruct")
    bases = readings.settings[:, ancillas]
    if (bases != bases[0]).any():
        in_z = (
            np.flatnonzero((bases == _Z).all(axis=1)[readings.setting])
            if bases.ndim == 2
            else np.zeros(0, int)
        )
        if not len(in_z):
            raise FileError("the qubit that selects was measured in several bases, and never in Z")
        options.log.share(
            "kept those whose selecting qubit was measured in Z",
            weight(in_z, readings.counts),
            readings.total,
        )
        readings = readings.rows(in_z)
    settings = np.delete(readings.settings, ancillas, axis=1)
    notes = [*readings.notes, "a qubit that selects is no part of the state"]
    return replace(readings, settings=settings, notes=notes), [
        bit for bit in positions if bit not in selecting
    ]


def _counted(readings: Readings, positions: list[int], options: ReadOptions) -> Record:
    qubits, outcomes = len(positions), readings.outcomes
    if positions != list(range(outcomes.shape[1])):
        outcomes = outcomes[:, positions]
    if (highest := outcomes.max(axis=1)[readings.outcome]).max() > 1:
        level = int(highest.max())
        raise FileError(
            f"an outcome has the level {level}; if that is leakage, leave it out with --leaked {level}",
            code="unknown-outcome",
            option=f"--leaked {level}",
        )
    if readings.settings.ndim == 4:
        shots = _shots(readings, outcomes)
        is_small = len(readings.settings) * 4**qubits <= _LARGEST_TABLE
        return shots.marginal() if is_small and not options.wants_shots and options.qubits is None else shots
    if qubits > MAX_QUBITS:
        return _shots(readings, outcomes)

    codes = _as_numbers(readings.settings, 3)
    used = np.bincount(readings.setting, minlength=len(codes)) > 0
    distinct = np.unique(codes[used])
    size = len(distinct) * 2**qubits
    if readings.counts is None and size > max(_LARGEST_TABLE, 8 * readings.total):
        return _shots(readings, outcomes)
    try:
        require_array_size((len(distinct), 2**qubits), 8, f"the table of counts on {qubits} qubits")
    except InputError:
        return _shots(readings, outcomes)
    cells = (np.searchsorted(distinct, codes) << qubits)[readings.setting]
    cells += _as_numbers(outcomes, 2)[readings.outcome]
    totals = np.bincount(cells, readings.counts, size).reshape(len(distinct), -1)
    letters = np.array(list("XYZ"))[distinct[:, None] // 3 ** np.arange(qubits)[::-1] % 3]
    return Data(pauli(list(map("".join, letters))), counts=totals, notes=readings.notes)


def _as_numbers(digits: Array, base: int) -> Array:
    numbers = np.zeros(len(digits), np.int32)
    for column in digits.T:
        numbers *= base
        numbers += column
    return numbers


def _shots(readings: Readings, outcomes: Array) -> Shots:
    in_step = np.array_equal(readings.outcome, np.arange(len(outcomes)))
    is_pauli = readings.settings.ndim == 2
    return Shots(
        outcomes if in_step else outcomes[readings.outcome],
        bases=readings.settings if is_pauli else None,
        unitaries=None if is_pauli else readings.settings,
        settings=readings.setting,
        counts=readings.counts,
        notes=readings.notes,
    )
