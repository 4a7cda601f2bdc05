"""The record of one gate of a set."""

from rhoscope.api.asked_figures import with_asked
from rhoscope.api.fitted import fit_values, method_in_words
from rhoscope.api.gatesets.fitted import FittedSet
from rhoscope.api.gatesets.verdicts import covered_errors
from rhoscope.api.process.asked import asked_of_gate
from rhoscope.api.process.figures import ProcessFigures
from rhoscope.api.process.pictures import gate_sections
from rhoscope.api.process.record import (
    FIGURES,
    gate_figures,
    listed_figures,
    matrix_values,
    qubit_sections,
    rotations_in_words,
)
from rhoscope.core.findings import Finding
from rhoscope.report.record import Record, RecordOptions


def set_facts(fitted: FittedSet) -> list[tuple[str, str]]:
    notes = [note for note in fitted.data.notes if not isinstance(note, Finding)]
    return [
        ("data", f"{fitted.data.describe()}, {fitted.data.counts.sum():,.0f} shots"),
        *([("read as", "; ".join(notes))] if notes else []),
        ("method", method_in_words(fitted.method, fitted.converged, fitted.iterations, None)),
        ("model", "completely positive, trace-preserving" if fitted.positive else "trace-preserving only"),
    ]


def describe_gate(gate: ProcessFigures, fitted: FittedSet, name: str, options: RecordOptions) -> Record:
    asked = {each: asked_of_gate(gate, each, options) for each in options.figures}
    listed = listed_figures(gate, options) | {each: found.listed for each, found in asked.items()}
    figures, cautions = gate_figures(gate, listed, options)
    has_rotations = "coherent_error" in figures and options.intervals is not False
    rotations = gate.rotations(options.target, confidence=options.confidence) if has_rotations else {}
    sections, pictures = qubit_sections(gate, rotations)
    record = Record(
        [*set_facts(fitted), ("gate", f"{name}, of a set of {len(fitted.targets)}")],
        fit_values(gate, gate.method)
        | matrix_values(gate, rotations)
        | {"gate": name, "positive": fitted.positive},
        tuple(dict.fromkeys((*gate._cautions(), *cautions))),
        {each: figures.get(each) for each in (*FIGURES, *asked)},
        covers=covered_errors(fitted._analysis),
        highlights=[("largest errors", rotations_in_words(rotations))] if rotations else [],
        checks=fitted.checks(),
        sections=[*sections, *(gate_sections(gate, options) if options.errors else [])],
        overview=pictures,
        data=fitted.data,
        subject="gate set",
        target=options.target,
        assumptions=fitted.assumptions,
    )
    return with_asked(record, asked)
