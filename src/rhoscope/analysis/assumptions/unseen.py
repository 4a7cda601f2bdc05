"""The assumptions of a measurement of a mode that cannot see some coherences, or the zero of the phase."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from rhoscope.analysis.assumptions.premise import Premise
from rhoscope.analysis.figure import Figure
from rhoscope.analysis.intervals.unseen import rotated
from rhoscope.core.arrays import Array
from rhoscope.core.findings import Assumption
from rhoscope.measurements.modes.counters import levels_allowed
from rhoscope.measurements.modes.optical import lacks_phase_reference, unseen_by
from rhoscope.measurements.modes.unseen import ALL_COHERENCES
from rhoscope.uncertainty.model import Model

_ANGLES, _NEGLIGIBLE = 24, 1e-4
_UNIFORM_PHASES = Premise(
    "phases-uniform",
    "phases spread evenly over a turn, or a state that has no phase",
    "The phases are spread evenly over a turn, or the state does not depend on the phase. Otherwise even "
    "the photon numbers are wrong.",
    "",
)
PHASE_REFERENCE = Premise(
    "phase-reference",
    "a convention for the zero and the direction of the phase; with another",
    "A scan does not show the zero of the phase, or its direction, so the true state may be this one rotated "
    "or mirrored. The phase is taken to rise at first, and to be 0 where the mean quadrature is greatest or, "
    "if there is no mean, the variance.",
    "If the lab's convention is another",
    remedy="--up-to phases gives the fidelity after the best rotation.",
)


def _in_every_convention(rho: Array) -> Array:
    turned = rotated(rho, np.arange(_ANGLES) * 2 * np.pi / _ANGLES)
    return np.concatenate([turned, turned.conj()])


def _is_an_angle(figure: Figure, found: Array) -> bool:
    """Whether it wraps round its limits, to judge by its values in every convention."""
    steps = np.diff(found[:_ANGLES], append=found[0])
    return figure.observable is None and bool(np.abs(steps).max() > np.ptp(figure.limits) / 2)


def in_extreme_conventions(figure: Figure, model: Model) -> list[Figure]:
    """The figure in the conventions for the phase that make it least and greatest, if those matter."""
    if not lacks_phase_reference(model.data.measurement):
        return []
    found = figure.function(_in_every_convention(model.rho))

    def in_convention(place: int) -> Figure:
        def function(states: Array) -> Array:
            return figure.function(np.array([_in_every_convention(each)[place] for each in states]))

        return replace(figure, function=function)

    matters = np.ptp(found) > _NEGLIGIBLE and not _is_an_angle(figure, found)
    places = (int(found.argmin()), int(found.argmax())) if matters else ()
    return [in_convention(place) for place in places]


def of_unseen(
    model: Model, figures: Mapping[str, Figure], values: Mapping[str, float]
) -> Iterator[Assumption]:
    measurement = model.data.measurement
    if (unseen := unseen_by(measurement)) is not None:
        statement = (
            f"The data shows only {unseen.seen}. The state is given without {unseen.coherences}, and "
            "intervals allow for any."
        )
        brief = f"no {unseen.coherences}, which this data cannot see"
        yield Premise("coherences-unseen", brief, statement, "", remedy=unseen.remedy).costing(
            {}, values, figures
        )
    if measurement.is_photon_counter:
        most = levels_allowed(model.rho) - 1
        statement = (
            f"No pulse holds more than {most} photons. A counter barely tells rare bright pulses from weaker "
            "ones, and they would raise the mean and g²(0)."
        )
        yield Premise("photons-limited", f"no pulse of more than {most} photons", statement, "").costing(
            {}, values, figures
        )
    elif unseen is ALL_COHERENCES:
        yield _UNIFORM_PHASES.costing({}, values, figures)
    if lacks_phase_reference(measurement):
        states, cost = _in_every_convention(model.rho), {}
        for name, figure in figures.items():
            found = figure.function(states)
            low, high = figure.limits if _is_an_angle(figure, found) else (found.min(), found.max())
            if high - low > _NEGLIGIBLE:
                cost[name] = float(low - found[0]), float(high - found[0])
        yield PHASE_REFERENCE.costing(cost, values, figures)
