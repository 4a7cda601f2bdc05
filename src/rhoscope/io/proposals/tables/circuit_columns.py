"""Tables with a column of circuits: a row for each outcome, a column for each, or a count and a total."""

import re
from collections.abc import Callable
from typing import Any

from rhoscope.core.errors import FileError
from rhoscope.data.circuits.recognition import are_circuits, is_surely_circuit
from rhoscope.io.containers.columns import NoHeaderError
from rhoscope.io.proposals.tables.arrangement import TableKind
from rhoscope.io.proposals.tables.column_names import Headings, matches
from rhoscope.io.proposals.tables.sample import Columns

_NAMES = "circuits?|circuit_(str|string|text)|(gate_?|pulse_)?(sequences?|strings?)|seq"
_ONE_OUTCOME = r"(?:(?:counts?|n|num)_?)?(?P<bit>[01]|zeros|ones|plus)(?:_counts?)?"
_TOTAL = "total|shots|n_?shots|num_shots|count_total|total_(counts?|shots)|n_total|repetitions|reps"


def circuit_column(headings: Headings) -> dict[str, int] | None:
    """Beside a setting, a circuit's name is only a remark. Above a sure circuit, any heading will do."""
    if headings.playing("setting"):
        return None
    cells = dict(enumerate(headings.below[: len(headings.written)]))
    named = list(matches(headings, _NAMES))
    sure = [
        index for index, cell in cells.items() if is_surely_circuit(cell) and index not in headings.selecting
    ]
    found = [index for index in sure if index in named] or sure or (named if headings.loose else [])
    return {"circuit": found[0]} if found else None


def _with(others: Callable[[Headings], dict[str, int] | None]) -> Callable[[Headings], dict[str, int] | None]:
    def columns(headings: Headings) -> dict[str, int] | None:
        circuit = circuit_column(headings)
        return circuit | more if circuit and (more := others(headings)) else None

    return columns


def _count_and_total(headings: Headings) -> dict[str, int] | None:
    counted, totals = matches(headings, _ONE_OUTCOME), list(matches(headings, _TOTAL))
    if len(counted) != 1 or len(totals) != 1:
        return None
    ((index, found),) = counted.items()
    return {f"count of {int(found['bit'] not in ('0', 'zeros'))}": index, "total": totals[0]}


def _dictionaries(headings: Headings) -> dict[str, int] | None:
    found = [
        index for index, cell in enumerate(headings.below) if re.match(r"""(\w+\()?[{\[]\s*['"(]*\d""", cell)
    ]
    return {"collection": found[0]} if len(found) == 1 else None


COUNTS = TableKind(("circuit", "outcome", "counts"), (), circuit_column)
OTHERS = (
    TableKind(("circuit", "total"), (), _with(_count_and_total), last_resort=True),
    TableKind(("circuit", "collection"), (), _with(_dictionaries), last_resort=True),
    TableKind(("circuit", "outcome"), (), circuit_column, last_resort=True),
)


def circuit_entries(columns: Columns) -> dict[str, Any]:
    """The entries that only a table of circuits has."""
    if "circuit" not in columns.layout.columns:
        return {}
    if not are_circuits((cell for (cell,) in columns.cells("circuit")), are_called_so=True):
        # Beside outcomes, the text cannot be a bare matrix either.
        raise (FileError if "outcome" in columns.layout.columns else NoHeaderError)(
            f"the column {columns.heading('circuit')!r} holds no sequences of gates, such as GxGy or "
            "'x90 y90'; if it holds the settings, give --setting-column",
            option="--setting-column NAME",
        )
    for bit in "01":
        if f"count of {bit}" in columns.layout.columns:
            counted = columns.entry(f"count of {bit}")
            rest = {"from": columns.entry("total"), "minus": counted}
            return {"counts": [counted, rest], "outcome": {"labels": [bit, str(1 - int(bit))]}}
    return {}
