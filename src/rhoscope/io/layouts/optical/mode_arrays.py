"""Maps and homodyne samples among the named arrays of a binary file."""

import re

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import FileError
from rhoscope.data import Data
from rhoscope.io.containers.arrays import UNNAMED, Arrays, only, plain_name, read_one
from rhoscope.io.layouts.optical.grids import grid_data
from rhoscope.io.layouts.optical.homodyne import samples_data
from rhoscope.io.layouts.optical.phase_space import listed_points_data
from rhoscope.io.options import ReadOptions

_AXIS_ENDING = "(s|vec|vector|axis|values|vals|grid)?"
_MAP_ENDING = "(data|map|function|func|values)?"
# Each role's names, in lower case and without underscores.
_NAMES = {
    "x": f"(x|re|real|realpha|alphare){_AXIS_ENDING}",
    "y": f"(y|p|im|imag|imalpha|alphaim){_AXIS_ENDING}",
    "points": "alphas?|betas?|displacements?",
    "sigma": "sigmas?|stderr",
    "wigner": f"(wigner|w){_MAP_ENDING}",
    "husimi": f"(husimi|q){_MAP_ENDING}",
    "parity": f"parity{_MAP_ENDING}",
    "value": "values?|data|map|z",
    "phase": "phases?|thetas?|angles?|phis?",
    "quadrature": "quadratures?|samples",
}
_QUANTITIES = ("wigner", "husimi", "parity")


class _Contents:
    """The file's arrays, found by the role that their names suggest."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays
        self.roles = {
            name: _role(name) for name, array in arrays.items() if array.shape and not array.is_text
        }
        if {"q", "p"} <= set(self.roles) and "x" not in self.roles.values():
            self.roles["q"] = "x"  # Beside p, q is the position and not the Husimi function.

    def names(self, *roles: str | None) -> list[str]:
        return [name for name, role in self.roles.items() if role in roles]

    def read(self, role: str) -> Array | None:
        return read_one(self.arrays, self.names(role), role)


def _role(name: str) -> str | None:
    plain = plain_name(name)
    return next((role for role, pattern in _NAMES.items() if re.fullmatch(pattern, plain)), None)


def has_optical_names(arrays: Arrays) -> bool:
    return bool(_Contents(arrays).names(*_QUANTITIES, "y", "points", "phase", "quadrature"))


def read(arrays: Arrays, name: str | None, options: ReadOptions) -> Data | None:
    contents = _Contents(arrays)
    if not (
        options.given("quantity", "x_axis", "y_axis") or has_optical_names(arrays) or contents.names("x")
    ):
        return None
    if UNNAMED in arrays:
        return grid_data(arrays[UNNAMED].read(), options, quantity=options.quantity)
    if not contents.names(*_QUANTITIES, "y", "points") and (phases := contents.read("phase")) is not None:
        name = name or only(arrays, contents.names("quadrature") or contents.names("x", "value"))
        return samples_data(frozen_array("phases", phases, float), arrays[name].read(), options)
    return _read_map(contents, name, options)


def _read_map(contents: _Contents, name: str | None, options: ReadOptions) -> Data:
    candidates = (
        (contents.names(options.quantity) if options.quantity else [])
        or contents.names(*_QUANTITIES)
        or contents.names("value")
        or [name for name in contents.names(None) if len(contents.arrays[name].shape) == 2]
    )
    name = name or only(contents.arrays, candidates)
    role = contents.roles.pop(name, None)
    quantity = options.quantity or (role if role in _QUANTITIES else None)
    values = frozen_array(name, contents.arrays[name].read(), float, allow_nan=True)
    x, y, points, sigma = (contents.read(role) for role in ("x", "y", "points", "sigma"))
    if sigma is None and "sigma" in contents.arrays and not contents.arrays["sigma"].is_text:
        sigma = contents.arrays["sigma"].read() + 0 * values
    if sigma is not None and sigma.shape != values.shape:
        raise FileError(f"sigma has shape {sigma.shape}, but {name} has {values.shape}")
    if points is not None and points.dtype.kind != "c":
        x, points = points if x is None else x, None  # Real displacements are an axis.
    if points is None and x is not None and y is not None and x.shape == y.shape == values.shape:
        points = frozen_array("x", x, float) + 1j * frozen_array("y", y, float)
    if points is None:
        return grid_data(values, options, quantity=quantity, x=x, y=y, sigma=sigma)
    if points.shape != values.shape:
        hint = "; it looks transposed" * (points.shape == values.shape[::-1])
        raise FileError(f"{name} has shape {values.shape}, but its points have {points.shape}{hint}")
    if values.ndim > 2:
        raise FileError(f"{name} must be one map, but its shape is {values.shape}")
    return listed_points_data(
        points.ravel(), values.ravel(), None if sigma is None else sigma.ravel(), quantity, options
    )
