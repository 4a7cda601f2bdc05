"""A description, and the check of its keys. It is only data: nothing in it is evaluated."""

import difflib
import os
import re
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rhoscope.core.errors import FileError, InputError, concerning
from rhoscope.core.files import FORMAT_KEY
from rhoscope.io.containers.known import split_source
from rhoscope.io.containers.limits import MAX_NESTING, require_size
from rhoscope.io.containers.text import DELIMITERS, read_text
from rhoscope.io.descriptions.patterns import require_ends
from rhoscope.io.flags import parsed
from rhoscope.io.options import BY_MODE, CONVENTIONS, NAMING_FILES, ReadOptions

VERSION = 1
MAX_BYTES = 10**6
SHOTS = ("signal", "heterodyne", "quadrature", "outcome")
# The first of these that a description has is what was recorded, and its axes are those of the data.
RECORDED = (
    *("counts", "frequencies", "value", "wigner", "husimi", "parity", "characteristic", "density", "moments"),
    *SHOTS,
)
SETTINGS = (
    *("setting", "pulses", "equator", "unitaries", "observable", "qwp", "hwp", "polariser"),
    *("re", "im", "phase", "low", "high", "n", "m", "clicks", "probe_photons", "circuit"),
)
PREPARATIONS = ("preparation", "preparation_pulses")
CORRECTIONS = (
    "sigma",
    "time",
    "intensity",
    "efficiency",
    "window",
    "singles",
    "accidentals",
    "vacuum",
    "repetitions",
)
ROLES = (*RECORDED, *SETTINGS, *PREPARATIONS, "calibration", *CORRECTIONS)
LABELLED = ("setting", "pulses", "outcome", "observable", *PREPARATIONS, "calibration")
# These have an entry for each site, or for each channel or detector.
BY_SITE = (
    *LABELLED,
    *("equator", "unitaries", "signal", "value", "sigma"),
    *("qwp", "hwp", "polariser", "singles"),
    *("quadrature", "phase", "heterodyne", "re", "im"),
)
# Arrays that are taken as a whole, and lie along none of the data's axes.
WHOLE = ("measurement", "preparations", "site_bases", "response")
FORMATS = ("rho", "table", "kwiat", "qiskit", "printed", "shadows", "pygsti", "matrix", "matrix with axes")
ARITHMETIC = ("minus", "plus", "times", "over")
ORIGINS = ("from", "real", "labels", "product", "range", "constant")

# Python's parser takes time and memory as the square of a dotted key's length.
_KEY = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+"""
_LONG_DOTTED_KEY = re.compile(rf"(?m)(?:^|[{{,])[ \t\[]*+(?:{_KEY}\.[ \t]*+){{{MAX_NESTING}}}")

_Check = tuple[Callable[[Any], bool], str]


def _is_whole(value: Any, least: int = 1, most: int = 10**12) -> bool:
    return type(value) is int and least <= value <= most


def _is_one(value: Any) -> bool:
    return type(value) in (str, int, float)


def _are(value: Any, test: Callable[[Any], bool] = _is_one) -> bool:
    return isinstance(value, list) and bool(value) and all(map(test, value))


def _is_label(value: Any) -> bool:
    return _is_one(value) or _are(value)


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _is_table(value: Any, test: Callable[[Any], bool]) -> bool:
    return isinstance(value, dict) and bool(value) and all(map(test, value.values()))


def _is_entry(value: Any) -> bool:
    _check_entry(value)
    return True


def _among(*choices: str) -> _Check:
    return lambda value: _is_text(value) and value in choices, f"one of {', '.join(map(repr, choices))}"


_NAMES: _Check = (lambda value: _are(value, _is_text), "a list of names")
_ROW: _Check = (_is_whole, "a row's number, from 1")
_LAYOUT: dict[str, _Check] = {
    "format": _among(*FORMATS),
    "files": (_is_text, 'a pattern such as "run_{setting}.csv"'),
    "header": (lambda value: _is_whole(value, 0), "a row's number, or 0 if there is no header"),
    "columns": _NAMES,
    "first_row": _ROW,
    "last_row": _ROW,
    "delimiter": _among(*DELIMITERS),
    "axes": (
        lambda value: _are(value, _is_text) or _is_table(value, lambda size: _is_whole(size) or size == -1),
        "a list of names, or sizes such as { shot = -1, segment = 20 }",
    ),
    "fields": (lambda value: _is_table(value, _is_entry), "entries by name"),
    "split": (lambda value: _is_table(value, _is_text), 'patterns by column, such as { name = "{a}_{b}" }'),
    "drop": (lambda value: _is_table(value, _is_label), "values by column, such as { run = [1, 2] }"),
    "ignore": _NAMES,
    "levels": (lambda value: _is_whole(value, 2, 10), "a whole number from 2 to 10"),
}
_MODIFIERS: dict[str, _Check] = {
    "labels": (lambda value: _is_text(value) or _are(value, _is_label), "a list, or a file with one a line"),
    "product": (
        lambda value: _are(value) or _are(value, _are),
        "a list of labels, or such a list for each site",
    ),
    "range": (
        lambda value: _are(value, lambda end: type(end) in (int, float)) and len(value) == 2,
        "[first, last]",
    ),
    "constant": (_is_label, "a label or a number"),
    "along": (lambda value: _is_text(value) or _are(value, _is_text), "an axis's name, or a list of them"),
    "at": (_is_text, 'a range such as "16:20"'),
    "sites": (lambda value: _is_whole(value, 1, 1000), "a whole number from 1 to 1000"),
    "fastest": _among("first", "last"),
    "repeat": (_is_whole, "a whole number"),
    "means": (
        lambda value: _are(value, _is_label) or _is_table(value, _is_label),
        "a list or a table of labels",
    ),
    "fill": _among("down"),
    "missing": (lambda value: type(value) in (int, float), "a number"),
    "written": _among("numbers"),
    "lists": _among("shots", "counts"),
    "unit": (_is_text, 'a unit such as "ms" or "deg"'),
    "part": _among("real", "imag", "magnitude", "phase"),
    "holds": _among("kets", "bases", "operators", "rotations"),
}
_BY_NAME = ("fields", "split")
_NESTED = ("from", "real", "imag", *ARITHMETIC)
_COMPANIONS: dict[str, tuple[str, ...]] = {"imag": ("real",), "real": ("imag",), "fastest": ("product",)}
_COMPANIONS |= dict.fromkeys(("at", "repeat"), ("labels", "product", "range", "constant"))


@dataclass(frozen=True)
class Description:
    """Entries as TOML gives them.

    Attributes:
        reasons: For a proposal, how it read the file and what it assumed. The data gets them as notes.
        answers: The options that a proposal was made from, so that they have had their effect.
        path, text: Those of a user's own description, to name the line of a mistake.
    """

    entries: Mapping[str, Any]
    reasons: tuple[str, ...] = ()
    answers: frozenset[str] = field(default_factory=frozenset)
    path: Path | None = None
    text: str = ""

    def edited(self, *reasons: str, answers: Collection[str] = (), **entries: Any) -> "Description":
        """With more entries, or without those that are given as None."""
        merged = {key: value for key, value in {**self.entries, **entries}.items() if value is not None}
        return replace(
            self, entries=merged, reasons=(*self.reasons, *reasons), answers=self.answers | set(answers)
        )

    @property
    def roles(self) -> dict[str, Any]:
        return {
            key: value for key, value in self.entries.items() if key in ROLES and not _is_option(key, value)
        }

    @property
    def wholes(self) -> dict[str, Any]:
        """The entries for arrays in the data's own file. A text for `measurement` names another file."""
        entries = self.entries.items()
        return {
            key: value
            for key, value in entries
            if key == "response" or (key in WHOLE and isinstance(value, dict))
        }

    @property
    def recorded(self) -> str:
        return next(role for role in RECORDED if role in self.entries)

    @property
    def conventions(self) -> dict[str, Any]:
        """The entries that are keywords of `load`."""
        found = {key: value for key, value in self.entries.items() if _is_option(key, value)}
        return {
            key: self.located(value) if key in NAMING_FILES else _typed(key, value)
            for key, value in found.items()
        }

    def located(self, value: Any) -> Any:
        """A file that a description names lies beside the description."""
        if self.path is None or not isinstance(value, str):
            return value
        beside = os.fspath(self.path.parent / value)
        return beside if split_source(beside)[0] else value

    @contextmanager
    def concerning(self, key: str) -> Iterator[None]:
        """Begin any refusal in this block with the line of this key, if a user wrote it."""
        try:
            yield
        except InputError as error:
            if self.path is not None and not str(error).startswith(f"{self.path}, "):
                found = re.search(rf"""^[ \t]*[\["']*{re.escape(key)}\b""", self.text, re.MULTILINE)
                line = f"line {self.text.count(chr(10), 0, found.start()) + 1}, " if found else ""
                error.args = (f"{self.path}, {line}{key}: {error}",)
                error.code = (
                    "invalid-description"
                    if error.code in ("unreadable-file", "invalid-option")
                    else error.code
                )
            raise


def names_in(entry: Any) -> Iterator[str]:
    """All that an entry asks the file for."""
    if isinstance(entry, str):
        yield entry
    elif isinstance(entry, list | dict):
        for inner in entry if isinstance(entry, list) else map(entry.get, _NESTED):
            yield from names_in(inner)


def _is_option(key: str, value: Any) -> bool:
    """A number for `window` or `efficiency` is the option, and a name is a column. So for `measurement`."""
    if key in ROLES:
        numbers = value if key in BY_MODE and isinstance(value, list) else [value]
        return key in CONVENTIONS and all(type(each) in (int, float) for each in numbers)
    return key in CONVENTIONS and not (key in WHOLE and isinstance(value, dict))


def _typed(key: str, value: Any) -> Any:
    return parsed(key, value) if isinstance(value, str) else value


def _require(key: str, value: Any, check: _Check) -> None:
    if not check[0](value):
        raise FileError(f"{key} must be {check[1]}, not {value!r:.60}")


def _too_deep() -> FileError:
    return FileError(f"it is nested too deeply: the limit is {MAX_NESTING} levels", code="too-large")


def _unknown(key: str, known: Collection[str]) -> FileError:
    close = difflib.get_close_matches(key[:50], known, 1)
    return FileError(
        f"there is no key {key!r:.40}; " + (f"is {close[0]} meant?" if close else f"use {', '.join(known)}")
    )


def _check_entry(entry: Any, depth: int = 0) -> None:
    if depth > MAX_NESTING:
        raise _too_deep()
    if isinstance(entry, list) and entry:
        for each in entry:
            _check_entry(each, depth + 1)
    elif isinstance(entry, dict):
        for key, value in entry.items():
            if key in _NESTED:
                _check_entry(value, depth + 1)
            elif key not in _MODIFIERS:
                raise _unknown(key, [*_NESTED, *_MODIFIERS])
            else:
                _require(key, value, _MODIFIERS[key])
            if key in _COMPANIONS and not any(other in entry for other in _COMPANIONS[key]):
                raise FileError(f"{key} needs {' or '.join(_COMPANIONS[key])} beside it")
        if sum(key in entry for key in ORIGINS) != 1:
            raise FileError(f"give exactly one of {', '.join(ORIGINS)}")
    elif not _is_one(entry):
        raise FileError(
            f'expected a name, a number, a list, or a table such as {{ from = "NAME" }}, not {entry!r:.40}'
        )


def _checked(description: Description) -> Description:
    entries = description.entries
    for key, value in entries.items():
        with description.concerning(key):
            if key == FORMAT_KEY:
                if value != VERSION:
                    cause = f"this rhoscope reads descriptions of version {VERSION}; upgrade rhoscope"
                    raise FileError(cause, code="newer-format")
            elif _is_option(key, value):
                ReadOptions(**{key: _typed(key, value)})
            elif key in _LAYOUT:
                _require("it", value, _LAYOUT[key])
            elif key in (*ROLES, *WHOLE):
                _check_entry(value)
            else:
                raise _unknown(key, [*ROLES, *_LAYOUT, "site_bases", "response", *CONVENTIONS])
            for pattern in names_in(list(value.values()) if key in _BY_NAME else value):
                require_ends(pattern)
    if not any(role in entries for role in RECORDED) and any(
        key in (*ROLES, *_LAYOUT) for key in entries if key != "format"
    ):
        cause = (
            'it does not say where the data is; add a line such as counts = "NAME", with one of '
            f"{', '.join(RECORDED)}"
        )
        raise FileError(f"{description.path}: {cause}", code="invalid-description")
    return description


def read_description(path: str | os.PathLike[str]) -> Description:
    with concerning(f"the description {os.fspath(path)}"):
        if os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises on a name that is too long.)
            require_size(Path(path).stat().st_size, "the file", limit=MAX_BYTES)
        text = read_text(Path(path))
        if _LONG_DOTTED_KEY.search(text):
            raise _too_deep()
        try:
            entries = tomllib.loads(text)
        except RecursionError:
            raise _too_deep() from None
        except ValueError as error:
            hint = 'texts need quotes, as in counts = "N", and a table in braces must fit on one line'
            raise FileError(f"this is not TOML: {error}; {hint}", code="invalid-description") from None
    if entries.get("format") == "qiskit" and any(
        "registers/" in name for name in names_in([*entries.values()])
    ):
        entries.setdefault("bit_order", "qiskit")
    return _checked(Description(entries, path=Path(path), text=text))
