"""The fidelity to a large stabiliser state: shots for its home setting, and for sampled stabilisers.

The variance has three parts: the shot noise of each of those two, and the scatter between stabilisers, which
only more settings reduce.
"""

import itertools
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.estimate import normal_quantile, student_quantile
from rhoscope.data.shots import Shots
from rhoscope.fidelity.budgets.counts import Counts, Setting
from rhoscope.fidelity.budgets.question import MARGIN, Allocation, Forecast, Look, Question
from rhoscope.fidelity.direct import (
    SampledSum,
    Stratum,
    home_passing,
    planned_settings,
    stabiliser_scatter,
    strata,
)
from rhoscope.states.stabilisers import StabiliserState

MOST_SETTINGS = 4000
_FEWEST_SETTINGS, _FEWEST_SHOTS, _FEWEST_AT_HOME = 100, 4, 20
# The sampling of stabilisers may add this share to their shot noise.
_SAMPLING_SHARE = 0.25
# Noise is taken to weaken stabilisers at least this unevenly, as a share of its mean effect.
_UNEVEN = 0.1
_STRINGS_TRIED = 64
# A home setting with less of the stabilisers than this is not worth measuring.
_NEGLIGIBLE_SHARE = 1e-5


@dataclass(frozen=True, eq=False)
class SampledQuestion(Question):
    """`readout` holds any shots with the errors of readout, and the notes that go with the data."""

    state: StabiliserState
    readout: Shots
    most_settings: int = MOST_SETTINGS
    _listed: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        remedy = "Calibrate the readout with more shots, or allow more settings"
        has_calibration = self.readout._table.readout_shots is not None
        vars(self).update(
            qubits=self.state.qubits,
            has_readout=self.readout.readout is not None,
            remedy=remedy if has_calibration else "Allow more settings",
        )

    @property
    def signature(self) -> float:
        return zlib.crc32(repr([tuple(each) for each in self.state.canonical]).encode())

    @cached_property
    def strata(self) -> tuple[Stratum, Stratum]:
        return strata(self.state)

    @cached_property
    def home(self) -> str:
        return "".join("IXYZ"[letter] for letter in self.state.home_setting)

    @cached_property
    def _unlisted(self) -> Iterator[str]:
        return (each for each in planned_settings(self.state) if each != self.home)

    def sampled(self, count: int) -> list[str]:
        """The first settings of the plan beside the home setting. A small state may have fewer."""
        self._listed.extend(itertools.islice(self._unlisted, max(count - len(self._listed), 0)))
        return self._listed[:count]

    @cached_property
    def letters(self) -> Array:
        """Those of a few sampled stabilisers."""
        strings = itertools.islice(self.strata[1].members(), _STRINGS_TRIED)
        return np.array([each.letters(self.qubits) for each in strings] or np.zeros((1, self.qubits)))

    def data(self, counts: Counts) -> Shots:
        parts = list(counts)
        given: dict[str, Any] = {
            "bits": np.concatenate([part.bits for part in parts]),
            "bases": [part.setting for part in parts],
            "settings": np.arange(len(parts)).repeat([len(part.bits) for part in parts]),
            "counts": np.concatenate([part.counts for part in parts]),
        }
        # The first part of each setting stands for all its parts.
        _, first, same = np.unique(given["bases"], return_index=True, return_inverse=True)
        given |= {"bases": [given["bases"][place] for place in first], "settings": same[given["settings"]]}
        return self.readout.replace(**given)

    def look(self, counts: Counts) -> Look | None:
        try:
            found = SampledSum.of(self.data(counts)._table, self.state) if counts.parts else None
        except UnsuitedError:
            return None
        if found is None:
            return None
        # More shots bring more settings too, while those are allowed.
        spread, has_room = found.spread, len(counts.shots) < self.most_settings
        noise = math.sqrt((spread.between if has_room else spread.within) + spread.step**2)
        return Look(found.estimate, found.estimate, noise)

    def forecast(self, counts: Counts, expected: Array | float | None, *, is_stated: bool) -> Forecast:
        assert isinstance(expected, float)
        (home, rest), at_home, mean, scatter = self.strata, expected, expected, 0.0
        if counts.parts and not is_stated:
            table = self.data(counts)._table
            scatter = stabiliser_scatter(table, rest)
            if rest.size and (found := home_passing(table, home)) is not None:
                shots = len(found.average.shots)
                at_home = float(
                    np.clip((found.average.value * shots + 1) / (shots + 2), expected, 1 - 1 / (shots + 2))
                )
                mean = (expected - home.share * at_home) / rest.share
        # Dephasing weakens a stabiliser by its number of X and Y, and other noise by its length.
        flips = np.isin(self.letters, (1, 2)).sum(axis=1)
        uneven = math.hypot(flips.std() / max(flips.mean(), 1), _UNEVEN)
        mean = min(max(abs(mean), 1e-9), 1)
        scatter = max(scatter, (uneven * mean * math.log(mean)) ** 2)
        return _SampledForecast(self, dict(counts.shots), at_home, mean, scatter)


@dataclass(frozen=True, eq=False)
class _SampledForecast(Forecast):
    """`at_home` is the chance to pass the home setting, and `mean` and `scatter` are of the others."""

    question: SampledQuestion
    measured: Allocation
    at_home: float
    mean: float
    scatter: float

    @cached_property
    def _variances(self) -> tuple[float, float]:
        """Those of one shot at home and elsewhere. Undoing the errors of readout magnifies both."""
        question, table = self.question, self.question.readout._table
        squares = (table.values[:, None] ** 2 @ table.confusion)[:, 0].mean(axis=1)
        elsewhere = np.exp((question.letters > 0) @ np.log(squares)).mean()
        by_bit = np.einsum("qxb,qbx->qx", np.linalg.inv(table.confusion) ** 2, table.confusion)
        at_home = self.at_home * by_bit.prod(axis=0).mean()
        return max(float(at_home) - self.at_home**2, 1e-6), max(float(elsewhere) - self.mean**2, 1e-6)

    @cached_property
    def _calibration(self) -> float:
        """The variance from its shot noise. An error on a qubit scales the stabilisers that act there."""
        question, (home, rest) = self.question, self.question.strata
        slopes = home.share * self.at_home / 2 + rest.share * self.mean * (question.letters > 0).mean(axis=0)
        return float(np.sum((slopes[:, None] * question.readout._table.calibration_errors) ** 2))

    @cached_property
    def _begun(self) -> int:
        """How far the earlier shots follow the plan."""
        planned = self.question.sampled(min(len(self.measured), self.question.most_settings))
        return sum(each in self.measured for each in planned)

    def _totals(self, total: float) -> dict[str, int]:
        question, (home, rest) = self.question, self.question.strata
        own, other = (
            each.share * math.sqrt(v) for each, v in zip((home, rest), self._variances, strict=True)
        )
        totals = {}
        if home.share > _NEGLIGIBLE_SHARE:
            totals[question.home] = max(math.ceil(total * own / (own + other)), _FEWEST_AT_HOME)
        elsewhere = total * other / (own + other)
        each = max(_SAMPLING_SHARE * self._variances[1] / max(self.scatter, 1e-12), _FEWEST_SHOTS)
        count = min(max(math.ceil(elsewhere / each), _FEWEST_SETTINGS, self._begun), question.most_settings)
        names = question.sampled(count) if rest.size else []
        return totals | dict.fromkeys(names, max(math.ceil(elsewhere / max(len(names), 1)), _FEWEST_SHOTS))

    def _beyond_measured(self, total: float) -> Allocation:
        lacking = {name: shots - self.measured.get(name, 0) for name, shots in self._totals(total).items()}
        return {name: shots for name, shots in lacking.items() if shots > 0}

    def allocation(self, more: float) -> Allocation:
        low, high = more, more + sum(self.measured.values())
        while high - low > 1 + more / 200:
            middle = (low + high) / 2
            is_short = sum(self._beyond_measured(middle).values()) < more
            low, high = (middle, high) if is_short else (low, middle)
        return self._beyond_measured(high if more else 0)

    def neediest(self, measured: int) -> Setting:
        """All the stabilisers compete with the home setting, and one that is new serves them best."""
        question, home = self.question, self.question.home
        planned = question.sampled(self._begun + 1) if question.strata[1].size else []
        wanted = self._totals(measured).get(home, 0)
        if not planned or self.measured.get(home, 0) < wanted:
            return home
        return min(planned, key=lambda name: self.measured.get(name, 0))

    def half_width(self, allocation: Allocation, confidence: float) -> float:
        question, (home, rest) = self.question, self.question.strata
        shots = {
            name: self.measured.get(name, 0) + allocation.get(name, 0)
            for name in {*self.measured, *allocation}
        }
        at_home, (own, other) = shots.pop(question.home, 0), self._variances
        sampled = list(itertools.takewhile(shots.__contains__, question.sampled(len(shots))))
        each, count = np.array([shots[name] for name in sampled], dtype=float), max(len(sampled), 1)
        variance = step = sampling = unsure = 0.0
        if at_home:
            variance, step = home.share**2 * own / at_home, 2 * home.share / at_home
            unsure = variance**2 / (own * at_home)
        if sampled:
            noise = rest.share**2 * other * float(np.sum(1 / each)) / count**2
            variance, step = variance + noise, max(step, 2 * rest.share / count / float(each.min()))
            unsure += 4 * noise**2 / (other * float(each.sum()))
            if len(question.sampled(count + 1)) > count:
                sampling = rest.share**2 * self.scatter / count
                unsure += 2 * (noise + sampling) ** 2 / count
        variance += sampling + MARGIN * math.sqrt(unsure) + self._calibration
        z, freedom = normal_quantile(confidence), count * (variance / max(sampling, 1e-6 * variance)) ** 2
        reach = math.hypot(student_quantile(confidence, freedom) * math.sqrt(variance), z**2 * step)
        return reach + (0 if at_home else home.share)
