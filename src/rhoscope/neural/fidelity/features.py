"""The network's inputs: the paper's frequencies or expectation values, and physical summaries."""

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.fidelity.experiment import Experiment, on_each_setting, squared_modulus

_PARITY = np.array([[1, 1], [1, -1]])
# Section VII of the supplement: its count of inputs is that of strings with up to four identities.
_MOST_IDENTITIES = 4
# Outcomes are grouped by the target's probability, in units of 1/d.
_BRIGHTNESS = (0.02, 0.15, 0.5, 1.1, 2.2)
_FIT_ROUNDS = 4


def _compressed(values: Array) -> Array:
    """Linear near zero and logarithmic beyond, so that small and large errors are both resolved."""
    return np.arcsinh(values / 0.01)


def _groups(labels: Array) -> Array:
    return (labels[:, None] == np.unique(labels)).astype(np.float32)


class _ErrorFit:
    """Explains the frequencies as the target with one coherent error δ and white noise.

    To first order δ moves the outcomes within a fixed subspace, so a ridge regression finds it. What
    lies outside that subspace gives the shares of white noise and of the second-order pattern |δ|².
    """

    def __init__(self, experiment: Experiment) -> None:
        dim, target, self._ideal = experiment.dim, experiment.target, experiment.ideal
        self._weights = 1 / np.sqrt(self._ideal + 0.3 / dim)
        away = np.eye(dim) - np.outer(target.conj(), target)
        directions = experiment.amplitudes(np.vstack([away, 1j * away]))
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


class Features:
    """Turns counts (B, settings, d) into inputs, of which the first `summaries` columns are summaries.

    The summaries also decide whether data is like the prior, so they are made for every kind of input.
    """

    def __init__(self, experiment: Experiment, inputs: str, shots: Array) -> None:
        self.experiment, self._inputs, self._shots = experiment, inputs, shots.astype(np.float32)
        (settings, dim), qubits = experiment.shape, experiment.qubits
        self._fit = _ErrorFit(experiment)
        strings = experiment.measurement.covered_strings().ravel()
        letters = (strings[:, None] >> 2 * np.arange(qubits)) & 3
        lengths = np.count_nonzero(letters, axis=1)
        self._polynomial = (lengths > 0) & (qubits - lengths <= _MOST_IDENTITIES)
        self._ideal_expectations = self._expectations(experiment.ideal[None])[0]
        # A string that several settings share counts once.
        once = (lengths > 0) / np.bincount(strings)[strings]
        by_setting = _groups(np.arange(settings).repeat(dim) % 8)
        self._by_length = (_groups(lengths)[:, 1:] * once[:, None] / dim).astype(np.float32)
        sets = np.hstack([lengths[:, None] > 0, _groups(lengths), by_setting, letters == 3, letters % 3 > 0])
        pattern = sets * (once * self._ideal_expectations)[:, None]
        norms = self._ideal_expectations @ pattern
        self._projections = (pattern[:, norms > 1e-4] / norms[norms > 1e-4]).astype(np.float32)
        by_brightness = _groups(np.digitize(dim * experiment.ideal, _BRIGHTNESS))
        self._outcome_groups = np.hstack([by_brightness / settings, by_setting])
        self._by_brightness = by_brightness / settings
        probe = np.ones((1, settings, dim), dtype=np.float32)
        self.summaries = self._physics(probe.reshape(1, -1) / dim, probe.sum(axis=2))[0].shape[1]
        self.size = self(probe).shape[1]

    def _expectations(self, frequencies: Array) -> Array:
        table = frequencies.reshape(-1, *self.experiment.shape)
        return on_each_setting([_PARITY] * self.experiment.qubits, table).reshape(frequencies.shape)

    def _physics(self, frequencies: Array, shots: Array) -> tuple[Array, Array]:
        """The summaries, and the direction in which the frequencies miss the target's."""
        ideal = self.experiment.ideal
        missing = self._ideal_expectations - self._expectations(frequencies)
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
        return np.hstack([_compressed(np.hstack(parts)), *plain]), roots / np.sqrt(distance + 1e-9)

    def __call__(self, counts: Array) -> Array:
        counts, readout = counts.astype(np.float32, copy=False), self.experiment.measurement.readout
        shots = counts.sum(axis=2)
        shots[shots == 0] = 1
        table = counts / shots[..., None]
        if readout is not None:
            table = on_each_setting(list(np.linalg.inv(readout)), table)
        frequencies = table.reshape(len(table), -1)
        summaries, details = self._physics(frequencies, shots)
        if self._inputs == "frequencies":
            details = frequencies
        elif self._inputs == "expectations":
            details = self._expectations(frequencies)[:, self._polynomial]
        return np.hstack([summaries, details], dtype=np.float32)
