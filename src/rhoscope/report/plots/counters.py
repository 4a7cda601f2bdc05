"""What the calibration of a photon counter found."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rhoscope.core.arrays import Array
from rhoscope.report.plots import canvas

_MOST_LABELS = 9


def _colours(outcomes: int) -> Array:
    return colormaps["viridis"](np.linspace(0, 0.9, outcomes))


def draw_operators(ax: Axes, chances: Array, errors: Array) -> None:
    """A line for each outcome, in a band of two standard errors."""
    photons, every = np.arange(chances.shape[1]), -(-len(chances) // _MOST_LABELS)
    for clicks, (own, error, colour) in enumerate(zip(chances, errors, _colours(len(chances)), strict=True)):
        ax.plot(photons, own, ".-", color=colour, linewidth=1, label=None if clicks % every else str(clicks))
        ax.fill_between(photons, own - 2 * error, own + 2 * error, color=colour, alpha=0.25, linewidth=0)
    ax.legend(title="clicks", fontsize="small", ncols=3, frameon=False, columnspacing=1, handlelength=1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="photons", ylabel="probability", title="Operators", ylim=(0, 1.03))


def draw_probes(fit: Axes, residuals: Axes, means: Array, counts: Array, predicted: Array) -> None:
    """Each outcome's share against the probe, and its residual in units of shot noise."""
    order = np.argsort(means)
    means, counts, predicted = means[order], counts[order], predicted[order]
    shots = np.maximum(counts.sum(axis=1), 1)
    for seen, expected, colour in zip(counts.T, predicted.T, _colours(counts.shape[1]), strict=True):
        fit.plot(means, seen / shots, ".", color=colour)
        fit.plot(means, expected / shots, color=colour, linewidth=1)
        noise = np.sqrt(np.maximum(expected * (1 - expected / shots), 1))
        residuals.plot(means, (seen - expected) / noise, ".", color=colour)
    residuals.axhline(0, color=canvas.INK, linewidth=0.6)
    fit.set(xlabel="mean photons of the probe", ylabel="share of pulses", title="Data and fit")
    residuals.set(xlabel="mean photons of the probe", ylabel="standard errors", title="Residuals")
