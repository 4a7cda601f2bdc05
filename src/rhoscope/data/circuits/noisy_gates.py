"""A gate set with known errors, for simulations: its channels, its state and its readout."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, frozen_array, kron_all
from rhoscope.core.errors import OptionError, StateError, concerning, require_number
from rhoscope.data.circuits.circuit import gate_qubits, layer_parts
from rhoscope.data.circuits.targets import by_gate, kraus_of, on_register, target_unitaries
from rhoscope.measurements.readout import checked_readout
from rhoscope.states.choi import from_kraus


def _for_each(name: str, value: Any, gates: Sequence[str], low: float) -> dict[str, float]:
    """One number for all gates, or numbers by name, as a number for each gate and each part of a layer."""
    given = by_gate(value, gates, name) if isinstance(value, Mapping) else None
    return {
        gate: require_number(
            name,
            value if given is None else given.get(gate, given.get(gate.partition(":")[0], 0)),
            low=low,
            high=1,
        )
        for gate in {*gates, *(part for gate in gates for part in layer_parts(gate))}
    }


def _over_rotated(unitary: Array, share: float) -> Array:
    """U to the power 1 + share. A turn by π could go either way, so an eigenvalue −1 counts as exp(iπ)."""
    if not share:
        return unitary
    values, vectors = np.linalg.eig(unitary)
    phases = np.angle(values * np.exp(-1e-6j)) + 1e-6
    return (vectors * np.exp(1j * (1 + share) * phases)) @ np.linalg.inv(vectors)


def _given_kraus(channel: Any, gate: str, labels: tuple[str, ...]) -> Array:
    if isinstance(channel, str) and not channel.lower().endswith(".npy"):
        return target_unitaries([gate], labels, {gate: channel})[gate][None]
    size = len(labels if gate.startswith("[") else gate_qubits(gate) or labels)
    with concerning(f"the channel of {gate}"):
        operators = kraus_of(channel, [size, len(labels)], "gate")
    is_own = not gate.startswith("[") and operators.shape[-1] == 2**size
    return np.array([on_register(each, gate, labels) for each in operators]) if is_own else operators


def noisy_channels(
    gates: Sequence[str],
    labels: tuple[str, ...],
    given: Mapping[str, Any] | None = None,
    targets: Mapping[str, Array] | None = None,
    *,
    depolarising: Any = 0,
    over_rotation: Any = 0,
) -> dict[str, Array]:
    """Each gate's Choi matrix on the register.

    Args:
        given: The channels of some gates. The others are their `targets`, or what their names usually mean.
        depolarising: The chance that the register is replaced by white noise after a gate.
        over_rotation: The share by which a unitary gate turns too far.
    """
    channels, dim = by_gate(given, gates, "the dictionary of gates"), 2 ** len(labels)
    chances, shares = (
        _for_each("depolarising", depolarising, gates, 0),
        _for_each("over_rotation", over_rotation, gates, -1),
    )

    def operators(gate: str) -> Array:
        if key := next((key for key in (gate, gate.partition(":")[0]) if key in channels), None):
            found = _given_kraus(channels[key], gate, labels)
        elif gate.startswith("[") and not (targets and gate in targets and not channels):
            found = np.eye(dim, dtype=complex)[None]
            for part in layer_parts(gate):
                found = (operators(part)[:, None] @ found).reshape(-1, dim, dim)
            if shares[gate] == 0 or any(shares[part] for part in layer_parts(gate)):
                return found
        else:
            found = (targets[gate] if targets and gate in targets else _usual(gate, labels))[None]
        if len(found) > 1 and shares[gate]:
            raise OptionError(f"over_rotation applies to unitaries, and the channel of {gate} is noisy")
        return _over_rotated(found[0], shares[gate])[None] if len(found) == 1 else found

    return {
        gate: (1 - chances[gate]) * from_kraus(operators(gate)) + chances[gate] * np.eye(dim**2) / dim
        for gate in gates
    }


def _usual(gate: str, labels: tuple[str, ...]) -> Array:
    try:
        return target_unitaries([gate], labels)[gate]
    except StateError as error:
        if error.code != "unknown-gate":
            raise
        raise StateError(
            f"the gate {gate} has no one usual meaning; say what it does, with "
            f"rs.simulate({{{gate!r}: ...}}, circuits) or --channel {gate}=GATE",
            code=error.code,
        ) from None


def thermal_state(thermal: ArrayLike, qubits: int) -> Array:
    excited = frozen_array("thermal", thermal, float)
    if excited.shape not in ((), (qubits,)) or excited.min() < 0 or excited.max() > 1:
        raise OptionError(
            f"thermal must be one number from 0 to 1, or one for each qubit, got {thermal!r:.60}"
        )
    return kron_all([np.diag([1 - each, each]) for each in np.broadcast_to(excited, qubits)])


def readout_effects(readout: ArrayLike | None, qubits: int) -> Array:
    """From the chance that a bit flips, or from matrices a[measured, prepared]."""
    numbers = frozen_array("readout", 0 if readout is None else readout, float)
    if numbers.ndim == 0:
        flip = require_number("readout", float(numbers), low=0, high=1)
        numbers = np.array([[1 - flip, flip], [flip, 1 - flip]])
    return np.array([np.diag(row) for row in kron_all(list(checked_readout(numbers, qubits)))])
