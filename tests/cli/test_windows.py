"""What Windows does differently, imitated so that it is tested everywhere."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rhoscope as rs

KET = rs.states.haar(4, seed=2)
DATA = rs.simulate(KET, rs.measurements.pauli(2), shots=500)
ENCODINGS = ["utf-16", "utf-16-be", "utf-8-sig"]
WITH_WINDOWS_PIPES = """
import errno, io, sys
from rhoscope.cli import main

class Pipe(io.FileIO):
    def write(self, data):
        try:
            return super().write(data)
        except BrokenPipeError:
            raise OSError(errno.EINVAL, "Invalid argument") from None

sys.stdout = io.TextIOWrapper(io.BufferedWriter(Pipe(1, "w", closefd=False)), "utf-8")
main(sys.argv[1:])
"""


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("reconstruct a.csv -o out.rho", 0),
        ("simulate ghz --qubits 2", 0),
        ("simulate ghz --qubits 20 --settings random:9", 0),
        ("example", 0),
        ("--help", 1),
    ],
)
def test_a_closed_pipe_gives_no_traceback_and_costs_no_file(line, code, tmp_path):
    rs.save(DATA, tmp_path / "a.csv")
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        command = [sys.executable, "-c", WITH_WINDOWS_PIPES, *line.split()]
        done = subprocess.run(command, cwd=tmp_path, stdout=pipe, stderr=subprocess.PIPE, timeout=120)
    assert (done.returncode, done.stderr) == (code, b"")
    assert (tmp_path / "out.rho").exists() == ("out.rho" in line)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_targets_and_stabilisers_are_read_in_any_encoding(encoding, run):
    rs.save(DATA, "a.csv")
    Path("ket.txt").write_text("".join(f"{each}\n" for each in KET), encoding, newline="\r\n")
    np.testing.assert_allclose(rs.states.as_density_matrix("ket.txt"), np.outer(KET, KET.conj()), atol=1e-12)
    assert run("reconstruct a.csv --target ket.txt --no-intervals").code == 0
    Path("stabilisers.txt").write_text("# é\nXY\n-ZZ\n", encoding, newline="\r\n")
    assert rs.plan("stabilisers.txt", 2) == rs.plan("stabilisers:XY,-ZZ", 2)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_rerun_resumes_from_outputs_that_were_saved_in_another_encoding(encoding, run):
    for name in ("a.csv", "é.csv"):
        rs.save(DATA, name)
    line = "reconstruct a.csv é.csv --no-intervals --summary all.csv -o all.jsonl"
    assert run(line).code == 0
    for path in (Path("all.csv"), Path("all.jsonl")):
        path.write_text(path.read_text("utf-8"), encoding, newline="\r\n")
    again = run(line)
    assert again.code == 0 and "skipped 2 of 2" in again.err
