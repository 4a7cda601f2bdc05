"""A refusal's advice works when it is followed, and `rhoscope inspect` gives the same."""

import json
import re
import shlex

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope import states
from rhoscope.cli import main

COUNTS = rs.simulate(states.haar(4, seed=1), m.pauli(2), shots=300, seed=1).counts.astype(int)
AXIS = np.linspace(-3, 3, 9)
MAP = 2 / np.pi * np.exp(-2 * np.abs(AXIS + 1j * AXIS[:7, None]) ** 2)
CENTRED_MAP = 2 / np.pi * np.exp(-2 * np.abs(AXIS + 1j * np.linspace(-3, 3, 7)[:, None]) ** 2)
HEADER = "setting,outcome,counts\n"
BY_SETTING = {"X": {"0": 7, "1": 3}, "Z": {"0": 1, "1": 9}}


def text(matrix):
    return "\n".join(" ".join(map(str, row)) for row in matrix)


@pytest.fixture
def run(capsys):
    def run_command(line):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        return stop.value.code or 0, *capsys.readouterr()

    return run_command


# Each file, and what its user would put in place of the advice's capitals.
REFUSED = [
    ("a.txt", text(COUNTS), {}),
    ("a.txt", text(COUNTS[:2]), {"LIST": "XX,XY"}),
    ("a.txt", text(COUNTS.reshape(-1, 1)), {}),
    ("a.txt", "700\n300\n610\n450", {"LIST": "H,V,D,R"}),
    ("a.txt", text(CENTRED_MAP), {"NAME": "wigner", "START:STOP": "-3:3"}),
    ("a.npy", CENTRED_MAP, {"NAME": "wigner", "START:STOP": "-3:3"}),
    ("a.csv", "setting,0,1\nnone,7,3\npulse A,5,5\npulse B,2,8", {"FILE": "mub"}),
    ("a.txt", text(np.resize([90, 2, 95, 88, 1, 0, 97], (3, 50))), {"LIST": "X,Y,Z", "SIDE:X": "above:40"}),
    ("a.npy", COUNTS.T, {}),
    ("a.npy", COUNTS.reshape(3, 3, 2, 2), {}),
    ("a.npy", np.arange(1, 13).reshape(4, 3), {"FILE": "mub"}),
    ("a.npz", {"run 1": COUNTS, "run 2": COUNTS}, {}),
    ("a.npz", {"one": COUNTS.ravel(), "two": COUNTS.ravel()}, {}),
    ("a.npz", {"x": AXIS, "y": AXIS[:7], "wigner": MAP.T}, {}),
    ("a.npz", {"x": AXIS, "y": AXIS[:7], "values": MAP}, {"NAME": "wigner"}),
    ("a.npz", {"bits": np.eye(3, dtype=int)[..., None]}, {}),
    ("a.json", {"a": BY_SETTING, "b": BY_SETTING}, {}),
    ("a.json", list(BY_SETTING.values()), {"LIST": "X,Z"}),
    ("a.csv", "a,b\nH,5\nV,7", {"NAMES": "setting,counts"}),
    ("a.csv", ",Measurement Basis,TT,TR,RT\n0,H,5,1,2\n1,D,7,3,4", {"NAME": "TT"}),
    ("a.txt", "Counter({'0': 5, '1': 2})\nCounter({'1': 7})", {"LIST": "X,Z"}),
    ("a.csv", "setting,count,coincidences\nH,1,2", {}),
    ("a.csv", "setting,outcome,tally\nZ,0,5\nZ,1,7", {}),
    ("a.csv", "basis,a,b\nZ,{'0': 5},{'1': 5}", {}),
    ("a.csv", HEADER + "Z,0,1.250\nZ,1,750", {"MARK": ","}),
    ("a.csv", HEADER + "ZZ,00,5\nZZ,02,1\nZZ,30,1", {}),
    ("a.csv", HEADER + "Z,00,5\nZ,01,1", {"I,J": "1"}),
    ("a.csv", HEADER + "XZZ,1,5\nXZZ,10,5", {"N": "3"}),
    ("a.csv", "basis,outcome,counts\n0,0,5\n1,1,5\n2,0,5", {"FILE": "mub"}),
    ("a.csv", "q1,q0,outcome,counts\nX,Z,01,5", {"ORDER": "qiskit"}),
    ("a.csv", "setting,counts (Hz),time\nH,5,2", {}),
    ("a.csv", "qwp,hwp,counts\n0,0,5\n0.785,0.39,3", {}),
    ("a.csv", "phase,quadrature\n0,1\n90,-1", {}),
    ("a.csv", "phase,quadrature\n0,0.001\n1,-0.002", {"X": "1e-6"}),
    ("XY.csv", "outcome,counts\n00,5\n11,7", {}),
]


@pytest.mark.parametrize(("name", "content", "filled"), REFUSED, ids=map(str, range(len(REFUSED))))
def test_advice_leads_to_a_state(write, run, name, content, filled):
    code, out, _ = run(f"inspect {write(name, content)} --json")
    found = json.loads(out)
    with pytest.raises(rs.InputError) as refusal:
        rs.load(name)
    assert code == 2
    assert found["refusal"] == {
        "code": refusal.value.code,
        "message": str(refusal.value),
        "option": refusal.value.option,
    }
    assert all(flag in str(refusal.value) for flag in re.findall(r"--[a-z-]+", refusal.value.option))
    assert found["complete"] == (not filled)
    words = [filled.get(word, word) for word in shlex.split(found["command"])[1:]]
    words += ["--cutoff", "4"] if "wigner" in words else []  # The checks on many levels are slow.
    code, _, err = run(shlex.join([*words, "--method", "linear", "--no-intervals"]))
    assert (code, err) == (0, "")


def test_inspect_shows_contents_reading_and_command(write, run):
    code, out, _ = run(
        "inspect "
        + write("a.csv", "Run 7\nbasis,outcome,n,\x1b[31m\nZ,0,5,a\nZ,1,7,a")
        + " --bit-order qiskit"
    )
    assert code == 0
    for words in (
        "2 rows of 4 columns: basis, outcome, n",
        "12 counts",
        "column 'n'",
        "reconstruct a.csv --bit-order qiskit",
    ):
        assert words in out
    assert "\x1b" not in out
    found = json.loads(run("inspect --json " + write("b.json", {"shots": 10, "run": BY_SETTING}))[1])
    assert [entry["name"] for entry in found["contents"]] == ["shots", "run/X", "run/Z"]
    assert json.loads(run("inspect absent.csv --json")[1])["refusal"]["code"] == "unreadable-file"


def test_joined_files_are_one_result_and_never_overwritten(write, run):
    files = " ".join(write(f"{setting}.json", counts) for setting, counts in BY_SETTING.items())
    (line,) = run(f"reconstruct {files} --join --json")[1].splitlines()
    assert "joined 2 files" in line
    assert "would overwrite" in run(f"reconstruct {files} --join -o Z.json")[2]


@pytest.mark.parametrize(
    ("target", "content"),
    [
        ("0.6|00> + 0.8i|11>", None),
        ("t.txt", "0.6\n0\n0\n0.8i"),
        ("t.csv", "re,im\n0.6,0\n0,0\n0,0\n0,0.8"),
        ("t.csv", "0.36;0;0;-0,48i\n0;0;0;0\n0;0;0;0\n0,48i;0;0;0,64"),
        ("t.json", {"psi": {"real": [0.6, 0, 0, 0], "imag": [0, 0, 0, 0.8]}}),
        ("t.npz:kets", {"kets": [[0.6, 0, 0, 0.8j]], "other": [1, 0]}),
    ],
)
def test_targets(write, run, target, content):
    rs.save(rs.simulate([0.6, 0, 0, 0.8j], m.pauli(2), shots=10**5, seed=1), write("a.csv", ""))
    if content is not None:
        write(target.partition(":")[0], content)
    out = run(f"reconstruct a.csv --json --no-intervals --target {shlex.quote(target)}")[1]
    assert json.loads(out)["fidelity"]["value"] > 0.999


@pytest.mark.parametrize("size", [3, 4])
def test_a_stack_of_kets_as_target(write, run, size):
    kets = states.haar(4, size=size, seed=2)
    write("a.npy", np.array([rs.simulate(ket, m.pauli(2), shots=10**4, seed=1).counts for ket in kets]))
    out = run(f"reconstruct a.npy --json --no-intervals --target {write('kets.npy', kets)}")[1]
    assert [json.loads(line)["fidelity"]["value"] > 0.99 for line in out.splitlines()] == [True] * size
