"""A parity as counts of even and odd, or beside its shots; and a map that is a cut along one axis."""

from typing import Any

from rhoscope.io.proposals.tables.arrangement import TableKind
from rhoscope.io.proposals.tables.column_names import Headings, by_role, matches
from rhoscope.io.proposals.tables.sample import Columns
from rhoscope.measurements.modes.phase_space import QUANTITIES

_NAMES = {
    "parity": "(?:n_?|counts?_)?even(?:_counts?)?",
    "odd": "(?:n_?|counts?_)?odd(?:_counts?)?",
    "repetitions": "(?:n_?|num_)?(?:shots|repetitions|reps)",
}


def counted_columns(headings: Headings) -> dict[str, int]:
    """The even counts stand for the parity, unless that has a column of its own."""
    found = by_role(headings, {index: role for role in _NAMES for index in matches(headings, _NAMES[role])})
    if {"parity", "odd"} <= found.keys() and not matches(headings, "(?:joint_?)?parity"):
        return {role: found[role] for role in ("parity", "odd")}
    return {role: index for role, index in found.items() if role == "repetitions"}


def counted_entries(columns: Columns) -> dict[str, Any]:
    if "odd" not in columns.layout.columns:
        return {}
    even, odd = columns.entry("parity"), columns.entry("odd")
    total = {"from": even, "plus": odd}
    return {"parity": {"from": even, "minus": odd, "over": total}, "repetitions": total}


def _of_a_cut(headings: Headings) -> dict[str, int] | None:
    """Any further column might be the other axis."""
    axes, found = (
        matches(headings, "(?:re|real|x)(?:_?(?:alpha|vec))?|alpha(?:_re)?"),
        counted_columns(headings),
    )
    found |= {role: index for role in QUANTITIES for index in headings.playing(role)[:1]}
    unnamed = (index for index, name in enumerate(headings.written) if name in ("", "_"))
    blank = (index for index in unnamed if headings.written[index] or not any(headings.below[index:]))
    is_whole = len({*axes, *found.values(), *headings.playing("sigma"), *blank}) == len(headings.plain)
    # Beside x, a column q is more likely a quadrature.
    has_values = found.keys() & QUANTITIES.keys() and "q" not in headings.plain
    return found | {"re": min(axes)} if len(axes) == 1 and is_whole and has_values else None


CUT = TableKind(("re",), ("sigma",), _of_a_cut, last_resort=True)
