"""The one place where text is split into a table and read as data."""

import csv
import re
import warnings
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, InputError
from rhoscope.core.text import printable
from rhoscope.io.containers.numbers import numbers
from rhoscope.io.containers.table import Table, trimmed
from rhoscope.io.containers.text import is_comment, lines_of
from rhoscope.io.layouts.frequencies import with_shots
from rhoscope.io.layouts.records import Record, noted
from rhoscope.io.layouts.repeats import doubled_notes, mean_notes
from rhoscope.io.layouts.tables.arrangement import (
    TableKind,
)
from rhoscope.io.layouts.tables.counts_column import with_counts_checked
from rhoscope.io.layouts.tables.header import SEARCH_LINES, Header, find_header, row_reader
from rhoscope.io.layouts.tables.selection import read_selected
from rhoscope.io.options import DECLARATIONS, FORMAT_KEY, VERSIONED_DECLARATIONS, ReadOptions

_DECLARED_KEYS = "|".join([*DECLARATIONS, *VERSIONED_DECLARATIONS]).replace("_", "[-_ ]")
# A value ends at a delimiter, unless that is a decimal comma.
_DECLARATION = re.compile(rf"\W*({_DECLARED_KEYS})\s*[:=]\s*(\d+,\d+|[^\s,;|\"]*)", re.IGNORECASE)
_TOTALS = frozenset(
    spelling + colon
    for word in ("total", "totals", "sum")
    for spelling in (word, word.title(), word.upper())
    for colon in ("", ":")
)
_RATE = re.compile(r"/\s*s|\b[km]?(hz|cps)\b|rate|per[ _]s", re.IGNORECASE)
TABLE_OPTIONS = ("setting_column", "outcome_column", "counts_column", "time_column", "outcome_bits", "bits")
_FEWEST_CLOCK_ROWS = 6
_NO_TIMES = "--time-column none"
_COLUMNS_LISTED = 6


@contextmanager
def _long_cells() -> Iterator[None]:
    """One cell may hold all the shots of a setting."""
    before = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def find_table(
    text: str, kinds: Sequence[TableKind], options: ReadOptions
) -> tuple[Header, Table, ReadOptions]:
    """The table of the first of `kinds` that the header fits, and the options with what the file declares."""
    options = options.completed_by(declarations(lines_of(text)))
    with _long_cells():
        header = find_header(list(islice(lines_of(text), SEARCH_LINES)), kinds, options)
        sample = islice(_rows(text, header, lambda _: None), SEARCH_LINES)
        header = replace(header, layout=with_counts_checked(header.layout, header.cells, sample, options))
        return header, _table(text, header, options), options


def read_delimited(text: str, kinds: Sequence[TableKind], options: ReadOptions) -> Record:
    header, table, options = find_table(text, kinds, options)
    layout = header.layout
    options.log.applied.update(TABLE_OPTIONS)

    def read(part: Table, options: ReadOptions) -> Record:
        if "time" in part.columns and options.time_column is None and FORMAT_KEY not in options.declared:
            _check_exposures(part, options)
        return with_shots(layout.kind.read(part, options), options, frequencies=layout.frequencies)

    data = read_selected(layout.kind.converted(table, options), read, options)
    # Where every qubit has its own columns, their names give the order.
    by_name = not layout.spread and all(
        len(layout.columns.get(role, (0, 0))) > 1 for role in (layout.kind.required[0], "outcome")
    )
    added = [
        *layout.notes,
        *_column_notes(header),
        *doubled_notes(table),
        *mean_notes(table.headings.get("counts", "")),
    ]
    return noted(data, *added, without=options.order_notes(2) if by_name else ())


def _table(text: str, header: Header, options: ReadOptions) -> Table:
    layout = header.layout
    headings = {role: trimmed(header.cells[indices[0]]) for role, indices in layout.columns.items()}
    plain = layout.kind.only_numbers and options.decimal != "," and not options.given("keep", "each")
    if plain and "preparation" not in layout.columns and (floats := _plain_numbers(text, header)):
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
        raise FileError(
            f"{counts!r} looks like a rate, which {name!r} would divide again; {remedy}", option=_NO_TIMES
        )
    try:
        times = numbers(table, "time", options)
    except InputError as error:
        raise FileError(
            f"{error}; if the column {name!r} holds no exposures, {remedy}", option=_NO_TIMES
        ) from None
    if len(times) >= _FEWEST_CLOCK_ROWS and (np.diff(times) > 0).all():
        raise FileError(
            f"the column {name!r} rises from row to row like a clock; {remedy}, "
            f"or --time-column {name!r} if it holds exposures",
            option=_NO_TIMES,
        )


def _column_notes(header: Header) -> list[str]:
    layout = header.layout
    used = {*layout.spread, *(index for indices in layout.columns.values() for index in indices)}
    names = [
        trimmed(cell)[:30] for index, cell in enumerate(header.cells) if index not in used and cell.strip()
    ]
    notes = []
    counts = trimmed(header.cells[layout.columns["counts"][0]]) if "counts" in layout.columns else ""
    if counts.lower() not in ("", "counts"):
        notes.append(f"the counts are the column {counts[:30]!r}")
    if names := [printable(name) for name in names if name != "_"]:
        more = ", ..." if len(names) > _COLUMNS_LISTED else ""
        notes.append(f"columns not read: {', '.join(names[:_COLUMNS_LISTED])}{more}")
    return notes


def _plain_numbers(text: str, header: Header) -> dict[str, Array] | None:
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


def _rows(text: str, header: Header, record: Callable[[int], None]) -> Iterator[list[str]]:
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
            if row != cells and row != header.written:  # Files joined end to end repeat the header.
                record(number)
                yield row
    except csv.Error as error:
        raise FileError(f"row {number}: cannot split the row into cells ({error})") from error
