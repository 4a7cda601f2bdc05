"""States of several subsystems on other numbers of levels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.memory import require_memory


def resized_rows(columns: Array, dims: Sequence[int], new: Sequence[int]) -> Array:
    """Kets, as the columns of a matrix, with each subsystem's levels cut off or empty ones added."""
    kept = tuple(slice(min(sizes)) for sizes in zip(dims, new, strict=True))
    result = np.zeros((*new, columns.shape[1]), dtype=columns.dtype)
    result[kept] = columns.reshape(*dims, -1)[kept]
    return result.reshape(math.prod(new), -1)


def resized(state: Array, dims: Sequence[int], new: Sequence[int]) -> Array:
    """The same for one ket, or for a stack of matrices. What is left is not normalised again."""
    if tuple(dims) == tuple(new):
        return state
    if state.ndim == 1:
        return resized_rows(state[:, None], dims, new)[:, 0]
    batch, dim = state.shape[:-2], math.prod(new)
    require_memory(16 * math.prod(batch) * dim**2, f"a density matrix of dimension {dim}")
    kept: tuple[Any, ...] = (..., *[slice(min(sizes)) for sizes in zip(dims, new, strict=True)] * 2)
    result = np.zeros((*batch, *new, *new), dtype=state.dtype)
    result[kept] = state.reshape(*batch, *dims, *dims)[kept]
    return result.reshape(*batch, dim, dim)


def populations_of(state: Array, dims: Sequence[int]) -> list[Array]:
    """The population of each level of each subsystem, in a ket or a density matrix."""
    joint = (np.abs(state) ** 2 if state.ndim == 1 else state.diagonal().real).reshape(dims)
    return [np.moveaxis(joint, place, 0).reshape(size, -1).sum(axis=1) for place, size in enumerate(dims)]
