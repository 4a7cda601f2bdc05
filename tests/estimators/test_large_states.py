import numpy as np
import pytest
from catalogue import READOUT, strings

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.estimators.few_settings import FactorLikelihood
from rhoscope.measurements.derived import fastest_form


def certified_gap(result):
    measurement, counts = result.data.measurement, result.data.counts
    ratio = measurement.adjoint(counts / np.maximum(measurement.forward(result.rho), 1e-300))
    return np.linalg.eigvalsh(ratio)[-1] - counts.sum()


def test_the_fused_kernel_agrees_with_forward_and_adjoint():
    measurement, rho = (
        m.pauli(strings("XYZ", 7)[5:], readout=[*READOUT, *READOUT, READOUT[1]]),
        rs.states.ginibre(128, 2),
    )
    counts = np.random.default_rng(0).poisson(1, measurement.shape).astype(float)
    fast, (reordered,) = fastest_form(measurement, counts[None])
    cost, gradient = fast.fused_likelihood(reordered[0])(rho)
    frequencies, probabilities = counts / counts.sum(), measurement.forward(rho)
    assert cost == pytest.approx(-np.vdot(frequencies, np.log(probabilities)), rel=1e-13)
    np.testing.assert_allclose(gradient, -measurement.adjoint(frequencies / probabilities), atol=1e-12)


def test_the_kernel_gives_the_same_from_a_factor_and_nearly_so_in_single_precision():
    factor = rs.states.haar(128 * 5).reshape(128, 5)
    rho = factor @ factor.conj().T
    fast, (counts,) = fastest_form(m.pauli(7), rs.simulate(rho, m.pauli(7), shots=200).counts[None])
    kernel = fast.fused_likelihood(counts[0])
    cost, gradient = kernel(rho)
    assert kernel.of_factor(factor)[0] == pytest.approx(cost, rel=1e-12)
    np.testing.assert_allclose(kernel.of_factor(factor)[1], gradient @ factor, atol=1e-11)
    np.testing.assert_allclose(kernel.of_factor(factor)[2], gradient, atol=1e-11)
    np.testing.assert_allclose(kernel.rough_gradient(factor), gradient + np.eye(128), atol=1e-5)


@pytest.mark.parametrize(
    ("state", "qubits", "shots"),
    [("w", 7, 10**5), ("ghz", 7, 100), ("mixed", 6, 10**4), ("w", 6, 1000), (None, 6, 10**5)],
)
def test_the_working_rank_still_reaches_the_certificate(state, qubits, shots):
    if state is None:  # Its many small eigenvalues make the first guess at the rank too low.
        state = 0.985 * rs.states.projector(rs.states.haar(64)) + 0.015 * rs.states.hilbert_schmidt(64)
    result = rs.reconstruct(rs.simulate(state, m.pauli(qubits), shots=shots))
    assert result.converged
    assert result.gap == pytest.approx(certified_gap(result), abs=1e-3)
    assert result.gap <= 1


@pytest.mark.parametrize("qubits", [6, 7])
def test_a_fit_that_stops_early_reports_its_whole_gap(qubits):
    result = rs.reconstruct(
        rs.simulate(rs.states.haar(2**qubits), m.pauli(qubits), shots=100), rs.methods.MLE(max_iterations=5)
    )
    assert result.gap == pytest.approx(certified_gap(result))


def few_settings(qubits, count):
    return ["".join(word) for word in np.random.default_rng(1).choice(list("XYZ"), (count, qubits))]


def test_the_factored_likelihood_agrees_with_the_dense_one():
    measurement = m.pauli(few_settings(7, 9), readout=[*READOUT, *READOUT, READOUT[0]])
    likelihood = FactorLikelihood(rs.simulate(rs.states.haar(128), measurement, shots=50).as_stack(), None)
    factor = rs.states.haar(3 * 128, seed=2).reshape(1, 128, 3)
    cost, gradient = likelihood.evaluate(factor @ factor.conj().mT)
    np.testing.assert_allclose(likelihood.evaluate_factor(factor)[0], cost)
    np.testing.assert_allclose(likelihood.evaluate_factor(factor)[1], gradient @ factor, atol=1e-12)


@pytest.mark.parametrize("rank", [1, 2])
def test_few_settings_with_a_stated_rank_never_form_all_expectations(rank, monkeypatch):
    state = rs.states.ginibre(256, rank, seed=4)
    data = rs.simulate(state, m.pauli(few_settings(8, 80)), shots=2000)
    monkeypatch.setattr(m.pauli_algebra, "pauli_expectations", None)
    monkeypatch.setattr(m.pauli_algebra, "pauli_sum", None)
    result = rs.reconstruct(data, rank=rank)
    assert result.converged
    assert result.fidelity(state).value > 0.98
    np.testing.assert_allclose(result.eigenvalues, np.linalg.eigvalsh(result.rho)[::-1], atol=1e-12)
