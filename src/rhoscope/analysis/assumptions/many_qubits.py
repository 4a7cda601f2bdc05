"""The same assumptions for many qubits, where there is no density matrix to change, and bounds must do."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from rhoscope.analysis.assumptions import sites
from rhoscope.analysis.figure import Figure
from rhoscope.core.findings import Assumption, assumptions_among
from rhoscope.data import Data
from rhoscope.data.shots import Shots

# A misread bit acts as a Pauli error that is 1.5 times as likely, and the purity suffers that twice.
_POWERS = {"fidelity": 1, "purity": 2}
_PAULI_ERRORS_A_FLIP = 1.5


def _factors(code: str, data: Data | Shots) -> tuple[float, float]:
    """The least and the most by which a fidelity may be multiplied, for a state that any error spoils."""
    qubits = len(data.space.dims)
    if code == sites.READOUT_CALIBRATION.code:
        matrices = data.readout if isinstance(data, Shots) else data.measurement.confusion_by_site()
        flips = 1 - np.asarray(matrices).diagonal(0, 1, 2).mean(axis=1)
        return float(np.prod((1 - _PAULI_ERRORS_A_FLIP * flips).clip(min=0))), 1
    if code == sites.SETTINGS_EXACT.code:
        # The phases of all qubits add up in a GHZ state.
        return 1, 1 / math.cos(min(qubits * sites.ANGLE / 2, 1.5)) ** 2
    if code == sites.NO_BACKGROUND.code:
        return 1, 1 / (1 - sites.ERROR)
    kept = (1 - _PAULI_ERRORS_A_FLIP * sites.ERROR) ** qubits
    if code == sites.KNOWN_STATES.code:
        return kept, 1
    return kept if code == sites.READOUT_STABLE.code else 1, 1 / kept


def misalignment_cost(fidelity: float, count: int) -> tuple[float, float]:
    """For a state of `count` sites whose whole error may be a rotation, which misaligned settings change."""
    angle, turn = math.acos(math.sqrt(min(max(fidelity, 0), 1))), count * sites.ANGLE / 2
    ends = min(angle + turn, math.pi / 2), max(angle - turn, 0)
    least, most = (math.cos(end) ** 2 - math.cos(angle) ** 2 for end in ends)
    return least, most


def of_many_qubits(data: Data | Shots, values: Mapping[str, float]) -> Iterator[Assumption]:
    """`values` are those of the fidelity and the purity, as far as they are known."""
    known = {name: value for name, value in values.items() if name in _POWERS and math.isfinite(value)}
    limits = {name: Figure(name, np.asarray, (0, 1)) for name in known}
    for premise in sites.premises_of(data):
        least, most = _factors(premise.code, data)
        cost = {
            name: (value * (least ** _POWERS[name] - 1), min(value * most ** _POWERS[name], 1) - value)
            for name, value in known.items()
        }
        if premise.code == sites.SETTINGS_EXACT.code and "fidelity" in known:
            cost["fidelity"] = misalignment_cost(known["fidelity"], len(data.space.dims))
        yield premise.costing(cost, values, limits)


def assumptions_of_shots(data: Data | Shots, values: Mapping[str, float]) -> tuple[Assumption, ...]:
    """Those, after any that were stated when the data was read."""
    return (*assumptions_among(data.notes), *of_many_qubits(data, values))
