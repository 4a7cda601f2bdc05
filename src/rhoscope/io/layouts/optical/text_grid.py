"""A phase-space map as a matrix in a text file: bare, or with its axes in the first row and column."""

import re
from dataclasses import replace

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.data import Data
from rhoscope.io.containers.number_rows import NumberRows, number_rows
from rhoscope.io.layouts.optical.grids import grid_data, is_monotonic
from rhoscope.io.layouts.tables.delimited import declarations
from rhoscope.io.options import ReadOptions

# Anything narrower is more likely a table that lacks its header.
_FEWEST_COLUMNS = 5
_BROKEN_NUMBER = re.compile(r"^#|^[-+]?inf|\d\W\d", re.IGNORECASE)
# A corner such as "y\x" names the rows, then the columns.
_CORNERS = {
    "yx": re.compile(r"(y|p|im)\s*\\\s*(x|q|re)", re.IGNORECASE),
    "xy": re.compile(r"(x|q|re)\s*\\\s*(y|p|im)", re.IGNORECASE),
}


def read_text_grid(text: str, options: ReadOptions) -> Data | None:
    """The map, or None if the text is no matrix of numbers, or nothing says that it is a map."""
    rows = number_rows(text, options.decimal)
    if len(rows.cells) < 2 or (len(rows.cells[-1]) < _FEWEST_COLUMNS and options.x_axis is None):
        return None
    options = options.completed_by(declarations(text.split("\n")))
    corner = _take_corner(rows)
    matrix = rows.matrix()
    top, side = matrix[0, 1:], matrix[1:, 0]
    # A bare map can lack its first point, and a spreadsheet can put a number in the corner.
    expects_axes = corner or (np.isnan(matrix[0, 0]) and options.x_axis is None)
    looks_like_axis = is_monotonic if expects_axes else _is_evenly_spaced
    if not (looks_like_axis(top) and looks_like_axis(side)):
        if corner:
            raise FileError(
                f"row {rows.lines[0]}: {corner[:40]!r} is not a number, and no label of axes either, "
                "since the first row and column do not both rise or fall throughout"
            )
        if not options.given("quantity", "x_axis", "y_axis"):
            return None
        for line, name in ((top, "row"), (side, "column")):
            if _is_evenly_spaced(line):
                raise FileError(f"only the first {name} looks like an axis; give both axes there, or neither")
        return grid_data(matrix, options, quantity=options.quantity)
    stated = next((order for order, pattern in _CORNERS.items() if pattern.fullmatch(corner)), None)
    options = replace(options, axis_order=options.axis_order or stated)
    x, y = (side, top) if options.axis_order == "xy" else (top, side)
    return grid_data(matrix[1:, 1:], options, quantity=options.quantity, x=x, y=y)


def _take_corner(rows: NumberRows) -> str:
    """The label in the corner, if any. An empty cell takes its place, or that of a corner left out."""
    first = rows.cells[0]
    if len(first) == len(rows.cells[1]) - 1:
        first.insert(0, "")
    if rows.is_number(first[0]) or _BROKEN_NUMBER.search(first[0]):
        return ""
    label, first[0] = first[0], ""
    return label


def _is_evenly_spaced(line: Array) -> bool:
    """Whether the steps are equal, up to the rounding of a printed axis."""
    steps = np.diff(line)
    return len(steps) > 2 and is_monotonic(line) and bool(np.ptp(steps) < 0.25 * np.abs(steps).max())
