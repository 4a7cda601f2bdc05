"""Tables whose settings and outcomes are numbers or names, for a measurement that an option states."""

import re
from dataclasses import replace
from itertools import islice

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.data import Data
from rhoscope.io.builder.frequencies import NUMBERS, recorded_data, recorded_role
from rhoscope.io.builder.measured import Kind
from rhoscope.io.builder.qubits.outcomes import undecorated
from rhoscope.io.builder.qubits.stated_measurement import MUB, in_settings, stated_measurement
from rhoscope.io.builder.repeats import differing_notes, repeat_notes
from rhoscope.io.builder.table import Table
from rhoscope.io.containers.columns import Column, bare_label
from rhoscope.io.options import ReadOptions

_SITE_ROLES = ("setting", "outcome")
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


def for_each_site(table: Table, options: ReadOptions) -> ReadOptions | None:
    """The options with `mub` as the bases of each site, if each has its own setting and its own outcome."""
    name = MUB.fullmatch(options.measurement) if isinstance(options.measurement, str) else None
    if name is None or options.site_bases is not None or "setting" not in table or "outcome" not in table:
        return None
    settings, outcomes = ([bare_label(text) for text in table.labels(role).texts] for role in _SITE_ROLES)
    sites = len(outcomes[0])
    if sites < 2 or not all(text.isdecimal() and len(text) == sites for text in (*settings, *outcomes)):
        return None
    seen = [int(level) for level in set("".join(outcomes)) if int(level) not in options.leaked_levels]
    shown = max(*seen, 1) + 1
    levels = int(name[1] or options.levels or shown)
    # In one column, 00 to 09 may as well number the bases of the whole, unless the name gives a site's size.
    has_columns = table.fields["setting"].values.shape[3] == sites
    if not ((levels == shown and name[1]) or (has_columns and levels < shown**sites)):
        return None
    return replace(options, measurement=None, site_bases=f"mub:{levels}", levels=levels)


def is_numbered(table: Table, options: ReadOptions) -> bool:
    """Whether only a stated measurement explains the settings, which are then no usual labels."""
    if options.measurement is None or options.site_bases is not None:
        return False
    labels = map(bare_label, table.labels("setting").texts)
    if "outcome" not in table:
        return any(label.strip("HVDARLPM+-") for label in labels)
    return not any(re.fullmatch("[XYZ]+", label) for label in islice(labels, 10))


def read(table: Table, options: ReadOptions) -> Data:
    setting, outcome = table.column("setting"), table.column("outcome") if "outcome" in table else None
    role = recorded_role(table)
    shape = (len(setting.texts),) if outcome is None else (len(setting.texts), len(outcome.texts))
    measurement, notes = stated_measurement(options.measurement, shape)
    if outcome is not None and len(measurement.shape) == 1:
        measurement = in_settings(measurement, len(setting.texts))
    outcomes = 1 if outcome is None else measurement.shape[-1]
    rows, words = _places(setting, measurement.size // outcomes, measurement.setting_names())
    cells, notes = rows[setting.codes] * outcomes, [*notes, words]
    if outcome is not None:
        columns, words = _places(outcome, outcomes, [])
        cells, notes = cells + columns[outcome.codes], [*notes, words]
    counts = table.counts() if role == "counts" else table.numbers(role) if role else None
    listed = np.bincount(cells, minlength=measurement.size)
    if counts is None:
        notes.append("each row is one shot")
    elif listed.max() > 1:
        notes += ["repeated rows are added up", *repeat_notes(cells, counts)]
        width = measurement.shape[-1] if measurement.sums_to_one else measurement.size
        name = measurement.setting_name if measurement.sums_to_one else lambda _: "the ratios of their counts"
        notes += differing_notes(
            table, *np.divmod(cells, width), counts, lambda row: name(cells[row] // width)
        )
    # Without a whole setting to normalise them, counts compare only if each had the same exposure.
    if counts is not None and not (measurement.sums_to_one and outcome) and np.ptp(listed):
        raise FileError(
            f"the table must list each of the measurement's {measurement.size} outcomes equally often"
        )
    totals = np.bincount(cells, counts, measurement.size).reshape(measurement.shape)
    return recorded_data(measurement, totals.astype(float), role, options, notes)


KIND = Kind(
    "a measurement that --measurement states",
    ("setting", f"outcome|{NUMBERS}"),
    (),
    ("measurement", "shots"),
    read,
    refuses=("bits", "bit_order", "flip_rl", "outcome_bits"),
)
