"""`load`: read one file or several, and apply the options that concern the data as a whole."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Protocol, TypeAlias, TypeVar

from rhoscope.core.errors import FileError, concerning
from rhoscope.data import Data
from rhoscope.io.builder.measured import Loaded, Measured
from rhoscope.io.by_labels import read_by_labels
from rhoscope.io.containers.objects import is_labelled_object
from rhoscope.io.described import read_as_described, with_conventions
from rhoscope.io.descriptions.description import Description, read_description
from rhoscope.io.file_names import files_of
from rhoscope.io.options import OPTIONS, ReadOptions
from rhoscope.io.proposals.edits import with_options
from rhoscope.io.steps.finishing import finished, joined_files


class _Labelled(Protocol):
    """A frame or a series of pandas, or an array or a data set of xarray."""

    def to_dict(self) -> Any: ...


Paths: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | Mapping[str, Any] | _Labelled
_Keywords = ParamSpec("_Keywords")
_Result = TypeVar("_Result")


def with_keywords_of(
    options: Callable[_Keywords, ReadOptions],
) -> Callable[[Callable[..., _Result]], Callable[Concatenate[Paths, _Keywords], _Result]]:
    """Show the fields of `ReadOptions` as a function's keywords, to `help` and to type checkers."""

    def decorate(function: Any) -> Any:
        own = inspect.signature(function)
        keywords = [each for each in inspect.signature(options).parameters.values() if each.name in OPTIONS]
        function.__signature__ = own.replace(parameters=[own.parameters["path"], *keywords])
        return function

    return decorate


# Nearly every file gives `Data`, so callers are checked against that, and may still narrow it to `Shots`.
@with_keywords_of(ReadOptions)
def load(path: Paths, **keywords: Any) -> Data | Any:
    """Read counts, single shots, averages, or the maps, samples or moments of a mode.

    The file is a table (text or .xlsx), JSON, YAML, arrays (NumPy, HDF5, netCDF or MATLAB), or a .rho file
    from `save`. The result is `Data`, or `Shots` if there are too many qubits for a table of counts, or
    `Quadratures` for homodyne or heterodyne samples of several modes, or `CircuitCounts` for the circuits
    of gate-set tomography.

    The content decides the format, not the file name. An option overrides what the file declares,
    and the conventions that were used end up in `Data.notes`.

    Args:
        path: a file, a list of files to join, an object of pandas or xarray, or a dictionary of counts.
        description: a .toml file that says what the columns and axes mean, if their labels do not.
        measurement: what was measured, if the file does not say: a measurement, an array of kets, bases or
            operators, a file of them (or "FILE:ARRAY"), "mub" or "sic".
        preparations: the inputs of a process, if they have no labels such as 0+: kets or matrices, a file
            of them, or labels in order. "none" ignores the file's own.
        boundary: for analogue shots, "above:40" or "below:40" for the side that is bit 0, or "auto".
        readout_rows: "prepared" or "measured", for a confusion matrix whose sums do not tell.
        readout_qubits: which of the calibration's qubits the data has, counted from 0, in the data's order.
        join: make one data set of a folder, a pattern or a list. A file's name may give its setting.
        keep: the shots or rows to keep, such as "herald=1" or {"bit0": 0}. Bits count as in `bits`.
        each: columns or bits, such as "delay,power". The result is a stack with a data set for each value.
        leaked: levels such as 2. Shots that show one are left out of the fit, and counted as leakage.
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
        quantity: "wigner", "husimi", "parity", "characteristic", "heterodyne", "moments", "density" or
            "quadrature", if the file does not say what it holds.
        thermal_photons: the mean photon number of the amplifier noise in a map, samples or moments.
        qutip_scale: the `g` of QuTiP's `wigner` or `qfunc` that made the map, where α = g (x + iy)/2.
            True means QuTiP's default, √2.
        x_axis: Re α along a matrix: an array, "START:STOP" with both ends included, or a file.
        y_axis: Im α in the same forms. By default it is the file's, or else the x axis.
        axis_order: "yx" (the default) if the matrix is indexed [y, x], or "xy".
        efficiency: the homodyne detector's. The reconstructed state is the one before that loss.
        degrees: True if homodyne phases or wave-plate angles are in degrees, False for radians.
        vacuum_variance: the variance of the vacuum's quadratures in the file's units, if it is not 1/2.
            For samples of several modes, this, `efficiency` and `thermal_photons` may list one for each.
        scan: for homodyne samples without phases. "auto" finds the phase against time, and is the default if
            they have times. A number is the time in which a linear ramp gains 2π. "none" takes the phases as
            random, which gives the photon numbers only. Without times, a sample's number is its time.
        readout: readout matrices, or the calibration counts, analogue shots or file that give them.
        thermal: the population of level 1 in each qubit's initial state. It is taken out of the readout
            calibration, and put into the inputs of a process.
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


def is_in_memory(path: object) -> bool:
    return isinstance(path, Mapping) or is_labelled_object(path)


def _origins(path: Any, description: Description, join: bool | None) -> list[Any]:
    """The files or the object that `path` stands for."""
    if is_in_memory(path):
        return [path]
    is_one, pattern = isinstance(path, str | os.PathLike), description.entries.get("files")
    if is_one and not join and pattern is None:
        return [Path(path)]
    paths = list(path) if isinstance(path, Iterable) and not is_one else [path]
    if not all(isinstance(each, str | os.PathLike) for each in paths):
        raise FileError(
            "expected a file, a list of files, a dictionary of counts, or an object of pandas or xarray, "
            f"not {path!r:.60}"
        )
    if not (files := files_of(paths, (pattern or "").count("/"))):
        raise FileError("there are no files to join")
    return files


def described_and_loaded(path: Any, options: ReadOptions) -> tuple[Description, Loaded]:
    """The data, and the description by which it was read. Joined files that differ have none in common."""
    stated = Description({}) if options.description is None else read_description(options.description)
    options = with_conventions(options, stated)
    origins, is_one = _origins(path, stated, options.join), isinstance(path, str | os.PathLike)
    joins = not is_in_memory(path) and "files" not in stated.entries and bool(options.join or not is_one)
    options = replace(options, join=joins or None)
    stated = with_options(stated, options)

    def read_part(origins: list[Any]) -> tuple[Description, Loaded]:
        if stated.roles or "format" in stated.entries:
            return stated, read_as_described(origins, stated, options)
        return read_by_labels(origins[0], options)

    parts = []
    for origin in origins if joins else ():
        with concerning(origin):
            parts.append(read_part([origin]))
    with concerning(
        "" if is_in_memory(path) else path if is_one else f"{origins[0]} and the files joined to it"
    ):
        if joins:
            description, loaded = parts[0][0], joined_files([part for _, part in parts], origins)
        else:
            description, loaded = read_part(origins)
        loaded = finished(loaded, with_conventions(options, description), options.stated)
    return description if all(own.entries == description.entries for own, _ in parts) else Description(
        {}
    ), loaded


def read(path: Paths, options: ReadOptions) -> Measured:
    """`load`, with its options checked."""
    return described_and_loaded(path, options)[1].data


def example_file() -> Path:
    """The bundled two-photon counts of James, Kwiat, Munro and White, Phys. Rev. A 64, 052312 (2001)."""
    return Path(__file__).with_name("james2001.csv")
