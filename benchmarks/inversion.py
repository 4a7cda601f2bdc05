"""What xu.py and lohani.py share: mean fidelities, and time per state."""

from collections.abc import Callable, Sequence
from typing import Any

from common import print_table, timed
from networks import network_of

import rhoscope as rs
from rhoscope.core.arrays import Array
from rhoscope.neural.frequencies import pauli_frequencies
from rhoscope.neural.layers import state_from_factor
from rhoscope.neural.runtime import predict

_STACK, _MLE_STACK, _SINGLES = 2000, 200, 20


def measured(rho: Array, shots: int | None = None) -> rs.Data:
    """All Pauli settings on a stack of states."""
    return rs.simulate(rho, rs.measurements.pauli(rho.shape[-1].bit_length() - 1), shots=shots, seed=2)


def mean_fidelity(data: rs.Data, rho: Array, method: Any) -> float:
    return float(rs.states.fidelity(rs.reconstruct(data, method).rho, rho).mean())


def through(task: Any) -> Callable[[rs.Data], Array]:
    """The states that a task's trained network makes of data. The methods load only their own networks."""
    network = network_of(task)
    return lambda data: state_from_factor(predict(network, task.inputs(pauli_frequencies(data, ""))))


def _seconds_per_state(data: rs.Data, method: str) -> tuple[float, float]:
    """One call a state, and one call for the whole stack."""
    singles = [data[index] for index in range(_SINGLES)]
    rs.reconstruct(singles[0], method)
    singly, _ = timed(lambda: [rs.reconstruct(single, method).rho for single in singles], budget=0.3)
    stacked, _ = timed(lambda: rs.reconstruct(data, method).rho, budget=0.3)
    return singly / _SINGLES, stacked / len(data)


def print_times(method: str, sizes: Sequence[int], ensemble: Any) -> None:
    print(f"Microseconds per state, singly and in stacks of {_STACK} ({_MLE_STACK} for mle), at 2,000 shots")
    rows = []
    for qubits in sizes:
        data = measured(ensemble(2**qubits, size=_STACK, seed=3), 2000)
        stacks = {method: data, "linear": data, "mle": data[:_MLE_STACK]}
        times = [seconds for name, stack in stacks.items() for seconds in _seconds_per_state(stack, name)]
        rows.append([qubits, *(f"{1e6 * seconds:,.{int(seconds < 1e-4)}f}" for seconds in times)])
    print_table(["Qubits", *(f"{name} {way}" for name in stacks for way in ("singly", "stack"))], rows)
