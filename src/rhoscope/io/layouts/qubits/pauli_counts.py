"""The table `setting,outcome,counts`: one outcome of one Pauli setting a row."""

from dataclasses import replace

import numpy as np

from rhoscope.data import Data
from rhoscope.data.count_dicts import check_bits
from rhoscope.io.containers import numbers
from rhoscope.io.containers.limits import require_array_size
from rhoscope.io.containers.table import Column, Table
from rhoscope.io.layouts.qubits.outcomes import outcome_indices
from rhoscope.io.layouts.tables.arrangement import TableKind
from rhoscope.io.options import ReadOptions
from rhoscope.measurements import pauli


def read(table: Table, options: ReadOptions) -> Data:
    """Repeated rows add up, and a missing outcome is zero."""
    outcome = table.columns["outcome"]
    setting = _filled_down(table.columns["setting"], outcome)
    labels = [options.in_our_order(label) for label in setting.labels("XYZ")]
    qubits = len(labels[0])
    bits = check_bits(options.bits, qubits)
    outcomes, outcome_notes = outcome_indices(outcome, qubits, bits, options)
    counts = numbers.counts(table, options)

    settings, setting_index = np.unique(labels, return_inverse=True)
    require_array_size((len(settings), 2**qubits), 8, f"the table of counts on {qubits} qubits")
    cells = (setting_index * 2**qubits)[setting.codes]
    cells += np.array(outcomes)[outcome.codes]
    totals = np.bincount(cells, counts, len(settings) * 2**qubits).reshape(len(settings), -1)

    notes = [*options.order_notes(qubits), *outcome_notes]
    if bits is not None:
        notes.append(f"only bits {','.join(map(str, bits))} are read")
    if setting is not table.columns["setting"]:
        notes.append("an empty setting is the one above it")
    return Data(pauli(settings.tolist()), counts=totals, notes=tuple(notes))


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


KIND = TableKind(required=("setting", "outcome", "counts"), optional=(), read=read)
