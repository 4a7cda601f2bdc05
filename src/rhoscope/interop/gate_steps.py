"""A gate of one or two qubits as the standard instructions that OpenQASM and Qiskit share."""

from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.measurements.pulses import pulse_unitary
from rhoscope.states.gates import GATES
from rhoscope.states.qubits import PAULI_MATRICES

IDLE = "id"
_TOLERANCE = 1e-9
# These keep their names, which a noise model may use. Other rotations become rx, ry, rz or u3.
_NAMED = ("x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "sxdg")


class Step(NamedTuple):
    name: str
    angles: tuple[float, ...]
    wires: tuple[int, ...]


def is_same_gate(first: Array, second: Array) -> bool:
    overlap = np.vdot(first, second)
    return bool(np.abs(first * np.exp(1j * np.angle(overlap)) - second).max() < _TOLERANCE)


def _rotation(name: str, unitary: Array, wire: int) -> list[Step]:
    """One instruction, or none for the identity."""
    special = unitary / np.sqrt(complex(np.linalg.det(unitary)))
    parts = np.einsum("kij,ji->k", PAULI_MATRICES, special) / 2
    cosine, sines = parts[0].real, -parts[1:].imag
    axes = np.flatnonzero(np.abs(sines) > _TOLERANCE)
    if not len(axes):
        return []
    for known in (name.partition(":")[0].lower(), "x", "y", "z", "h"):
        if known in _NAMED and is_same_gate(pulse_unitary(known), unitary):
            return [Step(known, (), (wire,))]
    if len(axes) == 1:
        return [Step("r" + "xyz"[axes[0]], (2 * float(np.arctan(sines[axes[0]] / cosine)),), (wire,))]
    polar = 2 * np.arctan2(abs(special[1, 0]), abs(special[0, 0]))
    mean, half = np.angle(special[1, 1]), np.angle(special[1, 0])
    return [Step("u3", (float(polar), float(mean + half), float(mean - half)), (wire,))]


def _side_by_side(name: str, unitary: Array) -> list[Step] | None:
    left, weights, right = np.linalg.svd(unitary.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4))
    if weights[1] > _TOLERANCE:
        return None
    first, second = (2**0.5 * factor.reshape(2, 2) for factor in (left[:, 0], right[0]))
    return _rotation(name, first, 0) + _rotation(name, second, 1)


def standard_steps(name: str, unitary: Array) -> list[Step] | None:
    """None for an entangling gate that is neither cz, cnot nor a swap. Wire 0 is the unitary's top bit."""
    steps = _rotation(name, unitary, 0) if len(unitary) == 2 else _side_by_side(name, unitary)
    if steps is not None:
        return steps or [Step(IDLE, (), (wire,)) for wire in range(len(unitary) // 2)]
    down, up, swap = Step("cx", (), (0, 1)), Step("cx", (), (1, 0)), GATES["swap"]
    for step, known in (
        (Step("cz", (), (0, 1)), GATES["cz"]),
        (down, GATES["cnot"]),
        (up, swap @ GATES["cnot"] @ swap),
    ):
        if is_same_gate(known, unitary):
            return [step]
    # A transpiler would replace a swap by a relabelling of the qubits, across any barrier.
    before = _side_by_side(name, swap @ unitary)
    return None if before is None else [*before, down, up, down]
