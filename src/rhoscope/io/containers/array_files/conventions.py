"""What HDF5's and netCDF's attributes say about stored values: the CF conventions, and xarray's own."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.io.containers.arrays import StoredArray

_PACKING, _MARKS = ("scale_factor", "add_offset"), ("_FillValue", "missing_value")
# How many numbers each attribute holds. One that holds anything else means something else.
_SIZES = {"scale_factor": 1, "add_offset": 1, "valid_min": 1, "valid_max": 1, "valid_range": 2}
ENCODINGS = (*_SIZES, *_MARKS, "_Unsigned", "dtype")
# What netCDF leaves in unwritten cells. It advises against assuming this of single bytes.
_DEFAULT_FILLS = {"i2": 1 - 2**15, "i4": 1 - 2**31, "i8": 2 - 2**63, "f4": 15 * 2.0**119}
_DEFAULT_FILLS |= {"u2": 2**16 - 1, "u4": 2**32 - 1, "u8": 2**64 - 2, "f8": 15 * 2.0**119}


class Variable(NamedTuple):
    """An array as it is stored, with those of its own attributes that say how."""

    array: StoredArray
    dtype: np.dtype
    encoding: Mapping[str, Array]


def text_of(name: str | bytes) -> str:
    if isinstance(name, str):
        name = name.encode(errors="surrogateescape")
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("latin-1")


def texts_of(array: Array) -> Array:
    return np.array([text_of(entry) for entry in array.flat], dtype=object).reshape(array.shape)


def word_in(attributes: Mapping[str, Array], key: str) -> str:
    """The attribute if it is a single text, and otherwise ""."""
    value = attributes[key].item() if key in attributes and attributes[key].size == 1 else None
    return text_of(value) if isinstance(value, str | bytes) else ""


def is_complex(dtype: np.dtype) -> bool:
    return tuple(map(str.lower, dtype.names or ())) in (("real", "imag"), ("re", "im"))


def with_complex(array: Array) -> Array:
    """Records of a real and an imaginary part as numbers, and any other array as it is."""
    parts = array.dtype.names or ()
    return array[parts[0]] + 1j * array[parts[1]] if is_complex(array.dtype) else array


def decoded(variables: Mapping[str, Variable], *, is_netcdf: bool) -> dict[str, StoredArray]:
    """Each variable as its writer meant it."""
    # Characters spell a text only along an axis that is good for nothing else.
    shared_axes = {
        axis
        for name, (array, dtype, _) in variables.items()
        for axis in array.axes
        if dtype != "S1" or axis != array.axes[-1] or axis == name.rpartition("/")[2]
    }
    arrays = {}
    for name, (array, dtype, encoding) in variables.items():
        last_axis = array.axes[-1] if is_netcdf and array.axes else None
        if dtype.kind in "fiu":
            array = _as_numbers(array, dtype, encoding, is_netcdf)
        if dtype.kind == "f" and last_axis == "_pfnc_complex" and array.shape[-1] == 2:
            array = _without_last_axis(array, lambda parts: parts[..., 0] + 1j * parts[..., 1])
        elif dtype == "S1" and last_axis and last_axis not in shared_axes:
            array = _without_last_axis(array, _joined)
        elif dtype.kind == "S":
            array = replace(array, read=partial(lambda read: texts_of(read()), array.read))
        arrays[name] = array
    return arrays


def _without_last_axis(array: StoredArray, combine: Callable[[Array], Array]) -> StoredArray:
    shape, axes = array.shape[:-1], array.axes[:-1]
    return replace(array, shape=shape, axes=axes, read=lambda: np.asarray(combine(array.read())), blocks=None)


def _joined(characters: Array) -> Array:
    if not characters.size:
        return np.full(characters.shape[:-1], "", object)
    texts = np.ascontiguousarray(characters).view(f"S{characters.shape[-1]}")[..., 0]
    return texts_of(np.asarray(np.char.rstrip(texts)))


def _as_numbers(
    array: StoredArray, dtype: np.dtype, encoding: Mapping[str, Array], is_netcdf: bool
) -> StoredArray:
    stated = {
        key: value.ravel()
        for key, value in encoding.items()
        if value.dtype.kind in "fiu" and (key in _MARKS or value.size == _SIZES.get(key))
    }
    if is_netcdf and dtype.str[1:] in _DEFAULT_FILLS:
        stated.setdefault("_FillValue", np.array([_DEFAULT_FILLS[dtype.str[1:]]], dtype))
    if not stated and not encoding:
        return array
    unpack, blocks = partial(_unpacked, stated, encoding), array.blocks
    return replace(
        array,
        read=lambda: unpack(array.read()),
        blocks=(lambda: map(unpack, blocks())) if blocks else None,
        attributes=lambda: {key: value for key, value in array.attributes().items() if key not in stated},
    )


def _unpacked(stated: Mapping[str, Array], encoding: Mapping[str, Array], stored: Array) -> Array:
    """The values, with NaN where they are missing. Integers stay so unless some are, or they are scaled."""
    kind = {"true": "u", "false": "i"}.get(word_in(encoding, "_Unsigned").lower())
    if kind and stored.dtype.kind != "f":
        meant = f"{kind}{stored.itemsize}"
        alike = [key for key, value in stated.items() if value.dtype.str[1:] == stored.dtype.str[1:]]
        stated = {**stated, **{key: stated[key].astype(meant) for key in alike if key not in _PACKING}}
        stored = stored.astype(meant)
    values = stored
    if any(key in stated for key in _PACKING):
        values = stored.astype(float) * stated.get("scale_factor", [1])[0] + stated.get("add_offset", [0])[0]
    missing = np.zeros(stored.shape, bool)
    for key, numbers in stated.items():
        if stored.dtype.kind == "f":
            with np.errstate(over="ignore"):  # A mark in double precision must match in single.
                numbers = numbers.astype(stored.dtype)
        # Bounds are on the packed integers, unless they are no integers themselves.
        bounded = values if numbers.dtype.kind == "f" and stored.dtype.kind != "f" else stored
        if key in _MARKS:
            missing |= np.isin(stored, numbers)
        if key in ("valid_min", "valid_range"):
            missing |= bounded < numbers[0]
        if key in ("valid_max", "valid_range"):
            missing |= bounded > numbers[-1]
    if missing.any():
        return np.where(missing, np.nan, values)
    return np.asarray(values, bool if word_in(encoding, "dtype") == "bool" else None)
