"""Our own format, .rho: a zip of one JSON document and .npy arrays. docs/saving.md specifies it.

Only the types that the caller lists are ever built, each from its constructor's arguments.
"""

import dataclasses
import json
import math
import os
import warnings
import zipfile
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from rhoscope import measurements as m
from rhoscope._version import __version__
from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OutputError
from rhoscope.core.files import atomic_write
from rhoscope.core.findings import Assumption, Finding
from rhoscope.core.unused import users_level
from rhoscope.data import Data
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.data.quadratures import Quadratures
from rhoscope.data.shots import Shots
from rhoscope.io.containers.array_files.numpy_files import read_npy
from rhoscope.io.containers.binary import MANIFEST, open_zip, reading
from rhoscope.io.containers.json_text import parse_json
from rhoscope.io.containers.limits import (
    MAX_MEMBERS,
    MAX_NESTING,
    require_qubits,
    require_size,
)
from rhoscope.io.options import FORMAT_KEY
from rhoscope.io.saving.kinds import IN_WORDS, is_same_kind, kind_of, stored_kind
from rhoscope.measurements import Measurement, Operators
from rhoscope.measurements.base import given_dims, given_polarisation, in_place_of, of_polarisation
from rhoscope.measurements.derived import Mirrored
from rhoscope.measurements.learned import Learned, LearnedByQubit
from rhoscope.measurements.modes.counters import LearnedCounter, PhotonCounter
from rhoscope.measurements.modes.heterodyne import Heterodyne
from rhoscope.measurements.modes.moments import Moments
from rhoscope.measurements.modes.quadrature_density import QuadratureDensity
from rhoscope.measurements.modes.unlogged_phase import PhaseAveraged, Scanned
from rhoscope.measurements.observables import MisreadObservables
from rhoscope.measurements.processes import Process
from rhoscope.measurements.readout import JointReadout
from rhoscope.measurements.wave_plates import WavePlates
from rhoscope.states.space import Dims

SUFFIX = ".rho"
VERSION = 1


class OverwriteWarning(UserWarning):
    """Released programs may save one kind over another, so `save` warns where a command refuses."""

    code = "would-overwrite"


class Codec(NamedTuple):
    """How to take an object of exactly this type apart into named fields, and to build it from them."""

    kind: type
    fields: Callable[[Any], Mapping[str, Any]]
    build: Callable[..., Any]


def public_fields(thing: Any) -> dict[str, Any]:
    fields = dataclasses.fields(thing)
    return {each.name: getattr(thing, each.name) for each in fields if each.init and each.name[0] != "_"}


def _measurement_fields(measurement: Measurement) -> dict[str, Any]:
    optional = {"wave_plates": measurement.wave_plates, "dims": given_dims(measurement)}
    optional["polarisation"] = given_polarisation(measurement) or None
    return measurement.arguments() | {name: value for name, value in optional.items() if value is not None}


def _measurement(
    kind: Any,
    /,
    wave_plates: WavePlates | None = None,
    dims: Dims | None = None,
    polarisation: bool = False,
    **arguments: Any,
) -> Measurement:
    built = kind(**arguments)
    built.wave_plates = wave_plates
    built = built if dims is None else built.with_dims(dims)
    return of_polarisation(built) if polarisation else built


def _data_fields(data: Data) -> dict[str, Any]:
    unused = {"coordinates": not data.coordinates, "leaked": data.leaked is None}
    return {name: value for name, value in public_fields(data).items() if not unused.get(name)}


def _data_codecs() -> list[Codec]:
    # These classes' names and constructor arguments are part of the format.
    kinds: list[Any] = [m.Pauli, m.PauliObservables, m.Bases, m.Projectors, m.Operators]
    kinds += [m.PhaseSpace, m.GeneralisedQ, m.Homodyne, Heterodyne, Moments, QuadratureDensity]
    kinds += [m.Characteristic, PhaseAveraged, Scanned, m.Product, PhotonCounter, LearnedCounter]
    kinds += [Process, JointReadout, Learned, LearnedByQubit, m.ProductBases, m.WithReadout, Mirrored]
    kinds += [MisreadObservables]
    return [
        *(Codec(kind, _measurement_fields, partial(_measurement, kind)) for kind in kinds),
        Codec(Data, _data_fields, Data),
        Codec(WavePlates, public_fields, WavePlates),
        Codec(Shots, Shots.arguments, Shots),
        Codec(Quadratures, Quadratures.arguments, Quadratures),
        Codec(CircuitCounts, CircuitCounts.arguments, CircuitCounts),
    ]


class _Encoder:
    def __init__(self, codecs: Sequence[Codec]) -> None:
        self._codecs = {codec.kind: codec for codec in codecs}
        self.objects: list[dict[str, Any]] = []
        self.arrays: dict[str, Array] = {}
        self.codes: dict[str, list[Any]] = {}
        # Holding each object keeps its id from passing to another.
        self._seen: dict[int, tuple[object, dict[str, Any]]] = {}

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": str(value)}
        if isinstance(value, Finding):
            self.codes[value] = [value.code, value.option]
        if isinstance(value, Assumption):
            self.codes[value].append({"size": value.size, "cost": dict(value.cost)})
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, complex):
            return {"complex": [self.encode(value.real), self.encode(value.imag)]}
        if isinstance(value, list | tuple):
            items = [self.encode(item) for item in value]
            return items if isinstance(value, list) else {"tuple": items}
        if isinstance(value, Mapping):
            return {"dict": [[self.encode(key), self.encode(item)] for key, item in value.items()]}
        if id(value) not in self._seen:
            self._seen[id(value)] = value, self._stored(value)
        return self._seen[id(value)][1]

    def _stored(self, value: Any) -> dict[str, Any]:
        if isinstance(value, np.ndarray) and value.dtype.kind in "bfiucSU":
            name = f"arrays/{len(self.arrays)}.npy"
            self.arrays[name] = value
            return {"array": name}
        if isinstance(value, Measurement) and type(value) not in self._codecs:
            # A measurement of the user's own is saved as the linear map that it is.
            value = in_place_of(
                value, Operators(value.operators().reshape(*value.shape, value.dim, value.dim))
            )
        if type(value) not in self._codecs:
            raise OutputError(f"a {SUFFIX} file cannot hold a {type(value).__name__}")
        fields = {name: self.encode(item) for name, item in self._codecs[type(value)].fields(value).items()}
        self.objects.append({"type": type(value).__name__, "fields": fields})
        return {"object": len(self.objects) - 1}


def _finding(message: str, code: str, option: str | None, assumed: dict[str, Any] | None = None) -> Finding:
    if assumed is None:
        return Finding(code, message, option)
    cost = {name: (float(low), float(high)) for name, (low, high) in assumed["cost"].items()}
    return Assumption(code, message, option).costing(cost, assumed["size"])


class _Decoder:
    """Builds only what an entry needs, so that data can be read without knowing the types of results."""

    def __init__(self, archive: zipfile.ZipFile, document: dict[str, Any], codecs: Sequence[Codec]) -> None:
        self._archive, self._objects, self._codes = archive, document["objects"], document.get("codes", {})
        self._codecs = {codec.kind.__name__: codec for codec in codecs}
        self._built: dict[str | int, Any] = {}

    def decode(self, value: Any, depth: int = 0) -> Any:
        if depth > MAX_NESTING:
            raise FileError(f"the objects are nested too deeply: the limit is {MAX_NESTING} levels")
        match value:
            case str() if value in self._codes:
                return _finding(value, *self._codes[value])
            case None | str() | int() | float():
                return value
            case list():
                return [self.decode(item, depth + 1) for item in value]
            case {"tuple": list(items)}:
                return tuple(self.decode(items, depth))
            case {"dict": list(pairs)}:
                return dict(self.decode(pairs, depth))
            case {"float": str(text)}:
                return float(text)
            case {"complex": list(parts)}:
                return complex(*self.decode(parts, depth))
            case {"array": str(key)} | {"object": int(key)}:
                if key not in self._built:
                    self._built[key] = self._array(key) if isinstance(key, str) else self._object(key, depth)
                return self._built[key]
        raise ValueError(f"unknown entry {value!r:.40}")

    def _array(self, name: str) -> Array:
        with self._archive.open(name) as member:
            return read_npy(member, self._archive.getinfo(name).file_size, name)

    def _object(self, index: int, depth: int) -> Any:
        kind, stored = self._objects[index]["type"], dict(self._objects[index]["fields"])
        if kind not in self._codecs:
            raise FileError(f"the file holds a {kind!s:.40}, which this rhoscope does not know; upgrade it")
        built = self._codecs[kind].build(**{name: self.decode(stored[name], depth + 1) for name in stored})
        if isinstance(built, Measurement) and not built.awaits_cutoff:
            require_qubits(built.dim.bit_length() - 1)
        return built


def write_archive(
    path: str | os.PathLike[str],
    data: Data | Shots | Quadratures | CircuitCounts | None,
    result: object = None,
    codecs: Sequence[Codec] = (),
    *,
    kind: str | None = None,
    force: bool = False,
) -> None:
    """Write data, a result or both, atomically.

    Args:
        codecs: The types that a result may hold.
        kind: What the file holds, if the result's type does not say.
        force: Replace a file of another kind without a warning.
    """
    encoder = _Encoder([*_data_codecs(), *codecs])
    entries = {"data": encoder.encode(data), "result": encoder.encode(result), "objects": encoder.objects}
    entries["codes"] = encoder.codes
    entries["kind"] = kind = kind or kind_of(entries)
    document = json.dumps({FORMAT_KEY: VERSION, "written_by": f"rhoscope {__version__}", **entries})
    # A file that could not be read again must not pass for a saved one.
    require_size(len(document) + sum(128 + each.nbytes for each in encoder.arrays.values()), "the content")
    if len(encoder.arrays) >= MAX_MEMBERS:
        raise OutputError(f"the content has more arrays than the limit of {MAX_MEMBERS:,}; save it in parts")
    if not force and (held := stored_kind(Path(path))) is not None and not is_same_kind(held, kind):
        message = (
            f"{path}: this file holds {IN_WORDS[held]}, and is being replaced by {IN_WORDS[kind]}; "
            "pass force=True if that is meant"
        )
        warnings.warn(message, OverwriteWarning, stacklevel=users_level())
    with (
        atomic_write(path) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        with archive.open(MANIFEST, "w") as member:
            member.write(document.encode())
        for name, array in encoder.arrays.items():
            with archive.open(name, "w", force_zip64=array.nbytes > 2**30) as member:
                npy.write_array(member, array, allow_pickle=False)


def read_archive(path: Path, entry: str, codecs: Sequence[Codec] = ()) -> Any:
    """The file's "data" or "result", or None if it has none."""
    with reading(f"{SUFFIX} file"), open_zip(path, copies=3) as archive:
        require_size(archive.getinfo(MANIFEST).file_size, MANIFEST, copies=30)
        document = parse_json(archive.read(MANIFEST).decode())
        if document[FORMAT_KEY] != VERSION:
            raise FileError(
                f"the file has format version {document[FORMAT_KEY]!r:.20}, and this rhoscope reads version "
                f"{VERSION}; upgrade rhoscope",
                code="newer-format",
            )
        try:
            return _Decoder(archive, document, [*_data_codecs(), *codecs]).decode(document[entry])
        except AttributeError as error:  # A constructor got a field of the wrong type.
            raise ValueError(error) from error


def read_archived_data(path: Path) -> Data | Shots | Quadratures | CircuitCounts:
    if not isinstance(data := read_archive(path, "data"), Data | Shots | Quadratures | CircuitCounts):
        raise FileError("the file holds a result without data; open it with rs.load_result")
    return data


def read_archived_measurement(path: Path) -> Measurement:
    """The measurement of the file's data."""
    if not isinstance(data := read_archived_data(path), Data):
        raise FileError(f"the file holds {data.describe()}, which are no measurement")
    return data.measurement.inner if isinstance(data.measurement, Process) else data.measurement
