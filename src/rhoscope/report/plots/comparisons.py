"""Flat pictures of a result beside its target."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from rhoscope.core.arrays import Array
from rhoscope.report.plots import canvas

_BAR_COLOUR = "#7fb0d6"
_MOST_LABELS = 16
_MOST_NUMBERS = 16


def draw_pauli_bars(
    ax: Axes,
    labels: Sequence[str],
    values: Array,
    target: Array | None,
    total: int,
    ends: Array | None = None,
    confidence: float = 0,
    target_label: str = "Target",
) -> Figure:
    """`labels` are some of `total` strings, and `ends` the intervals of their `values`."""
    places = np.arange(len(labels))
    shown = [ax.bar(places, values, 0.75, color=_BAR_COLOUR, label="Estimate")]
    if target is not None:
        shown.append(
            ax.bar(places, target, 0.75, fill=False, edgecolor="black", linewidth=0.5, label=target_label)
        )
    whiskers = []
    if ends is not None:
        middles, reach, words = ends.mean(axis=1), np.ptp(ends, axis=1) / 2, f"{100 * confidence:g}% interval"
        style = {"color": canvas.POSITIVE, "elinewidth": 0.7, "capsize": 1.3, "capthick": 0.7}
        whiskers.append(ax.errorbar(places, middles, reach, fmt="none", label=words, **style))  # type: ignore[arg-type]
    ax.axhline(0, color=canvas.INK, linewidth=0.5)
    ax.set_xticks(places, labels, rotation=90 if len(labels[0]) > 2 else 0, fontsize="small")
    ax.set(xlim=(-0.7, len(labels) - 0.3), ylim=(-1.06, 1.06), yticks=np.linspace(-1, 1, 5))
    ax.set_ylabel("Expectation value")
    if total > len(labels):
        ax.set_xlabel(f"The {len(labels)} largest of {total:,} Pauli strings")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(
        handles=[*shown, *whiskers],
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=3,
        frameon=False,
        fontsize=7,
        borderaxespad=0,
        handlelength=1.2,
    )
    return canvas.figure_of(ax)


def draw_difference(
    *axes: Axes,
    parts: Mapping[str, Array],
    rows: Sequence[str],
    columns: Sequence[str],
    names: tuple[str, str] = ("", ""),
    error: float | None = None,
) -> Figure:
    """Real matrices by their titles, on one scale. `error` is the largest standard error of an element."""
    # Noise stays pale, since the scale spans at least three errors.
    scale = canvas.colours(*parts.values(), np.array([max(3 * (error or 0), 1e-3)]), signed=True)
    for ax, (title, values) in zip(axes, parts.items(), strict=True):
        ax.pcolormesh(
            np.arange(len(columns) + 1) - 0.5,
            np.arange(len(rows) + 1) - 0.5,
            values,
            cmap=scale.get_cmap(),
            norm=Normalize(*scale.get_clim()),
            edgecolors="face",
            linewidth=0.1,
        )
        for (row, column), value in np.ndenumerate(values) if values.size <= _MOST_NUMBERS else ():
            ink = "white" if abs(value) > 0.6 * scale.get_clim()[1] else "black"
            ax.text(column, row, f"{value:z.3f}".replace("-", "−"), ha="center", va="center", color=ink)
        across, down = (-(-len(labels) // _MOST_LABELS) for labels in (columns, rows))
        turn = 90 if len(columns) > 9 else 0
        ax.set_xticks(range(0, len(columns), across), columns[::across], rotation=turn, fontsize="small")
        ax.set_yticks(range(0, len(rows), down), rows[::down], fontsize="small")
        ax.set(title=title, xlabel=names[0], ylabel=names[1], ylim=(len(rows) - 0.5, -0.5), aspect="equal")
        canvas.add_colour_bar(ax, scale, f"Standard errors are at most {error:.2g}" if error else "")
    return canvas.figure_of(axes[0])
