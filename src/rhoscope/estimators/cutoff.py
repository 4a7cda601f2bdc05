"""Choosing the number of Fock levels for a method that cannot choose it itself."""

import numpy as np

from rhoscope.data import Data
from rhoscope.estimators.averages.selection import SelectedLeastSquares
from rhoscope.estimators.mle import MLE
from rhoscope.estimators.targets import predicted

_TRIAL = MLE(tolerance=2, max_iterations=150)
_PATIENCE = 3


def _criterion(data: Data, cutoff: int) -> float:
    """Half the information criterion, charging each level the two parameters that it adds to a ket."""
    data, counts = data.with_cutoff(cutoff), data.observed
    expected = predicted(data, _TRIAL.fit(data).rho)
    misfit = expected.sum() - np.vdot(counts, np.log(np.maximum(expected, 1e-12)))
    return float(misfit + cutoff * np.log(max(counts.sum(), 8)) / 2)


def with_chosen_cutoff(data: Data) -> Data:
    """One data set with the cutoff that it supports, if it has none yet."""
    return data.with_cutoff(_supported_cutoff(data.as_stack())) if data.measurement.awaits_cutoff else data


def _supported_cutoff(data: Data) -> int:
    if data.counts is None:
        return len(SelectedLeastSquares().fit(data).rho[0])
    scores, cutoff, misses = {}, 2, 0
    while misses < _PATIENCE and cutoff not in scores:
        scores[cutoff] = _criterion(data, cutoff)
        misses = 0 if scores[cutoff] == min(scores.values()) else misses + 1
        cutoff = min(max(cutoff + 1, int(1.2 * cutoff)), data.measurement.dim)
    # One spare level shows the user that the state ends below the cutoff.
    return min(min(scores, key=scores.__getitem__) + 1, data.measurement.dim)
