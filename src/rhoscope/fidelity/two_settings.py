"""Bounds on the fidelity to a stabiliser state from two settings, at any size.

Each setting shows the probability that all the stabilisers which it measures are +1. If those of the two
generate all others, the target is the product of two commuting projectors, so P₁ + P₂ − 1 ≤ F ≤ min(P₁, P₂).
"""

import itertools
import zlib
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import StateError
from rhoscope.core.estimate import Estimate
from rhoscope.shadows.expectations import Average, Tally
from rhoscope.shadows.spread import bounded
from rhoscope.shadows.table import ShotTable
from rhoscope.states.stabilisers import SignedString, StabiliserState

_MOST_STABILISERS = 1024
_SHOTS_AT_ONCE = 256
_MOST_SETTINGS_TRIED = 30


def _in_two_settings(generators: Sequence[SignedString]) -> list[SignedString] | None:
    """The letters of two groups in neither of which any generators clash, if there are such groups."""
    colours: dict[int, int] = {}
    letters = [SignedString(), SignedString()]
    for start in range(len(generators)):
        waiting = [] if start in colours else [start]
        colours.setdefault(start, 0)
        while waiting:
            own, colour = generators[waiting[-1]], colours[waiting.pop()]
            letters[colour] = SignedString(letters[colour].x | own.x, letters[colour].z | own.z)
            for place in (place for place, other in enumerate(generators) if own.clashes(other)):
                waiting += [] if place in colours else [place]
                if colours.setdefault(place, 1 - colour) == colour:
                    return None
    return letters


def two_settings(state: StabiliserState) -> list[str] | None:
    """Those of a GHZ state, or of a graph with no cycle of odd length. Other states may have none."""
    for generators in (state.generators, state.canonical):
        if (found := _in_two_settings(generators)) is not None:
            names = ("".join("ZXYZ"[letter] for letter in each.letters(state.qubits)) for each in found)
            return list(dict.fromkeys(names))
    return None


def covering_pair(state: StabiliserState, bases: Array) -> list[list[SignedString]] | None:
    """The generators that each of two of these settings measures, if together they fix the state."""
    measured = [state.split(setting + 1)[0] for setting in bases[:_MOST_SETTINGS_TRIED]]
    for first, second in itertools.combinations(measured, 2):
        if first and second and len(first) + len(second) >= state.qubits:
            with suppress(StateError):
                StabiliserState([*first, *second], state.qubits)
                return [first, second]
    return None


class Passing(NamedTuple):
    """The probability that some stabilisers are all +1, and the variance from sampling their products."""

    average: Average
    sampling: float


def _products(table: ShotTable, generators: Sequence[SignedString]) -> tuple[Array, Array]:
    """The qubits and the sign of all products of generators that share a setting, or of a sample of them."""
    if 2 ** len(generators) <= _MOST_STABILISERS:
        choices = np.array(list(itertools.product((0.0, 1.0), repeat=len(generators))))
    else:
        # A fixed sample would err in the same way in every run on one state.
        rng = np.random.default_rng(zlib.crc32(table.bits.tobytes("F") + repr(generators).encode()))
        choices = 1.0 * rng.integers(2, size=(_MOST_STABILISERS, len(generators)))
    supports = np.array([string.letters(table.qubits) > 0 for string in generators])
    return choices @ supports % 2, 1 - 2 * (choices @ [string.sign < 0 for string in generators] % 2)


def _without_readout_errors(table: ShotTable, generators: Sequence[SignedString], shots: Array) -> Passing:
    """Those errors are undone in parities, and the projector is the mean of all the products."""
    (supports, signs), count = _products(table, generators), len(shots)
    by_shot, by_product, drifts = [], np.zeros(len(signs)), np.zeros((table.qubits, 2))
    for part in np.array_split(shots, 1 + count // _SHOTS_AT_ONCE):
        values = table.values[np.arange(table.qubits), table.bits[part]].T
        is_odd = (supports @ (values < 0)).astype(np.int32) & 1
        parities = signs[:, None] * (1 - 2 * is_odd) * np.exp(supports @ np.log(np.abs(values)))
        by_shot.append(parities.mean(axis=0))
        by_product += parities.sum(axis=1) / count
        # As in `ShotTable.drifts`, for all the products at once.
        with_qubit = supports.T @ parities / (len(signs) * count)
        drifts += with_qubit.sum(axis=1)[:, None] + np.outer((with_qubit / values).sum(axis=1), [1, -1])
    each, is_sample = np.concatenate(by_shot), len(signs) < 2 ** len(generators)
    step, drifts = max(float(np.ptp(each)), 1) / count, drifts * table.calibration_errors
    average = Average(float(each.mean()), shots, (each - each.mean()) / count, step, 1, 1, drifts)
    return Passing(average, float(by_product.var(ddof=1)) / len(signs) if is_sample else 0)


def passing(table: ShotTable, generators: Sequence[SignedString], settings: Array) -> Passing:
    """`settings` marks those that measure all the generators."""
    shots = np.flatnonzero(settings[table.settings])
    if table.readout is not None:
        return _without_readout_errors(table, generators, shots)
    passed = np.ones(len(shots), bool)
    for string in generators:
        passed &= table.parities(np.flatnonzero(string.letters(table.qubits)).tolist(), shots) == string.sign
    share = float(passed.mean())
    return Passing(Average(share, shots, (passed - share) / len(shots), 1 / len(shots), 1, 1, None), 0)


def reach_of(tally: Tally, further_variance: float, confidence: float) -> float:
    """Half the interval, with a variance that the shots do not show."""
    spread = tally.spread
    return float(spread._replace(within=spread.within + further_variance, freedom=0).half_width(confidence))


def measuring(bases: Array, generators: Sequence[SignedString]) -> Array:
    letters = np.max([string.letters(bases.shape[1]) for string in generators], axis=0)
    return ((bases + 1 == letters) | (letters == 0)).all(axis=1)


def two_setting_bounds(table: ShotTable, state: StabiliserState, confidence: float) -> Estimate | None:
    """Its value is the lower bound before any allowance for noise. None if no two settings will do."""
    if table.bases is None or (pair := covering_pair(state, table.bases)) is None:
        return None
    both, sampling, uppers = Tally(table), 0.0, []
    for generators in pair:
        found, alone = passing(table, generators, measuring(table.bases, generators)), Tally(table)
        both.add(1, found.average)
        alone.add(1, found.average)
        sampling += found.sampling
        uppers.append(alone.value + reach_of(alone, found.sampling, (1 + confidence) / 2))
    value = both.value - 1
    ends = value - reach_of(both, sampling, confidence), min(uppers)
    return bounded(min(max(value, 0), 1), ends, (0, 1), confidence, "lower bound from two settings")
