"""The Bloch sphere, in a fixed orthographic view that stays legible when it is small."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from rhoscope.core.arrays import Array
from rhoscope.report.plots import canvas

_AZIMUTH, _ELEVATION = np.radians([28, 20])
_RIGHT = np.array([-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0])
_TOWARDS = np.append(np.cos(_ELEVATION) * np.array([np.cos(_AZIMUTH), np.sin(_AZIMUTH)]), np.sin(_ELEVATION))
_SCREEN = np.stack([_RIGHT, np.cross(_TOWARDS, _RIGHT)])
_LABEL_PLACES = (1.42, 0, 0), (0, 1.3, 0), (0, 0, 1.22), (0, 0, -1.24)
_WIRE = "#a9b0b8"


def draw_vector(ax: Axes, vector: Array, poles: Sequence[str]) -> Figure:
    _draw_sphere(ax, poles)
    origin, foot = np.zeros(3), vector * (1, 1, 0)
    ax.plot(*_SCREEN @ np.transpose([origin, foot, vector]), ":", color=canvas.POSITIVE, linewidth=1)
    ax.plot(
        *_SCREEN @ np.transpose([origin, vector]), "-o", color=canvas.POSITIVE, linewidth=2, markevery=[1]
    )
    ax.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), aspect="equal")
    ax.set_axis_off()
    return canvas.figure_of(ax)


def _draw_sphere(ax: Axes, poles: Sequence[str]) -> None:
    ax.add_patch(Circle((0, 0), 1, facecolor="#f4f6f8", edgecolor=_WIRE, linewidth=1))
    angles = np.linspace(0, 2 * np.pi, 241)
    equator = np.stack([np.cos(angles), np.sin(angles), 0 * angles])
    for circle in (equator, equator[[0, 2, 1]]):
        in_front = _TOWARDS @ circle >= 0
        for side, opacity in ((in_front, 1), (~in_front, 0.35)):
            ax.plot(*np.where(side, _SCREEN @ circle, np.nan), color=_WIRE, linewidth=0.8, alpha=opacity)
    for end in _SCREEN.T:
        ax.plot(*np.outer(end, (-1, 1)), color=_WIRE, linewidth=0.6)
    for label, place in zip(("x", "y", *(f"|{pole}⟩" for pole in poles)), _LABEL_PLACES, strict=True):
        x, y = _SCREEN @ place
        ax.text(x, y, label, ha="center", va="center", color=canvas.INK)
