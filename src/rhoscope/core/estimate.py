"""A number with its interval."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from rhoscope.core.text import decimal, digits_for


def _default(value: Any) -> Any:
    """A default that leaves no class attribute, which would hide a deferred field from `__getattr__`."""
    return field(default_factory=lambda: value)


@dataclass(frozen=True)
class Estimate:
    """A figure and the ends of its interval, which are None where there is no interval.

    Attributes:
        confidence: How often such intervals are meant to hold the true value.
        method: How the figure or its interval was found, in a few words.
        prior: The trained prior that it rests on, or None.
        warnings: What to know before trusting it.
    """

    value: float
    low: float | None = _default(None)
    high: float | None = _default(None)
    confidence: float | None = _default(None)
    method: str = _default("")
    prior: str | None = _default(None)
    warnings: tuple[str, ...] = _default(())

    @classmethod
    def deferred(cls, value: float, complete: Callable[[], "Estimate"]) -> "Estimate":
        """An estimate that calls `complete` the first time that anything but its value is read."""
        estimate = object.__new__(cls)
        vars(estimate).update(value=value, _complete=complete)
        return estimate

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name not in self.__dataclass_fields__ or "_complete" not in vars(self):
                raise AttributeError(f"an Estimate has no attribute {name!r}")
            vars(self).update(vars(self._complete()), value=self.value)
            del vars(self)["_complete"]
            return vars(self)[name]

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        if self.low is None or self.high is None:
            return decimal(self.value)
        value, low, high = (
            decimal(x, digits_for(self.high - self.low)) for x in (self.value, self.low, self.high)
        )
        return f"{value}  [{low}, {high}]"
