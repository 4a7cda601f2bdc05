"""The states that `neural` learns from: those of `states.priors`, and messier ones."""

import numpy as np
from numpy.random import Generator

from rhoscope import states
from rhoscope.core.arrays import Array, dagger, from_spectrum, kron_all, unit_trace
from rhoscope.measurements.pauli_algebra import pauli_sum
from rhoscope.states import channels, priors, projector
from rhoscope.states.priors import Family, log_uniform
from rhoscope.states.qubits import PAULI_MATRICES, basis_bits

_CNOT = np.eye(4)[[0, 1, 3, 2]]


def qubits_in(dim: int) -> int:
    """The number of qubits, or 0 for a qudit."""
    return dim.bit_length() - 1 if states.default_dims(dim)[0] == 2 else 0


def _on(operator: Array, first: int, dim: int) -> Array:
    """An operator on neighbouring qubits, as one on all."""
    return kron_all([np.eye(2**first), operator, np.eye(dim // 2**first // len(operator))])


def _misread(rho: Array, flips: Array, rng: Generator) -> Array:
    """The state that Pauli settings seem to show through a readout that mistakes 1 more often than 0."""
    dim = len(rho)
    for qubit, flip in enumerate(flips):
        seen = (np.eye(2) + rng.uniform(0, 3**-0.5) * PAULI_MATRICES[1:].sum(axis=0)) / 2
        split = rho.reshape([2**qubit, 2, dim // 2 ** (qubit + 1)] * 2)
        rho = (1 - flip) * rho + flip * np.einsum("aibcid,jk->ajbckd", split, seen).reshape(dim, dim)
    return rho


def _noisy_circuit(dim: int, level: float, rng: Generator) -> Array:
    """Layers of gates with crosstalk and decoherence, then a readout that nobody corrects."""
    qubits, rho = (
        qubits_in(dim),
        projector(states.haar(dim, seed=rng) if rng.random() < 0.2 else np.eye(dim)[0]),
    )
    layers, (gates, crosstalk, readout) = int(rng.integers(1, 5)), level * rng.dirichlet([2, 0.7, 2])
    spins = 1 - 2 * basis_bits(qubits)
    for layer in range(layers):
        unitary = kron_all(list(states.haar_unitary(2, size=qubits, seed=rng)))
        for first in range(layer % 2 if qubits > 2 else 0, qubits - 1, 2):
            unitary = _on(_CNOT, first, dim) @ unitary
        # The neighbours' coupling differs from shot to shot, so its phases average out.
        phases = (spins * np.roll(spins, 1, axis=1)) @ rng.normal(size=qubits)
        rho = (
            unitary
            @ rho
            @ dagger(unitary)
            * np.exp(-crosstalk / layers / qubits * (phases[:, None] - phases) ** 2 / 2)
        )
        rho = priors.with_device_noise(rho[None], np.array([gates / layers]), rng)[0]
    return _misread(rho, 1 - np.exp(-1.5 * readout / qubits * rng.lognormal(0, 0.4, qubits)), rng)


def _noisy_circuits(dim: int, count: int, rng: Generator) -> Array:
    if not qubits_in(dim):
        return priors.FAMILIES["blended noise"](dim, count, rng)
    return np.array([_noisy_circuit(dim, level, rng) for level in log_uniform(0.02, 0.5, count, rng)])


def _thermal(dim: int, count: int, rng: Generator) -> Array:
    """Gibbs states of dense random Hamiltonians, or of a few Pauli strings on up to three qubits each."""
    if (qubits := qubits_in(dim)) and rng.random() < 0.6:
        coefficients = np.zeros((count, dim**2))
        for _ in range(int(rng.integers(qubits, 6 * qubits))):
            struck = rng.permuted(
                np.arange(qubits) < rng.choice([1, 2, 3], (count, 1), p=[0.4, 0.5, 0.1]), axis=1
            )
            codes = (struck * rng.integers(1, 4, struck.shape)) @ 4 ** np.arange(qubits)
            coefficients[np.arange(count), codes] += rng.normal(size=count)
        energies, vectors = np.linalg.eigh(pauli_sum(coefficients))
    else:
        matrices = rng.normal(size=(count, dim, 2 * dim)).view(complex)
        energies, vectors = np.linalg.eigh((matrices + dagger(matrices)) / 2)
    weights = np.exp(-log_uniform(0.15, 4, (count, 1), rng) * (energies - energies[:, :1]))
    return unit_trace(from_spectrum(weights, vectors))


def _single_letters(dim: int) -> Array:
    """X, Y and Z on each qubit, of shape (3, qubits, d, d)."""
    return np.array(
        [[_on(each, qubit, dim) for qubit in range(qubits_in(dim))] for each in PAULI_MATRICES[1:]]
    )


def _correlated_noise(dim: int, count: int, rng: Generator) -> Array:
    """One or two jump operators that are random sums over the qubits, beside some local noise."""
    if not (qubits := qubits_in(dim)):
        return priors.FAMILIES["unstructured noise"](dim, count, rng)
    rho, levels = priors.FAMILIES["pure"](dim, count, rng), log_uniform(0.005, 0.5, count, rng)
    letters = _single_letters(dim)
    for _ in range(int(rng.integers(1, 3))):
        axes = np.where(rng.random((count, 1, 1)) < 0.6, [[0], [0], [1]], rng.normal(size=(count, 3, qubits)))
        fields = axes * rng.normal(size=(count, 1, qubits))
        fields /= np.linalg.norm(fields, axis=(1, 2), keepdims=True)
        energies, vectors = np.linalg.eigh(np.tensordot(fields, letters, 2))
        decay = np.exp(-levels[:, None, None] * (energies[:, :, None] - energies[:, None]) ** 2 / 3)
        rho = vectors @ (dagger(vectors) @ rho @ vectors * decay) @ dagger(vectors)
    # One choice for the whole group, or the states with local noise would hide a loss on the others.
    return priors.with_device_noise(rho, levels * rng.random(count) ** 3 * (rng.random() < 0.5), rng)


def _repeated_error(dim: int, count: int, rng: Generator) -> Array:
    """One random jump, up to three times. The eigenvalues fall steeply and then end, which suits mle."""
    if (qubits := qubits_in(dim)) and rng.random() < 0.7:
        axes = rng.normal(size=(count, 3, 2 * rng.choice([1, qubits]))).view(complex)
        jumps = np.tensordot(axes * rng.normal(size=(count, 1, qubits)), _single_letters(dim), 2)
    else:
        jumps = rng.normal(size=(count, dim, 2 * dim)).view(complex)
    sizes = np.linalg.norm(jumps, axis=(1, 2), keepdims=True)
    jumps *= np.sqrt(dim * log_uniform(0.005, 0.5, (count, 1, 1), rng)) / sizes
    rho = term = priors.FAMILIES["pure"](dim, count, rng)
    for times in range(1, int(rng.integers(2, 5))):
        term = jumps @ term @ dagger(jumps) / times
        rho = rho + term
    return unit_trace(rho)


def _noisy_mixture(dim: int, count: int, rng: Generator) -> Array:
    """A few states in unequal shares, made by a noisy device."""
    rho = priors.FAMILIES["stabiliser" if rng.random() < 0.5 else "blended noise"](dim, count, rng)
    for _ in range(int(rng.integers(1, 4))):
        other = priors.FAMILIES["stabiliser" if rng.random() < 0.5 else "blended noise"](dim, count, rng)
        rho = channels.mix(rho, other, log_uniform(0.02, 0.5, count, rng))
    return rho


def _any_purity(dim: int, count: int, rng: Generator) -> Array:
    return channels.add_white_noise(priors.FAMILIES["product"](dim, count, rng), rng.random(count))


def _falling_spectrum(dim: int, count: int, rng: Generator) -> Array:
    """Minor eigenvalues that fall slowly, and mostly end well before the last.

    A whole group has one shape, or the gain on long tails would hide a loss on those that end.
    """
    rank = dim - 1 if rng.random() < 0.2 else min(round(log_uniform(2, 12, 1, rng)[0]), dim - 1)
    places = np.arange(dim - 1)
    shape = rng.uniform(0.55, 0.95) ** places * (1 + places) ** -rng.uniform(0, 0.4) * (places < rank)
    minors = -np.sort(-shape * rng.lognormal(0, 0.15, (count, dim - 1)))
    levels = log_uniform(0.03, 0.35, 1, rng) * rng.lognormal(0, 0.15, (count, 1))
    weights = np.hstack([1 - levels, levels * minors / minors.sum(axis=1, keepdims=True)])
    # The minor eigenvectors are random, or partly those of local noise.
    kets = projector(priors.any_kets(dim, count, rng))
    local = priors.with_device_noise(kets, np.full(count, 0.01), rng) - kets
    scrambled = states.hilbert_schmidt(dim, size=count, seed=rng)
    vectors = np.linalg.eigh(kets + 1e-3 * scrambled + (rng.random() < 0.3) * 0.1 * local)[1]
    return from_spectrum(weights, vectors[:, :, ::-1])


def _admixture(dim: int, count: int, rng: Generator) -> Array:
    """A ket with some of a random state, whose rank is low and the same in a whole group."""
    other = states.ginibre(dim, min(int(rng.integers(1, 5)), dim - 1), size=count, seed=rng)
    levels = log_uniform(0.02, 0.35, 1, rng) * rng.lognormal(0, 0.15, count)
    return channels.mix(projector(priors.any_kets(dim, count, rng)), other, levels)


# Maximum likelihood does well on these, and filling in its empty eigenvalues does harm.
ENDING_SPECTRA: dict[str, Family] = {"falling spectrum": _falling_spectrum, "admixture": _admixture}
FAMILIES: dict[str, Family] = priors.FAMILIES | {
    "noisy circuit": _noisy_circuits,
    "thermal": _thermal,
    "correlated noise": _correlated_noise,
    "repeated error": _repeated_error,
    "noisy mixture": _noisy_mixture,
    "any purity": _any_purity,
    **ENDING_SPECTRA,
}
# Real devices mostly suffer several kinds of noise at once.
_SHARES = {
    "noisy circuit": 5,
    "falling spectrum": 4,
    "admixture": 2.5,
    "blended noise": 3,
    "thermal": 3,
    "correlated noise": 2,
    "repeated error": 2,
    "noisy mixture": 2,
    "unstructured noise": 2,
}


def random_family(rng: Generator) -> str:
    shares = np.array([_SHARES.get(name, 1) for name in FAMILIES])
    return list(FAMILIES)[rng.choice(len(shares), p=shares / shares.sum())]
