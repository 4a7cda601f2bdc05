import dataclasses
import itertools

import numpy as np
import pytest
from scipy.linalg import expm

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.fidelity.experiment import Experiment
from rhoscope.fidelity.priors import draw_family, family_shares
from rhoscope.neural import runtime
from rhoscope.neural.fidelity import FidelityRecipe, prediction
from rhoscope.neural.fidelity.task import FidelityTask, posterior_for
from rhoscope.neural.store import read_model, write_model
from rhoscope.states import channels, projector
from rhoscope.states.qubits import PAULI_MATRICES

KET = rs.states.haar(4, seed=8)
SETTINGS = rs.plan(KET, 4)
RHO = channels.damp(projector(KET)[None], 0.08)[0]
TINY = {"epochs": 2, "examples": 8192, "batch_size": 256, "width": 32, "held_out": 2000}


def measured(rho=RHO, settings=SETTINGS, shots=1000, readout=None):
    return rs.simulate(rho, m.pauli(settings, readout), shots=shots)


@pytest.fixture(scope="module")
def card():
    with runtime.one_thread():
        return rs.train("fidelity", target=KET, settings=SETTINGS, shots=1000, **TINY)


def test_a_short_training_is_accurate_and_calibrated(card):
    assert card.figures["mean error of the fidelity"] < 0.035
    assert 0.96 <= card.figures["coverage of 95% intervals"] <= 0.995
    found, narrow = (rs.estimate_fidelity(measured(), KET, confidence=level) for level in (0.95, 0.5))
    assert found.low < np.vdot(KET, RHO @ KET).real < found.high < found.low + 0.15
    assert found.low < narrow.low < narrow.high < found.high
    assert card.name in found.prior
    assert not found.warnings


@pytest.mark.parametrize("family", family_shares("device"))
def test_the_interval_holds_in_every_family_of_the_prior(card, family):
    experiment, rng = Experiment(KET, card.config["settings"]), np.random.default_rng(11)
    probabilities, truth = draw_family(experiment, family, 500, rng)
    low, high = np.square(
        posterior_for(card, experiment.poisson_counts(probabilities, 1000, rng)).interval(0.95)
    )
    assert np.mean((low <= truth) & (truth <= high)) > 0.94


def test_a_model_of_the_first_prior_serves_only_by_name_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setenv("RHOSCOPE_CACHE", str(tmp_path))
    with runtime.one_thread():
        narrow = rs.train(
            "fidelity", target=KET, settings=SETTINGS, shots=1000, correlated_errors=False, **TINY
        )
    # The first release's cards do not mention the option.
    config = {name: value for name, value in narrow.config.items() if name != "correlated_errors"}
    write_model(dataclasses.replace(narrow, config=config), read_model(narrow.path)[1])
    named = rs.estimate_fidelity(measured(), KET, model=narrow.path)
    assert [warning.code for warning in named.warnings] == ["narrow-prior"]
    found = rs.estimate_fidelity(measured(), KET)
    assert narrow.name not in found.prior
    assert not found.warnings
    assert narrow.path.exists()


def test_the_same_experiment_in_any_form_finds_the_cached_model(card):
    data = measured(shots=1200)
    expected = rs.estimate_fidelity(data, KET).value
    halves = rs.Data(m.pauli(SETTINGS[::-1] * 2), counts=np.tile(data.counts[::-1] / 2, (2, 1)))
    letters = {"X": "DA", "Y": "RL", "Z": "HV"}
    labels = ["".join(pair) for a, b in SETTINGS for pair in itertools.product(letters[a], letters[b])]
    times = np.arange(1, 17) % 4 + 1
    photons = rs.Data(m.projectors(labels, times), counts=data.counts.ravel() * times)
    for form in (halves, photons):
        assert rs.estimate_fidelity(form, projector(1j * KET)).value == pytest.approx(expected, abs=1e-5)


def test_data_unlike_the_prior_is_flagged_and_left_to_the_bounds(card):
    data = rs.Data(m.pauli(SETTINGS), counts=1000 * np.eye(4))
    assert prediction.UNLIKE_PRIOR in rs.estimate_fidelity(data, KET).warnings
    assert "bounds" in rs.check_fidelity(data, KET, 0.9).estimate.method
    assert [rs.check_fidelity(measured(), KET, level).verdict for level in (0.7, 0.995)] == ["above", "below"]


def test_the_interval_and_the_verdict_allow_for_excess_scatter(card):
    rng, truth, ideal = np.random.default_rng(3), np.vdot(KET, RHO @ KET).real, m.pauli(SETTINGS * 3)
    clean = rs.estimate_fidelity(rs.simulate(RHO, ideal, shots=333), KET)
    assert clean.high - clean.low < 0.15 and not clean.warnings
    codes = []
    for _ in range(3):
        counts = []
        for place in range(ideal.shape[0]):
            angles = rng.normal(scale=0.18, size=(2, 3))
            turn = np.kron(*(expm(-0.5j * np.tensordot(own, PAULI_MATRICES[1:], 1)) for own in angles))
            counts.append(rng.multinomial(333, ideal.forward(turn @ RHO @ turn.conj().T)[place]))
        data = rs.Data(ideal, counts=counts)
        found = rs.estimate_fidelity(data, KET)
        assert found.low < truth < found.high and found.high - found.low > 1.5 * (clean.high - clean.low)
        assert rs.check_fidelity(data, KET, truth).verdict == "undecided"
        codes += [warning.code for warning in found.warnings]
    assert "excess-scatter" in codes


def test_noise_that_spares_a_symmetric_target_does_not_stretch_the_interval(tmp_path):
    singlet, settings = rs.states.qubits_ket("01") - rs.states.qubits_ket("10"), ["XX", "YY", "ZZ"]
    singlet /= 2**0.5
    with runtime.one_thread():
        card = rs.train(
            "fidelity",
            output=tmp_path / "a.safetensors",
            target=singlet,
            settings=settings,
            shots=1000,
            **TINY,
        )
    data = measured(channels.add_white_noise(projector(singlet), 0.4), settings)
    found = rs.estimate_fidelity(data, singlet, model=card.path)
    assert 0.6 < found.low < 0.7 < found.high < 0.8


@pytest.mark.parametrize(
    ("data", "target", "prior", "cause"),
    [
        (measured(), "phi+", None, "another target"),
        (measured(settings=SETTINGS[:3]), KET, None, "for the settings"),
        (measured(shots=100), KET, None, "625 to 1600 shots"),
        (measured(readout=[[0.9, 0], [0.1, 1]]), KET, None, "readout"),
        (measured(), KET, "paper", "has the prior device"),
    ],
)
def test_a_model_for_another_experiment_is_refused(card, data, target, prior, cause):
    with pytest.raises(rs.InputError, match=cause):
        rs.estimate_fidelity(data, target, prior=prior, model=card.path)


@pytest.mark.parametrize(("inputs", "classes"), [("frequencies", 66), ("expectations", 234)])
def test_the_papers_network_learns(tmp_path, inputs, classes):
    options = TINY | {"inputs": inputs, "head": "classes", "classes": classes, "prior": "paper", "depth": 1}
    with runtime.one_thread():
        card = rs.train(
            "fidelity", output=tmp_path / "a.safetensors", target=KET, settings=SETTINGS, **options
        )
    # Always answering with the prior's median would be off by 0.2.
    assert card.figures["mean error of the fidelity"] < 0.1


def test_the_polynomial_subset_has_the_papers_size():
    features = FidelityTask(
        FidelityRecipe(target="ghz", settings="XXXXXX,ZZZZZZ", inputs="expectations")
    ).features
    assert features.size - features.summaries == 2 * ((6**4 - 2 * 6**3 + 11 * 6**2 + 14 * 6) // 24 + 1)
