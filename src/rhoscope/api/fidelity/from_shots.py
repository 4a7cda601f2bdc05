"""What a few settings show of a stabiliser state at any size, where they do not determine its fidelity."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rhoscope.api.shots.targets import read_target
from rhoscope.core.errors import InputError
from rhoscope.core.estimate import Estimate
from rhoscope.data import Data
from rhoscope.data.shot_arrays import small_digits
from rhoscope.data.shots import Shots
from rhoscope.fidelity.parity_scan import parity_bounds, parity_fidelity
from rhoscope.fidelity.two_settings import covering_pair, two_setting_bounds
from rhoscope.measurements import ProductBases
from rhoscope.shadows.table import ShotTable
from rhoscope.states.convert import StateLike
from rhoscope.states.stabilisers import StabiliserState


def _rotated_shots(data: Data | Shots) -> ShotTable | None:
    """The shots behind whole counts of qubits that were each turned, and each read with its own errors."""
    if isinstance(data, Shots):
        return data._table
    readout = data.measurement.readout_matrices()
    # Correlated errors have no such matrices, and so leave a measurement of another kind.
    measurement = data.measurement if readout is None else data.measurement.without_readout_errors()
    is_plain = data.counts is not None and data.background is None and data.space.is_qubits
    if not is_plain or not isinstance(measurement, ProductBases):
        return None
    counts = data.observed.reshape(measurement.shape)
    settings, outcomes = np.nonzero(counts)
    with suppress(InputError):
        return Shots(
            (outcomes[:, None] >> np.arange(measurement.sites)[::-1]) & 1,
            unitaries=measurement.rotations,
            settings=settings,
            counts=counts[settings, outcomes],
            readout=readout,
            readout_shots=data.measurement.readout_shots_by_site(),
        )._table
    return None


@dataclass(frozen=True, eq=False)
class FromShots:
    """Each estimate is None unless the target and the settings suit it."""

    data: Data | Shots
    target: StateLike
    confidence: float

    @cached_property
    def state(self) -> StabiliserState | None:
        """The target, if it was given as a stabiliser state."""
        space = self.data.space
        with suppress(InputError):
            return read_target(self.target, len(space.dims)).stabilisers if space.is_qubits else None
        return None

    @cached_property
    def by_two_settings(self) -> Estimate | None:
        data, state = self.data, self.state
        if state is None or (isinstance(data, Data) and not data.measurement.outcomes_are_bits):
            return None
        if isinstance(data, Data):
            if not covering_pair(state, small_digits("bases", data.measurement.setting_names(), "XYZ")):
                return None
            try:
                data = Shots.from_data(data)
            except InputError:  # Averages, and counts with a background, are no single shots.
                return None
        return two_setting_bounds(data._table.simplest, state, self.confidence)

    @cached_property
    def _scan(self) -> ShotTable | None:
        state = self.state
        is_ghz = state is not None and state.canonical == StabiliserState.ghz(state.qubits).canonical
        return _rotated_shots(self.data) if is_ghz else None

    @cached_property
    def at_any_phase(self) -> Estimate | None:
        """The fidelity to the nearest GHZ state, from a parity scan."""
        return None if self._scan is None else parity_fidelity(self._scan, self.confidence)

    @cached_property
    def bounds(self) -> Estimate | None:
        """On the fidelity to the target itself: from two settings, or from a parity scan alone."""
        if self.by_two_settings is not None or self._scan is None:
            return self.by_two_settings
        return parity_bounds(self._scan, self.confidence)
