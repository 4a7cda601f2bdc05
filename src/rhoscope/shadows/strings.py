"""All 4ᵏ Pauli strings on a few qubits at once, from shots in Pauli bases."""

from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.measurements.pauli_algebra import apply_factors
from rhoscope.shadows.table import ShotTable


class StringSums:
    """By each string's code: the `shots` that measured it, and their parities' `totals` and `squares`."""

    def __init__(self, table: ShotTable, qubits: Sequence[int]) -> None:
        assert table.bases is not None
        self._values = table.values[list(qubits)]
        bases, bits = np.zeros(len(table.sizes), dtype=np.int32), np.zeros(len(table.bits), dtype=np.int32)
        for qubit in qubits:
            bases, bits = 6 * bases + table.bases[:, qubit], 6 * bits + table.bits[:, qubit]
        self._cells = 2 * bases[table.settings] + bits
        counts = np.bincount(self._cells, minlength=6 ** len(qubits)).astype(float)[None]
        self.shots, self.totals, self.squares = (
            apply_factors(self._blocks(power), counts)[0] for power in range(3)
        )

    def _blocks(self, power: int) -> list[Array]:
        """From a qubit's six outcomes to I, X, Y and Z."""
        return [np.vstack([np.ones(6), np.kron(np.eye(3), values**power)]) for values in self._values]

    def residuals(self, weights: Array, means: Array) -> Array:
        """For each shot, Σ weight × (parity − mean) over the strings that it measured."""
        parities = apply_factors([block.T for block in self._blocks(1)], weights[None])
        centres = apply_factors([block.T for block in self._blocks(0)], (weights * means)[None])
        return (parities - centres)[0, self._cells]
