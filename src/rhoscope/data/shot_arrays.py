"""The arguments of `Shots`, checked without widening them: a million shots must stay one byte a bit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, first_entry, frozen_array
from rhoscope.core.errors import DataError, OptionError, concerning, require_choice
from rhoscope.data.count_dicts import BIT_ORDERS, check_bits, outcome_index
from rhoscope.measurements.kets import exactly_unitary

MOST_QUBITS = 1000


def _from_text(name: str, text: Array, symbols: str) -> Array:
    """Strings become one more axis, unless they are single characters in a table already."""
    try:
        plain = np.ascontiguousarray(text, dtype="S")
    except UnicodeError:
        raise DataError(f"{name} may hold only {', '.join(symbols)}") from None
    lengths = np.strings.str_len(plain)
    if lengths.min() != lengths.max():
        raise DataError(f"{name} have mixed lengths: {lengths.min()} and {lengths.max()}")
    characters = plain.view(np.uint8).reshape(*text.shape, -1)[..., : lengths.max()]
    lookup = np.full(256, 255, dtype=np.uint8)
    for number, symbol in enumerate(symbols):
        lookup[[ord(symbol), ord(symbol.lower())]] = number
    digits = lookup[characters]
    if digits.max(initial=0) == 255:
        wrong = chr(characters.ravel()[digits.argmax()])
        raise DataError(f"{name} may hold only {', '.join(symbols)}, and hold {wrong!r}")
    return digits[..., 0] if text.ndim > 1 and digits.shape[-1] == 1 else digits


def small_digits(name: str, value: Any, symbols: str) -> Array:
    """Numbers below len(symbols), or text in those symbols, as bytes. It may be the user's own array."""
    try:
        array = np.asarray(value)
        array = np.array(array.tolist()) if array.dtype.kind in "OT" else array
    except ValueError:
        raise DataError(f"{name} must be a rectangular array") from None
    if not array.size:
        raise DataError(f"{name} is empty")
    if array.dtype.kind in "SU":
        return _from_text(name, array, symbols)
    if array.dtype.kind not in "biuf":
        raise DataError(f"{name} must hold whole numbers or text, got {array.dtype}")
    in_range = array.min() >= 0 and array.max() < len(symbols)
    if not in_range or (array.dtype.kind == "f" and (array % 1).any()):
        wrong = ~np.isin(array, range(len(symbols)))
        meaning = "0 for the +1 eigenstate, or 1" if symbols == "01" else "0, 1 or 2 for X, Y or Z"
        raise DataError(f"{first_entry(name, array, wrong)}; expected {meaning}")
    return array.view(np.uint8) if array.dtype == np.int8 else array.astype(np.uint8, copy=False)


def whole_numbers(name: str, value: ArrayLike, length: int) -> Array:
    array = frozen_array(name, value, float)
    if array.shape != (length,):
        raise DataError(f"{name} must have one number for each of {length} rows, got shape {array.shape}")
    if (wrong := (array < 0) | (array % 1 > 0) | (array > 1e15)).any():
        raise DataError(f"{first_entry(name, array, wrong)}; single shots need a whole number, from 0")
    return array.astype(np.int64)


def checked_unitaries(unitaries: ArrayLike) -> Array:
    array = frozen_array("unitaries", unitaries, complex)
    if array.ndim != 4 or array.shape[2:] != (2, 2) or not array.size:
        raise DataError(f"unitaries must have shape (settings, qubits, 2, 2), got {array.shape}")
    return exactly_unitary(array, lambda setting, qubit: f"unitaries[{setting}, {qubit}]")


def checked_plan(settings: Any) -> Array:
    """Pauli bases of shape (K, n), or unitaries of shape (K, n, 2, 2)."""
    if not isinstance(settings, str | Sequence | np.ndarray):
        raise OptionError(
            f"expected a measurement such as pauli(2), or a plan, got {type(settings).__name__}"
        )
    if len(settings) and np.asarray(settings[:1], dtype=object).ndim == 4:
        return checked_unitaries(settings)
    if (bases := np.atleast_2d(small_digits("settings", settings, "XYZ"))).ndim != 2:
        raise DataError(f"settings must have shape (K, n) or (K, n, 2, 2), got {bases.shape}")
    return bases


def rows_of_counts(
    counts: Mapping[str, Mapping[str, float]], bit_order: str, bits: Sequence[int] | None
) -> dict[str, Any]:
    """The arguments of `Shots` for count dictionaries: a row for each outcome that occurred."""
    require_choice("bit_order", bit_order, BIT_ORDERS)
    if not isinstance(counts, Mapping) or not counts or not all(isinstance(name, str) for name in counts):
        raise DataError(f'counts must look like {{"XZ": {{"00": 480}}}}, got {counts!r:.60}')
    bases = small_digits("settings", [name.strip() for name in counts], "XYZ")
    qubits, step = bases.shape[1], -1 if bit_order == "qiskit" else 1
    bits = check_bits(bits, qubits)
    keys: list[bytes] = []
    settings: list[int] = []
    numbers: list[float] = []
    for place, (name, outcomes) in enumerate(counts.items()):
        with concerning(f"setting {name:.40}"):
            if not isinstance(outcomes, Mapping):
                raise DataError(f'expected counts such as {{"00": 480}}, got {outcomes!r:.40}')
            keys += [f"{outcome_index(key, qubits, bit_order, bits):0{qubits}b}".encode() for key in outcomes]
        settings += [place] * len(outcomes)
        numbers += outcomes.values()
    return {"bits": keys, "bases": bases[:, ::step], "settings": settings, "counts": numbers}
