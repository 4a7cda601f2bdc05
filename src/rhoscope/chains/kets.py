"""Pure states as products of tensors (left, 2, right)."""

from collections.abc import Sequence

import numpy as np

from rhoscope.chains.network import compressed
from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import StateError, UnsuitedError
from rhoscope.core.memory import require_memory
from rhoscope.states.qubits import PAULI_MATRICES

_LARGEST_STABILISER_BOND = 64


def checked_tensors(tensors: Sequence[object]) -> list[Array]:
    arrays = [frozen_array(f"tensor {place}", tensor, complex) for place, tensor in enumerate(tensors)]
    left = 1
    for place, array in enumerate(arrays):
        last = place == len(arrays) - 1
        if (
            array.shape[:2] != (left, 2)
            or array.ndim != 3
            or not array.size
            or (last and array.shape[2] != 1)
        ):
            shape = f"({left}, 2, {1 if last else 'right'})"
            raise StateError(f"tensor {place} of the chain must have shape {shape}, got {array.shape}")
        left = array.shape[2]
    return compressed(arrays)


def from_ket(ket: Array) -> list[Array]:
    tensors, rest = [], ket.reshape(1, -1)
    while rest.shape[1] > 1:
        columns, rest = np.linalg.qr(rest.reshape(2 * len(rest), -1))
        tensors.append(columns.reshape(-1, 2, len(rest)))
    return compressed(tensors)


def to_ket(tensors: Sequence[Array]) -> Array:
    require_memory(48 * 2 ** min(len(tensors), 200), f"a ket of {len(tensors)} qubits")
    ket = np.ones((1, 1))
    for tensor in tensors:
        ket = np.tensordot(ket, tensor, 1).reshape(-1, tensor.shape[2])
    return ket.ravel()


def _uniform(tensor: Array, left: Array, right: Array, qubits: int) -> list[Array]:
    tensors = [tensor.astype(complex)] * qubits
    tensors[0] = np.tensordot(left, tensors[0], 1)[None]
    tensors[-1] = (tensors[-1] @ right)[..., None]
    return compressed(tensors, weight=0)


def ghz(qubits: int) -> list[Array]:
    return _uniform(np.eye(2)[:, :, None] * np.eye(2), np.ones(2), np.ones(2), qubits)


def cluster(qubits: int) -> list[Array]:
    return _uniform(np.array([[1, 1], [1, -1]])[:, :, None] * np.eye(2), np.eye(2)[0], np.ones(2), qubits)


def dicke(qubits: int, ones: int) -> list[Array]:
    """The bond counts the ones so far."""
    require_memory(100 * qubits * ones**2, f"a Dicke state with {ones} ones")
    counter = np.stack([np.eye(ones + 1), np.eye(ones + 1, k=1)], axis=1)
    return _uniform(counter, np.eye(ones + 1)[0], np.eye(ones + 1)[-1], qubits)


def projected(bits: Array, generators: Sequence[tuple[int, Array]]) -> list[Array]:
    """Π (1 + g)|bits⟩, where each g is a sign and, for each qubit, 0 to 3 for I, X, Y, Z."""
    tensors = [np.eye(2, dtype=complex)[bit].reshape(1, 2, 1) for bit in bits]
    for sign, letters in generators:
        first, last = np.flatnonzero(letters)[[0, -1]]
        for qubit in range(first, last + 1):
            tensor = tensors[qubit]
            both = np.zeros((2, len(tensor), 2, 2, tensor.shape[2]), dtype=complex)
            both[0, :, :, 0] = tensor
            both[1, :, :, 1] = PAULI_MATRICES[letters[qubit]] @ tensor * (sign if qubit == first else 1)
            both = both.sum(axis=0, keepdims=True) if qubit == first else both
            both = both.sum(axis=3, keepdims=True) if qubit == last else both
            tensors[qubit] = both.reshape(len(both) * len(tensor), 2, -1)
        if max(map(len, tensors)) > 4:
            tensors = compressed(tensors)
        if max(map(len, tensors)) > _LARGEST_STABILISER_BOND:
            raise UnsuitedError(
                "this stabiliser state is too entangled along the order of its qubits for a chain; "
                "measure its plan, and use the linear estimate of the fidelity"
            )
    return compressed(tensors)


def random_circuit(qubits: int, layers: int, rng: np.random.Generator) -> list[Array]:
    """|0…0⟩ after layers of Haar-random gates on neighbours, from qubits 0 and 1 in turn."""
    require_memory(200 * qubits * 4 ** min(layers, qubits // 2), f"a circuit of {layers} layers")
    tensors = [np.eye(2, dtype=complex)[0].reshape(1, 2, 1)] * qubits
    for layer in range(layers):
        for qubit in range(layer % 2, qubits - 1, 2):
            gate, triangle = np.linalg.qr(rng.normal(size=(4, 4, 2)) @ [1, 1j])
            gate *= triangle.diagonal() / np.abs(triangle.diagonal())
            pair = np.tensordot(tensors[qubit], tensors[qubit + 1], 1)
            left, right = len(pair), pair.shape[-1]
            columns, rest = np.linalg.qr((gate @ pair.reshape(left, 4, right)).reshape(2 * left, -1))
            tensors[qubit : qubit + 2] = columns.reshape(left, 2, -1), rest.reshape(-1, 2, right)
        tensors = compressed(tensors)
    return tensors
