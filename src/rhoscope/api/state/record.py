"""The record of one reconstruction. docs/reconstruct.md specifies its JSON object."""

import math
from contextlib import suppress

import numpy as np

from rhoscope.api.fitted import fit_values, method_in_words, residuals_section
from rhoscope.api.intervals import as_wished, with_coverage
from rhoscope.api.state.figures import StateEstimate
from rhoscope.calibration.self_calibration import UNSEEN
from rhoscope.core.arrays import Array
from rhoscope.core.errors import InputError
from rhoscope.core.estimate import Estimate
from rhoscope.core.text import decimal
from rhoscope.report.lines import interval_record
from rhoscope.report.record import Figure, Matrix, Picture, Record, Section, Wishes, data_facts
from rhoscope.states.convert import is_pure
from rhoscope.states.metrics import bloch_coordinates

FIGURES = ("fidelity", "purity", "entropy", "concurrence", "negativity")
_EIGENVALUES_SHOWN = 8
_LARGEST_NEGATIVITY_DIMENSION = 1024
_LARGEST_WITH_ERRORS = 128


def _bloch_vector(result: StateEstimate) -> Array | None:
    is_qubit = result.dims == (2,) and not result.data.measurement.is_mode
    return bloch_coordinates(result.rho, 0) if is_qubit else None


def _facts(result: StateEstimate) -> list[tuple[str, str]]:
    method = method_in_words(result.method, result.converged, result.iterations, result.gap)
    rows = [*data_facts(result.data), ("method", method)]
    rows += [("self-calibrated", ", ".join(faults))] if (faults := result._choices.faults) else []
    rows += [("trained prior", result.prior)] if result.prior else []
    rows += [
        (label, f"{value:.4g}" if isinstance(value, float) else str(value))
        for label, value in result.details.items()
        if isinstance(value, str | int | float)
    ]
    spectrum = " ".join(decimal(value) for value in result.eigenvalues[:_EIGENVALUES_SHOWN])
    rows.append(("eigenvalues", spectrum + " …" * (len(result.rho) > _EIGENVALUES_SHOWN)))
    if (vector := _bloch_vector(result)) is not None:
        rows.append(
            ("Bloch vector", f"({', '.join(map(decimal, vector))}), length {decimal(math.hypot(*vector))}")
        )
    return rows


def _figures(result: StateEstimate, wishes: Wishes) -> tuple[dict[str, Figure], list[str]]:
    """The figures that apply, and the warnings on their intervals."""
    dims, level, figures = result.dims, {"confidence": wishes.confidence}, {}
    if wishes.target is not None:
        figures["fidelity"] = Figure(result.fidelity(wishes.target, **level), f"to {wishes.target_name}")
    figures["purity"] = Figure(result.purity(**level))
    figures["entropy"] = Figure(result.entropy(**level), "bits", math.log2(len(result.rho)))
    if dims == (2, 2):
        figures["concurrence"] = Figure(result.concurrence(**level))
    if len(dims) > 1 and len(result.rho) <= _LARGEST_NEGATIVITY_DIMENSION:
        cut = "first qubit | rest" if len(dims) > 2 else ""
        figures["negativity"] = Figure(result.negativity(0, **level), cut, (dims[0] - 1) / 2)
    pure = wishes.target is not None and is_pure(result._target(wishes.target))
    return as_wished(
        figures,
        wishes,
        lambda name: result._intervals.seconds(name, name == "fidelity" and pure),
        lambda: _facts(result)[len(data_facts(result.data)) :],
    )


def _spheres(result: StateEstimate) -> list[Picture]:
    pictures = []
    for qubit in (index for index, size in enumerate(result.dims) if size == 2):
        vector = bloch_coordinates(result.rho, qubit, result.dims)
        numbers = zip(("⟨X⟩", "⟨Y⟩", "⟨Z⟩", "length"), (*vector, math.hypot(*vector)), strict=True)
        shown = [(name, decimal(number, 3).replace("-", "−")) for name, number in numbers]
        words, label = f"The Bloch sphere of qubit {qubit}", f"Qubit {qubit}" * (len(result.dims) > 1)
        pictures.append(Picture("sphere", {"vector": vector}, (words,), label, shown))
    return pictures


def _illustrations(result: StateEstimate, matrix: Matrix) -> tuple[list[Section], list[Picture]]:
    """The sections of the page, and the pictures of the overview."""
    state, alone = {"rho": result.rho}, len(result.dims) == 1
    elements = [
        Picture("hinton", {"matrix": matrix, "part": part}, (f"The {words} part of the density matrix",))
        for part, words in (("real", "real"), ("imag", "imaginary"))
    ]
    elements.append(Picture("eigenvalues", {"values": result.eigenvalues}, ("The eigenvalues",)))
    caption = "Red is positive and blue is negative." + " The first qubit is the leftmost digit." * (
        not alone
    )
    sections = [Section("matrix", "Density matrix", caption, elements, matrix)]
    if matrix.of_mode:
        wigner = Picture("phase space", state | {"quantity": "wigner"}, ("The Wigner function",))
        husimi = Picture("phase space", state | {"quantity": "husimi"}, ("The Husimi function",))
        photons = Picture("photon numbers", state, ("The photon numbers",))
        caption = "The reconstructed state, not the raw data. Red is positive and blue is negative."
        mode = Section(
            "mode", "Wigner function", f"{caption} The vacuum would peak at 2/π.", (wigner, photons)
        )
        return [mode, *sections], [wigner, husimi, photons]
    if spheres := _spheres(result):
        caption = "A pure state lies on the surface and a fully mixed one at the centre."
        if not alone:
            caption += (
                " A qubit that is entangled with the others looks mixed, even if the whole state is pure."
            )
        sections.append(Section("bloch", "Bloch sphere" if alone else "Each qubit alone", caption, spheres))
    return sections, [*elements[:2], *spheres] if result.dims == (2,) else elements


def _apparatus(result: StateEstimate) -> list[Section]:
    if not result.apparatus:
        return []
    rows = [[name, *str(each).split("  ")] for name, each in result.apparatus.items()]
    unseen = "; ".join(UNSEEN[kind] for kind in result._choices.faults)
    caption = (
        f"Angles are in radians, and intervals at 95%. No data of this kind can see {unseen}. "
        "Of the solutions that fit alike, this is the nearest to nominal."
    )
    return [Section("apparatus", "The apparatus", caption, table=[["self-calibration", "value", ""], *rows])]


def describe_state(result: StateEstimate, wishes: Wishes) -> Record:
    figures, cautions = _figures(result, wishes)
    errors = None
    # The elements' errors cost little once the purity has its interval.
    if wishes.errors and figures["purity"].estimate.confidence and len(result.rho) <= _LARGEST_WITH_ERRORS:
        with suppress(InputError):
            errors = result.elements(confidence=wishes.confidence).error
    matrix = Matrix(result.rho, result.dims, result.data.measurement.is_mode, errors)
    sections, overview = list[Section](), list[Picture]()
    if wishes.pictures:
        sections, overview = _illustrations(result, matrix)
        residuals = residuals_section(result.data, result.prediction, "state")
        sections, overview = [*sections, *_apparatus(result), residuals], [*overview, *residuals.pictures]
    values = fit_values(result, result.method) | {
        name: getattr(result, name) for name in ("rho", "dims", "eigenvalues", "prior")
    }
    values |= {
        "details": {label: value for label, value in result.details.items() if np.isscalar(value)},
        "apparatus": {name: interval_record(each) for name, each in result.apparatus.items()} or None,
        "bloch": _bloch_vector(result),
    }
    record = Record(
        _facts(result),
        values,
        tuple(dict.fromkeys((*result._cautions, *cautions))),
        {name: figures.get(name) for name in FIGURES},
        checks=result.checks(wishes.target),
        sections=sections,
        overview=overview,
        data=result.data,
    )

    def without_excess() -> dict[str, Estimate]:
        plain, level = result._without_excess(), {"confidence": wishes.confidence}
        fidelity = {} if wishes.target is None else {"fidelity": plain.fidelity(wishes.target, **level)}
        return fidelity | {"purity": plain.purity(**level)}

    return with_coverage(record, result._intervals, result.data, without_excess)
