"""Which files a folder or a pattern stands for, and the coordinates that their names give."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from rhoscope.core.errors import FileError
from rhoscope.io.containers.fields import typed_values

# A dash is a sign only after a separator, as in detuning_-5. There too, 0p5 and .5 are 0.5.
_NUMBER = re.compile(
    r"((?:(?<![^_= /])-|−)?(?:(?<![^\W_])\d+p\d+|(?:\d+(?:\.\d+)?|(?<![^_= /−-])\.\d+)(?:[eE][-+−]?\d+)?))",
    re.ASCII,
)
_PLAIN = str.maketrans("p−", ".-")
_DECIMAL_MARKS, _LONGEST_WHOLE_PART = ("_", ",", "."), 3


def files_of(paths: Iterable[str | os.PathLike[str]], depth: int = 0) -> list[Path]:
    """A folder stands for the files `depth` levels within it. Not every shell expands patterns."""
    files: list[Path] = []
    for path in [os.fspath(each) for each in paths]:
        if os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises on a name that is too long.)
            found = [
                file for file in Path(path).glob("*/" * depth + "*") if file.is_file() and file.name[0] != "."
            ]
        else:
            found = [Path(path)] if os.path.lexists(path) else list(map(Path, glob.glob(path)))  # noqa: PTH207
        if not found:
            raise FileError(f"{path}: there is no such file to join")
        files += sorted(found)
    if len({file.resolve() for file in files}) < len(files):
        raise FileError("a file is named twice, and would be counted twice")
    return files


def _parameter_name(before: str, after: str) -> str:
    """The word before a number and the unit after it, such as delay_us."""
    word, unit = re.search(r"([^\W\d_]+)[-_= ]?$", before), re.match(r"[^\W\d_]+", after)
    return "_".join(filter(None, [word and word[1], unit and unit[0]])) or "number"


def _may_be_half_of_a_number(parts: list[str], place: int) -> bool:
    """1_25 and 0,5 may each be two numbers or one. A date before the mark is too long for that."""
    return any(
        0 < mark < len(parts) - 1
        and parts[mark] in _DECIMAL_MARKS
        and re.fullmatch(rf"[-−]?\d{{1,{_LONGEST_WHOLE_PART}}}", parts[mark - 1])
        and parts[mark + 1].isdigit()
        for mark in (place - 1, place + 1)
    )


def coordinates_in_names(files: Sequence[Path]) -> dict[Path, dict[str, float]]:
    """The numbers that tell these paths apart, if nothing else does. So units cannot be mixed."""
    split = [_NUMBER.split(file.as_posix().removesuffix(file.suffix)) for file in files]
    if len({tuple(parts[::2]) for parts in split}) != 1:
        return {}
    found: dict[str, list[float]] = {}
    for place in range(1, len(split[0]), 2):
        values = typed_values([parts[place].translate(_PLAIN) for parts in split]).tolist()
        if len(set(values)) > 1:
            if any(_may_be_half_of_a_number(parts, place) for parts in split):
                return {}
            name = _parameter_name(split[0][place - 1], split[0][place + 1])
            found[f"{name}_{len(found) + 1}" if name in found else name] = values
    return {
        file: dict(zip(found, own, strict=True))
        for file, own in zip(files, zip(*found.values(), strict=True), strict=False)
    }
