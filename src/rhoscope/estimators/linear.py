"""Linear inversion, projected to the nearest physical state."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rhoscope.core.arrays import Array, trace
from rhoscope.data import Data
from rhoscope.estimators.base import Fit, Method
from rhoscope.estimators.feasible_sets import states_for
from rhoscope.estimators.targets import targets
from rhoscope.measurements.inversion import invert


def linear_inversion(data: Data, *, iterations: int | None = None) -> Array:
    """For a stack, the unit-trace Hermitian matrices that fit best. They may have negative eigenvalues."""
    problem = targets(data)
    values, weights, fixed = problem.values, problem.weights, problem.unit_trace
    matrices = invert(data.measurement, values, weights, unit_trace=fixed, iterations=iterations)
    if fixed:
        return matrices
    # The trace is the intensity. Very poor data can make it negative; the norm then sets the scale.
    intensity, norm = trace(matrices), np.linalg.norm(matrices, axis=(1, 2))
    intensity = np.where(intensity > 1e-3 * norm, intensity, np.maximum(norm, 1e-300))
    return matrices / intensity[:, None, None]


@dataclass(frozen=True, kw_only=True)
class Linear(Method):
    """Linear inversion, then the closest physical state. The fastest method, and the least accurate."""

    name: ClassVar[str] = "linear"
    doubles_per_outcome: ClassVar[int] = 3
    doubles_per_element: ClassVar[int] = 14

    def fit_slice(self, data: Data) -> Fit:
        return Fit(
            states_for(data.measurement).nearest(linear_inversion(data)), np.ones(len(data), dtype=bool)
        )
