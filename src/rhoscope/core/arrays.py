"""Array types, conversion at the border, and linear algebra on stacks of matrices."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rhoscope.core.errors import DataError, InputError, OptionError

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = "int | Sequence[int] | np.random.Generator | np.random.SeedSequence"


def generator(seed: Seed) -> np.random.Generator:
    """The random generator for a user's `seed`."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise OptionError(f"seed must be a whole number of at least 0, got {seed!r}") from None


def frozen_array(name: str, value: object, dtype: type, *, allow_nan: bool = False) -> Array:
    """A read-only, finite copy of a user's argument `name`."""
    try:
        raw = np.asarray(value)
        if dtype is float and np.iscomplexobj(raw):
            if np.abs(raw.imag).max(initial=0) > 1e-9 * np.abs(raw.real).max(initial=0):
                raise DataError(f"{name} must be real, got complex numbers")
            raw = raw.real
        array: Array = np.array(raw, dtype=dtype, order="C")
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"{name} must be a rectangular array of numbers") from None
    bad = np.isinf(array) if allow_nan else ~np.isfinite(array)
    if bad.any():
        raise DataError(f"{first_entry(name, array, bad)}; expected a finite number")
    array.flags.writeable = False
    return array


def first_entry(name: str, array: Array, mask: Array) -> str:
    """Words for the first masked entry, such as `counts[2, 1] is -3`."""
    index = np.unravel_index(int(np.argmax(mask)), array.shape)
    place = f"[{', '.join(map(str, index))}]" if index else ""
    return f"{name}{place} is {array[index]:g}"


def dagger(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def trace(matrices: Array) -> Array:
    """The real trace of each Hermitian matrix."""
    return matrices.diagonal(0, -2, -1).real.sum(-1)


def unit_trace(matrices: Array) -> Array:
    return matrices / trace(matrices)[..., None, None]


def as_reals(matrices: Array) -> Array:
    """Each complex matrix as one real vector, in which Re tr(A†B) is the dot product."""
    flat = np.ascontiguousarray(matrices, dtype=complex).view(float)
    return flat.reshape(*flat.shape[:-2], flat.shape[-2] * flat.shape[-1])


def flat_reals(stack: Array) -> Array:
    """Each entry of a stack, whatever its shape, as one real vector."""
    return as_reals(stack).reshape(len(stack), -1)


def overlap(a: Array, b: Array) -> Array:
    """Re tr(A†B) for each pair of matrices."""
    return np.vecdot(as_reals(a), as_reals(b))


def from_spectrum(values: Array, vectors: Array) -> Array:
    """The matrices with these eigenvalues, and these eigenvectors in columns."""
    return (vectors * values[..., None, :]) @ dagger(vectors)


def kron_all(factors: Sequence[Array]) -> Array:
    """The Kronecker product of vectors or of matrices, with the first factor leftmost."""
    product = factors[0]
    for factor in factors[1:]:
        product = np.kron(product, factor)
    return product
