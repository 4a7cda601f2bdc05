"""The figures of a Gaussian state. Each is defined on the scale on which its errors are simplest."""

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.states.modes import gaussian as formulas
from rhoscope.states.modes.gaussian import GaussianState


def _same(value: float) -> float:
    return value


@dataclass(frozen=True)
class GaussianFigure:
    """A function of stacks of covariance matrices and of means, which is NaN where it has no value.

    Attributes:
        limits: The least and the most for a state. The function may go beyond them.
        shape: "smooth" has no kinks. "convex" may be the greatest of many smooth functions, as a least
            eigenvalue with its sign changed is. If it can be NaN, added noise must lower it. Nothing is
            known of "any".
        grows_with_xp: Whether it is least when the correlations of x with p are zero. That holds for a convex
            function that time reversal leaves alone.
        shown: The monotonic function from this scale to the one that is reported.
    """

    function: Callable[[Array, Array], Array]
    limits: tuple[float, float] = (-math.inf, math.inf)
    shape: Literal["smooth", "convex", "any"] = "any"
    grows_with_xp: bool = False
    shown: Callable[[float], float] = _same

    def of_modes(self, modes: Sequence[int]) -> "GaussianFigure":
        """The same figure of the state of these modes alone, in this order."""
        rows = formulas.quadratures_of(modes)
        return replace(
            self,
            function=lambda matrices, means: self.function(matrices[:, rows][:, :, rows], means[:, rows]),
        )

    def with_noise(self, added: Array) -> "GaussianFigure":
        return replace(self, function=lambda matrices, means: self.function(matrices + added, means))


def decibels(variance: float) -> float:
    """Over the vacuum's variance."""
    return 10 * math.log10(2 * variance) if variance > 0 else -math.inf


PURITY = GaussianFigure(
    lambda matrices, _: formulas.log_purity(matrices), (-math.inf, 0), "smooth", True, math.exp
)
MEAN_PHOTONS = GaussianFigure(formulas.mean_photons, (0, math.inf), "smooth")
ANTISQUEEZING = GaussianFigure(
    lambda matrices, _: np.linalg.eigvalsh(matrices)[:, -1], (0.5, math.inf), "convex", True, decibels
)


def squeezing(widest: float = math.inf) -> GaussianFigure:
    """If no variance exceeds `widest`, the uncertainty relation limits the least."""
    return GaussianFigure(
        lambda matrices, _: -formulas.least_variance(matrices),
        (-math.inf, -0.25 / widest),
        "convex",
        grows_with_xp=True,
        shown=lambda value: decibels(-value),
    )


def squeezing_angle(covariance: Array) -> GaussianFigure:
    """The phase of one mode's narrowest quadrature, within a quarter turn of that for this matrix."""

    def doubled(matrices: Array) -> Array:
        return matrices[..., 1, 1] - matrices[..., 0, 0] - 2j * matrices[..., 0, 1]

    own = float(np.angle(doubled(covariance))) / 2
    own += math.pi if own < -math.pi / 4 else 0
    return GaussianFigure(
        lambda matrices, _: own + np.angle(doubled(matrices) * np.exp(-2j * own)) / 2,
        (own - math.pi / 2, own + math.pi / 2),
        "smooth",
    )


def log_negativity(side: Sequence[int], other: Sequence[int]) -> GaussianFigure:
    """The sum is convex, since the least symplectic eigenvalues have a concave geometric mean."""
    first = range(len(side))
    figure = GaussianFigure(
        lambda matrices, _: formulas.signed_log_negativity(matrices, first), (0, math.inf), "convex", True
    )
    return figure.of_modes([*side, *other])


def fidelity(target: GaussianState) -> GaussianFigure:
    return GaussianFigure(
        lambda matrices, means: formulas.log_fidelity(matrices, means, target),
        (-math.inf, 0),
        "smooth" if target.is_pure else "any",
        shown=math.exp,
    )


def is_physical(covariance: Array) -> bool:
    return bool(formulas.symplectic_eigenvalues(covariance)[0] >= 0.5)


def takes_means(function: Callable[..., Any]) -> bool:
    """Whether a user's function needs a second argument."""
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return True
    except ValueError:  # Some built-in functions do not tell.
        pass
    return False
