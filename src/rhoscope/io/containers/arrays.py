"""Named arrays, as every container of them is seen by the layouts."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError

# The one array of a .npy file has no name.
UNNAMED = ""


@dataclass(frozen=True)
class StoredArray:
    """An array whose shape is known, and whose entries are read only if a reader wants them.

    `attributes` gives what HDF5 stores beside the array, in it or in the groups above it.
    """

    shape: tuple[int, ...]
    read: Callable[[], Array]
    is_text: bool = False
    attributes: Callable[[], Mapping[str, Array]] = dict


Arrays: TypeAlias = Mapping[str, StoredArray]


def listing(arrays: Arrays) -> str:
    return ", ".join(f"{name} {array.shape}" for name, array in arrays.items())[:300]


def plain_name(name: str) -> str:
    """An array's name without its groups, capitals and underscores."""
    return "".join(filter(str.isalnum, name.rpartition("/")[2].lower()))


def beside(arrays: Arrays, name: str | None) -> Arrays:
    """The arrays that may describe the one called `name`: those in its group and in the groups above."""
    if name is None:
        return arrays
    if UNNAMED in arrays:
        raise OptionError("a .npy file holds one array, so --array does not apply")
    if name not in arrays:
        raise FileError(f"there is no array {name!r}; the file holds {listing(arrays)}")
    return {other: array for other, array in arrays.items() if name.startswith(other[: other.rfind("/") + 1])}


def named(arrays: Arrays, *patterns: str) -> list[str]:
    """The arrays of numbers whose plain names fit the first of these patterns that any fits."""
    for pattern in patterns:
        names = [name for name in arrays if re.fullmatch(pattern, plain_name(name))]
        if names := [name for name in names if not arrays[name].is_text]:
            return names
    return []


def read_one(arrays: Arrays, names: list[str], role: str) -> Array | None:
    """The array that plays a role. One in the data's own group overrides one in a group above it."""
    names = [name for name in names if name.count("/") == max(other.count("/") for other in names)]
    if len(names) > 1:
        raise FileError(f"the arrays {' and '.join(map(repr, names))} could both be {role}; rename one")
    return arrays[names[0]].read() if names else None


def only(arrays: Arrays, candidates: list[str]) -> str:
    if len(candidates) != 1:
        raise FileError(f"name the array of data with --array; the file holds {listing(arrays)}")
    return candidates[0]
