"""Error bars on every element of a density matrix."""

from dataclasses import dataclass

import numpy as np

from rhoscope.analysis.intervals.absent import MANY_STATES
from rhoscope.core.arrays import Array, as_reals
from rhoscope.core.errors import InputError
from rhoscope.core.estimate import normal_quantile
from rhoscope.estimators.unbiased import linear_estimate
from rhoscope.measurements.modes.optical import unseen_by
from rhoscope.measurements.modes.unseen import Unseen
from rhoscope.states.space import at_dimension
from rhoscope.uncertainty.bootstrap import resamples_for
from rhoscope.uncertainty.budget import ErrorBudget

_LARGEST_ANALYTIC_DIMENSION = 16


@dataclass(frozen=True, eq=False)
class Elements:
    """A density matrix with error bars. In each array, the real and imaginary parts are separate figures.

    Attributes:
        value: The estimate, of shape (d, d).
        error: The standard errors.
        low, high: The ends of the intervals.
    """

    value: Array
    error: Array
    low: Array
    high: Array


def _observables(dim: int) -> Array:
    """The Hermitian matrices whose expectations are ρ's real and imaginary parts, in memory order."""
    units = np.eye(2 * dim**2).view(complex).reshape(-1, dim, dim)
    return (units + units.conj().mT) / 2


def _errors_and_ends(budget: ErrorBudget, confidence: float) -> tuple[Array, Array, Array]:
    """The standard errors and the two ends, as real vectors."""
    model = budget.model
    if budget.inverts_well and budget.dim <= _LARGEST_ANALYTIC_DIMENSION:
        estimate = linear_estimate(model.data, _observables(budget.dim))
        low, high, deviations = budget.linear_ends(estimate, confidence)
        return np.linalg.norm([estimate.spread, *deviations], axis=0), low, high
    if budget.inverts_well:
        error = budget.resamples.of_inversions(as_reals, 100).std(axis=0, ddof=1)
        centre, margin = as_reals(budget.inversion), normal_quantile(confidence) * error
        return error, centre - margin, centre + margin
    runs = budget.resamples.refits(resamples_for(model, confidence))
    errors = np.concatenate([run.errors(as_reals) for run in runs])
    return errors.std(axis=0, ddof=1), *budget.bootstrap_ends(as_reals(model.best), errors, confidence)


def _with_any_coherences(found: Elements, unseen: Unseen, confidence: float) -> Elements:
    """An element that the data cannot see is limited only by the populations of its two levels."""
    is_seen = unseen.removed_from(np.ones(found.value.shape)) > 0
    most = np.sqrt(found.high.diagonal().real.clip(0, 1))
    reach = np.outer(most, most).clip(max=0.5) * (1 + 1j)
    error = np.where(is_seen, found.error, reach / normal_quantile(confidence))
    return Elements(
        found.value, error, np.where(is_seen, found.low, -reach), np.where(is_seen, found.high, reach)
    )


def elements_of(budget: ErrorBudget, confidence: float) -> Elements:
    """Error bars on the estimated matrix, or a refusal that says why there are none."""
    rho = budget.given.rho
    if reason := budget.obstacle or (MANY_STATES if budget.is_unique() is False else None):
        raise InputError(str(reason), code=reason.code, option=reason.option)
    if budget.is_exact:
        return Elements(rho, np.zeros_like(rho), rho, rho)
    error, low, high = _errors_and_ends(budget, confidence)
    space = budget.given.data.space
    value = as_reals(at_dimension(space, rho, budget.dim))
    parts = error, np.minimum(low, value), np.maximum(high, value)
    matrices = (np.ascontiguousarray(part).view(complex).reshape(budget.dim, -1) for part in parts)
    found = Elements(rho, *(at_dimension(space, matrix, len(rho)) for matrix in matrices))
    unseen = unseen_by(budget.given.data.measurement)
    return found if unseen is None else _with_any_coherences(found, unseen, confidence)
