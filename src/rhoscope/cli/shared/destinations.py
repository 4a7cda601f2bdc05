"""Where results go. An output replaces only a file that rhoscope wrote as the same kind of output."""

import codecs
import csv
import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from rhoscope.core.arrays import Array
from rhoscope.core.decoding import wide_encoding
from rhoscope.core.errors import OutputError
from rhoscope.core.files import CREATOR, FORMAT_KEY, atomic_write
from rhoscope.io.containers.known import split_source
from rhoscope.io.saving.kinds import IN_WORDS, is_same_kind, manifest_of, stored_kind
from rhoscope.io.saving.shot_tables import SHOTS_MARK
from rhoscope.report.paper.draft import PAPER_MARK
from rhoscope.report.table import fixed_columns

Force = Annotated[
    bool,
    typer.Option(
        "--force", help="Let an output replace a file of another kind, or one that rhoscope did not write."
    ),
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
        kind = stored_kind(path)
        return "simulation" if kind == "data" and SIMULATED in manifest_of(path) else kind
    if encoding := wide_encoding(start):
        # PowerShell and editors save text again in their own encoding.
        start, end = (part.decode(encoding, "ignore").encode() for part in (start, end))
    start, version = start.removeprefix(codecs.BOM_UTF8), FORMAT_KEY.encode()
    if start.startswith(b"file,index,method,"):
        header = next(csv.reader([start.splitlines()[0].decode(errors="replace")]))
        return "summary" if fixed_columns(header)[-1] == FORMAT_KEY else None
    if start.startswith(b'{"file": ') and re.search(rb'"' + version + rb'": \d+\}\s*$', end):
        return "result"
    if re.match(rb'\{"' + version + rb'": \d+, "basis"', start):
        return "basis"
    if re.search(re.escape(SHOTS_MARK.encode()) + rb"\s*(preparation.)?setting.shots\r?\n", start):
        return "plan of shots"  # With a further column, it has been filled in.
    if start.lstrip(b"% ").startswith(PAPER_MARK.encode()):
        return "paper"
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
        return output.is_file() and is_same_kind(written_as(output), kind)
    except OSError:
        return False


def require_replaceable(output: Path, *kinds: str) -> None:
    """Refuse an existing file, unless rhoscope wrote it as one of these kinds."""
    if not output.is_file() or not output.stat().st_size or any(is_own(output, kind) for kind in kinds):
        return
    if (held := stored_kind(output)) is not None:
        wanted = IN_WORDS.get(kinds[0], f"a {kinds[0]}")
        cause = f"this file holds {IN_WORDS[held]}, which {wanted} would replace. Give another name"
    else:
        cause = (
            f"this file exists, and is no {kinds[0]} that rhoscope wrote. Did you leave out the output's "
            "name? Give another"
        )
    raise OutputError(
        f"{output}: {cause}, or --force to replace the file", code="would-overwrite", option="--force"
    )


def check_destination(
    output: Path, *kinds: str, suffixes: Collection[str], inputs: Iterable[str | Path | None], force: bool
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
        if not force:
            require_replaceable(output, *kinds)
    except OSError as error:
        raise OutputError(f"{output}: cannot write here: {error.strerror}") from error


def check_outputs(inputs: Collection[str | Path | None], force: bool, **outputs: Path | None) -> None:
    """`check_destination` for each output that was asked for, by its kind: plot, report or a .rho kind."""
    for kind, path in outputs.items():
        if path is not None:
            suffixes = {"plot": PLOT_SUFFIXES, "report": REPORT_SUFFIXES}.get(kind, (".rho",))
            check_destination(path, kind, suffixes=suffixes, inputs=inputs, force=force)
