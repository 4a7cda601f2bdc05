"""The options that say how to read a file, defined once for every command that reads one."""

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from rhoscope.core.errors import OptionError
from rhoscope.data import Data
from rhoscope.io import load
from rhoscope.io.options import ReadOptions, flag


@dataclass(frozen=True)
class Loader:
    """`load` with the options of the command line."""

    options: dict[str, Any]

    def __call__(self, path: Path) -> Data:
        return load(path, **self.options)

    @property
    def other_inputs(self) -> list[str | None]:
        """The options that may name files, which no output is to overwrite."""
        return [self.options[name] for name in ("x_axis", "y_axis", "readout", "config", "crosstalk")]


def _listed(convert: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    return lambda text: [convert(part) for part in text.split(",")]


def _scale(text: str) -> float:
    return math.sqrt(2) if text.lower() in ("sqrt2", "sqrt(2)", "√2") else float(text)


# By panel of --help, each keyword of `load`: its type, its placeholder or a switch's flags, and its help.
_PANELS: dict[str, dict[str, tuple[type, str, str]]] = {
    "Reading files": {
        "bit_order": (str, "ORDER", "'rhoscope': the first qubit is leftmost. 'qiskit': it is rightmost."),
        "bits": (str, "I,J,...", "Which bits of longer outcomes to read, counted from 0."),
        "flip_rl": (bool, "--flip-rl/--no-flip-rl", "The file's R is (H - iV)/sqrt(2)."),
        "setting_column": (str, "NAME", "The column of settings, or one a qubit: A,B."),
        "outcome_column": (str, "NAME", "The column of outcomes, or one a qubit."),
        "counts_column": (str, "NAME", "The column of counts."),
        "time_column": (str, "NAME", "The column of exposures, or 'none'."),
        "outcome_bits": (int, "N", "The length of outcomes that lost their leading zeros."),
        "decimal": (str, "MARK", "The decimal mark, '.' or ','."),
        "sheet": (str, "NAME", "A workbook's sheet, by name or number from 1."),
        "array": (str, "NAME", "The array of a .npz or HDF5 file to read."),
        "settings": (str, "ORDER", "An array's Pauli settings: XX,YX,... or last-fastest or first-fastest."),
        "shots": (int, "N", "The shots a setting, for relative frequencies."),
        "index": (int, "I", "One data set of a stack, counted from 0."),
        "readout": (str, "FILE", "Calibration counts, to model readout errors."),
    },
    "Reading photon counts": {
        "config": (str, "FILE", "A Kwiat group's configuration, or 'none'."),
        "window": (float, "NS", "The coincidence window, for accidentals."),
        "detector_efficiency": (str, "T,R,...", "Each photon's transmitted and reflected detector."),
        "crosstalk": (str, "FILE", "A matrix from ideal (columns) to seen outcomes."),
        "plate_order": (str, "ORDER", "As light meets them: qwp-hwp (the default) or hwp-qwp."),
    },
    "Reading optical data": {
        "cutoff": (int, "N", "The number of Fock levels; else the data chooses."),
        "quantity": (str, "NAME", "What a bare matrix holds: wigner, husimi or parity."),
        "x_axis": (str, "AXIS", "Re(alpha) along a matrix: START:STOP or a file."),
        "y_axis": (str, "AXIS", "Im(alpha), if it differs from the x axis."),
        "axis_order": (str, "ORDER", "'yx' (the default): a row has one y. 'xy': it has one x."),
        "qutip_scale": (str, "G", "The g of a map made by QuTiP, whose default is sqrt2."),
        "thermal_photons": (float, "N", "The amplifier noise that blurs a map, in photons."),
        "efficiency": (float, "X", "The homodyne efficiency, to correct for its loss."),
        "degrees": (bool, "--degrees/--radians", "The unit of homodyne phases or wave-plate angles."),
        "vacuum_variance": (float, "X", "The vacuum's variance in the file, if it is not 0.5."),
    },
}
_PARSERS: dict[str, tuple[Callable[[str], Any], str]] = {
    "bits": (_listed(int), "positions such as 0,1"),
    "qutip_scale": (_scale, "QuTiP's g, such as sqrt2 or 2"),
    "detector_efficiency": (_listed(float), "numbers such as 1,0.8,0.9,0.7"),
}


def _parameter(panel: str, name: str, kind: type, shown: str, words: str) -> inspect.Parameter:
    flags, metavar = ([shown], None) if kind is bool else ([], shown)
    option = typer.Option(*flags, help=words, metavar=metavar, rich_help_panel=panel, show_default=False)
    annotation: Any = Annotated[kind | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _parsed(name: str, value: Any) -> Any:
    if value is None or name not in _PARSERS:
        return value
    parse, expected = _PARSERS[name]
    try:
        return parse(value)
    except ValueError:
        raise OptionError(f"{flag(name)} takes {expected}, not {value!r}") from None


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading options. Its parameter `load_file` gets a `Loader` that applies them."""
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "load_file"]
    shared = [_parameter(panel, name, *row) for panel, rows in _PANELS.items() for name, row in rows.items()]

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        options = {each.name: _parsed(each.name, arguments.pop(each.name)) for each in shared}
        ReadOptions(**options)  # A bad option is one error, not one for each file.
        command(**arguments, load_file=Loader(options))

    # Typer builds a command from these two attributes.
    with_options.__signature__ = inspect.Signature(own + shared)  # type: ignore[attr-defined]
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in own + shared}
    return with_options
