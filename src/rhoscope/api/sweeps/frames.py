"""Columns of a sweep as objects of pandas and xarray, which are imported only here."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from rhoscope.core.arrays import Array
from rhoscope.core.errors import InputError
from rhoscope.data.coordinates import axes_of
from rhoscope.report.table import COORDINATE


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        message = f"to_{name} needs {name}. To add it, run: pip install {name}"
        raise InputError(message, code="missing-extra") from None


def _kept_apart(coordinates: Mapping[str, Array], columns: Mapping[str, Array]) -> dict[str, Array]:
    """A coordinate that is named like a column takes the prefix that it has in the summary table."""
    return {COORDINATE + name if name in columns else name: values for name, values in coordinates.items()}


def as_frame(coordinates: Mapping[str, Array], columns: Mapping[str, Array]) -> Any:
    return _library("pandas").DataFrame({**_kept_apart(coordinates, columns), **columns})


def as_grid(coordinates: Mapping[str, Array], columns: Mapping[str, Array]) -> Any:
    """Gaps in the grid are NaN. Data sets that the coordinates do not tell apart lie along `data_set`."""
    xarray, coordinates = _library("xarray"), _kept_apart(coordinates, columns)
    frame, axes = as_frame(coordinates, columns), axes_of(coordinates)
    is_grid = axes and not frame.duplicated(axes).any()
    frame = frame.set_index(axes) if is_grid else frame.rename_axis("data_set")
    return xarray.Dataset.from_dataframe(frame).set_coords(list(coordinates))
