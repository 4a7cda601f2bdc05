"""The model behind a map's intervals: a calibration with errors, or an unknown scale and offset."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from rhoscope.core.arrays import Array, unit_trace
from rhoscope.data import Data
from rhoscope.estimators.averages.noisy_kets import stretched
from rhoscope.estimators.averages.problem import Averages
from rhoscope.estimators.averages.selection import can_calibrate, selected_near
from rhoscope.estimators.base import Choices
from rhoscope.uncertainty.model import Model
from rhoscope.uncertainty.scatter import Scatter, balanced_normals, pool_size

_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class MapErrors(Scatter):
    """The errors of a map's calibration, which all its points share.

    Attributes:
        covariance: That of the relative scale, the offset and the relative scale of each mode's axes.
        source: "stated" or "vacuum" if the scale is known, and None if every refit must find it.
        fits_axes: Whether the scale of the displacements comes from the map itself.
    """

    covariance: Array = field(default_factory=lambda: np.zeros((3, 3)))
    source: str | None = None
    fits_axes: bool = False
    name, is_shared = "the map's calibration", True

    @property
    def holds_scale(self) -> bool:
        return self.source is not None

    @property
    def deviations(self) -> Array:
        return np.sqrt(self.covariance.diagonal())

    def shifts(self, data: Data, rho: Array, expected: Array, rng: np.random.Generator) -> Array:
        sizes, directions = np.linalg.eigh(self.covariance)
        wider = (
            stretched(data.measurement, 1 + step).forward(rho) for step in _STEP * np.eye(len(sizes) - 2)
        )
        slopes = [expected, np.ones_like(expected), *((each - expected) / _STEP for each in wider)]
        normals = balanced_normals(pool_size(data), len(sizes), rng)
        return np.tensordot(normals * np.sqrt(sizes.clip(min=0)) @ directions.T, np.array(slopes), 1)

    def in_words(self, data: Data) -> str:
        return "the errors of the map's calibration"


def stated_errors(model: Model) -> MapErrors:
    return next((each for each in model.scatter if isinstance(each, MapErrors)), MapErrors(0))


def calibrated_model(data: Data, rho: Array, choices: Choices, kind: type[Model]) -> Model:
    """The model behind the estimate from a map that was calibrated."""
    data = data.replace(measurement=stretched(data.measurement, choices.displacement or 1))
    model = kind.of(data, rho, choices)
    covariance = np.reshape(choices.map_covariance, (math.isqrt(len(choices.map_covariance)), -1))
    errors = MapErrors(
        0, covariance=covariance, source=choices.scale_source, fits_axes="displacement" in choices.map_faults
    )
    if not errors.holds_scale and not covariance.any():
        return model
    uncalibrated = model.uncalibrated and not errors.holds_scale
    return replace(model, uncalibrated=uncalibrated, scatter=(*model.scatter, errors))


def has_unknown_scale(model: Model) -> bool:
    return can_calibrate(model.data) and not model.data.is_exact and not stated_errors(model).holds_scale


def with_unknown_scale(model: Model) -> Model:
    """The best fit with a free scale and offset, at the rank and cutoff that the data then supports."""
    data = model.data.with_cutoff(None)
    problem = Averages(data.as_stack(), uncalibrated=True)
    found = selected_near(problem, model.rho)
    scale, offset, _ = problem.calibration(found)
    if not scale > 1e-6:
        return model
    choices = Choices(scale=scale, offset=offset)
    freed = Model.of(data.with_cutoff(found.cutoff), unit_trace(found.matrix), choices)
    return replace(freed, rank=found.rank, scatter=model.scatter)
