"""What a gate's eigenvalues say. No choice of gauge changes them."""

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.gatesets.layout import choi_basis, coordinates, transfer_matrix

_ROUNDING = 1e-6


def eigenvalues(states: Array) -> Array:
    """Those of the transfer matrices of these Choi states."""
    side = states.shape[-1]
    dim = round(side**0.5)
    return np.linalg.eigvals(
        coordinates(dim * states, choi_basis(dim)).reshape(*states.shape[:-2], side, side)
    )


def _matched(target: Array, states: Array) -> tuple[Array, Array]:
    """The target's eigenvalues, and each state's in the order that brings them nearest to those."""
    from scipy.optimize import linear_sum_assignment

    ideal, found = np.linalg.eigvals(transfer_matrix(target)), eigenvalues(states)
    orders = [linear_sum_assignment(-(ideal.conj()[:, None] * each).real)[1] for each in found]
    return ideal, np.take_along_axis(found, np.array(orders), axis=1)


def eigenvalue_fidelity(target: Array, states: Array) -> Array:
    """The process fidelity that the gate would have if it shared the target's eigenvectors."""
    ideal, found = _matched(target, states)
    return (found @ ideal.conj()).real / len(ideal)


def target_angle(target: Array) -> float | None:
    """The least phase among its eigenvalues, between 0 and π. At either end, an error would have no sign."""
    phases = np.angle(np.linalg.eigvals(transfer_matrix(target)))
    inside = phases[(phases > _ROUNDING) & (phases < np.pi - _ROUNDING)]
    return float(inside.min()) if len(inside) else None


def over_rotation(target: Array, angle: float, states: Array) -> Array:
    ideal, found = _matched(target, states)
    return np.angle(found[:, np.abs(np.angle(ideal) - angle) < _ROUNDING].mean(axis=1)) - angle
