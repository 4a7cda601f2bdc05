"""The options that say how to read a file, defined once for every command that reads one."""

import functools
import inspect
import math
import shlex
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from rhoscope.core.errors import OptionError, UnsuitedError
from rhoscope.data import Data
from rhoscope.data.shots import Shots
from rhoscope.io.containers.known import split_source
from rhoscope.io.file_names import files_of
from rhoscope.io.options import Log, ReadOptions, flag
from rhoscope.io.reading import read

_MAY_NAME_FILES = ("x_axis", "y_axis", "config", "crosstalk", "settings")
_MAY_NAME_ARRAYS = ("measurement", "preparations", "readout")


@dataclass(frozen=True)
class Loader:
    """`load` with the command line's options. Under --join, any path stands for all the files `joined`."""

    options: dict[str, Any]
    joined: tuple[Path, ...] = ()

    def record(self, path: Path, log: Log | None = None) -> Data | Shots:
        return read(self.joined or path, ReadOptions(**self.options, log=log or Log()))

    def __call__(self, path: Path) -> Data:
        if isinstance(record := self.record(path), Shots):
            raise UnsuitedError(
                f"{path}: {record.describe()} are too large for this; choose a few qubits, as in --qubits "
                "0,1",
                code="too-many-qubits",
                option="--qubits 0,1",
            )
        return record

    def shots(self, path: Path) -> Shots:
        """Single shots, even from a file that is small enough for `Data`."""
        return cast(Shots, read(self.joined or path, ReadOptions(**self.options, wants_shots=True)))

    @property
    def other_inputs(self) -> list[str | None]:
        """The files that options name, which no output is to overwrite."""
        named = [self.options.get(name) for name in _MAY_NAME_FILES]
        for source in filter(None, map(self.options.get, _MAY_NAME_ARRAYS)):
            if (path := split_source(source)[0]) is not None:
                named += [str(path), source]
        return [*named, *map(str, self.joined)]

    def words(self) -> list[str]:
        """The options as they would be typed."""
        words = []
        for name, value in self.options.items():
            if isinstance(value, bool):
                words.append(_ROWS[name][1].split("/")[not value])
            elif value is not None:
                words += [flag(name), ",".join(map(str, value)) if isinstance(value, list) else str(value)]
        return words

    def following(self, advice: str) -> "Loader | None":
        """This loader with a refusal's option too, or None if a user must fill in part of that."""
        first, *values = shlex.split(advice)
        for name, (kind, shown, _) in _ROWS.items():
            if kind is bool and first in shown.split("/"):
                return replace(self, options=self.options | {name: first == shown.split("/")[0]})
            if first == flag(name) and len(values) == 1 and values[0].rpartition("=")[2] not in _PLACEHOLDERS:
                return replace(self, options=self.options | {name: _parsed(name, kind(values[0]))})
        return None


def _listed(convert: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    return lambda text: [convert(part) for part in text.split(",")]


def _scale(text: str) -> float:
    return math.sqrt(2) if text.lower() in ("sqrt2", "sqrt(2)", "√2") else float(text)


# By panel of --help, each keyword of `load`: its type, its placeholder or a switch's flags, and its help.
_PANELS: dict[str, dict[str, tuple[type, str, str]]] = {
    "Reading files": {
        "bit_order": (str, "ORDER", "'rhoscope': the first qubit is leftmost. 'qiskit': it is rightmost."),
        "flip_rl": (bool, "--flip-rl/--no-flip-rl", "The file's R is (H - iV)/sqrt(2)."),
        "measurement": (str, "FILE", "What was measured: a file of kets, bases or operators, mub or sic."),
        "settings": (str, "ORDER", "Each row's setting: XX,YX,..., a file, last-fastest or first-fastest."),
        "join": (bool, "--join", "Make one data set of all the files. Their names may give the settings."),
        "array": (str, "NAME", "The array or key to read, or which is which: counts=N,kets=K."),
        "sheet": (str, "NAME", "A workbook's sheet, by name or number from 1."),
        "shots": (int, "N", "The shots a setting, for relative frequencies."),
        "preparations": (str, "FILE", "A process's inputs: a file of states, or labels such as 0,1,+,R."),
    },
    "Readout errors": {
        "readout": (str, "FILE", "Calibration counts or shots, or a confusion matrix, to model them."),
        "readout_rows": (str, "WHICH", "Whether that matrix's rows are 'prepared' or 'measured' states."),
        "boundary": (str, "SIDE:X", "For analogue shots, where bit 0 lies: above:40, below:40 or auto."),
    },
    "Choosing part of a file": {
        "qubits": (str, "I,J,...", "Only these qubits of a larger record, counted from 0."),
        "bits": (str, "I,J,...", "Which bits of longer outcomes to read, counted from 0."),
        "keep": (str, "NAME=VALUE", "Only the shots with this value in a column or a bit: run=2, bit0=0."),
        "each": (str, "NAME", "One state for each value of a column or a bit."),
        "leaked": (str, "LEVEL", "Leave out the shots that show this level, such as 2."),
        "index": (int, "I", "One data set of a stack, counted from 0."),
    },
    "Reading untidy tables": {
        "columns": (str, "NAMES", "All the columns in order (_ skips one), or other names for some: re=I."),
        "setting_column": (str, "NAME", "The column of settings, or one a qubit: A,B."),
        "outcome_column": (str, "NAME", "The column of outcomes, or one a qubit."),
        "counts_column": (str, "NAME", "The column of counts, or 'none' if each row is one shot."),
        "time_column": (str, "NAME", "The column of exposures, or 'none'."),
        "outcome_bits": (int, "N", "The length of outcomes that lost their leading zeros."),
        "decimal": (str, "MARK", "The decimal mark, '.' or ','."),
        "relabel": (
            str,
            "CHANGES",
            "Mend mislabelled counts: XZ=ZX swaps two settings, 1:X=Y two letters on qubit 1, 1:-Y flips "
            "its Y outcome.",
        ),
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
        "quantity": (str, "NAME", "wigner, husimi, parity, heterodyne, moments or density."),
        "x_axis": (str, "AXIS", "Re(alpha) along a matrix: START:STOP or a file."),
        "y_axis": (str, "AXIS", "Im(alpha), if it differs from the x axis."),
        "axis_order": (str, "ORDER", "'yx' (the default): a row has one y. 'xy': it has one x."),
        "axis_scale": (float, "X", "Multiply a map's axes by this, and leave its values."),
        "qutip_scale": (str, "G", "The g of a map made by QuTiP, whose default is sqrt2."),
        "thermal_photons": (float, "N", "The amplifier noise in a map, samples or moments."),
        "efficiency": (float, "X", "The homodyne efficiency, to correct for its loss."),
        "degrees": (bool, "--degrees/--radians", "The unit of homodyne phases or wave-plate angles."),
        "vacuum_variance": (float, "X", "The vacuum's variance in the file, if it is not 0.5."),
    },
}
_ROWS = {name: row for rows in _PANELS.values() for name, row in rows.items()}
# What a refusal's option has in place of a value that only the user knows.
_PLACEHOLDERS = (
    "NAME",
    "NAMES",
    "FILE",
    "LIST",
    "ORDER",
    "MARK",
    "N",
    "X",
    "I,J",
    "START:STOP",
    "WHICH",
    "SIDE:X",
)
_PARSERS: dict[str, tuple[Callable[[str], Any], str]] = {
    "bits": (_listed(int), "positions such as 0,1"),
    "qubits": (_listed(int), "positions such as 3,4"),
    "leaked": (_listed(int), "levels such as 2 or 2,3"),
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
        joined: tuple[Path, ...] = ()
        if options["join"]:
            joined = tuple(files_of(arguments.get("files") or [arguments["file"]]))
            arguments |= {"files": [joined[0]]} if "files" in arguments else {"file": joined[0]}
        command(**arguments, load_file=Loader(options, joined))

    # Typer builds a command from these two attributes.
    with_options.__signature__ = inspect.Signature(own + shared)  # type: ignore[attr-defined]
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in own + shared}
    return with_options
