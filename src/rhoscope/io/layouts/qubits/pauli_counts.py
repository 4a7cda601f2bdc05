"""The table `setting,outcome,counts`, with one outcome of one Pauli setting a row, or one shot a row."""

import re
from dataclasses import replace

import numpy as np

from rhoscope.core.errors import FileError
from rhoscope.data.shot_arrays import MOST_QUBITS
from rhoscope.io.containers import numbers
from rhoscope.io.containers.table import Column, Table, bare_label
from rhoscope.io.layouts.qubits import numbered_settings
from rhoscope.io.layouts.qubits.outcomes import as_digits, outcome_digits
from rhoscope.io.layouts.qubits.readings import Readings, as_record
from rhoscope.io.layouts.records import Record
from rhoscope.io.layouts.tables.arrangement import TableKind
from rhoscope.io.options import ReadOptions

PAULI_LABEL = "[XYZ]+"
_FEWEST_TELLING = 6
_RECIPES = str.maketrans("012", "XYZ")


def read(table: Table, options: ReadOptions) -> Record:
    """Repeated rows add up, and a missing outcome is zero."""
    outcome, notes = table.columns["outcome"], []
    setting = _filled_down(table.columns["setting"], outcome)
    if setting is not table.columns["setting"]:
        notes.append("an empty setting is the one above it")
    if "counts" not in table.columns:
        _require_shots(setting, outcome, options)
        notes.append("each row is one shot")
    if table.headings.get("setting", "").lower().startswith("recipe"):
        setting = replace(setting, texts=[text.translate(_RECIPES) for text in setting.texts])
        notes.append("the bases 0, 1, 2 are X, Y, Z")
    elif not any(re.fullmatch(PAULI_LABEL, bare_label(text)) for text in setting.texts[:10]):
        if options.measurement is not None:
            return numbered_settings.read(
                replace(table, columns={**table.columns, "setting": setting}), options
            )
        if all(text[-1:].isdigit() for text in setting.texts[:10]):
            cause = (
                f"setting {setting.texts[0][:40]!r} is no Pauli setting; say what was measured with "
                "--measurement"
            )
            raise setting.error(0, cause, "unknown-measurement", "--measurement FILE")
    settings = as_digits(setting.labels("XYZ", longest=MOST_QUBITS), "X")
    qubits = settings.shape[1]
    outcomes, outcome_notes = outcome_digits(outcome, qubits, options)
    # A million long texts take more memory than everything that is made from them.
    setting.texts.clear()
    outcome.texts.clear()
    counts = numbers.counts(table, options) if "counts" in table.columns else None
    settings = settings[:, ::-1] if options.bit_order == "qiskit" else settings
    notes = [*options.order_notes(qubits), *outcome_notes, *notes]
    return as_record(Readings(settings, outcomes, setting.codes, outcome.codes, counts, notes), options)


def _require_shots(setting: Column, outcome: Column, options: ReadOptions) -> None:
    """Real shots repeat outcomes. A table that has each once in every setting has lost its counts."""
    rows, width = len(outcome.codes), len(outcome.texts)
    is_grid = width > 1 and _FEWEST_TELLING <= rows == len(setting.texts) * width
    if (
        is_grid
        and not options.counts_column
        and np.bincount(setting.codes * width + outcome.codes).max() == 1
    ):
        raise FileError(
            "every setting lists each outcome once, and no column holds counts; if a row really is one shot, "
            "give --counts-column none",
            option="--counts-column none",
        )


def _filled_down(setting: Column, outcome: Column) -> Column:
    """The settings of a table that writes each once above its outcomes, as merged cells do."""
    if "" not in setting.texts[1:]:
        return setting
    empty = setting.texts.index("")
    written = setting.codes != empty
    starts, blocks = setting.codes[written], np.cumsum(written) - 1
    # Anything else means that a setting was lost, which the empty cell's error then says.
    repeats_outcome = len(np.unique(blocks * len(outcome.texts) + outcome.codes)) < len(blocks)
    if (np.diff(starts) == 0).any() or repeats_outcome:
        return setting
    texts = [text or setting.texts[0] for text in setting.texts]
    return replace(setting, texts=texts, codes=starts[blocks]) if setting.texts.count("") == 1 else setting


KIND = TableKind(("setting", "outcome", "counts"), (), read, labels=PAULI_LABEL)
SHOTS = TableKind(("setting", "outcome"), (), read, labels=PAULI_LABEL, last_resort=True)
