"""Operators that a calibration found, with what it leaves uncertain about them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import frozen_array
from rhoscope.core.errors import DataError
from rhoscope.measurements.base import Measurement
from rhoscope.measurements.matrices import DenseMap, Operators


class Learned(Operators):
    """Operators with their settings' `names`. `errors` holds typical errors of them, along a first axis."""

    has_calibration_noise = True

    def __init__(self, matrices: ArrayLike, errors: ArrayLike, names: Sequence[str]) -> None:
        super().__init__(matrices)
        self.errors, self.names = frozen_array("errors", errors, complex), tuple(names)
        if self.errors.shape[1:] != (*self.shape, self.dim, self.dim):
            raise DataError(f"errors of shape {self.errors.shape} do not belong to {self.describe()}")

    def alternatives(self, rng: np.random.Generator) -> list[Measurement]:
        matrices = self.operators().reshape(self.errors.shape[1:])
        return [DenseMap(matrices + sign * error) for error in self.errors for sign in (1, -1)]

    def describe(self) -> str:
        return f"{self.size} calibrated operators in dimension {self.dim}"

    def setting_name(self, index: int) -> str:
        return self.names[index] if index < len(self.names) else super().setting_name(index)

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"errors": self.errors, "names": self.names}
