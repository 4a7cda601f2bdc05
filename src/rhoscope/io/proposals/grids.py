"""A map as a matrix, whatever the file: its axes and their order."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import FileError, concerning
from rhoscope.core.findings import Finding
from rhoscope.io.containers.arrays import UNNAMED
from rhoscope.io.containers.known import stored_arrays
from rhoscope.io.containers.number_rows import number_rows
from rhoscope.io.containers.text import read_text
from rhoscope.io.containers.text_arrays import take_corner
from rhoscope.io.descriptions.description import Description
from rhoscope.io.options import Axis, ReadOptions
from rhoscope.io.proposals.tables.describing import mapped_quantity

OF_MAPS = ("quantity", "x_axis", "y_axis", "axis_order")
_RANGE = re.compile(r"([^:/\\]+):([^:/\\]+)")
_LAYOUTS = {
    "yx": "indexed [y, x]: im changes from row to row, re from column to column",
    "xy": "indexed [x, y]: re changes from row to row, im from column to column",
}
# Anything narrower is more likely a table that lacks its header.
_FEWEST_COLUMNS = 5
# A corner such as "y\x" names the rows, then the columns.
_CORNERS = {"yx": r"(?i)(y|p|im)\s*\\\s*(x|q|re)", "xy": r"(?i)(x|q|re)\s*\\\s*(y|p|im)"}

# An axis of the file: what a description calls it, and its values.
Own = tuple[str, Array] | None


def axis_entry(name: str, own: Own, given: "Axis | None", length: int) -> tuple[dict[str, Any], int]:
    """The entry of one axis, and its length. An option overrides the file's own."""
    entry: dict[str, Any] = {"from": own[0]} if own and given is None and own[1].ndim == 1 else {}
    values = own[1] if own and given is None else given
    if isinstance(values, str | os.PathLike):
        with concerning(f"the {name} axis {values}"):
            entry, values = _range_or_file(os.fspath(values), length)
    axis = frozen_array(f"the {name} axis", values, float).squeeze()
    if axis.ndim != 1:
        raise FileError(f"the {name} axis must be one list of numbers, but its shape is {axis.shape}")
    if len(np.unique(axis)) < len(axis):
        raise FileError(f"the {name} axis repeats a value; is it an axis?")
    return (entry or {"labels": axis.tolist()}) | {"along": name}, len(axis)


def _range_or_file(text: str, length: int) -> tuple[dict[str, Any], Array]:
    if ends := _RANGE.fullmatch(text):
        with suppress(ValueError):
            start, stop = (float(end.replace("−", "-")) for end in ends.groups())
            if math.isfinite(stop - start):
                return {"range": [start, stop]}, np.linspace(start, stop, length)
    if not os.path.exists(path := Path(text)):  # noqa: PTH110  (Path.exists raises on a name that is too long.)
        raise FileError("this is neither a range such as -3:3 nor a file")
    if (arrays := stored_arrays(path)) is not None and UNNAMED not in arrays:
        raise FileError("give a .npy or text file that holds the axis alone")
    return {}, arrays[UNNAMED].read() if arrays else number_rows(read_text(path), None).matrix()


def of_grid(
    ref: str,
    shape: tuple[int, ...],
    quantity: str | None,
    options: ReadOptions,
    x: Own = None,
    y: Own = None,
    order: str | None = None,
) -> Description:
    """A map as a matrix. `x`, `y` and `order` are what the file says, which options override."""
    if len(shape) != 2 or min(shape) < 2:
        raise FileError(f"a map must be a matrix of at least 2 × 2 values, but the shape is {shape}")
    notes, given = [_LAYOUTS[order := options.axis_order or order or "yx"]], options.y_axis
    if (x and options.x_axis is not None) or (y and given is not None):
        notes.append("the axis options replace the file's own axes")
    if x is None and options.x_axis is None:
        raise FileError(
            f"the {shape[0]} × {shape[1]} matrix comes without its axes; give --x-axis and --y-axis, each as "
            f"START:STOP or as a file{'' if quantity else ', and --quantity'}",
            option="--x-axis START:STOP",
        )
    if y is None and given is None:
        y, given, notes = x, options.x_axis, [*notes, "the x axis serves for y too"]
    lengths = dict(zip(order, shape, strict=True))
    (re_, xs), (im, ys) = (
        axis_entry("x", x, options.x_axis, lengths["x"]),
        axis_entry("y", y, given, lengths["y"]),
    )
    if (expected := (ys, xs) if order == "yx" else (xs, ys)) != shape:
        option = f"--axis-order {order[::-1]}" if shape == expected[::-1] else None
        hint = (
            f"; it looks transposed, so if it is indexed [{order[1]}, {order[0]}] give {option}"
            if option
            else ""
        )
        raise FileError(
            f"the matrix has shape {shape}, but {xs} values of x and {ys} of y need {expected}{hint}",
            option=option,
        )
    return Description(
        {mapped_quantity(quantity): ref, "axes": list(order), "re": re_, "im": im},
        tuple(notes),
        frozenset(OF_MAPS),
    )


def _is_monotonic(axis: Array) -> bool:
    return bool((np.diff(axis) > 0).all() or (np.diff(axis) < 0).all())


def _is_evenly_spaced(line: Array) -> bool:
    """Whether the steps are equal, up to the rounding of a printed axis."""
    steps = np.diff(line)
    return len(steps) > 2 and _is_monotonic(line) and bool(np.ptp(steps) < 0.25 * np.abs(steps).max())


def of_text_grid(text: str, options: ReadOptions) -> Description | None:
    """A bare map, or one with axes in its first row and column. None if nothing says that it is one."""
    rows = number_rows(text, options.decimal)
    if len(rows.cells) < 2 or (len(rows.cells[-1]) < _FEWEST_COLUMNS and options.x_axis is None):
        return None
    corner, matrix = take_corner(rows), rows.matrix()
    top, side = ("[0, 1:]", matrix[0, 1:]), ("[1:, 0]", matrix[1:, 0])
    # A bare map can lack its first point, and a spreadsheet can put a number in the corner.
    looks_like_axis = (
        _is_monotonic if corner or (np.isnan(matrix[0, 0]) and options.x_axis is None) else _is_evenly_spaced
    )
    if looks_like_axis(top[1]) and looks_like_axis(side[1]):
        order = options.axis_order or next(
            (order for order, pattern in _CORNERS.items() if re.fullmatch(pattern, corner)), None
        )
        x, y = (side, top) if order == "xy" else (top, side)
        found = of_grid("[1:, 1:]", matrix[1:, 1:].shape, options.quantity, options, x, y, order)
        message = (
            f"The corner says {corner!r}, which is taken to name the first row. If it names the first "
            "column, as pandas has it, give --axis-order xy."
        )
        is_unclear = order is None and re.fullmatch(r"(?i)(x|q|i|re(al)?)(\W*alpha\W*)?", corner)
        doubts = [Finding("order-assumed", message, "--axis-order xy")] if is_unclear else []
        return found.edited(*doubts, format="matrix with axes")
    if corner:
        raise FileError(
            f"row {rows.lines[0]}: {corner[:40]!r} is not a number, and no label of axes either, since the "
            "first row and column do not both rise or fall throughout"
        )
    if not options.given("quantity", "x_axis", "y_axis"):
        return None
    for (_, line), name in ((top, "row"), (side, "column")):
        if _is_evenly_spaced(line):
            raise FileError(f"only the first {name} looks like an axis; give both axes there, or neither")
    return of_grid("[:]", matrix.shape, options.quantity, options)
