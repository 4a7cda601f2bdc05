"""Excel workbooks. A sheet becomes tab-separated text, so that it follows the rules of every table."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rhoscope.core.errors import FileError, InputError
from rhoscope.data import Data
from rhoscope.io.containers.binary import open_zip, reading
from rhoscope.io.containers.limits import MAX_WORKBOOK_BYTES, require_size
from rhoscope.io.containers.numbers import number_text
from rhoscope.io.containers.table import NoHeaderError
from rhoscope.io.options import ReadOptions

_MAX_ROWS = 2**20  # Excel's own limit.
_BYTES_PER_CELL = 16
_NOT_IN_CELLS = str.maketrans('\t\r\n"', "   '")


def read_workbook(path: Path, options: ReadOptions, read_text: Callable[[str], Data]) -> Data:
    """Read the sheet that the option names, or else the only visible one that holds data."""
    outcomes: dict[str, Data | InputError] = {}
    for name, text in _sheet_texts(path, options).items():
        try:
            outcomes[name] = read_text(text)
        except InputError as error:
            outcomes[name] = error
    if not outcomes:
        raise FileError("the sheet is empty" if options.sheet else "every visible sheet is empty")
    names = [name for name, outcome in outcomes.items() if not isinstance(outcome, NoHeaderError)]
    if len(names) > 1:
        raise FileError(f"the sheets {', '.join(map(repr, names))} all hold data; choose one with --sheet")
    name = (names or list(outcomes))[0]
    if isinstance(data := outcomes[name], InputError):
        hint = "; a formula has a value only once Excel has saved it" if data.code == "empty-cell" else ""
        raise FileError(f"sheet {name!r}: {data}{hint}", code=data.code, option=data.option)
    return data.replace(notes=[f"the sheet {name}", *data.notes])


def _sheet_texts(path: Path, options: ReadOptions) -> dict[str, str]:
    import openpyxl

    with reading("workbook"), open_zip(path, limit=MAX_WORKBOOK_BYTES, copies=8):
        pass
    # openpyxl warns of styles and extensions that do not bear on values. A stream frees it from the suffix.
    with reading("workbook"), warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
        try:
            sheets = openpyxl.load_workbook(
                stream, read_only=True, data_only=True, keep_links=False
            ).worksheets
        except AttributeError as error:
            raise ValueError(error) from error
        chosen = _chosen(sheets, options.sheet)
        texts = {sheet.title: _as_text(sheet, options.decimal or ".") for sheet in chosen}
    return {name: text for name, text in texts.items() if text}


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


def _as_text(sheet: Any, decimal: str) -> str:
    """One line a row, so that errors give the sheet's own row numbers."""
    sheet.reset_dimensions()  # Many programs state them wrongly.
    lines: list[str] = []
    cells = 0
    for row in sheet.iter_rows(values_only=True):
        cells += len(row)
        require_size(_BYTES_PER_CELL * cells, "the sheet with its empty cells", limit=MAX_WORKBOOK_BYTES)
        if len(lines) == _MAX_ROWS:
            raise FileError(f"the sheet has more rows than the limit of {_MAX_ROWS:,}")
        lines.append("\t".join([_cell_text(cell, decimal) for cell in row]).rstrip("\t"))
    filled = [line for line in lines if line]
    if not filled:
        return ""
    margin = min(len(line) - len(line.lstrip("\t")) for line in filled)
    tabs = max(line.count("\t") for line in filled)
    require_size(
        _BYTES_PER_CELL * tabs * len(filled), "the sheet with its empty cells", limit=MAX_WORKBOOK_BYTES
    )
    return "\n".join(line and line[margin:] + "\t" * (tabs - line.count("\t")) for line in lines)


def _cell_text(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        return number_text(cell).replace(".", decimal)
    return "" if cell is None else str(cell).translate(_NOT_IN_CELLS)
