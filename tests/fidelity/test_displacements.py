"""Plans of a mode's displacements."""

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.fidelity.displacements import _Variance
from rhoscope.measurements.base import hermitian_coordinates


def variance_a_shot(alphas, levels):
    """The summed variance of linear inversion's elements, times the number of points."""
    design = hermitian_coordinates(m.parity(alphas, cutoff=levels).operators())
    return np.trace(np.linalg.inv(design.T @ design)) * len(design)


def test_a_plan_beats_the_default_grid_threefold():
    assert 3 * variance_a_shot(rs.plan(cutoff=8), 8) < variance_a_shot(m.grid(4.5, 41), 8)


def test_the_gradient_matches_differences():
    rng = np.random.default_rng(0)
    cost, at, along = _Variance(3, rs.states.haar(3, seed=1), np.array([3j])), *rng.normal(size=(2, 80))
    difference = (cost(at + 1e-6 * along)[0] - cost(at - 1e-6 * along)[0]) / 2e-6
    assert cost(at)[1] @ along == pytest.approx(difference, rel=1e-4)


def test_a_plan_for_a_target_determines_other_states_too():
    alphas, other = rs.plan([1, 0.5j, 0, -1], rule="displacements"), rs.states.random_mixed(4, 2, seed=1)
    assert rs.reconstruct(rs.simulate(other, m.parity(alphas))).fidelity(other).value > 0.999


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((), {}, "needs a target"),
        ((None, 10), {"cutoff": 8}, "at least 68"),
        (("cat:2",), {"cutoff": 4}, "needs 1. levels"),
        (("cat:2",), {"qubits": 2}, "no qubits"),
        ((), {"cutoff": 200}, "cutoff"),
    ],
)
def test_refusals(arguments, options, cause):
    with pytest.raises(rs.InputError, match=cause):
        rs.plan(*arguments, **options)
