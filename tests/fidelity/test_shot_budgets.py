"""Plans of shots, the weights that match them, and the loop that stops itself."""

import json
from pathlib import Path

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.fidelity.budgets.sequence import confidence_of_one_look
from rhoscope.fidelity.weighting import weighted_estimate

KET = rs.states.haar(4, seed=5)
READOUT = [[[0.97, 0.06], [0.03, 0.94]], [[0.99, 0.02], [0.01, 0.98]]]


def noisy(ket, noise=0.03):
    return (1 - noise) * rs.states.projector(ket) + noise * np.eye(len(ket)) / len(ket)


def half(estimate):
    return (estimate.high - estimate.low) / 2


class Lab:
    """It counts its shots, and fails at a chosen call."""

    def __init__(self, rho, fails_at=None, error=KeyboardInterrupt):
        self.rho, self.fails_at, self.error = rho, fails_at, error
        self.rng, self.calls, self.shots = np.random.default_rng(0), 0, 0

    def __call__(self, setting, shots):
        self.calls += 1
        if self.calls == self.fails_at:
            raise self.error
        self.shots += shots
        counts = rs.simulate(self.rho, m.pauli([setting]), shots=shots, seed=self.rng).counts[0]
        return {f"{outcome:0{len(setting)}b}": count for outcome, count in enumerate(counts)}


def test_a_bell_state_needs_the_shots_that_the_binomial_formula_gives():
    budget = rs.plan_shots("phi+", precision=0.002, expected=noisy(rs.states.bell()))
    least = 3 * 3 * (1 - 0.97**2) / 16 * (1.96 / 0.002) ** 2
    assert sorted(budget.settings) == ["XX", "YY", "ZZ"]
    assert least < budget.total < 1.15 * least


def test_weights_narrow_the_interval_without_bias():
    ket, rho = rs.states.w(3), noisy(rs.states.w(3), 0.07)
    rng = np.random.default_rng(1)
    stack = rs.simulate(np.array([rho] * 100), m.pauli(3), shots=30, seed=rng)
    found = [weighted_estimate(data, ket) for data in stack]
    values, errors = np.array([(each.value[0], each.error[0]) for each in found]).T
    assert values.mean() == pytest.approx(0.93 + 0.07 / 8, abs=3 * values.std() / 10)
    assert values.std() == pytest.approx(errors.mean(), rel=0.2)
    assert errors.mean() < 0.75 * rs.reconstruct(stack[0]).fidelity(ket).error


def test_the_promise_appears_with_readout_errors_and_earlier_data():
    rho, plan = noisy(KET, 0.1), {"precision": 0.005, "readout": READOUT}
    earlier = rs.simulate(rho, m.pauli(2, READOUT), shots=2000)
    whole, budget = (
        rs.plan_shots(KET, expected=rho, **plan),
        rs.plan_shots(KET, precision=0.005, data=earlier),
    )
    assert whole.total > 1.15 * rs.plan_shots(KET, expected=rho, precision=0.005).total
    assert budget.total + 18_000 == pytest.approx(whole.total, rel=0.1)
    more = rs.simulate(rho, m.pauli(budget.settings, READOUT), shots=budget.shots, seed=2)
    both = m.pauli([*earlier.measurement.settings, *budget.settings], READOUT)
    data = rs.Data(both, counts=np.vstack([earlier.counts, more.counts]))
    found = rs.estimate_fidelity(data, KET, "linear")
    assert 0.0045 < half(found) < 0.0051
    assert found.low < 0.925 < found.high
    assert rs.plan_shots(KET, precision=0.006, data=data).settings == []


def test_correlated_errors_of_readout_are_planned_for_and_kept():
    joint = 0.94 * np.eye(4) + 0.06 * np.eye(4)[::-1]
    rng = np.random.default_rng(0)

    def measure(setting, shots):
        return rs.simulate(noisy(KET), m.pauli([setting], joint), shots=shots, seed=rng)

    run = rs.measure_until(measure, KET, precision=0.02, readout=joint)
    assert run.estimate.low < 0.9775 < run.estimate.high
    assert rs.plan_shots(KET, precision=0.01, data=run.data).measured == run.shots


def test_an_observable_gets_its_precision_from_reconstruct():
    budget = rs.plan_shots(observable="2 X0 Y1 - 0.5 Z1", precision=0.02, expected=noisy(KET))
    data = rs.simulate(noisy(KET), m.pauli(budget.settings), shots=budget.shots)
    assert half(rs.reconstruct(data).expectation("2 X0 Y1 - 0.5 Z1")) == pytest.approx(0.02, rel=0.04)


def test_a_gate_comes_back_through_the_commands(run):
    unitary = rs.states.haar_unitary(2, seed=3)
    np.save("u.npy", unitary)
    plan = json.loads(run("plan u.npy --precision 0.01 --expected 0.925 --json").out)
    rows = ["preparation,setting,outcome,counts"]
    for seed, ((label, setting), shots) in enumerate(zip(plan["settings"], plan["shots"], strict=True)):
        output = noisy(unitary @ rs.states.qubits_ket(label), 0.1)
        counts = rs.simulate(output, m.pauli([setting]), shots=shots, seed=seed).counts[0]
        rows += [f"{label},{setting},{bit},{count:.0f}" for bit, count in enumerate(counts)]
    Path("counts.csv").write_text("\n".join(rows))
    command = run("plan u.npy --precision 0.01").out.replace("\n", " ").partition("rhoscope ")[2].split()[:6]
    found = json.loads(run(f"{' '.join(command)} --json").out)["fidelity"]
    assert found["low"] < 0.925 < found["high"]
    assert (found["high"] - found["low"]) / 2 == pytest.approx(0.01, rel=0.1)
    assert rs.plan_shots(unitary, precision=0.01, expected=0.925, inputs="01+R").total > 1.3 * plan["total"]


def test_the_uneven_shots_of_four_inputs_are_not_taken_for_scatter():
    budget = rs.plan_shots("cnot", precision=0.01, expected=0.977, inputs="01+R")
    measurement, wanted = m.process(2, m.pauli(2)), dict(zip(budget.settings, budget.shots, strict=True))
    shots = [[wanted.get((a, b), 0) for b in m.pauli(2).settings] for a in measurement.preparations.labels]
    vector = np.eye(4)[[0, 1, 3, 2]].ravel() / 2
    runs = [rs.simulate(4 * noisy(vector, 0.0245), measurement, shots=shots, seed=seed) for seed in range(6)]
    assert sum(half(rs.estimate_fidelity(data, "cnot")) > 0.012 for data in runs) <= 1


def test_a_large_ghz_state_spends_much_on_z():
    budget = rs.plan_shots("ghz", qubits=20, precision=0.01, expected=0.86)
    assert budget.settings[0] == "Z" * 20 and 0.3 < budget.shots[0] / budget.total < 0.5
    shots = rs.simulate("ghz", budget.settings, shots=budget.shots, depolarising=0.01)
    found = rs.estimate_fidelity(shots, "ghz")
    assert found.low < (0.995**20 + 0.99**20) / 2 < found.high
    assert 0.008 < half(found) < 0.0102
    even = rs.simulate("ghz", budget.settings, shots=50, depolarising=0.01)
    assert rs.check_fidelity(even, "ghz", 0.86).next_setting == "Z" * 20


def test_stabilisers_measured_by_chance_beyond_a_plan_cost_nothing():
    shots = rs.simulate("ghz", rs.plan("ghz", 400, qubits=14), shots=4, depolarising=0.01)
    assert not rs.estimate_fidelity(shots, "ghz").warnings


@pytest.mark.parametrize(
    ("target", "options", "cause"),
    [
        ("phi+", {"precision": 0.7}, "half the interval"),
        ("phi+", {"expected": 97}, "expected fidelity"),
        (
            "phi+",
            {"readout": {"00": {"00": 95, "01": 5}, "11": {"11": 95, "01": 5}}},
            "Calibrate the readout",
        ),
        ("x", {"inputs": "01"}, "do not determine"),
        ("w", {"qubits": 12}, "stabiliser state"),
        ("cluster", {"qubits": 20, "max_settings": 20, "expected": 0.6}, "more settings"),
        (None, {"observable": "II"}, "same value"),
    ],
)
def test_a_plan_names_what_is_wrong(target, options, cause):
    with pytest.raises(rs.InputError, match=cause):
        rs.plan_shots(target, **{"precision": 0.005} | options)


def test_a_random_walk_rarely_leaves_the_intervals_of_all_its_looks():
    from scipy.special import ndtri

    steps = np.arange(1, 1001)
    levels = [
        confidence_of_one_look(0.1 / step**0.5, 0.95, 1, 0.02, has_threshold=False) for step in steps[::10]
    ]
    walks = np.random.default_rng(0).standard_normal((2000, 1000)).cumsum(axis=1) / steps**0.5
    left = (np.abs(walks[:, ::10]) > ndtri((1 + np.array(levels)) / 2)).any(axis=1)
    assert 0.02 < left.mean() < 0.055


def test_the_loop_stops_at_a_precision_or_a_verdict():
    run = rs.measure_until(lab := Lab(noisy(KET)), KET, precision=0.02)
    assert run.estimate.low < 0.9775 < run.estimate.high and half(run.estimate) <= 0.02
    assert run.shots == lab.shots == run.data.counts.sum()
    assert run.shots < 2.5 * rs.plan_shots(KET, precision=0.02, expected=noisy(KET)).total
    for threshold, verdict in ((0.9, "above"), (0.999, "below")):
        assert rs.measure_until(Lab(noisy(KET, 0.05)), KET, threshold=threshold).verdict == verdict
    stuck = rs.measure_until(Lab(noisy(KET)), KET, threshold=0.9775, max_shots=1000)
    assert (stuck.verdict, stuck.warnings[-1].code) == ("undecided", "goal-not-reached")
    assert 900 < stuck.shots <= 1000


@pytest.mark.parametrize("error", [KeyboardInterrupt, TimeoutError])
def test_an_interruption_loses_nothing(error, tmp_path):
    lab, file = Lab(noisy(rs.states.bell()), 5, error), tmp_path / "run.csv"
    with pytest.raises(error) as caught:
        rs.measure_until(lab, "phi+", precision=0.01, file=file)
    assert caught.value.data.counts.sum() == rs.load(file).counts.sum() == lab.shots
    assert rs.measure_until(lab, "phi+", precision=0.01, data=caught.value.data, file=file).shots == lab.shots
    assert rs.measure_until(lab, "phi+", precision=0.008, file=file).shots == lab.shots


def test_the_loop_refuses_bad_answers_and_files_of_others(tmp_path):
    for answer, cause in [(None, "expected counts"), ({"00": 0.4, "11": 0.6}, "whole"), ({"0": 5}, "1 bits")]:
        with pytest.raises(rs.InputError, match=f"what measure returned.*{cause}"):
            rs.measure_until(lambda *_, answer=answer: answer, "phi+", precision=0.01)
    (tmp_path / "mine.csv").write_text("setting,outcome,counts\nZZ,00,5")
    with pytest.raises(rs.InputError, match="did not write it"):
        rs.measure_until(Lab(None), "phi+", precision=0.01, file=tmp_path / "mine.csv")


def test_complete_data_goes_on_to_a_precision():
    rho, rng = noisy(KET, 0.1), np.random.default_rng(0)

    def measure(basis):
        return rs.simulate(rho, m.bases(basis), shots=200, seed=rng).counts[0]

    first = rs.measure_until_complete(measure, 4)
    last = rs.measure_until_complete(measure, first.data, precision=0.02)
    assert last.complete and len(last.data.counts) > len(first.data.counts)
    assert 1 - rs.states.fidelity(rs.reconstruct(last.data, "mle").rho, rho) < last.infidelity.high <= 0.02


def test_qiskit_runs_the_plan_of_a_gate():
    from qiskit import QuantumCircuit
    from qiskit.primitives import StatevectorSampler

    circuit = QuantumCircuit(2)
    circuit.s(0)
    circuit.cx(0, 1)
    budget = rs.plan_shots(circuit, precision=0.05, inputs="01+-RL")
    data = rs.qiskit.load(StatevectorSampler(seed=1).run(rs.qiskit.pubs(circuit, budget)))
    assert data.counts.sum() == budget.total
    assert rs.estimate_fidelity(data, circuit).value == pytest.approx(1)


def test_one_bad_qubit_does_not_bias_a_sample_that_is_unbalanced_on_it():
    settings = rs.plan("ghz", 101, qubits=50)
    bad = np.array([[letter == "Y" for letter in each] for each in settings]).sum(axis=0).argmax()
    ideal = rs.simulate("ghz", settings, shots=[5000] + [100] * 100)
    bits, flipped = ideal.bits.copy(), np.random.default_rng(0).random(len(ideal)) < 0.1
    bits[:, bad] ^= flipped & (ideal.bases[:, bad] != 0)
    found = rs.estimate_fidelity(ideal.replace(bits=bits), "ghz")
    assert found.low < 0.9 < found.high and half(found) < 0.008


def test_a_calibration_and_a_target_are_never_silently_lost(tmp_path):
    def measure(setting, shots):
        return rs.simulate(noisy(rs.states.bell()), m.pauli([setting], READOUT), shots=shots)

    with pytest.raises(rs.InputError, match="the loop has none"):
        rs.measure_until(measure, "phi+", precision=0.05)
    options = {"precision": 0.05, "file": tmp_path / "run.csv"}
    run = rs.measure_until(measure, "phi+", readout=measure("ZZ", 1), **options)
    assert run.estimate.low < 0.9775 < run.estimate.high
    assert rs.measure_until(measure, "phi+", readout=READOUT, data=run.data, **options).shots == run.shots
    with pytest.raises(rs.InputError, match="give it again"):
        rs.measure_until(measure, "phi+", **options)
    with pytest.raises(rs.InputError, match="another target"):
        rs.measure_until(measure, "psi+", readout=READOUT, **options)


def test_a_state_that_changed_since_the_earlier_counts_is_noticed():
    first = rs.measure_until(Lab(noisy(rs.states.bell())), "phi+", precision=0.01)
    later = rs.measure_until(Lab(noisy(rs.states.bell(), 0.3)), "phi+", precision=0.009, data=first.data)
    assert not first.warnings and "drift" in [each.code for each in later.warnings]
