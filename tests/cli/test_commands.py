import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rhoscope as rs
from rhoscope.io import example_file
from rhoscope.states import haar


def test_example_gives_the_summary_shown_in_the_readme(run):
    assert run("example").code == 0
    result = run("reconstruct james2001.csv --target phi+")
    assert (result.code, result.err) == (0, "")
    readme = (Path(__file__).parents[2] / "README.md").read_text("utf-8")
    for label in ("purity", "concurrence", "fidelity"):
        line = next(line for line in result.out.splitlines() if line.startswith(label))
        # A simulation's last digit may differ between processors.
        shown = next(each for each in readme.splitlines() if each.startswith(f"{label}  "))
        numbers = [list(map(float, re.findall(r"\d\.\d+", each))) for each in (line, shown)]
        assert numbers[0][0] == numbers[1][0] and numbers[0] == pytest.approx(numbers[1], abs=0.011)


def test_example_keeps_an_edited_copy(run):
    Path("james2001.csv").write_text("mine")
    assert run("example").code == 2
    assert Path("james2001.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ("--shots 20000", "a.csv"),
        ("--shots 20000", "a.json"),
        ("--shots 20000 --measurement projectors", "a.tsv"),
        ("--sigma 0.002 --measurement observables", "a.csv"),
    ],
)
def test_simulate_then_reconstruct(run, options, name):
    np.save("state.npy", haar(4, seed=5))
    assert run(f"simulate state.npy {options} -o {name}").code == 0
    record = json.loads(run(f"reconstruct {name} --target state.npy --json -o rho.npy").out)
    assert record["fidelity"]["value"] > 0.99
    np.testing.assert_array_equal(np.load("rho.npy").imag, record["rho"]["imag"])


def test_simulate_prints_a_seeded_table(run):
    command = "simulate ghz --settings XXY,ZZZ --white-noise 0.1 --seed"
    assert run(f"{command} 1").out == run(f"{command} 1").out != run(f"{command} 2").out
    assert len(run(f"{command} 1").out.splitlines()) == 2 + 16


def test_reading_options_reach_the_reader(run):
    run("simulate 01 -o a.csv")
    for option, target in [("", "01"), ("--bit-order qiskit", "10"), ("--bits 0,1", "01")]:
        record = json.loads(run(f"reconstruct a.csv {option} --target {target} --json").out)
        assert record["fidelity"]["value"] > 0.99


def test_a_bad_file_does_not_stop_the_others(run):
    run("example")
    Path("bad.csv").write_text("setting,counts\nH,-1\n")
    result = run("reconstruct james2001.csv bad.csv james2001.csv --json -o out.json")
    assert (result.code, result.err) == (2, "error: bad.csv: row 2: counts '-1' is negative\n")
    assert [json.loads(line)["file"] for line in result.out.splitlines()] == ["james2001.csv"] * 2
    assert Path("out.json").read_text() == result.out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("reconstruct a.json --method lstsq", "least-squares"),
        ("reconstruct a.json --target 010", "a.json: "),
        ("reconstruct a.json -o ./a.json", "is an input file"),
        ("reconstruct a.json --target t.npy -o t.npy", "is an input file"),
        ("reconstruct a.json -o missing/out.json", "does not exist"),
        ("reconstruct a.json -o out.png", "must end in"),
        ("reconstruct a.json a.json -o out.npy", "holds one file"),
        ("reconstruct a.json a.json --bit-order little", "qiskit"),
        ("reconstruct a.json --bits first", "--bits takes"),
        ("simulate ghz --qubits 40", "40 qubits"),
        ("simulate phi+ --sigma 0.1", "--measurement observables"),
        ("simulate phi+ --measurement projectors -o a.json", "only Pauli counts"),
    ],
)
def test_bad_input_is_one_message_and_changes_no_file(run, tmp_path, line, message):
    run("simulate phi+ -o a.json")
    np.save("t.npy", np.eye(4) / 4)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = run(line)
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_version(run):
    assert run("--version").out == f"rhoscope {rs.__version__}\n"


def test_the_classical_path_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "rhoscope", "reconstruct", str(example_file())]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}
    assert "numpy" in imported
    assert not imported & {"scipy", "rich", "matplotlib", "torch"}


def test_values_come_before_slow_intervals(run):
    run("simulate ghz --qubits 6 --shots 100 --white-noise 0.1 -o six.csv")
    news = [line for line in run("reconstruct six.csv").err.splitlines() if line.startswith("so far")]
    values = next(place for place, line in enumerate(news) if "entropy" in line)
    assert any("eigenvalues" in line for line in news[:values])
    assert ["[" in line for line in news[values:]] == [False, True, True, True]
