"""What is said about a result. Programs branch on a finding's code, and never on its words."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Self


class Finding(str):
    """A warning: its message, with a stable `code` and the `option` that mends it, if there is one."""

    code: str
    option: str | None

    def __new__(cls, code: str, message: str, option: str | None = None) -> Self:
        finding = super().__new__(cls, message)
        finding.code, finding.option = code, option
        return finding

    def __reduce__(self) -> tuple[type, tuple[str, str, str | None]]:
        return Finding, (self.code, str(self), self.option)


class Assumption(Finding):
    """What a result rests on and its data cannot test.

    Attributes:
        size: The failure for which the cost is given, or None if the cost is a bound.
        cost: For each figure, the least and the most by which the truth could then exceed the value.
        brief: The message in one line, if it needs a shorter form.
    """

    size: float | None = None
    brief: str = ""
    cost: Mapping[str, tuple[float, float]] = MappingProxyType({})

    def costing(self, cost: Mapping[str, tuple[float, float]], size: float | None, brief: str = "") -> Self:
        other = type(self)(self.code, self, self.option)
        other.cost, other.size, other.brief = dict(cost), size, brief or self.brief
        return other

    def __reduce__(self) -> Any:
        return Assumption, (self.code, str(self), self.option), vars(self)


def coded(warning: str) -> Finding:
    """The warning as a finding. One from a file of format version 1 has no code of its own."""
    return warning if isinstance(warning, Finding) else Finding("uncoded", warning)


def findings_among(notes: Iterable[str]) -> tuple[Finding, ...]:
    """Those of a reader's notes that are warnings."""
    return tuple(note for note in notes if isinstance(note, Finding) and not isinstance(note, Assumption))


def assumptions_among(notes: Iterable[str]) -> tuple[Assumption, ...]:
    return tuple(note for note in notes if isinstance(note, Assumption))


def assumption_entries(assumptions: Sequence[Assumption]) -> list[dict[str, Any]]:
    return [
        {
            "code": each.code,
            "message": str(each),
            "option": each.option,
            "size": each.size,
            "cost": {name: list(ends) for name, ends in each.cost.items()},
        }
        for each in assumptions
    ]


def finding_entries(warnings: Sequence[Finding]) -> dict[str, Any]:
    """The two keys under which JSON gives warnings: their messages alone, and with their codes."""
    findings = [{"code": each.code, "message": str(each), "option": each.option} for each in warnings]
    return {"warnings": [str(each) for each in warnings], "findings": findings}


@dataclass(frozen=True)
class Check:
    """One question and its answer. `passed` is None if the data cannot answer it.

    `name` is the question, and `code` tells its answers apart. `option` is what would mend a failure.
    """

    name: str
    passed: bool | None
    message: str
    code: str = ""
    option: str | None = None

    def __post_init__(self) -> None:
        answer = {True: "ok", False: "failed", None: "unknown"}[self.passed]
        object.__setattr__(self, "code", self.code or f"{self.name}-{answer}")

    def __str__(self) -> str:
        verdict = {True: "ok", False: "FAILED", None: "not checked"}[self.passed]
        return f"{verdict}: {self.message}"


def failures(checks: tuple[Check, ...]) -> tuple[Finding, ...]:
    return tuple(Finding(each.code, each.message, each.option) for each in checks if each.passed is False)
