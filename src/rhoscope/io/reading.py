"""`load`: read one file or several, and apply the options that concern the data as a whole."""

import inspect
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeAlias

import numpy as np

from rhoscope.core.errors import FileError, OptionError, concerning
from rhoscope.data import Data
from rhoscope.data.relabelling import relabelled
from rhoscope.data.shots import Shots
from rhoscope.io.file_names import files_of
from rhoscope.io.formats import read_file
from rhoscope.io.layouts import preparations
from rhoscope.io.layouts.joining import joined
from rhoscope.io.layouts.processes import from_stack, is_process, joined_processes, on_inner
from rhoscope.io.layouts.qubits.calibration import with_readout
from rhoscope.io.layouts.qubits.real_measurement import with_stated_measurement
from rhoscope.io.layouts.qubits.subsets import on_qubits
from rhoscope.io.layouts.records import Record, noted
from rhoscope.io.layouts.repeats import NOT_EVENTS, copies
from rhoscope.io.layouts.selection import selection_notes
from rhoscope.io.options import OPTIONS, ReadOptions
from rhoscope.measurements import Homodyne, Optical, PhaseSpace

_OPTIONS_OF = {
    Optical: ("cutoff",),
    PhaseSpace: (
        "quantity",
        "thermal_photons",
        "qutip_scale",
        "axis_scale",
        "x_axis",
        "y_axis",
        "axis_order",
    ),
    Homodyne: ("efficiency", "degrees", "vacuum_variance"),
}
# A reader that acts on one of these takes it, and the rest are refused.
_TO_BE_TAKEN = (
    *("config", "window", "detector_efficiency", "crosstalk", "plate_order"),
    *("sheet", "array", "settings", "columns", "measurement", "each", "leaked", "boundary", "readout_rows"),
)
_FILES_LISTED = 4

Paths: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
_Keywords = ParamSpec("_Keywords")


def _with_keywords_of(
    options: Callable[_Keywords, ReadOptions],
) -> Callable[[Any], Callable[Concatenate[Paths, _Keywords], Data | Any]]:
    """Show the fields of `ReadOptions` as a function's keywords, to `help` and to type checkers."""

    def decorate(function: Any) -> Any:
        own = inspect.signature(function)
        keywords = [each for each in inspect.signature(options).parameters.values() if each.name in OPTIONS]
        function.__signature__ = own.replace(parameters=[own.parameters["path"], *keywords])
        return function

    return decorate


@_with_keywords_of(ReadOptions)
def load(path: Paths, **keywords: Any) -> Data | Shots:
    """Read counts, single shots, averages, or the maps, samples or moments of a mode.

    The file is a table (text or .xlsx), JSON, arrays (.npy, .npz, HDF5 or MATLAB), or a .rho file from
    `save`. The result is `Data`, or `Shots` if there are too many qubits for a table of counts.

    The content decides the format, not the file name. An option overrides what the file declares,
    and the conventions that were used end up in `Data.notes`.

    Args:
        path: a file, or a list of files to join.
        measurement: what was measured, if the file does not say: a measurement, an array of kets, bases or
            operators, a file of them (or "FILE:ARRAY"), "mub" or "sic".
        preparations: the inputs of a process, if they have no labels such as 0+: kets or matrices, a file
            of them, or labels in order. "none" ignores the file's own.
        boundary: for analogue shots, "above:40" or "below:40" for the side that is bit 0, or "auto".
        readout_rows: "prepared" or "measured", for a confusion matrix whose sums do not tell.
        join: make one data set of a folder, a pattern or a list. A file's name may give its setting.
        keep: the shots or rows to keep, such as "herald=1" or {"bit0": 0}. Bits count as in `bits`.
        each: a column or a bit. The result is a stack with a data set for each of its values.
        leaked: levels such as 2. Shots that show one are left out.
        qubits: keep these qubits alone, counted from 0, in this order.
        columns: a table's columns in order, such as "setting,_,counts", or other names for some: "re=I".
        relabel: changes to mislabelled counts, such as "XZ=ZX", "1:X=Y" or "1:-Y".
        axis_scale: a factor for a map's axes, which leaves its values alone.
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
        array: the array, key or group that holds the data, if the names leave that open; or which is
            which, as in "counts=Nm,operators=Emn".
        settings: the Pauli setting of each row of an array, such as "XX,YX,ZX", or a file of them.
            For all settings, "last-fastest" (the default: XX, XY, ...) or "first-fastest".
        shots: the shots of each setting, if the file holds relative frequencies.
        index: which data set of a stack to take, counted from 0.
        cutoff: the number of Fock levels for optical data. By default the data chooses it.
        quantity: "wigner", "husimi", "parity", "heterodyne", "moments" or "density", if the file does
            not say what it holds.
        thermal_photons: the mean photon number of the amplifier noise in a map, samples or moments.
        qutip_scale: the `g` of QuTiP's `wigner` or `qfunc` that made the map, where α = g (x + iy)/2.
            True means QuTiP's default, √2.
        x_axis: Re α along a matrix: an array, "START:STOP" with both ends included, or a file.
        y_axis: Im α in the same forms. By default it is the file's, or else the x axis.
        axis_order: "yx" (the default) if the matrix is indexed [y, x], or "xy".
        efficiency: the homodyne detector's. The reconstructed state is the one before that loss.
        degrees: True if homodyne phases or wave-plate angles are in degrees, False for radians.
        vacuum_variance: the variance of the vacuum's quadratures in the file's units, if it is not 1/2.
        readout: readout matrices, or the calibration counts, analogue shots or file that give them.
        config: the configuration of a Kwiat group's data file, or "none" to ignore one beside it.
        window: the coincidence window in ns, to derive accidentals from singles. 0 leaves them out.
        detector_efficiency: of each photon's transmitted and reflected detector in turn.
        crosstalk: c[seen, ideal] between outcomes or between a beam splitter's ports, or a file of it.
        plate_order: the order in which light meets the wave plates, "qwp-hwp" (the default) or "hwp-qwp".

    Raises:
        InputError: with the file, the row and the cause.
    """
    inspect.signature(load).bind(path, **keywords)
    return read(path, ReadOptions(**keywords))


def read(path: Paths, options: ReadOptions) -> Record:
    """`load`, with its options checked."""
    is_one = isinstance(path, str | os.PathLike)
    paths: Any = [path] if is_one else path
    if not is_one or options.join:
        options = replace(options, join=True)
    files = files_of(paths) if options.join else [Path(paths[0])]
    if not files:
        raise FileError("there are no files to join")
    parts = []
    for file in files:
        with concerning(file if options.join else path):
            parts.append(read_file(file, options))
    with concerning(path if is_one else f"{files[0]} and the files joined to it"):
        return _finished(_joined(parts, files) if options.join else parts[0], options)


def _joined(parts: list[Record], files: list[Path]) -> Record:
    names = ", ".join(file.name for file in files[:_FILES_LISTED]) + (
        ", ..." if files[_FILES_LISTED:] else ""
    )
    notes = [f"joined {len(files)} file{'s' if files[1:] else ''}: {names}"]
    # A few counts may agree by chance, and so may the counts of an eigenstate.
    rich = [part for part in parts if isinstance(part, Data) and np.count_nonzero(part.observed) > 3]
    if len({(part.measurement.fingerprint, part.observed.tobytes()) for part in rich}) < len(rich):
        notes.append(copies("Two of the files hold the same data"))
    return noted(joined_processes(parts) if any(map(is_process, parts)) else joined(parts), *notes)


def _finished(data: Record, options: ReadOptions) -> Record:
    applied = options.log.applied
    if isinstance(data, Data) and options.measurement is not None and "measurement" not in applied:
        data = on_inner(data, partial(with_stated_measurement, options=options))
    if isinstance(data, Data):
        is_scaled = options.shots is not None or applied & {"frequencies", "saved"}
        if (
            data.counts is not None
            and not is_scaled
            and (np.abs(data.counts - data.counts.round()) > 1e-6).any()
        ):
            data = noted(data, NOT_EVENTS)
        if options.each is not None and len(options.log.values) not in (0, len(data)):
            raise FileError(f"the files do not all have the same values of {options.each}; use --keep")
    if options.preparations is not None and "preparations" not in applied and preparations.is_wanted(options):
        data = from_stack(data, options.preparations, options)
    data = noted(_picked(data, options.index), *options.log.notes)
    if options.readout is not None or options.log.readout is not None:
        data = on_inner(data, partial(with_readout, options=options))
    _refuse_unused(data, options)
    data = on_qubits(data, options)
    if options.relabel is not None:
        if not isinstance(data, Data):
            raise OptionError("--relabel does not apply to single shots; choose a few qubits with --qubits")
        data = relabelled(data, options.relabel)
    if options.wants_shots and isinstance(data, Data):
        data = Shots.from_data(data)
    return noted(data, *selection_notes(options))


def _refuse_unused(data: Record, options: ReadOptions) -> None:
    measured = data.measurement if isinstance(data, Data) else data
    inapt = [names for kind, names in _OPTIONS_OF.items() if not isinstance(measured, kind)]
    unused = [name for name in chain(_TO_BE_TAKEN, *inapt) if name not in options.log.applied]
    options.refuse(what := f"this file of {measured.describe()}", *unused)
    for name in options.conditions:
        if f"keep {name}" not in options.log.applied:
            raise OptionError(
                f"--keep does not apply: {what} has no {name!r} to select by", code="option-does-not-apply"
            )


def _picked(data: Record, index: int | None) -> Record:
    if index is None:
        return data
    if index > (last := len(data) - 1 if isinstance(data, Data) else 0):
        raise OptionError(f"--index {index} is past the last data set, which is number {last}")
    return noted(data[index], f"data set {index} of 0 to {last}") if isinstance(data, Data) else data


def example_file() -> Path:
    """The bundled two-photon counts of James, Kwiat, Munro and White, Phys. Rev. A 64, 052312 (2001)."""
    return Path(__file__).with_name("james2001.csv")
