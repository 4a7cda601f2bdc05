import dataclasses
import pickle

import numpy as np
import pytest
from catalogue import EXAMPLES

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.uncertainty import model

KET = rs.states.haar(4, seed=3)
NEARLY_PURE = 0.97 * rs.states.projector(KET) + 0.03 * np.eye(4) / 4


def holds(estimate, truth):
    assert estimate.low <= estimate.value <= estimate.high
    return estimate.low - 1e-9 <= truth <= estimate.high + 1e-9


def test_error_bars_on_elements():
    elements = rs.reconstruct(rs.Data(m.pauli(1), counts=np.full((3, 2), 500))).elements()
    assert elements.value[0, 0] == pytest.approx(0.5, abs=5e-4)
    np.testing.assert_allclose(elements.error, [[0.016, 0.016 + 0.016j], [0.016 + 0.016j, 0.016]], atol=4e-4)
    assert elements.high[0, 1].imag - elements.low[0, 1].imag == pytest.approx(2 * 1.96 * 0.0158, abs=1e-3)


@pytest.mark.parametrize("truth", [rs.states.projector(KET), NEARLY_PURE], ids=["pure", "nearly pure"])
def test_intervals_hold_at_the_boundary_and_are_not_wide(truth):
    hits, widths = [], []
    for result in rs.reconstruct(rs.simulate([truth] * 20, m.pauli(2), shots=300)):
        figures = [result.fidelity(KET), result.purity(), result.concurrence(), result.entropy()]
        exact = [
            rs.states.fidelity(truth, KET),
            *(f(truth) for f in (rs.states.purity, rs.states.concurrence, rs.states.entropy)),
        ]
        hits.append([holds(figure, value) for figure, value in zip(figures, exact, strict=True)])
        widths.append([figure.high - figure.low for figure in figures])
    assert (np.mean(hits, axis=0) >= 0.85).all()
    assert (np.mean(widths, axis=0) < [0.06, 0.12, 0.18, 0.45]).all()


@pytest.mark.parametrize("name", ["readout", "bases", "projectors", "operators", "observables"])
def test_every_kind_of_data_has_intervals_that_shrink_with_the_shots(name):
    measurement, widths = EXAMPLES[name][0], []
    truth, ket = rs.states.hilbert_schmidt(measurement.dim), rs.states.haar(measurement.dim)
    for shots in (10**5, 10**7):
        result = rs.reconstruct(rs.simulate(truth, measurement, shots=shots))
        figures = result.fidelity(ket, confidence=0.999), result.purity(confidence=0.99)
        assert holds(figures[0], rs.states.fidelity(truth, ket))
        assert holds(figures[1], rs.states.purity(truth))
        widths.append([figure.high - figure.low for figure in figures])
    np.testing.assert_allclose(np.divide(*widths), 10, rtol=0.35)


@pytest.mark.parametrize(
    ("kind", "scale", "widest"), [(m.wigner, 1, 0.08), (m.husimi, 1, 0.3), (m.wigner, 0.6, 0.08)]
)
def test_maps_without_a_stated_sigma(kind, scale, widest):
    truth = rs.noise.photon_loss(rs.states.fock(1, cutoff=3), 0.2)
    data = rs.noise.additive(rs.simulate(truth, kind(m.grid(3, 17))), 0.02)
    result = rs.reconstruct(data.replace(values=scale * data.values, sigma=None))
    fidelity, photons = result.fidelity("fock:1"), result.expectation(np.diag(np.arange(9)))
    assert holds(fidelity, 0.8)
    assert holds(photons, 0.8)
    assert fidelity.high - fidelity.low < widest


def test_few_settings_bound_what_they_do_not_determine():
    result = rs.reconstruct(rs.simulate(NEARLY_PURE, m.pauli(["XX", "ZZ"]), shots=1000))
    assert result.expectation("ZI").method.startswith("the unbiased linear estimate")
    assert result.fidelity(KET).method == "the profile likelihood"
    assert holds(result.fidelity(KET), rs.states.fidelity(NEARLY_PURE, KET))
    assert result.purity().low is None
    assert "Many states fit" in result.purity().warnings[0]


def test_a_higher_confidence_is_wider_and_the_same_call_repeats():
    data = rs.simulate(rs.states.hilbert_schmidt(4), m.pauli(2), shots=1000)
    narrow, wide, again = (rs.reconstruct(data).entropy(confidence=level) for level in (0.68, 0.99, 0.99))
    assert wide.low < narrow.low < narrow.high < wide.high
    assert wide == again


def test_an_interval_is_computed_only_when_read(monkeypatch):
    result = rs.reconstruct(rs.simulate(KET, m.pauli(2), shots=100))
    with monkeypatch.context() as patch:
        patch.setattr(model.Model, "resample", None)
        purity = result.purity()
        assert f"{purity.value:.4f}" in str(result)
    assert dataclasses.asdict(purity)["low"] < purity.value
    assert pickle.loads(pickle.dumps(result.purity())) == purity


def test_failed_resamples_are_counted(monkeypatch):
    data = rs.simulate(NEARLY_PURE, m.pauli(2), shots=1000)
    monkeypatch.setattr(model, "_REFIT_ITERATIONS", 2)
    entropy = rs.reconstruct(data).entropy()
    assert entropy.low is None
    assert "of 200 resamples did not converge" in entropy.warnings[0]


def test_averages_without_enough_to_show_their_noise_say_so():
    data = rs.simulate(NEARLY_PURE, EXAMPLES["observables"][0], sigma=0.01).replace(sigma=None)
    assert "need a sigma" in rs.reconstruct(data).fidelity(KET).warnings[0]


def test_a_figure_from_a_trained_prior_says_so():
    assert (
        "device-like" in rs.reconstruct(rs.simulate(KET, m.pauli(2), shots=100), "neural").fidelity(KET).prior
    )


def test_an_estimate_on_the_boundary_still_allows_a_little_entropy():
    truth = 0.98 * rs.states.projector(rs.states.haar(2, seed=1)) + 0.01 * np.eye(2)
    results = rs.reconstruct(rs.simulate([truth] * 40, m.pauli(1), shots=500))
    assert np.mean([holds(result.entropy(), rs.states.entropy(truth)) for result in results]) >= 0.9


def test_a_subspace_that_was_never_measured_leaves_the_fidelity_open():
    data = rs.simulate("phi+", m.projectors(["HH", "HV", "HD", "HR"]), shots=1000)
    fidelity = rs.reconstruct(data).fidelity("phi+")
    assert (fidelity.low, fidelity.high) == (0, 1)


def test_ten_equal_outcomes_do_not_prove_a_pure_state():
    assert rs.reconstruct(rs.Data.from_counts({"Z": {"0": 10}})).entropy().high > 0.4


def test_frequencies_given_as_counts_get_no_error_bars():
    result = rs.reconstruct(rs.Data(m.pauli(2), counts=m.pauli(2).forward(NEARLY_PURE)))
    for figure in (result.fidelity(KET), result.purity(), result.entropy()):
        assert figure.low is None
        assert "look like frequencies" in figure.warnings[0]


def with_concurrence(concurrence):
    """KET in white noise. A negative concurrence makes it separable by that margin."""
    whole = rs.states.concurrence(KET)
    noise = (whole - concurrence) / (whole + 0.5)
    return (1 - noise) * rs.states.projector(KET) + noise * np.eye(4) / 4


def test_weak_entanglement_is_not_ruled_out_by_a_separable_fit():
    results = rs.reconstruct(rs.simulate([with_concurrence(0.03)] * 60, m.pauli(2), shots=200))
    separable = [result for result in results if result.concurrence().value == 0]
    assert len(separable) > 8
    for name in ("concurrence", "negativity"):
        truth = getattr(rs.states, name)(with_concurrence(0.03))
        assert sum(not holds(getattr(result, name)(), truth) for result in separable) <= 4


def test_a_clearly_separable_state_has_no_entanglement_and_no_error():
    result = rs.reconstruct(rs.simulate(with_concurrence(-0.3), m.pauli(2), shots=2000))
    for estimate in (result.concurrence(), result.negativity()):
        assert (estimate.value, estimate.low, estimate.high, estimate.error) == (0, 0, 0, 0)


def test_a_rank_that_the_data_refutes_is_named_and_not_assumed():
    truth = 0.85 * rs.states.projector(KET) + 0.15 * np.eye(4) / 4
    result = rs.reconstruct(rs.simulate(truth, m.pauli(2), shots=3000), rank=1)
    for name in ("concurrence", "negativity", "entropy", "purity"):
        estimate, exact = getattr(result, name)(), getattr(rs.states, name)(truth)
        assert holds(estimate, exact) and not estimate.warnings
        assert estimate.error == pytest.approx(abs(estimate.value - exact), rel=0.4)
    (warning,) = result.to_dict()["findings"]
    assert (warning["code"], warning["option"]) == ("fit-failed", "--rank")
    assert "rank is too low" in warning["message"] and "drift" not in warning["message"]


def test_a_fault_that_no_rank_mends_is_not_blamed_on_the_rank():
    counts = rs.simulate(KET, m.pauli(2), shots=3000).counts[[1, 0, *range(2, 9)]]
    (warning,) = rs.reconstruct(rs.Data(m.pauli(2), counts=counts), rank=1).warnings
    assert warning.option != "--rank"


@pytest.mark.parametrize(("truth", "rank"), [(NEARLY_PURE, 1), (rs.states.qubits_ket("HD"), None)])
def test_an_error_agrees_with_its_interval(truth, rank):
    result = rs.reconstruct(rs.simulate(truth, m.pauli(2), shots=100), rank=rank)
    direct = rs.estimate_fidelity(result.data, "HD", "linear")
    for each in (result.fidelity("HD"), direct, result.purity(), result.entropy(), result.concurrence()):
        assert each.error <= max(each.value - each.low, each.high - each.value) <= 4 * each.error
