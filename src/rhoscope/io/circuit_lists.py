"""The circuits of a file whose counts do not matter: a list, a template or earlier data."""

import re
from pathlib import Path

from rhoscope.core.errors import FileError, concerning
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.io.builder.variables import located_header
from rhoscope.io.containers import cells
from rhoscope.io.containers.source import opened
from rhoscope.io.options import ReadOptions
from rhoscope.io.reading import read
from rhoscope.io.vendors import pygsti_text

_HEADER = re.compile(r'(?im)^(.*[,;\t])?"?circuit"?([,;\t]|\s*$)')


def read_circuits(path: Path) -> list[str] | CircuitCounts:
    with concerning(path):
        source = opened(path)[0]
        if source.has_cells and _HEADER.search(source.text[:10000]):
            header = located_header(source.text, {}, ["circuit"])
            column = cells.columns_called(header.cells, "circuit")[0]
            return list(cells.read_columns(source.text, header, [column])[column].pool)
        if source.has_cells:
            return pygsti_text.listed_circuits(source.text)
    if not isinstance(data := read(path, ReadOptions()), CircuitCounts):
        raise FileError(f"{path}: this file holds no circuits, but {data.describe()}")
    return data
