"""What a file holds, whether or not it can be read as data."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import InputError
from rhoscope.io.containers.arrays import Arrays, StoredArray
from rhoscope.io.containers.cells import cells_of, usual_delimiter
from rhoscope.io.containers.fields import some, text_of
from rhoscope.io.containers.source import Source
from rhoscope.io.containers.text import DELIMITERS, is_comment, lines_of
from rhoscope.io.containers.trees import as_array
from rhoscope.io.proposals.collections import is_counts
from rhoscope.io.vendors.formats import as_format

_MOST_ENTRIES = 1000
_LINES_SAMPLED = 50
_CHARACTERS = _LARGEST_SAMPLED = 10**4


@dataclass(frozen=True)
class Entry:
    """A table, sheet, array or key. `example` has a table's first rows, or a small value."""

    name: str
    kind: str
    shape: tuple[int, ...] = ()
    columns: tuple[str, ...] = ()
    example: str = ""

    def in_words(self) -> str:
        if self.kind in ("table", "sheet"):
            words = f"{self.shape[0]:,} rows of {self.shape[1]} columns"
        else:
            words = "" if self.kind in ("value", "unreadable") else f"{self.kind} {self.shape}"
        if any(self.columns):
            words += f"{' along' if self.kind in ('array', 'text') else ':'} {some(self.columns, 60):.800}"
        opening = "; the first is " if self.kind in ("table", "sheet", "records") else "; " if words else ""
        words += opening + self.example if self.example else ""
        return f"{self.name}: {words}" if self.name else words


def contents(sources: Sequence[Source]) -> list[Entry]:
    if sources[0].has_cells:
        return [
            _table(each.sheet[0] if each.sheet else "", "sheet" if each.sheet else "table", each.text)
            for each in sources
        ]
    if sources[0].stored is not None:
        return _arrays(sources[0].stored)
    return list(islice(_keys(as_format(sources[0], None).tree, ""), _MOST_ENTRIES))


def _arrays(arrays: Arrays) -> list[Entry]:
    return [
        Entry(
            name,
            "unreadable" if array.problem else "text" if array.is_text else "array",
            array.shape,
            array.axes,
            array.problem or _sample(array),
        )
        for name, array in islice(arrays.items(), _MOST_ENTRIES)
    ]


def _sample(array: StoredArray) -> str:
    """The first entries of what is small enough to be labels or a parameter."""
    with suppress(InputError):
        if math.prod(array.shape) <= _LARGEST_SAMPLED and (array.is_text or len(array.shape) < 2):
            return _first_entries(array.read())
    return ""


def _first_entries(values: Array) -> str:
    return some(
        f"{entry:.6g}" if isinstance(entry, float | complex) else text_of(entry)
        for entry in np.ravel(values)[:7].tolist()
    )


def _keys(node: Any, path: str) -> Any:
    if is_counts(node):
        yield Entry(
            path,
            "counts",
            (len(node),),
            example=", ".join(f"{key}: {node[key]}" for key in islice(node, 2))[:60],
        )
    elif isinstance(node, StoredArray):
        yield from _arrays({path: node})
    elif not isinstance(node, dict | list):
        yield Entry(path, "value", example=str(node)[:60])
    elif (array := as_array(node)) is not None:
        yield Entry(
            path, "text" if array.dtype.kind == "U" else "array", array.shape, example=_first_entries(array)
        )
    elif (
        isinstance(node, list)
        and node
        and all(isinstance(item, dict) and not is_counts(item) for item in node)
    ):
        yield Entry(path, "records", (len(node),), tuple(node[0]), f"{node[0]!r:.200}")
    else:
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _keys(child, f"{path}/{key}" if path else str(key))


def _table(name: str, kind: str, text: str) -> Entry:
    """The widest run of like rows is the table, and its first row is a header if it has no numbers."""
    plain = (line for line in lines_of(text) if line.strip(DELIMITERS) and not is_comment(line))
    lines = [line[:_CHARACTERS] for line in islice(plain, _LINES_SAMPLED)]
    if not lines:
        return Entry(name, kind, (0, 0))
    delimiter = usual_delimiter(lines)
    rows = [cells_of(line, delimiter) for line in lines]
    width = len(rows[len(rows) // 2])
    rows = rows[[len(row) for row in rows].index(width) :]
    has_header = not any(re.fullmatch(r"[-+]?[\d.]\S*", cell.strip()) for cell in rows[0]) and len(rows) > 1
    columns = tuple(cell.strip() for cell in rows[0]) if has_header else ()
    length = len(rows) - has_header + sum(1 for _ in plain)
    return Entry(name, kind, (length, width), columns, ", ".join(rows[has_header])[:80])
