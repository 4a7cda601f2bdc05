"""The Kwiat group's JSON: named states, and one entry for each coincidence count."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.io.builder.photons.runs import Run
from rhoscope.io.containers.json_text import parse_json
from rhoscope.io.options import ReadOptions
from rhoscope.io.vendors import kwiat_syntax as syntax
from rhoscope.io.vendors.kwiat_config import configuration
from rhoscope.measurements.analysers import MAX_PHOTONS

_DEFAULT_STATES = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "A": [1, -1], "R": [1, "1j"], "L": [1, "-1j"]}
_SETTINGS = {
    "n_qubits": "nqubits",
    "n_detectors_per_qubit": "ndetectors",
    "coincidence_window": "window",
    "relative_efficiency": "efficiency",
    "crosstalk": "crosstalk",
}
_OBJECT_START = re.compile(r"\s*\{")
_MARK = re.compile(r'"(n_detectors_per_qubit|measurement_states)"\s*:|"basis"\s*:\s*\[(?!\s*"[XYZxyz]+")')


def is_kwiat_json(text: str) -> bool:
    return bool(_OBJECT_START.match(text) and _MARK.search(text, 0, 2**16) and '"data"' in text)


def _document(text: str) -> dict[str, Any]:
    document: dict[str, Any] = parse_json(text)
    entries = document.get("data")
    if not (isinstance(entries, list) and entries and all(isinstance(entry, dict) for entry in entries)):
        raise FileError('"data" must list entries such as {"basis": ["H", "V"], "counts": [0, 0, 50]}')
    return document


def _field(entries: list[dict[str, Any]], key: str, *shapes: tuple[int, ...]) -> Array | None:
    """One field of all entries, or None if none has it."""
    present = [key in entry for entry in entries]
    if not any(present):
        return None
    if not all(present):
        raise FileError(f'entry {present.index(False) + 1} of "data" lacks "{key}", which others have')
    values = syntax.real_array(f'"{key}"', [entry[key] for entry in entries])
    if values.shape[1:] not in shapes:
        sizes = " or ".join(str(size) for size in sorted({shape[0] if shape else 1 for shape in shapes}))
        raise FileError(f'"{key}" must hold {sizes} numbers in each entry, got shape {values.shape[1:]}')
    return values


def _kets(document: dict[str, Any]) -> tuple[list[list[str]], Array]:
    states = document.get("measurement_states", _DEFAULT_STATES)
    if not isinstance(states, dict):
        raise FileError('"measurement_states" must map names to kets, such as {"H": [1, 0]}')
    kets = {name: syntax.complex_array(f"the state {name!r:.20}", ket) for name, ket in states.items()}
    for name, ket in kets.items():
        if ket.shape != (2,) or np.abs(ket).max() < 1e-100:
            raise FileError(f"the state {name!r:.20} must be two amplitudes, not both zero")
    bases = [entry.get("basis") for entry in document["data"]]
    for number, basis in enumerate(bases, start=1):
        if not (isinstance(basis, list) and all(isinstance(name, str) and name in kets for name in basis)):
            raise FileError(f'entry {number}: "basis" must list names among {", ".join(kets):.100}')
        if len(basis) != len(bases[0]) or not 0 < len(basis) <= MAX_PHOTONS:
            raise FileError(f'entry {number}: "basis" must have one name a photon, for up to {MAX_PHOTONS}')
    return bases, np.array([[kets[name] for name in basis] for basis in bases])


def _outcomes(kets: Array, detectors: Array | None) -> Array:
    """Each entry's ports as bits. The lower-numbered detector transmits, or else the state met first."""
    outcomes = np.zeros(len(kets), int)
    for photon in range(kets.shape[1]):
        if detectors is not None and len(np.unique(detectors[:, photon])) == 2:
            reflected = detectors[:, photon] > detectors[:, photon].min()
        else:
            distinct, first, which = np.unique(
                kets[:, photon], axis=0, return_index=True, return_inverse=True
            )
            distinct = distinct / np.linalg.norm(distinct, axis=1, keepdims=True)
            reflected = np.array(
                [
                    (np.abs(distinct[first < at] @ ket.conj()) < 1e-2).any()
                    for ket, at in zip(distinct, first, strict=True)
                ]
            )[which.ravel()]
        outcomes = 2 * outcomes + reflected
    return outcomes


def _by_detectors(name: str, table: Array | None, detectors: Array | None) -> Array | None:
    """Each entry's value in a table that is indexed by detector numbers."""
    if table is None or (table.size and not np.ptp(table)):
        return None if table is None else table.ravel()[:1]
    if detectors is None:
        raise FileError(f'"{name}" differs between detectors, so each entry needs "detectors_used"')
    if table.ndim != detectors.shape[1] or (detectors % 1).any() or (detectors >= table.shape).any():
        raise FileError(f'"{name}" has shape {table.shape}, which "detectors_used" does not index')
    return table[tuple(detectors.astype(int).T)]


def read_run(path: Path, text: str, options: ReadOptions) -> Run:
    """An entry's counts are its singles, any lower coincidences, and last the coincidence of all photons."""
    document = _document(text)
    entries = document["data"]
    bases, kets = _kets(document)
    photons = kets.shape[1]
    own = {key: document[name] for name, key in _SETTINGS.items() if name in document}
    config = configuration(own, path, options, is_json=True)
    config.require("nqubits", photons, "qubits")
    counts = _field(entries, "counts", (), (1,), (photons + 1,), (2**photons - 1,))
    if counts is None:
        raise FileError('the entries of "data" have no "counts"')
    counts = counts.reshape(len(counts), -1)
    stated = config.array("ndetectors")
    if stated is not None and stated.tolist() not in (1, 2):
        raise FileError('"n_detectors_per_qubit" must be 1 or 2')
    both_ports = stated is not None and stated.tolist() == 2
    detectors = _field(entries, "detectors_used", (photons,)) if both_ports else None
    window, window_notes = config.window(options)
    crosstalk, crosstalk_notes = config.crosstalk(photons)
    efficiency = config.array("efficiency") if both_ports else None
    return Run(
        kets=kets,
        counts=counts[:, -1],
        outcomes=_outcomes(kets, detectors) if both_ports else None,
        times=_field(entries, "integration_time", ()),
        intensities=_field(entries, "relative_intensity", ()),
        singles=counts[:, :photons] if counts.shape[1] > photons else None,
        window=_by_detectors("coincidence_window", window, detectors),
        efficiency=_by_detectors("relative_efficiency", efficiency, detectors),
        crosstalk=crosstalk,
        labels=["".join(basis) for basis in bases],
        notes=("an entry's last count is its coincidences", *config.notes, *window_notes, *crosstalk_notes),
    )
