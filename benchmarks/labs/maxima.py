"""The true values of the maximised figures, by alternating exact steps, unlike the package's searches."""

import numpy as np

from .physics import pauli

_STARTS, _FIRST_SWEEPS, _KEPT, _MOST_SWEEPS = 40, 15, 4, 300


def chsh(rho):
    """Horodecki's formula."""
    correlations = np.array([[np.trace(rho @ pauli(a + b)).real for b in "XYZ"] for a in "XYZ"])
    return 2 * np.sqrt(np.linalg.eigvalsh(correlations.T @ correlations)[1:].sum())


def _best_turn(pull, up_to):
    """The U with the greatest Re tr U†M."""
    if up_to == "phases":
        return np.exp(1j * np.angle(pull.diagonal(0, 1, 2)))[:, None] * np.eye(pull.shape[-1])
    left, _, right = np.linalg.svd(pull)
    return left @ right


def fidelity_up_to(up_to, rho, target, dims):
    """The fidelity is convex in the turned ket, so the turn that is best for its tangent never lowers it."""
    rng, count = np.random.default_rng(1), _STARTS
    kets = np.tile(target.astype(complex), (count, 1))
    # Without its white noise the state has the same peaks, and the steps are longer.
    shifted, before = rho - np.linalg.eigvalsh(rho)[0] * np.eye(len(rho)), -1
    for sweep in range(_MOST_SWEEPS):
        for site, size in enumerate(dims):
            shape = len(kets), int(np.prod(dims[:site])), size, -1
            if sweep:
                pull = np.einsum(
                    "sair,sajr->sij", (kets @ shifted.T).reshape(shape), kets.conj().reshape(shape)
                )
            else:
                pull = rng.normal(size=(count, size, size, 2)) @ [1, 1j]
            kets = (_best_turn(pull, up_to)[:, None] @ kets.reshape(shape)).reshape(len(kets), -1)
        heights = np.vecdot(kets, kets @ rho.T).real
        if sweep == _FIRST_SWEEPS:
            kets = kets[np.argsort(-heights)[:_KEPT]]
        if sweep > _FIRST_SWEEPS and heights.max() - before < 1e-8:
            break
        before = heights.max()
    return heights.max()


def choi_state(kraus):
    """With the input first."""
    vectors = np.asarray(kraus).mT.reshape(len(kraus), -1)
    return vectors.T @ vectors.conj() / vectors.shape[-1] ** 0.5


def diamond_distance(kraus, unitary):
    """In turn, the best measurement and the best input, which may be entangled with a reference.

    What the Kraus operators lose has leaked, and so differs from the target's output for certain.
    """
    dim = len(unitary)
    difference = (dim * (choi_state([unitary]) - choi_state(kraus))).reshape([dim] * 4)
    ket, before = np.eye(dim) / np.sqrt(dim), 0
    for _ in range(_MOST_SWEEPS):
        output = np.einsum("ri,iajb,sj->rasb", ket, difference, ket.conj()).reshape(dim**2, -1)
        values, vectors = np.linalg.eigh(output)
        measured = (vectors * (values > 0) @ vectors.conj().T).reshape([dim] * 4)
        values, vectors = np.linalg.eigh(
            np.einsum("sbra,iajb->sjri", measured, difference).reshape(dim**2, -1)
        )
        ket = vectors[:, -1].reshape(dim, dim)
        if values[-1] - before < 1e-8:
            break
        before = values[-1]
    return values[-1]
