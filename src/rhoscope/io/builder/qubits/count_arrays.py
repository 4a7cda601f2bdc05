"""Whole arrays of counts or averages, which are never taken apart into rows: a stack may hold millions."""

import re

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.data import Data
from rhoscope.io.builder.frequencies import NUMBERS, recorded_data, recorded_role
from rhoscope.io.builder.measured import Kind
from rhoscope.io.builder.qubits.outcomes import outcomes_of, selecting_bits
from rhoscope.io.builder.qubits.settings import PAULI_LABEL, for_field
from rhoscope.io.builder.qubits.stated_measurement import fitted_to, stated_measurement
from rhoscope.io.builder.repeats import repeat_notes
from rhoscope.io.builder.table import Table
from rhoscope.io.containers.columns import bare_label
from rhoscope.io.containers.fields import some
from rhoscope.io.options import ReadOptions
from rhoscope.measurements import Measurement, pauli


def is_in_order(table: Table, options: ReadOptions) -> bool:
    """Whether the numbers follow a stated measurement, with no labels of their own."""
    fields = [table.fields[role] for role in ("setting", "outcome") if role in table]
    return (
        options.measurement is not None
        and options.site_bases is None
        and all(field.is_index for field in fields)
    )


def is_complete(table: Table, options: ReadOptions) -> bool:
    """Whether each row has a number for every outcome of its Pauli setting, and no bit is to be set apart."""
    numbers, outcome = table.fields[recorded_role(table) or ""], table.fields["outcome"]
    if table.shape[2] < 2 or outcome.values.shape[:2] != (1, 1) or len(table.fields["setting"].values) > 1:
        return False
    is_plain = "value" in table or "sigma" in table or (numbers.pool is None and not numbers.is_listed)
    sets_apart = options.leaked or selecting_bits(options) or (options.bits and not outcome.is_index)
    if not is_plain or sets_apart or "calibration" in table or options.site_bases is not None:
        return False
    label = bare_label(table.labels("setting").texts[0])
    return bool(re.fullmatch(PAULI_LABEL, label)) and table.shape[2] == 2 ** len(label)


def _numbers(table: Table, role: str) -> Array:
    values = table.array(
        role, "non-negative" if role in ("counts", "sigma", "accidentals") else "any", missing=True
    )
    return np.broadcast_to(values[..., 0], table.shape)


def _data(
    table: Table,
    measurement: Measurement,
    cells: tuple[Array | slice, ...],
    options: ReadOptions,
    notes: list[str],
) -> Data:
    """`cells` takes the rows and their entries in the measurement's order."""
    role = recorded_role(table) or ""

    def shaped(role: str) -> Array | None:
        if role not in table:
            return None
        values = _numbers(table, role)[:, cells[0]][..., cells[1]]
        fits = values[0].size == measurement.size
        values = (
            values.reshape(-1, *measurement.shape)
            if fits
            else values.squeeze(2)
            if table.shape[2] == 1
            else values
        )
        return values if table.shape[0] > 1 else values[0]

    numbers = shaped(role)
    assert numbers is not None
    if (
        role != "value"
        and measurement.positive
        and not measurement.is_map
        and (missing := np.isnan(numbers)).any()
    ):
        unmeasured = missing.all(axis=-1, keepdims=True) & measurement.sums_to_one
        if (missing & ~unmeasured).any():
            raise FileError(
                f"some of the {role} are missing (NaN) in a setting that has others; if those are zero, say "
                "so with missing = 0 in a description"
            )
        numbers, notes = (
            np.nan_to_num(numbers),
            [*notes, f"{unmeasured.sum()} settings are missing, and count as not measured"],
        )
    return recorded_data(measurement, numbers, role, options, notes, shaped("sigma"), shaped("accidentals"))


def _read_pauli(table: Table, options: ReadOptions) -> Data:
    column, order = table.labels("setting"), for_field(options, table.fields["setting"])
    distinct, codes = (
        [order.in_our_order(label) for label in column.labels("XYZ")],
        table.row_labels("setting")[1],
    )
    qubits, numbers = len(distinct[0]), _numbers(table, recorded_role(table) or "")
    digits, places, notes = outcomes_of(table, qubits, for_field(options, table.fields["outcome"]))
    outcomes = (digits @ 2 ** np.arange(qubits)[::-1])[places.ravel()]
    if len(np.unique(outcomes)) < len(outcomes):
        raise FileError(f"the outcomes' labels name one outcome twice: {some(table.labels('outcome').texts)}")
    # What was never written is missing in every data set.
    rows = np.flatnonzero(~np.isnan(numbers).all(axis=(0, 2)))
    if not len(rows):
        raise FileError("every number is missing")
    if len(rows) < len(codes):
        notes.append(
            f"left out as missing: the settings {some(distinct[code] for code in np.delete(codes, rows))}"
        )
    if len(distinct) < len(codes) and "counts" in table:
        notes += repeat_notes(
            (codes[rows, None] * len(outcomes) + outcomes).ravel(), numbers[0, rows].ravel()
        )
    cells = (
        rows if len(rows) < len(codes) else slice(None),
        np.argsort(outcomes) if (np.diff(outcomes) < 0).any() else slice(None),
    )
    return _data(
        table,
        pauli([distinct[code] for code in codes[rows]]),
        cells,
        options,
        [*options.order_notes(qubits), *notes],
    )


def _read_stated(table: Table, options: ReadOptions) -> Data:
    shape = table.shape[1:] if min(table.shape[1:]) > 1 else (max(table.shape[1:]),)
    times = table.numbers("time", "positive")[: table.size // table.shape[0]] if "time" in table else None
    measurement, notes = stated_measurement(options.measurement, shape, times)
    measurement, words = fitted_to(measurement, shape)
    return _data(table, measurement, (slice(None), slice(None)), options, [*notes, *words])


_BESIDE = ("sigma", "accidentals")
PAULI = Kind(
    "an array of Pauli counts",
    (NUMBERS, "setting", "outcome"),
    _BESIDE,
    ("bit_order", "shots", "outcome_bits"),
    _read_pauli,
    refuses=("bits",),
    reads_stacks=True,
)
STATED = Kind(
    "a measurement that is stated in full",
    (NUMBERS, "setting|outcome"),
    (*_BESIDE, "time"),
    ("measurement", "shots"),
    _read_stated,
    refuses=("bit_order", "flip_rl", "bits"),
    reads_stacks=True,
)
