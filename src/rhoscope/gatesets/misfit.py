"""Whether one fixed gate set explains the counts, where it does not, and what that adds to the errors.

Counting parameters misjudges the deviance when counts are sparse or the fit is on the boundary. So the data
and resamples of the fit get the same treatment: a linear refit, and then the sums of their squared residuals.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.tails import chi_squared_tail
from rhoscope.gatesets.linearised import Linearised
from rhoscope.gatesets.trends import Patterns, Trend, likeliest_fluctuation, patterns_of, trends_in

RESAMPLES = 32
# The chance that any of the tests fails on a right model. They share it equally.
FALSE_ALARMS = 0.01
_TESTS = 6
# From so many counts on, the root of a count is drawn as a normal number.
_MANY_COUNTS = 10
_NORMAL = NormalDist()


class Sums(NamedTuple):
    """For groups of circuits, the squared residuals, and the mean and variance that resamples give them."""

    observed: Array
    mean: Array
    variance: Array

    def grouped(self, groups: Array) -> "Sums":
        return Sums(*(np.bincount(groups, each) for each in self))

    @property
    def sigmas(self) -> Array:
        """How far each sum is too large, in standard deviations (Wilson and Hilferty, PNAS 17, 684)."""
        # The sum of a group that the fit nearly absorbs still has the tail of one degree of freedom.
        mean = np.maximum(self.mean, 1)
        width = np.maximum(self.variance, 2 * mean) / (9 * mean**2)
        return (np.cbrt(self.observed / mean) - 1 + width) / np.sqrt(width)


def _threshold(count: float) -> float:
    """In standard deviations, for the largest of so many."""
    return _NORMAL.inv_cdf(1 - FALSE_ALARMS / _TESTS / max(count, 1))


def _root(counts: Array) -> Array:
    """Anscombe's, whose noise is nearly normal, with a standard deviation of 1/2."""
    return np.sqrt(counts + 0.375)


def _squares(residuals: Array) -> Array:
    return np.einsum("ckb,ckb->cb", residuals, residuals)


@dataclass(frozen=True, eq=False)
class Misfit:
    """`positive` says whether the fit was held to complete positivity, which the data may then contradict."""

    model: Linearised
    targets: Sequence[Array]
    positive: bool

    @cached_property
    def _stabilised(self) -> Array:
        """The residuals of the data and then of each resample."""
        model, rng = self.model, np.random.default_rng(0)
        chances = model.probabilities.clip(min=0)
        chances /= chances.sum(axis=1, keepdims=True)
        expected = model.shots * chances
        roots = rng.normal(0, 0.5, (*chances.shape, 1 + RESAMPLES))
        is_sparse, shots = expected.min(axis=1) < _MANY_COUNTS, np.ceil(model.shots - 1e-6)
        drawn = rng.multinomial(
            shots[is_sparse].astype(int), chances[is_sparse, None], (is_sparse.sum(), RESAMPLES)
        )
        drawn = drawn.mT * (model.shots / shots)[is_sparse, None]
        roots[is_sparse, :, 1:] = _root(drawn) - _root(expected[is_sparse, :, None])
        roots[..., 0] = _root(model.problem.counts) - _root(expected)
        changes = roots * 2 * np.sqrt(model.variances)[..., None]
        shares = model.variances / model.variances.sum(axis=1, keepdims=True)
        return model.whitened(changes - shares[..., None] * changes.sum(axis=1, keepdims=True))

    @cached_property
    def _refitted(self) -> tuple[Array, Patterns, Array]:
        """The residuals and the patterns that a refit leaves, and its step for each pattern."""
        model, patterns, split = self.model, patterns_of(self.model, self.targets), RESAMPLES + 1
        columns = np.concatenate([self._stabilised, patterns.columns], axis=-1)
        fits = model.covariance @ model.pulled_back(columns)
        columns -= model.pushed(fits)
        return columns[..., :split], patterns._replace(columns=columns[..., split:]), fits[:, split:]

    @cached_property
    def by_circuit(self) -> Sums:
        squares = _squares(self._refitted[0])
        mean, variance = squares[:, 1:].mean(axis=1), squares[:, 1:].var(axis=1, ddof=1)
        # A refit correlates the residuals, so normal ones add twice their mean to the variance of a sum.
        beyond_normal = variance - 2 * mean**2 / self.model.mixing.shape[1]
        return Sums(squares[:, 0], mean, (2 * mean + beyond_normal) * (1 + 1 / RESAMPLES))

    @cached_property
    def total(self) -> Sums:
        return self.by_circuit.grouped(np.zeros(len(self.model.shots), int))

    @cached_property
    def octaves(self) -> Array:
        """For each circuit, k if its repeated part, or else the whole, has at most 2ᵏ gates."""
        factored = self.model.problem.factored
        repeated = factored.core_depths[factored.core]
        is_plain = (repeated == 0) & (factored.depths > factored.plain_depths[repeated > 0].max(initial=0))
        return np.ceil(np.log2(np.maximum(np.where(is_plain, factored.depths, repeated), 1))).astype(int)

    @cached_property
    def by_germ_and_length(self) -> Sums:
        """Of shape (germs, octaves), with the germs as `Factored.germs` lists them."""
        factored, lengths = self.model.problem.factored, self.octaves.max() + 1
        germs, of_core = factored.germs
        cells = of_core[factored.core] * lengths + self.octaves
        tables = (
            np.bincount(cells, each, len(germs) * lengths).reshape(-1, lengths) for each in self.by_circuit
        )
        return Sums(*tables)

    @property
    def is_testable(self) -> bool:
        return self.model.mixing[..., 0].size >= self.model.problem.layout.free + 3

    @cached_property
    def scatters(self) -> bool:
        """Whether the residuals are too large in all, at some length, or for some germ at some length."""
        groups = self.total, self.by_circuit.grouped(self.octaves), self.by_germ_and_length
        return self.is_testable and any(
            each.sigmas.max() > _threshold(int(np.count_nonzero(each.mean))) for each in groups
        )

    @cached_property
    def _excess(self) -> Array:
        """The part of each circuit's residual that shot noise does not explain, as it was before the fit."""
        sums, residuals = self.by_circuit, self._refitted[0][..., 0]
        share = (1 - sums.mean / np.maximum(sums.observed, 1e-12)).clip(min=0)
        return residuals * np.sqrt(share * residuals.shape[1] / np.maximum(sums.mean, 0.1))[:, None]

    @cached_property
    def trends(self) -> list[Trend]:
        residuals, patterns, fits = self._refitted
        excess = self._excess if self.scatters else None
        return trends_in(residuals[..., 0], patterns, fits, excess, _threshold) if self.is_testable else []

    @cached_property
    def fluctuation(self) -> Trend:
        residuals, patterns, fits = self._refitted
        return likeliest_fluctuation(residuals[..., 0], patterns, fits)

    def unseen_shift(self, gate: int) -> Array:
        """One standard error of the shift to the mean order, if this gate's decay may drift."""
        _, patterns, fits = self._refitted
        column = gate * self.model.problem.layout.side
        return fits[:, column] / max(float(np.linalg.norm(patterns.columns[..., column])), 1e-9)

    @cached_property
    def price_of_positivity(self) -> tuple[float, float]:
        """What a refit without positivity gains, and the most that it gains for resamples, on average."""
        gains = _squares(self._stabilised).sum(axis=0) - _squares(self._refitted[0]).sum(axis=0)
        return float(gains[0]), float(gains[1:].mean())

    @property
    def defies_positivity(self) -> bool:
        price, mean = self.price_of_positivity
        return self.positive and chi_squared_tail(price, mean, 2 * mean) < FALSE_ALARMS / _TESTS

    @property
    def fails(self) -> bool:
        return self.scatters or bool(self.trends) or self.defies_positivity

    @cached_property
    def covariance(self) -> Array:
        """That of shot noise, and of the misfit too if there is one."""
        model, covariance = self.model, self.model.covariance
        if self.scatters:
            mixing, pulls = self._excess[:, None] @ model.mixing, np.zeros_like(covariance)
            for _, jacobian in model.problem.jacobians(model.vector, mixing):
                pulls += jacobian.T @ jacobian
            covariance = covariance + covariance @ pulls @ covariance
        # An interval then reaches past the gates' mean over the run, or their values in short circuits.
        shifts = [sum(trend.shift for trend in self.trends)] if self.trends else []
        # Any drift also fluctuates, which looks like decay, and its scatter hides that from the test.
        is_counted = any(trend.words == self.fluctuation.words for trend in self.trends)
        shifts += [self.fluctuation.shift] if self.fails and not is_counted else []
        shifts += [model.centre - model.vector] if self.defies_positivity else []
        return covariance + sum(np.outer(shift, shift) / 2 for shift in shifts)
