"""`--target`, read before the fit so that a mistake in it costs no time."""

from typing import cast

import numpy as np

from rhoscope.api.shots.targets import dense_target
from rhoscope.cli.shared.numbers import chosen_array
from rhoscope.core.arrays import Array
from rhoscope.core.errors import StateError, concerning
from rhoscope.data import Data
from rhoscope.io.containers.known import split_source
from rhoscope.states.convert import as_optical_state, as_state, projector, reading_notes
from rhoscope.states.named import is_name


def _source(target: str, data: Data) -> str | Array:
    """The numbers of a file, or else the text itself."""
    path, name = split_source(target)
    if path is None and ":" in target and not data.measurement.is_mode:
        return cast("str | Array", dense_target(target, len(data.measurement.dims)))
    if path is None or is_name(target):
        return target
    with concerning(f"the target {path}"):
        array = chosen_array(path, name, "--target", StateError)
    if array.ndim != 2 or 1 in array.shape or array.dtype.kind not in "bfiuc":
        return array
    if len(data) == 1 and array.shape[1] == 2 < len(array) and array.dtype.kind != "c":
        # Two columns are real and imaginary parts, unless they are the kets of one qubit.
        return array @ [1, 1j] if data.measurement.dim > 2 else _kets(array)
    is_square = array.shape[0] == array.shape[1]
    # No density matrix has rows that are all unit vectors.
    has_unit_rows = np.allclose(np.linalg.norm(array, axis=1), 1, atol=0.01)
    return _kets(array) if has_unit_rows or not is_square else array


def _kets(rows: Array) -> Array:
    return projector(np.array([as_state(row, name="target") for row in rows]))


def read_targets(target: str, data: Data, index: int | None = None) -> list[Array]:
    """One target for all the data, or one for each data set. `index` picks from a stack of targets."""
    if data.measurement.is_mode:
        # A mode's state keeps its own number of levels, whatever cutoff the fit will have.
        state = as_optical_state(_source(target, data), name="target")
    else:
        state = as_state(_source(target, data), data.measurement.dim, name="target")
    if state.ndim <= 2:
        return [state]
    if state.ndim == 3 and index is not None and -len(state) <= index < len(state):
        return [state[index]]
    if state.shape[:-2] != (len(data),):
        raise StateError(
            f"the target must be one state, or one a data set, but {target} holds a stack of {len(state)}"
        )
    return list(state)


def read_target(target: str, data: Data) -> Array:
    return read_targets(target, data[0])[0]


def with_target_notes(data: Data, target: str | None) -> Data:
    """The data, with a note if `read_targets` had to change the target."""
    dim = None if data.measurement.is_mode else data.measurement.dim
    notes = () if target is None else reading_notes(_source(target, data), dim)
    return data.replace(notes=[*data.notes, *notes]) if notes else data
