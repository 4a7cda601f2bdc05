"""The table `setting,counts`, with an optional `time` and other corrections: one projector a row."""

import re

import numpy as np

from rhoscope.data import Data
from rhoscope.io.containers import numbers
from rhoscope.io.containers.table import Table, bare_label
from rhoscope.io.layouts.photonics import runs
from rhoscope.io.layouts.photonics.columns import correction_columns, with_corrections
from rhoscope.io.layouts.qubits import numbered_settings
from rhoscope.io.layouts.tables.arrangement import TableKind
from rhoscope.io.layouts.tables.column_names import Headings
from rhoscope.io.options import ReadOptions
from rhoscope.states import qubits_ket

_LETTERS = "HVDARL01+-"
_PLUS_MINUS = str.maketrans("PM", "DA")


def read(table: Table, options: ReadOptions) -> Data:
    """A repeated projector stays a row of its own, since each row had its own exposure."""
    setting = table.columns["setting"]
    if options.measurement is not None and any(
        bare_label(text).strip("HVDARLPM+-") for text in setting.texts
    ):
        return numbered_settings.read(table, options)
    hint = " (Pauli settings need an outcome column, and numbered ones --measurement)"
    spelt = setting.labels(_LETTERS + "PM", hint=hint)
    written = [label.translate(_PLUS_MINUS) for label in spelt]
    distinct = [options.in_our_order(label) for label in written]
    ket_of = {letter: qubits_ket(letter, bool(options.flip_rl)) for letter in _LETTERS}
    kets = np.array([[ket_of[letter] for letter in label] for label in distinct])

    notes = options.order_notes(len(distinct[0]))
    if written != spelt:
        notes.append("P is D and M is A")
    if any("R" in label or "L" in label for label in distinct):
        notes.append(f"R = (H {'-' if options.flip_rl else '+'} iV)/sqrt(2)")
    run = runs.Run(
        kets=kets[setting.codes],
        counts=numbers.counts(table, options),
        labels=[distinct[code] for code in setting.codes],
        notes=tuple(notes),
    )
    return runs.as_data(with_corrections(run, table, options), options)


def _other_columns(headings: Headings) -> dict[str, int] | None:
    """Beside outcomes, settings such as 0 number the bases, and beside wave plates they are angles."""
    has_letters = any(re.fullmatch("[HVDARL]+", bare_label(cell[:100])) for cell in headings.below)
    if any(cell.startswith("{") and cell[1:].lstrip("'\" ")[:1].isdigit() for cell in headings.below):
        return None
    is_other = headings.playing("outcome") or any(re.search("qwp|quarter", name) for name in headings.plain)
    return None if is_other and not has_letters else correction_columns(headings)


KIND = TableKind(("setting", "counts"), ("time",), read, patterned=_other_columns, labels=r"[-+HVDARLPM01]+")
