"""Figures of a mode's low moments: the mean photon number, g²(0), and squeezing."""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

import numpy as np

from rhoscope.analysis.intervals.maximum import maximum_ends
from rhoscope.analysis.intervals.moments import Ends, MomentFigure
from rhoscope.core.arrays import Array
from rhoscope.estimators.sample_moments import (
    IM_A,
    IM_A2,
    PAIRS,
    PHOTONS,
    RE_A,
    RE_A2,
    moments_of,
)

_QUADRATURES = (RE_A, IM_A, PHOTONS, RE_A2, IM_A2)
_CIRCLE = np.exp(2j * np.pi * np.arange(720) / 720)
_FEWEST_PHOTONS = 1e-9


def _figure(
    key: Hashable,
    of_moments: Callable[[Array], Array],
    limits: tuple[float, float],
    needs: tuple[int, ...],
    ends: Ends,
) -> MomentFigure:
    def from_refits(best: Array, state: Array, refits: Array, quantile: float) -> tuple[float, float]:
        return ends(moments_of(best), moments_of(state), moments_of(refits), quantile)

    return MomentFigure(
        key,
        lambda rho: of_moments(moments_of(rho)),
        limits,
        ends_from_refits=from_refits,
        needs=needs,
        of_moments=of_moments,
        ends=ends,
    )


def _ellipse(found: Array, errors: Array, quantile: float) -> Array:
    """Points on the edge of the region for a complex number, from its errors in repeats.

    The range of a ratio or an angle over it is Fieller's interval.
    """
    variances, axes = np.linalg.eigh(np.cov(errors.real, errors.imag))
    x, y = axes * np.sqrt(variances.clip(0)) @ np.array([_CIRCLE.real, _CIRCLE.imag])
    return found - errors.mean() + quantile * (x + 1j * y)


def _photon_ends(found: Array, state: Array, repeats: Array, quantile: float) -> tuple[float, float]:
    errors = repeats[:, PHOTONS] - state[PHOTONS]
    centre, margin = max(found[PHOTONS] - errors.mean(), 0), quantile * errors.std()
    return centre - margin, centre + margin


def _g2(moments: Array) -> Array:
    return moments[..., PAIRS] / np.maximum(moments[..., PHOTONS], _FEWEST_PHOTONS) ** 2


def _g2_ends(found: Array, state: Array, repeats: Array, quantile: float) -> tuple[float, float]:
    found, state, repeats = (each[..., PHOTONS] + 1j * each[..., PAIRS] for each in (found, state, repeats))
    edge = _ellipse(found, repeats - state, quantile)
    if edge.real.min() <= _FEWEST_PHOTONS:
        return 0, math.inf
    # An estimate below zero says no more than one at zero.
    ratios = (edge.imag - min(edge.imag.mean(), 0)) / edge.real**2
    return ratios.min(), ratios.max()


def _amplitude(moments: Array) -> Array:
    return moments[..., RE_A] + 1j * moments[..., IM_A]


def _anisotropy(moments: Array) -> Array:
    """⟨a²⟩ − ⟨a⟩², whose phase is twice the angle of the widest quadrature."""
    return moments[..., RE_A2] + 1j * moments[..., IM_A2] - _amplitude(moments) ** 2


def _variance(moments: Array, sign: int) -> Array:
    """That of the widest quadrature for the sign +1 and of the narrowest for −1, over the vacuum's."""
    spread = moments[..., PHOTONS] - np.abs(_amplitude(moments)) ** 2
    return 1 + 2 * (spread + sign * np.abs(_anisotropy(moments)))


def _second_moments(moments: Array) -> Array:
    """The symmetrised products of 1, a + a† and i(a† − a), as a matrix."""
    x, p, photons, real, imaginary = (2 * moments[..., place] for place in _QUADRATURES)
    rows = [[np.ones_like(x), x, p], [x, 1 + photons + real, imaginary], [p, imaginary, 1 + photons - real]]
    return np.moveaxis(np.array(rows, dtype=complex), (0, 1), (-2, -1))


def _extreme_quadratures(sign: int, products: Array) -> Array:
    """±(x − ⟨x⟩)² for the widest or the narrowest quadrature x, as weights on those products."""
    means = products[:, 1:, :1].real
    axes = np.linalg.eigh(sign * (products[:, 1:, 1:].real - means @ means.mT))[1][..., -1:]
    weights = np.concatenate([-axes.mT @ means, axes], axis=1)
    return sign * weights @ weights.mT + 0j


def _variance_ends(sign: int, found: Array, state: Array, repeats: Array, quantile: float) -> list[float]:
    """Noise picks the axis, which splits even the vacuum's variances. `maximum_ends` allows for that."""
    found, state, repeats = map(_second_moments, (found, state, repeats))
    ends = maximum_ends(partial(_extreme_quadratures, sign), found, state, repeats, quantile)
    return sorted(sign * end for end in ends)


def _antisqueezing(moments: Array) -> Array:
    return 10 * np.log10(np.maximum(_variance(moments, 1), 1))


def _squeezing(moments: Array) -> Array:
    """Noise may put a variance below what the uncertainty relation allows, or below 0."""
    return 10 * np.log10(np.maximum(_variance(moments, -1), 1 / np.maximum(_variance(moments, 1), 1)))


def _antisqueezing_ends(found: Array, state: Array, repeats: Array, quantile: float) -> tuple[float, float]:
    ends = np.array(_variance_ends(1, found, state, repeats, quantile))
    low, high = 10 * np.log10(np.maximum(ends + max(1 - ends.mean(), 0), 1))
    return low, high


def _squeezing_ends(found: Array, state: Array, repeats: Array, quantile: float) -> tuple[float, float]:
    # The bound from the other quadrature is taken so far out that it costs no coverage.
    least = 1 / max(_variance_ends(1, found, state, repeats, 2 * quantile)[1], 1)
    low, high = 10 * np.log10(np.maximum(_variance_ends(-1, found, state, repeats, quantile), least))
    return low, high


def _angle(about: float, moments: Array) -> Array:
    return about + np.angle(-_anisotropy(moments) * np.exp(-2j * about)) / 2


def _angle_ends(
    about: float, found: Array, state: Array, repeats: Array, quantile: float
) -> tuple[float, float]:
    edge = _ellipse(_anisotropy(found), _anisotropy(repeats) - _anisotropy(state), quantile)
    turns = np.angle(-edge * np.exp(-2j * about))
    if np.ptp(turns) > np.pi:  # The region holds a state that is the same along every axis.
        return about - np.pi / 2, about + np.pi / 2
    return about + turns.min() / 2, about + turns.max() / 2


MEAN_PHOTONS = replace(
    _figure("mean photons", lambda moments: moments[..., PHOTONS], (0, math.inf), (PHOTONS,), _photon_ends),
    observable=lambda dim: np.diag(np.arange(dim) + 0j),
)
G2 = _figure("g2", _g2, (0, math.inf), (PHOTONS, PAIRS), _g2_ends)
SQUEEZING = _figure("squeezing", _squeezing, (-math.inf, math.inf), _QUADRATURES, _squeezing_ends)
ANTISQUEEZING = _figure("antisqueezing", _antisqueezing, (0, math.inf), _QUADRATURES, _antisqueezing_ends)


def squeezing_angle(about: float) -> MomentFigure:
    """The θ of the narrowest quadrature, within π/2 of an angle. About its own value, it does not wrap."""
    limits, ends = (about - np.pi / 2, about + np.pi / 2), partial(_angle_ends, about)
    return _figure(("squeezing angle", about), partial(_angle, about), limits, _QUADRATURES, ends)
