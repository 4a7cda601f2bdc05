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
from rhoscope.io.options import ReadOptions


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


def _option(description: str, *names: str, metavar: str | None = None, panel: str = "Reading files") -> Any:
    return typer.Option(*names, help=description, metavar=metavar, rich_help_panel=panel, show_default=False)


_optical = functools.partial(_option, panel="Reading optical data")
_photons = functools.partial(_option, panel="Reading photon counts")


# Each key is a keyword of `load`. An option that is left out is None there too.
_OPTIONS = {
    "bit_order": Annotated[
        str | None,
        _option("'rhoscope': the first qubit is leftmost. 'qiskit': it is rightmost.", metavar="ORDER"),
    ],
    "bits": Annotated[
        str | None, _option("Which bits of longer outcomes to read, counted from 0.", metavar="I,J,...")
    ],
    "flip_rl": Annotated[bool | None, _option("The file's R is (H - iV)/sqrt(2).", "--flip-rl/--no-flip-rl")],
    "setting_column": Annotated[
        str | None, _option("The column of settings, or one a qubit: A,B.", metavar="NAME")
    ],
    "outcome_column": Annotated[
        str | None, _option("The column of outcomes, or one a qubit.", metavar="NAME")
    ],
    "counts_column": Annotated[str | None, _option("The column of counts.", metavar="NAME")],
    "time_column": Annotated[str | None, _option("The column of exposures, or 'none'.", metavar="NAME")],
    "outcome_bits": Annotated[
        int | None, _option("The length of outcomes that lost their leading zeros.", metavar="N")
    ],
    "decimal": Annotated[str | None, _option("The decimal mark, '.' or ','.", metavar="MARK")],
    "sheet": Annotated[str | None, _option("A workbook's sheet, by name or number from 1.", metavar="NAME")],
    "array": Annotated[str | None, _option("The array of a .npz or HDF5 file to read.", metavar="NAME")],
    "settings": Annotated[
        str | None,
        _option("An array's Pauli settings: XX,YX,... or last-fastest or first-fastest.", metavar="ORDER"),
    ],
    "shots": Annotated[int | None, _option("The shots a setting, for relative frequencies.", metavar="N")],
    "index": Annotated[int | None, _option("One data set of a stack, counted from 0.", metavar="I")],
    "readout": Annotated[str | None, _option("Calibration counts, to model readout errors.", metavar="FILE")],
    "config": Annotated[str | None, _photons("A Kwiat group's configuration, or 'none'.", metavar="FILE")],
    "window": Annotated[float | None, _photons("The coincidence window, for accidentals.", metavar="NS")],
    "detector_efficiency": Annotated[
        str | None, _photons("Each photon's transmitted and reflected detector.", metavar="T,R,...")
    ],
    "crosstalk": Annotated[
        str | None, _photons("A matrix from ideal (columns) to seen outcomes.", metavar="FILE")
    ],
    "plate_order": Annotated[
        str | None, _photons("As light meets them: qwp-hwp (the default) or hwp-qwp.", metavar="ORDER")
    ],
    "cutoff": Annotated[
        int | None, _optical("The number of Fock levels; else the data chooses.", metavar="N")
    ],
    "quantity": Annotated[
        str | None, _optical("What a bare matrix holds: wigner, husimi or parity.", metavar="NAME")
    ],
    "x_axis": Annotated[
        str | None, _optical("Re(alpha) along a matrix: START:STOP or a file.", metavar="AXIS")
    ],
    "y_axis": Annotated[str | None, _optical("Im(alpha), if it differs from the x axis.", metavar="AXIS")],
    "axis_order": Annotated[
        str | None, _optical("'yx' (the default): a row has one y. 'xy': it has one x.", metavar="ORDER")
    ],
    "qutip_scale": Annotated[
        str | None, _optical("The g of a map made by QuTiP, whose default is sqrt2.", metavar="G")
    ],
    "thermal_photons": Annotated[
        float | None, _optical("The amplifier noise that blurs a map, in photons.", metavar="N")
    ],
    "efficiency": Annotated[
        float | None, _optical("The homodyne efficiency, to correct for its loss.", metavar="X")
    ],
    "degrees": Annotated[
        bool | None, _optical("The unit of homodyne phases or wave-plate angles.", "--degrees/--radians")
    ],
    "vacuum_variance": Annotated[
        float | None, _optical("The vacuum's variance in the file, if it is not 0.5.", metavar="X")
    ],
}


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading options. Its parameter `load_file` gets a `Loader` that applies them."""
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "load_file"]
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in _OPTIONS.items()
    ]

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        options = {name: arguments.pop(name) for name in _OPTIONS}
        options["bits"] = _positions(options["bits"])
        options["qutip_scale"] = _scale(options["qutip_scale"])
        options["detector_efficiency"] = _efficiencies(options["detector_efficiency"])
        ReadOptions(**options)  # A bad option is one error, not one for each file.
        command(**arguments, load_file=Loader(options))

    # Typer builds a command from these two attributes.
    with_options.__signature__ = inspect.Signature(own + shared)  # type: ignore[attr-defined]
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in own + shared}
    return with_options


def _scale(text: str | None) -> float | None:
    if text is not None and text.lower() in ("sqrt2", "sqrt(2)", "√2"):
        return math.sqrt(2)
    try:
        return None if text is None else float(text)
    except ValueError:
        raise OptionError(f"--qutip-scale takes QuTiP's g, such as sqrt2 or 2, not {text!r}") from None


def _efficiencies(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(number) for number in text.split(",")]
    except ValueError:
        raise OptionError(
            f"--detector-efficiency takes numbers such as 1,0.8,0.9,0.7, not {text!r}"
        ) from None


def _positions(text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(position) for position in text.split(",")]
    except ValueError:
        raise OptionError(f"--bits takes positions such as 0,1, not {text!r}") from None
