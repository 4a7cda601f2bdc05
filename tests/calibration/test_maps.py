"""Noisy kets and the calibration of maps, on maps that QuTiP calculates."""

import json

import h5py
import numpy as np
import pytest
import qutip
from scipy.optimize import nnls

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.estimators.quadratic import Quadratic
from rhoscope.states.modes.noise import with_mode_noise

LEVELS, AXIS = 20, np.linspace(-3, 3, 29)
LOWERING = qutip.destroy(LEVELS)
KET = (qutip.coherent(LEVELS, 1.5 + 0.6j) + 0.8j * qutip.coherent(LEVELS, -1.3 - 0.7j)).unit()
TARGET, VACUUM = KET.full().ravel(), qutip.basis(LEVELS, 0)


def evolved(ket, loss=0.0, dephasing=0.0, heating=0.0):
    rates = (loss + heating, LOWERING), (dephasing, qutip.num(LEVELS)), (heating, LOWERING.dag())
    jumps = [np.sqrt(rate) * jump for rate, jump in rates]
    return qutip.mesolve(0 * LOWERING, ket.proj(), [0, 1], jumps).final_state


def measured(rho, contrast=1.0, offset=0.0, stretch=1.0, seed=0, axis=AXIS):
    parity = np.pi / 2 * qutip.wigner(rho, stretch * axis, stretch * axis, g=2)
    values = contrast * np.random.default_rng(seed).normal(parity, 0.03) + offset
    return rs.Data(m.parity(axis + 1j * axis[:, None]), values=values)


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


def calibration_check(result):
    return next(check for check in result.checks() if check.name == "calibration")


LOSSY = evolved(KET, loss=0.04)
FIDELITY = qutip.expect(LOSSY, KET)


@pytest.mark.parametrize("rates", [(0.2, 0.05, 0), (0, 0, 0.1)])
def test_the_channel_solves_the_master_equation(rates):
    ket = (qutip.basis(LEVELS, 0) + 1j * qutip.basis(LEVELS, 1) + 0.5 * qutip.basis(LEVELS, 3)).unit()
    found = with_mode_noise(ket.proj().full()[None], *rates)[0]
    assert np.abs(found - evolved(ket, *rates).full()).max() < 1e-4


def test_the_bounded_minimum_is_that_of_nonnegative_least_squares():
    rng = np.random.default_rng(0)
    design, values = rng.normal(size=(12, 6)), rng.normal(size=12)
    misfit, step = Quadratic(values @ values, design.T @ values, design.T @ design, np.zeros(6)).minimum({})
    expected, norm = nnls(design, values)
    assert 0 < np.count_nonzero(expected) < 6
    assert (misfit, *step) == pytest.approx((norm**2, *expected), abs=1e-6)


def test_loss_does_not_hide_behind_an_unknown_contrast(tmp_path):
    result = rs.reconstruct(measured(LOSSY, 0.8, 0.01))
    fidelity = result.fidelity(TARGET)
    assert fidelity.value == pytest.approx(FIDELITY, abs=0.025)
    assert holds(fidelity, FIDELITY)
    assert fidelity.high < 0.98
    assert holds(result.noise["loss"], 1 - np.exp(-0.04))
    assert calibration_check(result).passed
    rs.save(result, tmp_path / "result.rho")
    assert rs.load_result(tmp_path / "result.rho").noise == result.noise


def test_dephasing_and_heating_are_told_from_loss():
    noise = rs.reconstruct(measured(evolved(KET, dephasing=0.03, heating=0.03)), contrast=1).noise
    assert holds(noise["dephasing"], 0.03**0.5)
    assert holds(noise["heating"], 0.03)
    assert min(noise["dephasing"].low, noise["heating"].low) > 0
    assert noise["loss"].low == 0


def test_a_calibrated_map_of_a_mixed_state_keeps_its_scale():
    result = rs.reconstruct(measured(0.87 * LOSSY + 0.13 * qutip.thermal_dm(LEVELS, 2)))
    assert "scale" not in result.details
    assert result.fidelity(TARGET).value < 0.9 * FIDELITY + 0.03


def test_a_stated_contrast_narrows_the_interval_and_a_wrong_one_is_refuted():
    data = measured(LOSSY, 0.8, 0.01, seed=1)
    result = rs.reconstruct(data, contrast=0.8)
    fidelity = result.fidelity(TARGET)
    assert holds(fidelity, FIDELITY)
    assert fidelity.high - fidelity.low < 0.05
    assert "map-contrast" in [each.code for each in result.assumptions]
    assert calibration_check(rs.reconstruct(data, contrast=0.7)).code == "map-contrast"


@pytest.mark.parametrize("method", ["auto", "least-squares"])
def test_a_vacuum_calibrates_volts_and_drive_amplitudes(method, tmp_path):
    apparatus = {"contrast": -3e-4, "offset": 1e-4, "stretch": 1.3}
    data, vacuum = measured(LOSSY, **apparatus), measured(VACUUM, **apparatus, seed=1, axis=AXIS / 2)
    result = rs.reconstruct(data, method, vacuum=vacuum)
    for estimate, truth in zip(result.apparatus.values(), apparatus.values(), strict=True):
        assert estimate.value == pytest.approx(truth, abs=3 * estimate.error)
    assert holds(fidelity := result.fidelity(TARGET), FIDELITY)
    assert np.std(result.prediction - data.values) < 0.035 * 3e-4
    rs.save(result, tmp_path / "result.rho")
    saved = rs.load_result(tmp_path / "result.rho")
    assert (saved.data.values == data.values).all()
    assert saved.fidelity(TARGET).low == pytest.approx(fidelity.low)


def test_axes_that_are_off_are_named_and_mended():
    fock = evolved(qutip.basis(LEVELS, 3), loss=0.02)
    data = measured(fock, 0.9, stretch=0.95)
    assert calibration_check(rs.reconstruct(data)).option == "--self-calibrate displacement"
    result = rs.reconstruct(data, self_calibrate="displacement")
    assert holds(result.apparatus["displacement"], 0.95)
    assert result.fidelity("fock:3").value == pytest.approx(fock[3, 3].real, abs=0.02)
    assert calibration_check(result).passed


def test_a_thermal_state_keeps_the_nominal_axes_and_says_that_they_are_open():
    result = rs.reconstruct(measured(qutip.thermal_dm(LEVELS, 0.4)), self_calibrate="displacement")
    assert result.apparatus["displacement"].value == 1
    assert holds(result.fidelity("vacuum"), 1 / 1.4)
    assert "undetermined" in [each.code for each in result.warnings]


def test_a_coherent_state_at_a_low_contrast_is_not_called_lossy():
    result = rs.reconstruct(measured(qutip.coherent(LEVELS, 1.2 + 1.3j), 0.85))
    assert result.details["scale"] == pytest.approx(0.85, abs=0.03)
    assert all(rate.low == 0 for rate in result.noise.values())


def test_the_advice_on_a_warm_reference_works():
    data, warm = measured(LOSSY, 0.85), measured(qutip.thermal_dm(LEVELS, 0.06), 0.85, seed=1, axis=AXIS / 2)
    option = calibration_check(rs.reconstruct(data, vacuum=warm)).option
    result = rs.reconstruct(data, vacuum=warm, self_calibrate=option.split()[1].strip('"'))
    assert holds(result.apparatus["contrast"], 0.85)
    assert calibration_check(result).passed


def test_the_advice_on_a_flipped_sign_works():
    data = measured(LOSSY, -0.8)
    option = calibration_check(rs.reconstruct(data, cutoff=10)).option
    result = rs.reconstruct(data, cutoff=10, self_calibrate=option.removeprefix("--self-calibrate "))
    assert holds(result.apparatus["contrast"], -0.8)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"contrast": 0}, "no signal"),
        ({"contrast": 0.8, "self_calibrate": "contrast"}, "choose one"),
        ({"vacuum": measured(LOSSY)}, "vacuum"),
        ({"vacuum": rs.simulate("vacuum", m.wigner(m.grid(2, 9)))}, "must agree"),
        ({"vacuum": "vacuum.csv"}, "rs.load"),
    ],
)
def test_a_calibration_that_cannot_serve_is_refused(given, words):
    with pytest.raises(rs.InputError, match=words):
        rs.reconstruct(measured(LOSSY), **given)


def test_counts_of_qubits_have_no_contrast():
    with pytest.raises(rs.InputError, match="phase-space map"):
        rs.reconstruct(rs.simulate("phi+", m.pauli(2), shots=100), contrast=0.8)


def test_the_command_reads_the_vacuum_as_it_reads_the_map(tmp_path, run):
    for name, state in (("map", LOSSY), ("vacuum", VACUUM)):
        np.save(tmp_path / f"{name}.npy", measured(state, 0.8, stretch=1.1).values)
    line = "reconstruct map.npy --vacuum vacuum.npy --quantity parity --x-axis=-3:3 --no-intervals --json"
    found = json.loads(run(line).out)
    assert found["apparatus"]["displacement"]["value"] == pytest.approx(1.1, abs=0.02)
    assert found["calibration"] == dict.fromkeys(["scale", "offset", "displacement"], "vacuum")


@pytest.mark.parametrize(("name", "factor"), [("0p3", 1.339), ("1p7", 1.326)])
def test_real_maps_give_their_authors_scale(lab_data, name, factor):
    with h5py.File(lab_data / "cavity-fock-pairs" / f"{name}.h5") as file:
        volts, alphas = file["Q"][:], file["x_disp"][:] + 1j * file["y_disp"][:][:, None]
    data = rs.Data(m.parity(alphas), values=volts[..., 0] - volts[..., 1])
    result = rs.reconstruct(data, self_calibrate="displacement,contrast")
    assert result.apparatus["displacement"].value == pytest.approx(factor, rel=0.03)
