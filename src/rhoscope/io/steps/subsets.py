"""The option `qubits`: some qubits of a larger record."""

from typing import Any

import numpy as np

from rhoscope.core.errors import OptionError
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.data.leaked_shots import leakage_of_all_notes
from rhoscope.data.quadratures import Quadratures
from rhoscope.data.shots import Shots
from rhoscope.io.builder.measured import Measured
from rhoscope.io.options import ReadOptions
from rhoscope.measurements import Pauli, PauliObservables, pauli, pauli_observables
from rhoscope.measurements.readout import JointReadout
from rhoscope.shadows.observables import chosen_qubits
from rhoscope.states.space import labelled_dims

# The largest state that a dense fit reaches.
_MOST_AS_DATA = 12


def on_qubits(record: Measured, options: ReadOptions) -> Measured:
    if options.qubits is None or isinstance(record, Quadratures | CircuitCounts):
        return record
    if isinstance(record, Shots):
        keeps_shots = options.wants_shots or len(options.qubits) > _MOST_AS_DATA
        return record.restricted(options.qubits) if keeps_shots else record.marginal(options.qubits)
    measurement, qubits = record.measurement, len(record.measurement.dims)
    is_counted = (
        isinstance(measurement, Pauli | JointReadout)
        and record.counts is not None
        and record.background is None
    )
    if not is_counted and not isinstance(measurement, PauliObservables):
        raise OptionError(
            f"--qubits applies to Pauli counts and averages, and to single shots, not to {record.describe()}"
        )
    chosen = chosen_qubits(options.qubits, qubits)
    notes = [*record.notes, f"qubit{'s' if chosen[1:] else ''} {', '.join(map(str, chosen))} of {qubits}"]
    notes += leakage_of_all_notes(record) if options.leaked is None else []
    if isinstance(measurement, PauliObservables):
        short = ["".join(label[qubit] for qubit in chosen) for label in measurement.labels]
        rows = [
            row
            for row, label in enumerate(measurement.labels)
            if label.replace("I", "") and len(short[row].replace("I", "")) == len(label.replace("I", ""))
        ]
        if not rows:
            raise OptionError("no observable acts on those qubits alone")
        sigma = None if record.sigma is None else record.sigma[..., rows]
        return record.replace(
            measurement=pauli_observables([short[row] for row in rows]),
            dims=labelled_dims(record.space, chosen),
            values=record.observed[..., rows],
            sigma=sigma,
            notes=notes,
        )
    settings, places = np.unique(
        ["".join(name[qubit] for qubit in chosen) for name in measurement.setting_names()],
        return_inverse=True,
    )
    by_bit = record.observed.reshape(len(record), len(places), *[2] * qubits)
    in_front = np.moveaxis(by_bit, np.add(chosen, 2).tolist(), range(2, 2 + len(chosen)))
    summed = in_front.sum(axis=tuple(range(2 + len(chosen), 2 + qubits))).reshape(
        len(record), len(places), -1
    )
    totals = np.zeros((len(record), len(settings), summed.shape[-1]))
    np.add.at(totals.swapaxes(0, 1), places, summed.swapaxes(0, 1))
    readout, shots = _readout_of(measurement, chosen)
    smaller = pauli(settings.tolist(), readout, readout_shots=shots)
    counts = totals if record.is_stack else totals[0]
    return record.replace(
        measurement=smaller, counts=counts, notes=notes, dims=labelled_dims(record.space, chosen)
    )


def _readout_of(measurement: Any, chosen: list[int]) -> tuple[Any, Any]:
    """The readout matrices of these qubits, and the shots behind them."""
    if isinstance(measurement, Pauli):
        readout, shots = measurement.readout, measurement.readout_shots
        return None if readout is None else readout[chosen], None if shots is None else shots[chosen]
    kept = [place for place, group in enumerate(measurement.groups) if set(group) & set(chosen)]
    if outside := {qubit for place in kept for qubit in measurement.groups[place]} - set(chosen):
        raise OptionError(
            f"the readout of those qubits is joint with that of qubit {min(outside)}; choose that too"
        )
    groups = {tuple(map(chosen.index, measurement.groups[place])): place for place in kept}
    behind = measurement.shots and {group: measurement.shots[place] for group, place in groups.items()}
    return {group: measurement.matrices[place] for group, place in groups.items()}, behind
