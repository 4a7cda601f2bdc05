"""`save`: write data in the formats that `load` reads."""

import json
import math
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import OutputError
from rhoscope.core.files import atomic_write
from rhoscope.core.unused import users_level
from rhoscope.data import Data
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.data.quadratures import Quadratures
from rhoscope.data.shots import Shots
from rhoscope.io.containers.numbers import number_text
from rhoscope.io.options import FORMAT_KEY, FORMAT_VERSION
from rhoscope.io.saving import archive
from rhoscope.io.saving.circuit_tables import counts_text
from rhoscope.io.saving.sample_tables import write_quadratures
from rhoscope.measurements import (
    Characteristic,
    Homodyne,
    Measurement,
    Pauli,
    PauliObservables,
    PhaseSpace,
    Product,
    Projectors,
)
from rhoscope.measurements.modes.unlogged_phase import PhaseAveraged
from rhoscope.measurements.processes import Process
from rhoscope.states import projector, qubits_ket
from rhoscope.states.qubits import KET_LETTERS
from rhoscope.states.space import has_labels

DELIMITER_OF = {".csv": ",", ".txt": ",", ".tsv": "\t"}
SUFFIXES = (*DELIMITER_OF, ".json", archive.SUFFIX)
_Columns = Mapping[str, Any]


def save(
    data: Data | Shots | Quadratures | CircuitCounts, path: str | os.PathLike[str], *, force: bool = False
) -> None:
    """Write data as a file that `load` reads, atomically and without rounding.

    The suffix picks the format: .rho for any data, .csv, .tsv or .txt for a table, or .json for Pauli counts.
    The counts of circuits go to .json too, and to .txt as pyGSTi's text.
    Only .rho keeps coordinates, labels and leaked shots; others warn of a loss. Replacing a .rho file that
    holds a result warns too, unless `force` is set.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise OutputError(f"{path}: the name must end in .rho, .csv, .tsv, .txt or .json")
    if suffix == archive.SUFFIX:
        archive.write_archive(path, data, force=force)
        return
    if isinstance(data, CircuitCounts):
        with atomic_write(Path(path)) as temporary:
            temporary.write_text(counts_text(data, suffix), "utf-8")
        return
    if isinstance(data, Quadratures):
        write_quadratures(data, Path(path), DELIMITER_OF.get(suffix))
        return
    if isinstance(data, Shots):
        raise OutputError(f"{path}: single shots are saved as a {archive.SUFFIX} file")
    with atomic_write(Path(path)) as temporary, temporary.open("w", encoding="utf-8") as stream:
        if suffix == ".json":
            _write_json(data, stream)
        else:
            write_table(data, stream, delimiter=DELIMITER_OF[suffix])
    held = {"coordinates": bool(data.coordinates), "labels": has_labels(data.space)}
    held["leaked shots"] = data.leaked is not None
    if dropped := " and ".join(name for name, is_held in held.items() if is_held):
        message = f"{path}: this format leaves out the data's {dropped}; a {archive.SUFFIX} file keeps them"
        warnings.warn(message, stacklevel=users_level())


def write_table(data: Data, stream: TextIO, *, delimiter: str = ",") -> None:
    """Write the table that holds `data` to an open text stream."""
    measurement = _plain_measurement(data)
    declared: dict[str, object] = {}
    if isinstance(measurement, Pauli) and data.counts is not None:
        columns = _pauli_columns(measurement, data.counts)
    elif isinstance(measurement, Process) and data.counts is not None:
        columns = _process_columns(measurement, data.counts)
    elif isinstance(measurement, Projectors) and measurement.labels and data.counts is not None:
        if _is_flipped(measurement.labels, measurement.kets):
            declared["flip_rl"] = "true"
        times = None if np.all(measurement.times == 1) else measurement.times
        columns = {"setting": measurement.labels, "counts": data.counts, "time": times}
    elif isinstance(measurement, PauliObservables) and data.values is not None:
        columns = {"observable": measurement.labels, "value": data.values, "sigma": data.sigma}
    elif isinstance(measurement, PhaseSpace) and data.values is not None:
        declared = {"cutoff": measurement.cutoff, "thermal_photons": measurement.thermal_photons or None}
        points = {"re": measurement.alphas.real, "im": measurement.alphas.imag}
        columns = points | {measurement.quantity: data.values, "sigma": data.sigma}
    elif isinstance(measurement, Characteristic) and data.values is not None:
        declared, columns = {"cutoff": measurement.cutoff}, _characteristic_columns(measurement, data)
    elif isinstance(measurement, Product) and data.values is not None and _is_joint_map(measurement):
        declared, columns = _joint_map(measurement, data)
    elif isinstance(measurement, Homodyne) and data.counts is not None and measurement.has_phase_reference:
        declared = _homodyne_declarations(measurement.efficiency)
        declared |= {"cutoff": measurement.cutoff, "phase_width": measurement.phase_width or None}
        borders = np.pad(measurement.edges, 1, constant_values=np.nan)
        bins = {"phase": measurement.phases[:, None], "low": borders[:-1], "high": borders[1:]}
        columns = bins | {"counts": data.counts}
        if isinstance(measurement, PhaseAveraged):
            del declared["phase_width"], declared["degrees"], columns["phase"]
    else:
        raise OutputError(
            "a table holds only Pauli counts or averages, counts of labelled projectors, "
            "the values of a phase-space map, or homodyne counts at known or random phases; "
            "a .rho file holds any data"
        )
    _write_rows(stream, declared, columns, delimiter)


def write_samples(
    phases: Array, quadratures: Array, stream: TextIO, *, efficiency: float = 1, delimiter: str = ","
) -> None:
    """Write homodyne samples one a row, as `Data`, which keeps only their histograms, cannot."""
    columns = {"phase": phases, "quadrature": quadratures}
    _write_rows(stream, _homodyne_declarations(efficiency), columns, delimiter)


def _homodyne_declarations(efficiency: float) -> dict[str, object]:
    return {"degrees": "false", "efficiency": None if efficiency == 1 else efficiency}


def _write_rows(stream: TextIO, declared: Mapping[str, object], columns: _Columns, delimiter: str) -> None:
    header, rows = _rows(columns)
    declarations = {FORMAT_KEY: FORMAT_VERSION, **declared}
    stream.writelines(f"# {key}: {value}\n" for key, value in declarations.items() if value is not None)
    stream.write(delimiter.join(header) + "\n")
    stream.writelines(delimiter.join(map(_cell_text, row)) + "\n" for row in rows)


def _write_json(data: Data, stream: TextIO) -> None:
    measurement = _plain_measurement(data)
    if not isinstance(measurement, Pauli) or data.counts is None:
        raise OutputError("JSON holds only Pauli counts; write a .csv file instead")
    counts: dict[str, dict[str, float]] = {}
    for setting, outcome, value in _rows(_pauli_columns(measurement, data.counts))[1]:
        outcomes = counts.setdefault(setting, {})
        total = outcomes.get(outcome, 0) + value
        outcomes[outcome] = int(total) if total.is_integer() else total
    entries = {FORMAT_KEY: FORMAT_VERSION, **counts}
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    stream.write("{\n" + ",\n".join(lines) + "\n}\n")


def _plain_measurement(data: Data) -> Measurement:
    """The data's measurement, once it is clear that writing a file would drop none of its numbers."""
    if data.is_stack:
        raise OutputError("this format holds one data set, not a stack; write a .rho file")
    if data.background is not None:
        raise OutputError("this format cannot hold a background; write a .rho file")
    if isinstance(data.measurement, Pauli) and data.measurement.readout is not None:
        raise OutputError("this format cannot hold readout matrices; write a .rho file")
    if np.isnan(data.observed).any() and not isinstance(
        data.measurement, PhaseSpace | Characteristic | Product
    ):
        raise OutputError("this format cannot hold missing (NaN) values; write a .rho file")
    return data.measurement


def _rows(columns: _Columns) -> tuple[list[str], Iterable[Sequence[Any]]]:
    """A row for each entry of the arrays, once they are broadcast together."""
    present = {key: values for key, values in columns.items() if values is not None}
    return list(present), zip(
        *(values.flat for values in np.broadcast_arrays(*present.values())), strict=True
    )


def _pauli_columns(measurement: Pauli, counts: Array) -> dict[str, Any]:
    outcomes = [format(index, f"0{measurement.qubits}b") for index in range(measurement.dim)]
    return {"setting": np.array(measurement.settings)[:, None], "outcome": outcomes, "counts": counts}


def _characteristic_columns(measurement: Characteristic, data: Data) -> dict[str, Any]:
    columns: dict[str, Any] = {"re": measurement.alphas.real, "im": measurement.alphas.imag}
    if measurement.part == "real":
        return columns | {"characteristic_re": data.values, "sigma": data.sigma}
    for name, parts in (("characteristic", data.values), ("sigma", data.sigma)):
        if parts is not None:
            columns |= {f"{name}_re": parts[..., 0], f"{name}_im": parts[..., 1]}
    return columns


def _is_joint_map(measurement: Product) -> bool:
    """Whether it is maps of one quantity, perhaps after the Pauli operators of some qubits."""
    maps = measurement.leaves[isinstance(measurement.leaves[0], PauliObservables) :]
    quantities = {each.quantity if isinstance(each, PhaseSpace) else None for each in maps}
    return len(quantities) == 1 and None not in quantities


def _joint_map(measurement: Product, data: Data) -> tuple[dict[str, object], dict[str, Any]]:
    columns, maps = dict[str, Any](), list[PhaseSpace]()
    for leaf, rows in zip(
        measurement.leaves, measurement.leaf_outcomes(np.arange(measurement.size)), strict=True
    ):
        if isinstance(leaf, PauliObservables):
            columns["pauli"] = np.array(leaf.labels)[rows]
        elif isinstance(leaf, PhaseSpace):
            maps.append(leaf)
            points = leaf.alphas.ravel()[rows]
            columns |= {f"re{len(maps)}": points.real, f"im{len(maps)}": points.imag}
    columns[maps[0].quantity] = data.observed.ravel()
    columns["sigma"] = None if data.sigma is None else data.sigma.ravel()
    cutoffs, noises = [each.cutoff for each in maps], [each.thermal_photons for each in maps]
    listed = {"cutoff": cutoffs if all(cutoffs) else None, "thermal_photons": noises if any(noises) else None}
    return {name: each and "&".join(map(str, each)) for name, each in listed.items()}, columns


def _process_columns(measurement: Process, counts: Array) -> dict[str, Any]:
    labels, inner = measurement.preparations.labels or [""], measurement.inner
    is_labelled = all(label and not label.strip(KET_LETTERS) for label in labels) and np.allclose(
        measurement.preparations.states, projector(np.array([qubits_ket(label) for label in labels]))
    )
    if not is_labelled or not isinstance(inner, Pauli) or inner.readout is not None:
        raise OutputError(
            "a table holds a process only with labelled preparations and ideal Pauli settings; write a "
            ".rho file"
        )
    columns = {"preparation": np.array(labels)[:, None, None], **_pauli_columns(inner, counts)}
    if measurement.sent is not None:
        lost = measurement.sent - counts.sum(axis=-1)
        columns |= {"outcome": [*columns["outcome"], "lost"], "counts": np.dstack([counts, lost])}
    return columns


def _is_flipped(labels: Sequence[str], kets: Array) -> bool:
    return not all(np.allclose(qubits_ket(label), ket) for label, ket in zip(labels, kets, strict=True))


def _cell_text(cell: str | float) -> str:
    if isinstance(cell, str):
        return cell
    return "" if math.isnan(cell) else number_text(float(cell))
