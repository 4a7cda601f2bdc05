"""Python answers whatever a command answers, with the same numbers."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.states.channels import add_white_noise

RHO = add_white_noise(rs.states.projector(rs.states.haar(4, seed=3)), 0.1)
STRINGS = [first + second for first in "IXYZ" for second in "IXYZ"][1:]
# What only a command knows.
HEADING = ("file", "index", "fingerprint")


@pytest.fixture
def printed(run):
    def entries(data, line):
        rs.save(data, "data.rho")
        command, *options = line.split()
        found = json.loads(run(" ".join([command, "data.rho", *options, "--json"])).out)
        return {key: value for key, value in found.items() if key not in HEADING}

    return entries


def test_a_state_a_gate_and_a_calibration(printed):
    data = rs.simulate(RHO, m.pauli(2), shots=200)
    entries = rs.reconstruct(data).to_dict("graph:0-1", confidence=0.9)
    assert entries == printed(data, "reconstruct --target graph:0-1 --confidence 0.9")
    assert entries["standard_errors"]["purity"] == rs.reconstruct(data).purity(confidence=0.9).error
    data = rs.simulate("h", m.process(list("01+-RL"), m.pauli(1)), shots=200)
    assert rs.reconstruct_process(data).to_dict("h") == printed(data, "process --target h")
    assert rs.calibrate(data).to_dict() == printed(data, "calibrate")


def test_a_certificate_and_its_next_setting(printed):
    data = rs.simulate(RHO, m.pauli(["XX", "ZZ"]), shots=200)
    assert rs.certify(data).to_dict() == printed(data, "certify")
    assert rs.certify(data).to_dict(among="pauli") == printed(data, "certify --next basis.json")
    assert json.loads(Path("basis.json").read_text())["setting"] not in ("XX", "ZZ")


def test_a_comparison(printed):
    data = rs.simulate(RHO, m.pauli(2), shots=200)
    comparison = rs.compare(data, "HD", methods=["mle", "linear"])
    ours, theirs = comparison.to_dict(), printed(data, "compare --target HD --methods mle,linear")
    for method in (*ours["methods"], *theirs["methods"]):
        del method["seconds"]
    assert ours == theirs and "deviance" in repr(comparison)
    with pytest.raises(rs.InputError, match="nonsense"):
        rs.compare(data, "nonsense")
    assert "No method applies" in repr(
        rs.compare(rs.simulate(np.eye(3)[0], m.mub(3), shots=9), methods=["nne"])
    )


def test_pairs(printed):
    ket = np.einsum("ac,b->abc", rs.states.bell().reshape(2, 2), [0.6, 0.8j]).ravel()
    data = rs.simulate(ket, m.pauli(3), shots=300)
    pairs = rs.pairs(data)
    assert pairs.to_dict() == printed(data, "pairs")
    assert list(pairs) == [(0, 1), (0, 2), (1, 2)] and pairs.entangled() == [(0, 2)]
    assert pairs[0, 2].fidelity("phi+").value > 0.98 > 0.5 > pairs[0, 1].fidelity("phi+").value
    with pytest.raises(KeyError, match="order 0, 1, 2"):
        pairs[2, 0]
    chosen = rs.pairs(rs.load("data.rho", qubits=[2, 0]))
    assert chosen.entangled() == [(2, 0)] and chosen.to_dict() == printed(data, "pairs --qubits 2,0")
    rs.save(pairs, "pairs.rho")
    assert rs.load_result("pairs.rho").coordinates["second"].tolist() == [1, 2, 2]


@pytest.mark.parametrize(("strings", "method"), [(STRINGS, "linear"), (["XX", "ZZ"], "bounds")])
def test_the_fidelity_from_pauli_averages(strings, method, printed):
    data = rs.simulate(
        add_white_noise(rs.states.projector(rs.states.bell()), 0.1), m.pauli_observables(strings), sigma=0.01
    )
    theirs = printed(data, "fidelity --target phi+ --threshold 0.8")
    estimate = rs.estimate_fidelity(data, "phi+")
    assert theirs["method"] == method and estimate.low < 0.925 < estimate.high
    assert theirs["fidelity"] == {"value": estimate.value, "low": estimate.low, "high": estimate.high}
    assert [each.code for each in estimate.warnings] == ["settings-incomplete"] * (method == "bounds")
    assert rs.check_fidelity(data, "phi+", 0.8).to_dict().items() <= theirs.items()
    with pytest.raises(rs.InputError):
        rs.estimate_fidelity(data, "phi+", "neural")


@pytest.mark.parametrize("method", [None, "bounds", "linear"])
def test_the_fidelity_warns_alike_of_data_that_no_state_fits(method, printed):
    data = rs.Data(m.pauli_observables(["XX", "YY", "ZZ"]), values=[0.9, 0.9, 0.9], sigma=0.01)
    theirs = printed(data, "fidelity --target phi+" + (f" --method {method}" if method else ""))
    assert ("fit-failed" in [each["code"] for each in theirs["findings"]]) == (method != "linear")
    assert rs.estimate_fidelity(data, "phi+", method).to_dict()["findings"] == theirs["findings"]
    assert rs.check_fidelity(data, "phi+", 0.5, method=method).to_dict()["findings"] == theirs["findings"]


def test_counts_that_are_not_whole_still_have_bounds(printed):
    data = rs.Data(m.pauli(["XX", "ZZ"]), counts=[[45.5, 5, 5, 45]] * 2)
    assert printed(data, "fidelity --target phi+ --method bounds")["linear"] is None


def test_advice_suits_the_data_and_the_command_line(run):
    averages = rs.simulate(RHO, m.pauli_observables(STRINGS), sigma=0.01)
    skipped = rs.compare(averages, methods=["nne", "cnn"]).skipped
    assert len(skipped) == 2 and not any("neural" in reason for reason in skipped.values())
    rs.save(rs.simulate([RHO, RHO], m.pauli(2), shots=10), "stack.rho")
    assert "--index" in run("fidelity stack.rho --target phi+").err


def test_the_linear_estimates_error_includes_the_excess_scatter_that_its_interval_does():
    estimate = rs.estimate_fidelity(rs.load(rs.io.example_file()), "phi+", "linear")
    assert 4 < (estimate.high - estimate.low) / estimate.error < 7


def test_a_classification_and_a_stack_of_them(printed, run):
    pytest.importorskip("torch")
    states = np.array([rs.states.projector(rs.states.fock(level, cutoff=6)) for level in (1, 3)])
    stack = rs.simulate(states, m.husimi(m.grid(5, 32), cutoff=6))
    assert rs.classify(stack[0]).to_dict(displacements=2) == printed(stack[0], "classify --next 2")
    rs.save(stack, "stack.rho")
    lines = [json.loads(line) for line in run("classify stack.rho --json").out.splitlines()]
    assert [(line["index"], line["label"]) for line in lines] == [(0, "fock"), (1, "fock")]


def test_an_inspection_and_the_command_that_it_gives(run):
    rows = [f"{day},{setting},{bit},{40 + bit}" for day in (1, 2) for setting in "XYZ" for bit in (0, 1)]
    Path("counts.csv").write_text("\n".join(["day,setting,outcome,counts", *rows]))
    found = rs.inspect("counts.csv", keep={"day": 2}, qubits=(0,))
    assert found.to_dict() == json.loads(run("inspect counts.csv --keep day=2 --qubits 0 --json").out) | {
        "command": found.command
    }
    assert found.refusal is None and found.contents[0].columns[0] == "day"
    assert found.data in run(" ".join(shlex.split(found.command)[1:])).out
    assert rs.inspect("counts.csv", readout=np.eye(2)).command is None
    assert rs.inspect("missing.csv").refusal.code == "unreadable-file"
    with pytest.raises(TypeError):
        rs.inspect("counts.csv", sheat=1)
