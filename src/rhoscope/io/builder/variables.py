"""Finding in a file what a description names: a column, a block of cells, an array, or a path."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from rhoscope.core.errors import FileError, InputError
from rhoscope.io.builder.gathering import as_field, gathered
from rhoscope.io.containers import cells
from rhoscope.io.containers.arrays import UNNAMED, StoredArray, listing
from rhoscope.io.containers.cells import Header
from rhoscope.io.containers.columns import trimmed
from rhoscope.io.containers.fields import Field, some
from rhoscope.io.containers.limits import require_size
from rhoscope.io.containers.source import Source
from rhoscope.io.containers.text import DELIMITERS, lines_of
from rhoscope.io.descriptions.description import Description
from rhoscope.io.descriptions.patterns import field_names, matched, sliced, without_slices

_BLOCK = re.compile(r"\$?([A-Z]{1,3})\$?(\d{1,8}):\$?([A-Z]{1,3})\$?(\d{1,8})?")
_MOST_NEIGHBOURS = 50


def _columns(headings: Sequence[str], name: str) -> list[int]:
    """The columns that a name, a number such as #2, or a pattern stands for."""
    if numbered := re.fullmatch(r"#([1-9]\d{0,6})(?:[/\[].*)?", name):
        return [int(numbered[1]) - 1]
    bare = without_slices(name)[0]
    first = bare.partition("/")[0]
    if exact := [index for index, heading in enumerate(headings) if trimmed(heading) == name]:
        return exact
    if field_names(first):
        return [
            index for index, heading in enumerate(headings) if heading and matched(first, trimmed(heading))
        ]
    return cells.columns_called(headings, bare) or cells.columns_called(headings, first)


def located_header(text: str, entries: Mapping[str, Any], names: Sequence[str]) -> Header:
    """The row that has most of these names, unless the description says where the table stands."""
    stated, first_row = entries.get("header"), entries.get("first_row", 1)
    lines = list(islice(lines_of(text), max(stated or 0, first_row) + cells.SEARCH_LINES))
    if max(stated or 0, first_row) > len(lines):
        raise FileError(f"the file has only {len(lines)} rows")
    delimiters = entries.get("delimiter", DELIMITERS)
    headed = [name for name in names if not re.match(r"#\d", name) and "columns" not in entries]
    words = [re.split(r"[^a-z0-9]", name.casefold())[0] for name in headed]
    rows = [stated - 1] if stated else [] if stated == 0 else range(len(lines))
    candidates = (
        cells.header_at(lines, row, delimiter)
        for row in rows
        if stated
        or (len(lines[row]) < cells.LONGEST_SEARCHED and any(word in lines[row].casefold() for word in words))
        for delimiter in delimiters
    )
    plain = set(cells.plain_lines(lines))

    def score(header: Header) -> tuple[int, bool, bool]:
        found = sum(bool(_columns(header.cells, name)) for name in headed)
        return found, header.line - 1 in plain, header.delimiter == usual

    usual = entries.get("delimiter") or cells.usual_delimiter(lines[max(first_row, stated or 1) - 1 :])
    header = max(candidates, key=score, default=None)
    if header is None or not (stated or score(header)[0]):
        below = [row for row in sorted(plain) if row >= first_row - 1]
        numeric = (
            row
            for row in below
            if "first_row" in entries or cells.has_number(cells.cells_of(lines[row], usual))
        )
        start = next(numeric, below[0] if below else 0)
        filled = [
            place + 1 for place, cell in enumerate(cells.cells_of(lines[start], usual)) if trimmed(cell)
        ]
        header = Header(0, start, usual, [""] * max(filled, default=1))
    header = replace(header, cells=entries.get("columns", header.cells))
    return replace(header, start=max(header.start, first_row - 1), stop=entries.get("last_row"))


class Variables:
    """The variables of one source. `names` are all that will be asked for, so that a table is read once."""

    def __init__(self, source: Source, description: Description, names: Sequence[str]) -> None:
        self.source, self._entries = source, description.entries
        self.ignored = description.entries.get("ignore", ())
        self.delimiter = ""
        self._used: set[Any] = set()
        self._header, self._table = Header(0, 0, ",", ()), dict[int, Field]()
        of_columns = [name for name in names if not _BLOCK.fullmatch(without_slices(name)[0])]
        if source.has_cells and (of_columns == list(names) or description.entries.get("header")):
            self._read_table(description, of_columns)
        elif source.has_cells:
            self.delimiter = self._entries.get("delimiter") or cells.usual_delimiter(
                cells.top_lines(source.text)
            )

    def _read_table(self, description: Description, names: Sequence[str]) -> None:
        text = self.source.text
        header = located_header(text, self._entries, names)
        wanted = {index for name in names for index in _columns(header.cells, name)}
        width = len(cells.cells_of(next(islice(lines_of(text), header.start, None), ""), header.delimiter))
        if not header.line and len(header.cells) <= max(wanted, default=0) < width:
            header = replace(header, cells=[""] * (max(wanted) + 1))
        self._header, self.delimiter = header, header.delimiter
        if wanted := {index for index in wanted if index < len(header.cells)}:
            is_plain = description.recorded in ("quadrature", "heterodyne") and self.source.decimal != ","
            plain = cells.read_plain_numbers(text, header) if is_plain else None
            self._table = plain or cells.read_columns(text, header, wanted)

    def _block(self, name: str) -> Field:
        match = _BLOCK.fullmatch(name)
        assert match is not None
        margin = self.source.sheet[1].margin if self.source.sheet else 0
        left, right = (
            sum(26**at * (ord(c) - 64) for at, c in enumerate(end[::-1])) - 1 - margin
            for end in match.group(1, 3)
        )
        top, lines = max(int(match[2]), 1), lines_of(self.source.text.rstrip("\n"))
        rows = [
            cells.cells_of(line, self.delimiter)
            for line in islice(lines, top - 1, int(match[4]) if match[4] else None)
        ]
        require_size(64 * len(rows) * (right - left + 1), f"the block {name}", copies=2)
        if left < 0 or right < left or not rows or (match[4] and len(rows) <= int(match[4]) - top):
            raise FileError(f"the block {name} reaches beyond the cells that the file has")
        block = np.array(
            [[trimmed("".join(row[at : at + 1])) for at in range(left, right + 1)] for row in rows], object
        )
        kept = [axis for axis in (0, 1) if block.shape[axis] > 1]

        def place(index: tuple[int, ...]) -> str:
            at = dict(zip(kept, index, strict=True))
            return f"row {top + at.get(0, 0)}, column {left + margin + 1 + at.get(1, 0)}"

        return replace(Field.of(name, block.squeeze()), place=place)

    def _column(self, name: str, lists: str | None) -> Field | None:
        found = [index for index in _columns(self._header.cells, name) if index in self._table]
        self._used |= set(found)
        first, slash, rest = name.partition("/")
        if len(found) > 1 and not field_names(first):
            numbers = " and ".join(f'"#{index + 1}"' for index in found[:5])
            raise FileError(f"several columns are called {name!r}; choose among {numbers}")
        if found and field_names(name) and self._table[found[0]].name != name:
            tree = {
                self._table[index].name if field_names(first) else first: self._table[index]
                for index in found
            }
            return gathered(tree, first + slash + rest, self.ignored, lists)
        return self._table[found[0]] if found else None

    def _whole(self, name: str, lists: str | None, digits: bool) -> Field | None:
        source = self.source
        if source.has_cells:
            return self._block(name) if _BLOCK.fullmatch(name) else self._column(name, lists)
        self._used.add(name := name.strip("/"))
        holder, at, attribute = name.rpartition("@")
        if source.stored is not None and name in source.stored:
            return as_field(name, source.stored[name], digits=digits)
        if at and source.stored is not None and holder in source.stored:
            value = source.stored[holder].attributes().get(attribute)
            return None if value is None else Field.of(name, np.asarray(value))
        return gathered(source.tree, name, self.ignored, lists, digits=digits)

    def find(self, name: str, lists: str | None = None, *, digits: bool = False) -> Field | None:
        bare, slices = without_slices(name)
        if slices is None or name in (*map(trimmed, self._header.cells), *(self.source.stored or ())):
            return self._whole(name, lists, digits)
        found = self._whole(bare, lists, digits)
        return found and sliced(found, slices)

    def absent(self, name: str) -> FileError:
        """The refusal of a name, with what the file does hold."""
        if not self.source.has_cells:
            arrays = self.source.arrays
            held = (
                f'one array {arrays[UNNAMED].shape}, which is called "[:]"'
                if UNNAMED in arrays
                else listing(arrays)
            )
            return FileError(f"the file has nothing called {name!r}; it holds {held}")
        lines = cells.top_lines(self.source.text)
        first = lines[(cells.plain_lines(lines) or [0])[0]]
        held = f"its columns are {some(filter(None, map(trimmed, self._header.cells)), 20)}"
        if not self._header.line:
            held = (
                f'its first row is {first!r:.150}, and its columns are "#1" to "#{len(self._header.cells)}"'
            )
        return FileError(f"the file has no column {name!r}; {held}")

    def unread_columns(self) -> list[str]:
        named = enumerate(map(trimmed, self._header.cells))
        return [name for index, name in named if index not in self._used and name not in ("", "_")]

    def neighbours(self, recorded: Field) -> Iterator[Field]:
        """The unused variables beside the data that could have a value for each row."""
        if self.source.has_cells:
            ignored = {index for name in self.ignored for index in _columns(self._header.cells, name)}
            yield from (each for index, each in self._table.items() if index not in self._used | ignored)
            return
        names = self._beside(self.source.tree, "", recorded.name.split("/"), set(recorded.values.shape))
        for name in islice((name for name in names if name not in self._used), _MOST_NEIGHBOURS):
            with suppress(InputError):
                if (found := gathered(self.source.tree, name, self.ignored)) and found.values.ndim == 1:
                    yield found

    def _beside(
        self, node: Any, path: str, onwards: list[str], lengths: set[int], within: bool = False
    ) -> Iterator[str]:
        """Paths from each level above the data. Only `within` a record is a single value a column."""
        if (
            isinstance(node, list)
            and node
            and isinstance(node[0], dict)
            and not field_names("".join(onwards[:1]))
        ):
            node, within = node[0], True
        if onwards and field_names(onwards[0]) and isinstance(node, dict | list):
            children = (
                [value for key, value in node.items() if key not in self.ignored]
                if isinstance(node, dict)
                else node
            )
            inner = next((each for each in children if isinstance(each, dict)), None)
            yield from self._beside(inner, f"{path}{onwards[0]}/", onwards[1:], lengths, True)
            return
        for key, child in node.items() if isinstance(node, dict) else ():
            if onwards and key == onwards[0]:
                yield from (
                    self._beside(child, f"{path}{key}/", onwards[1:], lengths, within) if onwards[1:] else ()
                )
            elif key in self.ignored or path + key in self.ignored:
                continue
            elif isinstance(child, dict):
                yield from (
                    self._beside(child, f"{path}{key}/", [], lengths, True) if within and onwards else ()
                )
            elif isinstance(child, StoredArray):
                is_list = len(child.shape) == 1 and child.shape[0] in lengths
                yield from (
                    [path + key] if not child.problem and (is_list or (within and not child.shape)) else ()
                )
            elif (len(child) in lengths and not within) if isinstance(child, list) else within:
                yield path + key
