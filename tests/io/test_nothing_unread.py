"""What could change a file's meaning is obeyed, named or warned of. Other tools' results load as they are."""

import json
from collections import Counter
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from by_hand import GATE, TO_Z, chances, ket, pauli_counts, words

import rhoscope as rs
from rhoscope.core.findings import Finding

PSI, COUNTS = ket(4), pauli_counts(ket(4))
SETTINGS, OUTCOMES = words("XYZ", 2), words("01", 2)
TABLE = xr.DataArray(COUNTS, {"setting": SETTINGS, "outcome": OUTCOMES}, name="counts")


def codes(data):
    return [note.code for note in data.notes if isinstance(note, Finding)]


def test_settings_that_cannot_be_decoded_are_asked_about(tmp_path):
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file["counts"], file["settings"] = COUNTS, h5py.ExternalLink("lab.h5", "settings")
    with pytest.raises(rs.InputError, match=r"settings.*lab\.h5"):
        rs.load(tmp_path / "run.h5")
    assert rs.load(tmp_path / "run.h5", settings=SETTINGS).counts.tolist() == COUNTS.tolist()


def test_a_setting_that_was_never_measured_is_left_out(tmp_path):
    unfinished = TABLE.where(TABLE.setting != "ZZ")
    unfinished.to_netcdf(tmp_path / "run.nc", encoding={"counts": {"dtype": "uint16", "_FillValue": 65535}})
    assert rs.load(tmp_path / "run.nc").counts.tolist() == COUNTS[:8].tolist()


def test_an_unused_delay_is_named_before_its_rows_are_pooled():
    runs = {delay: TABLE.copy(data=pauli_counts(PSI, seed=delay)).to_dataframe() for delay in (0, 5, 20)}
    frame = pd.concat(runs, names=["delay"]).reset_index()
    pooled = rs.load(frame)
    assert codes(pooled) == ["rows-pooled"]
    assert "--each delay" in pooled.notes[-1]
    assert codes(rs.load(frame, each="delay")) == codes(rs.load(frame, keep="delay=5")) == []
    assert codes(rs.load(frame[frame.delay == 0].assign(clock=np.arange(36)))) == []


def test_copied_shots_in_every_container(save_arrays):
    bits, recipes = (np.random.default_rng(size).integers(size, size=(500, 6)) for size in (2, 3))
    assert codes(rs.load(save_arrays({"bits": bits, "recipes": recipes}))) == []
    twice = {"bits": np.tile(bits, (2, 1)), "recipes": np.tile(recipes, (2, 1))}
    assert codes(rs.load(save_arrays(twice))) == ["duplicate-rows"]


def test_an_option_without_effect_is_a_warning(write):
    assert codes(rs.load(TABLE, flip_rl=True)) == ["no-effect"]
    rows = [f"{x},{y},{np.exp(-2 * (x * x + y * y))}" for x in range(-2, 3) for y in range(-2, 3)]
    assert codes(rs.load(write("map.csv", "\n".join(["re,im,parity", *rows])), bits=[0])) == ["no-effect"]


def test_a_mistyped_calibration_row_is_named(write):
    rows = [
        f"{setting},{signal}" for setting in ("cal0", "cla1", "X", "Y", "Z") for signal in (0.1, 0.9) * 20
    ]
    with pytest.raises(rs.InputError, match="cla1"):
        rs.load(write("run.csv", "\n".join(["setting,signal", *rows])))


def test_data_sets_whose_calibrations_differ(write):
    def rows(delay, error):
        counts = {
            "cal0": [1000 - error, error],
            "cal1": [error, 1000 - error],
            "X": [500, 480],
            "Z": [900, 90],
        }
        return [
            f"{delay},{name},{bit},{pair[bit] + delay}" for name, pair in counts.items() for bit in (0, 1)
        ]

    path = write("run.csv", "\n".join(["delay,setting,outcome,counts", *rows(0, 20), *rows(1, 150)]))
    assert "calibration-pooled" in codes(rs.load(path, each="delay"))
    alone = rs.load(path, keep="delay=1")
    assert alone.measurement.readout_matrices()[0, 1, 0] == pytest.approx(0.15, abs=0.005)


ERRORS = np.array([[[1 - a, b], [a, 1 - b]] for a, b in [(0.01, 0.03), (0.1, 0.2), (0.05, 0.02)]])
JOINT = np.round(10**6 * np.kron(np.kron(ERRORS[0], ERRORS[1]), ERRORS[2]))
BY_STATE = {
    prepared: dict(zip(words("01", 3), column.tolist(), strict=True))
    for prepared, column in zip(words("01", 3), JOINT.T, strict=True)
}


@pytest.mark.parametrize("calibration", [ERRORS, JOINT, BY_STATE], ids=["each", "joint", "counts"])
def test_a_calibration_serves_any_of_its_qubits_in_any_order(calibration):
    data = rs.load(TABLE, readout=calibration, readout_qubits=[2, 0])
    np.testing.assert_allclose(data.measurement.readout_matrices(), ERRORS[[2, 0]], atol=1e-4)
    with pytest.raises(rs.InputError, match="--readout-qubits"):
        rs.load(TABLE, readout=calibration)


def test_mthrees_file_lists_the_qubits_that_it_calibrated(write):
    data = rs.load(TABLE, readout=write("m3.json", [None, ERRORS[1].tolist(), None, ERRORS[0].tolist()]))
    np.testing.assert_allclose(data.measurement.readout_matrices(), ERRORS[[1, 0]])


def test_the_json_of_qiskit_experiments(write):
    circuits = []
    for first, second in np.ndindex(3, 3):
        counts = COUNTS[SETTINGS.index("ZXY"[first] + "ZXY"[second])].tolist()
        metadata = {"clbits": [0, 1], "cond_clbits": None, "m_idx": [first, second]}
        circuits.append({"counts": dict(zip([bits[::-1] for bits in OUTCOMES], counts, strict=True))})
        circuits[-1] |= {"metadata": metadata, "shots": 2000}
    assert rs.reconstruct(rs.load(write("run.json", circuits))).fidelity(PSI).value > 0.995


def test_the_other_sign_of_y_flips_a_gates_preparations_and_outcomes(write):
    inputs, rows = (
        {"0": [1, 0], "1": [0, 1], "+": [1, 1], "R": [1, 1j]},
        ["preparation,setting,outcome,counts"],
    )
    for label, vector in inputs.items():
        output = GATE @ np.conj(vector) / np.linalg.norm(vector)
        for axis, rotation in TO_Z.items():
            counts = np.round(5000 * chances(output, rotation.conj()))
            rows += [f"{label},{axis},{bit},{counts[bit]:.0f}" for bit in (0, 1)]
    data = rs.load(write("gate.csv", "\n".join(rows)), flip_rl=True)
    assert rs.reconstruct_process(data).fidelity(GATE).value > 0.999


# Five shots of 100 and three of 101, in the forms that Cirq 1.7 and pytket 2.18 give.
SHOTS = np.array([[1, 0, 0]] * 5 + [[1, 0, 1]] * 3)
RECORD = {"packed_digits": np.packbits(SHOTS).tobytes().hex(), "binary": True, "shape": [8, 1, 3]}
REGISTER = [["c", [place]] for place in range(3)]
RESULTS = {
    "histogram": Counter({4: 5, 5: 3}),
    "tuples": Counter({(1, 0, 0): 5, (1, 0, 1): 3}),
    "cirq": SimpleNamespace(measurements={"q(10)": SHOTS[:, 2:], "q(2)": SHOTS[:, :2]}),
    "cirq json": {"cirq_type": "ResultDict", "records": {"m": RECORD}},
    "pytket shots": {
        "qubits": [],
        "bits": REGISTER,
        "shots": {"width": 3, "array": [[128]] * 5 + [[160]] * 3},
    },
    "pytket counts": {
        "qubits": [],
        "bits": REGISTER[::-1],
        "counts": [
            {"outcome": {"width": 3, "array": [[byte]]}, "count": n} for byte, n in [(32, 5), (160, 3)]
        ],
    },
}


@pytest.mark.parametrize("form", RESULTS)
def test_results_of_cirq_and_pytket(write, form):
    counts, expected = {"ZZZ": RESULTS[form]}, [[0, 0, 0, 0, 5, 3, 0, 0]]
    assert rs.load(counts).counts.tolist() == expected
    if isinstance(RESULTS[form], Counter):
        assert rs.Data.from_counts(counts).counts.tolist() == expected
    elif isinstance(RESULTS[form], dict):
        assert rs.load(write("run.json", json.dumps(counts))).counts.tolist() == expected
