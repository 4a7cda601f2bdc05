"""A sweep keeps its coordinates on the way to series, tables, plots and pages."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.io.file_names import coordinates_in_names

KET = np.array([0.8, 0.1j, -0.2, 0.3 + 0.45j]) / np.sqrt(0.9825)
DELAYS, POWERS = [20, 0, 5], [1, -3]
PAULI = m.pauli(2)


def decayed(delay, power=1):
    kept = np.exp(-delay / 20) * (0.95 if power == 1 else 0.7)
    return kept * np.outer(KET, KET.conj()) + (1 - kept) * np.eye(4) / 4


def fidelity(delay, power=1):
    return (KET.conj() @ decayed(delay, power) @ KET).real


def rows_of(rho, seed, *leading):
    counts = rs.simulate(rho, PAULI, shots=3000, seed=seed).counts
    return [
        [*leading, setting, f"{outcome:02b}", int(count)]
        for setting, own in zip(PAULI.setting_names(), counts, strict=True)
        for outcome, count in enumerate(own)
    ]


def write(name, heading, rows):
    Path(name).write_text("\n".join([heading, *(",".join(map(str, row)) for row in rows)]))


def table(name="table.csv"):
    return list(csv.DictReader(Path(name).read_text(encoding="utf-8").splitlines()))


@pytest.fixture
def grid(run):
    points = [(delay, power) for delay in DELAYS for power in POWERS]
    rows = [row for seed, point in enumerate(points) for row in rows_of(decayed(*point), seed, *point)]
    write("grid.csv", "delay,power,setting,outcome,counts", rows)
    np.save("ket.npy", KET)


@pytest.fixture(scope="module")
def results():
    truth = np.array([decayed(delay) for delay in DELAYS])
    return rs.reconstruct(rs.simulate(truth, PAULI, shots=3000).replace(coordinates={"delay": DELAYS}))


def test_series_hold_each_result_s_own_estimate(results):
    series = results.fidelity(KET)
    assert series.coordinates["delay"].tolist() == DELAYS
    assert series.value == pytest.approx([fidelity(delay) for delay in DELAYS], abs=0.02)
    assert series.low[1] == results[1].fidelity(KET).low
    assert (1 - series).high == pytest.approx(1 - series.low)
    assert series[1:].coordinates["delay"].tolist() == DELAYS[1:]
    assert results.chsh()[2].settings.keys() == results[2].chsh().settings.keys()
    assert results.fidelity(KET, up_to="phases")[0].value == results[0].fidelity(KET, up_to="phases").value
    assert results.figure(lambda rho: rho[3, 0].imag).value == pytest.approx(results.rho[:, 3, 0].imag)
    assert not hasattr(results, "elements")


def test_two_parameters_make_a_grid(grid):
    pytest.importorskip("xarray")
    results = rs.reconstruct(rs.load("grid.csv", each="delay,power"))
    found = results.to_xarray(KET, intervals=False)
    assert dict(found.sizes) == {"delay": 3, "power": 2}
    for row in results.to_pandas(KET, intervals=False).itertuples():
        assert row.fidelity == pytest.approx(fidelity(row.delay, row.power), abs=0.02)
        assert found.fidelity.sel(delay=row.delay, power=row.power) == row.fidelity


def test_gates_give_series_and_keep_their_coordinates_in_a_file(tmp_path):
    angles, measurement = np.array([0.0, 0.6]), m.process(list("01+R"), m.pauli(1))
    vectors = [np.diag([1, np.exp(1j * angle)]).ravel() for angle in angles]
    chances = np.array([measurement.forward(np.outer(each, each.conj())) for each in vectors])
    data = rs.Data(measurement, counts=(4000 * chances).round().clip(0), coordinates={"angle": angles})
    rs.save(rs.reconstruct_process(data), tmp_path / "gates.rho")
    gates = rs.load_result(tmp_path / "gates.rho")
    assert gates.coordinates["angle"].tolist() == angles.tolist()
    assert gates.fidelity(np.eye(2)).value == pytest.approx(np.cos(angles / 2) ** 2, abs=0.005)
    assert gates.fidelity(np.eye(2), up_to="phases").value == pytest.approx(1, abs=0.005)
    assert gates[1:].diamond_distance(np.eye(2)).value == pytest.approx([np.sin(0.3)], abs=0.01)


@pytest.mark.parametrize("option", ["", "--each delay"])
def test_the_advice_on_pooled_columns_works(run, grid, option):
    findings = json.loads(run(f"reconstruct grid.csv --no-intervals --json {option}").out.splitlines()[0])
    advice = next(each["option"] for each in findings["findings"] if each["code"] == "rows-pooled")
    lines = run(f"reconstruct grid.csv --no-intervals --json {advice}").out.splitlines()
    assert len(lines) == 6
    assert not any(json.loads(line)["warnings"] for line in lines)


def test_every_output_has_the_coordinates(run, grid):
    outputs = "--summary table.csv -o all.rho --plot plot.svg"
    done = run(f"reconstruct grid.csv --each delay,power --target ket.npy --figures tangle {outputs}")
    assert re.search(r"delay +power +fidelity +tangle", done.out)
    assert max(map(len, done.out.splitlines())) <= 100
    for row in table():
        point = float(row["coordinate_delay"]), float(row["coordinate_power"])
        assert float(row["fidelity"]) == pytest.approx(fidelity(*point), abs=0.02)
        assert float(row["tangle_low"]) <= float(row["tangle_high"])
        assert row["assumptions"].split() == [each.code for each in rs.load_result("all.rho")[0].assumptions]
    assert rs.load_result("all.rho").coordinates["power"].tolist() == [-3, 1] * 3
    picture = Path("plot.svg").read_text(encoding="utf-8")
    assert ">delay<" in picture
    assert float(re.search(r'width="([\d.]+)pt"', picture)[1]) == pytest.approx(178 / 25.4 * 72, abs=0.1)


def test_the_page_keeps_names_as_text(tmp_path):
    data = rs.simulate(rs.states.bures(2, size=2), m.pauli(1), shots=200)
    results = rs.reconstruct(data.replace(coordinates={"$chip": ["<b>", r"$\x"]}))
    results.report(tmp_path / "page.html", intervals=False)
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.count("<img") == 2
    assert "&lt;b&gt;" in page
    assert f"{results[1].purity().value:.4f}" in page


def test_the_plot_draws_the_estimates_in_order(results):
    ax, series = results.plot(KET).axes[0], results.fidelity(KET)[[1, 2, 0]]
    assert pytest.approx(np.array([sorted(DELAYS), series.value])) == ax.lines[0].get_xydata().T
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {*series.low, *series.high}


@pytest.mark.parametrize(
    ("names", "last"),
    [
        (["q2_delay_10us.csv", "q2_delay_0p5us.csv"], {"delay_us": 0.5}),
        (["power_2/t-1.csv", "power_-3/t-02.csv"], {"power": -3, "t": 2}),
        (["wait_500ns.csv", "wait_1us.csv"], None),
        (["run_1.csv"], None),
        (["t_.5.csv", "t_.25.csv"], {"t": 0.25}),
        (["shift_2.csv", "shift_−1.5E-3.csv"], {"shift": -0.0015}),
        (["t_1_5us.csv", "t_1_25us.csv"], None),
        (["T=0,5K.csv", "T=1,5K.csv"], None),
        (["20240105_5us.csv", "20240105_25us.csv"], {"us": 25}),
    ],
)
def test_numbers_in_file_names(names, last):
    assert coordinates_in_names(list(map(Path, names))).get(Path(names[-1])) == last


def test_files_make_a_sweep_which_a_rerun_keeps(run):
    for delay in DELAYS:
        write(f"wait_{delay}us.csv", "setting,outcome,counts", rows_of(decayed(delay), delay))
    line = "reconstruct wait_20us.csv wait_0us.csv wait_5us.csv --no-intervals --figures chsh"
    assert re.search(r"\nwait_us +purity +chsh.*\n0 .*\n5 .*\n20 ", run(f"{line} --summary table.csv").out)
    before = table()
    assert [row["coordinate_wait_us"] for row in before] == ["20", "0", "5"]
    assert "skipped 3 of 3" in run(f"{line} --summary table.csv").err
    assert table() == before
    assert run(f"{line} -o all.rho").code == 0
    assert rs.load_result("all.rho").coordinates["wait_us"].tolist() == DELAYS
    for refused in ("--paper out.tex", "--plot out.png --show city"):
        assert "one file's result" in run(f"{line} {refused}").err


def test_the_summary_names_failures_and_conditional_figures(run):
    rows = [row for delay in DELAYS for row in rows_of(decayed(delay), delay, delay)]
    for row in rows:
        row[3] *= 3 if row[:3] == [5, "XY", "01"] else 1
    rows += [[delay, setting, "20", 150] for delay in DELAYS for setting in PAULI.setting_names()]
    write("leaky.csv", "delay,setting,outcome,counts", rows)
    text = run("reconstruct leaky.csv --each delay --leaked 2 --target phi+ --summary table.csv").out
    assert "FAILED for 1 of 3: delay = 5 (index 1)" in text
    assert re.search(r"\npurity +mean .* conditional on no leakage", text)
    assert not re.search(r"leakage +mean .*conditional", text)
    first = table()[0]
    assert float(first["leakage"]) == pytest.approx(150 / 3150)
    assert float(first["fidelity_with_leakage"]) == pytest.approx(float(first["fidelity"]) * 3000 / 3150)
    assert "leakage-as-read" in first["assumptions"]


def test_a_biased_fit_is_shown_by_its_unbiased_value(run):
    ket = rs.states.haar(16, seed=1)
    rho = 0.9 * rs.states.projector(ket) + 0.1 * np.eye(16) / 16
    rs.save(rs.simulate(np.array([rho, rho]), m.pauli(4), shots=20), "s.rho")
    np.save("ket.npy", ket)
    text = run("reconstruct s.rho --target ket.npy --summary table.csv").out
    quoted = [float(row["fidelity_unbiased"] or row["fidelity"]) for row in table()]
    assert quoted != [float(row["fidelity"]) for row in table()]
    assert f"mean {np.mean(quoted):.4f}" in text
    assert "unbiased for 1 of 2" in text
    assert rs.reconstruct(rs.load("s.rho")).fidelity(ket).quoted.value == pytest.approx(quoted)
