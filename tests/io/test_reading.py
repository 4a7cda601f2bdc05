import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rhoscope as rs

PAULI = "setting,outcome,counts\nXZ,01,244\nXZ,10,1250\nYX,00,7\n"
PAULI_COUNTS = [[0, 244, 1250, 0], [7, 0, 0, 0]]


@pytest.fixture
def load(tmp_path):
    def load_content(content, **options):
        path = tmp_path / "lab.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return rs.load(path, **options)

    return load_content


@pytest.mark.parametrize(
    "content",
    [
        PAULI,
        PAULI.encode("utf-8-sig"),
        PAULI.encode("utf-16"),
        PAULI.encode("utf-16-be"),
        PAULI.encode("utf-32"),
        ("# 20 µW\n" + PAULI).encode("cp1252"),
        PAULI.replace("\n", "\r\n"),
        PAULI.replace("\n", "\r"),
        PAULI.replace("\n", ",,\n\n,,,,\n"),
        *(PAULI.replace(",", delimiter) for delimiter in [";", "\t", "|", "   ", " , "]),
        PAULI.upper(),
        PAULI.lower(),
        "Run 7, Tuesday\n\n" + PAULI + "# done\n",
        "The setting and counts of run 7\n" + PAULI,
        "# " + PAULI,
        "# setting,counts\n" + PAULI,
        PAULI.replace("1250", '"1,250.0"'),
        PAULI.replace("1250", "1.25e3"),
        PAULI.replace(",", ";").replace("1250", "1.250,0"),
        PAULI.replace("01", '="01"'),
        PAULI.replace("244", "200") + "setting,outcome,counts\nXZ,01,44\n",
        'note,Counts,outcome,setting\n"a, b",7,00,YX\n,244,01,XZ\n"two\nlines",1250,10,XZ\n',
        '{"XZ": {"01": 200, "10": 1250}, "YX": {"00": 7}, "XZ": {"01": 44}}',
    ],
)
def test_every_spelling_gives_the_same_counts(load, content):
    data = load(content)
    assert data.measurement.settings == ("XZ", "YX")
    np.testing.assert_array_equal(data.counts, PAULI_COUNTS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("setting,counts\n", "no rows of data"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
        ("a,b\n1,2\n", "no header row.*--setting-column"),
        (PAULI.replace("1250", "-3"), "row 3: counts '-3' is negative"),
        ("# note\n\n" + PAULI.replace("1250", "NaN"), "row 5: counts 'NaN' is not a finite number"),
        (PAULI.replace("1250", "many"), "row 3: counts 'many' is not a number"),
        (PAULI.replace("1250", ""), "row 3: the counts cell is empty"),
        (PAULI.replace("1250", "1,250"), "row 3: expected 3 cells"),
        (PAULI.replace("1250", '"1250'), "cannot split"),
        (PAULI.replace("1250", '"1,250"'), "row 3.*--decimal"),
        (PAULI.replace(",", ";").replace("1250", "1.250"), "row 3.*--decimal"),
        (PAULI.replace("YX", "YQ"), "row 4: setting 'YQ' has the unknown label 'Q'"),
        (PAULI.replace("YX", "YXZ"), "row 4: setting 'YXZ' has length 3"),
        (PAULI.replace("01", "1"), "row 2: outcome '1' has 1 bit.*leading zeros"),
        (PAULI.replace("01", "02"), "row 2: unknown outcome '02'"),
        (PAULI.replace("01", "00 1"), "row 2.*which bits.*option bits"),
        ("setting,counts\nH,0\nV,0\n", "row 2 to row 3: all counts are zero"),
        ("setting,counts\nXZ,5\n", "row 2.*Pauli settings need an outcome"),
        ("setting,counts,counts\nH,5,6\n", "row 1.*could both be counts"),
        ("setting,counts,time\nH,5,0\n", "row 2: time '0' must be above zero"),
        ("observable,value\nX,0.1\nZ,480\n", "row 3: value 480 is far outside"),
        ("# rhoscope_format: 2\n" + PAULI, "format version 2"),
        ("# flip_rl: maybe\n" + PAULI, "flip_rl must be true or false"),
        (f"setting,outcome,counts\n{'Z' * 1001},{'0' * 1001},1\n", "1001 qubits"),
        ('{"rhoscope_format": 2, "Z": {"0": 1}}', "format version 2"),
        ('{"Z": {"0": -1}}', r"entry \['Z'\]\['0'\]: counts '-1' is negative"),
        ('{"Z": {"0": true}}', "is not a number"),
        ('{"X": {"0": 1}, "Z": 2}', "entry 'Z' does not map"),
        ('{"Z":\n', "row 2, column 1: invalid JSON"),
        ("{}", "no rows of data"),
    ],
)
def test_errors_name_file_row_and_cause(load, content, message):
    with pytest.raises(rs.InputError, match=rf"lab\.csv: .*{message}"):
        load(content)


def test_missing_file(tmp_path):
    with pytest.raises(rs.InputError, match=r"absent\.csv: cannot read"):
        rs.load(tmp_path / "absent.csv")


def test_decimal_option_settles_ambiguous_numbers(load):
    content = "setting;counts\nH;1,250\n"
    assert load(content, decimal=".").counts[0] == 1250
    assert load(content, decimal=",").counts[0] == 1.25


def test_named_columns(load):
    content = "Basis,counts,Coinc (raw)\nHV,9000,12\n"
    data = load(content, setting_column="basis", counts_column="Coinc (raw)")
    assert (list(data.measurement.labels), data.counts[0]) == (["HV"], 12)


def test_qiskit_order_agrees_with_from_counts(load):
    counts = {"ZX": {"01": 3, "11": 1}}
    data = load(json.dumps(counts), bit_order="qiskit")
    expected = rs.Data.from_counts(counts, bit_order="qiskit")
    assert data.measurement.settings == expected.measurement.settings == ("XZ",)
    np.testing.assert_array_equal(data.counts, expected.counts)
    assert any("Qiskit" in note for note in data.notes)


def test_bits_select_one_qubit_of_a_large_device(load):
    content = json.dumps({"Z": {"1" + "0" * 20: 5, "1 1" + "0" * 19: 2, "0" * 20 + "1": 3}})
    np.testing.assert_array_equal(load(content, bits=[0]).counts, [[3, 7]])
    np.testing.assert_array_equal(load(content, bits=[0], bit_order="qiskit").counts, [[7, 3]])


@pytest.mark.parametrize(
    ("header", "option", "element"),
    [
        ("", None, -0.5j),
        ("", True, 0.5j),
        ("# flip_rl: true\n", None, 0.5j),
        ('"# Flip RL: TRUE",\n', None, 0.5j),
        ("# flip_rl: true\n", True, 0.5j),
        ("# flip_rl: true\n", False, -0.5j),
    ],
)
def test_handedness_of_r(load, header, option, element):
    data = load(header + "setting,counts\nH,50\nV,50\nD,50\nA,50\nR,100\nL,0\n", flip_rl=option)
    assert rs.reconstruct(data).rho[0, 1] == pytest.approx(element, abs=0.01)
    assert f"R = (H {'-' if element.imag > 0 else '+'} iV)/sqrt(2)" in data.notes


def test_exposure_times_enter_the_fit(load):
    content = "setting,counts,Time (s)\nH,700,1\nV,300,1\nD,600,1\nA,400,1\nR,1600,2\nL,200,1\n"
    rho = rs.reconstruct(load(content)).rho
    np.testing.assert_allclose(rho, [[0.7, 0.1 - 0.3j], [0.1 + 0.3j, 0.3]], atol=2e-3)


def test_pauli_averages(load):
    data = load("observable;value;sigma\nxi;0,03;0,01\nZY;−0,5;0,02\n")
    assert list(data.measurement.labels) == ["XI", "ZY"]
    np.testing.assert_array_equal([data.values, data.sigma], [[0.03, -0.5], [0.01, 0.02]])


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    start=st.sampled_from(["", PAULI, "setting,counts,time\n", "observable value\n", '{"Z": {"0": ']),
    rest=st.text('XZHR019-.,;e "#{}:\n\t\0é', max_size=20),
)
def test_any_text_gives_data_or_an_input_error(tmp_path_factory, start, rest):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(start + rest, encoding="utf-8")
    try:
        outcome = rs.load(path)
    except rs.InputError as error:
        outcome = error
    assert isinstance(outcome, rs.Data) or str(outcome).startswith(str(path))
