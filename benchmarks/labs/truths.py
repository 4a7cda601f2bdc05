"""The true value of each figure, from the definitions in the manual."""

import numpy as np
from scipy.optimize import minimize
from scipy.stats import entropy

from . import maxima
from .physics import evolution, pauli, words


def concurrence(rho):
    flipped = pauli("YY") @ rho.conj() @ pauli("YY")
    roots = np.sort(np.sqrt(np.abs(np.linalg.eigvals(rho @ flipped))))
    return max(roots[-1] - roots[:-1].sum(), 0)


def entanglement_of_formation(rho):
    larger = (1 + np.sqrt(1 - concurrence(rho) ** 2)) / 2
    return entropy([larger, 1 - larger], base=2)


def negativity(rho):
    """Between the first qubit and the rest."""
    rest = len(rho) // 2
    values = np.linalg.eigvalsh(rho.reshape(2, rest, 2, rest).swapaxes(0, 2).reshape(rho.shape))
    return -values[values < 0].sum()


def of_state(rho, target):
    """The figures that any state has. The target is a ket."""
    values = np.linalg.eigvalsh(rho).clip(1e-300)
    return {
        "fidelity": (target.conj() @ rho @ target).real,
        "purity": values @ values,
        "entropy": -values @ np.log2(values),
    }


def _rotated_fidelities(rho, target):
    dims = [2] * (len(rho).bit_length() - 1)
    return {
        f"fidelity_up_to_{up_to}": maxima.fidelity_up_to(up_to, rho, target, dims)
        for up_to in ("phases", "local")
    }


def of_qubits(rho, target):
    figures = of_state(rho, target)
    if len(rho) > 2:
        figures["negativity"] = negativity(rho)
        figures |= _rotated_fidelities(rho, target)
    if len(rho) == 4:
        figures |= {
            "concurrence": concurrence(rho),
            "tangle": concurrence(rho) ** 2,
            "chsh": maxima.chsh(rho),
        }
    return figures


def of_mode(rho, target):
    return of_state(rho, target) | {"photon_number": np.arange(len(rho)) @ rho.diagonal().real}


def of_leaky_qubits(rho, target):
    """The trace is what has not leaked. The fidelity counts leakage, unless another figure does."""
    kept = rho.trace().real
    figures = of_qubits(rho / kept, target)
    whole = kept * figures["fidelity"]

    def truth(output):
        if output.get("fidelity_with_leakage"):
            return figures | {"fidelity_with_leakage": whole, "leakage": 1 - kept}
        counted = {name: kept * value for name, value in figures.items() if name.startswith("fidelity")}
        return figures | counted | {"leakage": 1 - kept}

    return truth


def of_gate(kraus, target):
    """The Kraus operators lose what leaks. That counts against every figure not called conditional."""
    dim = len(target)
    names = words("IXYZ", dim.bit_length() - 1)[1:]
    strings = np.array([pauli(name) for name in names])
    kept = np.vdot(kraus, kraus).real / dim
    vectors = kraus.reshape(len(kraus), -1)
    choi = vectors.T @ vectors.conj() / (dim * kept)

    def fidelity_after(angles):
        vector = (evolution(np.tensordot(angles, strings, 1) / 2) @ target).ravel()
        return (vector.conj() @ choi @ vector).real / dim

    conditional = fidelity_after(np.zeros(len(names)))
    nearest = minimize(lambda angles: -fidelity_after(angles), np.zeros(len(names)), tol=1e-7)
    transfer = np.einsum("pji,ikjl,qkl->pq", strings, dim * choi.reshape([dim] * 4), strings).real / dim
    return {
        "fidelity": kept * conditional,
        "average_fidelity": kept * (dim * conditional + 1) / (dim + 1),
        "conditional_fidelity": conditional,
        "conditional_average_fidelity": (dim * conditional + 1) / (dim + 1),
        "leakage": 1 - kept,
        "unitarity": kept**2 * (transfer**2).sum() / len(names),
        "coherent_error": kept * (-nearest.fun - conditional),
        # The trace of this Choi state is what has not leaked.
        **_rotated_fidelities(maxima.choi_state(kraus), target.T.ravel() / np.sqrt(dim)),
        "diamond_distance": maxima.diamond_distance(kraus, target),
        **{f"rotations: {name}": angle for name, angle in zip(names, nearest.x, strict=True)},
    }
