"""Homodyne data: samples with their phases, or histograms with one bin a row."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import FileError, InputError
from rhoscope.core.memory import require_memory
from rhoscope.data import Data
from rhoscope.data.quadrature_bins import bin_quadratures
from rhoscope.data.scans.binning import bin_without_phases
from rhoscope.io.builder.angles import in_radians
from rhoscope.io.builder.measured import Kind
from rhoscope.io.builder.repeats import differing_notes
from rhoscope.io.builder.table import Table
from rhoscope.io.options import ReadOptions
from rhoscope.measurements import Homodyne
from rhoscope.measurements.modes.unlogged_phase import PhaseAveraged


def scale(options: ReadOptions) -> float:
    return math.sqrt(0.5 / _without_signal(options))


def _without_signal(options: ReadOptions) -> float:
    """The variance in the file with the signal blocked, which includes any electronic noise."""
    return options.vacuum_variance or (1 + (options.thermal_photons or 0)) / 2


def efficiency(options: ReadOptions) -> float:
    """On that scale, electronic noise is the same as a loss; see Appel et al., Phys. Rev. A 75, 035802."""
    return (options.efficiency or 1) / (1 + (options.thermal_photons or 0))


def conventions(unit: str, options: ReadOptions) -> list[str]:
    notes = [unit, "x = (a exp(-i phase) + h.c.)/sqrt(2)"]
    notes.append(f"vacuum variance {_without_signal(options):g} in the file")
    if options.thermal_photons:
        notes.append(f"electronic noise of {options.thermal_photons:g} times the shot noise counts as a loss")
    loss = efficiency(options) < 1
    return [*notes, f"corrected for efficiency {efficiency(options):g}" if loss else "no correction for loss"]


def samples_data(phases: Array, quadratures: Array, options: ReadOptions, heading: str = "") -> Data:
    """Samples in the file's own units as data. `heading` names the phases, and may give their unit."""
    radians, unit = in_radians(phases, heading, options.degrees)
    return _binned(partial(bin_quadratures, radians), quadratures, unit, options)


def _binned(binning: Callable[..., Any], quadratures: Array, unit: str, options: ReadOptions) -> Data:
    scaled = frozen_array("quadratures", quadratures, float) * scale(options)
    try:
        measurement, counts, notes = binning(scaled, efficiency=efficiency(options), cutoff=options.cutoff)
    except InputError as error:
        if error.code == "quadrature-scale":
            error.args = (f"{error}, or give the file's with --vacuum-variance",)
            error.option = "--vacuum-variance X"
        raise
    return Data(measurement, counts=counts, notes=[*notes, *conventions(unit, options)])


def _noting_missing(data: Data, kept: Array) -> Data:
    note = f"{np.sum(~kept)} of {len(kept)} samples are missing and left out"
    return data if kept.all() else data.replace(notes=[*data.notes, note])


def read_samples(table: Table, options: ReadOptions) -> Data:
    phases, samples = (table.numbers(role, missing=True) for role in ("phase", "quadrature"))
    kept = ~np.isnan(phases + samples)
    if kept.sum() < 2:
        raise FileError("the table needs at least two rows with both a phase and a quadrature")
    grid = len(np.unique(phases)) * len(distinct := np.unique(samples))
    if (
        grid == len(samples) > 2 * len(distinct) > 16
        and np.ptp(np.diff(distinct)) < 0.1 * np.diff(distinct).max()
    ):
        raise FileError(
            "every phase has the same evenly spaced quadratures, so these are no samples; name the column "
            "of their distribution with --columns density=NAME",
            option="--columns density=NAME",
        )
    data = samples_data(phases[kept], samples[kept], options, table.fields["phase"].heading)
    return _noting_missing(data, kept)


def read_without_phases(table: Table, options: ReadOptions) -> Data:
    samples = table.numbers("quadrature", missing=True)
    times = table.numbers("time", missing=True) if "time" in table else np.arange(len(samples))
    kept = ~np.isnan(times + samples)
    has_times = "time" in table or options.scan is not None
    binning = partial(bin_without_phases, times=times[kept] if has_times else None, scan=options.scan)
    return _noting_missing(_binned(binning, samples[kept], "no phases in the file", options), kept)


def read_histogram(table: Table, options: ReadOptions) -> Data:
    """All phases share their bins. An empty `low` or `high` leaves the bin open on that side."""
    phases, unit = np.zeros(table.size), "no phases in the file"
    if "phase" in table:
        phases, unit = in_radians(table.numbers("phase"), table.fields["phase"].heading, options.degrees)
    low, high = (
        np.nan_to_num(table.numbers(role, missing=True), nan=end)
        for role, end in (("low", -np.inf), ("high", np.inf))
    )
    borders = np.unique(np.concatenate([low, high, [-np.inf, np.inf]]))
    bins = np.searchsorted(borders, low)
    if (uneven := np.searchsorted(borders, high) != bins + 1).any():
        place = table.place(int(uneven.argmax()))
        raise FileError(f"{place}: this bin is empty or overlaps another; all phases must share their bins")
    distinct, rows = np.unique(phases, return_inverse=True)
    require_memory(32 * len(distinct) * len(borders), "these histograms")
    edges = borders[1:-1] * scale(options)
    measurement = Homodyne(distinct, edges, efficiency(options), options.cutoff, options.phase_width or 0)
    if "phase" not in table:
        measurement = PhaseAveraged(edges, measurement.efficiency, options.cutoff)
    cells, counts, notes = rows * measurement.shape[1] + bins, table.counts(), conventions(unit, options)
    if np.bincount(cells).max() > 1:
        notes += differing_notes(table, rows, bins, counts, lambda row: measurement.setting_name(rows[row]))
    totals = np.bincount(cells, counts, measurement.size)
    return Data(measurement, counts=totals.reshape(measurement.shape), notes=notes)


TAKES = ("cutoff", "efficiency", "degrees", "vacuum_variance", "thermal_photons")
HISTOGRAMS = Kind("histograms", ("counts", "phase", "low", "high"), (), TAKES, read_histogram)
_WITHOUT_PHASES = ("cutoff", "efficiency", "vacuum_variance", "thermal_photons")
ONE_HISTOGRAM = Kind(
    "a histogram without phases", ("counts", "low", "high"), (), _WITHOUT_PHASES, read_histogram
)
WITHOUT_PHASES = Kind(
    "samples without phases",
    ("quadrature",),
    ("time",),
    (*_WITHOUT_PHASES, "scan"),
    read_without_phases,
    refuses=("shots",),
)
SAMPLES = Kind(
    "samples; a histogram needs phase,low,high,counts",
    ("phase", "quadrature"),
    (),
    TAKES,
    read_samples,
    refuses=("shots",),
)
