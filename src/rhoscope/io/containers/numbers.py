"""Numbers as people write them: decimal points or commas, with or without grouped thousands."""

import math
import re

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.io.containers.columns import Column
from rhoscope.states.typed import to_complex

COMPLEX = ("signal", "heterodyne", "moments", "characteristic", "re", "im", "complex number")
_COUNTED = ("counts", "singles")
_IMAGINARY = re.compile(r"[\d.]\*?[ij]\)?$", re.IGNORECASE)
_MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"})
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,\s'’])\d{3}(?:\1\d{3})*(?!\d)")


def column_numbers(column: Column, decimal: str | None, delimiter: str) -> Array:
    """The number that each distinct text is. One that is empty or says NaN is NaN."""
    mark = decimal or _decimal_mark(column, delimiter, column.name in _COUNTED)

    def convert(text: str) -> complex:
        if is_missing(text):
            return math.nan
        return (
            to_complex(text) if column.name in COMPLEX and _IMAGINARY.search(text) else to_float(text, mark)
        )

    return np.array(column.parse(convert, allow_empty=True))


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
