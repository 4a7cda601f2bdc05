"""Trapped ions with fluorescence readout, at typical sizes.

Pumping fails in 0.05% to 0.5% of shots, and up to 0.3% leaks to a level that looks like 1. Pulse areas are
off by up to 2% and their phases by 0.01 rad, and 3% of an addressed beam's Rabi frequency reaches a
neighbour. A bit is misread in 0.05% to 0.8% of shots; a bright neighbour adds up to 0.5%, and the errors
drift by up to 0.2%. The fluorescence changes by up to 25% after its calibration, and a qubit's phase drifts
by 0.15 rad. Leakage, correlated readout and each drift occur in half of the runs.
"""

from functools import partial

import numpy as np
from scipy.special import pdtr

from . import circuits, physics
from .bench import Bench
from .register import Sizes

SIZES = Sizes(
    thermal=(0.0005, 0.005),
    leakage=(0.0005, 0.003),
    pulse_area=0.02,
    pulse_phase=0.01,
    crosstalk=0.03,
    zero_read_as_one=(0.0005, 0.004),
    one_read_as_zero=(0.001, 0.008),
    readout_correlation=(0.001, 0.005),
    readout_drift=0.002,
    phase_drift=0.15,
)
SHOTS = (200, 500, 2000)
MOLMER_SORENSEN = physics.evolution(np.pi / 4 * physics.pauli("XX"))


def photon_counts(bench: Bench, qubits: int):
    """Poisson counts, where 1 is bright. A drift of the laser changes the bright rate."""
    dark, bright = bench.rng.uniform(0.5, 2, qubits), bench.rng.uniform(14, 25, qubits)
    later = bright * (1 + bench.draw("moving-clouds", -0.25, 0.25, qubits, chance=0.5))
    threshold = np.floor((bright - dark) / np.log(bright / dark))
    bench.suffers("moving-clouds", pdtr(threshold, later) - pdtr(threshold, bright))

    def signals(levels, has_moved):
        return bench.noise.poisson(np.where(levels == 0, dark, later if has_moved else bright))

    return [f"photons{qubit}" for qubit in range(qubits)], signals


_gate = partial(circuits.gate, sizes=SIZES, shots=SHOTS)
EXPERIMENTS = {
    "state": partial(circuits.state, sizes=SIZES, shots=SHOTS),
    "one-qubit gate": partial(_gate, gates=("x", "h", 2)),
    "photon counts": partial(circuits.analogue_state, sizes=SIZES, detector=photon_counts, shots=1000),
    "large GHZ": partial(circuits.large_ghz, sizes=SIZES, shots=(100, 500)),
    "marginal": partial(circuits.marginal, sizes=SIZES),
    "two-qubit gate": partial(_gate, gates=(MOLMER_SORENSEN,)),
    "pairs": partial(circuits.pairs, sizes=SIZES, shots=SHOTS),
    "fidelity": partial(circuits.few_settings, sizes=SIZES, shots=SHOTS),
    "two rounds": partial(circuits.joined_rounds, sizes=SIZES, shots=SHOTS),
    "chain": partial(circuits.chain, sizes=SIZES),
}
