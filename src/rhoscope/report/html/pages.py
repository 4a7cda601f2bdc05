"""Filling the templates. Every value is escaped, and nothing is ever marked as safe."""

import hashlib
import os
import platform
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from rhoscope._version import __version__
from rhoscope.core.errors import FileError
from rhoscope.core.files import atomic_write
from rhoscope.core.text import printable
from rhoscope.data import Data
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.data.quadratures import Quadratures
from rhoscope.data.shots import Shots
from rhoscope.report.html import numbers, wording
from rhoscope.report.quoting import capitalised
from rhoscope.report.record import Record

FilePath = str | os.PathLike[str]
PAGE_VERSION = 1


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("rhoscope.report.html"),
        autoescape=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value), lines=True),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["capitalize"] = capitalised
    return templates


def _is_file(path: FilePath) -> bool:
    try:
        return Path(path).is_file()
    except OSError:  # The name of a state may be too long for a path.
        return False


def _sha256(path: FilePath) -> str:
    try:
        with Path(path).open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from error


def _data_hash(data: Data | Shots | Quadratures | CircuitCounts | None) -> tuple[str, str]:
    """What the data consists of, and the hash of that."""
    if isinstance(data, Shots):
        return "Shots", hashlib.sha256(np.ascontiguousarray(data.bits).data).hexdigest()
    if isinstance(data, Quadratures):
        return "Samples", hashlib.sha256(data.samples.tobytes()).hexdigest()
    if isinstance(data, CircuitCounts):
        return "Counts", hashlib.sha256(np.ascontiguousarray(data.counts, "<f8").data).hexdigest()
    observed = np.ascontiguousarray([] if data is None else data.observed, "<f8")
    return "Counts" if data and data.counts is not None else "Values", hashlib.sha256(
        observed.data
    ).hexdigest()


def _filled(template: str, record: Record, **values: Any) -> str:
    shared = {"record": record, "verdict": wording.verdict(record), "tables": numbers.tables}
    return _templates().get_template(template).render(**shared, **values)


def write(
    record: Record, path: FilePath, *, title: str = "", command: str = "", inputs: Iterable[FilePath] = ()
) -> None:
    """Write the report, whole or not at all. It lists the hashes of those `inputs` that are files."""
    from rhoscope.report.html.pictures import images

    page = _filled(
        "report.html",
        record,
        title=title or f"{record.subject.capitalize()} reconstruction",
        checks=wording.checks(record),
        figures=numbers.gauges(record),
        interval_notes=wording.interval_notes(record),
        images=images,
        command=command,
        hashes=[(Path(file).name, _sha256(file)) for file in inputs if _is_file(file)],
        data_hash=_data_hash(record.data),
        version=__version__,
        page_version=PAGE_VERSION,
        libraries=f"Python {platform.python_version()}, NumPy {np.__version__}",
        made=datetime.now(UTC),
    )
    with atomic_write(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def card(record: Record) -> str:
    """A fragment for a notebook. It draws no plots, and takes its colours from the notebook's theme."""
    return _filled("card.html", record)
