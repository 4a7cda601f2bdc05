"""The results of Lohani and others (2022) for `cnn`: python benchmarks/lohani.py [PART...]

The parts are fidelity, counts and time. The first run trains the unshipped models into benchmarks/output.
"""

import sys
from pathlib import Path

import numpy as np
from common import print_table
from inversion import cached_model, mean_fidelity, measured, print_times

import rhoscope as rs
from rhoscope.neural.cnn import ENSEMBLES

SHORT_EPOCHS = {"hilbert-schmidt": 6, "bures": 3}
STATES, PAIRS = 1000, 20_000


def model(qubits: int, ensemble: str) -> Path | None:
    if (qubits, ensemble) == (4, "hilbert-schmidt"):
        return None
    return cached_model("cnn", qubits=qubits, ensemble=ensemble, epochs=SHORT_EPOCHS[ensemble])


def _rows(most: int, ensemble: str) -> list[list[object]]:
    """For each n up to m: new n-qubit states with both paddings, and subsystems of m-qubit ones."""
    draw, path = ENSEMBLES[ensemble], model(most, ensemble)
    whole = draw(2**most, size=STATES, seed=1)
    estimates = rs.reconstruct(measured(whole), "cnn", model=path).rho
    rows: list[list[object]] = []
    for qubits in range(most, 0, -1):
        rho, kept = draw(2**qubits, size=STATES, seed=1), list(range(most - qubits, most))
        methods = [rs.methods.CNN(model=path, padding=padding) for padding in ("mixed", "zero")]
        means = [mean_fidelity(measured(rho), rho, method) for method in methods]
        parts = [rs.states.partial_trace(each, kept) for each in (estimates, whole)]
        means.append(rs.states.fidelity(*parts).mean())
        rows.append([most, qubits, *(f"{mean:.4f}" for mean in means)])
    return rows


def fidelity() -> None:
    for ensemble in ENSEMBLES:
        print(f"Mean fidelity on exact data of {STATES} {ensemble} states (the paper's Figs. 2 to 4)")
        rows = [row for most in (2, 3, 4) for row in _rows(most, ensemble)]
        print_table(["m", "n", "Mixed padding", "Zero padding", "Subsystem"], rows)
    print(f"Mean fidelity without any data, over {PAIRS} states (Appendix B)")
    rows = []
    for ensemble, draw in ENSEMBLES.items():
        for qubits in (1, 2, 3):
            dim = 2**qubits
            rho, other = (draw(dim, size=PAIRS, seed=seed) for seed in (4, 5))
            means = [rs.states.fidelity(rho, guess).mean() for guess in (other, np.eye(dim) / dim)]
            rows.append([ensemble, qubits, *(f"{mean:.3f}" for mean in means)])
    print_table(["Ensemble", "n", "Random pair", "Maximally mixed guess"], rows)


def counts() -> None:
    print("Mean fidelity of the shipped model at 1,000 shots, over 100 states")
    rows = []
    for qubits in range(1, 5):
        dim = 2**qubits
        samples = (
            rs.states.hilbert_schmidt(dim, size=100, seed=1),
            rs.states.ginibre(dim, 1, size=100, seed=1),
        )
        means = [mean_fidelity(measured(rho, 1000), rho, name) for rho in samples for name in ("cnn", "mle")]
        rows.append([qubits, *(f"{mean:.3f}" for mean in means)])
    print_table(["Qubits", "cnn, Hilbert–Schmidt", "mle", "cnn, pure states", "mle"], rows)


def time() -> None:
    print_times("cnn", (1, 2, 3, 4), rs.states.hilbert_schmidt)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (fidelity, counts, time)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
