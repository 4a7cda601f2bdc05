"""Writers of every container, so that one data set can be saved in each."""

import json
import subprocess
import sys

import h5py
import numpy as np
import pytest
from scipy.io import savemat


def nested(arrays, convert):
    tree = {}
    for name, array in arrays.items():
        *groups, last = name.split("/")
        node = tree
        for group in groups:
            node = node.setdefault(group, {})
        node[last] = convert(np.asarray(array))
    return tree


def write_npz(path, arrays):
    with path.open("wb") as stream:
        np.savez(stream, **arrays)


def write_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            array = np.asarray(array)
            file[name] = array.astype("S") if array.dtype.kind == "U" else array


def write_json(path, arrays):
    def plain(array):
        return (
            {"real": array.real.tolist(), "imag": array.imag.tolist()}
            if array.dtype.kind == "c"
            else array.tolist()
        )

    path.write_text(json.dumps(nested(arrays, plain)))


def write_matlab(path, arrays):
    tree = nested(arrays, lambda array: array.astype(object) if array.dtype.kind == "U" else array)
    savemat(path, tree, appendmat=False, do_compression=True)


def write_matlab_73(path, arrays):
    """As MATLAB does: at least two axes, reversed; complex numbers as records; cells as references."""

    def store(file, name, array):
        array = np.asarray(array)
        if array.dtype.kind == "U" and not array.ndim:
            kind, stored = "char", np.array([list(map(ord, str(array)))], np.uint16)
        elif array.dtype.kind in "UO":
            entries = [store(file, f"#refs#/{name}{at}", entry).ref for at, entry in enumerate(array.flat)]
            kind, stored = "cell", np.array(entries, h5py.ref_dtype).reshape(array.shape)
        elif array.dtype.kind == "c":
            kind, stored = "double", np.ascontiguousarray(array).view([("real", float), ("imag", float)])
        else:
            kind, stored = "double", array.astype(float)
        item = file.create_dataset(name, data=np.atleast_2d(stored).T)
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            store(file, name, array)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "npz": write_npz,
    "hdf5": write_hdf5,
    "json": write_json,
    "mat": write_matlab,
    "mat73": write_matlab_73,
}


@pytest.fixture(params=WRITERS)
def save_arrays(request, tmp_path):
    def save(arrays, name="lab.dat"):
        WRITERS[request.param](tmp_path / name, arrays)
        return tmp_path / name

    save.container = request.param
    return save


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write text, an array, or a dictionary of arrays or of JSON in an empty folder, and return the name."""
    monkeypatch.chdir(tmp_path)

    def write_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        elif isinstance(content, np.ndarray):
            np.save(path, content)
        elif path.suffix == ".json":
            path.write_text(json.dumps(content))
        else:
            write_npz(path, content)
        return name

    return write_file


CAPPED = """
import json, resource, sys, time
import h5py, openpyxl, yaml
import rhoscope as rs

resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
for keywords in json.load(sys.stdin):
    start = time.process_time()
    try:
        message = repr(rs.load(keywords.pop("path"), **keywords))
    except rs.InputError as error:
        message = str(error)
    print(json.dumps([message, time.process_time() - start]))
"""


@pytest.fixture
def load_capped(monkeypatch):
    """Load files in a process with 1 GB of memory, and return each one's refusal, which must come quickly."""
    if sys.platform != "linux":
        pytest.skip("only Linux enforces a cap on memory")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")

    def refusals(calls):
        listed = json.dumps(list(calls), default=str)
        lines = subprocess.check_output([sys.executable, "-c", CAPPED], input=listed, text=True).splitlines()
        for message, seconds in map(json.loads, lines):
            assert seconds < 2, message
            yield message

    return refusals
