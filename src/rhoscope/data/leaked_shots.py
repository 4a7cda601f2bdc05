"""Single shots in which some qubit leaked. They are kept whole, since they still serve the other qubits."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError
from rhoscope.data.dataset import Data
from rhoscope.data.shot_arrays import small_digits

LEAKED_LEVEL = 2


def checked_leaked(leaked: ArrayLike, settings: ArrayLike | None, listed: Array) -> tuple[Array, Array]:
    """Their outcomes, and their settings in the form of those `listed`."""
    outcomes = np.array(leaked, np.uint8)
    if outcomes.shape[1:] != listed.shape[1:2] or (outcomes.max(axis=1) != LEAKED_LEVEL).any():
        raise DataError(
            f"leaked must have shape (shots, {listed.shape[1]}), with a 2 and no more in each row"
        )
    shape = (len(outcomes), *listed.shape[1:])
    if settings is None:
        if (outcomes != LEAKED_LEVEL).any():
            raise DataError("leaked shots in which some qubits stayed need their leaked_settings")
        return outcomes, np.broadcast_to(listed[0], shape)
    are_letters = listed.ndim == 2 and len(outcomes)
    own = (
        small_digits("leaked_settings", settings, "XYZ") if are_letters else np.array(settings, listed.dtype)
    )
    if own.shape != shape:
        raise DataError(f"leaked_settings must have shape {shape}, got {own.shape}")
    return outcomes, own


def leakage_of_all_notes(data: Data) -> list[str]:
    """For taking fewer qubits from counts, which no longer show which qubit leaked."""
    if data.leaked is None or (qubits := len(data.measurement.dims)) == 1:
        return []
    return [f"a shot counts as leaked if any of the {qubits} qubits leaked"]


def with_shots_returned(given: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Shots` on fewer qubits, which count each shot in which those stayed."""
    if given.get("leaked") is None:
        return given
    listing = "bases" if given["unitaries"] is None else "unitaries"
    stayed = (given["leaked"] != LEAKED_LEVEL).all(axis=1)
    return given | {
        "bits": np.concatenate([given["bits"], given["leaked"][stayed]]),
        listing: np.concatenate([given[listing], given["leaked_settings"][stayed]]),
        "settings": np.concatenate([given["settings"], len(given[listing]) + np.arange(stayed.sum())]),
        "leaked": given["leaked"][~stayed],
        "leaked_settings": given["leaked_settings"][~stayed],
    }
