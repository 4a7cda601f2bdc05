"""The known states that go into a process or a detector."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any, Self

import numpy as np

from rhoscope.core.arrays import Array, frozen_array, kron_all
from rhoscope.core.errors import DataError, concerning, require_integer
from rhoscope.core.memory import require_memory
from rhoscope.measurements.pauli_algebra import apply_factors, interleaved_axes, merged, pauli_expectations
from rhoscope.states import as_density_matrix, default_dims, projector, qubits_ket
from rhoscope.states.choi import power
from rhoscope.states.qubits import PAULI_MATRICES

_MOST_LETTERS = 12


def require_room(inputs: int, outputs: int) -> None:
    """For the fit of a process. Known states that only calibrate a detector need no such room."""
    require_memory(400 * (inputs * outputs) ** 2, f"a process from dimension {inputs} to {outputs}")


def product_states(vectors: Array) -> Array:
    """The density matrices (P, d, d) of qubits with these Bloch vectors (P, n, 3)."""
    qubits = (np.eye(2) + np.tensordot(vectors, PAULI_MATRICES[1:], 1)) / 2
    return np.array([kron_all(list(each)) for each in qubits])


def standard_labels(qubits: int) -> list[str]:
    """All products of the fewest one-qubit states that determine a process."""
    return ["".join(word) for word in itertools.product("01+R", repeat=qubits)]


def _from_labels(labels: Sequence[str]) -> Array:
    for label in labels:
        if len(label) != len(labels[0]):
            raise DataError(f"the preparations have mixed lengths: {labels[0]!r} and {label!r}")
    require_memory(64 * len(labels) * 4 ** len(labels[0]), f"preparations of {len(labels[0])} qubits")
    return projector(np.array([qubits_ket(label) for label in labels]))


def _from_numbers(prepared: Any) -> Array:
    if isinstance(prepared, list | tuple) and any(hasattr(item, "dims") for item in prepared):
        return np.array([as_density_matrix(item) for item in prepared])  # QuTiP and Qiskit states
    array = frozen_array("prepared", prepared, complex)
    if array.ndim == 3 and array.shape[1] == array.shape[2] > 1 and len(array):
        checked = as_density_matrix(array, name="preparation")
        return array if np.abs(checked - array).max() < 1e-14 else checked
    array = array[..., 0] if array.ndim == 3 and array.shape[2] == 1 else array
    if array.ndim != 2 or array.shape[1] < 2 or not len(array):
        raise DataError(
            f"prepared must be labels, kets (P, d) or matrices (P, d, d), got shape {array.shape}"
        )
    if not (norms := np.linalg.norm(array, axis=1, keepdims=True)).all():
        raise DataError(f"preparation {norms.argmin()} is the zero vector")
    return projector(array / norms)


def _factored(states: Array) -> tuple[list[Array] | None, Array]:
    """Each qubit's few distinct states, and each preparation's place among all their products."""
    dim, letters, product = states.shape[1], [], np.ones((len(states), 1, 1))
    places = np.zeros(len(states), dtype=int)
    if default_dims(dim)[0] != 2:
        return None, places
    for qubit in range(dim.bit_length() - 1):
        split = (2**qubit, 2, dim >> qubit + 1)
        alone = np.einsum("paibajb->pij", states.reshape(-1, *split, *split))
        _, first, choice = np.unique(alone.round(10) + 0, axis=0, return_index=True, return_inverse=True)
        if len(first) > _MOST_LETTERS:
            return None, places
        letters.append(alone[first])
        places = places * len(first) + choice.ravel()
        product = np.einsum("pab,pcd->pacbd", product, alone).reshape(len(states), 2 << qubit, -1)
    return letters if np.abs(product - states).max() < 1e-10 else None, places


@dataclass(frozen=True, eq=False)
class Preparations:
    """Matrices of shape (P, d, d). Products of few one-qubit `letters` are applied qubit by qubit."""

    states: Array
    labels: tuple[str, ...] | None
    letters: list[Array] | None
    places: Array

    @classmethod
    def of(cls, prepared: Any, outputs: int, labels: Sequence[str] | None = None) -> Self:
        """From a number of qubits, labels, kets or matrices, for a process onto dimension `outputs`."""
        if isinstance(prepared, Integral):
            require_room(2 ** min(require_integer("the number of qubits", prepared), 100), outputs)
            prepared = standard_labels(int(prepared))
        prepared = [prepared] if isinstance(prepared, str) else prepared
        if isinstance(prepared, list | tuple | np.ndarray) and len(prepared) and isinstance(prepared[0], str):
            labels = [str(label).strip().upper() for label in prepared]
            with concerning("prepared"):
                states = _from_labels(labels)
        else:
            states = _from_numbers(prepared)
        return cls(states, None if labels is None else tuple(labels), *_factored(states))

    def __len__(self) -> int:
        return len(self.states)

    @property
    def dim(self) -> int:
        return self.states.shape[1]

    def name(self, index: int) -> str:
        return self.labels[index] if self.labels else f"input {index + 1}"

    @property
    def products(self) -> int:
        return math.prod(map(len, self.letters or []))

    @property
    def bloch_vectors(self) -> Array | None:
        """Each qubit's in each preparation, of shape (P, n, 3), if they are products of few letters."""
        if not self.letters:
            return None
        choices = np.unravel_index(self.places, list(map(len, self.letters)))
        terms = np.stack([pauli_expectations(a)[b] for a, b in zip(self.letters, choices, strict=True)], 1)
        return terms[..., 1:] / terms[..., :1]

    @cached_property
    def fills_most_products(self) -> bool:
        return bool(self.letters) and len(set(self.places.tolist())) == len(self) >= self.products / 2

    @cached_property
    def _blocks(self) -> list[Array] | None:
        is_cheaper = self.letters is not None and self.dim > 8 and self.products <= 8 * len(self)
        return merged([each.reshape(-1, 4) for each in self.letters or []]) if is_cheaper else None

    @cached_property
    def _paired(self) -> Array:
        """The element (i, j) that stands at each place once the two indices' bits are interleaved."""
        qubits = self.dim.bit_length() - 1
        return (
            np.arange(self.dim**2).reshape(1, *[2] * 2 * qubits).transpose(interleaved_axes(qubits)).ravel()
        )

    def mix(self, rows: Array) -> Array:
        """Σ ρ[i, j] × row (i, j), for each preparation: (..., d², k) to (..., P, k)."""
        if self._blocks is None:
            return self.states.reshape(len(self), -1) @ rows
        vectors = rows.take(self._paired, axis=-2).mT
        mixed = apply_factors(self._blocks, vectors.reshape(-1, self.dim**2)).take(self.places, axis=1)
        return mixed.reshape(*vectors.shape[:-1], -1).mT

    def unmix(self, images: Array) -> Array:
        """The adjoint of `mix`."""
        if self._blocks is None:
            return self.states.reshape(len(self), -1).conj().T @ images
        full = np.zeros((self.products, *images.shape[:-2], images.shape[-1]), dtype=complex)
        np.add.at(full, self.places, np.moveaxis(images, -2, 0))
        vectors = apply_factors([each.conj().T for each in self._blocks], full.reshape(self.products, -1).T)
        return vectors.take(np.argsort(self._paired), axis=1).reshape(*full.shape[1:], -1).mT

    @cached_property
    def _gram(self) -> tuple[Array, Array]:
        require_memory(100 * self.dim**4, f"a process from dimension {self.dim}")
        rows = self.states.reshape(len(self), -1)
        values, vectors = np.linalg.eigh(rows.conj().T @ rows)
        seen = values > 1e-12 * values[-1]
        return values[seen], vectors[:, seen]

    @cached_property
    def independent(self) -> int:
        """How many of them are linearly independent."""
        return int(np.linalg.matrix_rank(self.states.reshape(len(self), -1), rtol=1e-6))

    @property
    def span_all(self) -> bool:
        return self.independent == self.dim**2

    @cached_property
    def inverse_gram(self) -> Array:
        values, vectors = self._gram
        return (vectors / values) @ vectors.conj().T

    def scaled(self, factor: float) -> Self:
        letters = self.letters and [factor * self.letters[0], *self.letters[1:]]
        return replace(self, states=factor * self.states, letters=letters)

    def whitened(self) -> tuple[Self, Array]:
        """The states WρW, whose mean is a multiple of the identity so that a fit is quick, and Wᵀ."""

        def lens_for(states: Array) -> Array:
            mean = states.mean(axis=0)
            return power(mean * len(mean) / np.trace(mean).real, -0.5)

        if self.letters is None:
            lens, letters = lens_for(self.states), None
        else:
            lenses = [lens_for(each) for each in self.letters]
            lens, letters = (
                kron_all(lenses),
                [w @ each @ w for w, each in zip(lenses, self.letters, strict=True)],
            )
        return replace(self, states=lens @ self.states @ lens, letters=letters), lens.T
