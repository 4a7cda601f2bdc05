"""`--dims` and `--cut`."""

import re

from rhoscope.core.errors import OptionError
from rhoscope.data import Data
from rhoscope.data.shots import Shots
from rhoscope.states.space import Dims, places_of


def parsed_dims(text: str) -> Dims:
    """Sizes such as 3,3, or sizes under distinct labels, such as signal=3,idler=3."""
    parts = [part.strip() for part in text.split(",")]
    if all(re.fullmatch(r"\d{1,9}", part) for part in parts):
        return tuple(map(int, parts))
    matches = filter(None, (re.fullmatch(r"([\w.-]+) *= *(\d{1,9})", part) for part in parts))
    if len(labelled := {match[1]: int(match[2]) for match in matches}) < len(parts):
        raise OptionError(
            f"--dims takes the sizes of the subsystems, such as 3,3 or signal=3,idler=3, not {text!r}"
        )
    return labelled


def require_cut(data: Data | Shots, dims: Dims | None, cut: str | None) -> None:
    """Before the fit, so that a mistake costs no time."""
    if cut is None:
        return
    if isinstance(data, Shots):
        raise OptionError("--cut needs a density matrix; choose a few qubits with --qubits")
    if (space := data.replace(dims=dims).space).is_assumed:
        raise OptionError(
            "--cut needs the sizes of the subsystems, which the file does not state; give --dims",
            code="subsystems-unknown",
            option="--dims LIST",
        )
    places_of(space, cut)
