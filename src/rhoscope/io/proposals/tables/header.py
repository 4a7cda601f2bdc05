"""Finding a table's header among titles and comments, with its delimiter and its layout."""

import re
from bisect import bisect
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from rhoscope.core.errors import FileError, InputError, OptionError
from rhoscope.io.builder.photons.counts import port_bits
from rhoscope.io.containers.cells import Header, cells_of, has_number, header_at, is_units, plain_lines
from rhoscope.io.containers.columns import NoHeaderError, trimmed
from rhoscope.io.containers.fields import some
from rhoscope.io.containers.text import DELIMITERS, is_comment
from rhoscope.io.descriptions.writing import toml_value
from rhoscope.io.options import ReadOptions, listed
from rhoscope.io.proposals.tables.arrangement import (
    Layout,
    TableKind,
    chosen_columns,
    find_layout,
    layout_without_header,
)
from rhoscope.io.proposals.tables.column_names import Headings, matches

_HEADER_SEARCH_CHARACTERS = 10**6
_ROWS_TO_FIT = 5
_PRINTED_COUNTS = re.compile(r"""\{\s*['"]?\d""")
# Columns that are data by themselves, unless a further column holds this role under an unknown name.
_PARTNERS = (
    *((("re", quantity), "im", "For a cut along one axis") for quantity in ("parity", "wigner", "husimi")),
    (("low", "high", "counts"), "phase", "If the phases were random"),
)
_ONLY_NUMBERS = re.compile(r"(?:[-+.,;|\s\de]++|nan)*+", re.IGNORECASE)

Found = tuple[Header, Layout]


def stated_names(options: ReadOptions) -> list[str]:
    """The option `columns`, if it names them all."""
    names = [] if options.columns is None else listed(options.columns)
    return [] if any("=" in name for name in names) else [name or "_" for name in names]


def find_header(lines: list[str], kinds: Sequence[TableKind], options: ReadOptions) -> Found:
    plain = plain_lines(lines)
    if names := stated_names(options):
        return _named_header(lines, plain, names, kinds, options)
    found: Found | None = None
    doubt, budget = None, _HEADER_SEARCH_CHARACTERS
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
        candidate = None
        if not (is_numbers or _PRINTED_COUNTS.search(line[:1000])):
            if (budget := budget - len(line) - len(below)) < 0:
                break
            try:
                candidate = _as_header(lines, number, below, kinds, options)
            except InputError as error:  # The line may be a title that happens to hold column names.
                doubt = doubt or FileError(f"row {number + 1}: {error}", code=error.code, option=error.option)
        if candidate:
            header, layout = candidate
            # A misspelt label in the first row must not make a header of that row.
            rows = [cells_of(row, header.delimiter) for row in following[has_units:]]
            fits = layout.fits(cells_of(below, header.delimiter)) or (
                any(map(layout.fits, rows)) and _is_data(below, header)
            )
            if not commented and header.delimiter != " " and fits:
                return candidate
            if found is None or header.cells != found[0].cells or commented:
                found = candidate
        elif found and not commented and _is_data(line, found[0]):
            return found
    if doubt:
        raise doubt
    if found:
        return found
    first = lines[plain[0] if plain else 0]
    for delimiter in () if chosen or not plain else DELIMITERS:
        if bare := layout_without_header(cells_of(first[:4000], delimiter), len(plain), kinds):
            return Header(0, plain[0], delimiter, [""] * len(bare.columns)), bare
    for delimiter in DELIMITERS if "counts" not in chosen else ():
        headings = Headings(cells_of(first[:4000], delimiter))
        if (headings.playing("setting") or "setting" in chosen) and len(headings.matching("[01]+")) > 1:
            raise NoHeaderError(
                "the columns look like outcomes, but the settings are no Pauli labels; say what was measured "
                "with --measurement",
                code="unknown-measurement",
                option="--measurement FILE",
            )
        if headings.called("circuit") and not headings.playing("setting") and len(headings.written) > 1:
            raise NoHeaderError(
                f"nothing says which outcomes the columns {some(headings.written)} count; name them all, "
                "as in --columns circuit,0,1 or circuit,1,total or circuit,outcome,counts; _ skips one",
                option="--columns NAMES",
            )
        _advise_on_modes(headings)
        ports = [name for name in headings.written if re.fullmatch(r"(?i)(\w+_)?[tr]+", name or "")]
        if len(ports) in (2, 4, 8) and headings.playing("setting"):
            raise NoHeaderError(
                f"the columns {some(ports)} may be ports; if so, a description lists them in binary order, "
                f"as in counts = {toml_value(sorted(ports, key=port_bits)):.200}"
            )
        if len(headings.written) > 2 and headings.playing("setting"):
            raise NoHeaderError(
                f"no column is called counts; choose among {', '.join(filter(None, headings.written)):.200} "
                "with --counts-column",
                option="--counts-column NAME",
            )
    raise NoHeaderError(
        f"no header row names the columns {layouts_in_words(kinds, chosen)}; the first row is "
        f"{first[:80]!r}. Name your columns with --setting-column, --outcome-column and --counts-column, or "
        "all of them with --columns",
        option="--columns NAMES",
    )


def _advise_on_modes(headings: Headings) -> None:
    """Refuse what looks like a mode's data with the advice that it needs."""
    samples, times = headings.playing("quadrature"), headings.playing("time")
    roles = dict.fromkeys(times[:1], "time") | dict.fromkeys(samples[:1], "quadrature")
    others = [name for index, name in enumerate(headings.written) if index not in roles]
    if times and not samples and len(others) == 1:
        raise NoHeaderError(
            f"nothing says what {others[0]!r} is; for a homodyne trace, give --columns "
            f"{'time,quadrature' if times[0] == 0 else 'quadrature,time'}, and the variance with the signal "
            "blocked as --vacuum-variance",
            option="--columns NAMES",
        )
    if headings.playing("re") and matches(headings, "p_?[eg]|p_?excited"):
        raise NoHeaderError(
            "a qubit's population is a parity only if it is known which level means even; if that is the "
            'excited one, a description says parity = { from = "Pe", minus = 0.5, times = 2 }',
            option="--description FILE",
        )
    for first, second, meaning in _PARTNERS:
        roles_found = {index: role for role in first for index in headings.playing(role)[:1]}
        if len(roles_found) == len(first) < len(headings.written):
            rest = [name for index, name in enumerate(headings.written) if index not in roles_found]
            names = ",".join(roles_found.get(index, "_") for index in range(len(headings.written)))
            raise NoHeaderError(
                f"no column is called {second}, and {some(rest)} might hold it; if so, name it as in "
                f"--columns {second}=NAME. {meaning}, give --columns {names}",
                option="--columns NAMES",
            )
    # A bare x may be anything.
    if samples and others and (times or headings.plain[samples[0]] != "x"):
        names = ",".join(roles.get(index, "_") for index in range(len(headings.written)))
        raise NoHeaderError(
            f"no column is called phase, and {some(others)} might hold it; if so, name it as in --columns "
            f"phase=NAME. If the phase was not logged, give --columns {names}",
            option="--columns NAMES",
        )


def layouts_in_words(kinds: Sequence[TableKind], chosen: dict[str, str]) -> str:
    return " or ".join(
        ",".join(chosen.get(role, role) for role in kind.required)
        for kind in kinds
        if not kind.last_resort and kind.required[1:]
    )


def _named_header(
    lines: list[str], plain: list[int], names: list[str], kinds: Sequence[TableKind], options: ReadOptions
) -> Found:
    """The names that an option gives to the columns, above the first row that has a number in it."""
    for number, delimiter in product(plain, DELIMITERS):
        cells = cells_of(lines[number][:_HEADER_SEARCH_CHARACTERS], delimiter)
        filled = len(cells) >= len(names) and not any(map(trimmed, cells[len(names) :]))
        if filled and has_number(cells):
            if not (layout := find_layout(names, cells, kinds, options)):
                raise OptionError(f"--columns must include the names {layouts_in_words(kinds, {})}")
            note = f"the columns are {', '.join(names)}, from row {number + 1}"
            return Header(0, number, delimiter, names), replace(layout, notes=(note, *layout.notes))
    raise OptionError(
        f"--columns names {len(names)} columns, and no row of data has that many; use _ to skip one"
    )


def renamed(cells: list[str], options: ReadOptions) -> list[str]:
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


def _is_data(line: str, header: Header) -> bool:
    return len(cells_of(line, header.delimiter)) == len(header.cells) and any(map(str.isdigit, line))


def _as_header(
    lines: list[str], number: int, below: str, kinds: Sequence[TableKind], options: ReadOptions
) -> Found | None:
    line = lines[number].lstrip("#%/ ") if is_comment(lines[number]) else lines[number]
    for delimiter in DELIMITERS:
        cells = renamed(cells_of(line, delimiter), options)
        # Samples without phases are the one kind that has a single column.
        may_be_header = len(cells) > 1 or (cells and Headings(cells).playing("quadrature"))
        if may_be_header and (layout := find_layout(cells, cells_of(below, delimiter), kinds, options)):
            header = header_at(lines, number, delimiter)
            units = [cell[len(bare) :] for cell, bare in zip(header.cells, header.written, strict=True)]
            return replace(header, cells=list(map(str.__add__, cells, units))), layout
    return None
