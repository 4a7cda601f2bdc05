"""The check on a map's sign, its contrast and the scale of its displacements."""

import numpy as np

from rhoscope.calibration.map_search import Found, MapSearch
from rhoscope.calibration.maps import has_displacements
from rhoscope.core.findings import Check
from rhoscope.core.shell import quoted
from rhoscope.estimators.averages.problem import Averages
from rhoscope.estimators.averages.selection import can_calibrate
from rhoscope.uncertainty.maps import MapErrors, stated_errors
from rhoscope.uncertainty.model import Model

_NAME = "calibration"
# Another calibration must win by this much in the criterion, and differ by this share.
_DECISIVE, _NOTICEABLE = 4, 0.01
# Axes that the map confirms no better than this are not checked.
_CONFIRMED = 0.06
_EVALUATIONS = 1000


def _general_score(model: Model, found: Found) -> float:
    """That of the estimate itself, which may be far more mixed than noise can make a ket."""
    judge, levels = Averages(model.data.as_stack()), len(model.rho)
    misfit = judge.weighted_squares(model.data.observed - model.predict(model.rho))
    # With an offset, a state of high rank can pass for a map on any axes, so its rank is charged in full.
    for_rank = judge.score(misfit, levels, model.resolved_rank) - judge.score(misfit, levels, 1)
    return found.selection.score(misfit, levels, 1) + for_rank


def _wrong_sign(search: MapSearch, score: float) -> Check | None:
    flipped = search.if_flipped(fits_axes=True)
    if flipped is None or flipped.best(fits_axes=True).score > score - _DECISIVE:
        return None
    has_wrong_axes = flipped.best(fits_axes=True) is flipped.on_fitted_axes and not flipped.leaves_axes_open
    option = f"--self-calibrate {quoted('contrast,displacement' if has_wrong_axes else 'contrast')}"
    message = f"The map has its sign flipped: its negative is a state's map. Try {option}."
    return Check(_NAME, False, message, "map-sign", option)


def _or_reference(errors: MapErrors) -> str:
    return " The reference may have been warm, or have drifted." if errors.source == "vacuum" else ""


def _wrong_axes(search: MapSearch, score: float, errors: MapErrors) -> Check | None:
    found = search.best(fits_axes=True)
    factor = found.fit.values["displacement"]
    if found.score > score - _DECISIVE or abs(factor - 1) < max(_NOTICEABLE, 3 * errors.deviations[2]):
        return None
    option = "--vacuum FILE" if search.leaves_axes_open else "--self-calibrate displacement"
    message = f"The map fits much better if its displacements are {factor:.3g} times as large."
    return Check(_NAME, False, f"{message}{_or_reference(errors)} Try {option}.", "map-axes", option)


def _wrong_contrast(search: MapSearch, score: float, errors: MapErrors) -> Check | None:
    found = MapSearch(search.data).best(fits_axes=True)
    ratio = found.fit.values["scale"]
    if found.score > score - _DECISIVE or abs(ratio - 1) < max(_NOTICEABLE, 3 * errors.deviations[0]):
        return None
    fits_axes = errors.fits_axes or "displacement" in found.fit.varied
    option = f"--self-calibrate {quoted('contrast,displacement' if fits_axes else 'contrast')}"
    message = (
        f"The map fits much better at {ratio:.3g} times the contrast that was given.{_or_reference(errors)}"
    )
    instead = " in place of --contrast" if errors.source == "stated" else ""
    return Check(_NAME, False, f"{message} Try {option}{instead}.", "map-contrast", option)


def check_map_calibration(model: Model) -> Check | None:
    """Would another sign, contrast or scale of the axes explain the map much better? None if it is no map."""
    data = model.data
    if not has_displacements(data):
        return None
    judge, residuals = Averages(data.as_stack()), data.observed - model.predict(model.rho)
    if judge.is_precise(judge.weighted_squares(residuals)) or not np.nanstd(data.observed):
        return None
    if not can_calibrate(data) or not model.affords(_EVALUATIONS):
        return Check(_NAME, None, "The map has too few points, or too many levels, to test its calibration.")
    errors = stated_errors(model)
    search = MapSearch(data, ("offset",)) if errors.holds_scale else MapSearch(data)
    nominal = search.on_nominal_axes
    score = min(nominal.score, _general_score(model, nominal))
    failure = _wrong_sign(search, score) or _wrong_axes(search, score, errors)
    if errors.holds_scale and (failure is None or failure.code == "map-axes"):
        failure = _wrong_contrast(search, min(score, search.on_fitted_axes.score), errors) or failure
    if failure is not None:
        return failure
    if errors.deviations[2]:
        return Check(_NAME, True, "The map agrees with its calibration.")
    low, high = search.axes_range
    message = (
        f"The map allows a factor of {max(min(low, 1), 0):.2f} to {max(high, 1):.2f} on its displacements."
    )
    return Check(_NAME, True if max(1 - low, high - 1) < _CONFIRMED else None, message)
