"""The figures and the density matrix, laid out for the templates."""

import math
from dataclasses import dataclass

import numpy as np

from rhoscope.core.estimate import Estimate
from rhoscope.core.text import decimal, digits_for
from rhoscope.report.quoting import capitalised, figure_name
from rhoscope.report.record import Matrix, Record

# A wider table would not fit a phone.
_LARGEST_TABLE = 4
_ELEMENTS_LISTED = 8


@dataclass(frozen=True)
class Gauge:
    """A figure as text. `places` has its low end, value and high end, in percent of its range."""

    name: str
    qualifier: str
    value: str
    interval: str
    places: tuple[float, ...]
    least: str
    most: str


@dataclass(frozen=True)
class Cell:
    """One part of an element. `shade` is a CSS colour."""

    value: str
    error: str
    shade: str


@dataclass(frozen=True)
class Table:
    corner: str
    columns: list[str]
    rows: list[tuple[str, list[Cell]]]


def digits_of(figure: Estimate) -> int:
    """Four decimals, or more where the ends of the interval would look alike."""
    if figure.low is None or figure.high is None or figure.high - figure.low < 1e-7:
        return 4
    return max(4, 1 - math.floor(math.log10(figure.high - figure.low)))


def gauges(record: Record) -> list[Gauge]:
    shown = []
    for name, each in record.shown.items():
        figure, digits = each.estimate.quoted, digits_of(each.estimate.quoted)
        low, high, interval = figure.value, figure.value, "no interval"
        if figure.low is not None and figure.high is not None:
            low, high = figure.low, figure.high
            interval = f"{decimal(low, digits)} to {decimal(high, digits)}"
        # A figure without limits gets a round scale that holds its interval.
        reach = math.ceil(max(1.25 * abs(low), 1.25 * abs(high), 1))
        least = min(each.least, 0) if each.least > -math.inf else -reach
        most = each.most if each.most < math.inf else reach
        shares = np.clip((np.array([low, figure.value, high]) - least) / (most - least), 0, 1)
        places, value = tuple((100 * shares).round(2).tolist()), decimal(figure.value, digits)
        ends = (f"{end:.{2 if abs(end) < 100 else 6}g}" for end in (least, most))
        shown.append(
            Gauge(capitalised(figure_name(name)), each.quoted_qualifier, value, interval, places, *ends)
        )
    return shown


def _error_text(error: float) -> str:
    return decimal(error, digits_for(error))


def tables(matrix: Matrix) -> list[Table]:
    """The real and imaginary parts of a small matrix, or one table of a large one's largest elements."""
    rho, labels, errors = matrix.values, matrix.labels, matrix.errors
    sizes = np.triu(np.abs(rho))
    largest = sizes.max()

    def cell(row: int, column: int, part: str) -> Cell:
        value = getattr(rho[row, column], part)
        is_fixed = part == "imag" and row == column
        error = "" if errors is None or is_fixed else _error_text(getattr(errors[row, column], part))
        shade = f"rgba({'178,24,43' if value > 0 else '33,102,172'},{0.2 * abs(value) / largest:.2f})"
        return Cell(decimal(value).replace("-", "−"), error, shade)

    if len(rho) <= _LARGEST_TABLE:
        span = range(len(rho))
        return [
            Table(corner, labels, [(labels[i], [cell(i, j, part) for j in span]) for i in span])
            for corner, part in (("Re ρ", "real"), ("Im ρ", "imag"))
        ]
    places = np.argsort(-sizes.ravel().round(10), kind="stable")[:_ELEMENTS_LISTED]
    prefix = "Fock levels" if matrix.is_in_fock_basis else "Element"
    rows = [
        (f"{labels[i]}, {labels[j]}", [cell(i, j, "real"), cell(i, j, "imag")])
        for i, j in (divmod(int(place), len(rho)) for place in places)
        if sizes[i, j] >= 5e-5
    ]
    return [Table(prefix, ["Real", "Imaginary"], rows)]
