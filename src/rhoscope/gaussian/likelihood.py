"""The likelihood of a design, its Fisher information, and what the design leaves undetermined."""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.gaussian.design import Design
from rhoscope.gaussian.parameters import parameters

# The information is summed over as many settings as these many operations allow.
_MOST_WORK = 1e10
_SETTINGS_A_CHUNK = 2000
# A combination of elements with less information than so many shots give counts as not measured.
_FEWEST_SHOTS = 5


class Likelihood(NamedTuple):
    """The logarithm, which is −∞ if a variance is not positive, and its gradient."""

    value: float
    gradient: Array


def likelihood(design: Design, vector: Array) -> Likelihood:
    layout, channels = parameters(design.modes), len(design.mode_of)
    covariance, means = layout.covariance(vector), layout.means(vector)
    value, by_matrix, by_means = 0.0, np.zeros_like(covariance), np.zeros_like(means)
    for rows, settings, own in design.chunks(channels * layout.side):
        matrices, centres, spread = design.predicted(settings, covariance, means)
        try:
            roots = np.linalg.cholesky(spread)
        except np.linalg.LinAlgError:
            return Likelihood(-np.inf, np.zeros(layout.size))
        inverse, weights = np.linalg.inv(spread), design.weights[rows]
        residuals = design.values[rows] - centres[own]
        pulls = (inverse[own] @ residuals[..., None])[..., 0]
        shots = np.bincount(own, weights)
        value -= (
            shots @ np.log(roots.diagonal(0, 1, 2)).sum(axis=1) + weights @ np.vecdot(pulls, residuals) / 2
        )
        lifted = (pulls[:, None] @ matrices[own])[:, 0]
        expected = (shots[:, None, None] * inverse @ matrices).reshape(-1, layout.side)
        by_matrix += lifted.T * weights @ lifted - matrices.reshape(-1, layout.side).T @ expected
        by_means += weights @ lifted
    return Likelihood(float(value), np.concatenate([layout.gradient(by_matrix) / 2, by_means]))


def _thinned(design: Design, most: int) -> tuple[Array, Array]:
    """Settings and weights that stand for all. Of the many light ones of a scan, a sample will do."""
    shots = design.shots
    light = np.flatnonzero(shots <= shots.sum() / most)
    if len(light) <= most:
        return np.arange(len(shots)), shots
    chosen, weights = np.random.default_rng(0).choice(light, most, replace=False), shots.copy()
    weights[light] = 0
    weights[chosen] = shots[chosen] * shots[light].sum() / shots[chosen].sum()
    return np.flatnonzero(weights), weights[weights > 0]


def information(design: Design, vector: Array) -> Array:
    layout = parameters(design.modes)
    covariance, elements = layout.covariance(vector), layout.elements
    settings, weights = _thinned(design, min(int(_MOST_WORK / elements**2), 10**5))
    products, total = np.zeros((elements, elements)), np.zeros((layout.size, layout.size))
    for start in range(0, len(settings), _SETTINGS_A_CHUNK):
        part = slice(start, start + _SETTINGS_A_CHUNK)
        matrices, _, spread = design.predicted(settings[part], covariance, layout.means(vector))
        precisions = matrices.swapaxes(1, 2) @ (np.linalg.inv(spread) @ matrices)
        listed = precisions[:, layout.rows, layout.columns] * np.sqrt(weights[part, None])
        products += listed.T @ listed
        total[elements:, elements:] += np.tensordot(weights[part], precisions, 1)
    total[:elements, :elements] = layout.form(products, layout.place) / 2
    return total


class Gap(NamedTuple):
    """Directions among the parameters, as columns, that no setting sees: of a pair of modes, or of one."""

    modes: tuple[int, ...]
    directions: Array


def _unseen(features: Array, shots: Array, places: Array, size: int) -> Array:
    values, vectors = np.linalg.eigh(features.T * shots @ features)
    directions = np.zeros((size, np.count_nonzero(values < _FEWEST_SHOTS)))
    directions[places] = vectors[:, : directions.shape[1]]
    return directions


def gaps(design: Design) -> list[Gap]:
    """Each block of the matrix is seen through its own two modes alone, so each is judged on its own."""
    layout, found = parameters(design.modes), []
    for first, second in combinations_with_replacement(range(design.modes), 2):
        one, other = (design.directions[:, design.mode_of == mode] for mode in (first, second))
        products = (one[:, :, None, :, None] * other[:, None, :, None, :]).reshape(-1, 4)
        places = layout.place[2 * first : 2 * first + 2, 2 * second : 2 * second + 2].ravel()
        shots = design.shots.repeat(one.shape[1] ** 2)
        if first == second:
            products = np.stack([products[:, 0], products[:, 1] + products[:, 2], products[:, 3]], axis=1)
            of_means = layout.elements + 2 * first + np.arange(2)
            parts = [
                _unseen(products, shots, places[[0, 1, 3]], layout.size),
                _unseen(one.reshape(-1, 2), design.shots.repeat(one.shape[1]), of_means, layout.size),
            ]
            found.append(Gap((first,), np.hstack(parts)))
        else:
            found.append(Gap((first, second), _unseen(products, shots, places, layout.size)))
    return [gap for gap in found if gap.directions.size]
