"""Finding a table's header among titles and comments, with its delimiter and its layout."""

import csv
import re
from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

from rhoscope.core.errors import FileError, InputError, OptionError
from rhoscope.io.containers.table import NoHeaderError, trimmed
from rhoscope.io.containers.text import DELIMITERS, is_comment
from rhoscope.io.layouts.tables.arrangement import (
    Layout,
    TableKind,
    chosen_columns,
    find_layout,
    layout_without_header,
)
from rhoscope.io.layouts.tables.column_names import Headings
from rhoscope.io.options import ReadOptions, listed

SEARCH_LINES = 1000
_HEADER_SEARCH_CHARACTERS = 10**6
_ROWS_TO_FIT = 5
_PRINTED_COUNTS = re.compile(r"""\{\s*['"]?\d""")
_NUMBER = re.compile(r"[-+−]?[.,]?\d[-+.,\de ]*|0x\w+|[{\[].*\d.*", re.IGNORECASE)
_ONLY_NUMBERS = re.compile(r"(?:[-+.,;|\s\de]++|nan)*+", re.IGNORECASE)
_UNIT = r"\([^()\d]*\)|\[[^\[\]\d]*\]|[mnuµ]?s|sec|k?hz|cps|1/s|deg|°|rad|counts?|a\.u\.|-"
_UNITS = re.compile(rf'[,;\t| "]*+(?:(?:{_UNIT})(?:[,;\t| "]++|$))++', re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    """`start` is the number of lines above the data. A table without a header has cells without names."""

    start: int
    delimiter: str
    cells: list[str]
    layout: Layout
    written: Sequence[str] = ()


def find_header(lines: list[str], kinds: Sequence[TableKind], options: ReadOptions) -> Header:
    plain = [number for number, line in enumerate(lines) if line.strip(DELIMITERS) and not is_comment(line)]
    if (names := options.take("columns")) is not None and not any("=" in name for name in listed(names)):
        return _named_header(lines, plain, [name or "_" for name in listed(names)], kinds, options)
    found, doubt, budget = None, None, _HEADER_SEARCH_CHARACTERS
    chosen = chosen_columns(options)
    for number, line in enumerate(lines):
        # A comment can be the header (numpy.savetxt writes it so), but a plain header below it wins.
        commented = is_comment(line)
        following = [
            lines[later][: _HEADER_SEARCH_CHARACTERS // 10]
            for later in plain[bisect(plain, number) :][:_ROWS_TO_FIT]
        ]
        has_units = len(following) > 1 and is_units(following[0])
        below = "".join(following[has_units:][:1])
        is_numbers = not chosen and _ONLY_NUMBERS.fullmatch(line) and not below.lstrip('"')[:1].isalpha()
        if is_numbers or _PRINTED_COUNTS.search(line[:1000]):
            header = None
        elif (budget := budget - len(line) - len(below)) < 0:
            break
        else:
            try:
                header = _as_header(number, line.lstrip("#%/ ") if commented else line, below, kinds, options)
            except InputError as error:  # The line may be a title that happens to hold column names.
                header, doubt = (
                    None,
                    doubt or FileError(f"row {number + 1}: {error}", code=error.code, option=error.option),
                )
        if header:
            if has_units:
                header = _with_units(header, following[0], plain[bisect(plain, number)])
            # A misspelt label in the first row must not make a header of that row.
            rows = [cells_of(row, header.delimiter) for row in following[has_units:]]
            fits = header.layout.fits(cells_of(below, header.delimiter)) or (
                any(map(header.layout.fits, rows)) and _is_data(below, header)
            )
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
        if layout := layout_without_header(cells_of(first[:4000], delimiter), len(plain), kinds):
            return Header(plain[0], delimiter, [""] * len(layout.columns), layout)
    for delimiter in DELIMITERS if "counts" not in chosen else ():
        headings = Headings(cells_of(first[:4000], delimiter))
        if (headings.playing("setting") or "setting" in chosen) and len(headings.matching("[01]+")) > 1:
            raise NoHeaderError(
                "the columns look like outcomes, but the settings are no Pauli labels; say what was measured "
                "with --measurement",
                code="unknown-measurement",
                option="--measurement FILE",
            )
        if len(headings.written) > 2 and headings.playing("setting"):
            raise NoHeaderError(
                f"no column is called counts; choose among {', '.join(filter(None, headings.written)):.200} "
                "with --counts-column",
                option="--counts-column NAME",
            )
    raise NoHeaderError(
        f"no header row names the columns {_layouts(kinds, chosen)}; the first row is {first[:80]!r}. Name "
        "your columns with --setting-column, --outcome-column and --counts-column, or all of them with "
        "--columns",
        option="--columns NAMES",
    )


def _layouts(kinds: Sequence[TableKind], chosen: dict[str, str]) -> str:
    return " or ".join(
        ",".join(chosen.get(role, role) for role in kind.required) for kind in kinds if not kind.last_resort
    )


def _named_header(
    lines: list[str], plain: list[int], names: list[str], kinds: Sequence[TableKind], options: ReadOptions
) -> Header:
    """The names that an option gives to the columns, above the first row that has a number in it."""
    for number, delimiter in product(plain, DELIMITERS):
        cells = cells_of(lines[number][:_HEADER_SEARCH_CHARACTERS], delimiter)
        filled = len(cells) >= len(names) and not any(map(trimmed, cells[len(names) :]))
        if filled and any(_NUMBER.fullmatch(trimmed(cell)) for cell in cells):
            if not (layout := find_layout(names, cells, kinds, options)):
                raise OptionError(f"--columns must include the names {_layouts(kinds, {})}")
            note = f"the columns are {', '.join(names)}, from row {number + 1}"
            return Header(number, delimiter, names, replace(layout, notes=(note, *layout.notes)))
    raise OptionError(
        f"--columns names {len(names)} columns, and no row of data has that many; use _ to skip one"
    )


def _renamed(cells: list[str], options: ReadOptions) -> list[str]:
    """The header with the names that pairs such as re=I give."""
    pairs = [pair.partition("=") for pair in listed(options.columns or ())]
    roles = {name.strip().casefold(): role.strip() for role, _, name in pairs}
    names = [trimmed(cell).casefold() for cell in cells]
    if not set(roles) <= set(names):
        return []
    return [
        roles.get(name, f"other {cell}" if name in roles.values() else cell)
        for name, cell in zip(names, cells, strict=True)
    ]


def is_units(line: str) -> bool:
    return len(line) < 1000 and bool(_UNITS.fullmatch(line))


def _with_units(header: Header, line: str, number: int) -> Header:
    """The header with a row of units below it joined to its names, as in `Phase (deg)`."""
    units = [unit.strip(" ()[]-") for unit in cells_of(line, header.delimiter)]
    if len(units) != len(header.cells):
        return header
    cells = [f"{name} ({unit})" if unit else name for name, unit in zip(header.cells, units, strict=True)]
    return replace(header, start=number + 1, cells=cells)


def _is_data(line: str, header: Header) -> bool:
    return len(cells_of(line, header.delimiter)) == len(header.cells) and any(map(str.isdigit, line))


def _as_header(
    number: int, line: str, below: str, kinds: Sequence[TableKind], options: ReadOptions
) -> Header | None:
    for delimiter in DELIMITERS:
        cells = _renamed(cells_of(line, delimiter), options)
        if len(cells) > 1 and (layout := find_layout(cells, cells_of(below, delimiter), kinds, options)):
            return Header(number + 1, delimiter, cells, layout, cells_of(line, delimiter))
    return None


def cells_of(line: str, delimiter: str) -> list[str]:
    try:
        return next(row_reader(iter([line]), delimiter), [])
    except csv.Error:
        return []


def row_reader(lines: Iterator[str], delimiter: str, *, strict: bool = False) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
