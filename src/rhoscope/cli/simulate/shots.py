"""The part of `rhoscope simulate` that gives single shots, on any number of qubits."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from rhoscope import api
from rhoscope.api.shots.plans import UNTARGETED
from rhoscope.api.shots.simulation import simulated_shots
from rhoscope.api.shots.targets import Target, read_target, structured_size
from rhoscope.cli.shared.destinations import SIMULATED
from rhoscope.core.console import standard_output
from rhoscope.core.errors import OptionError, OutputError
from rhoscope.core.files import FORMAT_KEY, atomic_write
from rhoscope.data.shots import Shots
from rhoscope.io.saving.writing import DELIMITER_OF, FORMAT_VERSION, save
from rhoscope.measurements.pauli_settings import all_settings
from rhoscope.shadows.designs import spelled
from rhoscope.shadows.table import distinct_rows

_PLANS = (*UNTARGETED, "plan", "equator")
_MOST_DENSE_QUBITS = 12


def wants_shots(state: str, qubits: int | None, settings: str | None) -> bool:
    """Whether the settings are a plan's name, or the qubits too many for a density matrix."""
    first = (settings or "").split(",")[0].strip()
    if first.partition(":")[0].lower() in _PLANS:
        return True
    return (qubits or len(first) or structured_size(state) or 0) > _MOST_DENSE_QUBITS


def _planned(target: Target, settings: str | None, seed: int) -> Any:
    if settings is None and target.qubits <= _MOST_DENSE_QUBITS:
        return all_settings(target.qubits)
    kind, _, number = (settings or "").strip().lower().partition(":")
    if settings is None or (kind in _PLANS and number and not number.isdecimal()):
        raise OptionError(
            f"give --settings for these {target.qubits} qubits: random:K, haar:K, pairs, plan, plan:K, "
            "equator, or a list",
            option="--settings",
        )
    count = int(number) if number.isdecimal() else None
    if kind in UNTARGETED:
        return api.plan(kind, count, qubits=target.qubits, seed=seed)
    if kind in _PLANS:
        return api.plan(target, count, rule="stabilisers" if kind == "plan" else kind)
    return [label.strip() for label in settings.split(",")]


@contextmanager
def table_stream(output: Path | None) -> Iterator[tuple[TextIO, str]]:
    """Where a table goes, and its delimiter. A file is marked, so that a later simulation may replace it."""
    if output is None:
        with standard_output() as stream:
            yield stream, ","
        return
    with atomic_write(output) as temporary, temporary.open("w", encoding="utf-8") as stream:
        stream.write(f"# {SIMULATED}\n")
        yield stream, DELIMITER_OF[output.suffix.lower()]


def _write_table(shots: Shots, stream: TextIO, delimiter: str) -> None:
    bases = shots._table.bases
    assert bases is not None
    labels = spelled(bases)
    first, rows = distinct_rows(
        np.c_[shots.settings[:, None].view(np.uint8), np.packbits(shots.bits, axis=1)]
    )
    stream.write(f"# {FORMAT_KEY}: {FORMAT_VERSION}\n{delimiter.join(('setting', 'outcome', 'counts'))}\n")
    for shot, count in zip(first, np.bincount(rows), strict=True):
        outcome = (shots.bits[shot] + ord("0")).tobytes().decode()
        stream.write(f"{labels[shots.settings[shot]]}{delimiter}{outcome}{delimiter}{count}\n")


def simulate_shots(
    state: str,
    qubits: int | None,
    settings: str | None,
    shots: int,
    seed: int,
    output: Path | None,
    **noise: float,
) -> None:
    first = (settings or "").split(",")[0].strip().upper()
    is_list = bool(first) and not first.strip("XYZ")
    target = read_target(state, len(first) if qubits is None and is_list else qubits, name="state")
    plan, suffix = _planned(target, settings, seed), output.suffix.lower() if output else ".csv"
    if suffix != ".rho" and (isinstance(plan, np.ndarray) or suffix not in DELIMITER_OF):
        raise OutputError("these shots do not fit that format; give -o OUT.rho", option="-o OUT.rho")
    simulated = simulated_shots(target, plan, shots, seed=seed, notes=[SIMULATED], **noise)
    if output is not None and suffix == ".rho":
        save(simulated, output, force=True)
    else:
        with table_stream(output) as (stream, delimiter):
            _write_table(simulated, stream, delimiter)
