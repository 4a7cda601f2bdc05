"""The data of a process: that of a state for each preparation, under one measurement."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError, concerning
from rhoscope.data import Data
from rhoscope.data.dataset import arrays_in
from rhoscope.io.builder import preparations
from rhoscope.io.builder.joining import joined, stacked
from rhoscope.io.builder.measured import Measured
from rhoscope.io.builder.qubits.settings import Settings, for_field
from rhoscope.io.builder.selection import LOST, row_weights, rows_by_code
from rhoscope.io.builder.table import Table
from rhoscope.io.containers.columns import bare_label
from rhoscope.io.options import ReadOptions
from rhoscope.measurements import Projectors
from rhoscope.measurements.processes import Process

# The copies that never arrived, by the place of their preparation and the name of their setting.
Lost = Mapping[tuple[int, str], float]


def _assembled(
    parts: Mapping[int, Measured],
    prepared: Any,
    names: Sequence[str] | None,
    lost: Lost,
    notes: Sequence[str],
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
    if inner.space.has_mode:
        raise OptionError(
            "a process on a mode cannot be read; take the data of each preparation as a state with --each"
        )
    arrays: dict[str, Any] = {}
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


def from_stack(data: Measured, source: Any, options: ReadOptions) -> Data:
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
    arrays: dict[str, Any] = {
        name: array.reshape(len(data), *process.shape)[:, places].reshape(-1, *inner.shape)
        for name, array in arrays_in(data).items()
    }
    lost = {}
    if process.sent is not None:
        missing = process.sent - data.observed.sum(axis=-1)
        lost = {(place, inner.setting_name(row)): copies for (place, row), copies in np.ndenumerate(missing)}
    return Data(inner, **arrays, notes=data.notes), places, lost


def is_process(data: Measured) -> bool:
    return isinstance(data, Data) and isinstance(data.measurement, Process)


def on_inner(data: Any, change: Callable[[Any], Any]) -> Measured:
    """Apply a change of the measurement, which for a process is that of its outputs."""
    if not is_process(data):
        return change(data)
    (states, places, lost), inputs = _as_states(data), data.measurement.preparations
    changed = _from_states(change(states), places, inputs.states, inputs.labels, lost, [])
    return changed.replace(coordinates=data.coordinates) if data.coordinates else changed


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


def by_preparation(table: Table, read: Callable[[Table], Measured], options: ReadOptions) -> Measured:
    """A state, or a process if the rows have several preparations. Joined files may have one each."""
    is_lost = table.fields[LOST].values.ravel() if LOST in table else np.zeros(0, bool)

    def arrived(rows: Array | None) -> Table:
        if not is_lost.any():
            return table if rows is None else table.rows(rows)
        return table.rows(np.flatnonzero(~is_lost) if rows is None else rows[~is_lost[rows]])

    if "preparation_pulses" in table:
        prepared, names, places, notes = preparations.pulsed(table, options)
    elif "preparation" in table:
        texts, codes = table.row_labels("preparation")
        if len(texts) == 1 and not (
            options.join and (options.preparations is not None or preparations.as_label(texts[0]))
        ):
            return read(arrived(None))
        if table.fields["preparation"].is_index and options.preparations is None:
            raise FileError(
                "nothing labels the preparations; give them with --preparations",
                code="unknown-preparation",
                option="--preparations FILE",
            )
        table.labels("preparation").parse(str)  # This refuses an empty cell.
        prepared, names, places, notes = preparations.resolved(
            texts, for_field(options, table.fields["preparation"])
        )
        places = places[codes]
    else:
        return read(arrived(None))
    parts, weights = {}, row_weights(table)
    lost: dict[tuple[int, str], float] = defaultdict(float)
    for place, rows in enumerate(rows_by_code(places, len(names))):
        if row_weights(part := arrived(rows)).sum():
            with concerning(f"preparation {names[place]}"):
                parts[place] = read(part)
    for row in np.flatnonzero(is_lost):
        lost[int(places[row]), _setting_name(table, int(row))] += weights[row]
    return _assembled(parts, prepared, names, lost, notes)


def _setting_name(table: Table, row: int) -> str:
    field = table.fields["setting"]
    code, pool = np.broadcast_to(field.values[0, :, 0, 0], table.shape[1])[row], field.pool
    if not isinstance(pool, Settings):
        return bare_label(pool[code])
    return pool.name(code)


def joined_processes(parts: Sequence[Any]) -> Data:
    """One process from files that share or divide its preparations."""
    if (
        not all(is_process(part) and len(part) == 1 for part in parts)
        or len({part.measurement.inputs for part in parts}) > 1
    ):
        raise FileError("only single data sets of one process can be joined to a process", code="cannot-join")
    known: dict[bytes, tuple[int, str, Array]] = {}
    pieces: dict[int, list[Measured]] = defaultdict(list)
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
