"""The data of a process: that of a state for each preparation, under one measurement."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError, concerning
from rhoscope.data import Data
from rhoscope.data.dataset import arrays_in
from rhoscope.io.layouts import preparations
from rhoscope.io.layouts.joining import joined, stacked
from rhoscope.io.layouts.records import Record
from rhoscope.io.layouts.selection import weight
from rhoscope.io.options import ReadOptions
from rhoscope.measurements import Projectors
from rhoscope.measurements.processes import Process

# The copies that never arrived, by the place of their preparation and the name of their setting.
Lost = Mapping[tuple[int, str], float]


def _assembled(
    parts: Mapping[int, Record], prepared: Any, names: Sequence[str] | None, lost: Lost, notes: Sequence[str]
) -> Data:
    """The process whose preparation number k gave `parts[k]`. One that is absent gave no counts."""
    small = {place: _in_one_order(part) for place, part in parts.items() if isinstance(part, Data)}
    if len(small) < len(parts) or len(sizes := {len(part) for part in small.values()}) != 1:
        raise FileError(
            "the preparations' data are too large, or hold different numbers of data sets",
            code="cannot-stack",
        )
    sets = sizes.pop()
    unlike = (
        "the preparations have different projectors or exposures; list the same for each, with their zeros"
    )
    states = stacked([part[at] for at in range(sets) for part in small.values()], unlike)
    return _from_states(states, list(small), prepared, names, lost, notes)


def _from_states(
    states: Data,
    places: Sequence[int],
    prepared: Any,
    names: Sequence[str] | None,
    lost: Lost,
    notes: Sequence[str],
) -> Data:
    """A stack that runs over the preparations at `places`, once for each data set of the process."""
    inner, sets = states.measurement, len(states) // len(places)
    if inner.is_mode:
        raise OptionError(
            "a process on a mode cannot be read; take the data of each preparation as a state with --each"
        )
    arrays = {}
    for name, array in arrays_in(states).items():
        whole = np.full((sets, len(prepared), *inner.shape), np.nan if name == "values" else 0.0)
        whole[:, list(places)] = array.reshape(sets, len(places), *inner.shape)
        arrays[name] = whole if sets > 1 else whole[0]
    sent = None
    if lost:
        settings = inner.setting_names()
        if (
            sets > 1
            or states.counts is None
            or not inner.sums_to_one
            or not {name for _, name in lost} <= set(settings)
        ):
            raise FileError(
                "lost copies need one data set of counts, whose settings have some other outcome too"
            )
        sent = arrays["counts"].sum(axis=-1)
        for (place, name), count in lost.items():
            sent[place, settings.index(name)] += count
        notes = [*notes, "the copies sent are those counted and those lost"]
    return Data(
        Process(prepared, inner, sent, names), **arrays, notes=list(dict.fromkeys([*states.notes, *notes]))
    )


def from_stack(data: Record, source: Any, options: ReadOptions) -> Data:
    """The process behind a stack of states' data, whose preparations an option or an array gives in order."""
    if not isinstance(data, Data) or data.measurement.subject != "state":
        raise OptionError(f"preparations do not apply to {data.describe()}")
    prepared = preparations.in_order(source, len(data), options)
    return _from_states(
        data.as_stack(), range(len(data)), prepared, None, {}, ["a data set for each preparation, in order"]
    )


def _as_states(data: Data) -> tuple[Data, list[int], Lost]:
    """The inverse of `_from_states`."""
    process: Any = data.measurement
    inner, count = process.inner, process.shape[0]
    places = np.flatnonzero(
        np.nan_to_num(data.observed).reshape(len(data), count, -1).any(axis=2).all(axis=0)
    ).tolist()
    arrays = {
        name: array.reshape(len(data), *process.shape)[:, places].reshape(-1, *inner.shape)
        for name, array in arrays_in(data).items()
    }
    lost = {}
    if process.sent is not None:
        missing = process.sent - data.observed.sum(axis=-1)
        lost = {(place, inner.setting_name(row)): copies for (place, row), copies in np.ndenumerate(missing)}
    return Data(inner, **arrays, notes=data.notes), places, lost


def is_process(data: Record) -> bool:
    return isinstance(data, Data) and isinstance(data.measurement, Process)


def on_inner(data: Any, change: Callable[[Any], Any]) -> Record:
    """Apply a change of the measurement, which for a process is that of its outputs."""
    if not is_process(data):
        return change(data)
    (states, places, lost), inputs = _as_states(data), data.measurement.preparations
    return _from_states(change(states), places, inputs.states, inputs.labels, lost, [])


def _in_one_order(part: Data) -> Data:
    """Projectors in the order of their labels, which may differ between preparations."""
    own = part.measurement
    if not isinstance(own, Projectors) or not own.labels:
        return part
    order = np.argsort(own.labels, kind="stable")
    arrays = {name: array[..., order] for name, array in arrays_in(part).items()}
    return part.replace(
        measurement=Projectors(own.kets[order], own.times[order], sorted(own.labels)), **arrays
    )


def by_preparation(
    texts: Sequence[str],
    codes: Array,
    weights: Array | None,
    read: Callable[[Array], Record],
    options: ReadOptions,
    lost: Mapping[tuple[int, str], float] | None = None,
) -> Data:
    """The process in rows whose preparations are `texts[codes]`. `read` gives the data of some of the rows.

    `lost` has a text's code in place of a preparation's place.
    """
    prepared, names, places, notes = preparations.resolved(texts, options)
    of_rows = places[codes]
    ends = np.cumsum(np.bincount(of_rows, minlength=len(names)))
    parts = {}
    for place, rows in enumerate(np.split(np.argsort(of_rows, kind="stable"), ends[:-1])):
        if weight(rows, weights):
            with concerning(f"preparation {names[place]}"):
                parts[place] = read(rows)
    by_place: dict[tuple[int, str], float] = defaultdict(float)
    for (code, setting), count in (lost or {}).items():
        by_place[int(places[code]), setting] += count
    return _assembled(parts, prepared, names, by_place, notes)


def joined_processes(parts: Sequence[Any]) -> Data:
    """One process from files that share or divide its preparations."""
    if (
        not all(is_process(part) and len(part) == 1 for part in parts)
        or len({part.measurement.inputs for part in parts}) > 1
    ):
        raise FileError("only single data sets of one process can be joined to a process", code="cannot-join")
    known: dict[bytes, tuple[int, str, Array]] = {}
    pieces: dict[int, list[Record]] = defaultdict(list)
    lost: dict[tuple[int, str], float] = defaultdict(float)
    for part in parts:
        (states, rows, own), inputs = _as_states(part), part.measurement.preparations
        places = [
            known.setdefault((state.round(12) + 0).tobytes(), (len(known), inputs.name(row), state))[0]
            for row, state in enumerate(inputs.states)
        ]
        for row, piece in zip(rows, states, strict=True):
            pieces[places[row]].append(piece)
        for (row, setting), count in own.items():
            lost[places[row], setting] += count
    _, names, matrices = zip(*known.values(), strict=True)
    return _assembled(
        {place: joined(each) for place, each in pieces.items()}, np.array(matrices), names, lost, []
    )
