"""Imperfect preparation that would explain a poor fit of a process: thermal population, and wrong pulses.

Such errors are the same in every setting. The linear estimate absorbs most of them, and they show only
because no completely positive map can. So they are no random scatter, and must not be treated as that.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, cast

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.findings import Finding
from rhoscope.core.shell import quoted
from rhoscope.data import Data
from rhoscope.estimators.likelihood import deviances
from rhoscope.measurements import Process
from rhoscope.measurements.matrices import Operators
from rhoscope.measurements.pauli_algebra import apply_factors, pauli_expectations, pauli_sum
from rhoscope.measurements.preparations import Preparations, product_states
from rhoscope.uncertainty.absorbed_population import LEFT_OVER, largest_populations
from rhoscope.uncertainty.goodness import Goodness, independent_numbers
from rhoscope.uncertainty.model import Model
from rhoscope.uncertainty.scatter import Scatter

# For each qubit, four angles of the preparations and three of the analysis.
_ANGLES, _LARGEST_ANGLE, _USUAL_ANGLE = 7, 0.3, 0.05
# With fewer numbers to spare, those angles also explain a third of the misfits that drift causes.
_LEAST_SPARE = 16
_MOST_FITS, _STEP = 25, 1e-5


@dataclass(frozen=True, eq=False, kw_only=True)
class PreparationErrors(Scatter):
    """The `shift` that they give the expected counts. It is only inferred, so either sign is allowed for."""

    name: ClassVar[str] = "the errors of preparation"
    is_shared: ClassVar[bool] = True
    shift: Array

    def shifts(self, data: Data, rho: Array, expected: Array, rng: np.random.Generator) -> Array:
        return self.size * np.array([self.shift, -self.shift])

    def in_words(self, data: Data) -> str:
        return "the errors of preparation that would explain the fit"


@dataclass(frozen=True, eq=False)
class Explanation:
    """The `model` with the imperfect preparation in it, and what to say and to allow for without that."""

    model: Model
    finding: Finding
    errors: PreparationErrors


def _tilted(vectors: Array, angles: Array) -> Array:
    """Bloch vectors (P, n, 3) after pulses from 0 that overshoot, miss 1, and are not at right angles."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    x, y, z = np.moveaxis(vectors / lengths, -1, 0)
    overshoot, miss_x, miss_y, skew = angles.T
    flipped = z * (z - 1) / 2
    moved = np.stack([x + miss_x * flipped + skew * y, y + miss_y * flipped, z - overshoot * (1 - z**2)], -1)
    return lengths * moved / np.linalg.norm(moved, axis=-1, keepdims=True)


class _Imperfect:
    """A process's model as a function of each qubit's thermal population, followed by their angles."""

    def __init__(self, model: Model, vectors: Array) -> None:
        self._process = cast(Process, model.data.measurement)
        self._latest, self._vectors = replace(model, rho=model.best, is_best=True, scatter=()), vectors
        self._terms = pauli_expectations(self._process.inner.operators()) / self._process.outputs
        self._lengths = np.linalg.norm(vectors, axis=-1)
        self.qubits = vectors.shape[1]
        self.stated = np.zeros((1 + _ANGLES) * self.qubits)
        self.stated[: self.qubits] = (1 - self._lengths.mean(axis=0)).clip(min=0) / 2

    def _polarisations(self, populations: Array) -> Array:
        return (1 - 2 * populations) / (1 - 2 * self.stated[: self.qubits])

    def _operators(self, populations: Array, angles: Array) -> Array:
        """A calibration takes thermal population for errors of readout, so the real ones are sharper."""
        axes = np.tile(np.eye(4), (self.qubits, 1, 1))
        axes[:, 3, 1], axes[:, 3, 2], axes[:, 1, 2] = angles.T
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        axes[:, 1:] /= self._polarisations(populations)[:, None, None]
        return pauli_sum(apply_factors(list(axes), self._terms))

    def population_bounds(self) -> Array:
        """For each qubit, the least and the most. On one qubit, the two effects cancel."""
        stated, largest = self.stated[: self.qubits], largest_populations(self._process.inner)
        if largest is None or self.qubits == 1 or np.ptp(self._lengths, axis=0).max() > 1e-6:
            return np.column_stack([stated, stated])
        return np.column_stack([0 * stated, stated + largest * (1 - 2 * stated)])

    def _at(self, parameters: Array) -> Model:
        populations, inner = parameters[: self.qubits], self._process.inner
        angles = parameters[self.qubits :].reshape(self.qubits, -1)
        states = product_states(
            self._polarisations(populations)[:, None] * _tilted(self._vectors, angles[:, :4])
        )
        outputs = Operators(self._operators(populations, angles[:, 4:]).reshape(*inner.shape, inner.dim, -1))
        # A tilt can take an operator just below zero, and its counts are counts all the same.
        outputs.positive, outputs.sums_to_one = True, inner.sums_to_one
        inputs = Preparations(states, None, None, np.zeros(len(states), int))
        measurement = self._process.with_parts(inputs, outputs)
        return replace(self._latest, data=self._latest.data.replace(measurement=measurement))

    def fitted(self, parameters: Array) -> Model:
        model = self._at(parameters)
        self._latest = replace(model, rho=model.refit(model.data.as_stack()).rho[0])
        return self._latest

    def deviance_and_slopes(self, parameters: Array, free: Array) -> tuple[float, Array]:
        """At the best fit, the process's own change has no effect on the deviance to first order."""
        deviance = _deviance(self.fitted(parameters))
        ahead = [_deviance(self._at(each)) for each in parameters + _STEP * np.eye(len(parameters))[free]]
        return deviance, (np.array(ahead) - deviance) / _STEP


def _deviance(model: Model) -> float:
    return float(deviances(model.data.observed, model.predict(model.rho)).sum())


def _tuned(imperfect: _Imperfect, start: Array, largest_angle: float, excess: float) -> Array:
    """The populations that fit best, and with them the angles up to this size."""
    from scipy.optimize import minimize

    angle_bounds = [(-largest_angle, largest_angle)] * (_ANGLES * imperfect.qubits)
    bounds = np.vstack([imperfect.population_bounds(), angle_bounds])
    free = np.flatnonzero(bounds[:, 0] < bounds[:, 1])

    def whole(scaled: Array) -> Array:
        parameters = start.copy()
        parameters[free] = _USUAL_ANGLE * scaled
        return parameters

    def cost(scaled: Array) -> tuple[float, Array]:
        """Among angles that fit equally well, a weak prior picks the smallest."""
        deviance, slopes = imperfect.deviance_and_slopes(whole(scaled), free)
        angles = np.where(free >= imperfect.qubits, scaled, 0)
        return (deviance + angles @ angles) / excess, (_USUAL_ANGLE * slopes + 2 * angles) / excess

    if not len(free):
        return start
    first, limits = start[free] / _USUAL_ANGLE, bounds[free] / _USUAL_ANGLE
    options = {"maxfun": _MOST_FITS, "ftol": 1e-3}
    return whole(minimize(cost, first, jac=True, method="L-BFGS-B", bounds=limits, options=options).x)


def _finding(deviance: float, populations: Array | None, angles: Array) -> Finding:
    causes, advice, option = [], "Give the states that were really prepared with --preparations", None
    if has_pulses := angles.any():
        causes.append(f"errors of up to {np.abs(angles).max():.2f} rad in the pulses that prepare or analyse")
    if populations is not None:
        shares = " and ".join(f"{each:.1%}" for each in populations)
        causes.append(f"thermal populations of {shares}, which the readout's calibration absorbed too")
        # Rounded down, since a population beyond the calibration's errors is refused.
        option = "--thermal " + quoted(
            ",".join(f"{each:.3f}" for each in np.floor(1000 * populations) / 1000)
        )
        advice = f"Measure the populations, or try {option}" + ("; and tune the pulses" if has_pulses else "")
    message = (
        f"Imperfect preparation explains it: the deviance would be {deviance:,.1f} with "
        f"{' and '.join(causes)}. It biases the fitted process, so trust the intervals rather than the "
        f"values. {advice}."
    )
    if has_pulses:
        message += " No interval includes a rotation that all pulses share, which passes for the gate's own."
    return Finding("fit-preparation", message, option)


def explanation(model: Model, poor: Goodness) -> Explanation | None:
    """The imperfect preparation after which a process explains the counts, or nearly does."""
    process = cast(Process, model.data.measurement)
    vectors, excess = process.preparations.bloch_vectors, poor.statistic - poor.expected
    if vectors is None or not process.inner.space.is_qubits or process.inputs != process.outputs:
        return None
    if np.linalg.norm(vectors, axis=-1).min() < 0.5:
        return None
    imperfect, enough = _Imperfect(model, vectors), poor.expected + 2 * poor.variance**0.5
    parameters = _tuned(imperfect, imperfect.stated, 0, excess)
    left = poor.statistic if parameters is imperfect.stated else _deviance(imperfect.fitted(parameters))
    is_thermal, has_pulses = poor.statistic - left > max(LEFT_OVER * excess, 15), False
    spare = independent_numbers(model.data) - model.parameters(len(model.rho))
    if left > enough and spare >= _LEAST_SPARE and model.affords(20_000):
        tuned = _tuned(imperfect, parameters, _LARGEST_ANGLE, excess)
        # So many angles lower any deviance a little.
        if left - (deviance := _deviance(imperfect.fitted(tuned))) > 2 * len(tuned):
            parameters, left, has_pulses = tuned, deviance, True
    if not (is_thermal or has_pulses) or left > max(enough, poor.expected + LEFT_OVER * excess):
        return None
    mended = imperfect.fitted(parameters)
    shift = mended.predict(mended.rho) - model.predict(mended.rho)
    populations, angles = np.split(parameters, [imperfect.qubits])
    finding = _finding(left, populations if is_thermal else None, angles)
    return Explanation(mended, finding, PreparationErrors(1, shift=shift))
