"""Dividing a table's rows: by the options `keep` and `each`, and by their preparations."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, InputError, OptionError, concerning
from rhoscope.io.containers.numbers import numbers
from rhoscope.io.containers.table import Column, Table, bare_label
from rhoscope.io.layouts import preparations
from rhoscope.io.layouts.joining import stacked_for_each
from rhoscope.io.layouts.processes import by_preparation
from rhoscope.io.layouts.records import Record
from rhoscope.io.layouts.selection import grouped, kept_rows, weight, without
from rhoscope.io.layouts.tables.arrangement import PREPARATION, selecting_role
from rhoscope.io.options import ReadOptions, bit_position

_LOST = ("lost", "loss")


def _weights(table: Table, options: ReadOptions) -> Array | None:
    """The counts, unless the rows that are to be left out make them unreadable."""
    try:
        return numbers(table, "counts", options) if "counts" in table.columns else None
    except InputError:
        return None


def read_selected(table: Table, read: Callable[[Table, ReadOptions], Record], options: ReadOptions) -> Record:
    """Read the rows that are kept, as one data set for each value. Bits are left to the layout."""
    found: dict[str, Column] = {}
    for name in [*options.conditions, *filter(None, [options.each])]:
        if selecting_role(name) in table.columns:
            found[name] = table.columns[selecting_role(name)]
        elif bit_position(name) is None:
            raise OptionError(
                f"there is no column {name!r} to select by; a bit of the outcomes is bit0, bit1, ..."
            )
    read = partial(_read_prepared, read)
    if not found:
        return read(table, options)
    weights, rest = _weights(table, options), without(options, found)
    columns = {name: (column.texts, column.codes) for name, column in found.items()}
    rows = kept_rows(columns, weights, options)
    if table.headings.get(selecting_role(options.each or "")) == table.headings.get(PREPARATION, ""):
        table = _unprepared(table)
    if options.each not in found:
        return read(table.subset(rows), rest)
    parts = []
    for value, chosen in grouped(*columns[options.each], rows, weights, options):
        with concerning(f"{options.each} = {value}"):
            parts.append(read(table.subset(chosen), rest))
    return stacked_for_each(parts, options)


def _without_lost(table: Table, options: ReadOptions) -> tuple[Table, Array]:
    """The table without the rows whose outcome is `lost`, and those rows."""
    outcome = table.columns.get("outcome")
    is_lost = np.array([text.lower() in _LOST for text in outcome.texts] if outcome else [False])
    if outcome is None or not is_lost.any():
        return table, np.zeros(0, int)
    lost, weights = np.flatnonzero(is_lost[outcome.codes]), _weights(table, options)
    if len(lost) == len(outcome.codes):
        raise FileError("every copy was lost", code="nothing-kept")
    options.log.share("lost", weight(lost, weights), weight(np.arange(len(outcome.codes)), weights) or 1)
    return table.subset(np.flatnonzero(~is_lost[outcome.codes])), lost


def _unprepared(table: Table) -> Table:
    return replace(table, columns={role: each for role, each in table.columns.items() if role != PREPARATION})


def _read_prepared(
    read: Callable[[Table, ReadOptions], Record], table: Table, options: ReadOptions
) -> Record:
    """A state, or a process if the rows have several preparations. Joined files may have one each."""
    kept, lost_rows = _without_lost(table, options)
    column = table.columns.get(PREPARATION)
    is_part = (
        column is not None
        and options.join
        and (options.preparations is not None or preparations.as_label(column.texts[0]))
    )
    if column is None or (len(column.texts) == 1 and not is_part):
        return read(_unprepared(kept), options)
    lost: dict[tuple[int, str], float] = defaultdict(float)
    counts = (
        numbers(table, "counts", options, allow="non-negative")
        if len(lost_rows) and "counts" in table.columns
        else None
    )
    for row in lost_rows:
        setting = table.columns["setting"]
        name = options.in_our_order(bare_label(setting.texts[setting.codes[row]]))
        lost[column.codes[row], name] += 1 if counts is None else counts[row]
    column.parse(str)  # This refuses an empty cell.
    codes, kept = np.delete(column.codes, lost_rows), _unprepared(kept)
    return by_preparation(
        column.texts,
        codes,
        _weights(kept, options),
        lambda rows: read(kept.part(rows), options),
        options,
        lost,
    )
