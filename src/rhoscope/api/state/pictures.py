"""A state beside its target, as 3D bars and as Pauli bars."""

from dataclasses import replace

import numpy as np

from rhoscope.analysis.analysis import Analysis
from rhoscope.analysis.figure import expectation_figure
from rhoscope.analysis.maxima.rotated_fidelity import RotatedFidelity
from rhoscope.api.asked_figures import asked_rotation, target_words
from rhoscope.api.state.fields import StateFields, target_on
from rhoscope.api.state.observables import as_observable
from rhoscope.core.arrays import Array
from rhoscope.core.errors import UnsuitedError, require_choice
from rhoscope.measurements.pauli_algebra import pauli_expectations, string_of
from rhoscope.report.record import Matrix, Picture, RecordOptions, Section, matrix_of
from rhoscope.states import projector
from rhoscope.states.convert import StateLike
from rhoscope.states.extent import occupied_levels
from rhoscope.states.optical import padded
from rhoscope.states.space import Space, at_dimension, is_joint

MOST_CITY_ROWS = 16
_MOST_STRINGS = 63
_LARGEST_IN_A_REPORT = 9
_SHARE_SHOWN = 0.999


def target_matrix(space: Space, target: StateLike | None) -> Array | None:
    if target is None:
        return None
    state = target_on(space, target)
    if is_joint(space):  # Only what lies on the fit's levels can be drawn beside it.
        state = at_dimension(space, state, space.dim)
    return projector(state) if state.ndim == 1 else state


def bars_in_3d(values: Array, ideal: Array | None, labels: list[str], symbol: str) -> Picture:
    if len(values) > MOST_CITY_ROWS:
        raise UnsuitedError(
            f"3D bars are legible up to {MOST_CITY_ROWS} rows, and {symbol} has {len(values)}; "
            "the overview draws a matrix of any size"
        )
    arguments = {"values": values, "target": ideal, "labels": labels, "symbol": symbol}
    panels = tuple(f"The {part} part of {symbol}, as 3D bars" for part in ("real", "imaginary"))
    return Picture("city", arguments, panels)


def city_picture(matrix: Matrix, ideal: Array | None) -> Picture:
    rho = matrix.values
    if not matrix.is_in_fock_basis:
        ideal = None if ideal is None else at_dimension(matrix.space, ideal, len(rho))
        return bars_in_3d(rho, ideal, matrix.labels, "ρ")
    levels = max(2, *(occupied_levels(each, _SHARE_SHOWN) for each in (rho, ideal) if each is not None))
    ideal = None if ideal is None else padded(ideal, levels)[:levels, :levels]
    return bars_in_3d(padded(rho, levels)[:levels, :levels], ideal, list(map(str, range(levels))), "ρ")


def pauli_picture(matrix: Matrix, ideal: Array | None) -> Picture:
    space = matrix.space
    if not space.is_qubits:
        raise UnsuitedError(f"Pauli bars need qubits, and this is a state of {space}")
    values = pauli_expectations(matrix.values)
    ideal = None if ideal is None else pauli_expectations(ideal)
    sizes = np.abs(values) if ideal is None else np.maximum(np.abs(values), np.abs(ideal))
    codes = 1 + np.sort(np.argsort(-sizes[1:], kind="stable")[:_MOST_STRINGS])
    arguments = {
        "labels": [string_of(code, len(space.dims)) for code in codes.tolist()],
        "values": values[codes],
        "target": None if ideal is None else ideal[codes],
        "total": len(values) - 1,
    }
    return Picture("pauli bars", arguments, ("The expectation value of each Pauli string",))


def _with_intervals(picture: Picture, analysis: Analysis, options: RecordOptions) -> Picture:
    """Each bar gets the interval of `result.expectation`, if all of them are wanted and quick enough."""
    if options.intervals is False:
        return picture
    space, strings = analysis.model.data.space, picture.arguments["labels"]
    ends: list[tuple[float | None, float | None]] = []
    for string in strings:
        figure = expectation_figure(as_observable(string, space), (-1, 1))
        if not ends and not options.intervals and len(strings) * analysis.seconds(figure) > options.patience:
            return picture
        found = analysis.estimate(figure, options.confidence)
        if found.confidence is None:
            return picture
        ends.append((found.low, found.high))
    added = {"ends": np.array(ends), "confidence": options.confidence}
    return replace(picture, arguments={**picture.arguments, **added})


def state_picture(result: StateFields, kind: str, options: RecordOptions) -> Picture:
    matrix, up_to = matrix_of(result.rho, result.data), asked_rotation(options)
    ideal = target_matrix(matrix.space, options.target)
    if up_to and ideal is not None:
        ideal = RotatedFidelity.to(result._target(options.target), matrix.space, up_to).turned_target(
            result.rho
        )
    if require_choice("kind", kind, ("overview", "city", "pauli")) == "city":
        return city_picture(matrix, ideal)
    picture = pauli_picture(matrix, ideal)
    if up_to:
        picture = replace(picture, arguments={**picture.arguments, "target_label": "Rotated target"})
    return _with_intervals(picture, result._analysis, options)


def state_sections(result: StateFields, options: RecordOptions) -> list[Section]:
    """Those of the plots that are legible in a report."""
    space = result.data.space
    if space.has_mode or space.dim > _LARGEST_IN_A_REPORT:
        return []
    outlines = "" if options.target is None else f" The outlines show {target_words(options)}."
    city = state_picture(result, "city", options)
    sections = [Section("bars", "The matrix as bars", f"Both parts have one scale.{outlines}", [city])]
    if space.is_qubits:
        bars = state_picture(result, "pauli", options)
        caption = f"Each bar is a value of the reconstructed state, not a raw average.{outlines}"
        sections.append(Section("pauli", "Pauli expectation values", caption, [bars]))
    return sections
