"""`--target`, read before the fit so that a mistake in it costs no time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rhoscope.api.state.fields import spelt_out
from rhoscope.cli.shared.numbers import chosen_array, numbers_in
from rhoscope.core.arrays import Array
from rhoscope.core.errors import OptionError, StateError, concerning
from rhoscope.data import Data
from rhoscope.io.containers.known import split_source
from rhoscope.io.saving.targets import is_saved, opened
from rhoscope.states.convert import as_state, projector
from rhoscope.states.foreign_circuits import is_qasm
from rhoscope.states.gates import GATE_NAMES
from rhoscope.states.joint.given import OwnLevels
from rhoscope.states.named import is_name
from rhoscope.states.space import is_joint, notes_on_reading, on_own_levels


def _source(target: str, data: Data) -> str | Array:
    """The numbers of a file, or else the text itself."""
    path, name = split_source(target)
    if path is None or is_saved(target) or is_qasm(target):
        return spelt_out(data.space, target)
    if is_name(target):
        return target
    with concerning(f"the target {path}"):
        array = chosen_array(path, name, "--target", StateError)
    if array.ndim != 2 or 1 in array.shape or array.dtype.kind not in "bfiuc":
        return array
    if is_joint(data.space) and (array.shape[1] != 2 or array.dtype.kind == "c"):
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
    state, dims = on_own_levels(data.space, _source(target, data), "target")
    states = _one_or_each(state, target, data, index)
    # The fit has yet to choose the cutoffs, so only its shape can say which levels a joint state has.
    return [OwnLevels(each, dims).with_axes() for each in states] if is_joint(data.space) else states


def _one_or_each(state: Array, target: str, data: Data, index: int | None) -> list[Array]:
    if state.ndim <= 2:
        return [state]
    if state.ndim == 3 and index is not None and -len(state) <= index < len(state):
        return [state[index]]
    if state.shape[:-2] != (len(data),):
        raise StateError(
            f"the target must be one state, or one a data set, but {target} holds a stack of {len(state)}"
        )
    return list(state)


def gate_source(target: str) -> Any:
    """A gate's name or circuit, a saved gate, or the numbers of a file."""
    if target.lower() in GATE_NAMES or is_saved(target) or is_qasm(target):
        return opened(target, "gate")
    return numbers_in(target, "--target")


def read_target(target: str, data: Data) -> Array:
    return read_targets(target, data[0])[0]


def with_target_notes(data: Data, target: str | None) -> Data:
    """The data, with a note if `read_targets` had to change the target."""
    notes = () if target is None else notes_on_reading(data.space, _source(target, data))
    return data.replace(notes=[*data.notes, *notes]) if notes else data


def gate_targets(pairs: Sequence[str], option: str = "--target") -> dict[str, str]:
    targets = {}
    for pair in pairs:
        name, _, gate = (part.strip() for part in pair.partition("="))
        if not name or not gate:
            raise OptionError(
                f"{option} takes a gate's name and what it is meant to be, as in Ga=x90, got {pair!r}"
            )
        targets[name] = gate
    return targets
