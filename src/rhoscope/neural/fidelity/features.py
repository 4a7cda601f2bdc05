"""The network's inputs: the paper's frequencies or expectation values, and physical summaries."""

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.fidelity.experiment import Experiment
from rhoscope.neural.fidelity.error_fit import ErrorFit

# Section VII of the supplement: its count of inputs is that of strings with up to four identities.
_MOST_IDENTITIES = 4
# Outcomes are grouped by the target's probability, in units of 1/d.
BRIGHTNESS = (0.02, 0.15, 0.5, 1.1, 2.2)


def compressed(values: Array) -> Array:
    """Linear near zero and logarithmic beyond, so that small and large errors are both resolved."""
    return np.arcsinh(values / 0.01)


def _groups(labels: Array) -> Array:
    return (labels[:, None] == np.unique(labels)).astype(np.float32)


class Features:
    """Turns counts (B, settings, d) into inputs, of which the first `summaries` columns are summaries.

    The summaries also decide whether data is like the prior, so they are made for every kind of input.
    """

    def __init__(self, experiment: Experiment, inputs: str, shots: Array) -> None:
        self.experiment, self._inputs, self._shots = experiment, inputs, shots.astype(np.float32)
        (settings, dim), qubits = experiment.shape, experiment.qubits
        self._fit = ErrorFit(experiment, experiment.every_direction())
        strings = experiment.measurement.covered_strings().ravel()
        letters = (strings[:, None] >> 2 * np.arange(qubits)) & 3
        lengths = np.count_nonzero(letters, axis=1)
        self._polynomial = (lengths > 0) & (qubits - lengths <= _MOST_IDENTITIES)
        self._ideal_expectations = self.experiment.parities(experiment.ideal[None])[0]
        # A string that several settings share counts once.
        once = (lengths > 0) / np.bincount(strings)[strings]
        by_setting = _groups(np.arange(settings).repeat(dim) % 8)
        self._by_length = (_groups(lengths)[:, 1:] * once[:, None] / dim).astype(np.float32)
        sets = np.hstack([lengths[:, None] > 0, _groups(lengths), by_setting, letters == 3, letters % 3 > 0])
        pattern = sets * (once * self._ideal_expectations)[:, None]
        norms = self._ideal_expectations @ pattern
        self._projections = (pattern[:, norms > 1e-4] / norms[norms > 1e-4]).astype(np.float32)
        by_brightness = _groups(np.digitize(dim * experiment.ideal, BRIGHTNESS))
        self._outcome_groups = np.hstack([by_brightness / settings, by_setting])
        self._by_brightness = by_brightness / settings
        probe = np.ones((1, settings, dim), dtype=np.float32)
        self.summaries = self._physics(probe.reshape(1, -1) / dim, probe.sum(axis=2))[0].shape[1]
        self.size = self(probe).shape[1]

    def _physics(self, frequencies: Array, shots: Array) -> tuple[Array, Array]:
        """The summaries, and the direction in which the frequencies miss the target's."""
        ideal = self.experiment.ideal
        missing = self._ideal_expectations - self.experiment.parities(frequencies)
        roots = np.sqrt(np.maximum(frequencies, 0)) - np.sqrt(ideal)
        squares = roots**2
        distance = squares.sum(axis=1, keepdims=True) / shots.shape[1]
        losses = missing @ self._projections
        parts = [
            losses,
            10 * missing**2 @ self._by_length,
            10 * squares @ self._outcome_groups,
            (frequencies - ideal) @ self._by_brightness,
            10 * distance,
            self._fit(frequencies),
        ]
        plain = [losses[:, :1], distance, np.log(shots / self._shots).mean(axis=1, keepdims=True)]
        return np.hstack([compressed(np.hstack(parts)), *plain]), roots / np.sqrt(distance + 1e-9)

    def __call__(self, counts: Array) -> Array:
        frequencies, shots = self.experiment.frequencies(counts)
        summaries, details = self._physics(frequencies, shots)
        if self._inputs == "frequencies":
            details = frequencies
        elif self._inputs == "expectations":
            details = self.experiment.parities(frequencies)[:, self._polynomial]
        return np.hstack([summaries, details], dtype=np.float32)
