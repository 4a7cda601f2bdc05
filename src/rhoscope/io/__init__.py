"""Reading and writing measurement files. docs/file-formats.md specifies the formats."""

from rhoscope.io.layouts.qubits.calibration import readout_matrices
from rhoscope.io.reading import example_file, load
from rhoscope.io.saving.writing import save

__all__ = ["example_file", "load", "readout_matrices", "save"]
