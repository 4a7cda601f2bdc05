"""Named qubit states. The first qubit is the leftmost letter and the first Kronecker factor."""

from collections.abc import Iterable

import numpy as np

from rhoscope.core.arrays import Array, kron_all
from rhoscope.core.errors import StateError, require_choice, require_integer, require_number
from rhoscope.core.memory import require_memory

# What turns X, Y or Z into Z before a readout.
PAULI_ROTATIONS = np.array([[[1, 1], [1, -1]], [[1, -1j], [1, 1j]], np.eye(2) * 2**0.5]) / 2**0.5
PAULI_MATRICES = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
MAX_QUBITS = 30

_HALF = np.sqrt(0.5)
_LETTERS = {
    "H": (1, 0),
    "V": (0, 1),
    "D": (_HALF, _HALF),
    "A": (_HALF, -_HALF),
    "R": (_HALF, 1j * _HALF),
    "L": (_HALF, -1j * _HALF),
}
_LETTERS |= {"0": _LETTERS["H"], "1": _LETTERS["V"], "+": _LETTERS["D"], "-": _LETTERS["A"]}
KET_LETTERS = "".join(_LETTERS)
BELL_STATES = {"phi+": (1, 0, 0, 1), "phi-": (1, 0, 0, -1), "psi+": (0, 1, 1, 0), "psi-": (0, 1, -1, 0)}


def _basis_indices(qubits: int) -> Array:
    require_integer("qubits", qubits, maximum=MAX_QUBITS)
    require_memory(48 * 2**qubits, f"a ket of {qubits} qubits")
    return np.arange(2**qubits)


def _normalised(amplitudes: Array) -> Array:
    ket = amplitudes.astype(complex)
    return ket / np.linalg.norm(ket)


def qubits_ket(label: str, flip_rl: bool = False) -> Array:
    """The product state spelled by H V D A R L 0 1 + -, with R = (H + iV)/√2 unless `flip_rl`."""
    letters = label.upper()
    if not letters or set(letters) - set(_LETTERS):
        raise StateError(f"unknown label {label!r}; each letter must be one of {' '.join(_LETTERS)}")
    require_memory(32 * 2 ** len(letters), f"a ket of {len(letters)} qubits")
    ket = kron_all([np.array(_LETTERS[letter], dtype=complex) for letter in letters])
    return ket.conj() if flip_rl else ket


def are_polarisations(labels: Iterable[str]) -> bool:
    """Whether product states are spelt as photons' are. R and L serve other qubits too."""
    letters = set("".join(labels))
    return letters <= set(KET_LETTERS) and not letters.isdisjoint("HVDA")


def bell(name: str = "phi+") -> Array:
    """The Bell state `phi+`, `phi-`, `psi+` or `psi-`."""
    return _normalised(np.array(BELL_STATES[require_choice("Bell state", name, BELL_STATES)]))


def ghz(qubits: int) -> Array:
    """(|0…0⟩ + |1…1⟩)/√2."""
    return _normalised(np.isin(_basis_indices(qubits), (0, 2**qubits - 1)))


def dicke(qubits: int, excitations: int) -> Array:
    """The equal superposition of all bit strings with this many ones."""
    indices = _basis_indices(qubits)
    require_integer("excitations", excitations, minimum=0, maximum=qubits)
    return _normalised(np.bitwise_count(indices) == excitations)


def w(qubits: int) -> Array:
    """The Dicke state with one excitation."""
    return dicke(qubits, 1)


def cluster(qubits: int) -> Array:
    """The linear cluster state: controlled-Z between neighbours of |+…+⟩."""
    indices = _basis_indices(qubits)
    return _normalised((-1.0) ** np.bitwise_count(indices & (indices >> 1)))


def werner(weight: float) -> Array:
    """The density matrix weight·|Ψ−⟩⟨Ψ−| + (1 − weight)·I/4."""
    weight = require_number("weight", weight, low=-1 / 3, high=1)
    singlet = bell("psi-")
    return weight * np.outer(singlet, singlet.conj()) + (1 - weight) * np.eye(4) / 4


def basis_bits(qubits: int) -> Array:
    """Each basis state's bits, first qubit first, of shape (2ⁿ, n)."""
    return (np.arange(2**qubits)[:, None] >> np.arange(qubits)[::-1]) & 1


def reversed_order(qubits: int) -> Array:
    """The permutation of basis states that reverses the order of the qubits."""
    return np.arange(2**qubits).reshape([2] * qubits).T.ravel()
