"""The counts that other states than the fitted one would have given."""

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.data import Data


class Counts:
    """A stack of counts, flattened, with the expected counts and the likelihood's gradient for any state."""

    def __init__(self, data: Data, rho: Array) -> None:
        self.measurement, counts = data.measurement, data.observed
        self.counts = counts.reshape(len(counts), -1)
        self.total = self.counts.sum(axis=1, keepdims=True)
        self._background = (
            0 * self.total if data.background is None else data.background.reshape(len(rho), -1)
        )
        self._signal = np.maximum(self.total - self._background.sum(axis=1, keepdims=True), 1e-3 * self.total)
        if self.measurement.sums_to_one:
            shots = np.broadcast_to(counts.sum(axis=-1, keepdims=True), counts.shape).reshape(len(rho), -1)
            self.exposure = shots * (self._signal / self.total)
        else:
            self.exposure = self._signal / self._probabilities(rho).sum(axis=1, keepdims=True)

    def _probabilities(self, rho: Array) -> Array:
        return np.maximum(self.measurement.forward(rho).reshape(len(rho), -1), 0)

    def expected(self, rho: Array) -> Array:
        signal = self.exposure * self._probabilities(rho)
        return signal * (self._signal / (signal.sum(axis=1, keepdims=True) + 1e-100)) + self._background

    def gradient(self, expected: Array) -> Array:
        weights = self.exposure * (self.counts / np.maximum(expected, 1e-3 * self.counts + 1e-100) - 1)
        return self.measurement.adjoint((weights / self.total).reshape(-1, *self.measurement.shape))
