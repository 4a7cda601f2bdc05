import csv
import errno
import json
import os
import signal
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.cli import main
from rhoscope.core.parallel import parallel_map

STACK = rs.simulate(rs.states.ginibre(4, 2, size=4), m.pauli(2), shots=200)
NAMES = ["a.csv", "=cmd(1).csv", "c.csv", "d.csv"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, data in zip(NAMES, STACK, strict=True):
        rs.save(data, name)
    return tmp_path


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["reconstruct", "--no-intervals", *arguments])
    return stop.value.code or 0


def rows(folder):
    with (folder / "table.csv").open(newline="") as stream:
        return list(csv.DictReader(stream))


def test_a_bad_file_does_not_stop_the_others_and_no_cell_is_a_formula(folder):
    (folder / "c.csv").write_text("setting,outcome,counts\nXX,00,-1\n")
    assert command(*NAMES, "--summary", "table.csv", "--target", "phi+") == 2
    table = rows(folder)
    assert [row["file"] for row in table] == ["a.csv", "'=cmd(1).csv", "c.csv", "d.csv"]
    assert [bool(row["error"]) for row in table] == [False, False, True, False]
    assert float(table[3]["fidelity"]) == pytest.approx(rs.reconstruct(STACK[3]).fidelity("phi+").value)


def test_ctrl_c_keeps_what_is_finished_and_a_rerun_does_only_the_rest(folder, monkeypatch):
    fitted, reconstruct, limit = [], rs.reconstruct, [2]

    def counting(data, **options):
        if len(fitted) == limit[0]:
            raise KeyboardInterrupt
        fitted.append(data)
        return reconstruct(data, **options)

    monkeypatch.setattr(rs.api, "reconstruct", counting)
    arguments = [*NAMES, "--summary", "table.csv", "-o", "all.jsonl"]
    assert command(*arguments) == 130
    assert len(rows(folder)) == 2
    assert {path.name for path in folder.iterdir()} == {*NAMES, "table.csv", "all.jsonl"}
    limit[0] = None
    assert command(*arguments) == 0
    assert (len(fitted), len(rows(folder))) == (4, 4)
    assert [json.loads(line)["file"] for line in (folder / "all.jsonl").read_text().splitlines()] == NAMES
    rs.save(STACK[0], "d.csv")
    assert (command(*arguments), len(fitted)) == (0, 5)
    assert (command(*arguments, "--method", "linear"), len(fitted)) == (0, 9)


def test_a_full_disk_leaves_the_earlier_table(folder, monkeypatch, capsys):
    command(*NAMES[:2], "--summary", "table.csv")

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert command(*NAMES, "--summary", "table.csv") == 2
    assert "No space left" in capsys.readouterr().err
    assert len(rows(folder)) == 2
    assert len(list(folder.iterdir())) == len(NAMES) + 1


def test_the_jakarta_stack_with_its_own_targets(lab_data, capsys):
    file = lab_data / "ibm-jakarta-2q" / "testdata_qubit_size_2.npz"
    options = ["--array", "freqs", "--shots", "8000", "--settings", "XX,YX,ZX,XY,YY,ZY,XZ,YZ,ZZ"]
    assert command(str(file), *options, "--target", f"{file}:rho_target") == 0
    assert "mean 0.9254" in capsys.readouterr().out


def test_a_list_keeps_its_order_whatever_it_mixes():
    other = rs.simulate("R", m.pauli(1), shots=100)
    items = [STACK[0], other, STACK[1:3], other, STACK[3]]
    results = rs.reconstruct(items)
    for result, data in zip(results, [one for item in items for one in item], strict=True):
        np.testing.assert_array_equal(result.data.counts, data.counts)
        np.testing.assert_allclose(result.rho, rs.reconstruct(data).rho, atol=1e-5)


def figures():
    many = rs.simulate(rs.states.ginibre(16, 2, size=200), m.pauli(4), shots=100)
    entropy = rs.reconstruct(STACK[0]).entropy()
    return rs.reconstruct(many, rs.methods.MLE(max_iterations=5)).rho, entropy.low, entropy.high


def test_results_do_not_depend_on_the_number_of_workers(folder):
    alone = figures()
    with rs.workers(2):
        np.testing.assert_equal(figures(), alone)
        assert os.getpid() not in parallel_map(lambda _: os.getpid(), range(4), "")
    for name, jobs in (("one.json", "1"), ("two.json", "2")):
        command(*NAMES, "-o", name, "--jobs", jobs)
    assert (folder / "one.json").read_text() == (folder / "two.json").read_text()


def test_a_dask_cluster_survives_the_loss_of_a_worker(folder):
    with warnings.catch_warnings(action="ignore"):
        import distributed

        options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with distributed.LocalCluster(
            **options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}
        ) as cluster:
            with distributed.Client(cluster) as client:
                address, victim = next(iter(client.run(os.getpid).items()))
            files, killed = [str(folder / name) for name in NAMES * 6], threading.Event()

            def kill_once_it_is_busy():
                deadline = time.monotonic() + 60
                while not cluster.scheduler.workers[address].processing and time.monotonic() < deadline:
                    time.sleep(0.005)
                os.kill(victim, signal.SIGKILL)
                killed.set()

            threading.Thread(target=kill_once_it_is_busy, daemon=True).start()
            assert command(*files, "-o", "dask.json", "--cluster", cluster.scheduler_address) == 0
            assert killed.is_set()
    command(*files, "-o", "here.json")
    assert (folder / "dask.json").read_text() == (folder / "here.json").read_text()


def test_a_large_stack_gives_each_data_set_its_own_figures_and_verdict(run):
    counts = rs.simulate(rs.states.bures(4, size=60), m.pauli(2), shots=500).counts.copy()
    counts[7, 4] = [500, 0, 0, 0]
    rs.save(stack := rs.Data(m.pauli(2), counts=counts), "stack.rho")
    assert run("reconstruct stack.rho --no-intervals -o all.jsonl").code == 0
    records = [json.loads(line) for line in Path("all.jsonl").read_text("utf-8").splitlines()]
    for record, alone in zip(records, rs.reconstruct(stack), strict=True):
        for name in ("concurrence", "negativity", "entropy"):
            assert record[name]["value"] == pytest.approx(getattr(alone, name)().value, abs=1e-7)
        assert bool(record["warnings"]) == bool(alone.warnings)
    assert "--index" in records[7]["warnings"][0]
