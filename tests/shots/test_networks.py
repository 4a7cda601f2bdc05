"""Chains against dense states and quimb, and the kernel against plain contraction."""

import itertools
from functools import reduce

import numpy as np
import pytest
from scipy.stats import chisquare

from rhoscope.api.shots.simulation import simulate, simulated_shots
from rhoscope.api.shots.targets import read_target
from rhoscope.chains import kets, likelihood
from rhoscope.chains.families import DepolarisedKet, NoisyKet, Purified, stacked
from rhoscope.chains.network import Network, depolarising
from rhoscope.core.arrays import kron_all
from rhoscope.measurements.pauli_algebra import pauli_expectations
from rhoscope.shadows.designs import random_settings, random_unitaries
from rhoscope.shadows.observables import pauli_terms
from rhoscope.states import as_density_matrix, named
from rhoscope.states.qubits import PAULI_MATRICES

READOUT = [[0.95, 0.1], [0.05, 0.9]]


def random_network(bonds, seed=0):
    rng = np.random.default_rng(seed)
    return Network.normalised(
        [rng.normal(size=(a, 2, 3, b, 2)) @ [1, 1j] for a, b in itertools.pairwise(bonds)]
    )


def dense(network):
    whole = reduce(lambda a, b: np.tensordot(a, b, 1), network.tensors)
    count = network.qubits
    factor = whole.reshape(whole.shape[1:-1]).transpose([*range(0, 2 * count, 2), *range(1, 2 * count, 2)])
    factor = factor.reshape(2**count, -1)
    return factor @ factor.conj().T


def plan_of(kind, qubits, count):
    return (random_settings if kind == "pauli" else random_unitaries)(qubits, count, np.random.default_rng(1))


def test_figures_match_the_dense_state():
    state, other = random_network([1, 3, 4, 2, 1]), random_network([1, 2, 2, 2, 1], seed=1)
    rho, ket = dense(state), kets.random_circuit(4, 3, np.random.default_rng(0))
    assert np.trace(rho) == pytest.approx(1)
    assert state.reduced(range(4)) == pytest.approx(rho)
    outer = np.einsum("aijbcijd->badc", rho.reshape([2] * 8)).reshape(4, 4)
    assert state.reduced([3, 0]) == pytest.approx(outer)
    assert state.purity([0, 3]) == pytest.approx(np.vdot(outer, outer).real)
    assert state.leading_purities() == pytest.approx([state.purity(range(size)) for size in (1, 2, 3, 4)])
    assert state.overlap(other) == pytest.approx(np.vdot(rho, dense(other)).real)
    assert state.fidelity(ket) == pytest.approx(np.vdot(kets.to_ket(ket), rho @ kets.to_ket(ket)).real)
    strings = pauli_expectations(rho).reshape([4] * 4)
    assert state.expectation(pauli_terms("2 Y1 X3 - Z0", 4)) == pytest.approx(
        2 * strings[0, 2, 0, 1] - strings[3, 0, 0, 0]
    )
    assert state.correlators()[3:6, 9:] == pytest.approx(strings[0, 1:, 0, 1:])


@pytest.mark.parametrize("name", ["ghz", "cluster", "w", "dicke:2", "0+RL-"])
def test_named_tensors_are_the_named_kets(name):
    assert abs(np.vdot(read_target(name, 5).ket, named(name, 32))) == pytest.approx(1)


@pytest.mark.parametrize("kind", ["pauli", "unitaries"])
@pytest.mark.parametrize("source", ["purified", "noisy ket"])
def test_samples_follow_the_dense_state(kind, source):
    state, ket = random_network([1, 3, 2, 1]), kets.random_circuit(3, 3, np.random.default_rng(0))
    if source == "purified":
        shots = simulated_shots(state, plan_of(kind, 3, 8), 4000, readout=READOUT)
    else:
        strengths = np.array([0.3, 0, 0.1])
        shots = simulate(ket, plan_of(kind, 3, 8), shots=4000, depolarising=strengths, readout=READOUT)
        state = Network.of_ket(ket).after(depolarising(strengths))
    data = shots.marginal()
    expected = data.measurement.forward(dense(state)) * data.counts.sum(axis=1, keepdims=True)
    assert chisquare(data.counts.ravel(), expected.ravel(), ddof=len(expected) - 1).pvalue > 1e-3


def test_depolarising_replaces_a_qubit_with_white_noise():
    state = Network.of_ket(read_target("0R", None).tensors).after(depolarising(np.array([0.2, 0])))
    assert dense(state) == pytest.approx(kron_all([np.diag([0.9, 0.1]), as_density_matrix("R")]))


def test_forty_qubits_agree_with_quimb():
    quimb = pytest.importorskip("quimb.tensor")
    rng = np.random.default_rng(0)
    theirs = quimb.MPS_rand_state(40, 3, normalize=False, dtype=complex)
    for tensor in theirs:
        tensor.modify(data=rng.normal(size=(*tensor.shape, 2)) @ [1, 1j])
    shots, ours = simulate(theirs, ["XY" * 20, "ZZXY" * 10], shots=4000), read_target(theirs, 40).tensors
    for letters in ({0: "X", 1: "Y"}, {21: "Z", 22: "X"}, {37: "Y", 39: "Y"}):
        name, turned = " ".join(f"{letter}{qubit}" for qubit, letter in letters.items()), theirs.copy()
        for qubit, letter in letters.items():
            turned[qubit].gate_(PAULI_MATRICES["IXYZ".index(letter)], theirs.site_ind(qubit))
        top, norm = ((theirs.H & each).contract(all, optimize="greedy").real for each in (turned, theirs))
        found = shots.expectation(name, confidence=0.999)
        assert found.low < top / norm < found.high
        assert Network.of_ket(ours).expectation(pauli_terms(name, 40)) == pytest.approx(top / norm)


@pytest.mark.parametrize("kind", ["pauli", "unitaries"])
@pytest.mark.parametrize("bonds", [[1, 1], [1, 2, 1], [1, 3, 4, 1, 2, 3, 1], [1, 2, 6, 5, 1]])
def test_the_kernel_gives_the_dense_probabilities(kind, bonds):
    state = random_network(bonds)
    shots = simulated_shots(state, plan_of(kind, state.qubits, 7), 10, readout=READOUT)
    logs = likelihood.ShotLikelihood(shots._table).logs(3 * stacked(state.tensors), np.arange(70))
    data = shots.marginal()
    assert logs.sum() == pytest.approx(
        np.vdot(data.counts, np.log(data.measurement.forward(dense(state)))), 1e-5
    )


@pytest.mark.parametrize("kind", ["pauli", "unitaries"])
@pytest.mark.parametrize("family", [DepolarisedKet, NoisyKet, Purified])
def test_gradients_match_finite_differences(kind, family):
    rng = np.random.default_rng(0)
    model = DepolarisedKet.near(kets.random_circuit(6, 2, rng), 0.2).grown(5, rng, 0.5)
    if family is not DepolarisedKet:
        model = (
            Purified(model.tensors())
            if family is Purified
            else NoisyKet(model.parameters[0], model.channels())
        )
    shots = simulate("w", plan_of(kind, 6, 100), shots=1, readout=READOUT)
    cost = likelihood.ShotLikelihood(shots._table).cost_and_gradient
    gradients = model.pulled_back(cost(model.tensors(), np.arange(100))[1])
    for place, gradient in enumerate(gradients):
        step = 1e-3 * gradient / np.abs(gradient).max()
        ends = []
        for sign in (1, -1):
            moved = list(model.parameters)
            moved[place] = moved[place] + sign * step
            ends.append(cost(family(*moved).tensors(), np.arange(100))[0])
        assert (ends[0] - ends[1]) / 2 == pytest.approx(np.vdot(gradient, step).real, rel=0.02)


def test_the_number_of_threads_changes_nothing(monkeypatch):
    state, results = random_network([1, *[4] * 29, 1]), []
    table = simulated_shots(state, plan_of("pauli", 30, 9000), 1)._table
    for threads in ("1", "2", "5"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        results.append(
            likelihood.ShotLikelihood(table).cost_and_gradient(stacked(state.tensors), np.arange(9000))
        )
    assert all(cost == results[0][0] and np.array_equal(slope, results[0][1]) for cost, slope in results)


def test_a_thousand_qubits_do_not_underflow_and_impossible_shots_stay_finite():
    shots = simulate("0" * 1000, ["X" * 1000, "Z" * 1000], shots=1)
    measure = likelihood.ShotLikelihood(shots._table)
    zeros, ones = (stacked(Network.of_ket(read_target(bit * 1000, None).tensors).tensors) for bit in "01")
    assert measure.logs(zeros, np.arange(2)) == pytest.approx([-1000 * np.log(2), 0], abs=1e-3)
    cost, gradient = measure.cost_and_gradient(ones, np.arange(2))
    assert cost > 600 and np.isfinite(gradient).all()
