"""What the figures of a gate rest on, those that follow from others included."""

from collections.abc import Mapping

from rhoscope.analysis.assumptions.sites import ANGLE, PREPARATION_EXACT, SETTINGS_EXACT
from rhoscope.analysis.figure import Figure
from rhoscope.api.asked_figures import ROTATED
from rhoscope.api.leakage_records import leakage_as_read
from rhoscope.api.process.figures import ProcessFigures
from rhoscope.core.findings import Assumption
from rhoscope.data.thermal import states_thermal
from rhoscope.measurements.processes import of_outputs
from rhoscope.states.choi import as_vectors

# The largest error of a qubit that is unremarkable, without and with a calibration of the readout.
_ORDINARY_SPAM = {False: 0.08, True: 0.02}
_TURNING = (SETTINGS_EXACT.code, PREPARATION_EXACT.code)


def _of_spam(gate: ProcessFigures) -> list[Assumption]:
    """It is given if ordinary errors of preparation and readout would explain all the incoherent error."""
    qubits, outputs = len(gate.input_dims), of_outputs(gate.data.measurement)
    if (
        not gate._is_on_qubits
        or gate.input_dims != gate.output_dims
        or qubits > 2
        or gate.data.counts is None
    ):
        return []
    if outputs.models_readout and states_thermal(gate.data):
        return []
    vector = as_vectors(gate.nearest_unitary)
    incoherent = 1 - float((vector.conj() @ gate._state @ vector).real) / gate._inputs
    # Flipping a qubit with probability p in every basis costs 1.5 p.
    rate = incoherent / (1.5 * qubits)
    if not gate.trace_preserving or not 1e-4 < rate < _ORDINARY_SPAM[outputs.models_readout]:
        return []
    cause = (
        "preparation and readout beyond the calibration"
        if outputs.models_readout
        else "preparation and readout"
    )
    message = (
        f"The error is the gate's own. Errors of {cause} of {100 * rate:.2g}% a qubit would explain all of "
        "its incoherent part. Gate-set tomography tells the two apart: see rhoscope gates and rhoscope "
        "plan --gates."
    )
    brief = (
        f"the error is the gate's; {100 * rate:.2g}% of SPAM would explain it, and rhoscope gates can tell"
    )
    return [Assumption("gate-or-spam", message).costing({}, None, brief)]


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
    found += _of_spam(gate)
    if gate.data.leaked is None:
        return tuple(found)
    leakage = gate.leakage().value
    losses = dict.fromkeys(("fidelity", "average_fidelity"), leakage) if "fidelity" in figures else {}
    losses |= {name: leakage for name in ROTATED if name in figures}
    return (*found, leakage_as_read(leakage, losses | {"unitarity": 2 * leakage}))
