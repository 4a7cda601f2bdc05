"""The two notations within a description's texts: patterns such as run_{setting}, and NumPy's slices."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.io.containers.fields import Field, Unexplained, pooled

_FIELD = re.compile(r"\{(\w+)(?::([1-9]\d{0,3}))?\}")
_ENDLESS = re.compile(r"\{(\w+)\}\{\w")
_NUMBER = r"\s*(?:-?\d{1,18})?\s*"
_INDEX = rf"(?:{_NUMBER}(?::{_NUMBER}){{1,2}}|\s*(?:-?\d{{1,18}}|\.\.\.|\[[-\d, ]+\])\s*)"
_SLICED = re.compile(rf"(.*?)\[({_INDEX}(?:,{_INDEX})*+)\]", re.DOTALL)


def field_names(pattern: str) -> list[str]:
    return [name for name, _ in _FIELD.findall(pattern)]


def require_ends(pattern: str) -> None:
    if found := _ENDLESS.search(pattern):
        raise FileError(f"nothing ends the field {found[1]:.40}; give its width, as in {{{found[1]:.40}:1}}")


def matched(pattern: str, text: str) -> list[str] | None:
    """What each field stands for. One without a width reaches to the first place where what follows fits."""
    head, *rest = _FIELD.split(pattern)
    if not text.startswith(head):
        return None
    found, at = [], len(head)
    for place in range(0, len(rest), 3):
        width, following = rest[place + 1 : place + 3]
        if width:
            end = at + int(width)
        elif place + 3 == len(rest):
            end = len(text) - len(following)
        else:
            end = text.find(following, at)
        if not at <= end <= len(text) or not text.startswith(following, end):
            return None
        found.append(text[at:end].strip())
        at = end + len(following)
    return found if at == len(text) else None


def split(field: Field, pattern: str) -> dict[str, Field]:
    """The fields within each text. A name that the pattern repeats gets an entry for each site."""
    field, names = field.as_texts(), field_names(pattern)
    parts = [
        matched(pattern, text)
        or [Unexplained(f"{text!r:.60} does not fit the pattern {pattern!r}")] * len(names)
        for text in field.pool
    ]
    places = defaultdict(list)
    for place, name in enumerate(names):
        places[name].append(place)
    found = {}
    for name, own in places.items():
        pool, codes = pooled(part[place] for part in parts for place in own)
        values = codes.reshape(len(parts), len(own))[field.values[..., 0]]
        found[name] = Field(name, values, pool, field.axes, is_listed=len(own) > 1)
    return found


def without_slices(text: str) -> tuple[str, str | None]:
    match = _SLICED.fullmatch(text)
    return (match[1], match[2]) if match else (text, None)


def parsed_slices(text: str) -> list[Any]:
    if not re.fullmatch(rf"{_INDEX}(?:,{_INDEX})*+", text):
        raise FileError(f"{text!r:.40} is no range such as 16:20")
    found: list[Any] = []
    for part in map(str.strip, re.findall(r"\s*\[[^\]]*\]|[^,]+", text)):
        if ":" in part:
            found.append(slice(*(int(end) if end.strip() else None for end in part.split(":"))))
        elif part:
            numbers = [int(each[:19]) for each in re.findall(r"-?\d+", part)]
            found.append(... if part == "..." else numbers if part[0] == "[" else numbers[0])
    return found


def sliced(field: Field, text: str) -> Field:
    indices, shape = parsed_slices(text), field.values.shape
    at = indices.index(...) if ... in indices else len(indices)
    indices[at : at + 1] = [slice(None)] * (len(shape) - len(indices) + (... in indices))
    values = field.values
    kept: list[Array] = [np.arange(size) for size in shape]
    try:
        for axis, index in reversed(list(enumerate(indices))):
            values, kept[axis] = values[(*[slice(None)] * axis, index)], kept[axis][index]
    except (IndexError, ValueError, TypeError):
        values = np.zeros(0)
    if not values.size:
        raise FileError(f"[{text}] chooses nothing from {field.name or 'the array'}, whose shape is {shape}")

    def place(index: tuple[int, ...]) -> str:
        rest = iter(index)
        return field.place_of([each[next(rest)] if each.ndim else each for each in kept])

    axes = tuple(name for name, each in zip(field.axes, kept, strict=True) if each.ndim)
    keys = {
        name: replace(key, values=key.values[kept[0]]) for name, key in field.keys.items() if kept[0].ndim
    }
    return replace(field, values=np.asarray(values), axes=axes, keys=keys, place=place)
