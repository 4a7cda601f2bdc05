"""The rotation of each mode that brings a Gaussian state nearest to a target."""

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.states.modes.gaussian import GaussianState, log_fidelity

_STARTS, _STEP = 8, 1e-6


def rotations(angles: Array) -> Array:
    """The matrices by which exp(iθn) on each mode acts on the quadratures, for a stack of lists of angles."""
    modes = angles.shape[-1]
    matrices, x = np.zeros((*angles.shape[:-1], 2 * modes, 2 * modes)), 2 * np.arange(modes)
    matrices[..., x, x] = matrices[..., x + 1, x + 1] = np.cos(angles)
    matrices[..., x + 1, x], matrices[..., x, x + 1] = np.sin(angles), -np.sin(angles)
    return matrices


def turned(state: GaussianState, angles: Array) -> GaussianState:
    matrix = rotations(angles)
    return GaussianState(matrix @ state.covariance @ matrix.T, matrix @ state.means)


def best_angles(state: GaussianState, target: GaussianState) -> Array:
    """The best of a few local maxima. The first start leaves the state alone, and wins a tie."""
    from scipy.optimize import minimize

    modes = state.modes

    def loss(angles: Array) -> tuple[float, Array]:
        matrices = rotations(angles + _STEP * np.eye(modes + 1, modes, -1))
        covariances = matrices @ state.covariance @ matrices.swapaxes(1, 2)
        losses = -log_fidelity(covariances, matrices @ state.means, target)
        return losses[0], (losses[1:] - losses[0]) / _STEP

    starts = np.random.default_rng(0).uniform(-np.pi, np.pi, (_STARTS, modes))
    starts[0] = 0
    found = [minimize(loss, start, jac=True, method="BFGS", tol=1e-3) for start in starts]
    best = min(each.fun for each in found)
    return np.angle(np.exp(1j * next(each.x for each in found if each.fun < best + 1e-5)))
