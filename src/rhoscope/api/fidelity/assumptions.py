"""What a direct estimate of the fidelity rests on. There is no fitted state, so one stands in for it."""

from collections.abc import Iterator

import numpy as np

from rhoscope.analysis.assumptions.many_qubits import assumptions_of_shots, misalignment_cost
from rhoscope.analysis.assumptions.sites import SETTINGS_EXACT, of_sites
from rhoscope.analysis.figure import fidelity_figure
from rhoscope.api.leakage_records import leakage_as_read
from rhoscope.core.arrays import Array
from rhoscope.core.findings import Assumption, assumptions_among
from rhoscope.data import Data
from rhoscope.data.leakage import leakage_of
from rhoscope.data.shots import Shots
from rhoscope.estimators.linear import linear_inversion
from rhoscope.states.convert import projector


def _of_counts(data: Data, ket: Array, value: float) -> Iterator[Assumption]:
    """The linear estimate stands in where there is one, and otherwise the target in white noise."""
    figures, values = {"fidelity": fidelity_figure(ket)}, {"fidelity": value}
    if data.determines_every_state:
        yield from of_sites(data, linear_inversion(data.as_stack())[0], figures, values)
        return
    target = projector(ket)
    rho = value * target + (1 - value) * (np.eye(len(ket)) - target) / (len(ket) - 1)
    for each in of_sites(data, rho, figures, values):
        if each.code == SETTINGS_EXACT.code:
            # White noise would hide a rotation from the target, which makes this cost one of first order.
            cost = {"fidelity": misalignment_cost(value, len(data.space.dims))}
            yield SETTINGS_EXACT.costing(cost, values, figures)
        else:
            yield each


def assumptions_of_estimate(data: Data | Shots, ket: Array | None, value: float) -> tuple[Assumption, ...]:
    """`ket` is the target, if it is pure and small."""
    if isinstance(data, Data) and data.is_exact:
        return ()
    if isinstance(data, Shots) or ket is None:
        found = assumptions_of_shots(data, {"fidelity": value} if data.space.is_qubits else {})
    else:
        found = (*assumptions_among(data.notes), *_of_counts(data, ket, value))
    if data.leaked is None:
        return found
    share = leakage_of(data).value
    return (*found, leakage_as_read(share, {"fidelity": value * share / (1 - share)}))
