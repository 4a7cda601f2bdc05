"""A state with no symmetry, and its probabilities after any pulses, in plain NumPy."""

import itertools
from functools import reduce

import numpy as np
from scipy.linalg import expm

X, Y = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]])
PULSES = {
    "I": np.eye(2),
    "X": expm(-0.5j * np.pi * X),
    "X90": expm(-0.25j * np.pi * X),
    "Y90": expm(-0.25j * np.pi * Y),
}
TO_Z = {"X": PULSES["Y90"].conj().T, "Y": PULSES["X90"], "Z": np.eye(2)}
GATE = expm(-1j * (0.4 * X + 0.7 * Y + np.diag([0.3, -0.3])))


def ket(dim, seed=1):
    amplitudes = np.random.default_rng(seed).normal(size=(dim, 2)) @ [1, 1j]
    return amplitudes / np.linalg.norm(amplitudes)


def chances(psi, *unitaries):
    return np.abs(reduce(np.kron, unitaries) @ psi) ** 2


def words(alphabet, sites):
    return ["".join(word) for word in itertools.product(alphabet, repeat=sites)]


def pauli_counts(psi, shots=2000, seed=0):
    """As [setting, outcome], both in ascending order."""
    random, qubits = np.random.default_rng(seed), len(psi).bit_length() - 1
    return np.array(
        [random.multinomial(shots, chances(psi, *map(TO_Z.get, word))) for word in words("XYZ", qubits)]
    )
