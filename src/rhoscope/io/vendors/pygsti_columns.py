"""What the columns of pyGSTi's text count, and which bits the names of its outcomes stand for."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

from rhoscope.core.errors import FileError
from rhoscope.data.circuits.parsing import parse_circuit
from rhoscope.io.containers.fields import some

Counts: TypeAlias = dict[str, float]
_COLUMN = re.compile(
    r"(?:(?P<set>\S+) +)?(?:(?P<total>count +total)|(?P<outcome>\S+) +(?P<what>count|frequency))",
    re.IGNORECASE,
)
_OLD_BITS = {"minus": "0", "plus": "1", "upup": "00", "updn": "01", "dnup": "10", "dndn": "11"}
_REMAINDER = "the rest"
_EXAMPLE = "'## Columns = 0 count, 1 count'"
_FEWEST_TELLING = 20
_CLEAR_MAJORITY = 0.75


class Row(NamedTuple):
    """A circuit with the words that follow it, or with its lines of times, outcomes and repetitions."""

    number: int
    circuit: str
    words: list[str]
    series: dict[str, list[str]]


def assumed_columns(rows: Sequence[list[float]]) -> str:
    """pyGSTi's default has changed over the years, so the numbers themselves must tell."""
    columns = list(zip(*rows, strict=False))
    if len(columns) >= 2 and not any(map(any, columns)):
        return "0 count, 1 count"
    # A column of outcomes, as in a table with a row for each.
    if len(columns) >= 2 and not set(columns[0]) <= {0, 1, 10, 11}:
        first, second = columns[:2]
        has_total = all(a <= b for a, b in zip(first, second, strict=True))
        if (
            has_total
            and not any(map(any, columns[2:]))
            and (len(set(second)) == 1 or len(rows) >= _FEWEST_TELLING)
        ):
            return f"1 {'frequency' if max(first) <= 1 else 'count'}, count total"
        is_largest = [all(row[place] == max(row) for row in rows) for place in range(len(columns))]
        if len(columns) in (2, 4) and not any(is_largest):
            outcomes = product("01", repeat=len(columns) // 2)
            return ", ".join(f"{''.join(bits)} count" for bits in outcomes)
    raise FileError(
        f"nothing says what the numbers after each circuit count; begin the file with a line such as "
        f"{_EXAMPLE}, or name the columns, as in --columns circuit,0,1 or circuit,1,total or "
        "circuit,outcome,counts",
        code="ambiguous-column",
        option="--columns NAMES",
    )


def _counts(columns: dict[str, tuple[int, bool]], total: float | None, numbers: list[float]) -> Counts:
    counts = {outcome: numbers[place] for outcome, (place, _) in columns.items()}
    if total is None:
        return counts
    for outcome, (_, is_frequency) in columns.items():
        if is_frequency:
            count = counts[outcome] * total
            # A frequency is printed to a few digits only.
            counts[outcome] = round(count) if abs(count - round(count)) < 1e-6 + 1e-4 * total else count
    if (rest := total - sum(counts.values())) < -1e-4 * total - 1e-9:
        raise FileError(
            f"the counts add up to {sum(counts.values()):g}, which exceeds their total of {total:g}"
        )
    width = len(_OLD_BITS.get(first := next(iter(counts)), first)) if counts else 1
    is_whole = len(counts) >= (2 ** min(width, 20) if _OLD_BITS.get(first, first).isdigit() else 2)
    if is_whole and rest > 1e-4 * total:
        raise FileError(f"the counts add up to {sum(counts.values()):g}, and not to their total of {total:g}")
    return counts if is_whole else counts | {_REMAINDER: max(rest, 0)}


def by_columns(header: str) -> Callable[[list[float]], dict[str, Counts]]:
    """From a row's numbers to the counts of each data set. As in pyGSTi, surplus numbers are ignored."""
    names = [name.strip(' "') for name in re.split("[,;]", header)]
    columns, totals = defaultdict[str, dict[str, tuple[int, bool]]](dict), dict[str, int]()
    for place, name in enumerate(names):
        if not (found := _COLUMN.fullmatch(name)):
            raise FileError(f"the column {name!r:.40} is no count, frequency or total, as in {_EXAMPLE}")
        if found["total"]:
            totals[found["set"] or ""] = place
        elif found["outcome"] in (own := columns[found["set"] or ""]):
            raise FileError(f"the header has two columns for {name!r:.40}")
        else:
            own[found["outcome"]] = place, found["what"].lower() == "frequency"
    for name, own in columns.items():
        if name not in totals and (len(own) < 2 or any(is_frequency for _, is_frequency in own.values())):
            raise FileError(
                f"the columns {header!r:.80} need a '{f'{name} count total'.strip()}' beside them"
            )

    def read(numbers: list[float]) -> dict[str, Counts]:
        if len(numbers) < len(names):
            raise FileError(
                f"the header names {len(names)} columns of counts, and this row has {len(numbers)}"
            )
        return {
            name: _counts(own, numbers[totals[name]] if name in totals else None, numbers)
            for name, own in columns.items()
        }

    return read


def _by_empty_circuit(names: list[str], rows: Sequence[tuple[Row, Counts]]) -> dict[str, str]:
    """Of two outcomes such as dark and bright, 0 is the one that the qubit starts in."""
    empty = [counts for row, counts in rows if not parse_circuit(row.circuit)]
    totals = {name: sum(counts.get(name, 0) for counts in empty) for name in names}
    if len(names) != 2 or max(totals.values()) <= _CLEAR_MAJORITY * sum(totals.values()):
        raise FileError(
            f"the outcomes {some(names)} are no bits of one or two qubits; name them by their bits, as in "
            f"{_EXAMPLE}",
            code="unknown-outcome",
        )
    return dict(zip(sorted(names, key=totals.__getitem__), "10", strict=True))


def as_bits(rows: Sequence[tuple[Row, Counts]]) -> tuple[dict[str, str], list[str]]:
    """The bits of each outcome, and notes. A remainder is filed under the outcome that it stands for."""
    names = list(dict.fromkeys(name for _, counts in rows for name in counts))
    seen = list(dict.fromkeys(name for _, counts in rows for name, count in counts.items() if count))
    if within := [name for name in seen if ":" in name]:
        raise FileError(
            f"outcomes such as {within[0]!r:.20} come from a measurement within the circuit, which a gate "
            "set does not have here; remove those circuits",
            code="unknown-outcome",
        )
    bits = {name: _OLD_BITS.get(name, name) for name in names if ":" not in name and name != _REMAINDER}
    if not all(each.isdigit() for each in bits.values()):
        bits = _by_empty_circuit(names, rows)
        return bits, [f"{min(bits, key=bits.__getitem__)} is outcome 0, as the empty circuit shows"]
    if len(widths := {len(bits[name]) for name in seen if name in bits} or set(map(len, bits.values()))) > 1:
        raise FileError(
            f"the outcomes have {min(widths)} to {max(widths)} bits, so the file holds experiments "
            "on different qubits; give each its own file",
            code="unknown-outcome",
        )
    bits = {name: each for name, each in bits.items() if len(each) in widths}
    notes = [f"{name} is outcome {each}" for name, each in bits.items() if name != each]
    for _, counts in rows:
        if _REMAINDER in counts:
            known = {bits.get(name): name for name in counts}
            every = map("".join, product("01", repeat=min(*widths, 8)))
            if len(missing := [each for each in every if each not in known]) != 1:
                raise FileError(f"a total can stand in for one outcome, but {some(missing)} have no column")
            name = next((name for name, each in bits.items() if each == missing[0]), missing[0])
            counts[name], bits[name] = counts.pop(_REMAINDER), missing[0]
    if len(set(bits.values())) < len(bits):
        raise FileError(f"the outcomes {some(bits)} name one outcome twice", code="unknown-outcome")
    # Outcomes that never came still need a column.
    unseen = map("".join, product("01", repeat=width)) if (width := min(widths)) <= 2 else ()
    return bits | {each: each for each in unseen if each not in bits.values()}, notes
