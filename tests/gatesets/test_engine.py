"""The passes over circuits and the barrier, against naive versions."""

import cvxpy as cp
import numpy as np
import pytest

from rhoscope.data.circuits.parsing import parse_circuit
from rhoscope.gatesets import batches, costs
from rhoscope.gatesets.barrier import Barrier, blocks_of
from rhoscope.gatesets.factoring import Factored, expanded
from rhoscope.gatesets.gauge import gauge_directions
from rhoscope.gatesets.layout import Layout, depolarised, ideal_set
from rhoscope.gatesets.problem import Problem

TEXTS = [
    "{}",
    "Ga",
    "GaGb(GbGa)^7Gb",
    "(Ga)^2Gb(GaGbGb)^50Ga^3",
    "Gb((Ga)^3Gb)^45",
    "(Ga)^70Gb(Gb)^90",
    "Gb" + "GaGaGb" * 60 + "Ga",
    "GaGbGbGaGaGaGbGaGbGbGbGbGaGaGbGaGbGaGaGaGaGb",
]


def random_problem(dim, texts=TEXTS):
    rng, layout = np.random.default_rng(dim), Layout(dim, 2)
    unitaries = np.linalg.qr(rng.normal(size=(2, dim, dim)) + 1j * rng.normal(size=(2, dim, dim)))[0]
    vector = layout.vector(depolarised(ideal_set(unitaries), 0.003)) + 3e-4 * rng.normal(size=layout.size)
    circuits = [parse_circuit(text) for text in texts]
    counts = rng.integers(0, 20, (len(texts), dim)) + (np.arange(dim) == 0.0)
    return (
        Problem(layout, Factored.of(circuits, ["Ga", "Gb"]), counts, np.arange(len(texts))),
        vector,
        circuits,
    )


def gate_by_gate(layout, vector, circuit):
    gates, state, effects = layout.parts(vector)
    for name in expanded(circuit):
        state = gates["ab".index(name[1])] @ state
    return effects @ state


@pytest.mark.parametrize("room", [2**21, 500])
@pytest.mark.parametrize("dim", [2, 4])
@pytest.mark.parametrize("texts", [TEXTS, TEXTS[:1]])
def test_probabilities_and_derivatives_match_a_plain_product(dim, room, texts, monkeypatch):
    monkeypatch.setattr(batches, "_ROOM", room)
    problem, vector, circuits = random_problem(dim, texts)

    def plain(at):
        return np.array([gate_by_gate(problem.layout, at, circuit) for circuit in circuits])

    assert problem.probabilities(vector) == pytest.approx(plain(vector), abs=1e-12)
    step = 1e-7 * np.random.default_rng(1).normal(size=len(vector))
    change, terms = (
        (plain(vector + step) - plain(vector - step)) / 2,
        costs.squares(problem.counts, plain(vector)),
    )
    gradient, curvature = problem.expansion(vector, terms)
    assert gradient @ step == pytest.approx(np.sum(terms.slopes * change), rel=1e-5)
    assert step @ curvature @ step == pytest.approx(np.sum(terms.curvatures * change**2), rel=1e-5)
    assert problem.gradient(vector, terms) == pytest.approx(gradient, rel=1e-8, abs=1e-8)
    along_gauge = gauge_directions(problem.layout, problem.layout.parts(vector)) @ gradient
    assert np.abs(along_gauge).max() < 1e-9 * np.abs(gradient).max()


def test_a_circuit_written_in_full_shows_its_germ():
    factored = random_problem(2)[0].factored
    assert factored.core_depths[factored.core[6]] >= 177
    assert factored.depths.tolist() == [0, 1, 17, 156, 181, 161, 182, 22]


def test_the_likelihood_has_its_slope_on_both_sides_of_zero():
    counts = np.array([[0.0, 50], [0, 50], [3, 47], [3, 47]])
    chances = np.array([[0.01, 0.99], [-0.01, 1.01], [0.05, 0.95], [-0.002, 1.002]])
    step = 1e-8 * np.array([[1, -1], [2, -2], [3, -3], [1, -1]])
    change = (
        costs.likelihood(counts, chances + step).value - costs.likelihood(counts, chances - step).value
    ) / 2
    assert change == pytest.approx(np.sum(costs.likelihood(counts, chances).slopes * step), rel=1e-5)
    assert 2 * costs.likelihood(counts[::2], chances[::2]).value == pytest.approx(
        costs.deviance(counts[::2], chances[::2])
    )


def test_the_barrier_reaches_the_optimum_of_a_convex_solver():
    layout, rng = Layout(2, 1), np.random.default_rng(0)
    start = layout.vector(depolarised(ideal_set([np.diag([1, 1j])]), 0.1))
    root, wanted = 5 * rng.normal(size=(30, layout.size)), start + 0.2 * rng.normal(size=layout.size)
    barrier, vector, curvature = Barrier(layout, start), start, root.T @ root
    for _ in range(8):
        vector = vector + barrier.minimise(vector, curvature @ (vector - wanted), curvature, 1e-7)
    unknown, constraints = cp.Variable(layout.size), []
    slopes = [
        [*gates, *others]
        for gates, others in (blocks_of(layout, row, is_change=True) for row in np.eye(layout.size))
    ]
    for place, constant in enumerate(block for blocks in blocks_of(layout, 0 * start) for block in blocks):
        constraints.append(constant + sum(unknown[row] * each[place] for row, each in enumerate(slopes)) >> 0)
    least = cp.Problem(cp.Minimize(cp.sum_squares(root @ (unknown - wanted))), constraints).solve("CLARABEL")
    assert least > 1
    assert np.sum((root @ (vector - wanted)) ** 2) == pytest.approx(least, abs=1e-4)
