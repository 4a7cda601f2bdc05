"""The coherent state |α⟩, or the cat |α⟩ + e^(iφ)|−α⟩, that is nearest to a mode's state."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rhoscope.analysis.figure import Figure
from rhoscope.analysis.intervals.maximum import maximum_figure
from rhoscope.core.arrays import Array
from rhoscope.states.optical import coherent_amplitudes

# An overlap with a coherent state varies over about 1 in α, so this grid misses no peak.
_STEP = 0.25
_STARTS, _HALVINGS = 3, 14
_STENCIL = (np.arange(-1, 2) + 1j * np.arange(-1, 2)[:, None]).ravel()
_SMALLEST_CAT = 1e-3


class Nearest(NamedTuple):
    """For each of a stack of matrices: the fidelity, α, φ, and the ket on the matrix's levels."""

    fidelity: Array
    alpha: Array
    relative_phase: Array
    ket: Array


class Family(ABC):
    """States that are named by α. Its phase has this `period`."""

    name: str
    period: float

    @abstractmethod
    def _at(self, matrices: Array, alphas: Array) -> Nearest:
        """The best member at each of the `alphas`, which have a row for each matrix or one for all."""

    @lru_cache(maxsize=16)  # noqa: B019, since the two families live as long as the program.
    def _searched(self, levels: int, stored: bytes) -> Nearest:
        matrices = np.frombuffer(stored, complex).reshape(-1, levels, levels)
        axis = _STEP * np.arange(-(reach := math.ceil(math.sqrt(levels) / _STEP)), reach + 1)
        heights = self._at(matrices, (coarse := axis + 1j * axis[:, None]).reshape(1, -1)).fidelity
        # Peaks of nearly equal height may change places once they are climbed, so several are.
        rim = np.pad(heights.reshape(-1, *coarse.shape), ((0, 0), (1, 1), (1, 1)), constant_values=-np.inf)
        around = np.lib.stride_tricks.sliding_window_view(rim, (3, 3), axis=(1, 2)).max(axis=(-2, -1))
        peaks = np.where(heights == around.reshape(heights.shape), heights, -np.inf)
        alphas = coarse.ravel()[np.argsort(-peaks)[:, : round(_STARTS * 2 * np.pi / self.period)]]
        for step in (_STEP / 2 ** np.arange(1, _HALVINGS)).repeat(2):
            tried = alphas[..., None] + step * _STENCIL
            found = self._at(matrices, tried.reshape(len(matrices), -1)).fidelity.reshape(tried.shape)
            alphas = alphas + step * _STENCIL[found.argmax(axis=-1)]
        best = np.take_along_axis(alphas, self._at(matrices, alphas).fidelity.argmax(axis=1)[:, None], 1)
        return Nearest(*(each[:, 0] for each in self._at(matrices, best)))

    def nearest(self, matrices: Array) -> Nearest:
        """The figures of one family share their resamples, and so this search."""
        return self._searched(matrices.shape[-1], np.asarray(matrices, complex).tobytes())

    def _peaks(self, matrices: Array) -> Array:
        kets = self.nearest(matrices).ket
        return kets[:, :, None] * kets[:, None].conj()

    @property
    def fidelity(self) -> Figure:
        return maximum_figure((self.name, "fidelity"), self._peaks, (0, 1))

    @property
    def size(self) -> Figure:
        """|α|, which noise raises where it is near 0."""
        return Figure(
            (self.name, "size"),
            lambda rho: np.abs(self.nearest(rho).alpha),
            (0, math.inf),
            margin_at_zero=1.5,
        )

    def phase(self, rho: Array) -> Figure:
        """That of α."""

        def phases(states: Array) -> Array:
            return np.angle(self.nearest(states).alpha)

        return _angle_figure((self.name, "phase"), phases, self.period, rho)


def _wrapped(angles: Array, about: Array | float, period: float) -> Array:
    return about + (angles - about + period / 2) % period - period / 2


def _angle_figure(
    key: tuple[str, str], angles: Callable[[Array], Array], period: float, rho: Array, middle: float = 0
) -> Figure:
    """An angle, taken about its value for `rho` so that it does not wrap. That value lies around `middle`."""
    value = float(_wrapped(angles(rho[None]), middle, period)[0])

    def function(states: Array) -> Array:
        return _wrapped(angles(states), value, period)

    def ends(best: Array, state: Array, refits: Array, quantile: float) -> tuple[float, float]:
        errors = _wrapped(angles(refits) - angles(state[None]), 0, period)
        centre, margin = function(best[None])[0] - errors.mean(), quantile * errors.std()
        # Errors this large are far from normal, and the data leaves the angle open.
        margin = margin if margin < period / 6 else period
        return centre - margin, centre + margin

    return Figure((*key, value), function, (value - period / 2, value + period / 2), ends_from_refits=ends)


def _sandwich(left: Array, matrices: Array, right: Array) -> Array:
    return np.vecdot(left, right @ matrices.mT)


class _Coherent(Family):
    name, period = "coherent", 2 * np.pi

    def _at(self, matrices: Array, alphas: Array) -> Nearest:
        kets = coherent_amplitudes(alphas, matrices.shape[-1])
        return Nearest(_sandwich(kets, matrices, kets).real, alphas, np.zeros(alphas.shape), kets)


class _Cats(Family):
    """Each is cos t |even⟩ − i sin t |odd⟩, so the best t for an α has a closed form."""

    name, period = "cat", np.pi

    def _at(self, matrices: Array, alphas: Array) -> Nearest:
        alphas = np.where(
            np.abs(alphas) < _SMALLEST_CAT, _SMALLEST_CAT * np.exp(1j * np.angle(alphas)), alphas
        )
        kets, is_odd = coherent_amplitudes(alphas, matrices.shape[-1]), np.arange(matrices.shape[-1]) % 2
        odd_weight = -np.expm1(-2 * np.abs(alphas) ** 2) / 2
        even_norm, odd_norm = np.sqrt(1 - odd_weight), np.sqrt(odd_weight)
        even, odd = kets * (1 - is_odd) / even_norm[..., None], -1j * kets * is_odd / odd_norm[..., None]
        pairs = (even, even), (odd, odd), (even, odd)
        of_even, of_odd, across = (_sandwich(left, matrices, right).real for left, right in pairs)
        turn = np.arctan2(2 * across, of_even - of_odd) / 2
        return Nearest(
            (of_even + of_odd + np.hypot(2 * across, of_even - of_odd)) / 2,
            alphas,
            2 * np.arctan2(np.sin(turn) * even_norm, np.cos(turn) * odd_norm),
            np.cos(turn)[..., None] * even + np.sin(turn)[..., None] * odd,
        )

    def relative_phase(self, rho: Array) -> Figure:
        """φ, from −π/2 to 3π/2 so that even and odd cats are clear of the ends. −α has −φ."""
        direction = np.exp(-1j * self.phase(rho).function(rho[None])[0])

        def phases(states: Array) -> Array:
            found = self.nearest(states)
            return found.relative_phase * np.where((found.alpha * direction).real < 0, -1, 1)

        return _angle_figure((self.name, "relative phase"), phases, 2 * np.pi, rho, middle=np.pi / 2)


COHERENT, CATS = _Coherent(), _Cats()
