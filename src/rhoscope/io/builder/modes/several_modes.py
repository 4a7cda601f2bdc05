"""Homodyne or heterodyne samples of several modes, with a column for each."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError
from rhoscope.data.quadratures import Quadratures
from rhoscope.io.builder.measured import Kind
from rhoscope.io.builder.modes.homodyne import in_radians
from rhoscope.io.builder.table import Table
from rhoscope.io.containers.fields import some
from rhoscope.io.options import BY_MODE, ReadOptions, flag


def has_several(table: Table, _: ReadOptions) -> bool:
    return any(
        role in table and table.fields[role].values.shape[-1] > 1 for role in ("quadrature", "heterodyne")
    )


def require_single_values(options: ReadOptions) -> None:
    """For any other kind of data."""
    for name in BY_MODE:
        if np.ndim(getattr(options, name)):
            raise OptionError(f"{flag(name)} takes one number here; a list is for samples of several modes")


def _labels(names: Sequence[str]) -> list[str] | None:
    """What tells the columns' names apart, such as 1 and 2 for x1 and x2."""
    words = [re.findall(r"\d+|[^\W\d_]+", name) for name in names]
    if len({len(each) for each in words}) != 1:
        return None
    differing = [place for place, column in enumerate(zip(*words, strict=True)) if len(set(column)) > 1]
    labels = ["".join(each[place] for place in differing) for each in words]
    if all(label.isalpha() and len(label) == 2 and label[0] == labels[0][0] for label in labels):
        labels = [label[1] for label in labels]
    is_numbered = all(name.startswith("#") for name in names)
    return labels if len(set(labels)) == len(names) and not is_numbered else None


def _listed(values: Any) -> str:
    return some(f"{value:g}" for value in np.ravel(values))


def _built(
    table: Table, role: str, phases: Array | None, notes: list[str], options: ReadOptions
) -> Quadratures:
    samples, columns = table.spread(table.array(role, missing=True)), table.fields[role].members
    if phases is None and samples.dtype.kind != "c":
        raise FileError("heterodyne samples are complex, or two columns I and Q for each mode")
    if phases is not None and phases.shape[1] not in (1, samples.shape[1]):
        raise FileError(f"there are {phases.shape[1]} phases for the quadratures of {samples.shape[1]} modes")
    if (stated := options.vacuum_variance) is None:
        stated = (1 + np.asarray(0 if options.thermal_photons is None else options.thermal_photons)) / 2
    notes.append(f"vacuum variance {_listed(stated)} in the file")
    if options.efficiency is None:
        notes.append("no correction for loss")
    data = Quadratures(
        samples,
        None if phases is None else np.broadcast_to(phases, samples.shape),
        efficiency=1 if options.efficiency is None else options.efficiency,
        thermal_photons=0 if options.thermal_photons is None else options.thermal_photons,
        vacuum_variance=options.vacuum_variance,
        labels=_labels(columns) if len(columns) == samples.shape[1] else None,
        cutoff=options.cutoff,
        notes=notes,
    )
    if missing := samples.size - np.count_nonzero(~np.isnan(data.samples)):
        return data.replace(
            notes=[*notes, f"{missing:,} of {samples.size:,} values are missing and left out"]
        )
    return data


def _read_homodyne(table: Table, options: ReadOptions) -> Quadratures:
    field, phases = table.fields["phase"], table.spread(table.array("phase", missing=True))
    headings = field.members if len(field.members) == phases.shape[1] and not field.unit else [field.heading]
    # A column that stays at 0 says nothing of its unit, so all are judged together.
    read = [in_radians(np.nan_to_num(phases), heading, options.degrees) for heading in headings]
    if len({unit for _, unit in read}) > 1:
        raise FileError("the phases' headings mix degrees and radians")
    notes = [read[0][1], "x = (a exp(-i phase) + h.c.)/sqrt(2)"]
    notes += ["all modes share one phase"] if phases.shape[1] == 1 else []
    return _built(table, "quadrature", np.where(np.isnan(phases), np.nan, read[0][0]), notes, options)


def _read_heterodyne(table: Table, options: ReadOptions) -> Quadratures:
    return _built(table, "heterodyne", None, ["heterodyne samples of alpha = I + iQ"], options)


def joined_samples(parts: Sequence[Any], notes: Sequence[str]) -> Quadratures | None:
    """The shots of all parts in turn, or None if they are not of the same modes and detectors."""
    first = parts[0]
    for part in parts:
        if not isinstance(part, Quadratures) or part.is_heterodyne != first.is_heterodyne:
            return None
        if not all(np.array_equal(getattr(part, name), getattr(first, name)) for name in _SHARED):
            return None
    phases = None if first.is_heterodyne else np.concatenate([part.phases for part in parts])
    return first.replace(samples=np.concatenate([part.samples for part in parts]), phases=phases, notes=notes)


_SHARED = ("labels", "efficiency", "thermal_photons")
_TAKES = ("cutoff", *BY_MODE)
HOMODYNE = Kind(
    "samples of several modes",
    ("phase", "quadrature"),
    (),
    (*_TAKES, "degrees"),
    _read_homodyne,
    refuses=("shots",),
)
HETERODYNE = Kind("heterodyne samples of several modes", ("heterodyne",), (), _TAKES, _read_heterodyne)
