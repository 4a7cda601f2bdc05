"""Whatever a user calls an observable, turned into a checked matrix."""

from typing import Any

import numpy as np

from rhoscope.core.arrays import Array, dagger, frozen_array
from rhoscope.core.errors import OptionError
from rhoscope.measurements import Measurement, pauli_observables


def as_observable(observable: Any, measurement: Measurement) -> Array:
    """The Hermitian matrix. For a mode it may have more levels than the cutoff."""
    if isinstance(observable, str):
        observable = pauli_observables([observable]).operators()[0]
    elif type(observable).__module__.startswith("qiskit"):
        from qiskit.quantum_info import Operator

        observable = Operator(observable).reverse_qargs().data
    matrix = frozen_array(
        "observable", observable.full() if hasattr(observable, "full") else observable, complex
    )
    dim = measurement.dim
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
    if not square or not (len(matrix) == dim or (len(matrix) > dim and measurement.is_mode)):
        raise OptionError(f"the observable must be a {dim} × {dim} matrix, got shape {matrix.shape}")
    if np.abs(matrix - dagger(matrix)).max() > 1e-8 * np.abs(matrix).max():
        raise OptionError("the observable is not Hermitian; ask for its Hermitian and anti-Hermitian parts")
    return matrix
