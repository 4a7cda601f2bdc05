"""The report's plots. Each panel is an image of its own, so that a row of them can fold on a phone."""

import base64
import io

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rhoscope.report.plots import canvas, draw
from rhoscope.report.record import Picture

_PANEL_INCHES, _SPHERE_INCHES = (3.5, 3.2), (2.0, 2.0)
_WIDE_INCHES, _MOST_BARS_A_PANEL = (10.0, 3.0), 3
_DOTS_AN_INCH = 200
_STYLE = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.edgecolor": "#a9b0b8",
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), canvas.INK),
}


def _png(ax: Axes) -> str:
    stream = io.BytesIO()
    canvas.figure_of(ax).savefig(
        stream, format="png", dpi=_DOTS_AN_INCH, bbox_inches="tight", metadata={"Software": None}
    )
    return base64.b64encode(stream.getvalue()).decode()


def images(picture: Picture) -> list[tuple[str, str]]:
    """Each panel as a PNG in base 64, with its words. The user's Matplotlib settings change nothing."""
    inches = _SPHERE_INCHES if picture.numbers else _PANEL_INCHES
    if picture.drawing == "pauli bars" and len(picture.arguments["labels"]) > _MOST_BARS_A_PANEL:
        inches = _WIDE_INCHES
    with matplotlib.style.context(["default", _STYLE]):
        axes = [Figure(inches, layout="constrained").add_subplot() for _ in picture.panels]
        draw(picture, axes)
        return list(zip(map(_png, axes), picture.panels, strict=True))
