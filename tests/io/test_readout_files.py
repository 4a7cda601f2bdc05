"""Calibrations of readout, and analogue shots."""

import numpy as np
import pytest
from scipy.special import ndtr

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope import states
from rhoscope.cli import main
from rhoscope.data.readout import readout_model

FIRST, SECOND = np.array([[0.97, 0.08], [0.03, 0.92]]), np.array([[0.99, 0.05], [0.01, 0.95]])
# Both bits flip together in 4% of the shots.
JOINT = (0.96 * np.eye(4) + 0.04 * np.eye(4)[::-1]) @ np.kron(FIRST, SECOND)
STATE = states.haar(4, seed=3)
MIXED = 0.8 * np.outer(STATE, STATE.conj()) + 0.05 * np.eye(4)


def text(rows, header=None):
    return "\n".join([*filter(None, [header]), *(",".join(map(str, row)) for row in rows)])


def calibration(matrix, shots=20_000, seed=0, prepared=None):
    rng, bits = np.random.default_rng(seed), len(matrix).bit_length() - 1
    return [
        (f"{j:0{bits}b}", f"{i:0{bits}b}", count)
        for j in prepared or range(len(matrix))
        for i, count in enumerate(rng.multinomial(shots, matrix[:, j]))
    ]


def fidelity(data, state=STATE):
    return np.vdot(state, rs.reconstruct(data).rho @ state).real


def codes(data):
    return [getattr(note, "code", None) for note in data.notes]


@pytest.fixture
def counts(write):
    misread = rs.simulate(MIXED, m.pauli(2, JOINT), shots=50_000, seed=1)
    rs.save(rs.Data(m.pauli(2), counts=misread.counts), "counts.csv")
    return "counts.csv"


def test_correlated_errors_get_a_joint_matrix(counts, write):
    name = write("cal.csv", text(calibration(JOINT), "prepared,outcome,counts"))
    data = rs.load(counts, readout=name)
    np.testing.assert_allclose(data.measurement.readout, JOINT, atol=0.006)
    assert data.measurement.has_calibration_noise
    errors = [
        np.linalg.norm(rs.reconstruct(each).rho - MIXED)
        for each in (data, rs.load(counts, readout=rs.io.readout_matrices(name)))
    ]
    assert errors[0] < 0.015 and errors[1] > 0.04
    rs.save(data, "joint.rho")
    assert rs.load("joint.rho").measurement.fingerprint == data.measurement.fingerprint


def test_only_the_correlated_qubits_are_joined():
    # Qubits 0 and 2 share the joint matrix.
    matrix = np.einsum("acbd,ef->aecbfd", JOINT.reshape(2, 2, 2, 2), SECOND).reshape(8, 8)
    blocks = readout_model(calibration(matrix)).readout
    assert set(blocks) == {(0, 2), (1,)}
    np.testing.assert_allclose(blocks[0, 2], JOINT, atol=0.005)


def test_independent_errors_stay_apart():
    matrix = np.kron(np.kron(FIRST, SECOND), FIRST)
    models = [readout_model(calibration(matrix, 1000, seed)) for seed in range(100)]
    # The test is meant to err once in 500 times.
    assert sum(isinstance(model.readout, dict) for model in models) <= 2


def test_a_correlation_that_the_preparations_cannot_fix_is_a_warning(counts, write):
    name = write("cal.csv", text(calibration(JOINT, prepared=[0, 3]), "prepared,outcome,counts"))
    assert "readout-correlated" in codes(rs.load(counts, readout=name))


@pytest.mark.parametrize("matrix", [JOINT, JOINT.T, 100 * JOINT, (JOINT.T * 10**6).round().astype(int)])
def test_a_confusion_matrix_either_way_round(counts, write, matrix):
    for name in (write("a.csv", text(matrix)), write("a.npy", matrix)):
        np.testing.assert_allclose(rs.load(counts, readout=name).measurement.readout, JOINT, atol=1e-5)


def test_a_matrix_in_qiskits_order(counts, write):
    swap = [0, 2, 1, 3]
    name = write("a.npy", JOINT[np.ix_(swap, swap)])
    data = rs.load(write("b.json", {"XZ": {"01": 5}}), readout=name, bit_order="qiskit")
    np.testing.assert_allclose(data.measurement.readout, JOINT)


def test_sums_that_do_not_tell_are_asked_about(counts, write):
    name = write("a.npy", cyclic := 0.9 * np.eye(4) + 0.1 * np.roll(np.eye(4), 1, axis=0))
    with pytest.raises(rs.InputError) as refusal:
        rs.load(counts, readout=name)
    assert refusal.value.code == "ambiguous-readout"
    np.testing.assert_allclose(
        rs.load(counts, readout=name, readout_rows="prepared").measurement.readout, cyclic.T
    )


def test_photon_counts_with_a_threshold(write):
    rng = np.random.default_rng(1)
    rows = [rng.permutation(rng.poisson([120] * bright + [2] * (64 - bright))) for bright in (62, 33, 22)]
    name = write("pmt.txt", text(rows).replace(",", " "))
    data = rs.load(name, settings="Z,Y,X", boundary="above:40")
    zeros = dict(zip(data.measurement.setting_names(), data.counts[:, 0], strict=True))
    assert zeros == {"Z": 62, "Y": 33, "X": 22}
    assert fidelity(data, [1, 0]) == pytest.approx(0.9688, abs=1e-3)
    np.testing.assert_array_equal(
        rs.load(name, settings="Z,Y,X", boundary="below:40").counts, data.counts[:, ::-1]
    )
    for options in ({}, {"boundary": 40}):
        with pytest.raises(rs.InputError) as refusal:
            rs.load(name, settings="Z,Y,X", **options)
        assert refusal.value.code == "unknown-boundary"


CENTRES = np.array([[1 + 2j, 3 + 4j], [-1j, -3 - 1j]])
ERRORS = ndtr(-np.abs(CENTRES[:, 0] - CENTRES[:, 1]) / 2)


def signals(bits, rng):
    return CENTRES[[0, 1], bits] + rng.normal(size=(*bits.shape, 2)) @ [1, 1j]


@pytest.fixture(scope="module")
def points():
    """The IQ points of nine settings, and of the preparations 00 and 11."""
    rng = np.random.default_rng(2)
    ideal = rs.simulate(STATE, m.pauli(2), shots=2000, seed=1).counts.astype(int)
    outcomes = np.array([np.repeat(range(4), row) for row in [*ideal, [2000, 0, 0, 0], [0, 0, 0, 2000]]])
    return signals(np.stack([outcomes // 2, outcomes % 2], axis=-1), rng)


def iq_rows(labels, points):
    flat = points.view(float).round(4).tolist()
    return [(label, *shot) for label, row in zip(labels, flat, strict=True) for shot in row]


def assert_mended(data):
    np.testing.assert_allclose(data.measurement.readout[:, [1, 0], [0, 1]].mean(axis=1), ERRORS, atol=0.02)
    assert data.measurement.has_calibration_noise
    assert fidelity(data) > 0.96 > fidelity(rs.Data(m.pauli(2), counts=data.counts)) + 0.1


def test_iq_points_with_their_calibration_in_the_file_or_beside_it(write, points):
    settings = m.pauli(2).setting_names()
    whole = rs.load(
        write("all.csv", text(iq_rows([*settings, "cal00", "cal11"], points), "setting,I0,Q0,I1,Q1"))
    )
    assert_mended(whole)
    name = write("iq.csv", text(iq_rows(settings, points[:9]), "setting,I0,Q0,I1,Q1"))
    shots = write("cal.csv", text(iq_rows(["00", "11"], points[9:]), "prepared,I0,Q0,I1,Q1"))
    np.testing.assert_array_equal(rs.load(name, readout=shots).counts, whole.counts)
    with pytest.raises(rs.InputError) as refusal:
        rs.load(name)
    assert refusal.value.code == "unknown-boundary"


def test_iq_points_in_every_container(save_arrays, points):
    arrays = {"iq": points[:9].round(3), "settings": m.pauli(2).setting_names()}
    assert_mended(rs.load(save_arrays(arrays), readout=save_arrays({"iq": points[9:]}, "cal.dat")))


def test_inspect_draws_the_clouds(write, points, tmp_path):
    name = write("iq.npz", {"iq": points, "settings": [*m.pauli(2).setting_names(), "cal0", "cal1"]})
    with pytest.raises(SystemExit) as stop:
        main(["inspect", name, "--plot", "clouds.svg"])
    assert not stop.value.code
    assert "boundary" in (tmp_path / "clouds.svg").read_text()
