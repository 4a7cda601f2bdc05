"""The data of a process as that of its Choi state, which the estimators and intervals know how to treat."""

from typing import cast

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError, UnsuitedError
from rhoscope.data import Data
from rhoscope.data.dataset import signal_of
from rhoscope.data.leakage import with_leaks_as_mixed
from rhoscope.measurements import Process
from rhoscope.measurements.derived import WithLoss
from rhoscope.states.choi import survivals

# An empty setting is taken for a missing one if the same input's others have at least this many counts.
_SURELY_MISSING = 30


def process_of(data: Data) -> Process:
    if data.measurement.subject != "process":
        raise UnsuitedError(
            f"this is the data of a state ({data.measurement.describe()}), with no preparations; use "
            "reconstruct, or build the data with measurements.process"
        )
    return cast(Process, data.measurement)


def _exposures(data: Data, counts: Array) -> Array:
    """The copies that went in: as stated, or else equally many wherever anything was measured."""
    process = process_of(data)
    if not process.sums_to_one:
        return np.ones(1) if process.sent is None else process.sent
    arrived = counts.sum(axis=-1, keepdims=True)
    if process.sent is not None:
        if (arrived > process.sent[..., None] + 0.5).any():
            raise DataError("some settings have more counts than the copies that were sent")
        return process.sent[..., None]
    typical = np.median(arrived.reshape(len(arrived), -1), axis=1).reshape(-1, *[1] * (arrived.ndim - 1))
    return 1.0 * ((arrived > 0) | (typical < _SURELY_MISSING))


def on_choi_state(data: Data, trace_preserving: bool) -> Data:
    """One data set or, if the trace is preserved, a stack."""
    if trace_preserving:
        return with_leaks_as_mixed(data).replace(measurement=process_of(data).on_choi_states())
    if data.counts is None:
        raise UnsuitedError("a lossy process needs counts, since averages do not show what was lost")
    return data.replace(measurement=process_of(data).on_choi_states(_exposures(data, data.counts)))


def with_lost_level(data: Data) -> Data | None:
    """Lossy counts as those of a channel onto one more level, if it is known how many copies were lost."""
    process = process_of(data)
    if process.sent is None or not process.sums_to_one or data.background is not None:
        return None
    lost = np.maximum(process.sent - data.observed.sum(axis=-1), 0)
    widened = Process(process.preparations.states, WithLoss(process.inner))
    return Data(widened.on_choi_states(), counts=np.concatenate([data.observed, lost[..., None]], axis=-1))


def mean_survival(data: Data, states: Array) -> Array:
    """For Choi states of lossy data: absolute if the copies sent are known, and else relative to the best."""
    process = process_of(data)
    most = 1 / (process.inputs * survivals(states, process.inputs)[..., -1])
    if process.sent is None:
        return most
    sent = process.sent[..., None] if process.sums_to_one else process.sent
    signal = signal_of(data).sum()
    expected = (sent * process.forward(process.inputs * states)).reshape(len(states), -1).sum(axis=1)
    return np.minimum(signal / expected, most)
