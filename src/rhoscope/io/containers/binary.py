"""Telling binary files apart, and opening zip containers within the limits."""

import io
import pickletools
import re
import struct
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from numpy.lib import format as npy

from rhoscope.core.errors import FileError, InputError
from rhoscope.io.containers.limits import MAX_BYTES, MAX_MEMBERS, require_size

MANIFEST = "rhoscope.json"

_ZIP_KINDS = {".npz": "npz", ".xlsx": "xlsx", ".xlsm": "xlsx", ".rho": "rho"}
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
# HDF5 lets a block of the user's own come first.
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)
_START_BYTES = _HDF5_OFFSETS[-1] + len(_HDF5_MAGIC)
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as .xlsx or CSV, unprotected",
    b"\x1f\x8b\x08": "a gzip file; unpack it first",
    b"\xfd7zXZ\0": "an xz file; unpack it first",
    b"CDF\x05": "a CDF-5 file, a kind of netCDF that is not read; convert it with nccopy -k netCDF-4",
}
_PICKLE = "this is a pickle, which is never loaded since it can run code; save the data as CSV, JSON or .npz"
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
    """One of npy, npz, hdf5, netcdf3, mat, mat73, xlsx and rho, or None for what may be text."""
    with reading("file"):
        if not path.is_file():  # Looking into a pipe would eat its first bytes.
            return None
        require_size(path.stat().st_size, "the file")
        with path.open("rb") as stream:
            start = stream.read(_START_BYTES)
        if _is_pickle(start):
            raise FileError(_PICKLE)
        for magic, words in _NOT_READ.items():
            if start.startswith(magic):
                raise FileError(f"this is {words}")
        if start.startswith(b"MATLAB 7.3 MAT"):
            return "mat73"
        if start.startswith(b"MATLAB 5.0 MAT") or (
            path.suffix.lower() == ".mat" and start[2:4] == start[6:8] == bytes(2)
        ):
            return "mat"
        if start.startswith((b"CDF\x01", b"CDF\x02")):
            return "netcdf3"
        if start.startswith(npy.MAGIC_PREFIX):
            return "npy"
        if start.startswith(b"PK\x03\x04"):
            return _zip_kind(path)
        return "hdf5" if any(start.startswith(_HDF5_MAGIC, at) for at in _HDF5_OFFSETS) else None


def _is_pickle(start: bytes) -> bool:
    """Whether a file that starts so is a pickle. `pickletools` parses one, and runs nothing."""
    with suppress(zlib.error):  # joblib and pandas may compress it, with zlib or gzip.
        start = zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(start, _START_BYTES)
    if re.match(rb"\x80[\x02-\x05]", start):
        return True
    # Protocols 0 and 1 have no signature, and most letters are opcodes, so much text parses for a while.
    stream, has_container, has_memo = io.BytesIO(start), False, False
    with warnings.catch_warnings(action="ignore"):
        with suppress(ValueError, IndexError):
            pickletools.dis(stream, io.StringIO())  # This checks the stack too.
            if not stream.read():
                return True
        with suppress(ValueError):
            for opcode, argument, _ in pickletools.genops(start) if start[:1] in b"(]}c" else ():
                has_container |= opcode.name in ("MARK", "EMPTY_LIST", "EMPTY_DICT")
                has_memo |= opcode.name in ("PUT", "BINPUT") and argument in (0, 1)
    return has_container and has_memo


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
    if names and (len(names) == 1 or names[0].endswith("/data.pkl")):  # As pandas and torch write them.
        with suppress(RuntimeError), open_zip(path) as archive, archive.open(names[0]) as member:
            if _is_pickle(member.read(_START_BYTES)):
                raise FileError(_PICKLE)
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
