"""One data set as a misfit that can be minimised over the states of any form of `LocalState`."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple, Self

import numpy as np

from rhoscope.core.arrays import Array, dagger, kron_all
from rhoscope.data import Data
from rhoscope.data.dataset import has_fixed_totals
from rhoscope.estimators.feasible_sets import POSITIVE
from rhoscope.estimators.lbfgs import FactorSearch
from rhoscope.estimators.local_ranks.states import LocalState, applied, unfolded
from rhoscope.estimators.objective import Objective
from rhoscope.estimators.targets import targets
from rhoscope.measurements import Measurement
from rhoscope.measurements.base import on_levels
from rhoscope.measurements.derived import Conjugated, Flattened
from rhoscope.states.choi import power
from rhoscope.states.joint.loss import loss_rate, with_loss
from rhoscope.states.space import cutoffs_of

# A further eigenvector or Schmidt term that fits only noise lowers χ² by about 2 for each of its parameters.
CHARGE = 3.0
# Parts with few parameters would pass that by chance too often. So each eigenvector counts as one more, and a
# background that trades against a free scale as this many more.
_LOOSE_BACKGROUND = 1.5
# Without noise, the data counts as having this signal-to-noise ratio in power.
_EXACT = 1e8
_STEPS_A_CHECK, _MOST_STEPS, _STEPS_A_FRAME = 4, 400, 40
# The weight below which a direction is no longer magnified.
_DAMPING = 3e-3
_RIGID = 100.0
_DECAYS = (1e-9, 3.0)
# A far larger ket under heavy loss imitates any mixture, and a free scale hides the mixing that it adds.
_LOOSE_DECAY = 0.3
_LEAST_COUNT = 1e-9


class Match(NamedTuple):
    """How well some values of a state match the data: `expected` is scale × values + offset."""

    misfit: float
    slopes: Array
    expected: Array
    scale: float = 1
    offset: float = 0


@dataclass(frozen=True, eq=False)
class Trial:
    """A fitted state, and its information criterion."""

    state: LocalState
    match: Match
    score: float
    converged: bool
    iterations: int


def _on_levels(measurement: Measurement, dims: tuple[int, ...]) -> Measurement:
    return on_levels(measurement, cutoffs_of(measurement.space, dims))


def restricted(
    measurement: Measurement, bases: Sequence[Array | None], decays: Sequence[float]
) -> Measurement:
    """Its flattened outcomes for states in the span of these bases, in those bases."""
    if (quicker := measurement.restricted(bases, decays)) is not None:
        return quicker
    pairs = zip(bases, measurement.dims, strict=True)
    whole = kron_all([np.eye(size) if basis is None else basis for basis, size in pairs])
    return Flattened(Conjugated(measurement, whole))


class Problem:
    """χ² for averages, and the deviance for counts.

    Args:
        scale: The factor on a state's averages, or None to fit it.
        fits_offset: Whether a constant is added to them, and fitted.
    """

    charge = CHARGE

    def __init__(self, data: Data, scale: float | None = 1, fits_offset: bool = False) -> None:
        self.scale, self.fits_offset = scale, fits_offset
        self.measurement = lru_cache(maxsize=3)(partial(_on_levels, data.measurement))
        self._backgrounds: dict[bytes, Array] = {}
        self._take(data)

    def _take(self, data: Data) -> None:
        self.data = data
        if data.counts is not None:
            self.observed, self.points = data.counts.ravel(), data.counts.size
            self._seen = np.flatnonzero(self.observed)
            self._shots = np.broadcast_to(data.counts.sum(axis=-1, keepdims=True), data.counts.shape).ravel()
            self.strength = float(self.observed.sum())
            return
        problem = targets(data.as_stack())
        self.observed, self.weights = problem.values.ravel(), problem.weights.ravel()
        self.points = int(np.count_nonzero(self.weights))
        self.strength = float(self.weights @ self._centred(self.observed) ** 2) + 1e-200

    def of(self, data: Data) -> Self:
        """The same problem for other numbers from the same measurement."""
        other = copy.copy(self)
        other._take(data)
        return other

    def charging(self, charge: float) -> Self:
        """The same with another charge on each parameter."""
        other = copy.copy(self)
        other.charge = charge
        return other

    def _centred(self, values: Array) -> Array:
        return values - self.weights @ values / self.weights.sum() if self.fits_offset else values

    def _of_averages(self, values: Array) -> Match:
        scale = self.scale
        if scale is None:
            weighted = self.weights * self._centred(values)
            scale = float(weighted @ self.observed / (weighted @ values + 1e-300))
        residuals = self._centred(raw := scale * values - self.observed)
        weighted, offset = self.weights * residuals, float(residuals[0] - raw[0])
        return Match(
            float(weighted @ residuals), 2 * scale * weighted, scale * values + offset, scale, offset
        )

    def _of_counts(self, values: Array) -> Match:
        counts, seen, data = self.observed, self._seen, self.data
        gain: Array | float = self._shots if has_fixed_totals(data) else self.strength / values.sum()
        background = 0 if data.background is None else data.background.ravel()
        for _ in range(0 if data.background is None else 20):  # Expectation maximisation, for the intensity.
            gain = gain * (counts @ (values / np.maximum(gain * values + background, 1e-300))) / values.sum()
        expected = np.maximum(gain * values + background, _LEAST_COUNT)
        misfit = counts[seen] @ np.log(counts[seen] / expected[seen]) + expected.sum() - self.strength
        return Match(2 * float(misfit), 2 * gain * (1 - counts / expected), expected)

    def match(self, values: Array) -> Match:
        return self._of_averages(values) if self.data.counts is None else self._of_counts(values)

    def variance(self, misfit: float) -> float:
        """The noise in the misfit's units. That of averages is the residuals', but no less than is stated."""
        if self.data.counts is not None:
            return 1
        is_known = self.data.sigma is not None and not self.data.is_exact
        return max(misfit / self.points, float(is_known), self.strength / _EXACT)

    def score(self, misfit: float, state: LocalState) -> float:
        """The information criterion."""
        parameters = state.parameters
        is_loose = bool(state.background) and self.scale is None
        charge = self.charge * (parameters + state.rank + _LOOSE_BACKGROUND * is_loose)
        if self.data.counts is not None:
            return misfit + charge
        if self.data.sigma is None:
            # With nearly a parameter a point, small residuals say nothing about the noise.
            charge *= self.points / max(self.points - parameters, 1)
        variance = self.variance(misfit)
        return float(self.points * np.log(variance) + misfit / variance + charge)

    def is_poor(self, trial: Trial) -> bool:
        """Whether averages miss the fit by clearly more than their stated noise."""
        if self.data.sigma is None or self.data.is_exact:
            return False
        freedom = max(self.points - trial.state.parameters, 1)
        return trial.match.misfit > freedom + 2 * math.sqrt(2 * freedom)

    def background_values(self, state: LocalState) -> Array:
        diagonal = kron_all(list(state.background))
        if (values := self._backgrounds.get(key := repr(state.dims).encode() + diagonal.tobytes())) is None:
            if len(self._backgrounds) > 3:
                self._backgrounds.clear()
            values = self.measurement(state.dims).forward(np.diag(diagonal + 0j)).ravel()
            self._backgrounds[key] = values
        return values

    def fit(self, state: LocalState, *, to_beat: float = np.inf, tolerance: float = 0.3) -> Trial:
        """Descend until χ² stalls, or until the score clearly will not fall below `to_beat`."""
        steps, score, is_done = 0, np.inf, False
        while not is_done and steps < _MOST_STEPS:
            # The variables are scaled for the start, so they are scaled anew from time to time.
            search = _Descent(objective := _Misfit(self, state))
            score = self.score(objective.misfit(search.cost), state)
            for _ in range(_STEPS_A_FRAME // _STEPS_A_CHECK):
                steps += search.advance()
                before, score = score, self.score(objective.misfit(search.cost), state)
                is_hopeless = steps > _STEPS_A_CHECK and score - to_beat > 10 * (before - score)
                if is_done := before - score < tolerance or is_hopeless:
                    break
            state = objective.state_at(search.factor)
        if self.scale is None and to_beat < np.inf and max(state.decays, default=0) > _LOOSE_DECAY:
            score = np.inf
        return Trial(state, objective.least, score, is_done, steps)


class _Misfit(Objective):
    """The misfit as a function of one vector of changes, in which all directions are about equally stiff."""

    feasible = POSITIVE

    def __init__(self, problem: Problem, start: LocalState) -> None:
        self._problem, self._start, self._measurement = problem, start, problem.measurement(start.dims)
        core, ranks = start.core, start.local_ranks
        self._turning = [place for place, size in enumerate(start.dims) if ranks[place] < size]
        grams = ((rows := unfolded(core, place)) @ dagger(rows) for place in range(core.ndim))
        self._scalings = [power(gram + _DAMPING * np.eye(len(gram)), -0.5) for gram in grams]
        self._root = np.sqrt(start.share / (1 - start.share))
        self._root_scaling = (self._root**2 + _DAMPING) ** -0.5
        self._background = problem.background_values(start) if start.background else None
        sizes = [ranks[place] * (start.dims[place] - ranks[place]) for place in self._turning]
        self._ends = np.cumsum([core.size, *sizes, len(start.lossy)])
        self._decay_roots = np.sqrt([start.decays[place] for place in start.lossy])
        photons = np.array([start.populations(place) @ np.arange(start.dims[place]) for place in start.lossy])
        self._decay_scalings = ((self._decay_roots * np.maximum(photons, 0.5)) ** 2 + _DAMPING) ** -0.5
        self.dim, self.least = int(self._ends[-1]) + 1, Match(np.inf, core, core)

    def misfit(self, cost: Array) -> float:
        return float(cost[0]) * 2 * self._problem.strength

    def damping(self, cost: Array) -> float:
        """The search's own preconditioner is left a constant."""
        return _RIGID

    def tolerance(self, cost: Array) -> Array:
        raise NotImplementedError("Problem.fit decides when to stop")

    def evaluate(self, sigma: Array) -> tuple[Array, Array]:
        raise NotImplementedError("this is a function of the changes alone")

    def _parts(self, changes: Array) -> tuple[list[Array | None], Array, float]:
        """The bases, which are no longer orthonormal, the core, and the root of the background's weight."""
        start, (of_core, *of_bases, _, of_root) = self._start, np.split(changes.ravel(), self._ends)
        bases: list[Array | None] = [None] * len(start.dims)
        for place, turn in zip(self._turning, of_bases, strict=True):
            frame, kept = start.frames[place], start.local_ranks[place]
            bases[place] = frame[:, :kept] + frame[:, kept:] @ turn.reshape(-1, kept) @ self._scalings[place]
        core = start.core + of_core.reshape(start.core.shape) @ self._scalings[-1].T
        return bases, core, self._root + self._root_scaling * float(of_root[0].real)

    def _decays(self, changes: Array) -> tuple[tuple[float, ...], Array]:
        """Each subsystem's decay, and the roots of those that are fitted."""
        roots = (
            self._decay_roots + self._decay_scalings * changes.ravel()[self._ends[-2] : self._ends[-1]].real
        )
        decays = np.zeros(len(self._start.dims))
        decays[list(self._start.lossy)] = np.clip(roots**2, *_DECAYS)
        return tuple(decays.tolist()), roots

    def state_at(self, changes: Array) -> LocalState:
        bases, core, root = self._parts(changes)
        frames, triangles = list(self._start.frames), list(bases)
        for place in self._turning:
            frames[place], triangle = np.linalg.qr(np.asarray(bases[place]), mode="complete")
            triangles[place] = triangle[: core.shape[place]]
        norm = float(np.linalg.norm(core := applied(triangles, core)))
        return replace(
            self._start,
            frames=tuple(frames),
            core=core / norm,
            share=root**2 / (root**2 + norm**2),
            decays=self._decays(changes)[0],
        )

    def evaluate_factor(self, factor: Array) -> tuple[Array, Array, None]:
        (bases, core, root), (decays, decay_roots) = self._parts(factor), self._decays(factor)
        whole = applied(bases, core)
        weight = np.vdot(whole, whole).real + root**2
        values = restricted(self._measurement, bases, decays).forward(_lossy(core, _outside(bases, decays)))
        values = (values if self._background is None else values + root**2 * self._background) / weight
        match = self._problem.match(values)
        self.least = min(self.least, match, key=lambda each: each.misfit)
        slopes = match.slopes / (2 * self._problem.strength * weight)
        mean, of_bases, of_decays = slopes @ values, [], []
        # Each basis needs the gradient with only its own subsystem left whole, which is far cheaper than all.
        for place in sorted({*self._turning, *self._start.lossy}) or [0]:
            own = [basis if index == place else None for index, basis in enumerate(bases)]
            others = [None if index == place else basis for index, basis in enumerate(bases)]
            partly, left = applied(own, core), _outside(others, decays)
            gradient, sizes = restricted(self._measurement, others, decays).adjoint(slopes), partly.shape[:-1]
            if place in self._start.lossy:
                of_decays.append(np.vdot(gradient, loss_rate(_lossy(partly, left), sizes, place)).real)
            pull = with_loss(gradient, sizes, left, adjoint=True) @ partly.reshape(-1, core.shape[-1])
            pull = pull.reshape(partly.shape) - mean * applied(_adjoints(others), whole)
            outside = dagger(self._start.frames[place][:, core.shape[place] :])
            of_bases.append(
                outside @ unfolded(pull, place) @ dagger(unfolded(core, place)) @ self._scalings[place]
            )
        of_root = 0 if self._background is None else root * (slopes @ self._background - mean)
        parts = [applied(_adjoints(own), pull) @ self._scalings[-1].conj(), *of_bases]
        parts += [decay_roots * self._decay_scalings * of_decays, np.array(of_root * self._root_scaling)]
        pulled = np.concatenate([part.ravel() for part in parts])
        return np.array([match.misfit / (2 * self._problem.strength)]), pulled.reshape(factor.shape), None


def _outside(bases: Sequence[Array | None], decays: Sequence[float]) -> list[float]:
    """The decays that a restricted measurement leaves to the state: those of the modes without a basis."""
    return [decay if basis is None else 0 for basis, decay in zip(bases, decays, strict=True)]


def _lossy(tensor: Array, decays: Sequence[float]) -> Array:
    columns = tensor.reshape(-1, tensor.shape[-1])
    return with_loss(columns @ dagger(columns), tensor.shape[:-1], decays)


def _adjoints(bases: Sequence[Array | None]) -> list[Array | None]:
    return [None if basis is None else dagger(basis) for basis in bases]


class _Descent(FactorSearch):
    def __init__(self, objective: _Misfit) -> None:
        super().__init__(objective, np.zeros((1, objective.dim, 1), dtype=complex))
        self._scale[:] = 0.3 * _RIGID

    def advance(self) -> int:
        """Take a few steps, and more while they are being shortened. It returns how many."""
        for steps in range(1, 5 * _STEPS_A_CHECK):
            self.step()
            if steps >= _STEPS_A_CHECK and self._length[0] == 1:
                break
        return steps
