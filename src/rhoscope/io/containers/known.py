"""The containers of arrays, by the kind that `binary_kind` finds."""

from pathlib import Path

from rhoscope.io.containers import hdf5, numpy_files
from rhoscope.io.containers.arrays import Arrays
from rhoscope.io.containers.binary import binary_kind

CONTAINERS = {"npy": numpy_files.npy_arrays, "npz": numpy_files.npz_arrays, "hdf5": hdf5.hdf5_arrays}


def stored_arrays(path: Path) -> Arrays | None:
    """The file's arrays by name, or None if it is no container of arrays."""
    kind = binary_kind(path)
    return CONTAINERS[kind](path) if kind in CONTAINERS else None
