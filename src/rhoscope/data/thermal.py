"""A stated thermal population, which spoils the states that calibrate a readout or enter a gate."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, frozen_array, kron_all
from rhoscope.core.errors import OptionError
from rhoscope.core.findings import Assumption, Finding
from rhoscope.core.unused import NoEffectWarning
from rhoscope.data.dataset import Data
from rhoscope.data.readout import readout_note
from rhoscope.data.shots import Shots
from rhoscope.measurements import Measurement, Pauli
from rhoscope.measurements.processes import Process, of_outputs, with_outputs
from rhoscope.measurements.readout import WithReadout

THERMAL_STATED = "thermal-stated"
# So many standard errors of the calibration may lie between its errors and a population that is too large.
_SLACK = 4
_ROUNDING = 2e-3
_NO_EFFECT = Finding(
    NoEffectWarning.code,
    "--thermal has no effect on a state without a readout calibration: the population is part of the state.",
)


def states_thermal(data: Data | Shots) -> bool:
    return any(isinstance(note, Assumption) and note.code == THERMAL_STATED for note in data.notes)


def _populations(thermal: ArrayLike, qubits: int) -> Array:
    given = frozen_array("thermal", thermal, float).ravel()
    if len(given) not in (1, qubits):
        raise OptionError(f"--thermal takes one population, or one for each of {qubits} qubits in the file")
    if given.min() < 0 or given.max() >= 0.5:
        raise OptionError(
            f"--thermal is a share from 0 to below 0.5, such as 0.02 for 2%, got {given.max():g}"
        )
    return np.broadcast_to(given, qubits)


def _corrected(matrix: Array, shots: Array | None, populations: Array) -> tuple[Array, Array | None]:
    """One group's matrix without the preparation's errors, and the shots that would give it as much noise."""
    undone = np.linalg.inv(kron_all([np.array([[1 - p, p], [p, 1 - p]]) for p in populations]))
    true = matrix @ undone
    variance = 0 * true if shots is None else (matrix * (1 - matrix) / shots + 1 / shots**2) @ undone**2
    if (true < -_SLACK * np.sqrt(variance) - _ROUNDING).any():
        raise OptionError(
            f"a thermal population of {populations.max():.2%} would cause more errors than the calibration "
            "shows; if the matrices are corrected for it already, give --thermal 0",
            code="thermal-too-large",
        )
    true = true.clip(min=0) / true.clip(min=0).sum(axis=0)
    if shots is None:
        return true, None
    errors, noise = 1 - true.diagonal(), variance.diagonal()
    return true, (errors + np.sqrt(errors**2 + 2 * noise)) / (2 * noise)


def _each_corrected(
    groups: Sequence[Sequence[int]], matrices: Any, shots: Any, populations: Array
) -> tuple[list[Array], Any]:
    behind = [None] * len(groups) if shots is None else shots
    found = [
        _corrected(matrix, own, populations[list(group)])
        for group, matrix, own in zip(groups, matrices, behind, strict=True)
    ]
    return [matrix for matrix, _ in found], None if shots is None else [own for _, own in found]


def _readout_corrected(outputs: Measurement, populations: Array) -> Measurement:
    if isinstance(outputs, WithReadout):
        found = _each_corrected(outputs.groups, outputs.matrices, outputs.shots, populations)
        return type(outputs)(outputs.ideal, outputs.groups, *found)
    if not isinstance(outputs, Pauli):
        raise OptionError(
            f"--thermal cannot correct the readout of {outputs.describe()}; for a learned detector, give it "
            "to rhoscope calibrate"
        )
    alone = [(qubit,) for qubit in range(outputs.qubits)]
    return Pauli(
        outputs.settings, *_each_corrected(alone, outputs.readout, outputs.readout_shots, populations)
    )


def _rates_note(matrices: Any) -> str:
    return f"without the thermal population, {readout_note(np.asarray(matrices))}"


def warmed(states: Array, populations: Array) -> Array:
    """The inputs if the qubits start in a mixture of the basis states, with these populations.

    Pulses turn a qubit's level 1 into the opposite of what they make of its level 0.
    """
    qubits, versions = len(populations).bit_length() - 1, states[None]
    for qubit in reversed(range(qubits)):
        split = versions.reshape(-1, *[2**qubit, 2, 2 ** (qubits - qubit - 1)] * 2)
        opposite = np.einsum("paibcid,jk->pajbckd", split, np.eye(2)) - split
        versions = np.concatenate([versions, opposite.reshape(versions.shape)])
    return np.tensordot(populations, versions, 1)


def with_thermal(data: Data | Shots, thermal: ArrayLike) -> Data | Shots:
    """The data with this population of level 1 in every qubit's initial state."""
    if states_thermal(data):
        raise OptionError("--thermal does not apply: this data has its thermal population already")
    space = data.space if isinstance(data, Shots) else of_outputs(data.measurement).space
    if not space.is_qubits:
        raise OptionError(f"--thermal applies to qubits, not to {space}", code="option-does-not-apply")
    populations = _populations(thermal, len(space.dims))
    shown = ", ".join(
        f"{each:.2%}" for each in (populations if np.ptp(populations) else populations[:1])[:12]
    )
    notes = [*data.notes, Assumption(THERMAL_STATED, f"The thermal population is {shown}, as stated.")]
    if isinstance(data, Shots):
        if data.readout is None:
            return data.replace(notes=[*data.notes, _NO_EFFECT])
        alone, shots = [(qubit,) for qubit in range(data.qubits)], data.arguments()["readout_shots"]
        readout, shots = _each_corrected(alone, data.readout, shots, populations)
        return data.replace(readout=readout, readout_shots=shots, notes=[*notes, _rates_note(readout)])
    measurement = data.measurement
    if (outputs := of_outputs(measurement)).models_readout:
        corrected = _readout_corrected(outputs, populations)
        measurement = with_outputs(measurement, corrected)
        notes.append(_rates_note(corrected.confusion_by_site()))
    elif measurement.subject != "process":
        return data.replace(notes=[*data.notes, _NO_EFFECT])
    if isinstance(measurement, Process):
        if measurement.inputs != measurement.outputs:
            raise OptionError("--thermal needs a process whose input has the same qubits as its output")
        mixture = kron_all([np.array([1 - each, each]) for each in populations])
        measurement = measurement.replace(prepared=warmed(measurement.preparations.states, mixture))
    return data.replace(measurement=measurement, notes=notes)
