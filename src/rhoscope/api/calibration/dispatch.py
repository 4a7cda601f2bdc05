"""`calibrate`, for known states of any measurement and for coherent probes of a photon counter."""

from collections.abc import Sequence
from typing import Any

from rhoscope.api.calibration.counters import calibrate_counter
from rhoscope.api.calibration.detectors import Calibration
from rhoscope.api.inputs import require_data
from rhoscope.api.process.choi_states import process_of
from rhoscope.calibration.known_states import learned
from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError, UnsuitedError, concerning
from rhoscope.data import Data
from rhoscope.measurements.preparations import Preparations


def _data_sets(data: Any) -> tuple[Data, list[Data]]:
    first, *others = (
        [require_data(each) for each in data]
        if isinstance(data, list | tuple) and data
        else [require_data(data)]
    )
    if len({(each.measurement.fingerprint, each.background is None) for each in (first, *others)}) > 1:
        raise DataError("the data sets of a calibration must share one measurement")
    return first, others


def _stack_and_states(first: Data, others: list[Data], states: Any) -> tuple[Data, Array]:
    if first.counts is None or first.measurement.awaits_cutoff:
        raise UnsuitedError("a calibration needs counts and, for a mode, a stated cutoff")
    if first.measurement.subject == "process" and states is None and not others and not first.is_stack:
        process = process_of(first)
        return first.replace(measurement=process.inner), process.preparations.states
    if states is None or first.measurement.subject == "process":
        raise DataError(
            "give the known states, or one table that names its preparations, but not both", option="--states"
        )
    stack = first.stacked_with(others)
    with concerning("the known states"):
        known = Preparations.of(states, 1).states
    if known.shape[:2] != (len(stack), stack.measurement.dim):
        raise DataError(
            f"there are {len(stack)} data sets in dimension {stack.measurement.dim}, and {len(known)} known "
            f"states in dimension {known.shape[1]}; give one state for each"
        )
    return stack, known


def calibrate(data: Data | Sequence[Data], states: Any = None, *, by_qubit: bool = False) -> Calibration:
    """Learn the operators that were really measured, by maximum likelihood from the nominal ones.

    Args:
        data: A stack or a list of counts on the nominal measurement. Or data on `measurements.process`,
            whose preparations are then the known states.
        states: The known label, ket or density matrix of each data set. For `measurements.photon_counter`,
            the mean photon numbers of coherent probes, and the result is then a `CounterCalibration`.
        by_qubit: For Pauli settings, learn each qubit's detector alone, which four states can do.
    """
    first, others = _data_sets(data)
    if first.measurement.is_photon_counter:
        return calibrate_counter(first.stacked_with(others), states, by_qubit)
    stack, known = _stack_and_states(first, others, states)
    measurement, fits, test = learned(stack, known, by_qubit)
    deviance = test.statistic, test.expected, test.variance
    converged, iterations = all(fit.converged for fit in fits), max(fit.iterations for fit in fits)
    gap = sum(fit.gap for fit in fits)
    return Calibration(
        measurement, stack, known, converged, iterations, gap, by_qubit, deviance, states is None
    )
