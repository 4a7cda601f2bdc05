"""The table and the methods paragraph say what was done for this result, and names stay text."""

import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.report.paper.draft import draft
from rhoscope.report.paper.latex import escaped
from rhoscope.report.record import RecordOptions

HOSTILE = "a_b%c&d#e$f{g}}^^5c~\\input{x}\\end{table}\n\n[1]<|>--é中\x00ρ²².csv"
RHO = np.array([[0.7, 0.2 - 0.3j], [0.2 + 0.3j, 0.3]])


def fitted(**options):
    return rs.reconstruct(rs.simulate(RHO, m.pauli(1), shots=1000, seed=0), **options)


def hostile_draft():
    result = fitted()
    result = replace(result, data=result.data.replace(notes=[HOSTILE]), prior=HOSTILE)
    return draft(result._record(RecordOptions("R", HOSTILE)), HOSTILE, latex=True)


def test_the_table_has_the_results_numbers_and_never_narrows_an_interval():
    result = fitted()
    row = re.search(r"Fidelity & \$(.*?)\$ & \$\[(.*?), (.*?)\]", result.latex_table("R", confidence=0.9))
    (value, low, high), fidelity = map(float, row.groups()), result.fidelity("R", confidence=0.9)
    assert value == pytest.approx(fidelity.value, abs=5e-4)
    assert 0 <= fidelity.low - low < 1e-3
    assert 0 <= high - fidelity.high < 1e-3
    assert "interval" not in result.latex_table(intervals=False)


def test_the_paragraph_follows_the_estimator_and_cites_only_what_it_lists():
    usual, linear = fitted().methods_text("R"), fitted(method="linear").methods_text(intervals=False)
    for words in ("3,000 counts", "maximum likelihood", "Hradil", "95%", rs.__version__, "could not test"):
        assert words in usual
    assert "Smolin" in linear
    assert not re.search("likelihood|Hradil|bootstrap|Jozsa", linear)
    for text in (usual, linear):
        paragraph, references = text.split("\n\n")
        assert list(dict.fromkeys(re.findall(r"\[\d+\]", paragraph))) == re.findall(r"\[\d+\]", references)


def test_it_owns_up_to_a_rank_and_a_failed_check():
    text = fitted(rank=1).methods_text()
    assert "rank was limited to 1" in text
    assert "goodness-of-fit test failed" in text
    assert "Checks that failed: fit" in fitted(rank=1).latex_table()


def test_it_states_the_readout_the_thermal_population_and_the_leakage(tmp_path):
    rs.save(rs.simulate(RHO, m.pauli(1), shots=1000, seed=0), tmp_path / "a.csv")
    data = rs.load(tmp_path / "a.csv", readout=[[[0.95, 0.06], [0.05, 0.94]]], thermal=0.02)
    text = rs.reconstruct(data.replace(leaked=np.full((3, 2), 5))).methods_text("R")
    for words in ("taken as exact", "2.00%", "removed from the readout", "30 shots, or 0.99%, had leaked"):
        assert words in text
    assert "readout makes no errors" not in text


def test_names_from_files_stay_text():
    text = hostile_draft()
    assert text.isascii()
    assert "\\input" not in text
    assert "^^" not in text
    assert text.count("\\end{table}") == 1
    assert escaped("50% of a_b\\c") == r"50\% of a\_b\textbackslash{}c"


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="needs a TeX engine")
def test_it_compiles_without_any_package(tmp_path):
    document = f"\\documentclass{{article}}\\begin{{document}}\n{hostile_draft()}\\end{{document}}"
    (tmp_path / "a.tex").write_text(document)
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True, input=b""
    )
    assert done.returncode == 0, done.stdout


def test_the_command_writes_a_plot_and_a_draft_and_spares_a_manuscript(tmp_path):
    rs.save(fitted().data, tmp_path / "a_1.csv")
    (tmp_path / "main.tex").write_text("My paper")
    (tmp_path / "own.tex").write_text(hostile_draft())

    def run(*options):
        command = [sys.executable, "-m", "rhoscope", "reconstruct", "a_1.csv", "--target", "R", *options]
        return subprocess.run(command, cwd=tmp_path, capture_output=True).returncode

    assert run("--paper", "own.tex", "--plot", "a.svg", "--show", "pauli", "--confidence", "0.9") == 0
    assert "from a\\_1.csv" in (tmp_path / "own.tex").read_text()
    assert "90% interval" in (tmp_path / "a.svg").read_text("utf-8")
    assert run("--paper", "main.tex") != 0
    assert (tmp_path / "main.tex").read_text() == "My paper"
