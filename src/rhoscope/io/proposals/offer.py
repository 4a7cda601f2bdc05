"""The arrays of a file, as the option `array` leaves them, for the heuristics to choose among."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from rhoscope.io.containers.arrays import Arrays, StoredArray, beside, chosen, named, one_of, only, plain_name
from rhoscope.io.containers.fields import text_of
from rhoscope.io.descriptions.description import Description
from rhoscope.io.options import ReadOptions
from rhoscope.io.proposals.tables.arrangement import TableKind
from rhoscope.io.proposals.tables.describing import of_columns


@dataclass(frozen=True)
class Offer:
    """`arrays` may go by the roles that the option gave them. `name` is that of the data, if settled."""

    stored: Arrays
    arrays: Arrays
    name: str | None
    options: ReadOptions

    @classmethod
    def of(cls, stored: Arrays, options: ReadOptions) -> "Offer":
        return cls(stored, *chosen(stored, options.array), options)

    def __getitem__(self, name: str) -> StoredArray:
        return self.arrays[name]

    def ref(self, name: str, slices: str = "") -> str:
        """What a description calls this array."""
        if self.stored.get(name) is not self.arrays[name]:
            name = next(own for own, array in self.stored.items() if array is self.arrays[name])
        return f"{name}[{slices or ':'}]" if slices or not name else name

    def named(self, *patterns: str) -> list[str]:
        return named(self.arrays, *patterns)

    def called(self, pattern: str) -> list[str]:
        """Like `named`, with texts too, and without single values."""
        return [
            name
            for name, array in self.arrays.items()
            if array.shape and re.fullmatch(pattern, plain_name(name))
        ]

    def one(self, role: str, *patterns: str) -> str | None:
        return one_of(self.arrays, self.named(*patterns), role)

    def chosen(self, candidates: list[str]) -> str:
        return only(self.arrays, candidates) if self.name is None else self.name

    def around(self, name: str) -> "Offer":
        return replace(self, arrays=beside(self.arrays, name or None), name=name)

    def described(self, name: str, *notes: str, answers: Sequence[str] = (), **entries: Any) -> Description:
        return Description({}).edited(
            *[f"the array {name}"] if name else [], *notes, answers=answers, **entries
        )


def _first_rows(columns: Sequence[Any], most: int | None) -> list[list[str]]:
    cells = (
        [repr(cell) if isinstance(cell, dict | list) else text_of(cell) for cell in column[:most].tolist()]
        for column in columns
    )
    return [list(row) for row in zip(*cells, strict=True)]


def of_lists(offer: Offer, kinds: Sequence[TableKind] = ()) -> Description | None:
    """The table of the largest set of lists that have one length."""
    # What labels an axis of a larger array is no column of its own.
    of_larger = {
        axis for array in offer.arrays.values() if len(array.shape) > 1 for axis in array.axes if axis
    }
    lists = [
        name
        for name, array in offer.arrays.items()
        if len(array.shape) == 1 and not array.problem and not of_larger & set(array.axes)
    ]
    by_length = (
        [name for name in lists if offer[name].shape == shape]
        for shape in dict.fromkeys(offer[name].shape for name in lists)
    )
    names = max(by_length, key=len, default=[])
    headings = [name.rpartition("/")[2] for name in names]
    columns = cache(lambda: [offer[name].read() for name in names])
    return of_columns(
        [offer.ref(name) for name in names],
        lambda most: _first_rows(columns(), most),
        offer.options,
        kinds,
        headings,
    )
