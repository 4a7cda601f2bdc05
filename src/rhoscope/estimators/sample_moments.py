"""A mode's low moments, straight from homodyne or heterodyne samples. They need no cutoff and no fit.

A fit in the Fock basis spreads a little weight over high levels and drops what lies beyond them. Moments
weigh those levels heavily, so a state that is squeezed by 6 dB can read as 3 dB.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.hermite_e import hermevander

from rhoscope.core.arrays import Array
from rhoscope.data import Data
from rhoscope.measurements import Measurement
from rhoscope.measurements.modes.heterodyne import Heterodyne
from rhoscope.measurements.modes.quadratures import Homodyne

# The places in a vector of moments: ⟨a⟩ and ⟨a²⟩ by real and imaginary part, ⟨a†a⟩, and ⟨a†²a²⟩.
RE_A, IM_A, PHOTONS, RE_A2, IM_A2, PAIRS = range(6)
_VACUUM_VARIANCE = 0.5
# Sheppard's correction for the bins fails beyond this width, in standard deviations of the samples.
_WIDEST_BIN = 1.2
# The share of the samples that may lie outside the bins, where their values are unknown.
_OUTSIDE = 1e-4
_REWEIGHTINGS = 4


def moments_of(rho: Array) -> Array:
    """The six moments of each state, along a last axis."""
    levels = np.arange(rho.shape[-1])
    populations = rho.diagonal(0, -2, -1).real
    first = rho.diagonal(-1, -2, -1) @ np.sqrt(levels[1:])
    second = rho.diagonal(-2, -2, -1) @ np.sqrt(levels[2:] * levels[1:-1])
    pairs = populations @ (levels * (levels - 1))
    return np.stack([first.real, first.imag, populations @ levels, second.real, second.imag, pairs], axis=-1)


@dataclass(frozen=True, eq=False)
class SampleMoments:
    """Unbiased estimates of the six moments, before any stated loss or amplifier noise.

    Attributes:
        covariance: That of the `values`, from the samples' own scatter, so for any state.
        determined: Whether the phases fix each moment. If not, its value means nothing.
        misfit, freedom: The χ² of the phases' own means and variances about the fit, and its expectation.
    """

    values: Array
    covariance: Array
    determined: Array
    misfit: float = 0
    freedom: int = 0


def _centres(edges: Array) -> tuple[Array, float] | None:
    """Those of the inner bins, and their one width."""
    widths = np.diff(edges)
    if len(widths) < 2 or np.ptp(widths) > 1e-3 * widths[0]:
        return None
    return edges[:-1] + widths / 2, float(widths.mean())


def _normal_ordered(points: Array, noise: float) -> Array:
    """For the powers 0 to 4, the polynomials whose means leave out Gaussian noise of this variance."""
    return hermevander(points / math.sqrt(noise), 4) * noise ** (np.arange(5) / 2)


def _means_and_covariances(counts: Array, powers: Array) -> tuple[Array, Array]:
    """For each row of counts, the mean of the columns of `powers`, and the covariance of that mean."""
    shots = counts.sum(axis=1)
    means = counts @ powers / shots[:, None]
    centred = powers - means[:, None]
    scatter = centred.mT @ (counts[..., None] * centred)
    return means, scatter / np.maximum(shots * (shots - 1), 1)[:, None, None]


def _design(measurement: Homodyne, phases: Array) -> Array:
    """From the six moments, and four others of fourth order, to each phase's means of :x:, :x²: and :x⁴:."""

    def harmonic(order: int) -> Array:
        waves = np.stack([np.cos(order * phases), np.sin(order * phases)], axis=1)
        return waves * np.sinc(order * measurement.phase_width / (2 * np.pi))

    kept, design = measurement.efficiency, np.zeros((len(phases), 3, 10))
    design[:, 0, [RE_A, IM_A]] = math.sqrt(2 * kept) * harmonic(1)
    design[:, 1, PHOTONS], design[:, 1, [RE_A2, IM_A2]] = kept, kept * harmonic(2)
    design[:, 2, PAIRS], design[:, 2, PAIRS + 1 :] = 1.5 * kept**2, np.hstack([harmonic(2), harmonic(4)])
    return design


def _gaussian_weights(means: Array, variances: Array) -> Array:
    """The inverse covariance of :x: and :x²: for one normal sample, and that of :x⁴: on its own."""
    weights = np.zeros((len(means), 3, 3))
    weights[:, 1, 1] = 1 / (2 * variances**2)
    weights[:, 0, 1] = weights[:, 1, 0] = -2 * means * weights[:, 1, 1]
    weights[:, 0, 0] = 1 / variances + 4 * means**2 * weights[:, 1, 1]
    # Few phases fix the five harmonics of :x⁴:, so uneven weights would gain little.
    weights[:, 2, 2] = 1 / np.mean(variances + means**2) ** 4
    return weights


def _of_homodyne(measurement: Homodyne, counts: Array) -> SampleMoments | None:
    """Weighted least squares. The weights are the best for a Gaussian state, and bias no other."""
    bins, measured = _centres(measurement.edges), counts[:, 1:-1].any(axis=1)
    if bins is None or counts[:, [0, -1]].sum() > _OUTSIDE * counts.sum():
        return None
    (centres, width), counts = bins, counts[measured, 1:-1]
    noise, shots = _VACUUM_VARIANCE + width**2 / 12, counts.sum(axis=1)
    means, covariances = _means_and_covariances(counts, _normal_ordered(centres, noise)[:, [1, 2, 4]])
    design = _design(measurement, measurement.phases[measured])
    fitted, variances = np.zeros_like(means), np.ones(len(means))
    for _ in range(_REWEIGHTINGS):
        weights = shots[:, None, None] * _gaussian_weights(fitted[:, 0], variances)
        information = (design.mT @ weights @ design).sum(axis=0)
        scales = np.sqrt(np.maximum(information.diagonal(), 1e-12 * information.max()))
        inverse = np.linalg.pinv(information / np.outer(scales, scales), 1e-9) / np.outer(scales, scales)
        gains = inverse @ design.mT @ weights
        values = np.einsum("kij,kj->i", gains, means)
        fitted = design @ values
        variances = fitted[:, 1] + noise - fitted[:, 0] ** 2
        # A first pass can dip below zero where the state is strongly squeezed.
        variances = np.maximum(variances, (means[:, 1] + noise - means[:, 0] ** 2).min() / 2 + width**2 / 12)
    if width > _WIDEST_BIN * math.sqrt(variances.min()):
        return None
    residuals, resolved = means - fitted, (inverse @ information).diagonal()
    # A phase with one sample shows no scatter of its own, but its residual does.
    covariances[shots < 2] = (residuals[:, :, None] * residuals[:, None])[shots < 2]
    weights, residuals = weights[:, :2, :2], residuals[:, :2]
    scatter = np.einsum("kij,kji->", weights, covariances[:, :2, :2]) / residuals.size
    return SampleMoments(
        values[:6],
        (gains @ covariances @ gains.mT).sum(axis=0)[:6, :6],
        resolved[:6] > 1 - 1e-6,
        float(np.einsum("ki,kij,kj->", residuals, weights, residuals) / max(scatter, 1e-300)),
        residuals.size - round(resolved[:PAIRS].sum()),
    )


def _of_heterodyne(measurement: Heterodyne, counts: Array) -> SampleMoments | None:
    along_x, along_y = _centres(measurement.x_edges), _centres(measurement.y_edges)
    if along_x is None or along_y is None or counts[-1] > _OUTSIDE * counts.sum():
        return None
    noise = _VACUUM_VARIANCE * (1 + measurement.thermal_photons)
    x, y = (_normal_ordered(centres, noise + width**2 / 12).T for centres, width in (along_x, along_y))
    x, y = np.broadcast_arrays(x[:, None, :], y[:, :, None])
    powers = [x[1], y[1], x[2] + y[2], x[2] - y[2], 2 * x[1] * y[1], x[4] + 2 * x[2] * y[2] + y[4]]
    means, covariances = _means_and_covariances(counts[None, :-1], np.reshape(powers, (6, -1)).T)
    return SampleMoments(means[0], covariances[0], np.ones(6, dtype=bool))


def _of_counts(measurement: Measurement, counts: Array) -> SampleMoments | None:
    if isinstance(measurement, Homodyne):
        return _of_homodyne(measurement, counts)
    return _of_heterodyne(measurement, counts) if isinstance(measurement, Heterodyne) else None


def sample_moments(data: Data, *, with_calibration: bool = False) -> SampleMoments | None:
    """None unless the data is of quadratures, in fine and even bins that hold all the samples.

    `with_calibration` adds the errors of the measurement itself, such as those of fitted phases.
    """
    if data.counts is None or data.background is not None:
        return None
    found = _of_counts(data.measurement, data.counts)
    if found is None or not with_calibration or not data.measurement.has_calibration_noise:
        return found
    others = (
        _of_counts(each, data.counts) for each in data.measurement.alternatives(np.random.default_rng(0))
    )
    values = np.array([found.values, *(each.values for each in others if each is not None)])
    shifts = values - found.values
    return replace(found, covariance=found.covariance + shifts.T @ shifts / max(len(values) - 1, 1))
