"""Placed fields as a table: which axes run over data sets, over rows, and within a row."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.io.builder.labels import in_words
from rhoscope.io.builder.placing import Placed
from rhoscope.io.builder.table import BESIDE, ORIGIN, Table
from rhoscope.io.builder.unread import unread_notes
from rhoscope.io.containers.fields import SHOT_AXIS, Field, in_one_pool, some, typed_values
from rhoscope.io.containers.source import Source
from rhoscope.io.descriptions.description import CORRECTIONS, SHOTS, Description
from rhoscope.io.options import ReadOptions

_WITHIN_A_ROW = ("outcome", "re", "quadrature", "m")


@dataclass(frozen=True)
class Arranged:
    """`wholes` are the arrays that lie along no axis, and `axes` the axes in words."""

    table: Table
    coordinates: Mapping[str, Array]
    wholes: Mapping[str, Field]
    notes: Sequence[str]
    axes: str


def _pooled_axes(placed: Placed, free: list[str], has_rows: bool) -> list[str]:
    """Those that repeat a measurement. Single shots need one, unless the file's labels make it a sweep."""
    pooled = [axis for axis in free if SHOT_AXIS.fullmatch(axis)]
    if pooled or placed.description.recorded not in SHOTS:
        return pooled
    if len(free) > 1:
        raise FileError(f'it is not clear which of {some(free)} runs over shots; call it "shot" in axes')
    return [
        axis for axis in free if not has_rows or axis not in placed.stored.axes or placed.along(axis).is_index
    ]


def _grouped_axes(placed: Placed) -> list[list[str]]:
    recorded, lengths = placed.description.recorded, placed.frame.lengths
    rows, within, sets = set[str](), set[str](), {"set"}
    for role, field in placed.roles.items():
        if role not in (recorded, *CORRECTIONS):
            varying = {axis for axis, size in zip(lengths, field.values.shape, strict=False) if size > 1}
            (within if role in _WITHIN_A_ROW else rows).update(varying)
    free = [axis for axis, size in lengths.items() if size > 1 and axis not in rows | within | sets]
    pooled = _pooled_axes(placed, free, bool(rows))
    sets |= set(free) - set(pooled)
    within = (within | set(pooled if recorded in SHOTS else ())) - rows - sets if len(lengths) > 1 else set()
    return [
        [axis for axis in lengths if axis in group] for group in (sets, set(lengths) - sets - within, within)
    ]


def _in_groups(field: Field, groups: Sequence[Sequence[str]], lengths: Mapping[str, int]) -> Field:
    own = dict(zip(lengths, field.values.shape, strict=False))
    sizes = [
        [lengths[axis] if any(own[each] > 1 for each in group) else 1 for axis in group] for group in groups
    ]
    ordered = field.values.transpose(*(list(lengths).index(axis) for group in groups for axis in group), -1)
    full = np.broadcast_to(ordered, (*(size for group in sizes for size in group), ordered.shape[-1]))
    return replace(field, values=full.reshape(*map(math.prod, sizes), -1), axes=())


def _coordinate(field: Field) -> Array:
    values = field.values[:, 0, 0, 0]
    return values if field.pool is None else typed_values([field.pool[code] for code in values])


def arranged(
    source: Source, description: Description, options: ReadOptions, given: Mapping[str, Field]
) -> Arranged:
    placed = Placed(source, description, options, given)
    frame, lengths, wholes = placed.frame, placed.frame.lengths, {}
    with description.concerning("axes"):
        groups = _grouped_axes(placed)
    for key, entry in description.wholes.items():
        with description.concerning(key):
            wholes[key] = placed.entries.field(entry, key)
    unused = placed.unused()
    others = {name: _in_groups(field, groups, lengths) for name, field in unused.items()}
    of_sets = {name: field for name, field in others.items() if 1 < len(field.values) == field.values.size}
    for axis in groups[0]:
        if not (labels := placed.along(axis)).is_index or len(groups[0]) > 1:
            of_sets[axis] = _in_groups(labels, groups, lengths)
    stored_shape, place_of = placed.stored.values.shape, replace(placed.stored, values=np.zeros(0)).place_of

    def place(entry: int) -> str:
        numbered = frame.recorded(Field("", np.arange(math.prod(stored_shape)).reshape(stored_shape)))
        number = _in_groups(numbered, groups, lengths).values[..., 0].flat[entry]
        return place_of(np.unravel_index(int(number.real), stored_shape))

    fields = {role: _in_groups(field, groups, lengths) for role, field in placed.roles.items()}
    fields |= {BESIDE + name: field for name, field in others.items() if name not in of_sets}
    sets, rows, within = (math.prod(lengths[axis] for axis in group) for group in groups)
    table = Table(
        fields,
        (sets, rows, within),
        place,
        options.decimal if source.has_cells else ".",
        placed.variables.delimiter,
    )
    coordinates = {name: _coordinate(field) for name, field in of_sets.items()}
    return Arranged(table, coordinates, wholes, unread_notes(placed, unused), in_words(frame.every_length))


def _rows_of_all(tables: Sequence[Table], role: str, within: int) -> Field:
    """One field of several tables. If their rows differ in length, each entry becomes a row."""
    pool, values = in_one_pool([table.fields[role] for table in tables])
    keeps_rows = all(table.shape[2] == within for table in tables)
    if keeps_rows and all(each.shape[1] == 1 and np.array_equal(each, values[0]) for each in values):
        return replace(tables[0].fields[role], values=values[0], pool=pool)
    sets, _, entries, sites = np.max([each.shape for each in values], axis=0)
    blocks = [
        np.broadcast_to(each, (sets, table.shape[1], entries if keeps_rows else table.shape[2], sites))
        for each, table in zip(values, tables, strict=True)
    ]
    blocks = blocks if keeps_rows else [block.reshape(sets, -1, 1, sites) for block in blocks]
    return replace(tables[0].fields[role], values=np.concatenate(blocks, axis=1), pool=pool)


def one_after_another(parts: Sequence[Arranged], names: Sequence[str]) -> Arranged:
    """The tables of several files or sheets as one, with the rows of each."""
    tables = [part.table for part in parts]
    roles = [role for role in tables[0].fields if all(role in table for table in tables)]
    if (
        len({(table.shape[0], *(table.fields[role].values.shape[3] for role in roles)) for table in tables})
        > 1
    ):
        shapes = {part.axes: name for name, part in zip(names, parts, strict=True)}
        words = "; ".join([f"{name} has {axes}" for axes, name in shapes.items()][:3])
        raise FileError(f"the files do not all hold the same: {words}", code="cannot-join")
    sets, within = (
        tables[0].shape[0],
        tables[0].shape[2] if len({table.shape[2] for table in tables}) == 1 else 1,
    )
    ends = np.cumsum([0, *(table.size // sets for table in tables)]).tolist()

    def place(entry: int) -> str:
        number, rest = divmod(entry, ends[-1])
        part = int(np.searchsorted(ends, rest, "right")) - 1
        return f"{names[part]}: {tables[part].place(number * tables[part].size // sets + rest - ends[part])}"

    fields = {role: _rows_of_all(tables, role, within) for role in roles}
    table = replace(tables[0], fields=fields, shape=(sets, ends[-1] // within, within), place=place)
    origins = np.arange(len(tables), dtype=np.int32).repeat(np.diff(ends) // within)
    table = table.with_rows(ORIGIN, origins, list(names))
    return replace(
        parts[0], table=table, notes=list(dict.fromkeys(note for part in parts for note in part.notes))
    )
