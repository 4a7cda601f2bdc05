"""The part of `rhoscope simulate` that measures one mode."""

import math

import numpy as np

from rhoscope import data, measurements
from rhoscope.core.arrays import Array
from rhoscope.core.memory import require_memory
from rhoscope.data.simulation import sample_quadratures
from rhoscope.states.extent import phase_space_radius


def simulated_map(
    rho: Array,
    quantity: str,
    *,
    extent: float | None,
    points: int,
    thermal_photons: float,
    sigma: float,
    seed: int,
) -> data.Data:
    """A square map with Gaussian noise. By default it is wide enough to hold the state."""
    is_characteristic = quantity == "characteristic"
    if extent is None:
        # The characteristic function reaches as far as two parts of the state are apart.
        radius = (2 if is_characteristic else 1) * phase_space_radius(rho, quantity, thermal_photons)
        extent = math.ceil(2 * radius) / 2
    require_memory(300 * points**2, f"a table of {points} × {points} points")
    alphas = measurements.grid(extent, points)
    linear_map = (
        measurements.characteristic(alphas)
        if is_characteristic
        else measurements.PhaseSpace(alphas, quantity, None, thermal_photons)
    )
    return data.simulate(rho, linear_map, sigma=sigma, seed=seed)


def simulated_samples(
    rho: Array, *, phases: int, shots: int, efficiency: float, seed: int
) -> tuple[Array, Array]:
    """`shots` quadratures at each of `phases` angles, spread evenly over half a turn."""
    require_memory(150 * phases * shots, f"{phases * shots:,} samples")
    angles = np.repeat(np.pi * np.arange(phases) / phases, shots)
    return angles, sample_quadratures(rho, angles, efficiency=efficiency, seed=seed)
