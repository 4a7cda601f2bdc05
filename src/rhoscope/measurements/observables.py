"""Expectation values of Pauli strings."""

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array
from rhoscope.core.memory import require_memory
from rhoscope.measurements import pauli_algebra as algebra
from rhoscope.measurements.base import Measurement
from rhoscope.measurements.readout import checked_readout, checked_shots, redrawn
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

    def averaged_strings(self) -> Sequence[str]:
        return self.labels

    def setting_name(self, index: int) -> str:
        return self.labels[index]

    def arguments(self) -> dict[str, Any]:
        return {"labels": self.labels}


class MisreadObservables(Measurement):
    """Averages of Pauli strings, from qubits that are each misread by their own matrix.

    Args:
        readout: A matrix a[measured, prepared] for each qubit, or one for all.
        readout_shots: The calibration shots behind each column, or None if the matrices are exact.
    """

    positive, has_fixed_dims, bound = False, True, 1.0

    def __init__(
        self, labels: Sequence[str], readout: ArrayLike, readout_shots: ArrayLike | None = None
    ) -> None:
        self._ideal = PauliObservables(labels)
        self.labels, self.dim, self.shape = self._ideal.labels, self._ideal.dim, self._ideal.shape
        self.readout = checked_readout(readout, qubits := self._ideal.qubits)
        self.readout_shots = None if readout_shots is None else checked_shots(readout_shots, (qubits, 2))
        self.has_calibration_noise = readout_shots is not None
        require_memory(16 * self.size * self.dim**2, self.describe())

    @cached_property
    def _mixing(self) -> Array:
        """Each average from the true ones of all strings. A sign is shrunk, and shifted by uneven errors."""
        of_zero, of_one = (self.readout[:, 0] - self.readout[:, 1]).T
        sites = np.multiply.outer((of_zero - of_one) / 2, np.eye(4))
        sites[:, 1:, 0], sites[:, 0, 0] = (of_zero + of_one)[:, None] / 2, 1
        codes, places = np.unique(self._ideal.codes, return_inverse=True)
        letters = np.unravel_index(codes, [4] * len(sites))
        rows = [reduce(np.kron, sites[np.arange(len(sites)), own]) for own in np.transpose(letters)]
        return np.array(rows)[places]

    def _own_space(self) -> Space:
        return self._ideal.space

    def forward(self, rho: Array) -> Array:
        return algebra.pauli_expectations(rho) @ self._mixing.T

    def adjoint(self, weights: Array) -> Array:
        return algebra.pauli_sum(weights @ self._mixing)

    def readout_matrices(self) -> Array:
        return self.readout

    def alternatives(self, rng: np.random.Generator) -> list[Measurement]:
        drawn = () if self.readout_shots is None else redrawn(self.readout, self.readout_shots, rng)
        return [MisreadObservables(self.labels, each) for each in drawn]

    def describe(self) -> str:
        return f"{self._ideal.describe()} with readout matrices"

    def averaged_strings(self) -> Sequence[str]:
        return self.labels

    def setting_name(self, index: int) -> str:
        return self.labels[index]

    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("labels", "readout", "readout_shots")}


def pauli_observables(labels: Sequence[str]) -> PauliObservables:
    """The expectation values of Pauli strings such as `["XI", "ZY"]`. Values have shape (L,)."""
    return PauliObservables(labels)
