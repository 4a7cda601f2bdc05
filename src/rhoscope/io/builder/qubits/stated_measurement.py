"""What was measured, given apart from the counts: as arrays of kets, bases or operators, or by a name."""

import math
import os
import re
from typing import Any, NamedTuple

import numpy as np

from rhoscope.core.arrays import Array, dagger, frozen_array
from rhoscope.core.errors import FileError, OptionError, concerning
from rhoscope.io.containers.arrays import Arrays, beside, listing, named, one_of, only, plain_name
from rhoscope.io.containers.binary import binary_kind
from rhoscope.io.containers.fields import Field
from rhoscope.io.containers.known import arrays_of, split_source
from rhoscope.io.saving.archive import read_archived_measurement
from rhoscope.measurements import Measurement, bases, operators, pauli, projectors
from rhoscope.measurements.standard import mub, sic

NAMES = {
    "bases": "bases|basis|unitaries",
    "kets": "kets?",
    "operators": "operators?|povms?|effects|projectors",
}
MUB = re.compile(r"mubs?(?::(\d{1,4}))?", re.IGNORECASE)
_ROTATIONS = "rotations?|gates"
_TIMES = "times?|exposures?"
_ROUNDING = 5e-3

Shape = tuple[int, ...]
Found = tuple[Measurement, list[str]]


class Held(NamedTuple):
    """An array of the data's own file, with the entry of the description that names it."""

    field: Field
    entry: Any

    @property
    def array(self) -> Array:
        values, pool = self.field.values, self.field.pool
        return values if pool is None else np.array(pool)[values]


def _is_hermitian(matrices: Array) -> bool:
    return bool(np.abs(matrices - dagger(matrices)).max() <= 1e-6 * np.abs(matrices).max())


def _is_unitary(matrices: Array) -> bool:
    return bool(np.abs(dagger(matrices) @ matrices - np.eye(matrices.shape[-1])).max() <= _ROUNDING)


def _as_matrices(array: Array) -> list[tuple[Array, list[str]]]:
    """The ways to see the array as square matrices: along its last two axes, or its first two."""
    ways: list[tuple[Array, list[str]]] = []
    if array.ndim in (3, 4) and array.shape[-1] == array.shape[-2] > 1:
        ways.append((array, []))
    if array.ndim in (3, 4) and array.shape[0] == array.shape[1] > 1:
        ways.append((np.moveaxis(array, (0, 1), (-2, -1)), ["the matrices lie along the first two axes"]))
    return ways


def is_operators(array: Array) -> bool:
    """Whether the array is a list of positive matrices, whatever it is called."""
    hermitian = [way for way, _ in _as_matrices(array) if np.isfinite(way).all() and _is_hermitian(way)]
    return any(way.any() and np.linalg.eigvalsh(way).min() > -1e-8 * np.abs(way).max() for way in hermitian)


def from_array(stored: Any, role: str | None, observed: Shape, times: Array | None = None) -> Found:
    """The measurement in an array. Without a `role`, its entries and the counts' shape tell what it holds."""
    if (array := np.asarray(stored)).dtype.kind in "SUO":
        labels = [
            str(label.decode() if isinstance(label, bytes) else label).strip().upper() for label in array.flat
        ]
        is_pauli = all(re.fullmatch("[XYZ]+", label) for label in labels)
        return (pauli(labels) if is_pauli else projectors(labels, times)), [
            f"the labels {', '.join(labels):.40}"
        ]
    array = frozen_array(role or "the measurement", array, complex)
    if role == "rotations":
        return bases(dagger(array) if array.ndim > 1 else array), ["each rotation acts before a Z readout"]
    if array.ndim == 2 and role != "bases":
        return _from_kets(array, role, observed, times)
    if role == "kets" and array.ndim == 3 and array.shape[1] == array.shape[2]:
        return _from_kets(array.reshape(-1, array.shape[2]), role, observed, times)
    for matrices, notes in _as_matrices(array):
        are_bases = role in (None, "bases") and matrices.ndim == 3 and _is_unitary(matrices)
        are_operators = role != "bases" and _is_hermitian(matrices)
        # Pauli matrices are both, and so are some bases.
        if are_bases and not (are_operators and observed[-2:] != matrices.shape[:2]):
            return bases(matrices), ["each basis has its kets in columns", *notes]
        if are_operators:
            return operators(matrices), notes
    if role is None:
        raise FileError(
            f"the array of shape {array.shape} holds neither kets (L, d), unitary bases (K, d, d) nor "
            "Hermitian operators (L, d, d)"
        )
    # These name the fault, or take a single basis.
    build: Any = {"bases": bases, "kets": projectors, "operators": operators}[role]
    return build(array), ["each basis has its kets in columns"]


def _from_kets(array: Array, role: str | None, observed: Shape, times: Array | None) -> Found:
    sizes = (math.prod(observed), *observed[-1:], math.prod(observed[-2:]))
    in_columns = len(array) not in sizes and array.shape[1] in sizes
    kets, note = (array.T, "one ket a column") if in_columns else (array, "one ket a row")
    dim = kets.shape[1]
    if (
        role != "kets"
        and (side := math.isqrt(dim)) ** 2 == dim
        and _is_hermitian(kets.reshape(-1, side, side))
    ):
        raise FileError(
            "the rows look like flattened operators, which could be by rows or by columns; save them as "
            "(L, d, d)"
        )
    if times is None and observed[-2:] == (len(kets) / dim, dim):
        unitaries = (
            (kets / np.maximum(np.linalg.norm(kets, axis=1, keepdims=True), 1e-300)).reshape(-1, dim, dim).mT
        )
        if _is_unitary(unitaries):
            return bases(unitaries), [note, f"each {dim} kets are one basis"]
    return projectors(kets, times), [
        note,
        "equal exposure times" if times is None else "exposure times from the file",
    ]


def role_of(name: str) -> str | None:
    roles = {**NAMES, "rotations": _ROTATIONS}
    return next((role for role, pattern in roles.items() if re.fullmatch(pattern, plain_name(name))), None)


def _by_name(text: str, observed: Shape) -> Found | None:
    if text.lower() == "sic":
        return sic(), [
            "the SIC's kets are |0>, then (|0> + sqrt(2) w^k |1>)/sqrt(3) for k = 0, 1, 2 and w = exp(2 pi "
            "i/3)"
        ]
    if not (match := MUB.fullmatch(text)):
        return None
    flat = math.isqrt(observed[-1])
    is_flat = flat * (flat + 1) == observed[-1] and observed[-2:-1] != (observed[-1] + 1,)
    dim = int(match[1] or (flat if is_flat else min(observed[-2:])))
    order = "Z, X, Y" if dim == 2 else "the computational basis first, in the order of rs.measurements.mub"
    return mub(dim), [f"mutually unbiased bases in dimension {dim}: {order}"]


def stated_measurement(source: Any, observed: Shape, times: Array | None = None) -> Found:
    """The option `measurement`, for numbers of about this shape."""
    if isinstance(source, Held):
        measurement, notes = from_array(source.array, source.entry.get("holds"), observed, times)
        return measurement, [f"measured by the array {source.field.name}", *notes]
    if isinstance(source, Measurement):
        return source, []
    if not isinstance(source, str | os.PathLike):
        return from_array(source, None, observed, times)
    if isinstance(source, str) and (found := _by_name(source, observed or (1,))):
        return found
    path, name = split_source(source)
    if path is None:
        raise OptionError(
            f"--measurement takes a file, FILE:ARRAY, mub or sic, and there is no file {os.fspath(source)!r}"
        )
    with concerning(f"the measurement {path}"):
        if binary_kind(path) == "rho":
            return read_archived_measurement(path), [f"the measurement of {path.name}"]
        arrays = arrays_of(path)
        if name is None:
            name = only(arrays, _candidates(arrays), f"--measurement {path}:")
        arrays = beside(arrays, name or None)
        if (
            times is None
            and len(arrays[name].shape) < 3
            and (own := one_of(arrays, named(arrays, _TIMES), "times"))
        ):
            times = arrays[own].read()
        measurement, notes = from_array(arrays[name].read(), role_of(name), observed, times)
    return measurement, [f"the measurement from {path.name}" + (f":{name}" if name else ""), *notes]


def _candidates(arrays: Arrays) -> list[str]:
    for least in (3, 2):
        if found := named(arrays, "|".join([*NAMES.values(), _ROTATIONS])) or [
            name for name in named(arrays, ".*") if len(arrays[name].shape) >= least
        ]:
            return found
    if texts := [name for name, array in arrays.items() if array.is_text and array.shape]:
        return texts
    raise FileError(f"it holds no kets, bases or operators, but {listing(arrays)}")


def in_settings(measurement: Measurement, settings: int) -> Measurement:
    """A list of operators as so many settings, of equally many outcomes."""
    if measurement.size % settings:
        raise FileError(f"{settings} settings cannot share out {measurement.describe()}")
    return operators(measurement.operators().reshape(settings, -1, measurement.dim, measurement.dim))


def fitted_to(measurement: Measurement, shape: Shape) -> Found:
    """A list of operators as whole settings, if rows of this shape make it such."""
    if len(measurement.shape) > 1 or len(shape) < 2 or math.prod(shape) != measurement.size:
        return measurement, []
    grouped = in_settings(measurement, shape[0])
    return grouped if grouped.sums_to_one else measurement, [
        "the numbers follow the measurement's order row by row"
    ]
