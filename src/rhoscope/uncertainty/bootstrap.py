"""A parametric bootstrap that corrects for bias, from states that bracket what noise does to the spectrum.

Near the boundary the bias depends on eigenvalues that the data barely resolves. A bootstrap from the
estimate alone inherits its errors in them, and so corrects by the wrong amount.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array, dagger, from_spectrum, trace
from rhoscope.core.parallel import parallel_map
from rhoscope.core.threads import threads_for
from rhoscope.data import Data
from rhoscope.estimators.feasible_sets import states_for
from rhoscope.estimators.linear import linear_inversion
from rhoscope.estimators.unbiased import linear_estimate
from rhoscope.states.optical import padded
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
    return len(model.rho) >= _NORMAL_DIMENSION and model.has_smooth_refits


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


def plausible_states(model: Model) -> list[Array]:
    """The best fit with its unresolved eigenvalues as small as the data allows, and as large and even."""
    if own := model.own_plausible_states():
        return own
    values, vectors = np.linalg.eigh(model.best)
    values, rank = np.maximum(values, 0), model.resolved_rank
    if model.hidden is not None and model.rank is not None and model.rank < len(values):
        tail = vectors[:, : -model.rank]
        shown = [padded(each, len(values)) for each in model.admixtures] or [0 * model.best]
        hidden = model.hidden * tail @ dagger(tail) / tail.shape[1]
        return [(1 - trace(each)) * model.best + each for each in (*shown, hidden)]
    if model.rank is not None or rank == len(values):
        return [model.best]
    tail, mass = vectors[:, :-rank], values[:-rank].sum()
    linear = linear_estimate(model.data, (tail @ dagger(tail))[None])
    low, high = (float(end[0]) for end in linear.interval(0.95)) if linear.determined[0] else (0.0, 0.0)
    # An estimate below zero says no more than one at zero.
    high -= min(float(linear.value[0]), 0) * bool(linear.determined[0])
    if model.data.space.has_mode:
        high = min(high, 2 * mass + 0.03)  # There the linear estimate can be far vaguer than the fit.
    lean, spread = values.copy(), values.copy()
    lean[:-rank] *= np.clip(low / (mass + 1e-300), 0, 1)
    spread[:-rank] = max(mass, min(high, 1 - rank / len(values))) / tail.shape[1]
    for spectrum in (lean, spread):
        spectrum[-rank:] *= (1 - spectrum[:-rank].sum()) / spectrum[-rank:].sum()
    spectra = np.array([lean, spread, *_levelled(model, values)])
    return list(states_for(model.data.measurement).normalised(from_spectrum(spectra, vectors)))


class _Chunk(NamedTuple):
    """Some repeats of the experiment on one state, which are the same wherever and whenever they run."""

    model: Model
    state: Array
    repeats: int
    seed: tuple[int, ...]

    def drawn(self) -> Data:
        return self.model.resample(self.state, self.repeats, np.random.default_rng(self.seed))


def _refits(chunk: _Chunk) -> Array:
    """Those that converged."""
    with threads_for(len(chunk.state)):
        found = chunk.model.refit(chunk.drawn())
    return found.rho[found.converged]


def _of_inversions(function: Callable[[Array], Array], chunk: _Chunk) -> Array:
    with threads_for(len(chunk.state)):
        return function(linear_inversion(chunk.drawn()))


@dataclass(frozen=True, eq=False)
class Refits:
    """The fits to repeats of the experiment on one state, in parts, leaving out the `failed` ones."""

    state: Array
    parts: list[Array]
    failed: int

    @property
    def kept(self) -> int:
        return sum(map(len, self.parts))

    def errors(self, function: Callable[[Array], Array]) -> Array:
        """How far each fit's figure lies from that of the state."""
        return function(np.concatenate(self.parts)) - function(self.state[None])


class Resamples:
    """The repeats of one model's experiment. Each is drawn and fitted once, for all figures."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._kept: dict[tuple[object, ...], Array] = {}

    def _chunks(self, model: Model, state: Array, count: int, *seed: int) -> list[_Chunk]:
        size = int(np.clip(_CHUNK_ELEMENTS // (model.data.measurement.size + 20 * model.rho.size), 1, 100))
        return [
            _Chunk(model, state, min(size, count - start), (*seed, start)) for start in range(0, count, size)
        ]

    def _run(self, work: Callable[[_Chunk], Array], chunks: list[_Chunk]) -> list[Array]:
        dim = len(self._model.rho)
        threads = _THREADS if is_normal(self._model) and dim <= _LARGEST_ON_THREADS else 1
        with threads_for(dim):
            return list(parallel_map(work, chunks, BOOTSTRAP, threads=threads))

    def _run_once(self, name: Hashable, work: Callable[[_Chunk], Array], chunks: list[_Chunk]) -> list[Array]:
        keyed = {(name, chunk.seed, chunk.repeats): chunk for chunk in chunks}
        if new := {key: chunk for key, chunk in keyed.items() if key not in self._kept}:
            self._kept.update(zip(new, self._run(work, list(new.values())), strict=True))
        return [self._kept[key] for key in keyed]

    def of_inversions(self, function: Callable[[Array], Array], count: int, key: Hashable = None) -> Array:
        """A function of the linear estimates of repeats on the best fit, which is far faster than refits.

        Its values are kept under `key`. The matrices are not, since a large stack's would fill the memory.
        """
        work, chunks = (
            partial(_of_inversions, function),
            self._chunks(self._model, self._model.best, count, 0),
        )
        return np.concatenate(self._run(work, chunks) if key is None else self._run_once(key, work, chunks))

    @cached_property
    def _states(self) -> list[Array]:
        return plausible_states(self._model)

    def refits(self, count: int) -> list[Refits]:
        """`count` refits for each plausible state, or twice as many if there is one."""
        model, count = self._model, count * (2 if len(self._states) == 1 else 1)
        model = replace(model, slack=_SLACK * model.rho.size) if is_normal(model) else model
        chunks = [self._chunks(model, state, count, 0, place) for place, state in enumerate(self._states)]
        done, runs = iter(self._run_once(_refits, _refits, list(chain(*chunks)))), []
        for state, own in zip(self._states, chunks, strict=True):
            parts = list(islice(done, len(own)))
            runs.append(Refits(state, parts, count - sum(map(len, parts))))
        return runs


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
