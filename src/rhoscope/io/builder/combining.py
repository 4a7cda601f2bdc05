"""Several fields as one: on common axes, by site, or by outcome."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.io.containers.fields import SITE, Field, in_one_pool, some
from rhoscope.io.containers.limits import require_array_size
from rhoscope.io.descriptions.description import BY_SITE


def on_axes(values: Array, axes: Sequence[str], wanted: Sequence[str]) -> Array:
    """With these axes in this order. Those that it lacks have length 1."""
    if not set(axes) <= set(wanted):
        raise FileError(f"an array cannot lie along all of {some(axes)}")
    ordered = values.transpose([axes.index(name) for name in wanted if name in axes])
    return np.expand_dims(ordered, [place for place, name in enumerate(wanted) if name not in axes])


def broadcast(fields: Sequence[Field], values: Sequence[Array]) -> tuple[Field, list[Array]]:
    """A field of the common shape, and the arrays: aligned by their axes' names, or else from the first."""
    widest = max(fields, key=lambda each: each.values.size + each.values.ndim)
    axes = widest.axes
    if all(all(each.axes) for each in fields):
        axes = tuple(dict.fromkeys(name for each in (widest, *fields) for name in each.axes))
        values = [on_axes(array, each.axes, axes) for each, array in zip(fields, values, strict=True)]
    padded = [array.reshape(array.shape + (1,) * (len(axes) - array.ndim)) for array in values]
    try:
        shape = np.broadcast_shapes(*(array.shape for array in padded))
    except ValueError:
        shapes = some(f"{each.name} {each.values.shape}" for each in fields)
        raise FileError(f"the shapes differ: {shapes}") from None
    require_array_size((*shape, len(fields)), 1, "the combined array")
    arrays = [np.broadcast_to(each, shape) for each in padded]
    return replace(widest, values=arrays[0], axes=axes), arrays


def with_sites(field: Field, values: Array, pool: Any) -> Field:
    """`values` has one more axis than the field, which joins any sites that it had."""
    axes = tuple(name for name in field.axes if name != SITE)
    if SITE in field.axes:
        values = np.moveaxis(values, field.axes.index(SITE), -2)
        values = values.reshape(*values.shape[:-2], -1)
    elif values.shape[-1] == 1:
        return replace(field, values=values[..., 0], pool=pool)
    return replace(field, values=values, pool=pool, axes=(*axes, SITE))


def listed(fields: Sequence[Field], role: str) -> Field:
    """One field a site, or for counts one an outcome."""
    if len(fields) == 1:
        return fields[0]
    pool, values = in_one_pool(fields)
    like, values = broadcast(fields, values)

    def place(index: tuple[int, ...]) -> str:
        own = fields[index[-1]] if fields[index[-1]].values.ndim == len(index) - 1 else like
        return own.place_of(index[:-1]) + ("" if role in BY_SITE else own.column)

    names = tuple(each.name for each in fields)
    whole = replace(like, name=names[0], unit=fields[0].unit, pool=pool, is_listed=True, members=names)
    if role in BY_SITE and SITE in like.axes:
        return replace(whole, values=np.concatenate(values, axis=like.axes.index(SITE)))
    axes = (*like.axes, SITE if role in BY_SITE else "outcome")
    return replace(whole, values=np.stack(values, axis=-1), axes=axes, place=place)
