"""Fits of chains: their figures, their checks, and the ways out."""

import numpy as np
import pytest

import rhoscope as rs
from rhoscope.api.shots.targets import read_target
from rhoscope.chains.network import Network, depolarising

STATE = "brickwork:2,5"


def measured(state, qubits, shots, noise=0.02, **options):
    return rs.simulate(state, rs.plan("random", shots, qubits=qubits), shots=1, depolarising=noise, **options)


def failed(result, target=None):
    return {check.code for check in result.checks(target) if check.passed is False}


def spans_everything(estimate):
    return estimate.low < 0.01 and estimate.high == 1 and bool(estimate.warnings)


@pytest.fixture(scope="module")
def fitted():
    return rs.reconstruct(measured(STATE, 6, 20_000, readout=[[0.98, 0.05], [0.02, 0.95]]), "chain")


def test_a_shallow_state_is_found_with_honest_intervals(fitted):
    tensors = read_target(STATE, 6).tensors
    truth = Network.of_ket(tensors).after(depolarising(np.full(6, 0.02)))
    assert not failed(fitted, STATE) and not fitted.warnings and fitted.converged
    correlator = np.trace(truth.reduced([4, 1]) @ np.kron([[0, -1j], [1j, 0]], [[0, 1], [1, 0]])).real
    for found, exact in (
        (fitted.fidelity(tensors), truth.fidelity(tensors)),
        (fitted.purity(), truth.purity()),
        (fitted.purity([2, 3]), truth.purity([2, 3])),
        (fitted.expectation(["X1 Y4"], confidence=0.99)[0], correlator),
    ):
        assert found.low < exact < found.high < found.low + 0.15
    assert fitted.reduced([3, 2]) == pytest.approx(truth.reduced([3, 2]), abs=0.02)
    again = fitted.sample(["XXZYYZ"], 5000).expectation("Z2 Y3", confidence=0.999)
    assert again.low < fitted.expectation("Z2 Y3").value < again.high


def test_a_reversed_target_is_suspected(fitted):
    assert "conventions-failed" in failed(
        fitted, [tensor.T for tensor in read_target(STATE, 6).tensors[::-1]]
    )


def test_a_chain_converts_to_quimb(fitted):
    pytest.importorskip("quimb")
    operator = fitted.to_quimb()
    order = [*operator.upper_inds, *operator.lower_inds]
    matrix = operator.contract(all, optimize="greedy", output_inds=order).data.reshape(64, 64)
    assert matrix == pytest.approx(fitted.reduced(range(6)))


def test_a_saved_chain_says_the_same(fitted, tmp_path):
    rs.save(fitted, tmp_path / "chain.rho")
    opened = rs.load_result(tmp_path / "chain.rho")
    assert (repr(opened), opened.checks(), opened.details) == (repr(fitted), fitted.checks(), fitted.details)
    assert opened.fidelity(STATE).high == pytest.approx(fitted.fidelity(STATE).high, abs=1e-12)
    assert np.array_equal(opened.data.bits, fitted.data.bits)


def test_ghz_is_right_where_the_shots_see_its_coherence():
    found = rs.reconstruct(measured("ghz", 6, 20_000, 0.01), "chain").fidelity("ghz")
    assert found.low < 0.956 < found.high < found.low + 0.1


@pytest.mark.parametrize("target", [None, "ghz"])
def test_ghz_is_flagged_where_they_do_not(target):
    result = rs.reconstruct(measured("ghz", 20, 5000, 0.01), target=target)
    assert "coherence-unseen" in failed(result)
    assert spans_everything(result.fidelity("ghz")) and spans_everything(result.purity())
    assert result.expectation("X" * 20).high - result.expectation("X" * 20).low > 1
    assert result.expectation("Z0 Z19").low > 0.9


def test_a_deep_circuit_is_flagged():
    result = rs.reconstruct(measured("brickwork:20,1", 11, 3000))
    assert "chain-too-mixed" in failed(result) and spans_everything(result.purity())


def test_a_chain_that_is_too_small_says_so():
    result = rs.reconstruct(measured(STATE, 6, 10_000), rs.methods.Chain(bond=1))
    assert failed(result) >= {"chain-too-small", "chain-contradicted"}
    assert (result.details["bond"], result.expectation("Z0").low) == (1, -1)


def test_settings_that_leave_the_state_open_are_flagged():
    result = rs.reconstruct(rs.simulate("cluster", ["XZXZ", "ZXZX"], shots=500), "chain")
    assert "settings-incomplete" in failed(result) and result.purity().high == 1


def test_auto_is_dense_where_that_is_feasible():
    shots = rs.simulate("w", rs.plan("haar", 40, qubits=3), shots=100)
    assert rs.reconstruct(shots).method == "mle"
    assert rs.reconstruct(shots, "chain").fidelity("w").value > 0.97
    with pytest.raises(rs.InputError, match="takes no rank"):
        rs.reconstruct(shots, "chain", rank=1)
