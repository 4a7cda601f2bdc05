"""A parametric bootstrap that corrects for bias, in worlds that bracket what noise does to the spectrum.

Near the boundary the bias depends on eigenvalues that the data barely resolves. A bootstrap from the
estimate alone inherits its errors in them, and so corrects by the wrong amount.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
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

BOOTSTRAP = "bootstrap"
_FEWEST_RESAMPLES, _MOST_RESAMPLES = 100, 4000
_CHUNK_ELEMENTS = 2**19
_NORMAL_DIMENSION, _NORMAL_RESAMPLES = 32, 20
# So many nats a parameter short of the certificate, a large refit's figures have long stopped moving.
_SLACK = 0.05
# Smaller fits spend their time in Python, and larger ones have threads of their own.
_THREADS, _LARGEST_ON_THREADS = 4, 256


def is_normal(model: Model) -> bool:
    """Whether the state is so large that a figure's error, as a sum of many parts, is nearly normal."""
    is_plain = not (model.data.measurement.is_mode or model.fits_apparatus)
    return len(model.rho) >= _NORMAL_DIMENSION and is_plain and bool(model.data.determines_every_state)


def resamples_for(model: Model, confidence: float) -> int:
    """Enough for two to fall in each tail, or to show the mean and spread of normal errors."""
    if is_normal(model):
        return _NORMAL_RESAMPLES
    return min(max(_FEWEST_RESAMPLES, math.ceil(4 / (1 - confidence))), _MOST_RESAMPLES)


def _levelled(model: Model, values: Array) -> list[Array]:
    """Noise fans many equal eigenvalues out until some seem resolved. This spectrum has them equal again."""
    means = values.cumsum() / np.arange(1, len(values) + 1)
    count = int(np.flatnonzero(values - means < 1.5 * model.noise_edge)[-1]) + 1
    if len(values) < 8 or model.data.counts is None or count <= len(values) - model.resolved_rank:
        return []
    return [np.concatenate([np.full(count, means[count - 1]), values[count:]])]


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
    spectra = np.array([lean, spread, *_levelled(model, values)])
    return list(states_for(model.data.measurement).normalised(from_spectrum(spectra, vectors)))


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


def _in_worlds(
    model: Model,
    worlds: dict[tuple[int, ...], Array],
    count: int,
    work: Callable[[_Chunk], tuple[Array, Array]],
) -> list[Replicas]:
    """`count` repeats in each of these worlds, which stand under their seeds."""
    dim = len(model.rho)
    size = int(np.clip(_CHUNK_ELEMENTS // (model.data.measurement.size + 20 * dim**2), 1, 100))
    starts = range(0, count, size)
    chunks = [
        _Chunk(model, world, min(size, count - start), (*seed, start))
        for seed, world in worlds.items()
        for start in starts
    ]
    threads = _THREADS if is_normal(model) and dim <= _LARGEST_ON_THREADS else 1
    with threads_for(dim):
        done = list(parallel_map(work, chunks, BOOTSTRAP, threads=threads))
    runs = []
    for index, world in enumerate(worlds.values()):
        own = done[index * len(starts) : (index + 1) * len(starts)]
        results, converged = map(np.concatenate, zip(*own, strict=True))
        runs.append(Replicas(world, results[converged], int(np.count_nonzero(~converged))))
    return runs


def of_inversions(model: Model, statistic: Callable[[Array], Array], count: int) -> Replicas:
    """A function of the linear estimates of repeats around the best fit, which is far faster than refits."""
    return _in_worlds(model, {(0,): model.best}, count, partial(_of_inversions, statistic))[0]


def refitted(model: Model, count: int) -> list[Replicas]:
    """`count` refits in each plausible world, or twice as many if there is one."""
    worlds: dict[tuple[int, ...], Array] = {(0, at): each for at, each in enumerate(plausible_worlds(model))}
    model = replace(model, slack=_SLACK * model.rho.size) if is_normal(model) else model
    return _in_worlds(model, worlds, count * (2 if len(worlds) == 1 else 1), _refits)


def basic_interval(observed: Array | float, errors: Array, confidence: float) -> tuple[Array, Array]:
    """The true values from which errors like these, along the first axis, would lead to `observed`."""
    low, high = np.quantile(errors, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0, method="weibull")
    return observed - high, observed - low


def normal_interval(observed: Array | float, errors: Array, confidence: float) -> tuple[Array, Array]:
    """The same for errors that are nearly normal, whose mean and spread a few resamples show."""
    from scipy.special import stdtrit

    count, centre = len(errors), observed - errors.mean(axis=0)
    margin = stdtrit(count - 1, (1 + confidence) / 2) * errors.std(axis=0, ddof=1) * math.sqrt(1 + 1 / count)
    return centre - margin, centre + margin


def squared_norm(matrices: Array) -> Array:
    return overlap(matrices, matrices)
