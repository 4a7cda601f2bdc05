"""Arrays of one length, and JSON's records, as the text of a table. They then follow the rules of tables."""

import csv
import io
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rhoscope.io.containers.arrays import Arrays
from rhoscope.io.containers.limits import require_size
from rhoscope.io.containers.numbers import number_text
from rhoscope.io.containers.table import bare_label

_BYTES_PER_CELL = 20


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return number_text(value)
    if isinstance(value, dict | list):
        return json.dumps(value, default=str).replace('"', "'")
    text = value.decode(errors="replace") if isinstance(value, bytes) else "" if value is None else str(value)
    return text.replace("\n", " ")


def table_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([_cell(value) for value in row] for row in rows)
    return stream.getvalue()


def records_text(records: list[Any]) -> str | None:
    if not all(isinstance(record, dict) for record in records):
        return None
    header = list(dict.fromkeys(key for record in records for key in record))
    require_size(_BYTES_PER_CELL * len(header) * len(records), "the table", copies=5)
    return table_text(header, ([record.get(key) for key in header] for record in records))


def columns_text(arrays: Arrays) -> str | None:
    """The table of the largest set of lists that have one length."""
    by_length = defaultdict(list)
    for name, array in arrays.items():
        if len(array.shape) == 1:
            by_length[array.shape[0]].append(name)
    length, names = max(by_length.items(), key=lambda item: len(item[1]), default=(0, []))
    if len(names) < 2:
        return None
    require_size(_BYTES_PER_CELL * len(names) * length, "the table", copies=5)
    header = [name.rpartition("/")[2] for name in names]
    return table_text(header, zip(*(arrays[name].read().tolist() for name in names), strict=True))


def labelled_text(numbers: Any) -> str | None:
    """The table of one number a label, such as {"HV": 324} or {"XI": 0.03}, less any metadata."""
    if not isinstance(numbers, Mapping) or "".join(numbers).isdigit():
        return None
    rows = [(key, value) for key, value in numbers.items() if isinstance(value, int | float)]
    for letters, header in (("HVDARLPM", ("setting", "counts")), ("IXYZ", ("observable", "value"))):
        labels = [key for key, _ in rows if re.fullmatch(f"[{letters}]+", bare_label(key))]
        if len(labels) > max(2, len(rows) / 2) and "counts" not in numbers:
            # A misspelt label is an error, and no metadata.
            return table_text(
                header, [row for row in rows if row[0] in labels or len(row[0]) == len(labels[0])]
            )
    return None
