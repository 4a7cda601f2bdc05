"""What was recorded against a measurement: counts, averages, or frequencies that shots turn into counts."""

from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.core.files import FORMAT_KEY
from rhoscope.core.findings import Finding
from rhoscope.data import Data
from rhoscope.io.builder.table import Table
from rhoscope.io.options import ReadOptions
from rhoscope.measurements import Measurement
from rhoscope.measurements.base import hermitian_coordinates

NUMBERS = "counts|frequencies|value"
# Loose enough for frequencies printed to two decimals.
_ROUNDING = 0.03
_UNNORMALISED, _LARGEST_TESTED = 0.1, 10**6
_MOST_COUNTS = 1e100


def recorded_role(table: Table) -> str | None:
    """None for single shots."""
    return next((role for role in NUMBERS.split("|") if role in table), None)


def are_frequencies(table: Array) -> bool:
    """Whether each setting adds up to 1, or to 0 because it was not measured."""
    totals = np.atleast_1d(table).sum(axis=-1)
    return bool(((np.abs(totals - 1) <= _ROUNDING) | (totals == 0)).all())


def _trace(measurement: Measurement, values: Array) -> float | None:
    """The trace that typical values imply, if the measurement fixes it and is small."""
    if (
        measurement.space.has_mode
        or measurement.size * measurement.dim**2 > _LARGEST_TESTED
        or np.isnan(values).any()
    ):
        return None
    design, identity = hermitian_coordinates(measurement.operators()).T, np.eye(measurement.dim).ravel()
    weights = np.linalg.lstsq(design, identity)[0]
    is_fixed = np.allclose(design @ weights, identity, atol=1e-6) and weights @ weights < 100
    return float(np.median(values.reshape(-1, measurement.size) @ weights)) if is_fixed else None


def _averages(measurement: Measurement, values: Array, sigma: Array | None, notes: Sequence[str]) -> Data:
    """Averages of positive operators are fitted as probabilities, which intensities are not."""
    data = Data(measurement, values=values, sigma=sigma, notes=notes)
    if measurement.sums_to_one:
        totals = values.sum(axis=-1, keepdims=True)
        present = totals[~np.isnan(totals)]
        if present.size and present.min() > 0 and abs(np.median(present) - 1) > _UNNORMALISED:
            note = "each setting's values are divided by their sum, which is not 1"
            return data.replace(
                values=values / totals, sigma=None if sigma is None else sigma / totals, notes=[*notes, note]
            )
    elif (
        measurement.positive
        and (trace := _trace(measurement, values)) is not None
        and abs(trace - 1) > _UNNORMALISED
    ):
        message = (
            f"The values are fitted as probabilities, but they imply a total of {trace:.3g} and not 1. "
            "Unless that is loss which you want to see, divide them by it, or read them as counts."
        )
        return data.replace(notes=[*notes, Finding("not-normalised", message)])
    return data


def recorded_data(
    measurement: Measurement,
    numbers: Array,
    role: str | None,
    options: ReadOptions,
    notes: Sequence[str],
    sigma: Array | None = None,
    background: Array | None = None,
) -> Data:
    """Fractions that add up to 1 in each setting cannot be counts, unless rhoscope saved them as such."""
    shots = options.shots if role else None
    if role != "value" and (largest := numbers.max()) > _MOST_COUNTS:
        raise FileError(
            f"a count of {largest:.3g} is beyond any plausible size; is it in other units, or misread?"
        )
    if shots is None and (role == "value" or not measurement.positive or measurement.is_map):
        return _averages(measurement, numbers, sigma, notes)
    is_whole = numbers.shape[-len(measurement.shape) :] == measurement.shape and measurement.sums_to_one
    if shots is None and role != "frequencies":
        may_be = is_whole and FORMAT_KEY not in options.declared and numbers.max() <= 1
        if not (may_be and are_frequencies(numbers) and (numbers % 1).any()):
            return Data(measurement, counts=numbers, background=background, notes=notes)
    if background is not None:
        raise FileError("accidentals belong to counts, and --shots does not apply to those")
    if is_whole:
        totals = numbers.sum(axis=-1, keepdims=True)
        if not are_frequencies(numbers):
            total = totals.flat[np.argmax(np.abs(totals - 1) * (totals != 0))]
            remedy = "leave out --shots if they are counts" if shots else "call them counts if they are"
            raise FileError(f"the frequencies of one setting add up to {total:g} and not to 1; {remedy}")
        numbers = numbers if shots else np.where(totals == 0, np.nan, numbers)
    if shots is None:
        note = "frequencies read as averages; give --shots for maximum likelihood"
        return _averages(measurement, numbers, sigma, [*notes, note])
    if numbers.min() < 0:
        raise FileError(
            f"a frequency is {numbers.min():g}, so these were corrected and cannot be counts; leave out "
            "--shots"
        )
    return Data(
        measurement, counts=shots * numbers, notes=[*notes, f"frequencies of {shots} shots a setting"]
    )
