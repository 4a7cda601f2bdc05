"""An array whose axes have names, as in netCDF and xarray, is a table with a column for each coordinate."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.io.builder.combining import on_axes
from rhoscope.io.containers.arrays import StoredArray, plain_name
from rhoscope.io.containers.cells import SEARCH_LINES
from rhoscope.io.containers.fields import IQ, SHOT_AXIS, SITE, natural_order, some, text_of
from rhoscope.io.descriptions.description import Description
from rhoscope.io.proposals.offer import Offer
from rhoscope.io.proposals.tables.describing import of_columns

_SITES = re.compile("(qu[bd]it|site|wire|ion|bit|photon)s?")


def _role_of(axis: str, length: int) -> str:
    if _SITES.fullmatch(plain_name(axis)):
        return SITE
    return IQ if plain_name(axis) == IQ and length == 2 else axis


def _require_ascending(axis: str, coordinate: StoredArray) -> None:
    labels = [text_of(label).lower() for label in coordinate.read().tolist()]
    if labels != sorted(labels, key=natural_order):
        raise FileError(
            f"the labels of {axis} run {some(labels)}, so the first could be at either end; sort the array "
            "along it, or write a description",
            code="ambiguous-array",
        )


def _first_cells(values: Array, axes: tuple[str, ...], lengths: Mapping[str, int]) -> list[str]:
    """A variable's entries in the first rows, with those of all sites joined."""
    ordered = on_axes(values, axes, [*lengths, *(axis for axis in axes if axis not in lengths)])
    full = np.broadcast_to(ordered, (*lengths.values(), *ordered.shape[len(lengths) :]))
    rows = np.unravel_index(range(min(math.prod(lengths.values()), SEARCH_LINES)), list(lengths.values()))
    return ["".join(map(text_of, np.ravel(entry).tolist())) for entry in full[rows]]


def propose(offer: Offer) -> Description | None:
    usable = {
        name: array
        for name, array in offer.arrays.items()
        if array.axes and all(array.axes) and not array.problem
    }
    usable = {name: array for name, array in usable.items() if len(set(array.axes)) == len(array.axes)}
    widest = offer.name or max(
        usable, key=lambda name: len(usable[name].shape) - usable[name].is_text / 2, default=""
    )
    if widest not in usable or len(shape := usable[widest].shape) < 2:
        return None
    roles = {axis: _role_of(axis, length) for axis, length in zip(usable[widest].axes, shape, strict=True)}
    lengths = {
        axis: length
        for axis, length in zip(roles, shape, strict=True)
        if roles[axis] == axis not in (SITE, IQ)
    }
    columns = {}
    for name, array in usable.items():
        if array.axes == (axis := name.rpartition("/")[2],) and axis in roles and axis not in lengths:
            _require_ascending(axis, array)
            continue
        lies_on_rows = set(array.axes) <= set(roles) and set(array.axes) & set(lengths)
        if lies_on_rows and (offer.name in (None, name) or array.shape != shape):
            cells = _first_cells(array.read(), array.axes, lengths)
            columns[offer.ref(name)] = name.rpartition("/")[2], cells
    headings, options = [heading for heading, _ in columns.values()], offer.options
    for axis, length in lengths.items():
        if axis not in headings and re.fullmatch("outcomes?", plain_name(axis)):
            columns[axis] = axis, _first_cells(np.arange(length), (axis,), lengths)
    headings = [heading for heading, _ in columns.values()]
    has_shots = (
        any(map(SHOT_AXIS.fullmatch, lengths))
        and not offer.named("counts?")
        and not offer.called("outcomes?|phases?")
        and "value" in headings
    )
    if has_shots:
        is_analogue = IQ in roles.values() or any(
            re.search(r"\.|j", cell) for cell in columns[offer.ref(widest)][1]
        )
        headings[headings.index("value")] = "signal" if is_analogue else "outcome"
    rows = [list(row) for row in zip(*(cells for _, cells in columns.values()), strict=True)]
    if has_shots or offer.called("bits|outcomes?|results?") == [widest]:
        options = replace(options, counts_column="none")
    found = of_columns(list(columns), lambda _: rows, options, (), headings, is_grid=True)
    return found and found.edited(axes=list(roles.values()) if list(roles) != list(roles.values()) else None)
