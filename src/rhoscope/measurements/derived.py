"""Measurements made from other measurements, for estimators' internal use."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, dagger, frozen_array, trace
from rhoscope.core.errors import DataError
from rhoscope.measurements.base import Condensed, Measurement
from rhoscope.measurements.matrices import DenseMap
from rhoscope.measurements.pauli_algebra import pauli_expectations, pauli_sum
from rhoscope.states.space import Space

# Up to this many matrix elements, one dense product beats any structured scheme.
_DENSE_ELEMENTS = 20_000
_dense_maps: "WeakKeyDictionary[Measurement, DenseMap]" = WeakKeyDictionary()


class Flattened(Measurement):
    """The outcomes along one axis; `kept` selects some of them."""

    def __init__(self, inner: Measurement, kept: Array | None = None) -> None:
        self._inner, self._kept, self.positive = inner, kept, inner.positive
        self.dim, self.shape = inner.dim, (inner.size if kept is None else len(kept),)

    def forward(self, rho: Array) -> Array:
        values = self._inner.forward(rho).reshape(*rho.shape[:-2], -1)
        return values if self._kept is None else values.take(self._kept, axis=-1)

    def adjoint(self, weights: Array) -> Array:
        if self._kept is not None:
            chosen, weights = weights, np.zeros((*weights.shape[:-1], self._inner.size))
            weights[..., self._kept] = chosen
        return self._inner.adjoint(weights.reshape(*weights.shape[:-1], *self._inner.shape))

    def condensed(self) -> Condensed | None:
        return self._inner.condensed() if self._kept is None else None


class Reweighted(Measurement):
    """Flattened outcomes times `factors`, less their component along `ignored`: the factors at unit norm."""

    positive = False

    def __init__(self, inner: Measurement, factors: Array, ignored: Array | None = None) -> None:
        self._inner, self._factors, self._ignored = Flattened(inner), factors, ignored
        self.dim, self.shape = inner.dim, factors.shape

    def _projected(self, values: Array) -> Array:
        if self._ignored is None:
            return values
        return values - (values @ self._ignored)[..., None] * self._ignored

    def transform(self, values: Array) -> Array:
        """From the inner measurement's flattened outcomes to this one's."""
        return self._projected(values * self._factors)

    def forward(self, rho: Array) -> Array:
        return self.transform(self._inner.forward(rho))

    def adjoint(self, weights: Array) -> Array:
        return self._inner.adjoint(self._projected(weights) * self._factors)

    def condensed(self) -> Condensed | None:
        if np.ptp(self._factors) or (found := self._inner.condensed()) is None:
            return None
        ignored = None if self._ignored is None else found.split(self._ignored)[0]
        smaller = Reweighted(found.measurement, np.full(found.measurement.size, self._factors[0]), ignored)
        return found._replace(measurement=smaller)


class Conjugated(Measurement):
    """σ ↦ inner(WσW†), for W of shape (d, s)."""

    def __init__(self, inner: Measurement, matrix: Array) -> None:
        self._inner, self._matrix, self._dagger = inner, matrix, dagger(matrix)
        self.dim, self.shape, self.positive = matrix.shape[1], inner.shape, inner.positive

    def forward(self, rho: Array) -> Array:
        return self._inner.forward(self._matrix @ rho @ self._dagger)

    def adjoint(self, weights: Array) -> Array:
        return self._dagger @ self._inner.adjoint(weights) @ self._matrix


class TwoOutcome(Measurement):
    """Each observable E as the two outcomes (1 ± E/bound)/2, which is how a parity is really measured."""

    sums_to_one = True

    def __init__(self, inner: Measurement, bound: float) -> None:
        self._inner, self._bound = inner, bound
        self.dim, self.shape = inner.dim, (inner.size, 2)

    def probabilities(self, averages: Array, norm: Array | float = 1.0) -> Array:
        """From averages of shape (..., L) to probabilities of shape (..., L, 2)."""
        return np.stack([norm + averages / self._bound, norm - averages / self._bound], axis=-1) / 2

    def forward(self, rho: Array) -> Array:
        averages = self._inner.forward(rho).reshape(*rho.shape[:-2], -1)
        return self.probabilities(averages, trace(rho)[..., None])

    def adjoint(self, weights: Array) -> Array:
        contrast = (weights[..., 0] - weights[..., 1]).reshape(*weights.shape[:-2], *self._inner.shape)
        total = weights.sum(axis=(-2, -1))[..., None, None]
        return (self._inner.adjoint(contrast) / self._bound + total * np.eye(self.dim)) / 2


class WithLoss(Measurement):
    """Whole settings with one more outcome, for one more level that holds whatever was lost."""

    sums_to_one = True

    def __init__(self, inner: Measurement) -> None:
        self._inner, self.dim, self.shape = inner, inner.dim + 1, (*inner.shape[:-1], inner.shape[-1] + 1)

    def forward(self, rho: Array) -> Array:
        values = np.empty((*rho.shape[:-2], *self.shape))
        values[..., :-1] = self._inner.forward(np.ascontiguousarray(rho[..., :-1, :-1]))
        values[..., -1] = rho[..., -1, -1].real.reshape(*rho.shape[:-2], *[1] * (len(self.shape) - 1))
        return values

    def adjoint(self, weights: Array) -> Array:
        batch = weights.shape[: -len(self.shape)]
        matrices = np.zeros((*batch, self.dim, self.dim), dtype=complex)
        matrices[..., :-1, :-1] = self._inner.adjoint(np.ascontiguousarray(weights[..., :-1]))
        matrices[..., -1, -1] = weights[..., -1].reshape(*batch, -1).sum(axis=-1)
        return matrices


class Mirrored(Measurement):
    """A measurement of qubits, after a real 3 × 3 `matrix` has acted on one qubit's Bloch vector."""

    def __init__(self, inner: Measurement, qubit: int, matrix: ArrayLike) -> None:
        if not inner.space.is_qubits or qubit not in range(len(inner.dims)):
            raise DataError(f"{inner.describe()} has no qubit {qubit}")
        self._inner, self._qubit, self._matrix = inner, qubit, np.eye(4)
        self._matrix[1:, 1:] = frozen_array("matrix", matrix, float)
        self.has_calibration_noise = inner.has_calibration_noise
        self.dim, self.shape = inner.dim, inner.shape
        self.positive, self.sums_to_one = inner.positive, inner.sums_to_one

    def _own_space(self) -> Space:
        return self._inner.space

    def _shows_polarisation(self) -> bool:
        return self._inner.is_of_polarisation

    def _applied(self, matrix: Array, operators: Array) -> Array:
        terms = pauli_expectations(operators)
        split = terms.reshape(-1, 4, self.dim**2 // 4 ** (self._qubit + 1))
        return pauli_sum((matrix @ split).reshape(terms.shape) / self.dim)

    def forward(self, rho: Array) -> Array:
        return self._inner.forward(self._applied(self._matrix, rho))

    def adjoint(self, weights: Array) -> Array:
        return self._applied(self._matrix.T, self._inner.adjoint(weights))

    def confusion_by_site(self) -> Array | None:
        return self._inner.confusion_by_site()

    @property
    def models_readout(self) -> bool:
        return self._inner.models_readout

    def alternatives(self, rng: np.random.Generator) -> list[Measurement]:
        return [Mirrored(each, self._qubit, self._matrix[1:, 1:]) for each in self._inner.alternatives(rng)]

    @property
    def determines_every_state(self) -> bool | None:
        return self._inner.determines_every_state

    def arguments(self) -> dict[str, Any]:
        return {"inner": self._inner, "qubit": self._qubit, "matrix": self._matrix[1:, 1:]}

    def describe(self) -> str:
        return self._inner.describe()

    def setting_name(self, index: int) -> str:
        return self._inner.setting_name(index)


def fastest_form(measurement: Measurement, *stacks: Array) -> tuple[Measurement, list[Array]]:
    """An equivalent measurement with one axis of outcomes, and stacks of values in its order.

    Outcomes that the faster order adds get the value zero.
    """
    if measurement.size * measurement.dim**2 <= _DENSE_ELEMENTS:
        if measurement not in _dense_maps:
            _dense_maps[measurement] = DenseMap(measurement.operators())
        fast: Measurement = _dense_maps[measurement]
    elif (reordered := measurement.reordered()) is not None:
        return reordered, [measurement.reorder(stack) for stack in stacks]
    else:
        fast = measurement if len(measurement.shape) == 1 else Flattened(measurement)
    return fast, [stack.reshape(len(stack), -1) for stack in stacks]
