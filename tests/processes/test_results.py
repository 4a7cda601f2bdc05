import csv
import itertools
import json

import numpy as np
import pytest
import qutip
from processes.channels import applied, random_kraus
from qiskit import QuantumCircuit
from qiskit import quantum_info as info
from qiskit.circuit.library import XXPlusYYGate
from scipy.linalg import expm

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.cli import main
from rhoscope.states.gates import GATES

KRAUS = random_kraus(4, seed=1)
TWO = m.process(2, m.pauli(2))
GATE = rs.reconstruct_process(rs.simulate(KRAUS, TWO, shots=10**6))


def pauli(string):
    return m.pauli_observables([string]).operators()[0]


def noisy(unitary, share):
    strings = m.pauli_observables(
        list(map("".join, itertools.product("IXYZ", repeat=len(unitary) // 2)))
    ).operators()
    return [np.sqrt(1 - share) * unitary, *(np.sqrt(share) / len(unitary) * strings @ unitary)]


def test_the_forms_agree_with_qiskits_conversions():
    # Read in our order, the matrices are those of the same channel with Qiskit's qubits renamed.
    channel = info.Choi(GATE.choi)
    np.testing.assert_allclose(GATE.pauli_transfer, info.PTM(channel).data, atol=1e-12)
    np.testing.assert_allclose(GATE.chi, info.Chi(channel).data / 4, atol=1e-12)
    np.testing.assert_allclose(info.Choi(info.Kraus(list(GATE.kraus))).data, GATE.choi, atol=1e-12)
    unitary = rs.states.haar_unitary(4)
    assert GATE.fidelity(unitary).value == pytest.approx(
        info.process_fidelity(channel, info.Operator(unitary))
    )
    assert GATE.average_fidelity(unitary).value == pytest.approx(
        info.average_gate_fidelity(channel, info.Operator(unitary))
    )
    assert GATE.unitarity().value == pytest.approx(np.sum(GATE.pauli_transfer[1:, 1:] ** 2) / 15)


@pytest.mark.parametrize("outputs", [1, 2])
def test_conversions_act_as_the_channel_does_and_serve_as_targets(outputs):
    kraus = random_kraus(4, 2**outputs, seed=4)
    gate = rs.reconstruct_process(rs.simulate(kraus, m.process(2, m.pauli(outputs)), shots=10**7))
    rho = rs.states.hilbert_schmidt(4)
    by_qiskit = info.DensityMatrix(rho).reverse_qargs().evolve(gate.to_qiskit()).reverse_qargs().data
    by_qutip = qutip.vector_to_operator(
        gate.to_qutip() * qutip.operator_to_vector(qutip.Qobj(rho, dims=[[2, 2]] * 2))
    )
    for image in (by_qiskit, by_qutip.full(), applied(gate.kraus, rho)):
        np.testing.assert_allclose(image, applied(kraus, rho), atol=2e-3)
    for target in (
        gate.to_qiskit(),
        gate.to_qutip(),
        gate.kraus,
        gate.choi,
        list(map(qutip.Qobj, gate.kraus)),
    ):
        assert gate.fidelity(target).value == pytest.approx(1)


@pytest.mark.parametrize("name", GATES)
def test_named_gates_are_qiskits_with_the_first_qubit_in_control(name):
    circuit = QuantumCircuit(len(GATES[name]).bit_length() - 1)
    if name == "ms":
        circuit.rxx(np.pi / 2, 0, 1)
    elif name == "sqrt_iswap":
        circuit.append(XXPlusYYGate(-np.pi / 2), [0, 1])
    else:
        getattr(circuit, {"cnot": "cx", "toffoli": "ccx"}.get(name, name))(*range(circuit.num_qubits))
    np.testing.assert_allclose(GATES[name], info.Operator(circuit).reverse_qargs().data, atol=1e-12)


def test_a_coherent_error_is_named_and_told_from_noise():
    error = expm(-0.5j * (0.04 * pauli("ZZ") - 0.02 * pauli("IY")))
    gate = rs.reconstruct_process(rs.simulate(noisy(error @ GATES["cnot"], 0.01), TWO, shots=10**5))
    angles = gate.rotations("cnot", confidence=0.999)
    assert list(angles)[:2] == ["ZZ", "IY"]
    assert (
        angles["ZZ"].low < 0.04 < angles["ZZ"].high < 0.046 and angles["IY"].low < -0.02 < angles["IY"].high
    )
    assert gate.coherent_error("cnot").value == pytest.approx(5e-4, rel=0.15)
    assert abs(np.vdot(gate.nearest_unitary, error @ GATES["cnot"])) / 4 > 0.99999
    assert "The inputs are exactly the stated ones." in str(gate)


@pytest.mark.parametrize(("qubits", "share"), [(1, 0), (1, 0.05), (2, 0)])
def test_intervals_hold_the_truth(qubits, share):
    hits, process = [], m.process(qubits, m.pauli(qubits))
    for seed, unitary in enumerate(rs.states.haar_unitary(2**qubits, size=25)):
        gate = rs.reconstruct_process(rs.simulate(noisy(unitary, share), process, shots=500, seed=seed))
        pairs = (gate.fidelity(unitary), 1 - share + share / 4**qubits), (gate.unitarity(), (1 - share) ** 2)
        hits.append([found.low <= truth + 1e-12 and truth <= found.high + 1e-12 for found, truth in pairs])
    assert (np.mean(hits, axis=0) >= 0.85).all()


def test_a_reversed_qubit_order_is_suspected():
    gate = rs.reconstruct_process(rs.simulate(GATES["swap"] @ GATES["cnot"] @ GATES["swap"], TWO, shots=200))
    assert gate.checks("cnot")[-1].option == "--bit-order qiskit"


def test_a_result_is_saved_drawn_and_reported(tmp_path):
    rs.save(GATE, tmp_path / "gate.rho")
    again = rs.load_result(tmp_path / "gate.rho")
    np.testing.assert_array_equal(again.choi, GATE.choi)
    assert again.fidelity("cz") == GATE.fidelity("cz")
    qutrit = m.process(rs.states.haar(3, size=9), m.mub(3))
    for gate in (GATE, rs.reconstruct_process(rs.simulate("identity", qutrit, shots=100))):
        gate.report(tmp_path / "gate.html", target="identity", intervals=False)
        assert "Does a process explain" in (tmp_path / "gate.html").read_text("utf-8")
        assert len(gate.plot().axes) == 6


def test_the_command_takes_batches(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, share in (("a.csv", 0.02), ("b.csv", 0.1)):
        rs.save(rs.simulate(noisy(GATES["sx"], share), m.process(1, m.pauli(1)), shots=20_000), name)

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code or 0, *capsys.readouterr()

    code, out, _ = run("process a.csv b.csv --target sx --json --summary all.csv")
    records = [json.loads(line) for line in out.splitlines()]
    assert code == 0
    assert [each["fidelity"]["value"] for each in records] == pytest.approx([0.985, 0.925], abs=0.005)
    with (tmp_path / "all.csv").open() as stream:
        assert (
            float(next(csv.DictReader(stream))["average_fidelity"]) == records[0]["average_fidelity"]["value"]
        )
    assert "none stands out" in run("process a.csv --target sx -o choi.npy")[1]
    assert np.load("choi.npy").shape == (4, 4)
    assert "rhoscope process" in run("reconstruct a.csv --target H")[2]
