"""The errors that a repeated germ amplifies (Nielsen et al., Quantum 5, 557, 2021).

An error E turns a gate's transfer matrix G into (1 + E) G, and has a first row of zeros. Repeating a germ
twirls its total error: only the part that commutes with the germ grows with the length.
"""

import numpy as np

from rhoscope.core.arrays import Array, dagger, kron_all
from rhoscope.gatesets.design.words import Word, components, product, transfer_matrices
from rhoscope.gatesets.layout import pauli_basis

# Phases nearer than this count as equal, so that a target rounded to three decimals keeps its degeneracy.
_SAME_PHASE = 1e-2
_SMALL_ANGLE = 1e-3
_HADAMARD = np.array([[1, 1], [1, -1]]) / 2**0.5


def commutant(unitary: Array, tolerance: float = _SAME_PHASE) -> Array:
    """An orthonormal basis of the errors that commute with the unitary, of shape (count, d², d²)."""
    dim = len(unitary)
    phases, vectors = np.linalg.eig(unitary)
    kets = np.linalg.qr(vectors)[0].T
    # The operators |a><b| are the eigenvectors of the channel. Mixing the |a><a| puts the identity first.
    modes = components(kets[:, None, :, None] * kets.conj()[None, :, None, :]).reshape(dim**2, -1)
    modes[:: dim + 1] = kron_all([_HADAMARD] * (dim.bit_length() - 1)) @ modes[:: dim + 1]
    values = np.outer(phases, phases.conj()).ravel()
    left, right = np.nonzero(np.abs(values[1:, None] - values) < tolerance)
    basis = modes[left + 1, :, None] * modes[right, None, :].conj()
    # The basis holds the conjugate of each member, so these sums are orthonormal too.
    return basis.real + basis.imag


class Amplifier:
    """The twirled derivatives of germs, at one set of unitary gates."""

    def __init__(self, unitaries: Array, tolerance: float = _SAME_PHASE) -> None:
        self.unitaries, self.tolerance = unitaries, tolerance
        self.transfers = transfer_matrices(unitaries)

    @classmethod
    def near(cls, unitaries: Array, rng: np.random.Generator) -> "Amplifier":
        """At slightly wrong gates, which have no degeneracy that they can lose."""
        draws = rng.normal(size=unitaries.shape) + 1j * rng.normal(size=unitaries.shape)
        angles, axes = np.linalg.eigh(draws + dagger(draws))
        errors = (axes * np.exp(1j * _SMALL_ANGLE * angles)[:, None]) @ dagger(axes)
        return cls(errors @ unitaries, 1e-9)

    def errors(self, germ: Word) -> Array:
        """A basis of the errors of the whole germ that grow when it is repeated."""
        return commutant(product(self.unitaries, germ), self.tolerance)

    def derivative(self, germ: Word) -> Array:
        """The growth for each gate run: a row for each amplified error, and a column for each parameter."""
        moved = self.errors(germ)
        rows = np.zeros((len(moved), len(self.transfers), *moved[0, 1:].shape))
        for gate in reversed(germ):
            rows[:, gate] += moved[:, 1:]
            moved = self.transfers[gate].T @ moved @ self.transfers[gate]
        return rows.reshape(len(rows), -1) / len(germ)

    def rotations(self) -> Array:
        """Orthonormal columns that span the coherent errors."""
        basis = pauli_basis(self.unitaries.shape[-1])
        generators = components(-1j * (basis[1:, None] @ basis - basis @ basis[1:, None])).real.mT[:, 1:]
        columns = generators.reshape(len(generators), -1).T
        return np.kron(np.eye(len(self.unitaries)), columns / np.linalg.norm(columns, axis=0))

    def gauge(self) -> Array:
        """Orthonormal columns that span the errors which are only a change of gauge."""
        size = self.transfers.shape[-1]
        changes = np.eye(size**2)[size:].reshape(-1, 1, size, size)
        errors = (changes - self.transfers @ changes @ self.transfers.swapaxes(1, 2))[:, :, 1:]
        columns = errors.reshape(len(changes), -1).T
        squares, vectors = np.linalg.eigh(columns.T @ columns)
        kept = squares > self.tolerance**2 + 1e-11
        return columns @ vectors[:, kept] / np.sqrt(squares[kept])
