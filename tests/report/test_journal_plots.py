"""The plots for a paper: what they show, their size, and that nothing is clipped or in the wrong order."""

import re
from functools import cache
from itertools import product

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.report.plots.city import shapes_in_order

KET = np.array([0.1, 0.7, -0.5 + 0.4j, 0.3j])
ANGLE = 0.3
TURN = np.cos(ANGLE / 2) * np.eye(2) - 1j * np.sin(ANGLE / 2) * np.array([[0, 1], [1, 0]])


@cache
def pair():
    rho = 0.9 * np.outer(KET, KET.conj()) + 0.025 * np.eye(4)
    return rs.reconstruct(rs.simulate(rho, m.pauli(2), shots=1000, seed=1))


@cache
def gate():
    return rs.reconstruct_process(rs.simulate(TURN, m.process(list("01+R"), m.pauli(1)), shots=10**5, seed=1))


def test_pauli_bars_are_the_results_expectations_with_their_intervals():
    (ax,) = pair().plot("pauli", "01").axes
    bars, target, whiskers = ax.containers
    strings = [label.get_text() for label in ax.get_xticklabels()]
    found = [pair().expectation(string) for string in strings]
    assert len(strings) == 15
    assert bars.datavalues == pytest.approx([each.value for each in found])
    assert dict(zip(strings, target.datavalues, strict=True)) == pytest.approx(
        dict.fromkeys(strings, 0) | {"IZ": -1, "ZI": 1, "ZZ": -1}
    )
    ends = np.array(whiskers.lines[2][0].get_segments())[:, :, 1]
    assert ends == pytest.approx(np.array([(each.low, each.high) for each in found]))


def test_the_difference_is_gate_minus_target_with_inputs_in_columns():
    shown = rs.plots.difference(gate(), np.eye(2)).axes[0].collections[0].get_array()
    expected = np.zeros((4, 4))
    expected[2:, 2:] = [[np.cos(ANGLE) - 1, -np.sin(ANGLE)], [np.sin(ANGLE), np.cos(ANGLE) - 1]]
    assert np.asarray(shown) == pytest.approx(expected, abs=0.015)


def test_each_bar_is_drawn_after_all_that_it_can_hide():
    heights = np.random.default_rng(0).normal(size=(4, 4))
    shapes = shapes_in_order(heights, 0 * heights, np.array([-3, 0, 3]))
    centres = [np.mean(shape.corners, axis=0) for shape in shapes if shape.width == 0.2]
    order = list(dict.fromkeys((int(row), int(column)) for row, column, _ in centres))
    assert len(order) == 16
    for first, second in product(order, repeat=2):
        is_nearer = second[0] >= first[0] and second[1] <= first[1]
        same_side = heights[first] * heights[second] > 0
        if heights[first] < 0 < heights[second] or (same_side and is_nearer):
            assert order.index(first) <= order.index(second)


@pytest.mark.parametrize(
    ("make", "millimetres"),
    [
        (lambda: pair().plot("city", KET), 86),
        (lambda: rs.plots.city(rs.states.haar(9, seed=0), dims=(3, 3)), 178),
        (lambda: rs.plots.city(rs.states.haar(8, seed=0), columns=1), 86),
        (lambda: rs.plots.pauli(rs.states.haar(16, seed=0), "ghz"), 178),
        (lambda: gate().plot("difference", np.eye(2)), 86),
    ],
)
def test_a_plot_fits_its_column_in_legible_type(make, millimetres):
    figure = make()
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert 25.4 * width == pytest.approx(millimetres)
    assert min(box.x0, box.y0, width - box.x1, height - box.y1) >= 0
    assert {text.get_fontsize() for text in figure.findobj(Text) if text.get_text()} <= {7, 8}


def test_pdf_and_svg_have_a_columns_width_and_editable_text(tmp_path):
    settings, figure = dict(matplotlib.rcParams), rs.plots.hinton(pair())
    size = tuple(figure.get_size_inches())
    for name in ("a.pdf", "a.svg"):
        rs.plots.save(figure, tmp_path / name)
    pdf, svg = (tmp_path / "a.pdf").read_bytes(), (tmp_path / "a.svg").read_text("utf-8")
    assert b"/Type3" not in pdf
    assert b"/FontFile2" in pdf
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(86 / 25.4 * 72)
    assert ">01</text>" in svg
    assert set(re.findall(r"([\d.]+)px", svg)) == {"7", "8"}
    assert tuple(figure.get_size_inches()) == size
    assert dict(matplotlib.rcParams) == settings


def test_a_figure_of_the_users_own_keeps_its_size(tmp_path):
    figure = Figure((5, 2))
    rs.plots.city("phi+", axes=figure.subplots(1, 2))
    rs.plots.save(figure, tmp_path / "a.svg")
    assert 'width="360pt"' in (tmp_path / "a.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: rs.plots.city(np.eye(32) / 32), "legible up to 16"),
        (lambda: rs.plots.pauli(np.eye(3) / 3), "need qubits"),
        (lambda: gate().plot("difference"), "needs a target"),
        (lambda: pair().plot("difference", KET), "city"),
        (lambda: rs.plots.city("phi+", columns=3), "columns"),
    ],
)
def test_what_cannot_be_drawn_is_refused(make, words):
    with pytest.raises(rs.InputError, match=words):
        make()
