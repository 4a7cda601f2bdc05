"""One data set, written in every layout and container, comes back the same."""

import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope import states
from rhoscope.data.shots import Shots


class Run:
    """Seeded counts of a complex, asymmetric state, and the shots behind them."""

    def __init__(self, qubits):
        self.n = qubits
        self.data = rs.simulate(
            states.ginibre(2**qubits, seed=qubits), m.pauli(qubits), shots=40, seed=qubits
        )
        self.counts, self.labels = self.data.counts.astype(int), list(self.data.measurement.settings)
        self.keys = [format(index, f"0{qubits}b") for index in range(2**qubits)]
        random = np.random.default_rng(qubits)
        self.numbers = np.array([random.permutation(np.repeat(range(2**qubits), row)) for row in self.counts])
        self.bits = self.numbers[..., None] >> np.arange(qubits)[::-1] & 1
        self.recipes = np.array([["XYZ".index(letter) for letter in label] for label in self.labels])
        self.strings = np.array(self.keys)[self.numbers]
        self.by_setting = {
            label: {key: count for key, count in zip(self.keys, row, strict=True) if count}
            for label, row in zip(self.labels, self.counts.tolist(), strict=True)
        }
        self.cells = [
            (label, key, count) for label, row in self.by_setting.items() for key, count in row.items()
        ]
        self.shots = [
            (label, str(key)) for label, row in zip(self.labels, self.strings, strict=True) for key in row
        ]

    def check(self, data):
        order = np.argsort(data.measurement.settings)
        assert sorted(data.measurement.settings) == self.labels
        np.testing.assert_allclose(data.counts[order], self.counts)
        assert [note for note in data.notes if hasattr(note, "code")] == []


RUNS = [Run(qubits) for qubits in (1, 2, 3)]
TWO = RUNS[1]

ARRAYS = {
    "counts": lambda r: ({"counts": r.counts}, {}),
    "in a group": lambda r: ({"run/counts": r.counts[::-1], "run/settings": r.labels[::-1], "gain": 3}, {}),
    "chosen": lambda r: ({"a/counts": r.counts + 1, "b/counts": r.counts}, {"array": "/b"}),
    "roles": lambda r: (
        {"N": r.counts[::-1], "counts": r.counts + 1, "order": r.labels[::-1]},
        {"array": "counts=N"},
    ),
    "transposed": lambda r: ({"N": r.counts.T}, {"settings": "last-fastest"}),
    "frequencies": lambda r: ({"freqs": r.counts / 40, "shots": 40}, {}),
    "columns": lambda r: (
        dict(zip(("basis", "outcome", "counts"), zip(*r.cells, strict=True), strict=True)),
        {},
    ),
    "by setting": lambda r: (dict(zip(r.labels, r.counts, strict=True)), {}),
    "shots by setting": lambda r: (dict(zip(r.labels, r.numbers, strict=True)), {}),
    "PennyLane": lambda r: ({"bits": r.bits.reshape(-1, r.n), "recipes": r.recipes.repeat(40, axis=0)}, {}),
    "blocks": lambda r: ({"bits": r.bits, "bases": r.recipes}, {}),
    "signs": lambda r: (
        {"outcomes": 1 - 2 * r.bits[..., ::-1], "settings": [s[::-1] for s in r.labels]},
        {"bit_order": "qiskit"},
    ),
    "strings": lambda r: ({"memory": r.strings, "settings": r.labels}, {}),
    "numbers": lambda r: ({"outcomes": r.numbers}, {"settings": "last-fastest"}),
}


@pytest.mark.parametrize("run", RUNS, ids=["1", "2", "3"])
@pytest.mark.parametrize("layout", ARRAYS)
def test_arrays(save_arrays, layout, run):
    arrays, options = ARRAYS[layout](run)
    run.check(rs.load(save_arrays(arrays), **options))


TABLES = {
    "shots": lambda r: ([("basis", "outcome"), *r.shots], {}),
    "numbered": lambda r: (
        [("n", "basis", "outcome"), *((at, *shot) for at, shot in enumerate(r.shots))],
        {},
    ),
    "numbered in each": lambda r: (
        [("count", "bases", "results"), *((at % 40, *shot) for at, shot in enumerate(r.shots))],
        {},
    ),
    "total": lambda r: ([("basis", "outcome", "shots"), *((*shot, 40) for shot in r.shots)], {}),
    "total beside counts": lambda r: (
        [("basis", "outcome", "n", "value"), *((s, o, 40, c) for s, o, c in r.cells)],
        {},
    ),
    "no header": lambda r: (r.shots, {}),
    "hexadecimal": lambda r: (
        [("basis", "outcome", "counts"), *((s, hex(int(o, 2)), c) for s, o, c in r.cells)],
        {},
    ),
    "dictionaries": lambda r: ([("basis", "run"), *((s, repr(row)) for s, row in r.by_setting.items())], {}),
    "counters": lambda r: (
        [
            ("basis", "counts"),
            *(
                (s, f"Counter({ {np.str_(k): np.int64(c) for k, c in row.items()} })")
                for s, row in r.by_setting.items()
            ),
        ],
        {},
    ),
    "lists": lambda r: (
        [("basis", "outcomes"), *zip(r.labels, map(str, r.strings.tolist()), strict=True)],
        {},
    ),
    "lists of bits": lambda r: (
        [("basis", "memory"), *zip(r.labels, map(str, r.bits.tolist()), strict=True)],
        {},
    ),
    "bare": lambda r: (r.counts.tolist(), {"settings": "last-fastest"}),
    "named columns": lambda r: (
        [(c, 7, s, o) for s, o, c in r.cells],
        {"columns": "counts,_,setting,outcome"},
    ),
    "renamed": lambda r: ([("a", "b", "c"), *r.cells], {"columns": "setting=a,outcome=b,counts=c"}),
}


@pytest.mark.parametrize("run", RUNS, ids=["1", "2", "3"])
@pytest.mark.parametrize("container", [",", "\t", "xlsx"])
@pytest.mark.parametrize("layout", TABLES)
def test_tables(tmp_path, layout, container, run):
    rows, options = TABLES[layout](run)
    if container == "xlsx":
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
        book.save(tmp_path / "lab.dat")
    else:
        lines = (
            container.join(f'"{cell}"' if "," in str(cell) else str(cell) for cell in row) for row in rows
        )
        (tmp_path / "lab.dat").write_text("\n".join(lines))
    run.check(rs.load(tmp_path / "lab.dat", **options))


DOCUMENTS = {
    "metadata": lambda r: ({"backend": "a", "shots": 40, "layout": [3, 4], **r.by_setting}, {}),
    "nested": lambda r: ({"job": {"id": 7, "counts": r.by_setting}}, {}),
    "one of two": lambda r: ({"a": {"Z": {"0": 1}}, "b": r.by_setting}, {"array": "b"}),
    "each with metadata": lambda r: (
        {s: {"shots": 40, "counts": row} for s, row in r.by_setting.items()},
        {},
    ),
    "records": lambda r: ([{"setting": s, "outcome": o, "count": c} for s, o, c in r.cells], {}),
    "records of counts": lambda r: (
        {"runs": [{"basis": list(s), "counts": row} for s, row in r.by_setting.items()]},
        {},
    ),
    "two lists": lambda r: ({"bases": r.labels, "results": list(r.by_setting.values())}, {}),
    "one list": lambda r: (list(r.by_setting.values()), {"settings": "last-fastest"}),
    "shots": lambda r: (dict(zip(r.labels, r.strings.tolist(), strict=True)), {}),
}


@pytest.mark.parametrize("run", RUNS, ids=["1", "2", "3"])
@pytest.mark.parametrize("layout", DOCUMENTS)
def test_documents(write, layout, run):
    document, options = DOCUMENTS[layout](run)
    run.check(rs.load(write("lab.json", document), **options))


def test_one_object_a_line(write):
    lines = (json.dumps({"basis": label, "outcome": key}) for label, key in TWO.shots)
    TWO.check(rs.load(write("lab.jsonl", "\n".join(lines))))


def test_rows_that_begin_with_their_setting(write):
    TWO.check(
        rs.load(
            write(
                "a.txt",
                "\n".join(
                    f"{s} {' '.join(map(str, row))}" for s, row in zip(TWO.labels, TWO.counts, strict=True)
                ),
            )
        )
    )


PRINTED = {
    "labelled": lambda r: (
        "Job 7\n" + "\n".join(f"basis {s}: Counter({row})" for s, row in r.by_setting.items()),
        {},
    ),
    "above": lambda r: ("\n".join(f"{tuple(s)}\n{row}" for s, row in r.by_setting.items()), {}),
    "unlabelled": lambda r: (f"device\n[3, 1]\n{list(r.by_setting.values())}", {"settings": "last-fastest"}),
    "blocks": lambda r: (
        "Shots: 40\n\n"
        + "".join(
            f"{tuple(s)}:\n" + "".join(f"\t{o}: {c}\n" for o, c in row.items())
            for s, row in r.by_setting.items()
        )
        + "\nFidelity: 0.9",
        {},
    ),
    "eigenvalues": lambda r: (
        f"{r.n}\n"
        + "\n".join(" ".join(f"{a} {1 - 2 * int(b)}" for a, b in zip(s, o, strict=True)) for s, o in r.shots),
        {},
    ),
    "bits": lambda r: ("\n".join(" ".join(o) for _, o in r.shots), {"settings": "bases.txt"}),
}


@pytest.mark.parametrize("run", RUNS[1:], ids=["2", "3"])
@pytest.mark.parametrize("layout", PRINTED)
def test_printed_text(write, layout, run):
    write("bases.txt", "\n".join(" ".join(setting) for setting, _ in run.shots))
    content, options = PRINTED[layout](run)
    run.check(rs.load(write("lab.txt", content), **options))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("XX:\n00: 5\n0l: 3\n11: 2", "row 3: expected a new outcome"),
        ("XX:\n00: 5\n\n11: 2", "row 4: expected a new outcome"),
        ("XX:\n00: 5\nXX:\n00: 6", "comes twice"),
        ("XX {'00': 5}\nXQ {'00': 6}", "row 2.*no setting"),
        ("XX {'00': 5}\nXY {'00': 6, '1", "row 2.*no dictionary"),
        ("2\nX 1 Z -1\nX 1 Z 0", "row 3: expected a letter"),
    ],
)
def test_printed_text_that_would_lose_counts(write, content, message):
    with pytest.raises(rs.InputError, match=message):
        rs.load(write("lab.txt", content))


def test_metadata_under_labels_is_no_data(save_arrays):
    TWO.check(rs.load(save_arrays({"hwp/H": 0, "hwp/V": 45, "hwp/D": 22.5, "N": TWO.counts})))


def test_one_number_a_label(save_arrays):
    data = rs.load(save_arrays({"HR": 5, "DV": 20, "LA": 1, "seconds": 3}))
    assert dict(zip(data.measurement.labels, data.counts, strict=True)) == {"HR": 5, "DV": 20, "LA": 1}


BASES, KETS = states.haar_unitary(3, size=4, seed=3), states.haar(3, size=12, seed=4)
COUNTS = np.arange(1, 13).reshape(4, 3)


@pytest.mark.parametrize(
    ("stored", "counts", "expected"),
    [
        (BASES, COUNTS, m.bases(BASES)),
        (BASES, COUNTS.ravel(), m.bases(BASES)),
        (np.moveaxis(BASES, 0, -1), COUNTS.T, m.bases(BASES)),
        (BASES.mT.reshape(12, 3), COUNTS, m.bases(BASES)),
        (KETS, COUNTS.ravel(), m.projectors(KETS)),
        (KETS.T, COUNTS.ravel(), m.projectors(KETS)),
        (states.projector(KETS), COUNTS, m.projectors(KETS)),
        (np.moveaxis(states.projector(KETS), 0, -1), np.stack([COUNTS.ravel()] * 2), m.projectors(KETS)),
    ],
)
def test_a_measurement_apart_from_its_counts(save_arrays, stored, counts, expected):
    data = rs.load(save_arrays({"N": counts}), measurement=save_arrays({"M": stored}, "measured.dat"))
    np.testing.assert_allclose(data.measurement.operators(), expected.operators(), atol=1e-12)
    np.testing.assert_array_equal(data[-1].counts.ravel(), COUNTS.ravel())


def test_operators_along_the_first_axes_are_recognised(save_arrays):
    data = rs.load(
        save_arrays({"dim": 3, "E": np.moveaxis(states.projector(KETS), 0, -1), "N": COUNTS.ravel()})
    )
    np.testing.assert_allclose(data.measurement.operators(), states.projector(KETS), atol=1e-12)
    np.testing.assert_array_equal(data.counts, COUNTS.ravel())


def test_a_map(save_arrays):
    x, y, values = np.linspace(-1, 2, 4), np.linspace(0, 1, 3), np.arange(12.0).reshape(3, 4) / 20
    data = rs.load(save_arrays({"x": x, "y": y, "run/wigner": values}))
    np.testing.assert_array_equal([data.measurement.alphas, data.values], [x + 1j * y[:, None], values])


def test_cells_of_unitaries_with_outcomes_as_numbers(save_arrays):
    unitaries = states.haar_unitary(2, size=60, seed=1).reshape(6, 10, 2, 2)
    numbers, stored = np.random.default_rng(0).integers(1024, size=(6, 7)), unitaries
    if save_arrays.container.startswith("mat"):
        stored = np.empty((6, 10), object)
        for place in np.ndindex(6, 10):
            stored[place] = unitaries[place]
    shots = rs.load(save_arrays({"unitaries": stored, "qstates": numbers}), qubits=range(10 - 2))
    expected = Shots(numbers[..., None] >> np.arange(10)[::-1] & 1, unitaries=unitaries).marginal(range(8))
    np.testing.assert_array_equal(shots.counts, expected.counts)
    np.testing.assert_allclose(shots.measurement.unitaries, expected.measurement.unitaries, atol=1e-12)


def test_any_damaged_container(save_arrays):
    path = save_arrays({"run/counts": TWO.counts, "run/settings": TWO.labels})
    whole = path.read_bytes()
    for length in np.random.default_rng(0).integers(130, len(whole) - 8, size=8):
        path.write_bytes(whole[:length])
        with pytest.raises(rs.InputError):
            rs.load(path)


@pytest.mark.parametrize("flush", [True, False])
def test_hdf5_that_this_process_has_open(tmp_path, flush):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["counts"] = TWO.counts
        if flush:
            file.flush()
        TWO.check(rs.load(tmp_path / "a.h5"))
        assert file["counts"].shape == (9, 4)


WRITER = """
import sys, h5py
file = h5py.File(sys.argv[1], "w", libver=sys.argv[2])
file["counts"] = [[5, 1], [4, 2], [3, 3]]
file.flush()
print(flush=True)
input()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="a writer's lock cannot be seen there")
@pytest.mark.parametrize("version", ["earliest", "latest"])
def test_hdf5_that_another_process_writes(tmp_path, version):
    command = [sys.executable, "-c", WRITER, tmp_path / "a.h5", version]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        try:
            code = rs.load(tmp_path / "a.h5").notes[-1].code
        except rs.InputError as error:
            code = error.code
        finally:
            writer.communicate(b"\n")
    assert code in ("file-being-written", "file-in-use")


def test_hdf5_that_needs_a_plugin(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        item = file.create_dataset("counts", (3, 2), int, compression=32999, allow_unknown_filter=True)
        item.id.write_direct_chunk((0, 0), bytes(8))
    with pytest.raises(rs.InputError, match=r"filter 32999.*plugin") as refusal:
        rs.load(tmp_path / "a.h5")
    assert refusal.value.code == "missing-plugin"


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such file names")
def test_hdf5_with_latin_1_names(tmp_path):
    path = Path(tmp_path, "caf\udce9.h5")
    with path.open("w+b") as stream, h5py.File(stream, "w") as file:
        file["entrée".encode("latin-1")] = TWO.counts
    TWO.check(rs.load(path, array="entrée"))


def test_hdf5_links_slashes_and_records(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["runs/7/counts"] = TWO.counts
        file["latest"], file["runs/again"], file["loop"] = (
            h5py.SoftLink(to) for to in ("/runs/7", "7/counts", "/loop")
        )
    for name in (None, "/runs/7/counts", "latest/counts", "/runs/again"):
        TWO.check(rs.load(tmp_path / "a.h5", array=name))
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file["table"] = np.array(TWO.cells, [("setting", "S2"), ("outcome", "S2"), ("counts", int)])
    TWO.check(rs.load(tmp_path / "b.h5"))
