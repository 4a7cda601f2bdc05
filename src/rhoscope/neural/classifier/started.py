"""A reconstruction that starts from the state that the classifier names."""

from collections.abc import Sequence
from typing import NamedTuple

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
from rhoscope.neural.classifier.classes import PAPER_CUTOFF, dephased, member_state, rotated, truncated
from rhoscope.neural.classifier.members import Member, best_member, catalogue
from rhoscope.neural.classifier.rivals import MOST_LOSS, changed, misfit_of, residuals
from rhoscope.states import channels
from rhoscope.states.extent import occupied_levels
from rhoscope.states.metrics import parameter_count
from rhoscope.uncertainty.goodness import goodness_of_counts

_SIZES, _TURNS, _REFINED = 11, 36, 3
# With more points than this, a free reconstruction shows the member as well as a search would.
_MOST_POINTS_SEARCHED = 1500
# Rotation, growth, loss, the variance of the phase, a thermal share, and the two parts of a displacement.
_START, _LEAST, _MOST = np.transpose(
    [(0, -1, 1), (0, -1, 1), (0.04, 0, MOST_LOSS), (0.002, 0, 0.3), (0.01, 0, 0.5), (0, -1, 1), (0, -1, 1)]
)
_MIXING, _ITERATIONS, _EXACT_FIT = 2e-3, 3000, 1e-9


def _searched(data: Data, label: str) -> list[Member]:
    """The members of a class that explain the data best, each at its best rotation."""
    levels, found = data.measurement.dim, []
    angles = np.linspace(0, 2 * np.pi, 1 if label in ("fock", "thermal") else _TURNS, endpoint=False)
    for parameters in catalogue(label, _SIZES):
        state = member_state(label, parameters)
        rho = truncated(state, levels)
        costs = np.sum(residuals(data, np.array([rotated(rho, angle) for angle in angles])) ** 2, axis=1)
        angle = float(angles[costs.argmin()])
        found.append((costs.min(), Member(label, parameters, angle, np.nan, rotated(state, angle))))
    return [member for _, member in sorted(found, key=lambda pair: pair[0])[:_REFINED]]


class _Flawed(NamedTuple):
    """A member with the ordinary flaws that explain some data best."""

    member: Member
    flaws: Array
    rho: Array
    misfit: float

    def __str__(self) -> str:
        _, _, loss, variance, warm, *shift = self.flaws
        is_round = self.member.label in ("fock", "thermal")
        flaws = {
            f"{loss:.0%} photon loss": loss,
            f"a phase jitter of {variance**0.5:.2f} rad": 0 if is_round else variance,
            f"{warm:.0%} of a thermal state": warm,
            f"a displacement of {np.hypot(*shift):.2f}": np.hypot(*shift) / 5,
        }
        notable = ", ".join(words for words, size in flaws.items() if size >= 0.01)
        return f"{self.member.name()}, with {notable}" if notable else self.member.name()


def _with_flaws(data: Data, member: Member) -> _Flawed:
    from scipy.linalg import expm
    from scipy.optimize import least_squares

    levels = data.measurement.dim
    lower, thermal = np.diag(np.sqrt(np.arange(1, levels)), 1), np.diag(0.5 ** np.arange(1, levels + 1))

    def state(flaws: Array) -> Array:
        turn, growth, loss, variance, warm, x, y = flaws
        rho = channels.damp(truncated(changed(member, turn, growth).state, levels)[None], loss, (levels,))[0]
        shift = expm((x + 1j * y) * lower.T - (x - 1j * y) * lower)
        return shift @ ((1 - warm) * dephased(rho, variance**0.5) + warm * thermal) @ shift.conj().T

    found = least_squares(
        lambda flaws: residuals(data, state(flaws)[None])[0],
        _START,
        bounds=(_LEAST, _MOST),
        ftol=1e-3,
        max_nfev=15,
    )
    return _Flawed(changed(member, *found.x[:2]), found.x, state(found.x), 2 * found.cost)


def _is_outdone(data: Data, start: _Flawed, free: Fit) -> bool:
    """Whether the free fit wins by the information criterion, so that the class would only mislead."""
    if data.is_exact:
        return False  # Any number of states may fit it, and the fit from the class will be one of them.
    rho, numbers = free.rho[0], int(np.count_nonzero(~np.isnan(data.observed)))
    misfit = misfit_of(data, truncated(rho, data.measurement.dim))
    rank = free.choices.rank or np.count_nonzero(np.linalg.eigvalsh(rho) > 1e-3)
    parameters = min(parameter_count(len(rho), int(rank)), numbers - 1)
    noise = 1 if data.counts is not None or data.sigma is not None else misfit / (numbers - parameters)
    return bool(start.misfit - misfit > 2 * noise * max(parameters - len(_START), 4))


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


def started_from(data: Data, labels: Sequence[str], free: Fit) -> Fit | None:
    """Fit the members of these classes to a stack of one data set, with their flaws, and then free the best.

    `free` is the fit that knows no class. None means that it explains the data far better.
    """
    levels, is_open = len(free.rho[0]), data.measurement.awaits_cutoff
    wide = data.with_cutoff(max(levels, PAPER_CUTOFF)) if is_open else data
    members = [best_member(label, free.rho[0]) for label in labels]
    if data.measurement.size <= _MOST_POINTS_SEARCHED:
        members += [member for label in labels for member in _searched(wide, label)]
    start = min((_with_flaws(wide, member) for member in members), key=lambda each: each.misfit)
    if _is_outdone(wide, start, free):
        return None
    if is_open:
        levels = max(levels, occupied_levels(start.rho, 1 - 1e-4))
        data = data.with_cutoff(levels)
    found = _until_explained(data, truncated(start.rho, levels), free.choices)
    prior = f"a start at the classifier's {start}"
    choices = Choices(
        cutoff=levels if is_open else None, scale=free.choices.scale, offset=free.choices.offset
    )
    return Fit(found.rho, found.converged, found.iterations, choices=choices, prior=prior)
