"""Why the classifier chose its label."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from rhoscope.core.arrays import Array
from rhoscope.report.plots import canvas


def draw_evidence(alphas: Array, picture: Array, heat: Array, nearest: str, proposed: Array | None) -> Figure:
    """The picture that the network saw and its Grad-CAM map. The third panel is for `draw_probabilities`."""
    figure = canvas.new_figure(1, 3)
    left, middle, _ = figure.subplots(1, 3)
    for ax, values, scale, name in (
        (left, picture, canvas.colours(picture, signed=False), "Husimi picture"),
        (middle, heat, ScalarMappable(Normalize(0, 1), "inferno"), f"Grad-CAM for {nearest}"),
    ):
        canvas.draw_phase_space(ax, alphas, values, scale)
        canvas.add_colour_bar(ax, scale)
        ax.set_title(name)
    if picture.min() < 0.5 < picture.max():
        middle.contour(alphas.real, alphas.imag, picture, [0.5], colors="white", linewidths=0.7)
    if proposed is not None:
        middle.plot(proposed.real, proposed.imag, "+", color="cyan", label="measure next")
        middle.legend(loc="lower right", fontsize="small")
    return figure


def draw_probabilities(ax: Axes, chances: dict[str, float], familiar: bool) -> None:
    bars = ax.barh(list(chances), list(chances.values()), color=canvas.NEGATIVE if familiar else "#999999")
    ax.bar_label(bars, fmt="%.3f", padding=3, fontsize="small")
    ax.set(xlim=(0, 1.17), xticks=np.linspace(0, 1, 5), title="Probabilities")
    ax.invert_yaxis()
