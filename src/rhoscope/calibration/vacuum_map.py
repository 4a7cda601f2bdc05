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
# As a logarithm, how far the factor of one mode may lie from the rough one that all modes share.
_REACH = 2.0
# A map is no vacuum's if its peak is known no better than this, or other shapes explain this share of it.
_VAGUE, _FOREIGN = 0.15, 0.1
_SIGNIFICANCE = 0.002


def _by_mode(measurement: Any, factors: Array, matrices: Array) -> list[Array]:
    """For each mode on its stretched axes, what these matrices give at each point of the whole map."""
    rows = measurement.leaf_outcomes(np.arange(measurement.size))
    return [
        leaf.at(factor * leaf.alphas)
        .with_cutoff(matrices.shape[-1])
        .forward(matrices)
        .reshape(len(matrices), -1)[:, own]
        for leaf, factor, own in zip(measurement.leaves, factors, rows, strict=True)
    ]


def _shapes(measurement: Any, factors: Array) -> Array:
    """The vacuum's map, and those of the elements by which one mode on three levels differs from it."""
    maps = _by_mode(measurement, factors, from_hermitian_coordinates(np.eye(9)))
    vacua = np.array([each[0] for each in maps])
    return np.concatenate([own * np.delete(vacua, mode, 0).prod(axis=0) for mode, own in enumerate(maps)])


def fitted_vacuum(data: Data) -> tuple[Array, Array, tuple[Finding, ...]]:
    """The contrast, the offset and the factor on each mode's axes, with their covariance and any warnings."""
    from scipy.optimize import least_squares

    if not isinstance(data, Data) or not all(leaf.is_map for leaf in data.measurement.leaves):
        raise UnsuitedError("the vacuum must be a phase-space map of modes alone, as rs.load gives it")
    if data.values is None or len(data) > 1:
        raise UnsuitedError("the vacuum must be one map of averages")
    problem = targets(data.as_stack())
    measurement: Any = data.measurement
    weights = np.sqrt(problem.weights).ravel()
    values, points = problem.values.ravel() * weights, int(np.count_nonzero(weights))
    if points < _FEWEST_POINTS:
        raise DataError(f"the map of the vacuum needs at least {_FEWEST_POINTS} points, and has {points}")
    # The search is about the factors at which the points reach |α| = 2.
    typical = np.array([2 / max(float(np.abs(leaf.alphas).max()), 1e-300) for leaf in measurement.leaves])

    def design(factors: Array) -> Array:
        ideal = np.prod(_by_mode(measurement, factors, _VACUUM[None]), axis=0)[0]
        return np.column_stack([ideal * weights, weights])

    def residuals(columns: Array) -> Array:
        return values - columns @ np.linalg.lstsq(columns, values)[0]

    def misfit(columns: Array) -> float:
        return float(np.sum(residuals(columns) ** 2))

    rough = typical * min(_FACTORS, key=lambda each: misfit(design(typical * each)))
    size = np.linalg.norm(values) + 1e-300
    logs = least_squares(
        lambda logs: residuals(design(rough * np.exp(logs))) / size, 0 * rough, bounds=(-_REACH, _REACH)
    ).x
    columns, unknowns = design(factors := rough * np.exp(logs)), 2 + len(rough)
    (scale, offset), left = np.linalg.lstsq(columns, values)[0], misfit(columns)
    widenings = [
        scale * (design(factors + step) - columns)[:, 0] / step.sum() for step in np.diag(_STEP * factors)
    ]
    slopes = np.column_stack([columns, *widenings])
    variance = max(left / (points - unknowns), float(data.sigma is not None and not data.is_exact))
    sizes = np.linalg.norm(slopes, axis=0) + 1e-300
    covariance = (
        variance * np.linalg.pinv((slopes / sizes).T @ (slopes / sizes), 1e-14) / np.outer(sizes, sizes)
    )
    richer = np.column_stack([(_shapes(measurement, factors) * weights).T, weights])
    gain, signal = left - misfit(richer), misfit(weights[:, None]) - left
    extra = max(int(np.linalg.matrix_rank(richer)) - unknowns, 1)
    noise = max(misfit(richer) / max(points - unknowns - extra, 1), float(data.sigma is not None))
    is_evident = (
        points > 10 + extra and chi_squared_tail(gain / (noise + 1e-300), extra, 2 * extra) < _SIGNIFICANCE
    )
    is_evident &= gain > 1e-6 * signal
    found = np.array([scale, offset, *factors])
    # A mode that was never displaced has no slope, and so no variance either.
    if np.delete((covariance.diagonal() > (_VAGUE * found) ** 2) | ~slopes.any(axis=0), 1).any():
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
    return found, covariance, warnings
