"""What is said about a result. Programs branch on a finding's code, and never on its words."""

from dataclasses import dataclass
from typing import Self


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


def coded(warning: str) -> Finding:
    """The warning as a finding. One from a file of format version 1 has no code of its own."""
    return warning if isinstance(warning, Finding) else Finding("uncoded", warning)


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
