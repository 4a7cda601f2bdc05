"""The fidelity to a stabiliser state of any size, as the mean of sampled stabilisers.

This is the method of Flammia and Liu, PRL 106, 230501. The sample is a fixed pseudo-random sequence that
depends on the state alone. A plan is the start of it, and the estimate uses as much of that start as the
shots measured. So no file needs to say which plan it follows, and no other settings can pass for a sample.
"""

import hashlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple, Self

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Finding
from rhoscope.fidelity.balance import balanced, letter_shares
from rhoscope.fidelity.two_settings import Passing, measuring, passing
from rhoscope.shadows.expectations import Average, Averager, Tally, along
from rhoscope.shadows.observables import PauliString
from rhoscope.shadows.spread import Spread, bounded
from rhoscope.shadows.table import ShotTable, unitaries_along
from rhoscope.states.stabilisers import SignedString, StabiliserState

# Released plans depend on these two, and on `_draw`.
_MOST_LISTED_GENERATORS = 12
_NEGLIGIBLE_SHARE = 1e-3
_MOST_SAMPLED_AT_HOME = 512
_MOST_SAMPLED = 2**14
_FEWEST_SAMPLED = 10
_MOST_MISSING = 0.05


def out_of_range(limits: tuple[float, float]) -> Finding:
    message = "The unbiased estimate lies outside {:.4g} to {:.4g}, as noise or drift can make it."
    return Finding("out-of-range", message.format(*limits))


def _draw(index: int, bits: int) -> int:
    """Pseudo-random bits that no version of any library changes."""
    return int.from_bytes(hashlib.shake_128(str(index).encode()).digest(bits // 8 + 1), "little") % 2**bits


class Stratum(NamedTuple):
    """The products of `generators` that hold at least one beyond the first `optional` of them."""

    generators: Sequence[SignedString]
    optional: int
    qubits: int

    @property
    def size(self) -> int:
        return 2 ** len(self.generators) - 2**self.optional

    @property
    def share(self) -> float:
        return self.size / 2**self.qubits

    @property
    def letter_shares(self) -> Array:
        whole, left_out = (letter_shares(self.generators[:end], self.qubits) for end in (None, self.optional))
        part = 0.5 ** (len(self.generators) - self.optional)
        return (whole - part * left_out) / (1 - part)

    def members(self) -> Iterator[SignedString]:
        """In a random order, which lists a small stratum without repeats."""
        count, least = len(self.generators), 2**self.optional
        choices: Iterator[int] = (_draw(index, count) for index in range(_MOST_SAMPLED))
        if count <= _MOST_LISTED_GENERATORS or not self.size:
            choices = iter(sorted(range(least, 2**count), key=lambda choice: _draw(choice, 64)))
        for choice in choices:
            if choice >= least:
                chosen = (each for place, each in enumerate(self.generators) if choice >> place & 1)
                yield reduce(SignedString.times, chosen)


def strata(state: StabiliserState) -> tuple[Stratum, Stratum]:
    """The stabilisers that one setting measures together, as Z does half of a GHZ state's; and the rest."""
    at_home, others = state.split(state.home_setting)
    return Stratum(at_home, 0, state.qubits), Stratum([*at_home, *others], len(at_home), state.qubits)


def planned_settings(state: StabiliserState) -> Iterator[str]:
    """Distinct Pauli settings, of which any first few are a plan."""
    (home, rest), seen = strata(state), set()
    first = [SignedString()] if home.share > _NEGLIGIBLE_SHARE else []
    for string in itertools.chain(first, rest.members()):
        letters = string.letters(state.qubits)
        setting = "".join(np.array(list("IXYZ"))[np.where(letters, letters, state.home_setting)])
        if setting not in seen:
            seen.add(setting)
            yield setting


def equator_settings(qubits: int) -> Array:
    """The unitaries that give a GHZ state's fidelity exactly: Z, then n axes on the equator."""
    angles = np.pi * np.arange(qubits) / qubits
    axes = np.vstack([(0, 0, 1), np.c_[np.cos(angles), np.sin(angles), 0 * angles]])
    return unitaries_along(axes)[:, None].repeat(qubits, axis=1)


class Sample(NamedTuple):
    """Averages from the start of a stratum, how many in between were not measured, and its size.

    Each average has its sign and weight. `scatter` is the variance between them, if they are only a sample.
    """

    terms: list[tuple[float, Average]]
    missing: int
    population: int
    scatter: float = 0


def _sample(averager: Averager, stratum: Stratum, most: int) -> Sample:
    terms: list[tuple[float, Average]] = []
    usable, missing, measured = (0, 0), 0, []
    for string in itertools.islice(stratum.members(), most):
        letters = string.letters(stratum.qubits)
        support = np.flatnonzero(letters)
        average = averager(PauliString(tuple(support.tolist()), tuple((letters[support] - 1).tolist())))
        if average is not None:
            terms.append((string.sign, average))
            measured.append(letters)
            # Beyond the end of a plan, some are measured by chance. They are not worth the gaps between them.
            since = usable if usable[0] >= _FEWEST_SAMPLED else (0, 0)
            if missing - since[1] <= _MOST_MISSING * (len(terms) - since[0]):
                usable = len(terms), missing
        elif (missing := missing + 1) > 3 + _MOST_MISSING * len(terms):
            break
    if usable[0] < min(_FEWEST_SAMPLED, stratum.size):
        return Sample([], 0, stratum.size)
    if len(terms := terms[: usable[0]]) >= stratum.size:
        return Sample(terms, usable[1], stratum.size)
    values = np.array([sign * average.value for sign, average in terms])
    weights, scatter = balanced(values, np.array(measured[: len(terms)]), stratum.letter_shares)
    terms = [
        (weight * sign, average) for weight, (sign, average) in zip(weights.tolist(), terms, strict=True)
    ]
    return Sample(terms, usable[1], stratum.size, scatter)


def parity_oscillation(table: ShotTable, state: StabiliserState, *, sine: bool = False) -> Sample | None:
    """A GHZ state's coherence is the amplitude of cos nθ in the parity, along any angles that resolve it.

    That of sin nθ is its imaginary part.
    """
    if table.directions is None or state.canonical != StabiliserState.ghz(state.qubits).canonical:
        return None
    first = table.directions[:, 0]
    common = (np.abs(np.vecdot(table.directions, first[:, None])) > 1 - 1e-6).all(axis=1)
    on_equator = first[common & (np.abs(first[:, 2]) < 1e-3)]
    # Opposite axes are one measurement.
    angles = np.unique((np.arctan2(on_equator[:, 1], on_equator[:, 0]) + 1) % np.pi - 1)
    angles = angles[np.diff(angles, prepend=-np.inf) > 3e-3]
    found = {angle: along(table, np.array([np.cos(angle), np.sin(angle), 0])) for angle in angles}
    averages = {angle: average for angle, average in found.items() if average is not None}
    if len(averages) < state.qubits:
        return None
    phases = np.outer(np.arange(state.qubits, -1, -2), list(averages))
    waves = np.vstack([np.cos(phases), np.sin(phases)])
    wanted = np.eye(len(waves))[len(phases) if sine else 0]
    weights = np.linalg.lstsq(waves, wanted, rcond=1e-4)[0]
    if np.abs(waves @ weights - wanted).max() > 1e-3:
        return None
    return Sample(list(zip(len(weights) * weights, averages.values(), strict=True)), 0, len(weights))


def _scatter_and_noise(table: ShotTable, sample: Sample) -> tuple[float, float]:
    """The variance between its averages, and the part of it that shot noise explains."""
    count, mean = len(sample.terms), Tally(table)
    for sign, average in sample.terms:
        mean.add(sign / count, average)
    own = [
        weight**2 * (each.residuals @ each.residuals) * len(each.shots) / max(len(each.shots) - 1, 1)
        for weight, each in sample.terms
    ]
    return sample.scatter, float(np.mean(own) - mean.spread.within)


def _sampling_variance(table: ShotTable, sample: Sample) -> float:
    """That of the sample's mean, beyond what shot noise explains."""
    if (count := len(sample.terms)) >= sample.population:
        return 0
    scatter, noise = _scatter_and_noise(table, sample)
    return max(scatter - noise, 0) / (count - 1) * (1 - count / sample.population)


def stabiliser_scatter(table: ShotTable, stratum: Stratum) -> float:
    """The variance between the expectations of its stabilisers, as far as it stands out of the noise."""
    sample = _sample(Averager(table), stratum, _MOST_SAMPLED_AT_HOME)
    if (count := len(sample.terms)) < 2:
        return 0
    scatter, noise = _scatter_and_noise(table, sample)
    return scatter - noise if scatter > noise * (1 + 3 * math.sqrt(2 / count)) else 0


def home_passing(table: ShotTable, home: Stratum) -> Passing | None:
    """The chance that all these stabilisers are +1, if a Pauli setting measured them together."""
    if table.bases is None or not home.generators:
        return None
    settings = measuring(table.bases, home.generators)
    return passing(table, home.generators, settings) if settings.any() else None


class SampledSum(NamedTuple):
    """The unbiased estimate, before a confidence is chosen.

    Attributes:
        spread: Its `between` is the whole variance, with that from the sampling of stabilisers.
        unknown: How far the stabilisers that were not measured could move it.
    """

    value: float
    spread: Spread
    unknown: float
    missing: int
    method: str

    @classmethod
    def of(cls, table: ShotTable, state: StabiliserState) -> Self:
        (home, rest), averager, tally = strata(state), Averager(table), Tally(table)
        samples = [(rest, parity_oscillation(table, state) or _sample(averager, rest, _MOST_SAMPLED))]
        unknown, sampling, freedom, identity = 0.0, 0.0, [], 0.5**state.qubits
        listed = home.size < 2**_MOST_LISTED_GENERATORS
        if together := None if listed else home_passing(table, home):
            # Their mean is a projector, so they need no sample. It includes the identity.
            tally.add(home.share + identity, together.average)
            sampling, identity = home.share**2 * together.sampling, 0
        else:
            samples.append(
                (home, _sample(averager, home, _MOST_SAMPLED if listed else _MOST_SAMPLED_AT_HOME))
            )
        for stratum, sample in samples:
            if not (count := len(sample.terms)):
                if stratum.share > _NEGLIGIBLE_SHARE:
                    raise UnsuitedError(
                        f"these settings do not give the fidelity without a model: measure at least "
                        f"{_FEWEST_SAMPLED + 1} settings of the target's plan, or fit a chain to random "
                        "settings",
                        code="settings-unplanned",
                    )
                unknown += stratum.share
                continue
            for sign, average in sample.terms:
                tally.add(stratum.share * sign / count, average)
            unknown += 2 * stratum.share * sample.missing / (count + sample.missing)
            sampling += stratum.share**2 * _sampling_variance(table, sample)
            freedom += [count - 1] if count < sample.population else []
        shots = tally.spread
        variance = max(shots.within, shots.between) + sampling
        spread = shots._replace(between=variance, freedom=min(freedom, default=shots.freedom))
        used = sum(len(sample.terms) for _, sample in samples)
        method = f"unbiased linear estimate from {used:,} {'sampled stabilisers' if freedom else 'parities'}"
        return cls(tally.value + identity, spread, unknown, sum(each.missing for _, each in samples), method)

    def estimate(self, confidence: float) -> Estimate:
        value, spread, warnings = self.value, self.spread, []
        reach = spread.half_width(confidence) + self.unknown
        estimate = bounded(value, (value - reach, value + reach), (0, 1), confidence, self.method)
        if self.missing:
            message = f"{self.missing} of the plan's stabilisers were not measured; "
            message += "the interval allows them any value."
            warnings.append(Finding("plan-incomplete", message))
        if not -1e-9 < value < 1 + 1e-9:
            warnings.append(out_of_range((0, 1)))
        error = math.sqrt(spread.between + spread.calibration + spread.step**2)
        return replace(estimate, warnings=tuple(warnings), error=error)


def direct_fidelity(table: ShotTable, state: StabiliserState, confidence: float) -> Estimate:
    """The unbiased estimate."""
    return SampledSum.of(table, state).estimate(confidence)
