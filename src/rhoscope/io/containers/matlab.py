"""MATLAB's .mat files: the older kinds through SciPy, and 7.3, which is HDF5 with its axes reversed.

MATLAB has no vectors or single numbers, so axes of length 1 are dropped.
"""

import struct
import warnings
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.io.containers import hdf5
from rhoscope.io.containers.arrays import Arrays, StoredArray
from rhoscope.io.containers.binary import reading
from rhoscope.io.containers.limits import MAX_MEMBERS, MAX_NESTING, require_size
from rhoscope.io.containers.trees import tree_arrays

_HEADER_BYTES = 128
_COMPRESSED = 15


def _unpacked_size(path: Path) -> int:
    """What the variables say they take, which a compressed one does in its first bytes."""
    total = 0
    with path.open("rb") as stream:
        header = stream.read(_HEADER_BYTES)
        if not header.startswith(b"MATLAB"):  # Version 4 has neither a header nor compression.
            return path.stat().st_size
        tag = struct.Struct("<II" if header[-2:] == b"IM" else ">II")
        while len(raw := stream.read(tag.size)) == tag.size:
            (kind, size), start = tag.unpack(raw), stream.tell()
            if start + size > path.stat().st_size + 7:
                raise EOFError("a variable runs past the end")
            packed = kind == _COMPRESSED
            total += tag.unpack(zlib.decompressobj().decompress(stream.read(1024), 8))[1] if packed else size
            stream.seek(start + size)
    return total


def older_arrays(path: Path) -> Arrays:
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    with reading("MATLAB file"), warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
        require_size(_unpacked_size(path), "the unpacked file", copies=4)
        try:
            variables = loadmat(stream)
        except (MatReadError, UnboundLocalError) as error:
            raise ValueError(error) from error
        return tree_arrays({name: _plain(value) for name, value in variables.items() if name[:2] != "__"})


def _nested(cells: Array, convert: Any) -> Any:
    return (
        [_nested(np.asarray(cells[at, ...]), convert) for at in range(len(cells))]
        if cells.ndim
        else convert(cells[()])
    )


def _plain(value: Any) -> Any:
    """Cells as lists and structs as dictionaries. Objects, function handles and the like are left out."""
    if hasattr(value, "toarray"):
        require_size(16 * value.shape[0] * value.shape[1], "a sparse matrix", copies=4)
        return value.toarray().squeeze()
    if type(value) is not np.ndarray or not value.size:
        return None
    if fields := value.dtype.names:
        return _nested(value.squeeze(), lambda record: {name: _plain(record[name]) for name in fields})
    if value.dtype.kind == "U":
        return np.char.strip(value).squeeze().tolist()
    return _nested(value.squeeze(), _plain) if value.dtype.hasobject else value.squeeze()


def newer_arrays(path: Path) -> Arrays:
    with hdf5.open_hdf5(path) as file:
        hdf5.datasets(file)  # This checks the limits.
        return tree_arrays(_Variables(path, file).group(file, 0))


def _read_reversed(path: Path, name: bytes) -> Array:
    return hdf5.read_at(path, name).T.squeeze()


class _Variables:
    """Cells refer to their entries, so a small file could refer to one entry without end."""

    def __init__(self, path: Path, file: Any) -> None:
        self._path, self._file, self._visits, self._bytes = path, file, 0, 0

    def group(self, group: Any, depth: int, *, in_cell: bool = False) -> dict[str, Any]:
        import h5py

        names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
        return {name: self._value(group[name], depth + 1, in_cell) for name in names if name[:1] != "#"}

    def _value(self, item: Any, depth: int, in_cell: bool) -> Any:
        import h5py

        self._visits += 1
        if depth > MAX_NESTING or self._visits > MAX_MEMBERS:
            raise FileError(
                f"the limits are {MAX_NESTING} levels and {MAX_MEMBERS:,} members", code="too-large"
            )
        if isinstance(item, h5py.Group):
            return None if "MATLAB_sparse" in item.attrs else self.group(item, depth, in_cell=in_cell)
        if item.attrs.get("MATLAB_empty") or "MATLAB_object_decode" in item.attrs:
            return None
        is_text = hdf5.text_of(item.attrs.get("MATLAB_class", "")) == "char"
        if not (in_cell or is_text or item.dtype.hasobject):
            shape = tuple(size for size in item.shape[::-1] if size != 1)
            return StoredArray(shape, partial(_read_reversed, self._path, item.name.encode()))
        self._bytes += item.size * item.dtype.itemsize
        require_size(self._bytes, "the unpacked file", copies=4)
        # To name a cell's entry, HDF5 searches the whole file.
        array = hdf5.read_dataset(item, "a cell" if in_cell else f"the array {item.name!r}").T
        if is_text:
            rows = ["".join(map(chr, row)).strip() for row in array.reshape(len(array), -1)]
            return rows if len(rows) > 1 else rows[0]
        if array.dtype.hasobject:
            return _nested(array.squeeze(), lambda entry: self._value(self._file[entry], depth + 1, True))
        return array.squeeze()
