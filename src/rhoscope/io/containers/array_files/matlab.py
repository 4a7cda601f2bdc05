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
from rhoscope.io.containers.array_files import hdf5
from rhoscope.io.containers.array_files.conventions import text_of
from rhoscope.io.containers.array_files.hdf5_opening import open_hdf5
from rhoscope.io.containers.arrays import Arrays, StoredArray
from rhoscope.io.containers.binary import reading
from rhoscope.io.containers.limits import MAX_MEMBERS, MAX_NESTING, require_array_size, require_size
from rhoscope.io.containers.trees import tree_arrays

_HEADER_BYTES = 128
_COMPRESSED = 15
_SAVE_INSTEAD = {
    "string": "cellstr(...) of it",
    "categorical": "cellstr(...) of it",
    "table": "it with writetable, or save table2struct(...) of it",
    "function_handle": "its values",
}
# Sparse matrices in cells are made dense at once, so that they stack, until they take this much.
_DENSE_CELL_BYTES = 2**28


def _object(kind: str) -> StoredArray:
    remedy = _SAVE_INSTEAD.get(kind, "its contents as arrays, cells or structs")
    return StoredArray.unreadable("", f"a MATLAB {kind:.80} object, which only MATLAB reads; save {remedy}")


def _named_arrays(variables: dict[str, Any]) -> Arrays:
    """Only the whole tree tells what an object is called."""
    return {
        name: StoredArray.unreadable(name, array.problem) if array.problem else array
        for name, array in tree_arrays(variables).items()
    }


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
    from scipy.io.matlab import MatlabOpaque, MatReadError, varmats_from_mat

    with reading("MATLAB file"), warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
        require_size(_unpacked_size(path), "the unpacked file", copies=4)
        try:
            variables = loadmat(stream)
            # SciPy calls every object None, so that each replaces the one before.
            if isinstance(variables.get("None"), MatlabOpaque):
                del variables["None"]
                for part in (part for name, part in varmats_from_mat(stream) if name == "None"):
                    value = loadmat(part)["None"]
                    variables[text_of(value["s0"][0])] = value
        except (MatReadError, UnboundLocalError) as error:
            raise ValueError(error) from error
        return _named_arrays({name: _plain(value) for name, value in variables.items() if name[:2] != "__"})


def _nested(cells: Array, convert: Any) -> Any:
    return (
        [_nested(np.asarray(cells[at, ...]), convert) for at in range(len(cells))]
        if cells.ndim
        else convert(cells[()])
    )


def _plain(value: Any) -> Any:
    """Cells as lists and structs as dictionaries."""
    from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque

    if isinstance(value, MatlabOpaque):
        return _object(text_of(value.item(0)[-2]))
    if isinstance(value, MatlabObject | MatlabFunction):
        return _object(getattr(value, "classname", "function_handle"))
    if isinstance(value, str):  # SciPy gives its complaint in place of the variable.
        return StoredArray.unreadable("", f"damaged ({value:.80})")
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
    with open_hdf5(path) as file:
        hdf5.datasets(file)  # This checks the limits.
        return _named_arrays(_Variables(path, file).group(file, 0))


def _read_reversed(path: Path, name: bytes) -> Array:
    return hdf5.read_at(path, name).T.squeeze()


def _dense(shape: tuple[int, int], parts: dict[str, Array]) -> Array:
    """A sparse matrix is its entries, the row of each, and the entry at which each column starts."""
    require_array_size(shape, 16, "a sparse matrix")
    with reading("MATLAB file"):
        entries, rows = np.ravel(parts.get("data", [])), np.ravel(parts.get("ir", [])).astype(int)
        starts = np.ravel(parts["jc"]).astype(int)
        places = np.arange(min(starts[-1], len(entries) + 1))
        matrix = np.zeros(shape, entries.dtype)
        matrix[rows[places], np.searchsorted(starts, places, "right") - 1] = entries[places]
    return matrix.squeeze()


class _Variables:
    """Cells refer to their entries, so a small file could refer to one entry without end."""

    def __init__(self, path: Path, file: Any) -> None:
        self._path, self._file, self._visits, self._bytes = path, file, 0, 0

    def group(self, group: Any, depth: int, *, in_cell: bool = False) -> dict[str, Any]:
        import h5py

        return {
            name: self._value(group[name], depth + 1, in_cell)
            if isinstance(group.get(name, getlink=True), h5py.HardLink)
            else StoredArray.unreadable(name, "a link, which is not followed in a MATLAB file")
            for name in group
            if name[:1] != "#"
        }

    def _sparse(self, group: Any, depth: int, in_cell: bool) -> Any:
        parts = self.group(group, depth, in_cell=True)
        shape = (int(group.attrs["MATLAB_sparse"]), np.size(parts["jc"]) - 1)
        if not (size := 16 * shape[0] * shape[1]):
            return None
        if in_cell and self._bytes + size < _DENSE_CELL_BYTES:
            self._bytes += size
            return _dense(shape, parts)
        return StoredArray(tuple(each for each in shape if each != 1), partial(_dense, shape, parts))

    def _value(self, item: Any, depth: int, in_cell: bool) -> Any:
        import h5py

        self._visits += 1
        if depth > MAX_NESTING or self._visits > MAX_MEMBERS:
            raise FileError(
                f"the limits are {MAX_NESTING} levels and {MAX_MEMBERS:,} members", code="too-large"
            )
        if item.attrs.get("MATLAB_empty"):
            return None
        kind = text_of(item.attrs.get("MATLAB_class", ""))
        if "MATLAB_object_decode" in item.attrs:
            return _object(kind)
        if "MATLAB_sparse" in item.attrs:
            return self._sparse(item, depth, in_cell)
        if isinstance(item, h5py.Group):
            return self.group(item, depth, in_cell=in_cell)
        if problem := hdf5.storage_problem(item):
            return StoredArray.unreadable("", problem)
        is_text = kind == "char"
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
