import json

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.api import comparison
from rhoscope.api.state.method_table import METHODS

KET = rs.states.haar(4, seed=1)
DATA = rs.simulate(KET, m.pauli(2), shots=500, seed=0)


@pytest.fixture
def files(tmp_path):
    rs.save(DATA, tmp_path / "counts.csv")
    np.save(tmp_path / "ket.npy", KET)


@pytest.fixture
def without_torch(monkeypatch):
    monkeypatch.setattr("rhoscope.core.extras.find_spec", lambda module: None)


def test_every_method_has_a_row_or_a_reason(run, files, without_torch):
    record = json.loads(run("compare counts.csv --target ket.npy --json").out)
    rows = {row["method"]: row for row in record["methods"]}
    assert sorted([*rows, *record["skipped"]]) == sorted(METHODS)
    assert "neural extra" in record["skipped"]["cgan"]
    best = rs.reconstruct(DATA)
    seen = DATA.counts > 0
    deviance = 2 * DATA.counts[seen] @ np.log(DATA.counts[seen] / best.prediction[seen])
    assert record["statistic"] == "deviance" and rows["mle"]["misfit"] == pytest.approx(deviance)
    assert rows["mle"]["fidelity"] == pytest.approx(best.fidelity(KET).value)
    assert rows["imle"]["converged"] and rows["linear"]["misfit"] > deviance


def test_the_table_has_the_chosen_methods_and_marks_a_prior(run, files):
    pytest.importorskip("torch")
    header, neural, linear = (
        run("compare counts.csv --methods neural,linear").out.split("\n\n")[1].split("\n")
    )
    assert header.split() == ["method", "deviance", "purity", "time"]
    assert neural.endswith("trained prior") and linear.startswith("linear") and linear.endswith("s")


def test_the_time_limit_stops_all_but_the_default_method(run, files):
    lines = run("compare counts.csv --methods mle,imle --time-limit 1e-9").out.splitlines()
    assert [line.split()[0] for line in lines if "stopped by --time-limit" in line] == ["imle"]


@pytest.mark.parametrize(("sigma", "statistic"), [(0.02, "chi-squared"), (None, "residual")])
def test_averages_share_one_cutoff_and_have_their_own_statistic(sigma, statistic):
    grid = m.grid(2, 15)
    clean = m.wigner(grid, cutoff=4).forward(rs.states.projector(KET))
    data = rs.Data(m.wigner(grid), values=np.random.default_rng(0).normal(clean, 0.02), sigma=sigma)
    found = comparison.compare(data, KET, methods=["auto", "least-squares", "neural"])
    assert found.statistic == statistic and "averages" in found.skipped["neural"]
    assert len({len(entry.result.rho) for entry in found.entries}) == 1
    assert found.entries[0].misfit == pytest.approx(0.02 if sigma is None else grid.size, rel=0.3)


def test_large_networks_are_left_out_unless_named(monkeypatch, without_torch):
    monkeypatch.setattr(comparison, "_LARGEST_NETWORK", 100)
    assert "--methods" in comparison.compare(DATA).skipped["cgan"]
    assert "neural extra" in comparison.compare(DATA, methods=["cgan"]).skipped["cgan"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--methods mle,best", "unknown method 'best'"),
        ("--time-limit 0", "above 0"),
        ("--methods nne", "extra"),
    ],
)
def test_bad_options_name_their_cause(run, files, without_torch, options, cause):
    done = run(f"compare counts.csv {options}")
    assert done.code == 2 and cause in done.err
