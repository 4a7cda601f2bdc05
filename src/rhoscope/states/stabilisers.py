"""Stabiliser states of any size, held as n commuting Pauli strings."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import StateError


def _to_bits(number: int, length: int) -> Array:
    packed = np.frombuffer(number.to_bytes(length // 8 + 1, "little"), dtype=np.uint8)
    return np.unpackbits(packed, count=length, bitorder="little")


def _to_number(bits: Array) -> int:
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


class SignedString(NamedTuple):
    """The operator i^phase X^x Z^z, where bit q of `x` and `z` belongs to qubit q."""

    x: int = 0
    z: int = 0
    phase: int = 0

    @classmethod
    def of(cls, letters: Array, sign: int = 1) -> Self:
        """From 0 to 3 for I, X, Y, Z on each qubit."""
        x, z = _to_number((letters == 1) | (letters == 2)), _to_number(letters >= 2)
        return cls(x, z, ((x & z).bit_count() + 1 - sign) % 4)

    def letters(self, qubits: int) -> Array:
        return _to_bits(self.x, qubits) ^ (3 * _to_bits(self.z, qubits))

    @property
    def sign(self) -> int:
        return 1 - (self.phase - (self.x & self.z).bit_count()) % 4

    def times(self, other: "SignedString") -> "SignedString":
        phase = self.phase + other.phase + 2 * (self.z & other.x).bit_count()
        return SignedString(self.x ^ other.x, self.z ^ other.z, phase % 4)

    def clashes(self, other: "SignedString") -> int:
        """A bit for each qubit on which the two have different letters, neither of them I."""
        return (self.x & other.z) ^ (self.z & other.x)


def _eliminated(
    strings: Iterable[SignedString], key: Callable[[SignedString], int]
) -> tuple[dict[int, SignedString], list[SignedString]]:
    """Gaussian elimination on the bits of a linear `key`: the pivots by highest bit, and those left at 0."""
    pivots: dict[int, SignedString] = {}
    rest = []
    for string in strings:
        while (top := key(string).bit_length() - 1) in pivots:
            string = string.times(pivots[top])
        if top < 0:
            rest.append(string)
        else:
            pivots[top] = string
    return pivots, rest


class StabiliserState:
    """The state that each of n generators leaves as it is."""

    def __init__(self, generators: Sequence[SignedString], qubits: int) -> None:
        for (i, first), (j, second) in itertools.combinations(enumerate(generators), 2):
            if first.clashes(second).bit_count() % 2:
                raise StateError(f"stabilisers {i} and {j} do not commute, so no state has both")
        self.qubits, self.generators = qubits, list(generators)
        self._pivots, redundant = _eliminated(generators, self._key)
        if any(string.sign < 0 for string in redundant):
            raise StateError("the stabilisers multiply to −I, so no state has them all")
        if len(self._pivots) != qubits:
            raise StateError(
                f"a state of {qubits} qubits needs {qubits} independent stabilisers, got {len(self._pivots)}"
            )

    def _key(self, string: SignedString) -> int:
        return string.x << self.qubits | string.z

    @classmethod
    def ghz(cls, qubits: int) -> Self:
        pairs = [SignedString(z=3 << qubit) for qubit in range(qubits - 1)]
        return cls([SignedString(x=2**qubits - 1), *pairs], qubits)

    @classmethod
    def graph(cls, edges: Iterable[tuple[int, int]], qubits: int) -> Self:
        """Controlled-Z on each edge of |+…+⟩."""
        neighbours = [0] * qubits
        for first, second in edges:
            if first == second or not 0 <= min(first, second) <= max(first, second) < qubits:
                raise StateError(f"the edge {first}-{second} must join two of the qubits 0 to {qubits - 1}")
            neighbours[first] |= 1 << second
            neighbours[second] |= 1 << first
        return cls([SignedString(1 << qubit, each) for qubit, each in enumerate(neighbours)], qubits)

    @cached_property
    def canonical(self) -> list[SignedString]:
        """Generators that depend on the state alone, and not on how it was given."""
        reduced: dict[int, SignedString] = {}
        seen = 0
        for top, string in sorted(self._pivots.items()):
            while overlap := self._key(string) & seen:
                string = string.times(reduced[overlap.bit_length() - 1])
            reduced[top], seen = string, seen | 1 << top
        return list(reduced.values())

    @cached_property
    def home_setting(self) -> Array:
        """The letter, from 1 to 3, that the generators have most often on each qubit. Ties go to Z."""
        table = np.array([string.letters(self.qubits) for string in self.canonical])
        return (3 - np.argmax([(table == letter).sum(axis=0) for letter in (3, 2, 1)], axis=0)).astype(
            np.uint8
        )

    def split(self, setting: Array) -> tuple[list[SignedString], list[SignedString]]:
        """Generators of the stabilisers that a setting of letters 1 to 3 measures, and the others."""
        others, measured = _eliminated(self.canonical, SignedString.of(setting).clashes)
        return measured, list(others.values())

    def measure(self, setting: Array, bits: Array) -> Array:
        """Turn uniformly random `bits` (shots, n) into shots, by mending each measured parity."""
        _, measured = _eliminated(self.generators, SignedString.of(setting).clashes)
        for top, string in sorted(_eliminated(measured, lambda string: string.x | string.z)[0].items()):
            support = np.flatnonzero(string.letters(self.qubits))
            bits[:, top] ^= np.bitwise_xor.reduce(bits[:, support], axis=1) ^ (string.sign < 0)
        return bits
