"""States that are typed, rounded, or given as Qiskit's objects."""

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import states
from rhoscope.states.convert import as_optical_state, as_state, reading_notes

HALF = 0.5**0.5


@pytest.mark.parametrize(
    ("text", "dim", "expected"),
    [
        ("0.6|00> + 0.8i|11>", None, [0.6, 0, 0, 0.8j]),
        ("(|HV⟩ − i|VH⟩)/√2", 4, [0, HALF, -1j * HALF, 0]),
        ("1/sqrt(2)|0> + exp(i*pi/2)/sqrt(2) |1>", 2, [HALF, 1j * HALF]),
        ("-(0.36+0.48j)*|0>|1> + 8e-1|10>", 4, [0, -0.36 - 0.48j, 0.8, 0]),
        ("|R>", 2, [HALF, 1j * HALF]),
        ("3|0> + 4i|2>", 3, [0.6, 0, 0.8j]),
        ("|12>", 9, np.eye(9)[5]),
        ("3, 0, -4i", 3, [0.6, 0, -0.8j]),
        ("[1/sqrt(2), i/sqrt(2)]", 2, [HALF, 1j * HALF]),
        ("[[0.5, -0.1i], [0.1i, 0.5]]", 2, [[0.5, -0.1j], [0.1j, 0.5]]),
    ],
)
def test_typed_amplitudes(text, dim, expected):
    np.testing.assert_allclose(as_state(text, dim), expected, atol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "|0> + 1",
        "|0> + |11>",
        "|2>",
        "(|0>",
        "|0>/0",
        "1/|0>",
        "|0",
        "exit()|0>",
        "|0> - |0>",
        "(" * 5000 + "|0>",
    ],
)
def test_what_is_no_state_is_refused(text):
    with pytest.raises(rs.InputError):
        as_state(text, 2)


def test_a_mode_has_photon_numbers():
    np.testing.assert_allclose(as_optical_state("0.6|0> + 0.8i|10>"), [0.6, *[0] * 9, 0.8j])


def test_a_text_file(tmp_path):
    np.savetxt(tmp_path / "rho.txt", rho := states.ginibre(3, seed=1))
    np.testing.assert_allclose(as_state(tmp_path / "rho.txt"), rho)
    (tmp_path / "ket.txt").write_text("   0.6000 + 0.0000i   0.0000 - 0.8000i")
    np.testing.assert_allclose(as_state(tmp_path / "ket.txt"), [0.6, -0.8j])


ROUNDINGS = {
    "2 decimals": lambda rho: rho.round(2),
    "3 decimals": lambda rho: rho.round(3),
    "6 decimals": lambda rho: rho.round(6),
    "3 digits": lambda rho: np.vectorize(lambda z: complex(f"{z:.2e}"))(rho),
    "single precision": lambda rho: rho.astype(np.complex64),
}


@pytest.mark.parametrize("dim", [2, 4, 16])
@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_a_rounded_pure_state_is_read_as_pure(rounding, dim):
    for ket in states.haar(dim, size=20, seed=dim):
        rounded = ROUNDINGS[rounding](states.projector(ket))
        mixed = 0.8 * states.projector(ket) + 0.2 * np.eye(dim) / dim
        assert states.fidelity(mixed, rounded) == pytest.approx(0.8 + 0.2 / dim, abs=2e-3)
        assert "read as pure" in reading_notes(rounded)[0]


@pytest.mark.parametrize(
    "rho",
    [
        np.diag([0.9, 0.1]),
        np.diag([0.99, 0.01]),
        np.diag([0.999, 0.001, 0, 0]),
        np.array([[0.5, 0.49], [0.49, 0.5]]),
        (0.99 * states.projector(states.haar(4, seed=1)) + 0.0025 * np.eye(4)).round(3),
        np.diag([1.0, 0]),
    ],
)
def test_other_matrices_are_left_alone(rho):
    np.testing.assert_allclose(as_state(rho), rho / np.trace(rho), atol=1e-15)
    assert reading_notes(rho) == ()


def test_stabiliser_states_and_measured_circuits():
    qiskit = pytest.importorskip("qiskit")
    circuit = qiskit.QuantumCircuit(2)
    circuit.h(0)
    circuit.s(0)
    assert states.fidelity(qiskit.quantum_info.StabilizerState(circuit), "RH") == pytest.approx(1)
    circuit.measure_all()
    assert states.fidelity(circuit, "RH") == pytest.approx(1)
    assert "before its final measurements" in reading_notes(circuit)[0]
    circuit.h(0)
    unbound = qiskit.QuantumCircuit(1)
    unbound.rx(qiskit.circuit.Parameter("t"), 0)
    for refused in (circuit, unbound):
        with pytest.raises(rs.InputError):
            as_state(refused)
