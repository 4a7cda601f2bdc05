"""Outcomes as tables spell them: bit strings, with or without their leading zeros, signs, or numbers."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.data.count_dicts import check_bits
from rhoscope.io.builder.frequencies import recorded_role
from rhoscope.io.builder.table import Table
from rhoscope.io.containers.columns import Column
from rhoscope.io.containers.limits import require_size
from rhoscope.io.options import ReadOptions, bit_position

_DECORATION = re.compile(r"^0b|(?<=\d)[.,]0+$|[|>⟩()\[\]']")
_SIGN = re.compile(r"[-+]1?|1")
_SIGNS = re.compile(r"(?:(?:[-+]1?+|1)\s*+)++")
_AS_NUMBER = re.compile("0|[1-9][0-9]*")
_HEXADECIMAL = re.compile("0x[0-9a-f]{1,2500}", re.IGNORECASE)
_LEVELS = str.maketrans("gef", "012")
_LONGEST_NUMBER = 4000
_BIT_0, _SIGNS_NOTE = "bit 0 is the +1 outcome", "outcomes are the signs of eigenvalues"


def as_digits(texts: Sequence[str], first: str) -> Array:
    """Texts of one length as rows of bytes, in which the character `first` is 0."""
    require_size(len(texts) * len(texts[0]), "the outcomes", copies=2)
    digits = np.array(texts, dtype=f"S{len(texts[0])}").view(np.uint8).reshape(len(texts), -1)
    digits -= ord(first)
    return digits


def selecting_bits(options: ReadOptions) -> dict[str, int]:
    return {name: position for name in options.selecting if (position := bit_position(name)) is not None}


def _of_sites(name: str, values: Array) -> tuple[Array, str]:
    """An array with a number for each site, as digits."""
    with np.errstate(invalid="ignore"):
        digits = values.real.astype(np.int8, copy=False)
    if digits is not values and (wrong := digits != values).any():
        raise FileError(f"the array {name!r} holds {values[wrong][0]}, which is no outcome or basis")
    if digits.min() >= 0:
        return digits.view(np.uint8), _BIT_0
    if digits.min() != -1 or digits.max() > 1 or not digits.all():
        raise FileError(f"the array {name!r} must hold bits, or the eigenvalues 1 and -1")
    return (digits < 0).view(np.uint8), _SIGNS_NOTE


def _of_numbers(name: str, numbers: Array, width: int, levels: int) -> Array:
    """Whole numbers as digits along a new axis, the highest first."""
    exact = 2**53 if numbers.dtype.kind == "f" else 2**63
    if (
        numbers.dtype.kind == "c"
        or not (0 <= numbers.min() <= numbers.max() < min(levels**width, exact))
        or (numbers % 1).any()
    ):
        raise FileError(f"the array {name!r} must hold bits, or whole numbers from 0 to {levels}^{width} - 1")
    require_size(numbers.size * width, "the outcomes", copies=3)
    rest, digits = numbers.astype(np.int64), np.zeros((len(numbers), width), np.uint8)
    for place in range(min(width, 63)):
        rest, digits[:, -1 - place] = np.divmod(rest, levels)
    return digits


def outcomes_of(table: Table, qubits: int, options: ReadOptions) -> tuple[Array, Array, list[str]]:
    """Outcomes as rows of digits, first qubit first; each entry's place among them; and notes."""
    field, levels = table.fields["outcome"], options.levels or 2
    values = field.values.reshape(-1, field.values.shape[3])
    if field.is_index:
        is_axis = recorded_role(table) is not None and field.values.shape[2] > 1
        width = round(math.log(len(values), levels)) if is_axis else options.outcome_bits or qubits
        if is_axis and levels**width != len(values):
            raise FileError(
                f"a setting of {qubits} sites has {levels**qubits} outcomes, and the array has {len(values)}"
            )
        digits = _of_numbers(
            field.name, values[:, 0] if field.pool is None else table.array("outcome").ravel(), width, levels
        )
        notes = [_BIT_0] if is_axis else [_BIT_0, "outcomes are bit strings written as numbers"]
    elif field.pool is None and not field.is_listed and (values.shape[1] > 1 or qubits == 1):
        digits, note = _of_sites(field.name, values)
        notes = [note]
    else:
        column = table.labels("outcome")
        digits, notes = outcome_digits(column, qubits, options)
        return digits, column.codes, notes
    codes = np.arange(len(digits), dtype=np.int32).reshape(*field.values.shape[:3], 1)
    return digits[:, ::-1] if options.bit_order == "qiskit" else digits, codes, notes


def outcome_digits(column: Column, qubits: int, options: ReadOptions) -> tuple[Array, list[str]]:
    """The digits of each distinct outcome, first qubit first, and how they were read in words."""
    bits, selecting = check_bits(options.bits, qubits), set(selecting_bits(options).values())
    texts, notes = _as_strings(column, qubits, bits, selecting, options)
    reverse = options.bit_order == "qiskit"
    # Outcomes may differ in length beyond the bits that are read.
    width = max([*bits, *selecting]) + 1 if bits else None
    allowed = "0123456789"[: options.levels or 2] + "".join(map(str, options.leaked or ()))  # type: ignore[arg-type]
    lengths: list[int] = []

    def checked(written: str) -> str:
        text = written.replace(" ", "")
        if not text or text.strip(allowed):
            raise _unknown(written, allowed)
        if width and len(text) >= width:
            return text[-width:] if reverse else text[:width]
        if not lengths and not width and len(text) in (qubits, qubits + len(selecting)):
            lengths.append(len(text))
        if len(text) not in lengths:
            raise _of_wrong_length(written, len(text), width, lengths[0] if lengths else qubits)
        return text

    digits = as_digits(replace(column, texts=texts).parse(checked), "0")
    return digits[:, ::-1] if reverse else digits, notes


def _as_strings(
    column: Column, qubits: int, bits: list[int] | None, selecting: set[int], options: ReadOptions
) -> tuple[list[str], list[str]]:
    """Each outcome as digits, with all its leading zeros."""
    texts, notes = [undecorated(text) for text in column.texts], [_BIT_0]
    lengths, width, from_right = (
        {len(text) for text in texts},
        options.outcome_bits,
        options.bit_order == "qiskit",
    )
    if any("-" in text or text[:1] == "+" for text in texts) and all(map(_SIGNS.fullmatch, texts)):
        texts = ["".join("1" if "-" in sign else "0" for sign in _SIGN.findall(text)) for text in texts]
        return texts, [_SIGNS_NOTE]
    if all(text and not text.strip("gef ") for text in texts):
        return [text.translate(_LEVELS) for text in texts], ["g is bit 0 and the +1 outcome"]
    values = None
    if any(map(_HEXADECIMAL.fullmatch, texts)):
        values = [int(text, 16) if _HEXADECIMAL.fullmatch(text) else None for text in texts]
        notes.append("outcomes are bit strings written as hexadecimal numbers")
    elif not all(map(_AS_NUMBER.fullmatch, texts)):
        pass
    elif _are_decimal(texts, width or qubits + len(selecting), options):
        values = [int(text) for text in texts]
        notes.append("outcomes are bit strings written as decimal numbers")
    elif (
        not (options.leaked or (options.levels or 2) > 2)
        and len(set("".join(texts)) - set("012")) > 3
        and max(lengths) < 30
    ):
        needed = max(map(int, texts)).bit_length()
        raise FileError(
            f"the outcomes look like whole numbers, and those need {needed} bits; give their full length "
            f"with --outcome-bits, and those that hold the {qubits} qubits with --bits",
            code="unknown-outcome",
            option="--outcome-bits N",
        )
    if values is not None:
        texts = [text if value is None else f"{value:b}" for text, value in zip(texts, values, strict=True)]
    if not width and (values is not None or (len(lengths) > 1 and all(map(_AS_NUMBER.fullmatch, texts)))):
        longest = max(map(len, texts))
        if bits and not from_right:
            raise FileError(
                "the outcomes seem to have lost their leading zeros, so --bits has no place to count from; "
                "give their full length with --outcome-bits",
                option="--outcome-bits N",
            )
        if bits:
            width = max(longest, max([*bits, *selecting]) + 1)
        elif selecting and longest < qubits + len(selecting):
            raise FileError(
                "the outcomes lack their leading zeros, so a selection needs --outcome-bits",
                option="--outcome-bits N",
            )
        elif values is not None or longest == qubits + len(selecting):
            width = qubits + len(selecting)
    if width and any(len(text) < width for text in texts):
        texts = [text.zfill(width) if text.isdigit() else text for text in texts]
        if values is None:
            notes.append(f"leading zeros restored to {width} bits")
    return texts, notes


def outcome_strings(texts: list[str], *, pad: bool, are_bits: bool = True) -> list[str]:
    """Bit strings that are written as they are, without their leading zeros, or as decimal numbers."""
    texts = [undecorated(text).replace(" ", "") for text in texts]
    if are_bits and all(text.isdecimal() and len(text) < 7 for text in texts) and "".join(texts).strip("01"):
        texts = [f"{int(text):b}" for text in texts] if (max(map(int, texts)) + 1).bit_count() == 1 else texts
    return [text.zfill(max(map(len, texts))) for text in texts] if pad else texts


def _are_decimal(texts: list[str], width: int, options: ReadOptions) -> bool:
    """Whether whole numbers can only be the values of bit strings: they start at 0 and have other digits."""
    if (
        options.leaked
        or (options.levels or 2) > 2
        or (options.bits and not options.outcome_bits)
        or max(map(len, texts)) > _LONGEST_NUMBER
    ):
        return False
    others = {digit for text in texts for digit in text.strip("01")} - {"0", "1"}
    could_be_leaks = others == {"2"} and width > 2
    from_zero = "0" in texts or width > 4
    return bool(others) and not could_be_leaks and from_zero and max(map(int, texts)) < 2**width


def _unknown(text: str, allowed: str) -> FileError:
    hint, option = "", None
    if re.fullmatch(r"[\d.,]+e\+?\d+", text, re.IGNORECASE):
        hint = "; a spreadsheet rounded it, so save the column as text"
    elif re.fullmatch(r"[0-9 ]+", text):
        option = "--leaked " + ",".join(sorted(set(text + allowed) - set("01 ")))
        hint = (
            f". If the others are leaked levels, leave them out with {option}; for qudits, give "
            "--measurement, or levels in a description"
        )
    message = f"unknown outcome {text[:60]!r}; expected a string of 0 and 1{hint}"
    return FileError(message, code="unknown-outcome", option=option)


def _of_wrong_length(text: str, length: int, width: int | None, qubits: int) -> FileError:
    if width:
        cause = f"bits selects bit {width - 1}, but the outcome {text[:60]!r} has only {length}"
    else:
        cause = f"outcome {text[:60]!r} has {length} bits, but its setting has {qubits} qubits"
    if length < (width or qubits):
        hint = "; if a spreadsheet dropped leading zeros, give the full length with --outcome-bits"
        return FileError(cause + hint, option="--outcome-bits N")
    hint = (
        "; which bits hold the qubits? Select them with the option bits (--bits), or keep the shots with a "
        "given herald, as in --keep bit0=0"
    )
    return FileError(cause + hint, option="--bits I,J")


def undecorated(text: str) -> str:
    """The outcome without a ket's or tuple's brackets, or the .0 of a column that became floats."""
    if text.isdigit():
        return text
    text = text.replace("−", "-")
    if text[:1] in ("(", "["):
        text = re.sub(r"(?<=\d)\.0*(?!\d)", "", text.replace(",", " "))
    return _DECORATION.sub("", text) if not re.fullmatch("[01],0+", text) else text
