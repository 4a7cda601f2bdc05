"""Nested dictionaries of Pauli counts, turned into a table."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError, InputError, require_choice, require_integer
from rhoscope.core.memory import require_memory
from rhoscope.measurements.pauli_algebra import parse_strings

BIT_ORDERS = ("rhoscope", "qiskit")


def outcome_index(key: object, qubits: int, bit_order: str, bits: Sequence[int] | None = None) -> int:
    """The column of an outcome: a bit string, a tuple of bits, or the number that the bits spell."""
    if isinstance(key, Integral):
        if bits is not None or not 0 <= int(key) < 2**qubits:
            raise DataError(f"outcome {key!r} must be a bit string such as {'0' * qubits!r}, not a number")
        key = f"{int(key):0{qubits}b}"
    text = "".join(map(str, key)) if isinstance(key, tuple) else str(key).replace(" ", "")
    if (
        text.startswith("0x")
        and bit_order == "qiskit"
        and text[2:]
        and not text[2:].strip("0123456789abcdef")
    ):
        text = f"{int(text, 16):0{max(bits) + 1 if bits else qubits}b}"
    if not text or text.strip("01"):
        raise DataError(f"unknown outcome {key!r}; expected a string of 0 and 1")
    text = text[::-1] if bit_order == "qiskit" else text
    if bits is not None:
        if max(bits) >= len(text):
            raise DataError(f"bits selects bit {max(bits)}, but the outcome {key!r} has only {len(text)}")
        text = "".join(text[bit] for bit in bits)
    if len(text) != qubits:
        remedy = "; which bits hold the qubits? Select them with the option bits" * (len(text) > qubits)
        raise DataError(f"outcome {key!r} has {len(text)} bits, but its setting has {qubits} qubits{remedy}")
    return int(text, 2)


def check_bits(bits: Sequence[int] | None, qubits: int) -> list[int] | None:
    """The option `bits` as a list with one distinct position a qubit."""
    if bits is None:
        return None
    chosen = [require_integer("each of bits", bit, minimum=0) for bit in np.atleast_1d(bits).tolist()]
    if len(chosen) != qubits or len(set(chosen)) != qubits:
        raise DataError(f"bits must list {qubits} different positions, one a qubit, got {chosen}")
    return chosen


def _checked_count(count: object, key: object) -> float:
    if isinstance(count, Real) and not isinstance(count, bool) and 0 <= float(count) < math.inf:
        return float(count)
    raise DataError(f"outcome {key!r} has the count {count!r:.40}; expected a number that is not negative")


def tabulate_counts(
    counts: Mapping[str, Mapping[str, float]], bit_order: str, bits: Sequence[int] | None
) -> tuple[list[str], Array]:
    """The sorted settings, and their counts of shape (settings, 2ⁿ). Repeats are added up."""
    require_choice("bit_order", bit_order, BIT_ORDERS)
    if not isinstance(counts, Mapping):
        raise DataError(f'counts must look like {{"XZ": {{"00": 480}}}}, got {type(counts).__name__}')
    written, _ = parse_strings(list(counts), "XYZ", "setting")
    labels = [label[::-1] for label in written] if bit_order == "qiskit" else written
    rows = {setting: row for row, setting in enumerate(sorted(set(labels)))}
    qubits = len(labels[0])
    bits = check_bits(bits, qubits)
    require_memory(16 * len(rows) * 2**qubits, f"the counts of {len(rows)} settings on {qubits} qubits")
    table = np.zeros((len(rows), 2**qubits))
    columns: dict[object, int] = {}
    for label, (name, outcomes) in zip(labels, counts.items(), strict=True):
        if not isinstance(outcomes, Mapping):
            raise DataError(f'setting {name}: expected counts such as {{"00": 480}}, got {outcomes!r:.40}')
        try:
            for key, count in outcomes.items():
                if key not in columns:
                    columns[key] = outcome_index(key, qubits, bit_order, bits)
                table[rows[label], columns[key]] += _checked_count(count, key)
        except (InputError, OverflowError) as error:
            raise DataError(f"setting {name}: {error}") from None
    return list(rows), table
