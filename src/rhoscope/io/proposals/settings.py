"""The option `settings`, for rows of counts that carry no labels."""

import math
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from rhoscope.core.errors import FileError, OptionError
from rhoscope.io.builder.labels import listed_labels
from rhoscope.io.containers.fields import some
from rhoscope.io.options import ReadOptions
from rhoscope.measurements.pauli_settings import all_settings

ORDERS = ("last-fastest", "first-fastest")


class Labels(NamedTuple):
    """Settings as the file would write them, their entry in a description, and where they come from."""

    labels: Sequence[str]
    entry: dict[str, Any]
    origin: str

    @property
    def note(self) -> str:
        return f"settings in the order {some(self.labels, 4)} ({self.origin})"


def qubits_of_all(settings: int) -> int | None:
    """The number of qubits that have this many Pauli settings."""
    qubits = round(math.log(max(settings, 1), 3))
    return qubits if qubits and 3**qubits == settings else None


def is_order(settings: object) -> bool:
    return isinstance(settings, str) and settings in ORDERS


def all_in_order(qubits: int, options: ReadOptions) -> Labels:
    is_first = options.settings == "first-fastest"
    entry = {
        "product": list("XYZ"),
        "fastest": "first" if is_first != (options.bit_order == "qiskit") else "last",
    }
    labels = [setting[:: -1 if is_first else 1] for setting in all_settings(qubits)]
    return Labels(labels, entry, "as given" if options.settings else "assumed; --settings gives another")


def given_labels(options: ReadOptions, count: int | None = None) -> Labels:
    """The option's labels, for this many rows: an order, a list, a text with commas, or a file."""
    given: Any = options.settings
    if is_order(given):
        if (qubits := qubits_of_all(count or 0)) is None:
            raise OptionError(
                f"--settings {given} needs all 3^n settings, and the file has {count}; list them instead"
            )
        return all_in_order(qubits, options)
    if isinstance(given, os.PathLike) or (isinstance(given, str) and "." in given):
        labels, entry = listed_labels(os.fspath(given), "setting"), {"labels": os.fspath(given)}
    else:
        labels = (
            given.replace(",", " ").split() if isinstance(given, str) else [str(label) for label in given]
        )
        entry = {"labels": labels}
    if not labels or count not in (None, len(labels)):
        raise OptionError(f"--settings lists {len(labels)} settings, and the file has {count}")
    return Labels(labels, entry, "as given")


def labels_of_rows(options: ReadOptions, count: int, what: str, hints: Sequence[str] = ()) -> Labels:
    """Labels for so many unlabelled rows. With a stated measurement, they are the rows' numbers."""
    if options.settings is not None:
        return given_labels(options, count)
    if options.measurement is None:
        raise settings_needed(count, what, hints)
    return Labels(
        numbers := [str(row) for row in range(count)], {"labels": numbers}, "those of the measurement"
    )


def settings_needed(count: int, what: str, hints: Sequence[str] = ()) -> FileError:
    """`hints` name what else in the file may state them. No usual order is suggested against those."""
    if hints:
        return FileError(
            f"the file has {count} {what}, and {' and '.join(hints[:3])} may state their settings, but is "
            "not understood; give --settings as a list such as XX,XY, or write a description",
            code="unknown-measurement",
            option="--settings LIST",
        )
    complete = qubits_of_all(count) is not None
    ways = "a list such as XX,XY" + (
        f", or as {ORDERS[0]} (XX, XY, ...) or {ORDERS[1]} (XX, YX, ...)" if complete else ""
    )
    return FileError(
        f"the file has {count} {what}, and does not name their settings; give --settings as {ways}",
        code="unknown-measurement",
        option=f"--settings {ORDERS[0] if complete else 'LIST'}",
    )
