"""`--target`, read before the fit so that a mistake in it costs no time."""

import re
from pathlib import Path

from rhoscope.core.arrays import Array
from rhoscope.core.errors import StateError
from rhoscope.data import Data
from rhoscope.io.containers.arrays import listing
from rhoscope.io.containers.known import stored_arrays
from rhoscope.states.convert import as_optical_state, as_state

_ARRAY_IN_A_FILE = re.compile(r"(.+\.(?:npz|h5|hdf5)):(.+)", re.IGNORECASE)


def _source(target: str) -> str | Array:
    if not (match := _ARRAY_IN_A_FILE.fullmatch(target)):
        return target
    arrays = (stored_arrays(Path(match[1])) or {}) if Path(match[1]).is_file() else {}
    if match[2] not in arrays:
        raise StateError(f"the target {match[2]!r} is not in {match[1]}, which holds: {listing(arrays)}")
    return arrays[match[2]].read()


def read_targets(target: str, data: Data, index: int | None = None) -> list[Array]:
    """One target for all the data, or one for each data set. `index` picks from a stack of targets."""
    if data.measurement.is_mode:
        # A mode's state keeps its own number of levels, whatever cutoff the fit will have.
        state = as_optical_state(_source(target), name="target")
    else:
        state = as_state(_source(target), data.measurement.dim, name="target")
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
