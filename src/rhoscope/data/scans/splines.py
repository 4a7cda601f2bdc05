"""The phase as a spline in each sweep, fitted together with the mean and the variance at each phase."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Any, Protocol

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.data.scans.moments import Blocks, Moments, harmonic
from rhoscope.data.scans.tracking import Sweep

# In nats. A term is cheap, since one too many only adds an error that is known.
_TERM, _SWEEP, _GAP = 1.5, 3.0, 3.0
_MOST_DENSE_TERMS = 60
_MOST_TERMS, _PATIENCE, _ITERATIONS = 1500, 3, 30
# A spline that misses the rough path by more than these angles is no start, or no sign to stop.
_TOO_STIFF, _SUPPLE = 0.6, 0.15
# As an inverse variance, what is known of a term without data.
_RIDGE = 0.1


class Basis(Protocol):
    """The functions of time from which a phase is made."""

    @property
    def cost(self) -> float:
        """In nats, what the choice of its corners and jumps may have gained from noise."""

    def sweep_at(self, times: Array) -> Array:
        """The number of each time's sweep, or −1 between them."""

    def at(self, times: Array) -> Any:
        """A sparse matrix with a row for each of these rising times, which must lie within the sweeps."""


@dataclass(frozen=True, eq=False)
class Splines:
    """A spline for each sweep. The longest has `terms` coefficients."""

    sweeps: Sequence[Sweep]
    terms: int

    @property
    def cost(self) -> float:
        return _SWEEP * len(self.sweeps)

    def sweep_at(self, times: Array) -> Array:
        starts, ends = np.array([(sweep.start, sweep.end) for sweep in self.sweeps]).T
        numbers = np.searchsorted(starts, times, "right") - 1
        return np.where(times <= ends[numbers], numbers, -1)

    def at(self, times: Array) -> Any:
        from scipy import sparse
        from scipy.interpolate import BSpline

        longest, parts = max(sweep.end - sweep.start for sweep in self.sweeps), []
        cuts = np.searchsorted(times, [sweep.start for sweep in self.sweeps[1:]])
        for sweep, own in zip(self.sweeps, np.split(times, cuts), strict=True):
            terms = 2 + round((self.terms - 2) * (sweep.end - sweep.start) / longest)
            degree = min(terms - 1, 3)
            knots = np.pad(np.linspace(sweep.start, sweep.end, terms - degree + 1), degree, "edge")
            parts.append(BSpline.design_matrix(own, knots, degree) if len(own) else np.zeros((0, terms)))
        return sparse.block_diag(parts, "csr") if parts[1:] else parts[0]


@dataclass(frozen=True, eq=False)
class Fitted:
    """`gain` is how many nats better it explains the samples than no phase does."""

    basis: Basis
    coefficients: Array
    moments: Moments
    gain: float
    curvature: Array

    @property
    def score(self) -> float:
        return self.gain - _TERM * len(self.coefficients) - self.basis.cost

    def phases(self, times: Array) -> Array:
        return self.basis.at(times) @ self.coefficients

    def errors(self, normals: Array) -> Array:
        """Errors of the coefficients, one set a column, from standard normal numbers of the same shape."""
        size = len(self.coefficients)
        return np.linalg.cholesky(np.linalg.inv(self.curvature)[:size, :size]) @ normals


def _normal_equations(design: Any, blocks: Blocks, phases: Array, moments: Moments) -> tuple[Array, Array]:
    """Fisher's information and the score, for the splines' coefficients and then the moments'."""
    (mean, variance), slopes = moments.at(phases), moments.slopes(phases)
    weights = blocks.counts / variance, blocks.counts / (2 * variance**2)
    residuals = blocks.sums / blocks.counts - mean, blocks.squares_about(mean) / blocks.counts - variance
    size = design.shape[1]
    curvature, score = _RIDGE * np.eye(size + 6), np.zeros(size + 6)
    for row, (slope, weight, residual) in enumerate(zip(slopes, weights, residuals, strict=True)):
        own, terms = slice(size + 3 * row, size + 3 * row + 3), harmonic(phases, row + 1)
        weighted = weight[:, None] * terms
        curvature[:size, own] = design.T @ (slope[:, None] * weighted)
        curvature[own, :size] = curvature[:size, own].T
        curvature[own, own] += terms.T @ weighted
        score[:size] += design.T @ (weight * slope * residual)
        score[own] = residual @ weighted
    information = (weights[0] * slopes[0] ** 2 + weights[1] * slopes[1] ** 2)[:, None]
    if isinstance(design, np.ndarray):
        curvature[:size, :size] += design.T @ (information * design)
    else:
        curvature[:size, :size] += (design.T @ design.multiply(information)).toarray()
    return curvature, score


def fitted_from(basis: Basis, design: Any, blocks: Blocks, coefficients: Array, without: float) -> Fitted:
    """By Fisher scoring from these coefficients. `without` is the blocks' cost with no phase."""
    design = design.toarray() if design.shape[1] <= _MOST_DENSE_TERMS else design
    size, moments = len(coefficients), Moments.at_known_phases(blocks, design @ coefficients)
    cost = blocks.costs(*moments.at(design @ coefficients)).sum()
    for _ in range(_ITERATIONS):
        curvature, score = _normal_equations(design, blocks, design @ coefficients, moments)
        step, before = np.linalg.solve(curvature, score), cost
        for length in 0.5 ** np.arange(8):
            moved = coefficients + length * step[:size]
            other = Moments(moments.coefficients + length * step[size:].reshape(2, 3))
            if other.is_positive and (lower := blocks.costs(*other.at(design @ moved)).sum()) < cost:
                coefficients, moments, cost = moved, other, lower
                break
        if before - cost < 0.05:
            break
    return Fitted(basis, coefficients, moments, float(without - cost), curvature)


def _nearest(design: Any, phases: Array) -> Array:
    gram = (design.T @ design).toarray()
    return np.linalg.solve(gram + 1e-9 * np.eye(len(gram)), design.T @ phases)


def best_spline(sweeps: Sequence[Sweep], every_block: Blocks, most_terms: int = _MOST_TERMS) -> Fitted | None:
    """The fit with as many terms as the samples support, or None if no spline follows the rough path."""
    numbers = Splines(sweeps, 2).sweep_at(every_block.times) if sweeps else np.array(-1)
    if not (used := (numbers >= 0) & (every_block.counts > 0)).any():
        return None
    blocks, numbers = every_block.among(used), numbers[used]
    without = blocks.costs(*every_block.pooled()).sum()
    rough = np.concatenate(
        [np.interp(blocks.times[numbers == k], sweep.times, sweep.phases) for k, sweep in enumerate(sweeps)]
    )
    best, misses = None, 0
    for terms in (max(2 + level, round(2 * 1.3**level)) for level in count()):
        splines = Splines(sweeps, terms)
        design = splines.at(blocks.times)
        if misses >= _PATIENCE or design.shape[1] > min(most_terms, len(rough) / 4):
            break
        starts = [_nearest(design, rough)]
        if (distance := math.sqrt(np.mean((design @ starts[0] - rough) ** 2))) > _TOO_STIFF:
            continue
        starts += [] if best is None else [_nearest(design, best.phases(blocks.times))]
        found = max(
            (fitted_from(splines, design, blocks, each, without) for each in starts), key=lambda fit: fit.gain
        )
        if best is None or found.score > best.score:
            best, misses = found, 0
        elif distance < _SUPPLE or found.gain >= best.gain:
            misses += 1
    return best


def _continued(fit: Fitted, sweep: Sweep, times: Array) -> Array:
    """The sweep's phase at these rising times, along its tangents beyond its ends."""
    length = sweep.end - sweep.start
    inner = sweep.start + length * np.linspace(1e-6, 1 - 1e-6, max(4 * len(sweep.times), 32))
    phases = fit.phases(inner)
    first, last = np.diff(phases)[[0, -1]] / (inner[1] - inner[0])
    beyond = first * np.minimum(times - inner[0], 0) + last * np.maximum(times - inner[-1], 0)
    return np.interp(times, inner, phases) + beyond


def with_sharp_ends(fit: Fitted, sweeps: Sequence[Sweep], blocks: Blocks, reach: float) -> list[Sweep]:
    """The sweeps with each end moved, by up to `reach`, to where the samples stop following it."""
    count = len(blocks.times)
    ends, pooled = [[sweep.start, sweep.end] for sweep in sweeps], blocks.pooled()
    for number, (left, right) in enumerate(pairwise(sweeps)):
        first = round(count * (left.end - min(reach, (left.end - left.start) / 3)))
        last = round(count * (right.start + min(reach, (right.end - right.start) / 3)))
        near = blocks.among(np.arange(first, last))
        gains = (
            near.costs(*pooled) - near.costs(*fit.moments.at(_continued(fit, each, near.times)))
            for each in (left, right)
        )
        until, taken = (np.concatenate([[0], np.cumsum(each)]) for each in gains)
        since = taken[-1] - taken
        stop = resume = int((until + since).argmax())
        later = int((np.maximum.accumulate(until) + since).argmax())
        earlier = int(until[: later + 1].argmax())
        if until[earlier] + since[later] > until[stop] + since[stop] + _GAP:
            stop, resume = earlier, later
        ends[number][1], ends[number + 1][0] = (first + stop) / count, (first + resume) / count
    moved = []
    for sweep, (start, end) in zip(sweeps, ends, strict=True):
        times = np.linspace(start, end, len(sweep.times))
        moved.append(Sweep(start, end, times, _continued(fit, sweep, times)))
    return moved
