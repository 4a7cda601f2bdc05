"""The one builder: it finds the kind of data from the roles, selects rows, and makes the data sets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError, concerning
from rhoscope.core.findings import Finding
from rhoscope.core.unused import NoEffectWarning
from rhoscope.data import Data
from rhoscope.io.builder import circuits, selection
from rhoscope.io.builder.arranging import Arranged, arranged, one_after_another
from rhoscope.io.builder.calibrations import calibration_apart, for_data_sets
from rhoscope.io.builder.joining import stacked
from rhoscope.io.builder.measured import Account, Kind, Loaded, Measured
from rhoscope.io.builder.modes import (
    clicks,
    densities,
    heterodyne,
    homodyne,
    joint_maps,
    moments,
    phase_space,
    several_modes,
)
from rhoscope.io.builder.photons import counts as photons
from rhoscope.io.builder.preparations import is_wanted
from rhoscope.io.builder.processes import by_preparation, from_stack
from rhoscope.io.builder.qubits import averaged, count_arrays, numbered_settings, pauli_averages, readings
from rhoscope.io.builder.qubits.stated_measurement import Held
from rhoscope.io.builder.repeats import doubled_notes, mean_notes, origin_notes
from rhoscope.io.builder.selection import LOST
from rhoscope.io.builder.table import BESIDE, ORIGIN, SET, Table, selecting_role
from rhoscope.io.containers.fields import Field, typed_values
from rhoscope.io.containers.source import Source
from rhoscope.io.descriptions.description import PREPARATIONS, ROLES, SHOTS, Description
from rhoscope.io.options import ReadOptions, bit_position, listed

# The first of these that a table has the roles for, and that does not turn it down, is its kind.
_KINDS: Sequence[tuple[Kind, Callable[[Table, ReadOptions], bool] | None]] = (
    (circuits.KIND, None),
    (joint_maps.KIND, joint_maps.is_joint),
    (phase_space.KIND, None),
    (phase_space.CHARACTERISTIC, None),
    (densities.KIND, None),
    (moments.KIND, None),
    (several_modes.HETERODYNE, several_modes.has_several),
    (several_modes.HOMODYNE, several_modes.has_several),
    (heterodyne.KIND, None),
    (clicks.KIND, None),
    (homodyne.HISTOGRAMS, None),
    (homodyne.SAMPLES, None),
    (homodyne.ONE_HISTOGRAM, None),
    (
        homodyne.WITHOUT_PHASES,
        lambda table, options: not ("density" in table or several_modes.has_several(table, options)),
    ),
    (pauli_averages.KIND, None),
    (readings.ANALOGUE, None),
    (averaged.KIND, lambda table, options: options.response is not None or "calibration" in table),
    (count_arrays.STATED, count_arrays.is_in_order),
    (numbered_settings.KIND, numbered_settings.is_numbered),
    (photons.PLATES, None),
    (photons.PROJECTORS, photons.has_projectors),
    (count_arrays.PAULI, count_arrays.is_complete),
    (readings.KIND, None),
)


class Part(NamedTuple):
    """A file or a sheet, with its name if there are several, and the fields that a pattern found in that."""

    name: str
    source: Source
    given: Mapping[str, Field]


def _kind_of(table: Table, options: ReadOptions, axes: str, description: Description) -> Kind:
    def lacking(kind: Kind) -> list[str]:
        return [need for need in kind.needs if not any(role in table for role in need.split("|"))]

    kind = next(
        (kind for kind, suits in _KINDS if not lacking(kind) and (not suits or suits(table, options))), None
    )
    if kind is None:
        near = [
            kind
            for kind, _ in _KINDS[::-1]
            if description.recorded in "|".join(kind.needs + kind.allows).split("|")
        ]
        wanted = " and ".join(
            need.replace("|", " or ") for need in min(map(lacking, near), key=lambda needs: len(needs) or 9)
        )
        with description.concerning(description.recorded):
            raise FileError(
                f"nothing gives their {wanted or 'measurement'}; add a line for it, or give an axis that "
                f"name. The data has {axes}"
            )
    allowed = {
        *"|".join(kind.needs + kind.allows).split("|"),
        *(() if kind is circuits.KIND else PREPARATIONS),
    }
    for role in table.fields:
        if role in ROLES and role not in allowed:
            with description.concerning(role):
                raise FileError(
                    f"the role {role}, here {table.fields[role].name!r}, does not belong to {kind.name}"
                )
    return kind


def _table_of(parts: Sequence[Part], description: Description, options: ReadOptions) -> Arranged:
    tables = []
    for name, source, given in parts:
        with concerning(name):
            tables.append(arranged(source, description, options, given))
    return one_after_another(tables, [part.name for part in parts]) if parts[1:] else tables[0]


def _without_dropped(table: Table, description: Description) -> tuple[Table, Account]:
    account = Account()
    for name, values in description.entries.get("drop", {}).items():
        with description.concerning("drop"):
            if selecting_role(name) not in table:
                raise FileError(f"the file has nothing called {name!r}")
            if (drops := selection.rows_with(table, name, listed(np.ravel(np.array(values, object))))).all():
                raise FileError("it leaves nothing", code="nothing-kept")
        if not drops.any():
            message = f"No row has {name} = {values!r:.60}, so the description's drop leaves nothing out."
            account += Account((Finding(NoEffectWarning.code, message),))
        weights = selection.row_weights(table)
        account += Account(shares=((f"left out by {name}", weights[drops].sum(), weights.sum() or 1),))
        table = table.rows(np.flatnonzero(~drops))
    return table, account


def _with_lost_marked(table: Table) -> tuple[Table, Account]:
    """Copies that never arrived keep their rows, under another outcome, for a process to count."""
    outcome = table.fields.get("outcome")
    is_lost = np.array(
        [len(text) == 4 and text.lower() in ("lost", "loss") for text in (outcome and outcome.pool) or ()],
        bool,
    )
    if not is_lost.any():
        return table, Account()
    table = table.with_sets_as_rows().flattened()
    outcome, weights = table.fields["outcome"], selection.row_weights(table)
    lost = np.broadcast_to(is_lost[outcome.values].any(axis=-1).ravel(), table.size)
    if lost.all():
        raise FileError("every copy was lost", code="nothing-kept")
    values = np.where(lost[:, None, None], outcome.values[:, lost.argmin()], outcome.values)
    table = table.changed(outcome=replace(outcome, values=values)).with_rows(LOST, lost, None)
    return table, Account(shares=((LOST, weights[lost].sum(), weights.sum() or 1),))


def _without_preparations(table: Table, options: ReadOptions) -> Table:
    """They make no process if they are to be ignored, or to give a data set each."""
    each = [table.fields[role].name for role in map(selecting_role, options.parameters) if role in table]
    roles = [role for role in PREPARATIONS if role in table]
    return table.changed(
        **{role: None for role in roles if not is_wanted(options) or table.fields[role].name in each}
    )


def _as_stack(
    table: Table, read: Callable[[Table], Measured], each: Sequence[str], coordinates: Mapping[str, Array]
) -> Loaded:
    """The data, or a stack with its coordinates."""
    if not each and SET not in table:
        return Loaded(read(table), Account(), coordinates)
    parts, values, numbers = list[Measured](), list[tuple[str, ...]](), list[int]()
    groups: dict[str, float] = {}
    for (value, number), weight, rows in selection.data_sets(table, each):
        groups["/".join(value)] = weight
        with concerning(", ".join(map("{} = {}".format, each, value)) or f"data set {number}"):
            data = read(rows)
        singles: list[Measured] = list(data) if isinstance(data, Data) else [data]
        for place, single in enumerate(singles):
            parts.append(single)
            values.append(value)
            numbers.append(int(number or place))
    unlike = "are too large for a stack, or differ in what was measured"
    coordinates = {name: own[numbers] for name, own in coordinates.items()}
    if not each:
        return Loaded(
            stacked(parts, f"the data sets {unlike}; take one with a slice in a description"),
            Account(),
            coordinates,
        )
    remedy = f"instead of --each, take one at a time with --keep {','.join(f'{name}=VALUE' for name in each)}"
    merged = tuple(note for name in each for note in selection.merged_spellings(table, name))
    account = Account(merged, ("each",), groups=tuple(groups.items()))
    return Loaded(
        stacked(parts, f"the data sets for each {' and '.join(each)} {unlike}; {remedy}"),
        account,
        coordinates | {name: typed_values([own[place] for own in values]) for place, name in enumerate(each)},
    )


def _with_wholes(options: ReadOptions, found: Arranged, description: Description) -> ReadOptions:
    """With what only a description states, and the arrays that it names in the data's own file."""
    lines = description.entries
    stated: dict[str, Any] = {
        "levels": lines.get("levels"),
        "site_bases": description.located(lines.get("site_bases")),
    }
    stated.update({key: Held(field, lines[key]) for key, field in found.wholes.items()})
    return replace(options, **stated)


def _selecting_by_bits(options: ReadOptions, table: Table, has_cells: bool) -> ReadOptions:
    """With the selections alone that name nothing in the file, and so may name a bit of the outcomes."""
    left = [name for name in options.selecting if selecting_role(name) not in table]
    for name in left:
        if has_cells and bit_position(name) is None:
            raise OptionError(
                f"there is no column {name!r} to select by; a bit of the outcomes is bit0, bit1, ..."
            )
    keep = {name: values for name, values in options.conditions.items() if name in left}
    return replace(
        options, keep=keep or None, each=[name for name in options.parameters if name in left] or None
    )


def build(parts: Sequence[Part], description: Description, options: ReadOptions) -> Loaded:
    found = _table_of(parts, description, options)
    options, coordinates, axes = _with_wholes(options, found, description), found.coordinates, found.axes
    if isinstance(options.each, str):
        is_one_name = selecting_role(options.each) in found.table
        options = replace(options, each=[options.each] if is_one_name else options.parameters)
    by_bits = _selecting_by_bits(options, found.table, parts[0].source.has_cells)
    table, account = _without_dropped(found.table, description)
    account += Account(tuple(found.notes))
    del found  # It would keep the rows that are left out.
    table, calibration = calibration_apart(table, options)
    table, selected = selection.kept(table, options.conditions)
    table, lost = _with_lost_marked(_without_preparations(table, options))
    notes = [*selection.pooling_notes(table, options.parameters), *doubled_notes(table)]
    notes += mean_notes(table.fields["counts"].heading) if "counts" in table else []
    table = table.changed(**{role: None for role in table.fields if role.startswith(BESIDE)})
    if calibration is not None:
        calibration, words = for_data_sets(
            calibration, table, [] if by_bits.each else options.parameters, options.index
        )
        notes += words

    if (by_site := numbered_settings.for_each_site(table, options)) is not None:
        options, account = by_site, account + Account(taken=("measurement",))
        by_bits = replace(by_bits, measurement=None, site_bases=options.site_bases, levels=options.levels)
    kind, has_preparations = (
        _kind_of(table, options, axes, description),
        any(role in table for role in PREPARATIONS),
    )
    if kind is not joint_maps.KIND and not several_modes.has_several(table, options):
        several_modes.require_single_values(options)
    idle = {"shots": description.recorded in SHOTS, "bits": "outcome" not in table and "signal" not in table}
    takes = [name for name in kind.takes if not idle.get(name)]
    taken = (*takes, *(["preparations", "bit_order"] if has_preparations else []))
    account += selected + lost + Account(tuple(notes), taken, kind.refuses)
    own = by_bits.only([*takes, "keep", "each"])
    table = table if kind.reads_stacks else table.with_sets_as_rows()
    if kind.prepare is not None:
        table, prepared = kind.prepare(table, calibration, own)
        table, selected = selection.kept(table, by_bits.conditions)
        account += prepared + selected

    read = partial(by_preparation, read=lambda part: kind.read(part, own), options=options)
    each = options.parameters if all(selecting_role(name) in table for name in options.parameters) else []
    loaded = _as_stack(table, read, each, coordinates)
    if ORIGIN in table:
        account += Account(tuple(origin_notes(table, read, each)))
    if isinstance(options.preparations, Held) and not has_preparations:
        loaded = Loaded(
            from_stack(loaded.data, options.preparations, options),
            loaded.account + Account(taken=("preparations",)),
        )
    return replace(loaded, account=account + loaded.account)
