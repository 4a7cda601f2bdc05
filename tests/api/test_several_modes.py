"""Modes with other subsystems, from the data to the report."""

import json

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.data.binned_quadratures import binned
from rhoscope.states.channels import damp
from rhoscope.states.optical import padded

ALPHA = 0.9 + 0.6j
TARGET = "(|0>|coherent:0.9+0.6i> + i|1>|coherent:-0.9-0.6i>)/sqrt(2)"
QUBIT_AND_CAVITY = m.product(m.pauli_observables(list("IXYZ")), m.parity(m.grid(2.4, 13)), labels=["q", "c"])


def bell_cat(phase):
    return np.concatenate([rs.states.coherent(ALPHA), phase * rs.states.coherent(-ALPHA)]) / 2**0.5


@pytest.fixture(scope="module")
def dephased():
    """A fidelity of 0.85 and a negativity of 0.35, at a contrast of 0.8."""
    rho = 0.85 * rs.states.projector(bell_cat(1j)) + 0.15 * rs.states.projector(bell_cat(-1j))
    exact = rs.simulate(rho, QUBIT_AND_CAVITY)
    return rs.noise.additive(exact.replace(values=0.8 * exact.values), 0.02, seed=1).replace(sigma=0.02)


@pytest.fixture(scope="module")
def result(dephased):
    return rs.reconstruct(dephased)


def scattered(points, radius):
    rng = np.random.default_rng(2)
    discs = radius * np.sqrt(rng.random((2, points))) * np.exp(2j * np.pi * rng.random((2, points)))
    return m.product(*map(m.parity, discs), paired=True)


def test_mixing_and_contrast_are_told_apart(result):
    assert result.details["scale"] == pytest.approx(0.8, abs=0.02)
    assert [each.code for each in result.warnings] == ["map-calibration"]
    for found, truth in ((result.fidelity(TARGET), 0.85), (result.negativity(), 0.35)):
        assert found.value == pytest.approx(truth, abs=0.02)
        assert found.low < truth < found.high < found.low + 0.15
    assert result.entanglement(TARGET).verdict == "entangled"


def test_a_stated_contrast_is_held_and_doubted_if_wrong(dephased, result):
    held = rs.reconstruct(dephased, contrast=0.8)
    assert not held.warnings and result.fidelity(TARGET).low < held.fidelity(TARGET).low < 0.85
    assert "better by a contrast of 0.8" in rs.reconstruct(dephased, contrast=1).warnings[0]


def test_reduced_and_conditional_states(result):
    assert np.allclose(result.reduced("c"), rs.states.partial_trace(result, 1))
    assert rs.states.fidelity(result.reduced(1, given={"q": 1}), "coherent:-0.9-0.6i") > 0.98
    # R is (|0⟩ + i|1⟩)/√2, so it leaves the even cat.
    assert rs.states.fidelity(result.reduced(1, given={0: "R"}), "cat:0.9+0.6i") == pytest.approx(
        0.86, abs=0.03
    )
    with pytest.raises(rs.InputError, match="reduced"):
        rs.plots.wigner(result)


def test_a_saved_result_has_the_same_intervals_and_a_report(result, tmp_path):
    rs.save(result, tmp_path / "fit.rho")
    loaded = rs.load_result(tmp_path / "fit.rho")
    assert loaded.data.space == result.data.space
    assert loaded.purity().low == pytest.approx(result.purity().low)
    result.report(tmp_path / "fit.html", target=TARGET)
    assert "Conditional Wigner functions" in (tmp_path / "fit.html").read_text("utf-8")


def test_a_low_cutoff_fails_with_advice_that_works_and_never_flatters():
    data = rs.simulate("|0,0> + i|1,4>", scattered(600, 1.8), sigma=0.02)
    low = rs.reconstruct(data, cutoff=3)
    assert low.dims == (3, 3) and rs.states.fidelity(low, "|0,0> + i|1,4>") <= 0.5 + 1e-9
    [option] = [check.option for check in low.checks() if check.code == "cutoff-failed"]
    mended = rs.reconstruct(data, cutoff=json.loads(f"[{option.split()[1]}]"))
    assert all(check.passed for check in mended.checks())
    assert rs.reconstruct(data).dims == (2, 5)


def test_noise_in_unused_levels_is_not_taken_for_entanglement():
    ket = sum(
        np.kron(*(padded(rs.states.coherent(sign * a), 14)[:14] for a in (ALPHA, 1))) for sign in (1, -1)
    )
    data = rs.simulate(ket, scattered(1500, 2.1), sigma=0.02)
    found = rs.reconstruct(data)
    assert found.details["local ranks"] == (2, 2) and rs.states.fidelity(found, ket) > 0.985
    assert rs.states.negativity(found) == pytest.approx(rs.states.negativity(ket, dims=(14, 14)), abs=0.01)
    assert json.loads(json.dumps(found.to_dict(intervals=False)))["details"]["cutoff"] == list(found.dims)
    assert rs.plots.wigner_cut(found, "im").axes[0].get_xlabel() == "Im α of mode 0"


def test_loss_is_fitted_and_not_taken_for_lost_contrast():
    ket = np.zeros((3, 3), dtype=complex)
    ket[2, 0], ket[0, 2] = 0.8, 0.6j
    rho = damp(rs.states.projector(ket.ravel())[None], [0.04, 0.08], (3, 3))[0]
    exact = rs.simulate(rho, scattered(800, 1.6))
    data = rs.noise.additive(exact.replace(values=0.85 * exact.values), 0.02, seed=0).replace(sigma=0.02)
    found = rs.reconstruct(data)
    assert found.details["rank before loss"] == 1 and rs.states.fidelity(found, rho) > 0.995
    assert rs.states.purity(found) == pytest.approx(rs.states.purity(rho), abs=0.04)
    assert not rs.reconstruct(data, contrast=0.85).warnings


def test_settings_that_leave_the_state_open_fail_the_check():
    blind = m.product(m.pauli_observables(["I", "Z"]), m.parity(m.grid(2.4, 11)))
    found = rs.reconstruct(rs.simulate(TARGET, blind, sigma=0.02))
    assert [check.name for check in found.checks() if check.passed is False] == ["unique"]
    assert found.negativity().low is None


def test_samples_at_any_phases_give_the_state_before_the_loss():
    rng, alphas = np.random.default_rng(3), np.array([0.5j, 0.3 - 0.2j])
    phases = rng.uniform(-np.pi, 2 * np.pi, (6000, 2))
    means = np.sqrt(2 * 0.7) * (alphas * np.exp(-1j * phases)).real
    homodyne = rs.Quadratures(rng.normal(means, 0.5**0.5), phases, efficiency=0.7, cutoff=4)
    noise = rng.normal(0, 0.5**0.5, (6000, 2, 2)) @ [1, 1j]
    heterodyne = rs.Quadratures(0.7**0.5 * alphas + noise, efficiency=0.7, cutoff=4)
    for samples in (homodyne, heterodyne):
        found = rs.reconstruct(binned(samples), rank=1)
        assert rs.states.fidelity(found, "coherent:0.5i*coherent:0.3-0.2i") > 0.99


def test_a_size_beyond_memory_is_refused_at_once():
    data = rs.Data(m.product(*[m.parity(np.arange(5))] * 3, paired=True), values=np.ones(5))
    with pytest.raises(rs.InputError, match="lower cutoff"):
        rs.reconstruct(data, cutoff=100)


def test_the_commands_simulate_and_fit_a_qubit_with_a_cavity(run):
    simulated = run("simulate entangled-cat:1+0.5i --qubits 1 --measurement parity --points 11 -o joint.csv")
    fitted = run("reconstruct joint.csv --target entangled-cat:1+0.5i --no-intervals --json")
    record = json.loads(fitted.out)
    assert (simulated.code, fitted.code, record["space"]["kinds"]) == (0, 0, ["qubit", "mode"])
    assert record["fidelity"]["value"] > 0.99
