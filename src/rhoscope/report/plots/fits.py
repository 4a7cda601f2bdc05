"""The data beside the fit and the residual, in the form that suits the measurement."""

import math
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rhoscope.core.arrays import Array
from rhoscope.data import Data
from rhoscope.measurements import Homodyne, PhaseSpace
from rhoscope.report.plots import canvas

_MOST_LABELS = 36
_MOST_PHASES = 36
_MOST_SETTINGS, _NAMED_SETTINGS, _WORST_SETTINGS = 81, 27, 12
_MOST_TILES, _SMALLEST_TILE, _MOST_HISTOGRAMS = 400, 5, 9
_QUADRATURE_BINS = 50
_IN_ERRORS = "(data − fit) / standard error"


def draw_fit(*panels: Axes, data: Data, predicted: Array) -> Figure:
    """The data, what the estimate predicts, and their difference."""
    measurement = data.measurement
    plain = _draw_settings if measurement.sums_to_one else _draw_list
    draw = {
        "map": _draw_maps,
        "characteristic": _draw_characteristic,
        "histograms": _draw_histograms,
        "tiles": _draw_tiles,
        "joint histograms": _draw_joint_histograms,
    }.get(measurement.drawn_as or "", plain)
    draw(list(panels), data, predicted)
    for ax, title in zip(panels, ("Data", "Fit", "Residual"), strict=True):
        ax.set_title(title)
    return canvas.figure_of(panels[0])


def _in_poisson_errors(counts: Array, expected: Array) -> Array:
    # The floor keeps one count where almost none is expected from setting the whole scale.
    return (counts - expected) / np.sqrt(np.maximum(expected, 1))


def _residual(data: Data, predicted: Array) -> tuple[Array, str]:
    """The residual and its label."""
    if data.counts is not None:
        return _in_poisson_errors(data.counts, predicted), "(data − fit) / √fit"
    difference = data.observed - predicted
    if data.sigma is not None and (data.sigma > 0)[~np.isnan(difference)].all():
        return difference / np.where(data.sigma > 0, data.sigma, 1), _IN_ERRORS
    return difference, "data − fit"


def _residual_colours(residual: Array, label: str) -> canvas.ScalarMappable:
    """A scale that spans at least three standard errors, so that a good fit looks pale."""
    return canvas.colours(residual, np.array([0 if label == "data − fit" else 3]), signed=True)


def _draw_maps(panels: list[Axes], data: Data, predicted: Array) -> None:
    measurement = cast(PhaseSpace, data.measurement)
    residual, label = _residual(data, predicted)
    shared = canvas.colours(data.observed, predicted, signed=not measurement.positive)
    scales = (shared, shared, _residual_colours(residual, label))
    labels = (measurement.title, measurement.title, label)
    for ax, values, scale, text in zip(
        panels, (data.observed, predicted, residual), scales, labels, strict=True
    ):
        canvas.draw_phase_space(ax, measurement.alphas, values, scale)
        canvas.add_colour_bar(ax, scale, text)


def _draw_characteristic(panels: list[Axes], data: Data, predicted: Array) -> None:
    """The imaginary part, if it was measured, stands above the real part."""
    betas, (residual, label) = data.measurement.phase_space_points(), _residual(data, predicted)
    shared = canvas.colours(data.observed, predicted, signed=True)
    scales = (shared, shared, _residual_colours(residual, label))
    for ax, values, scale, text in zip(
        panels, (data.observed, predicted, residual), scales, ("χ", "χ", label), strict=True
    ):
        parts = np.moveaxis(values.reshape(*betas.shape, -1), -1, 0)
        frames = [ax]
        if len(parts) > 1:
            ax.set_axis_off()
            frames = [ax.inset_axes((0, bottom, 1, 0.48)) for bottom in (0, 0.52)]
        for frame, part, name in zip(frames, parts, ("Re χ", "Im χ"), strict=False):
            canvas.draw_phase_space(frame, betas, part, scale)
            frame.set(xlabel="Re β", ylabel="Im β")
            frame.text(0.03, 0.97, name, transform=frame.transAxes, va="top", fontsize="small")
        for frame in frames[1:]:
            frame.set(xlabel="", xticklabels=[])
        canvas.add_colour_bar(ax, scale, text)


def _draw_one_histogram(
    panels: list[Axes], edges: Array, seen: Array, fitted: Array, residual: Array, label: str
) -> None:
    panels[1].sharey(panels[0])
    shades, labels = (canvas.INK, canvas.NEGATIVE, canvas.POSITIVE), ("probability density",) * 2 + (label,)
    for ax, values, shade, text in zip(panels, (seen, fitted, residual), shades, labels, strict=True):
        ax.stairs(values[0], edges, fill=True, color=shade)
        ax.set(xlabel="quadrature", ylabel=text)


def _draw_histograms(panels: list[Axes], data: Data, predicted: Array) -> None:
    """Quadrature distributions against phase. Neighbouring bins are joined until they show a shape."""
    measurement = cast(Homodyne, data.measurement)
    if len(measurement.edges) < 2:
        _draw_settings(panels, data, predicted)
        return
    order = np.argsort(measurement.phases)
    rows = np.arange(0, len(order), -(-len(order) // _MOST_PHASES))
    sizes = np.diff(rows, append=len(order))
    phases = np.add.reduceat(measurement.phases[order], rows) / sizes
    seen, fitted = (np.add.reduceat(table[order], rows) for table in (data.observed, predicted))
    totals = np.maximum(fitted.sum(axis=1, keepdims=True), 1e-300)

    weight = np.fmax(seen, fitted)[:, 1:-1].sum(axis=0)
    first, last = np.flatnonzero(weight >= 1e-4 * weight.max())[[0, -1]]
    columns = np.append(np.arange(first, last + 1, -(-(last + 1 - first) // _QUADRATURE_BINS)), last + 1)
    seen, fitted = (np.add.reduceat(table[:, 1 : last + 2], columns[:-1], axis=1) for table in (seen, fitted))
    edges = measurement.edges[columns]
    densities = [table / totals / np.diff(edges) for table in (seen, fitted)]
    if data.counts is None:
        residual, label = densities[0] - densities[1], "data − fit"
    else:
        residual, label = _in_poisson_errors(seen, fitted), "(data − fit) / √fit"

    if len(phases) == 1:
        _draw_one_histogram(panels, edges, densities[0], densities[1], residual, label)
        return
    shared = canvas.colours(*densities, signed=False)
    scales = (shared, shared, _residual_colours(residual, label))
    labels = ("probability density", "probability density", label)
    for ax, values, scale, text in zip(panels, (*densities, residual), scales, labels, strict=True):
        canvas.draw_image(ax, phases, (edges[1:] + edges[:-1]) / 2, values.T, scale)
        canvas.add_colour_bar(ax, scale, text)
        ax.set(xlabel="phase (rad)", ylabel="quadrature")


def _draw_tiled(
    panels: list[Axes], data: Data, predicted: Array, shown: Array, tile: tuple[int, ...]
) -> None:
    """The blocks `shown` of outcomes as images side by side, with a gap between them."""
    residual, label = _residual(data, predicted)
    across = math.ceil(math.sqrt(len(shown)))
    tables = []
    for table in (data.observed, predicted, residual):
        blocks = table.reshape(-1, *tile)[shown].astype(float)
        blocks = np.pad(blocks, ((0, -len(shown) % across), (0, 1), (0, 1)), constant_values=np.nan)
        rows = blocks.reshape(-1, across, *blocks.shape[1:])[::-1].swapaxes(1, 2)
        tables.append(rows.reshape(-1, across * blocks.shape[2])[:-1, :-1])
    shared = canvas.colours(*tables[:2], signed=not data.measurement.positive)
    scales, unit = (
        (shared, shared, _residual_colours(tables[2], label)),
        "value" if data.counts is None else "counts",
    )
    for ax, values, scale, text in zip(panels, tables, scales, (unit, unit, label), strict=True):
        canvas.draw_image(ax, np.arange(values.shape[1]), np.arange(len(values)), values, scale)
        canvas.add_colour_bar(ax, scale, text)
        ax.set(xticks=[], yticks=[], box_aspect=1)


def _draw_tiles(panels: list[Axes], data: Data, predicted: Array) -> None:
    """The last factor's grid at each setting of the others. Two lists of points make one image."""
    measurement = data.measurement
    tile = measurement.shape[-2:]
    if (count := measurement.size // math.prod(tile)) > _MOST_TILES or min(tile) < _SMALLEST_TILE:
        _draw_list(panels, data, predicted)
        return
    _draw_tiled(panels, data, predicted, np.arange(count), tile)
    words = "settings, row by row" if count > 1 else "points of the last subsystem"
    if count == len(names := measurement.leaves[0].setting_names()) <= 4:
        words = f"{', '.join(names)}, row by row"
    for ax in panels:
        ax.set_xlabel(canvas.as_text(words))


def _draw_joint_histograms(panels: list[Axes], data: Data, predicted: Array) -> None:
    """The first mode's quadrature upwards and the second's across, for the settings that fit worst."""
    misfits = np.nansum(_residual(data, predicted)[0] ** 2, axis=1)
    shown = np.sort(np.argsort(-misfits)[:_MOST_HISTOGRAMS])
    _draw_tiled(panels, data, predicted, shown, tuple(leaf.shape[-1] for leaf in data.measurement.leaves))
    which = "each pair" if len(shown) == len(misfits) else f"the {len(shown)} worst of {len(misfits)} pairs"
    for ax in panels:
        ax.set(xlabel=f"second quadrature,\nfor {which} of phases", ylabel="first quadrature")


def _draw_settings(panels: list[Axes], data: Data, predicted: Array) -> None:
    """A row for each setting and a column for each of its outcomes. Of very many, the worst are shown."""
    measurement, (residual, label) = data.measurement, _residual(data, predicted)
    settings, outcomes = predicted.reshape(-1, predicted.shape[-1]).shape
    tables = [table.reshape(settings, outcomes) for table in (data.observed, predicted, residual)]
    shown = np.arange(settings)
    if settings > _MOST_SETTINGS:
        shown = np.argsort(-np.nansum(tables[2] ** 2, axis=1))[:_WORST_SETTINGS]
        tables = [table[shown] for table in tables]
    shared = canvas.colours(*tables[:2], signed=False)
    scales = (shared, shared, _residual_colours(tables[2], label))
    unit = "probability" if data.counts is None else "counts"
    rows, columns = _ticks(len(shown), _NAMED_SETTINGS), _ticks(outcomes, 16 if outcomes < 32 else 4)
    bits, size = measurement.outcomes_are_bits, "small" if len(rows) < 20 else "x-small"
    names = [f"{outcome:0{outcomes.bit_length() - 1}b}" if bits else str(outcome) for outcome in columns]
    for ax, values, scale, text in zip(panels, tables, scales, (unit, unit, label), strict=True):
        canvas.draw_image(ax, np.arange(outcomes), np.arange(len(shown)), values, scale)
        canvas.add_colour_bar(ax, scale, text)
        ax.set_xticks(columns, names, rotation=90 if len(names[-1]) > 2 else 0, fontsize="small")
        ax.set_yticks(rows, [_name(data, int(shown[row])) for row in rows], fontsize=size)
        ax.set(xlabel="outcome", ylim=(len(shown) - 0.5, -0.5))
        if len(shown) < settings:
            ax.set_ylabel(f"the {len(shown)} worst of {settings:,}")


def _draw_list(panels: list[Axes], data: Data, predicted: Array) -> None:
    """A bar for each projector or observable, or a dot where they are too many to name."""
    residual, label = _residual(data, predicted)
    unit = "value" if data.counts is None else "counts"
    places, named = np.arange(predicted.size), predicted.size <= _MOST_LABELS
    panels[1].sharey(panels[0])
    shades = (canvas.INK, canvas.NEGATIVE, canvas.POSITIVE)
    for ax, values, shade, text in zip(
        panels, (data.observed, predicted, residual), shades, (unit, unit, label), strict=True
    ):
        if named:
            ax.bar(places, values.ravel(), color=shade)
            names = [_name(data, place) for place in range(predicted.size)]
            ax.set_xticks(places, names, rotation=90, fontsize="small" if len(names) < 20 else "x-small")
        else:
            ax.plot(places + 1, values.ravel(), ".", color=shade, markersize=3, rasterized=len(places) > 2000)
            ax.set_xlabel("point, in the order of the data")
        ax.axhline(0, color=canvas.INK, linewidth=0.6)
        ax.set_ylabel(text)


def _name(data: Data, setting: int) -> str:
    return canvas.as_text(data.measurement.setting_name(setting))


def _ticks(count: int, most: int) -> range:
    return range(0, count, -(-count // most))
