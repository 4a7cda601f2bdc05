"""Analogue shots, with the boundary that turns them into bits."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rhoscope.core.arrays import Array
from rhoscope.report.plots import canvas

_MOST_POINTS = 4000
_MOST_QUBITS = 12
_COLUMNS = 3
_DATA = "#8c8c8c"


def clouds_figure(clouds: Mapping[int, Sequence[Any]], title: str) -> Figure:
    """A panel for each qubit, from its (signals, calibration of 0, of 1, direction, level)."""
    shown = list(clouds.items())[:_MOST_QUBITS]
    columns = min(len(shown), _COLUMNS)
    rows = -(-len(shown) // columns)
    figure = canvas.new_figure(rows, columns)
    for place, (qubit, (signals, zeros, ones, direction, level)) in enumerate(shown, start=1):
        ax = figure.add_subplot(rows, columns, place)
        series = [
            ("data", signals, _DATA),
            ("prepared 0", zeros, canvas.NEGATIVE),
            ("prepared 1", ones, canvas.POSITIVE),
        ]
        series = [each for each in series if len(each[1])]
        draw = _draw_plane if any(points.imag.any() for _, points, _ in series) else _draw_histograms
        draw(ax, series, complex(direction), level)
        ax.set_title(f"qubit {qubit}")
        ax.legend(fontsize="small", markerscale=4)
    more = f": the first {len(shown)} of {len(clouds)} qubits" if len(shown) < len(clouds) else ""
    figure.suptitle(canvas.as_text(title) + more)
    return figure


def _draw_plane(ax: Axes, series: list[tuple[str, Array, str]], direction: complex, level: float) -> None:
    for label, points, colour in series:
        some = points[:: -(-len(points) // _MOST_POINTS)]
        ax.plot(
            some.real, some.imag, ".", color=colour, markersize=2, alpha=0.5, label=label, rasterized=True
        )
    centre = series[0][1].mean()
    on_line = centre + direction * (level - (centre * direction.conjugate()).real)
    further = on_line + 1j * direction * series[0][1].std()
    ax.axline((on_line.real, on_line.imag), (further.real, further.imag), color=canvas.INK, label="boundary")
    ax.set(xlabel="I", ylabel="Q")
    ax.set_aspect("equal", adjustable="datalim")


def _draw_histograms(
    ax: Axes, series: list[tuple[str, Array, str]], direction: complex, level: float
) -> None:
    values = np.concatenate([points.real for _, points, _ in series])
    low, high = values.min(), values.max()
    # Bins that hold unequally many whole numbers would draw a comb.
    width = (high - low) / 60 if (values % 1).any() and high > low else max(1, np.ceil((high - low) / 60))
    edges = np.arange(low - 0.5 * min(width, 1), high + width, width)
    for label, points, colour in series:
        ax.hist(
            points.real,
            edges.tolist(),
            histtype="stepfilled" if label == "data" else "step",
            color=colour,
            label=label,
        )
    side = "above" if direction.real > 0 else "below"
    ax.axvline(level / direction.real, color=canvas.INK, label=f"bit 0 is {side}")
    ax.set(xlabel="signal", ylabel="shots")
