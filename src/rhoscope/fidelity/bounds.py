"""What the data says about the fidelity without any prior."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rhoscope.core.arrays import Array, dagger, from_spectrum, overlap
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.estimate import Estimate, error_in_step
from rhoscope.core.findings import Finding
from rhoscope.core.threads import threads_for
from rhoscope.data import Data
from rhoscope.estimators.base import Choices
from rhoscope.estimators.enough_columns import search_from
from rhoscope.estimators.likelihood import Likelihood, deviances
from rhoscope.estimators.objective import Objective
from rhoscope.estimators.profile import observable_range
from rhoscope.estimators.search import Solution, run
from rhoscope.estimators.squares import SquaredError
from rhoscope.estimators.targets import predicted, targets, totals
from rhoscope.estimators.unbiased import LinearEstimate, linear_estimate
from rhoscope.fidelity.direct import out_of_range
from rhoscope.fidelity.planning import determines_fidelity
from rhoscope.fidelity.scatter_allowance import excess_findings
from rhoscope.fidelity.weighting import in_white_noise, weighted_estimate
from rhoscope.states import projector
from rhoscope.uncertainty.budget import ErrorBudget
from rhoscope.uncertainty.fit_test import FitTest
from rhoscope.uncertainty.model import Model

BOUNDS_METHOD = "bounds over all states that fit"
# An outcome's mean deviance is 1 with many counts, and peaks at 1.16 near 1.3 expected counts.
_FEW_COUNTS = 1.16
_SIGMA_OF_EXACT_VALUES = 1e-4
_MISFIT_CONFIDENCE = 0.9999
_TANGENT_MIXING = 0.02
_NOISE_AT_THE_START = 0.3
_ITERATIONS = 3000
_MISFIT = Finding(
    "fit-failed",
    "No state fits the data within its noise, which points to drift or a miscalibrated measurement. "
    "The bounds allow for the scatter between settings, but not for an error that they share.",
)
_MIXED_TARGET = Finding(
    "mixed-target",
    "For a mixed target the lower bound is that of the overlap tr ρσ, which stays below the fidelity however "
    "much is measured. Once the settings determine the state, reconstruct it and ask the result's fidelity.",
)


def likelihood_slack(freedom: int, confidence: float) -> float:
    """How many nats the true state's log-likelihood may lie below the maximum.

    Wilks's χ² is for a fit without the positivity constraint, which can only lower the maximum, so it
    also holds at the boundary. It is widened for few counts, and by two degrees for their discreteness.
    """
    from scipy.special import chdtri

    return _FEW_COUNTS * float(chdtri(freedom + 2, 1 - confidence)) / 2


def _freedom(data: Data) -> int:
    """At least the number of independent directions of the state that the data sees."""
    measurement = data.measurement
    measured = np.nan_to_num(data.observed).any(axis=(0, -1))
    if (strings := measurement.pauli_strings(np.flatnonzero(measured))) is not None:
        return len(strings) - 1
    constraints = (
        measurement.size // measurement.shape[-1] * (measurement.sums_to_one and data.values is None)
    )
    return min(measurement.size - constraints, measurement.dim**2 - 1)


def _require_known_noise(data: Data) -> None:
    if data.counts is None and data.sigma is None:
        raise UnsuitedError("these averages have no sigma, so their noise is unknown; add a column of errors")


def _objective(data: Data) -> tuple[Objective, Array]:
    """The cost, and how many nats one unit of it is."""
    if data.counts is not None:
        return Likelihood(data, tolerance=0.2), totals(data.counts)
    problem = targets(data.replace(sigma=_SIGMA_OF_EXACT_VALUES) if data.is_exact else data)
    power = totals(problem.weights * problem.values**2)
    nats = np.where(power > 0, power, totals(problem.weights))
    return SquaredError(data.measurement, problem, tolerance=0.5, exact_fit=0.01 / nats.max()), nats


def _tangent(target: Array, rho: Array) -> Array:
    """Observables that no state's fidelity to the target exceeds, and that nearly equal it near `rho`.

    This is Alberti's F(ρ, σ) ≤ tr(ρA) tr(σA⁻¹), with the A that is best at a state of full rank.
    """
    values, vectors = np.linalg.eigh(target)
    factor = (vectors * np.sqrt(values.clip(0)))[:, values > 1e-12]
    inside = (1 - _TANGENT_MIXING) * rho + _TANGENT_MIXING * np.eye(len(target)) / len(target)
    squares, axes = np.linalg.eigh(dagger(factor) @ inside @ factor)
    roots = np.sqrt(squares.clip(1e-18))
    return factor @ from_spectrum(roots.sum(axis=-1, keepdims=True) / roots, axes) @ dagger(factor)


def fidelity_range(
    stack: Data, state: Array, confidence: float, inflation: float = 1
) -> tuple[Array, Array, Array]:
    """For each data set: limits on the fidelity within its noise, and whether any state fits.

    For a ket they are the least and greatest fidelity. For a density matrix they lie outside those.
    """
    _require_known_noise(stack)
    target, dim = projector(state) if state.ndim == 1 else state, len(state)
    with threads_for(dim):
        objective, nats = _objective(stack)
        start = objective.to_frame(np.tile((target + np.eye(dim) / dim) / 2, (len(stack), 1, 1)))
        numbers = stack.measurement.size
        best = run(search_from(_objective(stack)[0], start, numbers), _ITERATIONS, "best fit")
        slack = inflation * likelihood_slack(_freedom(stack), confidence) / nats
        low, high = observable_range(objective, best.sigma, target, slack, numbers)
        if state.ndim > 1:
            high = observable_range(objective, best.sigma, _tangent(target, best.rho), slack, numbers)[1]
    misfit = best.cost * nats
    if stack.counts is not None:
        misfit = totals(deviances(stack.counts, predicted(stack, best.rho))) / 2
    fits = misfit - best.gap * nats <= likelihood_slack(stack.measurement.size, _MISFIT_CONFIDENCE)
    # A measurement that is blind to part of the space is fitted without that part, which may hold anything.
    if objective.dim < dim:
        seen = overlap(objective.to_state(objective.to_frame(target[None])), target)
        low, high = 0 * low, np.where(seen > 1 - 1e-9, high, 1)
    return np.clip(low, 0, 1), np.clip(high, 0, 1), fits


class _PredictionsOnly(Model):
    """Nothing is read off its fits but the counts that they predict, so any best state will do."""

    @property
    def is_linear(self) -> bool:
        return True

    def refit(self, stack: Data) -> Solution:
        objective, _ = self.objective(stack)
        start = objective.to_frame(self.rho[None]).repeat(len(stack), axis=0)
        return run(search_from(objective, start, stack.measurement.size), _ITERATIONS, "refit")


def budget_without_fit(data: Data, ket: Array | None) -> ErrorBudget:
    """It finds any excess scatter, where a best fit is quick to have."""
    dim = data.measurement.dim
    # From white noise alone the search can stall, and what it leaves would pass for scatter.
    start = np.eye(dim, dtype=complex) / dim if ket is None else in_white_noise(ket, _NOISE_AT_THE_START)
    return ErrorBudget(FitTest(_PredictionsOnly.of(data, start, Choices())))


def with_interval(
    found: LinearEstimate, budget: ErrorBudget, limits: tuple[float, float], confidence: float
) -> Estimate:
    """An unbiased estimate, with every source of error that the budget has."""
    (low,), (high,), deviations = budget.linear_ends(found, confidence)
    value, low, high = float(found.value[0]), float(low), float(high)
    warnings = list(excess_findings(budget))
    if limits[0] - 1e-9 < value < limits[1] + 1e-9:
        low, value, high = np.clip([low, value, high], *limits).tolist()
    else:
        warnings.append(out_of_range(limits))
    error = math.hypot(found.spread[0], *(each[0] for each in deviations))
    error = error_in_step(error, value, low, high, confidence)
    return Estimate(value, low, high, confidence, "unbiased linear estimate", None, tuple(warnings), error)


@dataclass(frozen=True, eq=False)
class WithoutPrior:
    """The two estimates of the fidelity that need no prior. They share any excess scatter.

    The target is a ket, or the density matrix of a mixed state, which has bounds alone.
    """

    data: Data
    target: Array
    confidence: float

    @cached_property
    def budget(self) -> ErrorBudget:
        return budget_without_fit(self.data, self.target if self.target.ndim == 1 else None)

    @cached_property
    def _inverted(self) -> LinearEstimate | None:
        data, ket = self.data, self.target
        _require_known_noise(data)
        if ket.ndim > 1:
            return None
        if data.measurement.outcomes_are_bits and not determines_fidelity(
            ket, data.measurement.setting_names()
        ):
            return None
        # Where there is no solution the solver may diverge, and then reports the fidelity as undetermined.
        with threads_for(len(ket)), np.errstate(all="ignore"):
            found = weighted_estimate(data, ket) or linear_estimate(data, projector(ket)[None])
        return found if found.determined[0] else None

    @property
    def shot_noise(self) -> float | None:
        """The part of the linear estimate's standard error that the data's own noise makes."""
        return None if self._inverted is None else float(self._inverted.spread[0])

    @cached_property
    def linear(self) -> Estimate | None:
        """The unbiased estimate, or None if the settings do not determine it."""
        found = self._inverted
        return None if found is None else with_interval(found, self.budget, (0, 1), self.confidence)

    @cached_property
    def bounds(self) -> Estimate:
        """They stand around the linear estimate where there is one, and otherwise around their middle."""
        problem = self.data.as_stack(), self.target, self.confidence
        low, high, fits = (each.item() for each in fidelity_range(*problem))
        # The bounds are wide enough for a slight excess, which clean data too shows now and then.
        warnings = [*([] if fits else [_MISFIT]), *excess_findings(self.budget)]
        if warnings and (excess := self.budget.excess) is not None:
            low, high = (
                end.item() for end in fidelity_range(*problem, excess.inflation(self.confidence))[:2]
            )
        value = (low + high) / 2 if self.linear is None else min(max(self.linear.value, low), high)
        if self.target.ndim > 1:
            warnings.append(_MIXED_TARGET)
        return Estimate(value, low, high, self.confidence, BOUNDS_METHOD, None, tuple(warnings))
