"""Tables whose settings and outcomes are numbers or names, for a measurement that an option states."""

import re

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.data import Data
from rhoscope.io.containers import numbers
from rhoscope.io.containers.table import Column, Table
from rhoscope.io.layouts.qubits.outcomes import undecorated
from rhoscope.io.layouts.qubits.stated_measurement import in_settings, stated_measurement
from rhoscope.io.layouts.repeats import repeat_notes
from rhoscope.io.options import ReadOptions

_NUMBERED = re.compile(r"\D*(\d{1,9})(?:\.0+)?")


def _places(column: Column, size: int, names: list[str]) -> tuple[Array, str]:
    """Each distinct label's place among the measurement's `size`, and how it was found in words."""
    texts = column.parse(lambda text: undecorated(text).replace(" ", ""))
    what, distinct = column.name, list(dict.fromkeys(texts))
    if len(set(names)) == size and set(texts) <= set(names):
        return np.array([names.index(text) for text in texts]), f"{what}s by name"
    digits = [match[1] for text in texts if (match := _NUMBERED.fullmatch(text))]
    if len(set(digits)) < len(distinct):
        if len(distinct) != size:
            raise FileError(f"the table has {len(distinct)} {what}s, and the measurement {size}")
        order = f"{what}s in the order in which they first appear: {', '.join(distinct):.60}"
        return np.array([distinct.index(text) for text in texts]), order
    length = len(digits[0])
    levels = round(size ** (1 / length))
    if (
        length > 1
        and levels**length == size
        and all(len(text) == length and int(max(text)) < levels for text in digits)
    ):
        return np.array(
            [int(text, min(levels, 36)) for text in digits]
        ), f"{what}s have a digit a qudit, the first leftmost"
    values = np.array([int(text) for text in digits])
    if values.min() == 0 and values.max() < size:
        return values, f"{what}s are numbered from 0"
    if values.min() > 0 and values.max() == size:
        return values - 1, f"{what}s are numbered from 1"
    if len(np.unique(values)) == size:
        return np.unique(values, return_inverse=True)[1], f"{what}s in ascending order"
    raise column.error(
        int(values.argmax()),
        f"the {what}s run from {values.min()} to {values.max()}, which does not number the measurement's "
        f"{size} from 0 or from 1; write down the zeros that you saw",
    )


def read(table: Table, options: ReadOptions) -> Data:
    options.refuse("numbered settings", "bits", "bit_order", "flip_rl", "outcome_bits", "leaked")
    setting, outcome = table.columns["setting"], table.columns.get("outcome")
    if extra := [
        table.headings[role]
        for role in table.columns
        if role not in ("setting", "outcome", "counts") and role[:9] != "selection"
    ]:
        raise FileError(f"the column {extra[0]!r} cannot correct a measurement that --measurement states")
    shape = (len(setting.texts),) if outcome is None else (len(setting.texts), len(outcome.texts))
    measurement, notes = stated_measurement(options, shape)
    if outcome is not None and len(measurement.shape) == 1:
        measurement = in_settings(measurement, len(setting.texts))
    outcomes = 1 if outcome is None else measurement.shape[-1]
    rows, words = _places(setting, measurement.size // outcomes, measurement.setting_names())
    cells, notes = rows[setting.codes] * outcomes, [*notes, words]
    if outcome is not None:
        columns, words = _places(outcome, outcomes, [])
        cells, notes = cells + columns[outcome.codes], [*notes, words]
    counts = numbers.counts(table, options) if "counts" in table.columns else None
    listed = np.bincount(cells, minlength=measurement.size)
    if counts is None:
        notes.append("each row is one shot")
    elif listed.max() > 1:
        notes += ["repeated rows are added up", *repeat_notes(cells, counts)]
    # Without a whole setting to normalise them, counts compare only if each had the same exposure.
    if counts is not None and not (measurement.sums_to_one and outcome) and np.ptp(listed):
        raise FileError(
            f"the table must list each of the measurement's {measurement.size} outcomes equally often"
        )
    totals = np.bincount(cells, counts, measurement.size).reshape(measurement.shape)
    return Data(measurement, counts=totals, notes=notes)
