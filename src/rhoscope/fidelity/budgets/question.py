"""What a plan and a loop need to know of a figure, and the search for the fewest shots."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from rhoscope.core.arrays import Array
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Finding
from rhoscope.data import Data
from rhoscope.data.shots import Shots
from rhoscope.fidelity.budgets.counts import Counts, Setting

Allocation: TypeAlias = dict[Setting, int]

USUAL_FIDELITY = 0.9
# An interval's width is itself random. A forecast is so many deviations above its mean: 9 runs in 10.
MARGIN = 1.28
_DRIFT_IN_ERRORS = 3.3
_ENDLESS = 10**13
# Nearer than this to a width that no shots remove, the shots explode.
_NEAR_FLOOR = 0.95


class Look(NamedTuple):
    """The estimate from the counts so far, at any confidence.

    Attributes:
        whole: With all that the ordinary commands allow for. `quick` does not look for excess scatter.
        shot_noise: The part of its standard error that more shots would remove.
    """

    quick: Callable[[float], Estimate]
    whole: Callable[[float], Estimate]
    shot_noise: float


def half_width(estimate: Estimate) -> float:
    assert estimate.low is not None and estimate.high is not None
    return (estimate.high - estimate.low) / 2


class Forecast(ABC):
    """What further shots would give, if the state is as expected."""

    @abstractmethod
    def allocation(self, more: float) -> Allocation:
        """About so many further shots, where they help most. A setting has a least number of them."""

    @abstractmethod
    def half_width(self, allocation: Allocation, confidence: float) -> float:
        """Half the interval with these further shots, which 9 runs in 10 stay within."""

    def neediest(self, measured: int) -> Setting:
        """The setting to measure next, for one who takes a setting at a time."""
        allocation = self.allocation(measured / 10)
        return max(allocation, key=allocation.__getitem__)

    def floor(self, confidence: float) -> float:
        """The half-width that no number of shots removes."""
        return self.half_width(self.allocation(_ENDLESS), confidence)


class Question(ABC):
    """A figure to measure, with the readout that it is measured through.

    Attributes:
        limits: The least and the most that it can be.
        remedy: What lowers a floor on its precision.
    """

    qubits: int
    has_readout: bool
    limits: tuple[float, float] = (0.0, 1.0)
    remedy = "Calibrate the readout with more shots"

    @property
    @abstractmethod
    def signature(self) -> float:
        """A number that other figures do not share."""

    @abstractmethod
    def data(self, counts: Counts) -> Data | Shots:
        """The counts, as the ordinary functions take them."""

    @abstractmethod
    def look(self, counts: Counts) -> Look | None:
        """None if the counts do not determine the figure."""

    @abstractmethod
    def forecast(self, counts: Counts, expected: Array | float | None, *, is_stated: bool) -> Forecast:
        """`expected` is a state or a fidelity. Unless the user stated it, the counts may correct it."""


def cautious_fidelity(look: Look | None) -> float:
    """What to plan for. A lower fidelity needs more shots, down to one half."""
    if look is None:
        return USUAL_FIDELITY
    estimate = look.quick(0.95)
    value, error = min(max(estimate.value, 0), 1), estimate.error or 0
    return max(value - error, 0.5) if value > 0.5 else min(value + error, 0.5)


def drift_findings(question: Question, counts: Counts) -> tuple[Finding, ...]:
    """A warning if the earlier and the later half of each setting's shots give different figures."""
    if len(counts.parts) == len(counts.shots):
        return ()
    earlier, later = map(question.look, counts.halves())
    if earlier is None or later is None:
        return ()
    before, after = (each.quick(0.95).value for each in (earlier, later))
    if abs(after - before) < _DRIFT_IN_ERRORS * math.hypot(earlier.shot_noise, later.shot_noise):
        return ()
    message = (
        f"The earlier half of the shots gives {before:.4g} and the later half {after:.4g}, which shot noise "
        "does not explain. The state or the readout has changed, and the estimate is a mean over both."
    )
    return (Finding("drift", message),)


def require_reachable(question: Question, floor: float, precision: float) -> None:
    if floor > _NEAR_FLOOR * precision:
        raise UnsuitedError(
            f"no number of shots reaches ±{precision:g}, since ±{floor:.2g} would remain after them all. "
            f"{question.remedy} (at least {2 * (floor / precision) ** 2:,.0f} times as many), or ask for "
            f"±{1.5 * floor:.2g}",
            code="precision-unreachable",
        )


def fewest_shots(forecast: Forecast, precision: float, confidence: float, floor: float) -> Allocation:
    """The smallest allocation, to within 1%, whose forecast meets the precision."""

    def excess(more: float) -> float:
        width = forecast.half_width(forecast.allocation(more), confidence)
        return (width**2 - floor**2) / (precision**2 - floor**2)

    if (ratio := excess(0)) <= 1:
        return forecast.allocation(0)
    low, high = 0.0, 1000.0
    while (ratio := excess(high)) > 1:
        low, high = high, high * max(1.1 * ratio, 1.5)
    while high - low > max(high / 100, 5):
        middle = math.sqrt(low * high) if low else high / 4
        low, high = (middle, high) if excess(middle) > 1 else (low, middle)
    return forecast.allocation(high)
