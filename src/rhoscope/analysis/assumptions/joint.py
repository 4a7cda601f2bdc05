"""The assumptions behind a product of measurements with a mode. Their cost comes from fitting it again."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from rhoscope.analysis.assumptions.modes import premises_of
from rhoscope.analysis.assumptions.premise import Change, Premise, cost_of
from rhoscope.analysis.figure import Figure
from rhoscope.core.arrays import Array
from rhoscope.core.findings import Assumption
from rhoscope.estimators.local_ranks.selection import has_contrast
from rhoscope.states.channels import depolarise
from rhoscope.uncertainty.budget import ErrorBudget
from rhoscope.uncertainty.local_ranks import LocalRankModel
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
    remedy="To correct an even error e, divide the values of X, Y and Z, and their sigma, by 1 − 2e.",
)
# The evaluations of the cost that may go into one assumption.
_EVALUATIONS = 300


def _refitting(model: Model, changes: list[Mapping[str, Any]]) -> Change:
    def refitted(_: Array) -> Array:
        leaves: Any = model.data.measurement.leaves
        changed = (leaf.changed(**own) if own else leaf for leaf, own in zip(leaves, changes, strict=True))
        data = model.data.replace(measurement=model.data.measurement.with_leaves(changed))
        other = replace(model, data=data)
        if isinstance(other, LocalRankModel):  # Other operators may call for more mixing, or for less.
            return other.with_rank_chosen_again()
        return other.refit(data.as_stack()).rho[0]

    return refitted


def of_product(
    budget: ErrorBudget, figures: Mapping[str, Figure], values: Mapping[str, float]
) -> Iterator[Assumption]:
    """Each assumption fails in all modes alike. Without `figures`, nothing is fitted."""
    model = budget.plain if figures else budget.given
    measurement = model.data.measurement
    shared: dict[str, dict[int, tuple[Premise, list[dict[str, Any]]]]] = defaultdict(dict)
    for place, leaf in enumerate(measurement.leaves):
        for premise, others in premises_of(leaf.arguments() if hasattr(leaf, "changed") else {}):
            shared[premise.brief][place] = premise, others
    for by_leaf in shared.values():
        premises, others = zip(*by_leaf.values(), strict=True)
        statement = " ".join(dict.fromkeys(each.statement for each in premises))
        ways = [dict(zip(by_leaf, changes, strict=True)) for changes in zip(*others, strict=True)]
        changes = [
            _refitting(model, [way.get(place, {}) for place in range(len(measurement.leaves))])
            for way in ways
        ]
        cost = cost_of([changes], model.best, figures) if figures and model.affords(_EVALUATIONS) else {}
        yield replace(premises[0], statement=statement).costing(cost, values, figures)
    space = model.data.space
    qubits = [place for place, kind in enumerate(space.kinds) if kind == "qubit"]
    if qubits and not any(leaf.models_readout or leaf.has_calibration_noise for leaf in measurement.leaves):
        # Such an error shrinks each qubit's Bloch vector, as depolarising does.
        strengths = [(1 - 1 / (1 - 2 * _MISREAD)) * (place in qubits) for place in range(len(space.dims))]
        corrected = [[lambda rho: depolarise(rho[None], strengths, space.dims)[0]]]
        cost = cost_of(corrected, model.rho, figures) if figures else {}
        yield _PERFECT_READOUT.costing(cost, values, figures)
    if has_contrast(model.data):
        yield _ONE_CONTRAST.costing({}, values, figures)
