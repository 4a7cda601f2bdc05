"""Numbers as people write them: decimal points or commas, with or without grouped thousands."""

import math
import re
from typing import Literal

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.io.containers.table import Column, Table
from rhoscope.io.options import ReadOptions

_COUNTED = ("counts", "singles")
_MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"})
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,\s'’])\d{3}(?:\1\d{3})*(?!\d)")


def numbers(
    table: Table,
    role: str,
    options: ReadOptions,
    *,
    allow: Literal["any", "non-negative", "positive"] = "any",
    missing: bool = False,
) -> Array:
    """The column as finite floats, one a row. With `missing`, a cell that is empty or says NaN is NaN."""
    if role in table.floats:
        return table.floats[role]
    column = table.columns[role]
    decimal = options.decimal or _decimal_mark(column, table.delimiter, role.startswith(_COUNTED))

    def convert(text: str) -> float:
        if missing and is_missing(text):
            return math.nan
        value = to_float(text, decimal)
        if not math.isfinite(value):
            raise ValueError("is not a finite number")
        if allow != "any" and value < 0:
            raise ValueError("is negative")
        if allow == "positive" and value == 0:
            raise ValueError("must be above zero")
        return value

    return np.array(column.parse(convert, allow_empty=missing))[column.codes]


def counts(table: Table, options: ReadOptions) -> Array:
    """The counts column: none negative, and not all zero."""
    values = numbers(table, "counts", options, allow="non-negative")
    if not values.any():
        place = table.columns["counts"].place
        raise FileError(f"{place(0)} to {place(len(values) - 1)}: all counts are zero")
    return values


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def number_text(value: float) -> str:
    """The number in full, spelled so that it can be read in one way only."""
    text = repr(value).removesuffix(".0")
    # A fourth decimal keeps 1.125 from looking like grouped thousands.
    return text + "0" if text[-4:-3] == "." and "e" not in text else text


def to_float(text: str, decimal: str) -> float:
    text = text.replace("−", "-")
    if (grouped := _GROUPED.match(text)) and grouped[1] != decimal:
        text = grouped[0].replace(grouped[1], "") + text[grouped.end() :]
    if decimal == "," and "." in text:
        raise ValueError("has a decimal point, but the column uses decimal commas")
    try:
        return float(text.replace(decimal, "."))
    except ValueError:
        raise ValueError("is not a number") from None


def unclear_decimal(cells: list[str]) -> str | None:
    """A count such as 1.250, if no other cell shows that the mark is a decimal one."""
    marked = [cell for cell in cells if "." in cell or "," in cell]
    return marked[0] if marked and all(map(_EITHER_WAY.fullmatch, marked)) else None


def _decimal_mark(column: Column, delimiter: str, counted: bool) -> str:
    """The mark that the column's own cells imply. 34,749 alone could be either, and is refused."""
    unclear = None
    for code, text in enumerate(column.texts):
        last = max(text.rfind("."), text.rfind(","))
        if last < 0:
            continue
        mark = text[last]
        if not _EITHER_WAY.fullmatch(text):
            return mark if text.count(mark) == 1 else {".": ",", ",": "."}[mark]
        if unclear is None:
            unclear = code
    if unclear is None:
        return "."
    text = column.texts[unclear]
    # Grouping leaves numbers under a thousand bare, where fixed decimals would give them a point too.
    looks_grouped = any(cell.isdigit() for cell in column.texts) and not any(
        cell.isdigit() and len(cell) > 3 for cell in column.texts
    )
    if "." in text and not counted and (delimiter == "," or (delimiter != ";" and not looks_grouped)):
        return "."
    raise column.error(
        unclear,
        f"{column.name} {text!r} could have decimals or grouped thousands; "
        "give the decimal mark with --decimal . or --decimal ,",
        "ambiguous-number",
        "--decimal MARK",
    )
