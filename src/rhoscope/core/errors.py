"""Refusals. Users catch `InputError`; each subclass gives a kind of refusal its stable code."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from numbers import Integral, Real


class InputError(ValueError):
    """Bad input: a file, an array or an option. The message names the cause.

    Attributes:
        code: A stable name for the kind of refusal.
        option: The option that would mend it, or None.
    """

    code = "invalid-input"

    def __init__(self, *message: object, code: str | None = None, option: str | None = None) -> None:
        super().__init__(*message)
        self.code, self.option = code or self.code, option


class OptionError(InputError):
    code = "invalid-option"


class DataError(InputError):
    code = "invalid-data"


class StateError(InputError):
    code = "invalid-state"


class FileError(InputError):
    code = "unreadable-file"


class OutputError(InputError):
    code = "cannot-write"


class UnsuitedError(InputError):
    code = "not-applicable"


@contextmanager
def concerning(subject: object) -> Iterator[None]:
    """Begin the message of any refusal inside this block with its subject, such as a file's name."""
    try:
        yield
    except InputError as error:
        error.args = (f"{subject}: {error}",) if subject != "" else error.args
        raise


def require_integer(name: str, value: object, *, minimum: int = 1, maximum: int | None = None) -> int:
    """Return `value` as an int, or say what was expected of the argument `name`."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= minimum and (maximum is None or number <= maximum):
            return number
    span = f"of at least {minimum}" if maximum is None else f"from {minimum} to {maximum}"
    raise OptionError(f"{name} must be a whole number {span}, got {value!r}")


def require_number(
    name: str, value: object, *, low: float = -math.inf, high: float = math.inf, exclusive: bool = False
) -> float:
    """Return `value` as a finite float from `low` to `high`; `exclusive` rules the two ends out."""
    if isinstance(value, Real) and math.isfinite(value):
        number = float(value)
        if low < number < high or (not exclusive and number in (low, high)):
            return number
    limits = [f"{'above' if exclusive else 'at least'} {low:g}"] * math.isfinite(low)
    limits += [f"{'below' if exclusive else 'at most'} {high:g}"] * math.isfinite(high)
    raise OptionError(f"{name} must be {' and '.join(limits) or 'a finite number'}, got {value!r}")


def require_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`, or list them."""
    if isinstance(value, str) and value in choices:
        return value
    raise OptionError(f"unknown {name} {value!r}; choose one of: {', '.join(choices)}")


def checked_confidence(confidence: float) -> float:
    return require_number("confidence", confidence, low=0, high=1, exclusive=True)
