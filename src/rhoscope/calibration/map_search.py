"""The sign, the contrast and the scale of the displacements that a map shows by itself.

A general state could absorb much of each, so they come from fits of a ket followed by physical noise.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.data import Data
from rhoscope.estimators.averages.noisy_kets import stretched
from rhoscope.estimators.averages.noisy_selection import Found, NoisySelection, calibrations_of
from rhoscope.estimators.targets import targets
from rhoscope.measurements.derived import Reweighted
from rhoscope.states.convert import projector
from rhoscope.states.extent import occupied_levels

WIDEST_FACTOR = 2.5
_FACTORS = np.geomspace(1 / WIDEST_FACTOR, WIDEST_FACTOR, 25)
_MOST_LEVELS = 48
# The axes are left open if the factors that fit span this ratio.
_OPEN = 1.15
# A negative contrast must win by this much in the criterion.
_FLIPPED = 20
# A start that explains this much more of the map than the nominal one is worth a fit of its own.
_PROMISING, _PLAUSIBLE = 1.03, 0.8


class Glance(NamedTuple):
    """The ket that is most like a map at one factor on its axes, and how much of the map it explains."""

    explained: float
    factor: float
    scale: float
    rho: Array


def glance(data: Data, factor: float = 1) -> Glance:
    problem, measurement = targets(data.as_stack()), stretched(data.measurement.with_cutoff(None), factor)
    weights = np.sqrt(problem.weights).ravel()
    measurement = measurement.with_cutoff(min(measurement.dim, _MOST_LEVELS))
    seen = Reweighted(measurement, weights, weights / np.linalg.norm(weights))
    values = seen.transform(problem.values.ravel())
    rho = projector(np.linalg.eigh(seen.adjoint(values))[1][:, -1])
    image, levels = seen.forward(rho), max(occupied_levels(rho, 0.98), 2)
    scale = max(float(image @ values / (image @ image + 1e-300)), 1e-30)
    explained = scale * float(image @ values / (values @ values + 1e-300))
    return Glance(explained, factor, scale, rho[:levels, :levels])


class MapSearch:
    """Fits of one map, in which these `parts` of its calibration may be free."""

    def __init__(self, data: Data, parts: Sequence[str] = ("scale", "offset")) -> None:
        self.data, self.parts = data.with_cutoff(None), tuple(parts)

    def _from(self, start: Glance, also: tuple[str, ...] = ()) -> Found:
        selection = NoisySelection(self.data, start.rho)
        scale = start.scale if "scale" in self.parts else 1
        fits = selection.generous(selection.start(scale=scale, displacement=start.factor), self.parts + also)
        fit = selection.chosen(fits, [each + also for each in calibrations_of(self.parts)])
        return selection.found(fit)

    @cached_property
    def nominal_glance(self) -> Glance:
        return glance(self.data)

    @cached_property
    def best_glance(self) -> Glance:
        return max(
            (glance(self.data, factor) for factor in _FACTORS.tolist()), key=lambda each: each.explained
        )

    @cached_property
    def on_nominal_axes(self) -> Found:
        return self._from(self.nominal_glance)

    @cached_property
    def on_fitted_axes(self) -> Found:
        best, nominal = self.best_glance, self.nominal_glance
        starts = [best] if best.explained > _PROMISING * nominal.explained else []
        # A mixed state passes for a ket on smaller axes. From any other poor start, a fit would only find
        # a large mixture, mostly off the map, that takes up whatever a real apparatus adds.
        if best.factor < 1 or nominal.explained > _PLAUSIBLE * best.explained:
            starts.append(nominal)
        return min((self._from(start, ("displacement",)) for start in starts), key=lambda each: each.score)

    def best(self, *, fits_axes: bool) -> Found:
        """The nominal axes stand, unless others are clearly better."""
        if not fits_axes or self.on_fitted_axes.score >= self.on_nominal_axes.score:
            return self.on_nominal_axes
        low, high = self.axes_range
        return self.on_nominal_axes if low <= 1 <= high else self.on_fitted_axes

    @cached_property
    def axes_range(self) -> tuple[float, float]:
        """The factors on the axes that the map allows, with any noise."""
        found = min(self.on_nominal_axes, self.on_fitted_axes, key=lambda each: each.score)
        (low, high), value = (
            self.range_of("displacement", found, fits_axes=True),
            found.fit.values["displacement"],
        )
        return max(low, value / WIDEST_FACTOR), min(high, value * WIDEST_FACTOR)

    @property
    def leaves_axes_open(self) -> bool:
        low, high = self.axes_range
        return high > _OPEN * low

    def if_flipped(self, *, fits_axes: bool) -> "MapSearch | None":
        """The search on the map's negative, if that is more like a ket's map and also fits clearly better."""
        flipped = MapSearch(self.data.replace(values=-self.data.observed), self.parts)
        ours, theirs = (each.best_glance if fits_axes else each.nominal_glance for each in (self, flipped))
        if theirs.explained < ours.explained:
            return None
        gain = self.best(fits_axes=fits_axes).score - flipped.best(fits_axes=fits_axes).score
        return flipped if gain > _FLIPPED else None

    def range_of(self, name: str, found: Found, *, fits_axes: bool) -> tuple[float, float]:
        free = (*self.parts, "displacement") if fits_axes else self.parts
        return found.selection.ranges(found.fit, dict.fromkeys(free, np.inf), [name])[name]
