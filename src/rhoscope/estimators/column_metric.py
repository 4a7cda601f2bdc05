"""A preconditioner that knows the gradient within a factor's columns."""

from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array, dagger

# As the gap closes, the damping falls to this share of the plain preconditioner's.
_LEAST_DAMPING = 0.1
# Outside the columns, one slope stands for all: this share of their mean, since the lowest matter most.
_SHARE_OF_MEAN = 0.2


class Columns(NamedTuple):
    """The eigenvalues and eigenvectors of T†T, and orthonormal columns that span T."""

    values: Array
    vectors: Array
    span: Array

    @classmethod
    def of(cls, factor: Array) -> "Columns":
        values, vectors = np.linalg.eigh(dagger(factor) @ factor)
        seen = values > 1e-10 * values[-1]
        return cls(values, vectors, factor @ (vectors[:, seen] / np.sqrt(values[seen])))

    def restricted(self, gradient: Array) -> tuple[Array, float]:
        """The gradient within the span, less its mean in the state; and that mean."""
        within = dagger(self.span) @ (gradient @ self.span.astype(gradient.dtype))
        mean = float(within.diagonal().real @ self.values[-len(within) :])
        return within - mean * np.eye(len(within)), mean


class ColumnMetric:
    """Moving a column of eigenvalue λ along an eigenvector of the gradient, of slope g, costs hλ + g.

    One damping in place of g leaves the smallest eigenvalues, whose g is small too, slow to settle.

    Args:
        factor: Of a state.
        curvature: h, the cost's typical second derivative in the state.
        damping: That of the plain preconditioner.

    Attributes:
        gap: The gap within the columns.
    """

    def __init__(self, factor: Array, gradient: Array, curvature: float, damping: float) -> None:
        columns = Columns.of(factor)
        within, mean = columns.restricted(gradient)
        slopes, directions = np.linalg.eigh(within)
        self.gap = -slopes[:1]
        total = gradient.trace().real - len(gradient) * mean - slopes.sum()
        outside = _SHARE_OF_MEAN * abs(total) / max(len(gradient) - len(slopes), 1)
        damped = columns.values + np.clip(self.gap / curvature, _LEAST_DAMPING * damping, damping)
        plain = 1 / (damped + outside / curvature)
        self._plain = plain.astype(np.float32)
        self._extra = (1 / (damped + np.abs(slopes)[:, None] / curvature) - plain).astype(np.float32)
        self._right = columns.vectors.astype(np.complex64)
        self._left = columns.span.astype(np.complex64) @ directions.astype(np.complex64)
        self._adjoints = dagger(self._left), dagger(self._right)

    def __call__(self, slope: Array) -> Array:
        left, right = self._adjoints
        turned = slope.astype(np.complex64) @ self._right
        return ((turned * self._plain + self._left @ (left @ turned * self._extra)) @ right).astype(complex)
