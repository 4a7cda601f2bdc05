"""A seeded sample of the simulated labs in benchmarks/labs, and tests of their scorer."""

from pathlib import Path

import numpy as np
import pytest

import rhoscope as rs

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    from labs import LABS, cavity, homodyne, modes, physics, scoring, truths
    from labs.bench import Experiment

# Each is the first seed of one of the quicker experiments.
SAMPLE = {
    "transmons": (0, 1, 2, 3, 4, 7),
    "ions": (0, 2, 4),
    "photons": (0, 1, 2, 3),
    "cavity": (0, 1),
    "homodyne": (0,),
}


def test_few_runs_are_silently_wrong():
    runs = [scoring.score(lab, seed) for lab, seeds in SAMPLE.items() for seed in seeds]
    assert [run.refusal for run in runs if run.refusal] == []
    assert [figure for run in runs for figure in run.without_truth] == []
    assert all(run.joint for run in runs)
    # At the promised 5%, more than two of these sixteen would be wrong in 4% of such samples.
    wrong = [(run.lab, run.seed) for run in runs if run.is_silently_wrong]
    assert len(wrong) <= 2, wrong


def test_the_cost_of_wrong_axes_is_what_other_axes_give(tmp_path):
    """A cat on axes that are 3.5% off seems more mixed than it is."""
    scoring.score("cavity", 2073, keep=tmp_path)
    target = np.load(tmp_path / "target.npy")
    nominal, *others = (
        rs.reconstruct(rs.load(tmp_path / "map.csv", axis_scale=each)) for each in (1, 0.97, 1.03)
    )
    shifts = [each.fidelity(target).value - nominal.fidelity(target).value for each in others]
    [assumption] = nominal.to_dict(target)["assumptions"]
    assert shifts[1] > 0.015
    assert assumption["cost"]["fidelity"] == pytest.approx(shifts, abs=0.01)


def test_ideal_labs_are_right_without_warnings():
    runs = [scoring.score(lab, seed, ()) for lab in ("transmons", "photons") for seed in (0, 1, 3)]
    assert not any(run.causes for run in runs)
    assert sum(run.is_silently_wrong for run in runs) <= 1
    assert sum(bool(run.warnings) for run in runs) <= 1


@pytest.mark.parametrize(
    ("causes", "size", "allowed"),
    [
        ({"readout": 0.005}, 0.01, (0.90, 0.94)),
        ({"readout": 0.02, "leakage": 0.01}, 0.01, (0.90, 0.98)),
        ({"readout": 0.03}, None, (0.90, 0.94)),
        ({"thermal": 0.03}, 0.01, (0.90, 0.92)),
    ],
)
def test_an_assumption_allows_only_for_the_causes_that_it_names(causes, size, allowed):
    assumption = {"code": "readout-ideal", "size": size, "cost": {"fidelity": [0, 0.02], "purity": [-1, 1]}}
    verdict = scoring.judged("fidelity", {"low": 0.90, "high": 0.92}, 0.95, [assumption], causes)
    assert verdict.allowed == pytest.approx(allowed)
    assert verdict.misses
    assert verdict.is_silent == (allowed[1] < 0.95)


@pytest.mark.parametrize(("cause", "is_silent"), [("phase-drift", False), ("thermal", True)])
def test_a_failed_fit_excuses_only_a_miss_that_drift_caused(monkeypatch, cause, is_silent):
    def experiment(bench):
        sizes = {name: bench.draw(name, 0.3, 0.4) for name in ("phase-drift", "thermal")}
        for name, size in sizes.items():
            bench.suffers(name, size)
        # Drift makes two measurements of X disagree, and `cause` alone moves the truth.
        zeros = {"X": 500, "-X": 800 if sizes["phase-drift"] else 500, "Y": 500, "Z": 950}
        pulses = {"X": "Y-90", "-X": "Y90", "Y": "X90", "Z": "I"}
        rows = [(pulses[axis], bit, abs(1000 * bit - n)) for axis, n in zeros.items() for bit in (0, 1)]
        file = bench.table("counts.csv", "pulse,outcome,counts", rows)
        arguments = ["reconstruct", file, "--target", "H", "--shot-noise-only"]
        return Experiment(arguments, {"fidelity": 0.95 - sizes[cause]})

    monkeypatch.setitem(LABS, "rigged", {"state": experiment})
    run = scoring.score("rigged", 0)
    assert run.joint[0].misses
    assert {"fit-failed", "fit-apparatus"} & set(run.warnings)
    assert run.is_silently_wrong == is_silent


def test_the_truth_of_a_turned_gate_that_leaks():
    target = physics.random_unitary(np.random.default_rng(0), 4)
    turned = physics.evolution(0.2 * physics.pauli("XY") / 2) @ target
    truth = truths.of_gate(np.sqrt(0.9) * turned[None], target)
    assert truth["rotations: XY"] == pytest.approx(0.2, abs=1e-5)
    assert truth["leakage"] == pytest.approx(0.1)
    assert truth["unitarity"] == pytest.approx(0.81)
    assert truth["coherent_error"] == pytest.approx(0.9 * np.sin(0.1) ** 2)
    assert truth["average_fidelity"] == pytest.approx(0.9 * (4 * np.cos(0.1) ** 2 + 1) / 5)


def test_the_optical_labs_see_a_coherent_state_where_it_is():
    rho = physics.projector(modes.coherent(np.random.default_rng(0), 1.2))
    alpha, points = np.trace(rho @ modes.lowering(modes.LEVELS)), np.array([0.3 + 1j, -1, -2.8 - 2.8j])
    expected = np.exp(-2 * np.abs(points - 0.8 * alpha) ** 2)
    assert cavity.displaced_parity(modes.after_loss(rho, 0.64), points) == pytest.approx(expected, abs=1e-6)
    mean = np.average(homodyne.GRID, weights=homodyne.quadrature_density(rho, 0.7))
    assert mean == pytest.approx(2**0.5 * (alpha * np.exp(-0.7j)).real)
