"""The states, measurements and shots that ICCNet and FidNet learn from."""

import numpy as np
from numpy.random import Generator

from rhoscope import measurements, states
from rhoscope.core.arrays import Array, kron_all
from rhoscope.neural.iccnet_fidnet import BenchmarkingRecipe
from rhoscope.states import channels
from rhoscope.states.priors import FAMILIES, log_uniform, with_device_noise

# What befalls the state, and how often. Even faint noise makes exact data incomplete.
NOISES = {"none": 0.36, "white": 0.3, "stray state": 0.14, "device": 0.14, "any rank": 0.06}
_FAINTEST, _STRONGEST = 3e-4, 0.3
_STRUCTURED_SHARE, _PAULI_SHARE, _PRODUCT_SHARE = 0.15, 0.15, 0.05


def random_state(recipe: BenchmarkingRecipe, rng: Generator) -> tuple[Array, Array, int]:
    """The state that was meant, the one that was made, and the place of its noise in `NOISES`."""
    dim = recipe.dim
    meant = states.ginibre(dim, int(rng.integers(min(recipe.max_rank, dim))) + 1, seed=rng)
    if recipe.prior == "paper":
        return meant, meant, 0
    if rng.random() < _STRUCTURED_SHARE:
        meant = FAMILIES["noise-free stabiliser"](dim, 1, rng)[0]
    place, level = (
        int(rng.choice(len(NOISES), p=list(NOISES.values()))),
        log_uniform(_FAINTEST, _STRONGEST, 1, rng),
    )
    other = states.ginibre(dim, round(log_uniform(1, dim, 1, rng)[0]), seed=rng)
    made = {
        "none": meant,
        "white": channels.add_white_noise(meant, level[0]),
        "stray state": channels.mix(meant, other, level[0]),
        "device": with_device_noise(meant[None], level, rng)[0],
        "any rank": other,
    }
    return meant, made[list(NOISES)[place]], place


def random_shots(recipe: BenchmarkingRecipe, rng: Generator) -> int | None:
    """Copies a setting, or None for exact data."""
    if recipe.measurement == "bases" and rng.random() < 0.5:
        return None
    return recipe.shots if recipe.prior == "paper" else round(log_uniform(*recipe.shot_range, 1, rng)[0])


def random_measurement(recipe: BenchmarkingRecipe, rng: Generator) -> measurements.Measurement:
    dim, count = recipe.dim, recipe.settings
    if recipe.measurement == "three-photon":
        return measurements.projectors(rng.permutation(measurements.three_photon().kets)[:count])
    if recipe.measurement == "projectors":
        return measurements.projectors(states.haar(dim, size=count, seed=rng))
    if recipe.prior == "paper":
        return measurements.bases([np.eye(dim), *states.haar_unitary(dim, size=count, seed=rng)[1:]])
    dims, kind = states.default_dims(dim), rng.random()
    if dims[0] == 2 and kind < _PAULI_SHARE:
        return measurements.pauli(rng.permutation(measurements.pauli(len(dims)).settings)[:count].tolist())
    if kind > 1 - _PRODUCT_SHARE:
        products = [kron_all([states.haar_unitary(size, seed=rng) for size in dims]) for _ in range(count)]
        return measurements.bases(products)
    unitaries = states.haar_unitary(dim, size=count, seed=rng)
    if rng.random() < 0.5:
        unitaries[0] = np.eye(dim)
    return measurements.bases(unitaries)
