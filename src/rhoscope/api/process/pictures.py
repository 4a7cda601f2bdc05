"""A gate beside its target, as 3D bars and as their difference."""

from dataclasses import replace
from itertools import product

import numpy as np

from rhoscope.api.asked_figures import asked_rotation, target_words
from rhoscope.api.process.figures import ProcessFigures
from rhoscope.api.state.pictures import MOST_CITY_ROWS, bars_in_3d
from rhoscope.core.arrays import unit_trace
from rhoscope.core.errors import OptionError, require_choice
from rhoscope.measurements.pauli_algebra import pauli_sum, string_of
from rhoscope.report.record import Picture, RecordOptions, Section, matrix_of

_MOST_ELEMENTS_WITH_ERRORS = 256


def _strings(dims: tuple[int, ...]) -> list[str]:
    return [string_of(code, len(dims)) for code in range(4 ** len(dims))]


def _compared(gate: ProcessFigures, options: RecordOptions) -> tuple[ProcessFigures, ProcessFigures | None]:
    """The gate and its target at a mean survival of 1, as the fidelity compares them."""
    found = replace(gate, choi=gate._inputs * unit_trace(gate.choi))
    if options.target is None:
        return found, None
    ideal = gate._target(options.target)
    if up_to := asked_rotation(options):
        ideal = gate._rotated(options.target, up_to).turned_target(unit_trace(gate.choi))
    return found, replace(gate, choi=gate._inputs * ideal)


def _city(gate: ProcessFigures, options: RecordOptions) -> Picture:
    found, ideal = _compared(gate, options)
    scaled = "" if gate.trace_preserving else " / survival"
    if gate._is_on_qubits and gate._inputs == gate._outputs:
        return bars_in_3d(found.chi, ideal.chi if ideal else None, _strings(gate.input_dims), f"χ{scaled}")
    return bars_in_3d(
        found.choi, ideal.choi if ideal else None, matrix_of(gate.choi, gate.data).labels, f"J{scaled}"
    )


def _largest_error(gate: ProcessFigures, options: RecordOptions) -> float | None:
    """The largest standard error in the Pauli transfer matrix, which tells noise from a real difference."""
    if options.intervals is False or gate.choi.size > _MOST_ELEMENTS_WITH_ERRORS:
        return None
    inputs, outputs = (pauli_sum(np.eye(size**2)) for size in (gate._inputs, gate._outputs))
    observables = np.array([np.kron(first.T, second) for first, second in product(inputs, outputs)])
    errors = gate._analysis.standard_errors(observables)
    return None if errors is None else float(errors.max())


def _difference(gate: ProcessFigures, options: RecordOptions) -> Picture:
    found, ideal = _compared(gate, options)
    if ideal is None:
        raise OptionError("a gate's difference needs a target")
    scaled = "" if gate.trace_preserving else " / survival"
    target = "rotated target" if asked_rotation(options) else "target"
    if not gate._is_on_qubits:
        labels, values = matrix_of(gate.choi, gate.data).labels, found.choi - ideal.choi
        parts = {f"Re (J{scaled} − {target})": values.real, f"Im (J{scaled} − {target})": values.imag}
        return Picture("difference", {"parts": parts, "rows": labels, "columns": labels}, tuple(parts))
    title = f"Pauli transfer matrix{scaled} − {target}"
    arguments = {
        "parts": {title: found.pauli_transfer - ideal.pauli_transfer},
        "rows": _strings(gate.output_dims),
        "columns": _strings(gate.input_dims),
        "names": ("Input", "Output"),
        "error": _largest_error(gate, options),
    }
    return Picture("difference", arguments, (title,))


def gate_picture(gate: ProcessFigures, kind: str, options: RecordOptions) -> Picture:
    is_city = require_choice("kind", kind, ("overview", "city", "difference")) == "city"
    return _city(gate, options) if is_city else _difference(gate, options)


def gate_sections(gate: ProcessFigures, options: RecordOptions) -> list[Section]:
    """Those of the plots that are legible in a report."""
    sections = []
    if options.target is not None:
        caption = f"This is the process less {target_words(options)}. Red is positive and blue is negative."
        sections.append(
            Section("difference", "Difference from the target", caption, [_difference(gate, options)])
        )
    if len(gate.choi) <= MOST_CITY_ROWS:
        caption = "Both parts have one scale."
        caption += "" if options.target is None else f" The outlines show {target_words(options)}."
        sections.append(Section("bars", "The process as bars", caption, [_city(gate, options)]))
    return sections
