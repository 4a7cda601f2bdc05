"""HDF5 files. Nothing outside the file is ever opened."""

import math
import os
import posixpath
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.core.findings import Finding
from rhoscope.io.containers.arrays import Arrays, StoredArray, rows_a_block
from rhoscope.io.containers.binary import reading
from rhoscope.io.containers.limits import MAX_MEMBERS, MAX_NESTING, require_array_size, require_size

_PLUGINS = {
    307: "bzip2",
    32001: "Blosc",
    32004: "LZ4",
    32008: "bitshuffle",
    32015: "Zstandard",
    32026: "Blosc2",
}
_BEING_WRITTEN = Finding(
    "file-being-written", "Another program has this file open for writing, so the data may be incomplete."
)


def _open_here(path: Path) -> Any:
    """The file as this process already has it open, with what it has not yet flushed."""
    import h5py

    for identifier in h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_FILE):
        with suppress(OSError, ValueError):
            if os.path.samefile(h5py.h5f.get_name(identifier), path):  # noqa: PTH121  (The name is bytes.)
                return h5py.Group(h5py.h5g.open(identifier, b"/"))
    return None


def _has_writer(path: Path) -> bool:
    if sys.platform == "win32":
        return False
    import fcntl

    with suppress(OSError), path.open("rb") as stream:
        try:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


@contextmanager
def open_hdf5(path: Path) -> Iterator[Any]:
    import h5py

    try:
        with reading("HDF5 file"):
            if (root := _open_here(path)) is not None:
                yield root
                return
            # Locks fail on many network drives, and a reader needs none.
            try:
                file = h5py.File(os.fsencode(path), "r", locking=False)
            except OSError:
                file = h5py.File(os.fsencode(path), "r", locking=False, swmr=True)
            with file:
                yield file
    except FileError as error:
        if error.code == "damaged-file" and _has_writer(path):
            raise FileError(
                "another program is writing this file; close it there, or wait until it is finished",
                code="file-in-use",
            ) from error
        raise


def text_of(name: str | bytes) -> str:
    if isinstance(name, str):
        name = name.encode(errors="surrogateescape")
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("latin-1")


def _links(file: Any) -> tuple[list[bytes], dict[str, str]]:
    """The hard links, and where each soft link points. Listing them follows no link out of the file."""
    import h5py

    names: list[bytes] = []

    def visit(name: bytes) -> bool | None:
        names.append(name)
        return len(names) > MAX_MEMBERS or None

    file.id.links.visit(visit)
    if len(names) > MAX_MEMBERS:
        raise FileError(f"the file has more members than the limit of {MAX_MEMBERS:,}", code="too-large")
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
    return [name for name in names if kinds[name] == h5py.h5l.TYPE_HARD], soft


def datasets(file: Any) -> dict[bytes, Any]:
    """Every array that is stored in the file, once it is clear that together they are within the limit."""
    import h5py

    items = ((name, file[name]) for name in _links(file)[0])
    found = {name: item for name, item in items if isinstance(item, h5py.Dataset) and item.shape is not None}
    require_size(
        sum(math.prod(item.shape) * item.dtype.itemsize for item in found.values()), "the unpacked file"
    )
    return found


def hdf5_arrays(path: Path) -> Arrays:
    import h5py

    arrays: dict[str, StoredArray] = {}
    notes = (_BEING_WRITTEN,) if _open_here(path) is None and _has_writer(path) else ()
    with open_hdf5(path) as file:
        for name, item in datasets(file).items():
            blocks = partial(_blocks, path, name) if item.shape and item.dtype.kind in "bfiu" else None
            is_text, attributes = bool(h5py.check_string_dtype(item.dtype)), partial(_attributes, path, name)
            whole = StoredArray(item.shape, partial(read_at, path, name), is_text, attributes, blocks, notes)
            if not item.dtype.names or is_complex(item.dtype):
                arrays[text_of(name)] = whole
                continue
            for column in item.dtype.names:  # A table of records is a group of columns.
                is_text = bool(h5py.check_string_dtype(item.dtype[column]))
                shape, read = item.shape + item.dtype[column].shape, partial(read_at, path, name, column)
                arrays[f"{text_of(name)}/{column}"] = replace(whole, shape=shape, read=read, is_text=is_text)
        soft = _links(file)[1]
    # The second round follows a link to a link.
    for link, target in [*soft.items()] * 2 if len(soft) * len(arrays) < 100 * MAX_MEMBERS else ():
        target = target.strip("/")
        if not link.startswith(target + "/"):
            inside = [name for name in arrays if name == target or name.startswith(target + "/")]
            arrays |= {
                link + name[len(target) :]: arrays[name] for name in inside[: MAX_MEMBERS - len(arrays)]
            }
    if not arrays:
        raise FileError("the HDF5 file holds no array of its own, and links to other files are not followed")
    return arrays


def is_complex(dtype: np.dtype) -> bool:
    return tuple(map(str.lower, dtype.names or ())) in (("real", "imag"), ("re", "im"))


def _check(item: Any, what: str) -> None:
    import h5py

    if item.is_virtual or item.external:
        raise FileError(f"{what} is stored in other files, which are never opened; copy it into this one")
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
    is_text = h5py.check_string_dtype(dtype)
    require_array_size(item.shape, max(item.dtype.itemsize, 64 if is_text else 0), what)
    if not (is_text or is_complex(dtype) or dtype.base.kind in "bfiuc" or h5py.check_ref_dtype(dtype)):
        raise FileError(f"{what} holds {dtype!s:.80} entries; save a plain array of numbers")
    array = np.asarray(item[()] if column is None else item.fields(column)[()])
    if is_text:
        return np.array([text_of(entry) for entry in array.flat], dtype=object).reshape(array.shape)
    return array[dtype.names[0]] + 1j * array[dtype.names[1]] if is_complex(dtype) else array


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
        return {text_of(key): np.asarray(value) for holder in holders for key, value in holder.attrs.items()}
