"""Whatever a user calls a state, turned into a checked array."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from rhoscope.core.arrays import Array, dagger, frozen_array, trace, unit_trace
from rhoscope.core.decoding import decoded
from rhoscope.core.errors import InputError, StateError, concerning
from rhoscope.core.memory import require_memory
from rhoscope.states.circuits import as_written
from rhoscope.states.foreign_circuits import cirq_ket, is_cirq_circuit, with_qasm_read
from rhoscope.states.named import is_optical_name, named, optical_spellings
from rhoscope.states.rounding import pure_within_rounding
from rhoscope.states.typed import bare_sum, complex_rows, is_typed, typed_state

# A ket, a density matrix, a QuTiP, Qiskit or Cirq object, a name, typed amplitudes, OpenQASM, or a file.
StateLike: TypeAlias = Any

# Loose enough for a matrix copied from a paper at three decimals.
_ROUNDING = 5e-3
_TEXT_FILES = (".txt", ".csv", ".tsv", ".dat")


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


def is_file(state: StateLike) -> bool:
    return isinstance(state, os.PathLike) or (
        isinstance(state, str) and state.lower().endswith((".npy", *_TEXT_FILES))
    )


def _load(path: str) -> Array:
    try:
        if path.lower().endswith(_TEXT_FILES):
            require_memory(30 * Path(path).stat().st_size, f"reading {path}")
            with concerning(path):
                return complex_rows(decoded(Path(path).read_bytes()))
        # Mapping the file checks its header against its size before anything is allocated.
        return np.load(path, allow_pickle=False, mmap_mode="r")
    except OSError as error:
        raise StateError(f"{path}: {error.strerror or error}") from None
    except InputError:
        raise
    except (ValueError, EOFError):
        raise StateError(f"{path}: not a .npy file of numbers") from None


def _require_one_state(circuit: Any) -> None:
    """Qiskit would draw one random outcome of a reset."""
    used: set[object] = set()
    for step in circuit.data:
        if step.name == "measure" or (step.name == "reset" and used.intersection(step.qubits)):
            raise StateError(f"the circuit has a {step.name} midway, so it prepares no single state")
        used.update(step.qubits if step.name not in ("barrier", "reset") else ())


def _without_ancillas(ket: Array, qubits: int) -> Array:
    """The state of the first qubits. It is a ket if the others are back in 0, as routing leaves them."""
    columns = ket.reshape(2**qubits, -1)
    return columns[:, 0] if np.linalg.norm(columns[:, 1:]) < 1e-6 else projector(columns.T).sum(axis=0)


def _from_qiskit(state: Any) -> Array:
    from qiskit import QiskitError, QuantumCircuit
    from qiskit.quantum_info import Clifford, DensityMatrix, StabilizerState, Statevector

    if isinstance(state, StabilizerState | Clifford):
        state = (state.clifford if isinstance(state, StabilizerState) else state).to_circuit()
    own_qubits = None
    if isinstance(state, QuantumCircuit):
        state = state.remove_final_measurements(inplace=False)
        _require_one_state(state)
        state, own_qubits = as_written(state)
    qubits = getattr(state, "num_qubits", None) or 0
    require_memory(48 * 2**qubits, f"a ket of {qubits} qubits")
    try:
        # Qiskit's qubit 0 is its last Kronecker factor, and is our first.
        array = (state if isinstance(state, DensityMatrix) else Statevector(state)).reverse_qargs().data
    except (QiskitError, TypeError) as error:
        raise StateError(f"this {type(state).__name__} gives no state: {error}") from None
    return array if own_qubits is None else _without_ancillas(array, own_qubits)


def unwrapped(state: StateLike, dim: int | None, dims: Sequence[int] = ()) -> object:
    state = with_qasm_read(state)
    if is_file(state):
        return _load(os.fspath(state))
    if is_cirq_circuit(state):
        return cirq_ket(state)
    if isinstance(state, str):
        state = bare_sum(state, dim) or state
        return typed_state(state, dim, dims) if is_typed(state) else named(state, dim)
    packages = {kind.__module__.partition(".")[0] for kind in type(state).__mro__}
    if "qutip" in packages:
        return (state.dag() if state.isbra else state).full()
    if "qiskit" in packages:
        return _from_qiskit(state)
    return getattr(state, "rho", state)


def _purified(matrices: Array) -> Array:
    """The same array, unless one of the matrices is a rounded pure state."""
    flat = matrices.reshape(-1, *matrices.shape[-2:])
    # A look at two entries spares computed states the full test.
    parts = flat[:, 0, :2].real
    rounded = (np.abs(parts - parts.round(9)) <= 1e-15) | (parts == parts.astype(np.float32))
    rounded |= np.abs(parts) < 1e-3
    kets = {
        at: ket
        for at in np.flatnonzero(rounded.all(axis=1))
        if (ket := pure_within_rounding(flat[at])) is not None
    }
    if not kets:
        return matrices
    flat = flat.copy()
    flat[list(kets)] = projector(np.array(list(kets.values())))
    return flat.reshape(matrices.shape)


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
    state: StateLike,
    dim: int | None = None,
    *,
    dims: Sequence[int] = (),
    name: str = "state",
    sized_by: str = "the data has",
) -> Array:
    """A normalised ket of shape (d,), or density matrices of shape (..., d, d), whichever was given.

    `dims` are the stated subsystems that make up `dim`, which say what the digits of a typed ket mean.
    """
    array = frozen_array(name, unwrapped(state, dim, dims), complex)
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
        return _checked_matrices(_purified(array), name)
    if not array.any():
        raise StateError(f"the {name} is the zero vector")
    return array / np.linalg.norm(array)


def reading_notes(
    state: StateLike, dim: int | None = None, *, dims: Sequence[int] = (), name: str = "target"
) -> tuple[str, ...]:
    """What `as_state` changes about a state that it accepts, in words. For a mode, leave `dim` out."""
    state = with_qasm_read(state)
    if isinstance(state, str) and not is_file(state):
        if not is_typed(state) or bare_sum(state, dim):
            return ()
        state = typed_state(state, dim, dims, mode=dim is None)
    array = frozen_array(name, unwrapped(state, dim), complex).squeeze()
    if array.ndim > 1 and _purified(array) is not array:
        return (f"the {name} is pure within its rounding, and is read as pure",)
    if array.ndim == 1 and abs((norm := np.linalg.norm(array)) - 1) > 2 * _ROUNDING:
        return (f"the {name} has the norm {norm:.4g}, and is normalised",)
    if getattr(state, "num_clbits", 0) and "measure" in state.count_ops():
        return (f"the {name} is the circuit's state before its final measurements",)
    return ()


def as_optical_state(state: StateLike, *, name: str = "state") -> Array:
    """`as_state` for one mode, where a state keeps its own number of levels."""
    space = getattr(getattr(state, "data", None), "space", None) if hasattr(state, "rho") else None
    if space is not None and space.has_mode and not space.is_one_mode:
        raise StateError(
            f"the {name} is of {space}; take one mode of it with result.reduced({space.modes[0]})"
        )
    if isinstance(state, str) and state.strip().isdigit():
        raise StateError(
            f"the {name} {state!r} names qubits, but the data is of one mode; try fock:{int(state)}"
        )
    if isinstance(state, str) and not is_file(state) and is_typed(state):
        amplitudes = typed_state(state, None, mode=True)
        levels = max(2, np.flatnonzero(amplitudes).max(initial=0) + 1)
        state = amplitudes[:levels] if "|" in state else amplitudes
    elif isinstance(state, str) and not is_file(state) and not is_optical_name(state):
        raise StateError(
            f"the {name} {state!r} is no state of one mode; use {optical_spellings()}, |0> + i|2> or a file"
        )
    return as_state(state, name=name)


def as_density_matrix(
    state: StateLike, dim: int | None = None, dims: tuple[int, ...] | None = None, *, name: str = "state"
) -> Array:
    """The density matrix of a ket, a matrix, a QuTiP or Qiskit object, a name or a .npy file.

    `dim`, or the subsystem sizes `dims`, sizes a name and checks everything else.
    """
    array = as_state(state, math.prod(dims) if dims else dim, dims=dims or (), name=name)
    return projector(array) if array.ndim == 1 else array


def as_ket(
    state: StateLike, dim: int | None = None, *, dims: Sequence[int] = (), name: str = "state"
) -> Array:
    """The ket of a pure state, however it is given. A mixed state is an error."""
    array = as_state(state, dim, dims=dims, name=name)
    if array.ndim == 1:
        return array
    if array.ndim > 2:
        raise StateError(f"the {name} must be one state, got a stack of shape {array.shape}")
    values, vectors = np.linalg.eigh(array)
    if values[-1] < 1 - 1e-3:
        raise StateError(f"the {name} must be a pure state, but it is mixed (purity {values @ values:.4f})")
    return vectors[:, -1]
