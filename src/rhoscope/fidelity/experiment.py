"""A pure target together with the Pauli settings that are measured on it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, kron_all
from rhoscope.measurements import Pauli
from rhoscope.measurements.pauli_rotations import setting_bras

_PARITY = np.array([[1, 1], [1, -1]])


def squared_modulus(amplitudes: Array) -> Array:
    return amplitudes.real**2 + amplitudes.imag**2


def on_each_setting(blocks: Sequence[Array], table: Array) -> Array:
    """The tensor product of some matrices, applied to the last axis."""
    matrix = kron_all(blocks).T.astype(table.dtype)
    return (table.reshape(-1, len(matrix)) @ matrix).reshape(table.shape)


class Experiment:
    """Outcomes of many kets at once, in single precision and without density matrices.

    Attributes:
        shape: (settings, d).
        confusion: The known readout of all qubits as one matrix a[measured, prepared], if there is one.
        ideal_amplitudes, ideal: The target's amplitudes and probabilities, of shape (settings·d,).
    """

    def __init__(
        self,
        target: Array,
        settings: Sequence[str],
        readout: ArrayLike | None = None,
        joint: Array | None = None,
    ) -> None:
        """`readout` has a matrix for each qubit. `joint` is one for all, in its place."""
        self.target, self.measurement = target, Pauli(settings, readout)
        self.confusion = (
            joint if self.measurement.readout is None else kron_all(list(self.measurement.readout))
        )
        self.dim, self.qubits, self.shape = len(target), self.measurement.qubits, self.measurement.shape
        bras = [setting_bras(setting) for setting in self.measurement.settings]
        self._bras = np.concatenate(bras).T.astype(np.complex64, order="C")
        self.ideal_amplitudes = self.amplitudes(target)
        self.ideal = squared_modulus(self.ideal_amplitudes)

    @cached_property
    def unconfusion(self) -> Array:
        return np.eye(self.dim) if self.confusion is None else np.linalg.inv(self.confusion)

    def amplitudes(self, kets: Array) -> Array:
        """(..., d) to (..., settings·d)."""
        return kets.astype(np.complex64) @ self._bras

    def without_target(self, kets: Array) -> Array:
        """The parts of kets (..., d) that are orthogonal to the target."""
        return kets - (kets @ self.target.conj())[..., None] * self.target

    def every_direction(self) -> Array:
        """2d kets whose real combinations are all that is orthogonal to the target."""
        away = self.without_target(np.eye(self.dim))
        return np.vstack([away, 1j * away])

    def orthogonal_kets(self, count: int, rng: np.random.Generator) -> Array:
        """Uniformly random kets that are orthogonal to the target."""
        target = self.target.astype(np.complex64)
        kets = rng.standard_normal((count, 2 * self.dim), dtype=np.float32).view(np.complex64)
        kets -= np.outer(kets @ target.conj(), target)
        return kets / np.linalg.norm(kets, axis=1, keepdims=True)

    def frequencies(self, counts: Array) -> tuple[Array, Array]:
        """Frequencies (B, settings·d) with the known readout undone, and the shots (B, settings)."""
        counts = counts.astype(np.float32, copy=False)
        shots = counts.sum(axis=2)
        shots[shots == 0] = 1
        table = counts / shots[..., None]
        if self.confusion is not None:
            table = on_each_setting([self.unconfusion], table)
        return table.reshape(len(table), -1), shots

    def parities(self, frequencies: Array) -> Array:
        """The expectations of the strings that the settings cover, in the shape of the frequencies."""
        table = frequencies.reshape(-1, *self.shape)
        return on_each_setting([_PARITY] * self.qubits, table).reshape(frequencies.shape)

    def poisson_counts(self, probabilities: Array, shots: ArrayLike, rng: np.random.Generator) -> Array:
        """Counts (B, settings, d) behind the known readout, with mean shots of shape (B, settings)."""
        table = probabilities.reshape(-1, *self.shape)
        if self.confusion is not None:
            table = on_each_setting([self.confusion], table)
        return rng.poisson(np.maximum(table, 0) * np.asarray(shots)[..., None]).astype(np.float32)
