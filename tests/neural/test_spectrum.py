import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from catalogue import EXAMPLES, assert_physical

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.neural.neural.candidates import thermal
from rhoscope.neural.neural.prior import FAMILIES
from rhoscope.neural.store import SHIPPED, read_model, write_model


def ratio_on(data, truth):
    neural, mle = (rs.reconstruct(data, method).rho for method in ("neural", "mle"))
    assert_physical(neural)
    return (1 - rs.states.fidelity(neural, truth).mean()) / (1 - rs.states.fidelity(mle, truth).mean())


def ratio_to_mle(family, measurement, shots, count=60):
    truth = FAMILIES[family](measurement.dim, count, np.random.default_rng(7))
    return ratio_on(rs.simulate(truth, measurement, shots=shots, seed=8), truth)


@pytest.mark.parametrize(
    ("family", "most"),
    [
        ("pure", 0.2),
        ("white noise", 0.2),
        ("dephasing", 0.5),
        ("damping", 0.5),
        ("Bures", 1.0),
        ("thermal", 0.8),
        ("noisy circuit", 0.4),
    ],
)
def test_the_shipped_network_beats_maximum_likelihood(family, most):
    assert ratio_to_mle(family, m.pauli(3), 1000, count=30) < most


@pytest.mark.parametrize(
    ("measurement", "shots"),
    [
        (m.pauli(m.pauli(2).settings[1:]), 300),
        (m.pauli(2), [50, 900, 300] * 3),
        (EXAMPLES["readout"][0], 300),
        (EXAMPLES["bases"][0], 300),
        (EXAMPLES["projectors"][0], 300),
    ],
    ids=["missing setting", "unequal shots", "readout", "qutrit bases", "projectors"],
)
def test_it_wins_on_other_measurements_too(measurement, shots):
    assert ratio_to_mle("blended noise", measurement, shots) < 0.85


def test_it_hardly_loses_on_a_plain_mixed_qubit():
    truth = np.tile(np.diag([0.845, 0.155]), (400, 1, 1))
    data = rs.simulate(truth, m.sic(), shots=400, seed=3)
    assert ratio_on(data, truth) < 1.15


def test_it_does_not_lose_on_two_qubits_in_one_fluctuating_field():
    ones = np.array([0, 1, 1, 2])
    decay = np.geomspace(0.01, 0.5, 300)[:, None, None] * (ones[:, None] - ones) ** 2
    truth = rs.states.projector(rs.states.haar(4, size=300, seed=1)) * np.exp(-decay / 2)
    data = rs.simulate(truth, m.pauli(2), shots=10_000, seed=2)
    assert ratio_on(data, truth) < 1.1


def test_the_thermal_candidate_has_the_pairs_of_the_state_and_more_entropy():
    rho = rs.states.hilbert_schmidt(8, seed=2)
    warm = thermal(rho[None])[0]
    for pair in ([0, 1], [0, 2], [1, 2]):
        np.testing.assert_allclose(*(rs.states.partial_trace(each, pair) for each in (warm, rho)), atol=1e-4)
    assert rs.states.entropy(warm) > rs.states.entropy(rho) + 0.1


def test_the_prior_fades_as_the_counts_grow():
    rho = rs.states.ginibre(4, 3, seed=5)
    result = rs.reconstruct(rs.simulate(rho, m.pauli(2), shots=10**9), "neural")
    np.testing.assert_allclose(result.rho, rho, atol=5e-4)
    assert "trained prior" in str(result)


def test_it_runs_without_torch():
    program = (
        "import sys; sys.modules['torch'] = None; import rhoscope as rs;"
        "data = rs.simulate(rs.states.haar(4), rs.measurements.pauli(2), shots=1000);"
        "assert rs.reconstruct(data, 'neural').fidelity(rs.states.haar(4)).value > 0.99"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_numpy_and_torch_give_the_same_states():
    data = rs.simulate(FAMILIES["blended noise"](8, 10, np.random.default_rng(0)), m.pauli(3), shots=200)
    ours, theirs = (rs.reconstruct(data, "neural", device=device).rho for device in ("cpu", "cpu:0"))
    np.testing.assert_allclose(ours, theirs, atol=1e-5)


def test_weights_of_another_shape_are_refused(tmp_path):
    card, weights = read_model(SHIPPED / "neural.safetensors")
    card = dataclasses.replace(card, config={**card.config, "width": 7}, path=tmp_path / "a.safetensors")
    write_model(card, weights)
    with pytest.raises(rs.InputError, match="weights do not match"):
        rs.reconstruct(rs.simulate("R", m.pauli(1), shots=10), "neural", model=card.path)


def test_averages_are_refused_with_the_reason():
    with pytest.raises(rs.InputError, match="these are averages"):
        rs.reconstruct(rs.simulate("R", m.pauli(1)), "neural")


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("dim", [2, 3, 8])
def test_every_family_of_the_prior_is_physical(family, dim):
    assert_physical(FAMILIES[family](dim, 20, np.random.default_rng(0)))


def test_noise_free_stabiliser_states_have_as_many_stabilisers_as_dimensions():
    rho = FAMILIES["noise-free stabiliser"](8, 30, np.random.default_rng(0))
    expectations = m.pauli_algebra.pauli_expectations(rho)
    assert (np.isclose(np.abs(expectations), 1).sum(axis=1) == 8).all()
