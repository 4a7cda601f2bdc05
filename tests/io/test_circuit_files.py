"""The counts of circuits, in pyGSTi's text and in tables of any container."""

import json

import numpy as np
import pytest

import rhoscope as rs
from rhoscope.core.findings import findings_among
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.data.circuits.targets import target_unitaries
from rhoscope.interop.qiskit_labels import sequence_label

TEXTS = ("{}", "Gx", "Gy(GxGy)^4Gx", "Gx(Gy)")
COUNTS = [[97, 3], [46, 54], [100, 0], [21, 79]]
PAIR = ("{}", "x90:0", "y90:1 (x90:0 cz)^2", "[x90:0 y90:1]")
PAIR_COUNTS = [[94, 3, 2, 1], [51, 0, 45, 4], [10, 20, 30, 40], [22, 27, 28, 23]]
OUTCOMES = ("00", "01", "10", "11")
LONG = [
    (text, outcome, count)
    for text, row in zip(PAIR, PAIR_COUNTS, strict=True)
    for outcome, count in zip(OUTCOMES, row, strict=True)
]
KEYED = {text: dict(zip(OUTCOMES, row, strict=True)) for text, row in zip(PAIR, PAIR_COUNTS, strict=True)}


def lines(head, row):
    return head + "".join(
        row.format(t=t, a=a, b=b, f=b / 100) + "\n" for t, (a, b) in zip(TEXTS, COUNTS, strict=True)
    )


def table(head, rows, delimiter=","):
    return "\n".join([head, *(delimiter.join(map(str, row)) for row in rows)])


def holds(data, texts=TEXTS, counts=COUNTS):
    return data.texts == texts and data.counts.tolist() == counts and not findings_among(data.notes)


@pytest.fixture
def load(tmp_path):
    def read(text, name="run.txt", **options):
        (tmp_path / name).write_text(text)
        return rs.load(tmp_path / name, **options)

    return read


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("## Columns = 0 count, 1 count\n", "{t}@(0)  {a}  {b}"),
        ("# A remark\n## Columns = 1 count, 0 count\n", "rho0{t}Mdefault\t{b}.0\t{a}.0 # {{'a': 1}}"),
        ("## Columns = plus count, count total\n", "{t} {b} 100 0 0"),
        ("## Columns = minus count, plus count\n", "{t} {a} {b}"),
        ("## Columns = 1 frequency, count total\n", "{t} {f} 100"),
        ("## Columns = bright count, dark count\n", "{t} {b} {a}"),
        ("## Columns = 0 count, 1 count, 00 count\n", "{t} {a} {b} --"),
        ("## Outcomes = 0, 1\n", "{t} 1:{b} 0:{a}"),
        ("", "{t} 0:{a} 1:{b}"),
        ("", "{t} {b} 100"),
        ("", "{t},{a},{b}"),
        ("", "{t}\ntimes: 0 0 1\noutcomes: 0 1 1\nrepetitions: {a} {b} 0\n"),
        ("circuit,0,1\n", "{t},{a},{b}"),
        ("index;sequence;n1;n0;shots\n", "0;{t};{b};{a};100"),
        ("gates,ones,shots\n", "{t},{b},100"),
        ("# circuit n0 n1\n", "{t} {a} {b}"),
        ("circuit,outcome,counts\n", "{t},1,{b}\n{t},0,{a}"),
        ("circuit,outcome,counts\n", "{t},0,{a}\n,1,{b}"),
        ("circuit,counts\n", "{t},\"{{'0': {a}, '1': {b}}}\""),
    ],
)
def test_layouts_of_one_qubit(load, tmp_path, head, row):
    assert holds(load(lines(head, row)))
    found = rs.inspect(tmp_path / "run.txt")
    assert found.command.startswith("rhoscope gates")
    (tmp_path / "lab.toml").write_text(found.description)
    assert holds(rs.load(tmp_path / "run.txt", description=tmp_path / "lab.toml"))


@pytest.mark.parametrize(
    "rows",
    [
        LONG,
        [(text, int(outcome), count) for text, outcome, count in LONG],
        [(text, int(outcome, 2), count) for text, outcome, count in LONG],
        [(text, outcome, count or "") for text, outcome, count in LONG],
        [row for row in LONG if row[2]],
        [(text + "@(0,1)", outcome, count) for text, outcome, count in LONG],
        [(text.replace("{}", ""), outcome, count) for text, outcome, count in LONG],
        [(text + " @(0, 1)" * (outcome == "01"), outcome, count) for text, outcome, count in LONG],
        sorted(LONG, key=lambda row: row[1]),
    ],
)
def test_long_tables_of_two_qubits(load, rows):
    assert holds(load(table("circuit,outcome,counts", rows)), PAIR, PAIR_COUNTS)


@pytest.mark.parametrize(
    "document",
    [
        KEYED,
        {"device": "A", "data": {text: {"counts": row, "job": 7} for text, row in KEYED.items()}},
        dict(zip(PAIR, PAIR_COUNTS, strict=True)),
        {text.replace("{}", ""): row for text, row in KEYED.items()},
        [{"circuit": text, "counts": row} for text, row in KEYED.items()],
        [{"circuit": text, "outcome": outcome, "counts": count} for text, outcome, count in LONG],
        {"circuits": PAIR, "counts": list(KEYED.values())},
        {"circuits": PAIR, "counts": PAIR_COUNTS},
    ],
)
def test_documents(load, document):
    assert holds(load(json.dumps(document), "run.json"), PAIR, PAIR_COUNTS)


def test_arrays_frames_and_dictionaries(tmp_path):
    np.savez(tmp_path / "run.npz", circuits=TEXTS, counts=np.transpose(COUNTS))
    assert holds(rs.load(tmp_path / "run.npz"))
    assert holds(rs.load(KEYED), PAIR, PAIR_COUNTS)
    frame = pytest.importorskip("pandas").DataFrame(LONG, columns=["circuit", "outcome", "counts"])
    frame.to_excel(tmp_path / "run.xlsx")
    assert holds(rs.load(frame), PAIR, PAIR_COUNTS)
    assert holds(rs.load(tmp_path / "run.xlsx"), PAIR, PAIR_COUNTS)
    labelled = pytest.importorskip("xarray").DataArray(
        np.array(COUNTS)[:, ::-1], {"circuit": list(TEXTS), "outcome": ["1", "0"]}, name="counts"
    )
    assert holds(rs.load(labelled))


def test_a_saved_result_of_qiskit(load):
    results = [
        {
            "header": {
                "memory_slots": 2,
                "creg_sizes": [[sequence_label(text + "@(0,1)"), 2]],
                "name": f"c{text}",
            },
            "data": {"counts": {hex(int(outcome[::-1], 2)): count for outcome, count in row.items()}},
        }
        for text, row in KEYED.items()
    ]
    assert holds(load(json.dumps({"results": results}), "job.json"), PAIR, PAIR_COUNTS)


def test_options_for_outcomes(load):
    head = "circuit,outcome,counts"
    assert holds(
        load(table(head, [(t, o[::-1], n) for t, o, n in LONG]), bit_order="qiskit"), PAIR, PAIR_COUNTS
    )
    assert holds(
        load(table(head, [(t, f"{o[1]}0{o[0]}", n) for t, o, n in LONG]), bits=[2, 0]), PAIR, PAIR_COUNTS
    )
    assert holds(load(table(head, [*LONG, ("x90:0", "20", 5)]), leaked=2), PAIR, PAIR_COUNTS)
    assert np.allclose(
        load(table(head, [(t, o, n / 100) for t, o, n in LONG]), shots=100).counts, PAIR_COUNTS
    )
    shots = [(text, outcome) for text, outcome, count in LONG for _ in range(count)]
    assert holds(load(table("circuit,outcome", shots)), PAIR, PAIR_COUNTS)
    assert holds(load(lines("", "{t} 100 {a}"), columns="circuit,total,0"))


def test_shots_in_the_order_of_time(load):
    data = load("## 0 = 0\n## b = 1\n{} 000b0\nGx b0b\n")
    assert data.counts.tolist() == [[4, 1], [1, 2]]


def test_one_of_several_data_sets(load):
    text = lines("## Columns = A 0 count, A 1 count, B 1 frequency, B count total\n", "{t} {b} {a} {f} 100")
    with pytest.raises(rs.InputError, match="--keep data_set=NAME"):
        load(text)
    assert holds(load(text, keep="data_set=B"))
    assert findings_among(load(text, keep="data_set=A").notes)[0].code == "outcomes-swapped"


def test_repeats_stay_apart_only_where_the_runs_are_clear(load):
    def counts(*rows):
        return (
            load(table("circuit,outcome,counts", [("{}", 0, 100), *(("Gx", *row) for row in rows)]))
            .counts[1:]
            .tolist()
        )

    assert counts((0, 40), (1, 60), (0, 45), (1, 55)) == [[40, 60], [45, 55]]
    assert counts((0, 40), (0, 45), (1, 60), (1, 55)) == [[40, 60], [45, 55]]
    assert counts((0, 40), (0, 45), (1, 55), (1, 60)) == [[85, 115]]
    assert counts((0, 1), (1, 1), (0, 1), (1, 1)) == [[2, 2]]


def test_joined_files_keep_their_rows_and_copies_are_noticed(tmp_path):
    first = CircuitCounts(
        [f"Gx^{n}" for n in range(1, 30)], [[300 + 7 * n, 700 - 7 * n] for n in range(1, 30)]
    )
    rs.save(first, tmp_path / "a.txt")
    rs.save(CircuitCounts(first.circuits, first.counts + np.array([1, -1])), tmp_path / "b.csv")
    joined = rs.load(tmp_path, join=True)
    assert joined.circuits == 2 * first.circuits
    assert not findings_among(joined.notes)
    rs.save(first, tmp_path / "b.csv")
    assert [note.code for note in findings_among(rs.load(tmp_path, join=True).notes)] == ["duplicate-rows"]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (lines("## Columns = 0 count, 1 count\n", "{t} 0 0"), {}, "template"),
        (table("circuit,outcome,counts", [(t, o, "") for t, o, _ in LONG]), {}, "template"),
        (lines("circuit,dark,bright\n", "{t},{a},{b}"), {}, "--columns circuit,0,1"),
        ("circuit,outcome,counts\nGx:0,0,5\nGx:1,1,7\n", {}, "only one bit"),
        (lines("", "{t}"), {}, "no counts"),
        (lines("", "{t} 100 {a}"), {}, "--columns circuit,0,1"),
        (lines("## Columns = 1 count, count total\n", "{t} {a} 50"), {}, "row 2: .* exceeds their total"),
        (lines("## Columns = 0 count, 1 count\n", "{t} {a}"), {}, "row 2: the header names 2 columns"),
        (lines("## Columns = 0 count, 1 count\n", "{t} x{a} 1"), {}, "row 2: the count 'x97'"),
        (lines("## Columns = 0 count, 1 count\n", "{t}( {a} {b}"), {}, r"row 2: .* \( has no partner"),
        (lines("", "{t} p0:0:{a} 1:{b}"), {}, "row 1|within the circuit"),
        (lines("", "{t} 000:{a} 111:{b}"), {}, "one or two qubits"),
        (lines("", "{t} 0:{a} 11:{b}"), {}, "different qubits"),
        (lines("circuit,0,1\n", "{t},{f},0.5"), {"shots": 10}, "do not add up to 1"),
        (table("circuit,outcome,counts", [(t, o, n / 100) for t, o, n in LONG]), {}, "--shots"),
        (
            table("circuit,outcome,counts", [(t, o, "" if n == 45 else n) for t, o, n in LONG]),
            {},
            "row 8.* missing",
        ),
        (lines("circuit,0,1\n", "{t},{a},{b}"), {"readout": np.eye(2)}, "finds the preparation"),
        (lines("circuit,0,1\n", "{t},{a},{b}"), {"cutoff": 5}, "--cutoff does not apply"),
        (lines("circuit,0,1,run\n", "{t},{a},{b},{b}"), {"each": "run"}, "no stack"),
        ("circuit,outcome,counts\nXZ,00,5\nZZ,01,7\n", {}, "--setting-column"),
        ("circuit,outcome,counts\ncircuit-1,00,5\ncircuit-2,01,7\n", {}, "--setting-column"),
    ],
)
def test_refusals_name_the_cause(load, text, options, words):
    with pytest.raises(rs.InputError, match=words):
        load(text, **options)


def test_a_circuits_name_beside_a_setting_is_a_remark(load):
    rows = [("Gx", setting, bit, 5 + bit) for setting in "XYZ" for bit in (0, 1)]
    assert isinstance(load(table("circuit,setting,outcome,counts", rows)), rs.Data)


@pytest.mark.parametrize("suffix", [".rho", ".csv", ".tsv", ".json"])
@pytest.mark.parametrize("labels", [("0", "1"), ("1", "0")])
def test_saving_loses_nothing(tmp_path, suffix, labels):
    data = CircuitCounts([*PAIR, PAIR[1]], [*PAIR_COUNTS, [5, 0, 1.125, 0]], labels)
    rs.save(data, tmp_path / f"run{suffix}")
    again = rs.load(tmp_path / f"run{suffix}")
    assert holds(again, data.texts, data.counts.tolist())
    assert again.labels == labels


def test_pygstis_text_has_its_names_for_the_same_gates(tmp_path):
    names = ["x90:0", "sx:0", "x:1", "x180:1", "ecr", "cnot:1:0", "idle", "[x90:0 y90:1]", "my-gate:1"]
    data = CircuitCounts(names, np.ones((len(names), 4)))
    rs.save(data, tmp_path / "run.txt")
    again = rs.load(tmp_path / "run.txt")
    assert "[Gxpi2:0Gypi2:1]@(0,1)  1  1  1  1" in (tmp_path / "run.txt").read_text()
    assert len(again.gates) == len(names)
    ours = target_unitaries(names, data.labels, {"my-gate": "y90 t"})
    theirs = target_unitaries(again.gates, again.labels, ours)
    for name, (written,) in zip(names, again.circuits, strict=True):
        assert abs(np.vdot(ours[name], theirs[written])) == pytest.approx(4)


@pytest.mark.parametrize(
    "call",
    [
        rs.reconstruct,
        rs.reconstruct_process,
        rs.certify,
        rs.compare,
        rs.pairs,
        rs.calibrate,
        rs.next_basis,
        lambda data: rs.differ(data, data),
        lambda data: rs.reconstruct(data, method="mps"),
        lambda data: rs.reconstruct(data, method="gaussian"),
        lambda data: rs.estimate_fidelity(data, "0"),
    ],
)
def test_other_functions_point_to_gate_sets(call):
    with pytest.raises(rs.InputError, match=r"rs\.reconstruct_gates"):
        call(CircuitCounts(TEXTS, COUNTS))
