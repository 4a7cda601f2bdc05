"""A reconstruction that starts from the state that the classifier names."""

from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.data import Data
from rhoscope.estimators.base import Choices, Fit
from rhoscope.estimators.lbfgs import FactorSearch, starting_factor
from rhoscope.estimators.likelihood import Likelihood
from rhoscope.estimators.objective import Objective
from rhoscope.estimators.search import Solution, run
from rhoscope.estimators.squares import SquaredError
from rhoscope.estimators.targets import predicted, targets
from rhoscope.neural.classifier.classes import PAPER_CUTOFF, member_state, rotated, truncated
from rhoscope.neural.classifier.members import Member, best_member, catalogue
from rhoscope.neural.classifier.rivals import fitted_to, misfits
from rhoscope.states.extent import occupied_levels
from rhoscope.uncertainty.goodness import goodness_of_counts

_SIZES, _TURNS, _REFINED = 11, 36, 3
# With more points than this, a free reconstruction shows the member as well as a search would.
_MOST_POINTS_SEARCHED = 1500
_MIXING, _ITERATIONS, _EXACT_FIT = 2e-3, 3000, 1e-9


def _searched(data: Data, label: str) -> list[Member]:
    """The members of a class that explain the data best, each at its best rotation."""
    levels, found = data.measurement.dim, []
    angles = np.linspace(0, 2 * np.pi, 1 if label in ("fock", "thermal") else _TURNS, endpoint=False)
    for parameters in catalogue(label, _SIZES):
        state = member_state(label, parameters)
        rho = truncated(state, levels)
        costs = misfits(data, np.array([rotated(rho, angle) for angle in angles]))
        angle = float(angles[costs.argmin()])
        found.append((costs.min(), Member(label, parameters, angle, np.nan, rotated(state, angle))))
    return [member for _, member in sorted(found, key=lambda pair: pair[0])[:_REFINED]]


class _UntilExplained(FactorSearch):
    """It stops once the cost is what noise would leave, so that it fits no noise on top of its start."""

    steps_between_checks = 1

    def __init__(self, objective: Objective, factor: Array, enough: float) -> None:
        super().__init__(objective, factor)
        self._enough = enough

    def gap(self, *, final: bool) -> Array:
        return np.where(self.cost <= self._enough, 0, super().gap(final=final))


def _until_explained(data: Data, start: Array, free: Choices) -> Solution:
    """`free` gives any scale and offset, and the noise of averages that state none."""
    objective: Objective
    if data.counts is None:
        scale, sigma = free.scale or 1, (free.noise or 0) if data.sigma is None else data.sigma
        data = data.replace(values=(data.observed - (free.offset or 0)) / scale, sigma=sigma / abs(scale))
        objective = SquaredError(data.measurement, targets(data), 0.5, exact_fit=_EXACT_FIT)
        enough = 0 if data.is_exact else objective.points[0] / objective.power[0] / 2
    else:
        objective = Likelihood(data)
        test = goodness_of_counts(data.counts, predicted(data, start[None]), 0, data.counts.size)
        excess = (test.statistic - test.unfitted) / 2 / data.counts.sum()
        enough = objective.evaluate(objective.to_frame(start[None]))[0][0] - excess
    factor = starting_factor(objective.to_frame(start[None]), mixing=_MIXING)
    return run(_UntilExplained(objective, factor, float(enough)), _ITERATIONS, "fit from the class")


def started_from(data: Data, labels: Sequence[str], free: Fit) -> Fit:
    """Fit the members of these classes to a stack of one data set, with loss, and then free the best.

    `free` is the fit that knows no class.
    """
    levels, is_open = len(free.rho[0]), data.measurement.awaits_cutoff
    wide = data.with_cutoff(max(levels, PAPER_CUTOFF)) if is_open else data
    members = [best_member(label, free.rho[0]) for label in labels]
    if data.measurement.size <= _MOST_POINTS_SEARCHED:
        members += [member for label in labels for member in _searched(wide, label)]
    start = min((fitted_to(wide, member) for member in members), key=lambda each: each.misfit)
    if is_open:
        levels = max(levels, occupied_levels(start.rho, 1 - 1e-4))
        data = data.with_cutoff(levels)
    found = _until_explained(data, truncated(start.rho, levels), free.choices)
    prior = f"a start at the classifier's {start.member.name()}, after {start.loss:.0%} photon loss"
    choices = Choices(
        cutoff=levels if is_open else None, scale=free.choices.scale, offset=free.choices.offset
    )
    return Fit(found.rho, found.converged, found.iterations, choices=choices, prior=prior)
