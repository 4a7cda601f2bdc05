"""Analogue shots: IQ points or photon counts, which a boundary for each qubit turns into bits."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import FileError, OptionError, concerning
from rhoscope.io.containers.arrays import Arrays, named, only, plain_name, read_one
from rhoscope.io.containers.known import split_source
from rhoscope.io.containers.numbers import numbers
from rhoscope.io.containers.table import Column, NoHeaderError, Table, bare_label
from rhoscope.io.layouts import preparations
from rhoscope.io.layouts.qubits import boundaries, pauli_counts
from rhoscope.io.layouts.qubits.calibration import only_array, table_texts
from rhoscope.io.layouts.qubits.pauli_settings import given_settings, settings_needed
from rhoscope.io.layouts.records import Record
from rhoscope.io.layouts.tables.arrangement import TableKind
from rhoscope.io.layouts.tables.column_names import Headings, by_role, matches, party_rank
from rhoscope.io.layouts.tables.delimited import find_table
from rhoscope.io.options import ReadOptions

_SIGNALS = "signals?|photons|photon_?counts?|pmt|voltage|fluorescence"
_WHICH = r"(?:_?q?(?P<which>\d{1,3}))?"
_CALIBRATION = re.compile("CAL(?:IBRATION)?([01]+)")
_FEWEST_SHOTS = 10


class Cloud(NamedTuple):
    """One qubit's signals, for a plot: the data's, the calibration's by prepared bit, and the boundary."""

    signals: Array
    zeros: Array
    ones: Array
    direction: complex
    level: float


def _signal_columns(headings: Headings, names: str = _SIGNALS) -> dict[str, int] | None:
    """The roles i0, q0, i1, ... A signal of one part has only the first."""
    real, imaginary = matches(headings, f"i{_WHICH}"), matches(headings, f"q{_WHICH}")
    if not real or len(real) != len(imaginary):
        real, imaginary = matches(headings, f"(?:{names}){_WHICH}"), {}
    ranks = sorted({party_rank(match["which"] or "0") for match in real.values()})
    roles = {
        index: f"{part}{ranks.index(rank)}"
        for part, found in (("i", real), ("q", imaginary))
        for index, match in found.items()
        if (rank := party_rank(match["which"] or "0")) in ranks
    }
    return by_role(headings, roles) if real and len(roles) == len(real) + len(imaginary) else None


def _any_signal_columns(headings: Headings) -> dict[str, int] | None:
    """Once an option says that the shots are analogue, vaguer names will do."""
    if headings.counts_column is not None:
        found = [index for name in headings.counts_column.split(",") for index in headings.called(name)[:1]]
        return {f"i{qubit}": index for qubit, index in enumerate(found)} or None
    return _signal_columns(headings) or _signal_columns(headings, "counts?|values?|n|result|outcome")


def _signals(table: Table, options: ReadOptions) -> Array:
    qubits = sum(bool(re.fullmatch(r"i\d+", role)) for role in table.columns)
    parts = [
        [numbers(table, role, options) if role in table.columns else 0 for role in (f"i{k}", f"q{k}")]
        for k in range(qubits)
    ]
    return np.column_stack([real + 1j * imaginary for real, imaginary in parts])


def _as_rows(array: Array, qubits: int) -> tuple[Array, int]:
    """Signals of shape (rows × shots, qubits), and the shots a row. A last axis of 2 may hold I and Q."""
    signals = frozen_array("the signals", array, complex)
    if array.dtype.kind != "c" and signals.shape[-1] == 2 and signals.ndim == (4 if qubits > 1 else 3):
        signals = signals @ np.array([1, 1j])
    if qubits == 1 and signals.ndim < 3:
        signals = signals.reshape(len(signals), -1, 1)
    if signals.ndim not in (2, 3) or signals.shape[-1] != qubits:
        raise FileError(
            f"the signals of {qubits} qubits must have shape (settings, shots, {qubits}), got {array.shape}"
        )
    return signals.reshape(-1, qubits), signals[0].size // qubits


def _prepared_bits(column: Column, qubits: int, options: ReadOptions) -> Array:
    """Each row's prepared bits. A single 0 or 1 stands for all the qubits."""

    def bits(text: str) -> list[int]:
        label = bare_label(text)
        label = match[1] if (match := _CALIBRATION.fullmatch(label)) else label
        if label.strip("01") or len(label) not in (1, qubits):
            raise ValueError(f"must give the prepared bit of each of {qubits} qubits")
        return [int(bit) for bit in options.in_our_order(label * (qubits // len(label)))]

    return np.array(column.parse(bits), np.uint8)[column.codes]


def _calibration_file(qubits: int, options: ReadOptions) -> tuple[Array, Array]:
    """The prepared bits and the signals of the option `readout`."""
    path, name = split_source(options.readout) if isinstance(options.readout, str | Path) else (None, None)
    if path is None:
        raise OptionError("for analogue shots, --readout takes a file of calibration shots")
    with concerning(f"the calibration {path}"):
        for text in table_texts(path) if name is None else ():
            with suppress(NoHeaderError):
                _, table, _ = find_table(text, [_CALIBRATION_KIND], ReadOptions(decimal=options.decimal))
                if (signals := _signals(table, options)).shape[1] != qubits:
                    raise FileError(f"it has the signals of {signals.shape[1]} qubits, and the data {qubits}")
                return _prepared_bits(table.columns["prepared"], qubits, options), signals
        signals, shots = _as_rows(array := only_array(path, name, "--readout"), qubits)
        if len(array) not in (2, 2**qubits) or shots < _FEWEST_SHOTS:
            raise FileError(
                "expected the columns prepared,I,Q, or a row of shots for 0 and one for 1; got shape "
                f"{array.shape}"
            )
        labels = ["0", "1"] if len(array) == 2 else [f"{row:0{qubits}b}" for row in range(len(array))]
        return _prepared_bits(
            Column("row", labels, np.arange(len(array)).repeat(shots), str), qubits, options
        ), signals


def _strings(bits: Array) -> tuple[list[str], Array]:
    distinct, codes = np.unique(bits, axis=0, return_inverse=True)
    return [(row + ord("0")).tobytes().decode() for row in distinct], codes.ravel()


def _assigned(signals: Array, calibration: tuple[Array, Array] | None, options: ReadOptions) -> Array:
    """The bits of the signals. How the same boundaries assign the calibration's shots goes to the log."""
    qubits = signals.shape[1]
    thresholds = boundaries.stated(options.take("boundary"), qubits)
    if calibration is None and thresholds is None:
        raise FileError(
            "the shots are analogue; give calibration shots of 0 and 1 with --readout, or as the settings "
            "cal0 and cal1; or state bit 0's side of a threshold, as in --boundary above:40",
            code="unknown-boundary",
            option="--boundary SIDE:X",
        )
    prepared, known = calibration or (np.zeros((0, qubits), np.uint8), signals[:0])
    # A boundary looks better than it is on the shots that chose it, so every other shot is held out.
    held_out = np.ones(len(known), bool)
    if thresholds is None:
        held_out[np.argsort(_strings(prepared)[1], kind="stable")[::2]] = False
    found = []
    for qubit in range(qubits):
        zeros, ones = (known[prepared[:, qubit] == bit, qubit] for bit in (0, 1))
        if calibration and min(len(zeros), len(ones)) < _FEWEST_SHOTS:
            raise FileError(
                f"the calibration needs at least {_FEWEST_SHOTS} shots each of 0 and 1 on qubit {qubit}"
            )
        if thresholds is None:
            found.append(
                boundaries.best_line(
                    *(known[~held_out & (prepared[:, qubit] == bit), qubit] for bit in (0, 1))
                )
            )
        else:
            found.append(
                boundaries.at_threshold(*thresholds[qubit], *((zeros, ones) if calibration else (None, None)))
            )
        options.log.clouds.append(
            (qubit, Cloud(signals[:, qubit], zeros, ones, found[-1].direction, found[-1].level))
        )

    def bits(points: Array) -> Array:
        return np.column_stack([boundary.bits(points[:, qubit]) for qubit, boundary in enumerate(found)])

    notes = [f"analogue shots, and bit 0 is {'; '.join(map(str, found)):.200}"]
    if calibration is None:
        notes.append(
            "errors of assignment are not modelled; --readout would give them from calibration shots"
        )
    else:
        (inputs, first), (outputs, second) = _strings(prepared[held_out]), _strings(bits(known[held_out]))
        records = [
            (inputs[i], outputs[j], float(count))
            for (i, j), count in Counter(zip(first, second, strict=True)).items()
        ]
        if options.log.readout not in (None, records):
            raise FileError(
                "the files have different calibration shots; give one set with --readout", code="cannot-join"
            )
        options.log.readout = records
        source = (
            "chosen on half of the calibration shots, and judged on the others"
            if thresholds is None
            else "judged on the calibration shots"
        )
        notes.append(f"the boundary is {source}")
    options.log.notes += notes
    return bits(signals)


def _discriminated(table: Table, signals: Array, options: ReadOptions) -> Table:
    """The table of single shots, without those of its calibration."""
    setting, qubits, calibration = table.columns["setting"], signals.shape[1], None
    calibrates = np.array([bool(_CALIBRATION.fullmatch(bare_label(text))) for text in setting.texts])[
        setting.codes
    ]
    if calibrates.all():
        raise FileError("the file holds calibration shots alone")
    if calibrates.any():
        options.refuse("a file that has its own calibration shots", "readout")
        calibration = (
            _prepared_bits(setting.subset(np.flatnonzero(calibrates)), qubits, options),
            signals[calibrates],
        )
    elif options.readout is not None:
        calibration = _calibration_file(qubits, options)
    labels = {role: column for role, column in table.columns.items() if not re.fullmatch(r"[iq]\d+", role)}
    table = replace(table, columns=labels).subset(np.flatnonzero(~calibrates))
    bits = _assigned(signals[~calibrates], calibration, options)
    # The signals are in the qubits' order, whichever way the settings are written.
    outcome = Column(
        "outcome",
        *_strings(bits[:, ::-1] if options.bit_order == "qiskit" else bits),
        table.columns["setting"].place,
    )
    return replace(table, columns={**table.columns, "outcome": outcome})


def read_arrays(arrays: Arrays, name: str | None, options: ReadOptions) -> Record | None:
    """A row of shots for each setting, as one array or as I and Q."""
    stored = [
        each
        for each, array in arrays.items()
        if array.is_text and len(array.shape) == 1 and re.fullmatch("settings?|bases|basis", plain_name(each))
    ]
    parts, candidates = [named(arrays, part) for part in "iq"], named(arrays, f"iq|{_SIGNALS}")
    is_evident = (
        (stored or options.settings is not None)
        and (candidates or all(parts))
        and not named(arrays, "counts?|bits")
    )
    if options.boundary is None and not is_evident:
        return None
    if name is None and all(parts):
        array = np.asarray(read_one(arrays, parts[0], "I")) + 1j * np.asarray(read_one(arrays, parts[1], "Q"))
    else:
        lists = [each for each in named(arrays, ".*") if arrays[each].shape]
        array = arrays[only(arrays, candidates or lists) if name is None else name].read()
    if options.settings is None and not stored:
        raise settings_needed(len(array), "rows of analogue shots")
    if options.settings is None:
        labels = arrays[only(arrays, stored)].read().astype(str).tolist()
    else:
        labels = given_settings(options, len(array))
    qubits = max(
        (len(label) for label in map(bare_label, labels) if not _CALIBRATION.fullmatch(label)), default=1
    )
    signals, shots = _as_rows(array, qubits)
    if len(labels) != len(array) or preparations.arrays_among(arrays, options):
        raise FileError(f"expected a setting, and no preparation, for each of {len(array)} rows of signals")
    distinct, codes = np.unique(labels, return_inverse=True)
    setting = Column("setting", distinct.tolist(), codes.repeat(shots), lambda row: f"row {row // shots + 1}")
    return pauli_counts.read(_discriminated(Table({"setting": setting}), signals, options), options)


def _converted(table: Table, options: ReadOptions) -> Table:
    return _discriminated(table, _signals(table, options), options)


def _unassigned_columns(headings: Headings) -> dict[str, int] | None:
    """Signals beside outcomes or counts have been assigned already."""
    return None if headings.playing("outcome") or headings.playing("counts") else _signal_columns(headings)


def _calibration_columns(headings: Headings) -> dict[str, int] | None:
    prepared, signals = (
        matches(headings, "prepared(_state)?|prep|preparation|state|input|setting"),
        _any_signal_columns(headings),
    )
    return signals | {"prepared": min(prepared)} if prepared and signals else None


_LABELS = f"{pauli_counts.PAULI_LABEL}|{_CALIBRATION.pattern}"
_CALIBRATION_KIND = TableKind(("prepared", "i0"), (), _signals, patterned=_calibration_columns)
KIND = TableKind(
    ("setting", "i0"),
    (),
    pauli_counts.read,
    patterned=_unassigned_columns,
    labels=_LABELS,
    last_resort=True,
    converted=_converted,
)
# With the option `boundary`, this is the only kind of table.
STATED = replace(KIND, patterned=_any_signal_columns, last_resort=False)
