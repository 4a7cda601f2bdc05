import itertools

import numpy as np
import pytest
from catalogue import PAULI, pulse_outcomes, turn
from scipy.linalg import block_diag, expm, sqrtm

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.measurements.pulses import ProductBases, is_pulse, pulse_unitary

X, Y, Z = (np.array(PAULI[letter], dtype=complex) for letter in "XYZ")
SPELLINGS = {
    "I Id idle NONE X0": np.eye(2),
    "X x180 Xp Rx(pi) Xpi": turn("X", 180),
    "Xm -X mX": turn("X", -180),
    "Z": turn("Z", 180),
    "X90 X90p X/2 X2p Rx(90) Rx90 RX(pi/2) Rx(π/2) Rx(0.5*pi) Xpi/2 +X90 R90@0": turn("X", 90),
    "Y-90 -Y90 mY90 Ym90 Y90m -Y/2 Y2m Ry(-pi/2) Ry-90 Y−90 R90@-90 -R90@pi/2": turn("Y", -90),
    "X45.5": turn("X", 45.5),
    "Y5deg Ry(5°)": turn("Y", 5),
    "Rz(3pi/4) Z135": turn("Z", 135),
    "R90@30": expm(-0.25j * np.pi * (3**0.5 * X + Y) / 2),
    "H": (X + Z) / 2**0.5,
    "S": sqrtm(Z),
    "Sdg": sqrtm(Z).conj(),
    "T": sqrtm(sqrtm(Z)),
    "SX": np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2,
    "SXdg": np.array([[1 - 1j, 1 + 1j], [1 + 1j, 1 - 1j]]) / 2,
}


@pytest.mark.parametrize("spellings", SPELLINGS)
def test_each_spelling_gives_its_unitary(spellings):
    for text in spellings.split():
        assert is_pulse(text), text
        np.testing.assert_allclose(pulse_unitary(text), SPELLINGS[spellings], atol=1e-12, err_msg=text)


def test_a_sequence_runs_in_time_order_on_the_levels_that_it_names():
    np.testing.assert_allclose(pulse_unitary(" X90  Ry( pi / 3 )"), turn("Y", 60) @ turn("X", 90), atol=1e-12)
    expected = block_diag(1, turn("Y", 90)) @ block_diag(turn("X", 180), 1)
    for text in ("X Y90:12", "X:01 Y90:1-2"):
        np.testing.assert_allclose(pulse_unitary(text, 3), expected, atol=1e-12)
    outer = expm(-0.25j * np.pi * np.array([[0, 0, -1j], [0, 0, 0], [1j, 0, 0]]))
    np.testing.assert_allclose(pulse_unitary("Y90:02", 3), outer, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *((text, "looks like radians") for text in ("Rx(1.57)", "X3.14", "Ry(-3)", "R90@0.785", "Rx(2)")),
        *((text, "separate the pulses") for text in ("HS", "SdgH", "XY", "X90Y90")),
        *((text, "Hadamard") for text in ("H90", "-H", "H/2")),
        *((text, "two signs") for text in ("-Y-90", "mY90m", "-Ry(-90)")),
        *((text, "unknown pulse.*X90") for text in ("", "V", "X/0", "Rx(pi/0)", "Rx(1+1)", "Xnan", 90, None)),
        *((text, "two levels") for text in ("X:1", "X:21", "X:")),
        ("X2", "half of X"),
        ("Rx", "no angle"),
    ],
)
def test_a_doubtful_spelling_is_refused_by_name(text, cause):
    assert not is_pulse(text)
    with pytest.raises(rs.InputError, match=cause):
        pulse_unitary(text)


def test_products_run_with_the_last_qubit_fastest_as_pauli_settings_do():
    measurement = m.pulses(["Y-90", "X90", "I"], qubits=3)
    np.testing.assert_allclose(measurement.operators(), m.pauli(3).operators(), atol=1e-12)
    assert measurement.setting_name(5) == "Y-90_X90_I"
    assert measurement.space == m.pauli(3).space


def test_listed_settings_of_qutrits_state_their_space_and_are_saved_exactly(tmp_path):
    measurement = m.pulses([("X90", "Y90:12"), ("X Y90:12", "I")], levels=3)
    low, high = block_diag(turn("X", 90), 1), block_diag(1, turn("Y", 90))
    expected = pulse_outcomes([(low, high), (high @ low @ low, np.eye(3))])
    np.testing.assert_allclose(measurement.operators(), expected, atol=1e-12)
    assert measurement.describe() == "2 settings of local rotations on 2 qudits of 3 levels"
    assert (measurement.dims, measurement.space.is_assumed) == ((3, 3), False)
    assert m.pulses(["I"], levels=4).dims == (4,)

    rounded = ProductBases(rs.states.haar_unitary(3, size=4, seed=1).reshape(2, 2, 3, 3).round(4))
    for own in (measurement, rounded):
        data = rs.simulate(rs.states.haar(9), own.with_dims({"a": 3, "b": 3}), shots=10)
        rs.save(data, tmp_path / "a.rho")
        loaded = rs.load(tmp_path / "a.rho").measurement
        assert (loaded.fingerprint, loaded.space) == (own.fingerprint, data.space)
        assert loaded.setting_names() == own.setting_names()
        np.testing.assert_array_equal(loaded.unitaries, own.unitaries)


def test_which_pulses_determine_every_state():
    complete = list(itertools.product(["I", "X90", "Y90"], repeat=2))
    assert m.pulses(["I", "X90", "Y90"], qubits=5).determines_every_state is True
    assert m.pulses(["I", "X", "Y90"], qubits=2).determines_every_state is False
    assert m.pulses([*complete[1:], complete[1]]).determines_every_state is False


def test_an_adaptive_loop_continues_from_pulses():
    rho = rs.states.projector(rs.states.haar(4, seed=3))
    start = m.pulses([("X90", "I")])
    data = rs.Data(start, values=start.forward(rho), sigma=0)
    assert rs.measure_until_complete(lambda basis: np.diag(basis.conj().T @ rho @ basis).real, data).complete


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: m.pulses("X90"), "must be a list"),
        (lambda: m.pulses([]), "must be a list"),
        (lambda: m.pulses(["I", ("X", "Y")]), "but it holds 'I'"),
        (lambda: m.pulses([("I", "X"), ("X",)]), "each of 2 sites"),
        (lambda: m.pulses([("I", "X")], qubits=3), "each of 3 sites"),
        (lambda: m.pulses(["I", "X90", "Y90"], qubits=30), "of memory"),
        (lambda: m.pulses([("I",) * 900]), "of memory"),
        (lambda: m.pulses(["I"], qubits=2).with_dims([4]), r"are \(2, 2\)"),
        (lambda: m.pulses(["X90:12"]), "acts on level 2"),
        (lambda: m.pulses(["X12"], levels=3), "levels or degrees"),
        (lambda: m.pulses(["I"], levels=4, readout=np.eye(2)), "one 4 × 4 matrix"),
        (lambda: m.pulses(["I"], readout_shots=5), "needs readout"),
        (lambda: ProductBases(np.ones((1, 2, 2, 2))), r"rotations\[0, 0\] is not unitary"),
        (lambda: ProductBases(np.eye(2)), "must have shape"),
        (lambda: ProductBases([[np.eye(2)]], ["a", "b"]), "each of 1 settings"),
        (lambda: ProductBases([[np.eye(2)] * 40]), "of memory"),
    ],
)
def test_bad_pulses_name_the_cause(build, cause):
    with pytest.raises(rs.InputError, match=cause):
        build()
