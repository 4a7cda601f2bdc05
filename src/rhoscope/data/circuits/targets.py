"""The unitary that each gate of a set should be, from its name or from the user."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import InputError, OptionError, StateError, concerning
from rhoscope.core.text import counted
from rhoscope.data.circuits.circuit import Circuit, gate_names, gate_qubits, is_pygsti_name, layer_parts
from rhoscope.data.circuits.parsing import parse_circuit
from rhoscope.data.circuits.usual_gates import usual_unitary
from rhoscope.states.choi import to_kraus
from rhoscope.states.foreign_circuits import is_qasm, with_qasm_read
from rhoscope.states.gates import GATES, as_choi

_ROUNDING = 5e-3


def are_alike(first: Array | None, second: Array | None) -> bool:
    """Whether two unitaries differ only by a phase."""
    if first is None or second is None or first.shape != second.shape:
        return False
    return float(abs(np.vdot(first, second))) > len(first) - 1e-9


def _is_idle(unitary: Array) -> bool:
    return bool(np.allclose(unitary, unitary[0, 0] * np.eye(len(unitary)), rtol=0, atol=1e-14))


def on_register(unitary: Array, gate: str, labels: tuple[str, ...]) -> Array:
    """An operator on the qubits that the gate's suffix names, as one on the whole register."""
    qubits, size = gate.split(":")[1:], len(unitary).bit_length() - 1
    if not set(qubits) <= set(labels) or len(set(qubits)) < len(qubits):
        raise StateError(f"the gate {gate} must name different qubits among {', '.join(labels)}")
    if _is_idle(unitary):
        return unitary[0, 0] * np.eye(2 ** len(labels), dtype=complex)
    if size > len(labels):
        raise StateError(f"the gate {gate} acts on {size} qubits, but the circuits have {len(labels)}")
    if size != len(qubits or labels):
        example = ":".join([gate.partition(":")[0], *labels[:size]])
        raise StateError(
            f"the gate {gate} acts on {counted(size, 'qubit')}, so its name must say which, as in {example}"
        )
    if size < len(labels):
        return np.kron(unitary, np.eye(2)) if qubits[0] == labels[0] else np.kron(np.eye(2), unitary)
    return GATES["swap"] @ unitary @ GATES["swap"] if qubits and qubits[0] != labels[0] else unitary


def kraus_of(channel: Any, sizes: Sequence[int], name: str = "target") -> Array:
    """What `states.gates` makes of a matrix, a file or a circuit, on the first number of qubits that fits."""
    channel, refusals = with_qasm_read(channel), []
    for dim in (2**qubits for qubits in sizes):
        try:
            return to_kraus(as_choi(channel, dim, dim, name=name), dim)
        except StateError as refusal:
            refusals.append(refusal)
    raise refusals[0]


def _unitary_of(target: Any, sizes: Sequence[int]) -> Array:
    leading, *others = kraus_of(target, sizes)
    if sum(np.linalg.norm(other) ** 2 for other in others) > _ROUNDING:
        raise StateError("it must be a unitary, and this is a noisy channel")
    left, _, right = np.linalg.svd(leading)
    return left @ right


def _product(circuit: Circuit, unitaries: Mapping[str, Array], dim: int) -> Array:
    total = np.eye(dim, dtype=complex)
    for step in circuit:
        if isinstance(step, str):
            total = unitaries[step] @ total
        else:
            total = np.linalg.matrix_power(_product(step.body, unitaries, dim), step.times) @ total
    return total


def _given_unitary(target: Any, gate: str, labels: tuple[str, ...], is_for_this_gate: bool) -> Array:
    """The user's target on the register. One for a full name may also act on the whole register."""
    qubits = () if gate.startswith("[") else tuple(gate.split(":")[1:])
    is_text = isinstance(target, str) and not is_qasm(target) and not target.lower().endswith(".npy")
    if is_text:
        circuit = parse_circuit(
            "sqrt_iswap" if target.strip().lower() in ("sqrt(iswap)", "√iswap") else target
        )
        names = gate_names([circuit])
        own = labels if any(":" in name for name in names) else qubits or labels
        try:
            usual = {name: _target(name, own, {}) for name in names}
        except _Unknown as unknown:
            raise StateError(
                f"{unknown.gate} is no known gate; use a name such as x90, y180, h, cnot or cz, several with "
                "spaces between them, or a .npy or .qasm file"
            ) from None
        unitary = _product(circuit, usual, 2 ** len(own))
        return unitary if own is labels else on_register(unitary, gate, labels)
    size = len(qubits or labels)
    unitary = _unitary_of(target, [size, len(labels)] if is_for_this_gate else [size])
    return on_register(unitary, gate, labels) if qubits and len(unitary) == 2**size else unitary


class _Unknown(Exception):
    def __init__(self, gate: str) -> None:
        self.gate = gate


def _target(gate: str, labels: tuple[str, ...], given: Mapping[str, Any]) -> Array:
    base = gate.partition(":")[0]
    if key := next((key for key in (gate, base) if key in given), None):
        with concerning(f"the target of {key}"):
            return _given_unitary(given[key], gate, labels, key == gate)
    if gate.startswith("["):
        parts = layer_parts(gate)
        return _product(
            tuple(parts), {part: _target(part, labels, given) for part in parts}, 2 ** len(labels)
        )
    if (unitary := usual_unitary(base, labels, base != gate)) is None:
        raise _Unknown(base)
    return on_register(unitary, gate, labels)


def by_gate(given: Mapping[str, Any] | None, names: Iterable[str], option: str) -> dict[str, Any]:
    """An option's entries under their gates' canonical names. A key may leave out the qubits' suffix."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise OptionError(f"{option} must be a dictionary whose keys are gates' names, got {given!r:.60}")
    names = list(names)
    parts = {part for name in names for part in layer_parts(name)}
    known = {*names, *parts, *(part.partition(":")[0] for part in parts)}
    entries = {}
    for key, value in given.items():
        try:
            steps = parse_circuit(str(key))
        except InputError:
            steps = ()
        if len(steps) != 1 or steps[0] not in known:
            raise OptionError(
                f"{option} names {key!r:.60}, which is not among the gates: {', '.join(names):.300}",
                option=option,
            )
        entries[str(steps[0])] = os.fspath(value) if isinstance(value, os.PathLike) else value
    return entries


def pygsti_stem(gate: str) -> str:
    """What follows the G when a gate of our own has to be written for pyGSTi."""
    return re.sub("[^a-z0-9]", "_", gate.partition(":")[0].lower().replace("-", "m"))


def _as_in_pygsti(given: Any, names: list[str], labels: tuple[str, ...]) -> Any:
    """A design's targets under the names that its gates took in pyGSTi's text. Standard names need none."""
    parts = {part for name in names for part in layer_parts(name)}
    if not isinstance(given, Mapping) or not all(map(is_pygsti_name, names)):
        return given
    usual, entries = [], dict(given)
    for name in {*names, *parts}:
        with suppress(_Unknown, StateError):
            usual.append(_target(name, labels, {}))
            parts.discard(name)
    for key, target in given.items():
        if not isinstance(key, str) or is_pygsti_name(key):
            continue
        qubits = key.split(":")[1:]
        own = [
            part
            for part in sorted(parts)
            if re.fullmatch(f"G{pygsti_stem(key)}_*", part.partition(":")[0])
            and qubits in ([], gate_qubits(part))
        ]
        is_usual = isinstance(target, np.ndarray) and any(are_alike(target, each) for each in usual)
        if own or is_usual:
            del entries[key]
            entries |= dict.fromkeys(own, target)
    return entries


def target_unitaries(
    names: Iterable[str], labels: Sequence[str], given: Mapping[str, Any] | None = None
) -> dict[str, Array]:
    """For each gate, the unitary on the whole register, whose first label is the top bit.

    Args:
        given: Targets by a gate's full name, or by its name without the qubits. Each is a usual name, several
            in time order, a unitary, a .npy or .qasm file, or a circuit, on the qubits that the gate names.
    """
    names = list(names)
    entries = by_gate(_as_in_pygsti(given, names, tuple(labels)), names, "targets")
    unitaries, unknown = {}, []
    for name in names:
        try:
            unitaries[name] = np.array(_target(name, tuple(labels), entries), dtype=complex)
        except _Unknown as error:
            unknown.append(error.gate)
    if unknown := list(dict.fromkeys(unknown)):
        subject = (
            f"the gate {unknown[0]} has" if len(unknown) == 1 else f"the gates {', '.join(unknown):.300} have"
        )
        raise StateError(
            f"{subject} no usual meaning; give a target with targets={{{unknown[0]!r}: ...}} in Python, or "
            f"--target {unknown[0]}=GATE in the command, as a name such as x90, a unitary or a .npy file",
            code="unknown-gate",
            option="targets",
        )
    return unitaries
