"""The array that one entry of a description stands for: found or listed, then translated and derived."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.io.builder.combining import broadcast, listed, with_sites
from rhoscope.io.builder.labels import Lengths, laid_out, of_labels, translated
from rhoscope.io.containers.columns import Column
from rhoscope.io.containers.fields import SITE, Field, text_of
from rhoscope.io.containers.numbers import column_numbers, is_missing
from rhoscope.io.descriptions.description import ARITHMETIC, Description

_OPERATIONS = dict(zip(ARITHMETIC, (np.subtract, np.add, np.multiply, np.divide), strict=True))
_PARTS: dict[str, Any] = {"real": np.real, "imag": np.imag, "magnitude": np.abs, "phase": np.angle}


def _along(field: Field, entry: Mapping[str, Any], role: str) -> Field:
    """A variable on the axes that the entry names. Any further one runs over sites."""
    along = np.atleast_1d(entry["along"]).tolist()
    if (
        field.pool is not None
        and field.values.size == 1
        and len(words := field.pool[0].replace(",", " ").split()) > 1
    ):
        field = Field.of(field.name, np.array(words))  # An attribute may list its labels in one text.
    if field.values.ndim and set(field.axes) <= {*along, SITE}:
        return field
    if not 0 <= (more := field.values.ndim - len(along)) <= (3 if role == "unitaries" else 1):
        raise FileError(f"along names {len(along)} axes, and {field.name} has the shape {field.values.shape}")
    return replace(field, axes=(*along, *[SITE] * more), keys={})


def _filled_down(field: Field) -> Field:
    values = np.atleast_1d(field.values)
    blank = np.isnan(values) if field.pool is None else np.array([not text for text in field.pool])[values]
    rows = np.arange(len(blank)).reshape(-1, *[1] * (blank.ndim - 1))
    above = np.maximum.accumulate(np.where(blank, 0, rows))
    return replace(field, values=np.take_along_axis(values, above, 0).reshape(field.values.shape))


def _with_missing(field: Field, value: float) -> Field:
    if field.pool is None:
        return replace(field, values=np.where(np.isnan(field.values), value, field.values))
    return replace(field, pool=[text_of(value) if is_missing(text) else text for text in field.pool])


@dataclass(frozen=True)
class Entries:
    """`find` gives a name's variable, and `lengths` are those of the data's axes once they are known."""

    description: Description
    find: Callable[[str, str | None, bool], Field]
    decimal: str | None
    delimiter: str
    lengths: Lengths

    def _numbers(self, field: Field, role: str) -> Array:
        if field.pool is None:
            return field.values.astype(np.result_type(field.values, float))
        shape = field.values.shape
        column = Column.used(
            role, field.pool, field.values.ravel(), lambda at: field.place_of(np.unravel_index(at, shape))
        )
        return column_numbers(column, self.decimal, self.delimiter)[column.codes].reshape(shape)

    def _origin(self, entry: Mapping[str, Any], role: str) -> Field:
        if isinstance(entry.get("from"), str):
            are_digits = role in ("setting", "outcome") and not any(key in entry for key in ARITHMETIC)
            return self.find(entry["from"], entry.get("lists"), are_digits)
        if "from" in entry:
            return self.field(entry["from"], role)
        if "real" in entry:
            parts = [self.field(entry[key], role) for key in ("real", "imag")]
            like, (real, imaginary) = broadcast(parts, [self._numbers(part, role) for part in parts])
            # Multiplying by 1j would turn a part that is missing into two.
            values = real + 1j * np.nan_to_num(imaginary, posinf=np.inf, neginf=-np.inf)
            values.imag = np.where(np.isnan(imaginary), np.nan, values.imag)
            return replace(like, values=values, pool=None)
        if "constant" in entry:
            one = of_labels([entry["constant"]], role)
            return with_sites(
                Field(role, np.array(0), is_listed=one.values.size > 1), one.values[0], one.pool
            )
        return laid_out(entry, role, self.lengths, self.description)

    def _part(self, field: Field, part: str) -> Field:
        values, axes = self._numbers(field, "complex number"), field.axes
        if values.dtype.kind != "c" and values.shape[-1:] == (2,):
            values, axes = values @ [1, 1j], axes[:-1]
        return replace(field, values=np.asarray(_PARTS[part](values)), pool=None, axes=axes)

    def _derived(self, field: Field, key: str, operand: Any, role: str) -> Field:
        pair = [field, self.field(operand, "number")]
        like, values = broadcast(pair, [self._numbers(each, role) for each in pair])
        with np.errstate(all="ignore"):  # What is not finite is refused where it is used.
            result = np.asarray(_OPERATIONS[key](*values))
        # A factor changes the unit, whatever the heading says.
        return replace(
            like,
            values=result,
            pool=None,
            is_index=False,
            unit="scaled" if key in ("times", "over") else like.unit,
        )

    def field(self, entry: Any, role: str) -> Field:
        if isinstance(entry, list):
            return listed([self.field(each, role) for each in entry], role)
        if not isinstance(entry, dict):
            entry = {"from" if isinstance(entry, str) else "constant": entry}
        field = self._origin(entry, role)
        if "along" in entry and "from" in entry:
            field = _along(field, entry, role)
        if "fill" in entry:
            field = _filled_down(field)
        if "missing" in entry:
            field = _with_missing(field, entry["missing"])
        # Arithmetic may come before a translation or after it.
        for key, value in entry.items():
            if key == "means":
                field = translated(field, value, role)
            elif key == "part":
                field = self._part(field, value)
            elif key in ARITHMETIC:
                field = self._derived(field, key, value, role)
        if "sites" in entry and "product" not in entry:
            field = with_sites(
                field,
                np.broadcast_to(field.values[..., None], (*field.values.shape, entry["sites"])),
                field.pool,
            )
        return replace(
            field, unit=entry.get("unit", field.unit), is_index=field.is_index or "written" in entry
        )
