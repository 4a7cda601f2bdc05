"""Saving data and results, and opening results again."""

import dataclasses
import os
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from rhoscope import io
from rhoscope.api.calibration.counters import CounterCalibration
from rhoscope.api.calibration.detectors import Calibration
from rhoscope.api.certification import Certificate
from rhoscope.api.classification import Classification
from rhoscope.api.fidelity.verdicts import FidelityCheck
from rhoscope.api.gatesets import storage as gate_sets
from rhoscope.api.gatesets.design import GateSetDesign
from rhoscope.api.gatesets.reconstruction import GateSetReconstruction
from rhoscope.api.gaussian.reconstruction import GaussianReconstruction, gaussian_fields, gaussian_from_fields
from rhoscope.api.process.results import ProcessReconstruction, ProcessReconstructions
from rhoscope.api.qubit_pairs import Pairs
from rhoscope.api.shots.reconstruction import ChainReconstruction, chain_fields, chain_from_fields
from rhoscope.api.state.results import Reconstruction
from rhoscope.api.state.stacks import Reconstructions
from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError, FileError, OutputError, concerning
from rhoscope.core.estimate import Estimate
from rhoscope.data import Data
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.data.quadratures import Quadratures
from rhoscope.data.shots import Shots
from rhoscope.estimators.base import Choices
from rhoscope.io.containers.binary import binary_kind
from rhoscope.io.saving.archive import SUFFIX, Codec, public_fields, read_archive, write_archive
from rhoscope.io.saving.designs import write_design
from rhoscope.measurements.base import on_levels

Result: TypeAlias = (
    Reconstruction
    | Reconstructions
    | ProcessReconstruction
    | ChainReconstruction
    | GaussianReconstruction
    | GateSetReconstruction
    | Calibration
    | Certificate
    | Classification
    | Estimate
    | FidelityCheck
)
_CHECKED_FIELDS: dict[Any, type] = {Array: np.ndarray, Data: Data, str: str}


def _built(kind: Any, /, **stored: Any) -> Any:
    """A dataclass from the fields that it has today. Absent ones take their defaults."""
    known = {each.name: each for each in dataclasses.fields(kind) if each.init and each.name in stored}
    for name, field in known.items():
        if not isinstance(stored[name], _CHECKED_FIELDS.get(field.type, object)):
            raise ValueError(f"{kind.__name__}.{name} is a {type(stored[name]).__name__}")
    return kind(**{name: stored[name] for name in known})


def _classification_fields(result: Classification) -> dict[str, Any]:
    # The network stays behind, so the file keeps the one thing that is still asked of it.
    return public_fields(result) | {"doubts": result._doubts, "grad_cam": result.grad_cam}


def _classification(*, doubts: tuple[str, ...], grad_cam: Array, **stored: Any) -> Classification:
    return _built(Classification, **stored, _network=None, _fit=None, _doubts=doubts, _grad_cam=grad_cam)


def _reconstruction_fields(result: Reconstruction) -> dict[str, Any]:
    return public_fields(result) | {"choices": dataclasses.asdict(result._choices)}


def _reconstruction(*, choices: dict[str, Any] | None = None, **stored: Any) -> Reconstruction:
    result = _built(Reconstruction, **stored)
    return result if choices is None else result._found_with(_built(Choices, **choices))


# The only types that a file can make us build, beside data and measurements.
_CODECS = [
    *(
        Codec(kind, public_fields, partial(_built, kind))
        for kind in (
            Calibration,
            CounterCalibration,
            Certificate,
            Estimate,
            FidelityCheck,
            ProcessReconstruction,
        )
    ),
    *gate_sets.CODECS,
    Codec(Reconstruction, _reconstruction_fields, _reconstruction),
    Codec(ChainReconstruction, chain_fields, chain_from_fields),
    Codec(GaussianReconstruction, gaussian_fields, gaussian_from_fields),
    Codec(Classification, _classification_fields, _classification),
    Codec(Reconstructions, lambda results: {"results": list(results)}, Reconstructions),
]


def _stacked(parts: list[Any]) -> Data | Shots | Quadratures | CircuitCounts | None:
    """The data sets as one, if they share a measurement up to the cutoff that each fit chose."""
    if len(parts) == 1 and isinstance(parts[0], Shots | Quadratures | CircuitCounts):
        return parts[0]
    if not all(isinstance(part, Data) for part in parts):
        return None
    if len(parts) == 1:
        return parts[0]
    if len({part.measurement.dim for part in parts}) > 1:
        parts = [part.replace(measurement=on_levels(part.measurement, None)) for part in parts]
    return parts[0].stacked_with(parts[1:]) if len({part.stacking_key for part in parts}) == 1 else None


def save(thing: object, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write data or a result, atomically and without rounding.

    Args:
        thing: Any data, any result, or a list of results. `Pairs` is saved as its `results`.
        path: A .rho file holds any of these exactly. Data that fits a table may also go to .csv, .tsv
            or .txt, and Pauli counts to .json. A `GateSetDesign` goes to a table to fill in (.csv, .tsv),
            pyGSTi's template (.txt) or list (.list), or a .zip of OpenQASM programs.
        force: Replace a .rho file of another kind, such as a calibration by a state, without a warning.
            A design replaces a file that differs from it only with `force`.
    """
    if isinstance(thing, Data | Shots | Quadratures | CircuitCounts):
        io.save(thing, path, force=force)
        return
    if isinstance(thing, GateSetDesign):
        write_design(Path(path), thing, thing.targets, thing.labels, force)
        return
    thing, kind = (thing.results, "pairs") if isinstance(thing, Pairs) else (thing, None)
    results = list(thing) if isinstance(thing, list | tuple) and thing else [thing]
    for result in results:
        if not isinstance(result, tuple(codec.kind for codec in _CODECS)):
            raise DataError(f"expected Data or a result to save, got {type(result).__name__}")
    if Path(path).suffix.lower() != SUFFIX:
        raise OutputError(f"{path}: the name of a result's file must end in {SUFFIX}")
    parts = thing if isinstance(thing, Reconstructions) else results
    data = _stacked([getattr(result, "data", None) for result in parts])
    if isinstance(thing, Calibration):  # So that the file serves as --measurement.
        data = thing.data.replace(measurement=thing.measurement)
    write_archive(path, data, thing, _CODECS, kind=kind, force=force)


def load_result(path: str | os.PathLike[str]) -> Result | list[Result]:
    """The result that `save` wrote to a .rho file. `load` gives its data alone.

    The file decides its type, so typed code narrows it with `isinstance`.
    """
    with concerning(path):
        if binary_kind(Path(path)) != "rho" and Path(path).exists():
            raise FileError(f"this is no {SUFFIX} file; open measurement files with rs.load")
        if (result := read_archive(Path(path), "result", _CODECS)) is None:
            raise FileError("the file holds data and no result; open it with rs.load")
    if isinstance(result, list) and all(isinstance(each, ProcessReconstruction) for each in result):
        result = ProcessReconstructions(result)
    return result
