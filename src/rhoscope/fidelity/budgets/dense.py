"""A fidelity or an observable of a few qubits, or a gate's fidelity, from settings that determine it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array, overlap
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.estimate import normal_quantile
from rhoscope.core.threads import threads_for
from rhoscope.data import Data
from rhoscope.estimators.linear import linear_inversion
from rhoscope.estimators.unbiased import linear_estimate
from rhoscope.fidelity.bounds import budget_without_fit, with_interval
from rhoscope.fidelity.budgets.counts import Counts, Setting
from rhoscope.fidelity.budgets.question import MARGIN, Allocation, Forecast, Look, Question
from rhoscope.fidelity.budgets.shares import best_design, deviations, filled
from rhoscope.fidelity.planning import covering_settings
from rhoscope.fidelity.weighting import (
    NOISE_LEVELS,
    Weighting,
    can_reweigh,
    estimate_with,
    in_white_noise,
    per_shot,
    quietest,
    variances,
    weighted_estimate,
    with_fidelity,
)
from rhoscope.measurements import Measurement, Pauli, process
from rhoscope.measurements.base import hermitian_coordinates
from rhoscope.measurements.pauli_algebra import pauli_expectations
from rhoscope.measurements.pauli_settings import all_settings
from rhoscope.uncertainty.scatter import CalibrationNoise

_MOST_QUBITS_WITH_ALL_SETTINGS = 6
_MOST_OUTCOMES = 2**21
_FEWEST_SHOTS, _ROUNDED_TO = 20, 10
# The counts of a setting outweigh the expected state once they should hold so many errors.
_TRUSTED_ERRORS = 10


def _on_settings(outputs: Measurement, settings: Sequence[str]) -> Measurement:
    """Other Pauli settings, with the same errors of readout."""
    arguments = outputs.arguments()
    changed: dict[str, Any] = (
        {"settings": settings} if "settings" in arguments else {"ideal": Pauli(settings)}
    )
    return type(outputs)(**(arguments | changed))


@dataclass(frozen=True, eq=False)
class DenseQuestion(Question):
    """tr Oρ, where for a gate ρ is the Choi state.

    Attributes:
        ket: The target, if the figure is a fidelity.
        outputs: Any Pauli settings with the errors of readout.
        notes: Those that go with the data.
        inputs: For a gate, the labels of those that can be prepared.
    """

    observable: Array
    ket: Array | None
    outputs: Measurement
    notes: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        ends = (0, 1) if self.ket is not None else np.linalg.eigvalsh(self.observable)[[0, -1]]
        vars(self).update(
            qubits=len(self.outputs.dims),
            limits=tuple(map(float, ends)),
            has_readout=self.outputs.models_readout,
        )

    @property
    def signature(self) -> float:
        coordinates = hermitian_coordinates(self.observable)
        return float(coordinates @ np.cos(np.arange(len(coordinates)) ** 1.5))

    def _grid(self, settings: Sequence[Setting]) -> tuple[list[Setting], Measurement]:
        """The smallest measurement that has these settings, and all that it has."""
        if not self.inputs:
            names = sorted({str(each) for each in settings})
            return list(names), _on_settings(self.outputs, names)
        inputs, names = (sorted(set(column)) for column in zip(*settings, strict=True))
        pairs: list[Setting] = [(label, name) for label in inputs for name in names]
        return pairs, process(inputs, _on_settings(self.outputs, names))

    def _on_state(self, measurement: Any) -> Measurement:
        return measurement.on_choi_states() if self.inputs else measurement

    @cached_property
    def _allowed(self) -> set[Setting]:
        if self.qubits <= _MOST_QUBITS_WITH_ALL_SETTINGS:
            names = all_settings(self.qubits)
        else:
            names = covering_settings(pauli_expectations(self.observable) ** 2)
        if len(names) * 2**self.qubits > _MOST_OUTCOMES:
            raise UnsuitedError(
                f"this figure needs {len(names):,} settings, which are too many to plan; for a state of "
                "little entanglement, measure random settings and fit a chain"
            )
        return {(label, name) for label in self.inputs for name in names} if self.inputs else {*names}

    def data(self, counts: Counts) -> Data:
        settings, measurement = self._grid(list(counts.shots))
        table = counts.table(settings, self.qubits).reshape(measurement.shape)
        return Data(measurement, counts=table, notes=self.notes)

    def look(self, counts: Counts) -> Look | None:
        if not counts.parts:
            return None
        data = self.data(counts)
        data = data.replace(measurement=self._on_state(data.measurement))
        with threads_for(len(self.observable)), np.errstate(all="ignore"):
            found = None if self.ket is None else weighted_estimate(data, self.ket)
            if found is None:
                shots = data.observed.sum(axis=-1).ravel()
                if (table := Weighting(data.measurement, self.observable).plain(shots)) is None:
                    return None
                found = estimate_with(data, self.observable, table)
        whole = budget_without_fit(data, self.ket)
        with_budget = partial(with_interval, found)
        quick = partial(with_budget, whole.without_excess(), self.limits)
        return Look(quick, partial(with_budget, whole, self.limits), float(found.spread[0]))

    def _state(self, expected: Array | float | None) -> Array:
        dim = len(self.observable)
        if isinstance(expected, np.ndarray):
            return expected
        if self.ket is not None and expected is not None:
            return with_fidelity(self.ket, expected)
        return np.eye(dim, dtype=complex) / dim

    def forecast(self, counts: Counts, expected: Array | float | None, *, is_stated: bool) -> Forecast:
        (settings, measurement), rho = self._grid([*self._allowed, *counts.shots]), self._state(expected)
        allowed = np.array([each in self._allowed for each in settings], dtype=float)
        weighting = Weighting(self._on_state(measurement), self.observable)
        error = 1.0 if self.ket is None else max(1 - float(overlap(self.observable, rho)), 1e-4)
        assumed = designed = weighting.probabilities(self._state(None))
        if self.ket is not None:
            level = min(NOISE_LEVELS, key=lambda each: abs(math.log(each / error)))
            designed = weighting.probabilities(in_white_noise(self.ket, level))
            assumed = designed if can_reweigh(weighting.measurement) else assumed
        chances, table = weighting.probabilities(rho), counts.table(settings, self.qubits)
        with threads_for(len(rho)):
            # A guess is rounded to a level of noise, so that a loop finds its design again.
            design = best_design(
                weighting, chances if is_stated or self.ket is None else designed, assumed, allowed
            )
        if design is None:
            raise UnsuitedError(
                "these inputs do not determine the gate's fidelity; allow at least 0, 1, + and R",
                option="--inputs 01+R",
            )
        if not is_stated and counts.parts:
            prior = _TRUSTED_ERRORS / error
            chances = (table + prior * chances) / (table.sum(axis=1, keepdims=True) + prior)
            if self.ket is None and weighting.measurement.has_calibration_noise:
                rho = linear_inversion(self.data(counts).as_stack())[0]
        shares = np.maximum(deviations(design.coefficients, chances), 1e-12) * (design.shares > 0)
        return _DenseForecast(settings, weighting, self.ket, rho, chances, shares, table.sum(axis=1))


@dataclass(frozen=True, eq=False)
class _DenseForecast(Forecast):
    settings: list[Setting]
    weighting: Weighting
    ket: Array | None
    rho: Array
    chances: Array
    shares: Array
    measured: Array

    def allocation(self, more: float) -> Allocation:
        shots = filled(self.shares, self.measured, more)
        shots = np.maximum(shots, (_FEWEST_SHOTS - self.measured) * (self.shares > 0))
        shots = _ROUNDED_TO * np.ceil(shots / _ROUNDED_TO - 1e-6)
        return {
            self.settings[row]: int(shots[row]) for row in np.argsort(-shots, kind="stable") if shots[row] > 0
        }

    def half_width(self, allocation: Allocation, confidence: float) -> float:
        settings, weighting = self.settings, self.weighting
        measurement, shots = (
            weighting.measurement,
            self.measured + [allocation.get(each, 0) for each in settings],
        )
        with threads_for(len(self.rho)):
            tables = weighting.tables(shots, self.ket if can_reweigh(measurement) else None)
        if tables is None:
            return math.inf
        counts = shots[:, None] * self.chances
        table, data = (
            tables[quietest(tables, counts)],
            Data(measurement, counts=counts.reshape(measurement.shape)),
        )
        found = linear_estimate(
            data, weighting.observable[None], coefficients=table.reshape(1, *measurement.shape)
        )
        squares = (table - np.vecdot(table, self.chances)[:, None]) ** 2
        unsure = MARGIN * math.sqrt(variances(squares, self.chances) @ per_shot(shots) ** 3)
        if measurement.has_calibration_noise:
            unsure += CalibrationNoise(1).effect(data, self.rho, data.observed, found.weights)[1][0] ** 2
        further = normal_quantile(confidence) * math.sqrt(unsure)
        return float(np.mean([np.hypot(end - found.value, further) for end in found.interval(confidence)]))
