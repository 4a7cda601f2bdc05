"""What every file comes down to: a field for each role, over data sets, rows, and the entries of a row."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError, FileError
from rhoscope.io.containers.columns import Column
from rhoscope.io.containers.fields import Field, distinct_codes
from rhoscope.io.containers.limits import require_array_size
from rhoscope.io.containers.numbers import column_numbers

# ORIGIN is the file or sheet of each row, if a table is made of several.
SET, ORIGIN, BESIDE = "data set", "file or sheet", "beside "
_MAY_BE_COMPLEX = ("signal", "heterodyne", "moments", "unitaries", "characteristic")
Allowed = Literal["any", "non-negative", "positive"]


def selecting_role(name: str) -> str:
    return f"selection by {name}"


@dataclass(frozen=True)
class Table:
    """Each field's values have the axes (sets, rows, entries, sites), of length 1 where they do not vary.

    A row has one setting and one preparation. Its entries are outcomes, shots, or the points of a line.

    Attributes:
        place: Where in the file an entry stands, by its number among all.
        decimal, delimiter: What is known of how numbers are written as text.
    """

    fields: Mapping[str, Field]
    shape: tuple[int, int, int]
    place: Callable[[int], str]
    decimal: str | None = None
    delimiter: str = ""

    def __contains__(self, role: str) -> bool:
        return role in self.fields

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1] * self.shape[2]

    def changed(self, **fields: Field | None) -> "Table":
        """With other fields, or without those that are given as None."""
        merged = {role: field for role, field in {**self.fields, **fields}.items() if field is not None}
        return replace(self, fields=merged)

    def with_rows(self, role: str, codes: Array, pool: Any) -> "Table":
        """With a field that has one of the `pool` for each row."""
        return self.changed(**{role: Field(role, codes.reshape(1, -1, 1, 1), pool)})

    def spread(self, values: Array) -> Array:
        """A field's values with a row for every entry, of shape (entries, sites)."""
        return np.broadcast_to(values, (*self.shape, values.shape[-1])).reshape(self.size, -1)

    def _reshaped(self, shape: tuple[int, int, int], axes: int) -> "Table":
        def merged(values: Array) -> Array:
            lead, rest = values.shape[:axes], values.shape[axes:]
            full = self.shape[:axes] if max(lead) > 1 else lead
            require_array_size((*full, *rest[:-1]), rest[-1], "the table") if full != lead else None
            return np.broadcast_to(values, full + rest).reshape(1, -1, *[1] * (axes - 2), *rest)

        fields = {role: replace(field, values=merged(field.values)) for role, field in self.fields.items()}
        return replace(self, fields=fields, shape=shape)

    def with_sets_as_rows(self) -> "Table":
        sets, rows, entries = self.shape
        if sets == 1:
            return self
        numbered = Field(
            SET, np.arange(sets, dtype=np.int32).reshape(-1, 1, 1, 1), list(map(str, range(sets)))
        )
        return self.changed(**{SET: numbered})._reshaped((1, sets * rows, entries), 2)

    def flattened(self) -> "Table":
        """With a row for every entry."""
        return self if self.shape[1] == self.size else self._reshaped((1, self.size, 1), 3)

    def rows(self, chosen: Array) -> "Table":
        fields = {
            role: replace(field, values=field.values[:, chosen]) if field.values.shape[1] > 1 else field
            for role, field in self.fields.items()
        }
        (sets, rows, entries), place = self.shape, self.place

        def new_place(entry: int) -> str:
            at, row, inner = np.unravel_index(entry, (sets, len(chosen), entries))
            return place(int((at * rows + int(chosen[row])) * entries + inner))

        return replace(self, fields=fields, shape=(sets, len(chosen), entries), place=new_place)

    def place_in(self, shape: tuple[int, ...]) -> Callable[[int], str]:
        """`place`, for the entries of one field's values."""
        return lambda at: self.place(int(np.ravel_multi_index(np.unravel_index(at, shape)[:3], self.shape)))

    def by_site(self, role: str) -> Column:
        """The labels as they are stored. The codes have the shape of the field's values."""
        field = self.fields[role].as_texts()
        column = Column.used(role, field.pool, field.values.ravel(), self.place_in(field.values.shape))
        return replace(column, codes=column.codes.reshape(field.values.shape))

    def labels(self, role: str) -> Column:
        """The same with the labels of all sites joined, so that the last axis has length 1."""
        column = self.by_site(role)
        if (shape := column.codes.shape)[-1] == 1:
            return column
        first, codes = distinct_codes(rows := column.codes.reshape(-1, shape[-1]))
        cells = np.array(column.texts, object)[rows[first]].tolist()
        are_letters = (np.array(list(map(len, column.texts))) == 1)[rows[first]].all(axis=1).tolist()
        texts = [
            "".join(row) if letters else " ".join(row).strip()
            for row, letters in zip(cells, are_letters, strict=True)
        ]
        return Column(role, texts, codes.reshape(*shape[:-1], 1), self.place_in((*shape[:-1], 1)))

    def column(self, role: str) -> Column:
        """The same with a code for every entry."""
        labels = self.labels(role)
        return replace(labels, codes=self.spread(labels.codes)[:, 0], place=self.place)

    def row_labels(self, role: str) -> tuple[list[str], Array]:
        labels = self.labels(role)
        return labels.texts, np.broadcast_to(labels.codes[0, :, 0, 0], self.shape[1])

    def array(self, role: str, allow: Allowed = "any", *, missing: bool = False) -> Array:
        """The field as finite numbers. With `missing`, a cell that is empty or says NaN is NaN."""
        field = self.fields[role]
        column = None if field.pool is None else self.by_site(role)
        # Each distinct text is checked once.
        values = field.values if column is None else column_numbers(column, self.decimal, self.delimiter)
        if values.dtype.kind == "c" and role not in _MAY_BE_COMPLEX:
            if values.imag.any():
                raise DataError(
                    f'{role} must be real, got complex numbers; choose its part, as in part = "real"'
                )
            values = values.real
        for cause, wrong in (
            ("is not a finite number", np.isinf(values) if missing else ~np.isfinite(values)),
            ("is negative", allow != "any" and values < 0),
            ("must be above zero", allow == "positive" and values == 0),
        ):
            if np.any(wrong):
                at = int(np.argmax(wrong))
                if column is None:
                    cause = "is missing" if np.isnan(values.flat[at]) else f"'{values.flat[at]:g}' {cause}"
                    refusal = FileError if field.place else DataError
                    raise refusal(f"{self.place_in(values.shape)(at)}: {role} {cause}")
                if not column.texts[at]:
                    raise column.error(at, f"the {role} cell is empty", "empty-cell")
                raise column.error(at, f"{role} {column.texts[at][:40]!r} {cause}")
        values = values.astype(np.result_type(values, float), copy=False)
        return values if column is None else values[column.codes]

    def numbers(self, role: str, allow: Allowed = "any", *, missing: bool = False) -> Array:
        """The same as one number for every entry."""
        if (values := self.array(role, allow, missing=missing)).shape[-1] > 1:
            raise FileError(f"{role} must be one number each, and has {values.shape[-1]}")
        return self.spread(values)[:, 0]

    def counts(self, role: str = "counts") -> Array:
        """None negative, and not all zero."""
        if not (values := self.numbers(role, "non-negative")).any():
            raise FileError(f"{self.place(0)} to {self.place(self.size - 1)}: all counts are zero")
        return values
