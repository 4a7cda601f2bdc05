"""Figures of states and fits; see docs/plots.md. `rhoscope.plots` loads Matplotlib when it is first used.

A state may be given in any form that a target may, or as a result. `ax` takes the place of a new figure.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from rhoscope.api import Classification, ProcessReconstruction, Reconstruction
from rhoscope.api.described import Described
from rhoscope.api.state.pictures import city_picture, pauli_picture, target_matrix
from rhoscope.api.state.subsystems import cut_picture
from rhoscope.core.arrays import Array
from rhoscope.core.errors import (
    OptionError,
    StateError,
    UnsuitedError,
    require_choice,
    require_integer,
    require_number,
)
from rhoscope.core.unused import without_effect
from rhoscope.measurements.modes.phase_space import checked_displacements
from rhoscope.report.plots import draw, evidence, fits, for_journal, spheres, states
from rhoscope.report.plots.canvas import as_text, figure_of, new_figure, own_or_new, save
from rhoscope.report.record import Matrix, Picture, RecordOptions, matrix_of
from rhoscope.states import as_density_matrix
from rhoscope.states.convert import StateLike, as_optical_state
from rhoscope.states.metrics import bloch_coordinates
from rhoscope.states.named import is_optical_name
from rhoscope.states.space import Cut, assumed_space, mode_space, places_of, stated_space

__all__ = [
    "bloch",
    "city",
    "difference",
    "fit",
    "grad_cam",
    "hinton",
    "husimi",
    "overview",
    "pauli",
    "photon_numbers",
    "save",
    "wigner",
    "wigner_cut",
]


def _matrix(state: StateLike, dims: Sequence[int] | None = None) -> Matrix:
    rho = as_density_matrix(state, dims=None if dims is None else tuple(dims))
    if rho.ndim > 2:
        raise StateError(f"a plot shows one state, got a stack of shape {rho.shape}")
    if isinstance(state, Reconstruction):
        own = matrix_of(rho, state.data)
        return own if dims is None else replace(own, space=stated_space(dims))
    if dims is not None:
        return Matrix(rho, stated_space(dims))
    is_optical = isinstance(state, str) and is_optical_name(state)
    return Matrix(rho, mode_space(len(rho)) if is_optical else assumed_space(len(rho)))


def _mode(state: StateLike) -> Array:
    return _matrix(as_optical_state(state)).values


def _require_result(result: object, kind: type, maker: str) -> None:
    if not isinstance(result, kind):
        raise OptionError(f"expected one result of rs.{maker}, got {type(result).__name__}")


def overview(result: Reconstruction, *, title: str = "") -> Figure:
    """The state above, the data beside the fit below, and the fit's warnings at the foot."""
    _require_result(result, Described, "reconstruct")
    return result.plot(title=title)


def fit(result: Reconstruction, *, axes: Sequence[Axes] | None = None) -> Figure:
    """Three panels, or three given `axes`: the data, what the state predicts, and their difference.

    The difference is in standard errors where the data has them. Structure in it, rather than noise,
    means that the state does not explain the data.
    """
    _require_result(result, Reconstruction, "reconstruct")
    panels = np.ravel(np.array(new_figure(1, 3).subplots(1, 3) if axes is None else axes))
    if len(panels) != 3:
        raise OptionError(f"axes must be three, for the data, the fit and the residual, got {len(panels)}")
    return fits.draw_fit(*panels, data=result.data, predicted=result.prediction)


def hinton(
    state: StateLike, *, part: str = "real", dims: Sequence[int] | None = None, ax: Axes | None = None
) -> Figure:
    """A square for each element of ρ, whose area is its size: red if positive, blue if negative.

    Args:
        part: "real" or "imag". Both share one scale. A matrix of more than 64 rows is drawn as an image.
        dims: The sizes of the subsystems, for the labels. A result knows its own; for a bare matrix, a
            power of two means qubits.
    """
    require_choice("part", part, ("real", "imag"))
    return states.draw_hinton(own_or_new(ax), _matrix(state, dims), part)


def _drawn(picture: Picture, columns: int | None, axes: Axes | Sequence[Axes] | None) -> Figure:
    if axes is None:
        return for_journal(picture, columns)
    without_effect("your own axes have their size already", columns=columns is not None)
    panels = np.ravel(np.array(axes)).tolist()
    if len(panels) != len(picture.panels):
        raise OptionError(f"this plot needs {len(picture.panels)} axes, got {len(panels)}")
    draw(picture, panels)
    return figure_of(panels[0])


def city(
    state: StateLike | ProcessReconstruction,
    target: StateLike | None = None,
    *,
    dims: Sequence[int] | None = None,
    columns: int | None = None,
    axes: Sequence[Axes] | None = None,
) -> Figure:
    """3D bars of the real and imaginary parts of ρ, or of a gate's χ, with the target's as outlines.

    Args:
        dims: As for `hinton`.
        columns: The width, as 1 or 2 columns of a journal. By default, the least that the labels allow.
        axes: Two ordinary axes, without a 3D projection, in place of a new figure.
    """
    if isinstance(state, ProcessReconstruction):
        without_effect("a gate knows its subsystems", dims=dims is not None)
        return _drawn(state._picture("city", RecordOptions(target)), columns, axes)
    matrix = _matrix(state, dims)
    return _drawn(city_picture(matrix, target_matrix(matrix.space, target)), columns, axes)


def pauli(
    state: StateLike,
    target: StateLike | None = None,
    *,
    confidence: float = 0.95,
    intervals: bool | None = None,
    columns: int | None = None,
    ax: Axes | None = None,
) -> Figure:
    """A bar for each Pauli string, beside the target's. A result's bars have their intervals.

    Beyond three qubits it shows the 63 strings that are largest in the state or the target.

    Args:
        intervals: True to wait for them, False for none. By default they are drawn if they are quick.
    """
    if isinstance(state, Reconstruction):
        return _drawn(state._picture("pauli", state._options(target, confidence, intervals)), columns, ax)
    without_effect(
        "a bare state has no intervals",
        confidence=confidence != RecordOptions.confidence,
        intervals=bool(intervals),
    )
    matrix = _matrix(state)
    return _drawn(pauli_picture(matrix, target_matrix(matrix.space, target)), columns, ax)


def difference(
    gate: ProcessReconstruction,
    target: StateLike,
    *,
    columns: int | None = None,
    axes: Axes | Sequence[Axes] | None = None,
) -> Figure:
    """A gate's Pauli transfer matrix minus its target's. For qudits, two panels show the Choi matrix's."""
    _require_result(gate, ProcessReconstruction, "reconstruct_process")
    return _drawn(gate._picture("difference", RecordOptions(target)), columns, axes)


def bloch(state: StateLike, *, qubit: int | None = None, ax: Axes | None = None) -> Figure:
    """The Bloch vector of a lone qubit, or of the subsystem `qubit`, with a dotted line to show its depth."""
    matrix = _matrix(state)
    parts = len(matrix.space.dims)
    if qubit is None and parts > 1:
        raise OptionError(f"this state has {parts} parts; choose one with qubit=0 to {parts - 1}")
    index = require_integer("qubit", 0 if qubit is None else qubit, minimum=0, maximum=parts - 1)
    kind, size = matrix.space.kinds[index], matrix.space.dims[index]
    if kind == "mode":
        raise UnsuitedError("a mode has no Bloch sphere; plot its Wigner function")
    if kind != "qubit":
        raise UnsuitedError(f"a Bloch sphere shows two levels, and this system has {size}")
    vector = bloch_coordinates(matrix.values, index, matrix.space.dims)
    return spheres.draw_vector(own_or_new(ax), vector, matrix.qubit_levels)


def wigner(
    state: StateLike, *, extent: float | None = None, points: int = 201, ax: Axes | None = None
) -> Figure:
    """The Wigner function of one mode: red where it is positive, blue where it is negative.

    Args:
        extent: The largest Re α and Im α shown. By default the picture holds the state.
        points: How many points a side has.
    """
    return states.draw_quasi_probability(own_or_new(ax), _mode(state), "wigner", extent, points)


def wigner_cut(
    result: Reconstruction,
    plane: str = "re",
    *,
    modes: Cut | None = None,
    extent: float | None = None,
    points: int = 121,
    ax: Axes | None = None,
) -> Figure:
    """A plane through the origin of the joint Wigner function of two modes.

    Args:
        plane: "re" for real displacements of both modes, or "im" for imaginary ones.
        modes: The two, by label or counted from 0 among all subsystems. By default they are the first two.
    """
    _require_result(result, Reconstruction, "reconstruct")
    space = result.data.space
    places = space.modes[:2] if modes is None else places_of(space, modes, may_be_whole=True)
    if len(places) != 2 or not set(places) <= set(space.modes):
        raise UnsuitedError(f"a cut needs two of the modes, and this is a state of {space}")
    require_choice("plane", plane, ("re", "im"))
    require_integer("points", points, minimum=2)
    if extent is not None:
        require_number("extent", extent, low=0, exclusive=True)
    return _drawn(
        cut_picture(result.rho, space, places, plane, extent=extent, points=points), None, own_or_new(ax)
    )


def husimi(
    state: StateLike, *, extent: float | None = None, points: int = 201, ax: Axes | None = None
) -> Figure:
    """The Husimi function of one mode, with the arguments of `wigner`."""
    return states.draw_quasi_probability(own_or_new(ax), _mode(state), "husimi", extent, points)


def photon_numbers(state: StateLike, *, ax: Axes | None = None) -> Figure:
    """A bar for the population of each Fock level, up to the last that matters."""
    return states.draw_photon_numbers(own_or_new(ax), _mode(state))


def grad_cam(result: Classification, *, proposed: ArrayLike | None = None, title: str = "") -> Figure:
    """Three panels: the picture that the network saw, its Grad-CAM map, and the probabilities.

    Args:
        proposed: Displacements to mark on the map, such as those of `result.next_displacements`.
    """
    _require_result(result, Classification, "classify")
    points = None if proposed is None else checked_displacements(proposed).ravel()
    figure = evidence.draw_evidence(result.alphas, result.picture, result.grad_cam, result.nearest, points)
    evidence.draw_probabilities(figure.axes[2], result.probabilities, result.familiar)
    verdict = str(result.member) if result.familiar else f"unfamiliar; the nearest is: {result.member}"
    figure.suptitle(as_text(f"{title}: {verdict}" if title else verdict), wrap=True)
    return figure
