"""What is drawn of a Gaussian state."""

from collections.abc import Sequence

import numpy as np

from rhoscope.api.gaussian.estimates import GaussianEstimate
from rhoscope.core.arrays import Array
from rhoscope.gaussian.residuals import EDGES
from rhoscope.report.record import Picture

_PHASE_BINS, _FEWEST_SHOTS = 24, 20


def _variances(covariance: Array, angles: Array) -> Array:
    directions = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    return (directions @ covariance * directions).sum(axis=-1)


def _measured_variances(result: GaussianEstimate) -> Array:
    """Rows of a phase, the variance there without the detector's noise, and its standard error."""
    design, covariance = result._fit.design, result.covariance
    angles, noise = design.angles[design.setting], design.noise[design.setting]
    residuals = design.values - design.directions[design.setting] @ result.means
    ratios = residuals**2 / (_variances(covariance, angles) + noise)
    folded, weights = (angles.ravel() + 1e-6) % np.pi, design.weights.repeat(angles.shape[1])
    bins = (folded / np.pi * _PHASE_BINS).astype(int)
    shots = np.bincount(bins, weights)
    phase, ratio, added = (
        (np.bincount(bins, weights * each.ravel()) / np.maximum(shots, 1))[shots >= _FEWEST_SHOTS]
        for each in (folded, ratios, noise)
    )
    total = ratio * (_variances(covariance, phase) + added)
    return np.stack([phase, total - added, total * np.sqrt(2 / shots[shots >= _FEWEST_SHOTS])], axis=1)


def _noise(result: GaussianEstimate) -> Picture:
    if result.modes > 1:
        spectra = {"variances": np.linalg.eigvalsh(result.covariance)}
        return Picture("noise spectrum", spectra, ("The variances of the principal quadratures",))
    phases = np.linspace(0, np.pi, 361)
    curve = {"phases": phases, "variances": _variances(result.covariance, phases)}
    curve["measured"] = _measured_variances(result)
    return Picture("noise by phase", curve, ("The quadrature's variance at each phase",))


def pictures_of(result: GaussianEstimate, names: Sequence[str]) -> list[Picture]:
    test = result._diagnosis.shape_test
    counts = test.series.histogram.sum(axis=0) if test.cell is None else test.series.histogram[test.cell]
    samples = {"edges": EDGES, "counts": counts, "subject": result._diagnosis.place(test)}
    return [
        Picture("covariance", {"covariance": result.covariance, "names": names}, ("The covariance matrix",)),
        _noise(result),
        Picture("normality", samples, ("The least normal of the quadratures that were tested",)),
    ]
