"""Samples of several modes as joint histograms, for a fit in the Fock basis."""

import math

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import UnsuitedError
from rhoscope.data.dataset import Data
from rhoscope.data.quadratures import Quadratures
from rhoscope.measurements import Homodyne, Measurement
from rhoscope.measurements.modes.heterodyne import Heterodyne
from rhoscope.measurements.products import Product

# Bins are integrated exactly, so wide ones cost a little precision and no bias.
_BIN_WIDTHS = (0.15, 0.2, 0.3, 0.4, 0.5)
_PHASE_BINS = (48, 32, 24, 16, 12, 8)
_MOST_SETTINGS = 150
_QUICK_OUTCOMES, _MOST_OUTCOMES = 150_000, 4_000_000
# The share of the samples that lies in the open outer bins, on each side.
_OUTSIDE = 2e-4
_MOST_PHOTONS = 100
_NOTE = "counted in histograms for a fit of any state; if it is Gaussian, --method gaussian is more precise"


def _phase_rows(phases: Array) -> tuple[Array, Array, Array]:
    """For phases from 0 to π: the distinct settings, each shot's, and each mode's width of a bin, or 0."""
    centres, widths = phases.round(9), np.zeros(phases.shape[1])
    distinct = np.array([len(np.unique(column)) for column in centres.T])
    for bins in _PHASE_BINS:
        if len(np.unique(centres, axis=0)) <= _MOST_SETTINGS:
            break
        widths = np.where(distinct > bins, np.pi / bins, 0)
        centres = np.where(widths > 0, (np.floor(phases * bins / np.pi) + 0.5) * widths, phases.round(9))
    return *np.unique(centres, axis=0, return_inverse=True), widths


def _edges(values: Array, width: float) -> Array:
    reach = math.ceil(np.quantile(np.abs(values), 1 - 2 * _OUTSIDE) / width)
    return width * np.arange(-reach, reach + 1)


def _bin_edges(columns: Array, settings: int, widths: tuple[float, ...]) -> list[Array]:
    for width in widths:
        edges = [_edges(column, width) for column in columns.T]
        if (outcomes := settings * math.prod(len(each) + 1 for each in edges)) <= _QUICK_OUTCOMES:
            break
    if outcomes > _MOST_OUTCOMES:
        raise _unsuited(f"their joint histograms would have {outcomes:,} bins")
    return edges


def _unsuited(reason: str) -> UnsuitedError:
    return UnsuitedError(
        f"these samples cannot be fitted in the Fock basis, since {reason}; if the state is Gaussian, use "
        "the method gaussian",
        code="too-large",
        option="--method gaussian",
    )


def _of_homodyne(samples: Quadratures, phases: Array) -> tuple[list[Measurement], Array, list[Array]]:
    """Each mode's measurement, each shot's setting, and its bin in each mode."""
    if samples.thermal_photons.any():
        raise _unsuited("only the efficiency of a homodyne detector can be stated there, and no added noise")
    # Half a turn further on, a quadrature only changes its sign.
    turns = np.floor(phases / np.pi + 1e-9)
    values = samples.samples * (-1) ** turns
    settings, rows, widths = _phase_rows((phases - np.pi * turns).clip(min=0))
    edges = _bin_edges(values, len(settings), _BIN_WIDTHS)
    factors: list[Measurement] = [
        Homodyne(settings[:, mode], edges[mode], float(samples.efficiency[mode]), None, float(widths[mode]))
        for mode in range(samples.modes)
    ]
    return factors, rows, [np.searchsorted(*each) for each in zip(edges, values.T, strict=True)]


def _of_heterodyne(samples: Quadratures) -> tuple[list[Measurement], Array, list[Array]]:
    # A loss is the same as more noise and less gain.
    values = samples.samples / np.sqrt(samples.efficiency)
    noise = (1 + samples.thermal_photons) / samples.efficiency - 1
    spread = np.sqrt(1 + noise).repeat(2)
    parts = np.ascontiguousarray(values).view(float)
    edges = [
        each * size
        for each, size in zip(_bin_edges(parts / spread, 1, (0.3, 0.4, 0.499)), spread, strict=True)
    ]
    factors: list[Measurement] = []
    bins = []
    for mode, (across, up) in enumerate(zip(edges[::2], edges[1::2], strict=True)):
        factors.append(factor := Heterodyne(across, up, float(noise[mode])))
        row, column = (
            np.searchsorted(up, parts[:, 2 * mode + 1]) - 1,
            np.searchsorted(across, parts[:, 2 * mode]) - 1,
        )
        is_inside = (row >= 0) & (row < factor.bins[0]) & (column >= 0) & (column < factor.bins[1])
        bins.append(np.where(is_inside, row * factor.bins[1] + column, factor.size - 1))
    return factors, np.zeros(samples.shots, dtype=int), bins


def binned(samples: Quadratures) -> Data:
    """The counts of a product of one histogram for each mode."""
    if np.isnan(samples.samples).any():
        raise _unsuited("some shots did not measure every mode")
    if samples.modes > 3:
        raise _unsuited(f"they have {samples.modes} modes, and it holds 3")
    photons = (np.mean(np.abs(samples.samples) ** 2, axis=0) - samples.thermal_photons) / samples.efficiency
    if photons.max() > _MOST_PHOTONS:
        raise _unsuited(f"a mode holds about {photons.max():.0f} photons; is the vacuum's variance 1/2?")
    factors, rows, bins = (
        _of_heterodyne(samples) if samples.phases is None else _of_homodyne(samples, samples.phases)
    )
    measurement = factors[0] if samples.modes == 1 else Product(factors, paired=True, labels=samples.labels)
    widths = [factor.shape[-1] for factor in factors]
    places = np.ravel_multi_index((rows, *bins), (rows.max() + 1, *widths))
    counts = np.bincount(places, minlength=measurement.size).reshape(measurement.shape)
    return Data(
        measurement, counts=counts, notes=[*samples.notes, _NOTE], coordinates=samples.coordinates
    ).with_cutoff(samples.cutoff)


def fits_fock_basis(samples: Quadratures) -> bool:
    """Whether `binned` takes them."""
    try:
        binned(samples)
    except UnsuitedError:
        return False
    return True
