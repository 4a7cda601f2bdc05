"""Every layout that `load` tries. A new one is a file and a line here."""

from rhoscope.io.layouts.optical import homodyne, mode_arrays, phase_space
from rhoscope.io.layouts.photonics import projector_counts, wave_plates
from rhoscope.io.layouts.qubits import count_arrays, pauli_averages, pauli_counts

# The first match wins, so a kind stands before any whose columns are a subset of its own.
TABLE_KINDS = (
    pauli_counts.KIND,
    projector_counts.KIND,
    wave_plates.KIND,
    pauli_averages.KIND,
    *phase_space.KINDS,
    *homodyne.KINDS,
)

# Each returns None for arrays that are not its own.
ARRAY_READERS = (count_arrays.read, mode_arrays.read)
