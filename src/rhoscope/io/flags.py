"""The options of `load` as they are typed on a command line, where refusals advise them too."""

import math
import os
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any

from rhoscope.core.errors import OptionError
from rhoscope.core.shell import split_words
from rhoscope.io.options import BY_MODE, ReadOptions, flag, one_or_listed


def _listed(convert: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    return lambda text: [convert(part) for part in text.split(",")]


def _scale(text: str) -> float:
    return math.sqrt(2) if text.lower() in ("sqrt2", "sqrt(2)", "√2") else float(text)


# By panel of --help, each keyword of `load`: its type, its placeholder or a switch's flags, and its help.
PANELS: dict[str, dict[str, tuple[type, str, str]]] = {
    "Reading files": {
        "description": (str, "FILE", "A .toml file that says what the data's columns and axes mean."),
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
        "readout_qubits": (str, "I,J,...", "Which of the calibration's qubits the data has, in its order."),
        "thermal": (str, "P", "The qubits' thermal population, such as 0.02, or one for each."),
        "boundary": (str, "SIDE:X", "For analogue shots, where bit 0 lies: above:40, below:40 or auto."),
    },
    "Choosing part of a file": {
        "qubits": (str, "I,J,...", "Only these qubits of a larger record, counted from 0."),
        "bits": (str, "I,J,...", "Which bits of longer outcomes to read, counted from 0."),
        "keep": (str, "NAME=VALUE", "Only the shots with this value in a column or a bit: run=2, bit0=0."),
        "each": (str, "A,B", "One state for each value of these columns or bits."),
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
            "its Y outcome, in1:R=L swaps two of its preparations.",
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
        "cutoff": (str, "N", "The number of Fock levels, or N,M for two modes; else the data chooses."),
        "quantity": (
            str,
            "NAME",
            "wigner, husimi, parity, characteristic, heterodyne, moments, density or quadrature.",
        ),
        "x_axis": (str, "AXIS", "Re(alpha) along a matrix: START:STOP or a file."),
        "y_axis": (str, "AXIS", "Im(alpha), if it differs from the x axis."),
        "axis_order": (str, "ORDER", "'yx' (the default): a row has one y. 'xy': it has one x."),
        "axis_scale": (str, "X", "Multiply a map's axes by this, and leave its values."),
        "qutip_scale": (str, "G", "The g of a map made by QuTiP, whose default is sqrt2."),
        "thermal_photons": (str, "N", "The amplifier noise; for several modes, N,N,... will do."),
        "efficiency": (str, "X", "The homodyne efficiency, or one for each mode, to undo its loss."),
        "degrees": (bool, "--degrees/--radians", "The unit of homodyne phases or wave-plate angles."),
        "vacuum_variance": (str, "X", "The vacuum's variance in the file, if it is not 0.5."),
        "scan": (str, "PERIOD", "Homodyne without phases: auto finds them, none, or the time for 2 pi."),
    },
}
_ROWS = {name: row for rows in PANELS.values() for name, row in rows.items()}
# What a refusal's option has in place of a value that only the user knows.
_PLACEHOLDERS = (
    "NAME",
    "NAMES",
    "FILE",
    "LIST",
    "ORDER",
    "MARK",
    "PERIOD",
    "N",
    "X",
    "P",
    "I,J",
    "START:STOP",
    "WHICH",
    "SIDE:X",
)
_PARSERS: dict[str, tuple[Callable[[str], Any], str]] = {
    "bits": (_listed(int), "positions such as 0,1"),
    "qubits": (_listed(int), "positions such as 3,4"),
    "readout_qubits": (_listed(int), "positions such as 1,3"),
    "leaked": (_listed(int), "levels such as 2 or 2,3"),
    "thermal": (_listed(float), "a share such as 0.02, or one for each qubit"),
    **dict.fromkeys(BY_MODE, (partial(one_or_listed, float), "a number, or one for each mode")),
    "cutoff": (partial(one_or_listed, int), "a whole number, or one for each mode"),
    "scan": (lambda text: text if text in ("auto", "none") else float(text), "auto, none or a period"),
    "qutip_scale": (_scale, "QuTiP's g, such as sqrt2 or 2"),
    "detector_efficiency": (_listed(float), "numbers such as 1,0.8,0.9,0.7"),
}


def parsed(name: str, value: Any) -> Any:
    if value is None or name not in _PARSERS:
        return value
    parse, expected = _PARSERS[name]
    try:
        return parse(value)
    except ValueError:
        raise OptionError(f"{flag(name)} takes {expected}, not {value!r}") from None


def advised(advice: str) -> dict[str, Any] | None:
    """The keyword that a refusal's option stands for, or None if a user must fill in part of that."""
    first, *values = split_words(advice)
    for name, (kind, shown, _) in _ROWS.items():
        if kind is bool and first in shown.split("/"):
            return {name: first == shown.split("/")[0]}
        if first == flag(name) and len(values) == 1 and values[0].rpartition("=")[2] not in _PLACEHOLDERS:
            return {name: parsed(name, kind(values[0]))}
    return None


def _typed(name: str, value: Any) -> str | None:
    if name == "keep":
        conditions = ReadOptions(keep=value).conditions
        return ",".join(f"{column}={each}" for column, values in conditions.items() for each in values)
    if name == "qutip_scale" and value is True:
        return "sqrt2"
    if isinstance(value, str | os.PathLike | Real):
        return os.fspath(value) if isinstance(value, os.PathLike) else str(value)
    is_list = isinstance(value, list | tuple | range) and name in (
        *_PARSERS,
        "settings",
        "columns",
        "preparations",
    )
    return (
        ",".join(map(str, value)) if is_list and all(isinstance(each, str | Real) for each in value) else None
    )


def typed_words(keywords: Mapping[str, Any]) -> list[str] | None:
    """The keywords as they would be typed, or None if one, such as an array, cannot be."""
    words = []
    for name, value in keywords.items():
        if value is None:
            continue
        kind, shown, _ = _ROWS[name]
        if kind is bool:
            on, *off = shown.split("/")
            words += [on] if value else off
        elif (text := _typed(name, value)) is not None:
            words += [flag(name), text]
        else:
            return None
    return words
