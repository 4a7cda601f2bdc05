"""The picture that the network is shown of any data on one mode."""

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.data import Data
from rhoscope.data.dataset import signal_of
from rhoscope.measurements import PhaseSpace
from rhoscope.neural.classifier import pictures


def measured_points(data: Data) -> Array:
    points = data.measurement.phase_space_points().ravel()
    return points[~np.isnan(data.observed).reshape(len(points), -1).all(axis=1)] if len(points) else points


def _is_sharp_map(data: Data) -> bool:
    return isinstance(data.measurement, PhaseSpace) and not data.measurement.thermal_photons


def is_husimi(data: Data) -> bool:
    return _is_sharp_map(data) and getattr(data.measurement, "quantity", None) == "husimi"


def whole_picture(data: Data, rho: Array | None) -> Array:
    """Husimi data is resampled. For any other, it is the picture of the fitted state `rho`."""
    if rho is not None and not is_husimi(data):
        return pictures.picture_of(rho)
    values = signal_of(data)
    points, values = measured_points(data), values[~np.isnan(values)]
    if points.size == pictures.ALPHAS.size and np.allclose(points, pictures.ALPHAS.ravel(), atol=1e-3):
        return values.reshape(pictures.ALPHAS.shape)
    return pictures.resampled(points, values)


def as_shown(data: Data, picture: Array) -> tuple[Array, Array]:
    """The picture at a peak of 1, and which of its pixels the data tells."""
    seen = np.ones(picture.shape, dtype=bool)
    if _is_sharp_map(data):
        seen = pictures.pixels_at(measured_points(data))
        if not is_husimi(data):
            # Far from a map's points, such as beside a strip, the fit is free to put anything.
            sight = pictures.within_sight(seen)
            picture, seen = picture * sight, sight == 1
    return picture / (np.abs(picture).max() or 1), seen
