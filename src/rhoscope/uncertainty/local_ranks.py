"""The model behind a fit of low local ranks, and what such a fit may have dropped below the noise.

Its refits keep the form that the data chose. The bootstrap then runs on the best fit and on states
outside that form: with further mixing loss or Schmidt terms, each as large as the data allows.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from rhoscope.core.arrays import Array, dagger, kron_all, trace, unit_trace
from rhoscope.core.memory import require_memory
from rhoscope.data import Data
from rhoscope.estimators.averages.problem import leading_factor
from rhoscope.estimators.base import Choices
from rhoscope.estimators.local_ranks.moves import MIXING, Neighbours, lowered
from rhoscope.estimators.local_ranks.problem import Problem
from rhoscope.estimators.local_ranks.selection import can_fit_contrast, improved, with_fainter_part
from rhoscope.estimators.local_ranks.states import LocalState, applied
from rhoscope.estimators.search import Solution
from rhoscope.states.joint.loss import loss_rate, with_loss
from rhoscope.uncertainty.model import Model

_REFIT_TOLERANCE = 0.1
# In standard errors.
_REACH = 1.65
_MOST_HIDDEN, _MOST_DECAY = 0.5, 0.2
# Mixing that a fitted loss imitates but for this share of its effect is as good as fitted.
_IMITATED = 0.3
# Schmidt coefficients below the noise are taken to fall at least this fast.
_SCHMIDT_RATIO, _LARGEST_AMPLITUDE = 0.5, 0.3
# A bootstrap's states, and the copies that a figure makes of them.
_MATRICES_HELD = 200


@dataclass(frozen=True, eq=False)
class LocalRankModel(Model):
    """A model whose refits keep the form of the estimate.

    Attributes:
        ranks: Those of the reduced states, and then that of the whole, all without the background.
        noise: Each subsystem's decay, and then the background's share. Those that are not 0 are fitted.
        contrast: What the averages were divided by.
        fits_offset: Whether every refit finds an offset, even if the scale is known.
    """

    ranks: tuple[int, ...] = ()
    noise: tuple[float, ...] = (0,)
    contrast: float = 1
    fits_offset: bool = False
    bounds_the_unseen: ClassVar[bool] = True

    @classmethod
    def of(cls, data: Data, rho: Array, choices: Choices) -> Self:
        plain, is_map = Model.of(data, rho, choices), can_fit_contrast(data) and not data.is_exact
        return cls(
            plain.data,
            rho,
            uncalibrated=(is_map or plain.uncalibrated) and choices.scale_source is None,
            scatter=plain.scatter,
            offset=plain.offset,
            ranks=choices.local_ranks,
            noise=choices.local_noise or (0,),
            contrast=choices.scale or 1,
            fits_offset=is_map or plain.uncalibrated,
        )

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.data, None if self.uncalibrated else 1, self.fits_offset)

    @cached_property
    def state(self) -> LocalState:
        """The estimate in its form, as a start for fits."""
        (*local, rank), (*decays, share), dims = self.ranks, self.noise, self.data.space.dims
        factor = leading_factor(with_loss(self.rho, dims, [-decay for decay in decays]))[:, :rank]
        state = replace(LocalState.near(factor, dims, local, rank), decays=tuple(decays))
        return state.with_background(self.data.space, share) if share else state

    def parameters(self, rank: int) -> int:
        return self.state.parameters + self.uncalibrated + self.fits_offset

    def refit(self, stack: Data) -> Solution:
        trials = [self.problem.of(data).fit(self._best_state, tolerance=_REFIT_TOLERANCE) for data in stack]
        rho = np.array([trial.state.rho for trial in trials])
        rows = [(trial.match.misfit, 0, trial.converged, trial.iterations) for trial in trials]
        return Solution(rho, rho, *map(np.array, zip(*rows, strict=True)))

    def with_rank_chosen_again(self) -> Array:
        """The best fit, with any further mixing that the data then calls for."""
        return improved(self.problem, self.problem.fit(self.state), self.state.dims, moves=MIXING).state.rho

    @property
    def seconds_per_evaluation(self) -> float:
        """A refit takes about a quarter of the usual steps, each with a few of every subsystem's states."""
        dims, outcomes = self.data.space.dims, self.data.measurement.size
        kept = max(
            math.prod(self.ranks[:-1]) / rank * size for rank, size in zip(self.ranks, dims, strict=False)
        )
        share = min(3 * (kept / len(self.rho)) ** 2 + 0.1, 1)
        return (5e-4 + 3e-8 * outcomes + share * self.seconds_to_measure) / 4

    @property
    def has_smooth_refits(self) -> bool:
        return True

    @property
    def bootstrap_in_words(self) -> str:
        unknown = " with scale and offset unknown" if self.uncalibrated else ""
        return (
            f"a bias-corrected bootstrap{unknown}, allowing for {self._hidden[0]:.1%} of the state and for "
            "further Schmidt terms below the noise"
        )

    def own_plausible_states(self) -> list[Array]:
        dim = len(self.rho)
        require_memory(16 * _MATRICES_HELD * dim**2, f"the intervals of a state of dimension {dim}")
        share, mixing = self._hidden
        richer = with_fainter_part(self.problem, self._best_state)
        evident = [] if richer is None else [richer.state.rho]
        return [
            self.best,
            (1 - share) * self.best + share * mixing,
            *evident,
            *self._with_more_loss(),
            *self._with_schmidt_terms(),
        ]

    @cached_property
    def _best_state(self) -> LocalState:
        return self.problem.fit(self.state, tolerance=_REFIT_TOLERANCE).state

    @cached_property
    def _linearised(self) -> tuple[Array, Array, Array, float]:
        """The best fit's values, the factors that whiten changes in them, its residuals, and its scale."""
        values = self.data.measurement.forward(self.best).ravel()
        problem, match = self.problem, self.problem.match(values)
        excess = max([each.ratio for each in self.scatter], default=1)
        gain: Array | float
        if self.data.counts is None:
            gain, factors = match.scale, np.sqrt(problem.weights / excess)
        else:
            gain = np.maximum(match.expected, 1e-12) / np.maximum(values, 1e-300)
            factors = ((match.expected + 0.1) * excess) ** -0.5
        return values, gain * factors, (problem.observed - match.expected) * factors, match.scale

    def _effect(self, change: Array) -> Array:
        """What a change of the state does to the data, in standard errors."""
        return self._linearised[1] * self.data.measurement.forward(change).ravel()

    @cached_property
    def _absorbed(self) -> Array:
        """Orthonormal columns for the effects that a refit takes up in its scale, offset and loss."""
        (values, factors, _, _), state = self._linearised, self._best_state
        has_free_scale = self.uncalibrated or (
            self.data.counts is not None and not self.data.measurement.sums_to_one
        )
        free = [factors * values] * has_free_scale + [factors] * self.fits_offset
        free += [self._effect(loss_rate(self.best, state.dims, place)) for place in state.lossy]
        return np.linalg.qr(np.reshape(free, (-1, len(values))).T)[0]

    def _unabsorbed(self, effects: Array) -> Array:
        return effects - self._absorbed @ (self._absorbed.T @ effects)

    def _with_more_loss(self) -> list[Array]:
        """The best fit after as much loss as the data allows, in the modes where none was fitted."""
        state, residuals = self._best_state, self._linearised[2]
        decays = [0.0] * len(state.dims)
        for place in set(self.data.space.modes) - set(state.lossy):
            effect = self._unabsorbed(self._effect(loss_rate(self.best, state.dims, place)))
            size = float(np.linalg.norm(effect)) + 1e-9
            decays[place] = min((max(effect @ residuals / size, 0) + _REACH) / size, _MOST_DECAY)
        return [with_loss(self.best, state.dims, decays)] if any(decays) else []

    def _admixtures(self) -> Iterator[Array]:
        """Mixing that is spread widely or over the spans, a failed preparation, loss and dephasing."""
        state, dims = self._best_state, self.data.space.dims
        yield np.diag(kron_all(list(state.surroundings(self.data.space))) + 0j)
        columns = [kron_all(state.bases), np.eye(len(self.rho), 1) + 0j]
        for place, size in enumerate(dims):
            counted = applied([*[None] * place, np.diag(np.arange(size))], state.factor.reshape(*dims, -1))
            columns += [lowered(state.factor, dims, place), counted.reshape(state.factor.shape)]
        yield from (each @ dagger(each) for each in columns)

    @cached_property
    def _hidden(self) -> tuple[float, Array]:
        """An upper limit on the share of the state outside the fit's range, and the state that reaches it."""
        from scipy.optimize import nnls

        span, (values, factors, residuals, scale) = np.linalg.qr(self._best_state.factor)[0], self._linearised
        outside = np.eye(len(span)) - span @ dagger(span)
        parts = (outside @ each @ outside for each in self._admixtures())
        states = np.array([unit_trace(each) for each in parts if trace(each) > 1e-4])
        if not len(states):
            return 0.0, self.best
        whole = np.array([self._effect(each - self.best) for each in states]).T
        effects = self._unabsorbed(whole)
        if self._best_state.lossy:
            ratios = np.linalg.norm(effects, axis=0) / np.linalg.norm(
                whole + self._effect(self.best)[:, None], axis=0
            )
            is_distinct = ratios >= min(_IMITATED, ratios.max())
            states, effects = states[is_distinct], effects[:, is_distinct]
        # All that the residuals show together, and more of the one that they would show least.
        shares, sizes = nnls(effects, residuals)[0], np.linalg.norm(effects, axis=0)
        shares[sizes.argmin()] += _REACH / (sizes.min() + 1e-9)
        share, mixing = float(shares.sum()), unit_trace(np.tensordot(shares, states, 1))
        # The fitted scale is the contrast times the share that was found, and a contrast is at most 1.
        seen, error = abs(self.contrast * scale), 1 / float(np.linalg.norm(factors * values))
        if self.uncalibrated and seen < 1 + 3 * error:
            share = min(share, max(1 - seen, 0) + 2 * error)
        return min(share, _MOST_HIDDEN), mixing

    def _unseen_signal(self) -> float:
        """An upper limit on the χ² that a further Schmidt term brings, from what a fit with one gains."""
        problem, best = self.problem, self.problem.fit(self._best_state)
        richer = problem.fit(next(Neighbours(problem, best, best.state.dims, None).higher_local_ranks()))
        added = max(richer.state.parameters - best.state.parameters, 1)
        gain = (best.match.misfit - richer.match.misfit) / problem.variance(best.match.misfit)
        signal = max(gain - added, 0)
        return signal + _REACH * math.sqrt(2 * added + 4 * signal)

    def _with_schmidt_terms(self) -> list[Array]:
        """The best fit with further terms as large as the data allows, if two subsystems have room."""
        state = self._best_state
        spare = [size - kept for size, kept in zip(state.dims, state.local_ranks, strict=True)]
        if sorted(spare)[-2] == 0:
            return []
        # The lowest levels outside each span come first. A subsystem that has none stays in its span.
        frames = [
            np.linalg.qr(np.column_stack([basis, np.eye(len(basis))]))[0][:, -room:] if room else basis
            for basis, room in zip(state.bases, spare, strict=True)
        ]
        terms = sum(
            _SCHMIDT_RATIO**term * kron_all([frame[:, term % frame.shape[1]] for frame in frames])
            for term in range(min(filter(None, spare)))
        )
        leading, terms = state.factor[:, 0], terms / np.linalg.norm(terms)
        coherence = np.outer(terms, leading.conj())
        signal = np.linalg.norm(self._unabsorbed(self._effect(coherence + dagger(coherence)))) + 1e-300
        amplitude = min(math.sqrt(self._unseen_signal()) / signal, _LARGEST_AMPLITUDE)
        shear = np.eye(len(terms)) + amplitude * coherence / np.vdot(leading, leading).real
        return [unit_trace(state.after_noise(shear @ state.factor))]
