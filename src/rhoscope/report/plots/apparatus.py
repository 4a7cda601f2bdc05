"""What a calibration found."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from rhoscope.core.arrays import Array
from rhoscope.report.plots import canvas

_MOST_NAMES = 20


def draw_bars(ax: Axes, values: Array, names: Sequence[str], title: str, base: float) -> None:
    """A bar from `base` for each operator."""
    places = np.arange(1, len(values) + 1)
    ax.bar(places, values - base, bottom=base, color=canvas.NEGATIVE)
    ax.axhline(base, color=canvas.INK, linewidth=0.6)
    if len(names) <= _MOST_NAMES:
        labels = [canvas.as_text(name.replace(", outcome", "")) for name in names]
        ax.set_xticks(places, labels, rotation=90, fontsize="small")
    else:
        ax.set_xlabel("operator, in the order of the data")
    # Efficiencies a millionth apart are equal, and should look it.
    ax.update_datalim([(1, base * 0.99), (1, base * 1.01)])
    ax.autoscale_view()
    ax.set_title(title)


def draw_before_and_after(ax: Axes, pairs: Array) -> None:
    """A dot for each held-out state. Above the diagonal, the calibration helped."""
    lowest = 1 - 1.1 * (1 - pairs.min(initial=0.999))
    ax.plot([lowest, 1], [lowest, 1], color=canvas.INK, linewidth=0.6)
    ax.plot(*pairs.T, ".", color=canvas.POSITIVE, alpha=0.6)
    ax.locator_params(nbins=3)
    ax.set(xlabel="fidelity, nominal", ylabel="fidelity, calibrated", title="Held-out states", aspect="equal")
