"""The assumptions behind the data of a mode. Their cost comes from fitting it again."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rhoscope.analysis.assumptions.premise import Change, Cost, Premise, cost_of
from rhoscope.analysis.figure import Figure
from rhoscope.core.arrays import Array, unit_trace
from rhoscope.core.findings import Assumption
from rhoscope.states.optical import padded
from rhoscope.uncertainty.maps import with_unknown_scale
from rhoscope.uncertainty.model import Model

_AXES, _SCALE, _LOSS, _JITTER = 0.03, 0.02, 0.02, 0.05
_MAP_SCALE = Premise(
    "map-scale",
    "true axes; a scale off by 3%",
    "The axes are the true displacements.",
    "An error of 3% in their scale",
    _AXES,
    "--axis-scale X",
)
_QUADRATURE_SCALE = Premise(
    "quadrature-scale",
    "the true vacuum noise; a scale off by 2%",
    "The quadratures are scaled to the true vacuum noise.",
    "An error of 2% in that scale",
    _SCALE,
    "--vacuum-variance X",
)
_EFFICIENCY = Premise(
    "homodyne-efficiency",
    "the stated efficiency; an error of 0.02",
    "The detector's efficiency is {:.1%}.",
    "An error of 0.02 in it",
    _LOSS,
    "--efficiency X",
)
# No detector is perfect, so this is the cost for the worst in common use.
_NO_LOSS = replace(
    _EFFICIENCY,
    brief="a lossless detector; an efficiency of 70%",
    statement="The detector loses nothing.",
    failure="An efficiency as low as 70%",
    size=0.3,
)
_STEADY_PHASE = Premise(
    "settings-exact",
    "exact phases; a jitter of 0.05 rad",
    "Each phase is the stated one.",
    "A jitter of 0.05 rad",
    _JITTER,
)
# The arguments of a measurement that hold points of phase space, by what is assumed of them.
_SCALED = {_MAP_SCALE: ("alphas",), _QUADRATURE_SCALE: ("edges", "points", "x_edges", "y_edges")}


def _changes(arguments: Mapping[str, Any]) -> Iterator[tuple[Premise, list[dict[str, Any]]]]:
    """Each assumption of a measurement, with the arguments that it would have if that failed."""
    for premise, names in _SCALED.items():
        if own := [name for name in names if name in arguments]:
            factors = 1 + np.array([1, -1]) * (premise.size or 0)
            yield premise, [{name: factor * arguments[name] for name in own} for factor in factors]
    if (efficiency := arguments.get("efficiency")) == 1:
        yield _NO_LOSS, [{"efficiency": each} for each in (0.85, 0.7)]
    elif efficiency:
        others = np.clip([efficiency - _LOSS, efficiency + _LOSS], 0.01, 1).tolist()
        stated = replace(_EFFICIENCY, statement=_EFFICIENCY.statement.format(efficiency))
        yield stated, [{"efficiency": each} for each in others]
    if "phase_width" in arguments:
        yield _STEADY_PHASE, [{"phase_width": math.hypot(arguments["phase_width"], _JITTER * 12**0.5)}]


def _changed(model: Model, arguments: dict[str, Any]) -> Model:
    measurement: Any = model.data.measurement
    return replace(model, data=model.data.replace(measurement=measurement.changed(**arguments)))


def _refitting(model: Model, arguments: dict[str, Any]) -> Change:
    def refitted(_: Array) -> Array:
        other = _changed(model, arguments)
        return other.refit(other.data.as_stack()).rho[0]

    return refitted


def _choosing_again(model: Model, arguments: dict[str, Any]) -> Change:
    """Wrong axes look like a more mixed state, so with the right ones the data may choose a lower rank."""

    def moved(rho: Array) -> Array:
        levels = len(rho)
        return unit_trace(
            padded(with_unknown_scale(_changed(model, arguments)).rho, levels)[:levels, :levels]
        )

    return moved


def _cost(model: Model, others: list[dict[str, Any]], figures: Mapping[str, Figure]) -> Cost:
    if not (model.limits_rank and model.uncalibrated):
        return cost_of([[_refitting(model, each) for each in others]], model.best, figures)
    # The data chose this rank on the axes as they stand, and with others it may have chosen more, or less.
    richer = replace(model, rank=(model.rank or 0) + 1, is_best=False)
    smooth = cost_of([[_refitting(richer, each) for each in others]], richer.best, figures)
    chosen = cost_of([[_choosing_again(model, each) for each in others]], model.best, figures)
    return {
        name: (min(low, chosen[name][0]), max(high, chosen[name][1])) for name, (low, high) in smooth.items()
    }


def of_mode(model: Model, figures: Mapping[str, Figure], values: Mapping[str, float]) -> Iterator[Assumption]:
    """Without `figures`, nothing is fitted."""
    measurement = model.data.measurement
    for premise, others in _changes(measurement.arguments() if hasattr(measurement, "changed") else {}):
        yield premise.costing(_cost(model, others, figures) if figures else {}, values, figures)
