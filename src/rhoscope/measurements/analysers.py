"""Polarisation analysers: a polarising beam splitter for each photon, with a detector at one port or both.

Port 0 transmits and port 1 reflects. An outcome is one port for each photon, the first photon's being
its most significant bit.
"""

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, first_entry, frozen_array, kron_all
from rhoscope.core.errors import DataError
from rhoscope.core.memory import require_memory
from rhoscope.measurements.base import Measurement
from rhoscope.measurements.kets import Bases, Projectors
from rhoscope.measurements.matrices import Operators
from rhoscope.measurements.pauli_settings import pauli

MAX_PHOTONS = 10
_PAULI_KETS = np.array([[1, 1], [1, 1j], [2**0.5, 0]]) / 2**0.5


def positive_factors(name: str, value: ArrayLike, *shapes: tuple[int, ...]) -> Array:
    """Times or efficiencies, in one of the allowed shapes."""
    array = frozen_array(name, value, float)
    if array.shape not in shapes:
        raise DataError(f"{name} must have shape {' or '.join(map(str, shapes))}, got {array.shape}")
    if (array <= 0).any():
        raise DataError(f"{first_entry(name, array, array <= 0)}; it must be above zero")
    return array


def outcome_efficiencies(efficiency: ArrayLike, photons: int) -> Array:
    """One efficiency an outcome, from as many, or from one a detector in shape (n, 2)."""
    array = positive_factors("efficiency", efficiency, (2**photons,), (photons, 2))
    return array if array.ndim == 1 else kron_all(list(array))


def crosstalk_matrix(crosstalk: ArrayLike, photons: int) -> Array:
    """c[seen, ideal] between outcomes, from itself or from 2 × 2 matrices: one a photon, or one for all."""
    if photons > MAX_PHOTONS:
        raise DataError(f"crosstalk between {photons} photons is beyond the limit of {MAX_PHOTONS}")
    array, dim = frozen_array("crosstalk", crosstalk, float), 2**photons
    if array.shape in ((2, 2), (photons, 2, 2)):
        array = kron_all(list(np.broadcast_to(array, (photons, 2, 2))))
    if array.shape != (dim, dim):
        raise DataError(
            f"crosstalk must be a {dim} × {dim} matrix, or a 2 × 2 matrix for each photon, "
            f"got shape {array.shape}"
        )
    if array.min() < 0 or not array.any(axis=1).all():
        raise DataError("crosstalk must have no negative entry and no row of zeros")
    return array


def _normalised(kets: Array) -> Array:
    largest = np.abs(kets).max(axis=-1, keepdims=True)
    if (largest < 1e-100).any():
        row, photon, _ = np.argwhere(largest < 1e-100)[0]
        raise DataError(f"the ket of photon {photon + 1} in setting {row + 1} is zero")
    return kets / largest / np.linalg.norm(kets / largest, axis=-1, keepdims=True)


def orthogonal(kets: Array) -> Array:
    """The polarisation at the other port."""
    return np.stack([-kets[..., 1], kets[..., 0]], axis=-1).conj()


def _products(factors: Array) -> Array:
    """For each setting, the Kronecker product of its photons' matrices: (K, n, a, b) to (K, aⁿ, bⁿ)."""
    count, photons, rows, columns = factors.shape
    require_memory(64 * count * (rows * columns) ** photons, f"{count} settings on {photons} photons")
    product = factors[:, 0]
    for photon in range(1, photons):
        product = np.einsum("kab,kcd->kacbd", product, factors[:, photon])
        product = product.reshape(count, rows ** (photon + 1), -1)
    return product


def _outcome_kets(kets: Array) -> Array:
    """Shape (K, outcomes, d)."""
    return _products(np.stack([kets, orthogonal(kets)], axis=2))


def _mixed(outcome_kets: Array, weights: Array) -> Operators:
    """Σₗ weights[k, ..., l] |kl⟩⟨kl| for each setting k."""
    require_memory(80 * weights.size * outcome_kets.shape[-1], "the operators of these detectors")
    extra = (slice(None),) + (None,) * (weights.ndim - 2)
    return Operators(
        (outcome_kets.swapaxes(1, 2)[extra] * weights[..., None, :]) @ outcome_kets.conj()[extra]
    )


def one_outcome_each(
    kets: Array,
    exposures: Array,
    crosstalk: Array | None = None,
    outcomes: Array | None = None,
    labels: list[str] | None = None,
) -> Measurement:
    """Counts of shape (L,), where `kets` of shape (L, n, 2) are the polarisations that were detected.

    `outcomes` says at which ports, which matters only to crosstalk. The default is the transmitting ones.
    """
    kets, photons = _normalised(kets), (2,) * kets.shape[1]
    if crosstalk is None:
        return Projectors(_products(kets[:, :, None])[:, 0], exposures, labels).with_dims(photons)
    seen = np.zeros((len(kets), 1), int) if outcomes is None else outcomes[:, None]
    # The kets are listed from the detected one, so entry l is the ideal outcome that differs in l's bits.
    weights = crosstalk[seen, seen ^ np.arange(len(crosstalk))]
    return _mixed(_outcome_kets(kets), exposures[:, None] * weights).with_dims(photons)


def all_outcomes(kets: Array, exposures: Array | None = None, crosstalk: Array | None = None) -> Measurement:
    """Counts of shape (K, 2ⁿ), where `kets` of shape (K, n, 2) are the transmitted polarisations.

    `exposures` broadcasts to the counts' shape.
    """
    kets, photons = _normalised(kets), (2,) * kets.shape[1]
    if exposures is None and crosstalk is None:
        matches = np.abs(kets @ _PAULI_KETS.conj().T) > 1 - 1e-14
        if matches.any(axis=-1).all():
            return pauli(["".join("XYZ"[axis] for axis in row) for row in matches.argmax(axis=-1)])
        return Bases(_outcome_kets(kets).swapaxes(1, 2)).with_dims(photons)
    outcome_kets = _outcome_kets(kets)
    scale = np.broadcast_to(1.0 if exposures is None else exposures, outcome_kets.shape[:2])
    mixing = np.eye(scale.shape[1]) if crosstalk is None else crosstalk
    return _mixed(outcome_kets, scale[..., None] * mixing).with_dims(photons)
