"""The command `gates`, and the ways out of a fitted set."""

import csv
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from gate_set_lab import experiment

import rhoscope as rs


@pytest.fixture(scope="module")
def gates():
    return rs.reconstruct_gates(experiment(1, length=4, infidelity=0.01)[1])


def test_the_command_gives_what_python_does(gates, run):
    rs.save(gates.data, "counts.csv")
    printed = json.loads(run("gates counts.csv --json -o gates.rho --summary rows.csv").out)
    assert printed["gates"] == gates.to_dict()["gates"]
    assert printed["infidelity_of_gate_x90"]["low"] == (1 - gates["x90"].fidelity()).low
    (row,) = csv.DictReader(Path("rows.csv").read_text().splitlines())
    assert float(row["infidelity_of_gate_idle"]) == printed["gates"]["idle"]["infidelity"]["value"]
    opened = rs.load_result("gates.rho")
    assert (opened.pauli_transfers == gates.pauli_transfers).all()
    assert opened["y90"].fidelity().low == pytest.approx(gates["y90"].fidelity().low)
    assert rs.load("gates.rho").circuits == gates.data.circuits


def test_the_report_has_a_budget_for_each_gate(gates, run):
    renamed = [text.replace("idle", "wait") for text in gates.data.texts]
    rs.save(rs.CircuitCounts(renamed, gates.data.counts), "counts.csv")
    refused = run("gates counts.csv")
    assert refused.code == 2
    assert "wait" in refused.err and "--target" in refused.err
    done = run("gates counts.csv --target wait=idle --report page.html --paper methods.tex")
    assert "infidelity of wait" in done.out
    page = Path("page.html").read_text("utf-8")
    assert all(f"The gate {name}" in page for name in ("wait", "x90", "y90"))
    assert "Where the data misfits" in page and "--target wait=idle" in page
    assert "gate-set tomography" in " ".join(Path("methods.tex").read_text("utf-8").split())


def test_one_gate_travels_alone(gates, tmp_path):
    gate = gates["x90"]
    rs.save(gate, tmp_path / "x90.rho")
    for copy in (rs.load_result(tmp_path / "x90.rho"), pickle.loads(pickle.dumps(gate))):
        assert copy.fidelity().high == pytest.approx(gate.fidelity().high)
    assert gate.fidelity(tmp_path / "x90.rho").value == pytest.approx(1, abs=1e-6)
    assert gate.to_dict()["fidelity"]["value"] == gate.fidelity().value
    assert "x90" in repr(gate) and "SPAM error" in repr(gates)


def test_gates_are_found_by_name(gates):
    assert list(gates) == ["idle", "x90", "y90"] and "Gx" not in gates
    with pytest.raises(rs.InputError, match="choose one of: idle, x90, y90"):
        gates["Gx"]
    with pytest.raises(rs.InputError, match="nearly 0 or π"):
        gates["idle"].over_rotation()
    assert np.angle(gates["x90"].eigenvalues)[-1] == pytest.approx(
        np.pi / 2 + gates["x90"].over_rotation().value
    )
