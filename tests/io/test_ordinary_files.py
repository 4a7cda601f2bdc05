"""Files as labs save them, and the slips in them. Each is made from a known state."""

import base64
import io
import json
import zipfile
import zlib

import numpy as np
import openpyxl
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope import states
from rhoscope.cli.shared.targets import read_targets, with_target_notes
from rhoscope.data.shots import Shots
from rhoscope.measurements.standard import mub, sic

STATE = states.haar(4, seed=5)
DATA = rs.simulate(STATE, m.pauli(2), shots=2000, seed=1)
OTHER = rs.simulate("HD", m.pauli(2), shots=500, seed=2)
KEYS = ["00", "01", "10", "11"]


def rows(data, form="{s},{o},{c}"):
    return "".join(
        form.format(s=setting, o=key, c=int(count)) + "\n"
        for setting, row in zip(data.measurement.settings, data.counts, strict=True)
        for key, count in zip(KEYS, row, strict=True)
    )


HEADER = "setting,outcome,counts\n"


def codes(data):
    return [note.code for note in data.notes if hasattr(note, "code")]


def said(data):
    return "; ".join(data.notes)


def fidelity(data, target):
    return rs.reconstruct(data).fidelity(target).value


@pytest.mark.parametrize(
    "content",
    [
        HEADER + rows(DATA) * 2,
        HEADER + rows(DATA) + "".join(rows(DATA).splitlines(keepends=True)[:4]),
        "setting,counts\n" + "H,700\nV,300\nD,610\nR,450\n" * 2,
        "observable,value\n" + "".join(f"{a}{b},0.{ord(a)}{ord(b)}\n" for a in "XYZ" for b in "IXYZ") * 2,
        "basis,outcome\n" + "".join(f"{'XYZ'[at % 3]},{at % 7 % 2}\n" for at in range(50)) * 2,
    ],
)
def test_copies_of_rows_are_a_warning(write, content):
    assert codes(rs.load(write("a.csv", content))) == ["duplicate-rows"]


@pytest.mark.parametrize(("state", "shots", "runs"), [(STATE, 2000, 2), ("00", 1000, 2), (STATE, 60, 200)])
def test_repeated_runs_are_pooled_with_a_note_alone(write, state, shots, runs):
    parts = [rs.simulate(state, m.pauli(2), shots=shots, seed=seed) for seed in range(runs)]
    data = rs.load(write("a.csv", HEADER + "".join(map(rows, parts))))
    assert (codes(data), data.counts.sum()) == ([], 9 * shots * runs)
    assert "added up" in said(data)


def test_means_under_the_labels_p_and_m(write):
    data = rs.load(write("a.csv", "states,mean_coincidences\nH,5.5\nV,5.5\nP,11\nM,0\nR,5.5\nL,5.5"))
    assert fidelity(data, "D") > 0.99
    assert codes(data) == ["counts-are-not-events"]
    assert "'mean_coincidences'" in said(data)


def test_frequencies_that_are_called_counts_are_fitted_as_averages(write):
    data = rs.load(write("a.json", {"X": {"0": 0.25, "1": 0.75}, "Z": {"0": 1.0}}))
    assert data.values.tolist() == [[0.25, 0.75], [1, 0]]


@pytest.mark.parametrize(
    ("content", "options"), [(HEADER + "Z,0,1.250\nZ,1,750", {}), ("1.250 750", {"settings": "Z"})]
)
def test_a_point_in_a_count_may_group_thousands(write, content, options):
    with pytest.raises(rs.InputError, match=r"1\.250.*--decimal"):
        rs.load(write("a.csv", content), **options)
    assert rs.load("a.csv", decimal=",", **options).counts.tolist() == [[1250, 750]]


def test_a_slip_in_the_first_row_is_named(write):
    with pytest.raises(rs.InputError, match=r"row 2: setting 'XX\.'"):
        rs.load(write("a.csv", HEADER + rows(DATA).replace("XX", "XX.", 1)))


@pytest.mark.parametrize("document", [{"XX": {"00": 5}, "XQ": {"00": 5}}, {"XX": ["00"], "X?X": ["01"]}])
def test_a_misspelt_setting_is_no_metadata(write, document):
    with pytest.raises(rs.InputError, match="unknown label"):
        rs.load(write("a.json", document))


def test_control_characters_in_a_heading_stay_text(write):
    assert "\x1b" not in said(rs.load(write("a.csv", "setting,outcome,counts,\x1b[31mnote\nZ,0,60,a")))


@pytest.mark.parametrize(("saved", "expected"), [(b"<v/>", None), (b"<v>0</v>", None), (b"<v>100</v>", 100)])
def test_a_formula_that_was_never_computed(tmp_path, saved, expected):
    book = openpyxl.Workbook()
    for row in (["setting", "0", "1"], ["X", 500, 500], ["Z", 900, "=50*2"]):
        book.active.append(row)
    book.save(stream := io.BytesIO())
    with zipfile.ZipFile(stream) as source, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as changed:
        for name in source.namelist():
            changed.writestr(
                name,
                source.read(name).replace(b"<v />", saved).replace(b"<v></v>", saved).replace(b"<v/>", saved),
            )
    if expected:
        assert rs.load(tmp_path / "a.xlsx").counts[1].tolist() == [900, expected]
    else:
        with pytest.raises(rs.InputError, match=r"formula.*C3"):
            rs.load(tmp_path / "a.xlsx")


def test_runs_of_counts_under_an_unknown_heading_are_no_shots(write):
    with pytest.raises(rs.InputError, match="--counts-column tally"):
        rs.load(write("a.csv", "setting,outcome,tally\n" + rows(DATA) + rows(OTHER)))


def test_a_polariser_in_place_of_the_half_wave_plate(write):
    angles = np.random.default_rng(0).uniform(0, 180, (8, 2))
    lines = []
    for quarter, polariser in angles:
        fast, passed = (np.array([np.cos(a), np.sin(a)]) for a in np.radians([quarter, polariser]))
        plate = 1j * np.eye(2) + (1 - 1j) * np.outer(fast, fast)
        lines.append(f"{quarter},{polariser},{round(1e5 * abs(passed @ plate @ [0.6, 0.8j]) ** 2)}")
    assert (
        fidelity(rs.load(write("a.csv", "qwp,polarizer,counts\n" + "\n".join(lines))), [0.6, 0.8j]) > 0.9999
    )


@pytest.mark.parametrize(
    ("content", "keep"),
    [
        (HEADER + rows(DATA, "{s},0 {o},{c}") + rows(OTHER, "{s},1 {o},{c}"), "bit0=0"),
        (HEADER + rows(DATA, "{s}Z,{o}1,{c}") + rows(OTHER, "{s}Z,{o}0,{c}"), {"bit2": 1}),
        ("ok," + HEADER + rows(OTHER, "False,{s},{o},{c}") + rows(DATA, "True,{s},{o},{c}"), "ok=1"),
        (
            "setting,bit0,bit1,bit2,counts\n"
            + rows(DATA, "{s},{o[0]},0,{o[1]},{c}")
            + rows(OTHER, "{s},{o[0]},1,{o[1]},{c}"),
            "bit1=0",
        ),
    ],
)
def test_selection(write, content, keep):
    data = rs.load(write("a.csv", content), keep=keep)
    np.testing.assert_array_equal(data.counts, DATA.counts)
    assert "80.00% (18,000 of 22,500)" in said(data)
    name = keep.partition("=")[0] if isinstance(keep, str) else "bit2"
    stack = rs.load("a.csv", each=name)
    assert sorted(stack.counts.tolist()) == sorted([DATA.counts.tolist(), OTHER.counts.tolist()])


def test_each_value_is_named_and_may_lack_settings(write):
    write("a.csv", "run," + HEADER + "10,X,0,5\n10,Z,1,5\n9,Z,0,30")
    assert rs.load("a.csv", each="run").counts.tolist() == [[[0, 0], [30, 0]], [[5, 0], [0, 5]]]
    assert "run = 10 (25.0%)" in said(rs.load("a.csv", each="run", index=1))


def test_selection_among_arrays_of_shots(write):
    write("a.npz", {"bits": [[0, 1], [1, 1], [0, 0]], "recipes": [[2, 2]] * 3, "herald": [1, 1, 0]})
    assert rs.load("a.npz", keep="herald=1").counts.tolist() == [[0, 1, 0, 1]]
    assert rs.load("a.npz", keep="bit1=1").counts.tolist() == [[1, 1]]


def test_leaked_levels(write):
    data = rs.load(write("a.csv", HEADER + rows(DATA) + "XX,02,1500\nZY,21,500"), leaked=2)
    np.testing.assert_array_equal(data.counts, DATA.counts)
    assert "level 2: 10.00%" in said(data)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (HEADER + "Z,0,5", {"keep": "run=1"}, "no column 'run'"),
        (HEADER + "Z,0 0,5", {"keep": "bit0=1"}, "nothing is left"),
        (HEADER + "Z,0,5", {"keep": "bit0=0"}, "leaves none"),
        (HEADER + "Z,0,5", {"keep": "bit0"}, "--keep takes"),
        ("setting,counts\nH,5", {"keep": "bit0=0"}, "--keep does not apply"),
        ("setting,counts\nH,5", {"leaked": 2}, "--leaked does not apply"),
        ("setting,counts\nHH,5", {"qubits": [0]}, "--qubits applies"),
        (HEADER + "Z,0,5", {"settings": "X"}, "--settings does not apply"),
        (HEADER + "Z,0,5", {"measurement": "absent.npz"}, "no file 'absent.npz'"),
        ("basis,run\nZ,\"{'0': __import__('os').getpid()}\"", {}, "no dictionary of counts|not a number"),
        ('basis,shots\nZ,"[0 1 1 ... 0 1 0]"', {}, "shots are lost"),
    ],
)
def test_what_cannot_be_done_is_refused(write, content, options, message):
    with pytest.raises(rs.InputError, match=message):
        rs.load(write("a.csv", content), **options)


FILES = {
    "{s}.csv": lambda row: '"c[5]","n"\n' + "".join(f'"{key}",{count}\n' for key, count in row.items()),
    "run3_{s}.csv": lambda row: "state;counts\n" + "".join(f"{key};{count}\n" for key, count in row.items()),
    "{s[0]}_{s[1]}.txt": lambda row: "".join(f"{key} {count}\n" for key, count in row.items()),
    "shots-{s}.txt": lambda row: "".join(f"{key}\n" * count for key, count in row.items()),
    "wide{s}.csv": lambda row: ",".join(row) + "\n" + ",".join(map(str, row.values())),
    "{s}.json": lambda row: {"shots": 2000, "counts": row},
    "{s}.npy": lambda row: np.array(list(row.values())),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_for_each_setting(write, name):
    for setting, row in zip(DATA.measurement.settings, DATA.counts.astype(int).tolist(), strict=True):
        write("run/" + name.format(s=setting), FILES[name](dict(zip(KEYS, row, strict=True))))
    for source in ("run", "run/*"):
        np.testing.assert_array_equal(rs.load(source, join=True).counts, DATA.counts)


def test_joining_files_that_name_their_own_settings(write):
    files = [write("ZZ.csv", HEADER + rows(DATA)), write("b.csv", HEADER + rows(OTHER))]
    np.testing.assert_array_equal(rs.load(files).counts, DATA.counts + OTHER.counts)
    assert codes(rs.load([files[0], write("copy.csv", HEADER + rows(DATA))])) == ["duplicate-rows"]
    photons = rs.load([write("HV.txt", "324"), write("c.csv", "setting,counts\nDR,5")])
    assert (photons.measurement.labels, photons.counts.tolist()) == (("HV", "DR"), [324, 5])
    with pytest.raises(rs.InputError, match="cannot hold both"):
        rs.load(["c.csv", "b.csv"])
    with pytest.raises(rs.InputError, match="twice"):
        rs.load(["b.csv", "./b.csv"])


@pytest.mark.parametrize("dim", [2, 3, 4, 5, 8, 9])
def test_mutually_unbiased_bases(dim):
    kets = mub(dim).unitaries
    overlaps = np.abs(kets.conj().mT[:, None] @ kets) ** 2
    np.testing.assert_allclose(overlaps[~np.eye(dim + 1, dtype=bool)], 1 / dim, atol=1e-12)


def test_the_named_measurements_of_a_qubit():
    np.testing.assert_allclose(mub(2).operators(), m.pauli(["Z", "X", "Y"]).operators(), atol=1e-12)
    effects = sic().operators()
    np.testing.assert_allclose(
        np.einsum("aij,bji->ab", effects, effects), (2 * np.eye(4) + 1) / 12, atol=1e-12
    )


@pytest.mark.parametrize("form", ["{k},{j},{c}", "{k1},{j1},{c}", "B{k},|{j}>,{c}"])
def test_outcomes_of_a_qutrit(write, form):
    ket = np.array([1, 1j, -1]) / 3**0.5
    counts = rs.simulate(ket, mub(3), shots=5000, seed=1).counts
    cells = [form.format(k=k, j=j, k1=k + 1, j1=j + 1, c=int(c)) for (k, j), c in np.ndenumerate(counts)]
    write("a.csv", "basis,outcome,counts\n" + "\n".join(reversed(cells)))
    rs.save(rs.Data(mub(3), counts=counts + 1), "bases.rho")
    for measurement in ("mub", "bases.rho", write("b.npz", {"bases": mub(3).unitaries}), mub(3)):
        data = rs.load("a.csv", measurement=measurement)
        assert data.measurement.fingerprint == mub(3).fingerprint
        np.testing.assert_array_equal(data.counts, counts)


def test_a_digit_for_each_qutrit(write):
    bases = states.haar_unitary(9, size=2, seed=0)
    data = rs.load(write("a.csv", "basis,outcome,counts\n0,02,5\n1,21,7"), measurement=bases)
    assert np.argwhere(data.counts).tolist() == [[0, 2], [1, 7]]


def test_bare_counts_of_a_sic_and_of_kets_in_a_text_file(write):
    counts = rs.simulate([0.6, 0.8j], sic(), shots=10**5, seed=0).counts.astype(int)
    assert (
        fidelity(rs.load(write("a.txt", " ".join(map(str, counts))), measurement="sic"), [0.6, 0.8j]) > 0.995
    )
    kets = write("kets.csv", "1,0\n0,1\n0.7071,0.7071\n0.7071,0+0.7071i")
    assert fidelity(rs.load(write("b.txt", "3600\n6400\n5000\n9800"), measurement=kets), [0.6, 0.8j]) > 0.999


def test_a_real_measurement_replaces_the_ideal_one_whatever_its_order(write):
    real = m.pauli(DATA.measurement.settings[::-1], readout=[[0.98, 0.05], [0.02, 0.95]])
    for measurement in (real, m.operators(real.operators().reshape(9, 4, 4, 4))):
        data = rs.load(write("a.csv", HEADER + rows(DATA)), measurement=measurement)
        assert data.measurement is measurement
        np.testing.assert_array_equal(data.counts, DATA.counts[::-1])


def encoded(name, keys):
    """One circuit's result, as Qiskit Runtime's encoder writes it."""
    np.save(stream := io.BytesIO(), np.array([[int(key, 2)] for key in keys], np.uint8))
    array = {"__type__": "ndarray", "__value__": base64.b64encode(zlib.compress(stream.getvalue())).decode()}
    fields = {name: {"__type__": "BitArray", "__value__": {"array": array, "num_bits": len(keys[0])}}}
    return {
        "__type__": "SamplerPubResult",
        "__value__": {"data": {"__type__": "DataBin", "__value__": {"fields": fields}}},
    }


def test_the_json_of_qiskit_runtime(write):
    data = rs.load(write("a.json", [encoded("meas", ["01", "01", "11"])]), settings="XZ")
    assert (data.measurement.settings, data.counts.tolist()) == (("ZX",), [[0, 0, 2, 1]])


def test_results_that_qiskit_itself_encodes(write):
    runtime, aer = pytest.importorskip("qiskit_ibm_runtime"), pytest.importorskip("qiskit_aer")
    from qiskit import QuantumCircuit
    from qiskit.primitives import StatevectorSampler

    circuit = QuantumCircuit(2)
    circuit.rx(0.7, 0)
    circuit.cry(1.1, 0, 1)
    made = [*rs.qiskit.circuits(circuit), *rs.qiskit.calibration_circuits(circuit)]
    sampled = StatevectorSampler(seed=1).run(made, shots=100).result()
    for result in (sampled, aer.AerSimulator(seed_simulator=1).run(made, shots=100).result()):
        data = rs.load(write("a.json", json.dumps(result, cls=runtime.RuntimeEncoder)))
        expected = rs.qiskit.load(result)
        np.testing.assert_array_equal(data.counts, expected.counts)
        assert data.measurement.fingerprint == expected.measurement.fingerprint


BITS, RECIPES = (np.random.default_rng(size).integers(size, size=(300, 100)) for size in (2, 3))
PAIRS = [
    ("".join("XYZ"[code] for code in codes), "".join(map(str, bits)))
    for codes, bits in zip(RECIPES, BITS, strict=True)
]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.npz", {"bits": BITS, "recipes": RECIPES}),
        ("a.csv", "basis,outcome\n" + "".join(f"{s},{o}\n" for s, o in PAIRS)),
        ("a.csv", HEADER + "".join(f"{s},{o},1\n" for s, o in PAIRS)),
        ("a.json", {s: {o: 1} for s, o in PAIRS}),
        ("a.json", {s: {hex(int(o, 2)): 1} for s, o in PAIRS}),
    ],
    ids=["arrays", "shots", "counts", "json", "hexadecimal"],
)
def test_a_hundred_qubits(write, name, content):
    rs.io.save(rs.load(write(name, content)), "a.rho")
    for file in (name, "a.rho"):
        shots = rs.load(file)
        np.testing.assert_array_equal([shots.bits, shots.bases], [BITS, RECIPES])
        pair = rs.load(file, qubits=[70, 3])
        np.testing.assert_array_equal(
            pair.counts, Shots(BITS[:, [70, 3]], bases=RECIPES[:, [70, 3]]).marginal().counts
        )
    assert len(rs.load([name, "a.rho"])) == 600


def test_some_qubits_of_a_small_file(write):
    data = rs.simulate(states.haar(8, seed=1), m.pauli(3), shots=50, seed=1)
    rs.save(data, write("a.csv", ""))
    np.testing.assert_array_equal(
        rs.load("a.csv", qubits=[2, 0]).counts, Shots.from_data(data).marginal([2, 0]).counts
    )
    averages = rs.load(write("b.csv", "observable,value\nXI,0.1\nXZ,0.2\nIY,0.3"), qubits=[1])
    assert (averages.measurement.labels, averages.values.tolist()) == (("Y",), [0.3])


def test_relabelling_and_scaling_axes(write):
    data = rs.load(write("a.csv", HEADER + rows(DATA)), relabel="XX=XY")
    np.testing.assert_array_equal(data.counts[:2], DATA.counts[1::-1])
    scaled = rs.load(write("b.csv", "re,im,wigner\n1,2,0.5"), axis_scale=0.5)
    assert (scaled.measurement.alphas.tolist(), scaled.values.tolist()) == ([0.5 + 1j], [0.5])


@pytest.mark.parametrize(
    "content",
    [
        "re,im\n0.6,0\n0,0.8",
        "Im;Re\n0;0,6\n0,8;0",
        "ket,imag,real,note\n|0>,0,0.6,a\n|1>,0.8,0,b",
        "0.6\n0.8i",
    ],
)
def test_a_targets_columns_go_by_their_headings(write, content):
    (ket,) = read_targets(write("psi.csv", content), rs.Data(m.pauli(1), counts=np.ones((3, 2))))
    np.testing.assert_allclose(ket, [0.6, 0.8j])


def test_a_targets_spoilt_first_row_is_no_heading(write):
    data = rs.Data(m.wigner(m.grid(2, 3)), values=np.ones((3, 3)))
    with pytest.raises(rs.InputError, match="neither a heading nor numbers"):
        read_targets(write("psi.txt", "0.5x\n0.5\n0.5\n0.5"), data)


def test_a_graph_state_as_the_target_of_small_data():
    data = rs.Data(m.pauli(2), counts=np.ones((9, 4)))
    (ket,) = read_targets("graph:0-1", with_target_notes(data, "graph:0-1"))
    assert abs(np.vdot(ket, [0.5, 0.5, 0.5, -0.5])) == pytest.approx(1)


def test_a_table_that_lost_its_counts_is_not_taken_for_shots(write):
    name = write(
        "a.csv", "setting,outcome\n" + "".join(f"{basis},{bit}\n" for basis in "XYZ" for bit in "01")
    )
    with pytest.raises(rs.InputError, match="no column holds counts"):
        rs.load(name)
    assert rs.load(name, counts_column="none").counts.sum() == 6


def test_printed_counts_that_lost_their_beginning_are_not_skipped(write):
    with pytest.raises(rs.InputError, match=r"row 2: .* no beginning"):
        rs.load(write("log.txt", "XX {'00': 5, '11': 7}\nZZ: interrupted, '11': 7}\nYY {'01': 5, '10': 7}"))
