"""The simulated gate sets of benchmarks/labs, which share no physics with the package."""

from pathlib import Path

import numpy as np
import pytest

import rhoscope as rs

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    from labs import gate_sets as lab


def experiment(
    seed, length=16, infidelity=2e-3, shots=1000, qubits=1, spam=(0.02, 0.01, 0.03), drift=0, circuits=None
):
    """A device, and its counts."""
    rng = np.random.default_rng(seed)
    circuits = circuits or lab.design(lab.ONE_QUBIT if qubits == 1 else lab.TWO_QUBITS, length, qubits == 2)
    made = lab.device(rng, lab.names_in(circuits), qubits, infidelity, np.tile(spam, (qubits, 1)), drift)
    return made, rs.CircuitCounts(circuits, lab.counts_of(rng, made, circuits, shots))


def true_figures(made):
    return {
        name: lab.figures_of(matrix, made.targets[name])
        for name, matrix in lab.in_nearest_gauge(made).items()
    }


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high
