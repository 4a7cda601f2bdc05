"""Files that hold one setting each, and name it only in their own names: XY.csv, HV_run2.txt, 30deg.csv."""

import re
from pathlib import Path

from rhoscope.io.builder.qubits.outcomes import undecorated
from rhoscope.io.containers.cells import cells_of, is_units, plain_lines
from rhoscope.io.containers.text import DELIMITERS
from rhoscope.io.proposals.tables.column_names import Headings

_LABELS = (
    r"(?<![A-Z])[XYZ]+(?:[-_ ][XYZ](?![A-Za-z]))*(?![A-Za-z])",
    r"(?<![A-Z])[HVDARL]+(?:[-_ ][HVDARL](?![A-Za-z]))*(?![A-Za-z])",
    r"(?<![A-Za-z])[xyz]+(?:[-_ ][xyz](?![A-Za-z]))*(?![A-Za-z])",
)
_PHASE = re.compile(r"((?<![A-Za-z\d])-)?(\d+(?:\.\d+)?)_?(deg|rad)", re.IGNORECASE)
_TOTAL = re.compile(r"\W*(total|sum)", re.IGNORECASE)
_DATA = re.compile(r"""[\s"'=]*[-+−|(\[]*\.?\d|[\s"']*[-+]+[\s"']*[,;\t ]""")


def setting_in_name(path: Path) -> tuple[str, str] | None:
    """The heading that the name's setting would have in a table, and the setting."""
    if phases := _PHASE.findall(path.stem):
        return (f"phase ({phases[0][2].lower()})", phases[0][0] + phases[0][1]) if len(phases) == 1 else None
    for pattern in _LABELS:
        if labels := set(re.findall(pattern, path.stem)):
            return ("setting", re.sub("[-_ ]", "", labels.pop()).upper()) if len(labels) == 1 else None
    return None


def with_setting_column(
    lines: list[str], heading: str, label: str, analogue: bool
) -> tuple[list[str], list[str] | None]:
    """A table's first lines as if they named the setting, and its columns' names if it has no header."""
    lines, plain = list(lines), plain_lines(lines)
    is_pauli = not label.strip("XYZ")
    start = next((place for place, number in enumerate(plain) if _DATA.match(lines[number])), None)
    if start is None:
        return lines, None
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
        return lines, [heading, *roles[: len(cells)]] if len(cells) <= len(roles) else None
    if is_pauli and not analogue:
        header = _with_outcome(header, rows, len(label))
    lines[plain[top]] = delimiter.join(f'"{name}"' for name in (heading, *header))
    return lines, None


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
