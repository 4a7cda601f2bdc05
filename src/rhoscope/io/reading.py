"""`load`: recognise a file's format and read it."""

import inspect
import os
import re
from collections.abc import Callable
from itertools import chain
from pathlib import Path
from typing import Any, Concatenate, ParamSpec

from rhoscope.core.errors import OptionError, concerning
from rhoscope.data import Data
from rhoscope.io.containers.binary import binary_kind
from rhoscope.io.containers.known import CONTAINERS, stored_arrays
from rhoscope.io.containers.table import NoHeaderError
from rhoscope.io.containers.text import read_text
from rhoscope.io.containers.workbooks import read_workbook
from rhoscope.io.layouts.known import ARRAY_READERS, TABLE_KINDS
from rhoscope.io.layouts.optical.text_grid import read_text_grid
from rhoscope.io.layouts.qubits.calibration import with_readout
from rhoscope.io.layouts.qubits.json_counts import read_json
from rhoscope.io.layouts.tables.delimited import read_delimited
from rhoscope.io.options import OPTIONS, ReadOptions
from rhoscope.io.saving.archive import read_archived_data
from rhoscope.io.vendors.kwiat import read_bare_matrix, read_kwiat
from rhoscope.measurements import Homodyne, Optical, PhaseSpace

_OPTIONS_OF = {
    Optical: ("cutoff",),
    PhaseSpace: ("quantity", "thermal_photons", "qutip_scale", "x_axis", "y_axis", "axis_order"),
    Homodyne: ("efficiency", "degrees", "vacuum_variance"),
}

_OF_PHOTON_COUNTS = ("config", "window", "detector_efficiency", "crosstalk", "plate_order")
_OF_TABLES = ("setting_column", "outcome_column", "counts_column", "time_column", "outcome_bits", "bits")
_OF_MODES = (*_OPTIONS_OF[PhaseSpace], *_OPTIONS_OF[Homodyne])
_CONVENTIONS = ("bit_order", "flip_rl", "array", "settings", "shots", *_OF_MODES)
_FOREIGN_OPTIONS: dict[str | None, tuple[str, ...]] = {
    None: ("a text file", "array", "settings", "sheet"),
    "xlsx": ("a workbook", "array", "settings"),
    **dict.fromkeys(CONTAINERS, ("a file of arrays", *_OF_TABLES, "sheet")),
    "rho": ("a .rho file, which records its own measurement", *_OF_TABLES, *_CONVENTIONS, "sheet"),
}

_Keywords = ParamSpec("_Keywords")
_JSON_START = re.compile(r"\s*(\{|\[\s*[\[\]{\"\d])")


def _with_keywords_of(
    options: Callable[_Keywords, ReadOptions],
) -> Callable[[Any], Callable[Concatenate[str | os.PathLike[str], _Keywords], Data]]:
    """Show the fields of `ReadOptions` as a function's keywords, to `help` and to type checkers."""

    def decorate(function: Any) -> Any:
        own = inspect.signature(function)
        keywords = [each for each in inspect.signature(options).parameters.values() if each.name in OPTIONS]
        function.__signature__ = own.replace(parameters=[own.parameters["path"], *keywords])
        return function

    return decorate


@_with_keywords_of(ReadOptions)
def load(path: str | os.PathLike[str], **keywords: Any) -> Data:
    """Read counts, averages, a phase-space map or homodyne samples.

    The file is a table (text or .xlsx), JSON, arrays (.npy, .npz or HDF5), or a .rho file from `save`.

    The content decides the format, not the file name. An option overrides what the file declares,
    and the conventions that were used end up in `Data.notes`.

    Args:
        bit_order: "rhoscope" (the default) if the first qubit is the leftmost letter and bit,
            "qiskit" if it is the rightmost.
        bits: for outcomes longer than their settings, the position of each qubit's bit. Positions
            count from 0, from the side of the first qubit, and skip spaces.
        flip_rl: True if the file's R is (H − iV)/√2.
        setting_column: the name of the column of settings, if it is not "setting". With one column a
            qubit, their names with commas between, first qubit first.
        counts_column: the name of the column of counts, if it is not "counts".
        outcome_column: the column or columns of outcomes, like `setting_column`.
        time_column: the name of the column of exposures, or "none" if a column called time holds none.
        outcome_bits: the length of the outcomes before a spreadsheet dropped their leading zeros.
        decimal: "." or ",", for a file whose numbers could be read either way.
        sheet: the name of a workbook's sheet, or its number from 1.
        array: which array of a .npz or HDF5 file holds the data, if the names leave that open.
        settings: the Pauli setting of each row of an array, such as "XX,YX,ZX". For all settings,
            "last-fastest" (XX, XY, ...; the default) or "first-fastest" (XX, YX, ...).
        shots: the shots of each setting, if the file holds relative frequencies.
        index: which data set of a stack to take, counted from 0.
        cutoff: the number of Fock levels for optical data. By default the data chooses it.
        quantity: "wigner", "husimi" or "parity", for a map that does not say what it holds.
        thermal_photons: the mean photon number of the amplifier noise that blurs a map.
        qutip_scale: the `g` of QuTiP's `wigner` or `qfunc` that made the map, where α = g (x + iy)/2.
            True means QuTiP's default, √2.
        x_axis: Re α along a matrix: an array, "START:STOP" with both ends included, or a file.
        y_axis: Im α in the same forms. By default it is the file's, or else the x axis.
        axis_order: "yx" (the default) if the matrix is indexed [y, x], or "xy".
        efficiency: the homodyne detector's. The reconstructed state is the one before that loss.
        degrees: True if homodyne phases or wave-plate angles are in degrees, False for radians.
        vacuum_variance: the variance of the vacuum's quadratures in the file's units, if it is not 1/2.
        readout: for Pauli counts, readout matrices, or the calibration counts or file that give them.
        config: the configuration of a Kwiat group's data file, or "none" to ignore one beside it.
        window: the coincidence window in ns, to derive accidentals from singles. 0 leaves them out.
        detector_efficiency: of each photon's transmitted and reflected detector in turn.
        crosstalk: c[seen, ideal] between outcomes or between a beam splitter's ports, or a file of it.
        plate_order: the order in which light meets the wave plates, "qwp-hwp" (the default) or "hwp-qwp".

    Raises:
        InputError: with the file, the row and the cause.
    """
    inspect.signature(load).bind(path, **keywords)
    options = ReadOptions(**keywords)
    with concerning(path):
        data = with_readout(_picked(_read(Path(path), options), options.index), options)
        inapt = [names for kind, names in _OPTIONS_OF.items() if not isinstance(data.measurement, kind)]
        unused = [name for name in chain(_OF_PHOTON_COUNTS, *inapt) if name not in options.applied]
        options.refuse(f"this file of {data.measurement.describe()}", *unused)
    return data


def _read(path: Path, options: ReadOptions) -> Data:
    kind = binary_kind(path)
    options.refuse(*_FOREIGN_OPTIONS[kind])
    if kind == "rho":
        data = read_archived_data(path)
        return data if options.cutoff is None else data.with_cutoff(options.cutoff)
    if kind == "xlsx":
        return read_workbook(path, options, lambda text: _read_text(path, text, options))
    if (arrays := stored_arrays(path)) is not None:
        return next(filter(None, (read(arrays, options) for read in ARRAY_READERS)))
    return _read_text(path, read_text(path), options)


def _picked(data: Data, index: int | None) -> Data:
    if index is None:
        return data
    if index >= len(data):
        raise OptionError(f"--index {index} is past the last data set, which is number {len(data) - 1}")
    return data[index].replace(notes=[*data.notes, f"data set {index} of 0 to {len(data) - 1}"])


def _read_text(path: Path, text: str, options: ReadOptions) -> Data:
    if (data := read_kwiat(path, text, options)) is not None:
        return data
    # The JSON reader has the better message for a .json file that does not begin as JSON.
    if _JSON_START.match(text) or (path.suffix.lower() == ".json" and "{" in text):
        return read_json(text, options)
    try:
        return read_delimited(text, TABLE_KINDS, options)
    except NoHeaderError:
        if (data := read_bare_matrix(text, options) or read_text_grid(text, options)) is None:
            raise
        return data


def example_file() -> Path:
    """The bundled two-photon counts of James, Kwiat, Munro and White, Phys. Rev. A 64, 052312 (2001)."""
    return Path(__file__).with_name("james2001.csv")
