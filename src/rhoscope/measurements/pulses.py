"""Pulses on each qubit or qudit, followed by a readout in the computational basis."""

import itertools
import math
import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, dagger, frozen_array
from rhoscope.core.errors import DataError, require_integer
from rhoscope.core.memory import require_memory
from rhoscope.measurements.kets import Bases, exactly_unitary
from rhoscope.measurements.readout import WithReadout, with_readout_errors
from rhoscope.states.qubits import PAULI_MATRICES
from rhoscope.states.space import Space, stated_space

_I, _X, _Y, _Z = PAULI_MATRICES
_AXES = {"x": _X, "y": _Y, "z": _Z}
_S, _T, _SX = np.diag([1, 1j]), np.diag([1, np.exp(0.25j * np.pi)]), ((1 + 1j) * _I + (1 - 1j) * _X) / 2
_GATES = {
    **dict.fromkeys(("i", "id", "idle", "none"), _I),
    "h": (_X + _Z) / math.sqrt(2),
    "s": _S,
    "sdg": dagger(_S),
    "t": _T,
    "tdg": dagger(_T),
    "sx": _SX,
    "sxdg": dagger(_SX),
}
_FORMS = (
    "write I, X, X90, Y-90, mY90, X/2, X2p, Rx(90), Ry(-pi/2), R90@45, H, S, Sdg, T, SX or SXdg, with :12 "
    "after it for other levels, and spaces between the pulses of a sequence"
)

_NUMBER = r"(?:[0-9]{1,9}(?:\.[0-9]*)?|\.[0-9]+)"
_DIVISOR = r"[1-9][0-9]{0,8}"
_ANGLE = re.compile(
    rf"(?P<sign>[-+]?)(?:(?P<degrees>{_NUMBER})(?P<unit>deg|°)?"
    rf"|(?:(?P<multiple>{_NUMBER})\*?)?pi(?:/(?P<divisor>{_DIVISOR}))?)"
)
# A sign may stand before the axis, after it, or at the end. The p of pi is none.
_ABOUT_AN_AXIS = re.compile(
    r"(?P<before>[-+m]?)(?P<r>r?)(?P<axis>[xyz])(?P<after>[-+m]|p(?!i)|)(?P<angle>.*?)(?P<end>[pm]?)"
)
_ON_THE_EQUATOR = re.compile(r"(?P<sign>[-+m]?)r(?P<angle>[^@]+)@(?P<azimuth>.+)")
_LEVELS = re.compile(r"([0-9])([0-9])|([0-9]{1,4})-([0-9]{1,4})")
_JOINED_GATES = re.compile(r"(?:[ihst]|dg|[xyz](?:-?[0-9]+)?){2,12}")
# Angles up to a full turn in radians are too small to be likely pulses in degrees.
_FULL_TURN = 6.3
# The bases, their kets and bras, and the products that check them.
_BYTES_AN_ELEMENT = 96


def _unknown(pulse: str) -> DataError:
    return DataError(f"unknown pulse {pulse!r:.60}; {_FORMS}")


def _ambiguous(pulse: str, readings: str) -> DataError:
    return DataError(f"the pulse {pulse!r:.60} is ambiguous: {readings}")


def _radians(angle: str, pulse: str) -> float:
    if angle.startswith("(") and angle.endswith(")"):
        angle = angle[1:-1]
    if not (found := _ANGLE.fullmatch(angle)):
        raise _unknown(pulse)
    sign = -1 if found["sign"] == "-" else 1
    if found["degrees"] is None:
        return sign * math.pi * float(found["multiple"] or 1) / int(found["divisor"] or 1)
    if 0 < float(found["degrees"]) <= _FULL_TURN and not found["unit"]:
        raise _ambiguous(
            pulse,
            f"{found['degrees']} looks like radians, and numbers are degrees; write the angle as in Rx(90) "
            f"or Rx(pi/2), or as {found['degrees']}deg if it is that small",
        )
    return sign * math.radians(float(found["degrees"]))


def _rotation(axis: Array, radians: float) -> Array:
    return math.cos(radians / 2) * _I - 1j * math.sin(radians / 2) * axis


def _about_an_axis(found: re.Match[str], pulse: str, levels: int) -> Array:
    axis, angle = found["axis"].upper(), found["angle"]
    signs = found["before"] + found["after"] + found["end"]
    if len(signs) + angle.startswith(("-", "+", "(-", "(+")) > 1:
        raise _ambiguous(pulse, "it has two signs; give one")
    if found["r"] and not angle:
        raise DataError(f"the pulse {pulse!r} has no angle; write it as in R{axis.lower()}(90)")
    if angle == "2" and not found["end"] and not found["r"]:
        raise _ambiguous(pulse, f"it may be half of {axis}, or {axis} twice; write {axis}90 or {axis}360")
    is_pair = bool(re.fullmatch("[0-9]{2}", angle)) and int(angle[0]) < int(angle[1]) < levels
    if is_pair and not found["r"]:
        raise _ambiguous(pulse, f"{angle} may be levels or degrees; write {axis}:{angle} or {axis}{angle}deg")
    if not angle:
        radians = math.pi
    elif angle == "2" and found["end"]:
        radians = math.pi / 2
    elif re.fullmatch(f"/{_DIVISOR}", angle):
        radians = math.pi / int(angle[1:])
    else:
        radians = _radians(angle, pulse)
    return _rotation(_AXES[found["axis"]], -radians if signs in ("-", "m") else radians)


def _on_two_levels(name: str, pulse: str, levels: int) -> Array:
    if name in _GATES:
        return _GATES[name]
    if _JOINED_GATES.fullmatch(name):
        raise _ambiguous(
            pulse,
            "it may be a matrix product, a sequence in time or a gate for each qubit; separate the pulses of "
            "one qubit by spaces, in the order in which they act",
        )
    if re.fullmatch(r"[-+m]h|[-+m]?h[-+/0-9pm]+", name):
        raise _ambiguous(pulse, "H is the Hadamard gate, which takes no sign or angle; write one such as Y90")
    if found := _ON_THE_EQUATOR.fullmatch(name):
        radians, azimuth = _radians(found["angle"], pulse), _radians(found["azimuth"], pulse)
        axis = math.cos(azimuth) * _X + math.sin(azimuth) * _Y
        return _rotation(axis, -radians if found["sign"] in ("-", "m") else radians)
    if found := _ABOUT_AN_AXIS.fullmatch(name):
        return _about_an_axis(found, pulse, levels)
    raise _unknown(pulse)


def _pair_of_levels(suffix: str, pulse: str) -> list[int]:
    found = _LEVELS.fullmatch(suffix)
    pair = [int(level) for level in found.groups() if level] if found else []
    if not pair or pair[0] >= pair[1]:
        raise DataError(f"the pulse {pulse!r:.60} must end in two levels, the lower first, as in :12 or :1-2")
    return pair


def _steps(text: str, levels: int) -> list[tuple[Array, list[int]]]:
    """Each pulse of a sequence as a 2 × 2 unitary, with the two levels that it acts on."""
    if not isinstance(text, str) or not text.strip():
        raise _unknown(text)
    steps = []
    for pulse in re.sub(r"\([^()]*\)", lambda angle: "".join(angle[0].split()), text).split():
        name, colon, suffix = pulse.lower().replace("π", "pi").replace("−", "-").partition(":")
        pair = _pair_of_levels(suffix, pulse) if colon else [0, 1]
        steps.append((_on_two_levels(name, pulse, 2 if colon else levels), pair))
    return steps


def is_pulse(text: str) -> bool:
    """Whether `pulse_unitary` reads this text, for a site with enough levels."""
    try:
        _steps(text, 2)
    except DataError:
        return False
    return True


def pulse_unitary(text: str, levels: int = 2) -> Array:
    """The unitary of one site's pulse, or of pulses in time order with spaces between them.

    X90 is exp(−iπX/4), and X90:12 is the same on the levels 1 and 2. docs/conventions.md lists the spellings.
    """
    levels = require_integer("levels", levels, minimum=2)
    require_memory(16 * levels**2, f"a pulse on {levels} levels")
    unitary = np.eye(levels, dtype=complex)
    for matrix, pair in _steps(text, levels):
        if pair[1] >= levels:
            raise DataError(
                f"the pulse {text!r:.60} acts on level {pair[1]}, and the levels run from 0 to {levels - 1}"
            )
        unitary[pair] = matrix @ unitary[pair]
    return unitary


def _require_memory(settings: int, sites: int, levels: int) -> None:
    elements = settings * levels ** (2 * min(sites, 200))
    require_memory(min(_BYTES_AN_ELEMENT * elements, 10**300), f"the bases of {sites} sites")


class ProductBases(Bases):
    """A unitary on each site, and then a readout in the computational basis.

    Args:
        rotations: Of shape (K, n, d, d), for K settings of n sites. The first is the first Kronecker factor.
        names: What to call each setting.
    """

    has_fixed_dims = True

    def __init__(self, rotations: ArrayLike, names: Sequence[str] | None = None) -> None:
        array = frozen_array("rotations", rotations, complex)
        if array.ndim != 4 or array.shape[2] != array.shape[3] or array.shape[2] < 2 or not array.size:
            raise DataError(f"rotations must have shape (settings, sites, d, d), got {array.shape}")
        count, self.sites, self.levels = array.shape[:3]
        if names is not None and (isinstance(names, str) or len(names) != count):
            raise DataError(f"names must list a name for each of {count} settings, got {names!r:.60}")
        _require_memory(count, self.sites, self.levels)
        self.rotations = exactly_unitary(array, lambda setting, site: f"rotations[{setting}, {site}]")
        self.names = None if names is None else tuple(map(str, names))
        whole = self.rotations[:, 0]
        for site in range(1, self.sites):
            side = self.levels ** (site + 1)
            whole = np.einsum("kab,kcd->kacbd", whole, self.rotations[:, site]).reshape(count, side, side)
        super().__init__(dagger(whole))

    def _own_space(self) -> Space:
        return stated_space((self.levels,) * self.sites)

    @cached_property
    def determines_every_state(self) -> bool | None:
        """All products of each site's rotations do so if each site's do, which is far cheaper to find."""
        alphabets = [np.unique(self.rotations[:, site], axis=0) for site in range(self.sites)]
        if len(np.unique(self.rotations, axis=0)) < math.prod(map(len, alphabets)):
            return self._spans_all_matrices(with_identity=True)
        verdicts = [Bases(dagger(alphabet)).determines_every_state for alphabet in alphabets]
        return None if None in verdicts else all(verdicts)

    def describe(self) -> str:
        return f"{self.shape[0]} setting{'s' * (self.shape[0] > 1)} of local rotations on {self._own_space()}"

    def setting_name(self, index: int) -> str:
        return super().setting_name(index) if self.names is None else self.names[index]

    def arguments(self) -> dict[str, Any]:
        return {"rotations": self.rotations, "names": self.names}


def _settings(listed: Any, qubits: int | None, levels: int) -> list[tuple[str, ...]]:
    """Each setting, as the pulse of each site."""
    expected = 'pulses must be a list such as ["I", "X90", "Y90"], or of settings such as [("X90", "I")]'
    is_list = isinstance(listed, list | tuple) or (isinstance(listed, np.ndarray) and listed.ndim > 0)
    if not is_list or not len(listed):
        raise DataError(f"{expected}, got {listed!r:.60}")
    sites = None if qubits is None else require_integer("qubits", qubits, maximum=1000)
    if all(isinstance(each, str) for each in listed):
        _require_memory(len(listed) ** (sites or 1), sites or 1, levels)
        return list(itertools.product(map(str, listed), repeat=sites or 1))
    for setting in listed:
        is_listed = isinstance(setting, list | tuple | np.ndarray) and len(setting) > 0
        if not is_listed or not all(isinstance(pulse, str) for pulse in setting):
            raise DataError(f"{expected}, but it holds {setting!r:.60}")
        if len(setting) != (sites := sites or len(setting)):
            raise DataError(f"the setting {setting!r:.60} must have a pulse for each of {sites} sites")
    return [tuple(map(str, setting)) for setting in listed]


def setting_name(setting: Sequence[str]) -> str:
    """The pulse of each site, as in X90_I, with any sequence in brackets."""
    pulses = (" ".join(pulse.split()) for pulse in setting)
    return "_".join(f"({pulse})" if " " in pulse and len(setting) > 1 else pulse for pulse in pulses)


@overload
def pulses(
    pulses: Sequence[str] | Sequence[Sequence[str]],
    qubits: int | None = ...,
    *,
    levels: int = ...,
    readout: None = ...,
    readout_shots: None = ...,
) -> ProductBases: ...
@overload
def pulses(
    pulses: Sequence[str] | Sequence[Sequence[str]],
    qubits: int | None = ...,
    *,
    levels: int = ...,
    readout: object,
    readout_shots: object = ...,
) -> ProductBases | WithReadout: ...
def pulses(
    pulses: Sequence[str] | Sequence[Sequence[str]],
    qubits: int | None = None,
    *,
    levels: int = 2,
    readout: Any = None,
    readout_shots: Any = None,
) -> ProductBases | WithReadout:
    """Pulses before a readout in the computational basis. Counts have shape (settings, levelsⁿ).

    Args:
        pulses: Those that each qubit takes, such as `["I", "X90", "Y90"]`, for all their products with the
            last qubit fastest. Or the settings themselves, such as `[("X90", "I"), ("I", "Y90")]`.
            X90 is exp(−iπX/4), and `"X90 Y90"` applies X90 first.
        qubits: How many qubits or qudits. The default is one, or as many as a setting lists.
        levels: Those of each qudit. `"X90:12"` acts on the levels 1 and 2.
        readout, readout_shots: As for `pauli`. The errors act after the pulses.
    """
    levels = require_integer("levels", levels, minimum=2)
    if readout is None and readout_shots is not None:
        raise DataError("readout_shots needs readout")
    settings = _settings(pulses, qubits, levels)
    _require_memory(len(settings), len(settings[0]), levels)
    distinct = dict.fromkeys(itertools.chain.from_iterable(settings))
    unitaries = {pulse: pulse_unitary(pulse, levels) for pulse in distinct}
    rotations = np.array([[unitaries[pulse] for pulse in setting] for setting in settings])
    ideal = ProductBases(rotations, [setting_name(setting) for setting in settings])
    return ideal if readout is None else with_readout_errors(ideal, readout, readout_shots)
