"""Operators that a calibration found, with what it leaves uncertain about them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import DataError
from rhoscope.measurements.base import Measurement
from rhoscope.measurements.matrices import DenseMap, Operators
from rhoscope.measurements.pauli_algebra import KroneckerMap, pauli_expectations, sum_by_code
from rhoscope.measurements.pauli_settings import Pauli
from rhoscope.states.qubits import basis_bits
from rhoscope.states.space import Space, qubit_space


class Learned(Operators):
    """Operators with their settings' `names`. `errors` holds typical errors of them, along a first axis."""

    has_calibration_noise = True

    def __init__(self, matrices: ArrayLike, errors: ArrayLike, names: Sequence[str]) -> None:
        super().__init__(matrices)
        self.errors, self.names = frozen_array("errors", errors, complex), tuple(names)
        if self.errors.shape[1:] != (*self.shape, self.dim, self.dim):
            raise DataError(f"errors of shape {self.errors.shape} do not belong to {self.describe()}")

    def alternatives(self, rng: np.random.Generator) -> list[Measurement]:
        matrices = self.operators().reshape(self.errors.shape[1:])
        return [DenseMap(matrices + sign * error) for error in self.errors for sign in (1, -1)]

    def describe(self) -> str:
        return f"{self.size} calibrated operators in dimension {self.dim}"

    def setting_name(self, index: int) -> str:
        return self.names[index] if index < len(self.names) else super().setting_name(index)

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"errors": self.errors, "names": self.names}


class LearnedByQubit(Measurement):
    """Pauli settings, named in `names`, as each qubit's own calibrated detector really makes them.

    `matrices` has the axes (qubit, letter, bit, 2, 2), and `errors` one more in front.
    """

    sums_to_one = has_calibration_noise = True

    def __init__(self, matrices: ArrayLike, errors: ArrayLike, names: Sequence[str]) -> None:
        self._ideal, self.names = Pauli(names), tuple(names)
        self.matrices, self.errors = (
            frozen_array("operators", matrices, complex),
            frozen_array("errors", errors, complex),
        )
        if {self.matrices.shape, self.errors.shape[1:]} != {(self._ideal.qubits, 3, 2, 2, 2)}:
            raise DataError(
                f"operators of shape {self.matrices.shape} are not those of {self._ideal.describe()}"
            )
        self.dim, self.shape = self._ideal.dim, self._ideal.shape
        self._all = KroneckerMap(list(pauli_expectations(self.matrices).reshape(-1, 6, 4) / 2))

    def _own_space(self) -> Space:
        return qubit_space(self._ideal.qubits)

    @cached_property
    def _places(self) -> Array:
        letters = np.array([["XYZ".index(letter) for letter in name] for name in self._ideal.settings])
        powers = 6 ** np.arange(self._ideal.qubits)[::-1]
        return (2 * letters @ powers)[:, None] + basis_bits(self._ideal.qubits) @ powers

    def forward(self, rho: Array) -> Array:
        return self._all.forward(rho).take(self._places, axis=-1)

    def adjoint(self, weights: Array) -> Array:
        totals = sum_by_code(self._places, weights.reshape(-1, self.size), self._all.size)
        return self._all.adjoint(totals.reshape(*weights.shape[:-2], -1))

    @property
    def determines_every_state(self) -> bool:
        return self.determined_by_settings(np.ones(len(self.names), dtype=bool))

    def determined_by_settings(self, measured: Array) -> bool:
        is_sharp = all(np.linalg.matrix_rank(factor, 1e-6) == 4 for factor in self._all.factors)
        return is_sharp and self._ideal.determined_by_settings(measured)

    def alternatives(self, rng: np.random.Generator) -> list[Measurement]:
        moved = (self.matrices + sign * error for error in self.errors for sign in (1, -1))
        return [LearnedByQubit(each, self.errors[:0], self.names) for each in moved]

    def describe(self) -> str:
        return f"{self._ideal.describe()}, calibrated qubit by qubit"

    def setting_name(self, index: int) -> str:
        return self.names[index]

    def arguments(self) -> dict[str, Any]:
        return {"matrices": self.matrices, "errors": self.errors, "names": self.names}
