"""HDF5 files, which netCDF-4 files are too. Nothing outside the file is ever opened."""

import math
import posixpath
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.core.findings import Finding
from rhoscope.io.containers.array_files.conventions import (
    ENCODINGS,
    Variable,
    decoded,
    is_complex,
    text_of,
    texts_of,
    with_complex,
    word_in,
)
from rhoscope.io.containers.array_files.hdf5_opening import has_writer, open_hdf5, open_here
from rhoscope.io.containers.arrays import Arrays, StoredArray, rows_a_block
from rhoscope.io.containers.limits import (
    MAX_MEMBERS,
    MAX_NESTING,
    require_array_size,
    require_members,
    require_size,
)

DANGLING = "which is not found in the file"
_PLUGINS = {
    307: "bzip2",
    32001: "Blosc",
    32004: "LZ4",
    32008: "bitshuffle",
    32015: "Zstandard",
    32026: "Blosc2",
}
_INTERNAL = re.compile("_Netcdf4.*|_NCProperties|_nc3_strict|_Encoding|_Unsigned|CLASS|DIMENSION_LABELS")
_NO_COORDINATES = "This is a netCDF dimension but not a netCDF variable"
# netCDF puts this before a variable that has the name of a dimension, but is not its coordinate.
_NAMESAKE = "_nc4_non_coord_"
_BEING_WRITTEN = Finding(
    "file-being-written", "Another program has this file open for writing, so the data may be incomplete."
)


def _links(file: Any) -> tuple[list[bytes], dict[str, str], dict[str, str]]:
    """The hard links, each soft link's target, and each external link's file. None is followed."""
    import h5py

    names: list[bytes] = []

    def visit(name: bytes) -> bool | None:
        names.append(name)
        return len(names) > MAX_MEMBERS or None

    file.id.links.visit(visit)
    require_members(len(names))
    if any(name.count(b"/") >= MAX_NESTING for name in names):
        raise FileError(f"the groups are nested too deeply: the limit is {MAX_NESTING} levels")
    kinds = {name: file.id.links.get_info(name).type for name in names}
    soft = {
        text_of(name): text_of(
            posixpath.normpath(posixpath.join(posixpath.dirname(name), file.id.links.get_val(name)))
        )
        for name in names
        if kinds[name] == h5py.h5l.TYPE_SOFT
    }
    external = {
        text_of(name): text_of(file.id.links.get_val(name)[0])
        for name in names
        if kinds[name] == h5py.h5l.TYPE_EXTERNAL
    }
    return [name for name in names if kinds[name] == h5py.h5l.TYPE_HARD], soft, external


def storage_problem(item: Any) -> str | None:
    """Ask this first: to find the shape of a virtual array, HDF5 may open the files that it refers to."""
    if item.is_virtual or item.external:
        return "stored in other files, which are never opened; copy it into this one"
    with suppress(TypeError, ValueError):
        if item.dtype is not None:
            return None
    return "of a type that NumPy does not have; save a plain array of numbers"


def _type_problem(dtype: np.dtype) -> str | None:
    import h5py

    if dtype.kind in "bfiuc" or h5py.check_string_dtype(dtype) or is_complex(dtype):
        return None
    if h5py.check_vlen_dtype(dtype) is not None:
        return "ragged, with entries of different lengths; save a rectangular array"
    held = "references to other objects" if h5py.check_ref_dtype(dtype) else f"{dtype!s:.80} entries"
    return f"made of {held}; save a plain array of numbers"


def datasets(file: Any) -> tuple[dict[bytes, Any], dict[str, str]]:
    """The arrays that are stored in the file, if together they are within the limit; why others are not."""
    import h5py

    found, problems = {}, {}
    for name in _links(file)[0]:
        if isinstance(item := file[name], h5py.Dataset):
            if problem := storage_problem(item):
                problems[text_of(name)] = problem
            elif item.shape is not None:
                found[name] = item
    require_size(
        sum(math.prod(item.shape) * item.dtype.itemsize for item in found.values()), "the unpacked file"
    )
    return found, problems


def hdf5_arrays(path: Path) -> Arrays:
    notes = (_BEING_WRITTEN,) if open_here(path) is None and has_writer(path) else ()
    with open_hdf5(path) as file:
        (found, problems), (hard, soft, external) = datasets(file), _links(file)
        scales = {name: item for name, item in found.items() if _word(item, "CLASS") == "DIMENSION_SCALE"}
        is_netcdf = "_NCProperties" in file.attrs or any("_Netcdf4Dimid" in s.attrs for s in scales.values())
        dimensions = _dimensions(file, found, scales)
        shapes = _full_shapes(found, dimensions) if is_netcdf else {}
        variables, full_shapes = {}, {}
        for name, item in found.items():
            if name in scales and _word(item, "NAME").startswith(_NO_COORDINATES):
                continue
            for column, variable in _variables(path, name, item, _axes(item, dimensions[name]), notes):
                variables[column] = variable
                if shapes.get(name, item.shape) != item.shape:
                    full_shapes[column] = shapes[name] + variable.array.shape[item.ndim :]
    arrays = decoded(variables, is_netcdf=is_netcdf)
    arrays |= {name: _padded(name, arrays[name], shape) for name, shape in full_shapes.items()}
    for link, other in external.items():
        problems[link] = f"a link to another file ({other}), and other files are never opened"
    arrays |= {name: StoredArray.unreadable(name, problem) for name, problem in problems.items()}
    _add_soft_links(arrays, soft, {"", *map(text_of, hard)})
    if not arrays:
        raise FileError("the HDF5 file holds no array")
    return arrays


def _variables(
    path: Path, name: bytes, item: Any, axes: tuple[str, ...], notes: tuple[str, ...]
) -> Iterator[tuple[str, Variable]]:
    """The dataset, or if it is a table of records, a group of its columns."""
    import h5py

    encoding = _own_attributes(item, [key for key in item.attrs if key in ENCODINGS])
    for column in item.dtype.names if item.dtype.names and not is_complex(item.dtype) else [None]:
        label = text_of(name).replace(_NAMESAKE, "") + (f"/{column}" if column else "")
        dtype = item.dtype[column] if column else item.dtype
        array = StoredArray(
            item.shape + dtype.shape,
            partial(read_at, path, name, column),
            is_text=bool(h5py.check_string_dtype(dtype.base)),
            attributes=partial(_attributes, path, name),
            blocks=partial(_blocks, path, name) if item.shape and item.dtype.kind in "bfiu" else None,
            notes=notes,
            axes=axes + ("",) * dtype.ndim if axes else (),
        )
        if problem := _type_problem(dtype.base):
            array = replace(StoredArray.unreadable(label, problem, array.shape), axes=array.axes)
        yield label, Variable(array, dtype.base, encoding)


def _dimensions(file: Any, found: dict[bytes, Any], scales: dict[bytes, Any]) -> dict[bytes, list[bytes]]:
    """For each axis of each dataset, the scale that stands for its dimension, or b"" if none does."""
    names = {item: name for name, item in scales.items()}  # To name an item, HDF5 searches the whole file.
    numbered = {str(item.attrs.get("_Netcdf4Dimid")): name for name, item in scales.items()}
    further: dict[bytes, bytes] = {}
    dimensions = {name: [b""] * item.ndim for name, item in found.items()}
    for name, item in found.items():
        with suppress(OSError, TypeError, ValueError, LookupError):  # A scale may have been deleted.
            for axis, references in enumerate(item.attrs.get("DIMENSION_LIST", ())):
                attached = [names[file[reference]] for reference in references]
                dimensions[name][axis] = attached[0] if attached else b""
                further |= dict.fromkeys(attached[1:], dimensions[name][axis])
            if name in scales:  # Nothing can be attached to a scale, so netCDF numbers its dimensions.
                for axis, number in enumerate(item.attrs.get("_Netcdf4Coordinates", ())):
                    dimensions[name][axis] = numbered[str(number)]
    # An axis's further scales are coordinates along its first, unless they are the first of another axis.
    first = {scale for each in dimensions.values() for scale in each}
    for name in scales:
        if dimensions[name] and not dimensions[name][0]:
            dimensions[name][0] = name if name in first else further.get(name, name)
    return dimensions


def _axes(item: Any, scales: list[bytes]) -> tuple[str, ...]:
    """A scale's name comes before the axis's label, since it leads to the labels of the entries."""
    labels = _own_attributes(item, ["DIMENSION_LABELS"]).get("DIMENSION_LABELS", np.array([]))
    if labels.shape != (item.ndim,) or labels.dtype.kind not in "SUO":
        labels = np.full(item.ndim, "")
    axes = tuple(
        text_of(scale.rpartition(b"/")[2] or label) for scale, label in zip(scales, labels, strict=True)
    )
    return axes if any(axes) else ()


def _full_shapes(
    found: dict[bytes, Any], dimensions: dict[bytes, list[bytes]]
) -> dict[bytes, tuple[int, ...]]:
    """An unlimited dimension is as long as its longest variable. The others are stored as far as written."""
    sizes = {name: list(zip(dimensions[name], item.shape, strict=True)) for name, item in found.items()}
    longest = dict(sorted(pair for pairs in sizes.values() for pair in pairs if pair[0]))
    return {name: tuple(longest.get(scale, size) for scale, size in pairs) for name, pairs in sizes.items()}


def _padded(name: str, array: StoredArray, shape: tuple[int, ...]) -> StoredArray:
    shape = shape[: len(array.shape)]  # Characters that became texts have lost an axis.

    def read() -> Array:
        require_array_size(shape, 16, f"the array {name!r}")
        written = array.read()
        values = np.full(shape, "" if array.is_text else np.nan, np.result_type(written, float))
        values[tuple(map(slice, written.shape))] = written
        return values

    return replace(array, shape=shape, read=read, blocks=None)


def _add_soft_links(arrays: dict[str, StoredArray], soft: dict[str, str], present: set[str]) -> None:
    # The second round follows a link to a link.
    for link, target in [*soft.items()] * 2 if len(soft) * len(arrays) < 100 * MAX_MEMBERS else ():
        target = target.strip("/")
        if not link.startswith(target + "/"):
            inside = [name for name in arrays if name == target or name.startswith(target + "/")]
            arrays |= {
                link + name[len(target) :]: arrays[name] for name in inside[: MAX_MEMBERS - len(arrays)]
            }
            if inside:
                present.add(link)
    for link, target in soft.items():
        if link not in present and target.strip("/") not in present:
            arrays[link] = StoredArray.unreadable(link, f"a link to {target}, {DANGLING}")


def _check(item: Any, what: str) -> None:
    import h5py

    if problem := storage_problem(item):
        raise FileError(f"{what} is {problem}")
    require_array_size(item.chunks or (), item.dtype.itemsize, what)
    settings = item.id.get_create_plist()
    for number, *_ in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(number):
            with suppress(ImportError):
                __import__("hdf5plugin")
        if not h5py.h5z.filter_avail(number):
            raise FileError(
                f"{what} is compressed with {_PLUGINS.get(number, f'filter {number}')}, which needs a "
                "plugin; pip install hdf5plugin, or save it with gzip",
                code="missing-plugin",
            )


def read_dataset(item: Any, what: str, column: str | None = None) -> Array:
    import h5py

    _check(item, what)
    dtype = item.dtype if column is None else item.dtype[column]
    is_text = h5py.check_string_dtype(dtype.base)
    require_array_size(item.shape, max(item.dtype.itemsize, 64 if is_text else 0), what)
    if not h5py.check_ref_dtype(dtype) and (problem := _type_problem(dtype.base)):
        raise FileError(f"{what} is {problem}")
    array = np.asarray(item[()] if column is None else item.fields(column)[()])
    # Texts of fixed length stay bytes, since each may be only a part of a character.
    return texts_of(array) if is_text and dtype.hasobject else with_complex(array)


def read_at(path: Path, name: bytes, column: str | None = None) -> Array:
    with open_hdf5(path) as file:
        return read_dataset(file[name], f"the array {text_of(name)!r}", column)


def _blocks(path: Path, name: bytes) -> Iterator[Array]:
    with open_hdf5(path) as file:
        _check(item := file[name], f"the array {text_of(name)!r}")
        for start in range(0, len(item), step := rows_a_block(item.shape)):
            yield item[start : start + step]


def _attributes(path: Path, name: bytes) -> dict[str, Array]:
    parts = name.split(b"/")
    with open_hdf5(path) as file:
        holders = (file[b"/" + b"/".join(parts[:depth])] for depth in range(len(parts) + 1))
        return {
            key: value
            for holder in holders
            for key, value in _own_attributes(holder, holder.attrs).items()
            if not _INTERNAL.fullmatch(key) and (key != "NAME" or "CLASS" not in holder.attrs)
        }


def _own_attributes(holder: Any, keys: Iterable[str]) -> dict[str, Array]:
    """Those of these attributes that hold numbers or texts."""
    attributes = {}
    for key in keys:
        with suppress(OSError, TypeError, KeyError):
            value = np.asarray(holder.attrs[key])
            if not value.dtype.hasobject or all(isinstance(entry, str | bytes) for entry in value.flat):
                attributes[text_of(key)] = value
    return attributes


def _word(item: Any, key: str) -> str:
    return word_in(_own_attributes(item, [key]), key)
