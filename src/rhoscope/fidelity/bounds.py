"""What the data says about the fidelity without any prior."""

import numpy as np

from rhoscope.core.arrays import Array, overlap
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Finding
from rhoscope.core.threads import threads_for
from rhoscope.data import Data
from rhoscope.estimators.base import Choices
from rhoscope.estimators.lbfgs import FactorSearch, starting_factor
from rhoscope.estimators.likelihood import Likelihood, deviances
from rhoscope.estimators.objective import Objective
from rhoscope.estimators.profile import observable_range
from rhoscope.estimators.search import run
from rhoscope.estimators.squares import SquaredError
from rhoscope.estimators.targets import predicted, targets, totals
from rhoscope.estimators.unbiased import linear_estimate
from rhoscope.fidelity.direct import OUT_OF_RANGE
from rhoscope.fidelity.planning import determines_fidelity
from rhoscope.states import projector
from rhoscope.uncertainty.intervals import Intervals
from rhoscope.uncertainty.model import Model

# An outcome's mean deviance is 1 with many counts, and peaks at 1.16 near 1.3 expected counts.
_FEW_COUNTS = 1.16
_SIGMA_OF_EXACT_VALUES = 1e-4
_MISFIT_CONFIDENCE = 0.9999
_WORTH_A_WARNING = 4
_MISFIT = Finding(
    "fit-failed",
    "No state fits the data within its noise, which points to drift or a miscalibrated measurement. "
    "The interval allows for the scatter between settings, but not for an error that they share.",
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


def fidelity_range(
    stack: Data, ket: Array, confidence: float, inflation: float = 1
) -> tuple[Array, Array, Array]:
    """For each data set: the least and greatest fidelity within its noise, and whether any state fits."""
    _require_known_noise(stack)
    target, dim = projector(ket), len(ket)
    with threads_for(dim):
        objective, nats = _objective(stack)
        start = objective.to_frame(np.tile((target + np.eye(dim) / dim) / 2, (len(stack), 1, 1)))
        best = run(FactorSearch(_objective(stack)[0], starting_factor(start)), 3000, "best fit")
        slack = inflation * likelihood_slack(_freedom(stack), confidence) / nats
        low, high = observable_range(objective, best.sigma, target, slack)
    misfit = best.cost * nats
    if stack.counts is not None:
        misfit = totals(deviances(stack.counts, predicted(stack, best.rho))) / 2
    fits = misfit - best.gap * nats <= likelihood_slack(stack.measurement.size, _MISFIT_CONFIDENCE)
    # A measurement that is blind to part of the space is fitted without that part, which may hold anything.
    if objective.dim < dim:
        seen = overlap(objective.to_state(objective.to_frame(target[None])), target)
        low, high = 0 * low, np.where(seen > 1 - 1e-9, high, 1)
    return np.clip(low, 0, 1), np.clip(high, 0, 1), fits


def _intervals(data: Data) -> Intervals:
    """What finds any excess scatter, where a best fit is quick to have."""
    blank = np.eye(data.measurement.dim, dtype=complex) / data.measurement.dim
    return Intervals(Model.of(data, blank, Choices()), lambda: None)


def linear_fidelity(data: Data, ket: Array, confidence: float) -> tuple[Estimate, float] | None:
    """The unbiased estimate and its error from shot noise, or None if the settings do not determine it."""
    _require_known_noise(data)
    if data.measurement.outcomes_are_bits and not determines_fidelity(ket, data.measurement.setting_names()):
        return None
    # Where there is no solution the solver may diverge, and then reports the fidelity as undetermined.
    with threads_for(len(ket)), np.errstate(all="ignore"):
        found = linear_estimate(data, projector(ket)[None])
    if not found.determined[0]:
        return None
    value = float(found.value[0])
    intervals = _intervals(data)
    low, high = (float(end[0]) for end in intervals.linear_ends(found, confidence)[:2])
    warnings: tuple[str, ...] = ()
    if (excess := intervals.excess) is not None and excess.ratio > _WORTH_A_WARNING:
        warnings += (
            Finding(
                "excess-scatter", f"The interval includes {excess.in_words(data)}, which the data shows."
            ),
        )
    if -1e-9 < value < 1 + 1e-9:
        low, value, high = np.clip([low, value, high], 0, 1).tolist()
    else:
        warnings += (OUT_OF_RANGE,)
    estimate = Estimate(value, low, high, confidence, "unbiased linear estimate", None, warnings)
    return estimate, float(found.spread[0])


def fidelity_bounds(data: Data, ket: Array, confidence: float) -> Estimate:
    """The bounds, around the linear estimate where there is one and otherwise around their middle."""
    low, high, fits = (each.item() for each in fidelity_range(data.as_stack(), ket, confidence))
    if not fits and (excess := _intervals(data).excess) is not None:
        ends = fidelity_range(data.as_stack(), ket, confidence, excess.inflation(confidence))[:2]
        low, high = (end.item() for end in ends)
    linear = linear_fidelity(data, ket, confidence)
    value = (low + high) / 2 if linear is None else min(max(linear[0].value, low), high)
    method = "bounds over all states that fit"
    return Estimate(value, low, high, confidence, method, None, () if fits else (_MISFIT,))
