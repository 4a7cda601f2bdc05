"""The containers of arrays, by the kind that `binary_kind` finds. A new one is a file and a line here."""

import os
from pathlib import Path

from rhoscope.core.errors import FileError
from rhoscope.io.containers.array_files import hdf5, matlab, netcdf3, numpy_files
from rhoscope.io.containers.arrays import Arrays
from rhoscope.io.containers.binary import binary_kind
from rhoscope.io.containers.json_text import is_json, json_document
from rhoscope.io.containers.text import read_text
from rhoscope.io.containers.text_arrays import lone_array
from rhoscope.io.containers.trees import tree_arrays
from rhoscope.io.containers.workbooks import sheet_texts

CONTAINERS = {
    "npy": numpy_files.npy_arrays,
    "npz": numpy_files.npz_arrays,
    "hdf5": hdf5.hdf5_arrays,
    "netcdf3": netcdf3.netcdf3_arrays,
    "mat": matlab.older_arrays,
    "mat73": matlab.newer_arrays,
}


def stored_arrays(path: Path) -> Arrays | None:
    """The file's arrays by name, or None if it is no binary container of arrays."""
    kind = binary_kind(path)
    return CONTAINERS[kind](path) if kind in CONTAINERS else None


def arrays_of(path: Path) -> Arrays:
    """The arrays of any file that holds nothing but arrays, such as a target or a measurement."""
    if (arrays := stored_arrays(path)) is not None:
        return arrays
    if (kind := binary_kind(path)) == "rho":
        raise FileError("a .rho file holds no bare arrays; save the numbers as .npy")
    if kind == "xlsx":
        sheets = {name: lone_array(sheet.text) for name, sheet in sheet_texts(path).items()}
        return {name: array for name, arrays in sheets.items() for array in list(arrays.values())[:1]}
    text = read_text(path)
    if is_json(path, text) and (path.suffix.lower() == ".json" or '"' in text):
        return tree_arrays(json_document(text))
    if not (arrays := lone_array(text)):
        raise FileError("the file has no rows of numbers")
    return arrays


def split_source(source: str | os.PathLike[str]) -> tuple[Path | None, str | None]:
    """FILE or FILE:ARRAY as the file, if there is one, and the array's name."""
    text = os.fspath(source)
    if os.path.isfile(text):  # noqa: PTH113  (Path.is_file raises on a name that is too long.)
        return Path(text), None
    file, _, name = text.rpartition(":")
    return (Path(file), name.strip("/")) if os.path.isfile(file) else (None, None)  # noqa: PTH113
