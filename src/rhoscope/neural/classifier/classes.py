"""The seven classes and the ranges of their parameters (Ahmed et al., section III A)."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from rhoscope import states
from rhoscope.core.arrays import Array, unit_trace
from rhoscope.states.num_codes import NUM_CODES
from rhoscope.states.optical import padded

LABELS = ("fock", "coherent", "thermal", "cat", "binomial", "num", "gkp")
PAPER_CUTOFF = 32
# Labs make larger cats than the paper's, which end at |α| = 3. These still fit the picture.
LARGEST_CAT = 4.5

# The keyword arguments of the function in `rhoscope.states` that has the class's name.
Parameters: TypeAlias = dict[str, Any]


def binomial_orders(spacing: int) -> range:
    """2 ≤ N ≤ 32/(S + 1) − 1. At S = 10 that leaves nothing, so N = 2 stands in."""
    return range(2, max(2, PAPER_CUTOFF // (spacing + 1) - 1) + 1)


def draw_parameters(label: str, rng: np.random.Generator) -> Parameters:
    """Parameters drawn uniformly from the paper's ranges."""
    word, phase = int(rng.integers(2)), np.exp(2j * np.pi * rng.random())
    match label:
        case "fock":
            return {"photons": int(rng.integers(1, 17))}
        case "coherent":
            return {"alpha": rng.uniform(1e-6, 3) * phase}
        case "thermal":
            return {"mean_photons": rng.uniform(0, 16)}
        case "cat":
            return {"alpha": rng.uniform(1, 3) * phase, "spacing": int(rng.integers(3)), "word": word}
        case "binomial":
            spacing = int(rng.integers(1, 11))
            return {"spacing": spacing, "order": int(rng.choice(binomial_orders(spacing))), "word": word}
        case "num":
            return {"mean_photons": float(rng.choice(list(NUM_CODES))), "word": word}
    # GKP states are slow to build, and three decimals let them be cached.
    return {"delta": round(rng.uniform(0.2, 0.5), 3), "word": word}


@lru_cache(maxsize=2048)
def _built(label: str, **parameters: Any) -> Array:
    build: Callable[..., Array] = getattr(states, label)
    return build(**parameters)


def member_state(label: str, parameters: Parameters) -> Array:
    """A ket with all the levels that it needs or, for a thermal state, a density matrix."""
    return states.thermal(**parameters) if label == "thermal" else _built(label, **parameters)


def truncated(state: Array, cutoff: int) -> Array:
    """The density matrix on exactly `cutoff` levels, renormalised."""
    state = padded(state, cutoff)
    if state.ndim == 1:
        return unit_trace(np.outer(state[:cutoff], state[:cutoff].conj()))
    return unit_trace(state[:cutoff, :cutoff])


def dephased(rho: Array, jitter: Array | float) -> Array:
    """Density matrices (..., d, d) averaged over rotations with this standard deviation, in radians."""
    gaps = np.subtract.outer(np.arange(rho.shape[-1]), np.arange(rho.shape[-1]))
    return rho * np.exp(-((np.asarray(jitter)[..., None, None] * gaps) ** 2) / 2)


def rotated(state: Array, angle: float) -> Array:
    """A ket or density matrix turned anticlockwise in phase space."""
    phases = np.exp(1j * angle * np.arange(len(state)))
    return state * (phases if state.ndim == 1 else np.outer(phases, phases.conj()))
