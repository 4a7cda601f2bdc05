"""The commands on more qubits than a density matrix allows."""

import json
from pathlib import Path

import pytest

import rhoscope as rs
from rhoscope.core import memory


def test_a_chain_with_every_output(run):
    assert (
        run(
            "simulate cluster --qubits 13 --settings random:15000 --shots 1 --depolarising 0.01 -o s.rho"
        ).code
        == 0
    )
    done = run(
        "reconstruct s.rho --method chain --target cluster --json --report r.html --plot p.png -o c.rho"
    )
    found = json.loads(done.out)
    assert found["fidelity"]["low"] < 0.9925**13 < found["fidelity"]["high"] and not found["warnings"]
    assert (found["method"], found["bonds"]) == ("chain", [2] * 12)
    assert rs.load_result("c.rho").fidelity("cluster").value == pytest.approx(found["fidelity"]["value"])
    assert "Is the chain large enough?" in Path("r.html").read_text("utf-8") and Path("p.png").stat().st_size
    assert "has no density matrix" in run("reconstruct s.rho --method chain -o c.npy").err
    assert "--method chain" in run("reconstruct s.rho --qubits 0,1 --bond 2").err


def test_the_fidelity_of_a_hundred_qubits_from_its_plan(run):
    settings = run("plan ghz --qubits 100 -k 30").out.split()
    for _ in range(2):  # A simulation may replace its own output.
        assert (
            run(
                f"simulate ghz --settings {','.join(settings)} --shots 100 --depolarising 0.002 -o g.csv"
            ).code
            == 0
        )
    found = json.loads(run("fidelity g.csv --target ghz --threshold 0.5 --json").out)
    assert found["fidelity"]["low"] < 0.9985**100 < found["fidelity"]["high"]
    assert (found["method"], found["verdict"]) == ("linear", "above")


def test_twelve_qubits_under_a_memory_cap_work_or_are_refused_at_once(run, monkeypatch):
    run("simulate ghz --qubits 12 --settings plan:15 --shots 100 -o g.csv")
    monkeypatch.setattr(memory, "memory_limit", lambda: 2 * 10**9)
    assert json.loads(run("fidelity g.csv --target ghz --json").out)["fidelity"]["low"] > 0.95
    assert "from two settings" in run("fidelity g.csv --target ghz --method bounds").out
    for options in ("--target w", "--target cluster", "--target w --method bounds"):
        refused = run(f"fidelity g.csv {options}")
        assert refused.code == 2 and "--rank" in refused.err


@pytest.mark.parametrize(("settings", "shots"), [("pairs", 600), ("haar:150", 100)])
def test_the_map_of_pairs_finds_the_entangled_ones(run, settings, shots):
    state = "graph:0-5,2-3 --qubits 7 --depolarising 0.05"
    run(f"simulate {state} --settings {settings} --shots {shots} -o s.rho")
    found = json.loads(run("pairs s.rho --json --plot map.png -o pairs.rho").out)["pairs"]
    assert [pair["qubits"] for pair in found if pair["entangled"]] == [[0, 5], [2, 3]]
    assert rs.load_result("pairs.rho")[4].concurrence().value == pytest.approx(found[4]["concurrence"])
    assert "5,0" in run("pairs s.rho --qubits 5,1,0").out


def test_pairs_that_were_not_measured_are_left_out(run):
    settings = ",".join(a + b + a for a in "XYZ" for b in "XYZ")
    run(f"simulate ghz --settings {settings} -o s.csv")
    found = json.loads(run("pairs s.csv --json").out)
    assert [pair["concurrence"] is None for pair in found["pairs"]] == [False, True, False]
    assert found["findings"][0]["code"] == "settings-incomplete"
