"""Checked shots as plain arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rhoscope.core.arrays import Array

# Random axes exceed this ratio of a squared mean to its expectation less than once in a million times.
_UNEVEN = 15
_FEWEST_RANDOM_SETTINGS = 20


@dataclass(frozen=True, eq=False)
class ShotTable:
    """N shots on n qubits in K distinct settings, each of which has a shot.

    Attributes:
        bits: Of shape (N, n), stored a qubit at a time.
        settings: Each shot's setting.
        bases: For Pauli settings, 0, 1, 2 for X, Y, Z, of shape (K, n).
        directions: For other settings, the Bloch vector of bit 0, of shape (K, n, 3).
        readout: One matrix a[measured, prepared] a qubit, or None.
        readout_shots: The calibration shots behind each column of those, or None if they are exact.
    """

    bits: Array
    settings: Array
    bases: Array | None = None
    directions: Array | None = None
    readout: Array | None = None
    readout_shots: Array | None = None

    @property
    def qubits(self) -> int:
        return self.bits.shape[1]

    @cached_property
    def sizes(self) -> Array:
        """The number of shots in each setting."""
        return np.bincount(self.settings)

    @cached_property
    def confusion(self) -> Array:
        return np.broadcast_to(np.eye(2), (self.qubits, 2, 2)) if self.readout is None else self.readout

    @cached_property
    def values(self) -> Array:
        """What each qubit's two bits count as, so that their mean is free of readout errors: ideally ±1."""
        return np.array([1.0, -1.0]) @ np.linalg.inv(self.confusion)

    @cached_property
    def calibration_errors(self) -> Array:
        """The standard errors of each qubit's two error rates, over its contrast.

        Errors d₀ and d₁ turn a corrected value v into v − d₀(v + 1) − d₁(v − 1).
        """
        if self.readout is None or self.readout_shots is None:
            return np.zeros((self.qubits, 2))
        rates = (self.readout[:, 0] * self.readout_shots + 1) / (self.readout_shots + 2)
        return np.sqrt(rates * (1 - rates) / self.readout_shots) / np.linalg.det(self.readout)[:, None]

    def drifts(self, qubits: Sequence[int], shots: Array, contributions: Array) -> Array | None:
        """How far each calibration error moves a sum of these shots' weighted parities, of shape (n, 2)."""
        if self.readout_shots is None:
            return None
        drifts = np.zeros((self.qubits, 2))
        for qubit in qubits:
            without = contributions @ (1 / self.values[qubit])[self.bits[:, qubit][shots]]
            drifts[qubit] = contributions.sum() + np.array([without, -without])
        return drifts * self.calibration_errors

    @cached_property
    def simplest(self) -> "ShotTable":
        """The same shots in Pauli bases if that is what their unitaries amount to, as Cliffords do."""
        if self.directions is None or np.abs(self.directions).max(axis=2).min() < 1 - 1e-12:
            return self
        flipped = self.directions.sum(axis=2) < 0
        if self.readout is not None and flipped.any():  # A flip does not commute with a readout error.
            return self
        bases = np.asfortranarray(np.abs(self.directions).argmax(axis=2), dtype=np.uint8)
        bits = np.asfortranarray(self.bits ^ flipped[self.settings])
        return replace(self, bits=bits, bases=bases, directions=None)

    def axes(self, qubits: Sequence[int], settings: Array | slice = slice(None)) -> Array:
        """The Bloch vectors along which these qubits were measured, of shape (settings, qubits, 3)."""
        if self.bases is not None:
            return np.eye(3)[self.bases[:, list(qubits)][settings]]
        assert self.directions is not None
        return self.directions[:, list(qubits)][settings]

    def parities(self, qubits: Sequence[int], shots: Array | slice = slice(None)) -> Array:
        """The product of these qubits' values, in each shot."""
        if self.readout is None:
            return 1.0 - 2.0 * np.bitwise_xor.reduce([self.bits[:, qubit][shots] for qubit in qubits])
        product = self.values[qubits[0]][self.bits[:, qubits[0]][shots]]
        for qubit in qubits[1:]:
            product *= self.values[qubit][self.bits[:, qubit][shots]]
        return product

    def outcomes(self, qubits: Sequence[int]) -> Array:
        """These qubits' bits as one number a shot, with the first of them highest."""
        numbers = np.zeros(len(self.bits), dtype=np.int64)
        for qubit in qubits:
            numbers = 2 * numbers + self.bits[:, qubit]
        return numbers

    def looks_random(self, qubits: Sequence[int]) -> bool:
        """Whether these qubits' axes are spread evenly, and independently of each other."""
        count = len(self.sizes)
        if count < _FEWEST_RANDOM_SETTINGS:
            return False
        axes = self.axes(qubits, slice(None, None, 1 + count // 20_000))
        # Scaled to unit length, these moments average to zero over Pauli bases and over the sphere.
        moments = np.sqrt(1.5) * (axes[..., :, None] * axes[..., None, :] - np.eye(3) / 3)
        moments = moments.reshape(len(axes), -1)
        alone = (moments.mean(axis=0) ** 2).reshape(-1, 9).sum(axis=1)
        pairs = ((moments.T @ moments / len(axes)) ** 2).reshape(len(qubits), 9, -1, 9).sum(axis=(1, 3))
        return bool(len(axes) * max(alone.max(), np.triu(pairs, 1).max()) < _UNEVEN)


def bloch_axes(unitaries: Array) -> Array:
    """The Bloch vector of the state that each unitary turns into |0⟩."""
    first, second = unitaries[..., 0, 0], unitaries[..., 0, 1]
    coherence = 2 * first * second.conj()
    return np.stack([coherence.real, coherence.imag, np.abs(first) ** 2 - np.abs(second) ** 2], axis=-1)


def unitaries_along(axes: Array) -> Array:
    """Unitaries after which a Z readout measures along these Bloch vectors."""
    half, turn = np.arccos(axes[..., 2].clip(-1, 1)) / 2, np.exp(-1j * np.arctan2(axes[..., 1], axes[..., 0]))
    rows = [np.cos(half), np.sin(half) * turn, np.sin(half), -np.cos(half) * turn]
    return np.stack(rows, axis=-1).reshape(*half.shape, 2, 2)


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Where each distinct row first stands, in that order, and which of those each row is."""
    flat = np.ascontiguousarray(rows).reshape(len(rows), -1)
    keys = flat.view(np.dtype((np.void, flat.shape[1] * flat.itemsize))).ravel()
    return first_appearances(np.unique(keys, return_inverse=True)[1])


def first_appearances(labels: Array) -> tuple[Array, Array]:
    """`distinct_rows` for small whole numbers, which need no sorting."""
    places, first = np.arange(len(labels)), np.full(labels.max() + 1, len(labels))
    np.minimum.at(first, labels, places)
    is_first = first[labels] == places
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[first[labels]]


def equal_groups(labels: Array, most: int) -> Iterator[tuple[Array, Array]]:
    """Labels that occur equally often and at least twice, with their places (labels, times).

    Each batch holds at most `most` labels.
    """
    sizes, order = np.bincount(labels), np.argsort(labels, kind="stable")
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes[sizes > 1]):
        groups = np.flatnonzero(sizes == size)
        step = max(1, min(most, 2**16 // size))
        for start in range(0, len(groups), step):
            batch = groups[start : start + step]
            yield batch, order[starts[batch, None] + np.arange(size)]
