import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.cli import main


@pytest.mark.parametrize(
    "command",
    [
        "certify few.rho --next out.npy",
        "certify few.rho --next out.json",
        "classify map.rho --plot out.png",
        "train neural --examples 100 --max-qubits 1 --epochs 1 --width 20 -o out.safetensors",
    ],
)
def test_an_output_replaces_only_its_own_kind(command, tmp_path, monkeypatch, capsys):
    def code(*more):
        try:
            main([*command.split(), *more])
        except SystemExit as stop:
            return stop.code or 0
        return 0

    monkeypatch.chdir(tmp_path)
    rs.io.save(rs.simulate(np.eye(2) / 2, m.pauli(["Z"]), shots=100), "few.rho")
    rs.io.save(rs.simulate(rs.states.fock(1, cutoff=8), m.husimi(m.grid(5, 32), cutoff=8)), "map.rho")
    output = tmp_path / command.split()[-1]
    output.write_text("a year's work")
    assert code() == 2
    assert "--force" in capsys.readouterr().err
    assert output.read_text() == "a year's work"
    assert (code("--force"), code()) == (0, 0)
    assert b"year" not in output.read_bytes()
