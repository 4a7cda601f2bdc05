"""Intervals for functions of a covariance matrix. docs/gaussian.md explains them.

They start from the fit without the uncertainty relation, whose errors are normal even for a pure state. A
repeat of the experiment is then one draw of those errors, and needs no refit.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from rhoscope.core.arrays import Array, dagger
from rhoscope.core.estimate import normal_quantile
from rhoscope.gaussian.figures import GaussianFigure
from rhoscope.gaussian.fitting import GaussianFit
from rhoscope.gaussian.uncertainty_relation import made_physical
from rhoscope.states.modes.gaussian import NormalModes

_Function: TypeAlias = Callable[[Array], Array]
# The noise that is added to choose a tangent plane, as a share of the data's own, and the step of a slope.
_SPLIT, _STEP = 0.7, 0.02
_ADDED_NOISE = (1.0, 2.0)
_PAIRS, _HIGHEST_LEVEL = 400, 0.98
_SMOOTH = "parametric bootstrap of the unconstrained fit, corrected for bias"
_BRACKET = "parametric bootstrap, from the fit's value to a cross-validated one"
_SEVERAL_STATES = "parametric bootstrap from several plausible states"
_WITH_NOISE = "parametric bootstrap, with a cross-validated lower end for a noisier state"
_ONE_SIDED = "a one-sided bound from the x–x and p–p correlations"
_OPEN = "all that it could be, since the phases do not determine it"


class Interval(NamedTuple):
    """`centre` is an estimate without bias, if there is one. The ends may lie beyond the figure's limits."""

    low: float
    high: float
    error: float
    method: str
    centre: float | None = None


def _spread(function: _Function, state: Array, draws: Array, confidence: float) -> tuple[float, float, float]:
    """The median error of repeats on this state, and how far they reach below and above that."""
    errors = function(state + draws) - function(state)
    if not np.isfinite(errors).all():
        return math.nan, math.nan, math.nan
    median = float(np.median(errors))
    # The draws do not reach far into the tails, which are then taken to be normal.
    level = min(confidence, _HIGHEST_LEVEL)
    reach = np.quantile(errors, [(1 - level) / 2, (1 + level) / 2]) - median
    below, above = reach * normal_quantile(confidence) / normal_quantile(level)
    return median, below, above


class Repeats:
    """Draws of the errors of one fit, which all its figures share. `excess` widens them."""

    def __init__(self, fit: GaussianFit, excess: float = 1) -> None:
        self.fit, self.layout, self._excess = fit, fit.layout, excess

    @cached_property
    def _draws(self) -> Array:
        """Pairs of opposite draws, with exactly the right covariance where they are enough for that."""
        size = self.layout.size
        normal = np.random.default_rng(0).standard_normal((5 if size < 50 else 1, _PAIRS, size))
        if 2 * size < _PAIRS:
            normal = np.linalg.qr(normal)[0] * math.sqrt(_PAIRS)
        half = self._excess * normal.reshape(-1, size) @ self.fit.errors.T
        return np.stack([half, -half], axis=1).reshape(-1, size)

    def _draws_for(self, figure: GaussianFigure) -> Array:
        """A user's function is called once for each."""
        return self._draws[: 2 * _PAIRS] if figure.shape == "any" else self._draws

    @property
    def standard_errors(self) -> Array:
        unseen = sum((gap.directions**2).sum(axis=1) for gap in self.fit.gaps)
        return np.where(unseen > 1e-3, np.inf, self._excess * np.linalg.norm(self.fit.errors, axis=1))

    @cached_property
    def _purest(self) -> Array:
        """The estimate, with each normal mode pure that noise alone could have made as mixed as it is."""
        layout, physical = self.layout, self.fit.physical
        normal = NormalModes.of(covariance := layout.covariance(physical))
        duals = np.linalg.solve(covariance, normal.columns)
        shares = np.linalg.eigvalsh(dagger(duals) @ layout.covariance(self._draws[:200]) @ duals)
        reach = np.quantile(shares[:, -1], 0.975)
        values = np.where(normal.values * (1 - reach) < 0.5, 0.5, normal.values)
        return layout.vector(normal.with_values(values), layout.means(physical))

    def _of_vectors(self, figure: GaussianFigure, *, on_states: bool) -> _Function:
        def function(vectors: Array) -> Array:
            covariances = self.layout.covariance(np.atleast_2d(vectors))
            if on_states:
                covariances = made_physical(covariances, self.layout.covariance(self.fit.physical))
            with np.errstate(all="ignore"):
                return figure.function(covariances, self.layout.means(np.atleast_2d(vectors)))

        return function

    def cross_validated(self, figure: GaussianFigure, *, on_states: bool = False) -> tuple[float, float]:
        """A value that noise does not raise if the figure is convex, and its standard error.

        Adding noise to the estimate and subtracting it gives two independent estimates, as two halves of the
        shots would. The figure's tangent plane at one is read at the other, and all draws are averaged.
        """
        function = self._of_vectors(figure, on_states=on_states)
        # Errors that are judged from the fit itself are too small where noise has lowered a variance.
        draws = self._draws_for(figure) * (1 + self.fit.relative_noise)
        chosen = self.fit.free + _SPLIT * draws
        values = function(chosen)
        outward = (function(chosen + _STEP * draws) - values) / _STEP
        across = (function(chosen + _STEP * np.roll(draws, 2, axis=0)) - values) / _STEP
        return float(np.mean(values - (_SPLIT + 1 / _SPLIT) * outward)), float(np.sqrt(np.mean(across**2)))

    def _determined(self, figure: GaussianFigure, confidence: float, *, on_states: bool = False) -> Interval:
        function, draws = self._of_vectors(figure, on_states=on_states), self._draws_for(figure)
        value, quantile = float(function(self.fit.free)[0]), normal_quantile(confidence)
        bias, below, above = _spread(function, self.fit.free, draws, confidence)
        if figure.shape == "smooth" and not on_states:
            centre, error = value - bias, (above - below) / (2 * quantile)
            found = Interval(centre + below, centre + above, error, _SMOOTH, centre)
        elif math.isfinite(bias):
            crossed, error = self.cross_validated(figure, on_states=on_states)
            ends = [crossed - quantile * error, crossed + quantile * error, value + below, value + above]
            method = _BRACKET if figure.shape == "convex" and not on_states else _SEVERAL_STATES
            # Noise has raised a convex figure already, so its upper end needs no further margin.
            ends += [value - quantile * error, value if method == _BRACKET else value + quantile * error]
            for state in (self.fit.physical, self._purest) if method == _SEVERAL_STATES else ():
                bias, below, above = _spread(function, state, draws, confidence)
                ends += [value - bias - above, value - bias - below, value + below, value + above]
            found = Interval(float(np.min(ends)), float(np.max(ends)), error, method)
        else:
            found = Interval(math.nan, math.nan, math.nan, "")
        if on_states or math.isfinite(found.high - found.low):
            return found
        found = self._determined(figure, confidence, on_states=True)
        if figure.shape != "convex":
            return found
        return found._replace(low=self._bound_with_noise(figure, confidence), method=_WITH_NOISE)

    @cached_property
    def _shortfall(self) -> float:
        """How far below zero noise takes the least variance, in the worst of the repeats."""
        reach = max((_SPLIT + _STEP) * (1 + self.fit.relative_noise), 1)
        return float(-np.linalg.eigvalsh(self.layout.covariance(self.fit.free + reach * self._draws)).min())

    def is_rough(self, found: Interval) -> bool:
        """Whether the interval rests on repeats that are too noisy for its method."""
        return found.method == _SEVERAL_STATES and self._shortfall > 0

    def _bound_with_noise(self, figure: GaussianFigure, confidence: float) -> float:
        """A lower end that stays valid where a convex figure has no value: that of a noisier state.

        Making the repeats physical would bend the figure, and a product state could then look entangled.
        """
        quantile, ends, unit = normal_quantile(confidence), [figure.limits[0]], np.eye(self.layout.side)
        for added in max(self._shortfall, 0) * np.array(_ADDED_NOISE):
            crossed, error = self.cross_validated(figure.with_noise(added * unit))
            ends.append(crossed - quantile * error)
        return float(np.nanmax(ends))

    def _needs_unseen(self, figure: GaussianFigure) -> bool:
        """Whether a large change of what was not measured moves the figure by more than noise does."""
        if not self.fit.gaps:
            return False
        function, physical = self._of_vectors(figure, on_states=False), self.fit.physical
        unseen = np.hstack([gap.directions for gap in self.fit.gaps])
        widths = np.sqrt(self.layout.covariance(physical).diagonal())
        sizes = np.abs(unseen.T) @ self.layout.vector(np.outer(widths, widths), widths)
        changes = 0.3 * np.random.default_rng(0).standard_normal((30, len(sizes))) * sizes @ unseen.T
        moved, noisy = (
            function(physical + each) - function(physical) for each in (changes, self._draws[:100])
        )
        noisy = np.nan_to_num(noisy)
        return not np.sqrt(np.mean(moved**2)) <= 0.5 * np.sqrt(np.mean(noisy**2))

    def interval(self, figure: GaussianFigure, confidence: float) -> Interval:
        if not self._needs_unseen(figure):
            return self._determined(figure, confidence)
        if figure.grows_with_xp:
            alike = np.equal.outer(*[np.arange(self.layout.side) % 2] * 2)
            least = replace(figure, function=lambda matrices, means: figure.function(matrices * alike, means))
            if not self._needs_unseen(least):
                bound = self._determined(least, confidence)
                return Interval(bound.low, figure.limits[1], bound.error, _ONE_SIDED)
        return Interval(*figure.limits, math.nan, _OPEN)
