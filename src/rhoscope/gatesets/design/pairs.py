"""The few pairs of fiducials that see the errors which one germ is there to amplify."""

from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.gatesets.design.words import first_best, variance_drops

# How many numbers are measured for each error, at least.
_REDUNDANCY = 1.3
# A germ with a single error of its own still needs a share of the shots.
_FEWEST_PAIRS = 4
_RIDGE = 1e-3


class _Variance:
    """The covariance of a basis of errors, as pairs are added."""

    def __init__(self, errors: Array, states: Array, effects: Array) -> None:
        # The probabilities sum to one, so d outcomes give d − 1 numbers.
        contrasts = np.linalg.svd(np.ones((1, effects.shape[1])))[2][1:] @ effects
        rows = np.moveaxis(np.tensordot(contrasts, errors @ states.T, (2, 1)), -1, 0)
        self.rows = rows.reshape(-1, *rows.shape[2:])
        self.weighted = self.rows / _RIDGE
        self.total = len(errors) / _RIDGE

    def add(self, pair: int) -> None:
        own = self.weighted[pair].copy()
        gain = np.linalg.solve(np.eye(len(own)) + own @ self.rows[pair].T, own)
        self.total -= np.vdot(own, gain)
        self.weighted -= (self.rows.reshape(-1, own.shape[1]) @ own.T @ gain).reshape(self.rows.shape)


def choose_pairs(bases: Sequence[Array], states: Array, effects: Array) -> list[tuple[int, int]]:
    """Places of preparations and measurements, chosen one by one for the least summed variance.

    Args:
        bases: Each is a basis of changes to the repeated germ that the pairs must tell apart.
    """
    variances = [_Variance(errors, states, effects) for errors in bases if len(errors)]
    if not variances:
        return []
    least = max(_REDUNDANCY * max(map(len, bases)) / (effects.shape[1] - 1), _FEWEST_PAIRS)
    chosen: list[int] = []
    # An error that no pair has seen keeps the whole variance of the ridge.
    while len(chosen) < len(states) * len(effects) and (
        len(chosen) < least or any(each.total * _RIDGE > 0.9 for each in variances)
    ):
        drops = np.sum([variance_drops(each.rows, each.weighted) for each in variances], axis=0)
        drops[chosen] = 0
        chosen.append(first_best(drops))
        for each in variances:
            each.add(chosen[-1])
    return [divmod(pair, len(effects)) for pair in sorted(chosen)]
