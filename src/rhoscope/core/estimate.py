"""A number with its interval."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from numbers import Real
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from rhoscope.core.findings import Assumption, Finding, assumption_entries, coded, finding_entries
from rhoscope.core.text import decimal, digits_for

_PADDING = re.compile(r"(.?[<>^])?([1-9]\d*)?")
_NOT_ONE_NUMBER = "an estimate is a value with an interval; use its .value, .low or .high"


def normal_quantile(confidence: float) -> float:
    """z such that ±z standard errors hold this share of a normal distribution."""
    return NormalDist().inv_cdf((1 + confidence) / 2)


def student_quantile(confidence: float, freedom: float) -> float:
    """The same for an estimated error. At 95% it is within 3% of SciPy's, which is slow to load."""
    z, freedom = normal_quantile(confidence), min(max(freedom, 2), 1e6)
    return math.sqrt(freedom * math.expm1(z**2 * (freedom - 1.5) / (freedom - 1) ** 2))


def error_in_step(error: float, value: float, low: float, high: float, confidence: float) -> float:
    """The error, moved as far as it must be not to contradict the interval.

    A limit may have cut the interval short, or it may allow for more than a deviation shows.
    """
    reach, quantile = max(value - low, high - value), normal_quantile(confidence)
    return min(max(error, reach / (quantile + 2)), reach / min(quantile, 1))


class _Pending:
    """A field's default. Only a deferred estimate lacks the field, and so comes here for it."""

    def __init__(self, default: Any) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, estimate: "Estimate | None", owner: type) -> Any:
        return self._default if estimate is None else estimate._completed()[self._name]


def _default(value: Any) -> Any:
    return _Pending(value)


@dataclass(frozen=True)
class Estimate:
    """A figure and the ends of its interval, which are None where there is no interval.

    A format such as `.3f` gives the value alone. Adding, subtracting, multiplying or dividing by a number
    gives another `Estimate`, so `1 - fidelity` is the infidelity with its interval. So does `abs`.

    Attributes:
        confidence: How often such intervals are meant to hold the true value.
        method: How the figure or its interval was found, in a few words.
        prior: The trained prior that it rests on, or None.
        warnings: What to know before trusting it.
        error: The standard error, or the value's bias if that is larger. Where a method gives only an
            interval, it is the error with which a normal interval about the value would reach both ends.
        assumptions: What it rests on, if it is a whole answer. The figures of a result share the result's.
        unbiased: If the value's bias exceeds the noise, an estimate without that bias. Otherwise None.
    """

    value: float
    low: float | None = _default(None)
    high: float | None = _default(None)
    confidence: float | None = _default(None)
    method: str = _default("")
    prior: str | None = _default(None)
    warnings: tuple[Finding, ...] = _default(())
    error: float | None = _default(None)
    assumptions: tuple[Assumption, ...] = _default(())
    unbiased: "Estimate | None" = _default(None)

    def __post_init__(self) -> None:
        if self.warnings:
            object.__setattr__(self, "warnings", tuple(map(coded, self.warnings)))
        if self.error is None and self.confidence is not None:
            object.__setattr__(self, "error", self._error_from_interval(self.confidence))

    def _error_from_interval(self, confidence: float) -> float | None:
        if self.low is None or self.high is None or not (0 < confidence < 1 and math.isfinite(self.value)):
            return None
        return max(self.value - self.low, self.high - self.value) / normal_quantile(confidence)

    @property
    def quoted(self) -> "Estimate":
        """The one to publish: `unbiased` where the bias matters, and otherwise this one."""
        return self.unbiased or self

    @classmethod
    def deferred(cls, value: float, complete: Callable[[], "Estimate"]) -> "Estimate":
        """An estimate whose value costs nothing more. It asks `complete` for the rest when that is needed."""
        estimate = object.__new__(cls)
        vars(estimate).update(value=value, _complete=complete)
        return estimate

    def _completed(self) -> dict[str, Any]:
        own = vars(self)
        if complete := own.get("_complete"):
            own.update(complete().__getstate__(), value=self.value)
            own.pop("_complete", None)
        return own

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, ready for JSON. A value that was never measured is None."""
        entries = self.__getstate__() | finding_entries(self.warnings)
        entries["unbiased"] = self.unbiased and self.unbiased.to_dict()
        entries["assumptions"] = assumption_entries(self.assumptions)
        for name in ("value", "low", "high", "confidence", "error"):
            number = entries[name]
            entries[name] = float(number) if number is not None and math.isfinite(number) else None
        return entries

    def _mapped(self, other: object, function: Callable[[float, float], float]) -> "Estimate":
        """The estimate of `function(figure, other)`, which is a straight line in the figure."""
        if isinstance(other, Estimate):
            raise TypeError(
                "two estimates cannot be combined, since their errors may be correlated; use their .value "
                "and .error if you know that they are independent"
            )
        if not isinstance(other, Real):
            return NotImplemented
        number = float(other)
        value = function(self.value, number)

        def complete() -> Estimate:
            error = None if self.error is None else abs(function(self.error, number) - function(0, number))
            low, high = (None if end is None else function(end, number) for end in (self.low, self.high))
            if function(1, number) < function(0, number):
                low, high = high, low
            # A number that the method quotes is one of the figure before this step.
            method = ", ".join(part for part in self.method.split(", ") if "±" not in part)
            unbiased = self.unbiased and self.unbiased._mapped(number, function)
            changes: dict[str, Any] = {
                "method": method,
                "error": error,
                "assumptions": (),
                "unbiased": unbiased,
            }
            return replace(self, value=value, low=low, high=high, **changes)

        return Estimate.deferred(value, complete)

    def __add__(self, other: float) -> "Estimate":
        return self._mapped(other, lambda figure, number: figure + number)

    def __radd__(self, other: float) -> "Estimate":
        return self.__add__(other)

    def __sub__(self, other: float) -> "Estimate":
        return self._mapped(other, lambda figure, number: figure - number)

    def __rsub__(self, other: float) -> "Estimate":
        return self._mapped(other, lambda figure, number: number - figure)

    def __mul__(self, other: float) -> "Estimate":
        return self._mapped(other, lambda figure, number: figure * number)

    def __rmul__(self, other: float) -> "Estimate":
        return self.__mul__(other)

    def __truediv__(self, other: float) -> "Estimate":
        return self._mapped(other, lambda figure, number: figure / number)

    def __neg__(self) -> "Estimate":
        return self * -1

    def __abs__(self) -> "Estimate":
        signed = -self if self.value < 0 else self

        def complete() -> Estimate:
            if signed.low is None or signed.high is None:
                return signed
            return replace(signed, low=max(signed.low, 0.0), high=max(signed.high, -signed.low))

        return Estimate.deferred(signed.value, complete)

    def __round__(self, digits: int | None = None) -> float:
        return round(self.value, digits)

    def _refuse(self, other: object) -> NoReturn:
        raise TypeError(_NOT_ONE_NUMBER)

    if not TYPE_CHECKING:  # So that a type checker still rejects them.
        __lt__ = __le__ = __gt__ = __ge__ = __pow__ = __rpow__ = __rtruediv__ = _refuse

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """NumPy does what the operators above allow, and otherwise says what to use instead."""
        boxed = (np.array(each, dtype=object) if isinstance(each, Estimate) else each for each in inputs)
        try:
            return getattr(ufunc, method)(*boxed, **options)
        except (TypeError, AttributeError):
            raise TypeError(f"np.{ufunc.__name__}: {_NOT_ONE_NUMBER}") from None

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, specification: str) -> str:
        return format(str(self) if _PADDING.fullmatch(specification) else self.value, specification)

    def __str__(self) -> str:
        return f"{value_text(self)}  {interval_text(self)}".rstrip()


def _digits(estimate: Estimate) -> int:
    return 4 if estimate.low is None or estimate.high is None else digits_for(estimate.high - estimate.low)


def value_text(estimate: Estimate) -> str:
    """The value, with as many decimals as its interval needs."""
    return decimal(estimate.value, _digits(estimate))


def interval_text(estimate: Estimate) -> str:
    """The interval in brackets, or nothing if there is none."""
    if estimate.low is None or estimate.high is None:
        return ""
    return f"[{decimal(estimate.low, _digits(estimate))}, {decimal(estimate.high, _digits(estimate))}]"
