"""Recognising a pure state whose matrix was rounded.

Rounding gives it small eigenvalues, and fidelity depends on their square roots: three decimals can move
a fidelity by 0.01.
"""

import numpy as np

from rhoscope.core.arrays import Array, dagger

_MOST_DIGITS = 9
_STEPS = 60


def _step_of_rounding(matrix: Array) -> float:
    """The last place of the largest entries, if all were rounded to decimals or to digits. Otherwise 0."""
    parts = np.ascontiguousarray(matrix).view(float)
    single = np.array_equal(parts, parts.astype(np.float32))
    sizes = np.maximum(np.abs(parts), 1e-30)
    leading, slack = np.minimum(10.0 ** np.floor(np.log10(sizes) + 1), 1), sizes * (2e-7 if single else 1e-14)
    found = [2e-7 * sizes.max() if single else 0.0]
    # One decimal, or two digits, is how people write exact values.
    for unit, fewest in ((1.0, 2), (leading, 3)):
        for digits in range(fewest, _MOST_DIGITS + 1):
            step = unit * 10.0**-digits
            if (np.abs(parts - step * np.round(parts / step)) <= slack).all():
                found.append(np.max(step))
                break
    return float(max(found))


def pure_within_rounding(matrix: Array) -> Array | None:
    """A ket whose projector rounds to this matrix, unless the matrix is clearly mixed or exactly pure."""
    if not 0.8 < (purity := np.vdot(matrix, matrix).real) < 1.2:
        return None
    ket = matrix[:, matrix.diagonal().real.argmax()]
    if abs(purity - 1) < 1e-12 and np.abs(matrix @ matrix - matrix).max() < 1e-12:
        return None
    if not (step := _step_of_rounding(matrix)) or not ket.any():
        return None
    parts, nearest = np.ascontiguousarray(matrix).view(float), matrix
    # Alternate between the pure states and the matrices that round to this one.
    for _ in range(_STEPS):
        hermitian = nearest + dagger(nearest)
        for _ in range(3):
            ket = hermitian @ ket
            ket = ket / (np.linalg.norm(ket) or 1)
        error = np.outer(ket, ket.conj()).view(float) - parts
        if (np.abs(error) <= 0.52 * step + 1e-12).all():
            return ket
        if (np.abs(error) > 5 * step).any():
            break
        allowed = np.clip(error, -0.5 * step, 0.5 * step)
        nearest = (parts + error + 1.9 * (allowed - error)).view(complex)
    return None
