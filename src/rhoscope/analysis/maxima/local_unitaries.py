"""The unitaries, one on each subsystem, that bring a ket nearest to a density matrix.

Damped Newton steps climb from many starts, since the fidelity has several peaks, and flat ridges.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from rhoscope.core.arrays import Array, dagger, from_spectrum
from rhoscope.measurements.base import from_hermitian_coordinates

# For each subsystem, a stack of unitaries.
Turns: TypeAlias = list[Array]

_CANDIDATES, _STARTS, _STARTS_A_RESAMPLE = 256, 32, 3
_QUICK_CANDIDATES, _QUICK_STARTS, _QUICK_STEPS = 32, 6, 25
_MOST_STEPS = 200
_FINE, _ROUGH = 1e-14, 1e-6
# Fidelities this close belong to the same peak, or to one as good.
_SAME = 1e-9


def generators_of(kind: str, size: int, up_to: str) -> Array:
    """Hermitian matrices that span the rotations of one subsystem. "phases" leaves only diagonal ones."""
    if kind == "mode":
        return np.diag(np.arange(size, dtype=complex))[None]
    if up_to == "phases":
        return np.array([np.diag(row) for row in np.eye(size, dtype=complex)[1:]])
    # The first column of Q is the identity, which only changes the global phase.
    basis = np.linalg.qr(np.eye(size).reshape(-1, 1), mode="complete")[0].T[1:]
    return from_hermitian_coordinates(basis)


def _exponentials(generators: Array, angles: Array) -> Array:
    """exp(−i Σ θG), for each row of angles."""
    size = generators.shape[-1]
    summed = (angles @ generators.reshape(len(generators), size**2)).reshape(-1, size, size)
    if not (generators * (1 - np.eye(size))).any():
        return np.exp(-1j * summed.diagonal(0, 1, 2))[:, None] * np.eye(size)
    values, vectors = np.linalg.eigh(summed)
    return from_spectrum(np.exp(-1j * values), vectors)


def _expectations(rho: Array, kets: Array) -> Array:
    return np.vecdot(kets, (rho @ kets[..., None])[..., 0]).real


@dataclass(frozen=True, eq=False)
class Orbit:
    """Every ket that rotations of single subsystems make of `ket`. Each subsystem has its `generators`."""

    ket: Array
    generators: Sequence[Array]

    @cached_property
    def _shapes(self) -> list[tuple[int, int, int]]:
        """For each subsystem, the dimensions before it, of it and after it."""
        dims = [each.shape[-1] for each in self.generators]
        return [(math.prod(dims[:site]), size, math.prod(dims[site + 1 :])) for site, size in enumerate(dims)]

    @cached_property
    def _ends(self) -> Array:
        """Where each subsystem's angles end, among all."""
        return np.cumsum([len(each) for each in self.generators])

    def kets(self, turns: Turns) -> Array:
        kets = self.ket[None]
        for turn, shape in zip(turns, self._shapes, strict=True):
            kets = (turn[:, None] @ kets.reshape(-1, *shape)).reshape(len(turn), -1)
        return kets

    def _turns(self, angles: Array) -> Turns:
        return list(map(_exponentials, self.generators, np.split(angles, self._ends[:-1], axis=1)))

    def _generated(self, kets: Array) -> Array:
        """Each generator applied to each ket, of shape (kets, generators, d)."""
        parts = [
            np.tensordot(kets.reshape(-1, *shape), generators, (2, 2))
            .transpose(0, 3, 1, 4, 2)
            .reshape(len(kets), len(generators), len(self.ket))
            for generators, shape in zip(self.generators, self._shapes, strict=True)
        ]
        return np.concatenate(parts, axis=1)

    def _step(self, rho: Array, kets: Array, damping: Array) -> tuple[Array, Array]:
        """Newton's step, turned uphill where the curvature has the wrong sign, and about what it gains."""
        pulled, tangents = (rho @ kets[..., None])[..., 0], self._generated(kets)
        slope = -2 * np.vecdot(tangents, pulled[:, None]).imag
        hessian = ((tangents.conj() @ rho - self._generated(pulled).conj()) @ tangents.mT).real
        curvatures, axes = np.linalg.eigh(hessian + hessian.mT)
        slope = (slope[:, None] @ axes)[:, 0]
        # The slope's own size keeps a step within a radian or so, whatever the scale of the peak.
        lengths = slope / (np.abs(curvatures) + (damping * np.linalg.norm(slope, axis=1))[:, None] + 1e-12)
        return (axes @ lengths[..., None])[..., 0], np.vecdot(lengths, slope)

    def _climbed(self, rho: Array, turns: Turns, tolerance: float, steps: int) -> tuple[Turns, Array]:
        """The peak above each start, and its height. `rho` is one matrix, or one for each start."""
        kets = self.kets(turns)
        heights, damping, active = _expectations(rho, kets), np.ones(len(kets)), np.arange(len(kets))
        for _ in range(steps if self._ends[-1] else 0):
            own = rho if rho.ndim == 2 else rho[active]
            angles, promised = self._step(own, kets[active], damping[active])
            tried = [step @ turn[active] for step, turn in zip(self._turns(angles), turns, strict=True)]
            moved = self.kets(tried)
            reached = _expectations(own, moved)
            rose = reached > heights[active]
            for old, new in zip((*turns, kets, heights), (*tried, moved, reached), strict=True):
                old[active[rose]] = new[rose]
            damping[active] *= np.where(rose, 0.5, 6)
            if not len(active := active[promised > tolerance * np.abs(reached)]):
                break
        return turns, heights

    def _candidates(self, count: int) -> Turns:
        """Random ones, with a fixed seed. The first turns nothing."""
        angles = np.random.default_rng(0).uniform(-math.pi, math.pi, (count, self._ends[-1]))
        angles[0] = 0
        return self._turns(angles)

    def _peaks(
        self,
        rho: Array,
        tolerance: float,
        candidates: int = _CANDIDATES,
        starts: int = _STARTS,
        steps: int = _MOST_STEPS,
    ) -> tuple[Turns, Array]:
        """The peaks above the unturned ket, and above the most promising of the other candidates."""
        turns = self._candidates(candidates)
        kets = self.kets(turns)[1:]
        chosen = [0, *(1 + np.argsort(-np.vecdot(kets, kets @ rho.T).real)[: starts - 1])]
        return self._climbed(rho, [turn[chosen] for turn in turns], tolerance, steps)

    def highest(self, rho: Array) -> tuple[Turns, float]:
        """The best unitaries, each as a stack of one, and the fidelity that they reach."""
        turns, heights = self._peaks(rho, _FINE)
        best = int(np.argmax(heights > heights.max() - _SAME))
        return [turn[best : best + 1] for turn in turns], float(heights.max())

    def quick_height(self, rho: Array) -> float:
        """A fidelity that some unitaries reach, and nearly always the greatest."""
        return float(self._peaks(rho, 1e-4, _QUICK_CANDIDATES, _QUICK_STARTS, _QUICK_STEPS)[1].max())

    def simplest(self, rho: Array) -> list[Array]:
        """The best unitaries. Where several sets are as good, the first subsystems are left alone."""
        orbit, (turns, height) = self, self.highest(rho)
        for site, own in enumerate(self.generators):
            held = replace(
                orbit, generators=[*orbit.generators[:site], own[:0], *orbit.generators[site + 1 :]]
            )
            fewer, reached = held.highest(rho)
            if reached > height - _SAME:
                orbit, turns = held, fewer
        return [turn[0] for turn in turns]

    def nearest(self, stack: Array) -> Array:
        """The projector on the best ket for each of some Hermitian matrices that differ by noise."""
        if len(stack) == 1:
            best = self.kets(self.highest(stack[0])[0])
        else:
            peaks, heights = self._peaks(stack.mean(axis=0), _ROUGH)
            distinct = np.unique(heights.round(4), return_index=True)[1]
            others = self._candidates(_CANDIDATES)
            turns = [np.concatenate([one[distinct], other]) for one, other in zip(peaks, others, strict=True)]
            kets = self.kets(turns)
            chosen = np.argsort(-np.vecdot(kets, kets @ stack.mT).real)[:, :_STARTS_A_RESAMPLE].ravel()
            repeated = stack.repeat(_STARTS_A_RESAMPLE, axis=0)
            turns, heights = self._climbed(repeated, [each[chosen] for each in turns], 1e-4, _MOST_STEPS)
            winners = heights.reshape(len(stack), -1).argmax(axis=1)
            best = self.kets(turns).reshape(len(stack), _STARTS_A_RESAMPLE, -1)[range(len(stack)), winners]
        return best[..., None] @ dagger(best[..., None])
