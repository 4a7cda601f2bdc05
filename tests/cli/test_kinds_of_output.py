"""One kind of .rho file never takes another's place by mistake, and no output replaces an input."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.cli import reconstruct

RELEASED = Path(__file__).parents[1] / "release" / "0.2.0"
DATA = rs.simulate(rs.states.haar(4, seed=1), m.pauli(2), shots=200)
STORED = {
    "data": "pauli",
    "shots": "shots",
    "state": "reconstruction",
    "gate": "gate",
    "chain": "chain",
    "calibration": "calibration",
    "certificate": "certificate",
}
COMMANDS = {
    "state": "reconstruct two.csv --no-intervals",
    "chain": "reconstruct two.csv --no-intervals --method chain",
    "gate": "process gate.csv --no-intervals",
    "calibration": "calibrate gate.csv",
    "pairs": "pairs two.csv",
    "simulation": "simulate phi+",
}
QUICK = [kind for kind in COMMANDS if kind != "chain"]


@pytest.fixture(autouse=True)
def files(run):
    rs.save(DATA, "two.csv")
    assert run("simulate identity --process --white-noise 0.05 -o gate.csv").code == 0


def is_refused(run, line, path):
    before, done = Path(path).read_bytes(), run(line)
    return (done.code, done.out) == (2, "") and path in done.err and Path(path).read_bytes() == before


@pytest.mark.parametrize("kind", COMMANDS)
def test_every_command_spares_every_other_kind(run, kind, monkeypatch):
    monkeypatch.setattr(reconstruct.StateJob, "fit", lambda *_: pytest.fail("the fit began"))
    for stored in STORED.keys() - {kind}:
        shutil.copy(RELEASED / f"{STORED[stored]}.rho", "out.rho")
        assert is_refused(run, f"{COMMANDS[kind]} -o out.rho", "out.rho"), stored


@pytest.mark.parametrize("kind", QUICK)
def test_a_command_replaces_another_kind_if_forced_and_its_own_always(run, kind):
    shutil.copy(RELEASED / "chain.rho", "out.rho")
    assert run(f"{COMMANDS[kind]} -o out.rho --force").code == 0
    assert run(f"{COMMANDS[kind]} -o out.rho").code == 0
    for other in COMMANDS.keys() - {kind}:
        assert is_refused(run, f"{COMMANDS[other]} -o out.rho", "out.rho"), other


@pytest.mark.parametrize("kind", ["state", "pairs"])
def test_a_released_stack_may_have_been_of_states_or_of_pairs(run, kind):
    shutil.copy(RELEASED / "reconstructions.rho", "out.rho")
    assert run(f"{COMMANDS[kind]} -o out.rho").code == 0


def test_not_even_force_replaces_an_input(run):
    assert run("calibrate gate.csv -o cal.rho").code == 0
    np.save("order.npy", np.array([DATA.measurement.settings]))
    np.save("matrix.npy", np.eye(4) / 4)
    np.save("counts.npy", DATA.counts)
    Path("lab.toml").write_text('counts = "counts"\nsetting = { labels = "order.npy[0]" }\n')
    Path("readout.toml").write_text('readout = "matrix.npy"\n')
    for line, path in [
        ("reconstruct two.csv --measurement cal.rho", "cal.rho"),
        ("process gate.csv --measurement cal.rho", "cal.rho"),
        ("pairs two.csv --readout cal.rho", "cal.rho"),
        ("calibrate gate.csv --states cal.rho", "cal.rho"),
        ("reconstruct two.csv --target matrix.npy", "matrix.npy"),
        ("reconstruct two.csv --description readout.toml", "matrix.npy"),
        ("reconstruct counts.npy --settings order.npy[0]", "order.npy"),
        ("reconstruct counts.npy --description lab.toml", "order.npy"),
        ("inspect two.csv --description lab.toml", "lab.toml"),
    ]:
        line = f"{line} -o {path} --force"
        assert is_refused(run, line, path) and "is an input file" in run(line).err, line


def test_save_warns_before_it_replaces_another_kind():
    result = rs.reconstruct(DATA)
    shutil.copy(RELEASED / "calibration.rho", "out.rho")
    for thing in (result, DATA):
        with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="holds a calibration"):
            rs.save(thing, "out.rho")
    assert isinstance(rs.load_result("out.rho"), rs.Calibration)
    with pytest.warns(UserWarning, match="force=True"):
        rs.save(result, "out.rho")
    rs.save([result, result], "out.rho")
    rs.save(DATA, "out.rho", force=True)
    np.testing.assert_array_equal(rs.load("out.rho").counts, DATA.counts)
