"""Readout calibrations: counts by prepared state, or a bare confusion matrix, in any container."""

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rhoscope.core.arrays import Array, frozen_array, kron_all
from rhoscope.core.errors import FileError, OptionError, concerning, require_number
from rhoscope.data.readout import JOINT_NOTE, ReadoutModel, readout_model, readout_note, tally_readout
from rhoscope.data.shots import Shots
from rhoscope.io.containers import numbers
from rhoscope.io.containers.arrays import only
from rhoscope.io.containers.binary import binary_kind
from rhoscope.io.containers.json_text import parse_json
from rhoscope.io.containers.known import arrays_of, split_source
from rhoscope.io.containers.table import NoHeaderError, Table
from rhoscope.io.containers.text import read_text
from rhoscope.io.containers.workbooks import sheet_texts
from rhoscope.io.layouts.records import Record, noted
from rhoscope.io.layouts.tables.arrangement import TableKind
from rhoscope.io.layouts.tables.column_names import Headings, by_role, matches
from rhoscope.io.layouts.tables.delimited import find_table
from rhoscope.io.layouts.tables.from_columns import columns_text
from rhoscope.io.options import DECLARATIONS, ReadOptions
from rhoscope.measurements import Bases, Pauli, operators, pauli
from rhoscope.measurements.readout import JointReadout
from rhoscope.states.qubits import reversed_order

Calibration: TypeAlias = str | os.PathLike[str] | Mapping[str, Mapping[str, float]]

_SHAPE = (
    'expected the columns prepared,outcome,counts, a matrix, or counts such as {"00": {"00": 980, "01": 20}}'
)
_NAMES = {"prepared": "prepared(_state)?|prep|preparation|state_label|input", "outcome": "measured(_state)?"}
# Loose enough for probabilities printed to three decimals.
_ROUNDING = 5e-3


class _Counts(NamedTuple):
    """(prepared, outcome, count) records, and the options with what their file declares."""

    records: list[tuple[str, str, float]]
    options: ReadOptions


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
    with (
        concerning(f"the calibration {calibration}")
        if isinstance(calibration, str | os.PathLike)
        else nullcontext()
    ):
        if not isinstance(found := _read(calibration, ReadOptions(bit_order=bit_order, bits=bits)), _Counts):
            raise FileError("it holds a matrix and no counts by prepared state; give it to load as readout")
        return tally_readout(found.records, found.options.bit_order or "rhoscope", bits)


def table_texts(path: Path) -> list[str]:
    """The tables that a file of any container may hold."""
    if (kind := binary_kind(path)) == "xlsx":
        return [sheet.text for sheet in sheet_texts(path).values()]
    if kind is None and not (text := read_text(path)).lstrip().startswith(("{", "[")):
        return [text]
    return list(filter(None, [columns_text(arrays_of(path))]))


def only_array(path: Path, name: str | None, option: str) -> Array:
    arrays = arrays_of(path)
    if name is not None and name not in arrays:
        raise FileError(f"there is no array {name!r}")
    tables = [each for each, array in arrays.items() if len(array.shape) > 1 and not array.is_text]
    if name is None and not tables:
        raise FileError(_SHAPE)
    return arrays[name or only(arrays, tables, f"{option} {path}:")].read()


def _read(calibration: Calibration, options: ReadOptions) -> _Counts | Array:
    if not isinstance(calibration, str | os.PathLike):
        return _from_mapping(calibration, options)
    path, name = split_source(calibration)
    path = path or Path(calibration)
    if name is None:
        if binary_kind(path) is None and (text := read_text(path)).lstrip().startswith("{"):
            document = parse_json(text)
            if any(isinstance(value, dict) and not key.strip("01 ") for key, value in document.items()):
                return _from_mapping(document, options)
        kind = TableKind(("prepared", "outcome", "counts"), (), _from_table, patterned=_named_columns)
        for text in table_texts(path):
            with suppress(NoHeaderError):
                return kind.read(*find_table(text, [kind], options)[1:])
    return only_array(path, name, "--readout")


def _from_mapping(counts: object, options: ReadOptions) -> _Counts:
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
    return _Counts(records, options)


def _named_columns(headings: Headings) -> dict[str, int] | None:
    roles = {index: role for role, pattern in _NAMES.items() for index in matches(headings, pattern)}
    return by_role(headings, roles) if "prepared" in roles.values() else None


def _from_table(table: Table, options: ReadOptions) -> _Counts:
    prepared, outcome = table.columns["prepared"], table.columns["outcome"]
    # A spreadsheet drops leading zeros, but not from the all-ones preparation.
    width = max(len("".join(label.split())) for label in prepared.texts) * (options.bits is None)
    labels = [
        np.array(column.parse(lambda cell: "".join(cell.split()).zfill(width)))[column.codes].tolist()
        for column in (prepared, outcome)
    ]
    return _Counts(list(zip(*labels, numbers.counts(table, options), strict=True)), options)


def _oriented(matrices: Array, rows: str | None) -> tuple[Array, str]:
    """Matrices as [measured, prepared]. Equal totals for the prepared states usually tell the way."""
    if (
        matrices.ndim not in (2, 3)
        or matrices.shape[-1] != matrices.shape[-2]
        or (side := matrices.shape[-1]) & (side - 1)
        or side < 2
    ):
        raise FileError(f"a confusion matrix has 2^n rows and columns, and this has shape {matrices.shape}")
    if rows is None:
        sums = {"measured": matrices.sum(axis=-2), "prepared": matrices.sum(axis=-1)}
        slack = _ROUNDING * matrices.sum() / sums["measured"].size if (matrices % 1).any() else 0
        spread = {way: np.ptp(totals, axis=-1).max() for way, totals in sums.items()}
        # Sums that are equal to the last digit outweigh those that are equal only roughly.
        ways = [way for way in sums if spread[way] <= min(slack, 1e-9)] or [
            way for way in sums if spread[way] <= slack
        ]
        if ways and np.allclose(matrices, matrices.mT, 0, 1e-9):
            return matrices, "the readout matrix is the same either way round"
        rows = ways[0] if len(ways) == 1 else None
    if rows is None:
        raise FileError(
            "the matrix's sums do not tell whether a row is a prepared state or a measured one; give "
            "--readout-rows prepared or measured",
            code="ambiguous-readout",
            option="--readout-rows WHICH",
        )
    return (
        matrices if rows == "measured" else matrices.mT,
        f"each row of the readout matrix is a {rows} state",
    )


def _from_matrix(stored: Array, options: ReadOptions, joint: bool) -> ReadoutModel:
    matrices, note = _oriented(frozen_array("readout", stored, float), options.take("readout_rows"))
    if matrices.min() < 0 or not (totals := matrices.sum(axis=-2)).all():
        raise FileError("a confusion matrix has no negative entry, and counts for each prepared state")
    are_counts = totals.min() > 1 and not (matrices % 1).any()
    if (
        not are_counts
        and np.abs(totals - (100 if totals.min() > 50 else 1)).max() > 4 * _ROUNDING * totals.max()
    ):
        raise FileError(
            f"the probabilities of a prepared state add up to {totals.flat[np.abs(totals - 1).argmax()]:.4g}"
        )
    qubits, step = matrices.shape[-1].bit_length() - 1, -1 if options.bit_order == "qiskit" else 1
    if matrices.ndim == 3 or qubits == 1:
        if qubits > 1:
            raise FileError("a list of matrices must have a 2 × 2 one for each qubit")
        each = (matrices / totals[..., None, :]).reshape(-1, 2, 2)
        shots = np.broadcast_to(totals, each.shape[:2]) if are_counts and matrices.ndim == 3 else None
        readout = each if matrices.ndim == 3 else each[0]
        return ReadoutModel(
            readout, totals.min() if are_counts and shots is None else shots, [readout_note(each), note]
        )
    if not are_counts and joint:
        order = reversed_order(qubits) if step < 0 else np.arange(2**qubits)
        return ReadoutModel((matrices / totals)[np.ix_(order, order)], None, [JOINT_NOTE, note])
    if not are_counts:
        raise OptionError("these data can take only a matrix for each qubit, and the file has a joint one")
    records = [
        (f"{j:0{qubits}b}", f"{i:0{qubits}b}", count) for (i, j), count in np.ndenumerate(matrices) if count
    ]
    model = readout_model(records, options.bit_order or "rhoscope", joint=joint)
    return model._replace(notes=[*model.notes, note])


def _model(options: ReadOptions, qubits: int, joint: bool) -> ReadoutModel:
    """The option `readout`, or the calibration of analogue shots."""
    source = options.readout
    if options.log.readout is not None:
        found: _Counts | Array = _Counts(options.log.readout, ReadOptions())
    elif isinstance(source, str | os.PathLike) or (
        isinstance(source, Mapping) and all(isinstance(key, str) for key in source)
    ):
        found = _read(
            source, ReadOptions(bit_order=options.bit_order, bits=options.bits, decimal=options.decimal)
        )
    elif options.take("readout_rows") == "prepared":
        return ReadoutModel(frozen_array("readout", source, float).mT, None, [])
    else:
        return ReadoutModel(source, None, [])
    if not isinstance(found, _Counts):
        return _from_matrix(found, options, joint)
    order, bits = found.options.bit_order or "rhoscope", found.options.bits
    if found.records and (width := len(bits or str(found.records[0][0]).replace(" ", ""))) != qubits:
        raise FileError(f"the calibration has {width} qubits, and the data {qubits}")
    model = readout_model(found.records, order, bits, joint=joint)
    said = (
        []
        if options.log.readout
        else [f"in the calibration, the {note}" for note in found.options.order_notes(qubits)]
    )
    return model._replace(notes=[*model.notes, *said])


def with_readout(data: Record, options: ReadOptions) -> Record:
    """The data with the errors of readout in its measurement, if an option or analogue shots gave them."""
    if options.log.readout is None and options.readout is None:
        return data
    measured: Any = data if isinstance(data, Shots) else data.measurement
    if isinstance(measured, JointReadout) or getattr(measured, "readout", None) is not None:
        raise OptionError("--readout does not apply: the file has its own readout matrices")
    if not isinstance(measured, Pauli | Shots) and not (
        isinstance(measured, Bases) and set(measured.dims) == {2}
    ):
        raise OptionError(
            f"--readout applies to Pauli settings and other bases of qubits, not to {measured.describe()}"
        )
    qubits = measured.qubits if isinstance(measured, Shots) else len(measured.dims)
    with (
        concerning(f"the calibration {options.readout}")
        if isinstance(options.readout, str | os.PathLike)
        else nullcontext()
    ):
        model = _model(options, qubits, joint=not isinstance(data, Shots))
    return with_model(data, model)


def with_model(data: Record, model: ReadoutModel) -> Record:
    readout, shots, notes = model
    if isinstance(data, Shots):
        return noted(data.replace(readout=readout, readout_shots=shots), *notes)
    own = data.measurement
    is_pauli = isinstance(own, Pauli)
    measurement = pauli(
        own.setting_names() if is_pauli else ["Z" * len(own.dims)], readout, readout_shots=shots
    )
    is_joint = isinstance(measurement, JointReadout)
    notes = notes or [JOINT_NOTE if is_joint else readout_note(measurement.readout)]
    if is_pauli:
        return noted(data.replace(measurement=measurement), *notes)
    whole = measurement.readout if is_joint else kron_all(list(measurement.readout))
    misread = operators(
        np.einsum("ab,kbij->kaij", whole, own.operators().reshape(*own.shape, own.dim, own.dim))
    )
    exact = [] if shots is None else ["the calibration's own noise is not in the intervals"]
    return noted(data.replace(measurement=misread), *notes, *exact)
