"""The one setting to measure next, as `measure_until` would choose it."""

from typing import Any

from rhoscope.api.fidelity.planning import planned_target
from rhoscope.api.fidelity.questions import asked_for
from rhoscope.api.shots.plans import next_planned
from rhoscope.data import Data
from rhoscope.data.pauli_table import pauli_table
from rhoscope.data.shots import Shots
from rhoscope.fidelity.budgets.counts import setting_text
from rhoscope.fidelity.budgets.dense import DenseQuestion
from rhoscope.fidelity.planning import MOST_PLANNED_QUBITS, choose_settings
from rhoscope.measurements import Pauli


def _has_joint_readout(data: Data) -> bool:
    return data.measurement.models_readout and data.measurement.readout_matrices() is None


def next_setting(data: Data | Shots, target: Any) -> str | None:
    """One that leads to an unbiased estimate or, once there is such, that which narrows it most."""
    is_of_a_gate = isinstance(data, Data) and data.measurement.subject == "process"
    # Projectors are gathered into whole settings. Correlated errors of readout would not survive that.
    if isinstance(data, Data) and not is_of_a_gate and not _has_joint_readout(data):
        table = pauli_table(data)
        data = Data(Pauli(table.settings, table.readout), counts=table.counts.round())
    asked = asked_for(target, data=data)
    question, look = asked.question, asked.question.look(asked.counts)
    is_whole = look is not None and all(each.code != "plan-incomplete" for each in look.quick(0.95).warnings)
    if is_whole or is_of_a_gate:
        return setting_text(asked.forecast(look).neediest(asked.counts.shots.total()))
    if not isinstance(question, DenseQuestion) and (
        isinstance(data, Shots) or question.qubits > MOST_PLANNED_QUBITS
    ):
        return next_planned(data if isinstance(data, Shots) else Shots.from_data(data), target)
    measured = [str(each) for each in asked.counts.shots]
    return choose_settings(planned_target(target, question.qubits), 1, measured=measured)[0]
