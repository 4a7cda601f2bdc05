"""Why some gates cannot give a complete set of fiducials, and which further gates would."""

import itertools
from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array, kron_all
from rhoscope.core.errors import UnsuitedError
from rhoscope.gatesets.design.fiducials import choose_fiducials, prepared
from rhoscope.gatesets.design.words import transfer_matrices
from rhoscope.measurements.pauli_algebra import string_of
from rhoscope.measurements.pulses import pulse_unitary

# A component below this is the rounding of a target.
_NEGLIGIBLE = 5e-3


def _reachable(unitaries: Array) -> Array:
    """Orthonormal rows that span the states after sequences of any length."""
    transfers, span = transfer_matrices(unitaries), prepared(np.eye(unitaries.shape[-1]))
    for _ in range(span.shape[-1]):
        _, weights, rows = np.linalg.svd(np.concatenate([span, *(span @ transfers.mT)]), full_matrices=False)
        span = rows[weights > _NEGLIGIBLE]
    return span


def _cause(unitaries: Array, qubits: int) -> str:
    span, size = _reachable(unitaries), 4**qubits
    if len(span) == size:
        return (
            "their rotations are too small, or their axes too close, for short sequences to reach all states"
        )
    if len(span) == 1:
        return f"none of them moves |{'0' * qubits}>"
    paulis = [string_of(code, qubits) for code in range(size)]
    unseen = [name for name, column in zip(paulis, span.T, strict=True) if column @ column < _NEGLIGIBLE**2]
    cause = f"the states that they prepare span only {len(span)} of the {size} dimensions"
    listed = ", ".join(unseen[:4]) + (" and others" if len(unseen) > 4 else "")
    return cause + (f", with nothing along {listed}" if unseen else "")


def _remedy(unitaries: Array, labels: Sequence[str]) -> list[str]:
    """The fewest quarter turns that complete the set."""
    turns = {
        pulse + (f":{label}" if len(labels) > 1 else ""): kron_all(
            [pulse_unitary(pulse) if each == label else np.eye(2) for each in labels]
        )
        for label in labels
        for pulse in ("x90", "y90")
    }
    for count in range(1, len(turns)):
        for added in itertools.combinations(turns, count):
            more = np.array([*unitaries, *map(turns.get, added)])
            if all(choose_fiducials(more, is_preparation=side) for side in (True, False)):
                return list(added)
    return list(turns)


def refusal(names: Sequence[str], unitaries: Array, labels: Sequence[str]) -> UnsuitedError:
    return UnsuitedError(
        f"the gates {', '.join(names)} cannot give a complete set of circuits: "
        f"{_cause(unitaries, len(labels))}. Add {' and '.join(_remedy(unitaries, labels))}",
        code="incomplete-gate-set",
        option="gates",
    )
