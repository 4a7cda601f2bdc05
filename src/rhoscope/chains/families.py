"""The kinds of chain that are fitted, from the plainest to the most general. Each holds the one before."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from rhoscope.chains.network import Network, compressed
from rhoscope.core.arrays import Array
from rhoscope.states.qubits import PAULI_MATRICES

_KRAUS = PAULI_MATRICES.transpose(1, 0, 2).astype(np.complex64)


def stacked(tensors: Sequence[Array], dtype: type = np.complex64) -> Array:
    """The tensors, padded with zeros to one shape. A gradient never moves such a zero."""
    bond = max(len(tensor) for tensor in tensors)
    stack: Array = np.zeros((len(tensors), bond, *tensors[0].shape[1:-1], bond), dtype=dtype)
    for place, tensor in enumerate(tensors):
        stack[place, : len(tensor), ..., : tensor.shape[-1]] = tensor
    return stack


def bond_sizes(stack: Array) -> list[int]:
    """The n + 1 bonds of a stack, without their padding."""
    used: Array = np.asarray(stack.any(axis=tuple(range(2, stack.ndim))))
    return [1, *(stack.shape[1] - used[1:, ::-1].argmax(axis=1)).tolist(), 1]


def unstacked(stack: Array) -> list[Array]:
    bonds = bond_sizes(stack)
    return [tensor[: bonds[at], ..., : bonds[at + 1]].astype(complex) for at, tensor in enumerate(stack)]


def _noise(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2 * np.prod(shape[1:]))


class Family(ABC):
    """A chain with free `parameters`, of which the first is a stack of tensors."""

    words: str

    def __init__(self, *parameters: Array) -> None:
        self.parameters = [np.ascontiguousarray(each) for each in parameters]

    @property
    def bond(self) -> int:
        return self.parameters[0].shape[1]

    @abstractmethod
    def tensors(self) -> Array:
        """Of shape (n, bond, 2, Kraus, bond)."""

    @abstractmethod
    def pulled_back(self, gradient: Array) -> list[Array]:
        """The gradient in each parameter, from that in the tensors."""

    def network(self) -> Network:
        return Network.normalised(unstacked(self.tensors()))

    def resized(self, most: int | None = None, weight: float = 1e-12) -> Self:
        """A copy in the Schmidt bases, where a descent is well conditioned; see `compressed`."""
        tensors = compressed(unstacked(self.parameters[0]), most, weight)
        return type(self)(stacked(tensors), *(each.copy() for each in self.parameters[1:]))

    def grown(self, bond: int, rng: np.random.Generator, size: float = 0.1) -> Self:
        """A copy with larger bonds, whose new entries are small and random."""
        old = compressed(unstacked(self.parameters[0]), bond, 1e-12)
        tensors = []
        for qubit, tensor in enumerate(old):
            site = tensor[0, ..., 0].size
            left, right = (min(bond, site ** min(cut, len(old) - cut, bond)) for cut in (qubit, qubit + 1))
            larger = _noise((left, *tensor.shape[1:-1], right), rng)
            larger[: len(tensor)] *= size
            larger[: len(tensor), ..., : tensor.shape[-1]] = tensor
            tensors.append(larger)
        return type(self)(stacked(tensors), *self.parameters[1:]).resized(weight=0)


class NoisyKet(Family):
    """A ket, and then any channel on each qubit. The second parameter holds those as (out, Kraus, in)."""

    words = "noisy ket"

    def channels(self) -> Array:
        return self.parameters[1]

    def _kets(self) -> Array:
        return self.parameters[0].swapaxes(1, 2).reshape(-1, 2, self.bond**2)

    def tensors(self) -> Array:
        product = self.channels().reshape(-1, 8, 2) @ self._kets()
        return product.reshape(-1, 2, 4, self.bond, self.bond).transpose(0, 3, 1, 2, 4)

    def pulled_back(self, gradient: Array) -> list[Array]:
        flat = gradient.transpose(0, 2, 3, 1, 4).reshape(len(gradient), 8, -1)
        of_kets = (self.channels().reshape(-1, 8, 2).conj().mT @ flat).reshape(-1, 2, self.bond, self.bond)
        return [of_kets.swapaxes(1, 2), (flat @ self._kets().conj().mT).reshape(-1, 2, 4, 2)]


class DepolarisedKet(NoisyKet):
    """The second parameter is each qubit's angle θ, where a Pauli error has the probability sin²θ."""

    words = "depolarised ket"

    @classmethod
    def near(cls, ket: Sequence[Array], error: float) -> Self:
        return cls(stacked(ket), np.full(len(ket), np.arcsin(error**0.5), dtype=np.float32))

    def _channels(self, angles: Array) -> Array:
        amplitudes = np.stack([np.cos(angles), *[np.sin(angles) / 3**0.5] * 3], axis=1)
        return amplitudes[:, None, :, None] * _KRAUS

    def channels(self) -> Array:
        return self._channels(self.parameters[1])

    def pulled_back(self, gradient: Array) -> list[Array]:
        of_kets, of_channels = super().pulled_back(gradient)
        derivatives = self._channels(self.parameters[1] + np.pi / 2)
        return [of_kets, (of_channels * derivatives.conj()).real.sum(axis=(1, 2, 3))]


class Purified(Family):
    words = "purified chain"

    def tensors(self) -> Array:
        return self.parameters[0]

    def pulled_back(self, gradient: Array) -> list[Array]:
        return [gradient]
