"""Plain-text layout for results."""

import math
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable

# Control characters, those that reorder or break a line, and surrogates.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str, *, lines: bool = False) -> str:
    """Control characters, and bytes that are no Unicode, spelt out. `lines` keeps line breaks."""
    return _UNPRINTABLE.sub(
        lambda found: found[0] if lines and found[0] == "\n" else ascii(found[0])[1:-1], text
    )


def aligned(rows: Iterable[tuple[str, str]], *, wrap: bool = False) -> str:
    """Labels in one column and their values, which may span lines, in the next. `wrap` folds long ones."""
    rows = [(printable(label), printable(value, lines=True)) for label, value in rows]
    width = max((len(label) for label, _ in rows), default=0) + 2
    if wrap and sys.stdout is not None and sys.stdout.isatty():
        room = max(shutil.get_terminal_size().columns - width, 40)
        fold = textwrap.TextWrapper(room, break_long_words=False).fill
        rows = [(label, "\n".join(fold(line) for line in value.split("\n"))) for label, value in rows]
    return "\n".join(
        (label.ljust(width) + value.replace("\n", "\n" + " " * width)).rstrip() for label, value in rows
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def decimal(value: float, digits: int = 4) -> str:
    """A fixed-point number that never reads -0.0000."""
    return f"{round(float(value), digits) + 0.0:.{digits}f}"


def digits_for(width: float) -> int:
    """Four decimals, or more where a difference of this size would not show."""
    return max(4, 1 - math.floor(math.log10(width))) if 1e-12 < width < 3e-4 else 4


def plus_minus(value: float, error: float) -> str:
    digits = digits_for(error)
    return f"{decimal(value, digits)} ± {decimal(error, digits)}"


def complex_text(value: complex, digits: int = 4) -> str:
    imaginary = decimal(value.imag, digits)
    return f"{decimal(value.real, digits)}{'' if imaginary.startswith('-') else '+'}{imaginary}i"
