"""A user's function of one matrix, as a figure. Whatever it returns is checked, on every resample."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from rhoscope.analysis.figure import Figure
from rhoscope.core.arrays import Array
from rhoscope.core.errors import OptionError

# An imaginary part, or a step beyond a limit, of this relative size comes from rounding.
_ROUNDING = 1e-6


def _checked_limits(limits: Any) -> tuple[float, float]:
    if limits is None:
        return -math.inf, math.inf
    if isinstance(limits, tuple | list | np.ndarray) and len(limits) == 2:
        least = -math.inf if limits[0] is None else limits[0]
        most = math.inf if limits[1] is None else limits[1]
        if isinstance(least, Real) and isinstance(most, Real) and float(least) < float(most):
            return float(least), float(most)
    raise OptionError(
        f"limits must be the figure's least and greatest value, such as (0, 1), got {limits!r:.60}"
    )


@dataclass(frozen=True, eq=False)
class UserFunction:
    """`function`, which can be trusted to give one real number within its `limits`."""

    function: Callable[[Array], Any]
    limits: tuple[float, float]

    @classmethod
    def checked(cls, function: Any, limits: Any) -> "UserFunction":
        if not callable(function):
            raise OptionError(f"a figure must be a function of one matrix, got {function!r:.60}")
        return cls(function, _checked_limits(limits))

    def at(self, matrix: Array, where: str = "the estimate") -> float:
        def refuse(did: str, advice: str, cause: Exception | None = None) -> NoReturn:
            message = f"the figure's function {did} for {where}; {advice}"
            raise OptionError(message, code="invalid-figure") from cause

        everywhere = "it must work on every physical matrix of this shape, even one with zero eigenvalues"
        try:
            returned = self.function(np.array(matrix, dtype=complex))
        except Exception as error:
            refuse(f"raised {type(error).__name__} ({error!s:.200})", everywhere, error)
        is_array = isinstance(returned, np.ndarray) and returned.size == 1
        number = returned.item() if is_array or isinstance(returned, np.generic) else returned
        if isinstance(number, bool) or not isinstance(number, Real | complex):
            shape = f" of shape {returned.shape}" if isinstance(returned, np.ndarray) else ""
            refuse(
                f"returned an object of type {type(returned).__name__}{shape}",
                "it must return one real number",
            )
        value, (least, most) = complex(number), self.limits
        if not np.isfinite(value):
            refuse(f"returned {number}", everywhere)
        if abs(value.imag) > _ROUNDING * abs(value.real) + 1e-9:
            refuse(
                f"returned the complex number {value:.4g}", "take its real part, imaginary part or modulus"
            )
        slack = _ROUNDING * max(abs(value.real), 1)
        if not least - slack <= value.real <= most + slack:
            refuse(f"returned {value.real:.6g}", f"its limits were given as {least:g} and {most:g}")
        return value.real

    def figure(self, estimate: Array, as_given: Callable[[Array], Array]) -> Figure:
        """`as_given` turns a stack of the analysis's states into matrices like the `estimate`."""

        def function(states: Array) -> Array:
            return np.array([self.at(each, "a resample of the estimate") for each in as_given(states)])

        # The same function may give other values next time, so no other figure shares this key.
        return Figure(object(), function, self.limits, value=self.at(estimate), may_have_kinks=True)
