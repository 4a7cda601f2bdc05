"""What a gate's eigenvalues say. No choice of gauge changes them."""

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.gatesets.layout import choi_basis, coordinates, transfer_matrix

_ROUNDING = 1e-6
# Nearer to 0 or π than this angle, ordinary errors mix the eigenvectors, and a phase has no clear sign.
_MARGIN = 0.05


def _transfers(states: Array) -> Array:
    side = states.shape[-1]
    dim = round(side**0.5)
    return coordinates(dim * states, choi_basis(dim)).reshape(states.shape)


def eigenvalues(state: Array) -> Array:
    """Those of the transfer matrix of a Choi state."""
    return np.linalg.eigvals(_transfers(state))


def _matched(target: Array, states: Array) -> tuple[Array, Array]:
    """The target's eigenvalues, and each state's in the same order.

    Their eigenvectors pair them. The nearest value would be the wrong one for a gate that turns past 0 or π.
    """
    from scipy.linalg import schur
    from scipy.optimize import linear_sum_assignment

    triangle, axes = schur(transfer_matrix(target), output="complex")
    ideal, (found, vectors) = triangle.diagonal(), np.linalg.eig(_transfers(states))
    shares = (np.abs(ideal[:, None] - ideal) < _ROUNDING) @ np.abs(axes.conj().T @ vectors) ** 2
    # Decay can tilt the eigenvector of 1 far, so the values break near ties.
    scores = shares + 0.5 * (ideal.conj()[:, None] * found[:, None]).real
    orders = [linear_sum_assignment(each, maximize=True)[1] for each in scores]
    return ideal, np.take_along_axis(found, np.array(orders), axis=1)


def eigenvalue_fidelity(target: Array, states: Array) -> Array:
    """The process fidelity that the gate would have if it shared the target's eigenvectors."""
    ideal, found = _matched(target, states)
    return (found @ ideal.conj()).real / len(ideal)


def target_angle(target: Array) -> float | None:
    """The least phase among its eigenvalues, between 0 and π. At either end, an error would have no sign."""
    phases = np.angle(np.linalg.eigvals(transfer_matrix(target)))
    inside = phases[(phases > _MARGIN) & (phases < np.pi - _MARGIN)]
    return float(inside.min()) if len(inside) else None


def over_rotation(target: Array, angle: float, states: Array) -> Array:
    ideal, found = _matched(target, states)
    return np.angle(found[:, np.abs(np.angle(ideal) - angle) < _ROUNDING].mean(axis=1) * np.exp(-1j * angle))
