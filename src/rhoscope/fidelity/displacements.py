"""Where to measure a mode's parity, so that its state comes out with the least error.

The points minimise the weighted variance of a least-squares fit. The map's contrast and offset count
among its unknowns, and so do a few levels above the cutoff, which a check on that cutoff needs.
"""

import math

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.measurements.base import from_hermitian_coordinates, hermitian_coordinates
from rhoscope.measurements.modes.photon_counting import displaced_fock
from rhoscope.states.extent import phase_space_radius

MOST_PLANNED_LEVELS = 40
_SPARE_LEVELS = 2
# Fewer points than this do not show a map's own contrast and offset.
_FEWEST_POINTS = 60
_ITERATIONS = 40
# The weights of the elements' variances: of those that involve a spare level, and for a target, of those
# that its fidelity does not depend on even in second order.
_OF_SPARE, _OF_REST = 0.02, 0.02
# A mixed state looks like a purer one at a lower contrast, and only the trace tells them apart. This is the
# weight of its variance, against that of all the elements.
_OF_TRACE = 0.5
# What is known of any element beforehand, as a share of what one point at the origin tells of the vacuum.
_KNOWN = 1e-3
_DECIMALS = 3


def usual_points(levels: int) -> int:
    """Enough that a fit of any rank leaves a third of them over, to show the noise."""
    return max(2 * levels**2, math.ceil(1.3 * (levels + _SPARE_LEVELS) ** 2), _FEWEST_POINTS)


def fewest_points(levels: int) -> int:
    """The state's numbers and the contrast, and those that read the offset."""
    return levels**2 + 4


def _parities(alphas: Array, levels: int) -> Array:
    """The operators D(α)(−1)ⁿD(α)†."""
    return displaced_fock(2 * alphas, np.arange(levels), levels).mT * (-1.0) ** np.arange(levels)


def _importance(levels: int, target: Array | None) -> tuple[Array, Array]:
    """A basis of kets in columns, and the weight of each element's variance in it."""
    size = levels + _SPARE_LEVELS
    weights, basis = np.full((size, size), _OF_SPARE), np.eye(size, dtype=complex)
    weights[:levels, :levels] = 1 if target is None else _OF_REST
    if target is not None:
        basis[:levels, :levels] = np.linalg.eigh(-np.outer(target, target.conj()))[1]
        weights[0, :levels] = weights[:levels, 0] = 1
        # The fidelity is the first element over the trace, so it loses what the other populations gain.
        weights[np.diag_indices(levels)] = 1
    return basis, weights.ravel()


class _Variance:
    """The log of the weighted variance, and its gradient in the coordinates of the points that may move."""

    def __init__(self, levels: int, target: Array | None, fixed: Array) -> None:
        self._basis, self._weights = _importance(levels, target)
        self._fixed, self._size = fixed, len(self._basis)
        self._trace = np.diag(np.arange(self._size) < levels).ravel() * math.sqrt(
            _OF_TRACE * self._weights.sum() / levels
        )
        raising = np.diag(np.sqrt(np.arange(1, self._size + 1)), -1)
        self._generators = raising - raising.T, 1j * (raising + raising.T)

    def __call__(self, coordinates: Array) -> tuple[float, Array]:
        alphas, size, basis = np.append(coordinates.view(complex), self._fixed), self._size, self._basis
        # A displacement couples neighbouring levels, so the slopes need one more.
        parities = _parities(alphas, size + 1)
        design = hermitian_coordinates(basis.conj().T @ parities[:, :size, :size] @ basis)
        design -= design.mean(axis=0)  # The offset is unknown.
        covariance = np.linalg.inv(design.T @ design + _KNOWN * np.eye(size**2))
        of_trace, gains = covariance @ self._trace, design @ covariance
        cost = self._weights @ covariance.diagonal() + self._trace @ of_trace
        pulls = gains * self._weights @ covariance + np.outer(design @ of_trace, of_trace)
        pulls = from_hermitian_coordinates(pulls)
        pulls = (basis @ pulls @ basis.conj().T).reshape(len(alphas), -1)
        slopes = [
            np.vecdot(pulls, (each @ parities - parities @ each)[:, :size, :size].reshape(pulls.shape)).real
            for each in self._generators
        ]
        return math.log(cost), -2 / cost * np.transpose(slopes).ravel()[: len(coordinates)]


def planned_displacements(levels: int, points: int, target: Array | None = None) -> Array:
    """For any state of so many levels, or for one near a target ket of that length."""
    from scipy.optimize import minimize

    # Four points beyond every such state read the offset directly.
    fixed = phase_space_radius(np.diag(np.arange(levels) == levels - 1)) * 1j ** np.arange(4)
    places = np.arange(points - len(fixed))
    spiral = np.sqrt((places + 0.1) / len(places) * (levels + 1)) * np.exp(1j * np.pi * (3 - 5**0.5) * places)
    found = minimize(
        _Variance(levels, target, fixed),
        spiral.view(float),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": _ITERATIONS},
    )
    alphas = np.append(found.x.view(complex), fixed).round(_DECIMALS) + 0j
    # Neighbours in time are far apart, so a drift shows as noise and not as a feature of the state.
    return np.random.default_rng(0).permutation(alphas)
