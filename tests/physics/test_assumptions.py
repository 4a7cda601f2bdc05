"""Each stated cost holds the miss that its failure causes, on counts that are worked out by hand."""

import html
import json
import pickle
import re
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from by_hand import GATE, PULSES, TO_Z, ket, words
from scipy.linalg import expm

import rhoscope as rs
from rhoscope import measurements as m

PSI = ket(4)
RHO = 0.9 * np.outer(PSI, PSI.conj()) + 0.1 * np.eye(4) / 4
TRUTH = 0.925
SHOTS = 10**7


def confusion(up, down):
    return np.array([[1 - up, down], [up, 1 - down]])


def counts(rho, readout=(), rotations=TO_Z):
    qubits, rows = len(rho).bit_length() - 1, []
    for setting in words("XYZ", qubits):
        unitary = reduce(np.kron, [rotations[letter] for letter in setting])
        misread = reduce(np.kron, readout or [np.eye(2)] * qubits)
        rows.append(np.round(SHOTS * misread @ (unitary @ rho @ unitary.conj().T).diagonal().real))
    return np.array(rows)


def by_setting(table):
    qubits = table.shape[1].bit_length() - 1
    return {
        setting: dict(zip(words("01", qubits), row.tolist(), strict=True))
        for setting, row in zip(words("XYZ", qubits), table, strict=True)
    }


def calibration(readout, thermal=0.0, shots=10**6):
    seen = np.round(shots * reduce(np.kron, [each @ confusion(thermal, thermal) for each in readout]))
    labels = words("01", len(readout))
    return {
        label: dict(zip(labels, column.tolist(), strict=True))
        for label, column in zip(labels, seen.T, strict=True)
    }


def assumed(data, target=PSI):
    entries = rs.reconstruct(data).to_dict(target, intervals=False)
    return entries["fidelity"]["value"], {each["code"]: each for each in entries["assumptions"]}


def test_the_cost_of_readout_errors_is_the_miss_that_they_cause():
    value, found = assumed(rs.load(by_setting(counts(RHO, [confusion(0.01, 0.01)] * 2))))
    assert list(found) == ["readout-ideal", "settings-exact"]
    assert found["readout-ideal"]["cost"]["fidelity"][1] == pytest.approx(TRUTH - value, rel=0.05)


def test_the_cost_of_misaligned_settings_holds_each_miss_and_is_not_far_beyond_the_worst():
    random, shares = np.random.default_rng(0), []
    for _ in range(30):
        phases = np.exp(2j * np.pi * random.random(3))
        turns = [expm(0.01 * np.array([[0, phase], [-phase.conj(), 0]])) for phase in phases]
        rotations = {letter: turn @ TO_Z[letter] for letter, turn in zip("XYZ", turns, strict=True)}
        value, found = assumed(rs.Data(m.pauli(2), counts=counts(RHO, rotations=rotations)))
        low, high = found["settings-exact"]["cost"]["fidelity"]
        shares.append((TRUTH - value) / (high if value < TRUTH else low))
    assert 0.5 < max(shares) < 1.05


READOUT = [confusion(0.01, 0.04), confusion(0.02, 0.03)]
WARM = by_setting(counts(RHO, READOUT))


def test_a_calibration_that_absorbed_thermal_population_says_how_low_the_truth_may_be():
    value, found = assumed(rs.load(WARM, readout=calibration(READOUT, 0.015)))
    uncorrected, _ = assumed(rs.load(WARM))
    assert value > TRUTH + 0.03
    assert value + found["readout-calibration"]["cost"]["fidelity"][0] == pytest.approx(uncorrected, abs=2e-3)
    assert "--thermal" in found["readout-calibration"]["message"]


@pytest.mark.parametrize("as_shots", [False, True])
def test_a_stated_thermal_population_gives_the_truth(as_shots, tmp_path):
    few = by_setting(np.round(counts(RHO, READOUT) / 100))
    source = few
    if as_shots:
        rs.save(rs.Shots.from_counts(few), source := tmp_path / "shots.rho")
    rs.save(rs.load(source, readout=calibration(READOUT, 0.015), thermal=0.015), tmp_path / "data.rho")
    result = rs.reconstruct(rs.load(tmp_path / "data.rho"))
    assert result.fidelity(PSI).value == pytest.approx(TRUTH, abs=1e-3)
    assert [each.code for each in result.assumptions] == [
        "thermal-stated",
        "readout-stable",
        "settings-exact",
    ]
    assert not result.warnings
    with pytest.raises(rs.InputError, match="already"):
        rs.load(tmp_path / "data.rho", thermal=0.015)


def test_the_calibration_keeps_its_noise_when_the_population_is_taken_out():
    readout = [confusion(0.001, 0.001)] * 2
    given = {"readout": calibration(readout, 0.04, shots=500)}
    source = by_setting(counts(0.5 * RHO + np.eye(4) / 8, readout))
    plain, warm = (rs.reconstruct(rs.load(source, **given, **more)) for more in ({}, {"thermal": 0.04}))
    assert 0.7 < warm.fidelity(PSI).error / plain.fidelity(PSI).error < 1.2


def test_a_gates_inputs_get_the_thermal_population_too():
    inputs, rows = {"0": "I", "1": "X", "+": "Y90", "L": "X90"}, {}
    for label, pulse in inputs.items():
        whole = GATE @ PULSES[pulse]
        rows[label] = by_setting(counts(whole @ np.diag([0.97, 0.03]) @ whole.conj().T))
    assert rs.reconstruct_process(rs.load(rows)).fidelity(GATE).value < 0.96
    assert rs.reconstruct_process(rs.load(rows, thermal=0.03)).fidelity(GATE).value > 0.9995


@pytest.mark.parametrize(
    ("thermal", "message"),
    [(0.03, "more errors than the calibration shows"), (2, "0.02 for 2%"), ([0, 0, 0], "each of 2 qubits")],
)
def test_a_population_that_cannot_be(thermal, message):
    with pytest.raises(rs.InputError, match=message):
        rs.load(WARM, readout=calibration(READOUT), thermal=thermal)


def test_thermal_population_is_part_of_a_state_whose_readout_is_not_calibrated():
    assert [each.code for each in rs.reconstruct(rs.load(WARM, thermal=0.02)).warnings][:1] == ["no-effect"]


def test_the_cost_of_accidentals():
    labels = words("HVDR", 2)
    rates = m.projectors(labels).forward(0.99 * RHO + 0.01 * np.eye(4) / 4)
    value, found = assumed(rs.Data(m.projectors(labels), counts=np.round(SHOTS * rates)))
    assert found["no-background"]["cost"]["fidelity"][1] == pytest.approx(TRUTH - value, rel=0.03)


def test_the_cost_of_a_maps_scale():
    axis = np.linspace(-2.5, 2.5, 21)
    alphas = axis + 1j * axis[:, None]
    values = np.exp(-2 * np.abs(1.03 * alphas - 1.5) ** 2) + np.random.default_rng(0).normal(
        0, 1e-3, (21, 21)
    )
    data = rs.Data(m.parity(alphas, cutoff=12), values=values, sigma=1e-3)
    entries = rs.reconstruct(data).to_dict("coherent:1.5")
    (scale,) = entries["assumptions"]
    miss = 1 - entries["fidelity"]["value"]
    assert 1e-3 < miss < scale["cost"]["fidelity"][1] < 0.03


def test_many_qubits_get_bounds():
    shots = rs.simulate("ghz", rs.plan("ghz", qubits=14), shots=50, readout=confusion(0.01, 0.01), seed=0)
    unaware = shots.replace(readout=None, readout_shots=None)
    estimate = rs.estimate_fidelity(unaware, "ghz")
    cost = estimate.assumptions[0].cost["fidelity"][1]
    assert estimate.high < 0.95 < estimate.high + cost


def test_the_summary_the_report_and_workers_have_them(run):
    rs.save(rs.load(WARM), "run.csv")
    out = run("reconstruct run.csv --no-intervals --full --report run.html").out
    result = rs.reconstruct(rs.load("run.csv"))
    text = " ".join(
        html.unescape(re.sub("<[^>]+>", " ", Path("run.html").read_text(encoding="utf-8"))).split()
    )
    assert all(each in out and each in text for each in result.assumptions)
    listed = json.loads(run("reconstruct run.csv --no-intervals --json").out)["assumptions"]
    assert [each["message"] for each in listed] == list(result.assumptions)
    assert pickle.loads(pickle.dumps(result.assumptions[0])).cost == result.assumptions[0].cost


def test_the_value_without_the_calibration_holds_for_a_fit_on_the_boundary():
    counted = by_setting(np.round(counts(np.outer(PSI, PSI.conj()), READOUT) / 1000))
    data = rs.load(counted, readout=calibration(READOUT, 0.02))
    entries, (uncorrected, _) = rs.reconstruct(data).to_dict(PSI), assumed(rs.load(counted))
    shift = entries["assumptions"][0]["cost"]["fidelity"][0]
    assert entries["fidelity"]["value"] + shift == pytest.approx(uncorrected, abs=1e-3)
    assert [each["code"] for each in entries["findings"]] == ["fit-preparation"]


def test_a_verdict_names_the_assumption_that_could_overturn_it():
    data = rs.load(WARM, readout=calibration(READOUT, 0.015))
    assert "calibration" in rs.check_fidelity(data, PSI, 0.95, method="linear").in_words()
    assert rs.check_fidelity(data, PSI, 0.7, method="linear").in_words() == "above 0.7"


def test_the_cost_of_inexact_inputs_holds_one_wrong_pulse():
    misses = []
    for error in (0.02, -0.02):
        pulses = {"0": PULSES["I"], "+": PULSES["Y90"], "L": PULSES["X90"]}
        pulses["1"] = expm(-0.5j * (np.pi + error) * np.array([[0, 1], [1, 0]]))
        outputs = {label: GATE @ pulse[:, 0] for label, pulse in pulses.items()}
        rows = {
            k: by_setting(counts(0.9 * np.outer(v, v.conj()) + np.eye(2) / 20)) for k, v in outputs.items()
        }
        entries = rs.reconstruct_process(rs.load(rows)).to_dict(GATE, intervals=False)
        (cost,) = [each["cost"] for each in entries["assumptions"] if each["code"] == "preparation-exact"]
        low, high = cost["fidelity"]
        misses.append(0.925 - entries["fidelity"]["value"])
        assert low < misses[-1] < high
    assert min(misses) < low / 5


def test_the_cost_of_a_qutrits_settings_holds_an_error_in_each_basis():
    random, psi, design, shares = np.random.default_rng(0), ket(3), m.mub(3), []
    rho = 0.9 * np.outer(psi, psi.conj()) + np.eye(3) / 30
    for _ in range(20):
        upper = [np.diag(0.01 * np.exp(2j * np.pi * random.random(2)), 1) for _ in range(4)]
        turns = [expm(each - each.conj().T) for each in upper]
        rows = [design.forward(turn @ rho @ turn.conj().T)[row] for row, turn in enumerate(turns)]
        value, found = assumed(rs.Data(design, counts=np.round(SHOTS * np.array(rows))), psi)
        shares.append(abs(0.9 + 0.1 / 3 - value) / np.abs(found["settings-exact"]["cost"]["fidelity"]).max())
    assert 0.3 < max(shares) < 1


@pytest.mark.parametrize("settings", [words("XYZ", 2), ["XX", "YY", "ZZ"]])
def test_a_direct_fidelity_allows_for_a_state_that_is_turned_from_its_target(settings):
    def bell(phase):
        return np.array([1, 0, 0, np.exp(1j * phase)]) / np.sqrt(2)

    data = rs.simulate(bell(0.8), m.pauli(settings), shots=10**6, seed=1)
    found = rs.estimate_fidelity(data, "phi+", method="linear")
    low, high = next(each for each in found.assumptions if each.code == "settings-exact").cost["fidelity"]
    # Each qubit's frame is off by 0.02 rad, one way or the other.
    misses = [np.cos(0.4 + turn) ** 2 - np.cos(0.4) ** 2 for turn in (0.02, -0.02)]
    assert (low, high) == pytest.approx(misses, rel=0.3)


def test_a_long_stack_without_intervals_costs_them_for_its_first_data_set_alone(run):
    rs.save(rs.simulate(np.array([RHO] * 50), m.pauli(2), shots=100, seed=0), "stack.rho")
    lines = run("reconstruct stack.rho --no-intervals --json").out.splitlines()
    first, last = (json.loads(line)["assumptions"] for line in (lines[0], lines[-1]))
    assert [each["code"] for each in last] == [each["code"] for each in first]
    assert all(each["cost"] for each in first) and not any(each["cost"] for each in last)
