"""The target as a device would make it: coherent error, then local noise, then an admixture.

Each local channel here scales and shifts a qubit's Bloch vector axis by axis. So it acts on the outcomes
of a Pauli setting as a classical flip of each bit, and no noisy density matrix has to be formed.
"""

import numpy as np
from numpy.random import Generator

from rhoscope.core.arrays import Array
from rhoscope.fidelity.experiment import Experiment, squared_modulus
from rhoscope.fidelity.paper_states import paper_probabilities
from rhoscope.measurements.pauli_algebra import pauli_expectations
from rhoscope.states import projector
from rhoscope.states.channels import rotate_qubits
from rhoscope.states.priors import log_uniform, with_coherent_error

KINDS = ("rotation", "phase", "dephasing", "damping", "depolarising", "readout", "white", "admixture")
# Up to this asymmetry, readout error is the same as a channel before a perfect readout.
_READOUT_ASYMMETRY = 1 / np.sqrt(3)


def bloch_maps(dephasing: Array, damping: Array, depolarising: Array, flips: Array, bias: Array) -> Array:
    """Scales and shifts, of shape (2, qubits, 3, B), from strengths of shape (qubits, B).

    Readout mistakes a 1 with probability flips·(1 + bias)/2, and a 0 with flips·(1 − bias)/2.
    """
    across = (1 - dephasing) * np.sqrt(1 - damping)
    kept = ((1 - depolarising) * (1 - flips))[:, None]
    scales = kept * np.stack([across, across, 1 - damping], axis=1)
    shifts = kept * np.stack([0 * damping, 0 * damping, damping], axis=1) + (flips * bias)[:, None]
    return np.array([scales, shifts], dtype=np.float32)


def noisy_probabilities(experiment: Experiment, probabilities: Array, maps: Array) -> Array:
    """Probabilities (B, settings·d) after one map a state."""
    table, settings = probabilities.T.copy(), experiment.measurement.settings
    for qubit in range(experiment.qubits):
        scale, shift = maps[:, qubit, ["XYZ".index(setting[qubit]) for setting in settings], None, None]
        split = table.reshape(len(settings), 2**qubit, 2, -1, len(probabilities))
        zero, one = split[:, :, 0], split[:, :, 1]
        moved = (1 - scale - shift) / 2 * zero - (1 - scale + shift) / 2 * one
        zero -= moved
        one += moved
    return table.T


def fidelity_observables(experiment: Experiment, maps: Array) -> Array:
    """Pauli coefficients (B, 4ⁿ) that turn expectations before each map into the fidelity after it."""
    count = maps.shape[-1]
    target = pauli_expectations(projector(experiment.target)).astype(np.float32) / experiment.dim
    table = np.repeat(target[:, None], count, axis=1)
    for qubit in range(experiment.qubits):
        split = table.reshape(4**qubit, 4, -1, count)
        for axis in range(3):
            split[:, 0] += maps[1, qubit, axis] * split[:, axis + 1]
            split[:, axis + 1] *= maps[0, qubit, axis]
    return table.T


def draw_total_costs(count: int, rng: Generator) -> Array:
    """Roughly −ln F of each device."""
    return np.where(rng.random(count) < 0.6, log_uniform(0.002, 2, count, rng), rng.uniform(0, 0.5, count))


def _draw_costs(count: int, rng: Generator) -> dict[str, Array]:
    """Roughly what each kind of noise costs in fidelity, from the best device to the worst."""
    totals = draw_total_costs(count, rng)
    # In most devices a few kinds dominate.
    return dict(zip(KINDS, np.sort(totals) * rng.dirichlet([0.3] * len(KINDS), count).T, strict=True))


def _miscalibrated_kets(experiment: Experiment, costs: dict[str, Array], rng: Generator) -> Array:
    qubits, count = experiment.qubits, len(costs["phase"])
    kets = with_coherent_error(
        np.tile(experiment.target, (count, 1)), np.sqrt(costs["rotation"] / qubits), rng
    )
    phases = rng.normal(size=(count, qubits)) * np.sqrt(4 * costs["phase"] / qubits)[:, None]
    return rotate_qubits(kets, np.exp(1j * phases[..., None, None] * [0, 1]) * np.eye(2))


def _local_noise(qubits: int, costs: dict[str, Array], rng: Generator) -> Array:
    count = len(costs["readout"])
    spread = rng.uniform(0, 1.5, count)

    def strengths(kind: str) -> Array:
        shares = rng.lognormal(0, spread, (qubits, count))
        return 1 - np.exp(-2 * costs[kind] * shares / shares.sum(axis=0))

    bias = _READOUT_ASYMMETRY * rng.uniform(-0.5, 1, (qubits, count))
    return bloch_maps(
        strengths("dephasing"), strengths("damping"), strengths("depolarising"), strengths("readout"), bias
    )


def device_probabilities(experiment: Experiment, count: int, rng: Generator) -> tuple[Array, Array]:
    """Outcome probabilities (count, settings·d) and squared fidelities of noisy copies of the target."""
    dim = experiment.dim
    # A fidelity takes 4ⁿ numbers from the ket and 4ⁿ from the channel, so like devices pair each with each.
    size = min(max(1, dim // 8), 12)
    groups = -(-count // size**2)
    costs = _draw_costs(groups * size, rng)
    kets, maps = _miscalibrated_kets(experiment, costs, rng), _local_noise(experiment.qubits, costs, rng)
    expectations = pauli_expectations(projector(kets)).astype(np.float32).reshape(groups, size, -1)
    observables = np.ascontiguousarray(fidelity_observables(experiment, maps)).reshape(groups, size, -1)
    fidelities = (expectations @ observables.mT).ravel()
    pair = rng.permutation(len(fidelities))[:count]
    fidelities = fidelities[pair]
    ket_of, map_of = pair // size, pair // size**2 * size + pair % size
    coherent = squared_modulus(experiment.amplitudes(kets))
    probabilities = noisy_probabilities(experiment, coherent[ket_of], maps[..., map_of])

    strays = rng.uniform(0, 0.5, count)
    white, stray = (1 - np.exp(-costs[kind][map_of]).astype(np.float32) for kind in ("white", "admixture"))
    others = paper_probabilities(experiment, strays, "C", rng)
    probabilities = others * stray[:, None] + probabilities * (1 - stray[:, None])
    fidelities = strays * stray + fidelities * (1 - stray)
    return (
        probabilities * (1 - white[:, None]) + white[:, None] / dim,
        np.clip(fidelities * (1 - white) + white / dim, 0, 1),
    )
