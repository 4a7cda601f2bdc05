"""The results of Lohani and others (2022) for `cnn`: python benchmarks/lohani.py [PART...]

The parts paper-form and paper-form-bures train a model for each size. Only time needs an idle machine.
"""

import numpy as np
from common import lab_data, print_table, run_parts
from inversion import mean_fidelity, measured, print_times
from inversion_paper_forms import LohaniForm
from networks import trained

import rhoscope as rs
from rhoscope.neural.cnn import ENSEMBLES

PAPERS_ENSEMBLES = ("hilbert-schmidt", "bures")
STATES, PAIRS = 1000, 20_000
COLUMNS = ["m", "n", "Mixed padding", "Zero padding", "Subsystem"]


def _rows(most: int, ensemble: str, path) -> list[list[object]]:
    """For each n up to m: new n-qubit states with both paddings, and subsystems of m-qubit ones."""
    draw = ENSEMBLES[ensemble]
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


def padding() -> None:
    for ensemble in PAPERS_ENSEMBLES:
        print(f"The shipped model on exact data of {STATES} {ensemble} states (the paper's Figs. 2 to 4)")
        print_table(COLUMNS, _rows(4, ensemble, None))


def _in_papers_form(ensemble: str) -> None:
    print(f"The paper's form, trained and tested on exact data of {ensemble} states")
    for most in (2, 3, 4):
        card = trained(LohaniForm.on(most, ensemble))
        print(f"m = {most}: {card.training['epochs']} epochs, {card.training['seconds'] / 60:.0f} minutes")
        print_table(COLUMNS, _rows(most, ensemble, card.path))


def paper_form() -> None:
    """The paper's Figs. 2 and 3."""
    _in_papers_form("hilbert-schmidt")


def paper_form_bures() -> None:
    """The paper's Fig. 4."""
    _in_papers_form("bures")


def without_data() -> None:
    print(f"Mean fidelity without any data, over {PAIRS} states (Appendix B)")
    rows = []
    for ensemble in PAPERS_ENSEMBLES:
        for qubits in (1, 2, 3):
            dim = 2**qubits
            rho, other = (ENSEMBLES[ensemble](dim, size=PAIRS, seed=seed) for seed in (4, 5))
            means = [rs.states.fidelity(rho, guess).mean() for guess in (other, np.eye(dim) / dim)]
            rows.append([ensemble, qubits, *(f"{mean:.3f}" for mean in means)])
    print_table(["Ensemble", "n", "Random pair", "Maximally mixed guess"], rows)


def shipped() -> None:
    print("Mean fidelity of the shipped model at 1,000 shots, over 100 states")
    rows = []
    for qubits in range(1, 5):
        dim = 2**qubits
        samples = (
            rs.states.hilbert_schmidt(dim, size=100, seed=1),
            rs.states.ginibre(dim, 1, size=100, seed=1),
        )
        means = [
            mean_fidelity(measured(rho, 1000), rho, name)
            for rho in samples
            for name in ("cnn", "linear", "mle")
        ]
        rows.append([qubits, *(f"{mean:.3f}" for mean in means)])
    print_table(
        ["Qubits", "cnn, Hilbert–Schmidt", "linear", "mle", "cnn, pure states", "linear", "mle"], rows
    )
    if path := lab_data("ibm-jakarta-2q/testdata_qubit_size_2.npz"):
        data = rs.load(path, array="freqs", settings="first-fastest", shots=8000)
        for name in ("cnn", "linear"):
            mean = mean_fidelity(data, rs.reconstruct(data, "mle").rho, name)
            print(f"Mean fidelity of {name} to mle on the 500 states of IBM's Jakarta: {mean:.4f}\n")


def time() -> None:
    print_times("cnn", (1, 2, 3, 4), rs.states.hilbert_schmidt)


if __name__ == "__main__":
    run_parts(shipped, padding, paper_form, paper_form_bures, without_data, time)
