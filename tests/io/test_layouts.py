"""Tables in other shapes, and workbooks, give what the clean table gives."""

import zipfile

import numpy as np
import openpyxl
import pytest

import rhoscope as rs

COUNTS = {"XY": [5, 0, 20, 1], "ZX": [0, 7, 3, 9]}
CELLS = [(key, f"{index:02b}", count) for key, row in COUNTS.items() for index, count in enumerate(row)]
PHOTONS = {"HR": 5, "DV": 20, "LA": 1}


def long(header, row):
    return "\n".join(
        [
            header,
            *(row.format(s=s, o=o, n=int(o), i=int(o, 2), c=c, f=c / sum(COUNTS[s])) for s, o, c in CELLS),
        ]
    )


def wide(header):
    return header + "\nXY,5,0,20,1\nZX,,7,3,9\n"


def photons(header, row):
    return "\n".join([header, *(row.format(*label, c=count) for label, count in PHOTONS.items())])


CLEAN = long("setting,outcome,counts", "{s},{o},{c}")
QISKIT = {"bit_order": "qiskit"}


@pytest.fixture
def load(tmp_path):
    def load_content(content, **options):
        path = tmp_path / "lab.dat"
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            book = openpyxl.Workbook()
            for name, rows in content.items():
                sheet = book.create_sheet(name)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        return rs.load(path, **options)

    return load_content


@pytest.mark.parametrize(
    ("content", "options", "note"),
    [
        (long("Basis,Bitstring,Coincidences", "{s},{o},{c}"), {}, "leftmost"),
        (long("measurement,result,N,by", "{s},{o},{c},me"), {}, "columns not read: by"),
        (long("setting,outcome,frequency", "{s},{o},{c}"), {}, "leftmost"),
        (
            long("a,b,c", "{s},{o},{c}"),
            {"setting_column": "a", "outcome_column": "b", "counts_column": "c"},
            "",
        ),
        (long("# no names", "{s},{o},{c}"), {}, "no header"),
        (long("setting,outcome,counts", "{s},{n},{c}"), {}, "leading zeros restored"),
        (long("setting,outcome,counts", "{s},{n}.0,{c}"), {}, "leading zeros restored"),
        (long("setting,outcome,counts", "{s},{i},{c}"), {}, "decimal numbers"),
        (long("setting,outcome,counts", "{s[0]}_{s[1]},|{o}>,{c}"), {}, "leftmost"),
        (long("setting,outcome,counts", "{s},{n}1,{c}"), {"bits": [0, 1], "outcome_bits": 3}, "restored"),
        (long("basis 1,basis 2,outcome,counts", "{s[0]},{s[1]},{o},{c}"), {}, "'basis 1', 'basis 2'"),
        (long("q0,q1,outcome,counts", "{s[0]},{s[1]},{o[1]}{o[0]},{c}"), QISKIT, "Qiskit"),
        (long("q1,q0,outcome,counts", "{s[1]},{s[0]},{o[1]}{o[0]},{c}"), QISKIT, "'q0', 'q1'"),
        (long("B,A,bit_B,bit_A,counts", "{s[1]},{s[0]},{o[1]},{o[0]},{c}"), {}, "'bit_A', 'bit_B'"),
        ("setting,outcome,counts\nXY,00,5\n,10,20\n,11,1\nZX,01,7\n,10,3\n,11,9", {}, "the one above"),
        ("setting,outcome,counts\nXY,++,5\nXY,-+,20\nXY,--,1\nZX,+1 -1,7\nZX,-1 1,3\nZX,--,9", {}, "signs"),
        (CLEAN + "\nTotal,,45", {}, ""),
        (wide("setting,00,01,10,11"), {}, "one column an outcome"),
        (wide("basis,0.0,1.0,10.0,11.0"), {}, "leading zeros"),
        (CLEAN.replace("\n", "\n(label),(bits),(events)\n", 1), {}, ""),
        (wide(",0,1,10,11"), {}, "leading zeros"),
        (wide("Basis,N(00),N(01),N(10),N(11)"), {}, ""),
        (wide("basis,++,+-,-+,--"), {}, "signs"),
        ("basis,n11,n00,n01,n10,counts\nXY,1,5,0,20,26\nZX,9,0,7,3,19", {}, "not read: counts"),
        ("setting,00,01,10,11\nYX,5,20,0,1\nXZ,0,3,7,9", QISKIT, "Qiskit"),
        ("outcome,ZX,XY\n00,,5\n01,7,0\n10,3,20\n11,9,1", {}, "one column a setting"),
        (
            {
                "notes": [["Run 7"]],
                "run": [
                    ["Title"],
                    [],
                    [None, "Setting", "Outcome", "Counts"],
                    *([None, s, int(o), c] for s, o, c in CELLS),
                ],
            },
            {},
            "the sheet run",
        ),
        (
            {
                "a": [["setting", "counts"], ["H", 1]],
                "b": [["basis", 0, 1, 10, 11], *([s, *row] for s, row in COUNTS.items())],
            },
            {"sheet": "B"},
            "the sheet b",
        ),
        ({"pasted": [[line] for line in CLEAN.split()]}, {"sheet": 2}, ""),
    ],
)
def test_pauli_counts(load, content, options, note):
    data = load(content, **options)
    assert dict(zip(data.measurement.settings, data.counts.tolist(), strict=True)) == COUNTS
    assert note in "; ".join(data.notes)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (photons("photon1,photon2,coincidences", "{0},{1},{c}"), {}),
        (photons("Bob;Alice;CC", "{1};{0};{c}"), {}),
        (photons("signal,idler,singles,counts", "{0},{1},999,{c}"), {}),
        (photons("left,right,counts", "{1},{0},{c}"), {"setting_column": "right,left"}),
        (photons("pol A,pol B,counts", "{1},{0},{c}"), QISKIT),
        (photons("projector,counts,result", "|{0}{1}>,{c},ok"), {}),
        (photons("setting,counts,time", "{0}{1},{c},12:0{c}"), {"time_column": "none"}),
        (photons("", "{0}{1}\t{c}"), {}),
    ],
)
def test_projector_counts(load, content, options):
    data = load(content, **options)
    assert dict(zip(data.measurement.labels, data.counts, strict=True)) == PHOTONS


def test_a_row_for_one_photon_and_a_column_for_the_other(load):
    data = load(",H,V,D,R\nH,1,2,3,4\nR,5,6,7,8")
    assert dict(zip(data.measurement.labels, data.counts, strict=True))["RV"] == 6


def test_frequencies_need_shots_to_become_counts(load):
    content = long("setting,outcome,probability", "{s},{o},{f}")
    assert load(content).values[0, 2] == pytest.approx(20 / 26)
    assert load(content, shots=26).counts[0, 2] == pytest.approx(20)


def test_numbered_qubits_in_observables(load):
    data = load("setting,expectation,std_err\nY17,0.1,0.01\nX4 Z17,0.2,0.02")
    assert data.measurement.labels == ("IY", "XZ")
    np.testing.assert_array_equal(data.sigma, [0.01, 0.02])


def test_numbers_in_a_workbook_are_never_ambiguous(load):
    assert load({"s": [["setting", "counts"], ["H", 1.125], ["V", 12]]}).counts.tolist() == [1.125, 12]
    grid = [[None, None, *range(5)], *([None, y, *(y * x / 8 for x in range(5))] for y in range(1, 6))]
    assert load({"map": grid}, quantity="wigner").values[2, 3] == 9 / 8


CLOCK = "setting,counts,time\n" + "".join(
    f"{label},5,{second + 1}\n" for second, label in enumerate("HVDARL")
)
SHEET = [["setting", "counts"], ["H", 1]]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("setting,outcome,counts\nXZZ,1,5\nXZZ,10,5", {}, "row 2.*leading zeros.*--outcome-bits"),
        ("setting,outcome,counts\nX,1,5\nX,10,5", {"bits": [0]}, "leading zeros.*--outcome-bits"),
        ("setting,outcome,counts\nXZ,1.01E+11,5", {}, "spreadsheet rounded it"),
        ("setting,outcome,counts\nXZ,00,1\nXZ,11,1\n,01,1", {}, "row 4: the setting cell is empty"),
        ("q1,q0,outcome,counts\nX,Z,01,5", {}, "either end.*--bit-order"),
        ("setting,count,coincidences\nH,1,2", {}, "could both be counts.*--counts-column"),
        (wide("setting,00,01,10,11").replace("20", "x"), {}, "row 2, column 4: counts 'x'"),
        (wide("setting,00,01,1O,11"), {}, "'1O' may be one of them"),
        ("setting,counts,time\n,Hz,s\nH,5,2", {}, "looks like a rate"),
        (CLOCK, {}, "like a clock.*--time-column none"),
        (CLOCK, {"time_column": "dwell"}, "no column 'dwell'"),
        ("setting,counts (Hz),time\nH,5,2", {}, "looks like a rate"),
        (CLEAN, {"shots": 100}, "add up to 26.*leave out --shots"),
        (CLEAN, {"sheet": "a"}, "--sheet does not apply"),
        ("observable,value\nX0,0.1\nX0Y0,0.2", {}, "row 3.*twice"),
        ({"a": SHEET, "b": SHEET}, {}, "'a', 'b' all hold data.*--sheet"),
        ({"a": SHEET}, {"sheet": "c"}, "no sheet 'c'.*'a'"),
        ({"a": [[], *SHEET, ["V", "=1+1"]]}, {}, "sheet 'a': row 4: .*a formula has no value.* B4"),
        ({}, {}, "empty"),
    ],
)
def test_what_is_ambiguous_names_its_cause(load, content, options, message):
    with pytest.raises(rs.InputError, match=message):
        load(content, **options)


def test_rising_exposures_can_be_confirmed(load):
    assert load(CLOCK, time_column="time").measurement.times.tolist() == [1, 2, 3, 4, 5, 6]


def test_a_broken_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "<")
    with pytest.raises(rs.InputError, match="workbook is damaged"):
        rs.load(tmp_path / "a.xlsx")
