"""The six kinds of noise of Ahmed et al., PRR 3, 033278, section III C. Two act on states, four on maps."""

import numpy as np

from rhoscope.core.arrays import Array, Seed, generator
from rhoscope.core.errors import UnsuitedError, require_number
from rhoscope.data.dataset import Data
from rhoscope.measurements import PhaseSpace
from rhoscope.states import as_density_matrix, channels, random_mixed
from rhoscope.states.convert import StateLike

__all__ = ["additive", "affine", "convolution", "mixing", "pepper", "photon_loss"]


def mixing(state: StateLike, share: float, *, seed: Seed = 0) -> Array:
    """(1 − share)·ρ + share·(a random mixed state on the same levels)."""
    rho = as_density_matrix(state)
    return channels.mix(
        rho, random_mixed(rho.shape[-1], seed=seed), require_number("share", share, low=0, high=1)
    )


def photon_loss(state: StateLike, share: float) -> Array:
    """The state after each photon is lost with probability `share`, which is 1 − exp(−γτ)."""
    rho = as_density_matrix(state)
    dim = rho.shape[-1]
    lossy = channels.damp(rho.reshape(-1, dim, dim), require_number("share", share, low=0, high=1), (dim,))
    return lossy.reshape(rho.shape)


def _values(data: Data) -> Array:
    if data.values is None:
        raise UnsuitedError("this noise acts on averages, and the data holds counts")
    return data.values


def _regular_grid(data: Data) -> tuple[PhaseSpace, complex, complex]:
    """The map, and the steps in α from one row and from one column to the next."""
    measurement = data.measurement
    if isinstance(measurement, PhaseSpace) and len(measurement.shape) == 2 and min(measurement.shape) > 1:
        down, across = np.diff(measurement.alphas, axis=0), np.diff(measurement.alphas, axis=1)
        if np.allclose(down, down[0, 0]) and np.allclose(across, across[0, 0]):
            return measurement, down[0, 0], across[0, 0]
    raise UnsuitedError("this noise needs a phase-space map on an evenly spaced grid")


def convolution(data: Data, thermal_photons: float) -> Data:
    """The map, taken as zero off the grid, blurred by amplifier noise. Its measurement knows the blur."""
    from scipy.ndimage import gaussian_filter

    measurement, *steps = _regular_grid(data)
    widths = np.sqrt(require_number("thermal_photons", thermal_photons, low=0) / 2) / np.abs(steps)
    blurred = gaussian_filter(_values(data), widths, mode="constant", truncate=8, axes=(-2, -1))
    amplified = measurement.changed(thermal_photons=measurement.thermal_photons + thermal_photons)
    return data.replace(measurement=amplified, values=blurred, sigma=None)


def affine(
    data: Data,
    *,
    rotation: float = 0,
    shear: float = 0,
    scale: tuple[float, float] = (1, 1),
    shift: complex = 0,
) -> Data:
    """The map as miscalibrated displacements would show it: scaled, sheared, rotated, then shifted.

    Angles are in radians. A negative scale mirrors its axis.
    """
    from scipy.ndimage import map_coordinates

    measurement, down, across = _regular_grid(data)
    images = scale[0] * np.exp(1j * rotation), 1j * scale[1] * np.exp(1j * (rotation + shear))
    x, p = _components(measurement.alphas - shift, *images)
    pixels = _components(x + 1j * p - measurement.alphas[0, 0], down, across)
    maps = _values(data).reshape(-1, *measurement.shape)
    moved = [map_coordinates(image, pixels, order=1, mode="grid-constant") for image in maps]
    return data.replace(values=np.reshape(moved, data.observed.shape), sigma=None)


def _components(points: Array, first: complex, second: complex) -> tuple[Array, Array]:
    """The real u and v with points = u·first + v·second."""
    area = (np.conj(first) * second).imag
    if abs(area) < 1e-12:
        raise UnsuitedError("this transformation flattens phase space onto a line")
    return (points.conj() * second).imag / area, (np.conj(first) * points).imag / area


def additive(data: Data, sigma: float, *, seed: Seed = 0) -> Data:
    """The values plus Gaussian noise whose standard deviation is `sigma` times their peak."""
    values, axes = _values(data), tuple(range(-len(data.measurement.shape), 0))
    width = require_number("sigma", sigma, low=0) * np.nanmax(np.abs(values), axis=axes, keepdims=True)
    noisy = values + width * generator(seed).standard_normal(values.shape)
    return data.replace(values=noisy, sigma=None if data.sigma is None else np.hypot(data.sigma, width))


def pepper(data: Data, share: float, *, seed: Seed = 0) -> Data:
    """The values with a random `share` of them set to zero, like dead pixels."""
    values = _values(data)
    dead = generator(seed).random(values.shape) < require_number("share", share, low=0, high=1)
    return data.replace(values=np.where(dead, 0, values), sigma=None)
