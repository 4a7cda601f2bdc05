"""The record of one process. docs/processes.md specifies its JSON object."""

from dataclasses import replace

import numpy as np

from rhoscope.api.fitted import fit_values, method_in_words, residuals_section
from rhoscope.api.intervals import as_wished, with_coverage
from rhoscope.api.process.choi_states import process_of
from rhoscope.api.process.figures import ChannelEstimate
from rhoscope.core.estimate import Estimate
from rhoscope.core.text import decimal
from rhoscope.measurements.pauli_algebra import string_of
from rhoscope.report.lines import interval_record
from rhoscope.report.record import Figure, Matrix, Picture, Record, Section, Wishes, data_facts
from rhoscope.states.choi import survivals
from rhoscope.states.convert import is_pure

FIGURES = ("fidelity", "average_fidelity", "unitarity", "coherent_error", "survival")
_WEIGHTS_SHOWN = 6


def _facts(gate: ChannelEstimate) -> list[tuple[str, str]]:
    method = method_in_words(gate.method, gate.converged, gate.iterations, gate.gap)
    model = "completely positive, " + ("trace-preserving" if gate.trace_preserving else "lossy")
    model += "" if gate.rank is None else f", of Kraus rank at most {gate.rank}"
    weights = np.linalg.eigvalsh(gate._model.rho)[::-1].clip(0)
    shown = " ".join(map(decimal, weights[:_WEIGHTS_SHOWN])) + (" …" if len(weights) > _WEIGHTS_SHOWN else "")
    return [*data_facts(gate.data), ("method", method), ("model", model), ("Kraus weights", shown)]


def _figures(gate: ChannelEstimate, wishes: Wishes) -> tuple[dict[str, Figure], list[str]]:
    level, target, figures = {"confidence": wishes.confidence}, wishes.target, {}
    if target is not None:
        figures["fidelity"] = Figure(gate.fidelity(target, **level), f"to {wishes.target_name}, as a process")
    if is_unitary := target is not None and gate._is_unitary(target):
        figures["average_fidelity"] = Figure(gate.average_fidelity(target, **level))
    figures["unitarity"] = Figure(gate.unitarity(**level))
    if is_unitary:
        coherent, error = gate.coherent_error(target, **level), 1 - figures["fidelity"].estimate.value
        share = f"{coherent.value / error:.0%} of the infidelity" if error > 1e-9 else ""
        figures["coherent_error"] = Figure(coherent, share)
    if not gate.trace_preserving:
        least, most = survivals(gate.choi, gate._inputs)[[0, -1]]
        basis = (
            "of the copies sent" if process_of(gate.data).sent is not None else "relative to the best input"
        )
        figures["survival"] = Figure(
            gate.survival(**level), f"{basis}; from {least:z.3f} to {most:.3f} by input"
        )
    is_linear = target is not None and is_pure(gate._target(target))

    def seconds(name: str) -> float:
        return gate._intervals.seconds(
            "purity" if name == "unitarity" else name, is_linear and "fidelity" in name
        )

    method = method_in_words(gate.method, gate.converged, gate.iterations, gate.gap)
    return as_wished(figures, wishes, seconds, lambda: [("method", method)])


def _in_words(rotations: dict[str, Estimate]) -> str:
    """Those that stand clear of the noise, by a margin that allows for their being the largest of many."""
    clear = [
        f"{string} {'over' if angle.value > 0 else 'under'}-rotation of {abs(angle.value):.2g} rad"
        for string, angle in rotations.items()
        if abs(angle.value) > max(0 if angle.high is None else 1.7 * (angle.high - angle.value), 1e-6)
    ]
    return ", ".join(clear[:3]) or "none stands out from the noise"


def _qubit_sections(
    gate: ChannelEstimate, rotations: dict[str, Estimate]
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
        lines = [
            [string, decimal(angle.value), str(angle).partition("  ")[2]]
            for string, angle in rotations.items()
        ]
        caption = "The nearest unitary is the target, followed by exp(−i Σ θP/2). Over-rotation means θ > 0."
        sections.append(Section("rotations", "Coherent error", caption, table=[["P", "θ (rad)", ""], *lines]))
    return sections, pictures


def describe_process(gate: ChannelEstimate, wishes: Wishes) -> Record:
    figures, cautions = _figures(gate, wishes)
    has_rotations = "coherent_error" in figures and gate._is_on_qubits and wishes.intervals is not False
    rotations = gate.rotations(wishes.target, confidence=wishes.confidence) if has_rotations else {}
    choi = Matrix(gate.choi, (*gate.input_dims, *gate.output_dims))
    pictures = [
        Picture(
            "hinton", {"matrix": choi, "part": part, "symbol": "J"}, (f"The {words} part of the Choi matrix",)
        )
        for part, words in (("real", "real"), ("imag", "imaginary"))
    ]
    if gate._is_on_qubits:
        sections, of_qubits = _qubit_sections(gate, rotations)
        pictures = [*of_qubits, *pictures][:3]
    else:
        pictures.append(
            Picture(
                "eigenvalues", {"values": np.linalg.eigvalsh(gate._model.rho)[::-1]}, ("The Kraus weights",)
            )
        )
        sections = [Section("process", "Choi matrix", "The input is the leftmost digit.", pictures)]
    model, inner = gate._model, process_of(gate.data).inner
    residuals = residuals_section(model.data, model.expected(model.rho), "process")
    is_calibrated = inner.has_calibration_noise or inner.models_readout
    blame = "errors of preparation count against the gate" + (
        "; those of readout are in the model"
        if is_calibrated
        else ", and so do those of readout, which was not calibrated"
    )
    values = fit_values(gate, gate.method) | {
        name: getattr(gate, name)
        for name in ("choi", "input_dims", "output_dims", "trace_preserving", "rank")
    }
    values |= {
        "dims": gate.input_dims,
        "notes": (*gate.data.notes, blame),
        "pauli_transfer": gate.pauli_transfer if gate._is_on_qubits else None,
        "nearest_unitary": gate.nearest_unitary if gate.input_dims == gate.output_dims else None,
        "rotations": {string: interval_record(angle) for string, angle in rotations.items()},
    }
    record = Record(
        _facts(gate),
        values,
        tuple(dict.fromkeys((*gate._cautions, *cautions))),
        {name: figures.get(name) for name in FIGURES},
        remarks=[*([("largest errors", _in_words(rotations))] if rotations else []), ("note", blame)],
        checks=gate.checks(wishes.target),
        sections=[*sections, residuals],
        overview=[*pictures, *residuals.pictures],
        data=gate.data,
        subject="process",
    )

    def without_excess() -> dict[str, Estimate]:
        plain, level = replace(gate, shot_noise_only=True), {"confidence": wishes.confidence}
        if wishes.target is None:
            return {"unitarity": plain.unitarity(**level)}
        return {"fidelity": plain.fidelity(wishes.target, **level)}

    return with_coverage(record, gate._intervals, gate.data, without_excess)
