"""A quick fit of one coherent error and white noise to the frequencies of a few settings."""

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.fidelity.experiment import Experiment, squared_modulus

_FIT_ROUNDS = 4


class ErrorFit:
    """Explains the frequencies as the target with one coherent error δ and white noise.

    To first order δ moves the outcomes within a fixed subspace, so a ridge regression finds it. What
    lies outside that subspace gives the shares of white noise and of the second-order pattern |δ|².
    """

    def __init__(self, experiment: Experiment, kets: Array) -> None:
        """δ is any real combination of `kets`, which are orthogonal to the target."""
        dim, self._ideal = experiment.dim, experiment.ideal
        self._weights = 1 / np.sqrt(self._ideal + 0.3 / dim)
        directions = experiment.amplitudes(kets)
        slopes = 2 * (directions * experiment.ideal_amplitudes.conj()).real * self._weights
        left, values, right = np.linalg.svd(slopes, full_matrices=False)
        ridge = 0.02 * np.mean(values**2) + 1e-6
        self._subspace, self._explained = right.T.copy(), values**2 / (values**2 + ridge)
        self._to_error = ((left * values / (values**2 + ridge)).T @ directions).view(np.float32)
        self._white = (1 / dim - self._ideal) * self._weights
        self._settings = experiment.shape[0]

    def _product(self, a: tuple[Array, Array], b: tuple[Array, Array]) -> Array:
        """The inner product of two patterns, leaving out what a coherent error explains."""
        return np.vecdot(a[0], b[0]) - np.vecdot(a[1] * self._explained, b[1])

    def __call__(self, frequencies: Array) -> Array:
        def split(pattern: Array) -> tuple[Array, Array]:
            return pattern, pattern @ self._subspace

        data, white = split((frequencies - self._ideal) * self._weights), split(self._white)
        dd, dw, ww = self._product(data, data), self._product(data, white), self._product(white, white) + 1e-4
        noise = dw / ww
        first_order, found = data[1] - np.outer(noise, white[1]), [noise, dd - noise * dw]
        for _ in range(_FIT_ROUNDS):
            pattern = squared_modulus((first_order @ self._to_error).view(np.complex64))
            size = pattern.sum(axis=1) / self._settings + 1e-9
            error = split((pattern / size[:, None] - self._ideal) * self._weights)
            de, we, ee = self._product(data, error), self._product(white, error), self._product(error, error)
            # Where the data cannot tell, the share leans towards that of a pure state.
            lean = 0.02 * ee + 1e-4
            share = np.clip((de - we * dw / ww + lean * np.minimum(size, 1)) / (ee - we**2 / ww + lean), 0, 1)
            noise = (dw - share * we) / ww
            left = dd - 2 * share * de + share**2 * ee - noise**2 * ww
            first_order = data[1] - np.outer(noise, white[1]) - share[:, None] * error[1]
            found += [size, share, noise, share + noise, 10 * left / self._settings]
        return np.stack(found, axis=1)
