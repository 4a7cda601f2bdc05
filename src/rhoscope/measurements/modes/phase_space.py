"""Wigner, Husimi and parity maps, on a grid or at scattered points.

The Wigner function of a state on d levels is exactly Σ C_ab ψ_a(2 Re α) ψ_b(2 Im α) for a + b ≤ 2d − 2,
where C follows from ρ by a 50:50 beam splitter. Blurring it, for the Husimi function or amplifier
noise, blurs each ψ in closed form. So no operator is built, and a grid costs two small products.
"""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import DataError, require_choice, require_integer, require_number
from rhoscope.core.memory import require_memory
from rhoscope.measurements.base import (
    Condensed,
    Measurement,
    from_hermitian_coordinates,
    hermitian_coordinates,
)
from rhoscope.measurements.modes.optical import Optical, hermite_functions
from rhoscope.measurements.pauli_algebra import sum_by_code

# Each quantity's title, its blur in units of the vacuum's, and its size relative to the Wigner function.
QUANTITIES = {
    "wigner": ("Wigner", 0, 1.0),
    "husimi": ("Husimi", 1, 1.0),
    "parity": ("parity", 0, math.pi / 2),
}
_LARGEST_DISPLACEMENT = 1e3


@lru_cache(maxsize=1)
def _beam_splitter_blocks(photons: int) -> list[Array]:
    """For each total N below `photons`, the amplitudes [a, m] from |m, N − m⟩ to |a, N − a⟩."""
    blocks = [np.ones((1, 1))]
    for total in range(1, photons):
        # Risbo's recursion: add a photon to either input, which is stable at any size.
        first, second = np.sqrt(np.arange(total + 1)), np.sqrt(total - np.arange(total + 1))
        old = np.pad(blocks[-1], 1)
        upper, lower = first[:, None] * old[:-1], second[:, None] * old[1:]
        blocks.append(
            ((upper + lower)[:, :-1] * first + (upper - lower)[:, 1:] * second) / (total * math.sqrt(2))
        )
    return blocks


class _HermiteExpansion:
    """The orthogonal map from ρ to the coefficients C, which mixes only elements with equal m + n."""

    def __init__(self, dim: int) -> None:
        self.dim, self.orders = dim, 2 * dim - 1
        require_memory(16 * dim * self.orders**2, f"a phase-space map at cutoff {dim}")
        self._blocks = np.zeros((self.orders, self.orders, dim))
        for total, block in enumerate(_beam_splitter_blocks(max(128, self.orders))[: self.orders]):
            levels = slice(max(0, total - dim + 1), min(total, dim - 1) + 1)
            signs = (-1.0) ** ((total - np.arange(total + 1)) // 2)
            self._blocks[total, : total + 1, levels] = signs[:, None] * block[:, levels]
        rows, columns = np.indices((dim, dim)).reshape(2, -1)
        self._elements = (rows + columns) * dim + rows
        first, second = np.indices((self.orders, self.orders)).reshape(2, -1)
        # Orders with a + b too large go to the slot (0, 1), which is always zero.
        self._coefficients = np.where(first + second < self.orders, (first + second) * self.orders + first, 1)

    def forward(self, rho: Array) -> Array:
        sheared = np.zeros((self.orders * self.dim, len(rho)))
        sheared[self._elements] = hermitian_coordinates(rho).T
        mixed = (self._blocks @ sheared.reshape(self.orders, self.dim, -1)).reshape(-1, len(rho))
        return mixed.T.take(self._coefficients, axis=1).reshape(-1, self.orders, self.orders)

    def adjoint(self, coefficients: Array) -> Array:
        count = len(coefficients)
        mixed = np.zeros((self.orders**2, count))
        mixed[self._coefficients] = coefficients.reshape(count, -1).T
        sheared = (self._blocks.mT @ mixed.reshape(self.orders, self.orders, -1)).reshape(-1, count)
        return from_hermitian_coordinates(sheared.T.take(self._elements, axis=1))


_expansion = lru_cache(maxsize=24)(_HermiteExpansion)


class _Grid(Measurement):
    """Flattened values on a grid, from the Hermite functions at its rows and at its columns."""

    positive = False

    def __init__(self, along_y: Array, along_x: Array) -> None:
        self._along_y, self._along_x = along_y, along_x
        self.dim, self.shape = (along_y.shape[1] + 1) // 2, (len(along_y) * len(along_x),)

    def forward(self, rho: Array) -> Array:
        partial = self._along_y @ _expansion(self.dim).forward(rho.reshape(-1, self.dim, self.dim)).mT
        return (partial.reshape(-1, partial.shape[-1]) @ self._along_x.T).reshape(*rho.shape[:-2], -1)

    def adjoint(self, weights: Array) -> Array:
        partial = weights.reshape(-1, len(self._along_x)) @ self._along_x
        coefficients = partial.reshape(-1, len(self._along_y), partial.shape[-1]).mT @ self._along_y
        return _expansion(self.dim).adjoint(coefficients).reshape(*weights.shape[:-1], self.dim, self.dim)


def _span(functions: Array) -> Array:
    """Orthonormal columns that span these and the constants, to rounding."""
    columns, sizes, _ = np.linalg.svd(
        np.column_stack([functions, np.ones(len(functions))]), full_matrices=False
    )
    return columns[:, sizes > 1e-13 * sizes[0]]


def checked_displacements(alphas: ArrayLike) -> Array:
    array = frozen_array("alphas", alphas, complex)
    if array.ndim not in (1, 2) or not array.size:
        raise DataError(f"alphas must be a list or a grid of complex numbers, got shape {array.shape}")
    if np.abs(array).max() > _LARGEST_DISPLACEMENT:
        raise DataError(
            f"alphas reach {np.abs(array).max():.3g}; they must be in units where |α|² counts photons"
        )
    return array


def levels_seen(alphas: Array) -> float:
    """About how many Fock levels leave a trace at these displacements."""
    radius = max(np.abs(alphas.real).max(), np.abs(alphas.imag).max())
    return float(radius**2 + radius + 6)


class PhaseSpace(Optical):
    """A quasi-probability map; see `wigner`, `husimi` and `parity`."""

    is_map, drawn_as = True, "map"

    def __init__(
        self, alphas: ArrayLike, quantity: str, cutoff: int | None = None, thermal_photons: float = 0
    ) -> None:
        self.alphas = checked_displacements(alphas)
        super().__init__(cutoff, levels_seen(self.alphas))
        self.quantity, self.shape = require_choice("quantity", quantity, QUANTITIES), self.alphas.shape
        self.thermal_photons = require_number("thermal_photons", thermal_photons, low=0)
        self.title, blur, self._size = QUANTITIES[quantity]
        self._variance = blur + 2 * self.thermal_photons
        self.positive = self._variance >= 1
        self.bound = 2 * self._size / (math.pi * (1 + self._variance))

    @cached_property
    def _tables(self) -> tuple[Array, Array, Array | None]:
        """ψ at the imaginary and real parts and, if those form a grid, each point's place in it."""
        parts = self.alphas.imag.ravel(), self.alphas.real.ravel()
        (ys, rows), (xs, columns) = (np.unique(part, return_inverse=True) for part in parts)
        places = rows * len(xs) + columns if len(xs) * len(ys) <= 8 * self.size else None
        ys, xs = parts if places is None else (ys, xs)
        require_memory(64 * self.dim * (len(xs) + len(ys)), self.describe())
        along_y, along_x = (
            hermite_functions(2 * axis, 2 * self.dim - 1, self._variance) for axis in (ys, xs)
        )
        return along_y * (2 * self._size / math.sqrt(math.pi)), along_x, places

    @cached_property
    def _in_order(self) -> tuple[Array, Array] | None:
        """ψ at the rows and at the columns, if the points are a whole grid indexed [im, re]."""
        along_y, along_x, places = self._tables
        if places is None or self.shape != (len(along_y), len(along_x)):
            return None
        rows, columns = np.divmod(places.reshape(self.shape), len(along_x))
        is_grid = (rows == rows[:, :1]).all() and (columns == columns[0]).all()
        return (along_y[rows[:, 0]], along_x[columns[0]]) if is_grid else None

    def forward(self, rho: Array) -> Array:
        along_y, along_x, places = self._tables
        if self._in_order is not None:
            values = _Grid(*self._in_order).forward(rho)
        elif places is not None:
            values = _Grid(along_y, along_x).forward(rho).take(places, axis=-1)
        else:
            partial = along_y @ _expansion(self.dim).forward(rho.reshape(-1, self.dim, self.dim)).mT
            values = np.vecdot(partial, along_x)
        return values.reshape(*rho.shape[:-2], *self.shape)

    def adjoint(self, weights: Array) -> Array:
        along_y, along_x, places = self._tables
        flat = weights.reshape(-1, self.size)
        if self._in_order is not None:
            matrices = _Grid(*self._in_order).adjoint(flat)
        elif places is not None:
            matrices = _Grid(along_y, along_x).adjoint(sum_by_code(places, flat, len(along_y) * len(along_x)))
        else:
            matrices = _expansion(self.dim).adjoint((flat[:, :, None] * along_x).mT @ along_y)
        return matrices.reshape(*weights.shape[: weights.ndim - len(self.shape)], self.dim, self.dim)

    @cached_property
    def _condensed(self) -> Condensed | None:
        if self._in_order is None:
            return None
        (along_y, along_x), (down, across) = self._in_order, map(_span, self._in_order)
        smaller = _Grid(down.T @ along_y, across.T @ along_x)
        return Condensed(smaller, down, across) if smaller.size < 0.7 * self.size else None

    def condensed(self) -> Condensed | None:
        return self._condensed

    def at(self, alphas: ArrayLike) -> "PhaseSpace":
        """The same kind of map at other displacements."""
        return PhaseSpace(alphas, self.quantity, self.cutoff, self.thermal_photons)

    def phase_space_points(self) -> Array:
        return self.alphas

    def _words(self) -> str:
        noise = f" with {self.thermal_photons:g} thermal photons" if self.thermal_photons else ""
        return f"{' × '.join(map(str, self.shape))} {self.title} points{noise}"

    def setting_name(self, index: int) -> str:
        alpha = self.alphas.ravel()[index]
        return f"α = {alpha.real:.2f}{alpha.imag:+.2f}i"

    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("alphas", "quantity", "cutoff", "thermal_photons")}


def wigner(alphas: ArrayLike, *, cutoff: int | None = None, thermal_photons: float = 0) -> PhaseSpace:
    """The Wigner function at complex displacements α = re + i·im. The vacuum peaks at 2/π.

    Args:
        alphas: A list or a grid. Values have its shape.
        cutoff: The number of Fock levels. The default lets the data choose.
        thermal_photons: The mean photon number of amplifier noise, which blurs the map.
    """
    return PhaseSpace(alphas, "wigner", cutoff, thermal_photons)


def husimi(alphas: ArrayLike, *, cutoff: int | None = None, thermal_photons: float = 0) -> PhaseSpace:
    """The Husimi function ⟨α|ρ|α⟩/π, with the arguments of `wigner`."""
    return PhaseSpace(alphas, "husimi", cutoff, thermal_photons)


def parity(alphas: ArrayLike, *, cutoff: int | None = None, thermal_photons: float = 0) -> PhaseSpace:
    """The displaced photon parity, which is π/2 times the Wigner function, with its arguments."""
    return PhaseSpace(alphas, "parity", cutoff, thermal_photons)


def grid(extent: float, points: int) -> Array:
    """A square of displacements from −extent to extent, indexed [im, re]."""
    extent = require_number("extent", extent, low=0, exclusive=True)
    require_memory(16 * require_integer("points", points, minimum=2) ** 2, f"a grid of {points} × {points}")
    axis = np.linspace(-extent, extent, points)
    return axis + 1j * axis[:, None]
