"""The options `keep` and `each`, where they name columns of a table."""

from collections.abc import Callable

from rhoscope.core.arrays import Array
from rhoscope.core.errors import InputError, OptionError, concerning
from rhoscope.io.containers.numbers import numbers
from rhoscope.io.containers.table import Column, Table
from rhoscope.io.layouts.joining import stacked
from rhoscope.io.layouts.records import Record
from rhoscope.io.layouts.selection import grouped, kept_rows, without
from rhoscope.io.layouts.tables.arrangement import selecting_role
from rhoscope.io.options import ReadOptions, bit_position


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
    if not found:
        return read(table, options)
    weights, rest = _weights(table, options), without(options, found)
    columns = {name: (column.texts, column.codes) for name, column in found.items()}
    rows = kept_rows(columns, weights, options)
    if options.each not in found:
        return read(table.subset(rows), rest)
    parts = []
    for value, chosen in grouped(*columns[options.each], rows, weights, options):
        with concerning(f"{options.each} = {value}"):
            parts.append(read(table.subset(chosen), rest))
    return stacked(parts, options)
