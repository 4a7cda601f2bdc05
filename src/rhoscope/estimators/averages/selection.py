"""Least squares with the rank, the cutoff and the calibration that the data support."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from rhoscope.core.arrays import Array, dagger, unit_trace
from rhoscope.core.errors import require_integer
from rhoscope.core.findings import Finding
from rhoscope.core.progress import Progress
from rhoscope.data import Data
from rhoscope.estimators.averages.noisy_estimate import noisy_ket_if_better
from rhoscope.estimators.averages.problem import Averages, Candidate, leading_factor
from rhoscope.estimators.base import Choices, Fit, Method

_FIRST_CUTOFF = 40
FEWEST_POINTS_TO_CALIBRATE = 50
# Freeing the calibration must win by this much in the criterion, and move the map by this share.
_DECISIVE, _NOTICEABLE = 10, 0.01
# A further eigenvector that fits only noise lowers χ² by up to about 2 for each of its parameters.
_EVIDENT = 2.2


def _resized(candidate: Candidate, cutoff: int, rank: int) -> Array:
    return _padded(candidate.factor, cutoff, rank)


def _padded(factor: Array, cutoff: int, rank: int) -> Array:
    """A start of another shape. New columns are small but not zero, which they would remain."""
    rank = min(rank, cutoff)
    rng = np.random.default_rng([cutoff, rank])
    start = 1e-3 * rng.standard_normal((cutoff, 2 * rank)).view(complex) / np.sqrt(cutoff * rank)
    block = factor[:cutoff, :rank]
    start[: block.shape[0], : block.shape[1]] += block
    return start


def _best(*candidates: Candidate) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.score)


class _Selection:
    """A greedy search through ranks and cutoffs for the lowest information criterion."""

    def __init__(self, problem: Averages, rank: int | None) -> None:
        self.problem, self._rank = problem, rank
        self._cutoff_is_free = problem.data.measurement.awaits_cutoff
        self._most_levels = problem.data.measurement.dim

    def _convex(self) -> Candidate:
        """The fit of full rank, on enough levels that more would not help."""
        fit = self.problem.fit_convex(
            min(self._most_levels, _FIRST_CUTOFF if self._cutoff_is_free else 10**9)
        )
        while fit.cutoff < self._most_levels:
            larger = self.problem.fit_convex(min(self._most_levels, int(1.6 * fit.cutoff)))
            if self.problem.score(larger.misfit, larger.cutoff, 1) > self.problem.score(
                fit.misfit, fit.cutoff, 1
            ):
                break
            fit = larger
        return self.problem.sharpened(fit)

    def _best_cutoff(self, fit: Candidate, most: int) -> Candidate:
        if not self._cutoff_is_free:
            return fit
        rank, tried = fit.rank, {fit.cutoff}
        step = max(fit.cutoff - fit.levels_holding(0.999), fit.cutoff // 3, 1)
        while step:
            before = fit
            # Codes occupy every second or third level, so the search ends with steps of 3, 2 and 1.
            for cutoff in (before.cutoff - step, before.cutoff + step):
                if fit is before and max(2, rank) <= cutoff <= most and cutoff not in tried:
                    tried.add(cutoff)
                    fit = _best(fit, self.problem.fit(_resized(fit, cutoff, rank)))
            if fit is before:
                step = max(step // 2, 3) if step > 3 else step - 1
        return fit

    def run(self, progress: Progress) -> Candidate:
        problem, convex = self.problem, self._convex()
        most = convex.cutoff
        if self._rank is not None:
            return self._best_cutoff(problem.fit(_resized(convex, most, self._rank)), most)
        best, rank, misses = convex, 1, 0
        while rank < most and misses < 2:
            # No fit of this rank can match the data better than the convex one.
            if problem.score(convex.misfit, rank if self._cutoff_is_free else most, rank) > best.score:
                break
            fit = problem.fit(_resized(convex, most, rank))
            if best is not convex and rank <= best.cutoff:
                fit = _best(fit, problem.fit(_resized(best, best.cutoff, rank)))
            if problem.score(fit.misfit, rank, rank) < best.score or fit.cutoff < most:
                fit = self._best_cutoff(fit, most)
            misses += best is not convex and fit.score > best.score
            best, rank = _best(best, fit), max(rank + 1, int(1.34 * rank))
            progress.update(np.log(rank) / np.log(most), f"rank {best.rank}, cutoff {best.cutoff}")
        # A lower rank that ended in a false minimum gets a second start, from the winner.
        while best.rank > 1:
            lower = problem.fit(_resized(best, best.cutoff, best.rank - 1))
            if lower.score >= best.score:
                break
            best = self._best_cutoff(lower, most)
        return best

    def near(self, rho: Array) -> Candidate:
        """The best model that the leading eigenvectors of an estimate lead to."""
        factor = leading_factor(rho)
        most, rank, misses = max(self._most_levels, len(rho)), self._rank or 1, 0
        best = self.problem.fit(_padded(factor, len(rho), rank))
        while self._rank is None and misses < 2 and rank < most:
            rank = min(max(rank + 1, int(1.2 * rank)), most)
            fit = self.problem.fit(_padded(factor, max(len(rho), rank), rank))
            misses, best = misses + (fit.score > best.score), _best(best, fit)
        return self._best_cutoff(best, most)


def selected_near(problem: Averages, rho: Array) -> Candidate:
    return _Selection(problem, None).near(rho)


def with_evident_ranks(problem: Averages, rho: Array, rank: int) -> Candidate:
    """The fit with each further eigenvector that noise does not explain. The criterion keeps far fewer."""
    cutoff = len(rho)
    fit = problem.fit(_padded(leading_factor(rho), cutoff, rank))
    while fit.rank < cutoff:
        richer = problem.fit(_resized(fit, cutoff, fit.rank + 1))
        used = problem.parameters(cutoff, richer.rank)
        gain = (fit.misfit - richer.misfit) * (problem.points - used)
        if gain <= _EVIDENT * (used - problem.parameters(cutoff, fit.rank)) * richer.misfit:
            break
        fit = richer
    return fit


def can_calibrate(data: Data) -> bool:
    """Whether this is a map of averages, with enough points to show its own scale and offset."""
    points = int(np.count_nonzero(~np.isnan(data.observed)))
    return data.measurement.is_map and data.counts is None and points >= FEWEST_POINTS_TO_CALIBRATE


def _calibrated_and_mixed(
    held: Averages, best: Candidate, free: Averages, rival: Candidate
) -> Candidate | None:
    """A more mixed state at the nominal scale, if it refutes the `rival` with a fitted one.

    The criterion charges much for an eigenvector, and so would rather shrink the map than mix the state.
    """
    fit = with_evident_ranks(held, best.matrix, best.rank)
    used = held.parameters(fit.cutoff, fit.rank)
    further = max(used - free.parameters(rival.cutoff, rival.rank), 1)
    gain = (float(free.misfit(rival.matrix)) - fit.misfit) / held.noise_variance(fit.misfit, used)
    return fit if fit.rank > rival.rank and gain > _EVIDENT * further else None


def _calibration_warning(data: Data, rank: int, scale: float, offset: float) -> str:
    parts = " and ".join(name for name, is_off in (("contrast", scale != 1), ("offset", offset)) if is_off)
    verbs = "are off, so they were" if " and " in parts else "is off, so it was"
    background = f" {'+' if offset >= 0 else '−'} {abs(offset):.2g}" if offset else ""
    warning = f"The map's {parts} {verbs} fitted too: the data is {scale:.3g} × the state's map{background}."
    if scale != 1:
        warning += " A known --contrast, or a map of the --vacuum, narrows the intervals."
    if rank > 2 and abs(offset) > 0.2 * np.nanmax(np.abs(data.observed)):
        warning += (
            " A background that varies across the map passes for a large offset and a very mixed state,"
            " so compare with a fit of stated rank."
        )
    return warning


@dataclass(frozen=True, kw_only=True)
class SelectedLeastSquares(Method):
    """What `auto` does with averages: least squares on the model with the lowest information criterion."""

    name: ClassVar[str] = "least-squares"
    rank: int | None = None
    # Whether a map's scale and offset have been taken out already, and the standard errors that remain.
    is_calibrated: bool = False
    doubts: tuple[tuple[str, float], ...] = ()

    def __post_init__(self) -> None:
        if self.rank is not None:
            require_integer("rank", self.rank)

    def handles_stack(self, data: Data) -> bool:
        return False

    def _may_calibrate(self, data: Data) -> bool:
        return can_calibrate(data) and not self.is_calibrated

    def _select(self, data: Data, progress: Progress) -> tuple[Averages, Candidate]:
        plain = Averages(data)
        best = _Selection(plain, self.rank).run(progress)
        if not self._may_calibrate(data):
            return plain, best
        # Whitening changes the units of a score, so the two calibrations are compared without it.
        judge, free = Averages(data), Averages(data, uncalibrated=True)
        if judge.is_precise(float(judge.misfit(best.matrix))) or not free.values.any():
            return plain, best
        problem, rival = free, _Selection(free, self.rank).near(best.matrix)
        # Only levels that the map barely sees can hide a wrong calibration from a search near the fit.
        if best.cutoff >= 0.7 * data.measurement.dim or rival.score < judge.rescored(best):
            fresh = Averages(data, uncalibrated=True)
            if free.rescored(other := _Selection(fresh, self.rank).run(progress)) <= rival.score:
                problem, rival = fresh, other
        scale, offset, _ = problem.calibration(rival)
        moved = max(abs(scale - 1), abs(offset) / np.nanmax(np.abs(data.observed)))
        wins = free.rescored(rival) < judge.rescored(best) - _DECISIVE
        if not wins or moved <= _NOTICEABLE:
            return plain, best
        mixed = _calibrated_and_mixed(judge, best, free, rival) if self.rank is None else None
        return (problem, rival) if mixed is None else (judge, mixed)

    def fit_slice(self, data: Data) -> Fit:
        with Progress("choosing rank and cutoff", 1) as progress:
            problem, chosen = self._select(data, progress)
            fit = _general_fit(problem, chosen)
            if self.rank is None and data.space.is_one_mode:
                fit = noisy_ket_if_better(
                    data[0], fit, dict(self.doubts), may_calibrate=self._may_calibrate(data)
                )
        scale, offset = fit.choices.scale, fit.choices.offset or 0
        if scale is None:
            return fit
        warning = _calibration_warning(data, 1 if fit.remarks else fit.choices.rank or 1, scale, offset)
        return replace(fit, warnings=(Finding("map-calibration", warning), *fit.warnings))


def _general_fit(problem: Averages, chosen: Candidate) -> Fit:
    final = problem.fit(chosen.factor, final=True)
    scale, offset, noise = problem.calibration(final)
    has_residuals = problem.points > problem.parameters(final.cutoff, final.rank)
    choices = Choices(final.rank, final.cutoff if problem.data.space.has_mode else None)
    choices = replace(choices, noise=noise) if has_residuals else choices
    choices = replace(choices, scale=scale, offset=offset) if problem.uncalibrated else choices
    rho = unit_trace(final.matrix + dagger(final.matrix) + 1e-300 * np.eye(final.cutoff))
    iterations = np.array([chosen.iterations + final.iterations])
    return Fit(rho[None], np.array([final.converged]), iterations, choices=choices)
