"""Expectations of Pauli strings and their sums.

Each string's estimate is a weighted sum of parities. The weights come from the settings that were
really measured, and not from the distribution that they were drawn from.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Finding
from rhoscope.shadows.correlators import all_correlators
from rhoscope.shadows.observables import IDENTITY, PauliString, PauliSum, limits_of
from rhoscope.shadows.spread import Spread, bounded
from rhoscope.shadows.table import ShotTable

_METHOD = "average over the shots that measured it"
_MOST_REGRESSED_QUBITS = 6
_MOST_DESIGN_ELEMENTS = 2**25
_FEWEST_EFFECTIVE_SETTINGS = 10


class Average(NamedTuple):
    """A string's estimate, the shots behind it, how far each one moved it, and the most that one could.

    It rests on so many `settings`, to which so many numbers were `fitted`. See `ShotTable.drifts`.
    """

    value: float
    shots: Array
    residuals: Array
    step: float
    settings: float
    fitted: int
    drifts: Array | None


def _weighted(table: ShotTable, string: PauliString, response: Array) -> Average | None:
    """Regress the parity on each setting's `response` to the string. For 0 and ±1, that is a plain mean."""
    shots = np.flatnonzero(response.astype(bool)[table.settings])
    if not len(shots):
        return None
    slopes, parities = response[table.settings[shots]].astype(float), table.parities(string.qubits, shots)
    weights = slopes / (slopes @ slopes)
    value, power = float(weights @ parities), response[response != 0].astype(float) ** 2
    step = 2 * float(np.abs(weights).max() * np.sqrt(np.mean(parities**2)))
    settings = float(power.sum() ** 2 / (power @ power))
    drifts = table.drifts(string.qubits, shots, weights * parities)
    return Average(value, shots, weights * (parities - value * slopes), step, settings, 1, drifts)


def along(table: ShotTable, axis: Array) -> Average | None:
    """The parity of all qubits, in the settings that measured each one along this Bloch vector."""
    cosines = table.axes(range(table.qubits)) @ axis
    response = np.sign(cosines).prod(axis=1) * (np.abs(cosines) > 1 - 1e-6).all(axis=1)
    return _weighted(table, PauliString(tuple(range(table.qubits)), ()), response)


class Regression:
    """Least squares for all 3ᵏ strings that act on exactly these qubits, from settings along any axes."""

    def __init__(self, table: ShotTable, qubits: Sequence[int]) -> None:
        design = np.ones((len(table.sizes), 1))
        for axes in table.axes(qubits).swapaxes(0, 1):
            design = (design[:, :, None] * axes[:, None]).reshape(len(design), -1)
        strengths, vectors = np.linalg.eigh(design.T @ (table.sizes[:, None] * design))
        seen = strengths > 1e-7 * strengths[-1]
        self._table, self._rank = table, int(seen.sum())
        self._determined = (vectors[:, ~seen] ** 2).sum(axis=1) < 1e-6
        self._weights = design @ (vectors[:, seen] / strengths[seen]) @ vectors[:, seen].T
        self._qubits, self._parities = qubits, (parities := table.parities(qubits))
        self._values = np.bincount(table.settings, parities) @ self._weights
        self._misfit = parities - (design @ self._values)[table.settings]
        self._scale = float(np.sqrt(np.mean(parities**2)))

    def everything(self) -> tuple[Array, Array, Array]:
        """Each string's value, which is NaN if undetermined, its variance, and the step of `Spread`."""
        settings, squares = self._table.settings, self._weights**2
        within = np.bincount(settings, self._misfit**2) @ squares
        between = np.bincount(settings, self._misfit) ** 2 @ squares
        inflation = len(squares) / max(len(squares) - self._rank, 1)
        variances = np.maximum(within, inflation * between)
        steps = 2 * self._scale * np.abs(self._weights).max(axis=0)
        return np.where(self._determined, self._values, np.nan), variances, steps

    def average(self, letters: Sequence[int]) -> Average | None:
        code = int(np.ravel_multi_index(tuple(letters), [3] * len(letters)))
        if not self._determined[code]:
            return None
        weights, settings = self._weights[:, code], self._table.settings
        step, shots = 2 * self._scale * float(np.abs(weights).max()), np.arange(len(settings))
        residuals = weights[settings] * self._misfit
        drifts = self._table.drifts(self._qubits, shots, weights[settings] * self._parities)
        return Average(float(self._values[code]), shots, residuals, step, len(weights), self._rank, drifts)


class Averager:
    """Finds the best unbiased way to each string that these settings offer."""

    def __init__(self, table: ShotTable) -> None:
        self.table = table
        self._regression = lru_cache(maxsize=2)(lambda qubits: Regression(table, qubits))

    def __call__(self, string: PauliString) -> Average | None:
        table, (qubits, letters) = self.table, string
        if table.bases is not None:
            return _weighted(
                table, string, (table.bases[:, qubits] == np.array(letters, np.uint8)).all(axis=1)
            )
        components = table.axes(qubits)[:, np.arange(len(qubits)), letters]
        response, aligned = components.prod(axis=1), (np.abs(components) > 1 - 1e-9).all(axis=1)
        oblique = np.abs(components[~aligned]).min(axis=1, initial=1) > 1e-9
        if not oblique.any():
            return _weighted(table, string, response * aligned)
        small = len(qubits) <= _MOST_REGRESSED_QUBITS and len(response) * 3 ** len(qubits) <= (
            _MOST_DESIGN_ELEMENTS
        )
        # With barely more settings than unknowns, least squares is far noisier than the average below.
        random = len(response) < 2 * 3 ** len(qubits) or not small
        if random and table.looks_random(qubits):
            # Over random axes, the other strings on these qubits average out.
            found = _weighted(table, string, response / np.abs(response).max())
            if found is not None and found.settings >= _FEWEST_EFFECTIVE_SETTINGS:
                return found
        if small and (found := self._regression(qubits).average(letters)) is not None:
            return found
        return _weighted(table, string, response * aligned)


class Tally:
    """A weighted sum of averages. Terms that come from the same shots have correlated errors."""

    def __init__(self, table: ShotTable) -> None:
        self.value, self._table, self._residuals = 0.0, table, np.zeros(len(table.bits))
        self._steps, self._freedom, self._inflation = np.zeros(len(table.bits)), 0.0, 1.0
        self._drifts = np.zeros((table.qubits, 2))

    def add(self, weight: float, average: Average) -> None:
        count = len(average.shots)
        self.value += weight * average.value
        self._residuals[average.shots] += (
            weight * math.sqrt(count / max(count - average.fitted, 1)) * average.residuals
        )
        self._steps[average.shots] += abs(weight) * average.step
        if average.drifts is not None:
            self._drifts += weight * average.drifts
        if (freedom := average.settings - average.fitted) > self._freedom:
            self._freedom = freedom
            self._inflation = average.settings / freedom * max(count - average.fitted, 1) / count

    @property
    def spread(self) -> Spread:
        by_setting = np.bincount(self._table.settings, self._residuals)
        between = self._inflation * (by_setting @ by_setting)
        return Spread(
            self._residuals @ self._residuals,
            between,
            self._freedom,
            self._steps.max(),
            np.sum(self._drifts**2),
        )


def _unmeasured(missing: Sequence[PauliString], ends: tuple[float, float], confidence: float) -> Estimate:
    names = ", ".join(f"{string!s:.60}" for string in missing[:3])
    names += f" and {len(missing) - 3} more" if len(missing) > 3 else ""
    warning = Finding("never-measured", f"No setting measured {names}, so the shots do not give this value.")
    return Estimate(math.nan, float(ends[0]), float(ends[1]), confidence, "never measured", None, (warning,))


def _expectation(averager: Averager, terms: PauliSum, confidence: float) -> Estimate:
    tally, missing, limits = Tally(averager.table), [], limits_of(terms)
    for string in sorted(terms.keys() - {IDENTITY}):
        if (average := averager(string)) is None:
            missing.append(string)
        else:
            tally.add(terms[string], average)
    value = tally.value + terms.get(IDENTITY, 0)
    reach = tally.spread.half_width(confidence) + sum(abs(terms[string]) for string in missing)
    found = bounded(value, (value - reach, value + reach), limits, confidence, _METHOD)
    return _unmeasured(missing, (found.low or 0, found.high or 0), confidence) if missing else found


def _correlators(table: ShotTable, sums: dict[int, PauliSum], confidence: float) -> dict[int, Estimate]:
    """Single strings on two qubits, from one table of them all, if that is the quicker way."""
    qubits = sorted({qubit for terms in sums.values() for string in terms for qubit in string.qubits})
    if table.bases is None or len(sums) < 10 + len(qubits) ** 2 / 10:
        return {}
    values, spread = all_correlators(table, qubits)
    strings, weights = zip(*(next(iter(terms.items())) for terms in sums.values()), strict=True)
    supports, letters = (
        np.array([(*each.qubits, *each.letters) for each in strings]).reshape(-1, 2, 2).swapaxes(0, 1)
    )
    cells, sizes = tuple((3 * np.searchsorted(qubits, supports) + letters).T), np.abs(weights)
    means, reaches = values[cells] * weights, spread.half_width(confidence)[cells] * sizes
    found = {}
    for place, string, (value, reach, size) in zip(
        sums, strings, np.c_[means, reaches, sizes].tolist(), strict=True
    ):
        limits = (-size, size)
        if math.isnan(value):
            found[place] = _unmeasured([string], limits, confidence)
        else:
            found[place] = bounded(value, (value - reach, value + reach), limits, confidence, _METHOD)
    return found


def expectations(table: ShotTable, sums: Sequence[PauliSum], confidence: float) -> list[Estimate]:
    """An estimate for each sum. One with a term that was never measured has the value NaN, and a warning."""
    pairs = {i: terms for i, terms in enumerate(sums) if [len(each.qubits) for each in terms] == [2]}
    found, averager = _correlators(table, pairs, confidence), Averager(table)
    # Strings on the same qubits follow each other, and so share a regression.
    for place in sorted(set(range(len(sums))) - found.keys(), key=lambda place: sorted(sums[place])):
        found[place] = _expectation(averager, sums[place], confidence)
    return [found[place] for place in range(len(sums))]
