"""Opening an HDF5 file, though this program or another may hold it."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rhoscope.core.errors import FileError
from rhoscope.io.containers.binary import reading

# Locks fail on many network drives, and a reader needs none.
# The second way joins a writer, and the third an array that this process still holds.
_WAYS_TO_OPEN: list[dict[str, bool]] = [{"locking": False}, {"locking": False, "swmr": True}, {}]


def open_here(path: Path) -> Any:
    """The file as this process already has it open, with what it has not yet flushed."""
    import h5py

    for identifier in h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_FILE):
        with suppress(OSError, ValueError):
            if os.path.samefile(h5py.h5f.get_name(identifier), path):  # noqa: PTH121  (The name is bytes.)
                return h5py.Group(h5py.h5g.open(identifier, b"/"))
    return None


def has_writer(path: Path) -> bool:
    if sys.platform == "win32":
        return False
    import fcntl

    with suppress(OSError), path.open("rb") as stream:
        try:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def _opened(path: Path) -> Any:
    import h5py

    errors = []
    for way in _WAYS_TO_OPEN:
        try:
            return h5py.File(os.fsencode(path), "r", **way)
        except OSError as error:
            errors.append(error)
    raise errors[0]


@contextmanager
def open_hdf5(path: Path) -> Iterator[Any]:
    try:
        with reading("HDF5 file"):
            if (root := open_here(path)) is not None:
                yield root
                return
            with _opened(path) as file:
                yield file
    except FileError as error:
        if error.code == "damaged-file" and has_writer(path):
            raise FileError(
                "another program is writing this file; close it there, or wait until it is finished",
                code="file-in-use",
            ) from error
        raise
