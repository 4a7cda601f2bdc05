"""The figures of `calibrate` describe an estimator, so their truth takes a maximum-likelihood fit of our own.

A detector has a row (a, b) for each of three settings, where outcome 0 has the chance (1 + a + b·r)/2.
"""

import numpy as np
from scipy.optimize import minimize

from .physics import SIGMA, bloch

_NOMINAL = np.eye(4)[1:]
_FOLDS = 5


def _learned_row(vectors, counts, nominal):
    def loss(row):
        mean = (row[0] + vectors @ row[1:]).clip(-1 + 1e-9, 1 - 1e-9)
        return -(counts[:, 0] @ np.log1p(mean) + counts[:, 1] @ np.log1p(-mean)) / counts.sum()

    positive = {"type": "ineq", "fun": lambda row: 1 - np.linalg.norm(row[1:]) + row[0] * np.array([1, -1])}
    return minimize(loss, 0.95 * nominal, constraints=positive, method="SLSQP", tol=1e-12).x


def _fitted_vectors(detector, counts):
    """The linear solution where that is a state, and otherwise an ascent on the Bloch sphere."""
    offsets, axes = detector[:, 0], detector[:, 1:]
    means = (counts[..., 0] - counts[..., 1]) / counts.sum(-1)
    linear = np.linalg.solve(axes, (means - offsets).T).T
    lengths = np.linalg.norm(linear, axis=1, keepdims=True)
    pure = linear / lengths
    for _ in range(100):
        predicted = offsets + pure @ axes.T
        pure = pure + 0.3 * ((means - predicted) / (1 - predicted**2).clip(1e-9)) @ axes
        pure /= np.linalg.norm(pure, axis=1, keepdims=True)
    return np.where(lengths > 1, pure, linear)


def _mean_fidelity(detector, states, counts):
    true, fitted = np.einsum("kij,sji->sk", SIGMA, states).real, _fitted_vectors(detector, counts)
    mixedness = ((1 - np.vecdot(true, true)) * (1 - np.vecdot(fitted, fitted))).clip(0)
    return np.mean(1 + np.vecdot(true, fitted) + np.sqrt(mixedness)) / 2


def mean_fidelities(kets, counts, fresh_states, fresh_counts):
    """Of fresh states' fits to those states: by the nominal detector, and by those from 4/5 of the kets."""
    held_out = []
    for fold in range(_FOLDS):
        used = np.arange(len(kets)) % _FOLDS != fold
        rows = [_learned_row(bloch(kets[used]), counts[used, axis], _NOMINAL[axis]) for axis in range(3)]
        held_out.append(_mean_fidelity(np.array(rows), fresh_states, fresh_counts))
    nominal = _mean_fidelity(_NOMINAL, fresh_states, fresh_counts)
    return {"held_out_fidelity": np.mean(held_out), "nominal_fidelity": nominal}
