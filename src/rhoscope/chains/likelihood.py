"""The likelihood of shots under a chain, and its gradient."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np

from rhoscope.chains.families import bond_sizes
from rhoscope.chains.passes import passes
from rhoscope.chains.transfer import Transfer
from rhoscope.core.arrays import Array
from rhoscope.core.threads import usable_cores
from rhoscope.shadows.table import ShotTable

# The strips depend on the batch alone and are added in order, so the number of threads changes nothing.
_SHOTS_A_STRIP, _FEWEST_STRIPS, _MOST_STRIPS = 2048, 2, 16
_SMALLEST_THREADED_WORK = 2**21
_EVALUATED_AT_ONCE = 2**14


def thread_count() -> int:
    wish = os.environ.get("OMP_NUM_THREADS", "")
    return min(int(wish) if wish.isdecimal() and int(wish) else usable_cores(), _MOST_STRIPS)


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """A forked process inherits no threads, so it needs a pool of its own."""
    return ThreadPoolExecutor(threads)


class ShotLikelihood:
    """For tensors of shape (n, bond, 2, Kraus, bond), whose outer bonds use their first index alone."""

    def __init__(self, table: ShotTable) -> None:
        self.table, qubits = table, table.qubits
        self._size, self._passes = 0, passes()
        self._buffers: list[Array] = []
        # Twice each bit's probability, from ⟨I⟩ and the expectation along the measured axis.
        self._to_bits = (table.confusion @ [[1, 1], [1, -1]]).astype(np.float32)
        if table.bases is None:
            self._to_outcomes = np.tile(np.eye(4, dtype=np.float32), (qubits, 1, 1))
            self._bits, self._axes = np.ascontiguousarray(table.bits), table.axes(range(qubits)).astype("f4")
            return
        # Outcomes X0, X1, Y0, Y1, Z0, Z1, and a seventh that traces the qubit out.
        self._to_outcomes = np.zeros((qubits, 7, 4), dtype=np.float32)
        self._to_outcomes[:, 6, 0] = 1
        for axis in range(3):
            self._to_outcomes[:, 2 * axis : 2 * axis + 2, [0, axis + 1]] = self._to_bits
        self._codes = np.ascontiguousarray(table.bases)[table.settings]
        self._codes *= 2
        self._codes += table.bits

    def _batch(self, shots: Array) -> tuple[Array, Array]:
        """The kernel's codes and weights, with one more shot that measures nothing and so gives the trace."""
        if self.table.bases is not None:
            codes = self._codes.take(np.append(shots, 0), axis=0)
            codes[-1] = 6
            return codes, np.zeros((0, 0, 1), dtype=np.float32)
        weights = np.empty((len(shots) + 1, self.table.qubits, 4), dtype=np.float32)
        factors = np.where(self._bits[shots, :, None], self._to_bits[:, 1], self._to_bits[:, 0])
        weights[:-1, :, 0], weights[-1] = factors[..., 0], (1, 0, 0, 0)
        np.multiply(factors[..., 1:], self._axes[self.table.settings[shots]], out=weights[:-1, :, 1:])
        return np.zeros(weights.shape[:2], dtype=np.uint8), weights

    def _prepare(self, transfer: Transfer) -> None:
        """Fill the kernel's matrices. Their memory is kept between steps."""
        size = transfer.matrices.shape[-1]
        if size != self._size:
            self._size, self._buffers = size, []
        self._passes.expand(
            np.ascontiguousarray(transfer.matrices), self._to_outcomes, self._buffer(0), self._buffer(1)
        )

    def _buffer(self, index: int) -> Array:
        shape = (*self._to_outcomes.shape[:2], *[self._size + -self._size % self._passes.LANES] * 2)
        while len(self._buffers) <= index:
            self._buffers.append(self._passes.aligned_zeros(math.prod(shape)).reshape(shape))
        return self._buffers[index]

    def _swept(self, tensors: Array, shots: Array, wants_slopes: bool) -> tuple[Array, Array]:
        codes, weights = self._batch(shots)
        bonds = np.array([*bond_sizes(tensors), tensors.shape[1]])
        counts = np.append(np.full(len(shots), -1 / len(shots)), 1).astype(np.float32)
        strips = min(max(len(shots) // _SHOTS_A_STRIP, _FEWEST_STRIPS), _MOST_STRIPS)
        ends = np.linspace(0, len(codes), strips + 1).astype(int)
        matrices, transposes = self._buffers[:2]
        slopes = [self._buffer(2 + index) if wants_slopes else matrices[:0] for index in range(strips)]

        def strip(index: int) -> Array:
            rows = slice(ends[index], ends[index + 1])
            slopes[index].fill(0)
            return self._passes.sweep(
                matrices, transposes, codes[rows], weights[rows], counts[rows], bonds, slopes[index]
            )

        threaded = thread_count() > 1 and codes.size * matrices[0, 0].size >= _SMALLEST_THREADED_WORK
        spread: Any = _pool(thread_count(), os.getpid()).map if threaded else map
        logs = np.concatenate(list(spread(strip, range(strips))))
        for part in slopes[1:]:
            slopes[0] += part
        return logs[:-1] - logs[-1] - self.table.qubits * np.log(2), slopes[0]

    def logs(self, tensors: Array, shots: Array) -> Array:
        """The log-probability of each of these shots."""
        self._prepare(Transfer(tensors.astype(np.complex64)))
        blocks = (shots[at : at + _EVALUATED_AT_ONCE] for at in range(0, len(shots), _EVALUATED_AT_ONCE))
        return np.concatenate([self._swept(tensors, each, False)[0] for each in blocks])

    def cost_and_gradient(self, tensors: Array, shots: Array) -> tuple[float, Array]:
        """The mean negative log-probability of these shots, and its gradient in the tensors."""
        transfer, size = Transfer(tensors.astype(np.complex64, copy=False)), tensors.shape[1] ** 2
        self._prepare(transfer)
        logs, slopes = self._swept(tensors, shots, True)
        slopes = self._to_outcomes.mT @ slopes[..., :size, :size].reshape(*slopes.shape[:2], -1)
        return -float(logs.mean()), transfer.pulled_back(slopes)
