"""Targets as sums, circuits, saved results and named gates."""

import json

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.states import as_ket
from rhoscope.states.gates import as_choi, named_gate

# Neither symmetric nor real, so that swapped qubits and a flipped Y both show.
KET = np.array([np.cos(0.4), 0, 1j * np.sin(0.4), 0])
BODY = "rx(-0.8) q[0];"
PROGRAMS = {
    2: f'// a remark\nOPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\n{BODY}\n',
    3: f'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\n{BODY}\n',
}


def overlap(first, second):
    return abs(np.vdot(first, second)) ** 2 / np.vdot(second, second).real


@pytest.mark.parametrize(
    ("text", "amplitudes"),
    [
        ("HH+VV", [1, 0, 0, 1]),
        ("hv - vh", [0, 1, -1, 0]),
        ("00+i11", [1, 0, 0, 1j]),
        ("01-10", [0, 1, -1, 0]),
        ("0.6HV+0.8iVV", [0, 0.6, 0, 0.8j]),
        ("(00-i11)/sqrt(2)", [1, 0, 0, -1j]),
        ("00+exp(i*pi/4)10", [1, 0, np.exp(0.25j * np.pi), 0]),
        ("00+11+22", np.eye(3).ravel()),
        ("H+iV", [1, 1j]),
    ],
)
def test_a_sum_needs_no_brackets(text, amplitudes):
    assert overlap(as_ket(text, len(amplitudes)), np.array(amplitudes)) == pytest.approx(1)


def test_signs_are_states_where_that_fits_the_data():
    assert np.allclose(as_ket("0+1", 8), as_ket("HDV"))
    assert np.allclose(as_ket("0+1", 2), as_ket("D"))
    assert np.allclose(as_ket("00+11"), as_ket("HHDVV"))
    assert set(rs.plan("HH+VV", 3)) == {"XX", "YY", "ZZ"}


@pytest.mark.parametrize("version", PROGRAMS)
def test_openqasm_has_its_qubit_0_first(version, tmp_path, run):
    pytest.importorskip("qiskit" if version == 2 else "qiskit_qasm3_import")
    (path := tmp_path / "target.qasm").write_text(PROGRAMS[version])
    for source in (path, str(path), PROGRAMS[version]):
        assert overlap(as_ket(source, 4), KET) == pytest.approx(1)
    turn = np.array([[np.cos(0.4), 1j * np.sin(0.4)], [1j * np.sin(0.4), np.cos(0.4)]])
    assert np.allclose(as_choi(path, 4, 4), as_choi(np.kron(turn, np.eye(2)), 4, 4))
    rs.save(rs.simulate(KET, m.pauli(2), shots=2000, seed=1), tmp_path / "data.csv")
    for command in ("reconstruct --no-intervals", "fidelity --method linear"):
        ran = run(f"{command} data.csv --target target.qasm --json")
        assert json.loads(ran.out)["fidelity"]["value"] > 0.98
    path.write_text(PROGRAMS[version] + "nonsense q[7")
    with pytest.raises(rs.InputError, match="cannot read this OpenQASM"):
        as_ket(path)


def test_openqasm_without_qiskit_says_what_to_install(monkeypatch):
    monkeypatch.setattr("rhoscope.core.extras.find_spec", lambda name: None)
    with pytest.raises(rs.InputError, match="pip install") as refusal:
        as_ket(PROGRAMS[2])
    assert refusal.value.code == "missing-extra"


class CirqCircuit:
    """The part of `cirq.Circuit` that is used."""

    def __init__(self, matrix):
        self.matrix = matrix

    def all_qubits(self):
        return frozenset("ab")

    def qid_shape(self):
        return 2, 2

    def unitary(self):
        if self.matrix is None:
            raise TypeError("Operation without a known matrix")
        return self.matrix

    def final_state_vector(self, *, ignore_terminal_measurements, dtype):
        return self.unitary()[:, 0].astype(dtype)


def test_a_cirq_circuit_is_a_state_or_a_gate():
    ecr = named_gate("ecr")
    assert np.allclose(as_ket(CirqCircuit(ecr), 4), ecr[:, 0])
    assert np.allclose(as_choi(CirqCircuit(ecr), 4, 4), as_choi("ecr", 4, 4))
    with pytest.raises(rs.InputError, match="must be unitary"):
        as_ket(CirqCircuit(None))


def test_cirq_itself_agrees():
    cirq = pytest.importorskip("cirq")
    pair = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(cirq.rx(-0.8)(pair[0]), cirq.I(pair[1]), cirq.measure(*pair))
    assert overlap(as_ket(circuit, 4), KET) == pytest.approx(1)
    for name, gate in {"sqrt_iswap": cirq.SQRT_ISWAP, "ms": cirq.ms(np.pi / 4), "cnot": cirq.CNOT}.items():
        assert np.allclose(as_choi(cirq.Circuit(gate(*pair)), 4, 4), as_choi(name, 4, 4))


def test_the_named_gates_are_qiskits():
    library = pytest.importorskip("qiskit.circuit.library")
    from qiskit.quantum_info import Operator

    theirs = {"MS": library.RXXGate(np.pi / 2), "ECR": library.ECRGate()}
    theirs["√iSWAP"] = library.XXPlusYYGate(-np.pi / 2)
    for name, gate in theirs.items():
        assert np.allclose(named_gate(name), Operator(gate).reverse_qargs().data)
    assert np.allclose(named_gate("sqrt_iswap") @ named_gate("sqrt_iswap"), named_gate("iswap"))


def test_a_saved_result_is_a_target(tmp_path, run):
    first, second = (rs.reconstruct(rs.simulate(KET, m.pauli(2), shots=300, seed=seed)) for seed in (1, 2))
    gate = rs.reconstruct_process(
        rs.simulate("h", m.process(["0", "1", "+", "R"], m.pauli(1)), shots=300, seed=3)
    )
    for name, thing in {"state": first, "gate": gate, "data": second.data}.items():
        rs.save(thing, tmp_path / f"{name}.rho")
    expected = second.fidelity(first.rho).value
    assert second.fidelity(tmp_path / "state.rho").value == second.fidelity(first).value == expected
    assert gate.fidelity(tmp_path / "gate.rho").value == pytest.approx(1, abs=1e-5)
    for command, data, target, key, value in (
        ("reconstruct", "data", "state", "fidelity", expected),
        ("process", "gate", "gate", "fidelity", 1),
    ):
        ran = run(f"{command} {data}.rho --target {target}.rho --json --no-intervals")
        assert json.loads(ran.out)[key]["value"] == pytest.approx(value, abs=1e-3)
    for wrong in ("gate", "data", "absent"):
        with pytest.raises(rs.InputError) as refusal:
            second.fidelity(tmp_path / f"{wrong}.rho")
        assert refusal.value.code == "invalid-state"
