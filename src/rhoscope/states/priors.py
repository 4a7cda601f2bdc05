"""Random states like those that devices make. Each function draws `count` states of dimension `dim`.

Families that exist only for qubits give Haar-random kets in other dimensions.
"""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from rhoscope.core.arrays import Array
from rhoscope.states import channels
from rhoscope.states.convert import default_dims, projector
from rhoscope.states.qubits import PAULI_MATRICES, basis_bits, dicke, ghz
from rhoscope.states.random import bures, ginibre, haar, haar_unitary, hilbert_schmidt

Family: TypeAlias = Callable[[int, int, Generator], Array]

_WEAKEST_NOISE, _STRONGEST_NOISE = 0.005, 0.5
_LOCAL_CHANNELS = (channels.dephase, channels.damp, channels.depolarise)


def log_uniform(low: float, high: float, size: int | tuple[int, ...], rng: Generator) -> Array:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _either(a: Array, b: Array, share_of_a: float, rng: Generator) -> Array:
    return np.where(rng.random((len(a), *[1] * (a.ndim - 1))) < share_of_a, a, b)


def _haar_kets(dim: int, count: int, rng: Generator) -> Array:
    return haar(dim, size=count, seed=rng)


def _for_qubits(draw: Callable[[int, int, Generator], Array]) -> Family:
    @functools.wraps(draw)
    def kets(dim: int, count: int, rng: Generator) -> Array:
        dims = default_dims(dim)
        return draw(len(dims), count, rng) if dims[0] == 2 else _haar_kets(dim, count, rng)

    return kets


def _local_cliffords(qubits: int, count: int, rng: Generator) -> Array:
    hadamard, phase = np.array([[1, 1], [1, -1]]) / np.sqrt(2), np.diag([1, 1j])
    axes = np.array(
        [np.eye(2), hadamard, phase, hadamard @ phase, phase @ hadamard, hadamard @ phase @ hadamard]
    )
    return axes[rng.integers(6, size=(count, qubits))] @ PAULI_MATRICES[rng.integers(4, size=(count, qubits))]


@_for_qubits
def _stabiliser_kets(qubits: int, count: int, rng: Generator) -> Array:
    """Random graph states under local Cliffords, which is every stabiliser state, with extra GHZ states."""
    edges, bits = np.triu(rng.integers(2, size=(count, qubits, qubits)), 1), basis_bits(qubits)
    graphs = (-1.0) ** np.einsum("xi,bij,xj->bx", bits, edges, bits) / np.sqrt(2**qubits)
    rotated = channels.rotate_qubits(graphs, _local_cliffords(qubits, count, rng))
    return _either(np.tile(ghz(qubits), (count, 1)), rotated, 0.25, rng)


@_for_qubits
def _w_kets(qubits: int, count: int, rng: Generator) -> Array:
    """W states, and some Dicke states of two excitations, half of them with local phases."""
    kets = _either(np.tile(dicke(qubits, 1), (count, 1)), dicke(qubits, min(2, qubits)), 0.75, rng)
    phases = np.exp(2j * np.pi * rng.random((count, qubits)) @ basis_bits(qubits).T)
    return _either(kets, kets * phases, 0.5, rng)


@_for_qubits
def _product_kets(qubits: int, count: int, rng: Generator) -> Array:
    anywhere = haar_unitary(2, size=count * qubits, seed=rng).reshape(count, qubits, 2, 2)
    unitaries = _either(anywhere, _local_cliffords(qubits, count, rng), 0.7, rng)
    return channels.rotate_qubits(np.tile(dicke(qubits, 0), (count, 1)), unitaries)


def structured_kets(dim: int, count: int, rng: Generator) -> Array:
    entangled = _either(_stabiliser_kets(dim, count, rng), _w_kets(dim, count, rng), 0.6, rng)
    return _either(entangled, _product_kets(dim, count, rng), 0.75, rng)


def any_kets(dim: int, count: int, rng: Generator) -> Array:
    return _either(_haar_kets(dim, count, rng), structured_kets(dim, count, rng), 0.6, rng)


def with_coherent_error(kets: Array, angles: Array, rng: Generator) -> Array:
    """Kets after small random rotations of each qubit and ZZ phases between neighbours, of these sizes."""
    count, qubits = len(kets), kets.shape[1].bit_length() - 1
    if kets.shape[1] != 2**qubits:
        return kets
    vectors = rng.normal(size=(count, qubits, 3)) * angles[:, None, None] / 2
    size = np.linalg.norm(vectors, axis=-1)[..., None, None]
    generators = np.tensordot(vectors, PAULI_MATRICES[1:], 1)
    kets = channels.rotate_qubits(kets, np.cos(size) * np.eye(2) - 1j * np.sinc(size / np.pi) * generators)
    spins = 1 - 2 * basis_bits(qubits)
    couplings = rng.normal(size=(count, qubits - 1)) * angles[:, None] / 2
    return kets * np.exp(-1j * couplings @ (spins[:, 1:] * spins[:, :-1]).T)


def _noise_levels(count: int, rng: Generator) -> Array:
    return log_uniform(_WEAKEST_NOISE, _STRONGEST_NOISE, count, rng)


def _spread_over_subsystems(levels: Array, dim: int, rng: Generator) -> Array:
    """Unequal strengths, one a subsystem, that cost about `levels` of fidelity together."""
    parts = len(default_dims(dim))
    return 1 - np.exp(-2 * levels[:, None] / parts * rng.lognormal(0, 0.5, (len(levels), parts)))


def with_device_noise(rho: Array, levels: Array, rng: Generator) -> Array:
    """States after a random blend of dephasing, damping, local depolarising and white noise."""
    shares = rng.dirichlet([0.7] * 4, len(rho)).T * levels
    for channel, share in zip(_LOCAL_CHANNELS, shares[:3], strict=True):
        rho = channel(rho, _spread_over_subsystems(share, rho.shape[-1], rng))
    return channels.add_white_noise(rho, np.minimum(shares[3], 1))


def _under(channel: Callable[[Array, Array], Array]) -> Family:
    def family(dim: int, count: int, rng: Generator) -> Array:
        strengths = _spread_over_subsystems(_noise_levels(count, rng), dim, rng)
        return channel(projector(any_kets(dim, count, rng)), strengths)

    return family


def _from_a_device(kets: Family, noise_free_share: float) -> Family:
    def family(dim: int, count: int, rng: Generator) -> Array:
        levels = _noise_levels(count, rng) * (rng.random(count) >= noise_free_share)
        return with_device_noise(projector(kets(dim, count, rng)), levels, rng)

    return family


def _miscalibrated_kets(dim: int, count: int, rng: Generator) -> Array:
    return with_coherent_error(structured_kets(dim, count, rng), log_uniform(0.02, 0.3, count, rng), rng)


def _low_rank(dim: int, count: int, rng: Generator) -> Array:
    ranks = rng.integers(2, max(2, min(dim // 2, 6)) + 1, count)
    return np.array([ginibre(dim, rank, seed=rng) for rank in ranks])


def _white_noise(dim: int, count: int, rng: Generator) -> Array:
    levels = _either(_noise_levels(count, rng), rng.random(count), 0.85, rng)
    return channels.add_white_noise(projector(any_kets(dim, count, rng)), levels)


def _unstructured_noise(dim: int, count: int, rng: Generator) -> Array:
    ranks = np.rint(log_uniform(1, dim, count, rng)).astype(int)
    noise = np.array([ginibre(dim, rank, seed=rng) for rank in ranks])
    return channels.mix(projector(any_kets(dim, count, rng)), noise, _noise_levels(count, rng))


FAMILIES: dict[str, Family] = {
    "pure": lambda dim, count, rng: projector(_haar_kets(dim, count, rng)),
    "low rank": _low_rank,
    "Hilbert–Schmidt": lambda dim, count, rng: hilbert_schmidt(dim, size=count, seed=rng),
    "Bures": lambda dim, count, rng: bures(dim, size=count, seed=rng),
    "white noise": _white_noise,
    "unstructured noise": _unstructured_noise,
    "depolarising": _under(channels.depolarise),
    "dephasing": _under(channels.dephase),
    "damping": _under(channels.damp),
    "blended noise": _from_a_device(any_kets, 0),
    "coherent error": _from_a_device(_miscalibrated_kets, 0.5),
    "stabiliser": _from_a_device(_stabiliser_kets, 0.25),
    "W": _from_a_device(_w_kets, 0.25),
    "product": _from_a_device(_product_kets, 0.25),
    "noise-free stabiliser": _from_a_device(_stabiliser_kets, 1),
}
