"""Data pooled into one row for each distinct Pauli setting."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import UnsuitedError
from rhoscope.data.dataset import Data

_SHOTS_OF_EXACT_VALUES = 10**6
_INSTEAD = "the method bounds takes any measurement"


def pooled(data: Data, user: str, instead: str) -> tuple[tuple[str, ...], Array, Array]:
    """The settings, the totals less any background, and the exposures; or why `user` cannot have them."""
    stack = data.as_stack()
    signal = stack.observed if stack.background is None else np.maximum(stack.observed - stack.background, 0)
    try:
        return data.measurement.pooled_by_pauli_setting(signal)
    except UnsuitedError as needed:
        raise UnsuitedError(f"{user} needs {needed}; {instead}") from None


@dataclass(frozen=True, eq=False)
class PauliTable:
    """Distinct settings in alphabetical order, none of them empty, with counts of shape (settings, d)."""

    settings: tuple[str, ...]
    counts: Array
    readout: Array | None
    # Whether projectors were left out, because their setting lacks an outcome.
    partial: bool = False
    # In place of `readout`, one matrix for all qubits, if their errors are correlated.
    joint_readout: Array | None = None

    @property
    def shots(self) -> Array:
        return self.counts.sum(axis=1)

    def only(self, settings: list[str] | tuple[str, ...]) -> Self:
        rows = [self.settings.index(setting) for setting in settings]
        return replace(self, settings=tuple(settings), counts=self.counts[rows])


def _at_equal_exposure(totals: Array, exposures: Array) -> Array:
    """Scaling to a setting's shortest exposure never claims more counts than there were."""
    return totals * (exposures.min(axis=1, keepdims=True) / np.where(exposures > 0, exposures, 1))


def _apart_from_joint_readout(data: Data) -> tuple[Data, Array | None]:
    measurement = data.measurement
    if measurement.readout_matrices() is not None or (joint := getattr(measurement, "readout", None)) is None:
        return data, None
    return data.replace(measurement=measurement.without_readout_errors()), joint


def pauli_counts(stack: Data, settings: tuple[str, ...]) -> Array:
    """The counts of these settings in each data set, as `pauli_table` pools them."""
    measured, totals, exposures = pooled(_apart_from_joint_readout(stack)[0], "the method neural", _INSTEAD)
    return _at_equal_exposure(totals, exposures)[:, [measured.index(setting) for setting in settings]]


def pauli_table(data: Data, user: str = "the method neural") -> PauliTable:
    """The whole settings of one data set."""
    data, joint = _apart_from_joint_readout(data)
    settings, (totals,), exposures = pooled(data, user, _INSTEAD)
    if data.counts is None and not (data.is_exact and np.isfinite(data.observed).all()):
        raise UnsuitedError(f"{user} needs counts, and these are averages; {_INSTEAD}")
    totals = np.maximum(totals * _SHOTS_OF_EXACT_VALUES, 0) if data.counts is None else totals
    counts = _at_equal_exposure(totals, exposures)
    if not (filled := counts.any(axis=1)).any():
        raise UnsuitedError(f"{user} needs all outcomes of at least one Pauli setting; {_INSTEAD}")
    kept = tuple(np.array(settings)[filled].tolist())
    return PauliTable(kept, counts[filled], data.measurement.readout_matrices(), not exposures.all(), joint)
