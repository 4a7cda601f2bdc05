"""Data with the errors of its readout in its measurement."""

from rhoscope.core.errors import UnsuitedError
from rhoscope.data.dataset import Data
from rhoscope.data.readout import JOINT_NOTE, ReadoutModel, readout_note
from rhoscope.data.shots import Shots
from rhoscope.measurements import Bases, Measurement, Pauli, pauli
from rhoscope.measurements.observables import MisreadObservables
from rhoscope.measurements.processes import of_outputs, with_outputs
from rhoscope.measurements.readout import with_readout_errors


def qubits_beside_modes(measurement: Measurement) -> Measurement | None:
    """The Pauli operators that stand first in a joint map, if this is one."""
    first = measurement.leaves[0]
    return first if measurement.space.has_mode and first.averaged_strings() else None


def _misread(ideal: Measurement, model: ReadoutModel) -> Measurement:
    if any(leaf.models_readout for leaf in ideal.leaves):
        raise UnsuitedError(f"the errors of readout are already in {ideal.describe()}")
    if isinstance(ideal, Pauli):
        return pauli(ideal.settings, model.readout, readout_shots=model.shots)
    if qubits := qubits_beside_modes(ideal):
        misread = MisreadObservables(qubits.averaged_strings(), model.readout, model.shots)
        return ideal.with_leaves(iter([misread, *ideal.leaves[1:]]))
    if isinstance(ideal, Bases):
        return with_readout_errors(ideal, model.readout, model.shots)
    raise UnsuitedError(f"readout errors apply to Pauli settings and other bases, not to {ideal.describe()}")


def with_readout_model(data: Data | Shots, model: ReadoutModel) -> Data | Shots:
    """The same counts, read with these errors. For a process they are those of reading its outputs."""
    if isinstance(data, Shots):
        notes = list(dict.fromkeys([*data.notes, *model.notes]))
        return data.replace(readout=model.readout, readout_shots=model.shots, notes=notes)
    misread = _misread(of_outputs(data.measurement), model)
    matrices = misread.leaves[0].readout_matrices()
    added = model.notes or [JOINT_NOTE if matrices is None else readout_note(matrices)]
    notes = list(dict.fromkeys([*data.notes, *added]))
    return data.replace(measurement=with_outputs(data.measurement, misread), notes=notes)
