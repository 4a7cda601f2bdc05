"""Gates from a lab in plain NumPy, whose faults the fitted model does not have."""

import json
from functools import reduce
from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.core.shell import split_words

ONE, X, Y, Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
AXES = {"0": Z, "1": -Z, "+": X, "R": Y, "L": -Y, "X": X, "Y": Y, "Z": Z}
CNOT, CZ = np.eye(4)[[0, 1, 3, 2]], np.diag([1, 1, 1, -1])
READOUT = np.array([[0.99, 0.03], [0.01, 0.97]])


def words(letters, qubits):
    return ["".join(word) for word in product(letters, repeat=qubits)]


def state(axes):
    return reduce(np.kron, [(ONE + axis) / 2 for axis in axes])


def chances(kraus, prepared=AXES):
    qubits = len(kraus[0]) // 2
    inputs = [state([prepared[letter] for letter in word]) for word in words("01+R", qubits)]
    outputs = [sum(each @ rho @ each.conj().T for each in kraus) for rho in inputs]
    operators = [
        [
            state([sign * AXES[a] for sign, a in zip(signs, word, strict=True)])
            for signs in product((1, -1), repeat=qubits)
        ]
        for word in words("XYZ", qubits)
    ]
    return np.einsum("soij,pji->pso", operators, outputs).real.clip(0, 1)


def fitted(table, shots, seed=0, readout=None):
    qubits, counts = table.shape[-1] // 2, np.random.default_rng(seed).multinomial(shots, table)
    return rs.reconstruct_process(rs.Data(m.process(qubits, m.pauli(qubits, readout)), counts=counts))


def dephased(coherence, unitary):
    return [np.sqrt((1 + sign * coherence) / 2) * unitary @ each for sign, each in ((1, ONE), (-1, Z))]


@pytest.mark.parametrize("kraus", [dephased(0, ONE), [each / 2 for each in (ONE, X, Y, Z)]])
def test_a_rotation_that_noise_chose_is_undetermined(kraus):
    gate = fitted(chances(kraus), 1000)
    assert {angle.method for angle in gate.rotations("identity").values()} == {"undetermined"}
    assert [each.code for each in gate.warnings] == ["rotation-undetermined"]
    assert gate.coherent_error("identity").low == 0


@pytest.mark.parametrize(("coherence", "angle"), [(0.15, 0.3), (0.4, 2.5), (0.98, 0.1)])
def test_an_angles_interval_is_as_wide_as_its_scatter(coherence, angle):
    table = chances(dephased(coherence, expm(-0.5j * angle * Z)))
    found = [fitted(table, 2000, seed).rotations("identity") for seed in range(40)]
    for axis, truth in (("Z", angle), ("X", 0)):
        angles = [each[axis] for each in found]
        assert np.mean([each.low <= truth <= each.high for each in angles]) >= 0.87
        assert np.median([each.error for each in angles]) < 2 * np.std([each.value for each in angles])


def test_a_fit_with_no_freedom_left_is_not_checked():
    assert fitted(chances(dephased(0.9, X)), 1000).checks()[1].code == "fit-unknown"
    for settings, counts, code in (
        ("XYZ", [[28350, 25198], [32874, 21729], [54100, 1672]], "fit-unknown"),
        ("XYZZ", [[28350, 25198], [32874, 21729], [54100, 1672], [54080, 1692]], "fit-ok"),
        ("XYZ", [[1000, 0], [1000, 0], [1000, 0]], "fit-failed"),
    ):
        assert rs.reconstruct(rs.Data(m.pauli(list(settings)), counts=counts)).checks()[1].code == code


@pytest.mark.parametrize(
    ("gate", "table"),
    [
        ("cnot", chances([CNOT])[..., [0, 2, 1, 3]]),
        ("cnot", chances([CNOT]).reshape(4, 4, 9, 4).swapaxes(0, 1).reshape(16, 9, 4)),
        ("h", chances([(X + Z) / np.sqrt(2)], AXES | {"R": -Y})),
        ("s", chances([np.diag([1, 1j])], AXES | {"1": X, "+": -Z})),
    ],
)
def test_the_advice_on_a_slip_mends_the_gate(run, gate, table):
    qubits, counts = table.shape[-1] // 2, np.random.default_rng(0).multinomial(500, table)
    rs.save(rs.Data(m.process(qubits, m.pauli(qubits)), counts=counts), "a.csv")
    line = f"process a.csv --target {gate} --json --no-intervals"
    option = next(each["option"] for each in json.loads(run(line).out)["checks"] if each["passed"] is False)
    assert json.loads(run(" ".join([line, *split_words(option)])).out)["fidelity"]["value"] > 0.98


def test_thermal_population_is_named_and_does_not_hide_the_angles():
    gate = expm(-0.02j * np.kron(Z, Z)) @ CZ
    table = (
        chances([gate], {letter: 0.96 * axis for letter, axis in AXES.items()}) @ np.kron(READOUT, READOUT).T
    )
    found = fitted(table, 10_000, readout=READOUT @ [[0.98, 0.02], [0.02, 0.98]])
    check = found.checks()[1]
    assert check.code == "fit-preparation"
    populations = [float(each) for each in split_words(check.option)[1].split(",")]
    assert populations == pytest.approx([0.02, 0.02], abs=0.002)
    assert "readout-calibration" in [each["code"] for each in found.to_dict("cz")["assumptions"]]
    assert 0.025 < found.rotations("cz")["ZZ"].low < 0.04 < found.rotations("cz")["ZZ"].high


def test_wrong_pulses_are_told_from_random_errors():
    overshot = {"+": np.cos(0.06) * X - np.sin(0.06) * Z, "R": np.cos(0.06) * Y - np.sin(0.06) * Z}
    check = fitted(chances([CNOT], AXES | overshot), 3000).checks()[1]
    assert (check.code, check.option) == ("fit-preparation", None)
    jitter = 1 + 0.1 * np.random.default_rng(0).standard_normal((16, 9, 4))
    table = chances([CNOT]) * jitter
    assert fitted(table / table.sum(axis=-1, keepdims=True), 3000).checks()[1].code == "fit-failed"


def test_unequal_thermal_populations_are_named():
    # Only the second qubit is warm: 6% of its inputs are fully mixed.
    table = chances([CNOT])
    halves = sum(chances([CNOT @ np.kron(ONE, each)]) for each in (ONE, X, Y, Z)) / 4
    table = (0.94 * table + 0.06 * halves) @ np.kron(READOUT, READOUT).T
    check = fitted(table, 10_000, readout=[READOUT, READOUT @ [[0.97, 0.03], [0.03, 0.97]]]).checks()[1]
    populations = [float(each) for each in split_words(check.option)[1].split(",")]
    assert populations == pytest.approx([0, 0.03], abs=0.004)
