"""Plans of any size, run by Qiskit."""

import numpy as np
import pytest

import rhoscope as rs

qiskit = pytest.importorskip("qiskit")


def test_a_wide_clifford_circuit_gives_shots_and_its_fidelity():
    aer = pytest.importorskip("qiskit_aer")
    circuit = qiskit.QuantumCircuit(40)
    circuit.h(0)
    circuit.s(0)
    circuit.cx(range(38), range(1, 39))
    circuit.sx([3, 39])
    made = rs.qiskit.circuits(circuit, rs.plan(circuit, 15)) + rs.qiskit.calibration_circuits(circuit)
    shots = rs.qiskit.load(aer.AerSimulator(method="stabilizer").run(made, shots=20, seed_simulator=0))
    assert isinstance(shots, rs.Shots) and shots.readout.shape == (40, 2, 2)
    assert rs.estimate_fidelity(shots, circuit, method="linear").value == pytest.approx(1)
    assert shots.expectation(qiskit.quantum_info.Pauli("Y" + "I" * 39)).value == pytest.approx(-1)


def test_unitaries_travel_with_their_circuits():
    circuit = qiskit.QuantumCircuit(2)
    circuit.u(0.7, 1.1, 0, 0)
    circuit.cx(0, 1)
    circuit.rx(0.5, 1)
    made = rs.qiskit.circuits(circuit, rs.plan("haar", 30, qubits=2))
    shots = rs.qiskit.load(
        qiskit.primitives.StatevectorSampler(seed=np.random.default_rng(0)).run(made, shots=300)
    )
    assert rs.reconstruct(shots).fidelity(circuit).value > 0.99
