"""Figures that were asked for, in the summary, the paper, the pictures and the costs of assumptions."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.report.record import RecordOptions

BELL = np.array([1, 0, 0, 1]) / np.sqrt(2)
TURNED = np.kron(np.eye(2), [[0.8, 0.6j], [0.6j, 0.8]]) @ np.array([1, 0, 0, np.exp(1.2j)]) / np.sqrt(2)
RHO = 0.92 * np.outer(TURNED, TURNED.conj()) + 0.02 * np.eye(4)
ALL = "--target phi+ --up-to local --figures chsh,tangle,entanglement_of_formation,linear_entropy"


def jones(degrees, retardance):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.outer([cos, sin], [cos, sin]) + np.exp(1j * retardance) * np.outer([-sin, cos], [-sin, cos])


def test_the_printed_plates_undo_the_rotation_and_the_summary_stays_short(run):
    kets = {"H": [1, 0], "V": [0, 1], "D": np.array([1, 1]) / 2**0.5, "R": np.array([1, 1j]) / 2**0.5}
    pairs = {a + b: np.kron(kets[a], kets[b]) for a in kets for b in kets}
    rows = [f"{name},{round(1e5 * np.vdot(ket, RHO @ ket).real)}" for name, ket in pairs.items()]
    Path("pair.csv").write_text("\n".join(["setting,counts", *rows]))
    out = run("reconstruct pair.csv --target phi+ --up-to local --figures chsh").out
    first, half, last = map(
        float, re.search(r"2nd photon +add plates: QWP (.*)°, HWP (.*)°, QWP (.*)°", out).groups()
    )
    plates = jones(last, np.pi / 2) @ jones(half, np.pi) @ jones(first, np.pi / 2)
    assert abs(BELL @ np.kron(np.eye(2), plates) @ TURNED) ** 2 > 0.9999
    lines = out.splitlines()
    assert lines[1].startswith("infidelity") and lines[2].startswith("fidelity up to local")
    assert len(lines) <= 18 and max(map(len, lines)) <= 100


def test_the_paper_defines_them_and_rounds_as_the_summary_does(run):
    rs.save(rs.simulate(RHO, m.pauli(2), shots=3000, seed=0), "pair.rho")
    out = run(f"reconstruct pair.rho {ALL} --paper draft.txt").out
    draft = " ".join(Path("draft.txt").read_text(encoding="utf-8").split())
    for words in ("over all unitaries", "not the result of a Bell test", "Horodecki", "Coffman", "d/(d − 1)"):
        assert words in draft
    quoted = re.findall(r"(\d\.\d+)  (\[.*?\])", out)
    assert len(quoted) == 8 and all(f"{value} {ends}" in draft for value, ends in quoted)


def test_their_costs_follow_those_of_the_figures_that_they_come_from(run):
    rs.save(rs.simulate(RHO, m.pauli(2), shots=10**6, seed=0), "pair.rho")
    cost = json.loads(run(f"reconstruct pair.rho {ALL} --json").out)["assumptions"][0]["cost"]
    aligned = rs.reconstruct(rs.load("pair.rho")).to_dict(TURNED, intervals=False)["assumptions"][0]["cost"]
    assert cost["fidelity_up_to_local"] == pytest.approx(aligned["fidelity"], abs=5e-4)
    assert cost["tangle"][1] == pytest.approx(2 * 0.88 * cost["concurrence"][1], rel=0.05)
    assert 0.05 < cost["chsh"][1] < 0.2


def test_pictures_rotate_the_target_and_say_so():
    result = rs.reconstruct(rs.simulate(RHO, m.pauli(2), shots=10**5, seed=0))
    options = RecordOptions("phi+", intervals=False, errors=True, figures=("fidelity_up_to_local",))
    bars = next(each for each in result._record(options).sections if each.key == "bars")
    assert bars.pictures[0].arguments["target"] == pytest.approx(np.outer(TURNED, TURNED.conj()), abs=0.01)
    assert "rotated by the local unitaries" in bars.caption
    design = m.process(["0", "1", "+", "R"], m.pauli(1))
    gate = rs.reconstruct_process(
        rs.simulate(np.array([[0, 1], [np.exp(0.7j), 0]]), design, shots=10**5, seed=0)
    )
    for figures, is_near in (((), False), (("fidelity_up_to_phases",), True)):
        (difference,) = (
            gate._picture("difference", RecordOptions("x", figures=figures)).arguments["parts"].values()
        )
        assert (np.abs(difference).max() < 0.02) == is_near
