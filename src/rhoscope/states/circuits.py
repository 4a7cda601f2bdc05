"""Qiskit circuits as they were written, before a transpiler placed, swapped or added qubits."""

from typing import Any

_IDLE = ("barrier", "delay")


def wires_of(circuit: Any) -> tuple[list[int], list[int]]:
    """The wires on which each qubit of the original circuit starts and ends. Ancillas are left out."""
    if (layout := circuit.layout) is None:
        return list(range(circuit.num_qubits)), list(range(circuit.num_qubits))
    return layout.initial_index_layout(filter_ancillas=True), layout.final_index_layout(filter_ancillas=True)


def wires_after_routing(circuit: Any, wires: list[int]) -> list[int]:
    """Where the qubits that start on these wires end."""
    moves = {} if circuit.layout is None else dict(enumerate(circuit.layout.routing_permutation()))
    return [moves.get(wire, wire) for wire in wires]


def as_written(circuit: Any) -> tuple[Any, int]:
    """The circuit with each original qubit starting and ending in its own place, and the number of those.

    Any ancillas that it uses come after them, and start in 0. Those that stay idle are dropped.
    """
    if circuit.layout is None:
        return circuit, circuit.num_qubits
    from qiskit import QuantumCircuit

    starts, ends = wires_of(circuit)
    steps = [step for step in circuit.data if step.name not in _IDLE]
    wires = [[circuit.find_bit(qubit).index for qubit in step.qubits] for step in steps]
    kept = list(dict.fromkeys([*starts, *ends, *(wire for own in wires for wire in own)]))
    written = QuantumCircuit(len(kept))
    written.add_bits(circuit.clbits)
    written.add_register(*circuit.cregs)
    for step, own in zip(steps, wires, strict=True):
        written.append(step.operation, [kept.index(wire) for wire in own], step.clbits)
    for place, wire in enumerate(ends):
        if (other := kept.index(wire)) != place:
            written.swap(place, other)
            kept[place], kept[other] = kept[other], kept[place]
    return written, len(starts)
