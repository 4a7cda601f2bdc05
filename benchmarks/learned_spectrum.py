"""`neural` beside `mle` on fresh states, on two families that it never saw, and on a real device."""

import argparse

import numpy as np
from common import format_seconds, lab_data, print_table, timed

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.measurements.pauli_algebra import pauli_sum
from rhoscope.neural.neural.correction import Correction
from rhoscope.neural.store import find_model
from rhoscope.states.priors import FAMILIES, log_uniform

SHOTS = (100, 1000, 10_000)
STATES_PER_CELL = {1: 2000, 2: 500, 3: 120, 4: 32, 5: 10, 6: 4, 7: 2}


def spin_chain(dim, count, rng):
    """Thermal states of chains with random fields and Heisenberg couplings."""
    qubits, coefficients = dim.bit_length() - 1, np.zeros((count, dim**2))
    codes = [axis * 4**qubit for qubit in range(qubits) for axis in (1, 2, 3)]
    codes += [axis * 5 * 4**qubit for qubit in range(qubits - 1) for axis in (1, 2, 3)]
    coefficients[:, codes] = rng.normal(size=(count, len(codes)))
    energies, vectors = np.linalg.eigh(pauli_sum(coefficients))
    weights = np.exp(-log_uniform(0.3, 3, (count, 1), rng) * (energies - energies[:, :1]))
    return (vectors * (weights / weights.sum(axis=1, keepdims=True))[:, None]) @ vectors.conj().mT


def collective_dephasing(dim, count, rng):
    """Random kets in one fluctuating field that all qubits share, as in an ion trap."""
    excitations = np.bitwise_count(np.arange(dim)).astype(float)
    decay = log_uniform(0.01, 0.5, (count, 1, 1), rng) * (excitations[:, None] - excitations) ** 2
    return rs.states.projector(rs.states.haar(dim, size=count, seed=rng)) * np.exp(-decay / 2)


HELD_OUT = {"spin chain (held out)": spin_chain, "collective dephasing (held out)": collective_dephasing}


def infidelities(network, data, reference):
    """The means for `mle` and `neural`. `neural` starts from that same fit, so it is made once."""
    rho = rs.reconstruct(data, "mle").rho
    return [1 - rs.states.fidelity(estimate, reference).mean() for estimate in (rho, network(data, rho))]


def simulated(network, sizes, seed):
    families = FAMILIES | HELD_OUT
    table = np.empty((len(families), len(sizes), len(SHOTS), 2))
    for row, column, level in np.ndindex(table.shape[:3]):
        qubits, rng = sizes[column], np.random.default_rng([seed, row, sizes[column], level])
        truth = list(families.values())[row](2**qubits, STATES_PER_CELL[qubits], rng)
        data = rs.simulate(truth, m.pauli(qubits), shots=SHOTS[level], seed=rng)
        table[row, column, level] = infidelities(network, data, truth)
    ratios = table[..., 1] / table[..., 0]
    print("Mean infidelity of neural over that of mle, at 100 / 1,000 / 10,000 shots")
    rows = [
        [name, *(" / ".join(f"{r:.2f}" for r in cell) for cell in row)]
        for name, row in zip(families, ratios, strict=True)
    ]
    print_table(["Qubits", *map(str, sizes)], rows)
    print("Mean infidelity at 1,000 shots, mle → neural")
    rows = [
        [name, *(f"{a:.2g} → {b:.2g}" for a, b in row[:, 1])]
        for name, row in zip(families, table, strict=True)
    ]
    print_table(["Qubits", *map(str, sizes)], rows)
    parts = {"all": ratios, "trained on": ratios[: len(FAMILIES)], "held out": ratios[len(FAMILIES) :]}
    print_table(
        ["Families", "Cells", "Geometric mean", "Worst", "Cells above 1.05"],
        [
            [name, r.size, f"{np.exp(np.log(r).mean()):.3f}", f"{r.max():.3f}", (r > 1.05).sum()]
            for name, r in parts.items()
        ],
    )


def jakarta(network, folder, draws=10):
    """100 shots a setting, drawn without replacement; the other 7,900 give the reference."""
    frequencies = np.load(folder / "testdata_qubit_size_2.npz")["freqs"]
    counts, rng = np.rint(frequencies.reshape(-1, 4) * 8000).astype(int), np.random.default_rng(0)
    measurement, results = m.pauli([first + second for second in "XYZ" for first in "XYZ"]), []
    for _ in range(draws):
        few = np.array([rng.multivariate_hypergeometric(row, 100) for row in counts])
        drawn, rest = (rs.Data(measurement, counts=part.reshape(-1, 9, 4)) for part in (few, counts - few))
        results.append(infidelities(network, drawn, rs.reconstruct(rest).rho))
    mle, neural = np.mean(results, axis=0)
    print_table(
        ["Data", "mle", "neural", "Ratio"],
        [["ibm-jakarta-2q", f"{mle:.4f}", f"{neural:.4f}", f"{neural / mle:.3f}"]],
    )


def speed(model):
    rows = []
    for qubits, count in ((2, 500), (3, 200), (5, 8)):
        stack = rs.simulate(
            FAMILIES["blended noise"](2**qubits, count, np.random.default_rng(0)), m.pauli(qubits), shots=1000
        )
        cells = []
        for method in ("mle", rs.methods.Neural(model=model)):
            singly, _ = timed(
                lambda method=method, stack=stack: [rs.reconstruct(one, method) for one in stack[:8]],
                budget=0.4,
            )
            together, _ = timed(lambda method=method, stack=stack: rs.reconstruct(stack, method), budget=0.4)
            cells += [format_seconds(singly / 8), format_seconds(together / count)]
        rows.append([qubits, *cells])
    print_table(["Qubits", "mle, singly", "mle, in a batch", "neural, singly", "neural, in a batch"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["simulated", "jakarta", "speed"])
    parser.add_argument("--qubits", type=int, nargs="+", default=list(STATES_PER_CELL))
    parser.add_argument("--seed", type=int, default=2018)
    parser.add_argument("--model")
    arguments = parser.parse_args()
    chosen = Correction(find_model("neural", arguments.model, lambda card: None, "train one"))
    if arguments.only in (None, "simulated"):
        simulated(chosen, arguments.qubits, arguments.seed)
    if arguments.only in (None, "jakarta") and (folder := lab_data("ibm-jakarta-2q")):
        jakarta(chosen, folder)
    if arguments.only in (None, "speed"):
        speed(arguments.model)
