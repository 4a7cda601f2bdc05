"""From tensors (left, 2, Kraus, right) to their real transfer matrices, and gradients back again.

A Hermitian matrix on a bond is stored as Re + Im. Matrix a of a qubit carries that from its left bond to
its right one, with the Pauli matrix a on the qubit.
"""

import numpy as np

from rhoscope.core.arrays import Array


class Transfer:
    """For a stack of tensors (n, left, 2, Kraus, right), the `matrices` of shape (n, 4, left², right²)."""

    def __init__(self, tensors: Array) -> None:
        count, self._left, _, kraus, self._right = tensors.shape
        plain = tensors.transpose(0, 1, 4, 2, 3).reshape(count, -1, 2, kraus)
        swapped, signs = plain[:, :, ::-1], np.array([[1], [-1]], dtype=tensors.dtype)
        images = np.stack([plain, swapped, -1j * signs * swapped, signs * plain], axis=1)
        self._images = images.reshape(count, 4, -1, 2 * kraus)
        products = self._images.reshape(count, -1, 2 * kraus) @ self._images[:, 0].conj().mT
        products = products.reshape(count, 4, self._left, self._right, self._left, self._right)
        matrices = products.real.transpose(0, 1, 2, 4, 3, 5) + products.imag.transpose(0, 1, 4, 2, 3, 5)
        self.matrices: Array = matrices.reshape(count, 4, self._left**2, self._right**2)

    def pulled_back(self, slopes: Array) -> Array:
        """The gradient in the tensors, as ∂/∂Re + i ∂/∂Im, from that in the matrices."""
        count, left, right = len(slopes), self._left, self._right
        slopes = slopes.reshape(count, 4, left, left, right, right)
        weights = np.empty((count, 4, left, right, left, right), dtype=self._images.dtype)
        np.add(slopes.transpose(0, 1, 2, 4, 3, 5), slopes.transpose(0, 1, 3, 5, 2, 4), out=weights.real)
        np.subtract(slopes.transpose(0, 1, 2, 5, 3, 4), slopes.transpose(0, 1, 3, 4, 2, 5), out=weights.imag)
        images = self._images.reshape(count, 4 * left * right, -1)
        gradient = weights.reshape(count, -1, left * right).mT @ images
        return gradient.reshape(count, left, right, 2, -1).transpose(0, 1, 3, 4, 2)
