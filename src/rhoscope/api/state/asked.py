"""The figures of a state that its record has only when asked."""

from collections.abc import Iterator, Mapping
from typing import Any

from rhoscope.analysis.maxima.chsh import CHSH
from rhoscope.api.asked_figures import ROTATED, Asked, rotation_text
from rhoscope.api.figure_records import Listed
from rhoscope.api.state.figures import FORMATION, TANGLE, StateFigures, linear_entropy_figure
from rhoscope.api.state.mode_figures import MODE_FIGURES
from rhoscope.api.state.settings import chsh_settings
from rhoscope.core.text import decimal
from rhoscope.data import Data
from rhoscope.report.record import RecordOptions
from rhoscope.states.space import has_labels

ASKED_FIGURES = ("chsh", "tangle", "entanglement_of_formation", "linear_entropy", *MODE_FIGURES, *ROTATED)


def _may_be_photons(data: Data) -> bool:
    """Only photons are measured through wave plates, or one projector at a time."""
    measurement = data.measurement
    return measurement.wave_plates is not None or (data.counts is not None and not measurement.sums_to_one)


def _photon_name(data: Data, site: int) -> str:
    """Labs count their photons from 1, and so would misread a place that counts from 0."""
    if has_labels(data.space):
        return f"photon {data.space.labels[site]}"
    ordinal = ("1st", "2nd", "3rd")[site] if site < 3 else f"{site + 1}th"
    return f"{ordinal} photon" if len(data.space.dims) > 1 else "the photon"


def _plates_text(names: tuple[str, ...], angles: list[float]) -> str:
    return ", ".join(f"{name} {angle:z.1f}°" for name, angle in zip(names, angles, strict=True))


def _correction_lines(data: Data, settings: Mapping[str, Any], up_to: str) -> Iterator[tuple[str, str]]:
    for site, (kind, label) in enumerate(zip(data.space.kinds, data.space.labels, strict=True)):
        if (angles := settings["angles"][site]) is None or any(angles):
            if "wave_plates" in settings and _may_be_photons(data):
                plates = _plates_text(("QWP", "HWP", "QWP"), settings["wave_plates"][site])
                yield f"correct {_photon_name(data, site)}", f"add plates: {plates}"
            else:
                yield f"correct {kind} {label}", rotation_text(angles, kind, up_to)


def _chsh_lines(data: Data, settings: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for site, label in enumerate(data.space.labels):
        if _may_be_photons(data):
            texts = [_plates_text(("QWP", "HWP"), angles) for angles in settings["wave_plates"][site]]
            name = _photon_name(data, site)
        else:
            texts = [f"({', '.join(decimal(part, 3) for part in axis)})" for axis in settings["axes"][site]]
            name = f"qubit {label}"
        yield f"CHSH, {name}", " and ".join(texts)


def _asked(result: StateFigures, name: str, options: RecordOptions) -> Asked:
    data = result.data
    if up_to := ROTATED.get(name):
        figure, settings = result._rotated_fidelity(options.target, up_to)
        lines = list(_correction_lines(data, settings, up_to))
        return Asked(Listed(figure, f"to {options.target_name}"), settings, lines)
    if name == "chsh":
        listed = Listed(result._of_two_qubits("the CHSH value", CHSH), "at the best settings")
        settings = chsh_settings(result.rho, data)
        return Asked(listed, settings, list(_chsh_lines(data, settings)))
    if name == "tangle":
        return Asked(Listed(result._of_two_qubits("the tangle", TANGLE)))
    if name == "entanglement_of_formation":
        return Asked(Listed(result._of_two_qubits("the entanglement of formation", FORMATION), "bits"))
    scale = "" if data.space.has_mode else "where 1 is fully mixed"
    return Asked(Listed(linear_entropy_figure(data.space), scale))


def asked_figures_of(result: StateFigures, options: RecordOptions) -> dict[str, Asked]:
    """One name may ask for several figures, such as the squeezing and its angle."""
    asked: dict[str, Asked] = {}
    for name in options.figures:
        if name in MODE_FIGURES:
            asked |= {key: Asked(listed) for key, listed in result._of_each_mode(name).items()}
        else:
            asked[name] = _asked(result, name, options)
    return asked
