"""Quadrature distributions on a grid: the table `phase,quadrature,density`, or a matrix with its two axes."""

import numpy as np

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import FileError
from rhoscope.core.memory import require_memory
from rhoscope.data import Data
from rhoscope.io.containers.arrays import Arrays, listing, named, only, read_one
from rhoscope.io.containers.numbers import numbers
from rhoscope.io.containers.table import Table
from rhoscope.io.layouts.optical.grids import axis_values
from rhoscope.io.layouts.optical.homodyne import conventions, in_radians, scale
from rhoscope.io.layouts.tables.arrangement import TableKind
from rhoscope.io.options import ReadOptions
from rhoscope.measurements import Homodyne
from rhoscope.measurements.modes.quadrature_density import QuadratureDensity

_DENSITY = "(quadrature)?(density|densities)|pr|pdf|marginals?|tomogram"
_PHASES, _POINTS = "phases?|thetas?|angles?|phis?", "x(s|vec|axis|values)?|quadratures?|q"


def density_data(phases: Array, points: Array, table: Array, options: ReadOptions, heading: str = "") -> Data:
    """`table` is indexed [phase, x], in the file's own units. Whole numbers are a histogram's counts."""
    options.log.applied.update(("quantity", "efficiency", "degrees", "vacuum_variance"))
    radians, unit = in_radians(phases, heading, options.degrees)
    order = np.argsort(points)
    points, table, notes = (
        points[order] * scale(options),
        table[:, order] / scale(options),
        conventions(unit, options),
    )
    if len(points) < 3 or not np.diff(points).all():
        raise FileError("a density needs at least three different quadratures")
    edges = np.concatenate(
        [
            points[:1] * 1.5 - points[1:2] / 2,
            (points[1:] + points[:-1]) / 2,
            points[-1:] * 1.5 - points[-2:-1] / 2,
        ]
    )
    if not (np.round(counts := table * scale(options), 6) % 1).any() and counts.max() > 1:
        measurement = Homodyne(radians, edges, options.efficiency or 1, options.cutoff)
        note = "whole numbers are counts in bins around each x"
        return Data(measurement, counts=np.pad(counts.round(), [(0, 0), (1, 1)]), notes=[*notes, note])
    areas = np.nansum(table * np.diff(edges), axis=1, keepdims=True)
    if np.abs(areas - 1).max() > 0.05:
        reaches_tails = (
            not np.isnan(table).any()
            and (np.abs(table[:, [0, -1]]) < 0.05 * table.max(axis=1, keepdims=True)).all()
        )
        if reaches_tails and areas.min() > 0:
            table = table / areas
            notes.append(f"the densities integrate to {areas.mean():.4g}, and each is normalised")
        elif areas.max() > 1.05:
            raise FileError(
                f"a density integrates to {areas.max():.4g}, and lacks the tails that would let it be "
                "normalised"
            )
    density = QuadratureDensity(radians, points, options.efficiency or 1, options.cutoff)
    return Data(density, values=table, notes=[*notes, "probability densities at each x"])


def read_table(table: Table, options: ReadOptions) -> Data:
    (phases, rows), (points, columns) = (
        np.unique(numbers(table, role, options), return_inverse=True) for role in ("phase", "quadrature")
    )
    if len(np.unique(rows * len(points) + columns)) < len(rows) or len(phases) * len(points) > 4 * len(rows):
        raise FileError("the densities must lie on one grid of phases and quadratures, with each point once")
    require_memory(32 * len(phases) * len(points), "these densities")
    densities = np.full((len(phases), len(points)), np.nan)
    densities[rows, columns] = numbers(table, "density", options, missing=True)
    return density_data(phases, points, densities, options, table.headings["phase"])


def read_arrays(arrays: Arrays, name: str | None, options: ReadOptions) -> Data | None:
    """A matrix beside its quadratures and phases, which --x-axis and --y-axis may give instead."""
    lists = [
        [each for each in named(arrays, pattern) if len(arrays[each].shape) == 1]
        for pattern in (_PHASES, _POINTS)
    ]
    matrices = [each for each in named(arrays, ".*") if len(arrays[each].shape) == 2]
    if options.quantity != "density":
        lengths = sorted(arrays[names[0]].shape[0] for names in lists if names)
        matrices = [
            each for each in matrices if sorted(arrays[each].shape) == lengths and name in (None, each)
        ]
        if options.quantity or not matrices or named(arrays, "wigner|husimi|parity|y|p"):
            return None
    if name is None:
        name = only(arrays, [each for each in named(arrays, _DENSITY) if each in matrices] or matrices)
    table = frozen_array(name or "the densities", arrays[name].read(), float, allow_nan=True)
    phases, points = (
        read_one(arrays, names, role) for names, role in zip(lists, ("phase", "x"), strict=True)
    )
    given = [options.take(option) for option in ("y_axis", "x_axis")]
    sources = [
        stored if option is None else option for stored, option in zip((phases, points), given, strict=True)
    ]
    if table.ndim != 2 or sources[0] is None or sources[1] is None:
        raise FileError(
            "densities are a matrix [phase, x] with both its axes; name them as in --array "
            "density=pr,phase=phi,x=q, "
            f"or give x as --x-axis and the phases as --y-axis; the file holds {listing(arrays)}",
            option="--x-axis START:STOP --y-axis START:STOP",
        )
    stored_shape = tuple(len(axis) if isinstance(axis, np.ndarray) else None for axis in sources)
    turned = options.take("axis_order") == "xy" or table.shape != stored_shape == table.shape[::-1]
    table = table.T if turned else table
    phases, points = (
        axis_values("phase", sources[0], len(table)),
        axis_values("x", sources[1], table.shape[1]),
    )
    if table.shape != (len(phases), len(points)):
        raise FileError(
            f"the densities have shape {table.shape}, for {len(phases)} phases and {len(points)} quadratures"
        )
    data = density_data(phases, points, table, options, lists[0][0] if lists[0] else "")
    return data.replace(
        notes=[f"{name or 'the matrix'} is indexed {'[x, phase]' if turned else '[phase, x]'}", *data.notes]
    )


KIND = TableKind(("phase", "quadrature", "density"), (), read_table)
