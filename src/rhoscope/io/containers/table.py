"""Columns of text that remember where each cell came from, so that errors can name the row."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import TypeVar

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, InputError
from rhoscope.io.containers.limits import MAX_QUBITS, require_qubits

T = TypeVar("T")

_LABEL_MARKS = str.maketrans("−", "-", "|>⟩⊗_,()[]'")


class NoHeaderError(FileError):
    """The text is no table that we know, though it may be something else that we read."""

    code = "unknown-layout"


@dataclass(frozen=True)
class Column:
    """Row i holds `texts[codes[i]]`.

    A million-row table repeats a few thousand labels, so each distinct text is parsed only once.
    `texts` is in order of first appearance, and `place(i)` says where row i stands in the file.
    """

    name: str
    texts: list[str]
    codes: Array
    place: Callable[[int], str]
    whole: "Column | None" = None

    def error(self, code: int, cause: str, kind: str | None = None, option: str | None = None) -> InputError:
        """An error at the first row that holds `texts[code]`."""
        if self.whole is not None:
            return self.whole.error(code, cause, kind, option)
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

    def subset(self, rows: Array) -> "Column":
        """These rows alone, without the texts that none of them holds."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.texts)) > 0
        texts = [self.texts[code] for code in np.flatnonzero(used)]
        renumbered = np.cumsum(used, dtype=np.int32) - 1
        return Column(self.name, texts, renumbered[codes], lambda row: self.place(int(rows[row])))

    def part(self, rows: Array) -> "Column":
        """These rows, with the texts of the `whole`, which together show how they are to be read."""
        return Column(
            self.name, list(self.texts), self.codes[rows], lambda row: self.place(int(rows[row])), self
        )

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


@dataclass(frozen=True)
class Table:
    """The columns that a reader asked for, by role, and the delimiter that stood between them.

    `headings` are the columns' names as written. A table of nothing but plain numbers may come
    already converted, in `floats` instead of `columns`.
    """

    columns: Mapping[str, Column]
    delimiter: str = ","
    headings: Mapping[str, str] = field(default_factory=dict)
    floats: Mapping[str, Array] = field(default_factory=dict)

    def subset(self, rows: Array) -> "Table":
        columns = {role: column.subset(rows) for role, column in self.columns.items()}
        return replace(self, columns=columns)

    def part(self, rows: Array) -> "Table":
        """Like `subset`, for one of several parts whose outcomes are all spelt in one way."""
        outcomes = {role: column.part(rows) for role, column in self.columns.items() if role == "outcome"}
        return replace(self, columns={**self.subset(rows).columns, **outcomes})

    @classmethod
    def from_rows(
        cls,
        rows: Iterable[Sequence[str]],
        positions: Mapping[str, int],
        place: Callable[[int], str],
        *,
        delimiter: str = ",",
    ) -> "Table":
        """Collect the cells at `positions` (role to index) in one pass, without keeping the rows."""
        pools: dict[str, dict[str, int]] = {role: defaultdict(count().__next__) for role in positions}
        codes = {role: array("i") for role in positions}
        collectors = [(index, pools[role], codes[role].append) for role, index in positions.items()]
        for row in rows:
            for index, pool, append in collectors:
                append(pool[row[index]])
        if not all(pools.values()):
            raise FileError("the file has no rows of data")
        columns = {
            role: Column(role, [trimmed(text) for text in pools[role]], np.asarray(codes[role]), place)
            for role in positions
        }
        return cls(columns, delimiter)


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
