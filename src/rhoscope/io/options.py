"""What a file cannot say through its numbers: conventions, column names and the format version."""

import math
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.errors import (
    FileError,
    OptionError,
    require_choice,
    require_integer,
    require_number,
)
from rhoscope.core.files import FORMAT_KEY
from rhoscope.data.count_dicts import BIT_ORDERS
from rhoscope.data.scans.binning import checked_scan
from rhoscope.measurements import Measurement
from rhoscope.measurements.modes.characteristic import MAPPED
from rhoscope.measurements.wave_plates import PLATE_ORDERS
from rhoscope.states.optical import MAX_CUTOFF


def one_or_listed(convert: Callable[[str], Any], text: object) -> Any:
    """In a file's declarations a comma may be a decimal mark, so there & separates the numbers."""
    numbers = [convert(part) for part in re.split("[,&]", str(text))]
    return numbers if numbers[1:] else numbers[0]


FORMAT_VERSION = 1
# For several modes, these may be lists with a number for each mode.
BY_MODE = ("cutoff", "axis_scale", "efficiency", "thermal_photons", "vacuum_variance")
OTHER_QUANTITIES = ("heterodyne", "moments", "density", "quadrature")
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_CONVENTIONS: Mapping[str, Any] = {"bit_order": str, "flip_rl": _TRUTH.__getitem__}
DECLARATIONS = (FORMAT_KEY, *_CONVENTIONS)
# "cutoff = 20 MHz" is an ordinary remark, so these count only in a file that states our format version.
VERSIONED_DECLARATIONS: Mapping[str, Any] = {
    "cutoff": partial(one_or_listed, int),
    "quantity": str,
    "thermal_photons": partial(one_or_listed, float),
    "qutip_scale": float,
    "axis_order": str,
    "efficiency": float,
    "degrees": _TRUTH.__getitem__,
    "vacuum_variance": float,
    "phase_width": float,
}
_CHECKS: Mapping[str, Callable[[str, Any], object]] = {
    "bit_order": partial(require_choice, choices=BIT_ORDERS),
    "quantity": partial(require_choice, choices=(*MAPPED, *OTHER_QUANTITIES)),
    "readout_rows": partial(require_choice, choices=("prepared", "measured")),
    "axis_order": partial(require_choice, choices=("yx", "xy")),
    "plate_order": partial(require_choice, choices=PLATE_ORDERS),
    "outcome_bits": partial(require_integer, maximum=10**4),
    "shots": partial(require_integer, maximum=10**18),
    "index": partial(require_integer, minimum=0),
    "cutoff": partial(require_integer, minimum=2, maximum=MAX_CUTOFF),
    "efficiency": partial(require_number, low=0.01, high=1),
    "thermal_photons": partial(require_number, low=0),
    "vacuum_variance": partial(require_number, low=0, exclusive=True),
    "scan": lambda _, value: checked_scan(value),
    "window": partial(require_number, low=0, high=1e12),
    "axis_scale": partial(require_number, low=1e-12, high=1e12),
    "qutip_scale": partial(require_number, low=1e-6, high=1e6),
}

# The coordinates themselves, "START:STOP", or a file that holds them.
Axis: TypeAlias = "ArrayLike | str | os.PathLike[str]"


def bit_position(name: str | None) -> int | None:
    """The position that a name such as bit3 gives in a selection."""
    match = re.fullmatch(r"bit[ _]?(\d{1,5})", name or "", re.IGNORECASE)
    return int(match[1]) if match else None


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def listed(option: str | Iterable[object]) -> list[str]:
    """The parts of an option that may be a list, or one text with commas."""
    return [str(part).strip() for part in (option.split(",") if isinstance(option, str) else option)]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `load`, which documents them. None leaves the choice to the file."""

    description: str | os.PathLike[str] | None = None
    measurement: "Measurement | ArrayLike | str | os.PathLike[str] | None" = None
    preparations: ArrayLike | str | os.PathLike[str] | None = None
    boundary: str | float | None = None
    readout_rows: str | None = None
    readout_qubits: Sequence[int] | None = None
    join: bool | None = None
    keep: str | Mapping[str, object] | None = None
    each: str | Sequence[str] | None = None
    leaked: int | Sequence[int] | None = None
    qubits: Sequence[int] | None = None
    columns: str | Sequence[str] | None = None
    relabel: str | None = None
    axis_scale: float | Any = None
    bit_order: str | None = None
    bits: Sequence[int] | None = None
    flip_rl: bool | None = None
    setting_column: str | None = None
    counts_column: str | None = None
    outcome_column: str | None = None
    time_column: str | None = None
    outcome_bits: int | None = None
    decimal: str | None = None
    sheet: str | int | None = None
    array: str | None = None
    settings: str | Sequence[str] | os.PathLike[str] | None = None
    shots: int | None = None
    index: int | None = None
    cutoff: int | Any = None
    quantity: str | None = None
    thermal_photons: float | Any = None
    qutip_scale: float | None = None
    x_axis: "Axis | None" = None
    y_axis: "Axis | None" = None
    axis_order: str | None = None
    efficiency: float | Any = None
    degrees: bool | None = None
    vacuum_variance: float | Any = None
    scan: str | float | None = None
    readout: Any = None
    thermal: ArrayLike | None = None
    config: str | os.PathLike[str] | None = None
    window: float | None = None
    detector_efficiency: ArrayLike | None = None
    crosstalk: ArrayLike | str | os.PathLike[str] | None = None
    plate_order: str | None = None
    # The rest are no options.
    wants_shots: bool = False
    declared: Collection[str] = ()
    # Only a file declares this: the spread of phases, in radians, that each histogram gathers.
    phase_width: float | None = None
    # Only a description states these.
    levels: int | None = None
    site_bases: Any = None
    response: Any = None

    def __post_init__(self) -> None:
        if self.qutip_scale is True:
            object.__setattr__(self, "qutip_scale", math.sqrt(2))
        for name, check in _CHECKS.items():
            value = getattr(self, name)
            if name in BY_MODE and isinstance(value, list | tuple | np.ndarray) and np.ndim(value) == 1:
                numbers = [check(name, each) for each in np.asarray(value).tolist()]
                object.__setattr__(self, name, numbers[0] if len(numbers) == 1 else numbers)
            elif value is not None:
                check(name, value)
        if self.decimal not in (None, ".", ","):
            raise OptionError(f"decimal must be '.' or ',', not {self.decimal!r}")
        for name, most in (("leaked", 9), ("qubits", None), ("readout_qubits", None)):
            if (value := getattr(self, name)) is not None:
                least = 2 if name == "leaked" else 0
                numbers = [
                    require_integer(f"each of {name}", each, minimum=least, maximum=most)
                    for each in np.ravel(value).tolist()
                ]
                object.__setattr__(self, name, numbers)
        for name, kinds in (
            ("flip_rl", bool | int | np.bool_),
            ("degrees", bool | int | np.bool_),
            ("relabel", str),
        ):
            if not isinstance(value := getattr(self, name), kinds | None):
                raise OptionError(
                    f"{name} must be {'a text' if kinds is str else 'true or false'}, not {value!r}"
                )
        if not isinstance(self.each, str | list | tuple | None):
            raise OptionError(f"each must be a text or a list of texts, not {self.each!r}")
        if len(set(self.parameters)) < len(self.parameters):
            raise OptionError(f"--each names a parameter twice: {self.each!r}")
        for name in self.parameters:
            if name in self.conditions:
                raise OptionError(f"--keep and --each both name {name!r}; give one of them")

    @property
    def parameters(self) -> list[str]:
        """The option `each`, as names."""
        return list(filter(None, listed(self.each or ())))

    @property
    def conditions(self) -> dict[str, list[str]]:
        """The option `keep`, as the values to keep of each column or bit."""
        if isinstance(self.keep, Mapping):
            return {str(name): listed(np.ravel(np.array(value, object))) for name, value in self.keep.items()}
        found: dict[str, list[str]] = {}
        for pair in listed(self.keep) if self.keep is not None else ():
            name, equals, value = (part.strip() for part in pair.partition("="))
            if not (name and equals):
                raise OptionError(f"--keep takes conditions such as herald=1 or bit0=0, not {pair!r}")
            found.setdefault(name, []).append(value)
        return found

    @property
    def leaked_levels(self) -> list[int]:
        return [] if self.leaked is None else np.ravel(self.leaked).tolist()

    @property
    def selecting(self) -> list[str]:
        """The columns and bits that `keep` and `each` may name. A column's own name may hold a comma."""
        whole = [self.each] if self.each and isinstance(self.each, str) else []
        return list(dict.fromkeys([*self.conditions, *whole, *self.parameters]))

    @property
    def stated(self) -> dict[str, Any]:
        return {name: value for name in OPTIONS if (value := getattr(self, name)) is not None}

    def only(self, names: Collection[str]) -> "ReadOptions":
        """Without the other options. Whoever gets these can apply no option that it has not asked for."""
        return replace(self, **dict.fromkeys(set(OPTIONS) - set(names)))  # type: ignore[arg-type]

    def given(self, *names: str) -> str | None:
        """The first of these options that is set, as the command line spells it."""
        return next((flag(name) for name in names if getattr(self, name) is not None), None)

    def refuse(self, what: str, *names: str) -> None:
        """Ignoring an option would let a user believe in a correction that was never made."""
        if given := self.given(*names):
            raise OptionError(f"{given} does not apply to {what}", code="option-does-not-apply")

    def completed_by(self, declared: Mapping[str, str]) -> "ReadOptions":
        """Check the file's format version, and take from its declarations what the caller left open."""
        version = declared.get(FORMAT_KEY, str(FORMAT_VERSION))
        if version.removesuffix(".0") != str(FORMAT_VERSION):
            raise FileError(
                f"the file has format version {version}, and this rhoscope reads version {FORMAT_VERSION}; "
                "upgrade rhoscope",
                code="newer-format",
            )
        taken = {}
        for name, convert in {**_CONVENTIONS, **VERSIONED_DECLARATIONS}.items():
            if name in declared and getattr(self, name) is None:
                try:
                    taken[name] = convert(declared[name])
                except (KeyError, ValueError):
                    if name == "flip_rl":
                        raise FileError(f"flip_rl must be true or false, not {declared[name]!r}") from None
                    raise FileError(f"cannot read the declaration {name}: {declared[name]}") from None
        return replace(self, declared=declared.keys(), **taken)

    def in_our_order(self, label: str) -> str:
        """The label or bit string with its first qubit on the left."""
        return label[::-1] if self.bit_order == "qiskit" else label

    def order_notes(self, qubits: int) -> list[str]:
        """The qubit order in words, where there is one."""
        if qubits == 1:
            return []
        if self.bit_order == "qiskit":
            return ["first qubit is rightmost in the file (Qiskit order)"]
        return ["first qubit is leftmost"]


_NOT_OPTIONS = ("wants_shots", "declared", "phase_width", "levels", "site_bases", "response")
OPTIONS = tuple(each.name for each in fields(ReadOptions) if each.name not in _NOT_OPTIONS)
COLUMN_OPTIONS = ("columns", "setting_column", "outcome_column", "counts_column", "time_column")
# These say which array is which. They shape a description, and the others are entries of it as they are.
_EDITS = (*COLUMN_OPTIONS, "array", "settings", "quantity", "x_axis", "y_axis", "axis_order")
CONVENTIONS = tuple(name for name in OPTIONS if name not in (*_EDITS, "description"))
NAMING_FILES = ("measurement", "preparations", "readout", "config", "crosstalk")
