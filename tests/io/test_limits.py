"""Whatever a file holds, it gives data or an InputError, and a huge one is refused before it is read."""

import io
import struct
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rhoscope as rs


def zip_declaring(path, member, size):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(member, b"0")
    raw = bytearray(path.read_bytes())
    struct.pack_into("<I", raw, raw.index(b"PK\x01\x02") + 24, size)
    path.write_bytes(raw)


def sparse(path, size):
    with path.open("wb") as stream:
        stream.truncate(size)


def hdf5(path, name, shape):
    with h5py.File(path, "w") as file:
        file.create_dataset(name, shape, float, compression="gzip")


def far_corner(path):
    book = openpyxl.Workbook()
    for row in range(1, 3000):
        book.active.cell(row, 1, 1)
    book.active.cell(1, 16384, 1)
    book.save(path)


TOO_LARGE = [
    (lambda path: sparse(path, 5 * 10**9), "5 GB, and the limit is 4 GB"),
    (lambda path: sparse(path, 10**9), "of memory"),
    (lambda path: zip_declaring(path, "counts.npy", 41 * 10**8), "unpacked file takes 4.1 GB"),
    (lambda path: zip_declaring(path, "rhoscope.json", 10**9), "of memory"),
    (lambda path: zip_declaring(path, "xl/workbook.xml", 10**9), "limit is 500 MB"),
    (far_corner, "with its empty cells"),
    (lambda path: hdf5(path, "counts", (3**12, 2**12)), "unpacked file takes"),
    (lambda path: hdf5(path, "counts", (3**10, 2**10)), "of memory"),
    (lambda path: hdf5(path, "a/" * 40 + "counts", (3, 2)), "limit is 32 levels"),
    (lambda path: path.write_text('{"X":' * 10**5), "limit is 32 levels"),
    (lambda path: path.write_text(f"setting,counts\n{'H' * 17},1"), "17 qubits, and the limit is 16"),
    (lambda path: path.write_text("setting,counts\n" + f"{'H' * 16},1\n" * 10**4), "memory|limit"),
    (lambda path: path.write_text("# rhoscope_format: 1\n# cutoff: 9999\nre,im,w\n0,0,1"), "to 256"),
]


def test_what_is_too_large_is_refused_quickly_under_a_memory_cap(tmp_path, load_capped):
    paths = [tmp_path / f"{number}.dat" for number in range(len(TOO_LARGE))]
    for path, (write, _) in zip(paths, TOO_LARGE, strict=True):
        write(path)
    for message, (_, expected) in zip(load_capped({"path": each} for each in paths), TOO_LARGE, strict=True):
        assert any(words in message for words in expected.split("|")), message


def test_a_subset_of_12_qubits_loads(tmp_path):
    (tmp_path / "a.csv").write_text(
        f"setting,outcome,counts\n{'XYZ' * 4},{'0' * 11}1,5\n{'Z' * 12},{'1' * 12},3"
    )
    assert rs.load(tmp_path / "a.csv").counts[:, [1, 4095]].tolist() == [[5, 0], [0, 3]]


def assert_data_or_input_error(path, content, **options):
    path.write_bytes(content)
    try:
        outcome = rs.load(path, **options)
    except rs.InputError as error:
        outcome = error
    assert isinstance(outcome, rs.Data) or str(outcome).startswith(str(path))


TABLES = [
    "setting,outcome,counts\nXZ,1,244\n,10,3\nYY,11,2",
    "basis;00;01;10;11\nXZ;1;2,5;3;4",
    "outcome,X,Y\n+,1,2\n-,3,4",
    "A,B,counts,time\nH,V,3,1\nR,D,4,2",
    ",H,V,D,R\nH,1,2,3,4",
    "setting,outcome,probability\nX,0,0.5\nX,1,0.5",
    "observable,value,sigma\nX0Y1,0.5,0.1",
    "re,im,wigner\n0,0,1\n1,0,0.5",
    "phase,quadrature\n0,1\n1,-1",
    "phase,low,high,counts\n0,,0,5\n0,0,,4",
    '{"Z": {"0": 1, "1": 2}, "bit_order": "qiskit"}',
    "HV 3\nVV 4",
]
PIECES = [*',;\t \n"#01-+.XH{}[]:²é\0', "", "1e308", "nan", "0x1", "counts", "q1", "Total", "9" * 30]
OPTIONS = [
    {},
    {},
    {},
    {"bit_order": "qiskit"},
    {"bits": [1, 0]},
    {"shots": 9},
    {"outcome_bits": 2},
    {"decimal": ","},
]
seeded = settings(max_examples=200, derandomize=True, deadline=None, database=None)


@seeded
@given(
    text=st.sampled_from(TABLES),
    edits=st.lists(st.tuples(st.integers(0, 60), st.integers(0, 4), st.sampled_from(PIECES)), max_size=3),
    options=st.sampled_from(OPTIONS),
)
def test_any_damaged_table(tmp_path_factory, text, edits, options):
    for place, removed, piece in edits:
        text = text[:place] + piece + text[place + removed :]
    assert_data_or_input_error(tmp_path_factory.getbasetemp() / "damaged.csv", text.encode(), **options)


@settings(seeded, max_examples=100)
@given(content=st.text().map(str.encode) | st.binary())
def test_any_text_or_bytes(tmp_path_factory, content):
    assert_data_or_input_error(tmp_path_factory.getbasetemp() / "any.txt", content)


def binary_files():
    streams, book = [io.BytesIO() for _ in range(3)], openpyxl.Workbook()
    np.save(streams[0], np.ones((3, 2)))
    np.savez(streams[1], counts=np.ones((3, 2)))
    book.active.append(["H", 5])
    book.save(streams[2])
    return [
        *(stream.getvalue() for stream in streams),
        Path(__file__).with_name("version-1.rho").read_bytes(),
    ]


@pytest.mark.parametrize("whole", binary_files(), ids=["npy", "npz", "xlsx", "rho"])
def test_any_damaged_binary_file(tmp_path, whole):
    random = np.random.default_rng(0)
    for place in random.integers(len(whole), size=30):
        assert_data_or_input_error(tmp_path / "a.dat", whole[:place] + random.bytes(1) + whole[place + 1 :])
        assert_data_or_input_error(tmp_path / "a.dat", whole[:place])
