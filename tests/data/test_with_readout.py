"""Readout errors on bases other than Pauli settings."""

import itertools

import numpy as np
import pytest
from catalogue import READOUT, pulse_outcomes, turn

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.core.shell import split_words
from rhoscope.data.readout import ReadoutModel, readout_model
from rhoscope.data.relabelling import relabelled
from rhoscope.data.with_readout import with_readout_model

PULSES = {"I": np.eye(2), "X": turn("X", 180), "X90": turn("X", 90), "Y90": turn("Y", 90)}
IDEAL = m.pulses(list(PULSES), qubits=2)
KET = rs.states.haar(4, seed=8)
RHO = 0.9 * rs.states.projector(KET) + 0.025 * np.eye(4)
APART = np.kron(*READOUT[:2])
JOINT = 0.9 * APART + 0.1 * np.eye(4)[[3, 0, 1, 2]]
SWAP = np.eye(4)[[0, 2, 1, 3]]


def counts_of(confusion, shots, rng):
    operators = pulse_outcomes(itertools.product(PULSES.values(), repeat=2), confusion)
    return rng.multinomial(shots, np.einsum("lij,ji->l", operators, RHO).real.reshape(-1, 4))


@pytest.fixture
def data():
    plain = rs.Data(IDEAL, counts=counts_of(APART, 4000, np.random.default_rng(0)), dims={"a": 2, "b": 2})
    return with_readout_model(plain, ReadoutModel(READOUT[:2], 20_000, []))


@pytest.mark.parametrize(
    ("readout", "confusion", "note"),
    [
        (READOUT[:2], APART, "3.00%/11.00%, 8.00%/2.00%"),
        ({1: READOUT[1], 0: READOUT[0]}, APART, "3.00%/11.00%, 8.00%/2.00%"),
        (JOINT, JOINT, "joint matrix"),
        ({(1, 0): JOINT}, SWAP @ JOINT @ SWAP, "joint matrix"),
    ],
)
def test_errors_act_after_any_bases_of_a_state_or_a_process(readout, confusion, note, tmp_path):
    unitaries = rs.states.haar_unitary(4, size=3, seed=2)
    expected = pulse_outcomes([[unitary.conj().T] for unitary in unitaries], confusion)
    bases, model = m.bases(unitaries), ReadoutModel(readout, 500, [])
    state = rs.Data(bases, counts=np.ones((2, 3, 4)), coordinates={"delay": [1, 2]})
    process = rs.Data(m.process(2, bases, sent=9), counts=np.ones((16, 3, 4)))
    for plain in (state, process):
        rs.save(with_readout_model(plain, model), tmp_path / "a.rho")
        loaded = rs.load(tmp_path / "a.rho")
        outputs = getattr(loaded.measurement, "inner", loaded.measurement)
        np.testing.assert_allclose(outputs.operators(), expected, atol=1e-12)
        assert loaded.measurement.has_calibration_noise and note in loaded.notes[0]
        assert list(loaded.coordinates) == list(plain.coordinates)
    assert (loaded.measurement.sent == 9).all()


def test_pauli_settings_and_shots_keep_their_own_forms():
    model = ReadoutModel(READOUT[:2], 500, ["as calibrated"])
    plain = rs.simulate(RHO, m.pauli(2), shots=20)
    expected = m.pauli(2, READOUT[:2], readout_shots=500).fingerprint
    assert with_readout_model(plain, model).measurement.fingerprint == expected
    shots = with_readout_model(rs.Shots.from_data(plain), model)
    assert (shots.marginal().measurement.fingerprint, shots.notes[-1]) == (expected, "as calibrated")


def test_what_cannot_take_readout_errors_is_refused(data):
    model = ReadoutModel(READOUT[0], None, [])
    for measurement in (m.mub(3), m.projectors(["H", "V"]), m.mub(4).with_dims([4])):
        with pytest.raises(rs.InputError, match=r"other bases|matrix for each of 1 qudit\b"):
            with_readout_model(rs.Data(measurement, counts=np.ones(measurement.shape)), model)
    with pytest.raises(rs.InputError, match="already"):
        with_readout_model(data, model)


def test_a_marginal_of_shots_keeps_the_calibration_and_the_labels():
    unitaries = rs.states.haar_unitary(2, size=12, seed=4).reshape(4, 3, 2, 2)
    bits, shots = np.random.default_rng(0).integers(0, 2, (4, 30, 3)), [[100, 200], [300, 400], [500, 600]]
    record = rs.Shots(bits, unitaries=unitaries, readout=READOUT, readout_shots=shots, labels=list("abc"))
    marginal = record.marginal([2, 0])
    expected = pulse_outcomes(unitaries[:, [2, 0]], np.kron(READOUT[2], READOUT[0])).reshape(4, -1)
    found = marginal.measurement.operators().reshape(4, -1)
    rows = np.abs(expected[:, None] - found).sum(axis=-1).argmin(axis=1)
    np.testing.assert_allclose(found[rows], expected, atol=1e-12)
    counts = [np.bincount(2 * each[:, 2] + each[:, 0], minlength=4) for each in bits]
    np.testing.assert_array_equal(marginal.counts[rows], counts)
    np.testing.assert_array_equal(marginal.measurement.shots, [shots[2], shots[0]])
    assert marginal.space.labels == ("c", "a")


@pytest.mark.parametrize("confusion", [APART, JOINT], ids=["apart", "joint"])
def test_intervals_cover_the_truth_only_with_the_noise_of_the_calibration(confusion):
    rng, truth, covered = np.random.default_rng(1), (KET.conj() @ RHO @ KET).real, np.zeros(2)
    for _ in range(30):
        plain = rs.Data(IDEAL, counts=counts_of(confusion, 20_000, rng))
        tallies = np.ndenumerate(rng.multinomial(400, confusion.T))
        model = readout_model([(f"{sent:02b}", f"{seen:02b}", count) for (sent, seen), count in tallies])
        for place, each in enumerate((model, model._replace(shots=None))):
            found = rs.reconstruct(with_readout_model(plain, each), shot_noise_only=True).fidelity(KET)
            covered[place] += found.low < truth < found.high
    assert covered[0] >= 26 and covered[1] <= 15


@pytest.mark.parametrize("slip", ["1:-Y", "0:X=Z", "I_X90=Y90_X", "0:-Y,1:-Y"])
def test_the_advice_of_a_check_mends_mislabelled_pulses(data, slip, tmp_path):
    wrong = relabelled(data, slip)
    options = [check.option for check in rs.reconstruct(wrong).checks(KET) if check.passed is False]
    flag, changes = split_words(options[0])
    rs.save(relabelled(wrong, changes), tmp_path / "a.rho")
    mended = rs.load(tmp_path / "a.rho")
    assert flag == "--relabel" and mended.measurement.has_calibration_noise
    assert mended.space.labels == ("a", "b")
    assert rs.reconstruct(mended).fidelity(KET).value == pytest.approx(0.925, abs=0.02)


def test_commands_answer_or_refuse_and_never_read_pulses_as_pauli_letters(data, run):
    rs.save(data, "a.rho")
    np.save("ket.npy", KET)
    for line in ("reconstruct --report a.html --plot a.png", "fidelity"):
        command, *options = line.split()
        done = run(" ".join([command, "a.rho --target ket.npy", *options]))
        assert done.code == 0 and "0.92" in done.out
    assert run("certify a.rho").code == 0
    for line in ("pairs a.rho", "reconstruct a.rho --relabel 0:-@X_I", "reconstruct a.rho --method chain"):
        done = run(line)
        assert done.code == 2 and "Pauli" in done.err
