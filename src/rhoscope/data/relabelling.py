"""Mending counts that were filed under the wrong labels. The check on the fit suggests these changes."""

import re

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import OptionError
from rhoscope.data.dataset import ARRAY_NAMES, Data
from rhoscope.measurements import Measurement, Process, pauli
from rhoscope.measurements.derived import Mirrored
from rhoscope.measurements.pauli_algebra import pauli_expectations
from rhoscope.measurements.preparations import product_states
from rhoscope.measurements.processes import of_outputs, with_outputs
from rhoscope.states import projector, qubits_ket

_ON_A_QUBIT = re.compile(r"(\d+):(?:-([XYZ]{1,3})|([XYZ])=([XYZ])|-@(.+))")
_ON_INPUTS = re.compile(r"IN(?:(\d+):([-+01HVDARL])=([-+01HVDARL])|:#(\d+)=#(\d+)|:REVERSED)")


def _typed_names(measurement: Measurement) -> list[str]:
    return [name.upper().replace(" ", "") for name in measurement.setting_names()]


def _rows(data: Data, name: str) -> Array:
    """The setting of this name, after every preparation of a process; or the one row of this number."""
    names, count = _typed_names(of_outputs(data.measurement)), len(_places(data))
    if names.count(name) == 1:
        return np.arange(names.index(name), count, len(names))
    if name.startswith("#") and name[1:].isdecimal() and 1 <= int(name[1:]) <= count:
        return np.array([int(name[1:]) - 1])
    raise OptionError(
        f"--relabel: {name!r} does not name one setting; #3 means the third", option="--relabel"
    )


def setting_label(data: Data, row: int) -> str | None:
    """How `relabelled` is told of this setting. That of a process's outputs needs a name of its own."""
    outputs = of_outputs(data.measurement)
    name, names = outputs.setting_name(row), _typed_names(outputs)
    if re.fullmatch(r"\w+", name) and names.count(names[row]) == 1:
        return name
    return f"#{row + 1}" if outputs is data.measurement else None


def _reordered(data: Data, order: Array) -> Data:
    """The data with its flattened outcomes in another order."""
    arrays = {name: getattr(data, name) for name in ARRAY_NAMES}
    moved = {
        name: array.reshape(len(data), -1)[:, order.ravel()].reshape(array.shape)
        for name, array in arrays.items()
        if array is not None
    }
    return data.replace(**moved)


def _places(data: Data) -> Array:
    return np.arange(data.measurement.size).reshape(-1, data.measurement.outcomes_a_setting)


def _flipped(data: Data, qubit: int, rows: Array) -> Data:
    order = _places(data)
    order[rows] ^= of_outputs(data.measurement).dim >> qubit + 1
    return _reordered(data, order)


def _swapped(data: Data, first: Array, second: Array) -> Data:
    if len(first) != len(second):
        raise OptionError(
            "--relabel: in a process a name means that setting after every preparation, and a number means "
            "one row; swap two names or two numbers"
        )
    places = _places(data)
    rows = np.arange(len(places))
    rows[first], rows[second] = second, first
    if isinstance(process := data.measurement, Process) and process.sent is not None:
        # The copies that were sent belong to the counts, and move with them.
        sent = process.sent.ravel()[rows].reshape(process.sent.shape)
        data = data.replace(measurement=process.replace(sent=sent))
    return _reordered(data, places[rows])


def _mirrored(data: Data, qubit: int, flips: str, swap: str) -> Data:
    outputs, table = of_outputs(data.measurement), str.maketrans(swap, swap[::-1])
    if outputs.outcomes_are_bits and not outputs.models_readout:
        names = outputs.setting_names()
        renamed = [name[:qubit] + name[qubit].translate(table) + name[qubit + 1 :] for name in names]
        rows = np.resize([name[qubit] in flips for name in names], len(_places(data)))
        return _flipped(data.replace(measurement=with_outputs(data.measurement, pauli(renamed))), qubit, rows)
    axes = ["XYZ".index(letter) for letter in "XYZ".translate(table)]
    matrix = np.diag([-1.0 if letter in flips else 1.0 for letter in "XYZ"])[axes]
    return data.replace(measurement=with_outputs(data.measurement, Mirrored(outputs, qubit, matrix)))


def _with_letters_swapped(vectors: Array, letters: str) -> Array:
    """Bloch vectors (P, 3), each of which keeps its length."""
    first, second = (pauli_expectations(projector(qubits_ket(letter)))[1:] for letter in letters)
    lengths, swapped = np.linalg.norm(vectors, axis=1), vectors.copy()
    for old, new in ((first, second), (second, first)):
        rows = vectors @ old > 0.999 * lengths
        swapped[rows] = lengths[rows, None] * new
    return swapped


def _with_other_inputs(data: Data, match: re.Match[str]) -> Data:
    """The labels of the preparations stay those of the file."""
    if not isinstance(process := data.measurement, Process):
        raise OptionError(f"--relabel {match[0].lower()} needs preparations, unlike {process.describe()}")
    states, vectors = process.preparations.states.copy(), process.preparations.bloch_vectors
    if match[4] is not None:
        rows = [int(match[4]) - 1, int(match[5]) - 1]
        if min(rows) < 0 or max(rows) >= len(states):
            raise OptionError(f"--relabel: the preparations are numbered from 1 to {len(states)}")
        states[rows] = states[rows[::-1]]
    elif vectors is None:
        raise OptionError(f"--relabel {match[0].lower()} needs preparations that are products on qubits")
    elif match[1] is None:
        states = product_states(vectors[:, ::-1])
    elif (qubit := int(match[1])) < vectors.shape[1]:
        vectors[:, qubit] = _with_letters_swapped(vectors[:, qubit], match[2] + match[3])
        states = product_states(vectors)
    else:
        raise OptionError(f"--relabel: the preparations have no qubit {qubit}")
    return data.replace(measurement=process.replace(prepared=states))


def _changed(data: Data, change: str) -> Data:
    if match := _ON_INPUTS.fullmatch(change):
        return _with_other_inputs(data, match)
    if match := _ON_A_QUBIT.fullmatch(change):
        qubit, outputs = int(match[1]), of_outputs(data.measurement)
        if not outputs.space.is_qubits or qubit >= len(outputs.dims):
            raise OptionError(f"--relabel: {data.measurement.describe()} has no qubit {qubit}")
        if match[5] is None:
            return _mirrored(data, qubit, match[2] or "", (match[3] or "") + (match[4] or ""))
        if not outputs.outcomes_are_bits:
            raise OptionError(f"--relabel {change} needs plain Pauli settings, not {outputs.describe()}")
        return _flipped(data, qubit, _rows(data, match[5]))
    if change.count("=") != 1 or ":" in change:
        raise OptionError(f"--relabel takes changes such as XZ=ZX, 1:X=Y, 1:-Y or 1:-@XZ, not {change!r}")
    return _swapped(data, *(_rows(data, name) for name in change.split("=")))


def relabelled(data: Data, changes: str) -> Data:
    """The data after these changes, which commas separate. Qubits count from 0.

    `XZ=ZX` swaps two settings. On qubit 1, `1:X=Y` swaps two letters, `1:-Y` flips the outcome of every Y,
    and `1:-@XZ` flips the outcome in the setting XZ alone. For a process, these are the qubits and settings
    of its outputs. Of its preparations, `in1:R=L` swaps two states of qubit 1, `in:#2=#5` swaps two whole
    ones, and `in:reversed` reverses the order of their qubits.
    """
    for change in changes.upper().replace(" ", "").split(","):
        data = _changed(data, change)
    return data.replace(notes=[*data.notes, f"relabelled by {changes}"])
