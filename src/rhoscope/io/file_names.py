"""Files that hold one setting each, and name it only in their own names: XY.csv, HV_run2.txt, 30deg.csv."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from rhoscope.core.errors import FileError
from rhoscope.io.containers.text import DELIMITERS, is_comment
from rhoscope.io.layouts.tables.column_names import Headings
from rhoscope.io.layouts.tables.header import cells_of

_LABELS = (
    r"(?<![A-Z])[XYZ]+(?:[-_ ][XYZ](?![A-Za-z]))*(?![A-Za-z])",
    r"(?<![A-Z])[HVDARL]+(?:[-_ ][HVDARL](?![A-Za-z]))*(?![A-Za-z])",
    r"(?<![A-Za-z])[xyz]+(?:[-_ ][xyz](?![A-Za-z]))*(?![A-Za-z])",
)
_PHASE = re.compile(r"((?<![A-Za-z\d])-)?(\d+(?:\.\d+)?)_?(deg|rad)", re.IGNORECASE)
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


def with_setting_column(text: str, heading: str, label: str) -> tuple[str, list[str] | None]:
    """The table with the setting before each row, and the names of its columns if it has no header."""
    lines = text.split("\n")
    plain = [number for number, line in enumerate(lines) if line.strip(DELIMITERS) and not is_comment(line)]
    is_pauli = not label.strip("XYZ")
    start = next((place for place, number in enumerate(plain) if _DATA.match(lines[number])), None)
    if start is None:
        return text, None
    delimiter = next((mark for mark in DELIMITERS if mark in lines[plain[start]].strip()), ",")
    cells = cells_of(lines[plain[start]], delimiter)
    if (
        is_pauli
        and len(cells) == 2 ** len(label)
        and cells == [f"{at:0{len(label)}b}" for at in range(len(cells))]
    ):
        start += len(plain) > start + 1  # The outcomes head the columns.
    for number in plain[start:]:
        lines[number] = f"{label}{delimiter}{lines[number]}"
    header = cells_of(lines[plain[start - 1]], delimiter) if start else []
    if len(header) != len(cells):
        others = ["quadrature"] if heading != "setting" else ["outcome", "counts"] if is_pauli else ["counts"]
        return "\n".join(lines), [heading, *others[: len(cells)]] if len(cells) <= len(others) else None
    headings = Headings(header)
    headings.loose = True
    named = (
        headings.playing("outcome")
        or headings.perhaps_playing("outcome", [])
        or headings.per_qubit("outcome")
        or headings.per_outcome()
    )
    if is_pauli and not named and len(header) <= 2:
        header = ["outcome", *("counts" if name.isdigit() else name for name in header[1:])]
    lines[plain[start - 1]] = delimiter.join(f'"{name}"' for name in (heading, *header))
    return "\n".join(lines), None
