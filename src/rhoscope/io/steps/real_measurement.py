"""The option `measurement` for a file that labels its settings: what was really measured replaces them."""

from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError
from rhoscope.data import Data
from rhoscope.data.dataset import arrays_in
from rhoscope.io.builder.qubits.stated_measurement import in_settings, stated_measurement
from rhoscope.io.options import ReadOptions
from rhoscope.measurements import Bases, Measurement, Pauli, Projectors, operators
from rhoscope.measurements.learned import Learned, LearnedByQubit
from rhoscope.measurements.readout import JointReadout


def _has_names(measurement: Measurement) -> bool:
    return isinstance(measurement, Pauli | JointReadout | Learned | LearnedByQubit) or bool(
        getattr(measurement, "labels", None)
    )


def with_stated_measurement(data: Data, options: ReadOptions) -> Data:
    own = data.measurement
    real, notes = stated_measurement(options.measurement, own.shape)
    is_ideal = isinstance(own, Pauli | Projectors) or (isinstance(own, Bases) and isinstance(real, Learned))
    if not is_ideal or own.readout_matrices() is not None:
        raise OptionError(
            f"--measurement does not apply to a file that fully states its own {own.describe()}"
        )
    if len(own.shape) == 2 and len(real.shape) == 1 and not _has_names(real):
        real = in_settings(real, own.shape[0])
    ours, theirs = own.setting_names(), real.setting_names()
    by_name = _has_names(own) and _has_names(real)
    if (real.dim, real.size // len(theirs)) != (own.dim, own.size // len(ours)) or not (
        by_name or real.size == own.size
    ):
        raise FileError(f"the file has {own.describe()}, but --measurement gives {real.describe()}")
    if not by_name:
        rows, note = _nearest_settings(own, real), "each setting is matched with the one nearest to its label"
    elif isinstance(real, LearnedByQubit) and isinstance(own, Pauli):
        # Each qubit's detector serves every setting, also those that were not calibrated together.
        every = LearnedByQubit(real.matrices, real.errors, ours)
        return data.replace(measurement=every, notes=[*data.notes, *notes])
    elif missing := [name for name in ours if name not in theirs]:
        raise FileError(
            f"--measurement lacks the file's settings {', '.join(missing):.80}", code="unknown-measurement"
        )
    else:
        rows, note = [theirs.index(name) for name in ours], "its settings are matched by name"
    times = np.broadcast_to(getattr(own, "times", 1.0), len(ours))
    if sorted(rows) != list(range(len(theirs))) or np.ptp(times):
        return data.replace(
            measurement=_rows_of(real, rows, times / times.max()), notes=[*data.notes, *notes, note]
        )
    stack = (len(data),) if data.is_stack else ()
    arrays: dict[str, Any] = {
        name: array.reshape(len(data), len(ours), -1)[:, np.argsort(rows)].reshape(*stack, *real.shape)
        for name, array in arrays_in(data).items()
    }
    return Data(real, **arrays, coordinates=data.coordinates, notes=[*data.notes, *notes, note])


def _rows_of(real: Any, rows: list[int], times: Array) -> Measurement:
    """These settings of a measurement, each for its share of the time."""
    names = [real.setting_name(row) for row in rows]
    if isinstance(real, Pauli):
        return Pauli(**(real.arguments() | {"settings": names}))
    if isinstance(real, JointReadout):
        arguments: dict[str, Any] = real.arguments() | {"ideal": Pauli(names)}
        return JointReadout(**arguments)
    weights = times.reshape(-1, *[1] * (len(real.shape) + 1))
    matrices = real.operators().reshape(*real.shape, real.dim, real.dim)[rows] * weights
    return (
        Learned(matrices, real.errors[:, rows] * weights, names)
        if isinstance(real, Learned)
        else operators(matrices)
    )


def _nearest_settings(own: Measurement, real: Measurement) -> list[int]:
    """For each ideal setting, the real one that resembles it, whatever order the two lists have."""
    ideal, made = (each.operators().reshape(len(own.setting_names()), -1) for each in (own, real))
    rows = ((ideal @ made.conj().T).real / np.linalg.norm(made, axis=1)).argmax(axis=1).tolist()
    if len(set(rows)) < len(rows):
        raise FileError(
            "the settings of --measurement do not each resemble one of the file's labels; number the file's "
            "settings in the measurement's order instead"
        )
    return rows
