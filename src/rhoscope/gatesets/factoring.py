"""Each circuit as a prefix, a repeated core and a suffix. A design has few distinct ones of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.data.circuits.circuit import Circuit, Power, circuit_depth

# A circuit that was written out in full is searched for a repeated germ from this length on.
_SEARCHED, _LONGEST_GERM = 12, 16


def _repetition(gates: Circuit) -> tuple[Circuit, Circuit, Circuit]:
    """The longest repetition that passes through the middle, with what precedes and follows it."""
    middle, best = len(gates) // 2, (0, 0, 1)
    for period in range(1, min(_LONGEST_GERM, len(gates) // 3) + 1):
        start = stop = middle
        while stop < len(gates) and gates[stop] == gates[stop - period]:
            stop += 1
        while start > period and gates[start - 1] == gates[start - 1 - period]:
            start -= 1
        length = (stop - start + period) // period * period
        if length >= 2 * period and length > best[0] + period // 2:
            best = length, start - period, period
            if length > len(gates) - _SEARCHED:
                break
    length, start, period = best
    if 2 * length < len(gates):
        return gates, (), ()
    return gates[:start], (Power(gates[start : start + period], length // period),), gates[start + length :]


def _split(circuit: Circuit) -> tuple[Circuit, Circuit, Circuit]:
    powers = [place for place, step in enumerate(circuit) if type(step) is Power]
    if not powers:
        return _repetition(circuit) if len(circuit) >= _SEARCHED else (circuit, (), ())
    if len(powers) == 1:
        return circuit[: powers[0]], circuit[powers[0] : powers[0] + 1], circuit[powers[0] + 1 :]
    # A fiducial such as Gx^3 is no part of the core.
    depths = {place: circuit_depth(circuit[place : place + 1]) for place in powers}
    long = [place for place, depth in depths.items() if depth > _SEARCHED or depth == max(depths.values())]
    return expanded(circuit[: long[0]]), circuit[long[0] : long[-1] + 1], expanded(circuit[long[-1] + 1 :])


def expanded(circuit: Circuit) -> Circuit:
    gates: list[str | Power] = []
    for step in circuit:
        gates += [step] if isinstance(step, str) else expanded(step.body) * step.times
    return tuple(gates)


def _numbered(pieces: Sequence[Circuit]) -> tuple[list[Circuit], Array]:
    places: dict[Circuit, int] = {}
    numbers = [places.setdefault(piece, len(places)) for piece in pieces]
    return list(places), np.array(numbers)


@dataclass(frozen=True, eq=False)
class Factored:
    """The distinct prefixes, cores and suffixes, and which of them each circuit has."""

    names: tuple[str, ...]
    prefixes: list[Circuit]
    cores: list[Circuit]
    suffixes: list[Circuit]
    prefix: Array
    core: Array
    suffix: Array

    @classmethod
    def of(cls, circuits: Sequence[Circuit], names: Sequence[str]) -> "Factored":
        pieces, numbers = zip(*map(_numbered, zip(*map(_split, circuits), strict=True)), strict=True)
        return cls(tuple(names), pieces[0], pieces[1], pieces[2], numbers[0], numbers[1], numbers[2])

    @cached_property
    def core_depths(self) -> Array:
        """The number of gates in each distinct core."""
        return np.array([circuit_depth(core) for core in self.cores])

    @cached_property
    def plain_depths(self) -> Array:
        """The number of gates outside each circuit's core."""
        before, after = (np.array(list(map(len, pieces))) for pieces in (self.prefixes, self.suffixes))
        return before[self.prefix] + after[self.suffix]

    @cached_property
    def depths(self) -> Array:
        return self.plain_depths + self.core_depths[self.core]

    @cached_property
    def germs(self) -> tuple[list[Circuit], Array]:
        """The distinct germs, and which of them each core repeats. A core of several steps has none."""
        steps = [core[0] if len(core) == 1 else "" for core in self.cores]
        return _numbered([step.body if isinstance(step, Power) else () for step in steps])
