import sys

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.fidelity.experiment import Experiment
from rhoscope.neural import runtime
from rhoscope.neural.fidelity.any_target.calibrated import Calibrated
from rhoscope.neural.fidelity.any_target.patterns import Errors, noise_models
from rhoscope.neural.fidelity.any_target.pursuit import Pursuit
from rhoscope.neural.fidelity.any_target.regression import Regression, outcome_weights
from rhoscope.neural.fidelity.prediction import UNLIKE_PRIOR
from rhoscope.neural.store import named_model
from rhoscope.states import channels, projector

KET = rs.states.haar(16, seed=34)
SETTINGS = sorted(rs.plan(KET, 4))
EXPERIMENT = Experiment(KET, SETTINGS)
RHO = channels.dephase(channels.damp(projector(KET)[None], 0.03), 0.04)[0]
TRUTH = np.vdot(KET, RHO @ KET).real


def test_it_answers_without_torch_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("RHOSCOPE_CACHE", str(tmp_path))
    monkeypatch.setitem(sys.modules, "torch", None)
    readout = [[0.97, 0.08], [0.03, 0.92]]
    found = rs.estimate_fidelity(
        rs.simulate(RHO, m.pauli(SETTINGS, readout), shots=[900, 4000, 4000, 9000]), KET
    )
    assert found.low < TRUTH < found.high < found.low + 0.08
    assert "fidelity-any-target" in found.prior and not found.warnings
    assert not list(tmp_path.iterdir())


def test_it_corrects_a_readout_whose_errors_are_correlated():
    together = 0.9 * np.eye(16) + 0.1 * np.eye(16)[np.arange(16) | 3].T
    found = rs.estimate_fidelity(rs.simulate(RHO, m.pauli(SETTINGS, together), shots=5000), KET)
    assert found.low < TRUTH < found.high < found.low + 0.06 and not found.warnings


def test_its_intervals_cover_and_it_flags_data_of_another_state():
    rng, posterior = (
        np.random.default_rng(5),
        Calibrated(named_model("fidelity-any-target"), EXPERIMENT, np.full(4, 3000.0), "device"),
    )
    rho = channels.damp(np.tile(projector(KET), (300, 1, 1)), rng.uniform(0, 0.08, (300, 4)))
    rho = channels.mix(rho, rs.states.ginibre(16, 3, size=300, seed=rng), rng.uniform(0, 0.1, 300))
    truth, found = (
        (rho @ KET @ KET.conj()).real,
        posterior(rs.simulate(rho, m.pauli(SETTINGS), shots=3000).counts),
    )
    low, high = np.square(found.interval(0.95))
    assert np.mean((low <= truth) & (truth <= high)) > 0.94 and np.median(high - low) < 0.06
    assert found.unlike_prior.mean() < 0.04
    assert posterior(3000 * np.eye(16)[None, :4]).unlike_prior.all()


def test_the_order_of_the_settings_and_a_global_phase_change_nothing():
    data = rs.simulate(RHO, m.pauli(SETTINGS), shots=2000)
    turned = rs.Data(m.pauli(SETTINGS[::-1]), counts=data.counts[::-1])
    first, second = rs.estimate_fidelity(data, KET), rs.estimate_fidelity(turned, 1j * KET)
    assert second.value == pytest.approx(first.value, abs=0.1 * (first.high - first.low))
    assert UNLIKE_PRIOR not in first.warnings


def test_settings_that_determine_the_fidelity_need_no_prior():
    data = rs.simulate(channels.add_white_noise(projector(rs.states.bell()), 0.1), m.pauli(2), shots=500)
    unbiased, asked = (rs.estimate_fidelity(data, "phi+", method) for method in (None, "neural"))
    assert unbiased.method == "unbiased linear estimate"
    assert asked.value == pytest.approx(unbiased.value, abs=0.004)
    assert [each.code for each in asked.warnings] == ["linear-applies"]


def test_an_error_that_no_setting_sees_is_named_and_leaves_the_verdict_to_the_bounds():
    ket = np.kron(rs.states.qubits_ket("0"), rs.states.bell())
    check = rs.check_fidelity(rs.simulate(ket, m.pauli(["ZZZ"]), shots=2000), ket, 0.55)
    assert check.verdict == "undecided" and "bounds" in check.estimate.method
    assert "dephasing of qubit 1, so" in check.estimate.warnings[0]


def test_a_phase_error_that_cancels_dephasing_is_foreseen_and_the_advice_shows_it():
    ket, turned = (np.array([1, 0, 0, 0, 0, 0, 0, np.exp(1j * phase)]) / 2**0.5 for phase in (0.8, 0.4))
    rho = 0.9 * projector(turned) + 0.1 * np.diag(abs(ket) ** 2)
    first = rs.estimate_fidelity(rs.simulate(rho, m.pauli(["ZZZ", "XYY"]), shots=4000), ket)
    [advice] = [each for each in first.warnings if each.code == "error-unseen"]
    more = advice.removesuffix(".").split("Also measure ")[1].split(", ")
    second = rs.estimate_fidelity(rs.simulate(rho, m.pauli(["ZZZ", "XYY", *more]), shots=4000), ket)
    assert not second.warnings and second.low < np.vdot(ket, rho @ ket).real < second.high


def test_the_fits_behind_the_features_find_errors_that_they_hold():
    errors, weights = Errors(EXPERIMENT), outcome_weights(EXPERIMENT, np.ones(4), 0.1)
    flipped = np.kron(np.kron([[0, -1j], [1j, 0]], np.eye(4)), [[1, 0], [0, -1]]) @ KET
    rho = np.array(
        [0.9 * projector(KET) + 0.1 * projector(flipped), channels.damp(projector(KET)[None], 0.01)[0]]
    )
    shifts = (m.pauli(SETTINGS).forward(rho).reshape(2, -1) - EXPERIMENT.ideal).astype(np.float32)
    lost, shots = 1 - (rho @ KET @ KET.conj()).real, np.full((2, 1), 1e6)
    assert Pursuit(errors.candidates(), weights)(shifts, shots)[0][0, -1] == pytest.approx(lost[0], rel=0.01)
    local = Regression(noise_models(EXPERIMENT, errors)[1][0], weights, 60)
    assert local(shifts, shots).infidelity[1] == pytest.approx(lost[1], rel=0.03)


def test_a_model_of_ones_own(tmp_path):
    with runtime.one_thread():
        options = {
            "experiments": 20,
            "max_qubits": 2,
            "epochs": 3,
            "batch_size": 128,
            "width": 16,
            "depth": 2,
        }
        card = rs.train("fidelity-any-target", output=tmp_path / "own.safetensors", **options)
    ket = rs.states.haar(4, seed=2)
    data = rs.simulate(channels.add_white_noise(projector(ket), 0.1), m.pauli(rs.plan(ket, 5)), shots=2000)
    found = rs.estimate_fidelity(data, ket, model=card.path)
    assert found.low < 0.925 < found.high < found.low + 0.2 and "own" in found.prior
