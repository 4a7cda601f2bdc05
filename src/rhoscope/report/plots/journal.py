"""Figures at the size of a journal's column, with type that is legible there and stays editable."""

import copy
import io
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from rhoscope.core.errors import require_integer
from rhoscope.report.record import Picture

COLUMN_INCHES = {1: 86 / 25.4, 2: 178 / 25.4}
SMALL_POINTS, TITLE_POINTS = 7, 8
# The most labels along an axis that one column has room for.
_MOST_LABELS = {"city": 4, "pauli bars": 15, "difference": 16}
_WIDEST_FOR_ONE_COLUMN = 5
# Type shrinks less than its figure, and so needs more of the height.
_STRETCH = 1.15


def editable_text() -> AbstractContextManager[None]:
    """While this lasts, PDF embeds TrueType fonts, and SVG keeps text as text."""
    return matplotlib.rc_context({"pdf.fonttype": 42, "pdf.use14corefonts": False, "svg.fonttype": "none"})


class OwnFigure(Figure):
    """A figure that Jupyter can show although pyplot does not know of it.

    Attributes:
        screen_inches: Its size, if rhoscope chose that for a screen.
    """

    screen_inches: tuple[float, ...] = ()

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with editable_text():
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()


def page_for(picture: Picture, columns: int | None) -> tuple[Figure, list[Axes]]:
    """An empty figure for the picture, and the axes of its panels."""
    labels, panels = picture.arguments.get("labels") or picture.arguments["columns"], len(picture.panels)
    is_city = picture.drawing == "city"
    fits_one = len(labels) <= _MOST_LABELS[picture.drawing] and (is_city or panels == 1)
    columns = (1 if fits_one else 2) if columns is None else require_integer("columns", columns, maximum=2)
    width, is_stacked = COLUMN_INCHES[columns], columns == 1 and not fits_one
    side = width if is_stacked else width / panels
    if picture.drawing == "pauli bars":
        height = 2.0
    else:
        height = min(side, 4.5) * (1.0 if is_city else 0.84) + (0.25 if is_city else 0)
    rows = panels if is_stacked else 1
    figure = OwnFigure(
        (width, height * rows),
        dpi=200,
        layout="compressed",
    )
    return figure, list(figure.subplots(rows, panels // rows, squeeze=False).ravel())


def _all_axes(figure: Figure) -> list[Axes]:
    return figure.findobj(Axes)


def _thin_labels(axis: Axis) -> None:
    """Leave out as few tick labels as makes the others stand apart."""
    labels = [label for label in axis.get_ticklabels() if label.get_text()]
    boxes = [label.get_window_extent().shrunk(0.9, 0.9) for label in labels]
    for step in range(1, len(labels)):
        if not any(map(lambda first, second: first.overlaps(second), boxes[::step], boxes[step::step])):
            for place, label in enumerate(labels):
                label.set_visible(place % step == 0)
            return


def set_type(figure: Figure) -> None:
    """Give all text its size in print, whatever the user's settings are."""
    for text in figure.findobj(Text):
        text.set_fontsize(TITLE_POINTS if text.get_text() == figure.get_suptitle() else SMALL_POINTS)
    for ax in _all_axes(figure):
        ax.title.set_fontsize(TITLE_POINTS)
        ax.tick_params(labelsize=SMALL_POINTS, length=2, width=0.5, pad=2)
        for spine in ax.spines.values():
            spine.set_linewidth(0.5)
    FigureCanvasAgg(figure)
    figure.draw_without_rendering()
    for ax in _all_axes(figure):
        _thin_labels(ax.xaxis)
        _thin_labels(ax.yaxis)


def at_column_width(figure: Figure) -> Figure:
    """A copy for print, of a figure that rhoscope sized for a screen. Any other keeps its size."""
    width, height = figure.get_size_inches()
    if not isinstance(figure, OwnFigure) or figure.screen_inches != (width, height):
        return figure
    printed, narrow = copy.deepcopy(figure), COLUMN_INCHES[1 if width < _WIDEST_FOR_ONE_COLUMN else 2]
    printed.set_size_inches(narrow, height * narrow / width * _STRETCH)
    set_type(printed)
    return printed
