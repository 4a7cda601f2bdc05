"""The axes of what was recorded, and how every other array is laid along them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.io.builder.combining import on_axes
from rhoscope.io.builder.labels import in_words
from rhoscope.io.containers.cells import ROW
from rhoscope.io.containers.fields import IQ, SITE, Field, distinct_codes
from rhoscope.io.descriptions.description import BY_SITE


def _without_repeats(values: Array) -> Array:
    """Length 1 along each axis on which nothing varies."""
    for axis in range(values.ndim):
        first = values.take([0], axis)
        values = (
            first if np.array_equal(values, np.broadcast_to(first, values.shape), equal_nan=True) else values
        )
    return values


class Frame:
    """`axes` names or reshapes those of `recorded`. A placed field has the frame's axes, then sites."""

    def __init__(
        self, recorded: Field, axes: Sequence[str] | Mapping[str, int] | None, given: Mapping[str, Field]
    ) -> None:
        shape, has_sites = recorded.values.shape, recorded.axes[-1:] == (SITE,)
        unnamed = [ROW] if len(shape) == 1 + has_sites else [f"axis {place}" for place in range(len(shape))]
        self._stored = {
            name if name and recorded.axes.count(name) == 1 else unnamed[place]: size
            for place, (name, size) in enumerate(zip(recorded.axes, shape, strict=True))
        }
        names, sizes = list(axes or self._stored), list(axes.values() if isinstance(axes, Mapping) else shape)
        if has_sites and SITE not in names:
            names, sizes = [*names, SITE], [*sizes, shape[-1]] if isinstance(axes, Mapping) else sizes
        if sizes.count(-1) == 1:
            sizes[sizes.index(-1)] = recorded.values.size // -math.prod(sizes)
        if (
            len(names) != len(sizes)
            or math.prod(sizes) != recorded.values.size
            or min(sizes, default=1) < 1
            or len(names) > 30
        ):
            raise FileError(f"{axes} does not fit {recorded.name or 'the array'}, whose shape is {shape}")
        self._names, self._sizes = names, sizes
        merged = {
            name: math.prod(n for own, n in zip(names, sizes, strict=True) if own == name) for name in names
        }
        self._all, self._is_renamed = merged, tuple(merged.values()) == shape and len(merged) == len(names)
        self.lengths = {name: size for name, size in merged.items() if name not in (SITE, IQ)}
        self._keys, self._is_listed = recorded.keys, recorded.is_listed or has_sites
        self._key_lengths = {name: len(key.pool) for name, key in {**given, **recorded.keys}.items()}
        self.named = {name: self._aligned(field, field.axes) for name, field in given.items()}
        for name, key in recorded.keys.items():
            self.named[name] = self._from_stored(key, (next(iter(self._stored)), SITE))

    @property
    def every_length(self) -> dict[str, int]:
        """Those of the axes, and the number of values of each field that a pattern matched."""
        return self._key_lengths | {name: size for name, size in self.lengths.items() if name != "match"}

    def _reshaped(self, values: Array) -> Array:
        """An array of the stored shape and one more axis. Axes that share a name become one."""
        order = sorted(range(len(self._names)), key=lambda place: self._names.index(self._names[place]))
        return values.reshape(*self._sizes, -1).transpose(*order, -1).reshape(*self._all.values(), -1)

    def _from_stored(self, field: Field, axes: Sequence[str], *, is_recorded: bool = False) -> Field:
        """A field along axes that the recorded array had in the file, and perhaps one more."""
        stored = list(self._stored)
        axes = [name if name in stored else "" for name in axes]
        values = on_axes(field.values, axes, [*stored, ""])
        if not self._is_renamed:
            values = self._reshaped(np.broadcast_to(values, (*self._stored.values(), values.shape[-1])))
            values = values if is_recorded else _without_repeats(values)
        names = [name for name, size in zip([*self._all, SITE], values.shape, strict=True) if size > 1]
        return self._aligned(replace(field, values=values.squeeze()), names)

    def recorded(self, field: Field) -> Field:
        return self._from_stored(field, list(self._stored), is_recorded=True)

    def _aligned(self, field: Field, axes: Sequence[str]) -> Field:
        values, known = field.values, self.every_length | self.lengths
        for name, size in zip(axes, values.shape, strict=True):
            if name != SITE and size != known.get(name, 2 if name == IQ else None) and size > 1:
                raise FileError(
                    f"{field.name} has {size} entries along {name!r}, and the data has "
                    f"{in_words(self.every_length)}"
                )
        if len(set(axes)) < len(axes):
            raise FileError(
                f"{field.name}, of shape {values.shape}, has more axes than the data has: "
                f"{in_words(self.every_length)}"
            )
        if IQ in axes:
            if field.pool is not None:
                raise FileError('for cells of text, give I and Q as { real = "NAME", imag = "NAME" }')
            values, axes = (
                np.moveaxis(values, axes.index(IQ), -1) @ [1, 1j],
                [name for name in axes if name != IQ],
            )
        if by_key := [name for name in axes if name not in (*self.lengths, SITE)]:
            values = on_axes(values, axes, [by_key[0], SITE])[self.named[by_key[0]].values[..., 0]]
        else:
            values = on_axes(values, axes, [*self.lengths, SITE])
        return replace(field, values=values, axes=(*self.lengths, SITE), keys={})

    def _by_keys(self, field: Field) -> Field:
        """A field that was gathered with some of the data's own patterns, for each of the data's matches."""

        def texts(keys: Mapping[str, Field], rows: Array | slice) -> list[tuple[str, ...]]:
            columns = [np.array(keys[name].pool, object)[keys[name].values[rows]] for name in field.keys]
            return list(map(tuple, np.hstack(columns).tolist()))

        own = {name: self._keys[name] for name in field.keys}
        if all(
            key.pool == own[name].pool and np.array_equal(key.values, own[name].values)
            for name, key in field.keys.items()
        ):
            return replace(field, axes=(next(iter(self._stored)), *field.axes[1:]))
        places = {key: place for place, key in enumerate(texts(field.keys, slice(None)))}
        first, codes = distinct_codes(np.hstack([key.values for key in own.values()]))
        wanted = texts(own, first)
        if (lacking := [key for key in wanted if key not in places]) or len(places) < len(field.values):
            cause = (
                f"nothing for {' '.join(lacking[0])!r:.60}" if lacking else "several entries under one key"
            )
            raise FileError(f"{field.name} has {cause}")
        values = field.values[np.array([places[key] for key in wanted])[codes]]
        return replace(field, values=values, axes=(next(iter(self._stored)), *field.axes[1:]))

    def placed(self, field: Field, role: str) -> Field:
        """Along the axes that it names, or else along those whose names or lengths it shares."""
        if role == "unitaries":
            if field.values.ndim < 3 or field.values.shape[-2:] != (2, 2):
                raise FileError(
                    f"unitaries must have shape (settings, qubits, 2, 2), got {field.values.shape}"
                )
            field = replace(
                field, values=field.values.reshape(*field.values.shape[:-3], -1), axes=field.axes[:-2]
            )
        if field.keys and set(field.keys) <= set(self._keys):
            field = self._by_keys(field)
        pairs, known = (
            list(zip(field.axes, field.values.shape, strict=True)),
            self.every_length | self.lengths,
        )
        spare = int(role in BY_SITE)
        if all(name in (SITE, IQ) or (name in known and size in (1, known[name])) for name, size in pairs):
            return self._aligned(field, field.axes)
        strangers = [name for name, size in pairs if self._stored.get(name) != size]
        may_be_sites = len(strangers) <= spare and (SITE not in field.axes or strangers in ([], [SITE]))
        if len(strangers) < len(pairs) and may_be_sites:
            return self._from_stored(
                field, [name if self._stored.get(name) == size else "" for name, size in pairs]
            )
        own = list(self._stored)[: -1 if self._is_listed else None]
        for names in (list(self._stored), own):
            sizes = tuple(self._stored[name] for name in names)
            if sizes in (field.values.shape, field.values.shape[: len(pairs) - spare]):
                return self._from_stored(field, [*names, ""][: len(pairs)])
        for sites in range(1 + spare):
            if (axes := self._by_lengths(field, role, field.values.shape[: len(pairs) - sites])) is not None:
                return self._aligned(field, [*axes, *[SITE] * sites])
        raise FileError(
            f"nothing tells how {field.name}, of shape {field.values.shape}, lies along the data, which has "
            f'{in_words(self.every_length)}; say so, as in {{ from = "{field.name}", along = "NAME" }}'
        )

    def _by_lengths(self, field: Field, role: str, shape: tuple[int, ...]) -> list[str] | None:
        axes: list[str] = []
        for size in shape:
            fitting = [name for name, own in self.every_length.items() if own == size and name not in axes]
            called = [name for name in fitting if name in (field.name.rpartition("/")[2], role)]
            if len(called[:1] or fitting) != 1:
                return None
            axes += called[:1] or fitting
        return axes or None
