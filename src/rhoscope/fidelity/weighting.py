"""Weights for the counts of Pauli settings that give a linear figure with little variance and no bias.

Many sets of coefficients c have Σ cⱼEⱼ = O, and each gives an unbiased estimate Σ cⱼfⱼ. The best solves least
squares with the weights shots/probability. The target in white noise stands in for those probabilities. How
much noise to assume is chosen by each half of the shots for the other half, so the choice biases nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array, overlap
from rhoscope.data import Data
from rhoscope.estimators.unbiased import LinearEstimate, linear_estimate
from rhoscope.measurements import Measurement, Pauli
from rhoscope.measurements.inversion import solve_normal_equations, traceless
from rhoscope.measurements.pauli_algebra import pauli_expectations, pauli_sum, sum_by_code
from rhoscope.measurements.processes import of_outputs
from rhoscope.states import projector

# The shares of white noise to choose from. At 1, all outcomes of a setting weigh the same.
NOISE_LEVELS = (1.0, 0.2, 0.03, 0.005)
_STEPS = 25
_MOST_OUTCOMES, _LARGEST_DIMENSION = 300_000, 256
# A choice allows for so many shots of white noise, since outcomes that were never seen are not impossible.
_UNSEEN_SHOTS = 10
_MOST_SHOTS_TO_SPLIT = 10**9


def in_white_noise(ket: Array, share: float) -> Array:
    return (1 - share) * projector(ket) + share * np.eye(len(ket)) / len(ket)


def with_fidelity(ket: Array, fidelity: float) -> Array:
    """The ket in as much white noise as gives this fidelity, if any does."""
    return in_white_noise(ket, min((1 - fidelity) * len(ket) / (len(ket) - 1), 1))


def has_pauli_settings(measurement: Measurement) -> bool:
    """For a state or the outputs of a process, through any errors of readout."""
    return of_outputs(measurement).pauli_strings(slice(1)) is not None


def can_reweigh(measurement: Measurement) -> bool:
    """Whether it is of Pauli settings, and small enough for further weights to cost little."""
    is_small = measurement.size <= _MOST_OUTCOMES and measurement.dim <= _LARGEST_DIMENSION
    return (
        is_small
        and measurement.space.is_qubits
        and measurement.sums_to_one
        and has_pauli_settings(measurement)
    )


def variances(coefficients: Array, probabilities: Array) -> Array:
    """That of one shot in each setting."""
    centred = coefficients - np.vecdot(coefficients, probabilities)[..., None]
    return np.vecdot(centred**2, probabilities)


def per_shot(shots: Array) -> Array:
    return 1 / np.where(shots > 0, shots, np.inf)


@dataclass(frozen=True, eq=False)
class Weighting:
    """One observable on the Pauli settings of a state, or of a gate's Choi state.

    Tables have a row for each setting, or for each pair of an input and a setting.
    """

    measurement: Measurement
    observable: Array

    @cached_property
    def shape(self) -> tuple[int, int]:
        return self.measurement.size // self.measurement.shape[-1], self.measurement.shape[-1]

    def probabilities(self, rho: Array) -> Array:
        return np.maximum(self.measurement.forward(rho), 0).reshape(*rho.shape[:-2], *self.shape)

    @cached_property
    def _strings(self) -> tuple[Array, Array]:
        """The square of each input's Pauli expectations, and the strings that each setting covers."""
        process: Any = self.measurement
        is_gate = process.subject == "process"
        inputs = pauli_expectations(process.preparations.states) ** 2 if is_gate else np.ones((1, 1))
        return inputs, Pauli(of_outputs(process).setting_names()).covered_strings()

    def _preconditioner(self, weights: Array) -> Callable[[Array], Array]:
        """The inverse diagonal in the Pauli basis. It is exact for a state with one weight a setting."""
        inputs, covered = self._strings
        means = weights.mean(axis=-1).reshape(-1, len(covered), 1).repeat(covered.shape[1], axis=-1)
        by_output = sum_by_code(covered, means, covered.shape[1] ** 2)
        by_output[:, 0] = 0  # The trace is known.
        diagonal = (inputs.T @ by_output.reshape(len(weights), len(inputs), -1)).reshape(len(weights), -1)
        inverse = 1 / np.where(diagonal > 1e-13 * diagonal.max(axis=1, keepdims=True), diagonal, np.inf)
        return lambda matrices: pauli_sum(pauli_expectations(matrices) * inverse)

    def _in_shape(self, tables: Array) -> Array:
        return tables.reshape(len(tables), *self.measurement.shape[:-1], -1)

    def missed(self, coefficients: Array) -> Array:
        """The part of the observable that each of these tables leaves out."""
        reached = self.measurement.adjoint(self._in_shape(coefficients))
        return traceless(self.observable - reached, self.measurement.input_dim)

    def step(self, weights: Array, missed: Array, iterations: int | None = None) -> tuple[Array, Array]:
        """For a stack of weights: the solutions of least squares, and their coefficients."""
        with np.errstate(all="ignore"):  # Without a solution it may diverge, which `_reaches` then shows.
            solutions = solve_normal_equations(
                self.measurement,
                self._in_shape(weights),
                missed,
                keep_trace=True,
                iterations=iterations,
                preconditioner=self._preconditioner(weights),
                tolerance=1e-10,
            )
            return solutions, weights * self.measurement.forward(solutions).reshape(-1, *self.shape)

    def _reaches(self, coefficients: Array) -> Array:
        missed = self.missed(np.nan_to_num(coefficients).clip(-1e50, 1e50))
        return overlap(missed, missed) <= 1e-12 * overlap(self.observable, self.observable)

    def plain(self, shots: Array) -> Array | None:
        """The table in which all shots weigh the same, or None if these settings leave the figure open."""
        table = self.step(shots[None, :, None], self.observable[None])[1]
        return table[0] if self._reaches(table)[0] else None

    def tables(self, shots: Array, ket: Array | None) -> Array | None:
        """The plain table, then one for each further level of noise about a target."""
        if (plain := self.plain(shots)) is None:
            return None
        if ket is None:
            return plain[None]
        chances = self.probabilities(np.array([in_white_noise(ket, level) for level in NOISE_LEVELS[1:]]))
        rough = self.step(shots[:, None] / chances, np.array([self.observable] * len(chances)), _STEPS)[1]
        # Plain weights make up for what those steps left out, so that stopping early costs no bias.
        exact = rough + self.step(shots[None, :, None], self.missed(rough))[1]
        return np.concatenate([plain[None], exact[self._reaches(exact)]])


def quietest(tables: Array, counts: Array) -> int:
    """The table with the least variance for counts like these. Ties go to the first."""
    shots, unseen = counts.sum(axis=-1), min(_UNSEEN_SHOTS / counts.sum(), 1)
    chances = (1 - unseen) * counts * per_shot(shots)[:, None] + unseen / counts.shape[-1]
    noise = variances(tables, chances) @ per_shot(shots)
    return int((noise <= noise.min() * (1 + 1e-6)).argmax())


def _halves(counts: Array) -> tuple[Array, Array]:
    """Each setting's shots, dealt at random into two equal parts."""
    rng, whole = np.random.default_rng(0), counts.astype(np.int64)
    first, left = np.zeros_like(whole), whole.sum(axis=1)
    wanted = left // 2
    for outcome, column in enumerate(whole.T):
        left = left - column
        first[:, outcome] = rng.hypergeometric(column, left, wanted)
        wanted = wanted - first[:, outcome]
    return first, whole - first


def estimate_with(data: Data, observable: Array, table: Array) -> LinearEstimate:
    return linear_estimate(data, observable[None], coefficients=table.reshape(1, *data.measurement.shape))


def weighted_estimate(data: Data, ket: Array) -> LinearEstimate | None:
    """The fidelity to a ket. None if the settings leave it open, or if only plain weights suit the data."""
    if data.counts is None or data.background is not None or not can_reweigh(data.measurement):
        return None
    weighting = Weighting(data.measurement, projector(ket))
    counts = data.counts.reshape(weighting.shape)
    shots = counts.sum(axis=1)
    if (counts % 1).any() or (shots == 1).any() or shots.max() >= _MOST_SHOTS_TO_SPLIT:
        return None
    if (tables := weighting.tables(shots, ket)) is None:
        return None
    halves = _halves(counts)
    choices = [quietest(tables, half) for half in reversed(halves)]
    first, second = (estimate_with(data, weighting.observable, tables[each]) for each in choices)
    if choices[0] == choices[1]:
        return first
    values = [
        estimate_with(
            data.replace(counts=half.reshape(data.counts.shape)), weighting.observable, tables[each]
        )
        for half, each in zip(halves, choices, strict=True)
    ]
    return LinearEstimate(
        (values[0].value + values[1].value) / 2,
        np.hypot(first.error, second.error) / np.sqrt(2),
        np.hypot(first.spread, second.spread) / np.sqrt(2),
        (first.skew + second.skew) / 2,
        (first.weights + second.weights) / 2,
        first.determined,
    )
