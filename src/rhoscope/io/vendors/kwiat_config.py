"""The configuration of a Kwiat group's data file: in the file itself, beside it, or named by an option."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, InputError
from rhoscope.io.containers.text import read_text
from rhoscope.io.options import ReadOptions
from rhoscope.io.vendors import kwiat_syntax as syntax
from rhoscope.measurements.analysers import crosstalk_matrix

_USED = {"nqubits", "ndetectors", "crosstalk", "efficiency", "window", "doaccidentalcorrection"}
# These steer the group's own fit. Its program applies intensities whatever the drift switch says.
_FIT_SETTINGS = {
    *("bellstate", "getbellsettings", "dodriftcorrection", "doerrorestimation", "usederivative", "method"),
    *("rhostart", "startingmatrix", "beta", "ftol", "xtol", "gtol", "maxfev", "nmeasurementsperqubit"),
}
_TEXT_SETTING = re.compile(r"^[ \t]*conf[ \t]*[.\[(][^=\n]{1,70}=", re.MULTILINE | re.IGNORECASE)
_TOML_SETTING = re.compile(
    r"^[ \t]*(do_\w+_correction|do_error_estimation|get_bell_settings)[ \t]*=", re.MULTILINE
)


@dataclass(frozen=True)
class Config:
    """Settings by their names in lower case and without underscores, and where they came from."""

    settings: dict[str, Any]
    notes: tuple[str, ...]

    def array(self, key: str) -> Array | None:
        value = self.settings.get(key)
        # −1 is the group's way to leave a setting out.
        return None if value in (None, "None", "-1", -1, "[]", []) else syntax.real_array(key, value)

    def require(self, key: str, actual: int, what: str) -> None:
        if (stated := self.array(key)) is not None and stated.tolist() != actual:
            raise FileError(
                f"{key} is {self.settings[key]!s:.20}, but the data has {actual} {what}"
                + "".join(f" ({note}; choose another with --config FILE, or none)" for note in self.notes[:1])
            )

    def window(self, options: ReadOptions) -> tuple[Array | None, tuple[str, ...]]:
        """The coincidence windows if the accidental correction is on, or a note on why they are unused."""
        window = self.array("window")
        if options.window is not None or window is None or not window.any():
            return None, ()
        if syntax.switch("DoAccidentalCorrection", self.settings.get("doaccidentalcorrection", 0)):
            return window, ()
        return None, ("the file's window is unused, as the configuration leaves accidental correction off",)

    def crosstalk(self, photons: int) -> tuple[Array | None, tuple[str, ...]]:
        """The matrix with each row scaled to sum to 1, as the group's program scales it."""
        given = self.array("crosstalk")
        # Their one-qubit files carry the two-qubit identity.
        if given is None or (given.ndim == 2 and np.array_equal(given, np.eye(len(given)))):
            return None, ()
        matrix = crosstalk_matrix(given, photons)
        sums = matrix.sum(axis=1, keepdims=True)
        return matrix / sums, ("each crosstalk row is scaled to sum to 1",) * (not np.allclose(sums, 1))


def is_config(text: str) -> bool:
    return bool(_TEXT_SETTING.search(text) or _TOML_SETTING.search(text))


def own_settings(found: dict[str, str]) -> dict[str, Any]:
    """The `conf` entries among a text file's assignments."""
    return {name[5:].replace("_", ""): value for name, value in found.items() if name.startswith("conf.")}


def _read_settings(path: Path) -> dict[str, Any]:
    text = read_text(path)
    if _TEXT_SETTING.search(text):
        return own_settings(syntax.assignments(text))
    try:
        settings = {key.lower().replace("_", ""): value for key, value in tomllib.loads(text).items()}
    except RecursionError:
        raise FileError("the TOML is nested too deeply") from None
    except ValueError as error:
        raise FileError(f"neither conf['...'] = ... lines nor TOML: {error}") from None
    if settings and not settings.keys() & (_USED | _FIT_SETTINGS):
        raise FileError("it has none of the Kwiat group's settings")
    return settings


def _beside(path: Path, is_json: bool) -> Path | None:
    """x_conf.txt for x_data.txt. JSON goes with x.toml, x_conf.toml or conf.toml."""
    twin = re.sub(r"(?i)data(?!.*data)", lambda old: "Conf" if old[0] == "Data" else "conf", path.stem)
    names = [f"{path.stem}.toml", f"{twin}.toml", "conf.toml"] if is_json else [twin + path.suffix]
    return next(
        (file for name in names if name != path.name and (file := path.parent / name).is_file()), None
    )


def configuration(
    own: dict[str, Any], path: Path | None, options: ReadOptions, *, is_json: bool = False
) -> Config:
    """The data file's `own` settings, overridden by those of a configuration file."""
    chosen, settings, notes = options.config, dict(own), []
    if chosen is not None:
        file = None if str(chosen).lower() == "none" else Path(chosen)
    else:
        file = _beside(path, is_json) if path and (is_json or not own) else None
    if file is not None:
        try:
            settings |= _read_settings(file)
        except InputError as error:
            raise FileError(f"the configuration {file}: {error}; give --config FILE, or none") from None
        notes.append(f"configuration from {file.name}" + ", found beside the data" * (chosen is None))
    if unknown := sorted(settings.keys() - _USED - _FIT_SETTINGS):
        notes.append(f"unknown settings are ignored: {', '.join(unknown):.200}")
    return Config(settings, tuple(notes))
