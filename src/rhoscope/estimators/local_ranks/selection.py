"""The cutoffs, the ranks and the scale that the data of several subsystems supports."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import cycle, islice
from typing import ClassVar

import numpy as np

from rhoscope.core.arrays import Array, dagger, unit_trace
from rhoscope.core.errors import UnsuitedError, require_integer
from rhoscope.core.findings import Finding
from rhoscope.core.memory import require_memory
from rhoscope.core.progress import Progress
from rhoscope.core.threads import threads_for
from rhoscope.data import Data
from rhoscope.estimators.base import Choices, Fit, Method
from rhoscope.estimators.local_ranks.moves import FIRST_DECAY, MOVES, Neighbours
from rhoscope.estimators.local_ranks.problem import Problem, Trial
from rhoscope.estimators.local_ranks.states import LocalState
from rhoscope.estimators.mle import START_ITERATIONS
from rhoscope.estimators.targets import targets
from rhoscope.measurements import Measurement
from rhoscope.measurements.inversion import invert
from rhoscope.measurements.products import FEWER_LEVELS
from rhoscope.states.space import cutoffs_of, is_joint

_FEWEST_POINTS_TO_CALIBRATE = 50
# A free scale and offset must lower the criterion by this much.
_DECISIVE = 10
# No contrast exceeds 1, but a larger scale lets a fit match noise with parts of a state that are hardly seen.
_DECISIVE_ABOVE_ONE = 30
# The search starts on no more than this, and adds levels that the data calls for.
_FIRST_DIMENSION, _FIRST_LEVELS, _FIRST_MULTIPLICATIONS = 400, 40, 7e8
_FIRST_RANKS = (1, 2, 4)
_MOST_MOVES = 300
_MOST_FAINT_PARTS = 8
# What noise alone seldom gains for each parameter. It has fewer directions to choose from within the spans.
_LENIENT_MOVES = ((1.8, Neighbours.more_mixing_within), (2.3, Neighbours.more_mixing_outside))
_SMALLEST_LARGE_QUDIT = 4
_FINAL_TOLERANCE = 0.01


def has_contrast(data: Data) -> bool:
    """Whether these are averages of a product with a phase-space map, whose scale may be wrong."""
    return (
        is_joint(data.space) and data.counts is None and any(leaf.is_map for leaf in data.measurement.leaves)
    )


def can_fit_contrast(data: Data) -> bool:
    return has_contrast(data) and int(np.sum(~np.isnan(data.observed))) >= _FEWEST_POINTS_TO_CALIBRATE


def suits_local_ranks(data: Data) -> bool:
    """Whether a subsystem has far more levels than it may use: a mode, or a qudit that may stand for one."""
    space = data.space
    has_large_qudit = (
        len(space.dims) > 1 and not space.is_assumed and max(space.dims) >= _SMALLEST_LARGE_QUDIT
    )
    return is_joint(space) or (has_large_qudit and data.counts is None and not data.is_exact)


def _first_dims(problem: Problem) -> tuple[int, ...]:
    space, levels = problem.data.space, _FIRST_LEVELS
    while True:
        dims = tuple(
            min(size, levels) if place in space.modes else size for place, size in enumerate(space.dims)
        )
        is_small = math.prod(dims) <= _FIRST_DIMENSION
        if levels <= 3 or (is_small and problem.measurement(dims).multiplications <= _FIRST_MULTIPLICATIONS):
            return dims
        levels -= 1


def _rough_factor(problem: Problem, measurement: Measurement, rank: int) -> Array:
    """The leading eigenvectors of a few steps of linear inversion."""
    linear = targets(problem.data.as_stack())
    values = linear.values / (problem.scale or 1)
    if problem.fits_offset:
        values = values - np.median(values[linear.weights > 0])
    matrix = invert(measurement, values, linear.weights, unit_trace=False, iterations=START_ITERATIONS)[0]
    sizes, vectors = np.linalg.eigh(matrix)
    if problem.scale is None and -sizes[0] > sizes[-1]:  # The sign of the data is flipped.
        sizes, vectors = -sizes[::-1], vectors[:, ::-1]
    weights = np.maximum(sizes[-rank:] / (np.abs(sizes).max() + 1e-300), 1e-3)
    return vectors[:, -rank:] * np.sqrt(weights / weights.sum())


def _first_trial(problem: Problem, most_rank: int | None) -> Trial:
    """The best of a ladder of forms, each cut from one fit that restricts no subsystem."""
    dims = _first_dims(problem)
    ranks = sorted({min(rank, most_rank or rank, math.prod(dims)) for rank in _FIRST_RANKS})
    rough = LocalState.near(
        _rough_factor(problem, problem.measurement(dims), ranks[-1]), dims, dims, ranks[-1]
    )
    best = free = problem.fit(rough, tolerance=0.05 * rough.parameters)
    # A ket with loss comes first, since the others would imitate it with many more parameters.
    ladders = [(1, FIRST_DECAY)] if most_rank is None and (modes := problem.data.space.modes) else []
    for rank, decay in [*ladders, *((rank, 0) for rank in ranks)]:
        kept, misses, least, tried = 1, 0, np.inf, set()
        while misses < 2 and kept < 1.5 * max(dims):
            start = free.state.changed(local=[kept] * len(dims), rank=rank)
            start = start.with_decay(modes, decay) if decay else start
            if start.form not in tried and start.rank == rank:
                tried.add(start.form)
                trial = problem.fit(start, to_beat=min(least, best.score), tolerance=3)
                misses, least = (0, trial.score) if trial.score < least else (misses + 1, least)
                best = trial if trial.score < best.score else best
            kept = max(kept + 1, int(1.5 * kept))
    return problem.fit(best.state)


def improved(
    problem: Problem,
    best: Trial,
    most: Sequence[int],
    most_rank: int | None = None,
    moves: Sequence[Callable[[Neighbours], Iterable[LocalState]]] = MOVES,
) -> Trial:
    """Move to any neighbour with a lower criterion, until none has. `most` limits the sizes."""
    neighbours, failures = Neighbours(problem, best, most, most_rank), 0
    with Progress("choosing ranks and cutoffs", 1) as progress:
        for done, move in enumerate(islice(cycle(moves), _MOST_MOVES)):
            failures += 1
            while (better := _first_better(problem, best, move(neighbours))) is not None:
                best, failures = better, 1
                neighbours = Neighbours(problem, best, most, most_rank)
            if failures >= len(moves):
                break
            progress.update(done / (done + len(moves)), " × ".join(map(str, best.state.dims)) + " levels")
    return best


def _first_better(problem: Problem, best: Trial, starts: Iterable[LocalState]) -> Trial | None:
    for start in starts:
        if (
            start.form != best.state.form
            and (trial := problem.fit(start, to_beat=best.score)).score < best.score
        ):
            return trial
    return None


def with_fainter_part(problem: Problem, state: LocalState, most_rank: int | None = None) -> Trial | None:
    """The fit with a further eigenvector that gains more than noise would, but not its full charge."""
    for charge, move in _LENIENT_MOVES:
        best = (lenient := problem.charging(charge)).fit(state)
        if richer := _first_better(lenient, best, move(Neighbours(lenient, best, state.dims, most_rank))):
            return problem.fit(richer.state)
    return None


def selected(problem: Problem, most_rank: int | None = None) -> Trial:
    """The form with the lowest criterion, on no more levels than the measurement has."""
    best = improved(problem, _first_trial(problem, most_rank), problem.data.space.dims, most_rank)
    # Many faint eigenvectors may spoil the fit together, although none pays for itself.
    richer: Trial | None = best
    for _ in range(_MOST_FAINT_PARTS):
        if richer is None or not problem.is_poor(richer):
            break
        richer = with_fainter_part(problem, richer.state, most_rank)
    return best if richer is None or problem.is_poor(richer) else richer


def _contrast_warning(scale: float, offset: float) -> Finding:
    message = (
        f"The contrast and offset are off, so they were fitted too: the data is {scale:.3g} × the state's "
        f"values {'+' if offset >= 0 else '−'} {abs(offset):.2g}. "
    )
    if scale < 0:
        message += "The sign is flipped, as when even and odd parity are swapped. "
    message += (
        "Mixing that is spread over many states looks like lost contrast, so the intervals allow for it. "
        "If you have measured the contrast, give it with --contrast."
    )
    return Finding("map-calibration", message, "--contrast X")


def _doubts(held: Problem, trial: Trial, most_rank: int | None) -> tuple[Finding, ...]:
    """Too high a stated contrast passes for mixing, so a fit that is free of it has its say."""
    if not held.fits_offset:
        return ()
    free = Problem(held.data, None, True)
    rival = improved(free, free.fit(trial.state), trial.state.dims, most_rank)
    if rival.score > trial.score - _DECISIVE:
        return ()
    message = (
        f"The data is explained much better by a contrast of {rival.match.scale:.3g} than by the given "
        f"{held.scale:.3g}, which the fit holds. Check it, or leave --contrast or --vacuum out."
    )
    return (Finding("map-calibration", message, "--contrast X"),)


@dataclass(frozen=True, kw_only=True)
class LocalRanks(Method):
    """The best fit with the cutoffs, the rank and the ranks of the reduced states that the data supports.

    Args:
        rank: The highest rank to allow.
        contrast: The factor on a joint map's values, if it is known.
    """

    name: ClassVar[str] = "local-ranks"
    chooses_cutoff: ClassVar[bool] = True
    rank: int | None = None
    contrast: float | None = None

    def __post_init__(self) -> None:
        if self.rank is not None:
            require_integer("rank", self.rank)

    def handles_stack(self, data: Data) -> bool:
        return False

    def require_room(self, data: Data) -> None:
        if len(data.space.dims) < 2 or data.space.is_assumed:
            raise UnsuitedError(f"{self.name} needs several stated subsystems, and this is {data.describe()}")
        # Cutoffs that are still open start low, and each larger one is checked when it is tried.
        stated = _stated_dims(data.measurement, _first_dims(problem := Problem(data[0])))
        measurement = problem.measurement(stated)
        needed = 4 * measurement.table_bytes + 8 * (
            16 * measurement.size + self.doubles_per_element * measurement.dim**2
        )
        require_memory(needed, f"a fit of {measurement.describe()}", FEWER_LEVELS)

    def fit(self, data: Data) -> Fit:
        self.require_room(data)
        with threads_for(0):
            return self.fit_slice(data)

    def _calibrated(self, data: Data) -> tuple[Problem, Trial]:
        if self.contrast is not None or not can_fit_contrast(data):
            problem = Problem(data, self.contrast or 1, can_fit_contrast(data))
            return problem, selected(problem, self.rank)
        free, nominal = Problem(data, None, True), Problem(data)
        best = selected(free, self.rank)
        rival = nominal.fit(best.state)
        gain = (rival.match.misfit - best.match.misfit) / free.variance(best.match.misfit)
        if gain > (_DECISIVE_ABOVE_ONE if best.match.scale > 1 else _DECISIVE):
            return free, best
        # Levels that only a larger scale could fill are no longer needed.
        simpler = (Neighbours.fewer_levels, Neighbours.lower_ranks)
        return nominal, improved(nominal, rival, rival.state.dims, self.rank, simpler)

    def fit_slice(self, data: Data) -> Fit:
        if len(data) > 1:
            raise UnsuitedError(f"{self.name} fits one data set at a time; call reconstruct")
        problem, chosen = self._calibrated(data := data[0])
        dims = _stated_dims(data.measurement, chosen.state.dims)
        final = problem.fit(chosen.state.changed(dims), tolerance=_FINAL_TOLERANCE)
        state, match, warnings = final.state, final.match, tuple[str, ...]()
        choices = Choices(
            None if state.background or state.lossy else state.rank,
            cutoffs_of(data.space, dims) if data.space.has_mode else None,
            local_ranks=(*state.local_ranks, state.rank),
            local_noise=(*state.decays, state.share if state.background else 0.0),
        )
        if data.counts is None and (freedom := problem.points - state.parameters) > 0:
            squares = np.nansum((data.observed.ravel() - match.expected) ** 2)
            choices = replace(choices, noise=math.sqrt(squares / freedom))
        if problem.fits_offset or self.contrast is not None:
            source = None if self.contrast is None else "stated"
            choices = replace(choices, scale=match.scale, offset=match.offset, scale_source=source)
            warnings = (
                _doubts(problem, chosen, self.rank)
                if source
                else (_contrast_warning(match.scale, match.offset),)
            )
        remarks: dict[str, object] = {"local ranks": state.local_ranks}
        if state.background or state.lossy:
            remarks["rank before loss" if state.lossy else "resolved rank"] = state.rank
        remarks |= {"unresolved share": state.share} if state.background else {}
        rho, iterations = (
            unit_trace(state.rho + dagger(state.rho)),
            np.array([chosen.iterations + final.iterations]),
        )
        return Fit(rho[None], np.array([final.converged]), iterations, None, warnings, choices, remarks)


def _stated_dims(measurement: Measurement, chosen: Sequence[int]) -> tuple[int, ...]:
    """The chosen sizes, apart from cutoffs that the user stated."""
    is_open = [leaf.awaits_cutoff for leaf in measurement.leaves if leaf.space.has_mode]
    opened = {place for place, each in zip(measurement.space.modes, is_open, strict=True) if each}
    return tuple(chosen[place] if place in opened else size for place, size in enumerate(measurement.dims))
