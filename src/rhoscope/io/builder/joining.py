"""Several records as one: added up for the option `join`, or stacked for `each`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.data import Data
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.data.dataset import arrays_in
from rhoscope.data.quadratures import Quadratures
from rhoscope.data.shots import Shots
from rhoscope.io.builder.circuits import joined_circuits
from rhoscope.io.builder.measured import Measured, with_notes
from rhoscope.io.builder.modes.several_modes import joined_samples
from rhoscope.io.containers.limits import require_array_size
from rhoscope.measurements import (
    Bases,
    Characteristic,
    Homodyne,
    Measurement,
    Operators,
    Pauli,
    PauliObservables,
    PhaseSpace,
    ProductBases,
    Projectors,
)
from rhoscope.measurements.modes.unlogged_phase import PhaseAveraged, Scanned
from rhoscope.states.qubits import PAULI_ROTATIONS
from rhoscope.states.space import are_alike

# For measurements that list what was measured, the arguments that grow with the list.
_LISTS: dict[type, tuple[str, ...]] = {
    Pauli: ("settings",),
    Projectors: ("kets", "times", "labels"),
    PauliObservables: ("labels",),
    Bases: ("unitaries",),
    ProductBases: ("rotations", "names"),
    Operators: ("matrices",),
    PhaseSpace: ("alphas",),
    Characteristic: ("alphas",),
}


def _notes(parts: Sequence[Measured]) -> list[str]:
    return list(dict.fromkeys(note for part in parts for note in part.notes))


def _unlike(first: Measured, other: Measured) -> FileError:
    return FileError(
        f"one data set cannot hold both {first.describe()} and {other.describe()}", code="cannot-join"
    )


def _in_pauli_rows(parts: Sequence[Any]) -> tuple[Measurement, list[Array]]:
    settings = sorted({setting for part in parts for setting in part.measurement.settings})
    measurement = Pauli(**(parts[0].measurement.arguments() | {"settings": settings}))
    require_array_size((len(parts[0]), *measurement.shape), 8, "the joined counts")
    return measurement, [np.searchsorted(settings, part.measurement.settings) for part in parts]


def _in_homodyne_rows(parts: Sequence[Any]) -> tuple[Measurement, list[Array]] | None:
    """Histograms of samples share their bins, as far as each reaches."""
    kinds = {type(part.measurement) for part in parts}
    if Scanned in kinds and len(parts) > 1:
        raise FileError(
            "each scan has its own zero of the phase, so they cannot be one data set or one stack; "
            "reconstruct each alone, or put the traces one after another in one file",
            code="cannot-join",
        )
    if len(kinds) > 1:
        return None
    widest = max((part.measurement for part in parts), key=lambda each: len(each.edges))
    phases = np.unique(np.concatenate([part.measurement.phases for part in parts]))
    for part in parts:
        spare, edges = (len(widest.edges) - len(part.measurement.edges)) // 2, part.measurement.edges
        nested = np.array_equal(widest.edges[spare : len(widest.edges) - spare], edges)
        if (
            not nested
            or (spare and part.counts[..., [0, -1]].any())
            or part.measurement.phase_width != widest.phase_width
        ):
            return None
    shared = widest if isinstance(widest, PhaseAveraged) else widest.changed(phases=phases)
    return shared, [np.searchsorted(phases, part.measurement.phases) for part in parts]


def _shared_rows(parts: Sequence[Data]) -> tuple[Measurement, list[Array]] | None:
    """One measurement with the settings of all, and the row in it of each part's settings."""
    first = parts[0].measurement
    if any(
        part.counts is None or part.background is not None or not part.measurement.sums_to_one
        for part in parts
    ):
        return None
    if all(isinstance(part.measurement, Pauli) and part.measurement.dim == first.dim for part in parts):
        readouts: list[Any] = [part.measurement.readout_matrices() for part in parts]
        same_readout = all(np.array_equal(each, readouts[0]) for each in readouts)
        return _in_pauli_rows(parts) if same_readout else None
    if all(isinstance(part.measurement, Homodyne) for part in parts):
        return _in_homodyne_rows(parts)
    if len({part.measurement.fingerprint for part in parts}) == 1:
        return first, [np.arange(first.size // first.shape[-1])] * len(parts)
    return None


def _add(totals: Array, numbers: Array, part: Data, rows: Array) -> None:
    width = part.measurement.shape[-1]
    spare = (totals.shape[-1] - width) // 2
    by_row = numbers.reshape(len(part), len(rows), width).swapaxes(0, 1)
    np.add.at(totals[..., spare : spare + width].swapaxes(0, 1), rows, by_row)


def _totals(
    parts: Sequence[Data], rows: Sequence[Array], places: Sequence[slice], shape: tuple[int, ...]
) -> dict[str, Any]:
    """The counts and any leaked shots, with each part added to its rows of the data sets at its place."""
    totals: dict[str, Array] = {}
    for part, own, place in zip(parts, rows, places, strict=True):
        for name, numbers in arrays_in(part).items():
            if name not in totals:
                totals[name] = np.zeros(shape)
            _add(totals[name][place], numbers, part, own)
    return totals


def stacked(parts: Sequence[Measured], unlike: str) -> Data:
    """One stack. A setting that a data set lacks counts as not measured in it.

    `unlike` is the refusal for parts that have no measurement in common.
    """
    if isinstance(parts[0], CircuitCounts):
        cause = "the counts of circuits form no stack; take one data set at a time, as in --keep NAME=VALUE"
        raise FileError(cause, code="cannot-stack")
    small = [part for part in parts if isinstance(part, Data)]
    if len(small) == len(parts):
        small = [with_notes(part, *_notes(parts), without=part.notes) for part in small]
        if len({part.stacking_key for part in small}) == 1:
            return small[0].stacked_with(small[1:])
        if shared := _shared_rows(small):
            require_array_size(shape := (len(small), *shared[0].shape), 8, "the stack")
            places = [slice(place, place + 1) for place in range(len(small))]
            return Data(shared[0], **_totals(small, shared[1], places, shape), notes=small[0].notes)
    raise FileError(unlike, code="cannot-stack")


def of_one_form(parts: Sequence[Measured]) -> list[Any]:
    """All as single shots, if any of them is."""
    if not any(isinstance(part, Shots) for part in parts):
        return list(parts)
    return [Shots.from_data(part) if isinstance(part, Data) else part for part in parts]


def _is_rotated(part: Data | Shots) -> bool:
    return part.unitaries is not None if isinstance(part, Shots) else type(part.measurement) is ProductBases


def _as_rotations(part: Data | Shots) -> Data | Shots:
    """Pauli settings as the rotations that they are, so that they can stand beside others."""
    if isinstance(part, Shots):
        bases = part.arguments()["bases"]
        return part if bases is None else part.replace(bases=None, unitaries=PAULI_ROTATIONS[bases])
    if type(measurement := part.measurement) is not Pauli or measurement.models_readout:
        return part
    bases = np.array([["XYZ".index(letter) for letter in name] for name in measurement.settings])
    return part.replace(measurement=ProductBases(PAULI_ROTATIONS[bases], measurement.settings))


def joined(parts: Sequence[Measured]) -> Measured:
    """One data set with everything that the parts measured."""
    if any(isinstance(part, CircuitCounts) for part in parts):
        return joined_circuits(parts, _notes(parts))
    if any(isinstance(part, Quadratures) for part in parts):
        if (samples := joined_samples(parts, _notes(parts))) is None:
            raise FileError("the files do not all hold samples of the same modes", code="cannot-join")
        return samples
    small = of_one_form(parts)
    if any(map(_is_rotated, small)):
        small = list(map(_as_rotations, small))
    if isinstance(first := small[0], Shots):
        return _joined_shots(small)
    for part in small:
        if len(part) != len(first):
            raise _unlike(first, part)
    if (shared := _shared_rows(small)) is None:
        return _one_after_another(small)
    measurement = shared[0]
    shape = len(first), measurement.size // measurement.shape[-1], measurement.shape[-1]
    stack, totals = (
        (len(first),) if first.is_stack else (),
        _totals(small, shared[1], [slice(None)] * len(small), shape),
    )
    arrays: dict[str, Any] = {name: each.reshape(*stack, *measurement.shape) for name, each in totals.items()}
    return Data(measurement, **arrays, notes=_notes(parts))


def _one_after_another(parts: list[Data]) -> Data:
    first, kind = parts[0], type(parts[0].measurement)
    given = [part.measurement.arguments() for part in parts]
    growing = _LISTS.get(kind, ())
    numbers = list(arrays_in(first))
    for part, arguments in zip(parts, given, strict=True):
        alike = type(part.measurement) is kind and part.measurement.shape[1:] == first.measurement.shape[1:]
        alike = alike and are_alike(part.space, first.space)
        alike = alike and all(
            np.array_equal(arguments[name], given[0][name]) for name in arguments if name not in growing
        )
        own = list(arrays_in(part))
        if not (growing and alike and own == numbers):
            raise _unlike(first, part)
    lists: dict[str, Any] = {}
    for name in growing:
        items = [arguments[name] for arguments in given]
        lists[name] = None if any(item is None for item in items) else np.concatenate(items)
        if lists[name] is not None and name in ("labels", "settings", "names"):
            lists[name] = lists[name].tolist()
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts], int(first.is_stack)) for name in numbers
    }
    return first.replace(measurement=kind(**(given[0] | lists)), **arrays, notes=_notes(parts))


def _joined_shots(parts: list[Shots]) -> Shots:
    first, given = parts[0], [part.arguments() for part in parts]
    listing = "bases" if first.unitaries is None else "unitaries"
    for part, arguments in zip(parts, given, strict=True):
        same_readout = np.array_equal(arguments["readout"], given[0]["readout"])
        if part.qubits != first.qubits or arguments[listing] is None or not same_readout:
            raise _unlike(first, part)
    starts = np.cumsum([0, *(len(arguments[listing]) for arguments in given)])
    settings = np.concatenate([part.settings + start for part, start in zip(parts, starts, strict=False)])
    arrays = {name: np.concatenate([arguments[name] for arguments in given]) for name in ("bits", listing)}
    for name in ("leaked", "leaked_settings"):
        if pieces := [arguments[name] for arguments in given if name in arguments]:
            arrays[name] = np.concatenate(pieces)
    return first.replace(**arrays, settings=settings, notes=_notes(parts))
