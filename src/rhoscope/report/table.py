"""The summary table: one row a data set, safe to open in a spreadsheet."""

import math
from collections.abc import Iterable

from rhoscope.core.files import FORMAT_KEY
from rhoscope.core.text import printable
from rhoscope.report.record import Record

TABLE_VERSION = 1
_ENDS = {"": "value", "_low": "low", "_high": "high"}


def columns(figures: Iterable[str]) -> tuple[str, ...]:
    return (
        *("file", "index", "method", "converged", "dimension"),
        *(figure + suffix for figure in figures for suffix in _ENDS),
        *("confidence", "warnings", "error", "fingerprint", FORMAT_KEY),
    )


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
    for name, figure in record.shown.items():
        cells |= {name + suffix: getattr(figure.estimate, end) for suffix, end in _ENDS.items()}
    cells |= {"index": index, "dimension": math.prod(record.values["dims"]), "fingerprint": fingerprint}
    cells |= {"confidence": record.confidence, "warnings": _as_text(" ".join(record.warnings))}
    return error_row(file, "") | {name: "" if value is None else str(value) for name, value in cells.items()}
