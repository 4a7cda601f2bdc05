"""A linear correction of the network's answers for one experiment, from simulated copies of it."""

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.neural.fidelity.any_target.network import Mixture

_RIDGE_ON_CENTRE, _RIDGE_ON_WIDTH = 500, 1500
_FURTHEST_INPUT = 4


def _centre_and_width(mixture: Mixture) -> tuple[Array, Array]:
    weights, means, log_scales = mixture
    centre = np.vecdot(weights, means)
    spread = np.vecdot(weights, np.abs(means - centre[:, None]))
    return centre, np.exp(np.vecdot(weights, log_scales)) + spread / 2


def _moved(mixture: Mixture, shifts: Array, log_factors: Array) -> Mixture:
    centre, width = _centre_and_width(mixture)
    means = (mixture.means - centre[:, None]) * np.exp(log_factors)[:, None]
    means += (centre + width * shifts)[:, None]
    return Mixture(mixture.weights, means, mixture.log_scales + log_factors[:, None])


class Adaptation:
    """Ridge regressions of the network's errors, and of their size, on some rows of inputs.

    Attributes:
        left_out: The corrected answer for each simulation, from the fit to all the others.
    """

    def __init__(self, inputs: Array, mixture: Mixture, truths: Array) -> None:
        self._mean, self._scale = inputs.mean(axis=0), inputs.std(axis=0) + 0.03
        design, (centre, width) = self._design(inputs), _centre_and_width(mixture)
        powers, axes = np.linalg.eigh((design.T @ design).astype(float))
        rotated = design @ axes.astype(np.float32)
        self._coefficients: list[Array] = []

        def fitted(values: Array, ridge: float) -> Array:
            self._coefficients.append(axes @ (values @ rotated / (powers + ridge)))
            leverages = rotated**2 @ (1 / (powers + ridge))
            return values - (values - design @ self._coefficients[-1]) / (1 - leverages)

        errors = (truths - centre) / width
        shifts = fitted(errors.clip(-4, 4), _RIDGE_ON_CENTRE)
        sizes = np.log(np.abs(errors - shifts) + 0.7) - np.log(np.abs(errors) + 0.7).mean()
        self.left_out = _moved(mixture, shifts, fitted(1.5 * sizes, _RIDGE_ON_WIDTH))

    def _design(self, inputs: Array) -> Array:
        scaled = ((inputs - self._mean) / self._scale).clip(-_FURTHEST_INPUT, _FURTHEST_INPUT)
        return np.pad(scaled.astype(np.float32), [(0, 0), (0, 1)], constant_values=3)

    def __call__(self, inputs: Array, mixture: Mixture) -> Mixture:
        return _moved(mixture, *(self._design(inputs) @ each for each in self._coefficients))
