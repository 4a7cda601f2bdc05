import io
import math
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.lib import format as npy

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.data.simulation import sample_quadratures
from rhoscope.io import save

X, Y = np.linspace(-2, 4, 9), np.linspace(-1, 5, 6)
ALPHAS = X + 1j * Y[:, None]
# The Wigner function of the coherent state 1 + 2i.
W = 2 / np.pi * np.exp(-2 * np.abs(ALPHAS - (1 + 2j)) ** 2)
PHASES = np.repeat(np.pi * np.arange(6) / 6, 50)
SAMPLES = sample_quadratures("coherent:1+0.5i", PHASES, seed=1)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def text_of(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def load(content, **options):
    with Path("lab.dat").open("wb") as stream:
        if isinstance(content, dict):
            np.savez(stream, **content)
        elif isinstance(content, np.ndarray):
            np.save(stream, content)
        else:
            stream.write(content if isinstance(content, bytes) else content.encode())
    return rs.load("lab.dat", **options)


def bordered(corner, top=X, side=Y, matrix=W):
    return [[*corner, *top], *([label, *row] for label, row in zip(side, matrix, strict=True))]


POINTS = np.column_stack([ALPHAS.real.ravel(), ALPHAS.imag.ravel(), W.ravel()])
SHUFFLED = np.random.default_rng(0).permutation(POINTS)
WIGNER = {"quantity": "wigner"}
RANGES = {"x_axis": "-2:4", "y_axis": "-1:5", **WIGNER}


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("re,im,wigner\n" + text_of(SHUFFLED), {}),
        ("Re(alpha);Im(alpha);W\n" + text_of(POINTS, ";").replace(".", ","), {}),
        ("# cutoff = 20 MHz\nre,im,value\n" + text_of(POINTS), WIGNER),
        (text_of(W), RANGES),
        ("Run 5\n" + text_of(W.T, " "), {**RANGES, "axis_order": "xy"}),
        (text_of(bordered([""])), WIGNER),
        (text_of(bordered([0]), "\t"), WIGNER),
        (text_of(bordered([]), " "), WIGNER),
        (text_of(bordered(["im\\re"]), ";").replace(".", ","), WIGNER),
        (text_of(bordered(["x\\y"], Y, X, W.T)), WIGNER),
        (text_of(bordered([""], 10 * X, 10 * Y)), RANGES),
        (W, RANGES),
        (W.T, {"x_axis": X, "y_axis": Y, "axis_order": "xy", **WIGNER}),
        ({"xvec": X, "yvec": Y, "W": W, "note": np.array({"pickled": "and unread"})}, {}),
        ({"q": X, "p": Y, "Wigner": W}, {}),
        ({"X": ALPHAS.real.T, "Y": ALPHAS.imag.T, "wigner": W.T}, {}),
        ({"alphas": ALPHAS, "raw": 2 * W, "clean": W}, {"array": "clean", **WIGNER}),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else "",
)
def test_every_layout_gives_the_same_grid(content, options):
    data = load(content, **options)
    np.testing.assert_allclose(data.measurement.alphas, ALPHAS, atol=1e-12)
    np.testing.assert_array_equal(data.values, W)
    assert (data.measurement.quantity, data.measurement.cutoff) == ("wigner", None)
    assert "2/pi" in data.notes[0]


@pytest.mark.parametrize("name", ["x.npy", "x.txt", "x.csv"])
def test_an_axis_file_may_descend_and_serves_for_both_axes(name):
    axis = X[::-1]
    np.save("x.npy", axis)
    np.savetxt("x.txt", axis, header="Re alpha")
    np.savetxt("x.csv", axis[None], delimiter=",")
    data = load(np.eye(9), x_axis=name, quantity="parity")
    np.testing.assert_array_equal(data.measurement.alphas, axis + 1j * axis[:, None])
    assert "the x axis serves for y too" in data.notes


def test_scattered_and_missing_points():
    data = load("re,im,husimi,sigma\n0,1,0.2,0.01\n0.5,1,,\n1,-1,NaN,0.1\n", thermal_photons=2, cutoff=7)
    np.testing.assert_array_equal(data.measurement.alphas, [1j, 0.5 + 1j, 1 - 1j])
    np.testing.assert_array_equal(data.values, [0.2, np.nan, np.nan])
    assert (data.sigma[0], data.measurement.thermal_photons, data.measurement.cutoff) == (0.01, 2, 7)
    assert "2 of 3 points are missing and left out" in data.notes


def test_a_bare_matrix_that_lacks_its_first_point_has_no_border():
    holed = W.copy()
    holed[0, 0] = np.nan
    np.testing.assert_array_equal(load(text_of(holed), **RANGES).values, holed)


@pytest.mark.parametrize(("quantity", "function"), [("wigner", "wigner"), ("husimi", "qfunc")])
@pytest.mark.parametrize("g", [True, 1.2])
def test_qutip_scale_agrees_with_qutip(quantity, function, g):
    qutip = pytest.importorskip("qutip")
    ket = rs.states.haar(5, seed=2)
    theirs = getattr(qutip, function)(qutip.Qobj(ket), X, Y, g=math.sqrt(2) if g is True else g)
    data = load({"xvec": X, "yvec": Y, quantity: theirs}, qutip_scale=g, cutoff=5)
    np.testing.assert_allclose(data.values, data.measurement.forward(rs.states.projector(ket)), atol=1e-12)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("phase,quadrature\n" + text_of(zip(PHASES, SAMPLES, strict=True)), {}),
        ("x,note,theta\n1,lost,\n" + text_of(zip(SAMPLES, "a" * 300, PHASES, strict=True)), {}),
        ("Phase (deg)\tQuadrature\n" + text_of(zip(np.degrees(PHASES), SAMPLES, strict=True), "\t"), {}),
        ("phase,quadrature\n" + text_of(zip(np.degrees(PHASES), SAMPLES, strict=True)), {"degrees": True}),
        ({"phases": PHASES, "quadratures": SAMPLES * math.sqrt(2)}, {"vacuum_variance": 1}),
        ({"theta": PHASES[::50], "x": SAMPLES.reshape(6, 50)}, {}),
    ],
    ids=["plain", "untidy", "unit", "degrees", "variance", "rows"],
)
def test_every_homodyne_layout_gives_the_same_histograms(content, options):
    data, expected = load(content, efficiency=0.7, **options), rs.Data.from_quadratures(PHASES, SAMPLES)
    np.testing.assert_array_equal(data.counts, expected.counts)
    np.testing.assert_allclose(data.measurement.phases, expected.measurement.phases)
    assert data.measurement.efficiency == 0.7


def declared_only(shape):
    stream = io.BytesIO()
    npy.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return stream.getvalue()


def zipped(name, content):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(name, content)
    return stream.getvalue()


BAD_FILES = [
    ({"x": X, "y": Y, "wigner": W.T}, {}, r"\(9, 6\).*transposed.*--axis-order xy"),
    (W[1:], {"x_axis": X, "y_axis": Y, **WIGNER}, r"\(5, 9\), but 9 values of x and 6 of y need \(6, 9\)$"),
    (W, {}, "nothing says what.*for a map, give --quantity and --x-axis.*--measurement"),
    (W, WIGNER, "without its axes; give --x-axis"),
    (W, {"x_axis": "-2:4"}, "give --quantity"),
    (W, {"x_axis": "-2..4"}, "neither a range"),
    (W, {"x_axis": "2:2"}, "repeats a value"),
    (W + 1j, RANGES, "must be real"),
    (np.ones((2, 3, 4)), RANGES, "must be a matrix"),
    (np.array([{}]), RANGES, "pickled"),
    (declared_only((10**6, 10**6)), RANGES, "cut short"),
    (zipped("wigner.npy", declared_only((10**6, 10**6))), RANGES, "cut short"),
    (declared_only((3, 3))[:20], RANGES, "damaged"),
    ({"a": W, "b": W}, RANGES, r"--array NAME; the file holds a \(6, 9\), b"),
    (text_of([X, *W]), RANGES, "only the first row looks like an axis"),
    (text_of([*W, W[0, 1:]]), RANGES, "row 7: expected 9 cells"),
    (text_of([*W, ["oops", *W[0, 1:]]]), RANGES, "row 7, column 1: 'oops' is not a number"),
    *(
        (text_of([[cell, *W[0, 1:]], *W[1:]]), RANGES, f"row 1.*'{cell}' is not a")
        for cell in ("inf", "about 0.1", "#REF!", "lost")
    ),
    ("phase,quadrature\n0,1\n#DIV/0!,1\n1,-1\n", {}, "row 3: phase '#DIV/0!' is not a number"),
    (text_of(POINTS), {}, "no header row.*re,im,wigner"),
    ("re,im,wigner\n0,,1\n", {}, "row 2: the im cell is empty"),
    ("re,im,wigner,sigma\n0,0,1,\n1,0,0,0.1\n", {}, "row 2: the point has a value but no sigma"),
    ("re,im,wigner,parity\n0,0,1,1\n", {}, "choose one with --quantity"),
    ("re,im,wigner\n0,0,1\n", {"quantity": "husimi"}, "column is wigner"),
    ("re,im,wigner\n0,0,1\n", {"efficiency": 0.5}, "--efficiency does not apply"),
    ("re,im,wigner\n0,0,1\n", {"axis_order": "xy"}, "--axis-order does not apply"),
    ("setting,counts\nH,5\n", {"cutoff": 5}, "--cutoff does not apply"),
    ("phase,quadrature\n0,1\n90,-1\n", {}, "looks like degrees; give --degrees"),
    ("phase (pi),quadrature\n0,1\n0.5,-1\n", {}, "unit of its own"),
    ("phase,quadrature\n0,0.001\n1,-0.002\n", {}, "--vacuum-variance"),
    ("phase,quadrature\n0,1\n1,inf\n", {}, "row 3: quadrature 'inf' is not a finite"),
    ("phase,quadrature,counts\n0,1,40\n1,1,30\n", {}, "a histogram needs"),
    ("phase,low,high,counts\n0,0,1,5\n1,0,2,5\n", {}, "row 3: this bin"),
]


@pytest.mark.parametrize(("content", "options", "message"), BAD_FILES, ids=[case[2] for case in BAD_FILES])
def test_errors_name_the_cause(content, options, message):
    with pytest.raises(rs.InputError, match=rf"^lab\.dat: .*{message}"):
        load(content, **options)


def test_large_phases_can_be_declared_radians():
    assert load("phase,quadrature\n0,1\n90,-1\n", degrees=False).measurement.phases[1] == 90


@pytest.mark.parametrize(
    "data",
    [
        rs.Data(
            m.husimi(ALPHAS, thermal_photons=1.5, cutoff=9), values=np.where(W > 0.1, np.nan, W), sigma=0.125
        ),
        rs.Data(m.parity([1j, 2, 0.125]), values=[0.1, -0.2, 1]),
        rs.Data.from_quadratures(np.linspace(0, 6, 300), SAMPLES, efficiency=0.6, cutoff=6),
    ],
)
def test_round_trip_is_exact(data):
    save(data, "data.csv")
    loaded = rs.load("data.csv")
    np.testing.assert_equal(loaded.measurement.arguments(), data.measurement.arguments())
    for name in ("counts", "values", "sigma"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(data, name))


def test_a_stray_homodyne_sample_is_reported():
    rows = np.column_stack([[*PHASES, 0], [*SAMPLES, 500]])
    np.savetxt("samples.csv", rows, delimiter=",", header="phase,quadrature", comments="")
    data = rs.load("samples.csv")
    assert data.counts.sum() == len(SAMPLES)
    assert any(note.startswith("stray samples") and note.endswith(": 1") for note in data.notes)
