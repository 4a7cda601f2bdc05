"""Does a rotation of single qubits take one run's estimate to the other's?"""

from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array, dagger, kron_all
from rhoscope.states.qubits import PAULI_MATRICES
from rhoscope.uncertainty.two_runs import Contrast, components, from_components

_LARGEST_DIMENSION = 32
_EXPLAINED = 0.01


def _unitary(vector: Array) -> Array:
    """exp(−i θ·σ/2)."""
    half = np.linalg.norm(vector) / 2
    return np.cos(half) * np.eye(2) - 0.5j * np.sinc(half / np.pi) * np.tensordot(
        vector, PAULI_MATRICES[1:], 1
    )


def _fitted(contrast: Contrast, qubits: Sequence[int]) -> dict[int, Array] | None:
    """The smallest rotation of these qubits that leaves only noise, if there is one."""
    from scipy.optimize import least_squares

    first, second = from_components(contrast.estimates[0][None], True)[0], contrast.estimates[1]
    width, noise = len(first).bit_length() - 1, max(float(np.sqrt(np.mean(contrast.noise**2))), 1e-6)

    def residual(angles: Array) -> Array:
        vectors = np.zeros((width, 3))
        vectors[list(qubits)] = angles.reshape(-1, 3)
        turn = kron_all(list(map(_unitary, vectors)))
        return second - components((turn @ first @ dagger(turn))[None], True)[0]

    def penalised(angles: Array) -> Array:
        # Without a cost, noise would choose any angle that leaves the state alone.
        return np.concatenate([residual(angles) / noise, 3 * angles])

    starts = np.random.default_rng(0).normal(size=(3, 3 * len(qubits))) * [[0], [1], [1]]
    best = min((least_squares(penalised, start, max_nfev=40) for start in starts), key=lambda fit: fit.cost)
    if contrast.chance_of_residual(residual(best.x)) < _EXPLAINED:
        return None
    return dict(zip(qubits, best.x.reshape(-1, 3), strict=True))


def explaining_rotations(contrast: Contrast, qubits: Sequence[int]) -> list[dict[int, Array]]:
    """Each rotation of one of these qubits that would do; or else one of all of them; or none."""
    model = contrast.runs[0].model
    if not (contrast.is_complete and model.data.space.is_qubits and len(model.rho) <= _LARGEST_DIMENSION):
        return []
    if contrast.chance_of_residual(contrast.observed) >= _EXPLAINED:  # No rotation at all would do too.
        return []
    alone = list(filter(None, (_fitted(contrast, [qubit]) for qubit in qubits)))
    return alone or list(filter(None, [_fitted(contrast, qubits)] if qubits[1:] else []))
