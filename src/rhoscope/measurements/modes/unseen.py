"""What a measurement of a mode cannot see, however much data it takes."""

from dataclasses import dataclass

import numpy as np

from rhoscope.core.arrays import Array, dagger, from_spectrum

_SWEEPS = 25


@dataclass(frozen=True)
class Unseen:
    """The coherences between sectors of photon numbers.

    Attributes:
        modulus: Photon numbers that agree modulo this are in one sector. With 0, each is its own.
        coherences: What is not seen, in words.
        seen: What is, in words.
        remedy: A sentence on how to see the rest.
    """

    modulus: int
    coherences: str
    seen: str
    remedy: str

    def sectors(self, dim: int) -> Array:
        return np.arange(dim) % (self.modulus or dim)

    def _levels(self, dim: int) -> list[Array]:
        return [np.flatnonzero(self.sectors(dim) == sector) for sector in range(self.modulus or dim)]

    def removed_from(self, matrices: Array) -> Array:
        """The part that is seen. Of all states that give the same data, it is the most mixed."""
        sectors = self.sectors(matrices.shape[-1])
        return matrices * (sectors[:, None] == sectors)

    def restored_in(self, states: Array) -> Array:
        """The least mixed states that give the same data: each sector's k-th eigenvectors join into one."""
        factors = np.zeros(states.shape, complex)
        for levels in self._levels(states.shape[-1]):
            values, vectors = np.linalg.eigh(states[..., levels[:, None], levels])
            factors[..., levels, -len(levels) :] = vectors * np.sqrt(values.clip(min=0))[..., None, :]
        return factors @ dagger(factors)

    def favouring(self, observable: Array, states: Array) -> Array:
        """The states that give the same data and the greatest expectation of this observable.

        Each is √ρ UU† √ρ for the seen part ρ, where the rows of U are orthonormal within a sector. The best
        rows of one sector follow from the others' by a polar decomposition, which is exact for two sectors.
        """
        dim = states.shape[-1]
        values, vectors = np.linalg.eigh(self.removed_from(states))
        root = self.removed_from(from_spectrum(np.sqrt(values.clip(min=0)), vectors))
        coupling = root @ (observable - self.removed_from(observable)) @ root
        rows = np.broadcast_to(np.eye(dim, dtype=complex), states.shape).copy()
        for levels in self._levels(dim) * (1 if self.modulus == 2 else _SWEEPS):
            left, _, right = np.linalg.svd(coupling[..., levels, :] @ rows, full_matrices=False)
            rows[..., levels, :] = left @ right
        return root @ rows @ dagger(rows) @ root


ALL_COHERENCES = Unseen(
    0,
    "coherences between photon numbers",
    "the photon numbers",
    "Quadratures at known phases would show them.",
)
ODD_COHERENCES = Unseen(
    2,
    "coherences between even and odd photon numbers",
    "the part of the state that is even under parity",
    "The imaginary part of the characteristic function would show them.",
)
