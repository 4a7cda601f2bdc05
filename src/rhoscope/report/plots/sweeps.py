"""Each figure of a sweep against its parameter."""

import math
import textwrap
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rhoscope.core.arrays import Array
from rhoscope.core.text import counted
from rhoscope.report.plots import canvas
from rhoscope.report.sweep import Sweep, coordinate_text, field_of

_COLOURS = ("#2166ac", "#e08214", "#1b7837", "#762a83", "#35978f", "#8c510a", "#de77ae", "#666666")
_MOST_TICKS, _TICK_CHARACTERS, _CHARACTERS_A_PANEL = 20, 20, 48
# Positive values that span this ratio in even factors get a logarithmic axis.
_LOGARITHMIC_SPAN = 100


class _Curve(NamedTuple):
    label: str
    places: Array
    colour: Any


def _are_numbers(values: Array) -> bool:
    return values.dtype.kind in "iuf" and bool(np.isfinite(values).all())


def _abscissa(sweep: Sweep) -> str:
    """The parameter with the most values, and a number if there is one."""
    return max(
        sweep.axes, key=lambda name: (_are_numbers(sweep.axes[name]), len(np.unique(sweep.axes[name])))
    )


def _curves(sweep: Sweep, others: list[str]) -> tuple[list[_Curve], ScalarMappable | None]:
    """One for each value of the other parameters. Too many for a legend share a colour scale."""
    groups = defaultdict(list)
    for place in sweep.order:
        groups[", ".join(coordinate_text(sweep.axes[name][place].item()) for name in others)].append(place)
    colours: Any = _COLOURS
    scale = None
    if len(groups) > len(_COLOURS):
        colours = colormaps["turbo"](np.linspace(0, 1, len(groups)))
        if len(others) == 1 and _are_numbers(values := sweep.axes[others[0]]):
            scale = ScalarMappable(Normalize(values.min(), values.max()), "viridis")
            colours = scale.to_rgba(values[[places[0] for places in groups.values()]])
    pairs = zip(groups.items(), colours, strict=False)
    return [_Curve(label, np.array(places), colour) for (label, places), colour in pairs], scale


def _positions(ax: Axes, sweep: Sweep, values: Array) -> Array:
    """Where each data set lies along the axis, which gets its scale and ticks here."""
    if _are_numbers(values):
        distinct = np.unique(values).astype(float)
        is_wide = len(distinct) > 2 and 0 < _LOGARITHMIC_SPAN * distinct[0] <= distinct[-1]
        if is_wide and np.median(distinct) < distinct[-1] / 5:
            ax.set_xscale("log")
        elif values.dtype.kind != "f":
            ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        return values.astype(float)
    texts = [coordinate_text(value) for value in values.tolist()]
    places = {text: place for place, text in enumerate(dict.fromkeys(texts[each] for each in sweep.order))}
    shown = list(places)[:: math.ceil(len(places) / _MOST_TICKS)]
    labels = [text if len(text) <= _TICK_CHARACTERS else f"…{text[1 - _TICK_CHARACTERS :]}" for text in shown]
    style: dict[str, Any] = {"rotation": 45, "ha": "right"} if sum(map(len, labels)) > 28 else {}
    ax.set_xticks([places[text] for text in shown], list(map(canvas.as_text, labels)), **style)
    ax.set_xlim(-0.5, len(places) - 0.5)
    return np.array([places[text] for text in texts], dtype=float)


def draw_figure(ax: Axes, sweep: Sweep, name: str, *, legend: bool = True) -> None:
    """One figure with its band. Texts and repeated values, which no line can join, get error bars."""
    along = _abscissa(sweep)
    others = [other for other in sweep.axes if other != along]
    x, is_continuous = _positions(ax, sweep, sweep.axes[along]), _are_numbers(sweep.axes[along])
    value, low, high = (field_of(sweep.quoted(name), field) for field in ("value", "low", "high"))
    curves, scale = _curves(sweep, others)
    for number, (label, places, colour) in enumerate(curves):
        if not is_continuous:
            x[places] += 0.5 * (number - (len(curves) - 1) / 2) / len(curves)
        joins = is_continuous and len(np.unique(x[places])) == len(places) > 1
        if joins:
            ax.fill_between(x[places], low[places], high[places], color=colour, alpha=0.22, linewidth=0)
        # A band cannot show an interval whose neighbours have none.
        if not joins or np.isnan(low[places]).any():
            ax.vlines(x[places], low[places], high[places], color=colour, linewidth=1.2)
        size = 4 if len(places) <= 50 else 2
        (line,) = ax.plot(x[places], value[places], "o-" if joins else "o", color=colour, ms=size, lw=1)
        if others and scale is None:
            line.set_label(canvas.as_text(f" {label}"))  # A leading underscore would hide it.
    if failed := [place for place, point in enumerate(sweep.points) if point.failed]:
        ax.plot(x[failed], value[failed], "x", color=canvas.POSITIVE, ms=9, mew=1.6, label="a check failed")
    ax.set_xlabel(canvas.as_text(along))
    ax.set_ylabel(canvas.as_text(textwrap.fill(sweep.label(name), 32)))
    ax.ticklabel_format(axis="y", useOffset=False)
    if scale is not None:
        canvas.add_colour_bar(ax, scale, canvas.as_text(others[0]))
    if legend and ax.get_legend_handles_labels()[0]:
        title = canvas.as_text(", ".join(others)) if scale is None else None
        ax.legend(title=title, fontsize="small", title_fontsize="small", ncols=1 + len(curves) // 7)


def overview(sweep: Sweep, title: str = "") -> Figure:
    """A panel for each figure, with the failed checks and the warnings at the foot."""
    count = len(sweep.figures)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure, width = canvas.new_figure(rows, columns), _CHARACTERS_A_PANEL * columns
    for place, name in enumerate(sweep.figures):
        draw_figure(figure.add_subplot(rows, columns, place + 1), sweep, name, legend=place == 0)
    facts = f"{counted(len(sweep.points), 'data set')}; {sweep.methods}"
    figure.suptitle(canvas.as_text(textwrap.fill(f"{title}: {facts}" if title else facts, width)))
    notes = [sweep.about_intervals] if sweep.confidence else []
    notes += [f"{label.capitalize()}: {text}" for label, text in sweep.check_counts()]
    notes += [f"Warning: {caution}" for caution in sweep.commonest_cautions(3)]
    if notes:
        text = "\n".join(textwrap.fill(note, width * 7 // 6) for note in notes)
        figure.supxlabel(canvas.as_text(text), x=0.01, ha="left", fontsize="small")
    return figure
