"""The circuits of a gate-set experiment: each is a fiducial, a repeated germ and a fiducial."""

import hashlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.data.circuits.circuit import Circuit, Power
from rhoscope.gatesets.design.fiducials import choose_fiducials, measured, prepared
from rhoscope.gatesets.design.germs import Germs, choose_germs
from rhoscope.gatesets.design.incomplete import refusal
from rhoscope.gatesets.design.pairs import choose_pairs
from rhoscope.gatesets.design.words import Word, product

# Errors split a degeneracy only once they add up to about a radian. So from this length on, which suits
# errors of a few hundredths of a radian, the design must work for slightly wrong gates too.
ROBUST_LENGTH = 32

Pairs = Sequence[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class Experiment:
    """The chosen circuits, and what they are made of.

    Attributes:
        lengths: For each length, how many circuits it adds.
        germs: For each germ that runs, how many circuits repeat it.
        robust: Those of the germs that only slightly wrong gates need.
        amplifiable: How many combinations of the gates' parameters are no gauge.
        amplified: How many of those the germs amplify.
        longest_germ: Among those that the targets need, whether or not it runs.
    """

    circuits: tuple[Circuit, ...]
    preparations: tuple[Circuit, ...]
    measurements: tuple[Circuit, ...]
    lengths: dict[int, int]
    germs: dict[Circuit, int]
    robust: tuple[Circuit, ...]
    amplifiable: int
    amplified: int
    longest_germ: int


@lru_cache(maxsize=4)
def _germs(unitaries: bytes, dim: int) -> tuple[Germs, Germs]:
    """The slow step, which is the same for every length."""
    return choose_germs(np.frombuffer(unitaries, complex).reshape(-1, dim, dim))


class _Schedule:
    """Which germs run at each length, and between which fiducials."""

    def __init__(self, unitaries: Array, preparations: list[Word], measurements: list[Word]) -> None:
        self.exact, self.wrong = _germs(unitaries.tobytes(), unitaries.shape[-1])
        self.states = np.concatenate([prepared(product(unitaries, word)) for word in preparations])
        self.effects = np.array([measured(product(unitaries, word)) for word in measurements])
        self.all_pairs = list(itertools.product(range(len(preparations)), range(len(measurements))))
        self._chosen: dict[tuple[Word, bool, bytes], Pairs] = {}

    def _few_pairs(self, germ: Word, times: int, is_robust: bool) -> Pairs:
        repeated = np.linalg.matrix_power(product(self.exact.amplifier.transfers, germ), times)
        is_main = germ in self.exact.duties
        key = (germ, is_robust, np.rint(1e6 * repeated).astype(int).tobytes() if is_main else b"")
        if key not in self._chosen:
            bases = [self.exact.duties[germ] @ repeated] if is_main else []
            # Repeating the germ only mixes all of its amplified errors among themselves.
            bases += [self.wrong.amplifier.errors(germ)] if is_robust else []
            self._chosen[key] = choose_pairs(bases, self.states, self.effects)
        return self._chosen[key]

    def blocks(self, length: int, fewer_pairs: bool) -> Iterator[tuple[Word, int, Pairs]]:
        """Each germ, how often it is repeated, and its pairs."""
        if length == 1:
            yield (), 0, self.all_pairs
        is_robust = length >= ROBUST_LENGTH
        for germ in (self.wrong if is_robust else self.exact).duties:
            if times := length // len(germ):
                # All pairs around each single gate make the design complete at any length.
                has_all = length == 1 or (germ in self.exact.duties and not fewer_pairs)
                yield germ, times, self.all_pairs if has_all else self._few_pairs(germ, times, is_robust)


def design_experiment(
    targets: Mapping[str, Array], labels: Sequence[str], max_length: int, fewer_pairs: bool
) -> Experiment:
    names, unitaries = list(targets), np.array(list(targets.values()), dtype=complex)
    before, after = (choose_fiducials(unitaries, is_preparation=side) for side in (True, False))
    if before is None or after is None:
        raise refusal(names, unitaries, labels)
    schedule = _Schedule(unitaries, before, after)

    def named(word: Word) -> Circuit:
        return tuple(names[gate] for gate in word)

    preparations, measurements = tuple(map(named, before)), tuple(map(named, after))
    doublings = [2**power for power in range(max_length.bit_length())]
    lengths, germs = dict.fromkeys([*doublings, max_length], 0), dict[Circuit, int]()
    circuits: dict[bytes, Circuit] = {}
    for length in lengths:
        for germ, times, pairs in schedule.blocks(length, fewer_pairs):
            middle, count = (Power(named(germ), times),) if germ else (), len(circuits)
            for first, last in pairs:
                # Circuits that are written differently may run the same gates.
                run = bytes(before[first]) + bytes(germ) * times + bytes(after[last])
                circuit = (*preparations[first], *middle, *measurements[last])
                circuits.setdefault(hashlib.sha256(run).digest(), circuit)
            lengths[length] += len(circuits) - count
            if germ:
                germs[named(germ)] = germs.get(named(germ), 0) + len(circuits) - count
    exact = schedule.exact
    robust = [named(germ) for germ in schedule.wrong.duties if germ not in exact.duties]
    return Experiment(
        # The digests shuffle the circuits. If long ones all ran last, a slow drift would bias the gates.
        tuple(circuits[digest] for digest in sorted(circuits)),
        preparations,
        measurements,
        lengths,
        germs,
        tuple(germ for germ in robust if germ in germs),
        exact.amplifiable,
        sum(len(duty) for germ, duty in exact.duties.items() if len(germ) <= max_length),
        max(map(len, exact.duties)),
    )
