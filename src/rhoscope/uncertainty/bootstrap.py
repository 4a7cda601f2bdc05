"""A parametric bootstrap that corrects for bias, in two worlds that bracket what noise does to the spectrum.

Near the boundary the bias depends on eigenvalues that the data barely resolves. A bootstrap from the
estimate alone inherits its errors in them, and so corrects by the wrong amount.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array, dagger, from_spectrum, overlap
from rhoscope.core.parallel import parallel_map
from rhoscope.core.threads import threads_for
from rhoscope.estimators.feasible_sets import states_for
from rhoscope.estimators.linear import linear_inversion
from rhoscope.estimators.unbiased import linear_estimate
from rhoscope.uncertainty.model import Model

_FEWEST_RESAMPLES, _MOST_RESAMPLES = 100, 4000
_CHUNK_ELEMENTS = 2**19


def resamples_for(confidence: float) -> int:
    """Enough for two to fall in each tail."""
    return min(max(_FEWEST_RESAMPLES, math.ceil(4 / (1 - confidence))), _MOST_RESAMPLES)


def plausible_worlds(model: Model) -> list[Array]:
    """The best fit with its unresolved eigenvalues as small as the data allows, and as large and even."""
    values, vectors = np.linalg.eigh(model.best)
    values, rank = np.maximum(values, 0), model.resolved_rank
    if model.hidden is not None and model.rank is not None and model.rank < len(values):
        tail = vectors[:, : -model.rank]
        return [
            model.best,
            (1 - model.hidden) * model.best + model.hidden * tail @ dagger(tail) / tail.shape[1],
        ]
    if model.rank is not None or rank == len(values):
        return [model.best]
    tail, mass = vectors[:, :-rank], values[:-rank].sum()
    linear = linear_estimate(model.data, (tail @ dagger(tail))[None])
    low, high = (float(end[0]) for end in linear.interval(0.95)) if linear.determined[0] else (0.0, 0.0)
    # An estimate below zero says no more than one at zero.
    high -= min(float(linear.value[0]), 0) * bool(linear.determined[0])
    if model.data.measurement.is_mode:
        high = min(high, 2 * mass + 0.03)  # There the linear estimate can be far vaguer than the fit.
    lean, spread = values.copy(), values.copy()
    lean[:-rank] *= np.clip(low / (mass + 1e-300), 0, 1)
    spread[:-rank] = max(mass, min(high, 1 - rank / len(values))) / tail.shape[1]
    for spectrum in (lean, spread):
        spectrum[-rank:] *= (1 - spectrum[:-rank].sum()) / spectrum[-rank:].sum()
    return list(
        states_for(model.data.measurement).normalised(from_spectrum(np.array([lean, spread]), vectors))
    )


class _Chunk(NamedTuple):
    model: Model
    world: Array
    repeats: int
    seed: tuple[int, ...]


def _refits(chunk: _Chunk) -> tuple[Array, Array]:
    with threads_for(len(chunk.world)):
        found = chunk.model.refit(
            chunk.model.resample(chunk.world, chunk.repeats, np.random.default_rng(chunk.seed))
        )
    return found.rho, found.converged


def _of_inversions(statistic: Callable[[Array], Array], chunk: _Chunk) -> tuple[Array, Array]:
    with threads_for(len(chunk.world)):
        stack = chunk.model.resample(chunk.world, chunk.repeats, np.random.default_rng(chunk.seed))
        return statistic(linear_inversion(stack)), np.ones(chunk.repeats, dtype=bool)


@dataclass(frozen=True, eq=False)
class Replicas:
    """What an estimator gave on repeats of the experiment in one world, leaving out the `failed` fits."""

    world: Array
    results: Array
    failed: int


def replicas(
    model: Model,
    world: Array,
    count: int,
    seed: tuple[int, ...],
    of_inversions: Callable[[Array], Array] | None = None,
) -> Replicas:
    """Refitted states or, much faster, a function of the linear estimates."""
    size = int(np.clip(_CHUNK_ELEMENTS // (model.data.measurement.size + 20 * world.size), 1, 100))
    chunks = [
        _Chunk(model, world, min(size, count - start), (*seed, start)) for start in range(0, count, size)
    ]
    work = _refits if of_inversions is None else partial(_of_inversions, of_inversions)
    results, converged = map(np.concatenate, zip(*parallel_map(work, chunks, "bootstrap"), strict=True))
    return Replicas(world, results[converged], int(np.count_nonzero(~converged)))


def basic_interval(observed: Array | float, errors: Array, confidence: float) -> tuple[Array, Array]:
    """The true values from which errors like these, along the first axis, would lead to `observed`."""
    low, high = np.quantile(errors, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0, method="weibull")
    return observed - high, observed - low


def squared_norm(matrices: Array) -> Array:
    return overlap(matrices, matrices)
