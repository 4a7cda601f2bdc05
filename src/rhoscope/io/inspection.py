"""What a file holds, whether or not it can be read as data."""

import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from rhoscope.io.containers.arrays import Arrays
from rhoscope.io.containers.binary import binary_kind
from rhoscope.io.containers.json_text import is_json, json_document
from rhoscope.io.containers.known import CONTAINERS
from rhoscope.io.containers.text import DELIMITERS, is_comment, lines_of, read_text
from rhoscope.io.containers.trees import as_array
from rhoscope.io.containers.workbooks import sheet_texts
from rhoscope.io.layouts.qubits.json_counts import is_counts
from rhoscope.io.layouts.tables.header import cells_of

_MOST_ENTRIES = 1000
_LINES_SAMPLED = 50
_CHARACTERS = 10**4


@dataclass(frozen=True)
class Entry:
    """A table, sheet, array or key. `example` has a table's first rows, or a small value."""

    name: str
    kind: str
    shape: tuple[int, ...] = ()
    columns: tuple[str, ...] = ()
    example: str = ""


def contents(path: Path) -> tuple[str, list[Entry]]:
    """The kind of container, and what is in it."""
    if (kind := binary_kind(path)) == "rho":
        return kind, []
    if kind == "xlsx":
        return kind, [_table(name, "sheet", sheet.text) for name, sheet in sheet_texts(path).items()]
    if kind is not None:
        return kind, _arrays(CONTAINERS[kind](path))
    if is_json(path, text := read_text(path)):
        return "json", list(islice(_keys(json_document(text), ""), _MOST_ENTRIES))
    return "text", [_table("", "table", text)]


def _arrays(arrays: Arrays) -> list[Entry]:
    return [
        Entry(name, "text" if array.is_text else "array", array.shape)
        for name, array in islice(arrays.items(), _MOST_ENTRIES)
    ]


def _keys(node: Any, path: str) -> Any:
    if is_counts(node):
        yield Entry(
            path,
            "counts",
            (len(node),),
            example=", ".join(f"{key}: {node[key]}" for key in islice(node, 2))[:60],
        )
    elif not isinstance(node, dict | list):
        yield Entry(path, "value", example=str(node)[:60])
    elif (array := as_array(node)) is not None:
        yield Entry(path, "text" if array.dtype.kind == "U" else "array", array.shape)
    elif (
        isinstance(node, list)
        and node
        and all(isinstance(item, dict) and not is_counts(item) for item in node)
    ):
        yield Entry(path, "records", (len(node),), tuple(node[0]))
    else:
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _keys(child, f"{path}/{key}" if path else str(key))


def _table(name: str, kind: str, text: str) -> Entry:
    """The widest run of like rows is the table, and its first row is a header if it has no numbers."""
    plain = (line for line in lines_of(text) if line.strip(DELIMITERS) and not is_comment(line))
    lines = [line[:_CHARACTERS] for line in islice(plain, _LINES_SAMPLED)]
    if not lines:
        return Entry(name, kind, (0, 0))
    delimiter = next((mark for mark in "\t;,| " if len(cells_of(lines[len(lines) // 2], mark)) > 1), ",")
    rows = [cells_of(line, delimiter) for line in lines]
    width = len(rows[len(rows) // 2])
    rows = rows[[len(row) for row in rows].index(width) :]
    has_header = not any(re.fullmatch(r"[-+]?[\d.]\S*", cell.strip()) for cell in rows[0]) and len(rows) > 1
    columns = tuple(cell.strip() for cell in rows[0]) if has_header else ()
    length = len(rows) - has_header + sum(1 for _ in plain)
    return Entry(name, kind, (length, width), columns, ", ".join(rows[has_header])[:80])
