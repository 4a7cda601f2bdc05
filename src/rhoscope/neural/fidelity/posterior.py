"""Calibrating a network's posterior of the root fidelity, and reading estimates and intervals off it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array

# Root fidelities, ever closer together towards 1.
GRID = np.sin(np.linspace(0, np.pi / 2, 400))
LEVELS = np.linspace(0, 1, 401)
# These halve the tails, which leaves half of the allowed misses for noise that no family describes.
_LOWER_LEVELS = LEVELS[1 : len(LEVELS) // 2] * (0.5 + LEVELS[1 : len(LEVELS) // 2])
# No finite sample tells a perfect state from one this close, so an interval that gets here includes 1.
_NEARLY_PERFECT = 0.999


def stretched(root: Any, xp: Any = np) -> Any:
    """A scale on which errors are of like size at every fidelity. It falls as the fidelity rises."""
    return xp.log((1.005 - root**2) / (0.05 + root))


def points_to_cover(roots: Array) -> Array:
    """What an interval's lower end and upper end must reach, of shape (B, 2).

    An interval that nearly reaches 1 includes it, so a state that the noise spared asks for no more.
    """
    return np.column_stack([roots, np.minimum(roots, _NEARLY_PERFECT)])


def _logit(chances: Array) -> Array:
    chances = chances.clip(1e-12, 1 - 1e-12)
    return np.log(chances / (1 - chances))


def _lower_tail(ranks: Array) -> Array:
    """Quantiles at `_LOWER_LEVELS`. A far one rests on few states, so two nearer ones steady it."""
    levels = np.minimum(np.outer([1, 2, 3], _LOWER_LEVELS), 0.5)
    offsets = np.mean(_logit(np.quantile(ranks.astype(float), levels)) - _logit(levels), axis=0)
    return np.maximum.accumulate(1 / (1 + np.exp(-offsets - _logit(_LOWER_LEVELS))))


def calibrated_ranks(overall: Array, families: Sequence[Array]) -> Array:
    """Conformal calibration: the posterior's quantile that serves for each of `LEVELS`.

    The median is that of the whole prior. Each end of an interval is that of its worst family.

    Args:
        overall: The posterior's probability below the truth, for states of the whole prior.
        families: For the states of each family, that below their `points_to_cover`.
    """
    ranks, middle = np.quantile(overall, LEVELS), len(LEVELS) // 2
    if len(families) > 1:
        lower = np.min([_lower_tail(each[:, 0]) for each in families], axis=0)
        upper = 1 - np.min([_lower_tail(1 - each[:, 1]) for each in families], axis=0)[::-1]
        ranks[1:middle], ranks[middle + 1 : -1] = lower.clip(max=ranks[middle]), upper.clip(min=ranks[middle])
    ranks[[0, -1]] = 0, 1
    return ranks


class Posterior:
    """The distribution of the root fidelity for each of a stack of data sets.

    Args:
        cdf: The probability below each point of `GRID`.
        ranks: See `calibrated_ranks`.
        unlike_prior: Whether each data set lies far from all that the prior makes.
    """

    def __init__(self, cdf: Array, ranks: Array, unlike_prior: Array) -> None:
        self._cdf, self._ranks, self.unlike_prior = cdf, ranks, unlike_prior
        # Whatever a mixture puts beyond the ends belongs to the ends.
        self._cdf[:, 0], self._cdf[:, -1] = 0, 1

    def below(self, points: Array) -> Array:
        """The probability below points that broadcast to (B, P)."""
        places = np.interp(np.atleast_2d(points), GRID, np.arange(len(GRID)))
        cells = np.minimum(places.astype(int), len(GRID) - 2)
        left, right = (np.take_along_axis(self._cdf, cells + step, axis=1) for step in (0, 1))
        return left + (places - cells) * (right - left)

    def quantile(self, level: float) -> Array:
        """The root fidelity that this share of held-out states lay below."""
        rank = np.interp(level, LEVELS, self._ranks)
        cells = np.clip((self._cdf < rank).sum(axis=1) - 1, 0, len(GRID) - 2)
        left, right = (self._cdf[np.arange(len(cells)), cells + step] for step in (0, 1))
        within = np.clip((rank - left) / np.maximum(right - left, 1e-12), 0, 1)
        return GRID[cells] + within * np.diff(GRID)[cells]

    def interval(self, confidence: float) -> tuple[Array, Array]:
        low, high = self.quantile((1 - confidence) / 2), self.quantile((1 + confidence) / 2)
        return low, np.where(high > _NEARLY_PERFECT, 1, high)
