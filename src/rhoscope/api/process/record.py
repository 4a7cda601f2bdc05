"""The record of one process. docs/processes.md specifies its JSON object."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rhoscope.analysis.maxima.rotated_fidelity import kinds_of_rotation
from rhoscope.api.asked_figures import costed_figures, with_asked, with_hint
from rhoscope.api.figure_records import Listed, shown_figures, with_coverage
from rhoscope.api.fitted import coordinate_values, fit_values, method_in_words, residuals_section
from rhoscope.api.leakage_records import shown_leakage
from rhoscope.api.process.asked import asked_of_gate
from rhoscope.api.process.assumptions import gate_assumptions
from rhoscope.api.process.choi_states import process_of
from rhoscope.api.process.figures import ProcessFigures
from rhoscope.api.process.nearest_unitary import is_undetermined, stands_out
from rhoscope.api.process.pictures import gate_sections
from rhoscope.core.estimate import Estimate, interval_text
from rhoscope.core.findings import Finding
from rhoscope.core.text import decimal
from rhoscope.measurements.pauli_algebra import string_of
from rhoscope.report.lines import interval_record
from rhoscope.report.record import Picture, Record, RecordOptions, Section, ShownFigure, data_facts, matrix_of
from rhoscope.states.choi import survivals

FIGURES = ("fidelity", "average_fidelity", "unitarity", "coherent_error", "survival")
_WEIGHTS_SHOWN = 6


def _facts(gate: ProcessFigures) -> list[tuple[str, str]]:
    method = method_in_words(gate.method, gate.converged, gate.iterations, gate.gap)
    model = "completely positive, " + ("trace-preserving" if gate.trace_preserving else "lossy")
    model += "" if gate.rank is None else f", of Kraus rank at most {gate.rank}"
    weights = np.linalg.eigvalsh(gate._analysis.model.rho)[::-1].clip(0)
    shown = " ".join(map(decimal, weights[:_WEIGHTS_SHOWN])) + (" …" if len(weights) > _WEIGHTS_SHOWN else "")
    return [*data_facts(gate.data), ("method", method), ("model", model), ("Kraus weights", shown)]


def listed_figures(gate: ProcessFigures, options: RecordOptions) -> dict[str, Listed]:
    target, listed = options.target, {}
    if target is not None:
        leakage = ", with leakage" if gate._has_leakage else ""
        listed["fidelity"] = Listed(
            gate._fidelity(target), f"to {options.target_name}, as a process{leakage}"
        )
    listed["unitarity"] = Listed(gate._unitarity)
    if target is not None and gate._is_unitary(target):
        listed["coherent_error"] = Listed(gate._coherent_error(target))
    if not gate.trace_preserving:
        least, most = survivals(gate.choi, gate._inputs)[[0, -1]]
        basis = "relative to the best input" if process_of(gate.data).sent is None else "of the copies sent"
        listed["survival"] = Listed(gate._survival, f"{basis}; from {least:z.3f} to {most:.3f} by input")
    return listed


def gate_figures(
    gate: ProcessFigures, listed: dict[str, Listed], options: RecordOptions
) -> tuple[dict[str, ShownFigure], list[Finding]]:
    method = method_in_words(gate.method, gate.converged, gate.iterations, gate.gap)
    figures, cautions = shown_figures(gate._analysis, listed, options, [("method", method)])
    if coherent := figures.get("coherent_error"):  # The target is unitary.
        fidelity = figures["fidelity"].estimate
        figures["average_fidelity"] = ShownFigure(
            gate._from_fidelity(fidelity, averaged=True, conditional=False)
        )
        if (error := 1 - fidelity.value) > 1e-9 and not gate._peak.is_undetermined:
            share = f"{coherent.estimate.value / error:.0%} of the infidelity"
            figures["coherent_error"] = replace(coherent, qualifier=share)
    return figures, cautions


def _with_leakage(gate: ProcessFigures, record: Record) -> Record:
    if gate.data.leaked is None:
        return record
    figures = {name: record.figures[name] for name in ("fidelity", "average_fidelity")}
    added = {"leakage": ShownFigure(shown_leakage(gate.data, record.confidence), "on average over inputs")}
    for name, averaged in (("fidelity", False), ("average_fidelity", True)):
        if figures[name] and (fidelity := figures["fidelity"]):
            conditional = gate._from_fidelity(fidelity.estimate, averaged=averaged, conditional=True)
            added[f"conditional_{name}"] = ShownFigure(conditional, "if nothing leaks")
    return replace(
        record,
        figures={**figures, **added, **record.figures}
        if figures["fidelity"]
        else {**record.figures, **added},
    )


def rotations_in_words(rotations: dict[str, Estimate]) -> str:
    clear = [
        f"{string} {'over' if angle.value > 0 else 'under'}-rotation of {abs(angle.value):.2g} rad"
        for string, angle in rotations.items()
        if stands_out(angle, len(string))
    ]
    if clear:
        return ", ".join(clear[:3])
    if all(angle.error is None for angle in rotations.values()):
        return "unknown, since the angles have no error bars"
    if all(map(is_undetermined, rotations.values())):
        return "undetermined: the data does not fix any angle of rotation"
    return "none stands out from the noise"


def _angle_row(string: str, angle: Estimate) -> list[str]:
    if is_undetermined(angle):
        return [string, "undetermined", ""]
    return [string, decimal(angle.value), interval_text(angle)]


def qubit_sections(
    gate: ProcessFigures, rotations: dict[str, Estimate]
) -> tuple[list[Section], list[Picture]]:
    rows, columns = (
        [string_of(code, len(dims)) for code in range(4 ** len(dims))]
        for dims in (gate.output_dims, gate.input_dims)
    )
    transfer = gate.pauli_transfer
    arguments = {"values": transfer, "rows": rows, "columns": columns, "title": "Pauli transfer matrix"}
    pictures = [
        Picture("labelled matrix", arguments | {"axes": ("input", "output")}, ("The Pauli transfer matrix",))
    ]
    for part, name in ((np.real, "Re χ"), (np.imag, "Im χ")) if rows == columns else ():
        arguments = {"values": part(gate.chi), "rows": rows, "columns": rows, "title": name}
        pictures.append(Picture("labelled matrix", arguments | {"largest": np.abs(gate.chi).max()}, (name,)))
    table = [
        ["out \\ in", *columns, ""],
        *([name, *map(decimal, row), ""] for name, row in zip(rows, transfer, strict=True)),
    ]
    caption = "In the Pauli transfer matrix, each column is what becomes of one Pauli operator."
    sections = [
        Section("process", "The process", caption, pictures, table=table if transfer.size <= 16 else ())
    ]
    if rotations:
        lines = [_angle_row(string, angle) for string, angle in rotations.items()]
        caption = "The nearest unitary is the target, followed by exp(−i Σ θP/2). Over-rotation means θ > 0."
        sections.append(Section("rotations", "Coherent error", caption, table=[["P", "θ (rad)", ""], *lines]))
    return sections, pictures


def matrix_values(gate: ProcessFigures, rotations: dict[str, Estimate]) -> dict[str, Any]:
    fields = "choi", "input_dims", "output_dims", "trace_preserving", "rank"
    return {name: getattr(gate, name) for name in fields} | {
        "dims": gate.input_dims,
        "pauli_transfer": gate.pauli_transfer if gate._is_on_qubits else None,
        "nearest_unitary": gate.nearest_unitary if gate.input_dims == gate.output_dims else None,
        "rotations": {string: interval_record(angle) for string, angle in rotations.items()},
    }


def describe_process(gate: ProcessFigures, options: RecordOptions) -> Record:
    listed = listed_figures(gate, options)
    asked = {name: asked_of_gate(gate, name, options) for name in options.figures}
    figures, cautions = gate_figures(
        gate, listed | {name: each.listed for name, each in asked.items()}, options
    )
    has_rotations = "coherent_error" in figures and gate._is_on_qubits and options.intervals is not False
    rotations = gate.rotations(options.target, confidence=options.confidence) if has_rotations else {}
    choi = matrix_of(gate.choi, gate.data)
    pictures = [
        Picture(
            "hinton", {"matrix": choi, "part": part, "symbol": "J"}, (f"The {words} part of the Choi matrix",)
        )
        for part, words in (("real", "real"), ("imag", "imaginary"))
    ]
    if gate._is_on_qubits:
        sections, of_qubits = qubit_sections(gate, rotations)
        pictures = [*of_qubits, *pictures][:3]
    else:
        pictures.append(
            Picture(
                "eigenvalues",
                {"values": np.linalg.eigvalsh(gate._analysis.model.rho)[::-1]},
                ("The Kraus weights",),
            )
        )
        sections = [Section("process", "Choi matrix", "The input is the leftmost digit.", pictures)]
    sections += gate_sections(gate, options) if options.errors else []
    model = gate._analysis.model
    residuals = residuals_section(model.data, model.predict(model.rho), "process")
    values = fit_values(gate, gate.method) | matrix_values(gate, rotations)
    values["coordinates"] = coordinate_values(gate.data)
    costed = {name: each.figure for name, each in listed.items() if name != "survival"}
    costed |= costed_figures(asked, model.rho)
    record = Record(
        _facts(gate),
        values,
        tuple(dict.fromkeys((*gate._cautions(), *cautions))),
        {name: figures.get(name) for name in (*FIGURES, *asked)},
        highlights=[("largest errors", rotations_in_words(rotations))] if rotations else [],
        checks=gate.checks(options.target),
        sections=[*sections, residuals],
        overview=[*pictures, *residuals.pictures],
        data=gate.data,
        subject="process",
        target=options.target,
        assumptions=gate_assumptions(gate, costed if options.costs else {}, with_rotations=bool(rotations)),
    )
    record = with_asked(record, asked)
    if options.target is not None:
        kinds = kinds_of_rotation(gate._target(options.target), gate.data.space)
        record = with_hint(record, gate._analysis, options, partial(gate._rotated, options.target), kinds)
    first, compared = next(iter(listed.items()))
    return _with_leakage(gate, with_coverage(record, gate._analysis, {first: compared.figure}))
