"""States of none of the seven classes, from which the network learns an eighth."""

from collections.abc import Callable

import numpy as np

from rhoscope import states
from rhoscope.core.arrays import Array
from rhoscope.measurements.modes.photon_counting import displaced_fock
from rhoscope.states.optical import coherent_amplitudes, padded

LEVELS = 48


def _point(rng: np.random.Generator, radius: float, count: int | None = None) -> Array:
    return np.asarray(radius * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count)))


def _squeezed(rng: np.random.Generator) -> Array:
    return states.squeezed(rng.uniform(0.35, 1.4))


def _displaced_squeezed(rng: np.random.Generator) -> Array:
    ket = padded(_squeezed(rng), LEVELS)[:LEVELS:2]
    return ket @ displaced_fock(_point(rng, 2.5), np.arange(0, LEVELS, 2), LEVELS)


def _random_ket(rng: np.random.Generator) -> Array:
    return states.haar(int(rng.integers(5, 25)), seed=rng)


def _random_mixed(rng: np.random.Generator) -> Array:
    return states.ginibre(int(rng.integers(6, 25)), int(rng.integers(2, 5)), seed=rng)


def _scattered_coherent(rng: np.random.Generator) -> Array:
    count = int(rng.integers(3, 7))
    weights = rng.uniform(0.5, 1, count) * np.exp(2j * np.pi * rng.random(count))
    return weights @ coherent_amplitudes(_point(rng, 3.8, count), LEVELS)


def _two_rings(rng: np.random.Generator) -> Array:
    inner, share = int(rng.integers(1, 6)), rng.uniform(0.3, 0.7)
    populations = np.zeros(LEVELS)
    populations[[inner, inner + int(rng.integers(8, 16))]] = 1 - share, share
    return np.diag(populations + 0j)


# Each gives a ket or a density matrix, which need not be normalised.
OUTLIERS: dict[str, Callable[[np.random.Generator], Array]] = {
    "squeezed vacuum": _squeezed,
    "displaced squeezed": _displaced_squeezed,
    "random ket": _random_ket,
    "random mixed": _random_mixed,
    "scattered coherent states": _scattered_coherent,
    "mixture of two Fock states": _two_rings,
}
