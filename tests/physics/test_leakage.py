"""Leakage counts against a state and a gate, and a readout matrix serves qudits."""

import json

import numpy as np
import pandas as pd
import pytest
from by_hand import GATE, PULSES, TO_Z, chances, ket, words
from scipy.linalg import block_diag

import rhoscope as rs
from rhoscope import measurements as m

PSI = ket(4)


def leaky_state(leakage, shots=4000, seed=0):
    """The first qubit leaks."""
    random, rows = np.random.default_rng(seed), []
    for setting in words("XYZ", 2):
        stayed = (1 - leakage) * chances(PSI, *map(TO_Z.get, setting))
        seen = random.multinomial(shots, [*stayed, leakage / 2, leakage / 2])
        rows += [(setting, *pair) for pair in zip([*words("01", 2), "20", "21"], seen, strict=True)]
    return pd.DataFrame(rows, columns=["setting", "outcome", "counts"])


def test_a_states_fidelity_with_leakage_holds_the_truth():
    results = [rs.reconstruct(rs.load(leaky_state(0.06, 500, seed), leaked=2)) for seed in range(40)]
    for figure, truth in ((lambda r: r.fidelity_with_leakage(PSI), 0.94), (lambda r: r.leakage(), 0.06)):
        assert sum(each.low <= truth <= each.high for each in map(figure, results)) >= 36
    assert np.mean([result.fidelity(PSI).value for result in results]) > 0.97


def test_the_summary_leads_with_it_and_labels_the_others(run):
    leaky_state(0.06).to_csv("run.csv", index=False)
    np.save("psi.npy", PSI)
    lines = run("reconstruct run.csv --leaked 2 --target psi.npy").out.splitlines()
    fidelities = [line for line in lines if line.startswith("fidelity")]
    assert fidelities[0].startswith("fidelity with leakage  0.9")
    assert fidelities[1].endswith("conditional on no leakage")


def test_a_verdict_counts_leakage():
    data = rs.load(leaky_state(0.06), leaked=2)
    assert rs.check_fidelity(data, PSI, 0.97, method="linear").verdict == "below"


def test_leakage_follows_the_data(tmp_path):
    frames = [leaky_state(leakage).assign(run=run) for run, leakage in enumerate((0.02, 0.1))]
    for run, frame in enumerate(frames):
        frame.to_csv(tmp_path / f"{run}.csv", index=False)
    rs.save(rs.load(pd.concat(frames), leaked=2, each="run"), tmp_path / "stack.rho")
    stack = rs.reconstruct(rs.load(tmp_path / "stack.rho"))
    joined = rs.reconstruct(rs.load([tmp_path / "0.csv", tmp_path / "1.csv"], leaked=2))
    alone = [rs.reconstruct(rs.load(frames[1], leaked=2, qubits=[qubit])) for qubit in (0, 1)]
    found = [result.leakage().value for result in (*stack, joined, *alone)]
    assert found == pytest.approx([0.02, 0.1, 0.06, 0.1, 0], abs=0.004)


def test_single_shots_of_many_qubits_know_which_leaked():
    random = np.random.default_rng(0)
    levels, bases = random.integers(2, size=(4000, 20)), random.choice(list("XYZ"), (4000, 20))
    levels[:400, 3] = 2
    frame = pd.DataFrame({"setting": map("".join, bases), "outcome": map("".join, levels.astype(str))})
    shots = rs.load(frame, leaked=2)
    shares = [rs.reconstruct(shots.marginal([qubit])).leakage().value for qubit in (3, 4)]
    assert shares == pytest.approx([0.1, 0])


def test_data_that_does_not_show_leakage_has_no_rate():
    with pytest.raises(rs.InputError, match="leaked=2"):
        rs.reconstruct(rs.load(leaky_state(0).query("counts > 0"))).leakage()


def leaky_gate(shots, seed=0):
    """A fifth of level 1 leaks before the gate."""
    random, rows, kraus = np.random.default_rng(seed), [], GATE @ np.diag([1, 0.8**0.5])
    for label, pulse in {"0": "I", "1": "X", "+": "Y90", "L": "X90"}.items():
        for axis, rotation in TO_Z.items():
            stayed = chances(kraus @ PULSES[pulse][:, 0], rotation)
            seen = random.multinomial(shots, [*stayed, max(1 - stayed.sum(), 0)])
            rows += [(label, axis, str(level), count) for level, count in enumerate(seen)]
    return rs.load(pd.DataFrame(rows, columns=["preparation", "setting", "outcome", "counts"]), leaked=2)


def test_a_gate_whose_leakage_depends_on_its_input():
    fidelity = (1 + 0.8**0.5) ** 2 / 4
    gate = rs.reconstruct_process(leaky_gate(10**6))
    entries = gate.to_dict(GATE)
    truths = {
        "leakage": 0.1,
        "fidelity": fidelity,
        "average_fidelity": (2 * fidelity + 0.9) / 3,
        "conditional_fidelity": fidelity / 0.9,
    }
    assert {name: entries[name]["value"] for name in truths} == pytest.approx(truths, abs=1e-3)
    assert gate.average_fidelity(GATE).value == entries["average_fidelity"]["value"]
    assert max(abs(angle.value) for angle in gate.rotations(GATE).values()) < 3e-3
    assert not gate.warnings
    assert gate.fidelity(GATE, up_to="local").value == pytest.approx(fidelity, abs=1e-3)
    with pytest.raises(rs.InputError, match="leakage"):
        gate.diamond_distance(GATE)
    estimates = [rs.reconstruct_process(leaky_gate(1000, seed)).fidelity(GATE) for seed in range(40)]
    assert sum(each.low <= fidelity <= each.high for each in estimates) >= 36


CONFUSION = np.array([[0.97, 0.05, 0.02], [0.02, 0.9, 0.1], [0.01, 0.05, 0.88]])


def by_state(joint):
    labels = words("012", 2)
    return pd.DataFrame(np.round(1e6 * joint), labels, labels).to_dict()


def test_a_calibration_may_show_the_leaked_level():
    conditional = CONFUSION[:2, :2] / CONFUSION[:2, :2].sum(axis=0)
    for readout in (CONFUSION, by_state(np.kron(CONFUSION, CONFUSION))):
        data = rs.load(leaky_state(0.05), leaked=2, readout=readout)
        np.testing.assert_allclose(data.measurement.readout_matrices(), [conditional] * 2, atol=1e-4)


@pytest.mark.parametrize("form", ["matrix", "each", "joint", "counts"])
def test_readout_matrices_of_two_qutrits(form, tmp_path):
    names, psi, other = ["I", "X90", "Y90"], ket(9), CONFUSION[::-1, ::-1] if form != "matrix" else CONFUSION
    texts = [f"{a} {b}:12".replace(" I:12", "") for a in names for b in names]
    unitaries = [block_diag(1, PULSES[b]) @ block_diag(PULSES[a], 1) for a in names for b in names]
    joint = np.kron(CONFUSION, other)
    counts = [np.round(10**6 * joint @ chances(psi, a, b)) for a in unitaries for b in unitaries]
    rs.save(rs.Data(m.pulses(texts, 2, levels=3), counts=counts), tmp_path / "run.rho")
    readout = {
        "matrix": CONFUSION,
        "each": np.array([CONFUSION, other]),
        "joint": joint,
        "counts": by_state(joint),
    }
    rs.save(rs.load(tmp_path / "run.rho", readout=readout[form]), tmp_path / "read.rho")
    assert rs.reconstruct(rs.load(tmp_path / "read.rho"), rank=1).fidelity(psi).value > 0.9999
    assert rs.reconstruct(rs.load(tmp_path / "run.rho"), rank=1).fidelity(psi).value < 0.999


def entangled_with_leakage():
    """Qubit 0 is half of a Bell pair, whose other half leaks from 1 in 40% of the shots. Qubit 2 is in 0."""
    rows = []
    for setting in words("XYZ", 3):
        turns = [TO_Z[letter] for letter in setting]
        stayed = chances(np.array([1, 0, 0, 0, 0, 0, 0.6**0.5, 0]) / 2**0.5, *turns)
        leaked = 0.2 * chances(np.array([0, 0, 1, 0]), turns[0], turns[2])
        outcomes = [*words("01", 3), *(f"{first}2{last}" for first, last in words("01", 2))]
        rows += [
            (setting, *pair) for pair in zip(outcomes, np.round(4000 * np.r_[stayed, leaked]), strict=True)
        ]
    return pd.DataFrame(rows, columns=["setting", "outcome", "counts"])


def test_a_qubit_is_not_selected_on_the_leakage_of_another():
    result = rs.reconstruct(rs.load(entangled_with_leakage(), leaked=2, qubits=[0]))
    assert result.rho[0, 0].real == pytest.approx(0.5, abs=0.002)
    assert result.leakage().value == 0


def test_pairs_have_their_own_leakage(run):
    entangled_with_leakage().to_csv("run.csv", index=False)
    found = json.loads(run("pairs run.csv --leaked 2 --json").out)
    assert [each["leakage"] for each in found["pairs"]] == pytest.approx([0.2, 0, 0.2], abs=0.002)
    assert found["pairs"][1]["purity"] == pytest.approx(0.5, abs=0.005)
    text = run("pairs run.csv --leaked 2").out
    assert "conditional on no leakage" in text
    assert "nothing leaks" not in text
    assert "to 108,0" in next(line for line in text.splitlines() if line.startswith("shots a pair"))


def test_stored_shots_give_fewer_qubits_their_shots_back(tmp_path):
    shots = rs.Shots([[0, 0]] * 5, bases=["ZZ"], leaked=[[1, 2]] * 5, leaked_settings=["ZX"] * 5)
    rs.save(shots, tmp_path / "shots.rho")
    stored = rs.load(tmp_path / "shots.rho")
    assert stored.marginal([0]).counts.tolist() == [[5, 5]]
    assert stored.marginal([1]).leaked.sum() == 5
    with pytest.raises(rs.InputError, match="leaked_settings"):
        rs.Shots([[0, 0]], bases=["ZZ"], leaked=[[1, 2]])


def test_joined_files_are_compared_in_their_leakage(tmp_path):
    paths = [tmp_path / f"{seed}.csv" for seed in range(3)]
    for seed, leakage in enumerate((0.02, 0.02, 0.04)):
        leaky_state(leakage, seed=seed).to_csv(paths[seed], index=False)
    assert not rs.reconstruct(rs.load(paths[:2], leaked=2)).warnings
    assert "the share that leaked" in rs.reconstruct(rs.load(paths[1:], leaked=2)).warnings[0]


def test_analogue_shots_claim_no_leakage_rate():
    random = np.random.default_rng(0)
    means = {"cal0": 0, "cal1": 6, "cal2": 12, "X": 0, "Y": 0, "Z": 6}
    rows = [(name, *random.normal([mean, 0])) for name, mean in means.items() for _ in range(100)]
    data = rs.load(pd.DataFrame(rows, columns=["setting", "I", "Q"]), leaked=2)
    assert data.leaked is None
    assert "no-effect" in [each.code for each in rs.reconstruct(data).warnings]
