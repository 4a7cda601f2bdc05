"""Whatever a user calls a gate or a channel, turned into a checked Choi matrix."""

import math
import os
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array, dagger, frozen_array
from rhoscope.core.errors import StateError
from rhoscope.core.memory import require_memory
from rhoscope.states.choi import from_kraus, survivals, with_survival
from rhoscope.states.circuits import as_written
from rhoscope.states.foreign_circuits import cirq_unitary, is_cirq_circuit, with_qasm_read
from rhoscope.states.qubits import PAULI_MATRICES

# Loose enough for a matrix copied from a paper at three decimals.
_ROUNDING = 5e-3
_I, _X, _Y, _Z = PAULI_MATRICES
# The first qubit is the leftmost, and controls.
GATES = {
    "x": _X,
    "y": _Y,
    "z": _Z,
    "h": (_X + _Z) / math.sqrt(2),
    "s": np.diag([1, 1j]),
    "t": np.diag([1, np.exp(0.25j * np.pi)]),
    "sx": ((1 + 1j) * _I + (1 - 1j) * _X) / 2,
    "cnot": np.eye(4)[[0, 1, 3, 2]],
    "cz": np.diag([1, 1, 1, -1]),
    "swap": np.eye(4)[[0, 2, 1, 3]],
    "iswap": np.diag([1, 1j, 1j, 1])[[0, 2, 1, 3]],
    "sqrt_iswap": np.diag([1, 0.5**0.5, 0.5**0.5, 1]) + 0.5**0.5 * np.diag([0, 1j, 1j, 0])[[0, 2, 1, 3]],
    "ms": (np.eye(4) - 1j * np.kron(_X, _X)) / math.sqrt(2),
    "ecr": (np.kron(_X, _I) - np.kron(_Y, _X)) / math.sqrt(2),
    "toffoli": np.eye(8)[[0, 1, 2, 3, 4, 5, 7, 6]],
}
_ALIASES = {"cx": "cnot", "ccx": "toffoli", "i": "identity", "id": "identity"}
_ALIASES |= dict.fromkeys(("sqrtiswap", "sqrt-iswap", "sqrt(iswap)", "√iswap", "siswap"), "sqrt_iswap")
GATE_NAMES = ("identity", *GATES, *_ALIASES)


def named_gate(name: str, dim: int | None = None) -> Array:
    """The unitary. `dim` gives the identity its size."""
    key = _ALIASES.get(name.strip().lower(), name.strip().lower())
    if key != "identity" and key not in GATES:
        raise StateError(
            f"unknown gate {name!r}; use identity, {', '.join(GATES)}, or a .npy, .qasm or .rho file"
        )
    return np.array(np.eye(dim or 2) if key == "identity" else GATES[key], dtype=complex)


def reverse_subsystems(choi: Array, inputs: tuple[int, ...], outputs: tuple[int, ...]) -> Array:
    """The Choi matrix with the order of its inputs reversed, and that of its outputs, as Qiskit has them."""
    count, total = len(inputs), len(inputs) + len(outputs)
    order = [*reversed(range(count)), *reversed(range(count, total))]
    split = choi.reshape(*inputs, *outputs, *inputs, *outputs)
    return split.transpose(*order, *(total + axis for axis in order)).reshape(choi.shape)


def _without_ancillas(circuit: Any, qubits: int) -> Array:
    """The Choi matrix on the circuit's first qubits, if the others start in 0 and are then discarded."""
    from qiskit.quantum_info import Operator

    require_memory(64 * 4**circuit.num_qubits, f"a gate on {circuit.num_qubits} qubits")
    dim, rest = 2**qubits, 2 ** (circuit.num_qubits - qubits)
    unitary = Operator(circuit).reverse_qargs().data.reshape(dim, rest, dim, rest)
    return from_kraus(unitary[..., 0].swapaxes(0, 1))


def _from_qiskit(gate: Any, inputs: int | None) -> Array:
    from qiskit import QiskitError, QuantumCircuit
    from qiskit.quantum_info import Choi

    try:
        if isinstance(gate, QuantumCircuit):
            gate, qubits = as_written(gate)
            # The Choi matrix of a wide circuit would fill the memory before its size was refused.
            if inputs is not None and 2**qubits != inputs:
                raise StateError(
                    f"the circuit acts on {qubits} qubits, but the process takes dimension {inputs}"
                )
            if gate.num_qubits > qubits:
                return _without_ancillas(gate, qubits)
        choi = Choi(gate)
    except QiskitError as error:
        raise StateError(f"the target is no channel: {error.message}; remove any measurements") from None
    return reverse_subsystems(choi.data, choi.input_dims()[::-1], choi.output_dims()[::-1])


def _package(thing: object) -> set[str]:
    return {kind.__module__.partition(".")[0] for kind in type(thing).__mro__}


def _unwrapped(gate: Any, inputs: int | None) -> tuple[Any, bool]:
    """Numbers, and whether they are known to be a Choi matrix."""
    if isinstance(gate, os.PathLike) or (isinstance(gate, str) and gate.lower().endswith(".npy")):
        try:
            return np.load(gate, allow_pickle=False, mmap_mode="r"), False
        except (OSError, ValueError, EOFError) as error:
            raise StateError(
                f"{gate}: {getattr(error, 'strerror', None) or 'not a .npy file of numbers'}"
            ) from None
    if isinstance(gate, str):
        return named_gate(gate, inputs), False
    if is_cirq_circuit(gate):
        return cirq_unitary(gate), False
    if "qiskit" in _package(gate):
        return _from_qiskit(gate, inputs), True
    if "qutip" in _package(gate) and gate.issuper:
        import qutip

        return qutip.to_choi(gate).full(), True
    if isinstance(gate, list | tuple):
        return [item.full() if "qutip" in _package(item) else item for item in gate], False
    return (
        (gate.choi, True)
        if hasattr(gate, "choi")
        else (gate.full() if "qutip" in _package(gate) else gate, False)
    )


def as_choi(gate: Any, inputs: int, outputs: int, *, may_lose: bool = False, name: str = "target") -> Array:
    """The Choi matrix of a name, a unitary, Kraus operators, a Choi matrix, a circuit or a QuTiP object.

    Args:
        inputs, outputs: The dimensions that it must have.
        may_lose: Whether a map that loses probability, such as a filter, will do.
    """
    gate = with_qasm_read(gate)
    numbers, is_choi = _unwrapped(gate, inputs)
    array, side = frozen_array(name, numbers, complex), inputs * outputs
    if not is_choi and array.ndim in (2, 3) and array.shape[-2:] == (outputs, inputs):
        choi = from_kraus(array.reshape(-1, outputs, inputs))
    elif array.shape == (side, side) and not isinstance(gate, str):
        if (
            np.abs(array - dagger(array)).max() > _ROUNDING
            or np.linalg.eigvalsh(array)[0] < -_ROUNDING * inputs
        ):
            raise StateError(
                f"the {name} is no channel from dimension {inputs} to {outputs}: a {side} × {side} matrix "
                "must be its Choi matrix, and this one is not positive"
            )
        choi = (array + dagger(array)) / 2
    else:
        shape = f"acts on dimension {math.isqrt(len(array))}" if is_choi else f"has shape {array.shape}"
        raise StateError(f"the {name} {shape}, but the process goes from dimension {inputs} to {outputs}")
    least, most = survivals(choi, inputs)[[0, -1]]
    if max(1 - least, most - 1) < 4 * _ROUNDING and not (may_lose and most <= 1 + 1e-9):
        return with_survival(choi, np.eye(inputs))
    if most > 1 + 4 * _ROUNDING or most < 1e-9 or not may_lose:
        remedy = (
            "; a lossy target needs trace_preserving=False (--lossy)"
            if 1e-9 < most < 1 + 4 * _ROUNDING
            else ""
        )
        raise StateError(
            f"the {name} is no channel: Σ K†K runs from {least:.3g} to {most:.3g}, not 1{remedy}"
        )
    return choi
