"""The record of one reconstruction. docs/reconstruct.md specifies its JSON object."""

import math
import textwrap
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from rhoscope.analysis.analysis import Analysis
from rhoscope.analysis.maxima.rotated_fidelity import RotatedFidelity, kinds_of_rotation
from rhoscope.api.asked_figures import costed_figures, with_asked, with_hint
from rhoscope.api.figure_records import Listed, shown_figures, with_coverage
from rhoscope.api.fitted import coordinate_values, fit_values, method_in_words, residuals_section
from rhoscope.api.leakage_records import with_leakage_figures
from rhoscope.api.state.asked import asked_figures_of
from rhoscope.api.state.entanglement import with_entanglement
from rhoscope.api.state.figures import FIGURES, StateFigures, listed_figures
from rhoscope.api.state.map_record import with_map_details
from rhoscope.api.state.pictures import state_sections
from rhoscope.api.state.subsystems import joint_sections, subsystem_facts, subsystem_values
from rhoscope.calibration.self_calibration import UNSEEN
from rhoscope.core.arrays import Array
from rhoscope.core.errors import InputError
from rhoscope.core.estimate import interval_text, value_text
from rhoscope.core.text import decimal
from rhoscope.measurements.modes.optical import lacks_phase_reference, unseen_by
from rhoscope.report.lines import interval_record
from rhoscope.report.record import Matrix, Picture, Record, RecordOptions, Section, data_facts, matrix_of
from rhoscope.states.metrics import bloch_coordinates
from rhoscope.states.space import Space, has_labels, is_joint

_EIGENVALUES_SHOWN = 8
_LARGEST_WITH_ERRORS = 128
_OVERVIEW_PANELS = 6


def _bloch_vector(result: StateFigures) -> Array | None:
    return bloch_coordinates(result.rho, 0) if result.data.space.kinds == ("qubit",) else None


def _space_facts(space: Space) -> list[tuple[str, str]]:
    """The subsystems, unless the data's own words state them or no figure depends on them."""
    if space.is_assumed and len(space.dims) > 1:
        return [("subsystems", f"{space}, assumed from the dimension; --dims states others")]
    is_told = has_labels(space) or space.is_qubits
    return [("subsystems", str(space))] if len(space.dims) > 1 and not is_told else []


def _details(result: StateFigures) -> dict[str, Any]:
    """Those that are one plain value, or a number for each subsystem."""
    return {
        label: value
        for label, value in result.details.items()
        if np.isscalar(value)
        or (isinstance(value, tuple) and all(isinstance(each, int | float) for each in value))
    }


def _detail_text(value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_detail_text, value))
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _fit_facts(result: StateFigures, eigenvalues: Array) -> list[tuple[str, str]]:
    rows = [("method", method_in_words(result.method, result.converged, result.iterations, result.gap))]
    rows += [("self-calibrated", ", ".join(faults))] if (faults := result._choices.faults) else []
    rows += [("trained prior", result.prior)] if result.prior else []
    rows += [(label, _detail_text(value)) for label, value in _details(result).items()]
    spectrum = " ".join(map(decimal, eigenvalues[:_EIGENVALUES_SHOWN]))
    rows.append(("eigenvalues", f"{spectrum} …" if len(eigenvalues) > _EIGENVALUES_SHOWN else spectrum))
    if (vector := _bloch_vector(result)) is not None:
        rows.append(
            ("Bloch vector", f"({', '.join(map(decimal, vector))}), length {decimal(math.hypot(*vector))}")
        )
    return [*rows, *subsystem_facts(result.rho, result.data.space)] if is_joint(result.data.space) else rows


def _spheres(result: StateFigures, poles: str) -> list[Picture]:
    pictures, space = [], result.data.space
    for qubit in (index for index, kind in enumerate(space.kinds) if kind == "qubit"):
        vector = bloch_coordinates(result.rho, qubit, result.dims)
        numbers = zip(("⟨X⟩", "⟨Y⟩", "⟨Z⟩", "length"), (*vector, math.hypot(*vector)), strict=True)
        shown = [(name, decimal(number, 3).replace("-", "−")) for name, number in numbers]
        words = f"The Bloch sphere of qubit {space.labels[qubit]}"
        label = f"Qubit {space.labels[qubit]}" if len(space.dims) > 1 else ""
        pictures.append(Picture("sphere", {"vector": vector, "poles": poles}, (words,), label, shown))
    return pictures


def _illustrations(
    result: StateFigures, matrix: Matrix, eigenvalues: Array
) -> tuple[list[Section], list[Picture]]:
    """The sections of the page, and the pictures of the overview."""
    state, alone = {"rho": result.rho}, len(result.dims) == 1
    elements = [
        Picture("hinton", {"matrix": matrix, "part": part}, (f"The {words} part of the density matrix",))
        for part, words in (("real", "real"), ("imag", "imaginary"))
    ]
    elements.append(Picture("eigenvalues", {"values": eigenvalues}, ("The eigenvalues",)))
    caption = "Red is positive and blue is negative."
    if not alone:
        caption += f" The first {matrix.space.kinds[0]} is the leftmost."
    sections = [Section("matrix", "Density matrix", caption, elements, matrix)]
    if matrix.is_in_fock_basis:
        unseen = unseen_by(result.data.measurement)
        lacking = "" if unseen is None else f" without the {unseen.coherences}, which the data cannot see"
        wigner, husimi = (
            Picture(
                "phase space",
                state | {"quantity": name.lower(), "title": textwrap.fill(f"{name} function{lacking}", 44)},
                (f"The {name} function",),
            )
            for name in ("Wigner", "Husimi")
        )
        photons = Picture("photon numbers", state, ("The photon numbers",))
        caption = f"The reconstructed state{lacking}, not the raw data. Red is positive and blue is negative."
        mode = Section(
            "mode", "Wigner function", f"{caption} The vacuum would peak at 2/π.", (wigner, photons)
        )
        return [mode, *sections], [wigner, husimi, photons]
    if spheres := _spheres(result, matrix.qubit_levels):
        caption = "A pure state lies on the surface and a fully mixed one at the centre."
        if not alone:
            caption += (
                " A qubit that is entangled with the others looks mixed, even if the whole state is pure."
            )
        sections.append(Section("bloch", "Bloch sphere" if alone else "Each qubit alone", caption, spheres))
    if is_joint(matrix.space):
        joint = joint_sections(result.rho, matrix.space)
        pictures = [picture for section in joint for picture in section.pictures][: _OVERVIEW_PANELS - 1]
        return [*joint, *sections], [*pictures, *elements[::-1]][:_OVERVIEW_PANELS]
    return sections, [*elements[:2], *spheres] if result.dims == (2,) else elements


def _apparatus(result: StateFigures) -> list[Section]:
    if not result._choices.faults:
        return []
    rows = [[name, value_text(each), interval_text(each)] for name, each in result.apparatus.items()]
    unseen = "; ".join(UNSEEN[kind] for kind in result._choices.faults)
    caption = (
        f"Angles are in radians, and intervals at 95%. No data of this kind can see {unseen}. "
        "Of the solutions that fit alike, this is the nearest to nominal."
    )
    return [Section("apparatus", "The apparatus", caption, table=[["self-calibration", "value", ""], *rows])]


def describe_state(result: StateFigures, analysis: Analysis, options: RecordOptions) -> Record:
    space, eigenvalues = result.data.space, analysis.model.eigenvalues
    listed, target, facts = listed_figures(space, options.cut), None, _fit_facts(result, eigenvalues)
    if options.target is not None:
        target = result._target(options.target)
        fidelity = Listed(result._fidelity(options.target, target), f"to {options.target_name}")
        listed = {"fidelity": fidelity, **listed}
    asked = asked_figures_of(result, options)
    wanted = {**listed, **{name: each.listed for name, each in asked.items()}}
    figures, cautions = shown_figures(analysis, wanted, options, facts)
    errors = None
    # The elements' errors cost little once the purity has its interval.
    if options.errors and figures["purity"].estimate.confidence and space.dim <= _LARGEST_WITH_ERRORS:
        with suppress(InputError):
            errors = analysis.elements(options.confidence).error
    sections, overview = list[Section](), list[Picture]()
    if options.pictures:
        sections, overview = _illustrations(result, matrix_of(result.rho, result.data, errors), eigenvalues)
        sections += state_sections(result, options) if options.errors else []
        residuals = residuals_section(result.data, result.prediction, "state")
        sections, overview = [*sections, *_apparatus(result), residuals], [*overview, *residuals.pictures]
    values = fit_values(result, result.method) | {
        "rho": result.rho,
        "dims": space.dims,
        "space": vars(space),
        "coordinates": coordinate_values(result.data),
        "eigenvalues": eigenvalues,
        "prior": result.prior,
        "details": _details(result),
        "apparatus": {name: interval_record(each) for name, each in result.apparatus.items()} or None,
        "bloch": _bloch_vector(result),
    }
    if is_joint(space):
        values["subsystems"] = subsystem_values(result.rho, space)
    costed = {name: each.figure for name, each in listed.items()}
    costed |= costed_figures(asked, result.rho, may_turn=lacks_phase_reference(result.data.measurement))
    # Without a target, what was asked of a mode leads the summary and the costs.
    leading = tuple(asked) if target is None and space.has_mode else ()
    costed = {name: costed[name] for name in (*leading, *costed)}
    record = Record(
        [*data_facts(result.data), *_space_facts(space), *facts],
        values,
        tuple(dict.fromkeys((*result._cautions(), *cautions))),
        {name: figures.get(name) for name in (*leading, *FIGURES, *asked)},
        checks=(result._convergence(), *analysis.checks(target, brief=options.brief)),
        sections=sections,
        overview=overview,
        data=result.data,
        target=options.target,
        assumptions=analysis.assumptions(
            costed if options.costs else {}, may_refit=options.intervals is not False
        ),
    )
    record = with_entanglement(record, result, target, options)
    record = with_map_details(with_asked(record, asked), result)
    if target is not None:
        rotated = partial(RotatedFidelity.to, target, space)
        record = with_hint(record, analysis, options, rotated, kinds_of_rotation(target, space))
    compared = {name: listed[name].figure for name in ("fidelity", "purity") if name in listed}
    return with_leakage_figures(with_coverage(record, analysis, compared))
