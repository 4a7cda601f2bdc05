"""The sets of positive matrices σ = TT† over which an objective is minimised."""

from collections.abc import Callable

import numpy as np

from rhoscope.core.arrays import Array, as_reals, overlap, trace, unit_trace
from rhoscope.states.projection import nearest_positive, nearest_state


class FeasibleSet:
    """All positive matrices, whose trace is a free intensity near 1. Subclasses add linear constraints."""

    def retract(self, factor: Array) -> tuple[Array, Callable[[Array], Array]]:
        """A factor of a member, and the map from a gradient there to one at `factor`, as real vectors."""
        return factor, as_reals

    def normalised(self, sigma: Array) -> Array:
        """The member that retracting a factor of σ gives."""
        return sigma

    def nearest(self, matrices: Array) -> Array:
        """The member closest to each Hermitian matrix."""
        return nearest_positive(matrices)

    def tangent(self, sigma: Array, gradient: Array) -> Array:
        """The gradient less the constraints' multipliers. It is positive, and zero on σ, at the minimum."""
        return gradient

    def gap(self, sigma: Array, gradient: Array) -> Array:
        """An upper bound on how far a convex cost with this gradient at σ lies above its minimum."""
        lowest = np.minimum(np.linalg.eigvalsh(gradient)[:, 0], 0)
        return np.maximum(overlap(gradient, sigma) - lowest * np.maximum(trace(sigma), 1), 0)


class UnitTrace(FeasibleSet):
    """States."""

    def retract(self, factor: Array) -> tuple[Array, Callable[[Array], Array]]:
        flat = as_reals(factor)
        shrink = np.vecdot(flat, flat)[:, None] ** -0.5
        flat = flat * shrink

        def pull_back(pull: Array) -> Array:
            slope = as_reals(pull)
            slope -= flat * np.vecdot(flat, slope)[:, None]
            slope *= shrink
            return slope

        return flat.view(complex).reshape(factor.shape), pull_back

    def normalised(self, sigma: Array) -> Array:
        return unit_trace(sigma)

    def nearest(self, matrices: Array) -> Array:
        return nearest_state(matrices)

    def tangent(self, sigma: Array, gradient: Array) -> Array:
        return gradient - overlap(gradient, sigma)[:, None, None] * np.eye(sigma.shape[-1])

    def gap(self, sigma: Array, gradient: Array) -> Array:
        """For a likelihood this is λmax(R) − 1 (Glancy, Knill and Girard, NJP 14, 095017)."""
        return np.maximum(overlap(gradient, sigma) - np.linalg.eigvalsh(gradient)[:, 0], 0)


POSITIVE, STATES = FeasibleSet(), UnitTrace()
