"""Mending counts that were filed under the wrong labels. The check on the fit suggests these changes."""

import re

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import OptionError
from rhoscope.data.dataset import ARRAY_NAMES, Data
from rhoscope.measurements import pauli
from rhoscope.measurements.derived import Mirrored

_ON_A_QUBIT = re.compile(r"(\d+):(?:-([XYZ]{1,3})|([XYZ])=([XYZ])|-@([XYZ]+))")


def _row(data: Data, name: str) -> int:
    names = [each.upper() for each in data.measurement.setting_names()]
    if names.count(name) == 1:
        return names.index(name)
    if name.startswith("#") and name[1:].isdigit() and 1 <= int(name[1:]) <= len(names):
        return int(name[1:]) - 1
    raise OptionError(
        f"--relabel: {name!r} does not name one setting; #3 means the third", option="--relabel"
    )


def setting_label(data: Data, row: int) -> str:
    """How `relabelled` is told of this setting."""
    names = data.measurement.setting_names()
    return names[row] if names[row].isalnum() and names.count(names[row]) == 1 else f"#{row + 1}"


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


def _flipped(data: Data, qubit: int, rows: Array | list[int]) -> Data:
    order = _places(data)
    order[rows] ^= data.measurement.dim >> qubit + 1
    return _reordered(data, order)


def _mirrored(data: Data, qubit: int, flips: str, swap: str) -> Data:
    measurement = data.measurement
    if measurement.outcomes_are_bits and measurement.readout_matrices() is None:
        names, table = measurement.setting_names(), str.maketrans(swap, swap[::-1])
        renamed = [name[:qubit] + name[qubit].translate(table) + name[qubit + 1 :] for name in names]
        rows = [row for row, name in enumerate(names) if name[qubit] in flips]
        return _flipped(data.replace(measurement=pauli(renamed)), qubit, rows)
    axes = ["XYZ".index(letter) for letter in "XYZ".translate(str.maketrans(swap, swap[::-1]))]
    matrix = np.diag([-1.0 if letter in flips else 1.0 for letter in "XYZ"])[axes]
    return data.replace(measurement=Mirrored(measurement, qubit, matrix))


def _changed(data: Data, change: str) -> Data:
    if match := _ON_A_QUBIT.fullmatch(change):
        qubit, dims = int(match[1]), data.measurement.dims
        if data.measurement.is_mode or set(dims) != {2} or qubit >= len(dims):
            raise OptionError(f"--relabel: {data.measurement.describe()} has no qubit {qubit}")
        if match[5] is None:
            return _mirrored(data, qubit, match[2] or "", (match[3] or "") + (match[4] or ""))
        if data.measurement.outcomes_are_bits:
            return _flipped(data, qubit, [_row(data, match[5])])
    if change.count("=") != 1 or ":" in change:
        raise OptionError(f"--relabel takes changes such as XZ=ZX, 1:X=Y, 1:-Y or 1:-@XZ, not {change!r}")
    order, rows = _places(data), [_row(data, name) for name in change.split("=")]
    order[rows] = order[rows[::-1]]
    return _reordered(data, order)


def relabelled(data: Data, changes: str) -> Data:
    """The data after these changes, which commas separate. Qubits count from 0.

    `XZ=ZX` swaps two settings. On qubit 1, `1:X=Y` swaps two letters, `1:-Y` flips the outcome of every Y,
    and `1:-@XZ` flips the outcome in the setting XZ alone.
    """
    for change in changes.upper().replace(" ", "").split(","):
        data = _changed(data, change)
    return data.replace(notes=[*data.notes, f"relabelled by {changes}"])
