"""A photon counter's diagonal operators, from the clicks that coherent probes give.

Probes blur photon numbers, so free operators come out jagged and vague. We first fit a counter of a few
parameters, and free every element about it only as far as the evidence asks.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.memory import require_memory
from rhoscope.estimators.likelihood import deviances
from rhoscope.states.optical import MAX_CUTOFF, coherent_amplitudes
from rhoscope.uncertainty.goodness import Goodness, goodness_of_counts

# Each photon number's chances are drawn towards the simple counter's by so many made-up counts.
_PULLS = 10.0 ** np.arange(5, 0.9, -0.5)
# This share of them goes to all outcomes alike, so that none is ruled out.
_EVEN_SHARE = 0.01
# The free counter must win by this much in twice the log of the evidence.
_DECISIVE = 6
_SIGNIFICANCE = 0.12
# What is known beforehand of the simple counter's parameters, as standard deviations.
_VAGUE = np.array([0.5, 0.5, 0.3, 0.3, 0.3])
# Crosstalk must lower the deviance by this much, for its two parameters.
_OF_CROSSTALK = 10
_DRAWS, _NEWTON_STEPS = 32, 200


def _poisson(means: Array, levels: int) -> Array:
    return np.abs(coherent_amplitudes(np.sqrt(means), levels)) ** 2


def _levels_for(mean: float) -> int:
    return math.ceil(mean + 6 * math.sqrt(mean) + 8)


class SimpleCounter(NamedTuple):
    """Loss, dark counts, and equal parts that click once each.

    Attributes:
        saturation: 1 over the number of those parts.
        crosstalk, cascade: The chance that a click causes a second, and that each further one causes another.
    """

    efficiency: float
    dark_rate: float
    saturation: float
    crosstalk: float = 0
    cascade: float = 0

    def _changes(self, outcomes: int) -> Array:
        """How a detected photon changes the chances of the clicks. A part that has clicked misses it."""
        before = np.arange(outcomes)
        gained = before[:, None] - before
        at_least = np.where(
            gained > 1, self.crosstalk * self.cascade ** np.maximum(gained - 2, 0), gained == 1
        )
        exactly = np.tril(at_least - np.vstack([at_least[1:], np.zeros(outcomes)]), -1)
        rises = exactly * np.clip(1 - self.saturation * before, 0, 1)
        return rises - np.diag(rises.sum(axis=0))

    def for_probes(self, means: Array, outcomes: int) -> Array:
        """The chances [probe, outcome]. Detected photons and dark counts arrive as one Poisson stream."""
        from scipy.linalg import expm

        rates = self._changes(outcomes)
        return np.maximum(expm((self.efficiency * means + self.dark_rate)[:, None, None] * rates)[..., 0], 0)

    def chances(self, outcomes: int, levels: int) -> Array:
        """The chances [outcome, photons]."""
        step = np.eye(outcomes) + self.efficiency * self._changes(outcomes)
        columns = [self.for_probes(np.zeros(1), outcomes)[0]]
        for _ in range(levels - 1):
            columns.append(step @ columns[-1])
        return np.transpose(columns)


def _signed_deviances(counts: Array, expected: Array) -> Array:
    return np.sign(counts - expected) * np.sqrt(np.maximum(deviances(counts, expected), 0))


@dataclass(frozen=True, eq=False)
class CounterFit:
    """A counter's chances [outcome, photons], and the counts [probe, outcome] that they predict.

    Attributes:
        errors: Along a first axis, independent errors of the chances, of one standard deviation each.
        parameters: How many numbers the data fixed, in effect.
        penalty: What the freedom of the operators adds to the deviance, in −2 log evidence.
    """

    chances: Array
    errors: Array
    expected: Array
    parameters: float
    converged: bool
    iterations: int
    penalty: float = 0
    has_crosstalk: bool = False

    def score(self, counts: Array) -> float:
        return float(deviances(counts, self.expected).sum()) + self.penalty

    def goodness(self, counts: Array) -> Goodness:
        return goodness_of_counts(
            counts, self.expected, round(self.parameters) + len(counts), counts.shape[1]
        )

    def typical_errors(self) -> Array:
        """A few random errors. Their mean square is exact for the largest independent ones."""
        rng, flat = np.random.default_rng(0), self.errors.reshape(len(self.errors), -1)
        _, sizes, axes = np.linalg.svd(flat, full_matrices=False)
        normals = rng.standard_normal((_DRAWS, len(sizes)))
        normals[:, :_DRAWS] = np.linalg.qr(normals[:, :_DRAWS])[0] * math.sqrt(_DRAWS)
        return (normals * sizes @ axes).reshape(_DRAWS, *self.chances.shape)


def _fit_of_parameters(means: Array, counts: Array, levels: int, count: int, scatters: bool) -> CounterFit:
    from scipy.optimize import least_squares

    shots, outcomes = counts.sum(axis=1, keepdims=True), counts.shape[1]

    def expected(parameters: Array) -> Array:
        return shots * SimpleCounter(*parameters).for_probes(means, outcomes)

    # The chance of no click is exp(−η μ), whatever the other outcomes are.
    dark = (counts[:, 0] + 0.5) / (shots[:, 0] + 1)
    weights = means * shots[:, 0] * dark / (1 - dark)
    guess = float(np.clip(-weights @ np.log(dark) / (weights @ means), 1e-9, 0.99))
    found = least_squares(
        lambda parameters: _signed_deviances(counts, expected(parameters)).ravel(),
        [guess, 1e-4, 0.5 / outcomes, 0.05, 0.05][:count],
        bounds=(0, [1, 5, 1 / max(outcomes - 1, 1), 0.9, 0.9][:count]),
        x_scale=[guess, 0.01, 0.1, 0.1, 0.1][:count],
    )
    best, steps = expected(found.x), 1e-6 * np.diag([guess, 1, 1, 1, 1][:count])
    slopes = np.array([(expected(found.x + step) - best).ravel() / step.sum() for step in steps])
    # Half a count more keeps an outcome that was never seen from looking certain.
    information = slopes / (best.ravel() + 0.5) @ slopes.T
    covariance = np.linalg.inv(information + np.diag(_VAGUE[:count] ** -2))
    chances = SimpleCounter(*found.x).chances(outcomes, levels)
    changes = [
        (SimpleCounter(*found.x + step).chances(outcomes, levels) - chances) / step.sum() for step in steps
    ]
    moves = np.linalg.cholesky(covariance).T
    if scatters and len(means) > 2 * len(steps):
        # An error in a probe's power moves all its outcomes together, as the efficiency does. The
        # residuals show how far each probe pulls the fit.
        pulls = (slopes.reshape(-1, *counts.shape) * (counts - best) / (best + 0.5)).sum(axis=-1)
        by_probe = (covariance @ pulls).T * math.sqrt(len(means) / (len(means) - len(steps)))
        moves = max(moves, by_probe, key=lambda each: np.linalg.norm(each[:, 0]))
    errors = np.tensordot(moves, changes, 1)
    return CounterFit(chances, errors, best, np.trace(covariance @ information), found.success, found.nfev)


def _simple_fit(means: Array, counts: Array, levels: int, *, scatters: bool = False) -> CounterFit:
    plain = _fit_of_parameters(means, counts, levels, 3, scatters)
    if counts.shape[1] == 2:
        return plain
    richer = replace(_fit_of_parameters(means, counts, levels, 5, scatters), has_crosstalk=True)
    return richer if richer.score(counts) < plain.score(counts) - _OF_CROSSTALK else plain


class _FreeOperators:
    """The likeliest chances under a Dirichlet prior about the simple counter's, by Newton's method."""

    def __init__(self, means: Array, counts: Array, simple: CounterFit) -> None:
        self._probes, self._counts, self._simple = _poisson(means, simple.chances.shape[1]), counts, simple
        self._shots = counts.sum(axis=1, keepdims=True)
        # More photons than the highest level act as that many.
        self._probes[:, -1] += np.maximum(1 - self._probes.sum(axis=1), 0)
        self._centre = (1 - _EVEN_SHARE) * simple.chances + _EVEN_SHARE / counts.shape[1]

    def _cost(self, chances: Array, pull: float) -> float:
        from_counts = np.vdot(self._counts, np.log(self._probes @ chances.T))
        return -float(from_counts + pull * np.vdot(self._centre, np.log(chances)))

    def _curvatures(self, chances: Array, pull: float) -> tuple[Array, Array]:
        """The cost's second derivatives within each outcome's operator, and the prior's share of them."""
        of_prior = pull * self._centre / chances**2
        weights = self._counts.T / (chances @ self._probes.T) ** 2
        of_counts = self._probes.T * weights[:, None] @ self._probes
        return of_counts + of_prior[..., None] * np.eye(chances.shape[1]), of_prior

    def _step(self, chances: Array, pull: float) -> tuple[Array, float]:
        """Newton's, within the chances that sum to 1, and twice the gain that it promises."""
        slopes = self._counts.T / (chances @ self._probes.T) @ self._probes + pull * self._centre / chances
        inverses = np.linalg.inv(self._curvatures(chances, pull)[0])
        slopes -= np.linalg.solve(inverses.sum(axis=0), np.einsum("kmn,kn->m", inverses, slopes))
        step = np.einsum("kmn,kn->km", inverses, slopes)
        return step, float(np.vdot(step, slopes))

    def fit(self, pull: float, start: Array | None) -> CounterFit:
        chances, gain, steps = self._centre if start is None else start, math.inf, 0
        while gain > 1e-4 and steps < _NEWTON_STEPS:
            (step, gain), cost, steps = self._step(chances, pull), self._cost(chances, pull), steps + 1
            length = 0.9 / max((-step / chances).max(), 0.9)
            while length > 1e-9 and self._cost(chances + length * step, pull) > cost - length * gain / 4:
                length /= 2
            chances = chances + length * step
            chances /= chances.sum(axis=0)
        curvatures, of_prior = self._curvatures(chances, pull)
        inverses, spreads = np.linalg.inv(curvatures), 1 / of_prior
        total = inverses.sum(axis=0)
        # Laplace's approximation of the evidence, on the chances that sum to 1.
        volume = np.linalg.slogdet(curvatures)[1].sum() + np.linalg.slogdet(total)[1]
        volume -= np.log(of_prior).sum() + np.log(spreads.sum(axis=0)).sum()
        penalty = volume + 2 * pull * np.vdot(self._centre, np.log(self._centre / chances))
        variances = (inverses - inverses @ np.linalg.inv(total) @ inverses).diagonal(0, 1, 2)
        parameters = chances.size - chances.shape[1] - np.vdot(variances, of_prior)
        expected = self._shots * (self._probes @ chances.T)
        return CounterFit(chances, inverses[:0], expected, parameters, gain <= 1e-4, steps, penalty)

    def with_errors(self, fit: CounterFit, pull: float) -> CounterFit:
        outcomes, levels = fit.chances.shape
        require_memory(40 * fit.chances.size**2, f"the errors of {outcomes} operators on {levels} levels")
        inverses = np.linalg.inv(self._curvatures(fit.chances, pull)[0])
        errors = np.einsum("kmn,kl->knlm", np.linalg.cholesky(inverses), np.eye(outcomes))
        errors = errors.reshape(-1, outcomes, levels)
        excess = np.linalg.solve(inverses.sum(axis=0), errors.sum(axis=1).T)
        errors -= (inverses @ excess).transpose(2, 0, 1)
        return replace(fit, errors=np.concatenate([errors, self._simple.errors]))


def _excess(fit: CounterFit, counts: Array) -> float:
    """The ratio of the counts' variance to shot noise, as from probes whose power drifts."""
    test = fit.goodness(counts)
    return test.statistic / test.expected if test.spare >= 3 and test.tail < _SIGNIFICANCE else 1


class LearnedOperators(NamedTuple):
    """The chosen fit, whether every element was free in it, and the excess that its errors include."""

    fit: CounterFit
    is_free: bool
    excess: float


def fit_counter(means: Array, counts: Array) -> LearnedOperators:
    """From each probe's mean photon number, and its counts of 0, 1, 2, … clicks."""
    levels = min(_levels_for(means.max()), MAX_CUTOFF)
    simple = _simple_fit(means, counts, levels)
    loosest = None
    if _levels_for(means.max()) <= MAX_CUTOFF:
        free = _FreeOperators(means, counts, simple)
        for pull in _PULLS[::2]:
            loosest = free.fit(pull, None if loosest is None else loosest.chances)
    # What not even free operators explain is scatter, and must not pass for a feature of the counter.
    excess = _excess(loosest or simple, counts)
    thinned = counts / excess
    best = simple = _simple_fit(means, thinned, levels, scatters=excess > 1)
    if loosest is not None:
        free, fits = _FreeOperators(means, thinned, simple), dict[float, CounterFit]()
        for stronger, pull in zip([0, *_PULLS], _PULLS, strict=False):
            fits[pull] = free.fit(pull, fits[stronger].chances if fits else None)
        pull = min(fits, key=lambda pull: fits[pull].score(thinned))
        if fits[pull].score(thinned) < simple.score(thinned) - _DECISIVE:
            best = free.with_errors(fits[pull], pull)
    found = replace(best, expected=excess * best.expected)
    # The simple counter may miss by a little more than the loosest does.
    more = max(_excess(found, counts) / excess, 1)
    return LearnedOperators(
        replace(found, errors=math.sqrt(more) * found.errors), best is not simple, excess * more
    )
