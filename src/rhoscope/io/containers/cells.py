"""The one place where text is split into rows and cells."""

import csv
import re
import warnings
from array import array
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from operator import itemgetter

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.io.containers.columns import trimmed
from rhoscope.io.containers.fields import Field, new_pool
from rhoscope.io.containers.text import DELIMITERS, is_comment, lines_of

SEARCH_LINES = 1000
LONGEST_SEARCHED = 10**5
ROW = "row"
_TOTALS = frozenset(
    spelling + colon
    for word in ("total", "totals", "sum")
    for spelling in (word, word.title(), word.upper())
    for colon in ("", ":")
) | {"All"}
_NUMBER = re.compile(r"[-+−]?[.,]?\d[-+.,\de ]*|0x\w+|[{\[].*\d.*", re.IGNORECASE)
_UNIT = r"\([^()\d]*\)|\[[^\[\]\d]*\]|[mnuµ]?s|sec|k?hz|cps|1/s|deg|°|rad|counts?|a\.u\.|-"
_UNITS = re.compile(rf'[,;\t| "]*+(?:(?:{_UNIT})(?:[,;\t| "]++|$))++', re.IGNORECASE)
_WITH_UNIT = re.compile(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]$")
_SHORT_TIME = re.compile(r"t\s*[(\[_/]\s*(s|sec|ms)[)\]]?")
_LONGEST_NAME = 100
_ROWS_A_BLOCK = 256
_MOST_WATCHED_VALUES = 5000


@dataclass(frozen=True)
class Header:
    """Where a table stands in a text.

    Attributes:
        line: That of the headings, counted from 1, or 0 if there are none.
        start, stop: How many lines stand above the data, and up to its end.
        cells: The headings with any units, or empty texts. `written` has them as they stand.
    """

    line: int
    start: int
    delimiter: str
    cells: Sequence[str]
    written: Sequence[str] = ()
    stop: int | None = None


def row_reader(lines: Iterator[str], delimiter: str, *, strict: bool = False) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


@contextmanager
def _long_cells() -> Iterator[None]:
    """One cell may hold all the shots of a setting."""
    before = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def cells_of(line: str, delimiter: str) -> list[str]:
    try:
        with _long_cells():
            return next(row_reader(iter([line]), delimiter), [])
    except csv.Error:
        return []


def folded_heading(cell: str) -> str:
    return trimmed(cell).casefold().replace("−", "-")[:_LONGEST_NAME]


def plain_heading(cell: str) -> str:
    """A heading in lower case, without its unit, and with one underscore between its words."""
    if _SHORT_TIME.fullmatch(name := folded_heading(cell)):
        return "time"
    return "_".join(re.split(r"[\s_.-]+", _WITH_UNIT.sub("", name).strip(" .:#")))


def columns_called(cells: Sequence[str], name: str) -> list[int]:
    """The columns with exactly this name, else those that add a unit to it."""
    for spelt in (trimmed, folded_heading, plain_heading):
        if found := [index for index, cell in enumerate(cells) if spelt(cell) == spelt(name) != ""]:
            return found
    return []


def has_number(cells: Sequence[str]) -> bool:
    return any(_NUMBER.fullmatch(trimmed(cell)) for cell in cells)


def is_units(line: str) -> bool:
    return len(line) < 1000 and bool(_UNITS.fullmatch(line))


def top_lines(text: str) -> list[str]:
    return list(islice(lines_of(text), SEARCH_LINES))


def plain_lines(lines: Sequence[str]) -> list[int]:
    """The places of those that are neither empty nor comments."""
    return [number for number, line in enumerate(lines) if line.strip(DELIMITERS) and not is_comment(line)]


def usual_delimiter(lines: Sequence[str]) -> str:
    """That of the middle row."""
    plain = plain_lines(lines)
    line = lines[plain[len(plain) // 2]][:LONGEST_SEARCHED] if plain else ""
    return next((mark for mark in "\t;,| " if len(cells_of(line, mark)) > 1), ",")


def header_at(lines: Sequence[str], number: int, delimiter: str) -> Header:
    """The headings in `lines[number]`. A row of units below is joined to them, as in `Phase (deg)`."""
    line = lines[number]
    cells = cells_of(line.lstrip("#%/ ") if is_comment(line) else line, delimiter)
    header = Header(number + 1, number + 1, delimiter, cells, cells)
    below = [later for later in range(number + 1, len(lines))[:20] if plain_lines([lines[later]])]
    if len(below) < 2 or not is_units(lines[below[0]]):
        return header
    units = [unit.strip(" ()[]-") for unit in cells_of(lines[below[0]], delimiter)]
    if len(units) != len(cells):
        return header
    named = [f"{name} ({unit})" if unit else name for name, unit in zip(cells, units, strict=True)]
    return replace(header, start=below[0] + 1, cells=named)


def rows_of(text: str, header: Header, record: Callable[[int], None] = lambda _: None) -> Iterator[list[str]]:
    """The rows below the header, each at least as wide as it; `record` gets their line numbers."""
    number, line = header.start, ""

    def without_comments() -> Iterator[str]:
        nonlocal number, line
        for line in islice(lines_of(text), header.start, header.stop):
            number += 1
            if line[:1].isalnum() or not is_comment(line):
                yield line

    cells = header.cells
    named = max((index + 1 for index, cell in enumerate(cells) if cell.strip()), default=len(cells))
    try:
        # Strict, or a quote left open would swallow the rest of the file.
        for row in row_reader(without_comments(), header.delimiter, strict=True):
            if len(row) != named or not row[0].strip() or row[0] in _TOTALS:
                first = next((cell.strip() for cell in row if cell.strip()), None)
                if first is None or first in _TOTALS:
                    continue
                if len(row) < named or any(cell.strip() for cell in row[named:]):
                    raise FileError(
                        f"row {number}: expected {named} cells as in the header, found {len(row)}: "
                        f"{line[:80]!r}"
                    )
            if row != header.written:  # Files joined end to end repeat the header.
                record(number)
                yield row
    except csv.Error as error:
        raise FileError(f"row {number}: cannot split the row into cells ({error})") from error


def first_rows(text: str, header: Header, most: int | None = SEARCH_LINES) -> list[list[str]]:
    with _long_cells():
        return list(islice(rows_of(text, header), most))


def read_columns(text: str, header: Header, wanted: Collection[int]) -> dict[int, Field]:
    """These columns, and of the other named ones those that have few different values."""
    others = [index for index, cell in enumerate(header.cells) if cell.strip() not in ("", "_")]
    found = {index: (new_pool(), array("i")) for index in [*wanted, *others]}
    numbers = array("I")
    with _long_cells():
        rows = rows_of(text, header, numbers.append)
        while block := list(islice(rows, _ROWS_A_BLOCK)):
            for index, (pool, codes) in list(found.items()):
                if index not in wanted and len(pool) > _MOST_WATCHED_VALUES:
                    del found[index]
                elif index < min(map(len, block)):
                    codes.extend(map(pool.__getitem__, map(itemgetter(index), block)))
                else:
                    codes.extend(pool["".join(row[index : index + 1])] for row in block)
    if not numbers:
        raise FileError("the file has no rows of data")
    return {
        index: Field(
            trimmed(header.cells[index]) or f"#{index + 1}",
            np.asarray(codes),
            [trimmed(cell) for cell in pool],
            (ROW,),
            place=lambda at: f"row {numbers[at[0]]}",
            column=f", column {index + 1}",
        )
        for index, (pool, codes) in found.items()
    }


def read_plain_numbers(text: str, header: Header) -> dict[int, Field] | None:
    """All columns by NumPy's fast parser, or None if any row needs the careful one and its messages."""
    delimiter = None if header.delimiter == " " else header.delimiter
    lines = islice(lines_of(text), header.start, header.stop)
    try:
        with warnings.catch_warnings(action="ignore"):  # NumPy warns of a table without rows.
            body = (line for line in lines if line[:1] != "#" or not is_comment(line))
            rows: Array = np.loadtxt(body, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    if not rows.size or rows.shape[1] != len(header.cells) or np.isinf(rows).any():
        return None
    return {
        index: Field(trimmed(name) or f"#{index + 1}", rows[:, index], None, (ROW,))
        for index, name in enumerate(header.cells)
    }
