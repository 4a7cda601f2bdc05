"""Whether a column holds counts. A shot's number and a constant total are numbers beside an outcome too."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from rhoscope.core.errors import FileError
from rhoscope.core.shell import quoted
from rhoscope.io.containers.columns import trimmed
from rhoscope.io.options import ReadOptions
from rhoscope.io.proposals.tables.arrangement import Layout
from rhoscope.io.proposals.tables.column_names import FREQUENCY_NAMES, Headings

_NUMBER = re.compile(r"\d[-+.,' \deE]*")
_FEWEST_IN_A_SERIES = 6
_SERIAL, _TOTAL = "numbers the rows", "is a constant total"


def _filled_down(cells: list[str]) -> list[str]:
    """A label in a merged cell stands only in the first of its rows."""
    filled = cells[:1]
    for cell in cells[1:]:
        filled.append(cell.strip() or filled[-1])
    return filled


class _Sample:
    """The first rows of a table, with the labels of each."""

    def __init__(self, rows: Sequence[Sequence[str]], layout: Layout) -> None:
        def cells(*roles: str) -> list[tuple[str, ...]]:
            places = [index for role in roles for index in layout.columns.get(role, ())]
            filled = [_filled_down([row[index] for row in rows]) for index in places]
            return list(zip(*filled, strict=True)) or [()] * len(rows)

        self.rows, self.settings = rows, cells("preparation", "setting")
        self.repeats = np.array(list(Counter(cells("preparation", "setting", "outcome")).values()))

    @property
    def has_repeats(self) -> bool:
        return bool(self.repeats.max() > 1)

    @property
    def looks_like_shots(self) -> bool:
        """Shots repeat some outcomes more than others, where runs of counts list each equally often."""
        return bool(self.repeats.max() > 3 and np.mean(self.repeats >= self.repeats.max() - 1) < 0.5)

    def is_numeric(self, index: int) -> bool:
        return 2 * sum(bool(_NUMBER.fullmatch(trimmed(row[index]))) for row in self.rows) > len(self.rows)

    def pattern(self, index: int) -> str | None:
        """What the column's numbers are if they cannot well be counts."""
        # A few spoilt cells do not make counts of a shot's number.
        readable = [
            at for at, row in enumerate(self.rows) if re.fullmatch(r"\d{1,25}(\.\d*)?", trimmed(row[index]))
        ]
        if len(readable) < 0.9 * len(self.rows):
            return None
        values = np.array([float(trimmed(self.rows[at][index])) for at in readable])
        by_setting = defaultdict(list)
        for at, value in zip(readable, values, strict=True):
            by_setting[self.settings[at]].append(value)
        within = np.concatenate([np.diff(each) for each in by_setting.values()])
        if not np.ptp(values) or (len(within) >= _FEWEST_IN_A_SERIES and not within.any()):
            return _TOTAL
        for steps in (np.diff(values), within):
            rises = len(steps) >= 4 * _FEWEST_IN_A_SERIES and np.mean(steps > 0) > 0.95
            if rises or (len(steps) >= _FEWEST_IN_A_SERIES - 1 and np.mean(steps == 1) > 0.75):
                return _SERIAL
        shuffled = self.looks_like_shots and len(np.unique(values)) == len(values)
        return _SERIAL if shuffled else None


def with_counts_checked(
    layout: Layout, cells: Sequence[str], rows: Iterable[Sequence[str]], options: ReadOptions
) -> Layout:
    """The layout with the column that holds its counts, or with none if each row is one shot."""
    needs_counts = layout.kind.required[0] == "setting" and layout.kind.required[-1] in ("counts", "outcome")
    if not needs_counts or layout.spread or options.counts_column is not None or not any(cells):
        return layout
    if len(first_rows := list(rows)) < 2:
        return layout
    sample, headings, columns = _Sample(first_rows, layout), Headings(cells), dict(layout.columns)
    used = {index for indices in columns.values() for index in indices}
    unread = [
        index for index, cell in enumerate(cells) if index not in used and cell.strip() not in ("", "_")
    ]
    others = [index for index in unread if sample.is_numeric(index) and not sample.pattern(index)]
    notes = list(layout.notes)
    if "counts" in columns:
        index = columns.pop("counts")[0]
        pattern, vague = sample.pattern(index), index not in headings.playing("counts")
        if pattern == _TOTAL:
            is_one = trimmed(first_rows[0][index]) == "1" and not others
            mistaken = not is_one and (
                sample.looks_like_shots or (vague and bool(others or sample.has_repeats))
            )
        else:
            mistaken = pattern == _SERIAL and (vague or sample.looks_like_shots)
        if not mistaken:
            return layout
        notes.append(f"the column {headings.written[index]!r} {pattern}")
    if (
        len(named := [index for index in others if headings.may_play("counts", index)]) == 1
        and not sample.looks_like_shots
    ):
        frequencies = headings.plain[named[0]] in FREQUENCY_NAMES.split()
        return replace(
            layout, columns=columns | {"counts": named}, frequencies=frequencies, notes=tuple(notes)
        )
    if "outcome" in columns and (not others or sample.looks_like_shots):
        return replace(layout, columns=columns, frequencies=False, notes=tuple(notes))
    name = quoted(headings.written[others[0]]) if others else "NAME"
    cause = notes[-1] if len(notes) > len(layout.notes) else "no column is called counts"
    shots = ", or --counts-column none if each row is one shot" if "outcome" in columns else ""
    raise FileError(
        f"{cause}; give --counts-column {name} if that holds the counts{shots}",
        code="ambiguous-column",
        option=f"--counts-column {name}",
    )
