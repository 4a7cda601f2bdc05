"""Qiskit Experiments' tomography: its stored data, and the arrays that it hands to a fitter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array, kron_all
from rhoscope.core.errors import DataError
from rhoscope.core.findings import Finding
from rhoscope.core.memory import require_memory
from rhoscope.data import Data
from rhoscope.data.agreement import circuit_notes
from rhoscope.data.readout import ReadoutModel, readout_model, readout_note
from rhoscope.interop.qiskit_batches import Component, tomographies
from rhoscope.interop.qiskit_circuits import ORDER_NOTE, marginal
from rhoscope.interop.qiskit_plans import OWN_MEASUREMENTS
from rhoscope.measurements import Measurement, operators, pauli, process
from rhoscope.states.circuits import wires_of
from rhoscope.states.qubits import reversed_order

# What the indices of PauliMeasurementBasis and PauliPreparationBasis stand for.
_LETTERS, _PREPARED = "ZXY", "01+R"
# By the letter of its metadata: a basis's name among an analysis's options, and in the experiment.
_BASES = {"m": ("measurement_basis", "_meas_circ_basis"), "p": ("preparation_basis", "_prep_circ_basis")}
_PAULI_BASES = ("PauliMeasurementBasis", "PauliPreparationBasis")
_CALIBRATION_UNUSED = Finding(
    "calibration-unused",
    "the readout calibration is not applied to a custom basis, so readout errors count against the result",
)
_LAYOUT_NOTE = "the circuit was transpiled, so the qubits are in the order of the original circuit"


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


@dataclass(frozen=True, eq=False)
class Side:
    """The preparations or the measurements of an experiment: each circuit's indices into a basis.

    No basis stands for Qiskit's default one.
    """

    indices: Array
    basis: Any
    qubits: Sequence[int] | None

    @property
    def wires(self) -> list[int]:
        return list(range(self.indices.shape[1]) if self.qubits is None else self.qubits)


def _measurement(measured: Side, readout: ReadoutModel | None) -> tuple[Measurement, Array, list[str]]:
    """The measurement, each circuit's setting in it, and notes. `readout` takes the place of the basis's."""
    basis, size = measured.basis, measured.indices.shape[1]
    own = np.array([np.eye(2)] * size) if basis is None else _readout_of(basis, measured.wires)
    if own is None:
        distinct, rows = np.unique(measured.indices, axis=0, return_inverse=True)
        require_memory(64 * len(distinct) * 8**size, f"a custom basis on {size} qubits")
        outcomes = reversed_order(size).tolist()
        matrices = np.array(
            [[basis.matrix(row, k, measured.wires) for k in outcomes] for row in distinct.tolist()]
        )
        notes = [ORDER_NOTE.partition(";")[0], f"operators from the experiment's {basis.name}"]
        if readout is not None:
            notes.append(_CALIBRATION_UNUSED)
        return operators(_reversed_qubits(matrices, size, 2)).with_dims((2,) * size), rows.ravel(), notes
    if measured.indices.max() >= len(_LETTERS):
        raise DataError("the experiment did not use the Pauli basis, and its own is not stored with the data")
    settings, rows = np.unique(
        ["".join(_LETTERS[index] for index in row) for row in measured.indices], return_inverse=True
    )
    if readout is None:
        is_ideal = np.allclose(own, np.eye(2), atol=1e-12)
        readout = ReadoutModel(None, None, []) if is_ideal else ReadoutModel(own, None, [readout_note(own)])
    found = pauli(settings.tolist(), readout.readout, readout_shots=readout.shots)
    return found, rows, [ORDER_NOTE, *readout.notes]


def _preparations(prepared: Side) -> tuple[Any, Array]:
    """The labels or the states, and each circuit's place among them."""
    distinct, rows = np.unique(prepared.indices, axis=0, return_inverse=True)
    if prepared.basis is not None and type(prepared.basis).__name__ != "PauliPreparationBasis":
        states = np.array([prepared.basis.matrix(row, prepared.wires) for row in distinct.tolist()])
        return _reversed_qubits(states, distinct.shape[1], 2), rows.ravel()
    if distinct.max() >= len(_PREPARED):
        raise DataError(
            "the experiment did not use the Pauli preparations, and its own are not stored with it"
        )
    return ["".join(_PREPARED[index] for index in row) for row in distinct], rows.ravel()


def as_data(
    counts: Array, measured: Side, prepared: Side | None, readout: ReadoutModel | None = None
) -> Data:
    """From one row of counts a circuit, in Qiskit's order."""
    size = measured.indices.shape[1]
    if counts.shape[1] != 2**size:
        raise DataError("only measurements with two outcomes a qubit are supported")
    measurement, rows, notes = _measurement(measured, readout)
    if prepared is not None:
        states, inputs = _preparations(prepared)
        measurement, rows = process(states, measurement), inputs * measurement.shape[0] + rows
    table = np.zeros((measurement.size // 2**size, 2**size))
    np.add.at(table, rows, _reversed_qubits(counts, size, 1))
    if len(rows) > len(set(rows.tolist())):
        runs: dict[str, list[dict[int, float]]] = {}
        for row, own in zip(rows.tolist(), counts.tolist(), strict=True):
            runs.setdefault(measurement.setting_name(row), []).append(dict(enumerate(own)))
        notes += circuit_notes(runs)
    return Data(measurement, counts=table.reshape(measurement.shape), notes=notes)


_BASES_ASSUMED = Finding(
    "bases-unknown",
    "This ExperimentData lacks its experiment, so the default Pauli bases are assumed. If it had others, "
    "make "
    "the experiment again, and load data = ExperimentData(experiment=experiment) after "
    "data.add_data(stored.data()).",
)


def _basis(experiment: Any, letter: str) -> Any:
    """The basis that the circuits were made from, or the analysis's model of it, with any errors."""
    option, attribute = _BASES[letter]
    if (own := getattr(experiment, attribute, None)) is None:
        from qiskit_experiments.library.tomography import basis

        return basis.PauliMeasurementBasis() if letter == "m" else basis.PauliPreparationBasis()
    modelled = getattr(getattr(experiment.analysis, "options", None), option, None)
    # An analysis that was attached afterwards has the Pauli bases, whatever was measured.
    is_default = type(modelled).__name__ in _PAULI_BASES and type(own).__name__ not in _PAULI_BASES
    return own if modelled is None or is_default else modelled


def _original_order(experiment: Any, is_process: bool) -> dict[str, list[int]]:
    """The places of the original circuit's qubits, if the experiment has all of a transpiled circuit's."""
    circuit = experiment._circuit
    (starts, ends), every = wires_of(circuit), tuple(range(circuit.num_qubits))
    is_whole = experiment._meas_indices == every
    if is_process:
        is_whole = is_whole and experiment._prep_indices == every and len(starts) == len(every)
    is_moved = tuple(ends) != every or (is_process and tuple(starts) != every)
    return {"p": starts, "m": ends} if is_whole and is_moved else {}


def _read_tomography(part: Component, mitigate: bool) -> Data:
    first = part.circuits[0][0]
    if first.get("cond_clbits"):
        raise DataError("the experiment has a state for each conditional outcome; use the fitter")
    bases = {letter: _basis(part.experiment, letter) for letter in _BASES if f"{letter}_idx" in first}
    is_known = hasattr(part.experiment, _BASES["m"][1])
    order = _original_order(part.experiment, "p" in bases) if is_known else {}

    def ordered(items: Sequence[int], letter: str) -> list[int]:
        return [items[place] for place in order[letter]] if order else list(items)

    def side(letter: str) -> Side:
        indices = np.array([ordered(metadata[f"{letter}_idx"], letter) for metadata, _ in part.circuits])
        qubits = part.metadata.get(f"{letter}_qubits")
        return Side(indices, bases[letter], qubits and ordered(qubits, letter))

    measured, readout = side("m"), None
    table = np.zeros((len(part.circuits), 2 ** measured.indices.shape[1]))
    for row, (metadata, counts) in zip(table, part.circuits, strict=True):
        for key, count in marginal(counts, ordered(metadata["clbits"], "m")).items():
            row[int(key, 2)] += count
    if part.calibration and mitigate and measured.qubits:
        records = [
            (of["state_label"], *item) for of, counts in part.calibration.circuits for item in counts.items()
        ]
        # The calibration covers all of the circuit's qubits, of which only some may be measured.
        places = list(map(list(part.calibration.metadata["physical_qubits"]).index, measured.qubits))
        readout = readout_model(records, "qiskit", qubits=places)
    data = as_data(table, measured, side("p") if "p" in bases else None, readout)
    notes = [_LAYOUT_NOTE] if order else []
    notes += [] if is_known else [_BASES_ASSUMED]
    notes += [OWN_MEASUREMENTS] if min(first["clbits"]) > 0 else []
    return data.replace(notes=[*data.notes, *notes])


def read_experiment(experiment_data: Any, mitigate: bool) -> Data | list[Data]:
    """The counts of each tomography, with its own calibration if it has one. A list, if there are several."""
    found = [_read_tomography(part, mitigate) for part in tomographies(experiment_data)]
    if not found:
        raise DataError("the ExperimentData holds no counts of a StateTomography or ProcessTomography")
    return found if len(found) > 1 else found[0]


def fit_process(
    reconstruct: Callable[[Data], Any], counts: Array, measured: Side, prepared: Side
) -> tuple[Any, dict[str, Any]]:
    """What a fitter returns for a process: the Choi matrix in Qiskit's order, and metadata."""
    gate = reconstruct(as_data(counts, measured, prepared))
    sizes = {"input_dims": gate.input_dims, "output_dims": gate.output_dims}
    return gate.to_qiskit().data, _metadata([gate]) | sizes


def _metadata(results: Sequence[Any]) -> dict[str, Any]:
    return {
        "fitter": "rhoscope",
        "method": results[0].method,
        "converged": all(result.converged for result in results),
        "warnings": [warning for result in results for warning in result.warnings],
    }


def fit_outcomes(
    reconstruct: Callable[[Data], Any], outcome_data: Array, measured: Side
) -> tuple[Any, dict[str, Any]]:
    """What a fitter returns for a state: matrices in Qiskit's order, and metadata.

    `outcome_data` has one table for each conditional outcome, whose probability is its fit's trace.
    """
    size = measured.indices.shape[1]
    seen = [outcome for outcome, counts in enumerate(outcome_data) if counts.any()]
    results = [reconstruct(as_data(outcome_data[k], measured, None)) for k in seen]
    fits = [
        _reversed_qubits(result.rho, size, 2) * outcome_data[outcome].sum() / outcome_data.sum()
        for outcome, result in zip(seen, results, strict=True)
    ]
    metadata = _metadata(results) | {"input_dims": (1,), "output_dims": (2,) * size}
    if len(outcome_data) == 1:
        return fits[0], metadata
    return fits, metadata | {"conditional_circuit_outcome": seen}
