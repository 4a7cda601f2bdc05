"""A fitted gate set as the calibration of other data.

No circuit tells an impure initial state from a noisy readout if the impurity is white noise on the whole
register. A process on that register does not depend on the choice. For a state we make the usual one, in
which the preparation is as pure as the gate set allows.
"""

import os
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.io.saving.archive import Codec, read_archive
from rhoscope.io.saving.kinds import stored_kind
from rhoscope.io.saving.targets import is_saved


class SetCalibration(NamedTuple):
    """A matrix a[measured, true], the initial populations, and the shots of an equally noisy calibration."""

    confusion: Array
    populations: Array
    shots: float

    @classmethod
    def of(cls, state: Array, effects: Array, shots: float = 1) -> "SetCalibration":
        """In the readout's own basis, since the gauge tilts the state and the effects together."""
        basis = np.linalg.eigh(np.tensordot(np.arange(len(effects)), effects, 1))[1]
        nearest = np.abs(basis).argmax(axis=1)
        basis = basis[:, nearest] if len(set(nearest)) == len(nearest) else np.eye(len(nearest))
        *confusion, populations = (
            (basis.conj().T @ np.array([*effects, state]) @ basis).diagonal(0, 1, 2).real
        )
        return cls(np.array(confusion), populations, shots)

    def purest(self) -> "SetCalibration":
        """The same with all the white noise of the state in the readout."""
        dim = len(self.populations)
        noise = dim * self.populations.min()
        confusion = (1 - noise) * self.confusion + noise * self.confusion.mean(axis=1, keepdims=True)
        return SetCalibration(
            _physical(confusion), (self.populations - noise / dim) / (1 - noise), self.shots
        )

    def absorbed(self) -> "SetCalibration":
        """What a calibration that took its states for pure would have seen."""
        states = np.arange(len(self.populations))
        confusion = self.confusion @ self.populations[states[:, None] ^ states]
        return SetCalibration(_physical(confusion), 1.0 * (states == 0), self.shots)


def _physical(confusion: Array) -> Array:
    """A set that is not completely positive may have probabilities just below 0."""
    return confusion.clip(min=0) / confusion.clip(min=0).sum(axis=0)


def set_calibration(source: Any) -> SetCalibration | None:
    """None unless the source is a gate set, or the .rho file of one."""
    if is_saved(source) and stored_kind(Path(source)) == "gate set":
        stand_in = Codec(type("GateSetReconstruction", (), {}), vars, SimpleNamespace)
        source = read_archive(Path(os.fspath(source)), "result", [stand_in])
        if isinstance(source, list):
            raise FileError(f"it holds {len(source)} gate sets; save the one that is meant by itself")
        shots = source.calibration_shots
    elif hasattr(source, "pauli_transfers"):
        shots = source._calibration_shots
    else:
        return None
    return SetCalibration.of(source.state, source.effects, float(shots))
