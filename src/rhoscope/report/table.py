"""The summary table: one row a data set, safe to open in a spreadsheet."""

import math
from collections.abc import Iterable, Mapping

from rhoscope.core.files import FORMAT_KEY
from rhoscope.core.text import printable
from rhoscope.report.record import Record

TABLE_VERSION = 1
# Coordinates, assumptions and further figures follow the fixed columns. A prefix keeps a coordinate apart.
COORDINATE = "coordinate_"
UNBIASED, _ASSUMPTIONS = "_unbiased", "assumptions"
_ENDS = {"": "value", "_low": "low", "_high": "high"}


def columns(figures: Iterable[str]) -> tuple[str, ...]:
    return (
        *("file", "index", "method", "converged", "dimension"),
        *(figure + suffix for figure in figures for suffix in _ENDS),
        *("confidence", "warnings", "error", "fingerprint", FORMAT_KEY),
    )


def fixed_columns(header: Iterable[str | None]) -> tuple[str | None, ...]:
    """A table's columns without those that only some tables have."""
    names = [name for name in header if name != _ASSUMPTIONS and not (name and name.startswith(COORDINATE))]
    while len(names) > len(_ENDS) and names[-len(_ENDS) :] == [f"{names[-len(_ENDS)]}{end}" for end in _ENDS]:
        del names[-len(_ENDS) :]
    return tuple(names)


def own_cells(row: Mapping[str, str]) -> dict[str, str]:
    """A row that was read back, without the empty cells in the columns of other rows."""
    with_ends = {name + suffix for name, cell in row.items() if cell for suffix in _ENDS}
    return {name: cell for name, cell in row.items() if name in with_ends}


def _as_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from reading text as a formula.

    Line breaks, tabs and semicolons go, since a spreadsheet may start a new cell after one.
    """
    text = printable(" ".join(text.replace(";", ",").splitlines()).replace("\t", " "))
    return f"'{text}" if text.lstrip(' "')[:1] in tuple("=+-@＝＋－＠") else text


def error_row(file: str, message: str) -> dict[str, str]:
    return {"file": _as_text(file), "error": _as_text(message), FORMAT_KEY: str(TABLE_VERSION)}


def table_row(record: Record, file: str, index: int | None, fingerprint: str) -> dict[str, str]:
    cells = {name: record.values[name] for name in ("method", "converged")}
    dimension = math.prod(record.values["dims"]) if "dims" in record.values else None
    cells |= {"index": index, "dimension": dimension, "fingerprint": fingerprint}
    cells |= {"confidence": record.confidence, "warnings": _as_text(" ".join(record.warnings))}
    for name, value in record.values.get("coordinates", {}).items():
        cells[_as_text(COORDINATE + name)] = _as_text(value) if isinstance(value, str) else value
    if record.assumptions:
        cells[_ASSUMPTIONS] = " ".join(dict.fromkeys(each.code for each in record.assumptions))
    for name, figure in record.shown.items():
        for column, estimate in ((name, figure.estimate), (name + UNBIASED, figure.estimate.unbiased)):
            if estimate is not None:
                cells |= {column + suffix: getattr(estimate, end) for suffix, end in _ENDS.items()}
    return error_row(file, "") | {name: "" if value is None else str(value) for name, value in cells.items()}
