"""Transforms that factor over qubits, so that no operator on n qubits is ever built.

A Pauli string's code is its number in base 4, with I, X, Y, Z = 0, 1, 2, 3 and the first qubit highest.
"""

import math
from collections.abc import Sequence
from functools import cache, reduce

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError
from rhoscope.core.memory import require_memory
from rhoscope.measurements.base import Measurement, from_hermitian_coordinates, hermitian_coordinates
from rhoscope.states.qubits import MAX_QUBITS, PAULI_MATRICES

# I, X, Y/i and Z, flattened. They are real, so the transform can run on Re ρ + Im ρ in real arithmetic.
_REAL_PAULIS = (PAULI_MATRICES.real + PAULI_MATRICES.imag).reshape(4, 4)


def merged(blocks: Sequence[Array], group: int = 2) -> list[Array]:
    """Neighbouring qubits' matrices multiplied out in groups: fewer passes, at a size that BLAS likes."""
    products = []
    for start in range(0, len(blocks), group):
        product = blocks[start]
        for block in blocks[start + 1 : start + group]:
            rows = len(product) * len(block)
            product = (product[:, None, :, None] * block[None, :, None, :]).reshape(rows, -1)
        products.append(product)
    return products


def apply_factors(blocks: Sequence[Array], vectors: Array) -> Array:
    """(B₁ ⊗ B₂ ⊗ …) applied to each row of `vectors`."""
    count = len(vectors)
    for block in blocks:
        # Each product moves the axis that it has dealt with to the back.
        vectors = vectors.reshape(count, block.shape[1], -1).swapaxes(1, 2) @ block.T
    return vectors.reshape(count, -1)


@cache
def interleaved_axes(qubits: int) -> tuple[int, ...]:
    """The transposition from (stack, a₁ … aₙ, b₁ … bₙ) to (stack, a₁, b₁, … aₙ, bₙ)."""
    return (0, *(1 + axis for qubit in range(qubits) for axis in (qubit, qubits + qubit)))


@cache
def _layout(qubits: int) -> tuple[tuple[Array, Array], Array, list[Array]]:
    """The permutation that interleaves bits and its inverse, each string's sign, and the change of basis."""
    spread = spread_bits(qubits)
    places = (2 * spread[:, None] + spread).ravel()
    count_of_y = reduce(np.add.outer, [np.array([0, 0, 1, 0], dtype=np.int8)] * qubits).ravel()
    sources = np.empty_like(places)
    sources[places] = np.arange(len(places))
    return (places, sources), 1 - (count_of_y & 2), merged([_REAL_PAULIS] * qubits)


@cache
def spread_bits(qubits: int) -> Array:
    """Each number below 2ⁿ, with its binary digits read as digits in base 4."""
    bits = (np.arange(2**qubits)[:, None] >> np.arange(qubits)) & 1
    return bits @ 4 ** np.arange(qubits)


def expectations_of(coordinates: Array) -> Array:
    """`pauli_expectations` from rows of `hermitian_coordinates`, in their precision."""
    (_, sources), signs, blocks = _layout(coordinates.shape[-1].bit_length() // 2)
    paired = coordinates.take(sources, axis=1, mode="clip")
    return signs * apply_factors([block.astype(paired.dtype, copy=False) for block in blocks], paired)


def coordinates_of(coefficients: Array) -> Array:
    """The adjoint of `expectations_of`."""
    (places, _), signs, blocks = _layout(coefficients.shape[-1].bit_length() // 2)
    blocks = [block.T.astype(coefficients.dtype, copy=False) for block in blocks]
    return apply_factors(blocks, signs * coefficients).take(places, axis=1, mode="clip")


def pauli_expectations(rho: Array) -> Array:
    """tr Pρ for all 4ⁿ strings, by code: (..., d, d) to (..., 4ⁿ)."""
    rows = hermitian_coordinates(rho).reshape(-1, rho.shape[-1] ** 2).astype(float, copy=False)
    return expectations_of(rows).reshape(*rho.shape[:-2], -1)


def pauli_sum(coefficients: Array) -> Array:
    """Σ c_P P: (..., 4ⁿ) to (..., d, d). It is the adjoint of `pauli_expectations`."""
    rows = coefficients.reshape(-1, coefficients.shape[-1]).astype(float, copy=False)
    return from_hermitian_coordinates(coordinates_of(rows).reshape(coefficients.shape))


class KroneckerMap(Measurement):
    """All products of one outcome a qubit. Each factor takes ⟨I⟩, ⟨X⟩, ⟨Y⟩ and ⟨Z⟩ to a qubit's outcomes."""

    def __init__(self, factors: Sequence[Array]) -> None:
        self.dim, self.shape = 2 ** len(factors), (math.prod(map(len, factors)),)
        self.factors, self._blocks = factors, merged(factors)

    def forward(self, rho: Array) -> Array:
        expectations = pauli_expectations(rho).reshape(-1, self.dim**2)
        return apply_factors(self._blocks, expectations).reshape(*rho.shape[:-2], -1)

    def adjoint(self, weights: Array) -> Array:
        totals = apply_factors([block.T for block in self._blocks], weights.reshape(-1, self.size))
        return pauli_sum(totals.reshape(*weights.shape[:-1], -1))


def sum_by_code(codes: Array, weights: Array, length: int) -> Array:
    """For each row of `weights`, the total that falls on each code."""
    places = (
        codes.ravel() if len(weights) == 1 else (length * np.arange(len(weights))[:, None] + codes.ravel())
    )
    return np.bincount(places.ravel(), weights.ravel(), length * len(weights)).reshape(-1, length)


def state_from_averages(totals: Array, weights: Array) -> Array:
    """The matrices whose Pauli expectations are totals/weights, and zero where nothing was measured."""
    averages = np.divide(totals, weights, out=np.zeros_like(totals), where=weights > 0)
    averages[:, 0] = 1
    return pauli_sum(averages / np.sqrt(averages.shape[1]))


def string_of(code: int, qubits: int) -> str:
    return "".join("IXYZ"[code >> 2 * place & 3] for place in reversed(range(qubits)))


def parse_strings(labels: Sequence[str], letters: str, noun: str) -> tuple[tuple[str, ...], Array]:
    """Check Pauli strings over `letters`, and return them in capitals with their codes."""
    if isinstance(labels, str):
        labels = [labels]
    try:
        strings = tuple(label.strip().upper() for label in labels)
    except (AttributeError, TypeError):
        raise DataError(f"each {noun} must be text such as 'XZ', got {labels!r:.80}") from None
    if not strings:
        raise DataError(f"expected at least one {noun}, got none")
    qubits, allowed = len(strings[0]), set(letters)
    for string in strings:
        if not string or not allowed.issuperset(string):
            raise DataError(f"unknown {noun} {string!r}; each letter must be one of {', '.join(letters)}")
        if len(string) != qubits:
            raise DataError(f"{noun}s have mixed lengths: {strings[0]!r} and {string!r}")
    require_state_memory(qubits)
    to_digits = str.maketrans("IXYZ", "0123")
    return strings, np.array([int(string.translate(to_digits), 4) for string in strings])


def require_state_memory(qubits: int) -> None:
    require_memory(16 * 4 ** min(qubits, 100 * MAX_QUBITS), f"a density matrix of {qubits} qubits")
