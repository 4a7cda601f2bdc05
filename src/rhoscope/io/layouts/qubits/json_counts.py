"""Pauli counts as JSON: {"XZ": {"00": 480, "11": 520}}."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, repeat
from typing import Any

from rhoscope.core.errors import FileError
from rhoscope.data import Data
from rhoscope.io.containers.json_text import parse_json
from rhoscope.io.containers.limits import require_size
from rhoscope.io.containers.table import Table
from rhoscope.io.layouts.frequencies import with_shots
from rhoscope.io.layouts.qubits import pauli_counts
from rhoscope.io.options import DECLARATIONS, ReadOptions

_SHAPE = 'expected counts such as {"XZ": {"00": 480, "11": 520}}'
_MEMORY_PER_CHARACTER = 7


def _keys_and_values(pairs: list[tuple[str, Any]]) -> tuple[tuple[Any, ...], ...]:
    """An object as two tuples, because a dict would drop all but one of a repeated key."""
    return tuple(zip(*pairs, strict=True)) or ((), ())


def read_json(text: str, options: ReadOptions) -> Data:
    """Read the object as the rows of a Pauli table, so that both formats follow the same rules."""
    require_size(len(text), "the JSON", copies=_MEMORY_PER_CHARACTER)
    document = parse_json(text, object_pairs_hook=_keys_and_values, parse_int=sys.intern, parse_float=str)
    if not isinstance(document, tuple):
        raise FileError(f"the JSON is not an object; {_SHAPE}")

    entries = list(zip(*document, strict=True))
    options = options.completed_by({key: str(value).lower() for key, value in entries if key in DECLARATIONS})
    entries = [(setting, outcomes) for setting, outcomes in entries if setting not in DECLARATIONS]
    for setting, outcomes in entries:
        if not isinstance(outcomes, tuple):
            raise FileError(f"entry {setting!r} does not map outcomes to counts; {_SHAPE}")

    def rows() -> Iterator[tuple[str, str, str]]:
        for setting, (outcomes, counts) in entries:
            yield from zip(repeat(setting), outcomes, map(str, counts))

    def place(row: int) -> str:
        setting, outcome, _ = next(islice(rows(), row, None))
        return f"entry [{setting!r}][{outcome!r}]"

    table = Table.from_rows(rows(), {"setting": 0, "outcome": 1, "counts": 2}, place)
    return with_shots(pauli_counts.read(table, replace(options, decimal=".")), options.shots)
