"""Signs that counts are not the independent events that error bars take them for."""

import math
import re

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.findings import Finding
from rhoscope.io.containers.table import Table

# Smaller counts often agree by chance.
_TELLING_COUNT = 10
_FEWEST_CHANGES = 8
_NOT_EVENTS = re.compile(r"mean|avg|average|(?<![a-z])rate|/\s*s\b|(?<![a-z])([km]?hz|cps)\b", re.IGNORECASE)
NOT_EVENTS = Finding(
    "counts-are-not-events",
    "The counts seem to be means, rates or corrected values. Error bars and checks take them for the events "
    "that were counted, so they may be wrong; give the raw totals if you have them.",
)


def copies(what: str) -> Finding:
    return Finding(
        "duplicate-rows",
        f"{what}, which chance would hardly give. If they are no new measurements, the error bars are too "
        "narrow; remove the copies.",
    )


def repeat_notes(keys: Array, counts: Array) -> list[str]:
    """A warning if rows that share a key also share their count more often than chance would have it."""
    telling = counts >= _TELLING_COUNT
    keys, counts = keys[telling], counts[telling]
    order = np.lexsort((counts, keys))
    keys, counts = keys[order], counts[order]
    repeated = np.diff(keys) == 0
    copied = int(np.count_nonzero(repeated & (np.diff(counts) == 0)))
    if copied < max(2, 0.45 * repeated.sum()):
        return []
    sizes = np.unique(keys, return_counts=True)[1]
    others = np.repeat(sizes - 1, sizes)
    by_chance = -np.expm1(-others / 2 / np.sqrt(4 * math.pi * counts)).sum()
    surprise = copied * math.log(copied / by_chance) - copied + by_chance
    if copied < by_chance or surprise < 5:
        return []
    return [copies(f"{copied:,} rows are exact copies of others")]


def doubled_notes(table: Table) -> list[str]:
    """A warning if a table of single shots, samples or averages holds every row twice."""
    columns = [*table.floats.values(), *(column.codes for column in table.columns.values())]
    if "counts" in table.columns or (rows := len(columns[0])) % 2:
        return []
    for first, second in ((slice(rows // 2), slice(rows // 2, None)), (slice(0, None, 2), slice(1, None, 2))):
        if all(np.array_equal(column[first], column[second], equal_nan=True) for column in columns):
            changes = max(np.count_nonzero(np.diff(column[first])) for column in columns)
            if changes >= max(_FEWEST_CHANGES, rows / 20):
                return [copies("Every row is there twice")]
    return []


def mean_notes(heading: str) -> list[str]:
    return [NOT_EVENTS] if _NOT_EVENTS.search(heading) else []
