"""The model behind a map's intervals, in which its scale and offset are unknown.

A scale trades against parts of the state that the map barely sees, so with every rank allowed nothing
could be said. The model has the rank that the data supports, and an allowance for what lies beyond it.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from rhoscope.core.arrays import Array, dagger, unit_trace
from rhoscope.data import Data
from rhoscope.estimators.averages.noisy_kets import stretched
from rhoscope.estimators.averages.problem import Averages
from rhoscope.estimators.averages.selection import can_calibrate, selected_near, with_evident_ranks
from rhoscope.estimators.base import Choices
from rhoscope.measurements import Measurement
from rhoscope.measurements.derived import Reweighted
from rhoscope.measurements.inversion import solve_normal_equations
from rhoscope.states.optical import MAX_CUTOFF, padded
from rhoscope.uncertainty.model import Model
from rhoscope.uncertainty.scatter import Scatter, balanced_normals, pool_size

# The share of the state that is allowed for where the map sees nothing at all.
_UNSEEN = 0.02
_MOST_HIDDEN = 0.5
# The sizes that elements are expected to have, outside and inside the fitted state's support.
_SMALL_ELEMENT, _ANY_ELEMENT = 0.02, 0.3
_ITERATIONS, _STEP = 300, 1e-6


@dataclass(frozen=True, eq=False)
class MapErrors(Scatter):
    """The errors of a map's calibration, which all its points share.

    Attributes:
        covariance: That of the relative scale, the offset and the relative scale of the displacements.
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
        widening = (stretched(data.measurement, 1 + _STEP).forward(rho) - expected) / _STEP
        sizes, directions = np.linalg.eigh(self.covariance)
        errors = balanced_normals(pool_size(data), 3, rng) * np.sqrt(sizes.clip(min=0)) @ directions.T
        return np.tensordot(errors, np.array([expected, np.ones_like(expected), widening]), 1)

    def in_words(self, data: Data) -> str:
        return "the errors of the map's calibration"


def stated_errors(model: Model) -> MapErrors:
    return next((each for each in model.scatter if isinstance(each, MapErrors)), MapErrors(0))


def calibrated_model(data: Data, rho: Array, choices: Choices) -> Model:
    """The model behind the estimate from a map that was calibrated."""
    data = data.replace(measurement=stretched(data.measurement, choices.displacement or 1))
    model, covariance = Model.of(data, rho, choices), np.reshape(choices.map_covariance, (3, 3))
    errors = MapErrors(
        0, covariance=covariance, source=choices.scale_source, fits_axes="displacement" in choices.map_faults
    )
    if not errors.holds_scale and not covariance.any():
        return model
    return replace(model, uncalibrated=model.uncalibrated and not errors.holds_scale, scatter=(errors,))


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


def hidden_share(model: Model) -> float:
    """An upper limit on the share of the state beyond the model's rank."""
    rank = model.rank or 1
    found = with_evident_ranks(Averages(model.data.as_stack(), uncalibrated=True), model.best, rank)
    if found.rank == rank:
        return min(_faint_share(model), _MOST_HIDDEN)
    richer = replace(model, rho=unit_trace(found.matrix), rank=found.rank, is_best=True)
    evident = np.linalg.eigvalsh(richer.rho)[:-rank].sum()
    faint = _faint_share(richer)
    if any(
        each.size for each in richer.scatter
    ):  # The scatter may have been this very share, and it blunts the regression.
        faint = max(faint, _faint_share(replace(richer, scatter=())))
    return float(min(evident + faint, _MOST_HIDDEN))


def _faint_share(model: Model) -> float:
    """The same for a share too faint to fit, by ridge regression."""
    levels = min(len(model.rho) * 5 // 4 + 2, MAX_CUTOFF)
    data, rho = model.data.with_cutoff(levels), padded(model.best, levels)
    noise = np.sqrt(1 + sum(each.size**2 for each in model.scatter)) * np.asarray(data.sigma)
    factors = (~np.isnan(data.observed) / np.maximum(noise, noise[noise > 0].min())).ravel()
    whitened: Measurement = Reweighted(data.measurement, factors, factors / np.linalg.norm(factors))
    residuals = np.nan_to_num(model.data.observed - model.predict(model.best)).ravel() * factors
    if smaller := whitened.condensed():
        whitened, residuals = smaller.measurement, smaller.split(residuals)[0]
    outside = np.linalg.eigh(rho)[1][:, : levels - (model.rank or 1)]
    beyond = outside @ dagger(outside)

    def ridge(matrices: Array) -> Array:
        return beyond @ matrices @ beyond / _SMALL_ELEMENT**2 + matrices / _ANY_ELEMENT**2

    solution = solve_normal_equations(
        whitened, np.ones(1), beyond[None], keep_trace=False, iterations=_ITERATIONS, ridge=ridge
    )
    weights = whitened.forward(solution)[0]
    unseen = np.linalg.eigvalsh(beyond - beyond @ whitened.adjoint(weights) @ beyond)[-1]
    return float(
        max(weights @ residuals, 0) + 1.5 * np.linalg.norm(weights) + _UNSEEN * np.clip(unseen, 0, 1)
    )
