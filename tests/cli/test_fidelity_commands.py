import json
import sys

import numpy as np
import pytest

import rhoscope as rs
from rhoscope.io.saving.writing import save

KET = rs.states.haar(4, seed=11)


@pytest.fixture
def files(run):
    np.save("target.npy", KET)
    rho = 0.9 * rs.states.projector(KET) + np.eye(4) / 40
    save(rs.simulate(rho, rs.measurements.pauli(rs.plan(KET, 3)), shots=1000), "counts.csv")


def test_plan(run):
    assert json.loads(run("plan w --qubits 3 -k 2 --json").out)["settings"] == rs.plan("w", 2, qubits=3)
    assert "determines the fidelity" in run("plan phi+ --settings 1 --measured XX,ZZ").out
    assert run("plan ghz").code == 2


def test_the_network_stands_beside_the_bounds(run, files):
    settings = ",".join(rs.plan(KET, 3))
    options = "--shots 1000 --epochs 2 --examples 8192 --batch-size 256 --width 32 --held-out 1000"
    assert (
        run(f"train fidelity --target target.npy --settings {settings} {options} -o m.safetensors").code == 0
    )
    line = "fidelity counts.csv --target target.npy --model m.safetensors --threshold 0.92"
    record = json.loads(run(f"{line} --json").out)
    assert record["bounds"]["low"] < record["fidelity"]["low"] < 0.925 < record["fidelity"]["high"]
    assert (record["method"], record["linear"], record["verdict"]) == ("neural", None, "undecided")
    printed = run(line)
    assert f"measure {rs.plan(KET, 4)[3]} next" in printed.out


def test_without_the_extra_the_shipped_network_answers(run, files, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    result = run("fidelity counts.csv --target target.npy")
    assert result.code == 0
    assert "any state that fits" in result.out
    assert "assumes the prior" in result.out and not result.err


def test_determining_settings_give_the_linear_estimate(run):
    counts = {"XX": {"00": 90, "01": 10}, "YY": {"01": 80, "11": 20}, "ZZ": {"11": 90, "10": 10}}
    save(rs.Data.from_counts(counts), "bell.csv")
    record = json.loads(run("fidelity bell.csv --target phi+ --method bounds --json").out)
    assert record["linear"]["value"] == pytest.approx((1 + 0.8 + 0.6 + 0.8) / 4)
    assert record["linear"]["error"] == pytest.approx(np.sqrt((0.36 + 0.64 + 0.36) / 100) / 4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--target mixed", "pure state"),
        ("--target 010", "3 qubits"),
        ("--target w --threshold 96", "below 1"),
    ],
)
def test_bad_input_is_one_message(run, files, options, cause):
    result = run(f"fidelity counts.csv {options}")
    assert (result.code, result.out) == (2, "")
    assert cause in result.err


def test_a_simulated_gate_has_the_fidelity_of_its_noise(run):
    assert run("simulate cnot --process --white-noise 0.1 -o cnot.csv").code == 0
    found = json.loads(run("process cnot.csv --target cnot --json --no-intervals").out)
    assert found["fidelity"]["value"] == pytest.approx(0.9 + 0.1 / 16, abs=0.01)
    assert "--white-noise" in run("simulate cnot --process --depolarising 0.1").err
