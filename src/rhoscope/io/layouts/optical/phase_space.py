"""Phase-space maps in our convention, and the table `re,im,wigner`: one point a row."""

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.data import Data
from rhoscope.io.containers.numbers import numbers
from rhoscope.io.containers.table import Table
from rhoscope.io.layouts.tables.arrangement import TableKind
from rhoscope.io.options import ReadOptions
from rhoscope.measurements import PhaseSpace
from rhoscope.measurements.modes.phase_space import QUANTITIES

_VACUUM_PEAKS = {"wigner": "2/pi", "husimi": "1/pi", "parity": "1"}
_VALUE_COLUMNS = (*QUANTITIES, "value")


def map_data(
    points: Array,
    values: Array,
    sigma: Array | None,
    quantity: str | None,
    options: ReadOptions,
    notes: list[str],
) -> Data:
    """The data of a map whose `points` are x + iy, in the file's own units."""
    if quantity not in QUANTITIES:
        cause = f"a map holds no {quantity}" if quantity else "the file does not say what it maps"
        raise FileError(f"{cause}; give --quantity wigner, husimi or parity", option="--quantity NAME")
    if options.axis_scale is not None:
        points, notes = (
            points * options.axis_scale,
            [*notes, f"the axes are multiplied by {options.axis_scale:g}"],
        )
    title, g = QUANTITIES[quantity][0], options.qutip_scale
    if g is None:
        scale = f"{title} values at alpha = re + i im, where the vacuum peaks at {_VACUUM_PEAKS[quantity]}"
    else:
        scale = f"{title} values on QuTiP's scale g = {g:.4g}, so alpha = g (x + iy)/2"
        # Wigner and Husimi functions are densities in the plane, and parity is a plain average.
        factor = 1 if quantity == "parity" else 4 / g**2
        points, values, sigma = points * g / 2, values * factor, None if sigma is None else sigma * factor
    notes = [scale, *notes]
    if missing := int(np.isnan(values).sum()):
        notes.append(f"{missing} of {values.size} points are missing and left out")
    measurement = PhaseSpace(points, quantity, options.cutoff, options.thermal_photons or 0)
    return Data(measurement, values=values, sigma=sigma, notes=notes)


def listed_points_data(
    points: Array, values: Array, sigma: Array | None, quantity: str | None, options: ReadOptions
) -> Data:
    """`map_data` for a list of points. One that fills a grid, in any order, becomes that grid."""
    options.refuse("a map in which each point has its own coordinates", "x_axis", "y_axis", "axis_order")
    (ys, rows), (xs, columns) = (np.unique(part, return_inverse=True) for part in (points.imag, points.real))
    places = rows * len(xs) + columns
    if 1 < len(xs) < len(points) == len(xs) * len(ys) == len(np.unique(places)):
        order = np.argsort(places).reshape(len(ys), len(xs))
        points, values, sigma = points[order], values[order], None if sigma is None else sigma[order]
    return map_data(points, values, sigma, quantity, options, [])


def _value_column(table: Table, quantity: str | None) -> str:
    named = [role for role in QUANTITIES if role in table.columns]
    if quantity in named:
        return quantity
    if quantity is None and len(named) > 1:
        raise FileError(
            f"the table has the columns {' and '.join(named)}; choose one with --quantity",
            option=f"--quantity {named[0]}",
        )
    if quantity is None and named:
        return named[0]
    if "value" not in table.columns:
        raise FileError(f"the quantity is given as {quantity}, but the table's column is {named[0]}")
    return "value"


def read(table: Table, options: ReadOptions) -> Data:
    """A point whose value is empty or NaN is missing."""
    role = _value_column(table, options.quantity)
    points = numbers(table, "re", options) + 1j * numbers(table, "im", options)
    values, sigma = numbers(table, role, options, missing=True), None
    if "sigma" in table.columns:
        sigma = numbers(table, "sigma", options, allow="non-negative", missing=True)
        if (lacking := np.isnan(sigma) & ~np.isnan(values)).any():
            place = table.columns["sigma"].place(int(lacking.argmax()))
            raise FileError(f"{place}: the point has a value but no sigma")
    return listed_points_data(points, values, sigma, options.quantity if role == "value" else role, options)


KINDS = tuple(
    TableKind(required=("re", "im", role), optional=(*_VALUE_COLUMNS, "sigma"), read=read)
    for role in _VALUE_COLUMNS
)
