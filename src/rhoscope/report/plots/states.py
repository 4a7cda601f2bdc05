"""Pictures of a density matrix."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rhoscope.core.arrays import Array
from rhoscope.measurements import PhaseSpace, grid
from rhoscope.report.plots import canvas
from rhoscope.report.record import Matrix
from rhoscope.states.extent import occupied_levels, phase_space_radius

_MOST_LABELS = 16
_EIGENVALUES_SHOWN = 16
# Beyond this, a square would be smaller than a few pixels.
_MOST_SQUARES = 64
_SHARE_SHOWN = 0.999


def _levels_shown(rho: Array) -> int:
    return min(len(rho), max(occupied_levels(rho, _SHARE_SHOWN) + 1, 5))


def draw_quasi_probability(
    ax: Axes, rho: Array, quantity: str, extent: float | None = None, points: int = 201, title: str = ""
) -> Figure:
    alphas = grid(phase_space_radius(rho, quantity) if extent is None else extent, points)
    measurement = PhaseSpace(alphas, quantity, len(rho))
    values = measurement.forward(rho)
    scale = canvas.colours(values, signed=not measurement.positive)
    canvas.draw_phase_space(ax, alphas, values, scale)
    canvas.add_colour_bar(ax, scale)
    ax.set_title(canvas.as_text(title) or f"{measurement.title} function")
    return canvas.figure_of(ax)


def draw_photon_numbers(ax: Axes, rho: Array) -> Figure:
    populations, levels = rho.diagonal().real, np.arange(len(rho))
    shown = _levels_shown(rho)
    ax.bar(levels[:shown], populations[:shown], color=canvas.NEGATIVE)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="n", ylabel="P(n)", xlim=(-0.6, shown - 0.4))
    ax.set_title(f"Photon numbers, mean {levels @ populations:z.3f}")
    return canvas.figure_of(ax)


def draw_eigenvalues(ax: Axes, values: Array) -> Figure:
    shown = values[:_EIGENVALUES_SHOWN]
    places = np.arange(1, len(shown) + 1)
    ax.bar(places, shown, color=canvas.NEGATIVE)
    title = "Eigenvalues" if len(shown) == len(values) else f"The {len(shown)} largest eigenvalues"
    ax.set(xticks=places[:: 1 + (len(shown) > 8)], ylim=(0, 1), title=title, box_aspect=1)
    return canvas.figure_of(ax)


def draw_hinton(ax: Axes, matrix: Matrix, part: str, symbol: str = "ρ") -> Figure:
    shown = _levels_shown(matrix.values) if matrix.is_in_fock_basis else len(matrix.values)
    rho = matrix.values[:shown, :shown]
    values, largest = getattr(rho, part), np.abs(rho).max()
    title = f"{'Re' if part == 'real' else 'Im'} {symbol}"
    if len(rho) > _MOST_SQUARES:
        scale = canvas.colours(np.abs(rho), signed=True)
        _draw_strongest(ax, values, scale)
        canvas.add_colour_bar(ax, scale)
    else:
        _draw_squares(ax, values / largest)
        title += f"  (a full square is {largest:.2g})"
    ax.set(xlim=(-0.5, len(rho) - 0.5), ylim=(len(rho) - 0.5, -0.5), aspect="equal", title=title)
    most = _MOST_LABELS if len(rho) <= _MOST_SQUARES else _MOST_LABELS // 4
    labels, step = matrix.labels[:shown], -(-len(rho) // most)
    ticks = range(0, len(rho), step)
    ax.set_xticks(ticks, labels[::step], rotation=90 if len(labels[-1]) > 2 else 0, fontsize="small")
    ax.set_yticks(ticks, labels[::step], fontsize="small")
    return canvas.figure_of(ax)


def draw_labelled_matrix(
    ax: Axes,
    values: Array,
    rows: Sequence[str],
    columns: Sequence[str],
    title: str,
    axes: tuple[str, str] = ("", ""),
    largest: float = 1,
) -> Figure:
    """A real matrix, on a scale that reaches at least `largest`."""
    scale = canvas.colours(values, np.array([largest]), signed=True)
    if values.shape[0] == values.shape[1] > _MOST_SQUARES:
        _draw_strongest(ax, values, scale)
    else:
        canvas.draw_image(ax, np.arange(len(columns)), np.arange(len(rows)), values, scale)
    canvas.add_colour_bar(ax, scale)
    for set_ticks, labels in (
        (partial(ax.set_xticks, rotation=90 * (len(columns) > 4)), columns),
        (ax.set_yticks, rows),
    ):
        step = -(-len(labels) // _MOST_LABELS)
        set_ticks(range(0, len(labels), step), labels[::step], fontsize="small")
    ax.set(title=title, xlabel=axes[0], ylabel=axes[1], ylim=(len(rows) - 0.5, -0.5), aspect="equal")
    return canvas.figure_of(ax)


def _draw_squares(ax: Axes, areas: Array) -> None:
    rows, columns = np.nonzero(np.abs(areas) > 1e-4)
    shown = areas[rows, columns]
    corners = 0.47 * np.sqrt(np.abs(shown))[:, None, None] * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    squares = np.stack([columns, rows], axis=-1)[:, None] + corners
    shades = [canvas.POSITIVE if area > 0 else canvas.NEGATIVE for area in shown]
    ax.add_collection(PolyCollection(list(squares), facecolors=shades, linewidths=0))
    ax.set_facecolor("#f4f4f4")


def _draw_strongest(ax: Axes, values: Array, scale: canvas.ScalarMappable) -> None:
    """An image of the largest element in each block, so that a lone large one stays visible."""
    block = -(-len(values) // _MOST_SQUARES)
    side = -(-len(values) // block)
    blocks = np.pad(values, (0, side * block - len(values))).reshape(side, block, side, block)
    highest, lowest = blocks.max(axis=(1, 3)), blocks.min(axis=(1, 3))
    centres = block * np.arange(side) + (block - 1) / 2
    canvas.draw_image(ax, centres, centres, np.where(highest >= -lowest, highest, lowest), scale)
