"""Two runs: whether they differ, by how much, and where."""

import json

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m

KET = np.array([0.8, 0.1j, -0.2, 0.3 + 0.45j]) / np.sqrt(0.9825)
RHO = 0.9 * np.outer(KET, KET.conj()) + 0.1 * np.diag([0.4, 0.3, 0.2, 0.1])
Y = np.array([[0, -1j], [1j, 0]])
ABOUT_Y = np.cos(0.15) * np.eye(2) - 1j * np.sin(0.15) * Y
TURNED = np.kron(np.eye(2), ABOUT_Y) @ RHO @ np.kron(np.eye(2), ABOUT_Y).conj().T


def measured(rho, seed, measurement=None, **options):
    return rs.simulate(rho, measurement or m.pauli(2), shots=4000, seed=seed, **options)


def test_one_state_passes_and_has_no_distance():
    found = [rs.differ(measured(RHO, seed), measured(RHO, 100 + seed)) for seed in range(10)]
    assert sum(not each.passed for each in found) <= 1
    assert sum(each.distance.low == 0 for each in found) >= 8
    assert min(each.chance for each in found) < 0.5  # A test that never doubts would have no power.
    with pytest.raises(TypeError, match="passed"):
        bool(found[0])


@pytest.mark.parametrize("measurement", [m.pauli(2), m.mub(4)])
def test_a_rotation_is_found_measured_and_named(measurement):
    found = rs.differ(measured(RHO, 1), rs.reconstruct(measured(TURNED, 2, measurement)))
    assert (found.passed, found.code) == (False, "same-failed")
    assert found.distance.value == pytest.approx(np.linalg.norm(RHO - TURNED) / np.sqrt(2), abs=0.015)
    assert [rotation.keys() for rotation in found.rotations] == [{1}]
    assert found.rotations[0][1] == pytest.approx((0, 0.3, 0), abs=0.06)
    assert found.components
    for string, change in found.components.items():
        truth = m.pauli_observables([string]).forward(TURNED - RHO).item()
        assert change.value == pytest.approx(truth, abs=4 * change.error)


def test_gates_differ_in_their_transfer_matrices():
    measurement = m.process(list("01+R"), m.pauli(1))
    vectors = [each.T.ravel() for each in (np.eye(2), np.diag([1, np.exp(0.3j)]))]
    chances = [measurement.forward(0.98 * np.outer(each, each.conj()) + 0.01 * np.eye(4)) for each in vectors]
    rng = np.random.default_rng(0)
    found = rs.differ(*(rs.Data(measurement, counts=rng.multinomial(5000, each)) for each in chances))
    assert found.components["X→Y"].value == pytest.approx(0.29, abs=0.06)
    assert found.components["Y→X"].value == pytest.approx(-0.29, abs=0.06)
    assert found.rotations[0][0] == pytest.approx((0, 0, 0.3), abs=0.05)


def test_a_calibrated_change_of_readout_is_no_change_of_state():
    confusion = np.array([[0.97, 0.1], [0.03, 0.9]])
    second = measured(RHO, 4, m.pauli(2, readout=confusion))
    assert rs.differ(measured(RHO, 3), second).passed
    assert rs.differ(measured(RHO, 3), rs.Data(m.pauli(2), counts=second.counts)).passed is False


def test_leakage_alone_is_a_difference():
    first, second = (
        measured(RHO, seed).replace(leaked=np.full((9, 4), lost)) for seed, lost in ((3, 10), (4, 30))
    )
    found = rs.differ(first, second)
    assert (found.passed, list(found.components)) == (False, ["leakage"])
    assert found.components["leakage"].value == pytest.approx(30 / 1030 - 10 / 1010)


def test_incomplete_runs_say_what_was_compared():
    found = rs.differ(measured(RHO, 5, m.pauli(["ZZ", "XX"])), measured(RHO, 6))
    assert (found.passed, found.distance) == (True, None)
    assert "in what both of them measured" in found.message
    assert rs.differ(measured(RHO, 5, m.pauli(["ZZ"])), measured(TURNED, 6, m.pauli(["XX"]))).passed is None


def test_unlike_runs_are_refused():
    with pytest.raises(rs.InputError, match="not of the same system"):
        rs.differ(measured(RHO, 0), measured("R", 0, m.pauli(1)))
    with pytest.raises(rs.InputError, match="second run is a stack"):
        rs.differ(measured(RHO, 0), measured(np.array([RHO, RHO]), 0))


def test_the_command(run):
    first, second = measured(RHO, 1), measured(TURNED, 2)
    rs.save(first, "a.csv")
    rs.save(rs.reconstruct(second), "b.rho")
    assert "turning qubit 1" in run("differ a.csv b.rho").out
    found = json.loads(run("differ a.csv b.rho --json").out)
    assert found["passed"] is False
    assert found["distance"]["value"] == pytest.approx(rs.differ(first, second).distance.value)
