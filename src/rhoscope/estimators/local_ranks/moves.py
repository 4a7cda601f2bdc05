"""The neighbours of a fit: states of a slightly simpler or richer form, each with a start for its own fit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from rhoscope.core.arrays import Array, dagger, kron_all
from rhoscope.estimators.local_ranks.problem import CHARGE, Problem, Trial
from rhoscope.estimators.local_ranks.states import LocalState, applied
from rhoscope.states.joint.levels import resized_rows

# The amplitude with which a new part starts, and the share with which a background does.
_SEED, _FIRST_SHARE = 0.1, 0.03
FIRST_DECAY = 0.04
# A fit to noise may have put a little weight on high levels, so these shares are cut off at once.
_TAILS = (0.003, 0.02, 0.1)
# Codes occupy every second or third level, so one more level may show nothing.
_MORE_LEVELS = (2, 4)


def _shifted(sizes: Sequence[int], places: Sequence[int], step: int) -> tuple[int, ...]:
    return tuple(size + step * (place in places) for place, size in enumerate(sizes))


def _seed(columns: Array) -> Array:
    return _SEED * columns / (np.linalg.norm(columns) + 1e-300)


def lowered(factor: Array, dims: Sequence[int], place: int) -> Array:
    """aT, where a takes a photon from one mode, or lowers a qudit."""
    lowering = np.diag(np.sqrt(np.arange(1, dims[place])), 1)
    return applied([*[None] * place, lowering], factor.reshape(*dims, -1)).reshape(factor.shape)


class Neighbours:
    """`most` are the sizes that the subsystems may reach, and `most_rank` the rank."""

    def __init__(self, problem: Problem, trial: Trial, most: Sequence[int], most_rank: int | None) -> None:
        self._problem, self._trial, self._state, self._most = problem, trial, trial.state, most
        self._modes, places = problem.data.space.modes, range(len(most))
        self._groups = [list(places), *([place] for place in places)]
        self._most_rank = most_rank

    def _within(self, dims: Sequence[int]) -> tuple[int, ...]:
        return tuple(max(min(pair), 2) for pair in zip(dims, self._most, strict=True))

    def _gradient(self, dims: tuple[int, ...]) -> Array:
        """The misfit's slope as any state on these levels is mixed in."""
        measurement, factor = (
            self._problem.measurement(dims),
            resized_rows(self._state.factor, self._state.dims, dims),
        )
        gradient = measurement.adjoint(self._trial.match.slopes.reshape(measurement.shape))
        return gradient - np.vdot(factor, gradient @ factor).real * np.eye(len(gradient))

    @cached_property
    def _own_gradient(self) -> Array:
        return self._gradient(self._state.dims)

    def fewer_levels(self) -> Iterator[LocalState]:
        state, problem = self._state, self._problem
        resolution = CHARGE * problem.variance(self._trial.match.misfit) / problem.strength
        for place in self._modes:
            above = np.cumsum(state.populations(place)[::-1])
            unneeded = int(np.count_nonzero(above < 2 * resolution * np.arange(1, len(above) + 1)))
            for step in sorted(
                {*(int(np.sum(above < tail)) for tail in _TAILS), unneeded, 2, 1} - {0}, reverse=True
            ):
                yield state.changed(self._within(_shifted(state.dims, [place], -step)))

    def more_levels(self) -> Iterator[LocalState]:
        for step in _MORE_LEVELS:
            for place in self._modes:
                yield self._state.changed(self._within(_shifted(self._state.dims, [place], step)))

    def lower_ranks(self) -> Iterator[LocalState]:
        state = self._state
        for group in self._groups:
            yield state.changed(local=_shifted(state.local_ranks, group, -1))
        if state.rank > 1:
            yield state.changed(rank=state.rank - 1)
            for group in self._groups:
                yield state.changed(local=_shifted(state.local_ranks, group, -1), rank=state.rank - 1)

    def higher_local_ranks(self) -> Iterator[LocalState]:
        """A further Schmidt term, which in a squeezed state lies on further levels too."""
        state = self._state
        for dims in dict.fromkeys(
            self._within(_shifted(state.dims, self._modes, step)) for step in (0, 1, 2)
        ):
            wider = state.changed(dims)
            pull = (self._own_gradient if dims == state.dims else self._gradient(dims)) @ wider.factor
            for group in self._groups if dims == state.dims else self._groups[:1]:
                factor = wider.factor - _seed(pull)
                yield wider.changed(local=_shifted(state.local_ranks, group, 1), factor=factor)

    def _with_columns(self, columns: Array, group: Sequence[int]) -> LocalState:
        factor = np.column_stack([self._state.factor, _seed(columns)])
        local = _shifted(self._state.local_ranks, group, 1)
        return self._state.changed(local=local, rank=factor.shape[1], factor=factor)

    def more_mixing_within(self) -> Iterator[LocalState]:
        """Further eigenvectors in the span of the subsystems' states."""
        state, room = self._state, (self._most_rank or math.inf) - self._state.rank
        if room < 1:
            return
        span = kron_all(state.bases)
        inside = span @ np.linalg.eigh(dagger(span) @ self._own_gradient @ span)[1]
        for count in sorted({1, int(min(room, max(state.rank // 2, 1)))}, reverse=True):
            yield self._with_columns(inside[:, :count], [])

    def more_mixing_outside(self) -> Iterator[LocalState]:
        if (state := self._state).rank == self._most_rank:
            return
        # A lost photon is the likeliest further part, and its start is free of noise.
        for place in range(len(state.dims)):
            yield self._with_columns(lowered(state.factor[:, :1], state.dims, place), [place])
        steepest = np.linalg.eigh(self._own_gradient)[1][:, :1]
        for group in self._groups:
            yield self._with_columns(steepest, group)

    def other_loss(self) -> Iterator[LocalState]:
        """Loss costs one parameter a mode, so it may take the place of whole eigenvectors."""
        state = self._state
        if self._most_rank is not None or not self._modes:
            return
        if lossless := [place for place in self._modes if place not in state.lossy]:
            lossy = state.with_decay(lossless, FIRST_DECAY)
            if state.rank > 1 or state.background:
                yield replace(lossy, background=(), share=0).changed(rank=1)
            yield from (state.with_decay([place], FIRST_DECAY) for place in lossless)
        yield from (state.with_decay([place], 0) for place in state.lossy)

    def other_background(self) -> Iterator[LocalState]:
        if self._state.background:
            yield replace(self._state, background=(), share=0)
        elif self._most_rank is None:
            yield self._state.with_background(self._problem.data.space, _FIRST_SHARE)


MIXING = (
    Neighbours.other_loss,
    Neighbours.more_mixing_within,
    Neighbours.more_mixing_outside,
    Neighbours.other_background,
)
MOVES = (
    Neighbours.fewer_levels,
    *MIXING,
    Neighbours.higher_local_ranks,
    Neighbours.more_levels,
    Neighbours.lower_ranks,
)
