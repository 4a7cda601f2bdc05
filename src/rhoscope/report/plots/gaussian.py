"""Drawings of a Gaussian state."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rhoscope.core.arrays import Array
from rhoscope.report.plots import canvas

_MOST_TICKS = 12


def _decibels(variances: Array) -> Array:
    return 10 * np.log10(2 * np.maximum(variances, 1e-6))


def draw_covariance(ax: Axes, covariance: Array, names: Sequence[str]) -> None:
    excess, places = covariance - np.eye(len(names)) / 2, np.arange(len(names))
    scale = canvas.colours(excess, signed=True)
    canvas.draw_image(ax, places, places, excess, scale)
    canvas.add_colour_bar(ax, scale)
    ticks = places[:: 1 if len(places) <= _MOST_TICKS else 2 * math.ceil(len(places) / 2 / _MOST_TICKS)]
    labels = [canvas.as_text(names[tick]) for tick in ticks]
    ax.set_xticks(ticks, labels, rotation=90 if sum(map(len, labels)) > 16 else 0)
    ax.set_yticks(ticks, labels)
    ax.invert_yaxis()
    ax.set(title="Covariance less the vacuum's", aspect="equal")


def draw_noise_spectrum(ax: Axes, variances: Array) -> None:
    places, levels = np.arange(len(variances)), _decibels(variances)
    ax.bar(places, levels, color=np.where(levels < 0, canvas.NEGATIVE, canvas.POSITIVE))
    ax.axhline(0, color=canvas.INK, linewidth=0.6)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(title="Principal quadratures", xlabel="from the narrowest", ylabel="variance (dB over the vacuum)")


def draw_noise_by_phase(ax: Axes, phases: Array, variances: Array, measured: Array) -> None:
    """`measured` has rows of a phase, a variance and its standard error."""
    ax.axhline(0, color="#bbbbbb", linewidth=0.8)
    ax.plot(phases, _decibels(variances), color=canvas.POSITIVE, label="fit")
    phase, variance, error = measured[measured[:, 1] > measured[:, 2]].T
    errors = 10 / math.log(10) * error / variance
    ax.errorbar(
        phase, _decibels(variance), errors, fmt="o", color=canvas.NEGATIVE, markersize=3, label="samples"
    )
    ax.set(title="Quadrature noise", xlabel="phase (rad)", ylabel="variance (dB over the vacuum)")
    ax.legend(frameon=False, fontsize="small")


def draw_normality(ax: Axes, edges: Array, counts: Array, subject: str) -> None:
    """`counts` has an open bin at each end."""
    ax.stairs(counts[1:-1], edges, fill=True, color=canvas.NEGATIVE, alpha=0.5, label="samples")
    points = np.linspace(edges[0], edges[-1], 201)
    density = counts.sum() * (edges[1] - edges[0]) * np.exp(-(points**2) / 2) / math.sqrt(2 * math.pi)
    ax.plot(points, density, color=canvas.POSITIVE, linewidth=1, label="normal")
    label = textwrap.fill(f"{subject}, in standard deviations", 50)
    ax.set(title="The least normal quadrature", xlabel=canvas.as_text(label), ylabel="samples")
    ax.legend(loc="upper right", frameon=False, fontsize="small")
