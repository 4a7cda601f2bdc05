"""Random optical states for a generator to learn from, each as large as the cutoff holds."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from rhoscope import states
from rhoscope.core.arrays import Array, unit_trace
from rhoscope.states import channels, projector
from rhoscope.states.optical import coherent_amplitudes


def _fock(cutoff: int, rng: np.random.Generator) -> Array:
    return projector(states.fock(int(rng.integers(cutoff // 2 + 1)), cutoff=cutoff))


def _coherent_ket(cutoff: int, size: float) -> Array:
    # At size 1, the cutoff lies about four standard deviations above the mean photon number.
    return coherent_amplitudes(np.array(size * (math.sqrt(cutoff + 4) - 2) + 0j), cutoff)


def _coherent(cutoff: int, rng: np.random.Generator) -> Array:
    return projector(_coherent_ket(cutoff, rng.random()))


def _thermal(cutoff: int, rng: np.random.Generator) -> Array:
    mean = rng.uniform(0, cutoff / 8)
    return np.diag((mean / (1 + mean)) ** np.arange(cutoff))


def _cat(cutoff: int, rng: np.random.Generator) -> Array:
    half_period = rng.integers(1, 3)
    kept = np.arange(cutoff) % (2 * half_period) == rng.integers(2) * half_period
    return projector(_coherent_ket(cutoff, rng.uniform(0.4, 1)) * kept)


def _binomial(cutoff: int, rng: np.random.Generator) -> Array:
    spacing = int(rng.integers(min(3, (cutoff - 1) // 2)))
    order = int(rng.integers(1, min(5, (cutoff - 1) // (spacing + 1))))
    return projector(states.binomial(spacing, order, int(rng.integers(2)), cutoff=cutoff))


def _even_cat(cutoff: int, rng: np.random.Generator) -> Array:
    """Those of Ahmed et al., PRL 127, 140502: two, four or six legs, and |α| from 1 to 3."""
    kept = np.arange(cutoff) % (2 * rng.integers(1, 4)) == 0
    return projector(coherent_amplitudes(np.array(rng.uniform(1, 3) + 0j), cutoff) * kept)


FAMILIES: dict[str, Callable[[int, np.random.Generator], Array]] = {
    "fock": _fock,
    "coherent": _coherent,
    "thermal": _thermal,
    "cat": _cat,
    "binomial": _binomial,
    "even-cat": _even_cat,
}


def random_states(
    families: Sequence[str], cutoff: int, photon_loss: float, count: int, rng: np.random.Generator
) -> Array:
    """Density matrices of shape (count, cutoff, cutoff), each rotated and with up to this loss."""
    rho = unit_trace(np.array([FAMILIES[name](cutoff, rng) for name in rng.choice(families, count)], complex))
    phases = np.exp(2j * np.pi * rng.random((count, 1)) * np.arange(cutoff))
    rotated = rho * phases[:, :, None] * phases[:, None].conj()
    return channels.damp(rotated, rng.uniform(0, photon_loss, (count, 1)), (cutoff,))
