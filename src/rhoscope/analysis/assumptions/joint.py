"""The assumptions behind a product of measurements with a mode. Their cost comes from fitting it again."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rhoscope.analysis.assumptions.modes import premises_of
from rhoscope.analysis.assumptions.premise import Change, Premise, cost_of
from rhoscope.analysis.assumptions.sites import READOUT_CALIBRATION, READOUT_STABLE
from rhoscope.analysis.figure import Figure
from rhoscope.calibration.maps import corrected
from rhoscope.core.arrays import Array
from rhoscope.core.findings import Assumption
from rhoscope.estimators.local_ranks.selection import has_contrast
from rhoscope.states.channels import depolarise
from rhoscope.states.space import Space
from rhoscope.uncertainty.budget import ErrorBudget
from rhoscope.uncertainty.local_ranks import LocalRankModel
from rhoscope.uncertainty.maps import stated_errors
from rhoscope.uncertainty.model import Model

_ONE_CONTRAST = Premise(
    "joint-contrast",
    "one contrast for all points, of at most 1",
    "All points and settings have the same contrast, which is at most 1 unless the fit finds more.",
    "",
    option="--contrast X",
    remedy="A readout that is worse in some settings or at more photons passes for a more mixed state.",
)
_MISREAD = 0.02
_PERFECT_READOUT = Premise(
    "readout-ideal",
    "a perfect readout of the qubit; an error of 2%",
    "Each qubit is read without error.",
    "An error of 2% in either outcome",
    _MISREAD,
    option="--readout FILE",
    remedy="--readout FILE puts a calibration of the qubit into the fit.",
)
_PURE_CALIBRATION = replace(READOUT_CALIBRATION, option=None, remedy="")
_STEADY_READOUT = replace(READOUT_STABLE, statement=READOUT_STABLE.statement.format(""))
# The evaluations of the cost that may go into one assumption.
_EVALUATIONS = 300


def _contrast(model: Model, changes: Iterable[Mapping[str, Any]]) -> float:
    """Each warm mode lowers a reference's contrast, while a stated one is that of all modes together."""
    factors = [own["contrast"] for own in changes if "contrast" in own]
    return math.prod(factors[:1] if stated_errors(model).source == "stated" else factors)


def _diluting(contrast: float) -> Change:
    """A higher contrast leaves room for mixing that is spread too thinly for a refit to find it."""
    return lambda rho: rho / contrast + (1 - 1 / contrast) * np.eye(len(rho)) / len(rho)


def _refitting(model: Model, changes: list[Mapping[str, Any]]) -> Change:
    def refitted(_: Array) -> Array:
        leaves: Any = model.data.measurement.leaves
        arguments = [{name: value for name, value in own.items() if name != "contrast"} for own in changes]
        changed = (leaf.changed(**own) if own else leaf for leaf, own in zip(leaves, arguments, strict=True))
        data = model.data.replace(measurement=model.data.measurement.with_leaves(changed))
        if (contrast := _contrast(model, changes)) != 1:
            data = corrected(data, contrast)
        other = replace(model, data=data)
        if isinstance(other, LocalRankModel):  # Other operators may call for more mixing, or for less.
            return other.with_rank_chosen_again()
        return other.refit(data.as_stack()).rho[0]

    return refitted


def _scaling_qubits(space: Space, factors: Mapping[int, float]) -> Change:
    """An error of readout shrinks a qubit's Bloch vector, as depolarising does."""
    strengths = [1 - factors.get(place, 1) for place in range(len(space.dims))]
    return lambda rho: depolarise(rho[None], strengths, space.dims)[0]


def of_product(
    budget: ErrorBudget, figures: Mapping[str, Figure], values: Mapping[str, float]
) -> Iterator[Assumption]:
    """Each assumption fails in all modes alike. Without `figures`, nothing is fitted."""
    model = budget.plain if figures else budget.given
    measurement = model.data.measurement
    shared: dict[str, dict[int, tuple[Premise, list[dict[str, Any]]]]] = defaultdict(dict)
    for place, leaf in enumerate(measurement.leaves):
        for premise, others in premises_of(leaf, stated_errors(model)):
            shared[premise.brief][place] = premise, others
    for by_leaf in shared.values():
        premises, others = zip(*by_leaf.values(), strict=True)
        statement = " ".join(dict.fromkeys(each.statement for each in premises))
        ways = [dict(zip(by_leaf, changes, strict=True)) for changes in zip(*others, strict=True)]
        changes = [
            _refitting(model, [way.get(place, {}) for place in range(len(measurement.leaves))])
            for way in ways
        ]
        changes += [_diluting(each) for way in ways if (each := _contrast(model, way.values())) > 1]
        cost = cost_of([changes], model.best, figures) if figures and model.affords(_EVALUATIONS) else {}
        yield replace(premises[0], statement=statement).costing(cost, values, figures)
    space = model.data.space
    qubits = [place for place, kind in enumerate(space.kinds) if kind == "qubit"]
    matrices = measurement.leaves[0].readout_matrices()
    if matrices is not None and measurement.leaves[0].space.is_qubits:
        # The errors may be those of the calibration's preparation, which the state does not share.
        shrunk = (matrices[:, 0, 0] - matrices[:, 0, 1]).tolist()
        for premise, factors in (
            (_PURE_CALIBRATION, [shrunk]),
            (
                _STEADY_READOUT,
                [[1 + sign * 2 * (READOUT_STABLE.size or 0)] * len(shrunk) for sign in (1, -1)],
            ),
        ):
            changes = [_scaling_qubits(space, dict(enumerate(each))) for each in factors]
            yield premise.costing(cost_of([changes], model.rho, figures) if figures else {}, values, figures)
    elif qubits and not any(leaf.models_readout or leaf.has_calibration_noise for leaf in measurement.leaves):
        undone = _scaling_qubits(space, dict.fromkeys(qubits, 1 / (1 - 2 * _MISREAD)))
        cost = cost_of([[undone]], model.rho, figures) if figures else {}
        yield _PERFECT_READOUT.costing(cost, values, figures)
    if has_contrast(model.data):
        yield _ONE_CONTRAST.costing({}, values, figures)
