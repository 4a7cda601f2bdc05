"""The assumptions behind the data of a mode. Their cost comes from fitting it again."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rhoscope.analysis.assumptions.premise import Change, Cost, Premise, cost_of
from rhoscope.analysis.assumptions.quadratures import (
    EFFICIENCY,
    JITTER,
    LOSS,
    NO_LOSS,
    QUADRATURE_SCALE,
    STEADY_PHASE,
)
from rhoscope.analysis.assumptions.unseen import in_extreme_conventions
from rhoscope.analysis.figure import Figure
from rhoscope.calibration.maps import corrected
from rhoscope.calibration.vacuum_map import fitted_vacuum
from rhoscope.core.arrays import Array
from rhoscope.core.findings import Assumption
from rhoscope.data import Data
from rhoscope.measurements import grid
from rhoscope.measurements.modes.counters import PROBE_ERROR
from rhoscope.uncertainty.beyond_rank import noisy_fit
from rhoscope.uncertainty.budget import ErrorBudget
from rhoscope.uncertainty.maps import MapErrors, stated_errors
from rhoscope.uncertainty.model import Model

_AXES = 0.03
_MAP_SCALE = Premise(
    "map-scale",
    "true axes; a scale off by 3%",
    "The axes are the true displacements.",
    "An error of 3% in their scale",
    _AXES,
    "--axis-scale X",
)
_OWN_AXES = Premise(
    "map-scale",
    "a ket with noise, for the axes; a scale off by 1%",
    "The state is near enough to a ket followed by noise to show the scale of the axes.",
    "A further error of 1% in that scale",
    0.01,
    "--vacuum FILE",
)
_STATED_CONTRAST = Premise(
    "map-contrast",
    "the stated contrast; an error of 2%",
    "The contrast is the stated one, at every photon number.",
    "An error of 2% in it",
    0.02,
    "--contrast X",
)
TRUE_VACUUM = Premise(
    "vacuum-reference",
    "a true vacuum as the reference; 0.01 photons in it",
    "The reference map is of the true vacuum, and its calibration holds for this map.",
    "A thermal population of 0.01 photons in the reference",
    0.01,
)
_PROBE_SCALE = Premise(
    "probe-scale",
    "the probes' stated photon numbers; an error of 3%",
    "The probes that calibrated the counter had their stated photon numbers.",
    "An error of 3% in those",
    PROBE_ERROR,
)
# The arguments of a measurement that hold a scale, by what is assumed of them.
_SCALED = {
    _PROBE_SCALE: ("probe_scale",),
    _MAP_SCALE: ("alphas",),
    QUADRATURE_SCALE: ("edges", "points", "x_edges", "y_edges"),
}


def _of_arguments(arguments: Mapping[str, Any]) -> Iterator[tuple[Premise, list[dict[str, Any]]]]:
    """Each assumption of a measurement, with the arguments that it would have if that failed."""
    for premise, names in _SCALED.items():
        if own := [name for name in names if name in arguments]:
            factors = 1 + np.array([1, -1]) * (premise.size or 0)
            yield premise, [{name: factor * arguments[name] for name in own} for factor in factors]
    if (efficiency := arguments.get("efficiency")) == 1:
        yield NO_LOSS, [{"efficiency": each} for each in (0.85, 0.7)]
    elif efficiency:
        others = np.clip([efficiency - LOSS, efficiency + LOSS], 0.01, 1).tolist()
        stated = replace(EFFICIENCY, statement=EFFICIENCY.statement.format(efficiency))
        yield stated, [{"efficiency": each} for each in others]
    if "phase_width" in arguments:
        yield STEADY_PHASE, [{"phase_width": math.hypot(arguments["phase_width"], JITTER * 12**0.5)}]


def warm_reference(measurement: Any) -> tuple[float, float]:
    """The contrast and the factor on the axes that a calibration would find on a warm vacuum."""
    points, photons = measurement.at(grid(2, 9)).with_cutoff(2), TRUE_VACUUM.size or 0
    (contrast, _, factor), *_ = fitted_vacuum(
        Data(points, values=points.forward(np.diag([1 - photons, photons + 0j])))
    )
    return float(contrast), float(factor)


def _of_calibration(errors: MapErrors, measurement: Any) -> Iterator[tuple[Premise, list[dict[str, Any]]]]:
    """Those that come with a map's calibration."""
    if errors.source == "stated":
        yield _STATED_CONTRAST, [{"contrast": 1 + sign * (_STATED_CONTRAST.size or 0)} for sign in (1, -1)]
    if errors.source == "vacuum" or (errors.deviations[2] and not errors.fits_axes):
        contrast, factor = warm_reference(measurement)
        alphas = measurement.alphas / (1 if errors.fits_axes else factor)
        remedy = (
            f"Such a mode makes the measured contrast {1 - contrast:.1%} too low, and the factor on its axes "
            f"{1 - factor:.1%}."
        )
        yield replace(TRUE_VACUUM, remedy=remedy), [{"contrast": 1 / contrast, "alphas": alphas}]
    if errors.fits_axes:
        factors = 1 + np.array([1, -1]) * (_OWN_AXES.size or 0)
        yield _OWN_AXES, [{"alphas": factor * measurement.alphas} for factor in factors]


def premises_of(measurement: Any, errors: MapErrors) -> list[tuple[Premise, list[dict[str, Any]]]]:
    """Those of one mode's measurement, and of the calibration that it was given."""
    own = _of_arguments(measurement.arguments() if hasattr(measurement, "changed") else {})
    has_own_axes = errors.deviations[2] > 0 or errors.source == "vacuum"
    premises = [each for each in own if each[0] is not _MAP_SCALE or not has_own_axes]
    return [*premises, *(_of_calibration(errors, measurement) if measurement.is_map else ())]


def _changed(model: Model, arguments: dict[str, Any]) -> Model:
    """`arguments` are the measurement's, or the factor by which the true `contrast` is greater."""
    measurement: Any = model.data.measurement
    own = {name: value for name, value in arguments.items() if name != "contrast"}
    data = model.data.replace(measurement=measurement.changed(**own))
    return replace(model, data=corrected(data, arguments["contrast"]) if "contrast" in arguments else data)


def _refitting(model: Model, arguments: dict[str, Any]) -> Change:
    def refitted(_: Array) -> Array:
        other = _changed(model, arguments)
        return other.refit(other.data.as_stack()).rho[0]

    return refitted


def _as_noisy_ket(model: Model, arguments: dict[str, Any]) -> Change:
    """Wrong axes look like a more mixed state, so with the right ones the data may call for less noise."""

    def moved(rho: Array) -> Array:
        found = noisy_fit(_changed(model, arguments), must_explain=False)
        return rho if found is None else found.state(len(rho))

    return moved


def _cost(budget: ErrorBudget, others: list[dict[str, Any]], figures: Mapping[str, Figure]) -> Cost:
    model = budget.plain
    if not (model.limits_rank and model.uncalibrated):
        return cost_of([[_refitting(model, each) for each in others]], model.best, figures)
    # The data chose this rank on the axes as they stand, and with others it may have chosen more, or less.
    richer = replace(model, rank=(model.rank or 0) + 1, is_best=False)
    smooth = cost_of([[_refitting(richer, each) for each in others]], richer.best, figures)
    if (found := budget.noisy_ket) is None:
        return smooth
    noisy = cost_of([[_as_noisy_ket(model, each) for each in others]], found.state(len(model.rho)), figures)
    return {
        name: (min(low, noisy[name][0]), max(high, noisy[name][1])) for name, (low, high) in smooth.items()
    }


def of_mode(
    budget: ErrorBudget, figures: Mapping[str, Figure], values: Mapping[str, float]
) -> Iterator[Assumption]:
    """Without `figures`, nothing is fitted."""
    model = budget.plain if figures else budget.given
    # A fidelity that is small in the assumed convention hardly moves there, and much more in the true one.
    forms = {name: [figure, *in_extreme_conventions(figure, model)] for name, figure in figures.items()}
    every_form = {f"{name} {place}": form for name in forms for place, form in enumerate(forms[name])}
    for premise, others in premises_of(model.data.measurement, stated_errors(model)):
        found, cost = _cost(budget, others, every_form) if figures else {}, {}
        for name in forms:
            lows, highs = zip(*(found[f"{name} {place}"] for place in range(len(forms[name]))), strict=True)
            cost[name] = min(lows), max(highs)
        yield premise.costing(cost, values, figures)
