"""Quadrature distributions on a grid of phases and quadratures."""

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.core.memory import require_memory
from rhoscope.data import Data
from rhoscope.io.builder.angles import in_radians
from rhoscope.io.builder.measured import Kind
from rhoscope.io.builder.modes.homodyne import TAKES, conventions, efficiency, scale
from rhoscope.io.builder.table import Table
from rhoscope.io.options import ReadOptions
from rhoscope.measurements import Homodyne
from rhoscope.measurements.modes.quadrature_density import QuadratureDensity


def density_data(phases: Array, points: Array, table: Array, options: ReadOptions, heading: str = "") -> Data:
    """`table` is indexed [phase, x], in the file's own units. Whole numbers are a histogram's counts."""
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
        measurement = Homodyne(radians, edges, efficiency(options), options.cutoff)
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
    density = QuadratureDensity(radians, points, efficiency(options), options.cutoff)
    return Data(density, values=table, notes=[*notes, "probability densities at each x"])


def read(table: Table, options: ReadOptions) -> Data:
    if table.fields["quadrature"].values.shape[1] == 1 < table.shape[2]:
        phases, points, densities = (
            table.numbers(role, missing=role == "density").reshape(table.shape[1:]) for role in KIND.needs
        )
        return density_data(phases[:, 0], points[0], densities, options, table.fields["phase"].heading)
    (phases, rows), (points, columns) = (
        np.unique(table.numbers(role), return_inverse=True) for role in ("phase", "quadrature")
    )
    if len(np.unique(rows * len(points) + columns)) < len(rows) or len(phases) * len(points) > 4 * len(rows):
        raise FileError("the densities must lie on one grid of phases and quadratures, with each point once")
    require_memory(32 * len(phases) * len(points), "these densities")
    densities = np.full((len(phases), len(points)), np.nan)
    densities[rows, columns] = table.numbers("density", missing=True)
    return density_data(phases, points, densities, options, table.fields["phase"].heading)


KIND = Kind("quadrature densities", ("phase", "quadrature", "density"), (), TAKES, read)
