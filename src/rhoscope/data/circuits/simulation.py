"""The outcomes of circuits, from plain matrix powers. It shares no code with the fit, which it checks."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, Seed, generator
from rhoscope.data.circuits.circuit import Circuit, Power
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.states.choi import blocks
from rhoscope.states.gates import as_choi


def _superoperator(channel: object, dim: int, name: str) -> Array:
    """The matrix that acts on a density matrix flattened by rows."""
    choi = as_choi(channel, dim, dim, name=f"gate {name}")
    return blocks(choi, dim).transpose(1, 3, 0, 2).reshape(dim**2, dim**2)


def circuit_probabilities(
    circuits: Sequence[Circuit], channels: Mapping[str, object], state: ArrayLike, effects: ArrayLike
) -> Array:
    """Of shape (circuits, outcomes).

    Args:
        channels: For each gate, a unitary, Kraus operators or a Choi matrix on the whole register.
        state: The density matrix that is prepared.
        effects: The readout's operators, of shape (outcomes, d, d).
    """
    rho = np.asarray(state, dtype=complex)
    dim = len(rho)
    known: dict[str | Power, Array] = {
        name: _superoperator(gate, dim, name) for name, gate in channels.items()
    }

    def applied(circuit: Circuit, operand: Array) -> Array:
        for step in circuit:
            if isinstance(step, Power) and step not in known:
                known[step] = np.linalg.matrix_power(applied(step.body, np.eye(dim**2)), step.times)
            operand = known[step] @ operand
        return operand

    finals = np.array([applied(circuit, rho.ravel()) for circuit in circuits])
    chances = np.maximum((finals @ np.asarray(effects).conj().reshape(-1, dim**2).T).real, 0)
    return chances / chances.sum(axis=1, keepdims=True)


def simulate_circuits(
    circuits: Sequence[Circuit],
    channels: Mapping[str, object],
    state: ArrayLike,
    effects: ArrayLike,
    shots: int | Array,
    seed: Seed = 0,
    *,
    labels: Sequence[str] | None = None,
) -> CircuitCounts:
    """Counts drawn from `circuit_probabilities`, with one number of shots or one for each circuit."""
    chances = circuit_probabilities(circuits, channels, state, effects)
    return CircuitCounts(circuits, generator(seed).multinomial(shots, chances), labels)
