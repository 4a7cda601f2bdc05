"""Labelled arrays. Texts are held as codes, since a million rows repeat a few thousand labels."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array

SITE, IQ = "site", "iq"
SHOT_AXIS = re.compile(r"(n_?)?(shot|sample|rep(etition|eat)?|trial)s?(_?(id|index|number))?", re.IGNORECASE)


class Unexplained(str):
    """In place of a label, the reason why there is none. That is an error only if the entry is used."""


@dataclass(frozen=True)
class Field:
    """An array, with what is known of its axes.

    Attributes:
        values: Numbers, or places in the `pool`.
        pool: The distinct texts, or what they have been decoded to.
        axes: A name for each axis, which may be empty.
        keys: What a pattern such as {setting} matched, for each entry along the first axis.
        place: Where the entry at an index stands in the file, and `column` what to add among several columns.
        is_index: Whether it numbers things in their standard order, in place of labelling them.
        is_listed: Whether its last axis comes from a list, whose `members` have these names.
        unit: One that is stated apart from the name.
    """

    name: str
    values: Array
    pool: Any = None
    axes: tuple[str, ...] = ()
    keys: Mapping[str, "Field"] = field(default_factory=dict)
    place: Callable[[tuple[int, ...]], str] | None = None
    column: str = ""
    is_index: bool = False
    is_listed: bool = False
    members: tuple[str, ...] = ()
    unit: str = ""
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if len(self.axes) != self.values.ndim:
            object.__setattr__(self, "axes", ("",) * self.values.ndim)

    @classmethod
    def of(cls, name: str, array: Array, axes: tuple[str, ...] = ()) -> "Field":
        if array.dtype.kind not in "SUOT":
            return cls(name, array.view(np.uint8) if array.dtype.kind == "b" else array, None, axes)
        pool, codes = pooled(map(text_of, array.ravel().tolist()))
        return cls(name, codes.reshape(array.shape), pool, axes)

    @property
    def heading(self) -> str:
        """What tells its unit."""
        return self.name if not self.unit else f"({self.unit})"

    def place_of(self, index: Sequence[Any]) -> str:
        index = tuple(map(int, index))
        return self.place(index) if self.place else f"{self.name or 'entry '}{list(index)}"

    def as_texts(self) -> "Field":
        if self.pool is not None:
            return self
        distinct, codes = np.unique(self.values, return_inverse=True)
        return replace(
            self, values=codes.reshape(self.values.shape), pool=list(map(text_of, distinct.tolist()))
        )


def text_of(value: Any) -> str:
    """One entry as a label. A missing one is empty."""
    if isinstance(value, float):
        return "" if value != value else repr(value).removesuffix(".0")
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    return "" if value is None else str(value).strip()


def meaning(text: str) -> tuple[int, float | str]:
    """The same for 1, 1.0 and True. Numbers sort by size, and before words."""
    word = text.strip().casefold()
    try:
        number = {"true": "1", "false": "0"}.get(word, word)
        return (1, word) if word == "nan" else (0, int(number) if number.isdecimal() else float(number))
    except ValueError:
        return 1, word


def natural_order(text: str) -> list[Any]:
    """A key by which p2 sorts before p10."""
    return [int(part) if place % 2 else part for place, part in enumerate(re.split(r"(\d{1,100})", text))]


def typed_values(texts: Sequence[str]) -> Array:
    """Numbers if all of them are."""
    for kind in (int, float):
        with suppress(ValueError, OverflowError):
            return np.array([kind(text) for text in texts], dtype=kind)
    return np.array([text.strip() for text in texts])


def new_pool() -> dict[Any, int]:
    """A dictionary that numbers its keys as they are first asked for."""
    return defaultdict(count().__next__)


def pooled(items: Iterable[Any]) -> tuple[list[Any], Array]:
    """The distinct items in order of first appearance, and each item's place among them."""
    pool = new_pool()
    codes = np.fromiter(map(pool.__getitem__, items), np.int32)
    return list(pool), codes


def in_one_pool(fields: Sequence[Field]) -> tuple[list[str] | None, list[Array]]:
    """The values of several fields, such that they can stand in one array."""
    if all(each.pool is None for each in fields):
        return None, [each.values for each in fields]
    pool, texts = new_pool(), [each.as_texts() for each in fields]
    values = [np.array([pool[text] for text in each.pool], np.int32)[each.values] for each in texts]
    return list(pool), values


def distinct_codes(rows: Array) -> tuple[Array, Array]:
    """For rows of codes: where each distinct row first stands, in order, and each row's place among those."""
    key = np.zeros(len(rows), np.int64)
    for column in rows.T:
        key = np.unique(key, return_inverse=True)[1] if key.max(initial=0) > 2**31 else key
        key = key * (int(column.max(initial=0)) + 1) + column
    _, first, places = np.unique(key, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[places]


def some(items: Iterable[object], most: int = 6) -> str:
    """The first few, for a message."""
    shown = [f"{item!s:.40}" for _, item in zip(range(most + 1), items, strict=False)]
    return ", ".join([*shown[:most], "..."] if shown[most:] else shown)
