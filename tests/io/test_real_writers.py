"""Random counts, saved by the tools that labs use, in any order. Each reads back the same or is refused."""

import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from by_hand import words
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit_ibm_runtime import RuntimeEncoder
from scipy.io import savemat

import rhoscope as rs

SEEDS = range(12)


def shuffled(array, random):
    """With its axes, and the labels along each, in a random order."""
    array = array.isel({axis: random.permutation(size) for axis, size in array.sizes.items()})
    return array.transpose(*random.permutation(array.dims))


def long_frame(array, random):
    frame = array.to_dataframe().reset_index()
    return frame.iloc[random.permutation(len(frame))][random.permutation(frame.columns)]


def saved(method, name, **options):
    method(name, **options)
    return name


def arrays_of(array):
    return {"counts": array.values, "settings": array.setting.values, "outcomes": array.outcome.values}


def to_hdf5(array, scales):
    with h5py.File("run.h5", "w") as file:
        counts = file.create_dataset("run/counts", data=array.values)
        for place, axis in enumerate(array.dims):
            labels = array[axis].values.astype("S")
            if scales:
                file.create_dataset(f"run/{axis}", data=labels).make_scale(axis)
                counts.dims[place].attach_scale(file[f"run/{axis}"])
            else:
                counts.attrs[f"{axis}s"] = labels
    return "run.h5"


def to_matlab(array, cells):
    arrays = arrays_of(array)
    labels = {name: arrays[name].astype(object if cells else str) for name in ("settings", "outcomes")}
    savemat("run.mat", arrays | labels)
    return "run.mat"


def to_qiskit(array, random):
    """One circuit a setting, which names it. Qiskit's first qubit is rightmost."""
    circuits = []
    for row in array.transpose("setting", "outcome"):
        shots = random.permutation(np.repeat([bits[::-1] for bits in row.outcome.values], row.values))
        metadata = {"circuit_metadata": {"basis": row.setting.item()[::-1]}}
        circuits.append(SamplerPubResult(DataBin(c=BitArray.from_samples(shots.tolist())), metadata))
    Path("run.json").write_text(json.dumps(PrimitiveResult(circuits), cls=RuntimeEncoder))
    return "run.json"


def packed(array, random):
    packing = {"dtype": "int16", "scale_factor": 0.5, "add_offset": 100.0, "_FillValue": -9999}
    engine = random.choice(["scipy", "netcdf4"])
    return saved(array.astype(float).to_netcdf, "run.nc", engine=engine, encoding={"counts": packing})


def as_json(frame, random):
    return saved(frame.to_json, "run.json", orient=random.choice(["records", "columns", "split", "table"]))


WRITERS = {
    "frame": long_frame,
    "series": lambda array, _: array.to_series(),
    "pivot": lambda array, _: array.to_pandas(),
    "csv": lambda array, random: saved(long_frame(array, random).to_csv, "run.csv"),
    "pivot csv": lambda array, _: saved(array.to_pandas().to_csv, "run.csv"),
    "merged cells": lambda array, _: saved(array.to_dataframe().to_excel, "run.xlsx"),
    "pivot xlsx": lambda array, _: saved(array.to_pandas().to_excel, "run.xlsx"),
    "pandas json": lambda array, random: as_json(long_frame(array, random), random),
    "data array": lambda array, _: array,
    "data set": lambda array, _: array.to_dataset(),
    "netcdf 3": lambda array, _: saved(array.astype("int32").to_netcdf, "run.nc", engine="scipy"),
    "netcdf 4": lambda array, _: saved(array.to_netcdf, "run.nc", engine="netcdf4"),
    "packed netcdf": packed,
    "hdf5 scales": lambda array, _: to_hdf5(array, scales=True),
    "hdf5 attributes": lambda array, _: to_hdf5(array, scales=False),
    "matlab cells": lambda array, _: to_matlab(array, cells=True),
    "matlab letters": lambda array, _: to_matlab(array, cells=False),
    "npz": lambda array, _: saved(np.savez, "run.npz", **arrays_of(array)),
    "qiskit": to_qiskit,
}


@pytest.mark.parametrize("writer", WRITERS)
def test_counts_read_back_the_same_or_are_refused(writer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    refused = []
    for seed in SEEDS:
        random, qubits = np.random.default_rng(seed), 1 + seed % 3
        # Some have as many settings as outcomes, so that only the labels tell the axes apart.
        settings = sorted(random.permutation(words("XYZ", qubits))[: 2**qubits if seed % 2 else None])
        counts = random.multinomial(500, random.dirichlet(np.ones(2**qubits), len(settings)))
        labels = {"setting": settings, "outcome": words("01", qubits)}
        source = WRITERS[writer](shuffled(xr.DataArray(counts, labels, name="counts"), random), random)
        try:
            data = rs.load(source)
        except rs.InputError as error:
            refused.append(f"seed {seed}: {error}")
            continue
        read = dict(zip(data.measurement.setting_names(), data.counts.tolist(), strict=True))
        assert read == dict(zip(settings, counts.tolist(), strict=True)), seed
    assert not refused


def test_a_square_array_whose_totals_leave_its_axes_in_doubt(write):
    data = rs.load(write("run.npz", {"counts": [[240, 55], [71, 254]], "settings": ["Y", "Z"]}))
    assert [getattr(note, "code", None) for note in data.notes].count("order-assumed") == 1


def test_a_sweep_keeps_each_data_set_with_its_coordinate():
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        labels = {"delay": [0.0, 2.5, 10.0, 40.0], "setting": words("XYZ", 2), "outcome": words("01", 2)}
        sweep = xr.DataArray(random.integers(1, 300, (4, 9, 4)), labels, name="counts")
        for data in (rs.load(shuffled(sweep, random)), rs.load(long_frame(sweep, random), each="delay")):
            expected = sweep.sel(delay=data.coordinates["delay"], setting=data.measurement.setting_names())
            np.testing.assert_array_equal(data.counts, expected)


def test_a_frame_with_a_column_for_each_qubit():
    frame = pd.DataFrame({"basis_0": ["X", "X"], "basis_1": ["Z", "Z"], "outcome": ["01", "00"], "n": [7, 3]})
    data = rs.load(frame, counts_column="n")
    assert (list(data.measurement.setting_names()), data.counts.tolist()) == (["XZ"], [[3, 7, 0, 0]])
