"""Calibration counts, turned into one readout matrix a qubit."""

from collections.abc import Iterable, Sequence

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError, concerning
from rhoscope.data.count_dicts import check_bits, outcome_index


def tally_readout(
    records: Iterable[tuple[str, str, float]], bit_order: str = "rhoscope", bits: Sequence[int] | None = None
) -> Array:
    """Matrices a[measured, prepared] of shape (n, 2, 2), from (prepared, outcome, count) records.

    Each qubit is tallied over all records, whatever the others did, so any preparations will do that
    put every qubit in both 0 and 1. `bits` selects from outcomes, and from preparations as long as they.
    """
    records = list(records)
    if not records:
        raise DataError("the calibration has no counts")
    qubits = len(str(records[0][0]).replace(" ", "")) if bits is None else np.size(bits)
    bits = check_bits(bits, qubits)
    tally, every_qubit = np.zeros((qubits, 2, 2)), np.arange(qubits)

    def digits(key: str, selection: Sequence[int] | None) -> list[int]:
        return [int(bit) for bit in f"{outcome_index(key, qubits, bit_order, selection):0{qubits}b}"]

    for prepared, outcome, count in records:
        with concerning(f"prepared state {prepared!r:.40}"):
            selection = None if len(str(prepared).replace(" ", "")) == qubits else bits
            tally[every_qubit, digits(outcome, bits), digits(prepared, selection)] += count
    shots = tally.sum(axis=1, keepdims=True)
    if not shots.all():
        qubit, _, state = np.argwhere(shots == 0)[0]
        raise DataError(
            f"the calibration has no counts with qubit {qubit} prepared in {state}; "
            f"measure at least {'0' * qubits} and {'1' * qubits}"
        )
    return tally / shots


def readout_note(matrices: Array) -> str:
    """The error rates in words, first qubit first."""
    rates = ", ".join(f"{matrix[1, 0]:.2%}/{matrix[0, 1]:.2%}" for matrix in matrices)
    return f"readout errors are in the likelihood, P(1|0)/P(0|1) by qubit: {rates}"
