"""Where results go. An output replaces only a file that rhoscope wrote as the same kind of output."""

import json
import re
import zipfile
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from rhoscope.core.arrays import Array
from rhoscope.core.errors import OutputError
from rhoscope.core.files import CREATOR, FORMAT_KEY, atomic_write
from rhoscope.io.containers.known import split_source

Force = Annotated[
    bool, typer.Option("--force", help="Let an output replace a file that rhoscope did not write.")
]
PLOT_SUFFIXES, REPORT_SUFFIXES = (".png", ".pdf", ".svg"), (".html", ".htm")
SIMULATED = "simulated by rhoscope"
# A .npy file has no room for a remark, so the length to which its header is padded tells ours apart.
_HEADER_LENGTHS = {"result": 448, "basis": 384}
_NPY_MAGIC = b"\x93NUMPY\x01\x00"
_BYTES_READ = 2**12


def save_array(path: Path, array: Array, kind: str) -> None:
    array, length = np.ascontiguousarray(array), _HEADER_LENGTHS[kind] - len(_NPY_MAGIC) - 2
    header = repr(np.lib.format.header_data_from_array_1_0(array)).ljust(length - 1) + "\n"
    with atomic_write(path) as temporary, temporary.open("wb") as stream:
        stream.writelines([_NPY_MAGIC, length.to_bytes(2, "little"), header.encode(), array.data])


def _kind_of_archive(path: Path) -> str | None:
    with suppress(zipfile.BadZipFile, ValueError, KeyError, IndexError), zipfile.ZipFile(path) as archive:
        text = archive.read(archive.namelist()[0]).decode()
        if json.loads(text)["result"] is not None:
            return "result"
        return "simulation" if SIMULATED in text else None
    return None


def written_as(path: Path) -> str | None:
    """The kind of output that this file is, or None if it is anything else."""
    with path.open("rb") as stream:
        start = stream.read(_BYTES_READ)
        stream.seek(max(path.stat().st_size - 4 * _BYTES_READ, 0))
        end = stream.read()
    if start.startswith(_NPY_MAGIC):
        length = len(_NPY_MAGIC) + 2 + int.from_bytes(start[8:10], "little")
        return next((kind for kind, own in _HEADER_LENGTHS.items() if own == length), None)
    if start.startswith(b"PK"):
        return _kind_of_archive(path)
    version = FORMAT_KEY.encode()
    if re.match(rb"file,index,method,[\w,]*," + version + rb"\r?\n", start):
        return "summary"
    if start.startswith(b'{"file": ') and re.search(rb'"' + version + rb'": \d+\}\s*$', end):
        return "result"
    if re.match(rb'\{"' + version + rb'": \d+, "basis"', start):
        return "basis"
    if b'<meta name="rhoscope-format"' in start:
        return "report"
    if start.startswith((b"\x89PNG", b"%PDF", b"<?xml")):
        # A PDF's metadata stands before its table of contents, whose length varies.
        return "plot" if CREATOR.encode() in (path.read_bytes() if start[0] == ord("%") else start) else None
    return "simulation" if SIMULATED.encode() in start else None


def is_same_file(output: Path, source: str | Path) -> bool:
    try:
        return output.samefile(source)
    except OSError:  # The source is the name of a state, or a missing file that its reader will report.
        return False


def is_own(output: Path, kind: str) -> bool:
    try:
        return output.is_file() and written_as(output) == kind
    except OSError:
        return False


def check_destination(
    output: Path, kind: str, *, suffixes: Collection[str], inputs: Iterable[str | Path | None], force: bool
) -> None:
    """Refuse an output path before the work starts. Not even `force` lets it replace an input."""
    try:
        files = (split_source(source)[0] for source in inputs if source)
        if output.exists() and any(is_same_file(output, file) for file in files if file):
            raise OutputError(f"{output}: this is an input file, and the output would overwrite it")
        if output.is_dir():
            raise OutputError(f"{output}: this is a folder; give the name of a file")
        if not output.parent.is_dir():
            raise OutputError(f"{output}: the folder {output.parent} does not exist")
        if output.suffix.lower() not in suffixes:
            raise OutputError(f"{output}: the name must end in {' or '.join(suffixes)}")
        if not force and output.is_file() and output.stat().st_size and not is_own(output, kind):
            raise OutputError(
                f"{output}: this file exists, and is no {kind} that rhoscope wrote. Did you leave out the "
                "output's name? Give another, or --force to replace the file",
                code="would-overwrite",
                option="--force",
            )
    except OSError as error:
        raise OutputError(f"{output}: cannot write here: {error.strerror}") from error


def check_outputs(
    inputs: Collection[str | Path | None],
    force: bool,
    *,
    result: Path | None = None,
    plot: Path | None = None,
    report: Path | None = None,
) -> None:
    """`check_destination` for a command's .rho file, plot and report, as far as they were asked for."""
    for path, kind, suffixes in (
        (result, "result", (".rho",)),
        (plot, "plot", PLOT_SUFFIXES),
        (report, "report", REPORT_SUFFIXES),
    ):
        if path is not None:
            check_destination(path, kind, suffixes=suffixes, inputs=inputs, force=force)
