"""Weighted linear least squares through `forward` and `adjoint` alone."""

from collections.abc import Callable

import numpy as np

from rhoscope.core.arrays import Array, overlap, trace
from rhoscope.measurements.base import Measurement, from_hermitian_coordinates
from rhoscope.states.choi import on_input, over_outputs

_MAX_ITERATIONS = 2000


def traceless(matrices: Array, inputs: int = 1) -> Array:
    """The matrices less their trace or, for a process with so many `inputs`, their partial trace."""
    outputs = matrices.shape[-1] // inputs
    if inputs == 1:
        return matrices - trace(matrices)[..., None, None] * (np.eye(outputs) / outputs)
    return matrices - on_input(over_outputs(matrices, inputs) / outputs, outputs)


def solve_normal_equations(
    measurement: Measurement,
    weights: Array,
    right: Array,
    *,
    keep_trace: bool,
    iterations: int | None = None,
    ridge: Callable[[Array], Array] | None = None,
    preconditioner: Callable[[Array], Array] | None = None,
    tolerance: float = 1e-13,
) -> Array:
    """The least-norm X with A†(w·A(X)) = right, by conjugate gradients, for a stack of right sides.

    With `keep_trace` both sides are restricted to traceless matrices. Few `iterations` regularise, and
    so does a `ridge`, which is a positive linear map that is added to the left side. A `preconditioner`
    takes the place of the measurement's approximate inverse.
    """
    inverse = preconditioner or measurement.approximate_inverse()

    def restricted(matrices: Array) -> Array:
        return traceless(matrices, measurement.input_dim) if keep_trace else matrices

    def preconditioned(matrices: Array) -> Array:
        return matrices if inverse is None else restricted(inverse(matrices))

    residual = restricted(right)
    solution, direction = np.zeros_like(residual), preconditioned(residual)
    norm = overlap(residual, direction)
    size = overlap(right, right) if inverse is None else overlap(right, inverse(right))
    enough = tolerance**2 * size
    for _ in range(iterations or min(4 * measurement.dim**2 + 20, _MAX_ITERATIONS)):
        image = measurement.adjoint(weights * measurement.forward(direction))
        image = restricted(image if ridge is None else image + ridge(direction))
        curvature = overlap(direction, image)
        # Where there is no solution, the residual ends up growing without bound.
        active = (norm > enough) & (norm < 1e16 * size) & (curvature > 0)
        if not active.any():
            break
        step = np.divide(norm, curvature, out=np.zeros_like(norm), where=active)[:, None, None]
        solution = solution + step * direction
        residual = residual - step * image
        steepest = preconditioned(residual)
        previous, norm = norm, overlap(residual, steepest)
        if (norm <= enough).all():
            break
        carried = np.divide(norm, previous, out=np.zeros_like(norm), where=active)
        direction = steepest + carried[:, None, None] * direction
    return solution


def recovers_a_probe(measurement: Measurement, weights: Array) -> bool:
    """Whether the outcomes that have weight determine a random matrix, and so every one."""
    probe = from_hermitian_coordinates(np.random.default_rng(0).standard_normal((1, measurement.dim**2)))
    right = measurement.adjoint(weights * measurement.forward(probe))
    found = solve_normal_equations(measurement, weights, right, keep_trace=False, iterations=200)
    return bool(np.linalg.norm(found - probe) < 1e-5 * np.linalg.norm(probe))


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
