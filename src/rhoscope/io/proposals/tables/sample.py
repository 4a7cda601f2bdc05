"""A table's first rows, and what they show: labels written once, a clock, or lost counts."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from rhoscope.core.errors import FileError
from rhoscope.core.shell import quoted
from rhoscope.io.containers import cells
from rhoscope.io.containers.columns import trimmed
from rhoscope.io.containers.numbers import to_float
from rhoscope.io.options import ReadOptions
from rhoscope.io.proposals.tables.arrangement import PREPARATION, Layout

Rows = Sequence[Sequence[str]]
_LABELS = ("selection", PREPARATION, "setting", "pulses", "circuit", "outcome")
_RATE = re.compile(r"/\s*s|\b[km]?(hz|cps)\b|rate|per[ _]s", re.IGNORECASE)
_FEWEST_CLOCK_ROWS = _FEWEST_TELLING = 6


@dataclass(frozen=True)
class Columns:
    """A layout with its first rows. `names` are the entries that stand for the columns in a description."""

    layout: Layout
    headings: Sequence[str]
    names: Sequence[Any]
    rows: Rows
    every_row: Callable[[], Rows]

    def cells(self, *roles: str, rows: Rows | None = None) -> list[tuple[str, ...]]:
        places = [index for role in roles for index in self.layout.columns.get(role, ())]
        return [tuple(trimmed(row[index]) for index in places) for row in rows or self.rows]

    def heading(self, role: str) -> str:
        return trimmed(self.headings[self.layout.columns[role][0]]) if role in self.layout.columns else ""

    def entry(self, role: str) -> Any:
        names = [self.names[index] for index in self.layout.columns[role]]
        return names if len(names) > 1 else names[0]

    def family(self, pattern: str) -> list[str]:
        """The roles such as qwp1 and qwp2, in order."""
        found = [role for role in self.layout.columns if re.fullmatch(pattern, role)]
        return sorted(found, key=lambda role: (len(role), role.replace("_t", "_0").replace("_r", "_1")))


def as_numbers(texts: Sequence[str], decimal: str | None) -> list[float] | None:
    for mark in [decimal] if decimal else ".,":
        try:
            return [to_float(text, mark) for text in texts]
        except ValueError:
            continue
    return None


def check_exposures(columns: Columns, options: ReadOptions) -> None:
    """A column called time may be a clock, and dividing by that would bend the state silently."""
    name, remedy, option = (
        columns.heading("time"),
        "give --time-column none to ignore it",
        "--time-column none",
    )
    if _RATE.search(counts := columns.heading("counts")):
        raise FileError(
            f"{counts!r} looks like a rate, which {name!r} would divide again; {remedy}", option=option
        )
    texts = [cell for (cell,) in columns.cells("time")]
    if not any(as_numbers([text], None) for text in texts):
        raise FileError(
            f"time {texts[0]!r:.40} is not a number; if the column {name!r} holds no exposures, {remedy}",
            option=option,
        )
    parts = defaultdict(list)
    dividing = [role for role in columns.layout.columns if role.startswith(("selection", PREPARATION))]
    for key, time in zip(columns.cells(*dividing), as_numbers(texts, options.decimal) or (), strict=False):
        parts[key].append(time)
    if any(
        len(times) >= _FEWEST_CLOCK_ROWS and all(a < b for a, b in pairwise(times))
        for times in parts.values()
    ):
        raise FileError(
            f"the column {name!r} rises from row to row like a clock; {remedy}, or --time-column "
            f"{quoted(name)} if it holds exposures",
            option=option,
        )


def require_shots(columns: Columns) -> None:
    """Real shots repeat outcomes. A table that has each once in every setting has lost its counts."""
    pairs = columns.cells(PREPARATION, "setting", "circuit", "outcome")
    settings, outcomes = (
        len(set(columns.cells(PREPARATION, "setting", "circuit"))),
        len(set(columns.cells("outcome"))),
    )
    # The first rows of a long table may end within a setting.
    unlisted = settings * outcomes - len(pairs)
    is_grid = unlisted == 0 or (unlisted < outcomes and len(pairs) == cells.SEARCH_LINES)
    if outcomes > 1 and is_grid and len(set(pairs)) == len(pairs) >= _FEWEST_TELLING:
        raise FileError(
            "every setting lists each outcome once, and no column holds counts; if a row really is one "
            "shot, give --counts-column none",
            option="--counts-column none",
        )


def written_once(columns: Columns) -> list[int]:
    """The columns of labels that stand only where they change, as in merged cells.

    If filling them made two rows alike, a label may be lost, which the empty cell's error then says.
    """
    roles = [role for role in columns.layout.columns if role.startswith(_LABELS)]
    places = [index for role in roles for index in columns.layout.columns[role]]
    blank = [
        index
        for index in places
        if trimmed(columns.rows[0][index]) and not all(trimmed(row[index]) for row in columns.rows)
    ]
    if not blank:
        return []
    others = [index for index in places if index not in blank]
    blocks, above, seen = [], dict.fromkeys(blank, ""), set[tuple[Any, ...]]()
    for row in columns.every_row():
        if written := {index: trimmed(row[index]) for index in blank if trimmed(row[index])}:
            blocks.append(tuple((above := above | written).values()))
            seen = set()
        if (key := tuple(row[index] for index in others)) in seen:
            return []
        seen.add(key)
    return [] if any(first == second for first, second in pairwise(blocks)) else blank
