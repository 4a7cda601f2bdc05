"""Plans of any size, stabiliser states against Stim, and the fidelity without a model."""

import itertools

import numpy as np
import pytest

import rhoscope as rs
from rhoscope.api.shots.simulation import simulate
from rhoscope.api.shots.targets import read_target
from rhoscope.chains.network import Network, depolarising
from rhoscope.data.shots import Shots

stim = pytest.importorskip("stim")


def clifford(qubits, layers, seed=0):
    rng, circuit = np.random.default_rng(seed), stim.Circuit()
    for _ in range(layers):
        for qubit in range(qubits):
            circuit.append(rng.choice(["H", "S", "SQRT_X", "Y"]), [qubit])
        circuit.append("CX", rng.permutation(qubits)[: qubits // 2 * 2])
    return circuit


def stim_shots(circuit, settings, shots, noise):
    bits = []
    for seed, setting in enumerate(settings):
        measured = circuit.copy()
        measured.append("DEPOLARIZE1", range(len(setting)), 0.75 * noise)
        measured += stim.Circuit("\n".join(f"M{letter} {qubit}" for qubit, letter in enumerate(setting)))
        bits.append(measured.compile_sampler(seed=seed).sample(shots))
    return Shots(np.array(bits), bases=settings)


@pytest.mark.parametrize(
    ("qubits", "most"), [(1, 3), (2, 9), (4, 9), (9, 15), (50, 25), (100, 29), (1000, 41)]
)
def test_the_plan_of_pairs_covers_every_pair(qubits, most):
    settings = rs.plan("pairs", qubits=qubits)
    letters = np.array([[[letter == each for each in "XYZ"] for letter in row] for row in settings], float)
    met = np.einsum("kia,kjb->ijab", letters, letters, optimize=True).min(axis=(2, 3))
    assert len(settings) <= most and (met + np.eye(qubits)).min() > 0 and letters.any(axis=0).all()


def test_random_plans_follow_their_seed():
    assert rs.plan("random", 5, qubits=60, seed=1) == rs.plan("random", 5, qubits=60, seed=1)
    assert rs.plan("random", 5, qubits=60, seed=1) != rs.plan("random", 5, qubits=60)
    assert rs.plan("haar", 5, qubits=60).shape == (5, 60, 2, 2)


def test_a_plan_depends_on_the_state_alone_and_never_changes():
    labels = ["Z" + "I" * (gap - 1) + "Z" + "I" * (13 - gap) for gap in range(1, 14)]
    settings = rs.plan("ghz", 20, qubits=14)
    assert rs.plan([*labels, "-YY" + "X" * 12], 20) == settings
    assert rs.plan("ghz", 5, measured=settings[:15]) == settings[15:]
    # Shots that were taken for a released plan must go on giving their fidelity.
    assert settings[:3] == ["ZZZZZZZZZZZZZZ", "XYYXYXYYYYYYYX", "YXYXYXXXXYYYYY"]
    assert rs.plan("0+R" * 10) == ["ZXY" * 10]


def test_stabiliser_states_agree_with_stim():
    tableau = stim.Tableau.from_circuit(clifford(6, 6))
    overlap = np.vdot(read_target(tableau, 6).ket, tableau.to_state_vector(endian="big"))
    assert abs(overlap) == pytest.approx(1, abs=1e-5)
    circuit = clifford(60, 8)
    tableau, simulator = stim.Tableau.from_circuit(circuit), stim.TableauSimulator()
    simulator.do(circuit)
    labels = [str(each * other) for each, other in itertools.pairwise(tableau.to_stabilizers()[:6])]
    shots = simulate(tableau, [label[1:].replace("_", "X") for label in labels], shots=400)
    for label in labels:
        for string in (label[1:].replace("_", "I"), label[1:].replace("_", "X")):
            truth = simulator.peek_observable_expectation(stim.PauliString(string))
            assert shots.expectation(string).value == pytest.approx(truth, abs=1e-9 if truth else 0.2)


def test_the_fidelity_of_a_deep_clifford_state_from_stims_shots():
    circuit = clifford(40, 10)
    target = stim.Tableau.from_circuit(circuit)
    found = rs.estimate_fidelity(stim_shots(circuit, rs.plan(target, 40), 200, 0.01), target, method="linear")
    # No light error is a stabiliser of so scrambled a state.
    assert found.low < (1 - 0.0075) ** 40 < found.high < found.low + 0.06


@pytest.mark.parametrize(
    ("name", "qubits", "rule"),
    [
        ("ghz", 30, None),
        ("ghz", 30, "equator"),
        ("cluster", 30, None),
        ("cluster:3x4", 12, None),
        ("graph:0-1,1-2,0-2,2-4", 5, "stabilisers"),
        ("01+-RL" * 4, 24, None),
    ],
)
def test_the_linear_fidelity_matches_the_noisy_state(name, qubits, rule):
    strengths, tensors = np.linspace(0, 0.04, qubits), read_target(name, qubits).tensors
    truth = Network.of_ket(tensors).after(depolarising(strengths)).fidelity(tensors)
    settings, readout = rs.plan(name, qubits=qubits, rule=rule), [[0.995, 0.01], [0.005, 0.99]]
    shots = simulate(name, settings, shots=30_000 // len(settings), depolarising=strengths, readout=readout)
    found = rs.estimate_fidelity(shots, name, confidence=0.99)
    assert found.low < truth < found.high < found.low + 0.2


@pytest.mark.parametrize("qubits", [11, 12])
def test_any_parity_scan_that_resolves_the_oscillation_will_do(qubits):
    def scan(count):
        turns = np.exp(-1j * np.linspace(0.1, 6, count))
        rows = [np.eye(2), *(np.array([[1, turn], [1, -turn]]) / 2**0.5 for turn in turns)]
        return simulate("ghz", np.array(rows)[:, None].repeat(qubits, axis=1), shots=300, depolarising=0.02)

    found = rs.estimate_fidelity(scan(31), "ghz", confidence=0.99)
    assert found.low < (0.99**qubits + 0.98**qubits) / 2 < found.high < found.low + 0.12
    with pytest.raises(rs.InputError, match="plan"):
        rs.estimate_fidelity(scan(8), "ghz")


def test_an_incoherent_mixture_has_half_the_fidelity():
    settings = rs.plan("ghz", 30, qubits=50)
    bits = [simulate(bit * 50, settings, shots=200, seed=int(bit)).bits.reshape(30, -1, 50) for bit in "01"]
    found = rs.estimate_fidelity(Shots(np.hstack(bits), bases=settings), "ghz")
    assert 0.47 < found.low < 0.5 < found.high < 0.53


def test_settings_that_are_no_plan_give_no_fidelity():
    for settings in (["XZ" * 10, "ZZ" * 10], rs.plan("random", 500, qubits=20)):
        with pytest.raises(rs.InputError, match="target's plan"):
            rs.estimate_fidelity(simulate("cluster", settings, shots=5), "cluster")
    with pytest.raises(rs.InputError, match="target's plan"):  # These two only bound it.
        rs.estimate_fidelity(simulate("cluster", ["XZ" * 10, "ZX" * 10], shots=5), "cluster", method="linear")


def test_a_lost_setting_widens_the_interval():
    settings = rs.plan("cluster", qubits=20)
    whole = rs.check_fidelity(simulate("cluster", settings, shots=50), "cluster", 0.9)
    part = rs.check_fidelity(simulate("cluster", settings[:7] + settings[8:], shots=50), "cluster", 0.99)
    assert whole.verdict == "above" and not whole.estimate.warnings
    assert part.estimate.low < whole.estimate.low - 0.015
    assert (part.estimate.warnings[0].code, part.next_setting) == ("plan-incomplete", settings[7])


def test_few_qubits_take_any_target_and_any_settings():
    shots = simulate("w", rs.plan("random", 200, qubits=3), shots=20, depolarising=0.1)
    assert rs.estimate_fidelity(shots, "w") == rs.estimate_fidelity(shots.marginal(), "w", "linear")


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("stabilisers:XX,ZI", "do not commute"),
        ("stabilisers:XX,XX", "2 independent"),
        ("stabilisers:XX,ZZ,YY", "−I"),
        ("graph:0-0", "must join"),
        ("graph:0-", "write it as graph"),
        ("ghz", "no size of its own"),
        ([np.ones((1, 2, 2)), np.ones((3, 2, 1))], r"shape \(2, 2, 1\)"),
        ([np.zeros((1, 2, 1))], "zero vector"),
    ],
)
def test_a_bad_target_names_its_fault(target, words):
    with pytest.raises(rs.InputError, match=words):
        rs.plan(target, rule="stabilisers")
