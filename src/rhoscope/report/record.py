"""A result as plain values. The terminal, JSON, CSV, plots and HTML all render this one record."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from rhoscope.core.arrays import Array
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Assumption, Check, Finding, coded, failures
from rhoscope.core.text import decimal, digits_for
from rhoscope.data import Data
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.data.quadratures import Quadratures
from rhoscope.data.shots import Shots
from rhoscope.report.quoting import OF_GATE, symbol_or_name
from rhoscope.states.space import Space, basis_labels, has_labels

Rows: TypeAlias = Sequence[tuple[str, str]]


@dataclass(frozen=True, eq=False)
class RecordOptions:
    """What a record is to hold.

    Attributes:
        intervals: True for all of them, False for none, and None for those that take at most `patience`
            seconds. Unless `quiet`, a warning names those left out.
        errors: Whether a matrix comes with its standard errors.
        pictures: Whether sections and pictures are wanted, which a stack never shows.
        brief: Whether a failed check goes without the search for its cause.
        costs: Whether each assumption comes with what it could cost.
        full: Whether the terminal gets the full summary in place of the short one.
        figures: The names of figures to give beyond the usual ones.
        tell: If the intervals are slow, it gets the values at once, and then each interval as it comes.
        cut: The subsystems on one side of the cut for the negativity and the verdict on entanglement.
    """

    target: Any = None
    target_name: str = "the target"
    confidence: float = 0.95
    intervals: bool | None = None
    errors: bool = False
    patience: float = 30
    quiet: bool = False
    pictures: bool = True
    brief: bool = False
    costs: bool = True
    tell: Callable[[str], None] | None = None
    full: bool = False
    figures: tuple[str, ...] = ()
    cut: str | None = None


@dataclass(frozen=True)
class ShownFigure:
    """An estimate, the words that follow it, and the most and the least that it can be."""

    estimate: Estimate
    qualifier: str = ""
    most: float = 1
    least: float = 0

    @property
    def quoted_qualifier(self) -> str:
        """The words that follow the estimate's `quoted` form."""
        value = self.estimate.value
        digits = max(3, digits_for(value)) if self.most < 1 else 3
        remark = f"unbiased, where the fit has {decimal(value, digits)}" if self.estimate.unbiased else ""
        return "; ".join(filter(None, [self.qualifier, remark]))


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
    """A complex matrix on a space, with the standard errors of its parts if they are known."""

    values: Array
    space: Space
    errors: Array | None = None
    is_of_polarisation: bool = False

    @property
    def labels(self) -> list[str]:
        """The names of the basis states, for every renderer."""
        letters = str.maketrans("01", self.qubit_levels if self.space.is_qubits else "01")
        return [label.translate(letters) for label in basis_labels(self.space.dims)]

    @property
    def qubit_levels(self) -> str:
        return "HV" if self.is_of_polarisation else "01"

    @property
    def is_in_fock_basis(self) -> bool:
        """Whether it is of one mode alone, which is shown by its photon numbers."""
        return self.space.kinds == ("mode",)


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
        assumptions: None for a result that rests on no measurement of its own.
        highlights: Short lines that belong to the answer, such as a verdict on entanglement.
        covers: The errors that the intervals allow for.
        overview: The pictures of the one-page plot, three panels a row.
        subject: What was estimated.
        target: What it was compared with, in the form in which that was given.
    """

    facts: Rows
    values: Mapping[str, Any]
    cautions: tuple[str, ...] = ()
    figures: Mapping[str, ShownFigure | None] = field(default_factory=dict)
    covers: str = "shot noise"
    remarks: Rows = ()
    checks: tuple[Check, ...] = ()
    sections: Sequence[Section] = ()
    overview: Sequence[Picture] = ()
    data: Data | Shots | Quadratures | CircuitCounts | None = None
    subject: str = "state"
    target: Any = None
    assumptions: tuple[Assumption, ...] | None = None
    highlights: Rows = ()

    @property
    def warnings(self) -> tuple[Finding, ...]:
        return (*map(coded, self.cautions), *failures(self.checks))

    @property
    def shown(self) -> dict[str, ShownFigure]:
        return {name: figure for name, figure in self.figures.items() if figure is not None}

    @property
    def leading(self) -> tuple[str, ShownFigure]:
        """The figure of a headline: the first, or that of a set's worst gate."""
        of_gates = [(name, each) for name, each in self.shown.items() if OF_GATE in name]
        return max(of_gates, key=lambda pair: pair[1].estimate.value, default=next(iter(self.shown.items())))

    @property
    def confidence(self) -> float | None:
        """The level of the intervals, if there are any."""
        return next(filter(None, (figure.estimate.confidence for figure in self.shown.values())), None)

    def rows(self) -> list[tuple[str, str]]:
        figures = [
            (symbol_or_name(name), f"{figure.estimate}  {figure.qualifier}")
            for name, figure in self.shown.items()
        ]
        figures += [
            (
                f"unbiased {name.replace('_', ' ')}",
                f"{figure.estimate.unbiased}  quote this, since the fit's is biased",
            )
            for name, figure in self.shown.items()
            if figure.estimate.unbiased
        ]
        checks = [(f"check {check.name}", str(check)) for check in self.checks]
        level = (
            [
                (
                    "intervals",
                    f"{100 * self.confidence:g}% confidence, for {self.covers}, without systematic errors",
                )
            ]
            if self.confidence
            else []
        )
        warnings = [("warning", each) for each in self.cautions]
        assumed = [("" if place else "assumes", each) for place, each in enumerate(self.assumptions or ())]
        return [*self.facts, *figures, *self.highlights, *level, *self.remarks, *assumed, *checks, *warnings]


def matrix_of(values: Array, data: Data, errors: Array | None = None) -> Matrix:
    """A matrix on the space of this data."""
    return Matrix(values, data.space, errors, data.measurement.is_of_polarisation)


def data_facts(data: Data | Shots | Quadratures) -> list[tuple[str, str]]:
    facts, space = [("data", data.describe())], data.space
    notes = [note for note in data.notes if not isinstance(note, Finding)]
    facts += [("read as", "; ".join(notes))] if notes else []
    # Notes and options count places, which need not be the numbers in the labels.
    if has_labels(space):
        facts.append(("subsystems", f"{space}, labelled {', '.join(space.labels)}"))
    return facts
