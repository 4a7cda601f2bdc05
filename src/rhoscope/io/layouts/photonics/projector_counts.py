"""The table `setting,counts`, with an optional `time` and other corrections: one projector a row."""

import numpy as np

from rhoscope.data import Data
from rhoscope.io.containers import numbers
from rhoscope.io.containers.table import Table
from rhoscope.io.layouts.photonics import runs
from rhoscope.io.layouts.photonics.columns import correction_columns, with_corrections
from rhoscope.io.layouts.tables.arrangement import TableKind
from rhoscope.io.options import ReadOptions
from rhoscope.states import qubits_ket

_LETTERS = "HVDARL01+-"


def read(table: Table, options: ReadOptions) -> Data:
    """A repeated projector stays a row of its own, since each row had its own exposure."""
    setting = table.columns["setting"]
    written = setting.labels(_LETTERS, hint=" (Pauli settings need an outcome column)")
    distinct = [options.in_our_order(label) for label in written]
    ket_of = {letter: qubits_ket(letter, bool(options.flip_rl)) for letter in _LETTERS}
    kets = np.array([[ket_of[letter] for letter in label] for label in distinct])

    notes = options.order_notes(len(distinct[0]))
    if any("R" in label or "L" in label for label in distinct):
        notes.append(f"R = (H {'-' if options.flip_rl else '+'} iV)/sqrt(2)")
    run = runs.Run(
        kets=kets[setting.codes],
        counts=numbers.counts(table, options),
        labels=[distinct[code] for code in setting.codes],
        notes=tuple(notes),
    )
    return runs.as_data(with_corrections(run, table, options), options)


KIND = TableKind(required=("setting", "counts"), optional=("time",), read=read, patterned=correction_columns)
