"""The data of a process, in every container."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope import states
from rhoscope.cli import main
from rhoscope.measurements.learned import Learned

GATE = np.linalg.qr(np.random.default_rng(1).normal(size=(4, 4, 2)) @ [1, 1j])[0]
DATA = rs.simulate(GATE, m.process(2, m.pauli(2)), shots=200, seed=1)
INPUTS = [a + b for a in "01+R" for b in "01+R"]
SETTINGS = m.pauli(2).setting_names()
ROWS = [(INPUTS[p], SETTINGS[s], f"{o:02b}", int(count)) for (p, s, o), count in np.ndenumerate(DATA.counts)]
HEADER = "preparation,setting,outcome,counts"
LAB_DATA = Path(os.environ.get("RHOSCOPE_LAB_DATA", "absent"))


def table(rows, header=HEADER):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def assert_same(data, expected=DATA):
    """The same counts for the same operators, in any order."""

    def summed(each):
        return each.measurement.adjoint(each.counts**2)

    assert data.measurement.shape == expected.measurement.shape
    np.testing.assert_allclose(summed(data), summed(expected), atol=1e-6)


def test_a_table_in_any_order_and_without_its_zeros(write):
    order = np.random.default_rng(1).permutation(len(ROWS))
    assert_same(rs.load(write("a.csv", table(ROWS[row] for row in order if ROWS[row][3]))))


@pytest.mark.parametrize(
    "spelling",
    [["H", "V", "D", "R"], ["Z+", "Z-", "X+", "Y+"], ["Zp", "Zm", "Xp", "Yp"], ["0", "1", "+", "+i"]],
)
def test_the_usual_spellings(write, spelling):
    letters = str.maketrans(dict(zip("01+R", spelling, strict=True)))
    assert_same(rs.load(write("a.csv", table((row[0].translate(letters), *row[1:]) for row in ROWS))))


def test_the_bit_order_applies_to_preparations_too(write):
    rows = [(*(label[::-1] for label in row[:3]), row[3]) for row in ROWS]
    assert_same(rs.load(write("a.csv", table(rows)), bit_order="qiskit"))


def test_a_column_for_each_outcome(write):
    rows = [(p, s, *DATA.counts[i, j]) for i, p in enumerate(INPUTS) for j, s in enumerate(SETTINGS)]
    assert_same(rs.load(write("a.csv", table(rows, "preparation,setting,00,01,10,11"))))


def test_columns_and_arrays_in_every_container(save_arrays):
    assert_same(rs.load(save_arrays(dict(zip(HEADER.split(","), zip(*ROWS, strict=True), strict=True)))))
    kets = np.array([states.as_ket(label) for label in INPUTS])
    for preparations in (INPUTS, kets):
        arrays = {"counts": DATA.counts, "settings": SETTINGS, "preparations": preparations}
        assert_same(rs.load(save_arrays(arrays)))


def test_json_by_preparation_or_as_records(write):
    tree = {}
    for preparation, setting, outcome, count in ROWS:
        tree.setdefault(preparation, {}).setdefault(setting, {})[outcome] = count
    assert_same(rs.load(write("a.json", tree)))
    assert_same(rs.load(write("b.json", [dict(zip(HEADER.split(","), row, strict=True)) for row in ROWS])))


def test_a_stack_with_the_preparations_in_an_option(write):
    assert_same(rs.load(write("a.npy", DATA.counts), preparations=",".join(INPUTS)))


def test_other_names_need_their_states_and_are_never_pooled(write):
    name = write("a.csv", table((f"input{INPUTS.index(row[0]) + 1}", *row[1:]) for row in ROWS[::-1]))
    with pytest.raises(rs.InputError) as refusal:
        rs.load(name)
    assert refusal.value.code == "unknown-preparation"
    kets = np.array([states.as_ket(label) for label in INPUTS])
    assert_same(rs.load(name, preparations=write("kets.npy", kets)))
    by_name = {f"input{place + 1}": ket for place, ket in reversed(list(enumerate(kets)))}
    assert_same(rs.load(name, preparations=write("kets.npz", by_name)))
    assert len(rs.load(name, each="preparation")) == 16


def test_named_settings_keep_one_order_for_all_preparations(write):
    rows = [(p, "rot" + s.lower(), o, count) for p, s, o, count in ROWS]
    name = write("a.csv", table(rows[:36] + rows[:35:-1]))
    assert_same(rs.load(name, measurement=m.pauli(2)))


def test_files_that_divide_the_preparations_or_the_settings_join(write):
    halves = [table(row for row in ROWS if (row[0] < "1") == first) for first in (True, False)]
    assert_same(rs.load([write("a.csv", halves[0]), write("b.csv", halves[1])]))
    names = [write(f"{s}.csv", table(row for row in ROWS if row[1] == s)) for s in SETTINGS]
    assert_same(rs.load(names))


def test_one_process_for_each_value(write):
    rows = [(*row[:3], row[3] * run, run) for run in (1, 2) for row in ROWS]
    stack = rs.load(write("a.csv", table(rows, HEADER + ",run")), each="run")
    assert_same(stack[0])
    np.testing.assert_array_equal(stack.counts[1], 2 * stack.counts[0])


def test_lost_copies_count_as_sent(write):
    data = rs.load(write("a.csv", table([*ROWS, ("0+", "XY", "lost", 50)])))
    assert_same(data.replace(measurement=m.process(2, m.pauli(2))))
    sent = np.full((16, 9), 200)
    sent[INPUTS.index("0+"), SETTINGS.index("XY")] = 250
    np.testing.assert_array_equal(data.measurement.sent, sent)


@pytest.mark.parametrize("suffix", [".csv", ".rho"])
def test_saving(write, suffix):
    for rows in (ROWS, [*ROWS, ("0+", "XY", "lost", 50)]):
        data = rs.load(write("a.csv", table(rows)))
        rs.save(data, saved := f"saved{len(rows)}{suffix}")
        np.testing.assert_array_equal(rs.load(saved).counts, data.counts)
        assert rs.load(saved).measurement.fingerprint == data.measurement.fingerprint


def test_readout_errors_belong_to_the_outputs(write):
    readout = np.array([[[0.97, 0.08], [0.03, 0.92]], [[0.99, 0.2], [0.01, 0.8]]])
    expected = DATA.replace(measurement=m.process(2, m.pauli(2, readout)))
    assert_same(rs.load(write("a.csv", table(ROWS)), readout=readout), expected)


def test_a_learned_measurement_is_matched_by_name(write):
    real = m.pauli(2, np.array([[0.97, 0.08], [0.03, 0.92]])).operators().reshape(9, 4, 4, 4)
    backwards = Learned(real[::-1], np.zeros((1, *real.shape)), SETTINGS[::-1])
    rs.save(rs.Data(backwards, counts=np.ones((9, 4))), "learned.rho")
    data = rs.load(write("a.csv", table(ROWS)), measurement="learned.rho")
    assert isinstance(data.measurement.inner, Learned)
    assert_same(data, DATA.replace(measurement=m.process(2, m.operators(real))))
    state = rs.load(
        write("b.csv", table((row[1:] for row in ROWS[:8]), HEADER[12:])), measurement="learned.rho"
    )
    assert_same(state, rs.Data(m.operators(real[:2]), counts=DATA.counts[0, :2]))


def test_inspect_proposes_the_command_for_processes(write, capsys):
    with pytest.raises(SystemExit):
        main(["inspect", write("a.csv", table(ROWS)), "--json"])
    assert json.loads(capsys.readouterr().out)["command"] == "rhoscope process a.csv"


@pytest.mark.skipif(not LAB_DATA.is_dir(), reason="RHOSCOPE_LAB_DATA is not set")
@pytest.mark.parametrize(
    ("readout", "fidelity"), [(None, 0.7785), ([[0.972, 0.093], [0.028, 0.907]], 0.8512)]
)
def test_teleportation(write, readout, fidelity):
    kets = {"nothing": [1, 0]} | {
        name: [3**-0.5, (2 / 3) ** 0.5 * np.exp(2j * np.pi * turn / 3)]
        for turn, name in enumerate(["Ry13", "RyRz23", "RyRz43"])
    }
    rotations = [np.eye(2), np.array([[1, -1j], [-1j, 1]]) / 2**0.5, np.array([[1, -1], [1, 1]]) / 2**0.5]
    data = rs.load(
        LAB_DATA / "ibm-teleportation/counts.csv",
        setting_column="rotation",
        measurement=write("rotations.npz", {"rotations": rotations}),
        preparations=write("inputs.npz", kets),
        readout=readout,
    )
    choi = rs.reconstruct_process(data).choi
    assert choi[::3, ::3].sum().real / 4 == pytest.approx(fidelity, abs=1e-3)
