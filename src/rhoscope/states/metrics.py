"""Figures of merit. Each takes a ket (d,), a density matrix (d, d) or a stack (..., d, d).

A single state gives a float and a stack gives an array. Names and QuTiP or Qiskit objects work too.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array, dagger, overlap
from rhoscope.core.errors import UnsuitedError
from rhoscope.states.convert import StateLike, as_density_matrix, as_state, projector
from rhoscope.states.qubits import PAULI_MATRICES
from rhoscope.states.space import Space, assumed_space, at_dimension, is_joint, state_on, stated_dims

_SPIN_FLIP = np.kron(PAULI_MATRICES[2], PAULI_MATRICES[2]).real


def _unboxed(values: Array) -> Any:
    return float(values) if np.ndim(values) == 0 else values


def _own_space(state: StateLike) -> Space | None:
    """A result knows its subsystems, which a matrix does not."""
    return getattr(getattr(state, "data", None), "space", None) if hasattr(state, "rho") else None


def _pair(a: StateLike, b: StateLike) -> tuple[Array, Array]:
    if isinstance(a, str) and not isinstance(b, str):
        a, b = b, a
    first, space = as_state(a), _own_space(a)
    if space and is_joint(space):
        second = state_on(space, b, "target")
        return at_dimension(space, first, second.shape[-1]), second
    return first, as_state(b, first.shape[-1], dims=stated_dims(space) if space else (), name="target")


def square_root_factor(rho: Array) -> Array:
    """T with TT† = rho. Eigenvalues at rounding level become zero, as their roots would not be small."""
    values, vectors = np.linalg.eigh(rho)
    floor = 4 * np.finfo(float).eps * math.sqrt(rho.shape[-1]) * values[..., -1:]
    return vectors * np.sqrt(np.where(values > floor, values, 0))[..., None, :]


def fidelity(a: StateLike, b: StateLike) -> Any:
    """The squared fidelity (tr √(√ρ σ √ρ))², from 0 to 1."""
    return unchecked_fidelity(*_pair(a, b))


def unchecked_fidelity(a: Array, b: Array) -> Any:
    """`fidelity` of arrays that are known to be states, which spares large ones a factorisation."""
    a, b = sorted((a, b), key=np.ndim)
    if a.ndim == 1:
        value = np.abs(np.vdot(a, b)) ** 2 if b.ndim == 1 else ((b @ a) @ a.conj()).real
    else:
        product = dagger(square_root_factor(a)) @ square_root_factor(b)
        value = np.linalg.svd(product, compute_uv=False).sum(-1) ** 2
    return _unboxed(np.clip(value, 0, 1))


def root_fidelity(a: StateLike, b: StateLike) -> Any:
    """tr √(√ρ σ √ρ), the form that QuTiP and some papers call fidelity."""
    return _unboxed(np.sqrt(fidelity(a, b)))


def trace_distance(a: StateLike, b: StateLike) -> Any:
    """Half the trace norm of the difference, from 0 to 1."""
    a, b = (projector(state) if state.ndim == 1 else state for state in _pair(a, b))
    return _unboxed(np.minimum(np.abs(np.linalg.eigvalsh(a - b)).sum(-1) / 2, 1))


def purity(state: StateLike) -> Any:
    """tr ρ²."""
    rho = as_density_matrix(state)
    return _unboxed(np.minimum(overlap(rho, rho), 1))


def spectrum(rho: Array, rank: int | None = None) -> Array:
    """One state's eigenvalues, largest first. Knowing its highest possible rank saves most of the work."""
    dim = len(rho)
    if rank is not None and 4 * rank < dim:
        span = np.linalg.qr(rho @ np.random.default_rng(0).standard_normal((dim, rank + 2)))[0]
        rho = dagger(span) @ rho @ span
    return np.concatenate([np.maximum(np.linalg.eigvalsh(rho)[::-1], 0), np.zeros(dim - len(rho))])


def spectrum_entropy(eigenvalues: Array) -> Array:
    """The Shannon entropy, in bits, along the last axis."""
    values = np.clip(eigenvalues, 0, 1)
    return np.abs((values * np.log2(np.where(values > 0, values, 1))).sum(-1))


def entropy(state: StateLike) -> Any:
    """The von Neumann entropy, in bits."""
    return _unboxed(spectrum_entropy(np.linalg.eigvalsh(as_density_matrix(state))))


def concurrence(state: StateLike) -> Any:
    """The concurrence of two qubits (Wootters, PRL 80, 2245)."""
    return _unboxed(np.clip(signed_concurrence(state), 0, 1))


def signed_concurrence(state: StateLike) -> Array:
    """λ₁ − λ₂ − λ₃ − λ₄, which goes on below zero as a state moves deeper among the separable ones."""
    rho = as_density_matrix(state)
    if rho.shape[-1] != 4:
        raise UnsuitedError(f"concurrence needs two qubits, got dimension {rho.shape[-1]}; try negativity")
    factor = square_root_factor(rho)
    roots = np.linalg.svd(factor.swapaxes(-1, -2) @ _SPIN_FLIP @ factor, compute_uv=False)
    return 2 * roots[..., 0] - roots.sum(-1)


def _split(state: StateLike, part: int | Sequence[int], dims: Sequence[int] | None) -> Array:
    """The state with the axes (..., part, rest, part, rest)."""
    rho = as_density_matrix(state, dims=tuple(dims) if dims else None)
    if not dims:
        space = _own_space(state) or assumed_space(rho.shape[-1])
        if space.is_assumed and not space.is_qubits:
            raise UnsuitedError(
                f"dimension {space.dim} is not that of qubits; give the sizes of the subsystems as dims"
            )
        dims = space.dims
    chosen = np.atleast_1d(part).tolist()
    if not chosen or len(set(chosen)) < len(chosen) or not set(chosen) <= set(range(len(dims))):
        raise UnsuitedError(f"expected distinct subsystems from 0 to {len(dims) - 1}, got {part!r}")
    order = chosen + [index for index in range(len(dims)) if index not in chosen]
    axes = [0, *(1 + index for index in order), *(1 + len(dims) + index for index in order)]
    size = math.prod(dims[index] for index in chosen)
    halves = (size, rho.shape[-1] // size)
    return rho.reshape(-1, *dims, *dims).transpose(axes).reshape(*rho.shape[:-2], *halves, *halves)


def partial_trace(state: StateLike, keep: int | Sequence[int], *, dims: Sequence[int] | None = None) -> Array:
    """The state of the subsystems `keep`, in that order.

    `dims` gives their sizes. The default is a result's own subsystems, and otherwise qubits.
    """
    return np.einsum("...arbr->...ab", _split(state, keep, dims))


def bloch_coordinates(state: StateLike, qubit: int, dims: Sequence[int] | None = None) -> Array:
    """⟨X⟩, ⟨Y⟩ and ⟨Z⟩ of one qubit."""
    return np.einsum("aij,ji->a", PAULI_MATRICES[1:], partial_trace(state, qubit, dims=dims)).real


def negativity(state: StateLike, part: int | Sequence[int] = 0, *, dims: Sequence[int] | None = None) -> Any:
    """(‖ρ^Γ‖₁ − 1)/2 between the subsystems `part` and the rest; 0.5 for a Bell state.

    `dims` is as for `partial_trace`.
    """
    return _unboxed(np.maximum(signed_negativity(state, part, dims), 0) + 0.0)


def signed_negativity(state: StateLike, part: int | Sequence[int], dims: Sequence[int] | None) -> Array:
    """The negativity or, where the partial transpose is positive, minus its least eigenvalue."""
    split = _split(state, part, dims)
    if split.shape[-1] == 1:
        raise UnsuitedError(
            f"negativity needs subsystems on both sides of a cut, and the part {part!r} is the whole state"
        )
    dim = split.shape[-1] * split.shape[-2]
    values = np.linalg.eigvalsh(split.swapaxes(-4, -2).reshape(*split.shape[:-4], dim, dim))
    return -np.minimum(values, 0).sum(-1) - np.maximum(values[..., 0], 0)


def parameter_count(dim: int, rank: int) -> int:
    """The real numbers that describe a state of this rank."""
    return 2 * dim * rank - rank**2 - 1
