"""Other classes with a member so like the chosen one that a picture cannot tell them apart.

The network knows only the members that it was trained on. The data itself decides between two members,
each after the loss that suits it best.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.data import Data
from rhoscope.estimators.likelihood import deviances
from rhoscope.estimators.targets import predicted, targets
from rhoscope.neural.classifier.classes import LABELS, member_state, rotated, truncated
from rhoscope.neural.classifier.members import SIZES, Member, best_member
from rhoscope.states import channels
from rhoscope.states.extent import occupied_levels
from rhoscope.states.optical import MAX_CUTOFF, padded

# Two members are alike from the first fidelity on, and the same state from the second.
_ALIKE, _SAME = 0.9, 0.995
# A member loses if its χ² exceeds the free fit's by this factor of what the other's does, and this much.
# The factor allows for noise that neither member models.
_FACTOR, _MARGIN = 2, 12
MOST_LOSS, _EVALUATIONS = 0.7, 120


class Rival(NamedTuple):
    """A member of another class, and whether the data prefers it clearly, or else allows both."""

    member: Member
    wins: bool


def residuals(data: Data, states: Array) -> Array:
    """For each state, the signed roots of the deviances of counts, or the weighted residuals of averages.

    A map's contrast and offset are free.
    """
    stack = data.as_stack()
    expected = predicted(stack, states).reshape(len(states), -1)
    if stack.counts is not None:
        counts = stack.counts.ravel()
        return np.sign(counts - expected) * np.sqrt(deviances(counts, expected).clip(0))
    problem = targets(stack)
    factors = np.sqrt(problem.weights).ravel()
    values, expected = factors * problem.values.ravel(), factors * expected
    if data.measurement.is_map:
        constant = factors / np.linalg.norm(factors)
        values, expected = (each - (each @ constant)[..., None] * constant for each in (values, expected))
        expected = expected * (expected @ values / (np.vecdot(expected, expected) + 1e-300))[:, None]
    return values - expected


def misfit_of(data: Data, rho: Array) -> float:
    return float(np.sum(residuals(data, rho[None]) ** 2))


def changed(member: Member, turn: float, growth: float) -> Member:
    """The member turned further and, if its class has a size, grown by this much."""
    parameters, rotation = dict(member.parameters), member.rotation + turn
    if (size := SIZES.get(member.label)) is not None:
        own = parameters[size.name]
        parameters[size.name] = np.clip(abs(own) + growth, *size.fitted) * (np.sign(own) or 1)
    state = rotated(member_state(member.label, parameters), rotation)
    return replace(member, parameters=parameters, rotation=rotation, state=state)


def _least_misfit(data: Data, member: Member) -> float:
    """Over the member's loss, rotation and any size."""
    from scipy.optimize import minimize

    levels, has_size = data.measurement.dim, member.label in SIZES

    def misfit(changes: Array) -> float:
        ket = changed(member, changes[1], changes[2] if has_size else 0).state
        loss = min(abs(changes[0]), MOST_LOSS)
        return misfit_of(data, channels.damp(truncated(ket, levels)[None], loss, (levels,))[0])

    start = np.array([0.04, 0, 0][: 2 + has_size])
    options = {"initial_simplex": start + 0.05 * np.eye(len(start) + 1, len(start)), "maxfev": _EVALUATIONS}
    return float(
        minimize(misfit, start, method="Nelder-Mead", options=options | {"xatol": 1e-3, "fatol": np.inf}).fun
    )


def _is_rival(own: Member, other: Member) -> bool:
    levels = max(len(own.state), len(other.state))
    likeness = abs(np.vdot(padded(own.state, levels), padded(other.state, levels))) ** 2
    if other.label == "cat" and own.label != "cat":
        # A small cat is a Fock state by a longer name.
        return bool(_ALIKE <= likeness < _SAME and abs(other.parameters["alpha"]) >= SIZES["cat"].paper[0])
    return bool(likeness >= _ALIKE)


def rivals_of(own: Member, data: Data, rho: Array) -> list[Rival]:
    """Those that the data does not rule out, best first. `rho` is its fit without any class."""
    if own.state.ndim > 1:
        return []
    others = (best_member(label, rho) for label in LABELS if label not in (own.label, "thermal"))
    if not (alike := [other for other in others if _is_rival(own, other)]):
        return []
    needed = (occupied_levels(truncated(each.state, len(each.state)), 1 - 1e-5) for each in (own, *alike))
    levels = min(max(len(rho), max(needed) + 4), MAX_CUTOFF)
    data = data.with_cutoff(levels)
    ours, *theirs = (_least_misfit(data, each) for each in (own, *alike))
    least = min(misfit_of(data, padded(rho, levels)), ours, *theirs)
    # The residuals give the noise of averages, whatever sigma they state.
    unit = 1 if data.counts is not None else max(least / np.count_nonzero(~np.isnan(data.observed)), 1e-300)

    def loses(misfit: float, other: float) -> bool:
        return misfit - least > _FACTOR * (other - least) + _MARGIN * unit

    ranked = sorted(zip(theirs, alike, strict=True), key=lambda pair: pair[0])
    best = min(ours, *theirs)
    return [Rival(member, loses(ours, misfit)) for misfit, member in ranked if not loses(misfit, best)]
