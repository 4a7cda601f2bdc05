"""A process in its several forms. Its Choi matrix J has the input first: p = tr J (ρᵀ ⊗ E)."""

import numpy as np

from rhoscope.core.arrays import Array, dagger, from_spectrum, overlap

_POLISHES = 200


def blocks(choi: Array, inputs: int) -> Array:
    """Choi matrices with the axes (..., input, output, input, output)."""
    return choi.reshape(*choi.shape[:-2], inputs, -1, inputs, choi.shape[-1] // inputs)


def over_outputs(choi: Array, inputs: int) -> Array:
    """The partial trace that leaves the input."""
    return blocks(choi, inputs).trace(axis1=-3, axis2=-1)


def on_input(matrices: Array, outputs: int) -> Array:
    """M ⊗ I."""
    side = matrices.shape[-1] * outputs
    return (matrices[..., :, None, :, None] * np.eye(outputs)[:, None, :]).reshape(
        *matrices.shape[:-2], side, side
    )


def survivals(choi: Array, inputs: int) -> Array:
    """The chances that an input survives, from the least to the greatest."""
    return np.linalg.eigvalsh(over_outputs(choi, inputs))


def power(matrices: Array, exponent: float) -> Array:
    """A power of positive matrices."""
    values, vectors = np.linalg.eigh(matrices)
    return from_spectrum(np.maximum(values, 1e-30) ** exponent, vectors)


def with_survival(choi: Array, wanted: Array) -> Array:
    """The Choi matrices after the filter on their input that makes `over_outputs` equal `wanted`."""
    root = power(wanted, 0.5)
    inner = power(root @ over_outputs(choi, len(wanted)) @ root, -0.5)
    lens = on_input(root @ inner @ root, choi.shape[-1] // len(wanted))
    return lens @ choi @ lens


def as_vectors(operators: Array) -> Array:
    """|K⟩⟩ for operators of shape (..., output, input), whose projector is the Choi matrix of K."""
    return operators.mT.reshape(*operators.shape[:-2], -1)


def from_kraus(operators: Array) -> Array:
    vectors = as_vectors(operators)
    return vectors.T @ vectors.conj()


def to_kraus(choi: Array, inputs: int) -> Array:
    """Orthogonal Kraus operators, largest first, each with its largest element real."""
    values, vectors = np.linalg.eigh(choi)
    kept = (vectors * np.sqrt(np.abs(values))).T[values > 1e-14 * values[-1]][::-1]
    largest = np.take_along_axis(kept, np.abs(kept).round(6).argmax(axis=1)[:, None], axis=1)
    return (kept * np.abs(largest) / largest).reshape(len(kept), inputs, -1).mT


def unitarity(choi: Array, inputs: int) -> Array:
    """The share of a traceless input's squared length that the process keeps, on average."""
    split, outputs = blocks(choi, inputs), choi.shape[-1] // inputs
    of_input, of_output = over_outputs(choi, inputs), split.trace(axis1=-4, axis2=-2)
    whole = of_input.trace(axis1=-2, axis2=-1).real
    length = (
        overlap(choi, choi) - overlap(of_input, of_input) / outputs - overlap(of_output, of_output) / inputs
    )
    return (length + whole**2 / (inputs * outputs)) / (inputs**2 - 1)


def nearest_unitary(choi: Array, inputs: int) -> Array:
    """The unitaries, or isometries, of greatest fidelity, by ascent from the leading Kraus operators."""

    def polar(vectors: Array) -> Array:
        left, _, right = np.linalg.svd(vectors.reshape(len(vectors), inputs, -1).mT, full_matrices=False)
        return as_vectors(left @ right)

    stack = choi.reshape(-1, *choi.shape[-2:])
    values, vectors = np.linalg.eigh(stack)
    # Neither this shift nor momentum moves the peak, but a decohered process's is too flat without them.
    stack = stack - (values[:, :1, None] - 1e-9) * np.eye(stack.shape[-1])
    found = polar(vectors[..., -1])
    steps, active = np.zeros_like(found), np.arange(len(stack))
    for polish in range(_POLISHES):
        ahead = found[active] + polish / (polish + 3) * steps[active]
        moved = polar((stack[active] @ ahead[..., None])[..., 0])
        steps[active], found[active] = moved - found[active], moved
        if not len(active := active[np.abs(steps[active]).max(axis=1) > 1e-7]):
            break
    return found.reshape(*choi.shape[:-2], inputs, -1).mT


def generator(unitary: Array) -> Array:
    """The Hermitian H with U = exp(−iH), up to the phase that brings U nearest to the identity."""
    from scipy.linalg import schur

    triangle, vectors = schur(unitary * np.exp(-1j * np.angle(np.trace(unitary))), output="complex")
    return -(vectors * np.angle(triangle.diagonal())) @ dagger(vectors)
