"""Circuits' texts, the targets of gates' names, and simulated gate sets."""

import numpy as np
import pytest
from scipy.linalg import expm

import rhoscope as rs
from rhoscope.data.circuits.circuit import Power, circuit_depth, circuit_text
from rhoscope.data.circuits.parsing import parse_circuit, parse_with_labels
from rhoscope.data.circuits.targets import are_alike, target_unitaries

ONE, X, Y, Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
PAIR = ("0", "1")
CNOT = np.eye(4)[[0, 1, 3, 2]]


def turn(axis, degrees=90):
    return expm(-0.5j * np.radians(degrees) * axis)


@pytest.mark.parametrize(
    ("text", "steps"),
    [
        ("{}", ()),
        ("Gy({})Gx(Gi)^0", ("Gy", "Gx")),
        ("rho0Gx*GyMdefault@(*)", ("Gx", "Gy")),
        ("GxGy^4[]", ("Gx", Power(("Gy",), 4), "[]")),
        ("Gx(Gy)Gx", ("Gx", Power(("Gy",), 1), "Gx")),
        ("((Gx)^2Gy)^1024", (Power((Power(("Gx",), 2), "Gy"), 1024),)),
        (
            "[Gy:Q10Gx:Q2]^3[Gx:Q2]Gcnot:Q10:Q2@(Q2,Q10)@1",
            (Power(("[Gx:Q2Gy:Q10]",), 3), "Gx:Q2", "Gcnot:Q10:Q2"),
        ),
        ("Gzr;-0.5:0!2.5{idle}:0", ("Gzr;-0.5:0", "{idle}:0")),
        ("x90:0 (y90:1 cz)^4 [Y-90:1 Gx:0]", ("x90:0", Power(("y90:1", "cz"), 4), "[Gx:0 Y-90:1]")),
        ("I, MS, GPi2", ("I", "MS", "GPi2")),
    ],
)
def test_texts_are_parsed_and_written_again(text, steps):
    assert parse_circuit(text) == steps
    assert parse_with_labels(circuit_text(steps, ["Q2", "Q10"])) == (steps, ("Q2", "Q10"))


def test_powers_are_never_expanded():
    assert circuit_depth(parse_circuit("((GxGy)^1000)^5000")) == 10**7


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("(Gx", "no partner"),
        ("Gx)", "no partner"),
        ("[Gx:0", "no partner"),
        ("Gx^", "whole number"),
        ("(Gx)^-1", "whole number"),
        ("Gx^2^2", "whole number"),
        ("(Gx)^2.5", "no gate's name"),
        ("[GxGy]", "qubits of its own"),
        ("[Gx:0Gy:0]", "qubits of its own"),
        ("rho1Gx", "preparation or a measurement"),
        ("GxMz", "preparation or a measurement"),
        ("Gx@(0,0)", "different qubits"),
        ("((GxGy)^1000)^5001", "10,000,000 gates"),
        pytest.param("Gx^" + "9" * 5000, "10,000,000 gates", id="huge power"),
        pytest.param("(" * 17 + "Gx" + ")" * 17, "nested more than 16", id="nested"),
        pytest.param("Gx" * 500_001, "limit is 1,000,000", id="long"),
    ],
)
def test_bad_texts_are_refused(text, words):
    with pytest.raises(rs.InputError, match=words):
        parse_circuit(text)


@pytest.mark.parametrize(
    ("name", "unitary"),
    [
        ("Gxpi2:0", np.kron(turn(X), ONE)),
        ("Gympi2:1", np.kron(ONE, turn(Y, -90))),
        ("Gzpi4:1", np.kron(ONE, turn(Z, 45))),
        ("mx90:1", np.kron(ONE, turn(X, -90))),
        ("Gn:0", np.kron(turn(3**0.5 / 2 * X - Z / 2), ONE)),
        ("Gc1:0", np.kron(turn((X + Y + Z) / 3**0.5, 120), ONE)),
        ("Gzr;0.5:1", np.diag([1, np.exp(0.5j)] * 2)),
        ("Giy", np.kron(ONE, turn(Y))),
        ("Gxy", np.kron(turn(X), turn(Y))),
        ("[Gxpi2:0Gypi2:1]", np.kron(turn(X), turn(Y))),
        ("Gxx:0:1", turn(np.kron(X, X))),
        ("Gecr:1:0", (np.kron(X, ONE) - np.kron(Y, X)) / 2**0.5),
        ("Gcnot", CNOT),
        ("cx:1:0", np.eye(4)[[0, 3, 2, 1]]),
        *((name, np.eye(4)) for name in ("[]", "Gi", "Gii", "idle", "{idle}", "Gi:1")),
    ],
)
def test_usual_names(name, unitary):
    assert are_alike(target_unitaries([name], PAIR)[name], unitary)


def test_the_first_label_is_the_top_bit():
    assert are_alike(target_unitaries(["Gx:Q1"], ["Q1", "Q0"])["Gx:Q1"], np.kron(turn(X), ONE))


def test_given_targets(tmp_path):
    odd = turn(0.6 * X + 0.8 * Y, 70)
    np.save(tmp_path / "odd.npy", odd.round(4))
    given = {"Ga": tmp_path / "odd.npy", "Ga:1": "x90 y90", "Gb": CNOT, "Gxx": "[y90:1 x90:0]"}
    found = target_unitaries(["Ga:0", "Ga:1", "Gb:1:0", "Gxx", "[Ga:0Gx:1]"], PAIR, given)
    expected = [np.kron(odd, ONE), np.kron(ONE, turn(Y) @ turn(X)), np.eye(4)[[0, 3, 2, 1]]]
    expected += [np.kron(turn(X), turn(Y)), np.kron(odd, turn(X))]
    for unitary, right in zip(found.values(), expected, strict=True):
        assert abs(np.vdot(unitary, right)) == pytest.approx(4)


@pytest.mark.parametrize(
    ("name", "given", "words"),
    [
        ("Gv:0", None, "--target Gv=GATE"),
        ("Gxx", None, "entangling rotation, or a π/2 pulse on each"),
        ("Gxxpi2:0:1", None, "entangling rotation, or a π/2 pulse on each"),
        ("x90", None, "as in x90:0"),
        ("Gx:0", {"Gq": "x90"}, "not among the gates"),
        ("Gv:0", {"Gv": "nothing"}, "no known gate"),
        ("Gv:0", {"Gv": np.eye(4) / 2}, "must be a unitary"),
    ],
)
def test_a_target_is_never_guessed(name, given, words):
    with pytest.raises(rs.InputError, match=words):
        target_unitaries([name], PAIR, given)


def test_counts_from_texts_lists_and_dictionaries():
    data = rs.CircuitCounts(["{}@(Q1,Q0)", ["Gx:Q0", "Gy:Q1"], "Gcz"], [{"00": 9, "10": 1}, {(0, 1): 5}, {}])
    assert (data.labels, data.gates, data.shots.tolist()) == (("Q1", "Q0"), ("Gx:Q0", "Gy:Q1"), [10, 5])
    assert data.counts.tolist() == [[9, 0, 1, 0], [0, 5, 0, 0]]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((["Gx"], [[1] * 8]), "one or two qubits"),
        ((["Gx:0Gx:1Gx:2"], [[1] * 4]), "one or two qubits"),
        ((["Gcnot:0:1"], [[1, 1]]), "only one bit"),
        ((["Gx@(0,1)", "Gy@(1,0)"], np.ones((2, 4))), "order of the bits"),
        ((["Gx", "Gy"], [[1, 1]]), "shape"),
        ((["Gx"], [[1, -1]]), "negative"),
        ((["Gx:0"], [[1, 1]], ["Q0"]), "labels is"),
    ],
)
def test_bad_counts_are_refused(arguments, words):
    with pytest.raises(rs.InputError, match=words):
        rs.CircuitCounts(*arguments)


def test_simulated_errors_follow_their_formulas():
    lengths = np.array([0, 1, 6, 1025])
    errors = {"depolarising": 1e-3, "over_rotation": 0.01, "thermal": 0.03, "readout": 0.02}
    data = rs.simulate([f"(x90)^{length}" for length in lengths], shots=10**14, **errors)
    contrast = 0.94 * 0.96 * 0.999**lengths * np.cos(1.01 * np.pi / 2 * lengths)
    assert np.allclose(data.counts[:, 0] / 1e14, (1 + contrast) / 2, atol=1e-6)


def test_simulated_channels_run_from_left_to_right():
    damping = np.array([np.diag([1, 0.8]), [[0, 0.6], [0, 0]]]) @ turn(0.6 * X + 0.8 * Y, 70)
    rho = np.diag([1.0, 0, 0, 0])
    steps = {"a": [np.kron(ONE, each) for each in damping], "x": [np.kron(turn(X, 99), ONE)], "c": [CNOT]}
    for step in "axcaxcaxca":
        rho = sum(each @ rho @ each.conj().T for each in steps[step])
    confusion = np.array([[[0.9, 0.2], [0.1, 0.8]], ONE])
    errors = {"readout": confusion, "over_rotation": {"x90": 0.1}}
    data = rs.simulate({"a": damping}, ["a:1 (x90:0 cnot a:1)^3"], shots=10**14, **errors)
    assert np.allclose(data.counts[0] / 1e14, np.kron(*confusion) @ rho.diagonal().real, atol=1e-6)


def test_a_design_gives_its_own_targets_and_labels():
    design = rs.gate_set_circuits({"x90:Q3": None, "odd:Q3": turn(0.6 * Z + 0.8 * Y)}, 2)
    data = rs.simulate(design, shots=10**12)
    assert data.labels == ("Q3",)
    assert data.counts[data.texts.index("odd:Q3"), 1] / 1e12 == pytest.approx(0.32, abs=1e-5)


@pytest.mark.parametrize("suffix", ["csv", "txt", "json", "rho"])
def test_the_command_simulates_gates_or_a_files_circuits(run, suffix):
    for _ in range(2):  # It may replace its own output.
        assert run(f"simulate --gates x90,y90 --max-length 1 --readout-error 0.1 -o run.{suffix}").code == 0
    first = rs.load(f"run.{suffix}")
    assert first.counts[first.texts.index("{}"), 1] == pytest.approx(100, abs=40)
    assert run(f"simulate --gates run.{suffix} --shots 7 -o again.csv").code == 0
    assert (rs.load("again.csv").circuits, set(rs.load("again.csv").shots)) == (first.circuits, {7})


@pytest.mark.parametrize("command", ["reconstruct", "process", "certify", "pairs", "fidelity --target 0"])
def test_other_commands_point_to_gate_sets(run, command):
    rs.save(rs.CircuitCounts({"{}": [9, 1], "Gx": [5, 5]}), "run.txt")
    assert "use rhoscope gates" in run(f"{command} run.txt").err
