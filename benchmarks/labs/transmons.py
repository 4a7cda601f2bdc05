"""Transmons with dispersive readout, at typical sizes.

The thermal population is 0.5% to 3%, in the calibration too. Level 1 leaks to 2 with a chance of 0.2% to
2%. Pulse areas are off by up to 1% and their phases by 0.01 rad, and 1% of a drive reaches a neighbour. A 0
is misread in 0.5% to 2% of shots and a 1 in 1.5% to 5%; a neighbour in 1 adds up to 1%, and the errors
drift by up to 1% after the calibration. IQ clouds turn by up to 0.3 rad, and a qubit's phase by 0.06 rad.
Leakage, correlated readout and each drift occur in half of the runs.
"""

from functools import partial

import numpy as np
from scipy.special import ndtr

from . import circuits
from .bench import Bench
from .register import Sizes

SIZES = Sizes(
    thermal=(0.005, 0.03),
    leakage=(0.002, 0.02),
    pulse_area=0.01,
    pulse_phase=0.01,
    crosstalk=0.01,
    zero_read_as_one=(0.005, 0.02),
    one_read_as_zero=(0.015, 0.05),
    readout_correlation=(0.001, 0.01),
    readout_drift=0.01,
    phase_drift=0.06,
)
SHOTS = (1000, 4000, 10_000)


def iq_clouds(bench: Bench, qubits: int):
    """Each level is a cloud of unit width, on a circle. A drift of the readout's phase turns them all."""
    radii, directions = bench.rng.uniform(4, 5.5, qubits), bench.rng.uniform(0, 2 * np.pi, qubits)
    turns = bench.draw("moving-clouds", -0.3, 0.3, qubits, chance=0.5)
    angles = np.array([-0.6, 0.6, 1.7])
    before, after = (ndtr(-radii * np.sin(angles[1] - np.abs(turn))) for turn in (0, turns))
    bench.suffers("moving-clouds", after - before)

    def signals(levels, has_moved):
        centres = radii * np.exp(1j * (directions + angles[levels] + has_moved * turns))
        points = np.stack([centres.real, centres.imag], axis=-1).reshape(len(levels), -1)
        return bench.noise.normal(points)

    return [f"{part}{qubit}" for qubit in range(qubits) for part in "IQ"], signals


_gate = partial(circuits.gate, sizes=SIZES, shots=SHOTS)
EXPERIMENTS = {
    "state": partial(circuits.state, sizes=SIZES, shots=SHOTS),
    "one-qubit gate": partial(_gate, gates=("x", "h", 2)),
    "three levels": partial(circuits.state, sizes=SIZES, shots=SHOTS, qubits=(1, 2), resolves_leakage=True),
    "IQ shots": partial(circuits.analogue_state, sizes=SIZES, detector=iq_clouds, shots=1500),
    "fidelity": partial(circuits.few_settings, sizes=SIZES, shots=SHOTS),
    "two-qubit gate": partial(_gate, gates=("cz", "cnot", 4)),
    "pairs": partial(circuits.pairs, sizes=SIZES, shots=SHOTS),
    "leaky gate": partial(_gate, gates=("x", 2, "cz"), resolves_leakage=True),
    "two rounds": partial(circuits.joined_rounds, sizes=SIZES, shots=SHOTS),
    "large GHZ": partial(circuits.large_ghz, sizes=SIZES, shots=(200, 1000)),
}
