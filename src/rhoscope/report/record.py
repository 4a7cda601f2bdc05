"""A result as plain values. The terminal, JSON, CSV, plots and HTML all render this one record."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from rhoscope.core.arrays import Array
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Check, Finding, coded, failures
from rhoscope.data import Data
from rhoscope.data.shots import Shots

Rows: TypeAlias = Sequence[tuple[str, str]]


@dataclass(frozen=True, eq=False)
class Wishes:
    """What a record is to hold.

    Attributes:
        intervals: True for all of them, False for none, and None for those that take at most `patience`
            seconds. Unless `quiet`, a warning names those left out.
        errors: Whether a matrix comes with its standard errors.
        pictures: Whether sections and pictures are wanted, which a stack never shows.
        tell: If the intervals are slow, it gets the values at once, and then each interval as it comes.
    """

    target: Any = None
    target_name: str = "the target"
    confidence: float = 0.95
    intervals: bool | None = None
    errors: bool = False
    patience: float = 30
    quiet: bool = False
    pictures: bool = True
    tell: Callable[[str], None] | None = None


@dataclass(frozen=True)
class Figure:
    """An estimate, the words that follow it, and the most that it can be."""

    estimate: Estimate
    qualifier: str = ""
    most: float = 1


@dataclass(frozen=True, eq=False)
class Picture:
    """A drawing in `report.plots`, its arguments, words for each of its panels, and any numbers below it."""

    drawing: str
    arguments: Mapping[str, Any]
    panels: tuple[str, ...]
    label: str = ""
    numbers: Rows = ()


@dataclass(frozen=True, eq=False)
class Matrix:
    """A complex matrix on subsystems of the sizes `dims`, or on the Fock levels of a mode."""

    values: Array
    dims: tuple[int, ...]
    of_mode: bool = False
    errors: Array | None = None


@dataclass(frozen=True, eq=False)
class Section:
    """A part of the page. The terminal shows its matrix, and its table, whose first row is the heading."""

    key: str
    title: str
    caption: str = ""
    pictures: Sequence[Picture] = ()
    matrix: Matrix | None = None
    table: Sequence[Sequence[str]] = ()


@dataclass(frozen=True, eq=False)
class Record:
    """Everything that is said about one result.

    Attributes:
        facts: What was done, as labels and texts. `remarks` are the same, and follow the figures.
        values: What programs read, as JSON or a row of a table.
        cautions: The warnings that are not failed checks.
        figures: By name. One that does not apply is None.
        covers: The errors that the intervals allow for.
        overview: The pictures of the one-page plot, three panels a row.
        subject: What was estimated.
    """

    facts: Rows
    values: Mapping[str, Any]
    cautions: tuple[str, ...] = ()
    figures: Mapping[str, Figure | None] = field(default_factory=dict)
    covers: str = "shot noise"
    remarks: Rows = ()
    checks: tuple[Check, ...] = ()
    sections: Sequence[Section] = ()
    overview: Sequence[Picture] = ()
    data: Data | Shots | None = None
    subject: str = "state"

    @property
    def warnings(self) -> tuple[Finding, ...]:
        return (*map(coded, self.cautions), *failures(self.checks))

    @property
    def shown(self) -> dict[str, Figure]:
        return {name: figure for name, figure in self.figures.items() if figure is not None}

    @property
    def confidence(self) -> float | None:
        """The level of the intervals, if there are any."""
        return next(filter(None, (figure.estimate.confidence for figure in self.shown.values())), None)

    def rows(self) -> list[tuple[str, str]]:
        figures = [
            (name.replace("_", " "), f"{figure.estimate}  {figure.qualifier}")
            for name, figure in self.shown.items()
        ]
        checks = [(f"check {check.name}", str(check)) for check in self.checks]
        level = (
            [("intervals", f"{100 * self.confidence:g}% confidence, for {self.covers}")]
            if self.confidence
            else []
        )
        warnings = [("warning", each) for each in self.cautions]
        return [*self.facts, *figures, *level, *self.remarks, *checks, *warnings]


def data_facts(data: Data | Shots) -> list[tuple[str, str]]:
    return [("data", data.describe()), *([("read as", "; ".join(data.notes))] if data.notes else [])]
