"""Each container as named arrays, from files that the real writers made."""

import json
import pickle
import struct
import warnings
import zipfile
from pathlib import Path

import h5py
import joblib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.io import savemat
from scipy.io.matlab import MatlabObject

import rhoscope as rs
from rhoscope.core.errors import FileError
from rhoscope.io.containers.binary import binary_kind
from rhoscope.io.containers.json_text import Repeated
from rhoscope.io.containers.known import stored_arrays
from rhoscope.io.containers.objects import is_labelled_object, object_arrays
from rhoscope.io.containers.trees import tree_arrays
from rhoscope.io.containers.yaml_text import is_yaml, yaml_document

with warnings.catch_warnings(action="ignore"):  # Its wheels remark on the size of NumPy's types.
    import netCDF4

COUNTS = np.arange(6).reshape(3, 2)
NAN = np.nan


@pytest.fixture
def path(tmp_path):
    return tmp_path / "lab.dat"


def assert_holds(array, values, axes=None):
    read = array.read()
    assert array.problem is None
    assert array.shape == read.shape == np.shape(values)
    assert array.is_text == (np.asarray(values).dtype.kind == "U")
    assert_array_equal(read, values)
    assert axes is None or array.axes == axes
    if array.blocks:
        assert_array_equal(np.concatenate(list(array.blocks())), values)


def assert_problem(arrays, name, cause):
    assert cause in arrays[name].problem
    assert not arrays[name].is_text
    with pytest.raises(FileError) as refusal:
        arrays[name].read()
    assert f"{name!r} is {arrays[name].problem}" in str(refusal.value)


@pytest.mark.parametrize(
    ("engine", "kind"),
    [
        ("netcdf4", "NETCDF4"),
        ("netcdf4", "NETCDF4_CLASSIC"),
        ("netcdf4", "NETCDF3_CLASSIC"),
        ("scipy", "NETCDF3_64BIT"),
    ],
)
@pytest.mark.parametrize("unlimited", [[], ["setting"]])
def test_what_xarray_writes(path, engine, kind, unlimited):
    packed = np.array([0.5, NAN, -3])
    dataset = xr.Dataset(
        {
            "counts": (("setting", "outcome"), COUNTS, {"unit": "clicks"}),
            "packed": ("setting", packed),
            "kept": ("setting", [True, False, True]),
        },
        coords={"setting": ["X", "Yθ", "Z"], "delay": ("setting", [0.1, 0.2, 0.4])},
        attrs={"shots": 100},
    )
    if engine != "scipy" or not unlimited:  # SciPy writes a single number over the records.
        dataset["gain"] = 2.5
    encoding = {"packed": {"dtype": "i2", "scale_factor": 0.5, "add_offset": 10, "_FillValue": -1}}
    dataset.to_netcdf(path, engine=engine, format=kind, encoding=encoding, unlimited_dims=unlimited)
    assert binary_kind(path) == ("netcdf3" if "3" in kind else "hdf5")
    arrays = stored_arrays(path)
    assert set(arrays) == set(dataset.variables)
    for name, array in arrays.items():
        assert_holds(array, dataset[name].values, dataset[name].dims)
    assert [arrays[name].read().dtype.kind for name in ("counts", "kept")] == ["i", "b"]
    assert arrays["counts"].read().dtype.isnative
    assert set(arrays["counts"].attributes()) == {"shots", "unit", "coordinates"}
    assert set(arrays["setting"].attributes()) == {"shots"}
    assert "scale_factor" not in arrays["packed"].attributes()


@pytest.fixture(params=["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"])
def netcdf(request, path):
    """A file to fill, with the dimensions n of 3 and t without a limit, and a function that closes it."""
    file = netCDF4.Dataset(path, "w", format=request.param, auto_complex=True)
    file.createDimension("n", 3)
    file.createDimension("t", None)
    yield file, lambda: file.close() or stored_arrays(path)
    if file.isopen():
        file.close()


@pytest.mark.parametrize(
    ("dtype", "stored", "attributes", "meant"),
    [
        ("i2", [1, 2], {}, [1, 2, NAN]),
        ("i4", [1, 2], {}, [1, 2, NAN]),
        ("f4", [1, 2], {}, [1, 2, NAN]),
        ("f8", [1, 2], {}, [1, 2, NAN]),
        ("i1", [1, 2, -127], {}, [1, 2, -127]),
        ("i2", [1, 2, 3], {"missing_value": [1, 3]}, [NAN, 2, NAN]),
        ("f4", [1, 2, -9.9], {"missing_value": -9.9}, [1, 2, NAN]),
        ("i2", [1, 2, 3], {"valid_min": 2}, [NAN, 2, 3]),
        ("i2", [1, 2, 3], {"valid_max": 2}, [1, 2, NAN]),
        ("i2", [1, 2, 3], {"valid_range": np.int16([2, 2]), "scale_factor": 10.0}, [NAN, 20, NAN]),
        ("i2", [1, 2, 3], {"valid_range": [15.0, 35.0], "scale_factor": 10.0}, [NAN, 20, 30]),
        ("i1", [1, -2, -1], {"_Unsigned": "true", "valid_max": np.int8(-2)}, [1, 254, NAN]),
        ("i2", [1, 2, 3], {"scale_factor": "see notes", "valid_range": [1, 2, 2]}, [1, 2, 3]),
    ],
)
def test_missing_and_packed_values(netcdf, dtype, stored, attributes, meant):
    file, finish = netcdf
    variable = file.createVariable("a", dtype, ("n",))
    variable[: len(stored)] = stored
    variable.setncatts(attributes)
    assert_holds(finish()["a"], meant, ("n",))


def test_variables_of_different_lengths_along_an_unlimited_dimension(netcdf):
    file, finish = netcdf
    file.createDimension("letters", 2)
    file.createVariable("long", "i2", ("t", "n"))[:3] = np.ones((3, 3))
    file.createVariable("t", "i4", ("t",))[:1] = [7]
    file.createVariable("never", "f8", ("t",))
    file.createVariable("label", "S1", ("t", "letters"))[:1] = np.array([["X", "Y"]], "S1")
    arrays = finish()
    assert_holds(arrays["long"], np.ones((3, 3)), ("t", "n"))
    assert_holds(arrays["t"], [7, NAN, NAN], ("t",))
    assert_holds(arrays["never"], [NAN] * 3)
    assert_holds(arrays["label"], ["XY", "", ""], ("t",))


def test_letters_complex_numbers_and_a_lone_record_variable(netcdf):
    file, finish = netcdf
    file.createVariable("letter", "S1", ("n",))[:] = np.array(list("XYZ"), "S1")
    file.createVariable("bits", "i1", ("t", "n"))[:2] = COUNTS.T
    file.createVariable("iq", "c16", ("n",))[:] = np.array([1j, 2, 3 - 1j])
    arrays = finish()
    assert_holds(arrays["letter"], list("XYZ"), ("n",))
    assert_holds(arrays["bits"], COUNTS.T)
    assert_holds(arrays["iq"], [1j, 2, 3 - 1j], ("n",))


def test_netcdf_groups_and_a_variable_named_like_a_dimension(path):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("a", 3)
        file.createDimension("b", 2)
        file.createVariable("b", "u2", ("a",))[:] = [4, 5, 6]
        file.createGroup("run").createVariable("counts", "u8", ("a", "b"))[:2] = COUNTS[:2]
    arrays = stored_arrays(path)
    assert set(arrays) == {"b", "run/counts"}
    assert_holds(arrays["b"], [4, 5, 6], ("a",))
    assert_holds(arrays["run/counts"], [[0, 1], [2, 3], [NAN, NAN]], ("a", "b"))


def test_a_netcdf3_file_that_scipy_garbles_is_never_misread(path):
    xr.Dataset({"a": (("t", "n"), COUNTS), "gain": 2.5}).to_netcdf(path, engine="scipy", unlimited_dims=["t"])
    try:
        assert_holds(stored_arrays(path)["a"], COUNTS)
    except FileError as error:
        assert "written over other data" in str(error)


def test_cdf5_is_named(path):
    netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_DATA").close()
    with pytest.raises(FileError, match="CDF-5"):
        binary_kind(path)


def test_any_damaged_netcdf3_file(path):
    dataset = xr.Dataset({"a": (("t", "n"), COUNTS, {"valid_min": 0})}, {"t": ["X", "Y", "ZZ"], "n": [1, 2]})
    dataset.to_netcdf(path, engine="scipy", unlimited_dims=["t"])
    whole = path.read_bytes()
    for place in range(4, len(whole)):
        for rest in (b"", *(bytes([byte]) + whole[place + 1 :] for byte in (0, 2, 255))):
            path.write_bytes(whole[:place] + rest)
            try:
                assert all(array.read().shape == array.shape for array in stored_arrays(path).values())
            except rs.InputError:
                continue
    path.write_bytes(whole[:4] + b"\xff" * 4 + whole[8:])  # A stream does not count its records.
    assert_holds(stored_arrays(path)["a"], COUNTS)


def test_hdf5_scales_labels_and_attributes(path):
    with h5py.File(path, "w") as file:
        file.update(
            {"counts": COUNTS, "bare": np.uint16([65535]), "axes/setting": np.array(list("XYZ"), "S1")}
        )
        file.update({"angle": [0, 1, 2], "half": COUNTS, "gone": [1, 2]})
        for name in ("axes/setting", "angle"):
            file[name].make_scale()
            file["counts"].dims[0].attach_scale(file[name])
        file["counts"].dims[1].label = file["half"].dims[1].label = "outcome"
        file["counts"].attrs.update({"source": file["bare"].ref, "nothing": h5py.Empty("f"), "NAME": "run"})
        file["gone"].make_scale()
        file["half"].dims[1].attach_scale(file["gone"])
        del file["gone"]
    arrays = stored_arrays(path)
    assert_holds(arrays["counts"], COUNTS, ("setting", "outcome"))
    assert_holds(arrays["axes/setting"], list("XYZ"), ("setting",))
    assert_holds(arrays["angle"], [0, 1, 2], ("setting",))
    assert_holds(arrays["half"], COUNTS, ("", "outcome"))
    assert_holds(arrays["bare"], [65535], ())
    assert arrays["counts"].attributes() == {"NAME": "run"}
    assert arrays["angle"].attributes() == {}


def test_what_hdf5_cannot_give_is_listed(path):
    with h5py.File(path, "w") as file:
        file["counts"], file["external"] = COUNTS, h5py.ExternalLink("lab.h5", "settings")
        file["dangling"], file["root"], file["via"] = map(h5py.SoftLink, ("/gone", "/", "/external"))
        file.create_dataset("raw", (2,), "u1", external=[("raw.bin", 0, 2)])
        file.create_virtual_dataset("virtual", h5py.VirtualLayout((2,), float))
        file.create_dataset("ragged", (2,), h5py.vlen_dtype(int))
        file.create_dataset("references", (2,), h5py.ref_dtype)
        file["opaque"], file["table"] = np.void(b"ab"), np.zeros(2, [("n", int), ("inner", [("a", int)])])
        h5py.h5d.create(file.id, b"time", h5py.h5t.UNIX_D32LE, h5py.h5s.create_simple((2,)))
    arrays = stored_arrays(path)
    causes = {"external": "another file (lab.h5)", "dangling": "/gone", "raw": "other files", "time": "type"}
    causes |= {"virtual": "other files", "ragged": "ragged", "references": "references", "opaque": "V2"}
    for name, cause in (causes | {"table/inner": "entries"}).items():
        assert_problem(arrays, name, cause)
    assert arrays["via"] is arrays["external"]
    assert [name for name, array in arrays.items() if not array.problem] == ["counts", "table/n"]


def write_matlab_73(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def store_sparse(file, name, matrix):
    matrix, group = sparse.csc_array(matrix), file.create_group(name)
    group.attrs["MATLAB_sparse"], group["jc"] = np.uint64(matrix.shape[0]), matrix.indptr.astype("u8")
    if matrix.nnz:
        group["data"], group["ir"] = matrix.data, matrix.indices.astype("u8")
    return group.ref


def test_matlab_73_sparse_matrices_and_objects(path):
    def fill(file):
        store_sparse(file, "counts", COUNTS)
        store_sparse(file, "zeros", np.zeros((1, 3)))
        store_sparse(file, "huge", sparse.csc_array((10**9, 10)))
        file["cell"] = np.array(
            [[store_sparse(file, f"#refs#/{k}", k * COUNTS) for k in (1, 2)]], h5py.ref_dtype
        )
        file["run/settings"] = file["#subsystem#/MCOS"] = np.zeros((1, 6), "u4")
        file["run/settings"].attrs.update(MATLAB_class=np.bytes_("string"), MATLAB_object_decode=3)
        file.create_group("f").attrs.update(MATLAB_class=np.bytes_("function_handle"), MATLAB_object_decode=1)

    write_matlab_73(path, fill)
    arrays = stored_arrays(path)
    assert set(arrays) == {"counts", "zeros", "huge", "cell", "run/settings", "f"}
    assert_holds(arrays["counts"], COUNTS)
    assert_holds(arrays["zeros"], [0, 0, 0])
    assert_holds(arrays["cell"], [COUNTS, 2 * COUNTS])
    assert_problem(arrays, "run/settings", "cellstr")
    assert_problem(arrays, "f", "function_handle")
    with pytest.raises(rs.InputError, match="limit is 4 GB"):
        arrays["huge"].read()


def test_objects_in_older_matlab_files(path):
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    def matrix(matlab_class, *parts):
        return element(14, element(6, struct.pack("<II", matlab_class, 0)) + b"".join(parts))

    savemat(path, {"counts": COUNTS, "run": {"fit": MatlabObject(np.ones((1, 1), [("a", float)]), "inline")}})
    number = matrix(13, element(5, struct.pack("<ii", 1, 1)), element(1, b""), element(6, bytes(4)))
    with path.open("ab") as stream:  # SciPy cannot write these, nor the unnamed variable of their contents.
        for name, kind in ((b"settings", b"string"), (b"log", b"table")):
            stream.write(matrix(17, element(1, name), element(1, b"MCOS"), element(1, kind), number))
        stream.write(number)
    arrays = stored_arrays(path)
    assert set(arrays) == {"counts", "run/fit", "settings", "log"}
    for name, cause in {"run/fit": "inline", "settings": "cellstr", "log": "writetable"}.items():
        assert_problem(arrays, name, cause)


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
def test_numpy_records_and_objects(tmp_path):
    fields = [("setting", "U2"), ("counts", int, 2), ("θ", float), ("when", "M8[s]")]
    table = np.array([("XY", [1, 2], 0.5, 0), ("ZZ", [3, 4], 1.5, 1)], fields)
    np.save(tmp_path / "a.npy", table)
    assert list(stored_arrays(tmp_path / "a.npy")) == ["setting", "counts", "θ", "when"]
    parts = np.array([(1, 2)], [("re", float), ("im", float)])
    np.savez(tmp_path / "a.npz", run=table, z=parts, names=np.array(["X"], object), mixed=np.zeros(1, "O,f8"))
    arrays = stored_arrays(tmp_path / "a.npz")
    for column in ("setting", "counts", "θ"):
        assert_holds(arrays[f"run/{column}"], table[column])
    assert_holds(arrays["z"], [1 + 2j])
    for name, cause in {"run/when": "datetime", "names": "pickled", "mixed": "pickled"}.items():
        assert_problem(arrays, name, cause)


def assert_refused_as_pickle(path):
    with pytest.raises(FileError, match="this is a pickle"):
        binary_kind(path)


@pytest.mark.parametrize("protocol", range(6))
def test_pickles_of_every_protocol(path, protocol):
    long = np.linspace(0, 1, 10**4)
    for content in ({"XX": [1, 2]}, [], 0.5, "XY", (1, 2), {1}, long, (1, long.tolist()), pd.DataFrame(long)):
        path.write_bytes(pickle.dumps(content, protocol))
        assert_refused_as_pickle(path)


def test_pickles_of_other_writers(path):
    for compression in (0, 3, ("gzip", 3)):
        joblib.dump({"counts": COUNTS}, path, compression)
        assert_refused_as_pickle(path)
    for compression in ("gzip", "zip"):
        pd.DataFrame(COUNTS).to_pickle(path, compression=compression)
        assert_refused_as_pickle(path)
    with zipfile.ZipFile(path, "w") as archive:  # As torch.save does.
        archive.writestr("lab/data.pkl", pickle.dumps({}, 2))
        archive.writestr("lab/version", "3")
    assert_refused_as_pickle(path)
    path.write_bytes(b"(dp1\r\nS'counts'\r\np2\r\nS'\\xf0?'\r\ns.")  # Python 2, on Windows.
    assert_refused_as_pickle(path)


@pytest.mark.parametrize("repeats", [1, 2000])
@pytest.mark.parametrize(
    "text",
    [
        *(
            "V,12\n",
            "counts\n12\n.5\n",
            "counts\n1\n0.5\n",
            "Theta,p0,p1\n",
            "p0\n(0,1)\n",
            "category\np0\np1\n",
        ),
        *(
            "Note.",
            "(0.5+1j)\n",
            "(V,H) 3\n",
            "I0\nI1\n",
            "S'\\q'\n",
            "x^2,y\n",
            "0.",
            "qubit,CDF\n",
            "€,1\n",
        ),
    ],
)
def test_text_is_no_pickle(path, text, repeats):
    path.write_bytes(text.encode("cp1252") * repeats)
    assert binary_kind(path) is None


@pytest.fixture(params=["C", "Python"])
def either_parser(request, monkeypatch):
    if request.param == "Python":
        monkeypatch.delattr(yaml, "CSafeLoader", raising=False)


@pytest.mark.parametrize(
    ("text", "tree"),
    [
        (
            "{00: 1, 010: 2, 11: 3, y: 4, on: 5, 1.0: 6, ~: 7}",
            dict(zip(["00", "010", "11", "y", "on", "1.0", "~"], range(1, 8), strict=True)),
        ),
        (
            "[01, 00, 0, -2, 1e-3, .5, '7', n, no, 0x1, 1:30]",
            ["01", "00", 0, -2, 1e-3, 0.5, "7", "n", "no", "0x1", "1:30"],
        ),
        (
            "[true, null, -.inf, 2025-01-31, '', !!str 1, !!float 1]",
            [True, None, -np.inf, "2025-01-31", "", "1", 1.0],
        ),
        ("---\na: 1\n---\na: 2\n---\n", [{"a": 1}, {"a": 2}]),
        ("- &a {x: 1, y: 2}\n- {y: 3, <<: [*a, {x: 9, z: 4}]}", [{"x": 1, "y": 2}, {"x": 1, "z": 4, "y": 3}]),
        ("{a: &k 01, *k : 2, '<<': 3}", {"a": "01", "01": 2, "<<": 3}),
        (yaml.dump({(0, 1): (1 - 2j, 1e-30)}), {"0,1": [1 - 2j, 1e-30]}),
        ("[" * 32 + "]" * 32, json.loads("[" * 32 + "]" * 32)),
    ],
)
def test_yaml_is_read_as_it_is_written(either_parser, text, tree):
    assert repr(yaml_document(text)) == repr(tree)


def test_repeated_keys_and_tags_in_yaml(either_parser):
    document = yaml_document("X: 1\nX: 2")
    assert isinstance(document, Repeated)
    assert document.pairs == [("X", 1), ("X", 2)]
    arrays = tree_arrays(yaml_document(yaml.dump({"run": {"counts": COUNTS, "n": 3}}) + "mine: !volts 3"))
    assert_problem(arrays, "run/counts", "!!python/object/apply:numpy")
    assert_problem(arrays, "mine", "!volts")
    assert_holds(arrays["run/n"], 3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: [1\nb: 2", "row 2, column 2: invalid YAML"),
        ("a: \x01", "invalid YAML"),
        ("a: *b", "refers to nothing"),
        ("&a [*a]", "inside what it refers to"),
        ("<<: 1", "no plain mapping"),
        ("{a: 1}: 2", "a key must be"),
        ("a: " + "9" * 5000, "absurdly long"),
    ],
    ids=range(7),
)
def test_bad_yaml(either_parser, text, cause):
    with pytest.raises(FileError, match=cause):
        yaml_document(text)


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.YML", "a: 1", True),
        ("a.yaml", "a: [", True),
        ("a.txt", "# run 7\n---\n- 1", True),
        ("a.txt", "%YAML 1.2\n---\na: [", True),
        ("a.txt", "a: 1", False),
        ("a.yaml", "setting,counts\nH,1", False),
        ("a.csv", "---\nsetting,counts\nH,1", False),
        ("a.csv", "---\nlab: B\n---\nsetting,counts\nH,1", False),
        ("a.csv", "---\nlab: B\nsetting,counts\nH,1", False),
        ("a.csv", "---,12\n--+,3", False),
        ("a.txt", "--- 12\n--+ 3", False),
    ],
)
def test_is_yaml(name, text, expected):
    assert is_yaml(Path(name), text) is expected


def test_the_columns_of_a_frame():
    columns = {
        "n": (pd.array([2**60 + 1, 2], "Int64"), [2**60 + 1, 2]),
        "gaps": (pd.array([1, None], "Int64"), [1, NAN]),
        "kept": (pd.array([True, None], "boolean"), [1, NAN]),
        "basis": (pd.Categorical(["X", None]), ["X", ""]),
        "level": (pd.Categorical([3, 4]), [3, 4]),
        "outcome": (pd.array([None, "01"], "string"), ["", "01"]),
        "mixed": (["01", 10], ["01", "10"]),
        "delay": (pd.to_timedelta([500, None], "ms"), [0.5, NAN]),
        "cells": ([{"0": 1}, [1, 2]], np.array([{"0": 1}, [1, 2]], object)),
    }
    arrays = object_arrays(pd.DataFrame({name: given for name, (given, _) in columns.items()}))
    assert list(arrays) == list(columns)
    for name, (_, expected) in columns.items():
        assert_holds(arrays[name], expected, ("row",))
    assert arrays["n"].read().dtype.kind == "i"


def test_the_names_in_a_frame():
    frame = pd.DataFrame({"a": ["X", "Y"], "b": [0, 1], "n": [5, 6]})
    assert list(object_arrays(frame.set_index(["b", "a"]))) == ["b", "a", "n"]
    assert list(object_arrays(frame.set_index("a", drop=False))) == ["a", "b", "n"]
    assert list(object_arrays(pd.Series({"H": 1}))) == ["index", "value"]
    assert list(object_arrays(pd.Series({("H", "V"): 1}, name="n"))) == ["index_0", "index_1", "n"]
    assert list(object_arrays(frame.pivot(index="a", columns="b").reset_index())) == ["a", "n/0", "n/1"]
    for repeated in (frame[["a", "a"]], frame.rename_axis("n")):
        with pytest.raises(rs.InputError, match="rename one"):
            object_arrays(repeated)
    assert is_labelled_object(frame)
    assert not any(map(is_labelled_object, (COUNTS, {}, "a.csv", frame.index)))


def test_xarray_objects():
    coordinates = {"setting": list("XYZ"), "outcome": [1, 0], "day": np.datetime64("2025-01-31", "ns")}
    array = xr.DataArray(COUNTS, coordinates, ("setting", "outcome"), attrs={"shots": 9, "odd": [[1], 2]})
    arrays = object_arrays(array)
    assert is_labelled_object(array)
    assert list(arrays) == ["value", "setting", "outcome", "day"]
    assert_holds(arrays["value"], COUNTS, ("setting", "outcome"))
    assert_holds(arrays["setting"], list("XYZ"), ("setting",))
    assert arrays["day"].read().item().startswith("2025-01-31")
    assert arrays["value"].attributes() == {"shots": 9}
    stacked = array.drop_vars("day").stack(row=["setting", "outcome"])
    arrays = object_arrays(xr.Dataset({"counts": stacked}, attrs={"lab": "B"}))
    assert list(arrays) == ["counts", "setting", "outcome"]
    assert_holds(arrays["setting"], list("XXYYZZ"), ("row",))
    assert arrays["counts"].attributes() == {"lab": "B", "shots": 9}


def netcdf3_header(*numbers):
    return b"CDF\x01" + struct.pack(f">{len(numbers)}I", *numbers)


def netcdf3_declaring(length, axes=1, records=0):
    name, absent = (1, ord("a") << 24), (0, 0)
    return netcdf3_header(records, 10, 1, *name, length, *absent, 11, 1, *name, axes, 0, *absent, 6, 0, 80)


def aliases(first, pattern, levels):
    lines = [f"a{level + 1}: &a{level + 1} " + pattern.replace("*", f"*a{level}") for level in range(levels)]
    return "\n".join([f"a0: &a0 {first}", *lines]).encode()


TOO_LARGE = [
    (netcdf3_header(0, 10, 2**31), "limit of 100,000"),
    (netcdf3_header(0, 10, 1, 2**32 - 4), "cut short"),
    (netcdf3_header(0, 0, 0, 12, 1, 0, 6, 2**31), "cut short"),
    (netcdf3_declaring(2**31), "limit is 4 GB"),
    (netcdf3_declaring(0, records=2**31), "limit is 4 GB"),
    (netcdf3_declaring(10**8), "cut short"),
    (netcdf3_declaring(1, axes=2**31), "axes, and the limit"),
    (aliases("lol", "[*, *, *, *, *, *, *, *, *]", 12), "limit of 100,000"),
    (aliases("{a: 1}", "{<<: [*, *, *, *]}", 14), "limit of 100,000"),
    (aliases("x" * 10**6, "[" + "*, " * 10**4 + "]", 1), "limit is 4 GB"),
    (aliases("[" + "1, " * 10**4 + "]", "[" + "*, " * 10**4 + "]", 1), "of memory"),
    (aliases("1", "[*]", 40), "limit is 32 levels"),
    (b"[" * 10**6, "nest"),
]


def test_what_is_too_large_is_refused_quickly_under_a_memory_cap(tmp_path, load_capped):
    paths = [
        tmp_path / f"{at}.{'nc' if content[:3] == b'CDF' else 'yaml'}"
        for at, (content, _) in enumerate(TOO_LARGE)
    ]
    for path, (content, _) in zip(paths, TOO_LARGE, strict=True):
        path.write_bytes(content)
    for message, (_, expected) in zip(load_capped({"path": each} for each in paths), TOO_LARGE, strict=True):
        assert expected in message
