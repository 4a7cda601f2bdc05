"""Single shots as arrays: PennyLane's `bits` with `recipes`, or outcomes with the unitaries before them."""

import re

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError
from rhoscope.data.shot_arrays import MOST_QUBITS, small_digits
from rhoscope.io.containers.arrays import Arrays, listing, named, only, plain_name
from rhoscope.io.containers.limits import require_qubits, require_size
from rhoscope.io.layouts import preparations
from rhoscope.io.layouts.joining import stacked_for_each
from rhoscope.io.layouts.processes import by_preparation
from rhoscope.io.layouts.qubits.outcomes import as_digits
from rhoscope.io.layouts.qubits.pauli_settings import given_settings, is_order, settings_needed, split
from rhoscope.io.layouts.qubits.readings import Readings, as_record
from rhoscope.io.layouts.records import Record
from rhoscope.io.layouts.selection import grouped, kept_rows, without
from rhoscope.io.options import ReadOptions

_OUTCOMES = "bits|bitstrings|outcomes|memory|measurementresults"
_VAGUE_OUTCOMES = "shots|samples|results|measurements"
_BASES = "recipes?|bases|basis|settings?|paulis?"
_COUNTS = "counts?"


def _called(arrays: Arrays, pattern: str) -> list[str]:
    return [name for name, array in arrays.items() if array.shape and re.fullmatch(pattern, plain_name(name))]


def _find(arrays: Arrays, name: str | None, options: ReadOptions) -> tuple[str, str | None] | None:
    """The names of the outcomes and of their settings, if the arrays are single shots."""
    unitaries = [
        each
        for each in named(arrays, ".*unitar.*|u")
        if len(arrays[each].shape) == 4 and arrays[each].shape[2:] == (2, 2)
    ]
    if unitaries:
        settings = only(arrays, unitaries)
        beside = [
            each
            for each in arrays
            if each not in unitaries and arrays[each].shape[:1] == arrays[settings].shape[:1]
        ]
        candidates = (
            _called(arrays, _OUTCOMES)
            or _called(arrays, _COUNTS)
            or [each for each in beside if len(arrays[each].shape) > 1]
        )
        return name or only(arrays, candidates), settings
    bases = [each for each in _called(arrays, _BASES) if arrays[each].is_text or len(arrays[each].shape) == 2]
    if _called(arrays, "bits"):  # MATLAB drops the axis of a single qubit.
        bases = bases or _called(arrays, _BASES)
    if _called(arrays, _COUNTS) and name is None:
        return None
    candidates = _called(arrays, _OUTCOMES) or [
        each
        for each in _called(arrays, _VAGUE_OUTCOMES)
        if bases and (len(arrays[each].shape) > 1 or arrays[each].is_text)
    ]
    if name is not None:
        candidates = (
            [name] if name in candidates or (_called(arrays, "recipes?") and name not in bases) else []
        )
    if not candidates and options.settings is not None and not is_order(options.settings):
        # A column for each qubit cannot be a column for each outcome.
        labels = split(options.settings)
        shape = (len(labels), len(labels[0])) if labels and not labels[0].strip("XYZ") else None
        candidates = [each for each in arrays if arrays[each].shape == shape and name in (None, each)]
    if not candidates:
        return None
    if not bases and options.settings is None:
        raise settings_needed(arrays[candidates[0]].shape[0], "rows of shots")
    return only(arrays, candidates), None if options.settings is not None else only(arrays, bases)


def _settings(arrays: Arrays, name: str) -> tuple[Array, list[str]]:
    stored = arrays[name]
    if stored.is_text:
        return small_digits(name, stored.read(), "XYZ"), []
    if len(stored.shape) == 4:
        return stored.read(), [f"each of {name} acts on its qubit before a Z readout"]
    codes = stored.small_integers(name).reshape(stored.shape[0], -1)
    first = int(codes.min() == 1 and codes.max() == 3)
    codes -= first
    return small_digits(name, codes.view(np.uint8), "XYZ"), [
        f"the bases {first}, {first + 1}, {first + 2} are X, Y, Z"
    ]


def _unpacked(numbers: Array, qubits: int, name: str) -> Array:
    """Whole numbers as bits along a new axis, the highest first."""
    exact = 2**53 if numbers.dtype.kind == "f" else 2**63
    if (
        numbers.dtype.kind == "c"
        or not (0 <= numbers.min() <= numbers.max() < min(2**qubits, exact))
        or (numbers % 1).any()
    ):
        raise FileError(f"the array {name!r} must hold bits, or whole numbers from 0 to 2^{qubits} - 1")
    require_size(numbers.size * qubits, "the outcomes", copies=3)
    whole, bits = numbers.astype(np.int64), np.zeros((*numbers.shape, qubits), np.uint8)
    for place in range(min(qubits, 63)):
        bits[..., -1 - place] = whole >> place & 1
    return bits


def _outcomes(arrays: Arrays, name: str, qubits: int, options: ReadOptions) -> tuple[Array, list[str]]:
    """Digits of shape (K, M, w) or (N, w), in the file's order of qubits."""
    stored, note = arrays[name], "bit 0 is the +1 outcome"
    if stored.is_text:
        texts = [
            str(text.decode() if isinstance(text, bytes) else text).replace(" ", "")
            for text in stored.read().flat
        ]
        if len(set(map(len, texts))) > 1 or not all(text.isascii() and text.isdigit() for text in texts):
            raise FileError(f"the array {name!r} must hold bit strings of one length")
        by_qubit = len(texts[0]) == 1 and stored.shape[-1] == qubits > 1
        return as_digits(texts, "0").reshape(stored.shape if by_qubit else (*stored.shape, -1)), [note]
    has_more_bits = options.given("bits", "keep", "each") and stored.shape[-1] <= 2 * qubits + 64
    if len(stored.shape) == 3 or (len(stored.shape) == 2 and (stored.shape[1] == qubits or has_more_bits)):
        digits = stored.small_integers(name)
        if digits.min() >= 0:
            return digits.view(np.uint8), [note]
        if digits.min() != -1 or digits.max() > 1 or not digits.all():
            raise FileError(f"the array {name!r} must hold bits, or the eigenvalues 1 and -1")
        return (digits < 0).view(np.uint8), ["outcomes are the signs of eigenvalues"]
    numbers = stored.read()
    if qubits > 1 and numbers.max() <= 1:
        raise FileError(
            f"the array {name!r} has bits for {stored.shape[-1]} qubits, and the settings are for {qubits}",
            option="--bits I,J",
        )
    if qubits == 1 and numbers.min() == -1 and (np.abs(numbers) == 1).all():
        return (numbers < 0).view(np.uint8)[..., None], ["outcomes are the signs of eigenvalues"]
    return _unpacked(numbers, qubits, name), [note, "outcomes are bit strings written as numbers"]


def read(arrays: Arrays, name: str | None, options: ReadOptions) -> Record | None:
    if options.measurement is not None or (found := _find(arrays, name, options)) is None:
        return None
    name, of_settings = found
    rows = arrays[name].shape[0]
    if of_settings is None:
        given = np.array(given_settings(options, rows))
        settings, notes = small_digits("settings", given, "XYZ"), ["settings as given"]
    else:
        settings, notes = _settings(arrays, of_settings)
    qubits = settings.shape[1]
    require_qubits(qubits, MOST_QUBITS)
    if len(settings) != rows:
        raise FileError(
            f"the settings and the outcomes must have one length; the file holds {listing(arrays)}"
        )
    counts = None
    setting: Array
    outcome: Array
    if re.fullmatch(_COUNTS, plain_name(name)):
        if (table := arrays[name].read()).shape != (rows, 2**qubits):
            raise FileError(f"counts must have shape {(rows, 2**qubits)}, got {table.shape}")
        setting, outcome = np.nonzero(table)
        digits, counts = _unpacked(np.arange(2**qubits), qubits, name), table[setting, outcome].astype(float)
    else:
        digits, words = _outcomes(arrays, name, qubits, options)
        notes += words
        setting = np.arange(rows, dtype=np.int32).repeat(digits.shape[1] if digits.ndim == 3 else 1)
        digits, outcome = digits.reshape(-1, digits.shape[-1]), np.arange(len(setting), dtype=np.int32)
    if options.bit_order == "qiskit":
        settings, digits = settings[:, ::-1], digits[:, ::-1]
    notes = [f"the array {name}" if name else "each row is one shot", *options.order_notes(qubits), *notes]
    return _selected(Readings(settings, digits, setting, outcome, counts, notes), arrays, options)


def _column(readings: Readings, arrays: Arrays, name: str) -> tuple[list[str], Array]:
    """The distinct values of an array that has one for each shot or for each setting, and each shot's."""
    stored = arrays[name].read().ravel()
    if len(stored) not in (len(readings.setting), len(readings.settings)):
        raise OptionError(f"the array {name!r} must have a value for each shot or for each setting")
    values, codes = np.unique(stored, return_inverse=True)
    texts = [str(value.decode() if isinstance(value, bytes) else value) for value in values.tolist()]
    return texts, codes if len(codes) == len(readings.setting) else codes[readings.setting]


def _selected(readings: Readings, arrays: Arrays, options: ReadOptions) -> Record:
    """Apply the selections that name an array, and divide the shots by their preparations."""
    columns = {
        name: _column(readings, arrays, name)
        for name in arrays
        if name in options.conditions or name == options.each
    }
    inputs, rest = preparations.arrays_among(arrays, options), without(options, columns)
    if not columns and not inputs:
        return as_record(readings, options)

    def read_rows(rows: Array) -> Record:
        texts, codes = (
            _column(readings, arrays, inputs[0]) if inputs else ([""], np.zeros(len(readings.setting), int))
        )
        used, codes = np.unique(codes[rows], return_inverse=True)
        kept = readings.rows(rows)
        if len(used) == 1:
            options.take("preparations")
            return as_record(kept, rest)
        return by_preparation(
            [texts[code] for code in used],
            codes,
            kept.counts,
            lambda part: as_record(kept.rows(part), rest),
            rest,
        )

    rows = kept_rows(columns, readings.counts, options) if columns else np.arange(len(readings.setting))
    if options.each not in columns:
        return read_rows(rows)
    return stacked_for_each(
        [read_rows(part) for _, part in grouped(*columns[options.each], rows, readings.counts, options)],
        options,
    )
