"""The coordinates of a stack: the value that a delay, a run or a herald had for each data set."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError

# By name: for a stack an array of numbers or texts, and for one data set a single value.
Coordinates: TypeAlias = Mapping[str, Any]


def fits(value: Any, length: int | None) -> bool:
    """Whether there is one value for all, or one for each data set of a stack of this length."""
    return np.shape(value) in ((), (1,), (length,))


def checked_coordinates(given: Coordinates, length: int | None) -> dict[str, Any]:
    """`length` is that of the stack, or None for one data set."""
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise DataError(f"coordinates must map names to values, as in {{'delay': [0, 1]}}, got {given!r:.60}")
    checked = {}
    for name, value in given.items():
        values = _numbers_or_texts(name, value)
        if not fits(values, length):
            expected = "one value" if length is None else f"one value for each of {length} data sets"
            raise DataError(f"the coordinate {name!r} must have {expected}, got shape {values.shape}")
        checked[name] = values.item() if length is None else np.broadcast_to(values, length)
    return checked


def _numbers_or_texts(name: str, value: Any) -> Array:
    try:
        values = np.array(value)
        # pandas holds texts as objects.
        values = np.array(values.tolist()) if values.dtype == object else values
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "biufU":
        raise DataError(f"the coordinate {name!r} must hold real numbers or texts, got {value!r:.60}")
    return values


def indexed(coordinates: Coordinates, index: int | slice | list[int] | Array | None) -> dict[str, Any]:
    parts = {name: np.asarray(np.asarray(values)[index]) for name, values in coordinates.items()}
    return {name: part if part.ndim else part.item() for name, part in parts.items()}


def concatenated(parts: Sequence[Coordinates]) -> dict[str, Array]:
    """The coordinates that all of these stacks or data sets have, one after another."""
    shared = [name for name in parts[0] if all(name in part for part in parts)] if parts else []
    return {name: np.concatenate([np.atleast_1d(part[name]) for part in parts]) for name in shared}


def distinct_points(coordinates: Mapping[str, Array]) -> int:
    return len(set(zip(*(values.astype(str) for values in coordinates.values()), strict=True))) or 1


def axes_of(coordinates: Mapping[str, Array]) -> list[str]:
    """The coordinates that span a sweep: without any that is constant, or that the others fix."""
    axes, points = dict(coordinates), distinct_points(coordinates)
    # Of two that say the same, numbers make the better axis.
    for name in sorted(axes, key=lambda name: coordinates[name].dtype.kind == "U")[::-1]:
        if distinct_points(others := {other: axes[other] for other in axes if other != name}) == points:
            axes = others
    return list(axes)
