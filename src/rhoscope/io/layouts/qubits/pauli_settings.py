"""The option `settings`, for rows of counts that carry no labels."""

import math
import os
from pathlib import Path

from rhoscope.core.errors import FileError, OptionError, concerning
from rhoscope.io.containers.table import bare_label
from rhoscope.io.containers.text import content_lines, read_text
from rhoscope.io.options import ReadOptions
from rhoscope.measurements.pauli_settings import all_settings

ORDERS = ("last-fastest", "first-fastest")


def qubits_of_all(settings: int) -> int | None:
    """The number of qubits that have this many Pauli settings."""
    qubits = round(math.log(max(settings, 1), 3))
    return qubits if qubits and 3**qubits == settings else None


def in_order(qubits: int, order: str | None) -> list[str]:
    return [setting[:: -1 if order == "first-fastest" else 1] for setting in all_settings(qubits)]


def order_in_words(labels: list[str]) -> str:
    return f"settings in the order {', '.join(labels[:4])}{', ...' if labels[4:] else ''}"


def split(settings: object) -> list[str]:
    """The labels in a list, a text with commas, or a file with one on each line."""
    if isinstance(settings, os.PathLike) or (isinstance(settings, str) and "." in settings):
        with concerning(f"the settings {settings}"):
            lines = content_lines(read_text(Path(settings)))
        if len(lines) > 1:
            return [bare_label(line.replace('"', "").replace(";", "")) for line in lines]
        settings = "".join(lines)
    if isinstance(settings, str):
        return settings.replace(",", " ").split()
    return [str(setting) for setting in settings]  # type: ignore[attr-defined]


def is_order(settings: object) -> bool:
    return isinstance(settings, str) and settings in ORDERS


def given_settings(options: ReadOptions, count: int) -> list[str]:
    """The option's labels, for this many rows."""
    given = options.take("settings")
    if is_order(given):
        if (qubits := qubits_of_all(count)) is None:
            raise OptionError(
                f"--settings {given} needs all 3^n settings, and the file has {count}; list them instead"
            )
        return in_order(qubits, given)
    if len(labels := split(given)) != count:
        raise OptionError(f"--settings lists {len(labels)} settings, and the file has {count}")
    return labels


def labels_of_rows(options: ReadOptions, count: int, what: str) -> list[str]:
    """Labels for so many unlabelled rows. With a stated measurement, they are the rows' numbers."""
    if options.settings is not None:
        return given_settings(options, count)
    if options.measurement is None:
        raise settings_needed(count, what)
    return [str(row) for row in range(count)]


def settings_needed(count: int, what: str) -> FileError:
    complete = qubits_of_all(count) is not None
    ways = "a list such as XX,XY" + (
        f", or as {ORDERS[0]} (XX, XY, ...) or {ORDERS[1]} (XX, YX, ...)" if complete else ""
    )
    return FileError(
        f"the file has {count} {what}, and does not name their settings; give --settings as {ways}",
        code="unknown-measurement",
        option=f"--settings {ORDERS[0] if complete else 'LIST'}",
    )
