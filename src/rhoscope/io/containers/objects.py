"""pandas' and xarray's objects as named arrays. Whoever holds one has already imported its package."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError
from rhoscope.io.containers.array_files.conventions import text_of
from rhoscope.io.containers.arrays import Arrays, StoredArray
from rhoscope.io.containers.limits import require_array_size
from rhoscope.io.containers.trees import as_array


def _is(thing: object, package: str, *classes: str) -> bool:
    return any(isinstance(thing, getattr(sys.modules.get(package), name, ())) for name in classes)


def is_labelled_object(thing: object) -> bool:
    return _is(thing, "pandas", "DataFrame", "Series") or _is(thing, "xarray", "DataArray", "Dataset")


def object_arrays(thing: Any) -> Arrays:
    """A frame's index levels and then its columns, or xarray's data variables and then its coordinates."""
    if _is(thing, "xarray", "DataArray", "Dataset"):
        return _xarray_arrays(thing)
    is_series = _is(thing, "pandas", "Series")
    columns = {}
    for heading, column in (
        [("value" if thing.name is None else thing.name, thing)] if is_series else thing.items()
    ):
        parts = heading if isinstance(heading, tuple) else [heading]
        if (name := "/".join(str(part) for part in parts if part != "")) in columns:
            raise DataError(f"two columns are called {name!r}; rename one")
        columns[name] = column
    levels = _index_levels(thing.index, columns)
    return {name: _stored(name, column, ("row",), thing.attrs) for name, column in (levels | columns).items()}


def _index_levels(index: Any, columns: dict[str, Any]) -> dict[str, Any]:
    if _is(index, "pandas", "RangeIndex") and (index.name, index.start, index.step) == (None, 0, 1):
        return {}
    levels = {}
    for place, heading in enumerate(index.names):
        unnamed = "index" if index.nlevels == 1 and "index" not in columns else f"index_{place}"
        name, level = unnamed if heading is None else str(heading), index.get_level_values(place)
        if name in levels or (
            name in columns and not level.equals(sys.modules["pandas"].Index(columns[name]))
        ):
            raise DataError(f"a level of the index is called {name!r}, as a column or level is; rename one")
        levels[name] = level
    return levels


def _xarray_arrays(thing: Any) -> Arrays:
    if _is(thing, "xarray", "Dataset"):
        variables, shared = dict(thing.data_vars), thing.attrs
    else:
        variables, shared = {"value" if thing.name in (None, *thing.coords) else thing.name: thing}, {}
    for name, coordinate in thing.coords.items():
        if name in variables:
            raise DataError(f"the array and one of its coordinates are both called {name!r}; name the array")
        # A MultiIndex is there twice: as tuples, and as a coordinate for each level.
        if not (name in thing.dims and _is(thing.indexes.get(name), "pandas", "MultiIndex")):
            variables[name] = coordinate
    return {
        str(name): _stored(str(name), each, tuple(map(str, each.dims)), {**shared, **each.attrs})
        for name, each in variables.items()
    }


def _stored(name: str, source: Any, axes: tuple[str, ...], attributes: Mapping[Any, Any]) -> StoredArray:
    def read() -> Array:
        require_array_size(source.shape, 8, f"the array {name!r}")  # xarray may not have loaded it yet.
        if not isinstance(source.dtype, np.dtype):  # Converting straight to NumPy would round integers.
            return _plain(np.asarray(source.astype(object)))
        return _plain(np.asarray(source))

    def described() -> dict[str, Array]:
        return {
            str(key): array for key, value in attributes.items() if (array := as_array(value)) is not None
        }

    array = StoredArray(source.shape, read, attributes=described, axes=axes)
    if isinstance(source.dtype, np.dtype) and source.dtype.kind in "bfiuc":
        return array
    values = read()
    is_text = values.dtype.hasobject and all(isinstance(entry, str) for entry in values.flat)
    return replace(array, read=lambda: values, is_text=is_text)


def _plain(values: Array) -> Array:
    """Numbers with NaN, or texts with "", for what is missing. Durations are seconds, and dates are texts."""
    if values.dtype.kind in "bfiuc":
        return values
    if values.dtype.kind == "m":
        return np.asarray(values / np.timedelta64(1, "s"))
    present = ~np.asarray(sys.modules["pandas"].isna(values))
    entries = list(values[present])
    if any(isinstance(entry, dict | list | tuple | np.ndarray) for entry in entries):
        return np.where(present, values, np.array(None))
    if entries and all(isinstance(entry, Number | np.bool_) for entry in entries):
        found = np.array(entries)
        found = found.astype(float) if found.dtype.hasobject else found  # Decimals and huge integers.
        if present.all():
            return found.reshape(values.shape)
        result = np.full(values.shape, np.nan, np.result_type(found, float))
    else:
        found = np.array(
            [text_of(each) if isinstance(each, bytes) else str(each) for each in entries], object
        )
        result = np.full(values.shape, "", object)
    result[present] = found
    return result
