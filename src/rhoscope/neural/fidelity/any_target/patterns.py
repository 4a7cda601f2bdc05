"""What each kind of error does to the outcomes of an experiment, and what it costs in fidelity."""

import itertools
from typing import NamedTuple, Self

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.fidelity.experiment import Experiment, squared_modulus
from rhoscope.states.channels import rotate_qubits
from rhoscope.states.qubits import PAULI_MATRICES

# A coherent error moves the outcomes by the root of its cost, so by about this much more than other noise.
_COHERENT_SIZE = 3


class Patterns(NamedTuple):
    """Changes of the state, each of the size that an infidelity of 1 would typically hold.

    Attributes:
        shifts: Their changes of the probabilities, of shape (L, settings·d).
        costs: Their infidelities to first order.
        kets: What they add to the target's ket, of shape (L, d). Only coherent errors add anything.
    """

    shifts: Array
    costs: Array
    kets: Array

    @classmethod
    def of(cls, *parts: "Patterns") -> Self:
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


class Errors:
    """The target after each Pauli error on one or two qubits, and the patterns that those kets make.

    Attributes:
        singles: Of shape (qubits, 3, d), for X, Y and Z. Like `pairs`, they are orthogonal to the target.
        pairs: Of shape (pairs, 9, d), with ZZ last.
    """

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, qubits = experiment, experiment.qubits
        letters = np.eye(qubits, dtype=int)[:, None] * np.arange(1, 4)[:, None]
        both = [a[:, None] + b for a, b in itertools.combinations(letters, 2)] or [0 * letters[[0] * 3]]
        self._whole = self._struck(letters), self._struck(np.reshape(both, (-1, 9, qubits)))
        self.singles, self.pairs = map(experiment.without_target, self._whole)

    def _struck(self, letters: Array) -> Array:
        experiment, rows = self._experiment, letters.reshape(-1, letters.shape[-1])
        kets = rotate_qubits(np.tile(experiment.target, (len(rows), 1)), PAULI_MATRICES[rows])
        return kets.reshape(*letters.shape[:-1], -1)

    def _replacing(self, probabilities: Array, costs: Array, size: float) -> Patterns:
        """Matrices that are orthogonal to the target take as much weight from it as their traces."""
        experiment, costs = self._experiment, costs.ravel()
        shifts = probabilities.reshape(len(costs), -1) - np.outer(costs, experiment.ideal)
        return Patterns(size * shifts, size * costs, np.zeros((len(costs), experiment.dim), np.complex64))

    def mixed_in(self, kets: Array, size: float) -> Patterns:
        probabilities = squared_modulus(self._experiment.amplitudes(kets))
        return self._replacing(probabilities, np.vecdot(kets, kets).real, size)

    def about_any_axis(self, triples: Array, size: float) -> Patterns:
        """For each triple of kets, nine patterns that span all mixtures of their superpositions."""
        turned, amplitudes = np.roll(triples, 1, axis=1), self._experiment.amplitudes(triples)
        crossed, overlaps = amplitudes * np.roll(amplitudes, 1, axis=1).conj(), np.vecdot(turned, triples)
        probabilities = np.hstack([squared_modulus(amplitudes), crossed.real, crossed.imag])
        costs = np.hstack([np.vecdot(triples, triples).real, overlaps.real, overlaps.imag])
        return self._replacing(probabilities, costs, size)

    def coherent(self, kets: Array, size: float = _COHERENT_SIZE) -> Patterns:
        experiment, kets = self._experiment, kets.reshape(-1, kets.shape[-1])
        kets = (size / np.sqrt(len(kets)) * kets).astype(np.complex64)
        shifts = 2 * (experiment.amplitudes(kets) * experiment.ideal_amplitudes.conj()).real
        return Patterns(shifts, np.zeros(len(kets)), kets)

    def white(self) -> Patterns:
        ideal, dim = self._experiment.ideal, self._experiment.dim
        return self._replacing((1 - ideal) / (dim - 1), np.ones(1), 0.7)

    def instead(self, kets: Array, size: float = 1) -> Patterns:
        """The target replaced by each mixture of kets (L, parts, d), which need not be orthogonal to it."""
        experiment, traces = self._experiment, np.vecdot(kets, kets).real.sum(axis=1)
        shifts = squared_modulus(experiment.amplitudes(kets)).sum(axis=1) - np.outer(traces, experiment.ideal)
        costs = traces - squared_modulus(kets @ experiment.target.conj()).sum(axis=1)
        return Patterns(size * shifts, size * costs, np.zeros((len(kets), experiment.dim), np.complex64))

    def ground_state(self, size: float) -> Patterns:
        return self.instead(np.eye(1, self._experiment.dim)[None], size)

    def common_fields(self, size: float) -> Patterns:
        """All qubits turned together about X, Y or Z, either way, by a small angle and by a large one."""
        experiment, costs = self._experiment, np.array([0.05, 0.6])
        halves = (np.sqrt(costs / experiment.qubits)[:, None] * [1, -1])[..., None, None]
        turns = np.cos(halves) * np.eye(2) + 1j * np.sin(halves) * PAULI_MATRICES[1:, None, None]
        on_all = turns.reshape(-1, 1, 2, 2).repeat(experiment.qubits, axis=1)
        kets = rotate_qubits(np.tile(experiment.target, (len(on_all), 1)), on_all).reshape(3, 2, 2, -1)
        return self.instead((kets / np.sqrt(2 * costs)[:, None, None]).reshape(6, 2, -1), size)

    def flips(self) -> Patterns:
        """X, Y and Z on each qubit in turn."""
        return self.instead(self._whole[0].reshape(-1, 1, self._experiment.dim))

    def candidates(self) -> Patterns:
        """Errors that a device may have just a few of, the likeliest first."""
        (singles, pairs), dim = self._whole, self._experiment.dim
        decays = (singles[:, 0] + 1j * singles[:, 1]) / 2
        collective = np.vstack([singles.sum(axis=0), decays.sum(axis=0)]) / len(singles) ** 0.5
        each_alike = np.vstack([singles.swapaxes(0, 1), decays[None]]) / len(singles) ** 0.5
        one_by_one = np.vstack([*singles, decays, collective, *pairs]).reshape(-1, 1, dim)
        turns = self.coherent(np.vstack([1j * self.singles, -1j * self.singles]))
        first = self.white(), self.instead(each_alike), self.ground_state(1), self.common_fields(1)
        return Patterns.of(*first, turns, self.instead(one_by_one))


def averaged(patterns: Patterns, groups: int, size: float) -> Patterns:
    """The mean over this many equal groups of patterns, such as one a qubit."""
    return Patterns(*(size * each.reshape(groups, -1, *each.shape[1:]).mean(axis=0) for each in patterns))


def noise_models(experiment: Experiment, errors: Errors) -> list[tuple[Patterns, float]]:
    """From few patterns to many, each with the share of white noise at which its outcomes are weighted."""
    qubits, singles, pairs = experiment.qubits, errors.singles, errors.pairs
    on_each = errors.about_any_axis(singles, 0.3 / qubits**0.5)
    on_pairs = errors.mixed_in(pairs, 0.2 / len(pairs) ** 0.5)
    # Damping and biased readout also shift the Bloch vectors, in proportion to their cost.
    shifted = errors.coherent(singles, 0.4)
    even = Patterns.of(
        errors.white(),
        errors.ground_state(0.2),
        errors.common_fields(0.15),
        averaged(on_pairs, len(pairs), 0.3 * len(pairs) ** 0.5),
        errors.coherent(pairs.sum(axis=0) / qubits, 0.4),
        averaged(on_each, qubits, 1.5 * qubits**0.5),
        averaged(shifted, qubits, qubits**0.5),
        errors.about_any_axis(singles.sum(axis=0, keepdims=True) / qubits**0.5, 0.15),
    )
    local = Patterns.of(even, on_each, shifted)
    paired = Patterns.of(
        local,
        on_pairs,
        errors.coherent(pairs[:, ::4], 0.3),
        averaged(on_pairs, 9 * len(pairs), 2 * len(pairs) ** 0.5),
    )
    turned = Patterns.of(errors.coherent(1j * singles), errors.coherent(1j * pairs[:, -1], 1.5))
    anywhere = errors.coherent(experiment.every_direction())
    return [
        (even, 0.3),
        (local, 0.05),
        (Patterns.of(local, turned), 0.3),
        (paired, 0.05),
        (Patterns.of(paired, turned, errors.coherent(1j * pairs)), 0.15),
        (Patterns.of(errors.white(), anywhere), 0.3),
        (Patterns.of(paired, anywhere), 0.05),
    ]
