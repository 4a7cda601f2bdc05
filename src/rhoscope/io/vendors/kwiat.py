"""The Kwiat group's `tomo_input` matrix: in their text files, or bare as a table of a+bi cells.

A row is the time, the singles, the coincidences, and two amplitudes for each photon. The conventions
are those of their Quantum-Tomography package; docs/photonics.md lists them.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError
from rhoscope.core.shell import quoted
from rhoscope.data import Data
from rhoscope.io.builder.photons import runs
from rhoscope.io.containers.columns import trimmed
from rhoscope.io.containers.text import is_comment
from rhoscope.io.options import ReadOptions
from rhoscope.io.vendors import kwiat_json
from rhoscope.io.vendors import kwiat_syntax as syntax
from rhoscope.io.vendors.kwiat_config import Config, configuration, is_config, own_settings
from rhoscope.measurements.analysers import MAX_PHOTONS

# No two layouts within the limit have the same width, so the width says which one a row has.
_LAYOUTS = {3 * n + 2: (n, 1) for n in range(1, MAX_PHOTONS + 1)}
_LAYOUTS |= {2**n + 4 * n + 1: (n, 2) for n in range(1, MAX_PHOTONS + 1)}
_MATRIX = re.compile(r"(?:^|;)[ \t]*tomo_input[ \t]*=", re.MULTILINE | re.IGNORECASE)
_EITHER_WAY = re.compile(r"(?<![\d,])[1-9]\d{0,2},\d{3}(?!\d)")
_IMAGINARY = re.compile(r"[\d.][ij]|[ij][\d.]")
# A file is recognised by its start, so that large tables of other kinds lose no time.
_START = 2**16
_TITLE_LINES = 20


TAKES = ("config", "flip_rl", "window", "crosstalk", "detector_efficiency")


def is_kwiat(text: str) -> bool:
    return kwiat_json.is_kwiat_json(text) or bool(_MATRIX.search(text, 0, _START)) or is_config(text[:_START])


def _bare_rows(text: str) -> list[str]:
    lines = [line for line in text.split("\n") if line.strip(" \t,;") and not is_comment(line)]
    first = next(
        (at for at, line in enumerate(lines[:_TITLE_LINES]) if _is_row(_cells(line[:_START]))), len(lines)
    )
    return lines[first:]


def is_bare_matrix(text: str) -> bool:
    """Whether a table without a header has complex numbers, as no other format has."""
    return any(_IMAGINARY.search(line) for line in _bare_rows(text))


def read_kwiat(path: Path, text: str, options: ReadOptions) -> Data:
    """The data of any of the group's formats, which state their own meaning."""
    if kwiat_json.is_kwiat_json(text):
        return _finished(kwiat_json.read_run(path, text, options), options)
    if _MATRIX.search(text):
        found = syntax.assignments(text)
        if "tomo_input" not in found:
            raise FileError("tomo_input is set only in a comment")
        config = configuration(own_settings(found), path, options)
        intensities = Config(found, ()).array("intensities" if "intensities" in found else "intensity")
        matrix = syntax.complex_array("tomo_input", found["tomo_input"])
        return _finished(_run(matrix, intensities, config, options), options)
    if is_config(text[:_START]):
        raise FileError(
            f"this is a configuration without counts; read its data file with --config {quoted(path.name)}"
        )
    rows = [[_with_points(cell, options.decimal) for cell in _cells(line)] for line in _bare_rows(text)]
    matrix = syntax.complex_array("the table", rows)
    return _finished(_run(matrix, None, configuration({}, None, options), options), options)


def _cells(line: str) -> list[str]:
    delimiter = next((mark for mark in "\t;|," if mark in line.strip()), None)
    return [trimmed(cell) for cell in line.strip().rstrip("\t;|, ").split(delimiter)]


def _is_number(cell: str) -> bool:
    try:
        syntax.to_complex(cell.replace(",", "."))
    except ValueError:
        return False
    return True


def _is_row(cells: list[str]) -> bool:
    return sum(map(_is_number, cells)) >= min(_LAYOUTS)


def _with_points(cell: str, decimal: str | None) -> str:
    if decimal is None and _EITHER_WAY.search(cell):
        raise FileError(
            f"{cell!r:.40} could have decimals or grouped thousands; give --decimal . or --decimal ,"
        )
    return cell.replace(",", "" if decimal == "." else ".")


def _finished(run: runs.Run, options: ReadOptions) -> Data:
    options.refuse("the Kwiat group's formats", "bits", "setting_column", "counts_column")
    if options.bit_order == "qiskit":
        raise OptionError("--bit-order qiskit does not apply: the file's first photon is the first qubit")
    kets = "the complex conjugates of the file's" if options.flip_rl else "the file's"
    note = f"kets are {kets} (H, V) amplitudes" + ", first photon first" * (run.kets.shape[1] > 1)
    run = replace(run, kets=run.kets.conj() if options.flip_rl else run.kets, notes=(note, *run.notes))
    return runs.as_data(run, options)


def _run(matrix: Array, intensities: Array | None, config: Config, options: ReadOptions) -> runs.Run:
    if matrix.ndim != 2 or matrix.shape[1] not in _LAYOUTS:
        raise FileError(
            "a row must be the time, singles, coincidences and kets: 3n + 2 numbers for n photons, or "
            f"2^n + 4n + 1 with two detectors each, up to n = {MAX_PHOTONS}; got shape {matrix.shape}"
        )
    photons, detectors = _LAYOUTS[matrix.shape[1]]
    config.require("nqubits", photons, "qubits")
    config.require("ndetectors", detectors, "detectors a qubit")
    times, singles, counts, amplitudes = np.split(matrix, [1, 1 + photons * detectors, -2 * photons], axis=1)
    times = syntax.non_negative("the time", times[:, 0])
    if times.any() and not times.all():
        raise FileError(f"the time in row {times.argmin() + 1} is zero")
    if intensities is not None and (intensities.shape != times.shape or not intensities.all()):
        raise FileError(f"intensity must hold {len(times)} numbers above zero, one for each row")
    singles, counts = syntax.non_negative("singles", singles), syntax.non_negative("counts", counts)
    kets = amplitudes.reshape(-1, photons, 2)
    window, window_notes = config.window(options)
    crosstalk, crosstalk_notes = config.crosstalk(photons)
    notes = [
        f"rows are time, singles, coincidences, kets; {detectors} detector{'s' * (detectors > 1)} a photon",
        *config.notes,
        *window_notes,
        *crosstalk_notes,
    ]
    efficiency = None
    if detectors == 2:
        efficiency = config.array("efficiency")
        efficiency = _per_outcome("Efficiency", efficiency if np.any(efficiency) else None, counts.shape[1])
        columns = _singles_columns(singles, kets)
        singles = singles[:, columns]
        notes.append("coincidences run from all transmitted to all reflected, the last photon fastest")
        if options.window or window is not None:
            pairs = " and ".join(f"{first + 1},{second + 1}" for first, second in columns)
            notes.append(f"the photons' transmitted,reflected singles are numbers {pairs}")
    return runs.Run(
        kets=kets,
        counts=counts if detectors == 2 else counts[:, 0],
        times=times if times.any() else None,
        intensities=intensities,
        singles=singles,
        window=_per_outcome("Window", window, counts.shape[1]),
        efficiency=efficiency,
        crosstalk=crosstalk,
        notes=tuple(notes),
    )


def _per_outcome(name: str, values: Array | None, outcomes: int) -> Array | None:
    if values is None or values.shape == (outcomes,):
        return values
    if values.size and not np.ptp(values):
        return values.ravel()[:1]
    raise FileError(f"{name} must be one number, or one for each of {outcomes} outcomes; got {values.size}")


def _singles_columns(singles: Array, kets: Array) -> Array:
    """Which singles belong to each photon's two ports, of shape (n, 2).

    The group's program pairs 1,3 and 2,4, but their own recorded example pairs 1,2 and 3,4. The data can
    tell: the share of singles that a photon transmits depends on its own analyser alone.
    """
    photons = kets.shape[1]
    adjacent = np.arange(2 * photons).reshape(photons, 2)
    if photons == 1:
        return adjacent
    documented = np.vstack([adjacent[:1:-1], [[0, 2], [1, 3]]])

    def scatter(columns: Array) -> float:
        total = 0.0
        for photon, pair in enumerate(columns):
            share = singles[:, pair[0]] / np.maximum(singles[:, pair].sum(axis=1), 1)
            setting = np.unique(kets[:, photon], axis=0, return_inverse=True)[1].ravel()
            total += np.sum((share - (np.bincount(setting, share) / np.bincount(setting))[setting]) ** 2)
        return total

    return adjacent if 20 * scatter(adjacent) + 1e-12 < scatter(documented) else documented
