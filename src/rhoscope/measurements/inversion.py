"""Weighted linear least squares through `forward` and `adjoint` alone."""

from collections.abc import Callable

import numpy as np

from rhoscope.core.arrays import Array, overlap, trace
from rhoscope.measurements.base import Measurement

_MAX_ITERATIONS = 2000


def traceless(matrices: Array) -> Array:
    dim = matrices.shape[-1]
    return matrices - trace(matrices)[..., None, None] * (np.eye(dim) / dim)


def solve_normal_equations(
    measurement: Measurement,
    weights: Array,
    right: Array,
    *,
    keep_trace: bool,
    iterations: int | None = None,
    ridge: Callable[[Array], Array] | None = None,
) -> Array:
    """The least-norm X with A†(w·A(X)) = right, by conjugate gradients, for a stack of right sides.

    With `keep_trace` both sides are restricted to traceless matrices. Few `iterations` regularise, and
    so does a `ridge`, which is a positive linear map that is added to the left side.
    """
    residual = traceless(right) if keep_trace else right
    solution, direction = np.zeros_like(residual), residual
    norm = overlap(residual, residual)
    enough = 1e-26 * overlap(right, right)
    for _ in range(iterations or min(4 * measurement.dim**2 + 20, _MAX_ITERATIONS)):
        image = measurement.adjoint(weights * measurement.forward(direction))
        image = image if ridge is None else image + ridge(direction)
        image = traceless(image) if keep_trace else image
        curvature = overlap(direction, image)
        # Where there is no solution, the residual ends up growing without bound.
        active = (norm > enough) & (norm < 1e42 * enough) & (curvature > 0)
        if not active.any():
            break
        step = np.divide(norm, curvature, out=np.zeros_like(norm), where=active)[:, None, None]
        solution = solution + step * direction
        residual = residual - step * image
        previous, norm = norm, overlap(residual, residual)
        carried = np.divide(norm, previous, out=np.zeros_like(norm), where=active)
        direction = residual + carried[:, None, None] * direction
    return solution


def invert(
    measurement: Measurement,
    values: Array,
    weights: Array,
    *,
    unit_trace: bool,
    iterations: int | None = None,
) -> Array:
    """The Hermitian matrices that fit a stack of values best, and lie nearest the identity among those."""
    if unit_trace and (matrices := measurement.closed_form_inverse(values, weights)) is not None:
        return matrices
    centre = np.eye(measurement.dim, dtype=complex) * (unit_trace / measurement.dim)
    right = measurement.adjoint(weights * (values - measurement.forward(centre)))
    return centre + solve_normal_equations(
        measurement, weights, right, keep_trace=unit_trace, iterations=iterations
    )
