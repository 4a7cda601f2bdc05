"""Labels and coordinates stay with the data, or their loss is told."""

import csv
from pathlib import Path

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m

SHOTS = rs.simulate("ghz", rs.plan("pairs", qubits=3), shots=50)
STACK = rs.simulate(rs.states.bures(2, size=3), m.pauli(1), shots=100)


def test_bases_for_each_shot_are_not_taken_for_a_list_of_settings():
    with pytest.raises(rs.InputError, match="leave out settings"):
        rs.Shots(SHOTS.bits, bases=SHOTS.bases, settings=SHOTS.settings)
    assert (rs.Shots(**SHOTS.arguments()).bases == SHOTS.bases).all()
    for settings in ([2, 0, 1], [2, 2, 0], [0, 1, 2]):
        assert rs.Shots([[0]] * 3, bases=list("XYZ"), settings=settings).bases.ravel().tolist() == settings


def test_readout_shots_alone_have_no_effect():
    with pytest.warns(UserWarning, match="readout_shots has no effect"):
        rs.Shots(SHOTS.bits, bases=SHOTS.bases, readout_shots=100)


def test_a_pair_has_its_qubits_labels(tmp_path):
    pairs = rs.pairs(SHOTS.replace(labels=["a", "b", "c"]))
    assert pairs["a", "c"].data.space.labels == ("a", "c") and pairs["a", "c"] is pairs["a", "c"]
    assert pairs["a", "c"].purity() == pairs.results[1].purity()
    rs.save(pairs, tmp_path / "pairs.rho")
    assert len(rs.load(tmp_path / "pairs.rho")) == 3


@pytest.mark.parametrize(
    "command",
    [
        "reconstruct --no-intervals",
        "pairs",
        "certify",
        "compare --methods mle",
        "fidelity --target HH --method linear",
    ],
)
def test_a_summary_says_which_labelled_qubits_it_holds(command, run):
    rs.save(SHOTS.replace(labels=[2, 5, 7]), "shots.rho")
    printed = run(f"{command} shots.rho --qubits 2,0").out
    assert printed.count("labelled 7, 2") == 1 and "1 pairs" not in printed


def test_results_take_a_mask_or_places_as_data_does():
    results = rs.reconstruct(STACK.replace(coordinates={"delay": [0, 10, 20]}))
    assert results[results.coordinates["delay"] > 5].coordinates["delay"].tolist() == [10, 20]
    assert (results[[2, 0]].rho == results.rho[[2, 0]]).all() and not len(results[[]])
    assert results[np.int64(1)] is results[1]
    with pytest.raises(IndexError):
        results[np.array([True, False])]


@pytest.mark.parametrize("name", ["x.json", "x.csv"])
def test_a_format_that_drops_them_warns(name, tmp_path):
    with pytest.warns(UserWarning, match="coordinates and labels") as caught:
        rs.save(STACK[1].replace(coordinates={"delay": 10}, dims={"a": 2}), tmp_path / name)
    assert caught[0].filename == __file__
    assert (rs.load(tmp_path / name).counts == STACK[1].counts).all()


def test_the_summary_has_a_column_for_each_coordinate(run):
    def table(files):
        printed = run(f"reconstruct {files} --no-intervals --summary table.csv")
        with Path("table.csv").open(newline="") as stream:
            return printed, list(csv.DictReader(stream))

    rs.save(STACK.replace(coordinates={"error": [-1, 0, 2.5], 'a, "b"': ["=1", "x", "y"]}), "sweep.rho")
    rs.save(STACK[0], "one.rho")
    rs.save(STACK[1], "two.rho")
    _, plain = table("one.rho two.rho")
    _, rows = table("one.rho sweep.rho")
    assert list(rows[0]) == [*plain[0], "coordinate_error", 'coordinate_a, "b"']
    assert [row["coordinate_error"] for row in rows] == ["", "-1.0", "0.0", "2.5"]
    assert rows[1]['coordinate_a, "b"'] == "'=1"
    printed, again = table("one.rho sweep.rho")
    assert "skipped 2 of 2" in printed.err and again == rows
    assert table("one.rho two.rho")[1] == plain
    Path("table.csv").write_text(",".join([*plain[0], "my remarks"]) + "\n")
    assert table("one.rho")[0].code == 2
