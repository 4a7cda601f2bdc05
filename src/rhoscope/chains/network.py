"""A chain, and the figures that follow from it by contraction."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from rhoscope.chains.transfer import Transfer
from rhoscope.core.arrays import Array
from rhoscope.core.errors import StateError
from rhoscope.core.memory import require_memory
from rhoscope.measurements.pauli_algebra import pauli_sum
from rhoscope.shadows.observables import PauliString, PauliSum
from rhoscope.states.qubits import PAULI_MATRICES


def right_canonical(tensors: Sequence[Array]) -> list[Array]:
    """The same state with unit trace, where each tensor (left, …) has orthonormal rows."""
    result, carried = [], np.ones((1, 1))
    for tensor in reversed(tensors):
        tensor = tensor @ carried
        rows, triangle = np.linalg.qr(tensor.reshape(len(tensor), -1).T)
        if not (norm := np.linalg.norm(triangle)) > 0:
            raise StateError("the tensors multiply to the zero vector")
        result.append(rows.T.reshape(-1, *tensor.shape[1:]))
        carried = triangle.T / norm
    return result[::-1]


def compressed(tensors: Sequence[Array], most: int | None = None, weight: float = 1e-20) -> list[Array]:
    """The state in its Schmidt bases, with at most `most` terms a bond and none lighter than `weight`."""
    result, carried = [], np.ones((1, 1))
    for tensor in right_canonical(tensors):
        tensor = np.tensordot(carried, tensor, 1)
        columns, values, rows = np.linalg.svd(tensor.reshape(-1, tensor.shape[-1]), full_matrices=False)
        values /= np.linalg.norm(values)
        kept = max(1, int(np.count_nonzero(values[:most] ** 2 > weight)))
        result.append(columns[:, :kept].reshape(*tensor.shape[:-1], kept))
        carried = values[:kept, None] * rows[:kept]
    return right_canonical(result)


def depolarising(strengths: Array) -> Array:
    """The channels ρ ↦ (1 − p)ρ + p I/2, as Kraus tensors (n, out, Kraus, in)."""
    amplitudes = np.sqrt(np.stack([1 - 0.75 * strengths, *[strengths / 4] * 3], axis=1))
    return np.einsum("nk,kst->nskt", amplitudes, PAULI_MATRICES)


class Network:
    """ρ = Σ |ψ⟩⟨ψ| over all Kraus indices of a product of `tensors` (left, 2, Kraus, right), one a qubit."""

    def __init__(self, tensors: Sequence[Array]) -> None:
        self.tensors = list(tensors)

    @classmethod
    def normalised(cls, tensors: Sequence[Array]) -> Self:
        """Every method relies on the form that this gives, in which tracing out a right end is trivial."""
        return cls(right_canonical([np.asarray(tensor, dtype=complex) for tensor in tensors]))

    @classmethod
    def of_ket(cls, tensors: Sequence[Array]) -> Self:
        return cls.normalised([tensor[:, :, None] for tensor in tensors])

    def after(self, channels: Array) -> Self:
        """The state after one channel a qubit, each a tensor (out, Kraus, in)."""
        pairs = zip(channels, self.tensors, strict=True)
        tensors = [np.einsum("skt,ltjr->lskjr", channel, tensor) for channel, tensor in pairs]
        return self.normalised([each.reshape(len(each), 2, -1, each.shape[-1]) for each in tensors])

    @property
    def qubits(self) -> int:
        return len(self.tensors)

    @property
    def bond(self) -> int:
        return max(len(tensor) for tensor in self.tensors)

    @cached_property
    def matrices(self) -> list[Array]:
        require_memory(128 * self.qubits * self.bond**4, f"the figures of a chain with bonds of {self.bond}")
        return [Transfer(tensor[None]).matrices[0] for tensor in self.tensors]

    @cached_property
    def _lefts(self) -> list[Array]:
        lefts = [np.ones(1)]
        for matrices in self.matrices:
            lefts.append(lefts[-1] @ matrices[0])
        return lefts

    def _right(self, qubit: int) -> Array:
        return np.eye(self.tensors[qubit].shape[-1]).ravel()

    def _string(self, string: PauliString) -> float:
        if not string.qubits:
            return 1.0
        letters, vector = dict(zip(*string, strict=True)), self._lefts[string.qubits[0]]
        for qubit in range(string.qubits[0], string.qubits[-1] + 1):
            vector = vector @ self.matrices[qubit][letters.get(qubit, -1) + 1]
        return float(vector @ self._right(string.qubits[-1]))

    def expectation(self, terms: PauliSum) -> float:
        return sum(weight * self._string(string) for string, weight in terms.items())

    def strings(self, qubits: Sequence[int]) -> Array:
        """The expectations of all 4ᵏ Pauli strings on these qubits, by code."""
        require_memory(24 * 4 ** min(len(qubits), 100) * self.bond**2, f"the state of {len(qubits)} qubits")
        table = self._lefts[min(qubits)][None]
        for qubit in range(min(qubits), max(qubits) + 1):
            matrices = self.matrices[qubit][: 4 if qubit in qubits else 1]
            if qubit == max(qubits):
                matrices = matrices @ self._right(qubit)[:, None]
            table = (table @ np.hstack(list(matrices))).reshape(-1, matrices.shape[-1])
        return table.reshape([4] * len(qubits)).transpose(np.argsort(np.argsort(qubits))).ravel()

    def reduced(self, qubits: Sequence[int]) -> Array:
        return pauli_sum(self.strings(qubits)) / 2 ** len(qubits)

    def correlators(self) -> Array:
        """Entry [3i + a, 3j + b], for i < j, is the expectation of letter a on qubit i and b on j."""
        table, open_strings = np.zeros((3 * self.qubits, 3 * self.qubits)), np.zeros((0, 1))
        for qubit, matrices in enumerate(self.matrices):
            table[: 3 * qubit, 3 * qubit : 3 * qubit + 3] = (
                open_strings @ (matrices[1:] @ self._right(qubit)).T
            )
            open_strings = np.vstack([open_strings @ matrices[0], self._lefts[qubit] @ matrices[1:]])
        return table

    def overlap(self, other: Self, qubits: Sequence[int] | None = None) -> float:
        """tr ρσ, of these qubits or of all."""
        kept = set(range(self.qubits) if qubits is None else qubits)
        joint = np.outer(self._lefts[min(kept)], other._lefts[min(kept)])
        for qubit in range(min(kept), max(kept) + 1):
            mine, theirs = self.matrices[qubit], other.matrices[qubit]
            joint = (
                (mine.mT @ joint @ theirs).sum(axis=0) / 2 if qubit in kept else mine[0].T @ joint @ theirs[0]
            )
        return float(self._right(max(kept)) @ joint @ other._right(max(kept)))

    def purity(self, qubits: Sequence[int] | None = None) -> float:
        return self.overlap(self, qubits)

    def leading_purities(self) -> Array:
        """The purity of the first qubit, of the first two, and so on."""
        joint, purities = np.ones((1, 1)), []
        for qubit, matrices in enumerate(self.matrices):
            joint = (matrices.mT @ joint @ matrices).sum(axis=0) / 2
            purities.append(self._right(qubit) @ joint @ self._right(qubit))
        return np.array(purities)

    def fidelity(self, ket: Sequence[Array]) -> float:
        """⟨ψ|ρ|ψ⟩ for a normalised product of tensors (left, 2, right)."""
        size = max(len(target) * len(tensor) for target, tensor in zip(ket, self.tensors, strict=True))
        require_memory(400 * size**2, "the fidelity to a target with such large bonds")
        joint = np.ones((1, 1, 1, 1))
        for target, tensor in zip(ket, self.tensors, strict=True):
            joint = np.tensordot(np.tensordot(joint, target.conj(), (0, 0)), tensor, ((0, 3), (0, 1)))
            joint = np.tensordot(np.tensordot(joint, target, (0, 0)), tensor.conj(), ((0, 4, 2), (0, 1, 2)))
        return float(np.clip(joint.real.item(), 0, 1))
