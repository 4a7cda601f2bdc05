"""Each qubit measured in X, Y or Z."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from numbers import Integral
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError, require_integer
from rhoscope.core.extras import has_numba
from rhoscope.core.memory import require_memory
from rhoscope.measurements import pauli_algebra as algebra
from rhoscope.measurements.base import Measurement
from rhoscope.measurements.capabilities import Kernel
from rhoscope.measurements.pauli_rotations import PauliRotations, setting_bras
from rhoscope.measurements.readout import (
    JointReadout,
    checked_readout,
    checked_shots,
    joint_blocks,
    readout_groups,
    redrawn,
)
from rhoscope.states.space import Space, qubit_space

# From (⟨I⟩, ⟨P⟩) to the probabilities of bits 0 and 1.
_TO_BITS = np.array([[1, 1], [1, -1]]) / 2
_BLOCK_ELEMENTS = 2**22
_CACHED_QUBITS = 8
FUSED_QUBITS = 7


class Pauli(Measurement):
    """Pauli settings; see `pauli`.

    A setting's 2ⁿ probabilities are a Walsh–Hadamard transform of the expectations of the 2ⁿ Pauli
    strings that it covers, so the cost follows the number of settings.
    """

    sums_to_one = outcomes_are_bits = True

    def __init__(
        self,
        settings: Sequence[str],
        readout: ArrayLike | None = None,
        readout_shots: ArrayLike | None = None,
    ) -> None:
        self.settings, self.codes = algebra.parse_strings(settings, "XYZ", "setting")
        self.qubits = len(self.settings[0])
        self.dim = 2**self.qubits
        self.shape = (len(self.settings), self.dim)
        self.readout = None if readout is None else checked_readout(readout, self.qubits)
        self.readout_shots = None if readout_shots is None else checked_shots(readout_shots, (self.qubits, 2))
        self.has_calibration_noise = self.readout is not None and self.readout_shots is not None
        self.to_bits = [_TO_BITS] * self.qubits if self.readout is None else list(self.readout @ _TO_BITS)
        self._forward_blocks = algebra.merged(self.to_bits, 4)

    def _own_space(self) -> Space:
        return qubit_space(self.qubits)

    def covered_strings(self, rows: Array | slice = slice(None)) -> Array:
        """The codes of the Pauli strings that these settings measure, of shape (settings, 2ⁿ)."""
        return self.codes[rows][:, None] & (3 * algebra.spread_bits(self.qubits))

    def _row_blocks(self) -> Iterator[slice]:
        step = max(1, _BLOCK_ELEMENTS // self.dim)
        return (slice(start, start + step) for start in range(0, self.shape[0], step))

    def _transformed(self, blocks: Sequence[Array], table: Array) -> Array:
        return algebra.apply_factors(blocks, table.reshape(-1, self.dim)).reshape(table.shape)

    def forward(self, rho: Array) -> Array:
        expectations = algebra.pauli_expectations(rho)
        table = np.empty((*rho.shape[:-2], *self.shape))
        for rows in self._row_blocks():
            covered = expectations.take(self.covered_strings(rows), axis=-1)
            table[..., rows, :] = self._transformed(self._forward_blocks, covered)
        return table

    def _by_string(self, table: Array, blocks: Sequence[Array] = (), weights: Array | None = None) -> Array:
        """Transform each setting's row of a stack, weight it, and add it onto the strings that it covers."""
        totals = np.zeros((len(table), self.dim**2))
        for rows in self._row_blocks():
            part = self._transformed(blocks, table[:, rows])
            part = part if weights is None else part * weights[:, rows]
            totals += algebra.sum_by_code(self.covered_strings(rows), part, self.dim**2)
        return totals

    def adjoint(self, weights: Array) -> Array:
        totals = self._by_string(
            weights.reshape(-1, *self.shape), [block.T for block in self._forward_blocks]
        )
        return algebra.pauli_sum(totals.reshape(*weights.shape[:-2], -1))

    @cached_property
    def _inverse_blocks(self) -> list[Array]:
        return [np.linalg.inv(block) for block in self._forward_blocks]

    def closed_form_inverse(self, values: Array, weights: Array) -> Array | None:
        if weights.shape[-1] > 1 and np.ptp(weights, axis=-1).any():
            return None
        weights = np.broadcast_to(weights[..., :1], values.shape)
        totals = self._by_string(values, self._inverse_blocks, weights)
        return algebra.state_from_averages(totals, self._by_string(weights))

    @cached_property
    def determines_every_state(self) -> bool:
        return len(set(self.settings)) == 3**self.qubits

    def pauli_strings(self, settings: Array | slice = slice(None)) -> Array:
        return np.unique(self.covered_strings(settings))

    def determined_by_settings(self, measured: Array) -> bool:
        return len(np.unique(self.codes[measured])) == 3**self.qubits

    def spanning_kets(self) -> Array:
        return np.concatenate([setting_bras(setting).conj() for setting in self.settings])

    def without_readout_errors(self) -> Measurement:
        return Pauli(self.settings)

    def readout_matrices(self) -> Array | None:
        return self.readout

    def alternatives(self, rng: np.random.Generator) -> list[Measurement]:
        if self.readout is None or self.readout_shots is None:
            return []
        return [Pauli(self.settings, each) for each in redrawn(self.readout, self.readout_shots, rng)]

    def factor_rotations(self) -> PauliRotations:
        return PauliRotations(self.codes, self.qubits, self.readout)

    def pooled_by_pauli_setting(self, values: Array) -> tuple[tuple[str, ...], Array, Array]:
        if (np.diff(self.codes) > 0).all():
            return self.settings, values, np.broadcast_to(1.0, self.shape)
        names, rows, repeats = np.unique(self.settings, return_inverse=True, return_counts=True)
        totals = np.zeros((len(values), len(names), self.dim))
        np.add.at(totals.swapaxes(0, 1), rows, values.swapaxes(0, 1))
        return tuple(names.tolist()), totals, np.broadcast_to(repeats[:, None], totals.shape[1:])

    def reordered(self) -> Measurement | None:
        worthwhile = 2 * self.shape[0] >= 3**self.qubits and len(set(self.settings)) == self.shape[0]
        return AllOutcomes(self.to_bits) if worthwhile else None

    @cached_property
    def setting_numbers(self) -> Array:
        """Each setting's place in the full list XX…X, XX…Y, … ZZ…Z."""
        digits = (self.codes[:, None] >> 2 * np.arange(self.qubits)) & 3
        return (digits - 1) @ 3 ** np.arange(self.qubits)

    def reorder(self, values: Array) -> Array:
        full = np.zeros((len(values), 3**self.qubits, self.dim))
        full[:, self.setting_numbers] = values
        split = full.reshape(-1, *[3] * self.qubits, *[2] * self.qubits)
        return split.transpose(algebra.interleaved_axes(self.qubits)).reshape(len(values), -1)

    def describe(self) -> str:
        count, qubits = self.shape[0], self.qubits
        words = f"{count} Pauli setting{'s' * (count > 1)} on {qubits} qubit{'s' * (qubits > 1)}"
        return words if self.readout is None else f"{words}, with readout matrices"

    def setting_name(self, index: int) -> str:
        return self.settings[index]

    def arguments(self) -> dict[str, Any]:
        shots = {} if self.readout_shots is None else {"readout_shots": self.readout_shots}
        return {"settings": self.settings, "readout": self.readout, **shots}


class AllOutcomes(algebra.KroneckerMap):
    """All 6ⁿ outcomes, ordered qubit by qubit, which makes the whole map one Kronecker product."""

    def __init__(self, to_bits: Sequence[Array]) -> None:
        # Rows X0, X1, Y0, Y1, Z0, Z1; columns ⟨I⟩, ⟨X⟩, ⟨Y⟩, ⟨Z⟩.
        blocks = np.zeros((len(to_bits), 3, 2, 4))
        for axis in range(3):
            blocks[:, axis][..., [0, axis + 1]] = to_bits
        super().__init__(list(blocks.reshape(-1, 6, 4)))
        self._to_bits = to_bits

    def fused_likelihood(self, counts: Array) -> Kernel | None:
        if len(self._to_bits) < FUSED_QUBITS or not has_numba():
            return None
        from rhoscope.measurements.pauli_kernel import PauliKernel

        return PauliKernel(counts, self._to_bits, algebra.merged(self.factors[-3:], 3)[0])


def all_settings(qubits: int) -> list[str]:
    """XX…X, XX…Y, … ZZ…Z."""
    require_memory(8 * 6 ** min(qubits, 1000), f"the counts of all Pauli settings on {qubits} qubits")
    return ["".join(letters) for letters in itertools.product("XYZ", repeat=qubits)]


@cache
def _ideal(qubits: int) -> Pauli:
    return Pauli(all_settings(qubits))


@overload
def pauli(settings: int | Sequence[str], readout: None = ..., *, readout_shots: None = ...) -> Pauli: ...
@overload
def pauli(
    settings: int | Sequence[str], readout: object, *, readout_shots: object = ...
) -> Pauli | JointReadout: ...
def pauli(
    settings: int | Sequence[str], readout: Any = None, *, readout_shots: Any = None
) -> Pauli | JointReadout:
    """Pauli settings. Counts have shape (settings, 2ⁿ); bit 0 is the +1 eigenstate.

    Args:
        settings: A number of qubits, for all 3ⁿ settings from XX…X to ZZ…Z, or a list such as `["XXZ"]`.
        readout: Matrices a[measured, prepared]: a 2 × 2 one a qubit, or one for all of them. For correlated
            errors, one joint matrix, a list of blocks in the qubits' order, or `{(0, 2): a, 1: b}`.
        readout_shots: The calibration shots behind each column of those matrices, as one number or in their
            arrangement. Their noise then enters the intervals.
    """
    if readout is None and readout_shots is not None:
        raise DataError("readout_shots needs readout")
    if isinstance(settings, Integral | int | float):
        qubits = require_integer("the number of qubits", settings)
        ideal = _ideal(qubits) if qubits <= _CACHED_QUBITS else Pauli(all_settings(qubits))
    else:
        ideal = Pauli(settings)
    if readout is None:
        return ideal
    if joint_blocks(readout, ideal.qubits) is None:
        return Pauli(ideal.settings, readout, readout_shots)
    return JointReadout(ideal, *readout_groups(readout, readout_shots, ideal.qubits))
