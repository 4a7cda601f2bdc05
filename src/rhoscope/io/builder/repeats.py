"""Signs that counts are not independent events from one source, as error bars take them to be."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import InputError
from rhoscope.core.findings import Finding
from rhoscope.data import homogeneity
from rhoscope.data.agreement import Comparison, comparisons, verdict
from rhoscope.io.builder.measured import Measured
from rhoscope.io.builder.selection import data_sets, rows_by_code
from rhoscope.io.builder.table import BESIDE, ORIGIN, Table
from rhoscope.io.containers.fields import distinct_codes

# Smaller counts often agree by chance.
_TELLING_COUNT = 10
_FEWEST_CHANGES = 8
_FEWEST_MULTIPLES = 16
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
    """A warning if single shots, samples or averages are all there twice: in blocks, or one by one."""
    counts = table.fields.get("counts") or table.fields.get("frequencies")
    if counts is not None and (counts.pool is not None or (counts.values != 1).any()):
        return []
    for axis in (axis for axis in (1, 2) if table.shape[axis] % 2 == 0):
        columns = [
            np.moveaxis(each.values, axis, 0)
            for role, each in table.fields.items()
            if each.values.shape[axis] > 1 and not role.startswith((BESIDE, ORIGIN))
        ]
        half = table.shape[axis] // 2
        for first, second in ((slice(half), slice(half, None)), (slice(0, None, 2), slice(1, None, 2))):
            pairs = [(column[first], column[second]) for column in columns]
            if pairs and all(
                np.array_equal(a[:end], b[:end], equal_nan=True) for end in (100, None) for a, b in pairs
            ):
                changes = max(np.count_nonzero(own[1:] != own[:-1]) for own, _ in pairs)
                if changes >= max(_FEWEST_CHANGES, half / 10):
                    return [copies("Every row is there twice")]
    return []


def multiple_notes(counts: Array) -> list[str]:
    """A warning if shots, in whatever order, were each seen a multiple of two, three or four times."""
    seen = counts[counts > 0].astype(np.int64)
    if len(seen) < _FEWEST_MULTIPLES or (factor := int(np.gcd.reduce(seen))) not in (2, 3, 4):
        return []
    return [copies("Every row is there twice" if factor == 2 else f"Every row is there {factor} times")]


def mean_notes(heading: str) -> list[str]:
    return [NOT_EVENTS] if _NOT_EVENTS.search(heading) else []


def ranks(keys: Array) -> Array:
    """For each entry, how many earlier ones have its key."""
    order, found = np.argsort(keys, kind="stable"), np.empty(len(keys), np.int64)
    found[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return found


def _runs(setting: Array, outcome: Array) -> Array:
    """Which run of its setting each row belongs to, as far as the order of the rows tells, or else -1."""
    cell = distinct_codes(np.column_stack([setting, outcome]))[1]
    rank, listed = ranks(cell), np.bincount(cell)[cell]
    starts = np.diff(setting, prepend=-1) != 0
    block = ranks(setting[starts])[np.cumsum(starts) - 1]
    if block.max() == rank.max() and not ranks(cell * (block.max() + 1) + block).any():
        return block  # Each run is a block of rows, which may leave out its zeros.
    # Otherwise an outcome's k-th row is of run k, provided that no run left it out.
    most = np.zeros(setting.max() + 1, np.int64)
    np.maximum.at(most, setting, listed)
    rows = np.flatnonzero((listed == most[setting]) & (listed > 1))
    rows = rows[np.argsort(setting[rows], kind="stable")]
    within = np.diff(setting[rows]) == 0
    run_by_run = (np.diff(rank[rows]) >= 0)[within].all()
    outcome_by_outcome = ((np.diff(cell[rows]) == 0) | (rank[rows[1:]] == 0)).all()
    return np.where((listed == most[setting]) & (run_by_run or outcome_by_outcome), rank, -1)


def differing_notes(
    table: Table, setting: Array, outcome: Array, counts: Array, name: Callable[[int], str]
) -> list[str]:
    """A warning if rows that repeat a setting and outcome disagree. `name` gives an entry's setting."""
    if ORIGIN in table:  # Its parts are compared as wholes.
        setting = distinct_codes(np.column_stack([setting, table.spread(table.fields[ORIGIN].values)]))[1]
    # Shots that are listed in turn, with a count for those that happen to be alike, form no runs.
    if np.mean(counts == 1) > 0.5:
        return []
    run = _runs(setting, outcome)
    spread = homogeneity.of_outcomes(*(each[run >= 0] for each in (setting, run, outcome, counts)))
    found = verdict([Comparison(spread, lambda code: name(int(np.argmax(setting == code))))])
    if found is None or not found.differs:
        return []
    starts = {each: int(np.argmax((setting == found.settings[0]) & (run == each))) for each in found.runs}
    advice = "If they are of different states, give them a column that says which, and name it with --each."
    return [
        found.warning(
            "Rows that repeat a setting were added up, but they",
            advice,
            lambda each: table.place(starts[each]),
        )
    ]


def _of_one_state(table: Table, each: Sequence[str]) -> Iterator[Table]:
    """The rows of each data set and preparation."""
    for _, _, rows in data_sets(table.with_sets_as_rows(), each):
        if "preparation" in rows:
            texts, codes = rows.row_labels("preparation")
            yield from map(rows.rows, rows_by_code(codes, len(texts)))
        else:
            yield rows


def origin_notes(table: Table, read: Callable[[Table], Measured], each: Sequence[str]) -> list[str]:
    """A warning if the files or sheets that make up a table disagree."""
    if "circuit" in table:  # The check on the fit of a gate set compares its rows.
        return []
    made: list[tuple[Comparison, list[str]]] = []
    for rows in _of_one_state(table, each):
        (texts, codes), parts = rows.row_labels(ORIGIN), dict[str, Any]()
        for text, own in zip(texts, rows_by_code(codes, len(texts)), strict=True):
            with suppress(InputError):  # A part need not be readable without the others.
                parts[text] = read(rows.rows(own))
        made += [(comparison, list(parts)) for comparison in comparisons(list(parts.values()))]
    if (found := verdict([comparison for comparison, _ in made])) is None or not found.differs:
        return []
    names = next(names for comparison, names in made if comparison is found.source)
    advice = "If they are of different states, read each alone."
    return [found.warning("The files or sheets that were joined", advice, names.__getitem__)]
