"""The constraint V + iΩ/2 ≥ 0: the nearest vector that meets it, and a cheap way to any that does."""

import numpy as np

from rhoscope.core.arrays import Array, dagger, from_spectrum
from rhoscope.gaussian.parameters import Parameters
from rhoscope.states.modes.gaussian import symplectic_form

# In units of the logarithm of the likelihood.
_GAP = 1e-4
_MOST_STEPS = 80
_TO_THE_BORDER = 0.95
# Rounding must not leave a matrix just outside, where a figure such as the entropy has no value.
_MARGIN = 1e-9


def slack(covariances: Array) -> Array:
    """The Hermitian matrices that are positive for states."""
    return covariances + 0.5j * symplectic_form(covariances.shape[-1] // 2)


def _longest_step(matrix: Array, change: Array) -> float:
    """Up to 1, and short of where the matrix stops being positive."""
    inverse_root = np.linalg.inv(np.linalg.cholesky(matrix))
    least = np.linalg.eigvalsh(inverse_root @ change @ dagger(inverse_root))[0]
    return min(1.0, _TO_THE_BORDER / max(-least, 1e-12))


def nearest_physical(layout: Parameters, wanted: Array, metric: Array, inside: Array) -> Array:
    """The elements of the state that is nearest to those `wanted`, by a primal-dual interior-point method.

    `inside` is the covariance matrix of any state. Unlike a method of first order, this takes about a dozen
    steps however strongly the state is squeezed.
    """
    from scipy.linalg import cho_factor, cho_solve

    if np.linalg.eigvalsh(slack(layout.covariance(wanted)))[0] > 0:
        return wanted
    side, current = layout.side, 1.05 * inside[layout.rows, layout.columns]
    distance = float((current - wanted) @ metric @ (current - wanted))
    dual = max(distance, 1) / side * np.linalg.inv(slack(layout.covariance(current)))
    centring, unmet, place = 0.3, 1.0, np.arange(side**2).reshape(side, side)
    for _ in range(_MOST_STEPS):
        primal = slack(layout.covariance(current))
        gap = np.vdot(primal, dual).real
        if gap < _GAP * max(1, 1e-4 * distance) and unmet < 1e-6:
            break
        inverse, barrier = np.linalg.inv(primal), centring * gap / side
        products = inverse.view(float).reshape(-1, 2) @ dual.view(float).reshape(-1, 2).T
        pull = metric @ (wanted - current) + barrier * layout.gradient(inverse.real)
        try:
            step = cho_solve(cho_factor(metric + layout.form(products, place), check_finite=False), pull)
            turned = inverse @ layout.covariance(step) @ dual
            change = barrier * inverse - dual - turned
            change = (change + dagger(change)) / 2
            length = min(_longest_step(primal, layout.covariance(step)), _longest_step(dual, change))
        except np.linalg.LinAlgError:  # Rounding has caught up with the distance to the border.
            break
        current, dual = current + length * step, dual + length * change
        centring, unmet = max((1 - length) ** 2, 0.03 if length > 0.9 else 0.15), unmet * (1 - length)
    return current


def made_physical(covariances: Array, reference: Array) -> Array:
    """States are left alone. Near the state `reference`, symplectic eigenvalues are raised to 1/2."""
    root = np.linalg.cholesky(reference)
    inverse = np.linalg.inv(root)
    values, vectors = np.linalg.eigh(inverse @ slack(covariances) @ inverse.T)
    return covariances + root @ from_spectrum(2 * (_MARGIN - values).clip(min=0), vectors).real @ root.T
