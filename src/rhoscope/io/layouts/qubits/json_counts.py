"""Counts keyed by their settings, {"XZ": {"00": 480, "11": 520}}, anywhere in a document."""

import re
import shlex
from collections.abc import Iterator
from itertools import islice
from typing import Any

from rhoscope.core.errors import FileError
from rhoscope.io.containers.json_text import entries
from rhoscope.io.containers.table import bare_label
from rhoscope.io.layouts.frequencies import with_shots
from rhoscope.io.layouts.qubits.count_cells import read_collected
from rhoscope.io.layouts.qubits.pauli_settings import given_settings, labels_of_rows, order_in_words
from rhoscope.io.layouts.records import Record, noted
from rhoscope.io.options import DECLARATIONS, ReadOptions

SHAPE = 'expected counts such as {"XZ": {"00": 480, "11": 520}}'
_OUTCOME = re.compile(r"0x[0-9a-f]+|[-+−\d ,.|>⟩()\[\]b]+|[gef]+|lost", re.IGNORECASE)
_INNER = ("counts", "memory", "samples", "bitstrings", "outcomes", "probabilities")
_ONE_SHOT = {"0", "1", "-1", "0.0", "1.0", "-1.0", "[0]", "[1]", "True", "False"}
_KEYS_LISTED = 6


def is_counts(value: Any) -> bool:
    """Whether this is a dictionary from outcomes to numbers."""
    if not isinstance(value, dict) or not value:
        return False
    return all(
        _OUTCOME.fullmatch(key) and not isinstance(count, dict | list)
        for key, count in islice(value.items(), 3)
    )


def _is_setting(key: str) -> bool:
    # Most keys of a large file are outcomes, which are dismissed at once.
    return not key.isdigit() and bool(re.fullmatch("[XYZ]+", bare_label(key)))


def _is_like_a_setting(key: str, value: Any) -> bool:
    return isinstance(value, list) and 2 * sum(letter in "XYZ" for letter in key) >= max(len(key), 2)


def _unwrapped(value: Any) -> Any:
    """The counts of a setting that has its own metadata."""
    if isinstance(value, dict) and not is_counts(value):
        return next((value[key] for key in _INNER if isinstance(value.get(key), dict | list)), value)
    return value


def walk(node: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Every object and list of objects in a document, with its path."""
    if isinstance(node, dict):
        children: Any = () if is_counts(node) else node.items()
    elif isinstance(node, list) and node and isinstance(node[0], dict):
        children = enumerate(node)
    else:
        return
    yield path, node
    for key, child in children:
        yield from walk(child, f"{path}/{key}" if path else str(key))


def chosen_path(paths: list[str], options: ReadOptions) -> str | None:
    """The one among these places in a document that the option `array` leaves, if any."""
    if options.array is not None:
        wanted = options.array.strip("/")
        paths = [wanted] if wanted in paths else [path for path in paths if path.startswith(wanted + "/")]
    if len(paths) > 1:
        raise FileError(
            f"the keys {', '.join(map(repr, paths)):.200} all hold counts; choose one with --array",
            code="ambiguous-array",
            option=f"--array {shlex.quote(paths[0] or '/')}",
        )
    return paths[0] if paths else None


def is_keyed(node: Any) -> bool:
    if not isinstance(node, dict):
        return False
    values = {key: _unwrapped(value) for key, value in node.items() if _is_setting(key)}
    if any(is_counts(value) for value in values.values()):
        return True
    # x and y alone are as likely the axes of a map, and z its values.
    lists = [
        key
        for key, value in values.items()
        if isinstance(value, list) and value and not isinstance(value[0], dict)
    ]
    return any(len(key) > 1 and key.isupper() for key in lists) or (
        len(lists) > 0 and all(map(str.isupper, lists)) and _are_whole(node)
    )


def _are_whole(node: dict[str, Any]) -> bool:
    """Whether the lists hold only what one qubit's shots or counts can."""
    lists = {key: value for key, value in node.items() if isinstance(value, list)}
    return all(
        _is_setting(key) and (len(value) == 2 or set(map(str, value)) <= _ONE_SHOT)
        for key, value in lists.items()
    )


def _listed_settings(document: Any, path: str, count: int, options: ReadOptions) -> list[str]:
    """The settings of a list of dictionaries: from the option, or from a list beside it."""
    if options.settings is not None:
        return given_settings(options, count)
    parent = dict(walk(document))[path.rpartition("/")[0]]
    beside = [
        value
        for value in (parent.values() if isinstance(parent, dict) else ())
        if isinstance(value, list) and len(value) == count and all(_is_setting(str(item)) for item in value)
    ]
    return (
        [str(item) for item in beside[0]]
        if len(beside) == 1
        else labels_of_rows(options, count, "dictionaries of counts")
    )


def read(document: Any, options: ReadOptions) -> Record | None:
    """The counts, or None if the document has none in these forms."""
    nodes = {
        path: node
        for path, node in walk(document)
        if is_keyed(node)
        or (
            isinstance(node, list)
            and all(is_counts(_unwrapped(item)) for item in node)
            and not _has_labels(node[0])
        )
    }
    if (path := chosen_path(list(nodes), options)) is None:
        return None
    options.take("array")
    node, notes = nodes[path], [f"the key {path}"] if path else []
    if isinstance(node, list):
        labels = _listed_settings(document, path, len(node), options)
        settings = list(zip(labels, map(_unwrapped, node), strict=True))
        notes.append(order_in_words(labels))
    else:
        settings, unread = [], []
        for key, value in ((key, _unwrapped(value)) for key, value in entries(node)):
            if _is_setting(key) and not isinstance(value, dict | list):
                raise FileError(f"entry {key!r} does not map outcomes to counts; {SHAPE}")
            # Counts under a misspelt setting are an error, and no metadata.
            if _is_setting(key) or is_counts(value) or _is_like_a_setting(key, value):
                settings.append((key, value))
            elif key not in DECLARATIONS:
                unread.append(key[:30])
        if unread:
            notes.append(
                f"keys not read: {', '.join(unread[:_KEYS_LISTED])}{', ...' if unread[_KEYS_LISTED:] else ''}"
            )
    options.log.applied.add("outcome_bits")
    data = read_collected(settings, lambda at, outcome: f"entry [{settings[at][0]!r}][{outcome!r}]", options)
    return noted(with_shots(data, options), *notes)


def _has_labels(record: dict[str, Any]) -> bool:
    """Whether a record names its own setting, which makes it a row of a table."""
    return any(isinstance(value, str | list) and _is_setting(str(value)[:5000]) for value in record.values())
