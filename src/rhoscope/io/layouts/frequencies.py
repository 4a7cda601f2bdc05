"""Relative frequencies, which become counts once the number of shots is known."""

from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError
from rhoscope.core.files import FORMAT_KEY
from rhoscope.data import Data
from rhoscope.io.layouts.records import Record
from rhoscope.io.options import ReadOptions
from rhoscope.measurements import Measurement

# Loose enough for frequencies printed to two decimals.
_ROUNDING = 0.03


def are_frequencies(table: Array) -> bool:
    """Whether each setting adds up to 1, or to 0 because it was not measured."""
    totals = np.atleast_1d(table).sum(axis=-1)
    return bool(((np.abs(totals - 1) <= _ROUNDING) | (totals == 0)).all())


def are_fractions(table: Array) -> bool:
    """Whether these are frequencies that could not be counts as well."""
    return are_frequencies(table) and bool((table % 1).any())


def frequency_data(measurement: Measurement, table: Array, shots: int | None, notes: Sequence[str]) -> Data:
    """Counts, or averages if the shots of each setting are not known."""
    if table.shape[-len(measurement.shape) :] == measurement.shape and measurement.sums_to_one:
        totals = table.sum(axis=-1, keepdims=True)
        if not are_frequencies(table):
            total = totals.flat[np.argmax(np.abs(totals - 1) * (totals != 0))]
            remedy = "leave out --shots if they are counts" if shots else "call them counts if they are"
            raise FileError(f"the frequencies of one setting add up to {total:g} and not to 1; {remedy}")
        if shots is None:
            table = np.where(totals == 0, np.nan, table)
    if shots is None:
        note = "frequencies read as averages; give --shots for maximum likelihood"
        return Data(measurement, values=table, notes=[*notes, note])
    return Data(measurement, counts=shots * table, notes=[*notes, f"frequencies of {shots} shots a setting"])


def with_shots(data: Record, options: ReadOptions, *, frequencies: bool = False) -> Record:
    """A table's data, converted if an option, a heading or their sums make its counts frequencies."""
    if (shots := options.take("shots")) is not None:
        if not isinstance(data, Data) or data.counts is None or data.background is not None:
            raise OptionError(f"--shots does not apply to {data.describe()}")
    elif not isinstance(data, Data) or data.counts is None or not data.measurement.sums_to_one:
        return data
    elif data.counts.max() > 1:
        return data  # "Frequency" is a word for counts too.
    elif not frequencies and (FORMAT_KEY in options.declared or not are_fractions(data.counts)):
        return data
    return frequency_data(data.measurement, data.observed, shots, data.notes)
