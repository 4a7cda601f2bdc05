"""Qubit operators and states. A large state is a factor A with ρ = AA†, and the first qubit is leftmost."""

import functools
import itertools

import numpy as np
from scipy.stats import unitary_group

PAULI = {
    "I": np.eye(2, dtype=complex),
    "X": np.array([[0, 1], [1, 0]], dtype=complex),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.array([[1, 0], [0, -1]], dtype=complex),
}
SIGMA = np.array([PAULI[letter] for letter in "XYZ"])


def kron(parts):
    return functools.reduce(np.kron, parts)


def words(letters, length):
    return ["".join(word) for word in itertools.product(letters, repeat=length)]


def pauli(string):
    return kron([PAULI[letter] for letter in string])


def evolution(hamiltonian):
    """exp(−iH), for a stack too."""
    values, vectors = np.linalg.eigh(hamiltonian)
    return (vectors * np.exp(-1j * values)[..., None, :]) @ vectors.conj().mT


def rotation(vectors):
    """exp(−i v·σ/2) for each vector v."""
    return evolution(np.tensordot(vectors, SIGMA, 1) / 2)


def bloch(kets):
    return np.einsum("...i,kij,...j->...k", kets.conj(), SIGMA, kets).real


def projector(kets):
    return kets[..., :, None] * kets.conj()[..., None, :]


def factor_of(rho):
    values, vectors = np.linalg.eigh(rho)
    return vectors * np.sqrt(values.clip(0))


def on_each(matrices, array):
    """One matrix on each leading axis of the array."""
    for axis, matrix in enumerate(matrices):
        array = np.moveaxis(np.tensordot(matrix, array, (1, axis)), 0, axis)
    return array


def on_qubits(matrices, factor):
    return on_each(matrices, factor.reshape(*[2] * len(matrices), -1)).reshape(-1, factor.shape[-1])


def reduced(factor, kept):
    qubits = len(factor).bit_length() - 1
    rows = np.moveaxis(factor.reshape(*[2] * qubits, -1), kept, range(len(kept))).reshape(2 ** len(kept), -1)
    return rows @ rows.conj().T


def random_kets(rng, *shape):
    kets = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    return kets / np.linalg.norm(kets, axis=-1, keepdims=True)


def random_unitary(rng, dim):
    return unitary_group.rvs(dim, random_state=rng)


def ghz(qubits):
    ket = np.zeros(2**qubits, dtype=complex)
    ket[[0, -1]] = 0.5**0.5
    return ket


def imperfect(rng, rho):
    """The state as a lab makes it: slightly turned, and mixed with 1% to 10% of white and of random noise."""
    dim = len(rho)
    turn = kron(rotation(rng.normal(0, 0.04, (dim.bit_length() - 1, 3))))
    noise = (projector(random_kets(rng, 2, dim)).mean(0) + np.eye(dim) / dim) / 2
    share = rng.uniform(0.01, 0.1)
    return (1 - share) * turn @ rho @ turn.conj().T + share * noise


def with_single_errors(rng, ket):
    """The factor of a ket that is slightly turned, and has at most one Pauli error on one of its qubits."""
    qubits = len(ket).bit_length() - 1
    turned = on_qubits(rotation(rng.normal(0, 0.03, (qubits, 3))), ket[:, None])
    chances = rng.uniform(0, 0.006, (qubits, 3))
    columns = [np.sqrt(1 - chances.sum()) * turned]
    for (qubit, axis), chance in np.ndenumerate(chances):
        flipped = SIGMA[axis] @ turned.reshape(2**qubit, 2, -1)
        columns.append(np.sqrt(chance) * flipped.reshape(-1, 1))
    return np.hstack(columns)


def imperfect_gate(rng, unitary):
    """Kraus operators of the gate with up to 0.08 rad about two Pauli strings, decay and depolarising."""
    qubits = len(unitary).bit_length() - 1
    strings = np.array([pauli(string) for string in words("IXYZ", qubits)])
    chosen = 1 + rng.choice(len(strings) - 1, 2, replace=False)
    turned = evolution(np.tensordot(rng.uniform(-0.08, 0.08, 2), strings[chosen], 1) / 2) @ unitary
    decays = [
        (np.diag([1, np.sqrt(1 - decay)]), np.array([[0, np.sqrt(decay)], [0, 0]]))
        for decay in rng.uniform(0.002, 0.02, qubits)
    ]
    weights = np.full(len(strings), rng.uniform(0.003, 0.04) / len(strings))
    weights[0] += 1 - weights.sum()
    return np.array(
        [
            np.sqrt(weight) * string @ kron(decay) @ turned
            for weight, string in zip(weights, strings, strict=True)
            for decay in itertools.product(*decays)
        ]
    )
