"""One assumption, the ways in which it may fail, and what they would do to the figures."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from rhoscope.analysis.figure import Figure
from rhoscope.core.arrays import Array
from rhoscope.core.findings import Assumption
from rhoscope.core.text import decimal
from rhoscope.states.projection import nearest_state

Cost: TypeAlias = Mapping[str, tuple[float, float]]
# From the state that was found to the one that is true, if an assumption fails in one way.
Change: TypeAlias = Callable[[Array], Array]
_NEGLIGIBLE = 5e-5


@dataclass(frozen=True)
class Premise:
    """The words of an assumption.

    Attributes:
        brief: What is assumed and a failure of it, in a few words that the cost follows.
        failure: A failure of this `size`, as the subject of a sentence. Without a size it is the worst case,
            as a clause that starts with "If".
    """

    code: str
    brief: str
    statement: str
    failure: str
    size: float | None = None
    option: str | None = None
    remedy: str = ""

    def costing(self, cost: Cost, values: Mapping[str, float], figures: Mapping[str, Figure]) -> Assumption:
        """The message gives the cost for the first figure that has one."""
        sentences, brief = [self.statement], self.brief.partition(";")[0]
        for name in list(cost)[:1]:
            words, (low, high) = name.replace("_", " "), cost[name]
            if self.size is None:
                value = float(np.clip(values[name] + max(low, high, key=abs), *figures[name].limits))
                sentences.append(f"{self.failure}, the {words} would be {decimal(value)}.")
                brief = (
                    f"{self.brief} the {words} may be "
                    f"{decimal(value, 3)}{' (see --thermal)' if self.option else ''}"
                )
            else:
                sentences.append(f"{self.failure} could make the true {words} {_in_words(low, high)}.")
                brief = f"{self.brief} could change the {words} by {_signed(low, high)}"
        message = " ".join([*sentences, self.remedy]).strip()
        return Assumption(self.code, message, self.option).costing(cost, self.size, brief)


def amount(shift: float) -> str:
    """Two digits of a shift."""
    rounded = max(float(f"{abs(shift):.2g}"), 1e-9)
    return decimal(rounded, min(max(2, 1 - math.floor(math.log10(rounded))), 4))


def _in_words(low: float, high: float) -> str:
    most = max(-low, high)
    if most < _NEGLIGIBLE:
        return "differ by less than 0.0001"
    if min(-low, high) < max(most / 10, _NEGLIGIBLE):
        return f"{amount(most)} {'higher' if high > -low else 'lower'}"
    if amount(low) == amount(high):
        return f"{amount(most)} higher or lower"
    return f"{amount(high)} higher or {amount(low)} lower"


def _signed(low: float, high: float) -> str:
    most = max(-low, high)
    if most < _NEGLIGIBLE:
        return "under 0.0001"
    sign = "±" if min(-low, high) > most / 3 else "+" if high > -low else "−"
    return sign + amount(most)


def is_polynomial(figure: Figure) -> bool:
    """Whether it is defined for matrices that are no states."""
    return figure.observable is not None or figure.is_quadratic


def cost_of(ways: Sequence[Sequence[Change]], rho: Array, figures: Mapping[str, Figure]) -> Cost:
    """Each of the `ways` fails on its own, by the worst of its changes, and their effects add up."""
    matrices = np.array([rho, *(change(rho) for way in ways for change in way)])
    states = matrices if all(map(is_polynomial, figures.values())) else nearest_state(matrices)
    starts, cost = np.cumsum([0, *map(len, ways)])[:-1], {}
    for name, figure in figures.items():
        values = figure.function(matrices if is_polynomial(figure) else states)
        shifts = values[1:] - values[0]
        least, most = np.minimum.reduceat(shifts, starts), np.maximum.reduceat(shifts, starts)
        cost[name] = float(least.clip(max=0).sum()), float(most.clip(min=0).sum())
    return cost
