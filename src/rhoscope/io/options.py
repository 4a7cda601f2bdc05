"""What a file cannot say through its numbers: conventions, column names and the format version."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from rhoscope.core.errors import InputError, require_choice, require_integer, require_number
from rhoscope.core.files import FORMAT_KEY
from rhoscope.data.count_dicts import BIT_ORDERS
from rhoscope.measurements.phase_space import QUANTITIES
from rhoscope.measurements.wave_plates import PLATE_ORDERS
from rhoscope.states.optical import MAX_CUTOFF

FORMAT_VERSION = 1
DECLARATIONS = (FORMAT_KEY, "bit_order", "flip_rl")

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# "cutoff = 20 MHz" is an ordinary remark, so these count only in a file that states our format version.
VERSIONED_DECLARATIONS: Mapping[str, Any] = {
    "cutoff": int,
    "quantity": str,
    "thermal_photons": float,
    "qutip_scale": float,
    "axis_order": str,
    "efficiency": float,
    "degrees": _TRUTH.__getitem__,
    "vacuum_variance": float,
    "phase_width": float,
}

# The coordinates themselves, "START:STOP", or a file that holds them.
Axis: TypeAlias = "ArrayLike | str | os.PathLike[str]"


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `load`, which documents them. None leaves the choice to the file."""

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
    settings: str | Sequence[str] | None = None
    shots: int | None = None
    index: int | None = None
    cutoff: int | None = None
    quantity: str | None = None
    thermal_photons: float | None = None
    qutip_scale: float | None = None
    x_axis: "Axis | None" = None
    y_axis: "Axis | None" = None
    axis_order: str | None = None
    efficiency: float | None = None
    degrees: bool | None = None
    vacuum_variance: float | None = None
    readout: Any = None
    config: str | os.PathLike[str] | None = None
    window: float | None = None
    detector_efficiency: ArrayLike | None = None
    crosstalk: ArrayLike | str | os.PathLike[str] | None = None
    plate_order: str | None = None
    # The options that a reader has acted on. Copies share it, so that `load` can refuse the others.
    applied: set[str] = field(default_factory=set, compare=False, repr=False)
    # Only a file declares this: the spread of phases, in radians, that each histogram gathers.
    phase_width: float | None = None

    def __post_init__(self) -> None:
        if self.bit_order is not None:
            require_choice("bit_order", self.bit_order, BIT_ORDERS)
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")
        for name, choices in (("quantity", tuple(QUANTITIES)), ("axis_order", ("yx", "xy"))):
            if getattr(self, name) is not None:
                require_choice(name, getattr(self, name), choices)
        for name, minimum, maximum in (("outcome_bits", 1, 10**4), ("shots", 1, 10**18), ("index", 0, None)):
            if getattr(self, name) is not None:
                require_integer(name, getattr(self, name), minimum=minimum, maximum=maximum)
        if self.cutoff is not None:
            require_integer("cutoff", self.cutoff, minimum=2, maximum=MAX_CUTOFF)
        if self.efficiency is not None:
            require_number("efficiency", self.efficiency, low=0.01, high=1)
        if self.thermal_photons is not None:
            require_number("thermal_photons", self.thermal_photons, low=0)
        if self.vacuum_variance is not None:
            require_number("vacuum_variance", self.vacuum_variance, low=0, exclusive=True)
        if self.window is not None:
            require_number("window", self.window, low=0, high=1e12)
        if self.plate_order is not None:
            require_choice("plate_order", self.plate_order, PLATE_ORDERS)
        if self.qutip_scale is True:
            object.__setattr__(self, "qutip_scale", math.sqrt(2))
        elif self.qutip_scale is not None:
            require_number("qutip_scale", self.qutip_scale, low=1e-6, high=1e6)

    def take(self, name: str) -> Any:
        """An option's value, for a reader that will apply it."""
        self.applied.add(name)
        return getattr(self, name)

    def given(self, *names: str) -> str | None:
        """The first of these options that is set, as the command line spells it."""
        return next(
            (f"--{name.replace('_', '-')}" for name in names if getattr(self, name) is not None), None
        )

    def completed_by(self, declared: Mapping[str, str]) -> "ReadOptions":
        """Check the file's format version, and take from its declarations what the caller left open."""
        version = declared.get(FORMAT_KEY, str(FORMAT_VERSION))
        if version.removesuffix(".0") != str(FORMAT_VERSION):
            raise InputError(
                f"the file has format version {version}, and this rhoscope reads version {FORMAT_VERSION}; "
                "upgrade rhoscope"
            )
        flip_rl = self.flip_rl
        if flip_rl is None and "flip_rl" in declared:
            if declared["flip_rl"] not in _TRUTH:
                raise InputError(f"flip_rl must be true or false, not {declared['flip_rl']!r}")
            flip_rl = _TRUTH[declared["flip_rl"]]
        taken = {}
        for name, convert in VERSIONED_DECLARATIONS.items():
            if name in declared and getattr(self, name) is None:
                try:
                    taken[name] = convert(declared[name])
                except (KeyError, ValueError):
                    raise InputError(f"cannot read the declaration {name}: {declared[name]}") from None
        return replace(self, flip_rl=flip_rl, bit_order=self.bit_order or declared.get("bit_order"), **taken)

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
