"""Qiskit Experiments' state tomography: its stored data, and the arrays that it hands to a fitter."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array, kron_all
from rhoscope.core.errors import DataError
from rhoscope.core.memory import require_memory
from rhoscope.data import Data
from rhoscope.data.readout import readout_note, tally_readout
from rhoscope.interop.qiskit_batches import Component, tomographies
from rhoscope.interop.qiskit_circuits import ORDER_NOTE, OWN_MEASUREMENTS, marginal
from rhoscope.measurements import operators, pauli
from rhoscope.states.qubits import reversed_order

# The letters that the indices of PauliMeasurementBasis stand for.
_LETTERS = "ZXY"


def _reversed_qubits(array: Array, qubits: int, axes: int) -> Array:
    """Between Qiskit's Kronecker order and ours, along the last `axes` axes."""
    order = reversed_order(qubits)
    for axis in range(-axes, 0):
        array = array.take(order, axis=axis)
    return array


def _readout_of(basis: Any, qubits: Sequence[int]) -> Array | None:
    """The readout matrices that make `basis` a Pauli measurement, or None if it is something else."""
    if tuple(basis.index_shape(qubits)) != (3,) * len(qubits):
        return None
    local = np.array(
        [[[basis.matrix([index], bit, [qubit]) for bit in (0, 1)] for index in range(3)] for qubit in qubits]
    )
    readout = local[:, 0].diagonal(0, -2, -1).real
    ideal = pauli(list(_LETTERS)).operators().reshape(3, 2, 2, 2)
    if not np.allclose(local, np.einsum("qmp,spij->qsmij", readout, ideal), atol=1e-9):
        return None
    joint = basis.matrix([0] * len(qubits), 0, qubits)
    return readout if np.allclose(joint, kron_all(list(local[::-1, 0, 0])), atol=1e-9) else None


def _as_data(counts: Array, indices: Array, basis: Any, qubits: Sequence[int] | None) -> Data:
    """Counts of shape (settings, 2ⁿ) in Qiskit's order. No basis stands for the ideal Pauli basis."""
    size = indices.shape[1]
    qubits = list(range(size) if qubits is None else qubits)
    if counts.shape[1] != 2**size:
        raise DataError("only measurements with two outcomes a qubit are supported")
    counts = _reversed_qubits(counts, size, 1)
    readout = np.array([np.eye(2)] * size) if basis is None else _readout_of(basis, qubits)
    if readout is None:
        require_memory(64 * len(indices) * 8**size, f"a custom basis on {size} qubits")
        outcomes = reversed_order(size).tolist()
        matrices = np.array([[basis.matrix(row, k, qubits) for k in outcomes] for row in indices.tolist()])
        notes = [ORDER_NOTE.partition(";")[0], f"operators from the experiment's {basis.name}"]
        return Data(operators(_reversed_qubits(matrices, size, 2)), counts=counts, notes=notes)
    if indices.max() >= len(_LETTERS):
        raise DataError("the experiment did not use the Pauli basis, and its own is not stored with the data")
    settings = ["".join(_LETTERS[index] for index in row) for row in indices]
    order = np.argsort(settings)
    data = Data(pauli(sorted(settings)), counts=counts[order], notes=[ORDER_NOTE])
    return data if np.allclose(readout, np.eye(2), atol=1e-12) else _with_readout(data, readout)


def _with_readout(data: Data, readout: Array) -> Data:
    settings = data.measurement.arguments()["settings"]
    return data.replace(measurement=pauli(settings, readout), notes=[ORDER_NOTE, readout_note(readout)])


def _read_tomography(part: Component, mitigate: bool) -> Data:
    rows: dict[tuple[int, ...], Array] = {}
    for metadata, counts in part.circuits:
        if "p_idx" in metadata:
            raise DataError("this is process tomography; rhoscope reconstructs states")
        if metadata.get("cond_clbits"):
            raise DataError("the experiment has a state for each conditional outcome; use the fitter")
        row = rows.setdefault(tuple(metadata["m_idx"]), np.zeros(2 ** len(metadata["m_idx"])))
        for key, count in marginal(counts, metadata["clbits"]).items():
            row[int(key, 2)] += count
    path = ("analysis", "options", "measurement_basis")
    basis = functools.reduce(lambda owner, name: getattr(owner, name, None), path, part.experiment)
    qubits = part.metadata.get("m_qubits")
    data = _as_data(np.array(list(rows.values())), np.array(list(rows)), basis, qubits)
    if part.calibration and mitigate and qubits:
        records = [
            (of["state_label"], *item) for of, counts in part.calibration.circuits for item in counts.items()
        ]
        # The calibration covers all of the circuit's qubits, of which only some may be measured.
        places = list(map(list(part.calibration.metadata["physical_qubits"]).index, qubits))
        data = _with_readout(data, tally_readout(records, "qiskit")[places])
    notes = list(data.notes)
    if len(part.circuits) > len(rows):
        notes.append(f"{len(part.circuits)} circuits were added up into {len(rows)} settings")
    if min(part.circuits[0][0]["clbits"]) > 0:
        notes.append(OWN_MEASUREMENTS)
    return data.replace(notes=notes)


def read_experiment(experiment_data: Any, mitigate: bool) -> Data | list[Data]:
    """The counts of each tomography, with its own calibration if it has one. A list, if there are several."""
    found = [_read_tomography(part, mitigate) for part in tomographies(experiment_data)]
    if not found:
        raise DataError("the ExperimentData holds no counts of a StateTomography")
    return found if len(found) > 1 else found[0]


def fit_outcomes(
    reconstruct: Callable[[Data], Any],
    outcome_data: Array,
    measurement_data: Array,
    basis: Any,
    qubits: Sequence[int] | None,
) -> tuple[Any, dict[str, Any]]:
    """What a tomography fitter returns: matrices in Qiskit's order, and metadata.

    `outcome_data` has one table for each conditional outcome, whose probability is its fit's trace.
    """
    size = measurement_data.shape[1]
    seen = [outcome for outcome, counts in enumerate(outcome_data) if counts.any()]
    results = [reconstruct(_as_data(outcome_data[k], measurement_data, basis, qubits)) for k in seen]
    fits = [
        _reversed_qubits(result.rho, size, 2) * outcome_data[outcome].sum() / outcome_data.sum()
        for outcome, result in zip(seen, results, strict=True)
    ]
    metadata = {
        "fitter": "rhoscope",
        "method": results[0].method,
        "converged": all(result.converged for result in results),
        "warnings": [warning for result in results for warning in result.warnings],
        "input_dims": (1,),
        "output_dims": (2,) * size,
    }
    if len(outcome_data) == 1:
        return fits[0], metadata
    return fits, metadata | {"conditional_circuit_outcome": seen}
