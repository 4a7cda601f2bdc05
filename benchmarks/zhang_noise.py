"""Kinds of noise to test a fidelity network on. Each turns a ket into a density matrix."""

import itertools

import numpy as np

from rhoscope import states
from rhoscope.core.arrays import kron_all
from rhoscope.measurements import pauli
from rhoscope.measurements.pauli_algebra import pauli_expectations, pauli_sum
from rhoscope.states import channels
from rhoscope.states.qubits import PAULI_MATRICES


def _qubits(ket):
    return len(ket).bit_length() - 1


def _string(qubits, letters):
    return kron_all([PAULI_MATRICES[letters.get(qubit, 0)] for qubit in range(qubits)])


def _pauli_errors(ket, strings, probability):
    rho = states.projector(ket)
    for string in strings:
        rho = (1 - probability) * rho + probability * string @ rho @ string
    return rho


def collective_dephasing(ket, level, settings, rng):
    """One fluctuating field on all qubits."""
    ones = np.bitwise_count(np.arange(len(ket))).astype(float)
    return states.projector(ket) * np.exp(-2 * level / _qubits(ket) * (ones[:, None] - ones) ** 2)


def bit_flips(ket, level, settings, rng):
    qubits = _qubits(ket)
    return _pauli_errors(ket, [_string(qubits, {qubit: 1}) for qubit in range(qubits)], level / qubits)


def two_qubit_errors(ket, level, settings, rng):
    """A random two-qubit Pauli error on each pair of neighbours."""
    qubits = _qubits(ket)
    pairs = [{qubit: rng.integers(1, 4), qubit + 1: rng.integers(1, 4)} for qubit in range(qubits - 1)]
    return _pauli_errors(ket, [_string(qubits, pair) for pair in pairs], level / len(pairs))


def failed_preparation(ket, level, settings, rng):
    """Sometimes the register stays in |0…0⟩."""
    return (1 - level) * states.projector(ket) + level * np.diag(np.eye(len(ket))[0])


def hidden_error(ket, level, settings, rng):
    """An adversary's state: the target, mixed with one that the settings can hardly tell from it."""
    seen = np.unique(pauli(settings).covered_strings())
    target = states.projector(ket)
    wanted, rho = pauli_expectations(target)[seen], np.eye(len(ket)) / len(ket)
    for _ in range(20):
        expectations = pauli_expectations(rho)
        expectations[seen] = wanted
        values, vectors = np.linalg.eigh(pauli_sum(expectations) / len(ket))
        rho = (vectors * np.maximum(values, 0)) @ vectors.conj().T / np.maximum(values, 0).sum()
    return (1 - level) * target + level * rho


def collective_decay(ket, level, settings, rng):
    """Superradiance: all qubits emit into one mode, with couplings that differ by about a fifth."""
    qubits, rho, steps = _qubits(ket), states.projector(ket), 30
    lowering = [
        (_string(qubits, {qubit: 1}) + 1j * _string(qubits, {qubit: 2})) / 2 for qubit in range(qubits)
    ]
    jump = np.tensordot(rng.lognormal(0, 0.2, qubits), lowering, 1) * np.sqrt(2 * level / qubits / steps)
    rates, vectors = np.linalg.eigh(jump.conj().T @ jump)
    stay = (vectors * np.sqrt(1 - rates)) @ vectors.conj().T
    for _ in range(steps):
        rho = stay @ rho @ stay + jump @ rho @ jump.conj().T
    return rho


def fluctuating_exchange(ket, level, settings, rng):
    """Excitations hop between all pairs, with dipolar couplings whose common size fluctuates."""
    if (qubits := _qubits(ket)) == 1:
        return states.projector(ket)
    places = np.arange(qubits) + rng.normal(0, 0.08, qubits)
    pairs = list(itertools.combinations(range(qubits), 2))
    couplings = np.array([abs(places[a] - places[b]) ** -3 for a, b in pairs])
    hops = [_string(qubits, {a: 1, b: 1}) + _string(qubits, {a: 2, b: 2}) for a, b in pairs]
    energies, vectors = np.linalg.eigh(np.tensordot(couplings / np.linalg.norm(couplings), hops, 1))
    rho = states.projector(vectors.conj().T @ ket) * np.exp(-level * (energies[:, None] - energies) ** 2 / 4)
    return vectors @ rho @ vectors.conj().T


def relaxation_bursts(ket, level, settings, rng):
    """In some shots a burst of quasiparticles damps all qubits at once, most of all those near its centre."""
    qubits, rho = _qubits(ket), states.projector(ket)
    nearness = np.exp(-np.abs(np.arange(qubits) - rng.uniform(0, qubits - 1)) / qubits)
    struck = channels.damp(rho[None], rng.uniform(0.4, 1) * nearness)[0]
    return (1 - 1.5 * level) * rho + 1.5 * level * struck


def incoherent_hopping(ket, level, settings, rng):
    """An excitation jumps to the next qubit, as it does when their bath carries it downhill."""
    qubits, rho = _qubits(ket), states.projector(ket)
    for first in range(qubits - 1):
        chance = 1 - np.exp(-4 * level / (qubits - 1) * rng.lognormal(0, 0.3))
        jump, stay = np.zeros((4, 4)), np.diag([1, 1, np.sqrt(1 - chance), 1])
        jump[1, 2] = np.sqrt(chance)
        kraus = [
            kron_all([np.eye(2**first), each, np.eye(2 ** (qubits - first - 2))]) for each in (jump, stay)
        ]
        rho = sum(each @ rho @ each.T for each in kraus)
    return rho


# No choice of prior, network or calibration may rest on these.
HELD_OUT = {
    "fluctuating exchange": fluctuating_exchange,
    "relaxation bursts": relaxation_bursts,
    "incoherent hopping": incoherent_hopping,
}
NOISES = HELD_OUT | {
    "collective dephasing": collective_dephasing,
    "collective decay": collective_decay,
    "bit flips": bit_flips,
    "two-qubit errors": two_qubit_errors,
    "failed preparation": failed_preparation,
    "hidden error": hidden_error,
}
