"""Errors with a pattern across the qubits, which local noise and random errors both leave out.

Each function gives outcome probabilities (count, settings·d) and squared fidelities. Both are linear in
the state, so a mixture of kets needs no density matrix.
"""

import numpy as np
from numpy.random import Generator

from rhoscope.core.arrays import Array, dagger
from rhoscope.fidelity.device_states import draw_total_costs
from rhoscope.fidelity.experiment import Experiment, squared_modulus
from rhoscope.states.channels import rotate_qubits
from rhoscope.states.priors import log_uniform
from rhoscope.states.qubits import PAULI_MATRICES


def _seen(experiment: Experiment, kets: Array) -> Array:
    """For each ket, once it is normalised, the probabilities and then the fidelity."""
    kets = kets / np.linalg.norm(kets, axis=1, keepdims=True)
    amplitudes = np.column_stack([experiment.amplitudes(kets), kets @ experiment.target.conj()])
    return squared_modulus(amplitudes).astype(np.float32)


def _mixed_in(experiment: Experiment, errors: Array, shares: Array) -> tuple[Array, Array]:
    """The target, with these shares of the rows of `_seen`."""
    mixed = shares[:, None] * errors + np.outer(1 - shares, np.append(experiment.ideal, 1))
    return mixed[:, :-1].astype(np.float32), np.clip(mixed[:, -1], 0, 1)


def _few_of(pool: Array, count: int, most: int, rng: Generator) -> Array:
    """Rows of weights that each pick from 1 to `most` members of a pool."""
    picked = np.arange(most) < log_uniform(1, most + 1, (count, 1), rng).astype(int)
    weights = np.zeros((count, len(pool)), dtype=np.float32)
    places = rng.integers(len(pool), size=(count, most))
    np.add.at(weights, (np.arange(count)[:, None], places), picked * rng.gamma(2, size=picked.shape))
    return weights / weights.sum(axis=1, keepdims=True)


def _sometimes(
    experiment: Experiment, kets: Array, count: int, most: int, rng: Generator
) -> tuple[Array, Array]:
    """The target, which now and then turns into one of a few of these kets."""
    errors = _few_of(kets, count, most, rng) @ _seen(experiment, kets)
    return _mixed_in(experiment, errors, 1 - np.exp(-draw_total_costs(count, rng)))


def _after_pauli_errors(experiment: Experiment, count: int, rng: Generator) -> Array:
    """The target after random Pauli strings, most of them on one or two qubits."""
    qubits = experiment.qubits
    weights = rng.choice([1, 2, 3, qubits], (count, 1), p=[0.25, 0.6, 0.1, 0.05])
    struck = rng.permuted(np.arange(qubits) < weights, axis=1)
    letters = struck * rng.integers(1, 4, (count, qubits))
    return rotate_qubits(np.tile(experiment.target, (count, 1)), PAULI_MATRICES[letters])


def pauli_errors(experiment: Experiment, count: int, rng: Generator) -> tuple[Array, Array]:
    """A sparse Pauli channel, as faulty gates leave."""
    kets = _after_pauli_errors(experiment, count, rng)
    return _sometimes(experiment, kets, count, 2 * experiment.qubits, rng)


def _random_sums(experiment: Experiment, count: int, phases: Array, rng: Generator) -> Array:
    """The target after sums of a few Pauli strings, each with its phase."""
    terms = _after_pauli_errors(experiment, count, rng) * phases[:, None]
    return np.sqrt(_few_of(terms, count, 3 * experiment.qubits, rng)) @ terms


def few_body_jumps(experiment: Experiment, count: int, rng: Generator) -> tuple[Array, Array]:
    """Jump operators that are random sums of a few Pauli strings and the identity."""
    sums = _random_sums(experiment, count, np.exp(2j * np.pi * rng.random(count)), rng)
    unchanged = rng.normal(size=(count, 1)) * (rng.random((count, 1)) < 0.5)
    return _sometimes(experiment, sums + unchanged * experiment.target, count, experiment.qubits, rng)


def stray_couplings(experiment: Experiment, count: int, rng: Generator) -> tuple[Array, Array]:
    """A coherent error, to first order in a random Hamiltonian of a few Pauli strings."""
    sums = _random_sums(experiment, count, rng.choice([1j, -1j], count), rng)
    seen = _seen(experiment, experiment.target + np.sqrt(draw_total_costs(count, rng))[:, None] * sums)
    return _mixed_in(experiment, seen, np.ones(count))


def _one_qubit_jumps(count: int, rng: Generator) -> Array:
    """Flips about random axes, and decays along them."""
    axes = _random_axes(count, [0.25, 0.25, 0.5], 0.4, rng)
    frames = np.linalg.eigh(np.tensordot(axes, PAULI_MATRICES[1:], 1))[1]
    jumps = np.array([[[1, 0], [0, -1]], [[0, 1], [0, 0]], [[0, 0], [1, 0]]])
    return frames @ jumps[rng.choice(3, count, p=[0.5, 0.25, 0.25])] @ dagger(frames)


def collective_jumps(experiment: Experiment, count: int, rng: Generator) -> tuple[Array, Array]:
    """A bath that all qubits share: one jump operator summed over them, which strikes once or twice."""
    kinds, qubits = -(-count // 2), experiment.qubits
    jumps, kets, seen = _one_qubit_jumps(kinds, rng), np.tile(experiment.target, (kinds, 1)), []
    couplings = rng.lognormal(0, rng.uniform(0, 0.5, kinds), (qubits, kinds))[..., None]
    for _ in range(2):
        struck = [
            (jumps[:, None] @ kets.reshape(kinds, 2**qubit, 2, -1)).reshape(kinds, -1)
            for qubit in range(qubits)
        ]
        kets = np.sum(couplings * np.array(struck), axis=0) + 1e-6 * kets
        seen.append(_seen(experiment, kets)[np.arange(count) % kinds])
    shares = 1 - np.exp(-draw_total_costs(count, rng))
    twice = (shares * rng.random(count))[:, None]
    return _mixed_in(experiment, (1 - twice) * seen[0] + twice * seen[1], shares)


def one_jump_everywhere(experiment: Experiment, count: int, rng: Generator) -> tuple[Array, Array]:
    """One jump operator that strikes each qubit by itself."""
    qubits, kinds = experiment.qubits, -(-count // 2)
    jumps = _one_qubit_jumps(kinds, rng)
    errors = np.zeros((kinds, experiment.ideal.size + 1))
    for qubit in range(qubits):
        kets = jumps[:, None] @ experiment.target.reshape(2**qubit, 2, -1)
        # A decay leaves nothing of a qubit that is in its ground state already.
        errors += _seen(experiment, kets.reshape(kinds, -1) + 1e-6 * experiment.target) / qubits
    return _mixed_in(experiment, errors[np.arange(count) % kinds], 1 - np.exp(-draw_total_costs(count, rng)))


def failed_preparation(experiment: Experiment, count: int, rng: Generator) -> tuple[Array, Array]:
    """Sometimes the register is left in a basis state, most often |0…0⟩, or one qubit is reset."""
    places = rng.integers(experiment.dim, size=count) * (rng.random(count) < 0.6)
    errors = _seen(experiment, np.eye(experiment.dim)[places])
    chosen = rng.integers(2 * experiment.qubits, size=count)
    for qubit in range(experiment.qubits):
        split = experiment.target.reshape(2**qubit, 2, -1)
        branches = np.zeros((2, *split.shape), dtype=complex)
        branches[:, :, 0] = split.swapaxes(0, 1)
        kets = branches.reshape(2, -1)
        errors[chosen == qubit] = np.vecdot(kets, kets).real @ _seen(experiment, kets + 1e-9)
    return _mixed_in(experiment, errors, 1 - np.exp(-draw_total_costs(count, rng)))


def _random_axes(count: int, odds: list[float], askew: float, rng: Generator) -> Array:
    """X, Y or Z with these odds, except for the share `askew`, which points anywhere."""
    axes = rng.normal(size=(count, 3))
    named = np.eye(3)[rng.choice(3, count, p=odds)]
    return np.where(rng.random((count, 1)) < askew, axes / np.linalg.norm(axes, axis=1, keepdims=True), named)


def common_field(experiment: Experiment, count: int, rng: Generator) -> tuple[Array, Array]:
    """One fluctuating field that turns all qubits about one axis, evenly or not."""
    qubits, axes = experiment.qubits, _random_axes(count, [0.2, 0.1, 0.7], 0.25, rng)
    unevenness = rng.uniform(0, 1.5, (count, 1)) * (rng.random((count, 1)) < 0.6)
    couplings = 1 + unevenness * rng.normal(size=(count, qubits))
    couplings /= np.linalg.norm(couplings, axis=1, keepdims=True)
    # Half the angle on each qubit. Staying put two times in three matches a Gaussian's first five moments.
    halves = (np.sqrt(3 * draw_total_costs(count, rng))[:, None] * couplings)[..., None, None]
    turns = np.sin(halves) * np.tensordot(axes, PAULI_MATRICES[1:], 1)[:, None]
    start = np.tile(experiment.target, (count, 1))
    left, right = (
        _seen(experiment, rotate_qubits(start, np.cos(halves) * np.eye(2) + sign * turns))
        for sign in (1j, -1j)
    )
    return _mixed_in(experiment, (left + right) / 2, np.full(count, 1 / 3))
