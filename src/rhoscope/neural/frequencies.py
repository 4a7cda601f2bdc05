"""Complete Pauli data as the 6ⁿ frequencies that `nne` and `cnn` read.

The order is qubit by qubit, first qubit slowest, with X0, X1, Y0, Y1, Z0, Z1 for each.
"""

from functools import cache

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.findings import Finding
from rhoscope.data import Data
from rhoscope.data.pauli_table import pooled
from rhoscope.measurements import pauli_algebra as algebra
from rhoscope.measurements.pauli_settings import all_settings

# One qubit's six probabilities from ⟨I⟩, ⟨X⟩, ⟨Y⟩ and ⟨Z⟩.
_OUTCOMES = np.hstack([np.ones((6, 1)), np.kron(np.eye(3), [[1], [-1]])]) / 2
# In the squared Hilbert–Schmidt distance, or in the population of any one state.
_TOLERATED_MISFIT = 0.05


def _others(data: Data) -> str:
    takers = "the method auto takes" if data.counts is None else "the methods auto and neural take"
    return f"{takers} such data"


@cache
def _blocks(qubits: int, inverse: bool) -> list[Array]:
    return algebra.merged([np.linalg.pinv(_OUTCOMES) if inverse else _OUTCOMES] * qubits)


def exact_frequencies(rho: Array) -> Array:
    """The probabilities of a stack of states: (B, d, d) to (B, 6ⁿ)."""
    qubits = rho.shape[-1].bit_length() - 1
    return algebra.apply_factors(_blocks(qubits, False), algebra.pauli_expectations(rho))


def mean_expectations(frequencies: Array, qubits: int) -> Array:
    """Each Pauli string's average over the settings that measure it: (B, 6ⁿ) to (B, 4ⁿ)."""
    return algebra.apply_factors(_blocks(qubits, True), frequencies)


@cache
def _table_places(qubits: int) -> Array:
    """Where each frequency stands in a flattened table of 3ⁿ settings by 2ⁿ outcomes."""
    table = np.arange(6**qubits).reshape(1, *[3] * qubits, *[2] * qubits)
    return table.transpose(algebra.interleaved_axes(qubits)).ravel()


def measured_qubits(data: Data, method: str, most: float = np.inf) -> int:
    """The number of qubits, once the measurement is of a kind and size that can be complete."""
    measurement = data.measurement
    pooled(data[:1], method, _others(data))
    qubits = len(measurement.dims)
    if measurement.size < 6**qubits:
        needed = f"{3**qubits} Pauli settings" if measurement.sums_to_one else f"{6**qubits} projectors"
        raise UnsuitedError(
            f"{method} needs all {needed}, and this is {measurement.describe()}; {_others(data)}"
        )
    if qubits > most:
        raise UnsuitedError(f"{method} serves up to {most} qubits, not {qubits}; {_others(data)}")
    return qubits


def pauli_frequencies(data: Data, method: str) -> Array:
    """The frequencies of a stack, of shape (B, 6ⁿ), with readout errors undone by their inverse matrices."""
    qubits = measured_qubits(data, method)
    if data.values is not None and np.isnan(data.values).any():
        raise UnsuitedError(f"{method} needs every outcome, and some values are missing (NaN); use auto")
    settings, table, exposures = pooled(data, method, _others(data))
    if len(settings) < 3**qubits or not exposures.all():
        whole = np.array(settings)[exposures.all(axis=1)]
        lacking = min(set(all_settings(qubits)).difference(whole))
        raise UnsuitedError(f"{method} needs every outcome of the setting {lacking}; {_others(data)}")
    table = table if data.measurement.sums_to_one else table / exposures
    totals = table @ np.ones(2**qubits)
    if totals.min() <= 0:
        empty = settings[totals.min(axis=0).argmin()]
        raise UnsuitedError(f"{method} needs counts in every setting, and {empty} has none; {_others(data)}")
    frequencies = (table / totals[..., None]).reshape(len(table), -1).take(_table_places(qubits), axis=1)
    if (readout := data.measurement.readout_matrices()) is not None:
        inverses = [np.kron(np.eye(3), np.linalg.inv(matrix)) for matrix in readout]
        return algebra.apply_factors(inverses, frequencies)
    return frequencies


def misfit_warnings(data: Data, expectations: Array, rho: Array) -> tuple[str, ...]:
    """A warning if an estimate misses its `mean_expectations` badly: one pass never checks its own fit."""
    dim = rho.shape[-1]
    qubits = dim.bit_length() - 1
    residuals = expectations - algebra.pauli_expectations(rho)
    # Shot noise alone leaves a squared Hilbert–Schmidt distance of at most 5ⁿ over the total count.
    noise = 0 if data.counts is None else 5**qubits / data.counts.reshape(len(data), -1).sum(axis=1)
    # It spreads over all directions, so a miss along one of them stands out much sooner.
    largest = np.abs(np.linalg.eigvalsh(algebra.pauli_sum(residuals) / dim)).max(axis=1)
    is_near = np.vecdot(residuals, residuals) / dim <= _TOLERATED_MISFIT + 3 * noise
    if (is_near & (largest <= _TOLERATED_MISFIT + 2 * np.sqrt(noise / dim))).all():
        return ()
    message = (
        "The network's estimate is far from the data (in a stack, for at least one data set). It learned "
        "from exact data of random states, so few shots or an unlike state mislead it; "
        f"{_others(data)}."
    )
    return (Finding("outside-prior", message, "--method auto"),)
