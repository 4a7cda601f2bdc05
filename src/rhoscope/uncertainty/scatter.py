"""Errors beyond shot noise, as a pool of ways in which the expected data may have been shifted."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rhoscope.core.arrays import Array, dagger, from_spectrum
from rhoscope.core.estimate import normal_quantile, student_quantile
from rhoscope.data import Data
from rhoscope.measurements.base import from_hermitian_coordinates
from rhoscope.states.space import Kind

_POOL_ELEMENTS, _SMALLEST_POOL, _LARGEST_POOL = 2**21, 8, 128
# The data cannot tell the two apart, and sources wander more than wave plates do.
_INTENSITY_PER_RADIAN = 3


def pool_size(data: Data) -> int:
    measurement = data.measurement
    affordable = _POOL_ELEMENTS // (measurement.size + 8 * measurement.dim**2)
    return int(np.clip(affordable // 2 * 2, _SMALLEST_POOL, _LARGEST_POOL))


def balanced_normals(count: int, width: int, rng: np.random.Generator) -> Array:
    """Standard normal rows whose mean and, if there are enough, whose covariance are exact."""
    half = rng.standard_normal((count // 2, width))
    half = np.linalg.qr(half)[0] if len(half) >= width else half / np.linalg.norm(half, axis=0)
    return np.concatenate([half, -half]) * math.sqrt(len(half))


@dataclass(frozen=True, eq=False)
class Scatter(ABC):
    """One source of error.

    Attributes:
        size: Its standard deviation, in its own unit.
        freedom: How well the size is known, as the degrees of freedom of a sample variance.
        ratio: How many times the deviance exceeded what shot noise leaves.
    """

    size: float
    freedom: float = math.inf
    ratio: float = 1.0
    name: ClassVar[str] = "excess scatter"
    # Whether all settings suffer the same error, instead of one each.
    is_shared: ClassVar[bool] = False

    @abstractmethod
    def shifts(self, data: Data, rho: Array, expected: Array, rng: np.random.Generator) -> Array:
        """The pool, of shape (members, *expected.shape)."""

    @abstractmethod
    def in_words(self, data: Data) -> str:
        """The size, in plain units."""

    def caution(self, confidence: float) -> float:
        """How much wider Student's quantile is than the normal one, since the size is only estimated."""
        return student_quantile(confidence, self.freedom) / normal_quantile(confidence)

    def inflation(self, confidence: float) -> float:
        """The factor on a likelihood region's depth that allows for this excess."""
        return 1 + (self.ratio - 1) * self.caution(confidence) ** 2

    def _grouped(self, data: Data, array: Array) -> Array:
        """The outcomes that suffer one error, along the last axis."""
        width = data.measurement.size if self.is_shared else data.measurement.outcomes_a_setting
        return array.reshape(len(array), -1, width)

    def drawn(self, data: Data, rho: Array, expected: Array, count: int, rng: np.random.Generator) -> Array:
        """The shifts of `count` repeats of the experiment."""
        pool = self._grouped(data, self.shifts(data, rho, expected, rng))
        groups = np.arange(pool.shape[1])
        return pool[rng.integers(len(pool), size=(count, len(groups))), groups].reshape(
            count, *expected.shape
        )

    def effect(self, data: Data, rho: Array, expected: Array, weights: Array) -> tuple[Array, Array]:
        """The bias and the standard deviation that it gives linear estimates with these weights."""
        pool = self._grouped(data, self.shifts(data, rho, expected, np.random.default_rng(0)))
        moves = self._grouped(data, weights).swapaxes(0, 1) @ pool.transpose(1, 2, 0)
        return moves.mean(axis=2).sum(axis=0), np.sqrt(moves.var(axis=2).sum(axis=0))


def gains(data: Data, probabilities: Array, expected: Array) -> Array:
    """The expected counts for each unit of probability."""
    axis = -1 if data.measurement.sums_to_one else None
    signal = expected if data.background is None else expected - data.background
    return signal.sum(axis, keepdims=True) / probabilities.sum(axis, keepdims=True)


def _jitter(kind: Kind, dim: int, normals: Array) -> Array:
    """Random Hamiltonians of one subsystem, from rows of standard normal numbers."""
    if kind == "mode":  # Its phase and its displacement jitter.
        lower = np.diag(np.sqrt(np.arange(1, dim) / 2), 1)
        generators = np.array([np.diag(np.arange(dim)), lower + lower.T, 1j * (lower.T - lower)])
        return np.tensordot(normals, generators, 1)
    # A qubit gets σ·n/2, with three standard normal angles; a qudit gets the same mean square.
    return from_hermitian_coordinates(normals) * math.sqrt(0.75 * dim / (dim**2 - 1))


class SettingErrors(Scatter):
    """Each setting sees each part of the state turned a little, and a lone outcome another intensity too."""

    def _unitaries(self, data: Data, count: int, rng: np.random.Generator) -> Array:
        subsystems = list(zip(data.space.kinds, data.space.dims, strict=True))
        widths = [3 if kind == "mode" else dim**2 for kind, dim in subsystems]
        blocks = np.split(balanced_normals(count, sum(widths), rng), np.cumsum(widths)[:-1], axis=1)
        parts = [_jitter(kind, dim, block) for (kind, dim), block in zip(subsystems, blocks, strict=True)]
        product = np.ones((count, 1, 1))
        for hamiltonians in parts:
            values, vectors = np.linalg.eigh(hamiltonians)
            turn = from_spectrum(np.exp(-1j * self.size * values), vectors)
            side = product.shape[1] * turn.shape[1]
            product = np.einsum("mab,mcd->macbd", product, turn).reshape(count, side, side)
        return product

    def shifts(self, data: Data, rho: Array, expected: Array, rng: np.random.Generator) -> Array:
        measurement, count = data.measurement, pool_size(data)
        turns, ideal = self._unitaries(data, count, rng), measurement.forward(rho)
        turned = measurement.forward(turns @ rho @ dagger(turns))
        if not measurement.sums_to_one:
            wander = _INTENSITY_PER_RADIAN * self.size * rng.permutation(balanced_normals(count, 1, rng))
            brightness = np.exp(wander) / np.exp(wander).mean()
            turned *= brightness.reshape(-1, *[1] * expected.ndim)
        return gains(data, ideal, expected) * (turned - ideal)

    def in_words(self, data: Data) -> str:
        percent = 100 * _INTENSITY_PER_RADIAN * self.size
        intensity = "" if data.measurement.sums_to_one else f" and {percent:.2g}% of the intensity"
        angle = f"{self.size:.2g} rad ({math.degrees(self.size):.2g}°)"
        return f"a random error of {angle}{intensity} in each setting"


class CalibrationNoise(Scatter):
    """The shot noise of the calibration that the measurement came from."""

    name, is_shared = "the calibration's noise", True

    def shifts(self, data: Data, rho: Array, expected: Array, rng: np.random.Generator) -> Array:
        ideal = data.measurement.forward(rho)
        others = np.array([each.forward(rho) for each in data.measurement.alternatives(rng)])
        gain = 1 if data.counts is None else gains(data, ideal, expected)
        return gain * (others - others.mean(axis=0))

    def in_words(self, data: Data) -> str:
        return "the shot noise of the calibration"


class ExtraNoise(Scatter):
    """Each outcome scatters by `size` times its stated noise, on top of that noise."""

    def shifts(self, data: Data, rho: Array, expected: Array, rng: np.random.Generator) -> Array:
        noise = np.sqrt(expected) if data.sigma is None else data.sigma
        normals = balanced_normals(pool_size(data), expected.size, rng)
        return self.size * noise * normals.reshape(-1, *expected.shape)

    def in_words(self, data: Data) -> str:
        kind = "noise" if data.counts is None else "shot noise"
        return f"a further random error of {self.size:.2g} times the {kind} in each value"
