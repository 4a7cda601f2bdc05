"""The sets of positive matrices σ = TT† over which an objective is minimised."""

from collections.abc import Callable

import numpy as np

from rhoscope.core.arrays import (
    Array,
    as_reals,
    dagger,
    flat_reals,
    from_spectrum,
    overlap,
    trace,
    unit_trace,
)
from rhoscope.measurements.base import Measurement, from_hermitian_coordinates, hermitian_coordinates
from rhoscope.states.choi import on_input, over_outputs, power
from rhoscope.states.projection import nearest_positive, nearest_state


class FeasibleSet:
    """All positive matrices, whose trace is a free intensity near 1. Subclasses add linear constraints."""

    def retract(self, factor: Array) -> tuple[Array, Callable[[Array], Array]]:
        """A factor of a member, and the map from a gradient there to one at `factor`, as real vectors."""
        return factor, flat_reals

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


class FixedPartialTrace(FeasibleSet):
    """Choi states whose partial trace over the output is `marginal`, which has unit trace.

    Reshaped to one row an input, a factor A of a member has AA† = marginal. With `any_scale`, multiples of
    those states are members too, as counts of an unknown intensity need.
    """

    def __init__(self, marginal: Array, *, any_scale: bool = False) -> None:
        self._marginal, self._inputs, self._any_scale = marginal, len(marginal), any_scale
        self._root, self._inverse_root = power(marginal, 0.5), power(marginal, -0.5)
        self._weights, self._axes = np.linalg.eigh(marginal)

    def _rows(self, factor: Array) -> Array:
        return factor.reshape(len(factor), self._inputs, -1)

    def _from_rows(self, rows: Array, shape: tuple[int, ...]) -> Array:
        return rows.reshape(shape)

    def _reduced(self, matrices: Array) -> Array:
        return over_outputs(matrices, self._inputs)

    def _lifted(self, matrices: Array, like: Array) -> Array:
        return on_input(matrices, like.shape[-1] // self._inputs)

    def _lens(self, marginal: Array) -> tuple[Array, Array, Array]:
        """The positive M with M·marginal·M as wanted, and the singular values and frame that give it."""
        squares, vectors = np.linalg.eigh(self._root @ marginal @ self._root)
        values, frame = np.sqrt(np.maximum(squares, 1e-30)), self._root @ vectors
        return from_spectrum(1 / values, frame), values, vectors

    def retract(self, factor: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The nearest member, which for an even marginal is the polar factor."""
        rows = self._rows(factor)
        lens, values, vectors = self._lens(rows @ dagger(rows))
        member, frame, dual = lens @ rows, self._root @ vectors, lens @ self._inverse_root @ vectors
        size = np.linalg.norm(rows, axis=(1, 2), keepdims=True) if self._any_scale else 1

        def pull_back(pull: Array) -> Array:
            # The lens depends on the factor, through a Sylvester equation that `frame` makes diagonal.
            pull = self._rows(pull)
            moment = dagger(frame) @ (pull @ dagger(rows)) @ frame
            solved = (moment + dagger(moment)) / (values[:, :, None] + values[:, None, :])
            slope = lens @ pull - (dual @ solved @ dagger(dual)) @ rows
            if self._any_scale:
                slope = size * slope + overlap(pull, member)[:, None, None] / size * rows
            return flat_reals(self._from_rows(slope, factor.shape))

        return self._from_rows(member * size if self._any_scale else member, factor.shape), pull_back

    def normalised(self, sigma: Array) -> Array:
        marginal = self._reduced(sigma)
        lens = self._lens(unit_trace(marginal) if self._any_scale else marginal)[0]
        return self._lifted(lens, sigma) @ sigma @ self._lifted(lens, sigma)

    def nearest(self, matrices: Array) -> Array:
        """By ascent on the dual, whose few variables are the constraint's multipliers."""
        from scipy.optimize import minimize

        def closest(matrix: Array, coordinates: Array) -> Array:
            return nearest_positive(
                matrix - self._lifted(from_hermitian_coordinates(coordinates[None]), matrix)
            )

        def dual(coordinates: Array, matrix: Array) -> tuple[float, Array]:
            sigma, wanted = closest(matrix, coordinates), hermitian_coordinates(self._marginal)
            value = np.vdot(sigma, sigma).real / 2 + coordinates @ wanted
            return value, wanted - hermitian_coordinates(self._reduced(sigma))[0]

        start, options = np.zeros(self._inputs**2), {"gtol": 1e-9, "ftol": 0}
        found = [
            closest(each, minimize(dual, start, (each,), "L-BFGS-B", jac=True, options=options).x)
            for each in matrices[:, None]
        ]
        return self.normalised(np.concatenate(found))

    def _product_reduced(self, gradient: Array, sigma: Array) -> Array:
        """The partial trace of Gσ, without the product."""
        return self._rows(gradient) @ dagger(self._rows(sigma))

    def tangent(self, sigma: Array, gradient: Array) -> Array:
        moment = dagger(self._axes) @ self._product_reduced(gradient, sigma) @ self._axes
        solved = (moment + dagger(moment)) / np.add.outer(self._weights, self._weights)
        multiplier = self._axes @ solved @ dagger(self._axes)
        if self._any_scale:
            multiplier /= trace(self._reduced(sigma))[:, None, None]
            multiplier -= overlap(multiplier, self._marginal)[:, None, None] * np.eye(self._inputs)
        return gradient - self._lifted(multiplier, sigma)

    def gap(self, sigma: Array, gradient: Array) -> Array:
        tangent = self.tangent(sigma, gradient)
        if self._any_scale:
            return super().gap(sigma, tangent)
        return np.maximum(-np.linalg.eigvalsh(tangent).reshape(len(sigma), -1).min(axis=1), 0)


class Detectors(FixedPartialTrace):
    """Blocks Eⱼ/d of operators with Σ Eⱼ = I: a process whose output is classical."""

    def __init__(self, dim: int) -> None:
        super().__init__(np.eye(dim) / dim)

    def _rows(self, factor: Array) -> Array:
        return factor.swapaxes(1, 2).reshape(len(factor), self._inputs, -1)

    def _from_rows(self, rows: Array, shape: tuple[int, ...]) -> Array:
        return rows.reshape(shape[0], shape[2], shape[1], shape[3]).swapaxes(1, 2)

    def _reduced(self, matrices: Array) -> Array:
        return matrices.sum(axis=1)

    def _lifted(self, matrices: Array, like: Array) -> Array:
        return matrices[:, None]


class LoneDetectors(FixedPartialTrace):
    """Blocks whose traces add up to 1, for operators that need not be the outcomes of one setting."""

    def __init__(self) -> None:
        super().__init__(np.eye(1))

    def _reduced(self, matrices: Array) -> Array:
        return trace(matrices).sum(axis=1)[:, None, None]

    def _lifted(self, matrices: Array, like: Array) -> Array:
        return matrices[:, None] * np.eye(like.shape[-1])


POSITIVE, STATES = FeasibleSet(), UnitTrace()


def states_for(measurement: Measurement) -> FeasibleSet:
    """The unit-trace matrices that this measurement may be of: states, or Choi states of channels."""
    inputs = measurement.input_dim
    return STATES if inputs == 1 else FixedPartialTrace(np.eye(inputs) / inputs)
