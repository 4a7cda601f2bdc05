"""Labels that a description lists, and the translation of a file's own."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, concerning
from rhoscope.io.builder.combining import with_sites
from rhoscope.io.containers.arrays import beside, only
from rhoscope.io.containers.binary import binary_kind
from rhoscope.io.containers.columns import bare_label
from rhoscope.io.containers.fields import SITE, Field, Unexplained, meaning, pooled, some, text_of
from rhoscope.io.containers.known import arrays_of, split_source
from rhoscope.io.containers.text import content_lines, read_text
from rhoscope.io.descriptions.description import LABELLED, Description
from rhoscope.io.descriptions.patterns import parsed_slices, sliced, without_slices

_BETWEEN_SITES = " ,;|_()[]'"
_LONGEST_LABEL = 100
Lengths = Mapping[str, int]


def in_words(lengths: Lengths) -> str:
    return some((f"{name} ({size})" for name, size in lengths.items()), 10) or "one entry"


def _stored_labels(text: str, role: str, description: Description) -> list[Any]:
    """Those of a text file, or of an array such as angles.npy[:, 0] or run.h5:order."""
    source, slices = without_slices(text)
    path, name = split_source(source := description.located(source))
    if path is None or not (slices or name or binary_kind(path)):
        return listed_labels(source, role)
    with concerning(f"the labels in {source}"):
        arrays = arrays_of(path)
        name = name or only(arrays, list(arrays), f"{path}:")
        field = Field.of(name, beside(arrays, name or None)[name].read())
        field = sliced(field, slices) if slices else field
    return np.atleast_1d(
        field.values if field.pool is None else np.array(field.pool, object)[field.values]
    ).tolist()


def listed_labels(path: str, role: str) -> list[str]:
    """The labels in a file: one a line, or all on one."""
    with concerning(f"the labels in {path}"):
        lines = content_lines(read_text(Path(path)))
    if len(lines) == 1:
        return lines[0].replace(",", " ").split()
    return [bare_label(re.sub('[";]', "", line)) if role == "setting" else line.strip() for line in lines]


def _label(value: Any) -> str:
    return value if isinstance(value, str) else text_of(value)


def of_labels(labels: Sequence[Any], role: str) -> Field:
    """A list of labels or numbers, or of lists of them by site, with the axes (labels, sites)."""
    rows = [label if isinstance(label, list) else [label] for label in labels]
    if len(widths := set(map(len, rows))) > 1:
        raise FileError(f"the labels are for different numbers of sites: {some(widths)}")
    flat = list(itertools.chain.from_iterable(rows))
    if role not in LABELLED and not any(isinstance(each, str) for each in flat):
        return Field(role, np.array(flat, float).reshape(len(rows), -1), None, ("", SITE))
    pool, codes = pooled(flat if set(map(type, flat)) == {str} else map(_label, flat))
    return Field(role, codes.reshape(len(rows), -1), pool, ("", SITE))


def _by_site(text: str, means: Mapping[str, list[Any]]) -> list[Any] | None:
    """What a label means site by site, with the longest label that fits first."""
    found: list[Any] = []
    at = 0
    while at < len(text):
        starts = (text[at : at + size] for size in range(min(len(text) - at, _LONGEST_LABEL), 0, -1))
        if key := next((start for start in starts if start in means), ""):
            found += means[key]
        elif text[at] not in _BETWEEN_SITES:
            return None
        at += len(key) or 1
    return found or None


def translated(field: Field, given: Any, role: str) -> Field:
    """The key `means`. A label that it lacks is an error only in a row that is used."""
    pairs = enumerate(given) if isinstance(given, list) else given.items()
    means = {str(key): value if isinstance(value, list) else [value] for key, value in pairs}
    if (
        field.pool is None
        and field.values.dtype.kind in "iu"
        and 0 <= field.values.min() <= field.values.max() < 10
    ):
        # A hundred million codes are not copied.
        field = replace(field, pool=list(map(str, range(int(field.values.max()) + 1))))
    field = replace(field.as_texts(), is_index=False)
    letters = {key: _label(value[0]) for key, value in means.items() if len(value) == 1}
    are_letters = role == "setting" and all(len(key) == len(letters.get(key, "")) == 1 for key in means)
    if are_letters and not "".join(field.pool).strip("".join(letters) + _BETWEEN_SITES):
        return replace(field, pool=[text.translate(str.maketrans(letters)) for text in field.pool])
    by_value = {meaning(key): value for key, value in means.items()}
    meant = [
        means.get(text) or ("." in text and by_value.get(meaning(text))) or _by_site(text, means)
        for text in field.pool
    ]
    width = max((len(sites) for sites in meant if sites), default=1)

    def checked(text: str, sites: list[Any] | None) -> list[Any]:
        if sites and len(sites) == width:
            return sites
        if sites:
            return [
                Unexplained(
                    f"by means, the {role} {text!r:.40} is for {len(sites)} of the {width} sites that others "
                    "spell"
                )
            ] * width
        if role == "calibration" or isinstance(text, Unexplained):
            return ["" if role == "calibration" else text] * width
        cause = f"means has no {role} {text!r:.40}; the file has {some(map(repr, field.pool), 12)}"
        return [Unexplained(cause)] * width

    rows = list(map(checked, field.pool, meant))
    if width == 1 and role in LABELLED:
        return replace(field, pool=[_label(label) for (label,) in rows])
    table = of_labels(rows, role)
    return with_sites(field, table.values[field.values], table.pool)


def _product(entry: Mapping[str, Any], length: int | None) -> list[list[Any]]:
    alphabets = entry["product"]
    if not isinstance(alphabets[0], list):
        if "sites" not in entry and length is None:
            raise FileError('say along which axis the labels lie, as in along = "NAME"')
        sites = entry.get("sites") or round(math.log(length or 1, max(len(alphabets), 2)))
        alphabets = [alphabets] * max(sites, 1)
    if len(alphabets) > 1 and "fastest" not in entry:
        raise FileError('say which site changes from one label to the next, with fastest = "first" or "last"')
    if math.prod(map(len, alphabets)) > (length or 10**6):
        sizes = " × ".join(str(len(each)) for each in alphabets[:10])
        raise FileError(f"the product has {sizes} labels, and its axis has room for {length or 'fewer'}")
    step = -1 if entry.get("fastest") == "first" else 1
    return [list(labels[::step]) for labels in itertools.product(*alphabets[::step])]


def axis_of(entry: Mapping[str, Any], role: str, lengths: Lengths) -> str | None:
    """The one that is stated, or has the role's name, or is the only one."""
    along = entry.get("along", role if role in lengths else None)
    along = along[0] if isinstance(along, list) else along
    if along is not None and along not in lengths:
        raise FileError(f"there is no axis {along!r}; the data has {in_words(lengths)}")
    return along or (next(iter(lengths)) if len(lengths) == 1 else None)


def _places(entry: Mapping[str, Any], axis: str, lengths: Lengths, calibration: Any) -> Array:
    """Where on the axis the labels go: as stated, or else wherever the calibration is not."""
    places = np.arange(lengths[axis])
    if "at" in entry:
        try:
            return np.hstack([places[index] for index in parsed_slices(entry["at"])])
        except (IndexError, ValueError):
            raise FileError(f"at = {entry['at']!r} is no part of {axis}, of length {len(places)}") from None
    if (
        isinstance(calibration, dict)
        and "at" in calibration
        and axis_of(calibration, "calibration", lengths) == axis
    ):
        return np.setdiff1d(places, _places(calibration, axis, lengths, None))
    return places


def laid_out(entry: Mapping[str, Any], role: str, lengths: Lengths, description: Description) -> Field:
    """The key `labels`, `product` or `range`, along one axis of the data."""
    axis, repeat = axis_of(entry, role, lengths), entry.get("repeat", 1)
    calibration = description.entries.get("calibration")
    room = None if axis is None else max(len(_places(entry, axis, lengths, calibration)) // repeat, 1)
    if "range" in entry:
        labels = np.linspace(entry["range"][0], entry["range"][1], room or 0).tolist()
    elif isinstance(labels := entry.get("labels") or _product(entry, room), str):
        labels = _stored_labels(labels, role, description)
    filled = [name for name, size in lengths.items() if size == len(labels) * repeat and "at" not in entry]
    if axis is None and len(filled) != 1:
        raise FileError(f'say along which axis, as in along = "NAME"; the data has {in_words(lengths)}')
    axis = axis or filled[0]
    places = np.arange(lengths[axis]) if axis in filled else _places(entry, axis, lengths, calibration)
    if len(places) != len(labels) * repeat:
        raise FileError(f"there are {len(labels) * repeat} labels for {len(places)} places along {axis}")
    own = of_labels(labels, role)
    gap = "" if role == "calibration" else Unexplained(f"{role} has no label here, and it is no calibration")
    values = np.full((lengths[axis], own.values.shape[1]), np.nan if own.pool is None else len(own.pool))
    values[places] = own.values.repeat(repeat, axis=0)
    like = Field(role, values[:, 0], axes=(axis,), is_listed=values.shape[1] > 1)
    return with_sites(like, values, own.pool and [*own.pool, gap])
