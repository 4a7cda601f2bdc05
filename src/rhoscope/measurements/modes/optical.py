"""What all measurements of one bosonic mode share: a cutoff, which the data may choose."""

import math
from abc import abstractmethod
from typing import Any, Self

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import require_integer
from rhoscope.measurements.base import Measurement
from rhoscope.measurements.modes.unseen import Unseen
from rhoscope.states.optical import MAX_CUTOFF
from rhoscope.states.space import Cutoff


def hermite_functions(points: Array, count: int, variance: float = 0.0) -> Array:
    """The oscillator's wave functions ψₙ along a new last axis, blurred by a Gaussian of this variance."""
    table = np.zeros((count + 1, *points.shape))
    table[0] = np.exp(-(points**2) / (2 + 2 * variance)) / math.sqrt(math.sqrt(math.pi) * (1 + variance))
    for level in range(count - 1):
        raised = math.sqrt(2) * points * table[level] - (1 - variance) * math.sqrt(level) * table[level - 1]
        table[level + 1] = raised / ((1 + variance) * math.sqrt(level + 1))
    return np.ascontiguousarray(np.moveaxis(table[:count], 0, -1))


class Optical(Measurement):
    """A measurement of one mode. Its operators are the exact ones, restricted to the lowest levels.

    Attributes:
        cutoff: The number of Fock levels, or None while the data is to choose it. `dim` is then about
            as many levels as the measurement can see.
        unseen: The coherences that leave no trace in its data, if there are any.
        has_phase_reference: Whether the zero of the phase, and its direction, are those of the lab.
    """

    is_mode = True
    unseen: Unseen | None = None
    has_phase_reference = True

    def __init__(self, cutoff: int | None, visible_levels: float) -> None:
        self.cutoff = cutoff
        if cutoff is None:
            self.dim = int(np.clip(math.ceil(min(visible_levels, MAX_CUTOFF)), 4, MAX_CUTOFF))
        else:
            self.dim = self.cutoff = require_integer("cutoff", cutoff, minimum=2, maximum=MAX_CUTOFF)

    @abstractmethod
    def _words(self) -> str:
        """The measurement in a few words, without its cutoff."""

    def describe(self) -> str:
        return self._words() + ("" if self.cutoff is None else f", cutoff {self.cutoff}")

    @property
    def awaits_cutoff(self) -> bool:
        return self.cutoff is None

    def with_cutoff(self, cutoff: Cutoff) -> Self:
        if isinstance(cutoff, list | tuple) and len(cutoff) == 1:
            [cutoff] = cutoff
        return self if cutoff == self.cutoff else self.changed(cutoff=cutoff)

    def changed(self, **arguments: Any) -> Self:
        """A copy with some of the constructor's arguments replaced."""
        return type(self)(**{**self.arguments(), **arguments})


def unseen_by(measurement: Measurement) -> Unseen | None:
    return measurement.unseen if isinstance(measurement, Optical) else None


def seen_part(measurement: Measurement, states: Array) -> Array:
    """The states without the coherences that this measurement cannot see, which a fit leaves to chance."""
    return states if (unseen := unseen_by(measurement)) is None else unseen.removed_from(states)


def lacks_phase_reference(measurement: Measurement) -> bool:
    return isinstance(measurement, Optical) and not measurement.has_phase_reference
