"""Layouts that only a description can read, each with a known state or gate, and mistakes in one."""

import itertools
import json
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import xarray as xr
import yaml
from by_hand import GATE, PULSES, TO_Z, chances, ket, pauli_counts, words
from scipy.linalg import block_diag

import rhoscope as rs

PSI, COUNTS = ket(4), pauli_counts(ket(4))
SETTINGS, OUTCOMES = words("XYZ", 2), words("01", 2)
INPUTS = {"z+": [1, 0], "z-": [0, 1], "x+": [1, 1], "y+": [1, 1j]}
POLARISATIONS = dict(zip("HVDR", INPUTS.values(), strict=True))


def unit(vector):
    return np.divide(vector, np.linalg.norm(vector))


@pytest.fixture
def load(write):
    return lambda name, text, **options: rs.load(name, description=write("lab.toml", text), **options)


def fidelity(data, target, **options):
    fit = rs.reconstruct_process if data.measurement.subject == "process" else rs.reconstruct
    return fit(data, **options).fidelity(target).value


def test_labels_written_once_a_block_with_accidentals(load):
    book = openpyxl.Workbook()
    book.active.append([None, None, "pairs", "detA", "detB"])
    for first, second in itertools.product(POLARISATIONS, repeat=2):
        rate = (
            10**4 * abs(np.kron(*(unit(POLARISATIONS[each]) for each in (first, second))).conj() @ PSI) ** 2
        )
        book.active.append([first if second == "H" else None, second, round(rate + 200), 10**5, 10**5])
    book.save("run.xlsx")
    lines = 'setting = { from = ["#1", "#2"], fill = "down" }\ncounts = "pairs"\n'
    accidentals = 'singles = ["detA", "detB"]\ntime = 1\nwindow = 20'
    assert fidelity(load("run.xlsx", lines + accidentals), PSI) > 0.995
    assert fidelity(load("run.xlsx", lines), PSI) < 0.96


def test_keys_with_a_preparation_and_a_basis_for_each_qubit(load, write):
    gate, run = np.kron(GATE, PULSES["X90"]) @ np.diag([1, 1, 1, 1j]), {}
    for a, b, basis in itertools.product(INPUTS, INPUTS, SETTINGS):
        output = gate @ np.kron(unit(INPUTS[a]), unit(INPUTS[b]))
        counts = np.round(1000 * chances(output, *map(TO_Z.get, basis))).astype(int).tolist()
        run[f"{a};{basis[0].lower()};{b};{basis[1].lower()}"] = dict(zip(OUTCOMES, counts, strict=True))
    line = 'counts = "run/{preparation};{setting};{preparation};{setting}/{outcome}"'
    assert fidelity(load(write("run.json", {"run": run}), line), gate) > 0.995


def test_circuits_with_a_count_and_a_total(load, write):
    names, rows = {"": "I", "Gx": "X90", "Gy": "Y90", "GxGx": "X"}, ["{} 0 1000"]
    for before, after in itertools.product(names, list(names)[:3]):
        one = chances(GATE @ PULSES[names[before]][:, 0], PULSES[names[after]])[1]
        rows.append(f"{before}Gv{after} {round(1000 * one)} 1000")
    description = """
        counts = [{ from = "#3", minus = "#2" }, "#2"]
        split = { "#1" = "{before}Gv{after}" }
        drop = { "#1" = "{}" }
        preparation_pulses = { from = "before", means = { "" = "I", Gx = "X90", Gy = "Y90", GxGx = "X" } }
        pulses = { from = "after", means = { "" = "I", Gx = "X90", Gy = "Y90" } }
    """
    assert fidelity(load(write("run.txt", "\n".join(rows)), description), GATE) > 0.995


def test_records_of_two_qutrits_with_their_own_alphabet(load, write):
    bases, psi, records = rs.measurements.mub(3).arguments()["unitaries"], ket(9), []
    for a, b in itertools.product(range(4), repeat=2):
        counts = np.round(5000 * chances(psi, bases[a].conj().T, bases[b].conj().T)).astype(int).tolist()
        records.append({"choice": [a, b], "seen": dict(zip(words("0+-", 2), counts, strict=True))})
    description = """
        counts = "seen/{level}"
        outcome = { from = "level", means = { "0" = 0, "+" = 1, "-" = 2 } }
        setting = "choice"
        site_bases = "mub:3"
    """
    data = load(write("run.yaml", yaml.safe_dump(records)), description)
    assert data.space.dims == (3, 3)
    assert fidelity(data, psi) > 0.995


def test_voltages_with_calibration_segments_between_them(load):
    random, order = np.random.default_rng(0), ["I", "X", "Y90", "X90"]
    segments = [chances(PSI, PULSES[a], PULSES[b]) for b in order for a in order] + [*np.eye(4)[[0, 2, 1, 3]]]
    states = np.array([random.choice(4, 1500, p=each) for each in segments]).T.ravel()
    voltages = np.column_stack([states // 2, -(states % 2)]) + random.normal(0, 0.3, (len(states), 2))
    with h5py.File("run.h5", "w") as file:
        file["sweep/table"] = np.column_stack([np.arange(len(states)), voltages])
    description = """
        signal = ["sweep/table[:, 1]", "sweep/table[:, 2]"]
        axes = { shot = -1, segment = 20 }
        pulses = { product = ["I", "X", "Y90", "X90"], fastest = "first", along = "segment" }
        calibration = { labels = ["00", "10", "01", "11"], along = "segment", at = "16:20" }
    """
    assert fidelity(load("run.h5", description), PSI) > 0.975


def test_iq_points_of_a_gate_in_netcdf3(load):
    random = np.random.default_rng(0)
    outputs = [GATE @ PULSES[name][:, 0] for name in PULSES]
    ones = [[chances(each, PULSES[name])[1] for each in outputs] + [0, 1] for name in ("I", "X90", "Y90")]
    points = (random.random((2000, 3, 6, 1)) < np.array(ones)[..., None]) * [0.6, -0.8]
    readout = xr.DataArray(points + random.normal(0, 0.25, points.shape), name="readout")
    readout.to_netcdf("run.nc", engine="scipy")
    description = """
        signal = "readout"
        axes = ["shot", "pulses", "step", "iq"]
        pulses = { labels = ["I", "X90", "Y90"] }
        preparation_pulses = { labels = ["I", "X", "X90", "Y90"], along = "step" }
        calibration = { labels = ["0", "1"], along = "step", at = "4:" }
    """
    assert fidelity(load("run.nc", description), GATE) > 0.975


def joint_means(response):
    return [chances(PSI, a, b) @ response for a in PULSES.values() for b in PULSES.values()]


def test_an_averaged_joint_readout(load, write):
    levels = {"00": 1.0, "10": 0.3, "01": 0.55, "11": 0.2}
    turned = [[0.6 * mean, 0.8 * mean] for mean in joint_means([levels[key] for key in OUTCOMES])]
    document = {"points": {f"p{at}": point for at, point in enumerate(turned)}, "levels": levels}
    description = """
        value = { from = "points/{point}", part = "magnitude" }
        pulses = { product = ["I", "X", "X90", "Y90"], fastest = "last" }
        response = "levels/{state}"
    """
    assert fidelity(load(write("run.json", document), description), PSI) > 0.999


def test_averaged_channels_each_with_its_own_sigma(load, write):
    responses = {"a": [1e-6, 0.8e-6, 0.1e-6, 0.2e-6], "b": [900, 100, 700, 50]}
    arrays = {name: np.append(joint_means(each), each) for name, each in responses.items()}
    description = """
        value = ["a", "b"]
        sigma = ["sa", "sb"]
        axes = ["segment"]
        pulses = { product = ["I", "X", "X90", "Y90"], fastest = "last", along = "segment" }
        calibration = { labels = ["00", "01", "10", "11"], along = "segment", at = "16:20" }
    """
    data = load(write("run.npz", arrays | {"sa": np.full(20, 1e-9), "sb": np.full(20, 10.0)}), description)
    assert fidelity(data, PSI) > 0.999
    assert data.sigma[:2] == pytest.approx([1e-9 / 0.475e-6, 10 / 462.5])


def test_pulses_on_pairs_of_a_qutrits_levels(load, write):
    psi, names = ket(3), ("I", "X90", "Y90")
    rows = [chances(psi, block_diag(1, PULSES[b]) @ block_diag(PULSES[a], 1)) for a in names for b in names]
    np.savetxt("run.txt", rows)
    labels = json.dumps([f"{a} {b}:12".replace(" I:12", "") for a in names for b in names])
    description = f'value = "[:]"\naxes = ["pulses", "outcome"]\nlevels = 3\npulses = {{ labels = {labels} }}'
    assert fidelity(load("run.txt", description.replace("value", "frequencies")), psi) > 0.999


def test_a_parity_map_from_channels_beside_the_vacuums(load, write):
    x = y = np.linspace(-2, 2, 21)
    alpha = 1.25 * (x[:, None] - 1j * y)
    vacuum, state = (0.02 * np.exp(-2 * np.abs(alpha - centre) ** 2) for centre in (0, 0.6 + 0.4j))
    channels = 0.3 + np.stack([-vacuum, vacuum, -state, state], axis=-1)
    description = """
        parity = { from = "data[:, :, 3]", minus = "data[:, :, 2]" }
        vacuum = { from = "data[:, :, 1]", minus = "data[:, :, 0]" }
        axes = ["x", "y"]
        re = { from = "x", times = 1.25 }
        im = { from = "y", times = -1.25 }
    """
    data = load(write("run.npz", {"data": channels, "x": x, "y": y}), description, cutoff=8)
    assert fidelity(data, "coherent:0.6+0.4j") > 0.999


def test_files_as_an_axis_with_a_gate_for_each_pixel(load, write):
    gates = [GATE, PULSES["X90"], PULSES["Y90"], GATE @ GATE]
    for before, after in itertools.product(POLARISATIONS, repeat=2):
        passed = [
            abs(unit(POLARISATIONS[after]).conj() @ each @ unit(POLARISATIONS[before])) for each in gates
        ]
        write(f"maps/{before}{after}.txt", "{} {}\n{} {}".format(*np.square(passed)))
    data = load("maps", 'files = "{preparation:1}{setting:1}.txt"\nfrequencies = "[:]"')
    assert min(fidelity(data[at], gate, rank=1) for at, gate in enumerate(gates)) > 0.999


def test_angles_on_the_equator(load, write):
    psi, rows = ket(8), ["phase,outcome,counts"]
    for degrees in range(0, 180, 30):
        rotation = TO_Z["X"] @ np.diag([1, np.exp(-1j * np.radians(degrees))])
        counts = np.round(10**4 * chances(psi, rotation, rotation, rotation))
        rows += [f"{degrees},{bits},{count:.0f}" for bits, count in zip(words("01", 3), counts, strict=True)]
    lines = 'counts = "counts"\noutcome = "outcome"\nequator = { from = "phase", sites = 3, unit = "deg" }'
    data = load(write("scan.csv", "\n".join(rows)), lines)
    assert data.measurement.forward(np.outer(psi, psi.conj())) == pytest.approx(data.counts / 1e4, abs=1e-4)


WIDE = "b,N_gg,N_eg,N_ge,N_ee\n" + "\n".join(
    f"{setting},{a},{c},{b},{d}" for setting, (a, b, c, d) in zip(SETTINGS, COUNTS, strict=True)
)
OF_WIDE = 'counts = "N_{outcome}"\nsetting = "b"\n'


def test_an_option_overrides_the_description(load, write):
    assert load(write("run.csv", WIDE), OF_WIDE).counts.tolist() == COUNTS.tolist()
    reversed_order = OF_WIDE + 'bit_order = "qiskit"'
    assert load("run.csv", reversed_order).counts.tolist() != COUNTS.tolist()
    assert load("run.csv", reversed_order, bit_order="rhoscope").counts.tolist() == COUNTS.tolist()


def test_a_stored_description_of_version_1(write):
    stored = Path(__file__).with_name("version-1.toml")
    rows = [[at, *row] for at, row in enumerate(np.vstack([[[990, 10, 0, 0]], COUNTS[:, [0, 2, 1, 3]]]))]
    data = rs.load(write("run.npz", {"run/table": np.array(rows)}), description=stored)
    assert data.counts.tolist() == COUNTS.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('count = "N_{outcome}"', "line 1, count: there is no key 'count'; is counts meant?"),
        (OF_WIDE.replace('"b"', '"basis"'), "line 2, setting: .*'basis'; its columns are .*N_gg"),
        (OF_WIDE.replace('"b"', "b"), "not TOML.*line 2.*texts need quotes"),
        (OF_WIDE + 'bit_order = "little"', "line 3, bit_order: .*rhoscope, qiskit"),
        (OF_WIDE + "axes = { setting = 8, outcome = 4 }", r"line 3, axes: .*shape is"),
        (OF_WIDE + 'time = { from = "b", range = [0, 1] }', "line 3, time: give exactly one of"),
        (
            OF_WIDE.replace('"b"', '{ from = "b", means = { XX = "XX" } }'),
            "no setting 'XY'; the file has 'XX'",
        ),
        (OF_WIDE + "rhoscope_format = 2", "line 3.*upgrade"),
        ('setting = "b"', "does not say where the data is"),
        ("counts = \"__import__('os').getpid()\"", "line 1, counts: the file has no column"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_what_the_file_holds(load, write, text, message):
    with pytest.raises(rs.InputError, match=message):
        load(write("run.csv", WIDE), text)


def test_the_description_that_inspect_saves_reads_the_labs_next_file(run, save_arrays):
    def saved(counts, name):
        arrays = {"run/counts": counts[::-1, ::-1], "run/settings": SETTINGS[::-1]}
        return save_arrays(arrays | {"run/outcomes": OUTCOMES[::-1]}, name)

    assert run(f"inspect {saved(COUNTS, 'first.dat').name} -o lab.toml").code == 0
    assert "rhoscope_format = 1" in Path("lab.toml").read_text()
    other = pauli_counts(ket(4, seed=2))
    assert rs.load(saved(other, "second.dat"), description="lab.toml").counts.tolist() == other[::-1].tolist()


def test_a_draft_asks_and_reads_nothing_until_it_is_answered(run, write):
    assert run(f"inspect {write('run.npz', {'trace': np.ones((7, 5, 3))})} -o lab.toml").code == 2
    draft = Path("lab.toml").read_text()
    assert "(7, 5, 3)" in draft
    assert "?" in draft
    with pytest.raises(rs.InputError):
        rs.load("run.npz", description="lab.toml")


HUGE = [
    "# " + "x" * 2 * 10**6,
    "counts = " + "[" * 10**4 + "]" * 10**4,
    "counts = " + "{ from = " * 40 + '"b"' + "}" * 40,
    "counts" + ".a" * 10**5 + " = 1",
    'counts = "N_{outcome}"\nsetting = { product = ["X", "Y", "Z"], sites = 900, fastest = "last" }',
    'counts = "N_{outcome}"\nsetting = { labels = ["XX"], repeat = 1000000000000 }',
    OF_WIDE + "axes = { a = 1000000000000, b = 1000000000000 }",
    'counts = "B2:ZZZ999999999"\nsetting = "b"',
    'counts = "' + "{a}" * 3000 + 'x"\nsetting = "b"',
]


def test_a_description_that_asks_for_too_much_is_refused_quickly_under_a_memory_cap(write, load_capped):
    names, path = [write(f"{at}.toml", text) for at, text in enumerate(HUGE)], write("run.csv", WIDE)
    for name, message in zip(
        names, load_capped({"path": path, "description": each} for each in names), strict=True
    ):
        assert name in message


def test_counts_that_are_split_out_of_a_cell(load, write):
    rows = [f"{label} gave cc={count}" for label, count in zip("HVDR", (90, 10, 70, 35), strict=True)]
    lines = 'delimiter = "|"\nsplit = { "#1" = "{setting} gave cc={n}" }\ncounts = "n"'
    assert load(write("log.txt", "\n".join(rows)), lines).counts.tolist() == [90, 10, 70, 35]


def test_a_pattern_that_matches_nothing(load, write):
    with pytest.raises(rs.InputError, match="line 2, counts: the file has nothing called"):
        load(write("log.txt", "no counts here"), 'format = "printed"\ncounts = "{row}/counts/{outcome}"')


def test_the_ports_of_photons_in_another_order(load, write):
    name = write("run.csv", "basis,TT,TR,RT,RR\nHH,1,2,3,4\nHD,5,6,7,8")
    with pytest.raises(rs.InputError, match=r'counts = \["TT", "TR", "RT", "RR"\]'):
        rs.load(name)
    data = load(name, 'counts = ["TT", "TR", "RT", "RR"]\nsetting = "basis"', bits=[1, 0])
    assert data.counts.ravel().tolist() == [1, 3, 2, 4, 5, 7, 6, 8]
