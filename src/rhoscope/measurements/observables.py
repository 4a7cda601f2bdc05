"""Expectation values of Pauli strings."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.measurements import pauli_algebra as algebra
from rhoscope.measurements.base import Measurement
from rhoscope.states.space import Space, qubit_space


class PauliObservables(Measurement):
    """Pauli averages; see `pauli_observables`."""

    positive = False
    bound = 1.0

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels, self.codes = algebra.parse_strings(labels, "IXYZ", "observable")
        self.qubits = len(self.labels[0])
        self.dim, self.shape = 2**self.qubits, (len(self.labels),)

    def _own_space(self) -> Space:
        return qubit_space(self.qubits)

    def _by_string(self, values: Array) -> Array:
        return algebra.sum_by_code(self.codes, values.reshape(-1, self.size), self.dim**2)

    def forward(self, rho: Array) -> Array:
        return algebra.pauli_expectations(rho).take(self.codes, axis=-1)

    def adjoint(self, weights: Array) -> Array:
        return algebra.pauli_sum(self._by_string(weights).reshape(*weights.shape[:-1], -1))

    def closed_form_inverse(self, values: Array, weights: Array) -> Array:
        weights = np.broadcast_to(weights, values.shape)
        return algebra.state_from_averages(self._by_string(values * weights), self._by_string(weights))

    @cached_property
    def determines_every_state(self) -> bool:
        return len(np.union1d(self.codes, [0])) == self.dim**2

    def describe(self) -> str:
        return f"{self.size} Pauli observables on {self.qubits} qubit{'s' * (self.qubits > 1)}"

    def setting_name(self, index: int) -> str:
        return self.labels[index]

    def arguments(self) -> dict[str, Any]:
        return {"labels": self.labels}


def pauli_observables(labels: Sequence[str]) -> PauliObservables:
    """The expectation values of Pauli strings such as `["XI", "ZY"]`. Values have shape (L,)."""
    return PauliObservables(labels)
