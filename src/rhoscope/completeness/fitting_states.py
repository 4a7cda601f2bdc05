"""From data to the set of states that explain it as well as any state can."""

import numpy as np

from rhoscope.completeness.constraints import Constraints, DenseConstraints, RankOneConstraints
from rhoscope.core.arrays import Array, dagger
from rhoscope.core.errors import UnsuitedError
from rhoscope.data import Data
from rhoscope.estimators.base import Fit
from rhoscope.estimators.mle import MLE
from rhoscope.estimators.squares import LeastSquares
from rhoscope.measurements import Measurement
from rhoscope.measurements.kets import RankOne
from rhoscope.measurements.pauli_rotations import setting_bras

MAX_DIMENSION = 128
MAX_OUTCOMES = 4500
_MAX_DENSE_ELEMENTS = 2**24


def pauli_basis(setting: str) -> Array:
    """The unitary whose columns are the outcomes of a Pauli setting."""
    return dagger(setting_bras(setting))


def check_size(measurement: Measurement) -> None:
    """Refuse a problem that would take many minutes."""
    if measurement.outcomes_are_bits or measurement.spanning_kets() is not None:
        fits, limit = measurement.size <= MAX_OUTCOMES, f"{MAX_OUTCOMES} outcomes"
    else:
        most = _MAX_DENSE_ELEMENTS // measurement.dim**2
        fits, limit = measurement.size <= most, f"{most} operators of this size"
    if measurement.dim > MAX_DIMENSION or not fits:
        raise UnsuitedError(
            f"the certificate takes up to dimension {MAX_DIMENSION} and {limit}, and this data has "
            f"dimension {measurement.dim} and {measurement.size} outcomes"
        )


def physical_fit(data: Data) -> Fit:
    """A best-fitting state: by maximum likelihood for whole settings, and otherwise by least squares."""
    if data.counts is not None and data.measurement.sums_to_one:
        return MLE(tolerance=1e-9 * float(data.counts.sum()), max_iterations=3000).fit(data)
    return LeastSquares(tolerance=1e-3, max_iterations=3000).fit(data)


def _informative(data: Data) -> Array:
    """Which outcomes were really measured."""
    if data.counts is None:
        return ~np.isnan(data.observed).ravel()
    if data.measurement.sums_to_one:
        return np.broadcast_to(data.counts.any(axis=-1, keepdims=True), data.counts.shape).ravel()
    return np.ones(data.measurement.size, dtype=bool)


def constraints_from(data: Data, rho: Array | None, *, first_only: bool = False) -> Constraints:
    """That a state predicts what `rho` does or, without one, that it gives the data's exact values.

    `first_only` keeps only the first setting, whose width is the unit of s_cvx.
    """
    measurement, kept = data.measurement, np.flatnonzero(_informative(data))
    dim, width = measurement.dim, measurement.outcomes_a_setting
    kept = kept[kept // width == kept[0] // width] if first_only else kept
    kets = measurement.spanning_kets()
    if rho is None:
        values = data.observed.ravel()[kept]
    else:
        values = (measurement if kets is None else RankOne(kets)).forward(rho).ravel()[kept]
    if kets is not None and width == dim and np.bincount(kept // dim).max() == dim:
        return RankOneConstraints(kets[kept], values)
    shares = np.zeros_like(values)
    if data.counts is not None and not measurement.sums_to_one:
        # The intensity is unknown, so the counts fix only each outcome's share of their sum.
        shares, values = values / values.sum(), np.zeros_like(values)
    if kets is None:
        operators = measurement.operators()[kept]
        operators, size = operators - shares[:, None, None] * operators.sum(axis=0), np.abs(operators).max()
        return DenseConstraints(
            np.concatenate([operators / size, np.eye(dim)[None]]), np.append(values / size, 1)
        )
    size = np.linalg.norm(kets[kept], axis=1).max()
    mixing = np.zeros((len(kept) + 1, len(kept) + dim))
    mixing[:-1, :-dim], mixing[-1, -dim:] = np.eye(len(kept)) - shares[:, None], 1
    return RankOneConstraints(
        np.vstack([kets[kept] / size, np.eye(dim)]), np.append(values / size**2, 1), mixing
    )
