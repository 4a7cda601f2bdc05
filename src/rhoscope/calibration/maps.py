"""A map's contrast, offset and displacement scale: stated, from the vacuum, or from the map itself."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.calibration.map_search import MapSearch
from rhoscope.calibration.vacuum_map import fitted_vacuum
from rhoscope.core.arrays import Array
from rhoscope.core.errors import OptionError, UnsuitedError, require_number
from rhoscope.core.estimate import normal_quantile
from rhoscope.core.findings import Finding
from rhoscope.core.text import counted
from rhoscope.data import Data
from rhoscope.estimators.averages.noisy_kets import PARTS, stretched
from rhoscope.estimators.averages.selection import FEWEST_POINTS_TO_CALIBRATE, can_calibrate
from rhoscope.estimators.base import Choices, Ranged
from rhoscope.estimators.local_ranks.selection import has_contrast
from rhoscope.states.space import Space

MAP_FAULTS = ("contrast", "displacement")
_REACH = normal_quantile(0.95)
# A contrast that is 2% off, or a reference that holds 0.01 photons, passes for noise. This is half of either.
_SYSTEMATIC = 0.01


def has_displacements(data: Data) -> bool:
    """Whether this is a map of one mode's averages."""
    return data.space.is_one_mode and data.measurement.is_map and data.counts is None


def corrected(data: Data, scale: float = 1, offset: float = 0, displacement: ArrayLike = 1) -> Data:
    """The map that a calibrated apparatus would have given."""
    sigma = None if data.sigma is None else data.sigma / abs(scale)
    measurement = stretched(data.measurement, displacement)
    return data.replace(measurement=measurement, values=(data.observed - offset) / scale, sigma=sigma)


@dataclass(frozen=True, eq=False)
class MapCalibration:
    """The data is `scale` × the state's map + `offset`, at `displacement` × its axes.

    Attributes:
        source: "stated" or "vacuum" if the scale is known, and None if intervals must leave it free.
        covariance: That of the three, in the units of the corrected map.
        displacement: For a map of several modes, a tuple with one factor each.
        estimates: Those that were measured, under their public names.
        faults: What was self-calibrated, and determined.
    """

    scale: float = 1.0
    offset: float = 0.0
    displacement: Any = 1.0
    source: str | None = None
    covariance: Array = field(default_factory=lambda: np.zeros((3, 3)))
    estimates: tuple[Ranged, ...] = ()
    warnings: tuple[Finding, ...] = ()
    faults: tuple[str, ...] = ()

    def applied(self, data: Data) -> Data:
        return corrected(data, self.scale, self.offset, self.displacement)

    @property
    def doubts(self) -> tuple[tuple[str, float], ...]:
        """The standard error of each uncertain part. One that the map itself gave is no further knowledge."""
        errors = dict(zip(PARTS, np.sqrt(self.covariance.diagonal()).tolist(), strict=True))
        for name in {"stated": ["scale"], "vacuum": ["scale", "displacement"]}.get(self.source or "", []):
            errors[name] = math.hypot(errors[name], _SYSTEMATIC)
        errors |= {"displacement": math.inf} if "displacement" in self.faults else {}
        errors |= {"scale": math.inf, "offset": math.inf} if "contrast" in self.faults else {}
        errors |= {"offset": math.inf} if self.source == "stated" else {}
        return tuple((name, error) for name, error in errors.items() if error)

    def behind(self, choices: Choices) -> Choices:
        """The choices of a fit to the corrected map, for the map as it was given."""
        noise = None if choices.noise is None else choices.noise * abs(self.scale)
        if (self.scale, self.offset) != (1, 0) or self.source:
            offset = self.offset + self.scale * (choices.offset or 0)
            choices = replace(choices, scale=self.scale * (choices.scale or 1), offset=offset)
        is_measured = any(name.startswith("displacement") for name, *_ in self.estimates)
        return replace(
            choices,
            noise=noise,
            displacement=self.displacement if is_measured else None,
            scale_source=self.source,
            map_covariance=tuple(self.covariance.ravel().tolist()),
            map_estimates=self.estimates,
            map_faults=self.faults,
        )


@dataclass(frozen=True, eq=False)
class MapRequest:
    """What the user knows of a map's calibration, and which `faults` are to be fitted."""

    contrast: float | None = None
    vacuum: Data | None = None
    faults: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.contrast is not None and not require_number("contrast", self.contrast):
            raise OptionError(
                "a contrast of 0 leaves no signal; give the vacuum's peak as a share of its ideal"
            )
        if self.contrast is not None and (self.vacuum is not None or "contrast" in self.faults):
            raise OptionError("the contrast is either stated or measured; choose one")

    def __bool__(self) -> bool:
        return self.contrast is not None or self.vacuum is not None or bool(self.faults)

    @property
    def settles_scale(self) -> bool:
        """Whether the fit that follows has no scale left to find."""
        return self.contrast is not None or self.vacuum is not None or "contrast" in self.faults

    @cached_property
    def _known(self) -> MapCalibration:
        if self.vacuum is None:
            return (
                MapCalibration() if self.contrast is None else MapCalibration(self.contrast, source="stated")
            )
        values, covariance, warnings = fitted_vacuum(self.vacuum)
        scale, offset, *factors = values.tolist()
        errors, units = _REACH * np.sqrt(covariance.diagonal()), [scale, scale, *factors]
        modes = [f"_of_mode_{label}" for label in self.vacuum.space.labels] if factors[1:] else [""]
        names = "contrast", "offset", *(f"displacement{mode}" for mode in modes)
        rows = zip(names, values.tolist(), errors.tolist(), strict=True)
        estimates = tuple((name, value, value - error, value + error) for name, value, error in rows)
        displacement = tuple(factors) if factors[1:] else factors[0]
        relative = covariance / np.outer(units, units)
        return MapCalibration(scale, offset, displacement, "vacuum", relative, estimates, warnings)

    def require_suited(self, data: Data) -> None:
        if has_contrast(data):
            if "displacement" in self.faults or (self.faults and self.vacuum is not None):
                raise UnsuitedError(
                    "a joint map cannot calibrate its own displacements, and `auto` fits its contrast unless "
                    "that is given. Give a map of its modes in the vacuum, with --vacuum FILE alone",
                    option="--vacuum FILE",
                )
        elif not has_displacements(data):
            raise UnsuitedError(
                "a contrast, a vacuum map and the scale of displacements belong to a phase-space map, "
                f"and this data is of {data.measurement.describe()}"
            )
        elif self.faults and not can_calibrate(data[0] if data.is_stack else data):
            raise UnsuitedError(
                f"a map needs at least {FEWEST_POINTS_TO_CALIBRATE} points to calibrate itself; "
                "give its contrast, or a map of the vacuum",
                code="undetermined",
            )
        if isinstance(self.vacuum, Data) and (theirs := _quantities(self.vacuum)):
            _require_same_modes(data.space, self.vacuum.space)
            if (ours := _quantities(data)) != theirs:
                raise UnsuitedError(
                    f"the vacuum was measured as {theirs} and the state as {ours}; they must agree"
                )

    def calibration_of(self, data: Data) -> MapCalibration:
        """For one data set."""
        known, fits_axes = self._known, "displacement" in self.faults
        if not can_calibrate(data) or (known.source == "vacuum" and not self.faults):
            return known
        if "contrast" in self.faults:
            # It replaces the vacuum's contrast and offset, and keeps its axes.
            search, sign = MapSearch(corrected(data, displacement=known.displacement)), 1
            if flipped := search.if_flipped(fits_axes=fits_axes):
                search, sign = flipped, -1
            known = _with_own_contrast(known, search, sign, fits_axes)
        else:
            parts = {None: ("scale", "offset"), "stated": ("offset",), "vacuum": ()}[known.source]
            search = MapSearch(known.applied(data), parts)
            known = _with_own_offset(known, search, fits_axes) if known.source == "stated" else known
        return _with_own_axes(known, search) if fits_axes else known


def _quantities(data: Data) -> str:
    leaves: Any = data.measurement.leaves
    return " ⊗ ".join(leaf.quantity for leaf in leaves if leaf.is_map)


def _require_same_modes(ours: Space, theirs: Space) -> None:
    if len(ours.modes) != len(theirs.modes):
        raise UnsuitedError(
            f"the state has {counted(len(ours.modes), 'mode')} and the vacuum {len(theirs.modes)}; "
            "measure the same parity as for the state, with every mode empty"
        )
    named = [[space.labels[place] for place in space.modes] for space in (ours, theirs)]
    if named[0] != named[1] and sorted(named[0]) == sorted(named[1]):
        raise UnsuitedError(f"the state's modes are {named[0]} and the vacuum's {named[1]}; they must agree")


def _with_variance(calibration: MapCalibration, place: int, deviation: float) -> Array:
    covariance = calibration.covariance.copy()
    covariance[place], covariance[:, place], covariance[place, place] = 0, 0, deviation**2
    return covariance


def _with_own_contrast(
    known: MapCalibration, search: MapSearch, sign: int, fits_axes: bool
) -> MapCalibration:
    found = search.best(fits_axes=fits_axes).freeing("scale", "offset")
    estimates = []
    for name, part in (("contrast", "scale"), ("offset", "offset")):
        low, high = sorted(sign * end for end in search.range_of(part, found, fits_axes=fits_axes))
        estimates.append((name, sign * found.fit.values[part], low, high))
    return replace(
        known,
        scale=estimates[0][1],
        offset=estimates[1][1],
        source=None,
        covariance=known.covariance * np.diag([0, 0, 1]),
        estimates=(*estimates, *known.estimates[2:]),
        faults=("contrast",),
    )


def _with_own_offset(known: MapCalibration, search: MapSearch, fits_axes: bool) -> MapCalibration:
    found = search.best(fits_axes=fits_axes)
    value, (low, high) = found.fit.values["offset"], search.range_of("offset", found, fits_axes=fits_axes)
    deviation = max(value - low, high - value) / _REACH
    low, high = sorted((known.scale * low, known.scale * high))
    return replace(
        known,
        offset=known.scale * value,
        covariance=_with_variance(known, 1, deviation),
        estimates=(("offset", known.scale * value, low, high),),
    )


def _with_own_axes(known: MapCalibration, search: MapSearch) -> MapCalibration:
    value, (low, high) = search.best(fits_axes=True).fit.values["displacement"], search.axes_range
    deviation = max(math.log(value / low), math.log(high / value)) / _REACH
    ends = known.displacement * min(low, value), known.displacement * max(high, value)
    others = (each for each in known.estimates if each[0] != "displacement")
    calibration = replace(
        known,
        displacement=known.displacement * value,
        estimates=(*others, ("displacement", known.displacement * value, *ends)),
    )
    if not search.leaves_axes_open:
        return replace(
            calibration,
            covariance=_with_variance(known, 2, deviation),
            faults=(*known.faults, "displacement"),
        )
    message = (
        f"does not determine the scale of its displacements: any factor from {ends[0]:.2f} to "
        f"{ends[1]:.2f} fits, with more or less heating"
    )
    if value != 1:
        raise UnsuitedError(
            f"this map {message}. Calibrate them on a map of the vacuum, with --vacuum FILE",
            code="undetermined",
            option="--vacuum FILE",
        )
    warning = f"The map {message}. Every figure assumes the axes as they stand; a vacuum map would test them."
    return replace(calibration, warnings=(*known.warnings, Finding("undetermined", warning, "--vacuum FILE")))
