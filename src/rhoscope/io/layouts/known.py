"""Every layout that `load` tries. A new one is a file and a line here."""

from dataclasses import replace

from rhoscope.io.layouts.optical import densities, heterodyne, homodyne, mode_arrays, moments, phase_space
from rhoscope.io.layouts.photonics import projector_counts, wave_plates
from rhoscope.io.layouts.qubits import (
    analogue,
    count_arrays,
    count_cells,
    pauli_averages,
    pauli_counts,
    shot_arrays,
)
from rhoscope.io.layouts.tables.arrangement import TableKind
from rhoscope.io.options import ReadOptions

# The first match wins, so a kind stands before any whose columns are a subset of its own.
TABLE_KINDS = (
    pauli_counts.KIND,
    projector_counts.KIND,
    wave_plates.KIND,
    pauli_averages.KIND,
    moments.KIND,
    *phase_space.KINDS,
    densities.KIND,
    *homodyne.KINDS,
    count_cells.KIND,
    analogue.KIND,
    pauli_counts.SHOTS,
    heterodyne.KIND,
)

# Each takes the arrays, the chosen one's name or None, and the options. It returns None for others' arrays.
ARRAY_READERS = (
    analogue.read_arrays,
    shot_arrays.read,
    moments.read_arrays,
    heterodyne.read_arrays,
    densities.read_arrays,
    count_arrays.read,
    mode_arrays.read,
)


def table_kinds(options: ReadOptions) -> tuple[TableKind, ...]:
    """With a stated measurement, settings may have numbers for labels."""
    if options.boundary is not None:
        return (analogue.STATED,)
    if options.measurement is None:
        return TABLE_KINDS
    numbered = rf"{pauli_counts.PAULI_LABEL}|.*\d"
    return tuple(
        replace(kind, labels=numbered) if kind in (pauli_counts.KIND, pauli_counts.SHOTS) else kind
        for kind in TABLE_KINDS
    )
