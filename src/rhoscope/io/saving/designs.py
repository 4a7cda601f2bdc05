"""The circuits of a gate-set experiment, as files for a lab to run and to fill in."""

import io
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from rhoscope.core.arrays import Array
from rhoscope.core.errors import OutputError
from rhoscope.core.files import atomic_write
from rhoscope.data.circuits.circuit import Circuit, circuit_text, renamed
from rhoscope.data.circuits.pygsti_names import pygsti_label, pygsti_names
from rhoscope.interop.qasm_sequences import qasm_programs
from rhoscope.io.saving.circuit_tables import pygsti_text, table_text

TABLE_IN_ARCHIVE = "counts.csv"
PYGSTI_SUFFIXES = (".txt", ".list")
DESIGN_SUFFIXES = (".csv", ".tsv", *PYGSTI_SUFFIXES, ".zip")


def design_suffix(path: Path) -> str:
    if (suffix := path.suffix.lower()) not in DESIGN_SUFFIXES:
        raise OutputError(
            f"{path}: the name must end in .csv or .tsv for a table, .txt for pyGSTi's template, .list for "
            "its list of circuits, or .zip for an OpenQASM program of each circuit"
        )
    return suffix


def _archive(circuits: Sequence[Circuit], targets: Mapping[str, Array], labels: Sequence[str]) -> bytes:
    stream, digits = io.BytesIO(), len(str(len(circuits) - 1))
    with zipfile.ZipFile(stream, "w") as archive:
        # Entries without a date, so that one design always gives the same file.
        archive.writestr(
            zipfile.ZipInfo(TABLE_IN_ARCHIVE), table_text(circuits, labels), zipfile.ZIP_DEFLATED
        )
        for place, program in enumerate(qasm_programs(circuits, targets, labels)):
            archive.writestr(zipfile.ZipInfo(f"{place:0{digits}}.qasm"), program, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def _content(
    suffix: str, circuits: Sequence[Circuit], targets: Mapping[str, Array], labels: Sequence[str]
) -> bytes:
    if suffix == ".zip":
        return _archive(circuits, targets, labels)
    if suffix == ".txt":
        return pygsti_text(circuits, labels, targets=targets).encode()
    if suffix == ".list":
        names, lines = pygsti_names(sorted(targets), labels, targets), list(map(pygsti_label, labels))
        return "".join(circuit_text(renamed(each, names), lines) + "\n" for each in circuits).encode()
    return table_text(circuits, labels, delimiter="\t" if suffix == ".tsv" else ",").encode()


def write_design(
    path: Path, circuits: Sequence[Circuit], targets: Mapping[str, Array], labels: Sequence[str], force: bool
) -> None:
    """A file that exists may have been filled in, so only an equal one is replaced without `force`."""
    content = _content(design_suffix(path), circuits, targets, labels)
    with atomic_write(path) as temporary:
        if not force and path.is_file() and path.stat().st_size and path.read_bytes() != content:
            raise OutputError(
                f"{path}: this file exists, and may hold counts. Give another name, or force=True",
                code="would-overwrite",
                option="force",
            )
        temporary.write_bytes(content)
