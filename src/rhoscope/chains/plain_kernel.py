"""The passes of `kernel` in plain NumPy, for machines without Numba. They take the same arguments."""

import numpy as np

from rhoscope.core.arrays import Array

LANES = 1
_SMALLEST = 1e-25


def aligned_zeros(size: int) -> Array:
    return np.zeros(size, dtype=np.float32)


def expand(paulis: Array, to_outcomes: Array, matrices: Array, transposes: Array) -> None:
    size = paulis.shape[2]
    matrices[..., :size, :size] = np.einsum("qop,qpij->qoij", to_outcomes, paulis)
    transposes[:] = matrices.mT


def sweep(
    matrices: Array,
    transposes: Array,
    codes: Array,
    weights: Array,
    counts: Array,
    bonds: Array,
    slopes: Array,
) -> Array:
    qubits, outcomes, width = matrices.shape[:3]
    shares = weights if len(weights) else np.eye(outcomes, dtype=np.float32)[codes]
    shares = shares.transpose(1, 2, 0)[..., None]
    lefts, factors = [np.eye(1, width, dtype=np.float32).repeat(len(codes), axis=0)], []
    logs, ruled_out = np.zeros(len(codes)), np.zeros(len(codes), dtype=bool)
    for qubit in range(qubits):
        moved = (shares[qubit] * (lefts[-1] @ matrices[qubit])).sum(axis=0)
        traces = moved[:, np.arange(bonds[qubit + 1]) * (bonds[-1] + 1)].sum(axis=1)
        ruled_out |= traces < _SMALLEST
        traces[ruled_out] = 1
        logs += np.log(traces)
        factors.append((~ruled_out / traces)[:, None])
        lefts.append(moved * factors[-1])
    right = counts[:, None] * lefts[0]
    for qubit in reversed(range(qubits if len(slopes) else 0)):
        weighted = shares[qubit] * (right * factors[qubit])
        slopes[qubit] += lefts[qubit].T @ weighted
        right = (weighted @ transposes[qubit]).sum(axis=0)
    return logs + ruled_out * np.log(_SMALLEST)


def collapse(amplitudes: Array, unitaries: Array, draws: Array, vectors: Array, bits: Array) -> None:
    count, _, kraus, bond = amplitudes.shape
    rotated = (unitaries @ amplitudes.reshape(count, 2, -1)).reshape(count, 2 * kraus, bond)
    sums = np.vecdot(rotated, rotated).real.cumsum(axis=1)
    chosen = np.count_nonzero(sums[:, :-1] <= draws[:, None] * sums[:, -1:], axis=1)
    picked = rotated[np.arange(count), chosen]
    bits[:count], vectors[:] = chosen // kraus, picked / np.linalg.norm(picked, axis=1, keepdims=True)
