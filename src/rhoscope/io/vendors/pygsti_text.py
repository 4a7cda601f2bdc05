"""pyGSTi's data sets as text, old and new, turned into a table with a column for each outcome."""

import csv
import io
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from rhoscope.core.errors import FileError, concerning
from rhoscope.data.circuits.parsing import parse_circuit
from rhoscope.data.circuits.recognition import is_surely_circuit
from rhoscope.io.containers.numbers import number_text
from rhoscope.io.containers.text import is_comment, lines_of
from rhoscope.io.vendors.pygsti_columns import Counts, Row, as_bits, assumed_columns, by_columns

DATA_SET = "data_set"
_DIRECTIVE = re.compile(r'[\s"]*#+\s*(Columns|Outcomes|StdOutcomeQubits|Lookup|\w)\s*=(.*)', re.IGNORECASE)
_COLUMNS = re.compile(r"\w +(count|frequency)\b", re.IGNORECASE)
_SEPARATOR = re.compile(r"\s+|,(?![\w ,]*\)(?:@|[\s,]|$))")
_VALUE = re.compile(r"[-+]?\.?\d|--$|BAD$|(plus|minus|up|dn)\w*:")
_SERIES = ("times:", "outcomes:", "repetitions:", "aux:")
_UNQUOTED_LABELS = re.compile(r'(?m)(^|,)([^,"\n]*@\(\w+, ?\w+\))(?=,|$)')
_SPACED_LABELS = re.compile(r"@\((\w+), +(\w+)\)")
_TOP_LINES = 1000


class Converted(NamedTuple):
    table: str
    notes: list[str]
    data_sets: list[str]


def _directives(text: str) -> dict[str, str]:
    found = (_DIRECTIVE.match(line) for line in islice(lines_of(text), _TOP_LINES))
    return {each[1].lower() if each[1][1:] else each[1]: each[2].strip(' \t",;') for each in found if each}


def _content(text: str) -> Iterator[tuple[int, list[str]]]:
    """The words of each line that is no comment, with its number."""
    for number, line in enumerate(lines_of(text), start=1):
        line = "" if is_comment(line) else line.partition("#")[0].replace('"', "")
        line = _SPACED_LABELS.sub(r"@(\1,\2)", line) if ", " in line else line
        if words := list(filter(None, _SEPARATOR.split(line))) if "," in line else line.split():
            yield number, words


def _has_unquoted_labels(text: str) -> bool:
    """Whether it is a table with commas, whose writer took no care of the one in @(0,1)."""
    top = text[:20000]
    return "@(" in top and any(
        "," in line[: found.start(2)] + line[found.end() :][:1]
        for line in top.split("\n")[:50]
        if len(line) < 2000 and (found := _UNQUOTED_LABELS.search(line))
    )


def _is_data_set(text: str) -> bool:
    directives, first = _directives(text), next(_content(text), (0, [""]))[1]
    if _COLUMNS.search(directives.get("columns", "")) or "stdoutcomequbits" in directives:
        return True
    # A table may have its header in a comment.
    has_header = re.search(r"(?im)^\W*(circuit|sequence)s?[,;\t ]+\w+([,;\t ]+\w+)*\s*$", text[:2000])
    return is_surely_circuit(first[0]) and not has_header


def is_pygsti(text: str) -> bool:
    return _is_data_set(text) or _has_unquoted_labels(text)


def _number(word: str) -> float:
    try:
        number = 0 if word == "--" else float(word)
    except ValueError:
        raise FileError(f"the count {word!r:.40} is not a number") from None
    if not 0 <= number < math.inf:
        raise FileError(f"the count {word!r:.40} must be finite and not negative")
    return number


def _rows(text: str, outcomes: list[str]) -> list[Row]:
    """Each circuit with the words after it, and any lines of its time series."""
    rows: list[Row] = []
    for number, words in _content(text):
        if words[0] in _SERIES and rows:
            rows[-1].series[words[0]] = words[1:]
            continue
        is_value = (_VALUE.match(word) or word.rpartition(":")[0] in outcomes for word in words[1:])
        start = next((place for place, found in enumerate(is_value, start=1) if found), len(words))
        # pyGSTi's own names need no spaces, so a word after them is a count, however it is spelt.
        start = 1 if start > 1 and re.match("[G{]", words[0]) and words[1][0] not in "G([@" else start
        with concerning(f"row {number}"):
            parse_circuit(circuit := " ".join(words[:start]))
        rows.append(Row(number, circuit, words[start:], {}))
    return rows


def _of_series(series: dict[str, list[str]]) -> Counts:
    outcomes = series.get("outcomes:", [])
    repetitions = series.get("repetitions:", ["1"] * len(outcomes))
    if len(repetitions) != len(outcomes):
        raise FileError(f"the circuit has {len(outcomes)} outcomes, but {len(repetitions)} repetitions")
    counts: Counts = defaultdict(float)
    for outcome, word in zip(outcomes, repetitions, strict=True):
        counts[outcome] += _number(word)
    return counts


def _of_pairs(words: list[str]) -> Counts:
    pairs = [word.rpartition(":") for word in words]
    if not all(outcome for outcome, _, _ in pairs) or len({pair[0] for pair in pairs}) < len(pairs):
        raise FileError(
            f"expected each outcome once with its count, as in 0:480 1:520, not {' '.join(words)!r:.60}"
        )
    return {outcome: _number(count) for outcome, _, count in pairs}


def _of_shots(words: list[str], letters: dict[str, str]) -> Counts:
    shots = "".join(words)
    if unknown := set(shots) - set(letters):
        raise FileError(f"no line such as '## {min(unknown)} = 0' says which outcome {min(unknown)!r} is")
    return _of_series({"outcomes:": [letters[shot] for shot in shots]})


def _counted(rows: list[Row], directives: dict[str, str]) -> tuple[list[tuple[str, Row, Counts]], list[str]]:
    """The counts of each data set and row by the file's own outcomes, and notes."""
    letters = {key: value for key, value in directives.items() if len(key) == 1}
    are_shots = "columns" not in directives and letters and all(len(row.words) <= 1 for row in rows)
    plain = [row for row in rows if row.words and ":" not in row.words[0] and not are_shots]
    numbers, notes = {}, []
    for row in plain:
        with concerning(f"row {row.number}"):
            numbers[row.number] = list(map(_number, row.words))
    columns = directives.get("columns")
    if plain and columns is None:
        columns = assumed_columns(list(numbers.values()))
        notes.append(f"no header, so the columns are taken for {columns}")
    read = by_columns(columns) if plain and columns else None
    found = []
    for row in rows:
        with concerning(f"row {row.number}"):
            if read and row.number in numbers:
                found += [(name, row, counts) for name, counts in read(numbers[row.number]).items()]
            elif are_shots:
                found.append(("", row, _of_shots(row.words, letters)))
            else:
                found.append(("", row, _of_pairs(row.words) if row.words else _of_series(row.series)))
    if are_shots or any(row.series for row in rows):
        notes.append("each circuit's shots are added up over time")
    return found, notes


# A file is converted for its proposal, and again to build the data.
@lru_cache(maxsize=1)
def converted(text: str) -> Converted:
    if not _is_data_set(text):
        return Converted(_UNQUOTED_LABELS.sub(r'\1"\2"', text), [], [])
    if "lookup" in (directives := _directives(text)):
        raise FileError("circuits that refer to a Lookup file are not read; write them out in full")
    every = _rows(text, [outcome.strip() for outcome in directives.get("outcomes", "").split(",") if outcome])
    rows = [row for row in every if "BAD" not in row.words]
    found, notes = _counted(rows, directives)
    notes += [f"left out {len(every) - len(rows):,} marked BAD"] if len(rows) < len(every) else []
    if not any(any(counts.values()) for _, _, counts in found):
        cause = (
            "all counts are zero, as in a template"
            if any(row.words for row in rows)
            else "there are no counts"
        )
        raise FileError(f"{cause}; write each circuit's counts after it", code="no-counts")
    bits, words = as_bits([(row, counts) for _, row, counts in found])
    outcomes, names = (
        sorted(bits, key=bits.__getitem__),
        list(dict.fromkeys(name for name, _, _ in found if name)),
    )
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(["circuit", *(f"n{bits[outcome]}" for outcome in outcomes), *[DATA_SET] * bool(names)])
    for name, row, counts in found:
        cells = [number_text(float(counts.get(outcome, 0))) for outcome in outcomes]
        writer.writerow([row.circuit, *cells, *[name] * bool(names)])
    return Converted(stream.getvalue(), ["pyGSTi's text", *notes, *words], names)


def listed_circuits(text: str) -> list[str]:
    """The circuits of a list, a template or a data set."""
    return [row.circuit for row in _rows(text, [])]
