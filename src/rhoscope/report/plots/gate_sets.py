"""Drawings of a gate set: its error budget, and where its data misfits."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from rhoscope.core.arrays import Array
from rhoscope.core.estimate import Estimate
from rhoscope.report.plots import canvas

_COLOURS = (canvas.POSITIVE, canvas.NEGATIVE, "#67a9cf", "#c3ddec")
# Chance reaches the first among a hundred cells, and the colour scale ends at no less than the second.
_BY_CHANCE, _CLEAR = 2, 6
_LONGEST_LABEL = 26


def draw_error_budget(ax: Axes, parts: Mapping[str, Mapping[str, float]], totals: Sequence[Estimate]) -> None:
    """A stacked bar for each gate, with the interval of its whole infidelity."""
    places, start = np.arange(len(parts)), np.zeros(len(parts))
    for kind, colour in zip(next(iter(parts.values())), _COLOURS, strict=True):
        widths = 100 * np.array([each[kind] for each in parts.values()]).clip(min=0)
        ax.barh(places, widths, 0.6, left=start, color=colour, label=canvas.as_text(kind))
        start += widths
    for place, total in enumerate(each.quoted for each in totals):
        if total.low is not None and total.high is not None:
            ends = 100 * np.array([[total.value - total.low], [total.high - total.value]])
            ax.errorbar(
                100 * total.value, place, xerr=ends, fmt="o", color=canvas.INK, markersize=3, capsize=3
            )
    ax.set_yticks(places, [canvas.as_text(name) for name in parts])
    ax.set_ylim(len(parts) - 0.5, -0.5 - 0.25 * len(parts))
    ax.locator_params(axis="x", nbins=4)
    ax.set(xlabel="process infidelity (%)", title="Error budget")
    ax.legend(loc="upper left", ncols=2, frameon=False, fontsize="small")


def _length_axis(ax: Axes, count: int) -> None:
    ticks = np.arange(0, count, 1 + (count - 1) // 5)
    ax.set_xticks(ticks, [f"{2**tick:,}" for tick in ticks.tolist()])
    ax.set_xlabel("gates in the repeated part")


def draw_misfit(
    cells: Axes, by_length: Axes, sigmas: Array, germs: Sequence[str], ratios: Array, spreads: Array
) -> None:
    palette = colormaps["Reds"].with_extremes(bad="white", under="#e8eaed")
    norm = Normalize(_BY_CHANCE, max(np.nanmax(sigmas), _CLEAR))
    cells.pcolormesh(
        *(np.arange(size + 1) - 0.5 for size in sigmas.shape[::-1]),
        np.ma.masked_invalid(sigmas),
        cmap=palette,
        norm=norm,
        edgecolors="white",
        linewidth=0.5,
    )
    canvas.add_colour_bar(cells, ScalarMappable(norm, palette), "standard deviations")
    labels = [germ if len(germ) <= _LONGEST_LABEL else f"{germ[: _LONGEST_LABEL - 1]}…" for germ in germs]
    cells.set_yticks(range(len(germs)), map(canvas.as_text, labels), fontsize="x-small")
    cells.invert_yaxis()
    cells.set_title("Misfit by germ")
    places = np.arange(len(ratios))
    by_length.bar(places, 4 * spreads, 0.8, bottom=1 - 2 * spreads, color="#e8eaed", label="shot noise, 95%")
    by_length.axhline(1, color=canvas.INK, linewidth=0.6)
    by_length.plot(places, ratios, "o", color=canvas.NEGATIVE, markersize=4)
    by_length.set(
        ylabel="χ² over that of resamples",
        title="Misfit by length",
        ylim=(0, 1.25 * max(np.nanmax(ratios), 1.6)),
    )
    by_length.legend(loc="upper left", frameon=False, fontsize="small")
    for ax in (cells, by_length):
        _length_axis(ax, len(ratios))
