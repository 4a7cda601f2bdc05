"""The full summary that a command prints. It is plain text, so it costs no start-up time and pipes well."""

import math
from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.text import aligned, complex_text, printable
from rhoscope.report.record import Record

# Larger matrices no longer fit a terminal's width.
_LARGEST_PRINTED = 8
_ELEMENTS_LISTED = 8
_LEVELS_LISTED = 16
_SMALLEST_POPULATION = 5e-4
_BAR_WIDTH = 40


def summary_text(record: Record, *heading: tuple[str, str]) -> str:
    """The rows of a record after those of the `heading`, then its matrices and tables."""
    parts = [aligned([*((label, printable(text)) for label, text in heading), *record.rows()], wrap=True)]
    for section in record.sections:
        if (matrix := section.matrix) is not None:
            values, labels = matrix.values, matrix.labels
            parts.append(
                photon_numbers(values) if matrix.is_in_fock_basis else density_matrix(values, labels)
            )
        if section.table:
            parts += [table_text(section.table), section.caption]
    return "\n\n".join(filter(None, parts))


def table_text(rows: Sequence[Sequence[str]]) -> str:
    """The first column holds names and the last words; those between are numbers."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:-1], widths[1:]), row[-1]] for row in rows)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def mode_moments(rho: Array) -> str:
    populations, levels = rho.diagonal().real, np.arange(len(rho))
    amplitude = complex(np.sqrt(levels[1:]) @ rho.diagonal(-1))
    parity = (-1.0) ** levels @ populations
    # Coherences are exactly 0 where the data cannot see them.
    field = f"   <a> = {complex_text(amplitude)}" if rho.diagonal(-1).any() else ""
    return f"<n> = {levels @ populations:z.4f}{field}   parity = {parity:z.4f}"


def photon_numbers(rho: Array) -> str:
    """A mode's first moments, and a bar for each of its most populated Fock levels."""
    populations = rho.diagonal().real
    lines = [mode_moments(rho), "    n    P(n)  (-o state.npy saves the whole matrix)"]
    likeliest = np.sort(np.argsort(-populations)[:_LEVELS_LISTED])
    shown = likeliest[populations[likeliest] >= _SMALLEST_POPULATION]
    for level in shown:
        bar = "#" * round(_BAR_WIDTH * populations[level] / populations.max())
        lines.append(f"{level:5}  {populations[level]:.4f}  {bar}".rstrip())
    if (others := populations.sum() - populations[shown].sum()) >= 5e-5:
        lines.append(f"other  {others:.4f}")
    return "\n".join(lines)


def density_matrix(rho: Array, labels: list[str]) -> str:
    """The real and imaginary parts of a small matrix, or the largest elements of a large one."""
    if len(rho) > _LARGEST_PRINTED:
        return _largest_elements(rho, labels)
    return f"{_grid('Re rho', rho.real, labels)}\n\n{_grid('Im rho', rho.imag, labels)}"


def _grid(title: str, part: Array, labels: list[str]) -> str:
    lines = [title + "".join(f"{label:>9}" for label in labels)]
    for label, row in zip(labels, part, strict=True):
        lines.append(label.rjust(len(title)) + "".join(f"{value:z9.4f}" for value in row))
    return "\n".join(lines)


def _largest_elements(rho: Array, labels: list[str]) -> str:
    sizes = np.triu(np.abs(rho)).ravel()
    largest = np.argpartition(sizes, -_ELEMENTS_LISTED)[-_ELEMENTS_LISTED:]
    lines = ["Largest elements of rho, on and above the diagonal (-o state.npy saves them all)"]
    for index in sorted(largest, key=lambda index: (-sizes[index], index)):
        row, column = divmod(int(index), len(rho))
        value = rho[row, column]
        if not math.isclose(sizes[index], 0, abs_tol=5e-5):
            lines.append(f"  [{labels[row]}, {labels[column]}]  {value.real:z7.4f} {value.imag:+z.4f}i")
    return "\n".join(lines)
