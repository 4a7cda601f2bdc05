"""Exact counts of a complex, asymmetric state, spoilt as a lab spoils them, give that state back."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rhoscope as rs
from rhoscope.cli import main
from rhoscope.io import readout_matrices
from rhoscope.states import projector, qubits_ket

KET = np.array([0.6, 0.2 + 0.3j, -0.1j, 0.5 - 0.4j])
RHO = 0.9 * projector(KET / np.linalg.norm(KET)) + 0.1 * np.diag([0.4, 0.3, 0.2, 0.1])
ANGLES = {"H": (0, 0), "V": (0, 45), "D": (45, 22.5), "A": (45, -22.5), "R": (45, 0), "L": (45, 45)}
OTHER = dict(zip("HVDARL", "VHADLR", strict=True))
SINGLY = ["".join(pair) for pair in itertools.product("HVDARL", repeat=2)]
BASES = ["".join(pair) for pair in itertools.product("HDR", repeat=2)]
EFFICIENCY = np.kron([1, 0.7], [0.9, 0.5])
# Rows and columns both sum to 1, but it is not symmetric.
LEAK = 0.85 * np.eye(4) + 0.15 * np.roll(np.eye(4), 1, axis=1)


def chance(label):
    return (qubits_ket(label).conj() @ RHO @ qubits_ket(label)).real


def outcomes(basis):
    return [a + b for a in (basis[0], OTHER[basis[0]]) for b in (basis[1], OTHER[basis[1]])]


def chances(basis):
    return np.array([chance(label) for label in outcomes(basis)])


def angles(label):
    return [angle for letter in label for angle in ANGLES[letter]]


def error(data):
    return np.abs(rs.reconstruct(data).rho - RHO).max()


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@pytest.fixture
def load(tmp_path):
    def load_text(text, name="data.txt", **options):
        (tmp_path / name).write_text(text, "utf-8")
        return rs.load(tmp_path / name, **options)

    return load_text


def singly_counted(label, row):
    """Time, intensity, two singles, and coincidences with the accidentals of a 5 ns window."""
    time, intensity, first, second = 1 + row % 3, 1 + row / 40, 4e5 + 2e4 * row, 6e5
    return [
        time,
        intensity,
        first,
        second,
        1e5 * time * intensity * chance(label) + first * second * 5e-9 / time,
    ]


@pytest.mark.parametrize(
    ("header", "setting"),
    [("setting", lambda label: [label]), ("QWP A (deg),HWP A (deg),QWP B (deg),HWP B (deg)", angles)],
)
def test_times_drift_and_accidentals_from_singles(load, header, setting):
    rows = [[*setting(label), *singly_counted(label, row)] for row, label in enumerate(SINGLY)]
    text = table(f"{header},time,intensity,singles_a,singles_b,counts", rows)
    data = load(text, window=5)
    assert error(data) < 1e-3
    assert data.counts.tolist() == [row[-1] for row in rows]
    assert "5 ns" in "; ".join(data.notes)
    assert any("drift" in note for note in data.notes)
    assert error(load(text)) > 0.01
    assert any("--window" in note for note in load(text).notes)
    with pytest.raises(rs.InputError, match="nanoseconds"):
        load(text, window=5000)


def test_units_in_headings_and_an_accidentals_column(load):
    rows = [[label, *singly_counted(label, row)] for row, label in enumerate(SINGLY)]
    in_other_units = [[label, 1000 * time, *rest, 5000] for label, time, *rest in rows]
    header = "setting,Time (ms),pump power,singles1,singles2,counts,window (ps)"
    assert error(load(table(header, in_other_units))) < 1e-3
    listed = [[label, t, i, a * b * 5e-9 / t, counts] for label, t, i, a, b, counts in rows]
    assert error(load(table("setting,time,intensity,accidentals,counts", listed))) < 1e-3


def test_two_detectors_in_columns_or_rows(load, tmp_path):
    counts = {basis: 1e5 * EFFICIENCY * (LEAK @ chances(basis)) for basis in BASES}
    wide = table("qwp1,hwp1,qwp2,hwp2,n_tt,n_tr,n_rt,n_rr", [[*angles(b), *counts[b]] for b in BASES])
    rows = [[*angles(basis), f"{k:02b}", counts[basis][k]] for basis in BASES for k in range(4)]
    long = table("qwp1,hwp1,qwp2,hwp2,outcome,counts", rows)
    np.savetxt(tmp_path / "leak.txt", LEAK)
    for text in (wide, long):
        assert (
            error(load(text, detector_efficiency=[1, 0.7, 0.9, 0.5], crosstalk=tmp_path / "leak.txt")) < 1e-3
        )
        assert error(load(text, crosstalk=LEAK)) > 0.02
    with pytest.raises(rs.InputError, match="zeros"):
        load(long.rpartition("\n")[0])


def test_angle_units_are_never_guessed(load):
    rows = [[*np.radians(angles(label)), 1e4 * chance(label)] for label in SINGLY]
    with pytest.raises(rs.InputError, match="--radians"):
        load(table("qwp1,hwp1,qwp2,hwp2,counts", rows))
    assert error(load(table("qwp1,hwp1,qwp2,hwp2,counts", rows), degrees=False)) < 1e-3
    assert error(load(table("qwp1 (rad),hwp1,qwp2,hwp2,counts", rows))) < 1e-3


@pytest.mark.parametrize("option", [{"window": 2}, {"config": "x"}, {"plate_order": "hwp-qwp"}])
def test_a_correction_that_cannot_be_made_is_refused(load, option):
    with pytest.raises(rs.InputError, match="does not apply"):
        load("setting,outcome,counts\nZ,0,5", **option)


def amplitudes(label):
    return [complex(value) for letter in label for value in qubits_ket(letter)]


def kwiat_text(singles_order):
    rows, windows = [], np.array([3, 4, 5, 6])
    for row, basis in enumerate(BASES):
        first, second = (2e5 * np.array([2 + "HDR".index(basis[k]), 3 + k]) for k in (0, 1))
        counts = (
            1e5 * (1 + row) * EFFICIENCY * (LEAK @ chances(basis)) + np.kron(first, second) * windows / 2e9
        )
        singles = np.concatenate([first, second])[singles_order]
        rows.append([2, *singles.tolist(), *counts.tolist(), *amplitudes(basis)])
    config = f"conf['Crosstalk'] = np.array({(2 * LEAK).tolist()})\nconf.efficiency={EFFICIENCY.tolist()};\n"
    config += "conf['Window'] = [3, 4, 5, 6]  # ns\nconf['DoAccidentalCorrection'] = 'yes'\n"
    return f"import numpy as np\ntomo_input = np.array({rows})\nintensity = {list(range(1, 10))}\n", config


@pytest.mark.parametrize("singles_order", [[0, 2, 1, 3], [0, 1, 2, 3]])
def test_kwiat_text_with_every_correction(load, singles_order):
    assert error(load("".join(kwiat_text(singles_order)))) < 1e-3


def test_kwiat_configuration_beside_or_by_option(load, tmp_path):
    text, config = kwiat_text([0, 2, 1, 3])
    (tmp_path / "run_conf.txt").write_text(config)
    beside = load(text, "run_data.txt")
    assert error(beside) < 1e-3
    assert "configuration from run_conf.txt, found beside the data" in beside.notes
    assert error(load(text, config=tmp_path / "run_conf.txt")) < 1e-3
    assert error(load(text, "run_data.txt", config="none")) > 0.02
    with pytest.raises(rs.InputError, match=r"--config run_conf\.txt"):
        rs.load(tmp_path / "run_conf.txt")
    with pytest.raises(rs.InputError, match="has 2 qubits"):
        load(text + "conf['NQubits'] = 3")


def kwiat_json():
    entries, efficiency = [], np.ones((4, 4))
    for row, basis in enumerate(BASES):
        for k, label in enumerate(outcomes(basis)):
            used = [2 * (k // 2), 1 + 2 * (k % 2)]
            efficiency[tuple(used)] = EFFICIENCY[k]
            count = 1e5 * (1 + row) * EFFICIENCY[k] * (LEAK @ chances(basis))[k] + 2000
            entry = {"basis": list(label), "counts": [1e6, 5e5, count], "detectors_used": used}
            entries.append(entry | {"integration_time": 1, "relative_intensity": 1 + row})
    stated = {
        "n_qubits": 2,
        "n_detectors_per_qubit": 2,
        "coincidence_window": [4],
        "crosstalk": LEAK.tolist(),
    }
    return json.dumps(stated | {"relative_efficiency": efficiency.tolist(), "data": entries[::-1]})


def test_kwiat_json_with_toml(load, tmp_path):
    assert any("correction off" in note for note in load(kwiat_json(), "run.json").notes)
    (tmp_path / "conf.toml").write_text("do_accidental_correction = true")
    assert error(load(kwiat_json(), "run.json")) < 1e-3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("tomo_input = __import__('os').getcwd()", "nothing is evaluated"),
        ("tomo_input = [[1,0,5,1,0]]\ntomo_input[0,2] = 7", "one number or list"),
        ("tomo_input = [[1,0,5,1,0],[1,0,5,1]]", "row 2 has 4"),
        ("tomo_input = [[1,0,5,1,0],[1,0,5", "cut short"),
        ("tomo_input = [[1,0,-5,1,0]]", "not negative"),
        ("tomo_input = [[1,0,5,0,0]]", "is zero"),
        ("1;0;1,250;1+0i;0", "--decimal"),
        ("1,0,5,1+0i,0,remark", "'remark'"),
        pytest.param("tomo_input = " + "[" * 10**5, "nested", id="deep text"),
        pytest.param('{"measurement_states": ' + "[" * 10**5, "nested", id="deep JSON"),
    ],
)
def test_kwiat_mistakes_are_named(load, text, cause):
    with pytest.raises(rs.InputError, match=cause):
        load(text)


def test_deep_toml_is_refused(load, tmp_path):
    (tmp_path / "conf.toml").write_text("crosstalk = " + "[" * 10**4 + "]" * 10**4)
    with pytest.raises(rs.InputError, match="nested"):
        load(kwiat_json())


def reconstructed(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["reconstruct", *map(str, arguments), "--json"])
    assert not stop.value.code
    record = json.loads(capsys.readouterr().out)
    return np.array(record["rho"]["real"]) + 1j * np.array(record["rho"]["imag"])


@pytest.mark.parametrize(
    ("name", "target", "fidelity", "purity"),
    [
        ("spdc-bell-36/counts.csv", "phi+", 0.9959, 0.9937),
        ("kwiat-examples/bell_psi_data.txt", "psi+", 0.7971, 0.7383),
        ("kwiat-examples/pythoneval_video.txt", [1, 0, 0, 1j], 0.9427, 0.9110),
    ],
)
def test_reference_figures(lab_data, capsys, name, target, fidelity, purity):
    rho = reconstructed(capsys, lab_data / name)
    assert rs.states.fidelity(rho, target) == pytest.approx(fidelity, abs=0.001)
    assert rs.states.purity(rho) == pytest.approx(purity, abs=0.001)
    if target == "psi+":
        assert rs.states.concurrence(rho) == pytest.approx(0.7079, abs=0.001)


def test_the_groups_format_samples(lab_data, capsys):
    folder = lab_data / "kwiat-examples" / "format-samples"
    rho = {p.name: reconstructed(capsys, p) for p in folder.iterdir() if not p.name.startswith("conf")}
    assert len(rho) == 9
    assert np.allclose(rho["data_1.txt"], rho["fixed_eval_1.txt"], atol=1e-3)
    assert np.allclose(rho["bell_state_example.json"], rho["2n_detector_example.json"], atol=1e-3)
    for name, state in [
        ("1_qubit_example.json", "R"),
        ("data.txt", "H"),
        ("bell_state_example.json", "phi+"),
    ]:
        assert rs.states.fidelity(rho[name], state) > 0.999


CALIBRATION = {"00": {"00": 970, "01": 20, "10": 10}, "11": {"11": 800, "01": 150, "10": 50}}
CALIBRATION_TABLE = table(
    "prepared,outcome,counts", [[p, *item] for p, seen in CALIBRATION.items() for item in seen.items()]
)


def test_calibration_counts_become_matrices(tmp_path):
    expected = np.array([[[0.99, 0.15], [0.01, 0.85]], [[0.98, 0.05], [0.02, 0.95]]])
    assert np.allclose(readout_matrices(CALIBRATION), expected)
    assert np.allclose(readout_matrices(CALIBRATION, bit_order="qiskit"), expected[::-1])
    assert np.allclose(readout_matrices(CALIBRATION, bits=[1]), expected[1:])
    for text in (json.dumps(CALIBRATION), CALIBRATION_TABLE, CALIBRATION_TABLE.replace(",01,", ",1,")):
        (tmp_path / "calibration").write_text(text)
        assert np.allclose(readout_matrices(tmp_path / "calibration"), expected)
    with pytest.raises(rs.InputError, match="qubit 0 prepared in 1"):
        readout_matrices({"00": {"00": 5}, "01": {"01": 5}})


def test_readout_from_the_command_line(tmp_path, capsys):
    (tmp_path / "z.csv").write_text("setting,outcome,counts\nZ,0,150\nZ,1,850")
    (tmp_path / "cal.csv").write_text("prepared,measured,counts\n0,0,999\n0,1,1\n1,0,150\n1,1,850")
    for options, average in [([], -0.7), (["--readout", tmp_path / "cal.csv"], -1)]:
        rho = reconstructed(capsys, tmp_path / "z.csv", *options)
        assert (rho[0, 0] - rho[1, 1]).real == pytest.approx(average, abs=0.005)
    with pytest.raises(rs.InputError, match="has 2 qubits"):
        rs.load(tmp_path / "z.csv", readout=CALIBRATION)


SAMPLES = {
    "text": "tomo_input=[[1,5,5,5,1,1,1,0],[1,6,6,6,i0.7,1,0,1]];"
    "\nintensity=[1,2]\nconf.window=1\nconf['DoAccidentalCorrection']=1\nconf.crosstalk=[[9,1],[1,9]]",
    "json": '{"n_detectors_per_qubit":2,"relative_efficiency":[1,2],"crosstalk":[[9,1],[1,9]],'
    '"measurement_states":{"R":[1,"1j"]},"data":[{"basis":["R"],"counts":[5],"detectors_used":[1]}]}',
    "bare": "1+0i,0,5,1,0\n1,0,5,0.7,0+0.7i",
    "plates": "qwp1,hwp1,qwp2,hwp2,outcome,counts,time,singles1,singles2,window\n45,0,0,9,01,50,1,9,9,2",
    "calibration": CALIBRATION_TABLE,
    "calibration json": json.dumps(CALIBRATION),
}
PIECES = [*"[]{}(),;=\"'\n -.019ij#", "", "[]", "{}", "null", "true", "nan", "1e308", "1e-320", "9" * 400]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 6), st.sampled_from(PIECES) | st.text(max_size=4)), max_size=3
)


@pytest.mark.parametrize("kind", SAMPLES)
@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(edits=EDITS)
def test_any_text_gives_data_or_an_input_error(tmp_path_factory, kind, edits):
    text, path = SAMPLES[kind], tmp_path_factory.getbasetemp() / "edited"
    for place, length, piece in edits:
        start = int(place * len(text))
        text = text[:start] + piece + text[start + length :]
    path.write_text(text, "utf-8")
    try:
        numbers = readout_matrices(path) if kind.startswith("calibration") else rs.load(path).observed
    except rs.InputError:
        assert edits, "the sample itself must load"
    else:
        assert np.isfinite(numbers).all()
