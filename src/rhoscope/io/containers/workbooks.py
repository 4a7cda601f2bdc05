"""Excel workbooks. A sheet becomes tab-separated text, so that it follows the rules of every table."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from rhoscope.core.errors import FileError
from rhoscope.io.containers.binary import open_zip, reading
from rhoscope.io.containers.limits import MAX_WORKBOOK_BYTES, require_size
from rhoscope.io.containers.numbers import number_text

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_RECOMPUTE = re.compile(rb'fullCalcOnLoad="(1|true)"')
_MAX_ROWS = 2**20  # Excel's own limit.
_BYTES_PER_CELL = 16
_NOT_IN_CELLS = str.maketrans('\t\r\n"', "   '")


class Sheet(NamedTuple):
    """`margin` counts the empty columns on the left, and `uncomputed` names formulas that lack a value."""

    text: str
    margin: int
    uncomputed: list[str]


def sheet_texts(path: Path, wanted: str | int | None = None, decimal: str = ".") -> dict[str, Sheet]:
    """The sheet of that name or number, or else all visible ones that are not empty."""
    with reading("workbook"), open_zip(path, limit=MAX_WORKBOOK_BYTES, copies=8) as archive:
        parts = [name for name in archive.namelist() if name.startswith("xl/w")]
        has_formulas = any(_FORMULA.search(archive.read(name)) for name in parts)
        # A program that cannot compute asks for that, and may save 0 in the meantime.
        zero_is_unknown = has_formulas and any(_RECOMPUTE.search(archive.read(name)) for name in parts)
    # openpyxl warns of styles and extensions that do not bear on values. A stream frees it from the suffix.
    with reading("workbook"), warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
        chosen = _chosen(_sheets(stream, values=True), wanted)
        formulas = {sheet.title: sheet for sheet in _sheets(stream, values=False)} if has_formulas else {}
        sheets = {}
        for sheet in chosen:
            uncomputed: list[str] = []
            rows = _rows(sheet, formulas.get(sheet.title), zero_is_unknown, uncomputed)
            sheets[sheet.title] = Sheet(*_as_text(rows, decimal), uncomputed)
    return {name: sheet for name, sheet in sheets.items() if sheet.text}


def _sheets(stream: IO[bytes], *, values: bool) -> list[Any]:
    import openpyxl

    try:
        sheets = openpyxl.load_workbook(stream, read_only=True, data_only=values, keep_links=False).worksheets
    except AttributeError as error:
        raise ValueError(error) from error
    for sheet in sheets:
        sheet.reset_dimensions()  # Many programs state them wrongly.
    return sheets


def _rows(sheet: Any, formulas: Any, zero_is_unknown: bool, uncomputed: list[str]) -> Iterator[list[Any]]:
    """The values. A formula without one becomes a word, since an empty cell could pass for zero."""
    if formulas is None:
        yield from sheet.iter_rows(values_only=True)
        return
    for saved, written in zip(sheet.iter_rows(), formulas.iter_rows(), strict=True):
        row = [cell.value for cell in saved]
        for column, (cell, formula) in enumerate(zip(saved, written, strict=True)):
            lacks_value = cell.value is None and cell.data_type != "str"
            if formula.data_type == "f" and (lacks_value or (zero_is_unknown and cell.value == 0)):
                uncomputed.append(formula.coordinate)
                row[column] = f"={formula.coordinate}"
        yield row


def _chosen(sheets: list[Any], wanted: str | int | None) -> list[Any]:
    if wanted is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    by_name = {str(number): sheet for number, sheet in enumerate(sheets, start=1)}
    if isinstance(wanted, str):
        by_name |= {sheet.title.strip().casefold(): sheet for sheet in sheets}
    if (sheet := by_name.get(str(wanted).strip().casefold())) is None:
        names = ", ".join(repr(sheet.title) for sheet in sheets)
        raise FileError(f"there is no sheet {wanted!r}; give a number from 1, or one of {names}")
    return [sheet]


def _as_text(rows: Iterator[list[Any]], decimal: str) -> tuple[str, int]:
    """One line a row, so that errors give the sheet's own row numbers."""
    lines: list[str] = []
    cells = 0
    for row in rows:
        cells += len(row)
        require_size(_BYTES_PER_CELL * cells, "the sheet with its empty cells", limit=MAX_WORKBOOK_BYTES)
        if len(lines) == _MAX_ROWS:
            raise FileError(f"the sheet has more rows than the limit of {_MAX_ROWS:,}")
        lines.append("\t".join([_cell_text(cell, decimal) for cell in row]).rstrip("\t"))
    filled = [line for line in lines if line]
    if not filled:
        return "", 0
    margin = min(len(line) - len(line.lstrip("\t")) for line in filled)
    tabs = max(line.count("\t") for line in filled)
    require_size(
        _BYTES_PER_CELL * tabs * len(filled), "the sheet with its empty cells", limit=MAX_WORKBOOK_BYTES
    )
    return "\n".join(line and line[margin:] + "\t" * (tabs - line.count("\t")) for line in lines), margin


def _cell_text(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        return number_text(cell).replace(".", decimal)
    return "" if cell is None else str(cell).translate(_NOT_IN_CELLS)
