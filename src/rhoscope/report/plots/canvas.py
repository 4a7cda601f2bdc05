"""What all figures share: how they are made and saved, and how numbers become colours."""

import os
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from rhoscope.core.arrays import Array
from rhoscope.core.errors import OutputError
from rhoscope.core.files import CREATOR, atomic_write
from rhoscope.core.text import printable
from rhoscope.report.plots import journal

POSITIVE, NEGATIVE, INK = "#b2182b", "#2166ac", "#333333"
PANEL_INCHES = (4.3, 3.6)

_RIGHT_MARGIN = 0.2
_MISSING = "#999999"
_FORMATS = (".png", ".pdf", ".svg")


def new_figure(rows: int = 1, columns: int = 1) -> Figure:
    """An empty figure with room for so many panels."""
    # The layout underestimates the labels of inset colour bars, so it keeps off the right edge.
    width = PANEL_INCHES[0] * columns + _RIGHT_MARGIN
    layout = ConstrainedLayoutEngine(rect=(0, 0, 1 - _RIGHT_MARGIN / width, 1))
    figure = journal.OwnFigure((width, PANEL_INCHES[1] * rows), layout=layout)
    figure.screen_inches = tuple(figure.get_size_inches())
    return figure


def as_text(text: str) -> str:
    """A user's words, which Matplotlib is to take neither for mathematics nor for control characters."""
    return printable(text, lines=True).replace("$", r"\$")


def own_or_new(ax: Axes | None) -> Axes:
    return new_figure().add_subplot() if ax is None else ax


def figure_of(ax: Axes) -> Figure:
    """The whole figure, even for axes in a subfigure."""
    figure = ax.figure
    while not isinstance(figure, Figure):
        figure = figure.figure
    return figure


def colours(*arrays: Array, signed: bool) -> ScalarMappable:
    """One scale for all the arrays. A signed one is white at zero, red above and blue below."""
    largest = max(float(np.abs(array[np.isfinite(array)]).max(initial=0)) for array in arrays) or 1.0
    palette = colormaps["RdBu_r" if signed else "viridis"].with_extremes(bad=_MISSING)
    return ScalarMappable(Normalize(-largest if signed else 0, largest), palette)


def add_colour_bar(ax: Axes, scale: ScalarMappable, label: str = "") -> None:
    # An inset keeps the bar as tall as its panel, whatever the panel's aspect.
    ax.figure.colorbar(scale, cax=ax.inset_axes((1.03, 0, 0.045, 1)), label=label)


def draw_image(ax: Axes, x: Array, y: Array, values: Array, scale: ScalarMappable) -> None:
    """A cell for each value, indexed [y, x], around centres that may come in any order."""
    rows, columns = np.argsort(y), np.argsort(x)
    ax.pcolormesh(
        _borders(x[columns]),
        _borders(y[rows]),
        values[np.ix_(rows, columns)],
        norm=Normalize(*scale.get_clim()),
        cmap=scale.get_cmap(),
        rasterized=True,
    )


def _borders(centres: Array) -> Array:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    padded = np.pad(centres.astype(float), 1, mode="reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def draw_phase_space(ax: Axes, alphas: Array, values: Array, scale: ScalarMappable) -> None:
    """An image if the points form a grid, and otherwise a dot for each."""
    if alphas.ndim == 2 and not np.ptp(alphas.real, axis=1).any():
        alphas, values = alphas.T, values.T
    if alphas.ndim == 2 and not np.ptp(alphas.real, axis=0).any() and not np.ptp(alphas.imag, axis=1).any():
        draw_image(ax, alphas[0].real, alphas[:, 0].imag, values, scale)
    else:
        size = float(np.clip(20_000 / alphas.size, 2, 60))
        shades = scale.to_rgba(np.ma.masked_invalid(values.ravel()))
        ax.scatter(alphas.real, alphas.imag, s=size, c=shades, linewidths=0, rasterized=alphas.size > 2000)
        ax.set_facecolor("#dddddd")
    ax.set(xlabel="Re α", ylabel="Im α", aspect="equal")


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write the figure as .png, .pdf or .svg. The file appears whole or not at all.

    In PDF and SVG the text stays editable, and a figure that rhoscope laid out is as wide as one column of a
    journal, or two.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise OutputError(f"{path}: the name must end in {' or '.join(_FORMATS)}")
    is_for_screen = suffix == ".png" and figure.get_figwidth() not in journal.COLUMN_INCHES.values()
    figure = figure if suffix == ".png" else journal.at_column_width(figure)
    with atomic_write(path) as temporary, journal.editable_text():
        figure.savefig(
            temporary, format=suffix[1:], dpi=150 if is_for_screen else 300, metadata={"Creator": CREATOR}
        )
