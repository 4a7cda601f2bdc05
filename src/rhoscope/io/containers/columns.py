"""Columns of text that remember where each cell came from, so that errors can name the row."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, InputError
from rhoscope.io.containers.fields import Unexplained
from rhoscope.io.containers.limits import MAX_QUBITS, require_qubits

T = TypeVar("T")

_LABEL_MARKS = str.maketrans("−", "-", "|>⟩⊗_,()[]'")


class NoHeaderError(FileError):
    """The text is no table that we know, though it may be something else that we read."""

    code = "unknown-layout"


@dataclass(frozen=True)
class Column:
    """Row i holds `texts[codes[i]]`.

    Each distinct text is parsed only once. `place(i)` says where row i stands in the file.
    """

    name: str
    texts: list[str]
    codes: Array
    place: Callable[[int], str]

    @classmethod
    def used(cls, name: str, texts: list[str], codes: Array, place: Callable[[int], str]) -> "Column":
        """Without the texts that no row holds."""
        used = np.zeros(len(texts), bool)
        used[codes] = True
        if not used.all():
            texts = [texts[code] for code in np.flatnonzero(used)]
            codes = (np.cumsum(used) - 1).astype(np.promote_types(codes.dtype, np.uint8))[codes]
        column = cls(name, texts, codes, place)
        if Unexplained in set(map(type, texts)):
            code = next(code for code, text in enumerate(texts) if isinstance(text, Unexplained))
            raise column.error(code, texts[code], "invalid-description")
        return column

    def error(self, code: int, cause: str, kind: str | None = None, option: str | None = None) -> InputError:
        """An error at the first row that holds `texts[code]`."""
        return FileError(
            f"{self.place(int(np.argmax(self.codes == code)))}: {cause}", code=kind, option=option
        )

    def parse(self, convert: Callable[[str], T], *, allow_empty: bool = False) -> list[T]:
        """Convert each distinct text.

        `convert` raises an InputError with the whole cause, or a ValueError that completes "the cell ...".
        """
        values = []
        for code, text in enumerate(self.texts):
            if not text and not allow_empty:
                raise self.error(code, f"the {self.name} cell is empty", "empty-cell")
            try:
                values.append(convert(text))
            except InputError as cause:
                raise self.error(code, str(cause), cause.code, cause.option) from None
            except ValueError as cause:
                shown = text if len(text) <= 40 else text[:40] + "..."
                raise self.error(code, f"{self.name} {shown!r} {cause}") from None
        return values

    def labels(self, letters: str, *, hint: str = "", longest: int = MAX_QUBITS) -> list[str]:
        """Each distinct text as an upper-case word over `letters`, one letter a qubit."""
        first: list[str] = []

        def convert(text: str) -> str:
            label = bare_label(text)
            if not label:
                raise ValueError("has no label")
            if unknown := label.strip(letters):
                raise ValueError(f"has the unknown label {unknown[0]!r}; use {' '.join(letters)}{hint}")
            if not first:
                require_qubits(len(label), longest)
                first.append(label)
            if len(label) != len(first[0]):
                raise ValueError(f"has length {len(label)}, but {first[0]!r} before it has {len(first[0])}")
            return label

        return self.parse(convert)


def bare_label(text: str) -> str:
    """A label in capitals, without spaces or the marks of `|HV>`, `X_Z` and `(H, V)`."""
    if text.isalpha() and text.isupper():
        return text  # A million labels are not copied.
    return "".join(text.upper().translate(_LABEL_MARKS).split())


def trimmed(cell: str) -> str:
    """A cell without padding, nor the quoting (="01", '01) that keeps a spreadsheet from changing it."""
    cell = cell.strip()
    if cell.startswith('="'):
        cell = cell[1:]
    return cell.strip("\"'\u200b").strip()
