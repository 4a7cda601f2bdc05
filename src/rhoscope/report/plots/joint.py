"""Pictures of two modes together."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rhoscope.core.arrays import Array
from rhoscope.measurements import product, wigner
from rhoscope.report.plots import canvas
from rhoscope.states.extent import occupied_levels, phase_space_radius
from rhoscope.states.joint.reduced import reduced_matrix

_SHARE_SHOWN = 0.999


def draw_wigner_cut(
    ax: Axes,
    rho: Array,
    dims: tuple[int, int],
    labels: tuple[str, str],
    plane: str,
    extent: float | None = None,
    points: int = 121,
) -> Figure:
    """The joint Wigner function where both displacements are real, for the plane "re", or both imaginary."""
    if extent is None:
        extent = max(phase_space_radius(reduced_matrix(rho, dims, [place])) for place in (0, 1)) - 0.5
    axis = np.linspace(-extent, extent, points)
    line = axis if plane == "re" else 1j * axis
    values = product(*(wigner(line, cutoff=size) for size in dims)).forward(rho)
    scale = canvas.colours(values, signed=True)
    canvas.draw_image(ax, axis, axis, values.T, scale)
    canvas.add_colour_bar(ax, scale)
    part, other = ("Re", "Im") if plane == "re" else ("Im", "Re")
    x, y = (canvas.as_text(f"{part} α of mode {label}") for label in labels)
    ax.set(xlabel=x, ylabel=y, aspect="equal", title=f"Joint Wigner function at {other} α = 0")
    return canvas.figure_of(ax)


def draw_joint_photon_numbers(ax: Axes, rho: Array, dims: tuple[int, int], labels: tuple[str, str]) -> Figure:
    shown = [max(occupied_levels(reduced_matrix(rho, dims, [place]), _SHARE_SHOWN), 2) for place in (0, 1)]
    populations = rho.diagonal().real.reshape(dims)[: shown[0], : shown[1]]
    scale = canvas.colours(populations, signed=False)
    canvas.draw_image(ax, np.arange(shown[0]), np.arange(shown[1]), populations.T, scale)
    canvas.add_colour_bar(ax, scale)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    x, y = (canvas.as_text(f"n of mode {label}") for label in labels)
    ax.set(xlabel=x, ylabel=y, box_aspect=1, title="Joint photon numbers")
    return canvas.figure_of(ax)
