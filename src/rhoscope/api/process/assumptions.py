"""What the figures of a gate rest on, those that follow from others included."""

from collections.abc import Mapping

from rhoscope.analysis.assumptions.sites import ANGLE, PREPARATION_EXACT, SETTINGS_EXACT
from rhoscope.analysis.figure import Figure
from rhoscope.api.asked_figures import ROTATED
from rhoscope.api.leakage_records import leakage_as_read
from rhoscope.api.process.figures import ProcessFigures
from rhoscope.core.findings import Assumption

_TURNING = (SETTINGS_EXACT.code, PREPARATION_EXACT.code)


def gate_assumptions(
    gate: ProcessFigures, figures: Mapping[str, Figure], *, with_rotations: bool
) -> tuple[Assumption, ...]:
    """The costs are for these figures, for the averages of the fidelity, and for the angles."""
    share, found = gate._inputs / (gate._inputs + 1), []
    derived = {"average_fidelity": share}
    if gate.data.leaked is not None:
        derived |= {"conditional_fidelity": 1, "conditional_average_fidelity": share}
    for each in gate._analysis.assumptions(figures):
        cost, message = dict(each.cost), str(each)
        if "fidelity" in cost:
            low, high = cost["fidelity"]
            cost |= {name: (factor * low, factor * high) for name, factor in derived.items()}
        if with_rotations and each.code in _TURNING:
            cost["rotations"] = -ANGLE, ANGLE
            message += " Each angle could be off by 0.02 rad."
        found.append(Assumption(each.code, message, each.option).costing(cost, each.size, each.brief))
    if gate.data.leaked is None:
        return tuple(found)
    leakage = gate.leakage().value
    losses = dict.fromkeys(("fidelity", "average_fidelity"), leakage) if "fidelity" in figures else {}
    losses |= {name: leakage for name in ROTATED if name in figures}
    return (*found, leakage_as_read(leakage, losses | {"unitarity": 2 * leakage}))
