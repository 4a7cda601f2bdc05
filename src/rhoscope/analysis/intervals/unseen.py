"""For data that cannot see some coherences, or the zero of the phase: what may still be claimed."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rhoscope.analysis.figure import Figure
from rhoscope.analysis.intervals.base import Interval, Intervals, Strategy
from rhoscope.core.arrays import Array
from rhoscope.core.findings import Finding
from rhoscope.measurements.modes.optical import lacks_phase_reference, unseen_by
from rhoscope.measurements.modes.unseen import Unseen
from rhoscope.uncertainty.model import Model

Change = Callable[[Array], Array]
# A figure that moves by less than this does so through rounding, or the tolerance of its own search.
_UNMOVED = 1e-4
_ANGLES = np.array([0.7, 1.9, np.pi])
BY_CONVENTION = Finding(
    "phase-reference",
    "A scan leaves the zero of the phase open, so an angle, or the plain fidelity to a target with a phase, "
    "holds only in the assumed convention. Quote the fidelity that --up-to phases gives.",
    "--up-to phases",
)


class _Settled(NamedTuple):
    """The key of a figure for which this strategy has done its part, and leaves the rest to the others."""

    key: Any
    form: str


def rotated(rho: Array, angles: Array) -> Array:
    """The state after each of these rotations of phase space."""
    phases = np.exp(1j * angles[:, None] * np.arange(len(rho)))
    return phases[:, :, None] * rho * phases[:, None, :].conj()


def _varies(figure: Figure, states: Array) -> bool:
    return not np.ptp(figure.function(states)) <= _UNMOVED


def _is_of_mixing(figure: Figure) -> bool:
    """Whether it is the purity or the entropy."""
    return figure.is_quadratic or figure.of_spectrum is not None


def _needs_coherences(figure: Figure, unseen: Unseen, rho: Array) -> bool:
    if figure.observable is not None:
        observable = figure.observable(len(rho))
        return bool(np.abs(observable - unseen.removed_from(observable)).max() > _UNMOVED)
    if _is_of_mixing(figure):
        return True
    # The estimate may lie in one sector by chance, so every level gets some weight.
    weights = 0.5 ** np.arange(1, len(rho) + 1)
    seen = unseen.removed_from(0.8 * rho + 0.2 * np.diag(weights / weights.sum()))
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random((3, len(rho))))[:, unseen.sectors(len(rho))]
    others = turns[:, :, None] * unseen.restored_in(seen) * turns[:, None, :].conj()
    return _varies(figure, np.concatenate([seen[None], others]))


def _extremes(figure: Figure, unseen: Unseen) -> list[Change]:
    """From states to those that give the same data and the two extremes of the figure, if they are known."""
    if (observable := figure.observable) is not None:
        return [
            lambda states: unseen.favouring(observable(states.shape[-1]), states),
            lambda states: unseen.favouring(-observable(states.shape[-1]), states),
        ]
    # The spectra of all such states lie between these two, in the order of majorisation.
    return [unseen.removed_from, unseen.restored_in] if _is_of_mixing(figure) else []


def _after(change: Change, figure: Figure, form: str) -> Figure:
    return Figure(_Settled(figure.key, form), lambda states: figure.function(change(states)), figure.limits)


def _over_coherences(intervals: Intervals, figure: Figure, unseen: Unseen, confidence: float) -> Interval:
    if not (changes := _extremes(figure, unseen)):
        message = (
            f"The data does not show the {unseen.coherences}. A figure that needs them has no error bars, "
            f"and its value is that of the state without them. {unseen.remedy}"
        )
        return Interval(None, None, warnings=(Finding("coherences-unseen", message),))
    one, other = (
        intervals.of(_after(change, figure, form), confidence)
        for change, form in zip(changes, ("one extreme", "the other"), strict=True)
    )
    ends = [end for end in (one.low, one.high, other.low, other.high) if end is not None]
    if len(ends) < 4:
        return Interval(None, None, warnings=one.warnings)
    return Interval(min(ends), max(ends), f"{one.method}, for any {unseen.coherences}", one.warnings)


def is_undetermined(figure: Figure, model: Model) -> bool:
    """Whether the figure needs coherences that the data cannot see, and has no known range without them."""
    unseen = unseen_by(model.data.measurement)
    while figure.follows is not None:
        figure = figure.follows[0]
    return (
        unseen is not None and not _extremes(figure, unseen) and _needs_coherences(figure, unseen, model.rho)
    )


class PartlySeen(Strategy):
    """A figure that needs what the data cannot see gets its whole range, or no interval."""

    def interval(self, intervals: Intervals, figure: Figure, confidence: float) -> Interval | None:
        if isinstance(figure.key, _Settled):
            return None
        model = intervals.budget.given
        if lacks_phase_reference(model.data.measurement) and _varies(figure, rotated(model.rho, _ANGLES)):
            found = intervals.of(replace(figure, key=_Settled(figure.key, "as it is")), confidence)
            return found._replace(warnings=(*found.warnings, BY_CONVENTION))
        if (unseen := unseen_by(model.data.measurement)) is None:
            return None
        if _needs_coherences(figure, unseen, intervals.budget.plain.rho):
            return _over_coherences(intervals, figure, unseen, confidence)
        return None
