"""The one place where text is split into a table: header, delimiter, comments and title rows."""

import csv
import re
import warnings
from array import array
from bisect import bisect
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, InputError
from rhoscope.data import Data
from rhoscope.io.containers.numbers import numbers
from rhoscope.io.containers.table import NoHeaderError, Table, trimmed
from rhoscope.io.containers.text import DELIMITERS, is_comment, lines_of
from rhoscope.io.layouts.frequencies import with_shots
from rhoscope.io.layouts.tables.arrangement import (
    Layout,
    TableKind,
    chosen_columns,
    find_layout,
    layout_without_header,
)
from rhoscope.io.layouts.tables.column_names import Headings
from rhoscope.io.options import DECLARATIONS, FORMAT_KEY, VERSIONED_DECLARATIONS, ReadOptions

_HEADER_SEARCH_LINES = 1000
_HEADER_SEARCH_CHARACTERS = 10**6
_DECLARED_KEYS = "|".join([*DECLARATIONS, *VERSIONED_DECLARATIONS]).replace("_", "[-_ ]")
# A value ends at a delimiter, unless that is a decimal comma.
_DECLARATION = re.compile(rf"\W*({_DECLARED_KEYS})\s*[:=]\s*(\d+,\d+|[^\s,;|\"]*)", re.IGNORECASE)
_ONLY_NUMBERS = re.compile(r"(?:[-+.,;|\s\de]++|nan)*+", re.IGNORECASE)
_TOTALS = frozenset(
    spelling + colon
    for word in ("total", "totals", "sum")
    for spelling in (word, word.title(), word.upper())
    for colon in ("", ":")
)
_RATE = re.compile(r"/\s*s|\b[km]?(hz|cps)\b|rate|per[ _]s", re.IGNORECASE)
_UNIT = r"\([^()\d]*\)|\[[^\[\]\d]*\]|[mnuµ]?s|sec|k?hz|cps|1/s|deg|°|rad|counts?|a\.u\.|-"
_UNITS = re.compile(rf'[,;\t| "]*+(?:(?:{_UNIT})(?:[,;\t| "]++|$))++', re.IGNORECASE)
_FEWEST_CLOCK_ROWS = 6
_COLUMNS_LISTED = 6


@dataclass(frozen=True)
class _Header:
    """`start` is the number of lines above the data. A table without a header has cells without names."""

    start: int
    delimiter: str
    cells: list[str]
    layout: Layout


def find_table(
    text: str, kinds: Sequence[TableKind], options: ReadOptions
) -> tuple[_Header, Table, ReadOptions]:
    """The table of the first of `kinds` that the header fits, and the options with what the file declares."""
    options = options.completed_by(declarations(lines_of(text)))
    header = _find_header(list(islice(lines_of(text), _HEADER_SEARCH_LINES)), kinds, options)
    return header, _table(text, header, options), options


def read_delimited(text: str, kinds: Sequence[TableKind], options: ReadOptions) -> Data:
    header, table, options = find_table(text, kinds, options)
    layout = header.layout
    if "time" in table.columns and options.time_column is None and FORMAT_KEY not in options.declared:
        _check_exposures(table, options)
    data = with_shots(layout.kind.read(table, options), options.shots, frequencies=layout.frequencies)
    if added := [*layout.notes, *_unread_notes(header)]:
        # Where every qubit has its own columns, their names give the order.
        by_name = not layout.spread and all(
            len(layout.columns.get(role, (0, 0))) > 1 for role in (layout.kind.required[0], "outcome")
        )
        kept = [note for note in data.notes if not (by_name and note in options.order_notes(2))]
        return data.replace(notes=[*kept, *added])
    return data


def _table(text: str, header: _Header, options: ReadOptions) -> Table:
    layout = header.layout
    headings = {role: trimmed(header.cells[indices[0]]) for role, indices in layout.columns.items()}
    if layout.kind.only_numbers and options.decimal != "," and (floats := _plain_numbers(text, header)):
        return Table({}, header.delimiter, headings, floats)
    line_numbers, spread = array("I"), list(layout.spread)

    def place(row: int) -> str:
        if not spread:
            return f"row {line_numbers[row]}"
        return f"row {line_numbers[row // len(spread)]}, column {spread[row % len(spread)] + 1}"

    rows, positions = layout.arranged(_rows(text, header, line_numbers.append), options)
    return replace(Table.from_rows(rows, positions, place, delimiter=header.delimiter), headings=headings)


def _check_exposures(table: Table, options: ReadOptions) -> None:
    """A column called time may be a clock, and dividing by that would bend the state silently."""
    name, remedy = table.headings["time"], "give --time-column none to ignore it"
    if _RATE.search(counts := table.headings.get("counts", "")):
        raise FileError(f"{counts!r} looks like a rate, which {name!r} would divide again; {remedy}")
    try:
        times = numbers(table, "time", options)
    except InputError as error:
        raise FileError(f"{error}; if the column {name!r} holds no exposures, {remedy}") from None
    if len(times) >= _FEWEST_CLOCK_ROWS and (np.diff(times) > 0).all():
        raise FileError(
            f"the column {name!r} rises from row to row like a clock; {remedy}, "
            f"or --time-column {name!r} if it holds exposures"
        )


def _unread_notes(header: _Header) -> list[str]:
    layout = header.layout
    used = {*layout.spread, *(index for indices in layout.columns.values() for index in indices)}
    names = [
        trimmed(cell)[:30] for index, cell in enumerate(header.cells) if index not in used and cell.strip()
    ]
    listed = ", ".join(names[:_COLUMNS_LISTED]) + ", ..." * (len(names) > _COLUMNS_LISTED)
    return [f"columns not read: {listed}"] if names else []


def _plain_numbers(text: str, header: _Header) -> dict[str, Array] | None:
    """The columns by NumPy's fast parser, or None if any row needs the careful one and its messages."""
    delimiter = None if header.delimiter == " " else header.delimiter
    lines = islice(lines_of(text), header.start, None)
    try:
        with warnings.catch_warnings(action="ignore"):  # NumPy warns of a table without rows.
            body = (line for line in lines if line[:1] != "#" or not is_comment(line))
            rows = np.loadtxt(body, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    if not rows.size or rows.shape[1] != len(header.cells) or np.isinf(rows).any():
        return None
    return {role: rows[:, indices[0]] for role, indices in header.layout.columns.items()}


def declarations(lines: Iterable[str]) -> dict[str, str]:
    """The conventions that the file states in lines such as `# bit_order: qiskit`."""
    found = [
        (number, re.sub("[- ]", "_", match[1].lower()), match[2].lower().replace(",", "."))
        for number, line in enumerate(lines, start=1)
        if (":" in line or "=" in line) and (match := _DECLARATION.match(line))
    ]
    versioned = any(key == FORMAT_KEY for _, key, _ in found)
    declared: dict[str, str] = {}
    for number, key, value in found:
        if (versioned or key in DECLARATIONS) and declared.setdefault(key, value) != value:
            raise FileError(f"row {number}: {key} is {value} here, but {declared[key]} above")
    return declared


def _find_header(lines: list[str], kinds: Sequence[TableKind], options: ReadOptions) -> _Header:
    plain = [number for number, line in enumerate(lines) if line.strip(DELIMITERS) and not is_comment(line)]
    found, doubt, budget = None, None, _HEADER_SEARCH_CHARACTERS
    chosen = chosen_columns(options)
    for number, line in enumerate(lines):
        # A comment can be the header (numpy.savetxt writes it so), but a plain header below it wins.
        commented = is_comment(line)
        following = [lines[later][:_HEADER_SEARCH_CHARACTERS] for later in plain[bisect(plain, number) :][:2]]
        has_units = len(following) == 2 and _is_units(following[0])
        below = "".join(following[has_units:][:1])
        if not chosen and _ONLY_NUMBERS.fullmatch(line) and not below.lstrip('"')[:1].isalpha():
            header = None
        elif (budget := budget - len(line) - len(below)) < 0:
            break
        else:
            try:
                header = _as_header(number, line.lstrip("#%/ ") if commented else line, below, kinds, options)
            except InputError as error:  # The line may be a title that happens to hold column names.
                header, doubt = None, doubt or FileError(f"row {number + 1}: {error}")
        if header:
            if has_units:
                header = _with_units(header, following[0], plain[bisect(plain, number)])
            fits = header.layout.fits(_cells(below, header.delimiter))
            if not commented and header.delimiter != " " and fits:
                return header
            if found is None or header.cells != found.cells or commented:
                found = header
        elif found and not commented and _is_data(line, found):
            return found
    if doubt:
        raise doubt
    if found:
        return found
    first = lines[plain[0] if plain else 0]
    for delimiter in () if chosen or not plain else DELIMITERS:
        if layout := layout_without_header(_cells(first[:200], delimiter), kinds):
            return _Header(plain[0], delimiter, [""] * len(layout.columns), layout)
    layouts = " or ".join(",".join(chosen.get(role, role) for role in kind.required) for kind in kinds)
    raise NoHeaderError(
        f"no header row names the columns {layouts}; the first row is {first[:80]!r}. "
        "Add a header, or name your columns with --setting-column, --outcome-column and --counts-column"
    )


def _is_units(line: str) -> bool:
    return len(line) < 1000 and bool(_UNITS.fullmatch(line))


def _with_units(header: _Header, line: str, number: int) -> _Header:
    """The header with a row of units below it joined to its names, as in `Phase (deg)`."""
    units = [unit.strip(" ()[]-") for unit in _cells(line, header.delimiter)]
    if len(units) != len(header.cells):
        return header
    cells = [f"{name} ({unit})" if unit else name for name, unit in zip(header.cells, units, strict=True)]
    return replace(header, start=number + 1, cells=cells)


def _is_data(line: str, header: _Header) -> bool:
    return len(_cells(line, header.delimiter)) == len(header.cells) and any(map(str.isdigit, line))


def _as_header(
    number: int, line: str, below: str, kinds: Sequence[TableKind], options: ReadOptions
) -> _Header | None:
    for delimiter in DELIMITERS:
        cells = _cells(line, delimiter)
        if len(cells) > 1 and (
            layout := find_layout(Headings(cells), _cells(below, delimiter), kinds, options)
        ):
            return _Header(number + 1, delimiter, cells, layout)
    return None


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(_reader(iter([line]), delimiter), [])
    except csv.Error:
        return []


def _reader(lines: Iterator[str], delimiter: str, *, strict: bool = False) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _rows(text: str, header: _Header, record: Callable[[int], None]) -> Iterator[list[str]]:
    """The rows below the header, each at least as wide as it; `record` gets their line numbers."""
    number, line = header.start, ""

    def without_comments() -> Iterator[str]:
        nonlocal number, line
        for line in islice(lines_of(text), header.start, None):
            number += 1
            if line[:1].isalnum() or not is_comment(line):
                yield line

    cells = header.cells
    named = max((index + 1 for index, cell in enumerate(cells) if cell.strip()), default=len(cells))
    try:
        # Strict, or a quote left open would swallow the rest of the file.
        for row in _reader(without_comments(), header.delimiter, strict=True):
            if len(row) != named or not row[0].strip() or row[0] in _TOTALS:
                first = next((cell.strip() for cell in row if cell.strip()), None)
                if first is None or first in _TOTALS:
                    continue
                if len(row) < named or any(cell.strip() for cell in row[named:]):
                    raise FileError(
                        f"row {number}: expected {named} cells as in the header, found {len(row)}: "
                        f"{line[:80]!r}"
                    )
            if row != cells:  # Files joined end to end repeat the header.
                record(number)
                yield row
    except csv.Error as error:
        raise FileError(f"row {number}: cannot split the row into cells ({error})") from error
