"""Text without a header, seen as an array: a matrix of numbers, perhaps with a label on each row."""

import re
from unicodedata import normalize

import numpy as np

from rhoscope.core.errors import FileError, InputError
from rhoscope.io.containers.arrays import UNNAMED, Arrays, StoredArray
from rhoscope.io.containers.columns import bare_label
from rhoscope.io.containers.limits import require_size
from rhoscope.io.containers.number_rows import NumberRows, number_rows, split_line
from rhoscope.io.containers.numbers import unclear_decimal
from rhoscope.io.containers.text import content_lines, is_comment
from rhoscope.states.typed import complex_rows

_IMAGINARY = re.compile(r"[\d.]\*?[ij]\b", re.IGNORECASE)
_LABELLED = re.compile(
    r"^[ \t\"']*([XYZ]+)[\"']*[ \t]*[,;:|\t ][ \t]*(?=[\"']?[\d.])", re.MULTILINE | re.IGNORECASE
)
_PARTS = ("re|real|real_?part", "im|imag|imaginary|imag(inary)?_?part")
_BROKEN_NUMBER = re.compile(r"^#|^[-+]?inf|\d\W\d", re.IGNORECASE)
_MOST_TITLES = 10
_SPOILT_NUMBERS = re.compile(r"\W*\d[^a-z]*[a-z]?[^a-z]*", re.IGNORECASE)


def has_labels(text: str) -> bool:
    """Whether the last row of numbers begins with a Pauli setting."""
    return bool(_LABELLED.match(text.rstrip().rpartition("\n")[2]))


def decimal_of_counts(text: str) -> str | None:
    """The decimal mark of bare numbers that are known to be counts, which are seldom fractions."""
    if _are_pairs(content_lines(text)):
        return "."
    if unclear := unclear_decimal(
        [cell for row in number_rows(_LABELLED.sub("", text), None).cells for cell in row]
    ):
        raise FileError(
            f"{unclear!r} could have decimals or grouped thousands; give the decimal mark with --decimal . "
            "or --decimal ,",
            code="ambiguous-number",
            option="--decimal MARK",
        )
    return None


def _are_pairs(lines: list[str]) -> bool:
    return all(re.fullmatch(r"\D*\d+,\d+\s*", line) for line in lines[-20:])


def take_corner(rows: NumberRows) -> str:
    """The label in a matrix's corner, if any. An empty cell takes its place, or that of a corner left out."""
    if len(rows.cells) < 2 or len(rows.cells[1]) < 3:
        return ""
    first = rows.cells[0]
    if len(first) == len(rows.cells[1]) - 1:
        first.insert(0, "")
    if rows.is_number(first[0]) or _BROKEN_NUMBER.search(first[0]):
        return ""
    label, first[0] = first[0], ""
    return label


def text_arrays(text: str, decimal: str | None = None, *, has_axes: bool = False) -> Arrays:
    """The text's one array, and the rows' labels if they have any. Axes in the margins leave a corner."""
    require_size(len(text), "the matrix", copies=20)
    lines = content_lines(text)
    if not lines:
        return {}
    if _IMAGINARY.search("\n".join(lines)) or lines[0].lstrip().startswith(("[", "{")):
        try:
            return {UNNAMED: StoredArray.in_memory(complex_rows(text).squeeze())}
        except InputError as error:
            raise FileError(error) from None
    labels = _LABELLED.findall(text)
    rows = number_rows(_LABELLED.sub("", text), decimal or ("." if labels and _are_pairs(lines) else None))
    if has_axes:
        take_corner(rows)
    if not rows.cells:
        words = [bare_label(word.strip('"')) for line in lines for word in re.split(r"[,;\s]+", line) if word]
        are_labels = all(re.fullmatch("[XYZHVDARL]{1,16}", word) for word in words)
        return {UNNAMED: StoredArray.in_memory(np.array(words))} if are_labels else {}
    skipped = len(lines) - len(rows.cells)
    notes = (f"{skipped} line{'s' if skipped > 1 else ''} above the numbers not read",) if skipped > 0 else ()
    matrix = StoredArray.in_memory(rows.matrix().squeeze(), notes)
    if not labels:
        return {UNNAMED: matrix}
    if len(labels) != len(rows.cells):
        raise FileError(f"only {len(labels)} of {len(rows.cells)} rows begin with a Pauli setting")
    return {"counts": matrix, "settings": StoredArray.in_memory(np.array(labels))}


def lone_array(text: str) -> Arrays:
    """The array of a file that an option names. Columns headed as real and imaginary parts are a vector."""
    lines = content_lines(text)
    for place, line in enumerate(lines[:_MOST_TITLES]):
        mark = next((mark for mark in "\t;|," if mark in line), " ")
        headings = [re.sub(r"\(.*\)|\s", "", cell).lower() for cell in split_line(line, mark)]
        found = [[at for at, name in enumerate(headings) if re.fullmatch(part, name)] for part in _PARTS]
        if list(map(len, found)) == [1, 1]:
            rows = [[*split_line(each, mark), *[""] * len(headings)] for each in lines[place + 1 :]]
            cells = [[row[at] for (at,) in found] for row in rows if any(row)]
            decimal = "," if mark != "," and any("," in "".join(pair) for pair in cells) else "."
            numbers = NumberRows(cells, list(range(place + 2, place + 2 + len(cells))), decimal)
            return {UNNAMED: StoredArray.in_memory(numbers.matrix() @ [1, 1j])}
    arrays = text_arrays(text)
    if UNNAMED in arrays and arrays[UNNAMED].notes:
        # A spoilt first row would pass for a heading, and shift all the entries.
        first = number_rows(text, None).lines[0]
        above = [line for line in text.split("\n")[: first - 1] if line.strip() and not is_comment(line)]
        if above and _SPOILT_NUMBERS.fullmatch(normalize("NFKC", above[-1][:1000])):
            raise FileError(f"the row above row {first} is neither a heading nor numbers")
    return arrays
