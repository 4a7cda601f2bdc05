"""The circuits of a gate-set experiment in Qiskit. A barrier follows every gate, so that none cancel."""

import functools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QiskitError, QuantumCircuit, transpile
from qiskit.circuit import Barrier, Instruction, library
from qiskit.quantum_info import Operator

from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError, OptionError, concerning, require_integer
from rhoscope.data.circuits.circuit import Circuit, Power, circuit_text, gate_qubits
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.data.circuits.targets import by_gate
from rhoscope.interop.gate_steps import IDLE, is_same_gate, standard_steps
from rhoscope.interop.qiskit_labels import sequence_label, sequence_text

# A transpiler drops the identity gate, but not a delay. This is about as long as a transmon's pulse.
_IDLE_NANOSECONDS = 32
# A user's own form of a gate may be a little wrong on purpose. Below this it is another gate.
_LEAST_FIDELITY = 0.8


def _matrix(circuit: QuantumCircuit) -> Array:
    return Operator(circuit).reverse_qargs().data


def entangling_circuit(unitary: Array) -> QuantumCircuit:
    """One of Qiskit's own gates if any fits, since a backend may have it natively."""
    quarter = np.pi / 2
    usual = (library.ECRGate(), library.iSwapGate(), library.RXXGate(quarter), library.RZZGate(quarter))
    for gate in usual:
        for wires in ([0, 1], [1, 0]):
            circuit = QuantumCircuit(2)
            circuit.append(gate, wires)
            if is_same_gate(_matrix(circuit), unitary):
                return circuit
    circuit = QuantumCircuit(2)
    circuit.unitary(unitary, [1, 0])
    return circuit


def _idle_time(backend: Any, wires: Sequence[int]) -> tuple[int, str]:
    """The duration of the backend's own pulse, in whole steps of its clock."""
    target = getattr(backend, "target", None)
    if target is None or not target.dt:
        return _IDLE_NANOSECONDS, "ns"
    pulses = [target["sx"].get((wire,)) for wire in wires] if "sx" in target else []
    seconds = max((pulse.duration or 0 for pulse in pulses if pulse), default=0) or 1e-9 * _IDLE_NANOSECONDS
    step = int(np.lcm.reduce([target.granularity, target.pulse_alignment, target.acquire_alignment]))
    return step * max(round(seconds / target.dt / step), 1), "dt"


def _usual_form(name: str, unitary: Array, idle: tuple[int, str]) -> QuantumCircuit:
    if (steps := standard_steps(name, unitary)) is None:
        return entangling_circuit(unitary)
    circuit = QuantumCircuit(len(unitary) // 2)
    for step in steps:
        if step.name == IDLE:
            circuit.delay(idle[0], step.wires[0], idle[1])
        else:
            getattr(circuit, "u" if step.name == "u3" else step.name)(*step.angles, *step.wires)
    return circuit


def _own_form(given: Any, name: str, unitary: Array, labels: Sequence[str]) -> QuantumCircuit:
    """The user's instruction or circuit on the register, once it is clear that it is this gate."""
    if not isinstance(given, QuantumCircuit | Instruction) or given.num_clbits:
        raise OptionError("it must be a Qiskit gate, a delay, or a circuit without classical bits")
    wires = [labels.index(label) for label in gate_qubits(name)]
    circuit = QuantumCircuit(len(labels))
    if given.num_qubits in (len(wires), len(labels)):
        circuit.compose(given, wires if given.num_qubits == len(wires) else circuit.qubits, inplace=True)
    elif given.num_qubits == 1 and not wires:
        for wire in circuit.qubits:
            circuit.compose(given, [wire], inplace=True)
    else:
        raise OptionError(f"it acts on {given.num_qubits} qubits, and the gate on {len(wires or labels)}")
    try:
        fidelity = abs(np.vdot(_matrix(circuit), unitary) / len(unitary)) ** 2
    except QiskitError:  # A calibrated pulse or a noise channel has no unitary.
        return circuit
    if fidelity < _LEAST_FIDELITY:
        raise OptionError(f"it is another gate, with a process fidelity of {fidelity:.2f} to the target")
    return circuit


def _fenced(gate: QuantumCircuit, wires: Sequence[int], width: int, backend: Any) -> QuantumCircuit:
    """The gate on its wires, in the backend's own instructions, and then a barrier."""
    guarded = QuantumCircuit(gate.num_qubits)
    for place, step in enumerate(gate.data):
        own = [gate.find_bit(bit).index for bit in step.qubits]
        guarded.append(step.operation, own)
        if any(set(step.qubits) & set(later.qubits) for later in gate.data[place + 1 :]):
            guarded.barrier(own)
    block = QuantumCircuit(width)
    if backend is None:
        block.compose(guarded, wires, inplace=True)
    else:
        placed = block.compose(guarded, wires)
        layout = list(range(width)) if backend.target.build_coupling_map() else None
        try:
            native = transpile(
                placed,
                backend,
                initial_layout=layout,
                routing_method="none",
                optimization_level=1,
                seed_transpiler=0,
            )
        except QiskitError as error:
            raise OptionError(
                f"the backend cannot run it on the qubits {list(wires)}, which must be coupled: "
                f"{error.message:.200}",
                option="qubits",
            ) from None
        for step in native.data:
            block.append(step.operation, [native.find_bit(bit).index for bit in step.qubits])
    block.append(Barrier(len(wires)), wires)
    return block


def _wires(labels: Sequence[str], qubits: Any, backend: Any) -> list[int]:
    if qubits is None:
        numbers = [re.fullmatch(r"[Qq]?([0-9]+)", label) for label in labels]
        is_named = backend is not None and all(numbers)
        qubits = [int(each[1]) for each in numbers if each] if is_named else range(len(labels))
    last = None if backend is None else backend.num_qubits - 1
    given = np.atleast_1d(qubits).tolist()
    wires = [require_integer("each of qubits", each, minimum=0, maximum=last) for each in given]
    if len(wires) != len(labels) or len(set(wires)) != len(wires):
        raise OptionError(f"qubits must list a different qubit for each of {', '.join(labels)}, got {wires}")
    return wires


def _builder(blocks: Mapping[str, QuantumCircuit], width: int) -> Callable[[Circuit], QuantumCircuit]:
    @functools.cache
    def repeated(power: Power) -> QuantumCircuit:
        return built(power.body * power.times)

    def built(circuit: Circuit) -> QuantumCircuit:
        whole = QuantumCircuit(width)
        for step in circuit:
            whole.compose(blocks[step] if isinstance(step, str) else repeated(step), inplace=True, copy=False)
        return whole

    return built


def sequence_circuits(
    circuits: Iterable[Circuit],
    targets: Mapping[str, Array],
    labels: Sequence[str],
    backend: Any,
    qubits: Any,
    gates: Mapping[str, Any] | None,
) -> list[QuantumCircuit]:
    if backend is not None and not hasattr(backend, "target"):
        raise OptionError(f"backend must be one of Qiskit's backends, got {type(backend).__name__}")
    wires, given = _wires(labels, qubits, backend), by_gate(gates, targets, "gates")
    is_device = backend is not None and backend.target.build_coupling_map()
    width, idle = backend.num_qubits if is_device else max(wires) + 1, _idle_time(backend, wires)
    blocks = {}
    for name, unitary in targets.items():
        own = given.get(name, given.get(name.partition(":")[0]))
        with concerning(f"the gate {name}"):
            form = _usual_form(name, unitary, idle) if own is None else _own_form(own, name, unitary, labels)
            blocks[name] = _fenced(form, wires, width, backend)
    built, made = _builder(blocks, width), []
    for circuit in circuits:
        whole, register = (
            built(circuit),
            ClassicalRegister(len(wires), sequence_label(circuit_text(circuit, labels))),
        )
        whole.add_register(register)
        whole.measure(wires, register)
        whole.name = circuit_text(circuit)
        made.append(whole)
    return made


def read_sequences(runs: Sequence[tuple[str, Mapping[str, int]]], notes: Sequence[str]) -> CircuitCounts:
    """From each register's name and counts, in the order in which they ran."""
    texts = [sequence_text(name) for name, _ in runs]
    if len(registers := {text.rpartition("@")[2] for text in texts}) > 1:
        listed = " and ".join(sorted(registers))
        raise DataError(f"the result mixes gate sets on the qubits {listed}; load them apart")
    counts = [{key[::-1]: count for key, count in outcomes.items()} for _, outcomes in runs]
    return CircuitCounts(texts, counts, notes=notes)
