"""Photon counters. Their operators are diagonal: the chance of each outcome, for each number of photons."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import DataError, require_integer, require_number
from rhoscope.measurements.modes.optical import Optical
from rhoscope.measurements.modes.unseen import ALL_COHERENCES
from rhoscope.states.optical import MAX_CUTOFF

# The coordinate of a stack that holds each probe's mean photon number, and a usual error of its calibration.
PROBE, PROBE_ERROR = "probe_photons", 0.03
# Every outcome gets this much of every state, so that one stray count cannot have probability zero.
_STRAY_PROBABILITY = 1e-10


def thinning(kept: float, levels: int) -> Array:
    """The chance [m, n] that m of n photons are kept. Above 1, `kept` undoes a loss."""
    table = np.zeros((levels, levels))
    table[0, 0] = 1
    for photons in range(1, levels):
        table[:, photons] = (1 - kept) * table[:, photons - 1]
        table[1:, photons] += kept * table[:-1, photons - 1]
    return table


def levels_allowed(rho: Array) -> int:
    """Those that a counter's intervals allow for. They hold all but 10⁻⁴ of a thermal state this bright."""
    mean = np.arange(len(rho)) @ rho.diagonal().real
    return min(max(len(rho) + 2, round(8 + 8 * mean)), MAX_CUTOFF)


class Counter(Optical):
    """One setting, whose outcomes are 0, 1, 2, … clicks. The last also stands for any more."""

    sums_to_one, is_photon_counter, bound = True, True, 1.0
    unseen = ALL_COHERENCES

    @abstractmethod
    def _chances(self) -> Array:
        """Of each outcome for each of the `dim` photon numbers."""

    @cached_property
    def _table(self) -> Array:
        chances = np.maximum(self._chances(), 0) + _STRAY_PROBABILITY
        return chances / chances.sum(axis=0)

    def forward(self, rho: Array) -> Array:
        return rho.diagonal(0, -2, -1).real @ self._table.T

    def adjoint(self, weights: Array) -> Array:
        return (weights @ self._table)[..., None] * np.eye(self.dim, dtype=complex)

    def setting_name(self, index: int) -> str:
        return "clicks"


class PhotonCounter(Counter):
    """A counter whose only fault is loss; see `photon_counter`."""

    def __init__(self, outcomes: int, efficiency: float = 1, cutoff: int | None = None) -> None:
        self.shape = (require_integer("outcomes", outcomes, minimum=2, maximum=MAX_CUTOFF),)
        self.efficiency = require_number("efficiency", efficiency, low=0.01, high=1)
        super().__init__(cutoff, 2 * outcomes / self.efficiency + 6)

    def _chances(self) -> Array:
        clicks = np.minimum(np.arange(self.dim), self.size - 1)
        return np.eye(self.size)[:, clicks] @ thinning(self.efficiency, self.dim)

    def _words(self) -> str:
        loss = f", efficiency {self.efficiency:g}" if self.efficiency < 1 else ""
        return f"a counter of 0 to {self.size - 1} clicks{loss}"

    def arguments(self) -> dict[str, Any]:
        return {"outcomes": self.size, "efficiency": self.efficiency, "cutoff": self.cutoff}


class LearnedCounter(Counter):
    """A counter as coherent probes showed it.

    Args:
        chances: Of each outcome for each photon number. More photons than that act as the most.
        errors: Typical errors of those, along a first axis.
        probe_scale: The probes' true photon numbers over their stated ones.
    """

    def __init__(
        self, chances: ArrayLike, errors: ArrayLike, probe_scale: float = 1, cutoff: int | None = None
    ) -> None:
        self.chances, self.errors = (
            frozen_array("chances", chances, float),
            frozen_array("errors", errors, float),
        )
        if self.chances.ndim != 2 or self.errors.shape[1:] != self.chances.shape:
            raise DataError(
                f"chances must have the axes (outcome, photons) and errors one more, got the shapes "
                f"{self.chances.shape} and {self.errors.shape}"
            )
        self.probe_scale = require_number("probe_scale", probe_scale, low=0.5, high=2)
        self.shape, self.has_calibration_noise = self.chances.shape[:1], bool(len(self.errors))
        super().__init__(cutoff, self.chances.shape[1])

    def _chances(self) -> Array:
        known = np.minimum(np.arange(self.dim), self.chances.shape[1] - 1)
        return self.chances[:, known] @ thinning(1 / self.probe_scale, self.dim)

    def alternatives(self, rng: np.random.Generator) -> list["LearnedCounter"]:
        moved = (self.chances + sign * error for error in self.errors for sign in (1, -1))
        return [self.changed(chances=each, errors=self.errors[:0], cutoff=self.dim) for each in moved]

    def _words(self) -> str:
        return f"a calibrated counter of 0 to {self.size - 1} clicks"

    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("chances", "errors", "probe_scale", "cutoff")}


def photon_counter(outcomes: int, *, efficiency: float = 1, cutoff: int | None = None) -> PhotonCounter:
    """A counter that tells 0, 1, 2, … photons apart. `rhoscope.calibrate` learns a real one in its place.

    Args:
        outcomes: How many it has, such as 2 for a detector that clicks or not. The last also counts any more.
        efficiency: The share of the photons that it detects. The reconstructed state is the one before that.
        cutoff: The number of Fock levels. The default lets the data choose.
    """
    return PhotonCounter(outcomes, efficiency, cutoff)
