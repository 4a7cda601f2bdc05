"""Rows among the data that calibrate its readout."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.core.findings import Finding
from rhoscope.io.builder.frequencies import recorded_role
from rhoscope.io.builder.qubits.settings import CALIBRATION_LABEL
from rhoscope.io.builder.selection import data_sets, rows_with
from rhoscope.io.builder.table import Table, selecting_role
from rhoscope.io.containers.columns import bare_label
from rhoscope.io.options import ReadOptions

_OUTCOMES_COMPARED = 64
_DRIFTED = Finding(
    "calibration-pooled",
    "The data sets have calibrations of their own, which disagree, but a stack shares one readout. Read "
    "one data set at a time with --index or --keep, so that each has its own.",
    "--index N",
)


def _marked(table: Table) -> Table:
    """A setting such as cal01 is a calibration."""
    setting = table.fields.get("setting")
    if "calibration" in table or setting is None or not setting.pool:
        return table
    if not any(text[:1] in "cC" for text in setting.pool):
        return table
    labels = [text if CALIBRATION_LABEL.fullmatch(bare_label(text)) else "" for text in setting.pool]
    return table.changed(calibration=replace(setting, pool=labels)) if any(labels) else table


def calibration_apart(table: Table, options: ReadOptions) -> tuple[Table, Table | None]:
    """The rows of data, and those that calibrate. A condition that none of those meets is not for them."""
    if "calibration" not in (table := _marked(table)):
        return table, None
    table = table.with_sets_as_rows()
    texts, codes = table.row_labels("calibration")
    if (calibrates := np.array([bool(text) for text in texts])[codes]).all():
        raise FileError("the file holds calibration shots alone")
    if not calibrates.any():
        raise FileError("no row is marked as calibration")
    calibration = table.rows(np.flatnonzero(calibrates))
    for name, wanted in options.conditions.items():
        if selecting_role(name) in table and (meets := rows_with(calibration, name, wanted)).any():
            calibration = calibration.rows(np.flatnonzero(meets))
    return table.rows(np.flatnonzero(~calibrates)), calibration


def _responses(calibration: Table, outcomes: list[str]) -> dict[str, tuple[Array, Array]]:
    """For each prepared state its mean signal, or the chance of each outcome, with the standard error."""
    prepared, role = calibration.column("calibration"), recorded_role(calibration)
    weights = np.ones(calibration.size)
    if "outcome" in calibration:
        outcome = calibration.column("outcome")
        values = np.equal.outer(outcome.texts, outcomes)[outcome.codes] * 1.0
        weights = calibration.numbers(role) if role else weights
    else:
        values = calibration.spread(calibration.array("signal" if "signal" in calibration else "value"))
    found = {}
    for code, label in enumerate(prepared.texts):
        own, weight = values[prepared.codes == code], weights[prepared.codes == code] + 1e-300
        mean = np.average(own, axis=0, weights=weight)
        found[label] = (
            mean,
            np.sqrt(np.average(np.abs(own - mean) ** 2, axis=0, weights=weight) / max(weight.sum(), 1)),
        )
    return found


def for_data_sets(
    calibration: Table, table: Table, each: Sequence[str], index: int | None
) -> tuple[Table, list[str]]:
    """The calibration of the one data set that is asked for; or of all, with a warning if they differ."""
    own = {key: part for key, _, part in data_sets(calibration, each)}
    if len(own) < 2:
        return calibration, []
    keys = [key for key, _, _ in data_sets(table, each)]
    if index is not None and index < len(keys) and keys[index] in own:
        return own[keys[index]], []
    outcomes = calibration.labels("outcome").texts[:_OUTCOMES_COMPARED] if "outcome" in calibration else []
    pooled = _responses(calibration, outcomes)
    means = np.array([mean for mean, _ in pooled.values()])
    contrast = np.abs(means - means.mean(axis=0)).max()
    for part in own.values():
        for label, (mean, error) in _responses(part, outcomes).items():
            # Without repeats the noise is unknown, and only a large change counts.
            allowed = (
                0.02 * contrast + 4.5 * np.maximum(error, pooled[label][1]) if error.any() else 0.1 * contrast
            )
            if (np.abs(mean - pooled[label][0]) > allowed).any():
                return calibration, [_DRIFTED]
    return calibration, ["the data sets' calibrations agree, and are pooled"]
