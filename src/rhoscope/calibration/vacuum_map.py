"""A map of the vacuum, whose height, background and width calibrate other maps."""

from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError, UnsuitedError
from rhoscope.core.findings import Finding
from rhoscope.core.tails import chi_squared_tail
from rhoscope.data import Data
from rhoscope.estimators.targets import targets
from rhoscope.measurements.base import from_hermitian_coordinates

_VACUUM = np.diag([1, 0j])
_FACTORS = np.geomspace(0.1, 30, 60)
_FEWEST_POINTS, _STEP = 7, 1e-6
# A map is no vacuum's if its peak is known no better than this, or other shapes explain this share of it.
_VAGUE, _FOREIGN = 0.15, 0.1
_SIGNIFICANCE = 0.002


def _shapes(measurement: Any, alphas: Array) -> Array:
    """The vacuum's map, and those of the elements by which a state on three levels differs from it."""
    others = from_hermitian_coordinates(np.eye(9))
    return measurement.at(alphas).with_cutoff(3).forward(others).reshape(9, -1)


def fitted_vacuum(data: Data) -> tuple[Array, Array, tuple[Finding, ...]]:
    """The contrast, the offset and the factor on the axes, with their covariance and any warnings."""
    from scipy.optimize import minimize_scalar

    if not isinstance(data, Data) or not data.space.is_one_mode or not data.measurement.is_map:
        raise UnsuitedError("the vacuum must be a phase-space map, as rs.load gives it")
    if data.values is None or len(data) > 1:
        raise UnsuitedError("the vacuum must be one map of averages")
    problem = targets(data.as_stack())
    measurement: Any = data.measurement.with_cutoff(2)
    weights = np.sqrt(problem.weights).ravel()
    values, points = problem.values.ravel() * weights, int(np.count_nonzero(weights))
    if points < _FEWEST_POINTS:
        raise DataError(f"the map of the vacuum needs at least {_FEWEST_POINTS} points, and has {points}")
    alphas = measurement.alphas
    # The search is about a factor at which the points reach |α| = 2.
    typical = 2 / max(float(np.abs(alphas).max()), 1e-300)

    def design(factor: float) -> Array:
        ideal = measurement.at(factor * alphas).forward(_VACUUM).ravel()
        return np.column_stack([ideal * weights, weights])

    def misfit(columns: Array) -> float:
        return float(np.sum((values - columns @ np.linalg.lstsq(columns, values)[0]) ** 2))

    rough = typical * min(_FACTORS, key=lambda each: misfit(design(typical * each)))
    search = {"bounds": (rough / 1.11, rough * 1.11), "method": "bounded", "options": {"xatol": 1e-7 * rough}}
    factor = float(minimize_scalar(lambda each: misfit(design(each)), **search).x)
    columns = design(factor)
    (scale, offset), left = np.linalg.lstsq(columns, values)[0], misfit(columns)
    widening = scale * (design(factor * (1 + _STEP)) - columns)[:, 0] / (factor * _STEP)
    slopes = np.column_stack([columns, widening])
    variance = max(left / (points - 3), float(data.sigma is not None and not data.is_exact))
    sizes = np.linalg.norm(slopes, axis=0) + 1e-300
    covariance = (
        variance * np.linalg.pinv((slopes / sizes).T @ (slopes / sizes), 1e-14) / np.outer(sizes, sizes)
    )
    richer = np.column_stack([(_shapes(measurement, factor * alphas) * weights).T, weights])
    gain, signal = left - misfit(richer), misfit(weights[:, None]) - left
    extra = max(int(np.linalg.matrix_rank(richer)) - 3, 1)
    noise = max(misfit(richer) / max(points - 3 - extra, 1), float(data.sigma is not None))
    is_evident = (
        points > 10 + extra and chi_squared_tail(gain / (noise + 1e-300), extra, 2 * extra) < _SIGNIFICANCE
    )
    is_evident &= gain > 1e-6 * signal
    if covariance[0, 0] > (_VAGUE * scale) ** 2 or covariance[2, 2] > (_VAGUE * factor) ** 2:
        raise DataError("the map of the vacuum shows no clear peak at α = 0, so it calibrates nothing")
    if is_evident and gain > _FOREIGN * signal:
        raise DataError(
            "the map given as the vacuum's is not a round Gaussian at α = 0; is it the right file?"
        )
    warnings: tuple[Finding, ...] = ()
    if is_evident:
        message = (
            "The map of the vacuum is not quite a round Gaussian at α = 0. It is displaced, or its two axes "
            "differ in scale, and the calibration does not correct for that."
        )
        warnings = (Finding("vacuum-shape", message),)
    return np.array([scale, offset, factor]), covariance, warnings
