"""The part of `rhoscope simulate` that measures several modes, or qubits with modes."""

import math
from itertools import product

import numpy as np

from rhoscope import data, measurements
from rhoscope.core.arrays import Array
from rhoscope.core.errors import OptionError
from rhoscope.core.memory import require_memory
from rhoscope.data.quadratures import Quadratures
from rhoscope.states.joint.given import OwnLevels, joint_state
from rhoscope.states.joint.levels import populations_of

SCATTERED_POINTS, GRID_POINTS, PHASES = 10_000, 21, 6
_SHARE_HELD = 0.99
_BIN_WIDTH = 0.05


def read_joint_state(state: str, qubits: int, modes: int) -> OwnLevels:
    """The qubits come first."""
    found = joint_state(state, [2] * qubits + [None] * modes, ())
    if found.state.ndim > 2:
        raise OptionError(f"{state} holds a stack of states; give one")
    return found


def _radius(state: OwnLevels, qubits: int) -> float:
    """The |α| of the outermost ring of any mode."""
    populations = populations_of(*state)[qubits:]
    return math.sqrt(max(np.searchsorted(np.cumsum(each), _SHARE_HELD) for each in populations) + 0.5)


def _scattered(radius: float, points: int, rng: np.random.Generator) -> Array:
    return radius * np.sqrt(rng.random(points)) * np.exp(2j * np.pi * rng.random(points))


def simulated_joint_map(
    state: OwnLevels,
    qubits: int,
    quantity: str,
    *,
    extent: float | None,
    points: int | None,
    thermal_photons: float,
    sigma: float,
    seed: int,
) -> data.Data:
    """Every Pauli string of the qubits, with a square grid for one mode or random points for several."""
    modes, rng = len(state.dims) - qubits, np.random.default_rng(seed)
    extent = _radius(state, qubits) + 0.5 * math.sqrt(1 + 2 * thermal_photons) if extent is None else extent
    if modes == 1:
        displacements = [measurements.grid(extent, points or GRID_POINTS)]
    else:
        require_memory(300 * (points := points or SCATTERED_POINTS), f"a table of {points:,} points")
        displacements = [_scattered(extent, points, rng) for _ in range(modes)]
    maps = [measurements.PhaseSpace(each, quantity, None, thermal_photons) for each in displacements]
    measurement = maps[0] if modes == 1 else measurements.product(*maps, paired=True)
    if qubits:
        require_memory(300 * 4**qubits * measurement.size, f"a table for {qubits} qubits")
        strings = ["".join(letters) for letters in product("IXYZ", repeat=qubits)]
        measurement = measurements.product(measurements.pauli_observables(strings), measurement)
    return data.simulate(state.with_axes(), measurement, sigma=sigma, seed=rng)


def simulated_joint_samples(
    state: OwnLevels, *, phases: int, shots: int, efficiency: float, seed: int
) -> Quadratures:
    """`shots` samples at each combination of `phases` angles, from a fine table of the distributions."""
    modes, rng = len(state.dims), np.random.default_rng(seed)
    require_memory(150 * modes * shots * phases**modes, f"{shots * phases**modes:,} samples")
    reach = math.ceil((math.sqrt(2) * _radius(state, 0) + 3.5) / _BIN_WIDTH)
    edges, angles = _BIN_WIDTH * np.arange(-reach, reach + 1), np.pi * np.arange(phases) / phases
    detector = measurements.homodyne(angles, edges, efficiency=efficiency)
    measurement = measurements.product(*[detector] * modes)
    counts = data.simulate(state.with_axes(), measurement, shots=shots, seed=rng).observed.ravel()
    outcomes = measurement.factor_outcomes(np.repeat(np.arange(len(counts)), counts.astype(int)))
    rows, bins = np.divmod(np.transpose(outcomes), len(edges) + 1)
    samples = edges[0] + _BIN_WIDTH * (bins - rng.random(bins.shape))
    return Quadratures(samples, angles[rows], efficiency=efficiency)
