"""The compiled passes along a chain. Importing this module loads Numba.

In a Hermitian basis each outcome of each qubit is a real matrix, and a shot's probability is the corner
of their product. Matrices are padded with zeros to a multiple of `LANES`, and only their first `rows` and
`columns` are visited. A block of shots goes through one qubit at a time, which keeps its matrices in cache.
"""

from typing import Any

import numba
import numpy as np

from rhoscope.chains.lanes import LANES, fill, load, load_one, multiply_add, store
from rhoscope.core.arrays import Array
from rhoscope.core.compiling import compiled

_BLOCK = 32
_RESCALED_EVERY = 4
# Rounding can leave a shot that the chain rules out with a probability of zero, or below.
_SMALLEST = 1e-25


@compiled
def aligned_zeros(size: int) -> Array:
    """Zeros that begin on a cache line, since lanes that straddle two lines cost double."""
    room = np.zeros(size + LANES, dtype=np.float32)
    start = LANES - np.int64(room.ctypes.data) // 4 % LANES
    return room[start : start + size]


@numba.njit(inline="always")
def _product(
    matrices: Array, at: int, vectors: Array, source: int, column: int, rows: int, width: int
) -> Any:
    """Sixteen columns of a vector times a matrix. Two sums halve the wait for each addition."""
    even, odd, one = fill(0), fill(0), fill(1)
    for row in range(0, rows, 4):
        start, place = at + row * width + column, source + row
        even = multiply_add(load_one(vectors, place), load(matrices, start), even)
        odd = multiply_add(load_one(vectors, place + 1), load(matrices, start + width), odd)
        even = multiply_add(load_one(vectors, place + 2), load(matrices, start + 2 * width), even)
        odd = multiply_add(load_one(vectors, place + 3), load(matrices, start + 3 * width), odd)
    return multiply_add(even, one, odd)


@compiled
def _advance(
    matrices: Array, codes: Array, weights: Array, rows: int, columns: int, vectors: Array, results: Array
) -> None:
    """Each shot's vector times its matrix: number codes[shot], or a weighted sum of those from there on."""
    width, terms = vectors.shape[1], weights.shape[1]
    for shot in range(len(codes)):
        for column in range(0, columns, LANES):
            total = fill(0)
            for term in range(terms):
                at = (codes[shot] + term) * width * width
                part = _product(matrices, at, vectors, shot * width, column, rows, width)
                total = multiply_add(load_one(weights, shot * terms + term), part, total)
            store(results, shot * width + column, total)


@compiled
def _accumulate(
    slopes: Array, codes: Array, weights: Array, rows: int, columns: int, lefts: Array, rights: Array
) -> None:
    """Add each shot's outer product of vectors to the slopes of its matrices."""
    width, terms = lefts.shape[1], weights.shape[1]
    for shot in range(len(codes)):
        for term in range(terms):
            weight = load_one(weights, shot * terms + term)
            for column in range(0, columns, LANES):
                right = multiply_add(weight, load(rights, shot * width + column), fill(0))
                at = (codes[shot] + term) * width * width + column
                for first in range(0, rows, 4):
                    for offset in range(4):
                        place, left = at + (first + offset) * width, shot * width + first + offset
                        store(slopes, place, multiply_add(load_one(lefts, left), right, load(slopes, place)))


@compiled
def _scale(vectors: Array, factors: Array, columns: int) -> None:
    width = vectors.shape[1]
    for shot in range(len(factors)):
        for place in range(shot * width, shot * width + columns, LANES):
            store(vectors, place, multiply_add(load_one(factors, shot), load(vectors, place), fill(0)))


@compiled
def expand(paulis: Array, to_outcomes: Array, matrices: Array, transposes: Array) -> None:
    """Each outcome's padded matrix and its transpose, from those of I, X, Y and Z."""
    size = paulis.shape[2]
    for qubit in range(len(matrices)):
        i, x, y, z = paulis[qubit, 0], paulis[qubit, 1], paulis[qubit, 2], paulis[qubit, 3]
        for outcome in range(matrices.shape[1]):
            a, b, c, d = to_outcomes[qubit, outcome]
            matrix, transpose = matrices[qubit, outcome], transposes[qubit, outcome]
            for row in range(size):
                for at in range(size):
                    matrix[row, at] = a * i[row, at] + b * x[row, at] + c * y[row, at] + d * z[row, at]
            for row in range(size):
                for at in range(size):
                    transpose[row, at] = matrix[at, row]


@compiled
def sweep(
    matrices: Array,
    transposes: Array,
    codes: Array,
    weights: Array,
    counts: Array,
    bonds: Array,
    slopes: Array,
) -> Array:
    """Each shot's log-probability. Unless `slopes` is empty, add the gradient of Σ counts × that to it.

    Args:
        matrices: Of shape (n, outcomes, width, width), as are `transposes` and `slopes`.
        bonds: The n + 1 bonds' sizes, followed by the size that they are padded to.
        codes: Of shape (shots, n).
        weights: Of shape (shots, n, terms), or empty where each shot takes one matrix a qubit.
    """
    qubits, width, padded = len(matrices), matrices.shape[2], bonds[-1]
    used = ((bonds - 1) * padded + bonds + 3) // 4 * 4
    logs = np.zeros(len(codes))
    lefts = aligned_zeros((qubits + 1) * _BLOCK * width).reshape(qubits + 1, _BLOCK, width)
    rights = aligned_zeros(2 * _BLOCK * width).reshape(2, _BLOCK, width)
    factors = np.ones((qubits, _BLOCK), dtype=np.float32)
    own_codes = np.zeros((qubits, _BLOCK), dtype=np.int64)
    own_weights = np.ones((qubits, _BLOCK, weights.shape[2]), dtype=np.float32)
    lefts[0, :, 0] = 1
    for start in range(0, len(codes), _BLOCK):
        size = min(_BLOCK, len(codes) - start)
        for shot in range(size):
            for qubit in range(qubits):
                own_codes[qubit, shot] = codes[start + shot, qubit]
            for qubit in range(qubits if len(weights) else 0):
                for term in range(weights.shape[2]):
                    own_weights[qubit, shot, term] = weights[start + shot, qubit, term]
        running, ruled_out = np.ones(size), np.zeros(size, dtype=np.bool_)
        for qubit in range(qubits):
            rows, columns, shot_codes = used[qubit], used[qubit + 1], own_codes[qubit, :size]
            _advance(
                matrices[qubit], shot_codes, own_weights[qubit], rows, columns, lefts[qubit], lefts[qubit + 1]
            )
            if (qubits - 1 - qubit) % _RESCALED_EVERY == 0:
                for shot in range(size):
                    # The last bond has size 1, so the last trace is the probability itself.
                    trace = np.float32(0)
                    for index in range(bonds[qubit + 1]):
                        trace += lefts[qubit + 1, shot, index * (padded + 1)]
                    ruled_out[shot] |= trace < _SMALLEST
                    factors[qubit, shot] = 0 if ruled_out[shot] else 1 / trace
                    running[shot] *= 1 if ruled_out[shot] else trace
                    if not 1e-200 < running[shot] < 1e200:
                        logs[start + shot] += np.log(running[shot])
                        running[shot] = 1
                _scale(lefts[qubit + 1], factors[qubit, :size], columns)
        for shot in range(size):
            logs[start + shot] += np.log(running[shot] * (_SMALLEST if ruled_out[shot] else 1))
        if not len(slopes):
            continue
        rights[(qubits - 1) % 2] = 0
        rights[(qubits - 1) % 2, :size, 0] = counts[start : start + size]
        for qubit in range(qubits - 1, -1, -1):
            rows, columns, shot_codes = used[qubit], used[qubit + 1], own_codes[qubit, :size]
            right, following = rights[qubit % 2], rights[1 - qubit % 2]
            if (qubits - 1 - qubit) % _RESCALED_EVERY == 0:
                _scale(right, factors[qubit, :size], columns)
            _accumulate(slopes[qubit], shot_codes, own_weights[qubit], rows, columns, lefts[qubit], right)
            _advance(transposes[qubit], shot_codes, own_weights[qubit], columns, rows, right, following)
    return logs


@compiled
def collapse(amplitudes: Array, unitaries: Array, draws: Array, vectors: Array, bits: Array) -> None:
    """Measure one qubit and its purifier in each shot, from `amplitudes` of shape (shots, 2, Kraus, bond)."""
    kraus, bond = amplitudes.shape[2], amplitudes.shape[3]
    rotated, chances = np.empty((2 * kraus, bond), dtype=np.complex128), np.empty(2 * kraus)
    for shot in range(len(amplitudes)):
        total = 0.0
        for outcome in range(2 * kraus):
            bit, term = divmod(outcome, kraus)
            chance = 0.0
            for index in range(bond):
                value = unitaries[shot, bit, 0] * amplitudes[shot, 0, term, index]
                value += unitaries[shot, bit, 1] * amplitudes[shot, 1, term, index]
                rotated[outcome, index] = value
                chance += value.real**2 + value.imag**2
            chances[outcome] = chance
            total += chance
        chosen, rest = 0, draws[shot] * total
        while chosen < 2 * kraus - 1 and rest >= chances[chosen]:
            rest -= chances[chosen]
            chosen += 1
        bits[shot], scale = chosen // kraus, 1 / np.sqrt(chances[chosen])
        for index in range(bond):
            vectors[shot, index] = scale * rotated[chosen, index]
