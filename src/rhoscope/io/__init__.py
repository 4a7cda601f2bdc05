"""Reading and writing measurement files. docs/file-formats.md specifies the formats."""

from rhoscope.io.reading import example_file, load
from rhoscope.io.saving.writing import save
from rhoscope.io.steps.readout import readout_matrices

__all__ = ["example_file", "load", "readout_matrices", "save"]
