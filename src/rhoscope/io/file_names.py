"""Files that hold one setting each, and name it only in their own names: XY.csv, HV_run2.txt, 30deg.csv."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from rhoscope.core.errors import FileError
from rhoscope.io.containers.text import DELIMITERS, is_comment
from rhoscope.io.layouts.qubits.outcomes import undecorated
from rhoscope.io.layouts.tables.column_names import Headings
from rhoscope.io.layouts.tables.header import cells_of, is_units

_LABELS = (
    r"(?<![A-Z])[XYZ]+(?:[-_ ][XYZ](?![A-Za-z]))*(?![A-Za-z])",
    r"(?<![A-Z])[HVDARL]+(?:[-_ ][HVDARL](?![A-Za-z]))*(?![A-Za-z])",
    r"(?<![A-Za-z])[xyz]+(?:[-_ ][xyz](?![A-Za-z]))*(?![A-Za-z])",
)
_PHASE = re.compile(r"((?<![A-Za-z\d])-)?(\d+(?:\.\d+)?)_?(deg|rad)", re.IGNORECASE)
_TOTAL = re.compile(r"\W*(total|sum)", re.IGNORECASE)
_DATA = re.compile(r"""[\s"'=]*[-+−|(\[]*\.?\d|[\s"']*[-+]+[\s"']*[,;\t ]""")


def files_of(paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """The files, with a folder or a pattern standing for all in it. Not every shell expands patterns."""
    files: list[Path] = []
    for path in [os.fspath(each) for each in paths]:
        if os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises on a name that is too long.)
            found = [file for file in Path(path).iterdir() if file.is_file() and file.name[0] != "."]
        else:
            found = [Path(path)] if os.path.lexists(path) else list(map(Path, glob.glob(path)))  # noqa: PTH207
        if not found:
            raise FileError(f"{path}: there is no such file to join")
        files += sorted(found)
    if len({file.resolve() for file in files}) < len(files):
        raise FileError("a file is named twice, and would be counted twice")
    return files


def setting_in_name(path: Path) -> tuple[str, str] | None:
    """The heading that the name's setting would have in a table, and the setting."""
    if phases := _PHASE.findall(path.stem):
        return (f"phase ({phases[0][2].lower()})", phases[0][0] + phases[0][1]) if len(phases) == 1 else None
    for pattern in _LABELS:
        if labels := set(re.findall(pattern, path.stem)):
            return ("setting", re.sub("[-_ ]", "", labels.pop()).upper()) if len(labels) == 1 else None
    return None


def with_setting_column(text: str, heading: str, label: str, analogue: bool) -> tuple[str, list[str] | None]:
    """The table with the setting before each row, and the names of its columns if it has no header."""
    lines = text.split("\n")
    plain = [number for number, line in enumerate(lines) if line.strip(DELIMITERS) and not is_comment(line)]
    is_pauli = not label.strip("XYZ")
    start = next((place for place, number in enumerate(plain) if _DATA.match(lines[number])), None)
    if start is None:
        return text, None
    delimiter = next((mark for mark in DELIMITERS if mark in lines[plain[start]].strip()), ",")

    def cells_at(place: int) -> list[str]:
        return cells_of(lines[plain[place]].rstrip(delimiter + " "), delimiter)

    cells = cells_at(start)
    if (
        is_pauli
        and len(cells) == 2 ** len(label)
        and cells == [f"{at:0{len(label)}b}" for at in range(len(cells))]
    ):
        start += len(plain) > start + 1  # The outcomes head the columns.
    top = start - 1
    if top > 0 and is_units(lines[plain[top]]):
        lines[plain[top]], top = "", top - 1
    header, rows = (
        cells_at(top) if top >= 0 else [],
        [cells_at(place) for place in range(start, len(plain))[:20]],
    )
    for number in plain[start:]:
        lines[number] = "" if _TOTAL.match(lines[number]) else f"{label}{delimiter}{lines[number]}"
    if len(header) != len(cells) or not rows:
        roles = ["quadrature"] if heading != "setting" else ["outcome", "counts"] if is_pauli else ["counts"]
        roles = (["signal"] if len(cells) == 1 else ["i", "q"]) if analogue else roles
        return "\n".join(lines), [heading, *roles[: len(cells)]] if len(cells) <= len(roles) else None
    if is_pauli and not analogue:
        header = _with_outcome(header, rows, len(label))
    lines[plain[top]] = delimiter.join(f'"{name}"' for name in (heading, *header))
    return "\n".join(lines), None


def _with_outcome(header: list[str], rows: list[list[str]], qubits: int) -> list[str]:
    """The header, with the one column of bit strings called outcome if none has such a name."""
    headings = Headings(header)
    headings.loose = True
    named = (
        headings.playing("outcome")
        or headings.perhaps_playing("outcome", [])
        or headings.per_qubit("outcome")
    )
    rows = [row for row in rows if len(row) == len(header) and not _TOTAL.match(row[0])]
    bits = [
        index for index in range(len(header)) if all(not undecorated(row[index]).strip("01 ") for row in rows)
    ]
    if named or headings.per_outcome() or not bits:
        return header
    chosen = max(bits, key=lambda index: min(len(row[index]) for row in rows) >= qubits)
    # pandas calls the one column of a series 0.
    return [
        "outcome" if index == chosen else "counts" if name.isdigit() else name
        for index, name in enumerate(header)
    ]
