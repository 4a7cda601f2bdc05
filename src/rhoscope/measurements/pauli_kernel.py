"""The log-likelihood of all 6ⁿ Pauli outcomes and its gradient, in one pass that stays in cache.

The last three qubits are expanded to outcomes by a matrix product, and become vector lanes. A
depth-first walk expands the others, one small buffer a qubit, so no array of 6ⁿ probabilities ever
exists. Importing this module loads Numba, which pays from seven qubits on.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from rhoscope.core.arrays import Array
from rhoscope.core.compiling import compiled
from rhoscope.core.threads import spare_threads
from rhoscope.measurements.base import from_hermitian_coordinates, hermitian_coordinates
from rhoscope.measurements.pauli_algebra import coordinates_of, expectations_of

_LANE_QUBITS, _STRIPS = 3, 2
# The 108 lanes of a strip, and empty ones up to a whole number of vectors.
_LANES = 112
_THREADED_QUBITS = 9
_SMALLEST_PROBABILITY = 1e-100
_SMALLEST_SINGLE = np.float32(1e-12)
_BITS_OF_ROOT_HALF = int(np.array(np.sqrt(0.5)).view(np.int64))
_LOG_TWO = float(np.log(2))


def _bit_cast(_: Any, number: Any) -> Any:
    """The same 64 bits as an integer, or as a double."""
    result = numba.int64 if number == numba.float64 else numba.float64

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(result))

    return result(number), generate


_reinterpret: Any = intrinsic(_bit_cast)


@numba.njit(inline="always")
def _logarithm_and_reciprocal(value: float) -> tuple[float, float]:
    """Both from one division. The library's logarithm would keep the loop from being vectorised."""
    bits = _reinterpret(value)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> 52
    mantissa = _reinterpret(bits - (exponent << 52))
    shared = 1 / (value * (mantissa + 1))
    # log m = 2 artanh s, with |s| < 0.172.
    s = (mantissa - 1) * value * shared
    t = s * s
    series = 2 / 11 + t * (2 / 13 + t * (2 / 15 + t * (2 / 17 + t * (2 / 19))))
    series = 2 + t * (2 / 3 + t * (2 / 5 + t * (2 / 7 + t * (2 / 9 + t * series))))
    return exponent * _LOG_TWO + s * series, shared * (mantissa + 1)


@compiled
def _leaf(values: Array, slopes: Array, counts: Array, to_bits: Array) -> float:
    """The last qubit of the walk: four expectations a lane give six probabilities, and four slopes."""
    lanes, total = _LANES, 0.0
    identity, identity_slope = values[:lanes], slopes[:lanes]
    identity_slope[:] = 0
    a, b, c, d = to_bits[0, 0], to_bits[0, 1], to_bits[1, 0], to_bits[1, 1]
    for axis in range(3):
        pauli, pauli_slope = values[(axis + 1) * lanes :], slopes[(axis + 1) * lanes :]
        zeros, ones = counts[2 * axis], counts[2 * axis + 1]
        for lane in range(lanes):
            log_zero, over_zero = _logarithm_and_reciprocal(
                max(a * identity[lane] + b * pauli[lane], _SMALLEST_PROBABILITY)
            )
            log_one, over_one = _logarithm_and_reciprocal(
                max(c * identity[lane] + d * pauli[lane], _SMALLEST_PROBABILITY)
            )
            total += zeros[lane] * log_zero + ones[lane] * log_one
            ratio_zero, ratio_one = zeros[lane] * over_zero, ones[lane] * over_one
            identity_slope[lane] += a * ratio_zero + c * ratio_one
            pauli_slope[lane] = b * ratio_zero + d * ratio_one
    return total


@compiled
def _rough_leaf(values: Array, slopes: Array, counts: Array, to_bits: Array, offset: float) -> None:
    """The slopes alone. Taking an `offset` off every outcome's ratio keeps their sums small, and so exact."""
    a, b, c, d = to_bits[0, 0], to_bits[0, 1], to_bits[1, 0], to_bits[1, 1]
    slopes[:_LANES] = 0
    for axis in range(3):
        pauli, pauli_slope = values[(axis + 1) * _LANES :], slopes[(axis + 1) * _LANES :]
        zeros, ones = counts[2 * axis], counts[2 * axis + 1]
        for lane in range(_LANES):
            zero = max(a * values[lane] + b * pauli[lane], _SMALLEST_SINGLE)
            one = max(c * values[lane] + d * pauli[lane], _SMALLEST_SINGLE)
            ratio_zero, ratio_one = (
                np.float32(zeros[lane]) / zero - offset,
                np.float32(ones[lane]) / one - offset,
            )
            slopes[lane] += a * ratio_zero + c * ratio_one
            pauli_slope[lane] = b * ratio_zero + d * ratio_one


@compiled
def _descend(parent: Array, child: Array, axis: int, of_identity: float, of_pauli: float) -> None:
    pauli = parent[(axis + 1) * len(child) :]
    for index in range(len(child)):
        child[index] = of_identity * parent[index] + of_pauli * pauli[index]


@compiled
def _ascend(parent: Array, child: Array, outcome: int, of_identity: float, of_pauli: float) -> None:
    """The adjoint of `_descend`. The first outcome to reach a part of the parent overwrites it."""
    pauli = parent[(outcome // 2 + 1) * len(child) :]
    for index in range(len(child)):
        share = of_identity * child[index]
        parent[index] = parent[index] + share if outcome else share
    for index in range(len(child)):
        share = of_pauli * child[index]
        pauli[index] = pauli[index] + share if outcome % 2 else share


@compiled
def _walk(values: Array, slopes: Array, starts: Array, counts: Array, to_bits: Array, offset: Any) -> float:
    """Σ n log p over one strip of lanes or, with an offset, only its slopes. Level l begins at starts[l]."""
    last = len(to_bits) - 1
    outcomes, totals, level = np.zeros(last + 1, dtype=np.int64), np.zeros(last + 1), 0
    for leaf in range(len(counts)):
        for depth in range(level, last):
            weights = to_bits[depth, outcomes[depth] % 2]
            child = values[starts[depth + 1] : starts[depth + 2]]
            _descend(values[starts[depth] :], child, outcomes[depth] // 2, weights[0], weights[1])
        if offset is None:
            totals[last] = _leaf(values[starts[last] :], slopes[starts[last] :], counts[leaf], to_bits[last])
        else:
            _rough_leaf(values[starts[last] :], slopes[starts[last] :], counts[leaf], to_bits[last], offset)
        for level in range(last - 1, -1, -1):
            weights = to_bits[level, outcomes[level] % 2]
            child = slopes[starts[level + 1] : starts[level + 2]]
            _ascend(slopes[starts[level] :], child, outcomes[level], weights[0], weights[1])
            # Adding up level by level keeps the rounding error near that of one addition.
            totals[level] += totals[level + 1]
            totals[level + 1] = 0
            outcomes[level] = (outcomes[level] + 1) % 6
            if outcomes[level]:
                break
    return float(totals[0])


def _coordinates_of_square(factor: Array) -> Array:
    """`hermitian_coordinates` of TT†, by a real product of half the usual work."""
    reals = factor.real.dtype
    return (((1 - 1j) * factor).view(reals) @ factor.view(reals).T).ravel()


def _product(hermitian: Array, coordinates: Array, factor: Array) -> Array:
    """`hermitian @ factor`, by Gauss's three real products in place of four."""
    real, imaginary, product = factor.real.copy(), factor.imag.copy(), np.empty_like(factor)
    shared = hermitian.real.copy() @ (real + imaginary)
    np.subtract(shared, coordinates @ imaginary, out=product.real)
    np.subtract(shared, coordinates.T @ real, out=product.imag)
    return product


class PauliKernel:
    """For one data set: the negative log-likelihood of a state for each count, and its gradient.

    Args:
        counts: The 6ⁿ counts, ordered qubit by qubit.
        to_bits: For each qubit, the 2 × 2 matrix from (⟨I⟩, ⟨P⟩) to the probabilities of its two bits.
        to_lanes: The 216 × 64 matrix that expands the last three qubits.
    """

    def __init__(self, counts: Array, to_bits: Sequence[Array], to_lanes: Array) -> None:
        self._to_bits, used = np.array(to_bits[:-_LANE_QUBITS]), 6**_LANE_QUBITS // _STRIPS
        self._total = float(counts.sum())
        # Reading the counts is the pass's main traffic, and whole numbers are exact in fewer bytes.
        narrow = counts.astype(np.uint16 if counts.max() < 2**16 else np.float32)
        counts = narrow if np.array_equal(narrow, counts) else counts
        self._counts = np.zeros((_STRIPS, len(counts) // 6**4, 6, _LANES), counts.dtype)
        self._counts[..., :used] = np.moveaxis(counts.reshape(-1, 6, _STRIPS, used), 2, 0)
        self._to_lanes = np.pad(to_lanes.reshape(_STRIPS, used, -1), [(0, 0), (0, _LANES - used), (0, 0)])
        self._starts = np.cumsum([0, *(_LANES * 4 ** np.arange(len(self._to_bits), 0, -1))])
        self._buffers = np.empty((_STRIPS, 2, self._starts[-1]))
        self._shots = np.float32(self._total / 3 ** len(to_bits))
        # A string with k letters shows in 3⁻ᵏ of the settings, and most have k near 3n/4.
        self.curvature = 4 * (2 / 3**0.75) ** len(to_bits)
        # Below this size, handing a strip to another thread costs as much as it saves.
        threaded = spare_threads() > 1 and len(to_bits) >= _THREADED_QUBITS
        self._map: Any = ThreadPoolExecutor(_STRIPS).map if threaded else map

    def _pass(self, coordinates: Array) -> tuple[float, Array]:
        """The cost and its gradient, in `hermitian_coordinates`. Single precision gives the rough one."""
        table, precision = expectations_of(coordinates[None]).reshape(-1, 4**_LANE_QUBITS), coordinates.dtype
        offset, to_bits = self._shots if precision == np.float32 else None, self._to_bits.astype(precision)

        def strip(index: int) -> tuple[float, Array]:
            (values, slopes), top = self._buffers[index].view(precision), self._starts[1]
            to_lanes = self._to_lanes[index].astype(precision)
            np.matmul(table, to_lanes.T, out=values[:top].reshape(len(table), -1))
            total = _walk(values, slopes, self._starts, self._counts[index], to_bits, offset)
            return total, slopes[:top].reshape(len(table), -1) @ (to_lanes * (-1 / self._total))

        (first, slopes), (second, more) = self._map(strip, range(_STRIPS))
        slopes += more
        return -(first + second) / self._total, coordinates_of(slopes.reshape(1, -1))[0]

    def __call__(self, rho: Array) -> tuple[float, Array]:
        cost, gradient = self._pass(hermitian_coordinates(rho))
        return cost, from_hermitian_coordinates(gradient)

    def of_factor(self, factor: Array) -> tuple[float, Array, Array]:
        """For ρ = TT†: the cost, the gradient times T, and the gradient."""
        cost, coordinates = self._pass(_coordinates_of_square(factor))
        gradient = from_hermitian_coordinates(coordinates)
        return cost, _product(gradient, coordinates.reshape(gradient.shape), factor), gradient

    def rough_gradient(self, factor: Array) -> Array:
        """For ρ = TT†, the gradient plus the identity, in single precision and a third of the time."""
        return from_hermitian_coordinates(self._pass(_coordinates_of_square(factor.astype(np.complex64)))[1])
