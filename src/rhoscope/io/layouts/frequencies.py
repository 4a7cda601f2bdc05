"""Relative frequencies, which become counts once the number of shots is known."""

from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError
from rhoscope.data import Data
from rhoscope.measurements import Measurement

# Loose enough for frequencies printed to two decimals.
_ROUNDING = 0.03


def are_frequencies(table: Array) -> bool:
    """Whether each setting adds up to 1, or to 0 because it was not measured."""
    totals = np.atleast_1d(table).sum(axis=-1)
    return bool(((np.abs(totals - 1) <= _ROUNDING) | (totals == 0)).all())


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


def with_shots(data: Data, shots: int | None, *, frequencies: bool = False) -> Data:
    """Data whose counts were read from a table, if an option or their heading says they are frequencies."""
    if shots is not None:
        if data.counts is None or data.background is not None:
            raise OptionError(f"--shots does not apply to {data.describe()}")
    elif not (frequencies and data.measurement.sums_to_one and data.observed.max() <= 1):
        return data  # "Frequency" is a word for counts too.
    return frequency_data(data.measurement, data.observed, shots, data.notes)
