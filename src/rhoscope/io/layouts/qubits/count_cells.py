"""All the outcomes of a setting in one place: a dictionary of counts, a list of counts, or a list of shots.

They come from JSON, from arrays named for settings, or from a table's cells. Nothing is evaluated.
"""

import re
import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from rhoscope.core.errors import FileError
from rhoscope.io.containers.json_text import entries
from rhoscope.io.containers.table import Table, bare_label
from rhoscope.io.layouts.qubits import pauli_counts
from rhoscope.io.layouts.records import Record, noted
from rhoscope.io.layouts.tables.arrangement import TableKind
from rhoscope.io.layouts.tables.column_names import Headings
from rhoscope.io.options import ReadOptions

_WRAPPER = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*)\)")
_AROUND = re.compile(r"^\w+\((?=[{\[])|(?<=[}\]])(?:, ?dtype=\w+)?\)$")
_PAIR = re.compile(r"""\s*+(\([^()]*+\)|[^:,{}()]++)\s*+:([^,{}]++)(?:,|$)""")
_DICTIONARY = re.compile(r"""(\w+\()?\{\s*(np\.\w+\()?['"(]*[-+\d]""")
_LIST = re.compile(r"""(\w+\()?\[[\s\['"(]*(np\.\w+\(['"]?)?[-+\d]|([01]+[ ;,]+){3}[01]""")


def parse_collection(cell: str) -> Any:
    """The dictionary or list that Python printed as this text."""
    text = _AROUND.sub("", _WRAPPER.sub(r"\1", cell))
    if "..." in text:
        raise ValueError("was shortened with ..., so shots are lost; save them in full")
    if text.startswith("{"):
        pairs, place, body = [], 0, text[1:].removesuffix("}").rstrip()
        while match := _PAIR.match(body, place):
            pairs.append((match[1].strip(" '\""), match[2].strip(" '\"")))
            place = match.end()
        if place < len(body) or not text.endswith("}"):
            raise ValueError("is no dictionary of counts such as {'00': 480, '11': 520}")
        return _Pairs(pairs)
    if text.count("[") != text.count("]"):
        raise ValueError("lacks a bracket; is it cut short?")
    if inner := re.findall(r"[\[(]([^\[\]()]*)[\])]", text[1:-1]):
        return [re.split(r"[\s,]+", shot.strip(" ,")) for shot in inner]
    if "'" in text or '"' in text:
        return re.findall(r"""['"]([^'"]*)['"]""", text)
    words = re.findall(r"[^\s,;\[\]]+", text)
    is_numeric = text.startswith("[") and all(
        re.fullmatch(r"-?(0|[1-9]\d{0,17})(\.\d*)?(e[-+]?\d+)?", word) for word in words
    )
    return [float(word) for word in words] if is_numeric else words


class _Pairs(list[tuple[str, str]]):
    """A dictionary's entries."""


def _number(value: Any) -> str:
    return str(
        int(value) if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()) else value
    )


def _are_counts(label: str, value: Any) -> bool | None:
    """Whether a list has a count for each outcome; None if it may as well be so many shots."""
    if not isinstance(value, list) or len(value) != 2 ** min(len(bare_label(label)), 40):
        return False
    if not all(isinstance(item, int | float) and item >= 0 for item in value):
        return False
    return any(item >= len(value) or item % 1 for item in value) or None


def _outcomes(value: Any, as_counts: bool) -> Iterable[tuple[str, Any]]:
    if isinstance(value, dict):
        return entries(value)
    if isinstance(value, _Pairs):
        return value
    if as_counts:
        return (
            (format(index, f"0{len(value).bit_length() - 1}b"), count) for index, count in enumerate(value)
        )
    return Counter(
        " ".join(map(_number, shot)) if isinstance(shot, list) else _number(shot) for shot in value
    ).items()


def read_collected(
    settings: Sequence[tuple[str, Any]], place: Callable[[int, str], str], options: ReadOptions
) -> Record:
    """Read each setting's collection as rows of a Pauli table, so that all follow the same rules."""
    verdicts = {_are_counts(label, value) for label, value in settings}
    if verdicts == {None}:
        raise FileError(
            "each list could be the counts of all outcomes, or as many shots; write a dictionary of counts"
        )
    as_counts = False not in verdicts

    def rows() -> Iterator[tuple[str, str, str, int]]:
        for number, (label, value) in enumerate(settings):
            for outcome, count in _outcomes(value, as_counts):
                yield label, outcome, str(count), number

    def place_of(row: int) -> str:
        _, outcome, _, number = next(islice(rows(), row, None))
        return place(number, outcome)

    table = Table.from_rows(rows(), {"setting": 0, "outcome": 1, "counts": 2}, place_of)  # type: ignore[arg-type]
    data = pauli_counts.read(table, replace(options, decimal="."))
    if as_counts:
        return noted(data, "each list has the counts of the outcomes in binary order")
    has_lists = any(not isinstance(value, Mapping | _Pairs) for _, value in settings)
    return noted(data, "each entry of a list is one shot") if has_lists else data


def _collections(headings: Headings) -> dict[str, int] | None:
    """The column whose cells hold a collection. A list with an entry for each qubit is one outcome."""
    cells = headings.below[: len(headings.written)]
    qubits = sum(
        len(label) for label in (bare_label(cell[:2000]) for cell in cells) if not label.strip("XYZ")
    )
    found = [index for index, cell in enumerate(cells) if _DICTIONARY.match(cell)]
    for index, cell in enumerate(cells):
        if _LIST.match(cell) and len(re.findall(r"\d", re.sub(r"\.0*\b|np\.\w+", "", cell))) > qubits + 2 * (
            index in headings.playing("outcome")
        ):
            found.append(index)
    if headings.counts_column is not None:
        found = [index for index in found if index in headings.called(headings.counts_column)]
    if len(found) > 1:
        names = [headings.written[index] for index in found]
        raise FileError(
            f"columns {' and '.join(map(repr, names))} could both be counts; choose with --counts-column",
            code="ambiguous-column",
            option=f"--counts-column {shlex.quote(names[0])}",
        )
    return {"collection": found[0]} if found else None


def read(table: Table, options: ReadOptions) -> Record:
    setting, cells = table.columns["setting"], table.columns["collection"]
    values = cells.parse(parse_collection)
    settings = [
        (setting.texts[label], values[code]) for label, code in zip(setting.codes, cells.codes, strict=True)
    ]
    data = read_collected(settings, lambda row, _: cells.place(row), options)
    return noted(data, f"the outcomes are in the column {table.headings['collection'][:30]!r}")


KIND = TableKind(
    ("setting", "collection"),
    (),
    read,
    patterned=_collections,
    labels=pauli_counts.PAULI_LABEL,
    last_resort=True,
)
