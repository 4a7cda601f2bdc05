"""netCDF-3, classic or with 64-bit offsets. SciPy's reader would trust every size in the header."""

import math
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.io.containers.array_files.conventions import Variable, decoded, text_of
from rhoscope.io.containers.arrays import Arrays, StoredArray, rows_a_block
from rhoscope.io.containers.binary import reading
from rhoscope.io.containers.limits import require_array_size, require_members, require_size

_TYPES = {1: "i1", 2: "S1", 3: ">i2", 4: ">i4", 5: ">f4", 6: ">f8"}
_UNCOUNTED_RECORDS = 2**32 - 1
_MAX_AXES = 32


class _Declared(NamedTuple):
    name: str
    axes: tuple[str, ...]
    shape: tuple[int, ...]  # The unlimited dimension comes first, and has the length 0.
    attributes: dict[str, Array]
    dtype: np.dtype
    start: int

    @property
    def row_bytes(self) -> int:
        return math.prod(self.shape[1:]) * self.dtype.itemsize


class _Header:
    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._members, self.file_size = stream, 0, os.fstat(stream.fileno()).st_size
        self._offset_bytes = 4 * self._bytes(4)[3]
        self.records = self._number()
        self._dimensions = [(self._name(), self._number()) for _ in self._list()]
        self.attributes = self._attributes()
        self.variables = [self._variable() for _ in self._list()]

    def _bytes(self, size: int) -> bytes:
        if size > self.file_size - self._stream.tell():
            raise EOFError("the header runs past the end")
        require_size(size, "the header", copies=4)
        return self._stream.read(size + -size % 4)[:size]

    def _number(self, size: int = 4) -> int:
        return int.from_bytes(self._bytes(size), "big")

    def _name(self) -> str:
        return text_of(self._bytes(self._number()).rstrip(b"\0"))

    def _list(self) -> range:
        _tag, count = self._number(), self._number()
        self._members += count
        require_members(self._members)
        return range(count)

    def _attributes(self) -> dict[str, Array]:
        attributes = {}
        for _ in self._list():
            name, dtype = self._name(), np.dtype(_TYPES[self._number()])
            raw = self._bytes(self._number() * dtype.itemsize)
            values = text_of(raw.rstrip(b"\0")) if dtype.kind == "S" else _native(np.frombuffer(raw, dtype))
            attributes[name] = np.asarray(values).squeeze()
        return attributes

    def _variable(self) -> _Declared:
        name, count = self._name(), self._number()
        if count > _MAX_AXES:
            raise FileError(f"the array {name!r:.80} has {count:,} axes, and the limit is {_MAX_AXES}")
        dimensions = [self._dimensions[self._number()] for _ in range(count)]
        axes, shape = tuple(axis for axis, _ in dimensions), tuple(size for _, size in dimensions)
        attributes, dtype, _size = self._attributes(), np.dtype(_TYPES[self._number()]), self._number()
        return _Declared(name, axes, shape, attributes, dtype, self._number(self._offset_bytes))


def netcdf3_arrays(path: Path) -> Arrays:
    variables, total = {}, 0
    with reading("netCDF file"), path.open("rb") as stream:
        header = _Header(stream)
        # A record is one row of each unlimited variable. Rows are padded unless there is only one.
        rows = {each.start: each.row_bytes for each in header.variables if each.shape[:1] == (0,)}
        record_bytes = sum(size + -size % 4 if len(rows) > 1 else size for size in rows.values())
        if rows and header.records == _UNCOUNTED_RECORDS:
            header.records = max(0, header.file_size - min(rows)) // record_bytes
        for each in header.variables:
            stride = each.row_bytes
            if each.shape[:1] == (0,):
                each, stride = each._replace(shape=(header.records, *each.shape[1:])), record_bytes
            elif rows and 0 <= each.start - min(rows) < header.records * record_bytes:
                # SciPy does this to a single number, if there is more than one record.
                raise ValueError(f"{each.name!r} was written over other data; save it as netCDF-4")
            total += (size := math.prod(each.shape) * each.dtype.itemsize)
            require_size(total, "the unpacked file")
            end = each.start + (math.prod(each.shape[:1]) - 1) * stride + each.row_bytes
            if size and end > header.file_size:
                raise EOFError(f"the array {each.name!r} runs past the end")
            array = StoredArray(
                each.shape,
                partial(_read, path, each, stride),
                is_text=each.dtype.kind == "S",
                attributes=partial(_attributes, header.attributes, each.attributes),
                blocks=partial(_blocks, path, each, stride)
                if each.shape and each.dtype.kind != "S"
                else None,
                axes=each.axes,
            )
            variables[each.name] = Variable(array, each.dtype, each.attributes)
    if not variables:
        raise FileError("the netCDF file holds no array")
    return decoded(variables, is_netcdf=True)


def _attributes(of_file: dict[str, Array], own: dict[str, Array]) -> dict[str, Array]:
    return {key: value for key, value in (of_file | own).items() if key not in ("_Encoding", "_Unsigned")}


def _native(array: Array) -> Array:
    return np.array(array, array.dtype.newbyteorder("="))


def _read(path: Path, variable: _Declared, stride: int) -> Array:
    shape, dtype = variable.shape, variable.dtype
    require_array_size(shape, dtype.itemsize, f"the array {variable.name!r}")
    if not math.prod(shape):
        return _native(np.empty(shape, dtype))
    with reading("netCDF file"):
        rows = (math.prod(shape[:1]), math.prod(shape[1:]))
        mapped = np.ndarray(rows, dtype, np.memmap(path, mode="r"), variable.start, (stride, dtype.itemsize))
        return _native(mapped).reshape(shape)


def _blocks(path: Path, variable: _Declared, stride: int) -> Iterator[Array]:
    for row in range(0, variable.shape[0], step := rows_a_block(variable.shape)):
        shape = (min(step, variable.shape[0] - row), *variable.shape[1:])
        yield _read(path, variable._replace(shape=shape, start=variable.start + row * stride), stride)
