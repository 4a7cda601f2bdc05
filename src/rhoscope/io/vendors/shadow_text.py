"""The shots of Huang, Kueng and Preskill's shadow programs: a letter and an eigenvalue for each qubit.

The first line may give the number of qubits. Every other is one shot, such as `Z 1 X -1`.
"""

import re

from rhoscope.core.errors import FileError
from rhoscope.io.containers.text import is_comment, lines_of

_SHOT = re.compile(r"\s*(?:[XYZ][ \t]+[-+]?1(?:\s+|$))++")
_START = re.compile(r"\s*(\d+\s*\n)?\s*([XYZ][ \t]+[-+]?1[ \t]+)+[XYZ][ \t]+[-+]?1\s*\n")
_LETTERS = str.maketrans("", "", "+-1 \t")
_BITS = str.maketrans("1m", "01", "XYZ+ \t")


def is_shadows(text: str) -> bool:
    return bool(_START.match(text[:20000] + "\n"))


def as_table(text: str) -> str:
    """The same shots as the table `setting,outcome`."""
    rows, qubits = ["setting,outcome"], 0
    for number, line in enumerate(lines_of(text), start=1):
        if not qubits and line.strip().isdigit():
            qubits = int(line[:20])
        elif line.strip() and not is_comment(line):
            setting = line.translate(_LETTERS)
            if not _SHOT.fullmatch(line) or len(setting) != (qubits := qubits or len(setting)):
                raise FileError(f"row {number}: expected a letter and 1 or -1 for each of {qubits} qubits")
            rows.append(f"{setting},{line.replace('-1', 'm').translate(_BITS)}")
    return "\n".join(rows)
