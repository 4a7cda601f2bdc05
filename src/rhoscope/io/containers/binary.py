"""Telling binary files apart, and opening zip containers within the limits."""

import struct
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from numpy.lib import format as npy

from rhoscope.core.errors import FileError, InputError
from rhoscope.io.containers.limits import MAX_BYTES, MAX_MEMBERS, require_size

MANIFEST = "rhoscope.json"

_ZIP_KINDS = {".npz": "npz", ".xlsx": "xlsx", ".xlsm": "xlsx", ".rho": "rho"}
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
# HDF5 lets a block of the user's own come first.
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as .xlsx or CSV, unprotected",
    b"\x1f\x8b\x08": "a gzip file; unpack it first",
    b"\x80\x03}": "a pickle, which is never loaded; save the data as CSV, JSON or .npz",
    b"\x80\x04\x95": "a pickle, which is never loaded; save the data as CSV, JSON or .npz",
    b"\x80\x05\x95": "a pickle, which is never loaded; save the data as CSV, JSON or .npz",
}
_DAMAGE = (
    *(ValueError, TypeError, LookupError, ArithmeticError, EOFError, RuntimeError, SyntaxError),
    *(zipfile.BadZipFile, zlib.error, struct.error, tokenize.TokenError),
)


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Turn what a library raises on a broken file into an InputError."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise FileError(f"the {what} does not fit in the memory that is available") from None
    except (OSError, *_DAMAGE) as error:
        if isinstance(error, OSError) and error.strerror:
            raise FileError(f"cannot read the file: {error.strerror}") from error
        raise FileError(f"the {what} is damaged or cut short ({error!s:.80})", code="damaged-file") from error


def binary_kind(path: Path) -> str | None:
    """One of npy, npz, hdf5, mat, mat73, xlsx and rho, or None for what may be text."""
    with reading("file"):
        if not path.is_file():  # Looking into a pipe would eat its first bytes.
            return None
        require_size(path.stat().st_size, "the file")
        with path.open("rb") as stream:
            start = stream.read(_HDF5_OFFSETS[-1] + len(_HDF5_MAGIC))
        for magic, words in _NOT_READ.items():
            if start.startswith(magic):
                raise FileError(f"this is {words}")
        if start.startswith(b"MATLAB 7.3 MAT"):
            return "mat73"
        if start.startswith(b"MATLAB 5.0 MAT") or (
            path.suffix.lower() == ".mat" and start[2:4] == start[6:8] == bytes(2)
        ):
            return "mat"
        if start.startswith(npy.MAGIC_PREFIX):
            return "npy"
        if start.startswith(b"PK\x03\x04"):
            return _zip_kind(path)
        return "hdf5" if any(start.startswith(_HDF5_MAGIC, at) for at in _HDF5_OFFSETS) else None


def _zip_kind(path: Path) -> str | None:
    if not zipfile.is_zipfile(path):
        return _ZIP_KINDS.get(path.suffix.lower())  # Its reader will call it damaged.
    with open_zip(path) as archive:
        names = archive.namelist()
    if MANIFEST in names:
        return "rho"
    if any(name.startswith("xl/") for name in names):
        return "xlsx"
    if any(name.endswith(".npy") for name in names):
        return "npz"
    remedy = "save the spreadsheet as .xlsx or CSV" if "content.xml" in names else "unpack it first"
    raise FileError(f"this zip file is no .xlsx, .npz or .rho file; {remedy}")


@contextmanager
def open_zip(path: Path, *, limit: int = MAX_BYTES, copies: float = 0) -> Iterator[zipfile.ZipFile]:
    """The container, counted at its unpacked size. No member can yield more than the size it declares."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if len(members) > MAX_MEMBERS:
            raise FileError(f"the file has {len(members):,} members, and the limit is {MAX_MEMBERS:,}")
        # Python unpacks the other methods without a bound on their output.
        if any(each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in members):
            raise FileError("the file is compressed by an unusual method; save it again with deflate")
        require_size(sum(each.file_size for each in members), "the unpacked file", copies=copies, limit=limit)
        yield archive
