"""Which kinds of noise, and which parts of a map's calibration, the data calls for."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array, unit_trace
from rhoscope.data import Data
from rhoscope.estimators.averages.noisy_kets import (
    BACKGROUNDS,
    NOISE,
    NOMINAL,
    PARTS,
    PLACES,
    RATES,
    NoisyKet,
    NoisyKets,
)
from rhoscope.estimators.averages.problem import Averages, leading_factor
from rhoscope.states.metrics import parameter_count
from rhoscope.states.optical import MAX_CUTOFF, padded

# By how much a parameter must lower χ². Noise is expected, and loss most of all. Where noise and a wrong
# calibration explain the data alike, the calibration is taken to be right.
_CHARGES = {
    **dict.fromkeys(BACKGROUNDS, 7.0),
    "loss": 3.0,
    "dephasing": 5.0,
    "heating": 5.0,
    **dict.fromkeys(PARTS, 8.0),
}
# For each parameter of the kets. A further ket that fits only noise gains up to about 2 for each.
_AMPLITUDE = 2.8
_MOST_KETS, _SPARE_LEVELS, _MORE_LEVELS = 3, 6, 3
# A linear approximation that loses by this much in the criterion is not worth a fit.
_HOPELESS, _FINALISTS = 200, 4
_NEARLY_PURE = 0.95
# The χ² of one parameter at 95%.
_RISE = 3.84
# One step of a fit costs about the points times the square of the levels.
_LARGEST_PROBLEM = 3e8


def suits_noisy_kets(data: Data, levels: int) -> bool:
    """Whether these averages are of one mode, enough to test such a model, and few enough to fit it."""
    points = int(np.count_nonzero(~np.isnan(data.observed)))
    return data.space.is_one_mode and 2 * parameter_count(levels, 1) < points <= _LARGEST_PROBLEM / levels**2


class Found(NamedTuple):
    """A chosen fit with its score, and the search that it came from."""

    score: float
    fit: NoisyKet
    selection: "NoisySelection"

    def freeing(self, *names: str) -> "Found":
        """The fit with these parameters free too, whether or not the data calls for them."""
        return self.selection.found(self.selection.problem.fit(self.fit, {*self.fit.varied, *names}))

    def state(self, levels: int) -> Array:
        return unit_trace(padded(self.selection.problem.state(self.fit), levels)[:levels, :levels])


class NoisySelection:
    """The search for one data set, from a rough estimate `rho` of its state."""

    def __init__(self, data: Data, rho: Array) -> None:
        self._judge = Averages(data.as_stack())
        photons = max(float(rho.diagonal().real @ np.arange(len(rho))), 1)
        levels = self._most_levels = data.measurement.dim
        if data.measurement.awaits_cutoff:
            levels = min(max(len(rho) + _MORE_LEVELS + _SPARE_LEVELS, math.ceil(4 * photons) + 4), MAX_CUTOFF)
            self._most_levels = max(levels - _SPARE_LEVELS // 2, len(rho))
        self.problem = NoisyKets(data, levels, photons)
        self._ket = leading_factor(padded(rho, min(len(rho) + _MORE_LEVELS, self._most_levels)))[:, :1]

    def score(self, misfit: float, levels: int, rank: int, varied: Collection[str] = ()) -> float:
        """An information criterion, for a general state of this rank too."""
        amplitudes = parameter_count(levels, rank)
        charge = _AMPLITUDE * amplitudes + sum(_CHARGES[name] for name in varied)
        # A map with an offset is not calibrated, so its nominal scale deserves no preference.
        charge -= _CHARGES["scale"] * ({"scale", "offset"} <= {*varied})
        return self._judge.criterion(misfit, amplitudes + len(varied), charge)

    def score_of(self, fit: NoisyKet) -> float:
        return self.score(fit.misfit, len(fit.factor), fit.factor.shape[1], fit.varied)

    def found(self, fit: NoisyKet) -> Found:
        return Found(self.score_of(fit), fit, self)

    def start(self, **values: float) -> NoisyKet:
        return NoisyKet(self._ket, NOMINAL | values)

    def _on_fewest_levels(self, fit: NoisyKet, free: Collection[str]) -> NoisyKet:
        """The fit without those top levels whose amplitudes are mere noise."""
        model, (levels, rank) = self.problem.linearised(fit, free), fit.factor.shape
        fixed = {place: 0.0 for name, place in PLACES.items() if name not in free}
        parts, scores = fit.factor.ravel().view(float), {levels: self.score(fit.misfit, levels, rank)}
        for kept in range(levels - 1, max(rank, 2) - 1, -1):
            if np.linalg.norm(fit.factor[kept:]) > 0.5:
                break
            fixed |= {len(PLACES) + place: -parts[place] for place in range(2 * rank * kept, len(parts))}
            scores[kept] = self.score(model.minimum(fixed)[0], kept, rank)
        if (kept := min(scores, key=scores.__getitem__)) == levels:
            return fit
        fewer = self.problem.fit(replace(fit, factor=fit.factor[:kept]), free)
        return min(fit, fewer, key=lambda each: self.score(each.misfit, len(each.factor), rank))

    def generous(self, start: NoisyKet, calibration: Collection[str]) -> list[NoisyKet]:
        """Fits to choose from, with these parts of the calibration free: one ket, and then each more."""
        # Every noise at once lets a Gaussian state drift far along directions that the data does not see.
        few, free = ("heating", *calibration), (*NOISE, *calibration)
        simple = self._on_enough_levels(start, few)
        fit = self._on_enough_levels(simple, free)
        fits = [self._on_fewest_levels(simple, few), self._on_fewest_levels(fit, free)]
        while (rank := fit.factor.shape[1]) < min(_MOST_KETS, len(fit.factor)):
            richer, gain = self.problem.with_further_ket(fit)
            needed = _AMPLITUDE * 2 * (len(fit.factor) - rank) * fit.misfit / self.problem.points
            # Rates and backgrounds stand in for a part of a further ket, which a first step cannot undo.
            if gain < needed / 2:
                break
            fit = self.problem.fit(richer, free)
            fits.append(self._on_fewest_levels(fit, free))
            if self.score_of(fits[-1]) > self.score_of(fits[-2]):
                break
        return fits

    def _on_enough_levels(self, start: NoisyKet, free: Collection[str]) -> NoisyKet:
        fit = self.problem.fit(start, free)
        while len(fit.factor) < self._most_levels and np.linalg.norm(fit.factor[-2:]) > 0.1:
            more = min(_MORE_LEVELS, self._most_levels - len(fit.factor))
            fit = self.problem.fit(replace(fit, factor=np.pad(fit.factor, ((0, more), (0, 0)))), free)
        return fit

    def _linear_scores(self, fit: NoisyKet, free: Collection[str]) -> Callable[[tuple[str, ...]], float]:
        """The score with only some of these parameters free, in linear approximation."""
        model = self.problem.linearised(fit, free).of_first(len(PLACES))

        @cache
        def score(names: tuple[str, ...]) -> float:
            held = {PLACES[name]: NOMINAL[name] - fit.values[name] for name in NOMINAL if name not in names}
            return self.score(model.minimum(held)[0], len(fit.factor), fit.factor.shape[1], names)

        return score

    def chosen(self, generous: Sequence[NoisyKet], calibrations: Sequence[Sequence[str]]) -> NoisyKet:
        """The fit with the best score that frees one of these sets of a calibration's parts."""
        free, options = {*NOISE}.union(*calibrations), []
        for fit in generous:
            scores = self._linear_scores(fit, free)
            # Kinds of noise stand in for each other, so a greedy search starts from several sets of them.
            starts = dict.fromkeys([NOISE, RATES, tuple(name for name in NOISE if name in fit.varied)])
            for calibration in calibrations:
                ends = (_eliminated(scores, (*noise, *calibration)) for noise in starts)
                options.append((*min(ends), fit))
        options.sort(key=lambda option: option[0])
        fits = [
            self.problem.fit(_within_its_scale(fit.holding(NOMINAL.keys() - names)), names)
            for score, names, fit in options[:_FINALISTS]
            if score < options[0][0] + _HOPELESS
        ]
        # A linear approximation can mislead, so the fits that it started from compete too.
        fits += [fit for fit in generous if {*fit.varied} - {*NOISE} in map(set, calibrations)]
        best = self._without_idle_noise(min(fits, key=self.score_of))
        return self._on_fewest_levels(best, best.varied)

    def _without_idle_noise(self, fit: NoisyKet) -> NoisyKet:
        """Loss hardly mixes a coherent state, but smooths its top levels. More levels then do as well."""
        values, vectors = np.linalg.eigh(self.problem.state(fit))
        if not {*RATES} & {*fit.varied} or values[-1] < _NEARLY_PURE:
            return fit
        start = replace(
            fit.holding(NOISE), factor=vectors[: min(len(fit.factor) + _MORE_LEVELS, self._most_levels), -1:]
        )
        pure = self.problem.fit(start, start.varied)
        return pure if pure.misfit < fit.misfit + self._judge.noise_variance(fit.misfit) else fit

    def rival_without_loss(self, fit: NoisyKet) -> NoisyKet | None:
        """The best fit of one ket with other noise alone, unless the data refutes it.

        Where the state hardly shows its loss, as a coherent one, a much larger ket with much loss can follow
        the noise. That gains as much as a further ket does, and far more than one rate should.
        """
        if "loss" not in fit.varied:
            return None
        ket = np.linalg.eigh(self.problem.state(fit))[1][: len(fit.factor), -1:]
        free = [name for name in (*NOISE, *fit.varied) if name != "loss"]
        rival = self.problem.fit(replace(fit.holding(["loss"]), factor=ket), free)
        allowed = _AMPLITUDE * parameter_count(len(ket), 1) * self._judge.noise_variance(fit.misfit)
        return rival if rival.misfit < fit.misfit + allowed else None

    def ranges(
        self, fit: NoisyKet, doubts: Mapping[str, float], names: Collection[str], inflation: float = 1
    ) -> dict[str, tuple[float, float]]:
        """95% intervals from the profile of χ², with every kind of noise free.

        `doubts` holds the standard error, perhaps infinite, of each inexact part of the calibration.
        `inflation` is a factor on the variance of the noise.
        """
        free = (*NOISE, *doubts)
        model = self.problem.linearised(fit, free).of_first(len(PLACES))
        fixed = {place: 0.0 for name, place in PLACES.items() if name not in free}
        used = parameter_count(len(fit.factor), fit.factor.shape[1]) + len(fit.varied)
        variance, found = inflation * self._judge.noise_variance(fit.misfit, used), {}
        known = np.diag([variance / doubts.get(name, math.inf) ** 2 for name in PLACES])
        model = replace(model, curvature=model.curvature + known)
        for name in names:
            low, high = model.profile(PLACES[name], _RISE * variance, fixed)
            found[name] = fit.values[name] + min(low, 0), fit.values[name] + max(high, 0)
        return found


def _eliminated(
    score: Callable[[tuple[str, ...]], float], free: tuple[str, ...]
) -> tuple[float, tuple[str, ...]]:
    """The best score that holding one kind of noise after another leads to, and what remains free."""
    best = score(free), free
    while fewer := [tuple(each for each in best[1] if each != name) for name in best[1] if name in NOISE]:
        if (found := min((score(names), names) for names in fewer))[0] > best[0]:
            break
        best = found
    return best


def _within_its_scale(fit: NoisyKet) -> NoisyKet:
    """A start whose backgrounds leave room for the ket."""
    total = sum(fit.values[name] for name in BACKGROUNDS)
    return fit if total < fit.values["scale"] else fit.holding(BACKGROUNDS)


def calibrations_of(parts: Sequence[str]) -> list[tuple[str, ...]]:
    """Every set of these parts."""
    return [each for count in range(len(parts) + 1) for each in combinations(parts, count)]
