"""A mode's figures, plans of displacements and a photon counter, from the command line."""

import json
from pathlib import Path

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m

ALL = (
    "wigner_at_origin,negative_volume,photon_numbers,mean_photons,g2,squeezing,cat_fidelity,coherent_fidelity"
)


def test_figures_reach_json_the_report_and_the_paper(run):
    rs.save(rs.simulate("coherent:0.5+0.6i", m.parity(m.grid(2.5, 13)), shots=2000), "map.csv")
    done = run(f"reconstruct map.csv --figures {ALL} --json --report map.html --paper map.tex")
    record, page = json.loads(done.out), Path("map.html").read_text("utf-8")
    assert record["coherent_phase"]["low"] < np.arctan2(6, 5) < record["coherent_phase"]["high"]
    assert record["g2"]["value"] == pytest.approx(1, abs=0.3)
    assert record["photon_numbers"][1] == record["population_1"]
    assert record["negative_volume"]["low"] == 0
    assert "W(0)" in page
    assert "wigner at origin" in record["assumptions"][0]["message"]
    assert "which noise alone could give" in page
    assert "U+" not in Path("map.tex").read_text("utf-8")


@pytest.mark.parametrize("with_sigma", [True, False])
def test_a_plan_is_filled_in_and_read_back(run, with_sigma):
    assert run("plan --cutoff 4 -o plan.csv").code == 0
    lines = Path("plan.csv").read_text("utf-8").splitlines()
    head, rows = (
        lines[: lines.index("re,im,parity,sigma") + 1],
        lines[lines.index("re,im,parity,sigma") + 1 :],
    )
    alphas = [complex(*map(float, row.split(",")[:2])) for row in rows]
    assert alphas == rs.plan(cutoff=4).tolist()
    truth = rs.states.haar(4, seed=2)
    data = rs.simulate(truth, m.parity(alphas), shots=3000)
    cells = zip(rows, data.values, data.sigma, strict=True)
    filled = [f"{row[:-1]}{value},{sigma if with_sigma else ''}" for row, value, sigma in cells]
    Path("plan.csv").write_text("\n".join(head + filled), "utf-8")
    result = rs.reconstruct(rs.load("plan.csv"))
    assert result.fidelity(truth).value > 0.99
    assert not result.warnings
    assert "--force" in run("plan --cutoff 4 -o plan.csv").err


def test_a_counter_is_calibrated_and_drawn(run):
    means, counter = np.linspace(0.2, 3, 8), m.photon_counter(4, efficiency=0.55)
    rows = [
        [mean, *rs.simulate(f"coherent:{mean**0.5}", counter, shots=30_000, seed=seed).counts]
        for seed, mean in enumerate(means)
    ]
    np.savetxt("probes.csv", rows, "%g", ",")
    record = json.loads(run("calibrate probes.csv -o counter.rho --plot counter.svg --json").out)
    assert record["efficiency"]["low"] < 0.55 < record["efficiency"]["high"]
    assert "probes' calibration" in record["assumptions"][0]["message"]
    assert "<svg" in Path("counter.svg").read_text("utf-8")
