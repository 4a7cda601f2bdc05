"""Readout calibration counts: the table `prepared,outcome,counts`, or the same as JSON."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError, concerning, require_number
from rhoscope.data.readout import readout_note, tally_readout
from rhoscope.data.shots import Shots
from rhoscope.io.containers import numbers
from rhoscope.io.containers.json_text import parse_json
from rhoscope.io.containers.table import NoHeaderError, Table
from rhoscope.io.containers.text import read_text
from rhoscope.io.layouts.records import Record, noted
from rhoscope.io.layouts.tables.arrangement import TableKind
from rhoscope.io.layouts.tables.column_names import Headings, by_role, matches
from rhoscope.io.layouts.tables.delimited import find_table
from rhoscope.io.options import DECLARATIONS, ReadOptions
from rhoscope.measurements import Pauli, pauli

Calibration: TypeAlias = str | os.PathLike[str] | Mapping[str, Mapping[str, float]]

_SHAPE = 'expected the columns prepared,outcome,counts or counts such as {"00": {"00": 980, "01": 20}}'
_NAMES = {"prepared": "prepared(_state)?|prep|preparation|state_label|input", "outcome": "measured(_state)?"}


def readout_matrices(
    calibration: Calibration, *, bit_order: str | None = None, bits: Sequence[int] | None = None
) -> Array:
    """One matrix a[measured, prepared] a qubit, of shape (n, 2, 2), from calibration counts.

    Args:
        calibration: Counts by prepared state, `{"00": {"00": 980, "01": 20}, "11": {...}}`, or a file
            with them as JSON or as a table `prepared,outcome,counts`.
        bit_order: "qiskit" if the first qubit is the rightmost bit.
        bits: For outcomes with extra bits, the position of each qubit's bit.
    """
    return _read(calibration, ReadOptions(bit_order=bit_order, bits=bits))[0]


def _read(calibration: Calibration, options: ReadOptions) -> tuple[Array, list[str]]:
    """The matrices, and a note on the order of the qubits."""
    if not isinstance(calibration, str | os.PathLike):
        return _from_mapping(calibration, options)
    with concerning(f"the calibration {calibration}"):
        text = read_text(Path(calibration))
        if text.lstrip().startswith(("{", "[")):
            return _from_mapping(parse_json(text), options)
        return _from_table(text, options)


def _tallied(records: list[tuple[str, str, float]], options: ReadOptions) -> tuple[Array, list[str]]:
    matrices = tally_readout(records, options.bit_order or "rhoscope", options.bits)
    return matrices, [f"in the calibration, the {note}" for note in options.order_notes(len(matrices))]


def _from_mapping(counts: object, options: ReadOptions) -> tuple[Array, list[str]]:
    if not isinstance(counts, Mapping):
        raise FileError(_SHAPE)
    options = options.completed_by({key: str(counts[key]).lower() for key in DECLARATIONS if key in counts})
    records = []
    for prepared, outcomes in counts.items():
        if prepared in DECLARATIONS:
            continue
        if not isinstance(outcomes, Mapping):
            raise FileError(f"entry {prepared!r:.40} does not map outcomes to counts; {_SHAPE}")
        for outcome, count in outcomes.items():
            if isinstance(count, int) and count.bit_length() > 64:
                raise FileError(f"entry {prepared!r:.40} has a count beyond any plausible size")
            records.append((prepared, outcome, require_number("each count", count, low=0, high=1e30)))
    return _tallied(records, options)


def _named_columns(headings: Headings) -> dict[str, int] | None:
    roles = {index: role for role, pattern in _NAMES.items() for index in matches(headings, pattern)}
    return by_role(headings, roles) if "prepared" in roles.values() else None


def _from_table(text: str, options: ReadOptions) -> tuple[Array, list[str]]:
    kind = TableKind(("prepared", "outcome", "counts"), (), _tally_table, patterned=_named_columns)
    try:
        _, table, options = find_table(text, [kind], options)
    except NoHeaderError:
        raise FileError(_SHAPE) from None
    return kind.read(table, options)


def _tally_table(table: Table, options: ReadOptions) -> tuple[Array, list[str]]:
    prepared, outcome = table.columns["prepared"], table.columns["outcome"]
    # A spreadsheet drops leading zeros, but not from the all-ones preparation.
    width = max(len("".join(label.split())) for label in prepared.texts) * (options.bits is None)
    labels = [
        np.array(column.parse(lambda cell: "".join(cell.split()).zfill(width)))[column.codes].tolist()
        for column in (prepared, outcome)
    ]
    return _tallied(list(zip(*labels, numbers.counts(table, options), strict=True)), options)


def with_readout(data: Record, options: ReadOptions) -> Record:
    """The data with the option `readout` in its measurement: matrices, or a calibration."""
    readout: Any = options.readout
    if readout is None:
        return data
    measured = data if isinstance(data, Shots) else data.measurement
    if not isinstance(measured, Pauli | Shots):
        raise OptionError(f"--readout applies to Pauli settings, not to {measured.describe()}")
    if measured.readout is not None:
        raise OptionError("--readout does not apply: the file has its own readout matrices")
    notes: list[str] = []
    if isinstance(readout, str | os.PathLike | Mapping):
        shared = ReadOptions(bit_order=options.bit_order, bits=options.bits, decimal=options.decimal)
        readout, notes = _read(readout, shared)
        if len(readout) != measured.qubits:
            raise FileError(f"the calibration has {len(readout)} qubits, and the data {measured.qubits}")
    if isinstance(measured, Shots):
        return noted(measured.replace(readout=readout), *notes)
    measurement = pauli(measured.settings, readout)
    notes = [readout_note(np.asarray(measurement.readout)), *notes]
    return noted(data.replace(measurement=measurement), *notes)
