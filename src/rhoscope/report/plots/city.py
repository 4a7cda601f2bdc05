"""A matrix as 3D bars, in a fixed orthographic view.

Matplotlib's 3D axes sort faces by their mean depth, which puts bars in the wrong order. On a grid the
right order is known: all that hangs below the zero plane, that plane, and all above, each from back to front.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rhoscope.core.arrays import Array
from rhoscope.report.plots import canvas

_AZIMUTH, _ELEVATION = np.radians([33, 41])
# Where a step to the next row, to the next column and upward goes on the page.
_STEPS = np.array(
    [
        [np.cos(_AZIMUTH), -np.sin(_AZIMUTH) * np.sin(_ELEVATION)],
        [np.sin(_AZIMUTH), np.cos(_AZIMUTH) * np.sin(_ELEVATION)],
        [0, 1],
    ]
)
_HALF_WIDTH = 0.31
# The height of the scale, in rows: a base, and more for each row.
_LEAST_HEIGHT, _HEIGHT_A_ROW = 0.9, 0.47
_GRID = "#c4c9cf"
# A target's element below this share of the scale gets no outline.
_SMALLEST_OUTLINED = 2e-3


class Shape(NamedTuple):
    """A face or a line, by its corners in (row, column, height)."""

    corners: Any
    fill: Any = "none"
    edge: Any = _GRID
    width: float = 0.3


def _corners(row: int, column: int, height: float) -> tuple[Array, Array]:
    """The bottom and top of a bar, each from its left corner by way of the nearest."""
    square = np.array([row, column]) + 0.5 + _HALF_WIDTH * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    return np.c_[square, np.full(4, min(height, 0))], np.c_[square, np.full(4, max(height, 0))]


def _bar(row: int, column: int, height: float, strength: float) -> list[Shape]:
    """The three faces that can be seen. Small bars are translucent, so that noise hides nothing below it."""
    bottom, top = _corners(row, column, height)
    hue = np.array(to_rgb(canvas.POSITIVE if height > 0 else canvas.NEGATIVE))
    colour = 1 - (1 - hue) * (0.55 + 0.25 * strength)
    opacity = min(0.06 + 5 * strength, 1)
    faces = [bottom[0], bottom[1], top[1], top[0]], [bottom[1], bottom[2], top[2], top[1]], top
    return [
        Shape(face, (*colour * light, opacity), (*colour * 0.6, min(0.1 + opacity, 1)), 0.2)
        for face, light in zip(faces, (0.9, 0.75, 1), strict=True)
    ]


def _outline(row: int, column: int, height: float, bar: float) -> tuple[list[Shape], list[Shape]]:
    """The edges of a box that a bar of this height hides, and those in front of it."""
    bottom, top = _corners(row, column, height)
    far_top = [(top[2], top[3]), (top[3], top[0])]
    behind = [(bottom[2], bottom[3]), (bottom[3], bottom[0]), (bottom[3], top[3])]
    before = [(bottom[0], bottom[1]), (bottom[1], bottom[2]), (top[0], top[1]), (top[1], top[2])]
    before += [(bottom[corner], top[corner]) for corner in range(3)]
    (behind if bar > max(height, 0) else before).extend(far_top)
    hidden, seen = ([Shape(line, edge="black", width=0.45) for line in lines] for lines in (behind, before))
    return hidden, seen


def _half(heights: Array, outlines: Array, sign: int, tallest: float) -> Iterator[Shape]:
    """All on one side of the zero plane, from back to front."""
    for row, column in product(range(len(heights)), reversed(range(len(heights)))):
        height, ideal = heights[row, column], outlines[row, column]
        has_bar, has_outline = (height > 0) == (sign > 0), sign * ideal > _SMALLEST_OUTLINED * tallest
        hidden, seen = _outline(row, column, ideal, height if has_bar else 0) if has_outline else ([], [])
        yield from hidden
        yield from _bar(row, column, height, abs(height) / tallest) if has_bar else ()
        yield from seen


def _frame(size: int, levels: Array) -> Iterator[Shape]:
    """The two far walls with a line at each level but the outer two, which are their ends."""
    low, high = levels[0], levels[-1]
    for level in levels[1:-1]:
        yield Shape([(0, 0, level), (0, size, level)])
        yield Shape([(0, size, level), (size, size, level)])
    yield from (Shape([(row, size, low), (row, size, high)]) for row in (0, size))
    yield Shape([(0, 0, low), (0, 0, high)], edge=canvas.INK, width=0.5)
    yield Shape([(0, 0, low), (size, 0, low), (size, size, low), (0, size, low)])


def _leaders(size: int, low: float) -> Iterator[Shape]:
    """The lines that lead from the labels up to their rows and columns."""
    for place in np.arange(size) + 0.5:
        yield Shape([(place, 0, 0), (place, 0, low)])
        yield Shape([(size, place, 0), (size, place, low)])


def shapes_in_order(heights: Array, outlines: Array, levels: Array) -> list[Shape]:
    """Everything that is drawn, each after all that it hides."""
    size, tallest = len(heights), float(np.abs(levels).max())
    plane = Shape(
        [(0, 0, 0), (size, 0, 0), (size, size, 0), (0, size, 0)], (0.96, 0.96, 0.97, 0.25), "#777777"
    )
    below, above = (_half(heights, outlines, sign, tallest) for sign in (-1, 1))
    return [*_frame(size, levels), *below, plane, *above, *_leaders(size, levels[0])]


def _write(ax: Axes, text: str, place: tuple[float, float, float], shift: Array, **style: Any) -> None:
    """`shift` is in points."""
    spot, offset = tuple(np.array(place) @ _STEPS), tuple(shift)
    ax.annotate(text, spot, offset, textcoords="offset points", annotation_clip=False, size="small", **style)


def _name_states(ax: Axes, labels: Sequence[str], low: float) -> None:
    """Long names, or many, stand at right angles to their edge, so that they pass each other."""
    size, longest = len(labels), max(map(len, labels))
    is_slanted = longest > (1 if size > 4 else 2)
    # A slanted I without serifs looks like a stroke of the grid.
    style = {"va": "center", "rotation_mode": "anchor", "family": "monospace"}
    for edge, align in enumerate(("right", "left")):
        across, up = _STEPS[edge] / np.linalg.norm(_STEPS[edge])
        shift = 2 * np.array([up, -across]) if is_slanted else np.array([1.5, -4])
        angle = np.degrees(np.arctan(-across / up)) if is_slanted else 0
        for place, label in enumerate(labels):
            spot = (size, place + 0.5, low) if edge else (place + 0.5, 0, low)
            _write(ax, label, spot, shift, ha=align, rotation=angle, **style)


def draw_city(
    real: Axes, imaginary: Axes, values: Array, target: Array | None, labels: Sequence[str], symbol: str
) -> Figure:
    size, ideal = len(values), np.zeros_like(values) if target is None else target
    parts = np.array([values.real, values.imag, ideal.real, ideal.imag])
    low, high = min(parts.min(), 0), max(parts.max(), 0)
    ticks = np.asarray(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high))
    # A bar may pass the last level by a little, so that noise does not add an empty one.
    room = 0.25 * (ticks[1] - ticks[0])
    ticks = ticks[(ticks > low - 3 * room) & (ticks < high + 3 * room)]
    scale = (_LEAST_HEIGHT + _HEIGHT_A_ROW * size) / (max(high, ticks[-1]) - min(low, ticks[0]))
    levels = scale * np.array([min(low, ticks[0]), *ticks, max(high, ticks[-1])])
    for ax, heights, outlines, name in zip(
        (real, imaginary), parts[:2], parts[2:], ("Re", "Im"), strict=True
    ):
        corners, fills, edges, widths = zip(
            *shapes_in_order(scale * heights, scale * outlines, levels), strict=True
        )
        polygons = [np.array(each) @ _STEPS for each in corners]
        style: dict[str, Any] = {"facecolors": fills, "edgecolors": edges, "linewidths": widths}
        ax.add_collection(PolyCollection(polygons, joinstyle="round", clip_on=False, **style))
        for tick in ticks:
            text = f"{round(tick, 10):zg}".replace("-", "−")
            _write(ax, text, (0, 0, scale * tick), np.array([-2.5, 0]), ha="right", va="center")
        _name_states(ax, labels, levels[0])
        (left, bottom), (right, top) = (end(np.concatenate(polygons), axis=0) for end in (np.min, np.max))
        ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", title=f"{name} {symbol}")
        ax.set_axis_off()
    return canvas.figure_of(real)
