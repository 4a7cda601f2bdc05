"""What a fitted gate set says about a known device."""

import numpy as np
import pytest
from gate_set_lab import experiment, holds, lab, true_figures

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.data.circuits.simulation import circuit_probabilities
from rhoscope.gatesets.analysis import Setup
from rhoscope.gatesets.misnamed import require_right_names


@pytest.fixture(scope="module")
def fitted():
    made, data = experiment(1, length=64)
    return made, rs.reconstruct_gates(data)


@pytest.fixture(scope="module")
def on_two_qubits():
    made, data = experiment(2, length=2, qubits=2, infidelity=8e-3, shots=20_000)
    return made, rs.reconstruct_gates(data)


def test_every_figure_is_the_gates_own(fitted):
    made, gates = fitted
    for name, truth in true_figures(made).items():
        gate, level = gates[name], {"confidence": 0.999}
        assert isinstance(gate, rs.ProcessReconstruction)
        assert gate.fidelity().error < 2e-4
        for figure in ("fidelity", "average_fidelity", "coherent_error", "diamond_distance"):
            assert holds(getattr(gate, figure)(**level), truth[figure]), (name, figure)
        assert holds(1 - gate.eigenvalue_fidelity(**level), truth["eigenvalue_infidelity"])
        assert all(
            holds(angle, truth[f"rotations: {axis}"]) for axis, angle in gate.rotations(**level).items()
        )
    assert holds(gates["x90"].over_rotation(confidence=0.999), true_figures(made)["x90"]["over_rotation"])
    assert holds(gates.spam_error(confidence=0.999), 1 - made.effects[0] @ made.state)
    assert gates.warnings == ()


def test_two_qubits(on_two_qubits):
    made, gates = on_two_qubits
    for name, truth in true_figures(made).items():
        assert holds(gates[name].fidelity(confidence=0.999), truth["fidelity"])
        assert gates[name].fidelity().error < 2e-3
        assert gates[name].pauli_transfer == pytest.approx(lab.in_nearest_gauge(made)[name], abs=0.01)
    assert gates.warnings == ()


def test_the_matrices_are_physical_and_give_the_deviance(on_two_qubits):
    _, gates = on_two_qubits
    matrices = [*(gate.choi for gate in gates.values()), gates.state, *gates.effects]
    assert min(np.linalg.eigvalsh(each)[0] for each in matrices) > -1e-10
    channels, data = {name: gate.kraus for name, gate in gates.items()}, gates.data
    expected = data.shots[:, None] * circuit_probabilities(
        data.circuits, channels, gates.state, gates.effects
    )
    assert gates.prediction == pytest.approx(expected, abs=1e-5)
    seen = data.counts > 0
    assert gates.deviance == pytest.approx(2 * data.counts[seen] @ np.log(data.counts[seen] / expected[seen]))


def test_the_likelihood_lies_between_the_truths_and_a_free_fits():
    made, data = experiment(3, length=2, infidelity=1e-4, shots=200, spam=(0, 0, 0.002))
    seen, expected = data.counts > 0, 200 * lab.probabilities(made, data.texts)[:, 0]
    positive, free = rs.reconstruct_gates(data), rs.reconstruct_gates(data, positive=False)
    assert positive.converged and free.converged
    assert (
        free.deviance + 1
        < positive.deviance
        < 2 * data.counts[seen] @ np.log(data.counts[seen] / expected[seen])
    )


def test_the_boundary_leaves_the_unitary_gauge_alone():
    made, data = experiment(6, length=256, infidelity=1e-4, spam=(0, 0, 0.03))
    positive, free = (rs.reconstruct_gates(data, positive=each) for each in (True, False))
    assert positive.deviance > free.deviance + 0.01
    for name in made.gates:
        for axis, angle in free[name].rotations().items():
            assert positive[name].rotations()[axis].value == pytest.approx(angle.value, abs=angle.error / 3)


@pytest.mark.parametrize(("length", "infidelity", "shots"), [(1, 1e-3, 1000), (32, 1e-3, 30)])
def test_intervals_cover_and_the_check_is_calm(length, infidelity, shots):
    held, alarms = [], 0
    for seed in range(12):
        made, data = experiment(seed, length, infidelity, shots)
        gates = rs.reconstruct_gates(data)
        held += [holds(gates[name].fidelity(), each["fidelity"]) for name, each in true_figures(made).items()]
        alarms += bool(gates.warnings)
    assert sum(held) >= 31
    assert alarms <= 1


def test_drift_fails_the_check_and_widens_the_intervals():
    made, data = experiment(4, length=64, drift=0.5)
    gates, plain = rs.reconstruct_gates(data), rs.reconstruct_gates(data, shot_noise_only=True)
    assert [warning.code for warning in gates.warnings] == ["fit-failed"]
    assert "the order of the rows" in gates.warnings[0]
    assert "excess-left-out" in [warning.code for warning in plain.warnings]
    for name, truth in true_figures(made).items():
        assert gates[name].fidelity().error > 1.5 * plain[name].fidelity().error
        assert holds(gates[name].fidelity(confidence=0.99), truth["fidelity"])


def test_a_drift_among_interleaved_shots_fails_the_check():
    rng, circuits = np.random.default_rng(7), lab.design(lab.ONE_QUBIT, 64)
    made = lab.device(rng, lab.names_in(circuits), 1, 1e-3, [(0.02, 0.01, 0.03)], drift=0.6)
    gates = rs.reconstruct_gates(rs.CircuitCounts(circuits, lab.counts_of(rng, made, circuits, 1000, True)))
    assert "fluctuate from shot to shot" in gates.warnings[0]


def test_the_check_names_the_germ_that_misfits(fitted):
    data = fitted[1].data
    counts, is_spoilt = data.counts.copy(), np.array(["(y90)^32" in text for text in data.texts])
    counts[is_spoilt] = 0.6 * counts[is_spoilt] + 200
    gates = rs.reconstruct_gates(rs.CircuitCounts(data.circuits, counts.round()))
    assert "The worst germs are y90 at length 32" in gates.warnings[0]
    worst = max(gates.to_dict(intervals=False)["misfit"], key=lambda cell: cell["sigmas"])
    assert (worst["germ"], worst["length"]) == ("y90", 32)


def test_rows_in_order_of_length_state_what_a_drift_could_cost(fitted):
    data = fitted[1].data
    order = np.argsort([sum(len(germ) * times for germ, times in lab.steps_of(text)) for text in data.texts])
    by_length = rs.reconstruct_gates(
        rs.CircuitCounts([data.circuits[row] for row in order], data.counts[order])
    )
    assert [each.code for each in by_length.assumptions] == ["gauge", "gates-steady", "no-leakage"]
    assert [each.code for each in fitted[1].assumptions] == ["gauge", "no-leakage"]


def test_flipped_outcomes_change_no_gate(fitted):
    data = fitted[1].data
    flipped = rs.reconstruct_gates(rs.CircuitCounts(data.circuits, data.counts[:, ::-1]))
    assert [warning.code for warning in flipped.warnings] == ["outcomes-relabelled"]
    assert flipped.pauli_transfers == pytest.approx(fitted[1].pauli_transfers, abs=1e-5)
    assert flipped.spam_error().value == pytest.approx(fitted[1].spam_error().value, abs=1e-5)


def test_a_misnamed_gate_is_refused_with_its_target(fitted):
    with pytest.raises(rs.InputError, match="idle acts as idle") as refusal:
        rs.reconstruct_gates(fitted[1].data, targets={"idle": "z90"})
    assert refusal.value.option == "--target idle=idle"


def test_a_wrong_sign_of_y_on_one_of_two_qubits_is_refused(on_two_qubits):
    data, targets = on_two_qubits[1].data, on_two_qubits[1].targets
    setup = Setup.of(data, targets | {"y90:0": targets["y90:0"].conj().T})
    with pytest.raises(rs.InputError, match="on the other qubit") as refusal:
        require_right_names(setup.problem, setup.targets, data.labels)
    assert refusal.value.option == "--target y90:0=y90"


def test_a_gate_far_from_any_usual_one_fails_a_check():
    design = rs.gate_set_circuits(["x90", "y90", "idle"], max_length=2)
    data = rs.simulate(
        {"idle": lab.physics.rotation([0.7, 0.7, 0.7])}, design, shots=1000, readout=0.02, seed=0
    )
    assert [each.name for each in rs.reconstruct_gates(data).checks() if not each.passed] == ["targets"]


@pytest.mark.parametrize("chance", [0.03, 0.5, 1])
def test_a_qubit_that_ignores_the_pulses_is_refused(fitted, chance):
    data = fitted[1].data
    counts = np.random.default_rng(0).multinomial(1000, [1 - chance, chance], len(data))
    with pytest.raises(rs.InputError, match="do not depend on the circuit"):
        rs.reconstruct_gates(rs.CircuitCounts(data.circuits, counts))


def test_a_lost_row_is_named(fitted):
    data = fitted[1].data
    counts, row = data.counts.copy(), np.abs(data.counts[:, 0] - 500).argmin()
    counts[row, 1] = 0
    (warning,) = rs.reconstruct_gates(rs.CircuitCounts(data.circuits, counts)).warnings
    assert data.texts[row] in warning and "missing or mistyped" in warning


def test_few_shots_on_long_circuits_stay_on_the_right_fringe():
    design = rs.gate_set_circuits(["x90", "y90", "idle"], max_length=1024, fewer_pairs=True)
    channels = {"idle": lab.physics.rotation([0, 0, 0.01])}
    errors = {"over_rotation": {"x90": 0.02, "y90": 0.013}, "depolarising": 2e-4, "readout": 0.03}
    for seed in range(3):
        gates = rs.reconstruct_gates(rs.simulate(channels, design, shots=20, seed=seed, **errors))
        assert holds(gates["x90"].over_rotation(confidence=0.999), 0.01 * np.pi)
        assert gates.warnings == ()


def test_an_over_rotation_may_pass_half_a_turn():
    turn = {"big": lab.physics.rotation([np.radians(170), 0, 0])}
    design = rs.gate_set_circuits({"x90": None, "y90": None, **turn}, max_length=4)
    data = rs.simulate(
        {"big": lab.physics.rotation([np.radians(170) + 0.3, 0, 0])},
        design,
        shots=10**4,
        readout=0.02,
        seed=0,
    )
    gate = rs.reconstruct_gates(data, turn)["big"]
    assert gate.over_rotation().value == pytest.approx(0.3, abs=0.005)
    assert gate.eigenvalue_fidelity().value == pytest.approx(np.cos(0.15) ** 2, abs=0.002)


def test_tilted_pulses_do_not_spoil_the_calibration():
    design = rs.gate_set_circuits(["x90", "y90"], max_length=8)
    tilted = {
        "x90": lab.physics.rotation([np.pi / 2, 0, 0.2]),
        "y90": lab.physics.rotation([0, np.pi / 2, 0.2]),
    }
    gates = rs.reconstruct_gates(rs.simulate(tilted, design, shots=10**5, readout=0.03, seed=0))
    populations = np.linalg.eigvalsh(gates.state)[::-1]
    assert (gates.readout @ populations)[1] == pytest.approx(0.03, abs=1e-3)


@pytest.mark.parametrize(
    ("kept", "words"),
    [
        (lambda text: len(text) < 8, "need at least"),
        (lambda text: "idle" not in text or text == "(idle)", "mostly those of idle"),
    ],
)
def test_too_few_circuits_are_refused(fitted, kept, words):
    data = fitted[1].data
    rows = [row for row, text in enumerate(data.texts) if kept(text)]
    with pytest.raises(rs.InputError, match=words) as refusal:
        rs.reconstruct_gates(rs.CircuitCounts([data.circuits[row] for row in rows], data.counts[rows]))
    assert refusal.value.code == "too-few-circuits"


def test_other_data_is_refused():
    with pytest.raises(rs.InputError, match="counts of circuits"):
        rs.reconstruct_gates(rs.simulate("0", m.pauli(1), shots=10))


def test_any_function_of_a_gate_has_an_interval():
    made, data = experiment(5, length=4, infidelity=0.02, shots=5000)
    true = 2 * lab.choi_state(lab.in_nearest_gauge(made)["y90"])
    gate = rs.reconstruct_gates(data)["y90"]
    found = gate.figure(lambda choi: np.linalg.eigvalsh(choi)[-2], confidence=0.99)
    assert holds(found, np.linalg.eigvalsh(true)[-2])
    assert found.high - found.low < 0.02
    assert holds(gate.fidelity(up_to="phases", confidence=0.99), gate.fidelity().value)


def counts_after(made, prepared, gate, shots=10**6):
    """Counts in Pauli settings, with the device's state and readout and with perfect pulses."""
    qubits, turns = len(made.effects) // 2, {"X": [0, -1, 0], "Y": [1, 0, 0], "Z": [0, 0, 0]}
    inputs = {"0": [0, 0, 0], "1": [2, 0, 0], "+": [0, 1, 0], "R": [-1, 0, 0]}

    def pulses(table, word):
        return lab.transfer(
            [lab.physics.kron(lab.physics.rotation(np.pi / 2 * np.array([table[c] for c in word])))]
        )

    rows = []
    for word in prepared:
        for setting in lab.physics.words("XYZ", qubits):
            chances = made.effects @ pulses(turns, setting) @ gate @ pulses(inputs, word) @ made.state
            rows += [
                (word, setting, f"{bits:0{qubits}b}", round(shots * p)) for bits, p in enumerate(chances)
            ]
    return rows


def test_the_set_calibrates_a_process(on_two_qubits, tmp_path):
    made, gates = on_two_qubits
    rows = counts_after(made, lab.physics.words("01+R", 2), made.gates["cz"][0], shots=20_000)
    path = tmp_path / "cz.csv"
    path.write_text(
        "preparation,setting,outcome,counts\n" + "\n".join(",".join(map(str, row)) for row in rows)
    )
    rs.save(gates, tmp_path / "gates.rho")
    plain, calibrated, from_file = (
        rs.reconstruct_process(rs.load(path, readout=each), "linear")
        for each in (None, gates, tmp_path / "gates.rho")
    )
    assert plain.fidelity("cz").value < 0.9
    assert "rhoscope gates" in next(each for each in plain.assumptions if each.code == "gate-or-spam")
    assert calibrated.fidelity("cz").value == pytest.approx(1 - 8e-3, abs=4e-3)
    assert from_file.choi == pytest.approx(calibrated.choi)


@pytest.mark.parametrize(("thermal", "expected"), [(None, 1), (0.02, 0.98)])
def test_the_set_calibrates_a_state(fitted, tmp_path, thermal, expected):
    made, gates = fitted
    rows = [row[1:] for row in counts_after(made, ["+"], np.eye(4))]
    (path := tmp_path / "state.csv").write_text(
        "setting,outcome,counts\n" + "\n".join(",".join(map(str, r)) for r in rows)
    )
    result = rs.reconstruct(rs.load(path, readout=gates, thermal=thermal))
    assert result.fidelity("+").value == pytest.approx(expected, abs=4e-3)
    assert ("readout-calibration" in [each.code for each in result.assumptions]) == (thermal is None)
