"""Products of measurements, applied one factor at a time.

Each factor's operators are the rows of a real table, in `hermitian_coordinates`. A joint state is a real
tensor in the products of those coordinates, so that measuring it takes only products of real matrices.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from rhoscope.core.arrays import Array, dagger
from rhoscope.core.memory import require_memory
from rhoscope.measurements.base import Measurement, from_hermitian_coordinates, hermitian_coordinates
from rhoscope.states.joint.loss import with_loss

# The numbers in one block of settings: enough for BLAS, and few enough to stay in cache.
_BLOCK_ELEMENTS = 2**17
_TABLE_BLOCK_ELEMENTS = 2**21


def table_of(measurement: Measurement) -> Array:
    """Its operators' coordinates, of shape (size, d²)."""
    size, dim = measurement.size, measurement.dim
    require_memory(16 * size * dim**2, f"the operators of {measurement.describe()}")
    if size <= dim**2:
        return hermitian_coordinates(measurement.operators())
    table, step = np.empty((size, dim**2)), max(1, _TABLE_BLOCK_ELEMENTS // (2 * size * dim))
    for start in range(0, dim**2, step):
        units = from_hermitian_coordinates(np.eye(min(step, dim**2 - start), dim**2, start))
        table[:, start : start + step] = measurement.forward(units).reshape(-1, size).T
    return table


@cache
def _hermitian_basis(dim: int) -> Array:
    return from_hermitian_coordinates(np.eye(dim**2))


def restricted_table(table: Array, basis: Array, decay: float) -> Array:
    """The table of the operators V†EV, where E now includes a mode's loss before it is measured."""
    images = basis @ _hermitian_basis(basis.shape[1]) @ dagger(basis)
    images = hermitian_coordinates(with_loss(images, [len(basis)], [decay]))
    return (table.reshape(-1, table.shape[-1]) @ images.T).reshape(*table.shape[:-1], -1)


def _to_coordinates(rho: Array, dims: Sequence[int]) -> Array:
    """From matrices (B, d, d) to real tensors (B, d₁², d₂², …)."""
    count = len(dims)
    tensor = rho.reshape(-1, *dims, *dims)
    # The real part that is taken at the end does the last factor's share.
    for place in range(1, count):
        tensor = (0.5 - 0.5j) * (tensor + 1j * tensor.swapaxes(place, count + place))
    paired = [axis for place in range(1, count + 1) for axis in (place, count + place)]
    return (tensor.real + tensor.imag).transpose(0, *paired).reshape(-1, *(dim**2 for dim in dims))


def _from_coordinates(coordinates: Array, dims: Sequence[int]) -> Array:
    count, dim = len(dims), math.prod(dims)
    tensor = coordinates.reshape(-1, *(size for size in dims for _ in range(2)))
    tensor = tensor.transpose(0, *range(1, 2 * count, 2), *range(2, 2 * count + 1, 2))
    for place in range(1, count + 1):
        tensor = (0.5 + 0.5j) * (tensor - 1j * tensor.swapaxes(place, count + place))
    return tensor.reshape(-1, dim, dim)


def _times(left: Array, right: Array) -> Array:
    """A matrix product. NumPy's own is slow for many outer products."""
    return left * right if left.shape[-1] == 1 else left @ right


class Tables(Measurement):
    """Flattened outcomes from one table of shape (settings, outcomes, d²) for each factor.

    With `paired`, the settings of all factors go together, and the order is (setting, outcome₁, outcome₂, …).
    Otherwise it is (setting₁, setting₂, …, outcome₁, outcome₂, …).
    """

    def __init__(self, tables: Sequence[Array], paired: bool) -> None:
        self.tables, self.paired = tuple(tables), paired
        self._dims = [math.isqrt(table.shape[2]) for table in tables]
        self._settings = [len(table) for table in tables[: 1 if paired else None]]
        self._outcomes = [table.shape[1] for table in tables]
        self.dim, self.shape = math.prod(self._dims), (math.prod([*self._settings, *self._outcomes]),)
        # Only the first factor's step is one large product, so it should be the one with the most to do.
        self._order = sorted(range(len(tables)), key=lambda place: -self._dims[place])

    def forward(self, rho: Array) -> Array:
        coordinates = _to_coordinates(rho, self._dims)
        values = self._zipped(coordinates) if self.paired else self._crossed(coordinates)
        return values.reshape(*rho.shape[:-2], self.size)

    def adjoint(self, weights: Array) -> Array:
        stack = weights.reshape(-1, self.size)
        coordinates = self._zipped_adjoint(stack) if self.paired else self._crossed_adjoint(stack)
        return _from_coordinates(coordinates, self._dims).reshape(*weights.shape[:-1], self.dim, self.dim)

    def _crossed(self, tensor: Array) -> Array:
        count = len(self.tables)
        for table in self.tables:  # Each step takes the first axis, and appends the factor's outcomes.
            rows = table.reshape(-1, table.shape[2])
            tensor = tensor.reshape(len(tensor), rows.shape[1], -1).mT @ rows.T
        tensor = tensor.reshape(-1, *(size for table in self.tables for size in table.shape[:2]))
        return tensor.transpose(0, *range(1, 2 * count, 2), *range(2, 2 * count + 1, 2))

    def _crossed_adjoint(self, weights: Array) -> Array:
        count = len(self.tables)
        paired = [axis for place in range(1, count + 1) for axis in (place, count + place)]
        tensor = weights.reshape(-1, *self._settings, *self._outcomes).transpose(0, *paired)
        for table in self.tables:
            rows = table.reshape(-1, table.shape[2])
            tensor = tensor.reshape(len(tensor), len(rows), -1).mT @ rows
        return tensor

    def _blocks(self, count: int) -> Iterator[tuple[slice, list[Array]]]:
        """Some settings at a time, and the factors' tables for them."""
        first, settings = self.tables[self._order[0]], self._settings[0]
        width = max(first.shape[1] * self.dim**2 // first.shape[2], self.size // settings)
        step = max(_BLOCK_ELEMENTS // (count * width), -(-64 // first.shape[1]))
        for start in range(0, settings, step):
            block = slice(start, start + step)
            yield block, [self.tables[place][block] for place in self._order]

    def _zipped(self, coordinates: Array) -> Array:
        count, axes = len(coordinates), np.add(self._order, 1)
        matrices = coordinates.transpose(0, *axes).reshape(count, coordinates.shape[axes[0]], -1)
        values = np.empty((count, *self._settings, *self._outcomes))
        in_order = values.transpose(0, 1, *(axes + 1))
        for block, (first, *middle, last) in self._blocks(count):
            tensor, done = first.reshape(-1, first.shape[2]) @ matrices, first.shape[1]
            for table in middle:
                tensor = table[:, None] @ tensor.reshape(count, len(table), done, table.shape[2], -1)
                done *= table.shape[1]
            tensor = tensor.reshape(count, len(last), done, -1) @ last.mT
            in_order[:, block] = tensor.reshape(count, len(last), *in_order.shape[2:])
        return values

    def _zipped_adjoint(self, weights: Array) -> Array:
        count, axes = len(weights), np.add(self._order, 1)
        in_order = weights.reshape(count, *self._settings, *self._outcomes).transpose(0, 1, *(axes + 1))
        total: Array | float = 0.0
        for block, (first, *middle, last) in self._blocks(count):
            tensor = _times(in_order[:, block].reshape(count, len(last), -1, last.shape[1]), last)
            width = last.shape[2]
            for table in reversed(middle):
                split = tensor.reshape(count, len(table), -1, table.shape[1], width)
                tensor, width = _times(table.mT[:, None], split), width * table.shape[2]
            total = total + first.reshape(-1, first.shape[2]).T @ tensor.reshape(count, -1, width)
        tensor = np.reshape(total, (count, *(self._dims[place] ** 2 for place in self._order)))
        return tensor.transpose(0, *(np.argsort(self._order) + 1))
