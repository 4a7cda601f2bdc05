"""Whatever is pooled is compared first. The counts are drawn in plain NumPy."""

import itertools

import numpy as np
import openpyxl
import pytest
from scipy.stats import chi2_contingency, random_table

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.data import homogeneity
from rhoscope.data.agreement import agreement, circuit_notes

TURNS = {
    "X": np.array([[1, 1], [1, -1]]) / 2**0.5,
    "Y": np.array([[1, -1j], [1, 1j]]) / 2**0.5,
    "Z": np.eye(2),
}
KETS = {"H": [1, 0], "V": [0, 1], "D": [0.5**0.5, 0.5**0.5], "R": [0.5**0.5, 1j * 0.5**0.5]}


def differing(data):
    return [note for note in data.notes if getattr(note, "code", "") == "pooled-differ"]


def ket(phase):
    return np.array([0.8, 0, 0, 0.6 * np.exp(1j * phase)])


def pauli_rows(rng, phase, shots):
    return [
        (a + b, f"{outcome:02b}", int(count))
        for a, b in itertools.product("XYZ", repeat=2)
        for outcome, count in enumerate(
            rng.multinomial(shots, abs(np.kron(TURNS[a], TURNS[b]) @ ket(phase)) ** 2)
        )
    ]


def text(heading, rows):
    return "\n".join([heading, *(",".join(map(str, row)) for row in rows)])


def pauli_file(rng, phase, scale):
    return text("setting,outcome,counts", pauli_rows(rng, phase, 1000 * scale))


def pulses_file(rng, phase, scale):
    ones = {"I": 0.5, "X90": (1 + np.sin(phase)) / 2, "Y90": (1 + 0.9 * np.cos(phase)) / 2}
    drawn = {pulse: rng.multinomial(1000 * scale, [1 - one, one]) for pulse, one in ones.items()}
    return text(
        "pulses,outcome,counts", [(pulse, bit, drawn[pulse][bit]) for pulse in ones for bit in (0, 1)]
    )


def projector_file(rng, phase, scale):
    rows = []
    for a, b in itertools.product(KETS, repeat=2):
        time, chance = rng.integers(1, 5), abs(np.vdot(np.kron(KETS[a], KETS[b]), ket(phase))) ** 2
        rows.append((a + b, rng.poisson(time * (2000 * scale * chance + 20)), time, 20 * time))
    return text("setting,counts,time,accidentals", rows)


def process_rows(rng, phase, scale):
    return [
        (name, axis, bit, count)
        for name, prepared in KETS.items()
        for axis, turn in TURNS.items()
        for bit, count in enumerate(
            rng.multinomial(1000 * scale, (abs(turn @ (np.exp([0, 1j * phase]) * prepared)) ** 2).round(12))
        )
    ]


def process_file(rng, phase, scale):
    return text("preparation,setting,outcome,counts", process_rows(rng, phase, scale))


def averages_file(rng, phase, scale):
    values = 0.9 * np.array([np.cos(phase), np.sin(phase), 0]) + rng.normal(0, 0.01 * scale, 3)
    return text("observable,value,sigma", zip("XYZ", values, [0.01 * scale] * 3, strict=True))


def homodyne_file(rng, phase, scale):
    phases = rng.integers(4, size=2000 * scale) * np.pi / 4
    return text("phase,quadrature", zip(phases, rng.normal(np.cos(phases - phase), 0.5**0.5), strict=True))


def shots_file(rng, phase, scale):
    bases = rng.integers(3, size=(1000 * scale, 16))
    bits = rng.random(bases.shape) > (1 + 0.9 * np.array([np.cos(phase), np.sin(phase), 0])[bases]) / 2
    columns = (
        map("".join, np.array(list(letters))[codes]) for letters, codes in (("XYZ", bases), ("01", 1 * bits))
    )
    return text("setting,outcome", zip(*columns, strict=True))


@pytest.mark.parametrize(
    "file", [pauli_file, pulses_file, projector_file, process_file, averages_file, homodyne_file, shots_file]
)
def test_joined_files_differ_by_their_state_and_not_by_their_size(write, file):
    rng = np.random.default_rng(1)
    mon, tue, wed = (
        write(f"{day}.csv", file(rng, *how))
        for day, how in {"mon": (0, 1), "tue": (0, 3), "wed": (0.6, 2)}.items()
    )
    assert not differing(rs.load([mon, tue]))
    (warning,) = differing(rs.load([mon, wed]))
    assert "between mon.csv and wed.csv" in warning
    assert "wed.csv" in differing(rs.load([mon, tue, wed]))[0]


def test_one_setting_that_differs_is_named(write):
    rng = np.random.default_rng(2)
    rows = [
        new if new[0] == "YX" else old
        for old, new in zip(pauli_rows(rng, 0, 900), pauli_rows(rng, 0.4, 900), strict=True)
    ]
    files = [write("a.csv", pauli_file(rng, 0, 1)), write("b.csv", text("setting,outcome,counts", rows))]
    assert any("most in YX" in each for each in rs.reconstruct(rs.load(files)).warnings)


def test_records_without_a_shared_setting_or_known_noise_are_not_compared():
    assert agreement([rs.Data(m.pauli([axis]), counts=[[90, 10]]) for axis in "XY"]) is None
    assert agreement([rs.Data(m.pauli_observables(["X"]), values=[value]) for value in (0.9, -0.9)]) is None
    assert agreement([rs.Data(m.projectors(["H"]), counts=[count]) for count in (100, 900)]) is None


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (1, 2, 0), (0, 2, 1)])
@pytest.mark.parametrize("phase", [0, 0.6])
def test_repeated_rows_in_any_regular_order_without_their_zeros(write, order, phase):
    rng = np.random.default_rng(3)
    runs = [pauli_rows(rng, 0, 2000), pauli_rows(rng, phase, 500)]
    rows = [(run, *row) for run, own in enumerate(runs) for row in own if row[2]]
    rows.sort(key=lambda row: [row[place] for place in order])
    jittered = [(10 * run + rng.normal(0, 0.01), *rest) for run, *rest in rows]
    assert len(differing(rs.load(write("a.csv", text("delay,setting,outcome,counts", jittered))))) == bool(
        phase
    )
    by_run = write("b.csv", text("run,setting,outcome,counts", rows))
    assert not differing(rs.load(by_run, each="run"))


def test_shuffled_runs_of_unequal_size_raise_no_alarm(write):
    rng = np.random.default_rng(4)
    rows = rng.permutation(pauli_rows(rng, 0, 200) + pauli_rows(rng, 0, 5000))
    assert not differing(rs.load(write("a.csv", text("setting,outcome,counts", rows))))


@pytest.mark.parametrize("phase", [0, 0.6])
def test_sheets_are_compared(write, phase):
    rng, book = np.random.default_rng(5), openpyxl.Workbook()
    for name, own in (("run1", 0), ("run2", phase)):
        sheet = book.create_sheet(name)
        for row in [("setting", "outcome", "counts"), *pauli_rows(rng, own, 1000)]:
            sheet.append(row)
    book.save("runs.xlsx")
    lines = 'sheet = "run{run}"\nsetting = "setting"\noutcome = "outcome"\ncounts = "counts"'
    found = differing(rs.load("runs.xlsx", description=write("lab.toml", lines)))
    assert ["'run1' and sheet 'run2'" in each for each in found] == [True] * bool(phase)
    assert not differing(rs.load("runs.xlsx", description="lab.toml", each="run"))


def test_the_files_of_different_preparations_may_differ(write):
    rows = process_rows(np.random.default_rng(6), 0, 1)
    for name in KETS:
        write(f"gate/{name}.csv", text("setting,outcome,counts", [row[1:] for row in rows if row[0] == name]))
    roles = "".join(f'{role} = "{role}"\n' for role in ("preparation", "setting", "outcome", "counts"))
    lines = roles + 'files = "{preparation}.csv"'
    data = rs.load("gate", description=write("lab.toml", lines))
    assert data.measurement.subject == "process" and not differing(data)


def test_circuits_that_share_no_outcome_differ():
    assert circuit_notes({"ZZ": [{"00": 50}, {"11": 50}]})[1].code == "pooled-differ"
    assert circuit_notes({"ZZ": [{"00": 50}, {"00": 70}]}) == ["2 circuits were added up into 1 settings"]


def test_the_moments_of_a_sparse_table_are_exact():
    tables = random_table([12, 9, 15], [14, 12, 10]).rvs(4000, random_state=7)
    spread = homogeneity.of_outcomes(*np.indices(tables.shape).reshape(3, -1), tables.ravel())
    assert spread.statistic[0] == pytest.approx(chi2_contingency(tables[0]).statistic)
    assert spread.statistic.mean() == pytest.approx(spread.mean[0], rel=0.03)
    assert spread.statistic.var() == pytest.approx(spread.variance[0], rel=0.08)
