"""The results of Xu and Xu (2018) for `nne`: python benchmarks/xu.py [fidelity] [special] [time]

The first run trains the models for 4 and 5 qubits into benchmarks/output.
"""

import sys

import numpy as np
from common import print_table
from inversion import cached_model, mean_fidelity, measured, print_times

import rhoscope as rs
from rhoscope.core.arrays import Array

SHORT_EPOCHS = {4: 6, 5: 2}


def nne(qubits: int) -> rs.methods.NNE:
    if qubits not in SHORT_EPOCHS:
        return rs.methods.NNE()
    return rs.methods.NNE(model=cached_model("nne", qubits=qubits, epochs=SHORT_EPOCHS[qubits]))


def fidelity() -> None:
    print("Mean fidelity on Bures states (the paper's Fig. 3)")
    rows = []
    for qubits, count in {1: 1000, 2: 1000, 3: 1000, 4: 200, 5: 40}.items():
        rho = rs.states.bures(2**qubits, size=count, seed=1)
        data = [measured(rho, shots) for shots in (2000, 20_000)]
        means = [mean_fidelity(each, rho, method) for each in data for method in (nne(qubits), "mle")]
        rows.append([qubits, count, *(f"{mean:.4f}" for mean in means)])
    print_table(["Qubits", "States", "nne, 2,000 shots", "mle", "nne, 20,000 shots", "mle"], rows)


def _infidelities(state: Array, shots: int, repeats: int) -> list[str]:
    rho = np.repeat(state[None], repeats, axis=0)
    data = measured(rho, shots)
    return [
        f"{1 - mean_fidelity(data, rho, method):.5f}" for method in (nne(len(state).bit_length() - 1), "mle")
    ]


def special() -> None:
    print("Mean infidelity on Werner states, over 300 experiments (Fig. 4)")
    rows = []
    for weight in (0, 0.2, 0.4, 0.6, 0.8, 0.9, 1):
        state = rs.states.werner(weight)
        rows.append([weight, *_infidelities(state, 200, 300), *_infidelities(state, 2000, 300)])
    print_table(["q", "nne, 200 shots", "mle", "nne, 2,000 shots", "mle"], rows)
    print("Mean infidelity on the maximally mixed state at 2,000 shots, over 100 experiments (Fig. 5)")
    rows = [[qubits, *_infidelities(np.eye(2**qubits) / 2**qubits, 2000, 100)] for qubits in range(1, 5)]
    print_table(["Qubits", "nne", "mle"], rows)


def time() -> None:
    print_times("nne", (1, 2, 3), rs.states.bures)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (fidelity, special, time)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
