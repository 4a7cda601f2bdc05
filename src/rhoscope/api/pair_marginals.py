"""The counts of every pair of qubits, from single shots."""

from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.data import Data
from rhoscope.data.coordinates import concatenated
from rhoscope.data.shots import Shots
from rhoscope.measurements import Pauli, pauli
from rhoscope.measurements.pauli_settings import all_settings
from rhoscope.shadows.correlators import all_correlators, pair_counts
from rhoscope.shadows.expectations import Regression


def _one_by_one(shots: Shots, places: list[tuple[int, int]], coordinates: list[dict[str, Any]]) -> list[Data]:
    return [
        shots.marginal(pair).replace(coordinates=own) for pair, own in zip(places, coordinates, strict=True)
    ]


def marginals_and_variances(shots: Shots, places: list[tuple[int, int]]) -> tuple[list[Data], Array]:
    """Each pair's counts, and the largest variance of its nine correlators; NaN if one is unmeasured."""
    table, named = shots._table.simplest, np.array(qubit_names(shots))[places]
    coordinates = [{"first": first, "second": second} for first, second in named.tolist()]
    if table.bases is None:
        found = [Regression(table, pair).everything() for pair in places]
        variances = [(variance + step**2 + 0 * values).max() for values, variance, step in found]
        return _one_by_one(shots, places, coordinates), np.array(variances)
    cells, (values, spread) = tuple(np.transpose(places)), all_correlators(table, range(shots.qubits))
    each = np.where(np.isnan(values), np.nan, np.maximum(spread.within, spread.between) + spread.step**2)
    each += spread.calibration
    largest, counts = each.reshape(shots.qubits, 3, -1, 3).max(axis=(1, 3))[cells], pair_counts(table)[cells]
    if shots.leaked is not None:
        return _one_by_one(shots, places, coordinates), largest
    if shots.readout is None:
        return [
            Data(pauli(2), counts=counts, notes=shots.notes, coordinates=concatenated(coordinates))
        ], largest
    return [
        Data(
            Pauli(all_settings(2), **shots._readout_of(list(pair))),
            counts=own,
            notes=shots.notes,
            coordinates=where,
        )
        for pair, own, where in zip(places, counts, coordinates, strict=True)
    ], largest


def qubit_names(shots: Shots) -> list[int] | list[str]:
    """The qubits' labels, as numbers if all of them are."""
    labels = list(shots.space.labels)
    is_numbered = all(label.isdecimal() and str(int(label)) == label for label in labels)
    return [int(label) for label in labels] if is_numbered else labels
