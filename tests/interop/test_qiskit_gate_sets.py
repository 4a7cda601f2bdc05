"""A gate set's circuits in Qiskit and OpenQASM."""

from functools import reduce

import numpy as np
import pytest

import rhoscope as rs
from rhoscope.data.circuits.circuit import Power
from rhoscope.data.circuits.targets import target_unitaries

pytest.importorskip("qiskit_aer")

from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.circuit import Delay
from qiskit.circuit.library import RXGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error, coherent_unitary_error
from qiskit_aer.primitives import SamplerV2

from rhoscope.interop.qasm_sequences import qasm_programs
from rhoscope.interop.qiskit_sequences import sequence_circuits

LABELS = ("0", "1")
NAMES = ["i", "x90:0", "y-45:1", "sx:1", "t:0", "y:0", "cz", "cx:1:0", "swap", "ecr", "ms", "[x90:0 h:1]"]
GIVEN = {"one:1": rs.states.haar_unitary(2, seed=1), "two": rs.states.haar_unitary(4, seed=2)}
TARGETS = target_unitaries([*NAMES, *GIVEN], LABELS, GIVEN)


def is_alike(circuit, gates):
    ours = reduce(lambda total, gate: TARGETS[gate] @ total, gates, np.eye(4))
    return Operator(circuit.remove_final_measurements(inplace=False)).reverse_qargs().equiv(ours)


def operations(circuit):
    return {name: count for name, count in circuit.count_ops().items() if name not in ("barrier", "measure")}


def test_circuits_and_programs_have_the_right_unitaries():
    circuits = [("x90:0", Power((gate, "y-45:1"), 3)) for gate in TARGETS]
    built = sequence_circuits(circuits, TARGETS, LABELS, None, None, None)
    for gate, circuit, program in zip(TARGETS, built, qasm_programs(circuits, TARGETS, LABELS), strict=True):
        gates = ["x90:0", *[gate, "y-45:1"] * 3]
        assert is_alike(circuit, gates), gate
        assert is_alike(qasm2.loads(program, strict=True), gates), gate


@pytest.mark.parametrize("level", range(4))
def test_no_gate_is_cancelled(level):
    kept = {"i": ("delay", 8), "x90:0": ("sx", 4), "t:0": ("rz", 4), "cz": ("cz", 4), "swap": ("cz", 12)}
    built = sequence_circuits([(Power((gate,), 4),) for gate in kept], TARGETS, LABELS, None, None, None)
    for circuit, (name, count) in zip(built, kept.values(), strict=True):
        native = transpile(circuit, basis_gates=["sx", "rz", "cz"], optimization_level=level)
        # Level 0 makes two pulses of each rotation.
        assert operations(native)[name] == count * (2 if (name, level) == ("sx", 0) else 1)


def test_on_a_backend_the_circuits_run_as_they_are():
    backend = GenericBackendV2(4, ["sx", "rz", "cz"], coupling_map=[[0, 1], [1, 2], [3, 2]], seed=1)
    targets = {name: TARGETS[name] for name in ("i", "y:0", "cz")}
    circuits = [("y:0", Power(("i", "cz"), 2))]
    (built,) = sequence_circuits(circuits, targets, LABELS, backend, [3, 2], None)
    for step in built.data:
        wires = tuple(built.find_bit(bit).index for bit in step.qubits)
        assert step.name == "barrier" or backend.target.instruction_supported(step.name, wires)
    assert operations(built)["cz"] == 2
    # Only the first qubit is flipped.
    for job in (AerSimulator().run(built, shots=10), SamplerV2().run([built], shots=10)):
        data = rs.qiskit.load(job)
        assert (data.circuits, data.counts.tolist()) == (tuple(circuits), [[0, 0, 10, 0]])
    with pytest.raises(rs.InputError, match="must be coupled"):
        sequence_circuits(circuits, targets, LABELS, backend, [0, 2], None)


def test_a_noisy_gate_set_is_recovered():
    design = rs.gate_set_circuits(["i", "x90", "y90"], 8, fewer_pairs=True)
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(coherent_unitary_error(RXGate(0.1).to_matrix()), "rx")
    noise.add_all_qubit_quantum_error(amplitude_damping_error(0.03), "delay")
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.08, 0.92]]))
    simulator = AerSimulator(method="density_matrix", noise_model=noise, seed_simulator=1)
    gates = rs.reconstruct_gates(
        rs.qiskit.load(simulator.run(rs.qiskit.gate_set_circuits(design), shots=2000))
    )
    exact = {"i": (1 + 0.97**0.5) ** 2 / 4, "x90": np.cos(0.05) ** 2, "y90": 1}
    assert {name: gates[name].fidelity().value for name in exact} == pytest.approx(exact, abs=1e-3)


def test_gates_of_ones_own():
    design, echo = rs.gate_set_circuits(["i", "x90", "y90"], 1), QuantumCircuit(1)
    echo.x([0, 0])
    place = design.index((Power(("i",), 1),))
    built = rs.qiskit.gate_set_circuits(design, gates={"i": echo})[place]
    assert operations(transpile(built, basis_gates=["x", "sx", "rz"], optimization_level=3)) == {"x": 2}
    assert rs.qiskit.gate_set_circuits(design, gates={"i": Delay(80)})[place].data[0].params == [80]
    with pytest.raises(rs.InputError, match="another gate"):
        rs.qiskit.gate_set_circuits(design, gates={"y90": RXGate(np.pi / 2)})
    with pytest.raises(rs.InputError, match="load them apart"):
        rs.qiskit.load(SamplerV2().run([built, *rs.qiskit.circuits(echo)], shots=1))
