"""A simulated gate-set experiment, from a design or a list of circuits and the errors that it should have."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Seed
from rhoscope.core.errors import InputError, OptionError
from rhoscope.data.circuits.circuit import gate_names, gate_qubits
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.data.circuits.noisy_gates import noisy_channels, readout_effects, thermal_state
from rhoscope.data.circuits.parsing import as_circuit
from rhoscope.data.circuits.register import register_labels
from rhoscope.data.circuits.simulation import simulate_circuits
from rhoscope.data.circuits.targets import kraus_of
from rhoscope.data.circuits.usual_gates import usual_unitary
from rhoscope.data.simulation import shots_like


def _needs_two_qubits(gate: str, given: Mapping[str, Any]) -> bool:
    """For a gate that names no qubit, such as cz or Gix."""
    with suppress(InputError):
        channel = given.get(gate, gate)
        if isinstance(channel, str) and not channel.lower().endswith(".npy"):
            return np.shape(usual_unitary(channel, ("0", "1"), has_qubits=False)) == (4, 4)  # type: ignore[arg-type]
        return kraus_of(channel, [1, 2], "gate").shape[-1] == 4
    return False


def simulate_experiment(
    circuits: Any,
    given: Mapping[str, Any] | None,
    *,
    shots: ArrayLike | None,
    seed: Seed = 0,
    depolarising: Any = 0,
    over_rotation: Any = 0,
    thermal: ArrayLike = 0,
    readout: ArrayLike | None = None,
    qubits: int | None = None,
) -> CircuitCounts:
    """`circuits` may be a design or earlier data, whose `labels` and any `targets` then count."""
    listed = circuits.circuits if isinstance(circuits, CircuitCounts) else circuits
    if isinstance(listed, str | np.ndarray | Mapping) or not isinstance(listed, Iterable):
        raise OptionError(
            "give a state and a measurement such as pauli(2), or else a design or a list of circuits"
        )
    if not isinstance(given, Mapping | None):
        raise OptionError("the gates of a design must be a dictionary from their names to their channels")
    if not (parsed := [as_circuit(circuit) for circuit in listed]):
        raise OptionError("there are no circuits to simulate")
    if shots is None:
        raise OptionError("circuits give counts, so they need shots")
    steps = [circuit for circuit, _ in parsed]
    gates = gate_names(steps)
    if (labels := getattr(circuits, "labels", None)) is None:
        is_pair = any(_needs_two_qubits(gate, given or {}) for gate in gates if not gate_qubits(gate))
        labels = register_labels(gates, {line for _, line in parsed}, qubits or (2 if is_pair else None))
    noise = {"depolarising": depolarising, "over_rotation": over_rotation}
    channels = noisy_channels(gates, labels, given, getattr(circuits, "targets", None), **noise)
    state, effects = thermal_state(thermal, len(labels)), readout_effects(readout, len(labels))
    return simulate_circuits(
        steps, channels, state, effects, shots_like(shots, (len(steps),)), seed, labels=labels
    )
