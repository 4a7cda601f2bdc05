"""Homodyne detection whose phase was not logged: it was random, or its scan was found from the samples."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import frozen_array
from rhoscope.core.errors import DataError, require_number
from rhoscope.measurements.modes.quadratures import Homodyne
from rhoscope.measurements.modes.unseen import ALL_COHERENCES


class PhaseAveraged(Homodyne):
    """One histogram of quadratures, at phases that are spread evenly over a turn."""

    unseen = ALL_COHERENCES

    def __init__(self, edges: ArrayLike, efficiency: float = 1, cutoff: int | None = None) -> None:
        super().__init__([0.0], edges, efficiency, cutoff, 2 * math.pi)

    def _words(self) -> str:
        return f"homodyne detection at random phases{self._loss_in_words()}"

    def setting_name(self, index: int) -> str:
        return "the histogram of all phases"

    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("edges", "efficiency", "cutoff")}


class Scanned(Homodyne):
    """Histograms along a scan. The zero of the phase and its direction are conventions.

    Args:
        shifts: For each of some equally plausible scans, how far the mean phase of each histogram moves.
        blur: The root mean square of the errors of the phase within one histogram.
    """

    has_phase_reference = False

    def __init__(
        self,
        phases: ArrayLike,
        edges: ArrayLike,
        efficiency: float = 1,
        cutoff: int | None = None,
        phase_width: float = 0,
        shifts: ArrayLike | None = None,
        blur: float = 0,
    ) -> None:
        super().__init__(phases, edges, efficiency, cutoff, phase_width)
        self.shifts = None if shifts is None else frozen_array("shifts", shifts, float)
        if self.shifts is not None and self.shifts.shape[1:] != self.phases.shape:
            raise DataError(f"shifts must have a column for each phase, got shape {self.shifts.shape}")
        self.blur, self.has_calibration_noise = require_number("blur", blur, low=0), shifts is not None

    def alternatives(self, rng: np.random.Generator) -> list[Homodyne]:
        # Errors blur the phase, while fitting it to the noise sharpens the data by as much. Half of these
        # are blurred twice over, so that the two halves lie that far to either side of their mean.
        widths = self.phase_width, math.hypot(self.phase_width, self.blur * math.sqrt(24))
        return [
            self.at_phases(self.phases + shift, widths[number % 2])
            for number, shift in enumerate(() if self.shifts is None else self.shifts)
        ]

    def _words(self) -> str:
        return f"homodyne detection along a scan of the phase{self._loss_in_words()}"

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"shifts": self.shifts, "blur": self.blur}
