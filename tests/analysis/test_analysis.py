"""One analysis does each piece of work once, for any figure and any model."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.analysis.analysis import Analysis
from rhoscope.analysis.figure import Figure, fidelity_figure, purity_figure
from rhoscope.states.channels import add_white_noise
from rhoscope.uncertainty import bootstrap
from rhoscope.uncertainty.goodness import Goodness
from rhoscope.uncertainty.model import Model
from rhoscope.uncertainty.scatter import ExtraNoise

KET = rs.states.haar(4, seed=3)
RHO = add_white_noise(rs.states.projector(KET), 0.2)


@pytest.fixture
def work(monkeypatch):
    """How often each stack of repeats was inverted, and how often refitted."""
    done, invert, refit = Counter(), bootstrap.linear_inversion, Model.refit

    def counted_inversion(stack):
        done["inverted", hash(stack.observed.tobytes())] += 1
        return invert(stack)

    def counted_refit(model, stack):
        done["refitted", len(stack), hash(stack.observed.tobytes()), stack.measurement.fingerprint[:8]] += 1
        return refit(model, stack)

    monkeypatch.setattr(bootstrap, "linear_inversion", counted_inversion)
    monkeypatch.setattr(Model, "refit", counted_refit)
    return done


@pytest.mark.parametrize("method", ["mle", "linear"])
@pytest.mark.parametrize("name", ["clean", "james", "mirrored"])
def test_every_simulation_and_bootstrap_runs_once(name, method, work, tmp_path):
    data = rs.load(rs.io.example_file()) if name == "james" else rs.simulate(RHO, m.pauli(2), shots=2000)
    if name == "mirrored":
        rs.save(data, tmp_path / "counts.csv")
        data = rs.load(tmp_path / "counts.csv", relabel="0:-Y")
    result = rs.reconstruct(data, method)
    assert (name == "mirrored") == any(each.code == "fit-mirrored" for each in result.warnings)
    result.to_dict(KET)
    first = work.copy()
    assert first and set(first.values()) == {1}
    for figure in (result.purity, result.entropy, result.concurrence, result.negativity):
        assert figure().low <= figure(confidence=0.8).low
    assert result.fidelity(RHO).error and result.elements() and result.checks(KET) and repr(result)
    result.to_dict(KET)
    assert work == first


def test_a_gates_figures_share_their_resamples_and_values_need_none(work):
    gate = rs.reconstruct_process(rs.simulate("h", m.process(1, m.pauli(1)), shots=500))
    assert f"{1 - gate.average_fidelity('h'):.0f} {gate.unitarity():.0f}" == "0 1" and not work
    gate.to_dict("h")
    assert gate.coherent_error("x").low > 0.4 and gate.unitarity().high
    assert set(work.values()) == {1}


def test_intervals_do_not_depend_on_what_was_asked_before():
    data = rs.load(rs.io.example_file())
    first, second = rs.reconstruct(data, "linear"), rs.reconstruct(data, "linear")
    assert second.warnings and second.concurrence(confidence=0.99).low
    assert first.concurrence() == second.concurrence()
    assert first.checks() == second.checks()


def test_a_stack_gives_what_each_of_its_results_gives_alone():
    results = rs.reconstruct(rs.simulate(rs.states.bures(4, size=4), m.pauli(2), shots=300))
    for together, result in zip(results.to_dict(KET)["results"], results, strict=True):
        alone = result.to_dict(KET)
        assert together["checks"] == alone["checks"]
        for name in ("fidelity", "purity", "entropy", "concurrence", "negativity", "standard_errors"):
            assert together[name] == pytest.approx(alone[name])


@dataclass(frozen=True, eq=False)
class Bunched(Model):
    """Every event is counted four times."""

    def resample(self, rho, count, rng):
        events = Model(self.data.replace(counts=self.data.counts / 4), rho).resample(rho, count, rng)
        return events.replace(counts=4 * events.counts)


@pytest.mark.parametrize("figure", [fidelity_figure(KET), purity_figure(4)], ids=["linear", "quadratic"])
def test_a_new_models_own_noise_reaches_every_kind_of_figure(figure):
    events = rs.simulate(RHO, m.pauli(2), shots=2000)
    rho = rs.reconstruct(events).rho
    right = Analysis(Model(events, rho), with_excess=False).estimate(figure)
    bunched = Analysis(Bunched(events.replace(counts=4 * events.counts), rho), with_excess=False)
    assert bunched.estimate(figure).error == pytest.approx(right.error, rel=0.3)


def test_standard_errors_are_the_scatter_of_the_values():
    results = rs.reconstruct(
        rs.simulate(np.tile(RHO, (60, 1, 1)), m.pauli(2), shots=3000), shot_noise_only=True
    )
    coherence = Figure("coherence", lambda rho: np.abs(rho[..., 0, 3]), (0, 0.5))
    figures = {
        "expectation": lambda result: result.expectation("XY"),
        "infidelity": lambda result: 1 - result.fidelity(KET),
        "purity": lambda result: result.purity(confidence=0.68),
        "concurrence": lambda result: result.concurrence(),
        "coherence": lambda result: result._estimate(coherence, 0.95),
    }
    for name, figure in figures.items():
        scatter = np.std([figure(result).value for result in results], ddof=1)
        assert 0.75 < np.mean([figure(result).error for result in results[:5]]) / scatter < 1.6, name


def test_the_error_of_a_biased_value_is_not_smaller_than_its_bias():
    ket = rs.states.haar(32, seed=1)
    rho = add_white_noise(rs.states.projector(ket), 0.1)
    fidelity = rs.reconstruct(rs.simulate(rho, m.pauli(5), shots=1000), rank=1).fidelity(ket)
    assert fidelity.error == pytest.approx(fidelity.value - rs.states.fidelity(rho, ket), rel=0.15)


@pytest.mark.parametrize("freedom", [3, 4, 10, 100])
def test_the_two_approximations_that_spare_loading_scipy_agree_with_it(freedom):
    for confidence in (0.68, 0.95, 0.99):
        level = (1 + confidence) / 2
        exact = stats.t.ppf(level, freedom) / stats.norm.ppf(level)
        assert ExtraNoise(1, freedom).caution(confidence) == pytest.approx(exact, rel=0.03)
    for chance in (0.12, 0.02, 0.002):
        test = Goodness(stats.chi2.isf(chance, freedom), freedom, 2 * freedom, freedom, freedom, np.zeros(0))
        assert test.tail == pytest.approx(chance, rel=0.1)
