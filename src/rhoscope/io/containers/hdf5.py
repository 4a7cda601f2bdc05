"""HDF5 files. Nothing outside the file is ever opened."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.io.containers.arrays import StoredArray
from rhoscope.io.containers.binary import reading
from rhoscope.io.containers.limits import MAX_MEMBERS, MAX_NESTING, require_array_size, require_size


@contextmanager
def _open_hdf5(path: Path) -> Iterator[Any]:
    import h5py

    # Locks fail on many network drives, and a reader needs none.
    with reading("HDF5 file"), h5py.File(path, "r", locking=False) as file:
        yield file


def hdf5_arrays(path: Path) -> dict[str, StoredArray]:
    import h5py

    arrays: dict[str, StoredArray] = {}
    members = unpacked = 0

    def visit(name: str, item: Any) -> None:
        nonlocal members, unpacked
        members += 1
        if members > MAX_MEMBERS:
            raise FileError(f"the file has more members than the limit of {MAX_MEMBERS:,}")
        if name.count("/") >= MAX_NESTING:
            raise FileError(f"the groups are nested too deeply: the limit is {MAX_NESTING} levels")
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            unpacked += math.prod(item.shape) * item.dtype.itemsize
            read, attributes = partial(_read_hdf5, path, name), partial(_hdf5_attributes, path, name)
            arrays[name] = StoredArray(
                item.shape, read, bool(h5py.check_string_dtype(item.dtype)), attributes
            )

    with _open_hdf5(path) as file:
        file.visititems(visit)  # This follows hard links only, so it never leaves the file.
    require_size(unpacked, "the unpacked file")
    if not arrays:
        raise FileError("the HDF5 file holds no array of its own, and links to other files are not followed")
    return arrays


def _read_hdf5(path: Path, name: str) -> Array:
    import h5py

    what = f"the array {name!r}"
    with _open_hdf5(path) as file:
        item = file[name]
        if item.is_virtual or item.external:
            raise FileError(f"{what} is stored in other files, which are never opened; copy it into this one")
        for shape in (item.shape, item.chunks or ()):
            require_array_size(shape, item.dtype.itemsize, what)
        if h5py.check_string_dtype(item.dtype):
            require_array_size(item.shape, 64, what)
            return np.asarray(item.asstr()[()], dtype=object)
        if item.dtype.kind not in "bfiuc":
            raise FileError(f"{what} holds {item.dtype!s:.80} entries; save a plain array of numbers")
        return np.asarray(item[()])


def _hdf5_attributes(path: Path, name: str) -> dict[str, Array]:
    parts = name.split("/")
    with _open_hdf5(path) as file:
        holders = (file["/" + "/".join(parts[:depth])] for depth in range(len(parts) + 1))
        return {key: np.asarray(value) for holder in holders for key, value in holder.attrs.items()}
