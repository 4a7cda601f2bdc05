"""NumPy's .npy and .npz. Nothing is unpickled, and sizes are checked first."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.io.containers.array_files.conventions import is_complex, text_of, with_complex
from rhoscope.io.containers.arrays import UNNAMED, Arrays, StoredArray, rows_a_block
from rhoscope.io.containers.binary import open_zip, reading
from rhoscope.io.containers.limits import require_array_size


def npy_arrays(path: Path) -> Arrays:
    with reading("NumPy file"), path.open("rb") as stream:
        return dict(_stored_npy(stream, path, UNNAMED))


def npz_arrays(path: Path) -> Arrays:
    arrays: dict[str, StoredArray] = {}
    with reading("NumPy file"), open_zip(path) as archive:
        for name in [member[:-4] for member in archive.namelist() if member[1:].endswith(".npy")]:
            with archive.open(f"{name}.npy") as stream:
                arrays.update(_stored_npy(stream, path, name))
    return arrays


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    with warnings.catch_warnings(action="ignore"):  # NumPy remarks on headers from Python 2.
        return read(stream)


def _problem(dtype: np.dtype) -> str | None:
    if dtype.kind in "bfiucSU" or (is_complex(dtype) and not dtype.hasobject):
        return None
    held = "pickled Python objects, which are never loaded" if dtype.hasobject else f"{dtype!s:.80} entries"
    return f"made of {held}; save a plain array of numbers"


def _stored_npy(stream: IO[bytes], path: Path, name: str) -> Iterator[tuple[str, StoredArray]]:
    """The array, or if it is a table of records, a group of its columns."""
    shape, by_columns, dtype = _header(stream)
    in_rows = shape and not by_columns and dtype.kind in "bfiu"
    blocks = partial(_blocks, path, name) if in_rows else None
    columns: dict[str, int | None] = {name: None}
    if dtype.names and not dtype.hasobject and not is_complex(dtype):
        # The header was read as Latin-1, and may have been UTF-8.
        headings = (text_of(heading.encode("latin-1", "replace")) for heading in dtype.names)
        columns = {f"{name}/{heading}".lstrip("/"): place for place, heading in enumerate(headings)}
    for label, column in columns.items():
        entry = dtype if column is None else dtype[column]
        if problem := _problem(entry.base):
            yield label, StoredArray.unreadable(label, problem, shape)
        else:
            read = partial(_read_npy_at, path, name, column)
            yield label, StoredArray(shape + entry.shape, read, entry.base.kind in "SU", blocks=blocks)


@contextmanager
def _opened(path: Path, name: str) -> Iterator[tuple[IO[bytes], int]]:
    """An array's stream, and its size."""
    with reading("NumPy file"):
        if name == UNNAMED:
            with path.open("rb") as stream:
                yield stream, path.stat().st_size
        else:
            with open_zip(path) as archive, archive.open(f"{name}.npy") as member:
                yield member, archive.getinfo(f"{name}.npy").file_size


def _read_npy_at(path: Path, name: str, column: int | None) -> Array:
    with _opened(path, name) as (stream, size):
        return read_npy(stream, size, f"the array {name!r}" if name else "the array", column)


def _blocks(path: Path, name: str) -> Iterator[Array]:
    with _opened(path, name) as (stream, _):
        shape, _, dtype = _header(stream)
        for start in range(0, shape[0], step := rows_a_block(shape)):
            block = (min(step, shape[0] - start), *shape[1:])
            yield np.frombuffer(stream.read(math.prod(block) * dtype.itemsize), dtype).reshape(block)


def read_npy(stream: IO[bytes], size: int, what: str, column: int | None = None) -> Array:
    """The array in a stream of `size` bytes, or one column of its records."""
    shape, _, dtype = _header(stream)
    if problem := _problem(dtype if column is None else dtype[column].base):
        raise FileError(f"{what} is {problem}")
    if math.prod(shape) * dtype.itemsize > size - stream.tell():
        raise FileError(f"{what} declares the shape {shape}, but the file is cut short")
    require_array_size(shape, dtype.itemsize, what)
    stream.seek(0)
    with warnings.catch_warnings(action="ignore"):
        array = npy.read_array(stream, allow_pickle=False)
    return with_complex(array if column is None else array[(array.dtype.names or ())[column]])
