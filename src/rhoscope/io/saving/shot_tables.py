"""Tables of the shots to take, and of the counts that a loop has taken so far."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from rhoscope.core.errors import OutputError
from rhoscope.core.files import atomic_write
from rhoscope.io.options import FORMAT_KEY, FORMAT_VERSION
from rhoscope.io.saving.writing import DELIMITER_OF

_Setting = str | tuple[str, str]
SHOTS_MARK = "# The shots to take. The first qubit is the leftmost letter."
_OF_A_LOOP = "# Counts so far from rhoscope.measure_until, which adds to this file.\n"
_PURPOSE = re.compile(
    re.escape(_OF_A_LOOP) + r"# They are for the figure number (-?\d+\.\d+) (with|without) "
)


def _write(path: Path, remark: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Each row starts with a setting, which for a gate takes two columns."""
    delimiter = DELIMITER_OF[path.suffix.lower()]
    cells = [[*([name] if isinstance(name, str) else name), *rest] for name, *rest in rows]  # type: ignore[misc]
    header = ["preparation", *columns] if cells and len(cells[0]) > len(columns) else columns
    with atomic_write(path) as temporary, temporary.open("w", encoding="utf-8") as stream:
        stream.write(f"# {FORMAT_KEY}: {FORMAT_VERSION}\n{remark}")
        stream.writelines(delimiter.join(map(str, row)) + "\n" for row in (header, *cells))


def write_shots(settings: Sequence[_Setting], shots: Sequence[int], path: Path) -> None:
    _write(path, f"{SHOTS_MARK}\n", ("setting", "shots"), zip(settings, shots, strict=True))


class Purpose(NamedTuple):
    """What a loop's counts were taken for, which a table of counts does not show."""

    signature: float
    has_readout: bool


def write_counts(counts: Mapping[_Setting, Mapping[str, int]], purpose: Purpose, path: Path) -> None:
    rows = [(name, *pair) for name, outcomes in sorted(counts.items()) for pair in sorted(outcomes.items())]
    word = "with" if purpose.has_readout else "without"
    remark = f"# They are for the figure number {purpose.signature:.8f} {word} a readout calibration.\n"
    _write(path, _OF_A_LOOP + remark, ("setting", "outcome", "counts"), rows)


def stored_purpose(path: Path) -> Purpose | None:
    """None if the file has no counts yet. Any but a loop's is refused, since it would be replaced."""
    if path.suffix.lower() not in DELIMITER_OF:
        raise OutputError(f"{path}: the name must end in {' or '.join(DELIMITER_OF)}")
    if not path.parent.is_dir():
        raise OutputError(f"{path}: the folder {path.parent} does not exist")
    if not path.exists():
        return None
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as stream:
            start = stream.read(400)
    except OSError as error:
        raise OutputError(f"{path}: {error.strerror}") from None
    found = _PURPOSE.search(start)
    if start and found is None:
        raise OutputError(
            f"{path}: this file exists, and measure_until did not write it. Give another name; to go on "
            "from its counts, give it as data",
            code="would-overwrite",
        )
    return Purpose(float(found[1]), found[2] == "with") if found and len(start.splitlines()) > 4 else None
