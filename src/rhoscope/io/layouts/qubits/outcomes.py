"""Outcomes as tables spell them: bit strings, with or without their leading zeros, signs, or numbers."""

import re
from dataclasses import replace

from rhoscope.core.errors import FileError, InputError
from rhoscope.data.count_dicts import outcome_index
from rhoscope.io.containers.table import Column
from rhoscope.io.options import ReadOptions

_DECORATION = re.compile(r"^0b|(?<=\d)[.,]0+$|[|>⟩()\[\]]")
_SIGN = re.compile(r"[-+]1?|1")
_SIGNS = re.compile(r"(?:(?:[-+]1?+|1)\s*+)++")
_AS_NUMBER = re.compile("0|1[01]*")


def outcome_indices(
    column: Column, qubits: int, bits: list[int] | None, options: ReadOptions
) -> tuple[list[int], list[str]]:
    """Each distinct outcome's place among the 2ⁿ, and how they were read in words."""
    texts, notes = [_undecorated(text) for text in column.texts], ["bit 0 is the +1 outcome"]
    lengths = {len(text) for text in texts}
    width = options.outcome_bits
    if any("-" in text or text[:1] == "+" for text in texts) and all(map(_SIGNS.fullmatch, texts)):
        texts = ["".join("1" if "-" in sign else "0" for sign in _SIGN.findall(text)) for text in texts]
        notes = ["outcomes are the signs of eigenvalues"]
    elif qubits > 1 and not bits and not width and set(texts) == {str(index) for index in range(2**qubits)}:
        texts = [format(int(text), f"0{qubits}b") for text in texts]
        notes.append("outcomes are bit strings written as decimal numbers")
    elif not width and all(map(_AS_NUMBER.fullmatch, texts)) and len(lengths) > 1:
        if bits and options.bit_order != "qiskit":
            raise FileError(
                "the outcomes seem to have lost their leading zeros, so --bits has no place to count from; "
                "give their full length with --outcome-bits"
            )
        width = max(*lengths, max(bits) + 1) if bits else qubits * (max(lengths) == qubits)
    if width and any(len(text) < width for text in texts):
        texts = [text.zfill(width) if text.isdigit() else text for text in texts]
        notes.append(f"leading zeros restored to {width} bits")

    def index(text: str) -> int:
        try:
            return outcome_index(text, qubits, options.bit_order or "rhoscope", bits)
        except InputError as error:
            hint = ""
            if re.fullmatch(r"[\d.,]+e\+?\d+", text, re.IGNORECASE):
                hint = "; a spreadsheet rounded it, so save the column as text"
            elif not text.strip("01") and len(text) < (max(bits) + 1 if bits else qubits):
                hint = "; if a spreadsheet dropped leading zeros, give the full length with --outcome-bits"
            raise FileError(f"{error}{hint}") from None

    return replace(column, texts=texts).parse(index), notes


def _undecorated(text: str) -> str:
    """The outcome without a ket's or tuple's brackets, or the .0 of a column that became floats."""
    text = text.replace("−", "-")
    if text[:1] in ("(", "["):
        text = text.replace(",", " ")
    return _DECORATION.sub("", text) if not re.fullmatch("[01],0+", text) else text
