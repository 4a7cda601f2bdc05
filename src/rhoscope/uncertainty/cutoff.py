"""Choosing the number of Fock levels, and checking it. One test serves both, so that they agree."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import dagger
from rhoscope.core.findings import Check
from rhoscope.core.threads import threads_for
from rhoscope.data import Data
from rhoscope.estimators.averages.problem import Averages
from rhoscope.estimators.averages.selection import SelectedLeastSquares, can_calibrate
from rhoscope.estimators.base import Fit, Method
from rhoscope.estimators.local_ranks.selection import LocalRanks
from rhoscope.estimators.mle import MLE
from rhoscope.estimators.targets import predicted, targets
from rhoscope.states.metrics import unchecked_fidelity
from rhoscope.states.optical import MAX_CUTOFF, padded
from rhoscope.states.space import is_joint
from rhoscope.uncertainty.joint_cutoffs import check_joint_cutoffs
from rhoscope.uncertainty.model import Model

_TRIAL = MLE(tolerance=2, max_iterations=150)
_PATIENCE = 3
# A cutoff fails if it costs this infidelity. A chosen one keeps well clear of that.
_NOTICEABLE, _NEGLIGIBLE = 0.01, 0.006
_MOST_RAISES = 4
# Akaike's charge on χ² for a level of a ket, and the further gain that noise gives less than one map in 100.
_LEVEL, _EVIDENT = 4.0, 8.0
# A level counts as seen if noise alone would put less than this share of the state into it.
_SEEN = 0.02
# In nats. With many counts, a spare level that gains more than this from a fit is not spare.
_IDLE, _MOST_EXTENSIONS = 2.0, 2


def _criterion(data: Data, cutoff: int) -> float:
    """Half the information criterion, charging each level the two parameters that it adds to a ket."""
    data, counts = data.with_cutoff(cutoff), data.observed
    expected = predicted(data, _TRIAL.fit(data).rho)
    misfit = expected.sum() - np.vdot(counts, np.log(np.maximum(expected, 1e-12)))
    return float(misfit + cutoff * np.log(max(counts.sum(), 8)) / 2)


class _Tail(NamedTuple):
    """Further levels up to this cutoff lower χ² by `gain` beyond their charge, and hold this share."""

    cutoff: int
    gain: float = 0
    share: float = 0


def _tail_on_map(model: Model) -> _Tail:
    """The amplitudes above the cutoff that a map's residuals show, one level at a time.

    A code word may skip several levels. A search that adds a few stops at the gap, and a general fit on all
    of them loses the few that matter among its parameters.
    """
    data, dim = model.data, len(model.rho)
    most = min(max(data.with_cutoff(None).measurement.dim, dim + 8), MAX_CUTOFF)
    if not can_calibrate(data) or data.is_exact or most == dim:
        return _Tail(dim)
    weights, vectors = np.linalg.eigh(model.rho)
    factors, wide = np.sqrt(targets(data.as_stack()).weights).ravel(), data.measurement.with_cutoff(most)
    residuals = np.nan_to_num(data.observed - model.predict(model.rho)).ravel() * factors
    variance = Averages(data.as_stack()).noise_variance(float(residuals @ residuals))
    ket, tails = weights[-1] * padded(vectors[:, -1], most), [_Tail(dim)]
    for level in range(dim, most):
        steps = np.multiply.outer([1, 1j], np.outer(np.arange(most) == level, ket.conj()))
        slopes = wide.forward(steps + dagger(steps)).reshape(2, -1) * factors
        sizes, axes = np.linalg.eigh(slopes @ slopes.T / variance)
        seen = sizes > 2 / _SEEN
        squares = (axes.T @ slopes @ residuals / variance)[seen] ** 2 / sizes[seen]
        gain, share = squares.sum() - _LEVEL, weights[-1] * np.sum((squares - 1) / sizes[seen])
        tails.append(_Tail(level + 1, tails[-1].gain + gain, tails[-1].share + share))
    return max(tails, key=lambda tail: tail.gain)


def with_plausible_levels(model: Model, at_least: int) -> Model:
    """The model for intervals: on every level that the data hints at, and on spare ones above those.

    A cutoff is chosen sparingly, and what it drops biases the figures in a way that resamples cannot show.
    """
    if not model.data.space.is_one_mode or not model.affords(300):
        return model.with_spare_levels(at_least)
    if model.data.counts is None:
        return model.with_cutoff(_tail_on_map(model).cutoff).with_spare_levels(at_least)
    stack, spared = model.data.as_stack(), model.with_spare_levels(at_least)
    cost, nats = model.refit(stack).cost[0], model.objective(stack)[1][0]
    for _ in range(_MOST_EXTENSIONS):  # A cutoff that needs more fails its check.
        lower = spared.refit(spared.data.as_stack()).cost[0]
        if (cost - lower) * nats <= _IDLE * (len(spared.rho) - len(model.rho)):
            break
        model, spared, cost = spared, spared.with_spare_levels(), lower
    return spared


def _levels_needed(model: Model, tolerated: float) -> tuple[int, float] | None:
    """How many levels the data calls for, and the infidelity that fewer cost. None if that is not known."""
    dim, measured = len(model.rho), model.with_measured_noise()
    larger = min(max(dim + 8, 3 * dim // 2), MAX_CUTOFF)
    if measured is None or larger == dim or not model.affords(300):
        return None
    if (tail := _tail_on_map(measured)).gain > _EVIDENT and tail.share > tolerated:
        return tail.cutoff, tail.share
    # A free scale would let the new levels fill with whatever the map cannot see.
    measured = replace(measured, uncalibrated=False)
    few, many = (each.refit(each.data.as_stack()) for each in (measured, measured.with_cutoff(larger)))
    gain, nats = few.cost[0] - many.cost[0], measured.objective(measured.data.as_stack())[1][0]
    # The cost is about a squared relative error, and a gain below 10⁻⁵ changes no figure.
    if gain <= 1e-5 or not (measured.data.is_exact or 2 * gain * nats > larger**2 - dim**2):
        return dim, 0.0
    moved = 1 - float(unchecked_fidelity(padded(few.rho[0], larger), many.rho[0]))
    above = 1 - np.cumsum(many.rho[0].diagonal().real)
    enough = dim + 1 + int(np.count_nonzero(above[dim:] > 0.3 * above[dim - 1]))
    return (enough if moved > tolerated else dim), moved


def check_cutoff(model: Model) -> Check:
    """Would more Fock levels fit better than noise can account for, and change the state?"""
    if is_joint(model.data.space):
        return check_joint_cutoffs(model, _NOTICEABLE)
    dim = len(model.rho)
    if (found := _levels_needed(model, _NOTICEABLE)) is None:
        return Check("cutoff", None, f"The top level holds {model.rho[-1, -1].real:.1%} of the state.")
    needed, moved = found
    if needed > dim:
        message = f"The cutoff of {dim} is too small: more levels fit much better, and move the state by "
        option = f"--cutoff {needed}"
        return Check("cutoff", False, f"{message}an infidelity of {moved:.2g}. Try {option}.", option=option)
    if moved:
        return Check("cutoff", True, f"More than {dim} levels would move the fidelity by less than 0.01.")
    return Check("cutoff", True, f"More than {dim} levels would not fit better.")


def with_enough_levels(data: Data, method: Method) -> Fit:
    """The fit of one data set, on more levels than the method takes at first if the check demands them."""
    fit = method.fit(data)
    for _ in range(_MOST_RAISES):
        dim = len(fit.rho[0])
        with threads_for(dim):
            found = _levels_needed(Model.of(data[0].with_cutoff(dim), fit.rho[0], fit.choices), _NEGLIGIBLE)
        if found is None or found[0] == dim:
            break
        fit = method.fit(data.with_cutoff(found[0]))
    return fit


def with_chosen_cutoff(data: Data) -> Data:
    """One data set with the cutoff that it supports, if it has none yet."""
    if not data.measurement.awaits_cutoff:
        return data
    if is_joint(data.space):
        return data.with_cutoff(LocalRanks().fit(data.as_stack()).choices.cutoff)
    if data.counts is None:
        fit = with_enough_levels(data, SelectedLeastSquares())
    else:
        fit = with_enough_levels(data.with_cutoff(_supported_by_counts(data.as_stack())), _TRIAL)
    return data.with_cutoff(len(fit.rho[0]))


def _supported_by_counts(data: Data) -> int:
    scores, cutoff, misses = {}, 2, 0
    while misses < _PATIENCE and cutoff not in scores:
        scores[cutoff] = _criterion(data, cutoff)
        misses = 0 if scores[cutoff] == min(scores.values()) else misses + 1
        cutoff = min(max(cutoff + 1, int(1.2 * cutoff)), data.measurement.dim)
    # One spare level shows the user that the state ends below the cutoff.
    return min(min(scores, key=scores.__getitem__) + 1, data.measurement.dim)
