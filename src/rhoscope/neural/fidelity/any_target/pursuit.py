"""A sparse fit of the frequencies: the few errors that explain most, each with a positive weight."""

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.neural.fidelity.any_target.patterns import Patterns

_STEPS, _REPORTED = 8, (0, 2, 7)
# A pattern must lower χ² by this much to be taken.
_LEAST_GAIN = 5


class Pursuit:
    """Orthogonal least squares (Chen, Billings and Luo, Int. J. Control 50, 1873), on many data sets at once.

    Of patterns that explain equally much, it takes the earlier one.

    Args:
        weights: What gives each outcome of one shot a unit variance.
    """

    def __init__(self, patterns: Patterns, weights: Array) -> None:
        shifts = patterns.shifts * weights
        sizes = np.linalg.norm(shifts, axis=1) + 0.02
        self._weights, self._costs = weights.astype(np.float32), (patterns.costs / sizes).astype(np.float32)
        self._shifts = (shifts / sizes[:, None]).astype(np.float32)
        self._gram = self._shifts @ self._shifts.T
        self._preferences = np.linspace(1, 0.97, len(sizes), dtype=np.float32)

    def __call__(self, shifts: Array, shots: Array) -> tuple[Array, Array]:
        """After one, three and all patterns: the infidelity, and the χ² that is left for each outcome."""
        whitened, rows = shifts * self._weights, np.arange(len(shifts))
        overlaps, left = whitened @ self._shifts.T, np.vecdot(whitened, whitened)
        lengths, costs = (np.tile(each, (len(rows), 1)) for each in (self._gram.diagonal(), self._costs))
        taken = np.zeros((len(rows), _STEPS, len(self._costs)), np.float32)
        infidelities, misfits = [np.zeros(len(rows))], []
        for step in range(_STEPS):
            # The floor keeps out what is nearly a combination of the patterns taken.
            best = (overlaps * self._preferences / np.sqrt(lengths + 0.01)).argmax(axis=1)
            length = np.sqrt(np.maximum(lengths[rows, best], 0.003))
            gain = overlaps[rows, best] / length
            scale = (gain * np.abs(gain) * shots[:, 0] > _LEAST_GAIN) / length
            earlier = (taken[rows, :step, best][:, None] @ taken[:, :step])[:, 0]
            taken[:, step] = direction = (self._gram[best] - earlier) * scale[:, None]
            gain, cost = overlaps[rows, best] * scale, costs[rows, best] * scale
            overlaps -= gain[:, None] * direction
            costs -= cost[:, None] * direction
            lengths = np.maximum(lengths - direction**2, 0)
            left = np.maximum(left - gain**2, 0)
            infidelities.append(infidelities[-1] + gain * cost)
            misfits.append(left * shots[:, 0] / shifts.shape[1])
        return np.transpose(infidelities[1:])[:, _REPORTED], np.transpose(misfits)[:, _REPORTED]
