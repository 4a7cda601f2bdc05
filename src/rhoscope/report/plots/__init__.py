"""The drawings that a record may ask for. Importing this loads Matplotlib, but never pyplot."""

import textwrap
from collections.abc import Callable, Sequence
from itertools import islice

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rhoscope.core.text import printable
from rhoscope.report.plots import (
    apparatus,
    canvas,
    city,
    comparisons,
    counters,
    fits,
    gate_sets,
    gaussian,
    joint,
    journal,
    many_qubits,
    spheres,
    states,
)
from rhoscope.report.quoting import OF_GATE, symbol_or_name
from rhoscope.report.record import Picture, Record

_CHARACTERS_A_LINE = 115
_DRAWINGS: dict[str, Callable[..., object]] = {
    "hinton": states.draw_hinton,
    "city": city.draw_city,
    "pauli bars": comparisons.draw_pauli_bars,
    "difference": comparisons.draw_difference,
    "labelled matrix": states.draw_labelled_matrix,
    "bars": apparatus.draw_bars,
    "before and after": apparatus.draw_before_and_after,
    "counter": counters.draw_operators,
    "probes": counters.draw_probes,
    "eigenvalues": states.draw_eigenvalues,
    "phase space": states.draw_quasi_probability,
    "photon numbers": states.draw_photon_numbers,
    "wigner cut": joint.draw_wigner_cut,
    "joint photon numbers": joint.draw_joint_photon_numbers,
    "sphere": spheres.draw_vector,
    "fit": fits.draw_fit,
    "covariance": gaussian.draw_covariance,
    "noise spectrum": gaussian.draw_noise_spectrum,
    "noise by phase": gaussian.draw_noise_by_phase,
    "normality": gaussian.draw_normality,
    "entropies": many_qubits.draw_entropies,
    "agreement": many_qubits.draw_agreement,
    "trials": many_qubits.draw_trials,
    "error budget": gate_sets.draw_error_budget,
    "misfit": gate_sets.draw_misfit,
    "pair map": many_qubits.draw_pair_map,
}


def draw(picture: Picture, axes: Sequence[Axes]) -> None:
    _DRAWINGS[picture.drawing](*axes, **picture.arguments)


def for_journal(picture: Picture, columns: int | None = None, title: str = "") -> Figure:
    """The picture alone, one or two columns wide. By default it takes as few as its labels allow."""
    figure, axes = journal.page_for(picture, columns)
    draw(picture, axes)
    if title:
        figure.suptitle(canvas.as_text(title), wrap=True)
    journal.set_type(figure)
    return figure


def overview(record: Record, title: str = "") -> Figure:
    """The record's main pictures, with its warnings at the foot."""
    rows = sum(len(picture.panels) for picture in record.overview) // 3
    figure = canvas.new_figure(rows, 3)
    axes = iter(figure.subplots(rows, 3, squeeze=False).ravel())
    for picture in record.overview:
        draw(picture, list(islice(axes, len(picture.panels))))
    name, first = record.leading
    headline = f"{symbol_or_name(name)} {first.estimate.value:{'.3g' if OF_GATE in name else '.3f'}}"
    facts = f"{record.facts[0][1]}; {record.values['method']}; {headline}"
    heading = textwrap.fill(f"{printable(title)}: {facts}" if title else facts, _CHARACTERS_A_LINE * 7 // 8)
    figure.suptitle(canvas.as_text(heading))
    if record.warnings:
        lines = (textwrap.fill(f"Warning: {warning}", _CHARACTERS_A_LINE) for warning in record.warnings)
        figure.supxlabel(canvas.as_text("\n".join(lines)), x=0.01, ha="left", fontsize="small")
    return figure
