"""A phase-space map saved as a matrix, whatever the file: its axes and their order."""

import math
import os
import re
from pathlib import Path

import numpy as np

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import FileError, concerning
from rhoscope.core.memory import require_memory
from rhoscope.data import Data
from rhoscope.io.containers.arrays import UNNAMED
from rhoscope.io.containers.known import stored_arrays
from rhoscope.io.containers.number_rows import number_rows
from rhoscope.io.containers.text import read_text
from rhoscope.io.layouts.optical.phase_space import map_data
from rhoscope.io.options import Axis, ReadOptions

_RANGE = re.compile(r"([^:/\\]+):([^:/\\]+)")
_LAYOUTS = {
    "yx": "indexed [y, x]: im changes from row to row, re from column to column",
    "xy": "indexed [x, y]: re changes from row to row, im from column to column",
}


def is_monotonic(axis: Array) -> bool:
    steps = np.diff(axis)
    return bool((steps > 0).all() or (steps < 0).all())


def grid_data(
    matrix: Array,
    options: ReadOptions,
    *,
    quantity: str | None,
    x: Array | None = None,
    y: Array | None = None,
    sigma: Array | None = None,
) -> Data:
    """The map as data indexed [y, x]. `x` and `y` are the file's own axes, which options override."""
    values = frozen_array("the map", matrix, float, allow_nan=True)
    if values.ndim != 2 or min(values.shape) < 2:
        raise FileError(f"a map must be a matrix of at least 2 × 2 values, but the shape is {values.shape}")
    require_memory(64 * values.size, f"a map of shape {values.shape}")
    order = options.axis_order or "yx"
    notes = [_LAYOUTS[order]]
    if (x is not None and options.x_axis is not None) or (y is not None and options.y_axis is not None):
        notes.append("the axis options replace the file's own axes")
    x_source = x if options.x_axis is None else options.x_axis
    y_source = y if options.y_axis is None else options.y_axis
    if x_source is None:
        lacking = "" if quantity else ", and --quantity"
        raise FileError(
            f"the {values.shape[0]} × {values.shape[1]} matrix comes without its axes; give --x-axis and "
            f"--y-axis, each as START:STOP or as a file{lacking}",
            option="--x-axis START:STOP",
        )
    if y_source is None:
        y_source = x_source
        notes.append("the x axis serves for y too")

    oriented = values if order == "yx" else values.T
    xs, ys = axis_values("x", x_source, oriented.shape[1]), axis_values("y", y_source, oriented.shape[0])
    if oriented.shape != (len(ys), len(xs)):
        other = order[::-1]
        expected = (len(ys), len(xs)) if order == "yx" else (len(xs), len(ys))
        option = f"--axis-order {other}" if values.shape == expected[::-1] else None
        hint = (
            f"; it looks transposed, so if it is indexed [{other[0]}, {other[1]}] give {option}"
            if option
            else ""
        )
        raise FileError(
            f"the matrix has shape {values.shape}, but {len(xs)} values of x and {len(ys)} of y need "
            f"{expected}{hint}",
            option=option,
        )
    notes.append(
        f"x from {xs[0]:.4g} to {xs[-1]:.4g} and y from {ys[0]:.4g} to {ys[-1]:.4g} in the file's units"
    )
    if sigma is not None and order == "xy":
        sigma = sigma.T
    return map_data(xs + 1j * ys[:, None], oriented, sigma, quantity, options, notes)


def axis_values(name: str, source: Axis, length: int) -> Array:
    """The coordinates along one axis. `length` sizes a range, which has no length of its own."""
    if isinstance(source, str | os.PathLike):
        with concerning(f"the {name} axis {source}"):
            source = _range_or_file(os.fspath(source), length)
    axis = frozen_array(f"the {name} axis", source, float).squeeze()
    if axis.ndim != 1:
        raise FileError(f"the {name} axis must be one list of numbers, but its shape is {axis.shape}")
    if len(np.unique(axis)) < len(axis):
        raise FileError(f"the {name} axis repeats a value; is it an axis?")
    return axis


def _range_or_file(text: str, length: int) -> Array:
    if ends := _RANGE.fullmatch(text):
        try:
            start, stop = (float(end.replace("−", "-")) for end in ends.groups())
        except ValueError:
            pass
        else:
            if math.isfinite(stop - start):
                return np.linspace(start, stop, length)
    path = Path(text)
    if not os.path.exists(path):  # noqa: PTH110  (Path.exists raises on a name that is too long.)
        raise FileError("this is neither a range such as -3:3 nor a file")
    if (arrays := stored_arrays(path)) is not None:
        if UNNAMED not in arrays:
            raise FileError("give a .npy or text file that holds the axis alone")
        return arrays[UNNAMED].read()
    return number_rows(read_text(path), None).matrix()
