"""The unitaries that gates' usual names stand for: pyGSTi's, and those of pulses and of `states.gates`."""

import math
import re

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import StateError
from rhoscope.measurements.pulses import is_pulse, pulse_unitary
from rhoscope.states.gates import GATE_NAMES, GATES, named_gate
from rhoscope.states.qubits import PAULI_MATRICES

_I, _X, _Y, _Z = PAULI_MATRICES


def _quarter_turn(axis: Array) -> Array:
    return (np.eye(len(axis)) - 1j * axis) / math.sqrt(2)


# What follows pyGSTi's G, where no pulse or gate of ours has that name and meaning.
_PYGSTI = {
    "x": _quarter_turn(_X),
    "y": _quarter_turn(_Y),
    "z": _quarter_turn(_Z),
    "n": _quarter_turn((math.sqrt(3) * _X - _Z) / 2),
    "p": GATES["s"],
    "pdag": GATES["s"].conj(),
    "tdag": GATES["t"].conj(),
    "cphase": GATES["cz"],
    "xx": GATES["ms"],
    "zz": _quarter_turn(np.kron(_Z, _Z)),
    "cres": _quarter_turn(np.kron(_X, _Z)),
    # pyGSTi copies Qiskit's matrix, so the qubits are the other way round from ours.
    **dict.fromkeys(("ecr", "ecres"), (np.kron(_I, _X) - np.kron(_X, _Y)) / math.sqrt(2)),
}
# pyGSTi's Gc0 to Gc23, as pulses in time order.
_CLIFFORDS = re.split(
    ", ",
    "I, X90 Z90, X90 H, X, Z90 Y-90, X90 Y-90, Y, X90 Z-90, X90 Y90, Z, Y90 X-90, Y90 Z90, "
    "H, X-90, Z90, Y-90, X90, Z90 Y, Y90 Z, X90 Y, Z90 X, Y90, X90 Z, Z-90",
)
_FRACTION_OF_PI = re.compile(r"([xyz])(m?)pi([1-9][0-9]{0,3})?")
_ONE_ON_EACH_QUBIT = re.compile(r"G([ixyz])([ixyz])")
_ALIKE_ON_BOTH = re.compile(r"G(?:([xyz])\1|([xyz])([xyz])pi2)")


def _with_angles(name: str, angles: list[float]) -> Array | None:
    match name, angles:
        case "Gzr", [angle]:
            return np.diag([1, np.exp(1j * angle)])
        case "Gczr", [angle]:
            return np.diag([1, 1, 1, np.exp(1j * angle)])
        case "Gu3", [polar, after, before]:
            cos, sin = math.cos(polar / 2), math.sin(polar / 2)
            turn = np.array([[cos, -sin], [sin, cos]])
            return np.diag([1, np.exp(1j * after)]) @ turn @ np.diag([1, np.exp(1j * before)])
    return None


def _angles(texts: list[str]) -> list[float]:
    try:
        angles = [float(text) for text in texts]
    except ValueError:
        return []
    return angles if all(map(math.isfinite, angles)) else []


def _ours(name: str) -> Array | None:
    if name.lower() in GATE_NAMES:
        return named_gate(name)
    return pulse_unitary(name) if is_pulse(name) else None


def _refuse_if_ambiguous(name: str, labels: tuple[str, ...], has_qubits: bool) -> None:
    found = _ALIKE_ON_BOTH.fullmatch(name)
    if found and (found[2] or not has_qubits) and len(labels) == 2:
        first, second = found[1] or found[2], found[1] or found[3]
        entangling = {"xx": "ms", "zz": f"Gzz:{':'.join(labels)}"}.get(first + second, "FILE.npy")
        apart = f"[{first}90:{labels[0]} {second}90:{labels[1]}]"
        raise StateError(
            f"the gate {name} may be an entangling rotation, or a π/2 pulse on each qubit as in some "
            f"model packs; say which with targets={{{name!r}: {entangling!r}}} or {{{name!r}: {apart!r}}} "
            f"(--target {name}={entangling} or --target '{name}={apart}')",
            code="unknown-gate",
            option="targets",
        )


def usual_unitary(name: str, labels: tuple[str, ...], has_qubits: bool) -> Array | None:
    """The unitary of a name without its suffix, on the qubits that it needs, or None if it is unknown.

    Args:
        labels: Those of the register.
        has_qubits: Whether the name had a suffix, as those of pyGSTi's old model packs never do.
    """
    if ";" in name:
        stem, *arguments = name.split(";")
        return _with_angles(stem, _angles(arguments))
    if not name.startswith("G"):
        return _ours(name.strip("{}"))
    _refuse_if_ambiguous(name, labels, has_qubits)
    if (pair := _ONE_ON_EACH_QUBIT.fullmatch(name)) and (not has_qubits or "i" in name):
        first, second = (_I if axis == "i" else _PYGSTI[axis] for axis in pair.groups())
        if len(labels) == 2:
            return np.kron(first, second)
        # The old packs keep these names for one qubit of a pair.
        return first @ second if "i" in name else None
    stem = name[1:]
    if stem in _PYGSTI:
        return _PYGSTI[stem]
    if found := _FRACTION_OF_PI.fullmatch(stem):
        return pulse_unitary(f"R{found[1]}({'-' if found[2] else ''}pi/{found[3] or 1})")
    if re.fullmatch("c1?[0-9]|c2[0-3]", stem):
        return pulse_unitary(_CLIFFORDS[int(stem[1:])])
    return _ours(stem)
