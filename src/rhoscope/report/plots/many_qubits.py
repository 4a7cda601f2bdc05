"""Drawings of a chain, and of the entanglement between pairs of qubits."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rhoscope.core.arrays import Array
from rhoscope.report.plots import canvas


def draw_entropies(ax: Axes, alone: Array, leading: Array) -> None:
    """From the purity of each qubit, and of all qubits up to it."""
    for purities, colour, label in (
        (leading, canvas.POSITIVE, "this qubit and all before it"),
        (alone, canvas.NEGATIVE, "this qubit alone"),
    ):
        entropies = -np.log2(np.maximum(purities, 1e-300))
        ax.plot(entropies, ".-", color=colour, label=label, linewidth=0.8, markersize=3)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(title="Entropy along the chain", xlabel="qubit", ylabel="−log₂ purity")
    ax.set_ylim(0, 1.3 * max(ax.get_ylim()[1], 0.1))
    ax.legend(loc="upper left", frameon=False, fontsize="small")


def draw_agreement(ax: Axes, strings: Array) -> None:
    """Rows of the chain's value, the shots' value and its standard error. Noisy rows are drawn fainter."""
    predicted, measured, errors = strings.T
    ax.axline((0, 0), slope=1, color="#bbbbbb", linewidth=0.8, zorder=0)
    opacity = np.clip(0.02 / np.maximum(errors, 1e-9), 0.1, 0.8)
    ax.scatter(predicted, measured, s=5, color=canvas.NEGATIVE, alpha=opacity, linewidths=0, rasterized=True)
    ax.set(title="Pauli strings", xlabel="in the chain", ylabel="in the shots, without a model")
    ax.set(xlim=(-1.05, 1.05), ylim=(-1.05, 1.05), aspect="equal")


def draw_trials(ax: Axes, labels: Sequence[str], losses: Array, errors: Array, chosen: int) -> None:
    ax.axvline(0, color="#bbbbbb", linewidth=0.8)
    ax.errorbar(losses, range(len(labels)), xerr=errors, fmt="o", color=canvas.NEGATIVE, markersize=4)
    ax.plot(0, chosen, "*", color=canvas.POSITIVE, markersize=12, zorder=3)
    ax.set_yticks(range(len(labels)), labels, fontsize="small")
    ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.invert_yaxis()
    ax.set(title="Held-out shots", xlabel="nats a shot beyond the chosen ★")


def draw_pair_map(ax: Axes, values: Array, qubits: Sequence[int], title: str) -> None:
    """A cell for each pair of qubits. The diagonal, and pairs that the shots leave open, are grey."""
    scale, places = canvas.colours(values, signed=False), np.arange(len(qubits))
    canvas.draw_image(ax, places, places, np.ma.masked_invalid(values), scale)
    canvas.add_colour_bar(ax, scale)
    ticks = places[:: 1 if len(places) <= 12 else 5 * (1 + len(places) // 41)]
    ax.set_xticks(ticks, [str(qubits[tick]) for tick in ticks])
    ax.set_yticks(ticks, [str(qubits[tick]) for tick in ticks])
    ax.invert_yaxis()
    ax.set(title=title, xlabel="qubit", ylabel="qubit", aspect="equal")
