"""The interface that every measurement implements, and all that the layers above see of one."""

import copy
import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import OptionError, UnsuitedError
from rhoscope.core.memory import require_memory
from rhoscope.measurements.capabilities import Capabilities
from rhoscope.states.space import (
    Cutoff,
    Dims,
    Space,
    are_alike,
    assumed_space,
    labelled_dims,
    mode_space,
    stated_space,
)

_RANK_TOLERANCE = 1e-9
# The operations that a singular value decomposition may take before the answer is "not known".
_AFFORDABLE_RANK_COST = 3e9


def hermitian_coordinates(matrices: Array) -> Array:
    """Each Hermitian matrix as d² reals, in which tr(AB) is the dot product."""
    return (matrices.real + matrices.imag).reshape(*matrices.shape[:-2], -1)


def from_hermitian_coordinates(coordinates: Array) -> Array:
    dim = math.isqrt(coordinates.shape[-1])
    square = coordinates.reshape(*coordinates.shape[:-1], dim, dim)
    half, matrices = square / 2, np.empty(square.shape, dtype=np.result_type(square, np.complex64))
    np.add(half, half.mT, out=matrices.real)
    np.subtract(half, half.mT, out=matrices.imag)
    return matrices


def _digestible(value: Any) -> bytes:
    if isinstance(value, np.ndarray):
        return repr(value.shape).encode() + value.tobytes()
    if isinstance(value, list):
        return b",".join(map(_digestible, value))
    return repr(getattr(value, "fingerprint", value)).encode()


class Condensed(NamedTuple):
    """A grid of outcomes, restated in the few combinations that depend on the state, or are constant.

    With equal weights, least squares on `measurement` is least squares on the grid.

    Attributes:
        down, across: Those combinations, as orthonormal columns along the grid's two axes.
    """

    measurement: "Measurement"
    down: Array
    across: Array

    def split(self, values: Array) -> tuple[Array, Array]:
        """Flattened outcomes (..., L) as those of `measurement`, and the squared norm of the rest."""
        grid = values.reshape(*values.shape[:-1], len(self.down), len(self.across))
        kept = self.down.T @ grid @ self.across
        rest = (grid - self.down @ kept @ self.across.T).reshape(values.shape)
        return kept.reshape(*values.shape[:-1], -1), np.vecdot(rest, rest)


class Measurement(Capabilities, ABC):
    """A linear map ρ ↦ (tr Eⱼρ)ⱼ for Hermitian operators Eⱼ.

    A subclass sets `dim` and `shape` and implements `forward` and `adjoint`. Both accept leading
    batch axes. Everything else has a default that is built on that pair.

    Attributes:
        dim: The dimension of the Hilbert space.
        shape: The shape of one data set.
        positive: Whether every Eⱼ is positive, so that its outcomes can be counted.
        sums_to_one: Whether the last axis lists all outcomes of one setting.
        is_mode: Whether its `space` is one bosonic mode, which has a cutoff in place of a dimension.
        is_map: Whether it is a phase-space map, whose scale and offset a lab may have got wrong.
        is_photon_counter: Whether it is one detector's clicks, which leave high photon numbers open.
        outcomes_are_bits: Whether an outcome's number, in binary, is one bit a qubit.
        has_fixed_dims: Whether it acts site by site, so that `with_dims` may only label its subsystems.
        has_calibration_noise: Whether it has `alternatives`.
        subject: What it measures: a "state" or a "process".
        input_dim: For a trace-preserving process, the dimension that goes in; 1 for a state.
        wave_plates: The plates that set it, if their angles are known.
        drawn_as: "map" or "histograms", if a table or a list would not show the data well.
    """

    dim: int
    shape: tuple[int, ...]
    positive: bool = True
    sums_to_one: bool = False
    is_mode: bool = False
    is_map: bool = False
    is_photon_counter: bool = False
    outcomes_are_bits: bool = False
    has_fixed_dims: bool = False
    has_calibration_noise: bool = False
    subject: str = "state"
    input_dim: int = 1
    drawn_as: str | None = None
    wave_plates: Any = None
    _given_space: Space | None = None
    _given_polarisation: bool = False

    @abstractmethod
    def forward(self, rho: Array) -> Array:
        """tr Eⱼρ: Hermitian (..., d, d) to real (..., *shape)."""

    @abstractmethod
    def adjoint(self, weights: Array) -> Array:
        """Σ wⱼEⱼ: real (..., *shape) to Hermitian (..., d, d)."""

    @property
    def size(self) -> int:
        """The number of outcomes."""
        return math.prod(self.shape)

    @property
    def dims(self) -> tuple[int, ...]:
        """The sizes of the subsystems."""
        return self.space.dims

    @property
    def space(self) -> Space:
        """The subsystems that it measures."""
        return self._given_space or self._own_space()

    def _own_space(self) -> Space:
        """What the measurement itself knows. A user's subclass says so through `is_mode` or `dims`."""
        if self.is_mode:
            return mode_space(self.dim)
        return assumed_space(self.dim) if type(self).dims is Measurement.dims else stated_space(self.dims)

    def with_dims(self, dims: Dims) -> Self:
        """The same measurement on stated subsystems: sizes such as (3, 3), or {"signal": 3, "idler": 3}."""
        space = stated_space(dims)
        if self.space.has_mode:
            raise OptionError(f"dims does not apply to {self.describe()}; a mode's size is its cutoff")
        if space.dim != self.dim:
            raise OptionError(
                f"the dims {space.dims} make dimension {space.dim}, but what was measured has dimension "
                f"{self.dim}"
            )
        if self.outcomes_are_bits and not space.is_qubits:
            raise OptionError(f"Pauli settings measure qubits, so the dims must all be 2, got {space.dims}")
        if self.has_fixed_dims and space.dims != self.dims:
            raise OptionError(f"the dims of {self.describe()} are {self.dims}, got {space.dims}")
        if space == self.space:
            return self
        changed = copy.copy(self)
        changed._given_space = space
        return changed

    @property
    def is_of_polarisation(self) -> bool:
        """Whether its qubits are the polarisations of photons, whose levels are called H and V."""
        return self._given_polarisation or self._shows_polarisation()

    def _shows_polarisation(self) -> bool:
        """What the measurement itself knows."""
        return self.wave_plates is not None

    def __repr__(self) -> str:
        return f"<{self.describe()}>"

    def describe(self) -> str:
        """A few words for summaries."""
        return f"{self.size} operators in dimension {self.dim}"

    def setting_name(self, index: int) -> str:
        """What a user calls the setting (or, where outcomes are measured one by one, the outcome)."""
        return f"number {index + 1}"

    def setting_names(self) -> list[str]:
        return [self.setting_name(index) for index in range(self.size // self.outcomes_a_setting)]

    @property
    def outcomes_a_setting(self) -> int:
        """How many outcomes are recorded together."""
        return self.shape[-1] if self.sums_to_one else 1

    @property
    def awaits_cutoff(self) -> bool:
        """Whether the data is still to choose the number of Fock levels."""
        return False

    def with_cutoff(self, cutoff: Cutoff) -> Self:
        """The same measurement on another number of levels, in all of its modes or in each."""
        raise UnsuitedError(f"a cutoff applies to optical data, not to {self.describe()}")

    @property
    def leaves(self) -> tuple["Measurement", ...]:
        """The factors of a product, with any that is a product itself taken apart. Others are their own."""
        return (self,)

    def with_leaves(self, leaves: Iterator["Measurement"]) -> "Measurement":
        """The same product of other `leaves`, of which it takes as many as it has."""
        return next(leaves)

    def leaf_outcomes(self, outcomes: Array) -> list[Array]:
        """For outcomes by their flat numbers, the same for each of `leaves`."""
        return [outcomes]

    def restricted(self, bases: Sequence[Array | None], decays: Sequence[float] = ()) -> "Measurement | None":
        """σ ↦ this map of VσV†, for V = ⊗ bases with None for the identity, if it has a cheaper form.

        Each mode that has a basis loses photons by its decay in between.
        """
        return None

    def as_real(self, numbers: Any) -> Any:
        """Values as it holds them, if it takes them as complex numbers too."""
        return numbers

    def condensed(self) -> Condensed | None:
        """A far smaller measurement that holds all that this one says, if there is one."""
        return None

    def without_readout_errors(self) -> "Measurement | None":
        """The same settings with a perfect readout, if the errors can be taken out."""
        return None

    def alternatives(self, rng: np.random.Generator) -> Sequence["Measurement"]:
        """Measurements that its calibration could as well have given, for all that its shots can tell."""
        return ()

    def pooled_by_pauli_setting(self, values: Array) -> tuple[tuple[str, ...], Array, Array]:
        """The S distinct settings in order, a stack's totals (B, S, d), and each total's exposure (S, d)."""
        raise UnsuitedError(f"Pauli settings, or products of H, V, D, A, R and L, unlike {self.describe()}")

    def arguments(self) -> dict[str, Any]:
        """The constructor's arguments, as arrays and plain values."""
        return {"matrices": self.operators()}

    @cached_property
    def fingerprint(self) -> str:
        """A digest that two measurements share when they are the same."""
        digest = hashlib.sha256(type(self).__name__.encode())
        for name, value in self.arguments().items():
            digest.update(name.encode() + _digestible(value))
        return digest.hexdigest()

    def operators(self) -> Array:
        """Every Eⱼ as a dense matrix, of shape (size, d, d)."""
        size, dim = self.size, self.dim
        require_memory(40 * size * dim**2, f"the {size} operators of dimension {dim}")
        blocks = np.array_split(np.arange(min(size, dim**2)), -(-min(size, dim**2) // 256))
        if size <= dim**2:
            units = (np.equal.outer(block, np.arange(size)).reshape(-1, *self.shape) for block in blocks)
            return np.concatenate([self.adjoint(unit.astype(float)) for unit in units])
        basis = (
            from_hermitian_coordinates(1.0 * np.equal.outer(block, np.arange(dim**2))) for block in blocks
        )
        design = np.concatenate([self.forward(matrices).reshape(-1, size) for matrices in basis])
        return from_hermitian_coordinates(design.T)

    @cached_property
    def bound(self) -> float:
        """No outcome of any state exceeds this in magnitude."""
        return float(np.abs(np.linalg.eigvalsh(self.operators())).max())

    def _spans_all_matrices(self, with_identity: bool) -> bool | None:
        unknowns = self.dim**2
        if self.size + with_identity < unknowns:
            return False
        if self.size * unknowns**2 > _AFFORDABLE_RANK_COST:
            return None
        design = hermitian_coordinates(self.operators())
        identity = with_identity * np.eye(self.dim).ravel() * np.abs(design).max()
        values = np.linalg.svd(np.vstack([design, identity]), compute_uv=False)
        return bool(values[-1] > _RANK_TOLERANCE * values[0])

    @cached_property
    def determines_every_state(self) -> bool | None:
        """Whether the operators and the identity span all matrices; None if that is too costly to find."""
        return self._spans_all_matrices(with_identity=True)

    @cached_property
    def determines_state_and_intensity(self) -> bool | None:
        """The same without the identity, as counts from a source of unknown brightness require."""
        return (
            self.determines_every_state if self.sums_to_one else self._spans_all_matrices(with_identity=False)
        )

    def with_even_inputs(self, scale: float) -> tuple["Measurement", Array]:
        """For a process: `scale` times this map after a lens W ⊗ I that evens out its inputs, and W."""
        raise NotImplementedError

    def reordered(self) -> "Measurement | None":
        """The same outcomes in an order that is faster to compute, if there is one; see `reorder`."""
        return None

    def reorder(self, values: Array) -> Array:
        """A stack of values, in the order of `reordered`."""
        return values


def on_levels(measurement: Measurement, cutoff: Cutoff) -> Measurement:
    """A mode's measurement at this cutoff. One without a mode has its own size, and stays as it is."""
    return measurement.with_cutoff(cutoff) if measurement.space.has_mode else measurement


def given_dims(measurement: Measurement) -> dict[str, int] | None:
    """What `with_dims` stated, and the constructor's arguments do not."""
    return None if measurement._given_space is None else labelled_dims(measurement._given_space)


def of_polarisation(measurement: Measurement) -> Measurement:
    """The same measurement, known to be of photons' polarisations."""
    if measurement.is_of_polarisation or not measurement.space.is_qubits:
        return measurement
    changed = copy.copy(measurement)
    changed._given_polarisation = True
    return changed


def given_polarisation(measurement: Measurement) -> bool:
    """Whether `of_polarisation` stated what the constructor's arguments do not."""
    return measurement._given_polarisation


def in_place_of(old: Measurement, new: Measurement) -> Measurement:
    """`new` on the subsystems of `old`, as far as it does not know better."""
    known, own = old.space, new.space
    if old.is_of_polarisation and new.subject == "state":
        new = of_polarisation(new)
    if known.is_assumed or known.has_mode or new._given_space or "process" in (old.subject, new.subject):
        return new
    agrees = (own.is_assumed and own.dim == known.dim) or are_alike(own, known)
    return new.with_dims(labelled_dims(known)) if agrees else new
