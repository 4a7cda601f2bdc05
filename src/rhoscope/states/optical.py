"""States of one bosonic mode in the Fock basis, as defined by Ahmed et al., PRR 3, 033278, section III A.

`cutoff` is the number of levels kept. The default is as many as the state needs; a cutoff that cuts
into the state gives a `TruncationWarning`.
"""

import math
import warnings

import numpy as np

from rhoscope.core.arrays import Array, Seed, frozen_array, generator, unit_trace
from rhoscope.core.errors import StateError, require_choice, require_integer, require_number
from rhoscope.states.num_codes import NUM_CODES
from rhoscope.states.random import ginibre

MAX_CUTOFF = 256
_NEGLIGIBLE_WEIGHT = 1e-14
_NOTABLE_WEIGHT = 1e-3
_LEVELS = np.arange(MAX_CUTOFF)


class TruncationWarning(UserWarning):
    """The cutoff leaves out a notable part of a state."""


def log_factorials(count: int) -> Array:
    return np.concatenate([[0], np.cumsum(np.log(np.arange(1, count)))])


def coherent_amplitudes(alphas: Array, cutoff: int) -> Array:
    """⟨n|α⟩ along a new last axis, exact at any |α| and so not normalised within the cutoff."""
    levels, alphas = np.arange(cutoff), np.asarray(alphas)[..., None]
    size = np.maximum(np.abs(alphas), 1e-300)
    logs = levels * np.log(size) - size**2 / 2 - log_factorials(cutoff) / 2
    return np.exp(logs + 1j * levels * np.angle(alphas))


def _kept_levels(populations: Array, cutoff: int | None, name: str) -> int:
    """How many levels to keep, of populations that would sum to 1 without any limit."""
    if cutoff is None:
        cutoff = max(2, int(np.count_nonzero(np.cumsum(populations[::-1]) > _NEGLIGIBLE_WEIGHT)))
    require_integer("cutoff", cutoff, minimum=2, maximum=MAX_CUTOFF)
    lost = 1 - populations[:cutoff].sum()
    if lost > 1 - 1e-9:
        raise StateError(f"{name} lies wholly above the cutoff of {cutoff} levels")
    if lost > _NOTABLE_WEIGHT:
        warnings.warn(
            f"the cutoff of {cutoff} levels drops {lost:.1%} of {name}", TruncationWarning, stacklevel=4
        )
    return cutoff


def _ket(amplitudes: Array, cutoff: int | None, name: str) -> Array:
    ket = amplitudes[: _kept_levels(np.abs(amplitudes) ** 2, cutoff, name)].astype(complex)
    return ket / np.linalg.norm(ket)


def _one_number(name: str, value: complex) -> complex:
    array = frozen_array(name, value, complex)
    if array.ndim:
        raise StateError(f"{name} must be one number, got shape {array.shape}")
    return complex(array)


def _word(word: int) -> int:
    return require_integer("word", word, minimum=0, maximum=1)


def fock(photons: int, *, cutoff: int | None = None) -> Array:
    """The ket |n⟩."""
    require_integer("photons", photons, minimum=0, maximum=MAX_CUTOFF - 1)
    return _ket(np.eye(1, MAX_CUTOFF, photons)[0], cutoff, f"the Fock state |{photons}⟩")


def coherent(alpha: complex, *, cutoff: int | None = None) -> Array:
    """The ket D(α)|0⟩."""
    return _ket(
        coherent_amplitudes(np.array(_one_number("alpha", alpha)), MAX_CUTOFF), cutoff, "the coherent state"
    )


def thermal(mean_photons: float, *, cutoff: int | None = None) -> Array:
    """The density matrix of a thermal state."""
    mean = require_number("mean_photons", mean_photons, low=0)
    populations = (mean / (1 + mean)) ** _LEVELS / (1 + mean)
    return unit_trace(np.diag(populations[: _kept_levels(populations, cutoff, "the thermal state")] + 0j))


def squeezed(z: complex, *, cutoff: int | None = None) -> Array:
    """The ket exp((z*a² − z a†²)/2)|0⟩. A real z > 0 narrows x by e^(−z)."""
    z = _one_number("z", z)
    require_number("|z|", abs(z), high=10)
    even = _LEVELS[2::2]
    steps = -np.exp(1j * np.angle(z)) * math.tanh(abs(z)) * np.sqrt((even - 1) / even)
    amplitudes = np.zeros(MAX_CUTOFF, dtype=complex)
    amplitudes[::2] = np.cumprod([1 / math.sqrt(math.cosh(abs(z))), *steps])
    return _ket(amplitudes, cutoff, "the squeezed state")


def cat(alpha: complex, spacing: int = 0, word: int = 0, *, cutoff: int | None = None) -> Array:
    """A superposition of 2(spacing + 1) coherent states on a circle.

    With spacing 0, word 0 is the even cat |α⟩ + |−α⟩ and word 1 is the odd one.
    """
    period = 2 * (require_integer("spacing", spacing, minimum=0, maximum=MAX_CUTOFF // 4) + 1)
    alpha = _one_number("alpha", alpha)
    require_number("|alpha|", abs(alpha), high=math.sqrt(MAX_CUTOFF))
    amplitudes = coherent_amplitudes(np.array(alpha), 2 * MAX_CUTOFF)
    amplitudes *= np.arange(2 * MAX_CUTOFF) % period == _word(word) * period // 2
    if not (norm := np.linalg.norm(amplitudes)):
        raise StateError("this cat state does not exist at alpha = 0")
    return _ket(amplitudes[:MAX_CUTOFF] / norm, cutoff, "the cat state")


def binomial(
    spacing: int,
    order: int,
    word: int = 0,
    *,
    basis: str = "x",
    drop_last: bool = False,
    cutoff: int | None = None,
) -> Array:
    """The binomial code word Σₘ (−1)^(word·m) √C(N + 1, m) |(S + 1)m⟩, for S = spacing and N = order.

    The sum runs to m = N + 1. `drop_last` stops it at N − 1, as in the tests of Ahmed et al.
    In the `basis` "z", word 0 has the terms of even m and word 1 those of odd m: |0⟩ + |4⟩ and |2⟩.
    """
    is_z = require_choice("basis", basis, ("x", "z")) == "z"
    require_integer("spacing", spacing, minimum=0)
    require_integer("order", order, minimum=int(drop_last) * (1 + is_z))
    terms = order if drop_last else order + 2
    if (spacing + 1) * (terms - 1) >= MAX_CUTOFF:
        raise StateError(f"this binomial state needs more than the limit of {MAX_CUTOFF} levels")
    amplitudes = np.zeros(MAX_CUTOFF)
    for term in range(terms):
        factor = term % 2 == _word(word) if is_z else (-1) ** (_word(word) * term)
        amplitudes[(spacing + 1) * term] = factor * math.sqrt(math.comb(order + 1, term))
    return _ket(amplitudes / np.linalg.norm(amplitudes), cutoff, "the binomial state")


def num(mean_photons: float, word: int = 0, *, cutoff: int | None = None) -> Array:
    """A word of a numerically optimised code, named by its mean photon number."""
    mean = require_number("mean_photons", mean_photons)
    code = min(NUM_CODES, key=lambda name: abs(name - mean))
    if abs(code - mean) > 0.011:
        raise StateError(f"no num code has {mean:g} photons; they have {', '.join(map(str, NUM_CODES))}")
    amplitudes = np.zeros(MAX_CUTOFF, dtype=complex)
    for level, amplitude in NUM_CODES[code][_word(word)].items():
        amplitudes[level] = amplitude
    return _ket(amplitudes / np.linalg.norm(amplitudes), cutoff, "the num state")


def gkp(delta: float, word: int = 0, *, cutoff: int | None = None) -> Array:
    """A square-lattice GKP word: coherent states on a grid, under the envelope exp(−Δ²|α|²)."""
    require_number("delta", delta, low=0.1, high=1)
    steps = np.arange(-min(20, math.ceil(5 / delta)), min(20, math.ceil(5 / delta)) + 1)
    alphas = math.sqrt(math.pi / 2) * ((2 * steps[:, None] + _word(word)) + 1j * steps).ravel()
    alphas = alphas[delta * np.abs(alphas) < 6]
    weights = np.exp(-((delta * np.abs(alphas)) ** 2) - 1j * alphas.real * alphas.imag)
    amplitudes = weights @ coherent_amplitudes(alphas, 2 * MAX_CUTOFF)
    return _ket(amplitudes[:MAX_CUTOFF] / np.linalg.norm(amplitudes), cutoff, "the GKP state")


def random_mixed(cutoff: int, rank: int | None = None, *, density: float = 0.8, seed: Seed = 0) -> Array:
    """A random density matrix: of a given rank (Ginibre), or else XX† for a sparse uniform random X.

    `density` is the share of X's elements that are not zero.
    """
    require_integer("cutoff", cutoff, minimum=2, maximum=MAX_CUTOFF)
    if rank is not None:
        return ginibre(cutoff, rank, seed=seed)
    rng, share = generator(seed), require_number("density", density, low=0, high=1)
    kept = (rng.random((cutoff, cutoff)) < share) | np.eye(cutoff, dtype=bool)
    factor = rng.uniform(-1, 1, (cutoff, 2 * cutoff)).view(complex) * kept
    return unit_trace(factor @ factor.conj().T)


def padded(state: Array, cutoff: int) -> Array:
    """A ket, or density matrices, with empty levels added up to `cutoff`."""
    if cutoff <= state.shape[-1]:
        return state
    extra = [(0, cutoff - state.shape[-1])] * min(state.ndim, 2)
    return np.pad(state, [(0, 0)] * (state.ndim - len(extra)) + extra)
