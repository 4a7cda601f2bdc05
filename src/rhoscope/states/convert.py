"""Whatever a user calls a state, turned into a checked array."""

import math
import os
from typing import Any, TypeAlias

import numpy as np

from rhoscope.core.arrays import Array, dagger, frozen_array, trace, unit_trace
from rhoscope.core.errors import StateError
from rhoscope.core.memory import require_memory
from rhoscope.states.named import is_optical_name, named, optical_spellings

# A ket, a density matrix, a QuTiP or Qiskit object, a name, or the path of a .npy file.
StateLike: TypeAlias = Any

# Loose enough for a matrix copied from a paper at three decimals.
_ROUNDING = 5e-3


def default_dims(dim: int) -> tuple[int, ...]:
    """The subsystems that a dimension implies: qubits for a power of two, otherwise one qudit."""
    return (2,) * (dim.bit_length() - 1) if dim > 1 and not dim & (dim - 1) else (dim,)


def projector(kets: Array) -> Array:
    """|ψ⟩⟨ψ| for each ket along the last axis."""
    require_memory(16 * kets.size * kets.shape[-1], f"a density matrix of dimension {kets.shape[-1]}")
    return kets[..., :, None] * kets[..., None, :].conj()


def is_pure(state: Array) -> bool:
    """Whether a checked state is a ket, or the projector onto one."""
    return state.ndim == 1 or bool(np.vdot(state, state).real > 1 - 1e-9)


def _load(path: str) -> Array:
    try:
        # Mapping the file checks its header against its size before anything is allocated.
        return np.load(path, allow_pickle=False, mmap_mode="r")
    except OSError as error:
        raise StateError(f"{path}: {error.strerror or error}") from None
    except (ValueError, EOFError):
        raise StateError(f"{path}: not a .npy file of numbers") from None


def _unwrapped(state: StateLike, dim: int | None) -> object:
    if isinstance(state, os.PathLike) or (isinstance(state, str) and state.lower().endswith(".npy")):
        return _load(os.fspath(state))
    if isinstance(state, str):
        return named(state, dim)
    packages = {kind.__module__.partition(".")[0] for kind in type(state).__mro__}
    if "qutip" in packages:
        return (state.dag() if state.isbra else state).full()
    if "qiskit" in packages:
        from qiskit.quantum_info import DensityMatrix, Statevector

        # Qiskit's qubit 0 is its last Kronecker factor, and is our first.
        return (state if isinstance(state, DensityMatrix) else Statevector(state)).reverse_qargs().data
    return getattr(state, "rho", state)


def _checked_matrices(matrices: Array, name: str) -> Array:
    if np.abs(matrices - dagger(matrices)).max() > _ROUNDING:
        raise StateError(f"the {name} is not Hermitian, so it is not a density matrix")
    traces = np.ravel(trace(matrices))
    if np.abs(traces - 1).max() > 4 * _ROUNDING:
        raise StateError(f"the {name} has trace {traces[np.abs(traces - 1).argmax()]:.4g}; expected 1")
    matrices = unit_trace(matrices + dagger(matrices))
    try:
        np.linalg.cholesky(matrices + _ROUNDING * np.eye(matrices.shape[-1]))
    except np.linalg.LinAlgError:
        lowest = np.linalg.eigvalsh(matrices).min()
        raise StateError(f"the {name} has the negative eigenvalue {lowest:.3g}") from None
    return matrices


def _size_in_words(dim: int) -> str:
    dims = default_dims(dim)
    return f"dimension {dim}" + (f" ({len(dims)} qubit{'s' * (len(dims) > 1)})" if dims[0] == 2 else "")


def as_state(
    state: StateLike, dim: int | None = None, *, name: str = "state", sized_by: str = "the data has"
) -> Array:
    """A normalised ket of shape (d,), or density matrices of shape (..., d, d), whichever was given."""
    array = frozen_array(name, _unwrapped(state, dim), complex)
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim == 0 or array.size < 2 or (array.ndim > 1 and array.shape[-1] != array.shape[-2]):
        raise StateError(f"the {name} must be a ket or a square density matrix, got shape {array.shape}")
    if dim is not None and array.shape[-1] != dim:
        label = f"{name} {state!r}" if isinstance(state, str) else name
        raise StateError(
            f"the {label} has {_size_in_words(array.shape[-1])}, but {sized_by} {_size_in_words(dim)}"
        )
    if array.ndim > 1:
        return _checked_matrices(array, name)
    if not array.any():
        raise StateError(f"the {name} is the zero vector")
    return array / np.linalg.norm(array)


def as_optical_state(state: StateLike, *, name: str = "state") -> Array:
    """`as_state` for one mode, where a state keeps its own number of levels."""
    if isinstance(state, str) and state.strip().isdigit():
        raise StateError(
            f"the {name} {state!r} names qubits, but the data is of one mode; try fock:{int(state)}"
        )
    if isinstance(state, str) and not state.lower().endswith(".npy") and not is_optical_name(state):
        raise StateError(
            f"the {name} {state!r} is no state of one mode; use {optical_spellings()} or a .npy file"
        )
    return as_state(state, name=name)


def as_density_matrix(
    state: StateLike, dim: int | None = None, dims: tuple[int, ...] | None = None, *, name: str = "state"
) -> Array:
    """The density matrix of a ket, a matrix, a QuTiP or Qiskit object, a name or a .npy file.

    `dim`, or the subsystem sizes `dims`, sizes a name and checks everything else.
    """
    array = as_state(state, math.prod(dims) if dims else dim, name=name)
    return projector(array) if array.ndim == 1 else array


def as_ket(state: StateLike, dim: int | None = None, *, name: str = "state") -> Array:
    """The ket of a pure state, however it is given. A mixed state is an error."""
    array = as_state(state, dim, name=name)
    if array.ndim == 1:
        return array
    if array.ndim > 2:
        raise StateError(f"the {name} must be one state, got a stack of shape {array.shape}")
    values, vectors = np.linalg.eigh(array)
    if values[-1] < 1 - 1e-3:
        raise StateError(f"the {name} must be a pure state, but it is mixed (purity {values @ values:.4f})")
    return vectors[:, -1]
