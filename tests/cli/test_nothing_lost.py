"""Outputs never destroy a user's file, names stay text, and a hostile machine gives no traceback."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.core import memory, parallel

DATA = rs.simulate(rs.states.haar(2, seed=1), m.pauli(1), shots=200)
OUTPUTS = ["--summary out.csv", "-o out.json", "-o out.npy", "-o out.rho", "--report out.html"]
OUTPUTS += [f"--plot out.{suffix}" for suffix in ("png", "pdf", "svg")]


@pytest.mark.parametrize("option", OUTPUTS)
def test_an_output_replaces_only_its_own_kind_unless_forced(run, option):
    rs.save(DATA, "run.csv")
    path, command = Path(option.split()[1]), f"reconstruct run.csv --no-intervals {option}"
    if path.suffix in (".csv", ".json", ".rho"):
        rs.save(DATA, path)
    elif path.suffix == ".npy":
        np.save(path, np.eye(2, dtype=complex) / 2)
    else:
        path.write_bytes(b"\x89PNG of the lab's own")
    before = path.read_bytes()
    refused = run(command)
    assert refused.code == 2 and "--force" in refused.err and path.read_bytes() == before
    assert run(f"{command} --force").code == 0 and path.read_bytes() != before
    assert run(command).code == 0
    if path.suffix == ".npy":
        np.testing.assert_array_equal(np.load(path), rs.reconstruct(DATA).rho)


def into_a_closed_pipe(line, folder):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        command = [sys.executable, "-m", "rhoscope", *line.split()]
        return subprocess.run(command, cwd=folder, stdout=pipe, stderr=pipe, timeout=120).returncode


def test_a_closed_pipe_costs_no_output_and_ends_a_run_that_has_none(tmp_path):
    for name in ("a.csv", "b.csv"):
        rs.save(DATA, tmp_path / name)
    assert into_a_closed_pipe("reconstruct a.csv -o a.rho", tmp_path) == 0
    np.testing.assert_array_equal(rs.load(tmp_path / "a.rho").counts, DATA.counts)
    assert into_a_closed_pipe("reconstruct a.csv missing.csv b.csv --summary all.csv", tmp_path) == 2
    assert len((tmp_path / "all.csv").read_text().splitlines()) == 4
    assert into_a_closed_pipe("reconstruct a.csv missing.csv", tmp_path) == 0


def test_a_rerun_whose_pattern_matches_its_own_summary_resumes(run):
    for name in ("a.csv", "b.csv"):
        rs.save(DATA, name)
    assert run("reconstruct a.csv b.csv --summary all.csv").code == 0
    again = run("reconstruct a.csv all.csv b.csv --summary all.csv")
    assert again.code == 0 and "skipped 2 of 2" in again.err
    assert run("reconstruct a.csv b.csv --summary a.csv --force").code == 2


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
@pytest.mark.parametrize("name", ["w_$x_$.csv", "\x1b[2Jred.csv", os.fsdecode(b"caf\xe9.csv")])
def test_a_strange_name_stays_text(run, name):
    rs.save(DATA, name)
    done = run(f"reconstruct {name} --no-intervals --plot out.svg --report out.html --summary out.csv")
    texts = [
        done.out,
        run(f"reconstruct x{name}").err,
        *(Path(f"out.{end}").read_text("utf-8") for end in ("svg", "html", "csv")),
    ]
    assert done.code == 0 and not any("\x1b" in text for text in texts)


def test_a_dollar_in_a_settings_name_is_not_mathematics(tmp_path):
    kets = m.projectors(list("HVDR")).kets
    data = rs.Data(m.Projectors(kets, labels=["$a_$", "b\x07", "c", "d"]), counts=[5, 5, 9, 4])
    rs.plots.save(rs.reconstruct(data).plot(title="$\\x$"), tmp_path / "out.png")
    assert (tmp_path / "out.png").stat().st_size


def test_the_memory_guard_sees_a_nested_control_group(tmp_path, monkeypatch):
    (tmp_path / "slurm/job_7/step_0").mkdir(parents=True)
    (tmp_path / "slurm/job_7/memory.max").write_text("100000000\n")
    (tmp_path / "slurm/job_7/step_0/memory.max").write_text("max\n")
    (tmp_path / "own").write_text("0::/slurm/job_7/step_0\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    assert memory.memory_limit() == 100_000_000


def test_a_comparison_beyond_memory_is_refused_at_once(run, monkeypatch):
    rs.save(rs.Data.from_counts({"Z" * 12: {"0" * 12: 9}, "X" * 12: {"0" * 12: 9}}), "large.json")
    monkeypatch.setattr(memory, "memory_limit", lambda: 2 * 10**9)
    refused = run("compare large.json")
    assert refused.code == 2 and "--rank" in refused.err


def test_a_failed_write_to_numbas_cache_costs_nothing_but_time(tmp_path):
    (tmp_path / "kernel.py").write_text(
        "from numba.core import caching\n"
        "from rhoscope.core.compiling import compiled\n"
        "def full(*_): raise OSError(28, 'No space left on device')\n"
        "caching.IndexDataCacheFile.save = full\n"
        "@compiled\n"
        "def twice(x): return 2 * x\n"
        "assert twice(4) == 8\n"
    )
    subprocess.run([sys.executable, tmp_path / "kernel.py"], check=True)


def test_a_cluster_needs_workers_and_they_read_the_users_own_files(run, tmp_path, monkeypatch):
    monkeypatch.setattr(parallel, "_CONNECTION_SECONDS", 1)
    with warnings.catch_warnings(action="ignore"):
        import distributed

        options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with distributed.LocalCluster(
            n_workers=0, **options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}
        ) as cluster:
            command = f"reconstruct a.csv b.csv --target t.npy --json --cluster {cluster.scheduler_address}"
            assert "has no workers" in run(command).err
            (tmp_path / "elsewhere").mkdir()
            for folder, state in ((tmp_path, "H"), (tmp_path / "elsewhere", "V")):
                np.save(folder / "t.npy", rs.states.as_density_matrix(state))
                for name in ("a.csv", "b.csv"):
                    rs.save(rs.simulate(state, m.pauli(1), shots=200), folder / name)
            cluster.scale(1)
            with distributed.Client(cluster) as client:
                client.wait_for_workers(1)
                client.run(os.chdir, tmp_path / "elsewhere")
            assert run(command).out == run(command.partition(" --cluster")[0]).out != ""
