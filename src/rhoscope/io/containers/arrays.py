"""Named arrays, as every container of them is seen by the layouts."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import TypeAlias

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError
from rhoscope.core.shell import quoted
from rhoscope.io.containers.limits import require_size

# The one array of a .npy file has no name.
UNNAMED = ""


@dataclass(frozen=True)
class StoredArray:
    """An array whose shape is known, and whose entries are read only if a reader wants them.

    Attributes:
        attributes: What HDF5 stores beside the array, in it or in the groups above it.
        blocks: The array a few rows at a time, if the container can give it so.
        notes: What the container has to say about it.
        axes: A name for each axis, "" for an unnamed one, or () if the container names none. An axis's
            labels are the 1-D array whose only axis, and the last part of whose path, have its name.
        problem: Why it cannot be read, in words that complete "<name> is ...".
    """

    shape: tuple[int, ...]
    read: Callable[[], Array]
    is_text: bool = False
    attributes: Callable[[], Mapping[str, Array]] = dict
    blocks: Callable[[], Iterator[Array]] | None = None
    notes: tuple[str, ...] = ()
    axes: tuple[str, ...] = ()
    problem: str | None = None

    @classmethod
    def unreadable(cls, name: str, problem: str, shape: tuple[int, ...] = ()) -> "StoredArray":
        """A variable that is listed, so that labels cannot vanish in silence, and refused if it is read."""

        def refuse() -> Array:
            raise FileError(f"the array {name!r} is {problem}" if name else f"the array is {problem}")

        return cls(shape, refuse, problem=problem)

    @classmethod
    def in_memory(cls, array: Array, notes: tuple[str, ...] = ()) -> "StoredArray":
        return cls(array.shape, lambda: array, array.dtype.kind in "SUO", notes=notes)

    def small_integers(self, name: str) -> Array:
        """The entries at one byte each. Bits are often stored at eight, which would not fit in memory."""
        require_size(math.prod(self.shape), f"the array {name!r}", copies=3)
        result, start = np.empty(self.shape, np.int8), 0
        for block in self.blocks() if self.blocks else [self.read()]:
            with np.errstate(invalid="ignore"):
                result[start : start + len(block)] = narrow = block.real.astype(np.int8)
            if not np.array_equal(narrow, block):
                raise FileError(
                    f"the array {name!r} holds {block[narrow != block][0]}, which is no outcome or basis"
                )
            start += len(block)
        return result


def rows_a_block(shape: tuple[int, ...]) -> int:
    return max(1, 2**20 // max(1, math.prod(shape[1:])))


Arrays: TypeAlias = Mapping[str, StoredArray]


def listing(arrays: Arrays) -> str:
    shown = [f"{name or 'one array':.60} {array.shape}" for name, array in islice(arrays.items(), 12)]
    return ", ".join(shown) + (f" and {len(arrays) - len(shown):,} more" if len(arrays) > len(shown) else "")


def plain_name(name: str) -> str:
    """An array's name without its groups, capitals and underscores."""
    return "".join(filter(str.isalnum, name.rpartition("/")[2].lower()))


def beside(arrays: Arrays, name: str | None) -> Arrays:
    """The arrays that may describe the one called `name`: those in its group and in the groups above."""
    if name is None:
        return arrays
    if UNNAMED in arrays:
        raise OptionError("the file holds one array, so --array does not apply")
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


def one_of(arrays: Arrays, names: list[str], role: str) -> str | None:
    """The array that plays a role. One in the data's own group overrides one in a group above it."""
    names = [name for name in names if name.count("/") == max(other.count("/") for other in names)]
    if len({id(arrays[name]) for name in names}) > 1:
        both = " and ".join(map(repr, names))
        raise FileError(f"the arrays {both} could both be {role}; rename one", code="ambiguous-array")
    return names[0] if names else None


def only(arrays: Arrays, candidates: list[str], option: str = "--array ") -> str:
    """The one array of data. Links give one array several names."""
    if len({id(arrays[name]) for name in candidates}) == 1:
        return candidates[0]
    raise FileError(
        f"name the array of data with {option}NAME; the file holds {listing(arrays)}",
        code="ambiguous-array",
        option=option + (quoted(candidates[0]) if candidates else "NAME"),
    )


def chosen(arrays: Arrays, choice: str | None) -> tuple[Arrays, str | None]:
    """Apply the option `array`: the name of an array or a group, or pairs such as counts=N,kets=K.

    Returns the arrays that remain, and the name of the one that holds the data if that is settled.
    """
    if choice is None or choice in arrays:
        return beside(arrays, choice), choice
    if (name := choice.strip("/")) in arrays and name:
        return beside(arrays, name), name
    if inside := [other for other in arrays if other.startswith(name + "/")]:
        return {
            **beside(arrays, min(inside, key=lambda each: each.count("/"))),
            **{each: arrays[each] for each in inside},
        }, None
    if "=" not in choice:
        return beside(arrays, choice), choice
    roles = {
        role.strip(): name.strip(" /")
        for role, _, name in (pair.partition("=") for pair in choice.split(","))
    }
    kept: dict[str, StoredArray] = {}
    for name in roles.values():
        kept |= beside(arrays, name)
    # An array that has a role's name by chance must not compete with the one that was given the role.
    kept = {
        name: array
        for name, array in kept.items()
        if name not in roles.values() and plain_name(name) not in roles
    }
    return {name.rpartition("/")[2]: array for name, array in kept.items()} | {
        role: arrays[name] for role, name in roles.items()
    }, None
