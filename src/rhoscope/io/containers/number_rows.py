"""Text that holds rows of numbers and no header: a matrix, or a list."""

import csv
import math
import re
from dataclasses import dataclass

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.io.containers.columns import trimmed
from rhoscope.io.containers.limits import require_size
from rhoscope.io.containers.numbers import is_missing, to_float
from rhoscope.io.containers.text import is_comment

# In a list of one number a line, or with spaces between its numbers, a comma is a decimal mark.
_DECIMAL_COMMAS = re.compile(r"\s*([-+−]?\d+(,\d+)?([eE][-+]?\d+)?(\s+|$))+")
_LINES_SAMPLED = 20
# Every cell becomes a string of its own.
_MEMORY_PER_CHARACTER = 20


@dataclass(frozen=True)
class NumberRows:
    """The cells of each row, and the line of the file that it came from."""

    cells: list[list[str]]
    lines: list[int]
    decimal: str

    def is_number(self, cell: str) -> bool:
        """Whether the cell holds a number, or marks a missing one."""
        try:
            self._value(cell)
        except ValueError:
            return False
        return True

    def _value(self, cell: str) -> float:
        value = math.nan if is_missing(cell) else to_float(cell, self.decimal)
        if math.isinf(value):
            raise ValueError("is not a finite number")
        return value

    def matrix(self) -> Array:
        """The rows as floats, with NaN for a missing cell."""
        if not self.cells:
            raise FileError("the file has no rows of numbers")
        matrix = np.empty((len(self.cells), len(self.cells[0])))
        for row, (line, cells) in enumerate(zip(self.lines, self.cells, strict=True)):
            if len(cells) != matrix.shape[1]:
                raise FileError(
                    f"row {line}: expected {matrix.shape[1]} cells as in row {self.lines[0]}, "
                    f"found {len(cells)}"
                )
            for column, cell in enumerate(cells):
                try:
                    matrix[row, column] = self._value(cell)
                except ValueError as cause:
                    raise FileError(f"row {line}, column {column + 1}: {cell[:40]!r} {cause}") from None
        return matrix


def number_rows(text: str, decimal: str | None) -> NumberRows:
    """The rows from the first that is mostly numbers. Titles above it and comments are left out."""
    require_size(len(text), "the matrix", copies=_MEMORY_PER_CHARACTER)
    lines = {
        number: line
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip() and not is_comment(line)
    }
    sample = [line for line in lines.values() if re.search(r"\d", line)][-_LINES_SAMPLED:]
    delimiter = _delimiter(sample, decimal)
    split = {number: split_line(line, delimiter) for number, line in lines.items()}
    has_commas = any(
        "," in cell
        for line in sample[-1:] + sample[len(sample) // 2 :]
        for cell in split_line(line, delimiter)
    )
    rows = NumberRows([], [], decimal or ("," if has_commas else "."))
    for number, cells in split.items():
        if rows.cells or _is_numeric(rows, cells):
            rows.cells.append(cells)
            rows.lines.append(number)
    _drop_padding(rows)
    return rows


def _delimiter(sample: list[str], decimal: str | None) -> str:
    def most(lines: list[object]) -> bool:
        return 2 * sum(map(bool, lines)) > len(lines)

    for mark in "\t;|":
        if most([mark in line.strip(" ") for line in sample]):
            return mark
    if decimal != "." and len(sample) > 1 and most([_DECIMAL_COMMAS.fullmatch(line) for line in sample]):
        return " "
    return "," if most(["," in line for line in sample]) else " "


def split_line(line: str, delimiter: str) -> list[str]:
    try:
        cells = line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter))
    except csv.Error:
        cells = [line]
    return [trimmed(cell) for cell in cells]


def _is_numeric(rows: NumberRows, cells: list[str]) -> bool:
    """Whether the row starts the numbers. Its first cell may be the label in a matrix's corner."""
    filled = [cell for cell in cells if cell]
    numeric = sum(map(rows.is_number, filled))
    return numeric > 0 and (numeric == len(filled) or (numeric > 2 and numeric >= len(filled) / 2))


def _drop_padding(rows: NumberRows) -> None:
    """Remove the empty rows below, and the empty columns to the right, that spreadsheets leave."""
    while rows.cells and not any(rows.cells[-1]):
        del rows.cells[-1], rows.lines[-1]
    width = max((index + 1 for cells in rows.cells for index, cell in enumerate(cells) if cell), default=0)
    for cells in rows.cells:
        del cells[width:]
