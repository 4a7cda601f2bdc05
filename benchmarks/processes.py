"""Process tomography: speed beside Qiskit Experiments, large sizes, and the coverage of the intervals."""

import argparse
import itertools
import sys
import time

import numpy as np
from common import format_seconds, peak_memory, print_table, timed
from threadpoolctl import threadpool_limits

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.states.choi import from_kraus, over_outputs
from rhoscope.states.gates import GATES, as_choi
from rhoscope.states.qubits import reversed_order

SHOTS = 1000


def noisy_gate(qubits, share, seed):
    """A random unitary, and its Choi matrix with this share of white noise."""
    dim = 2**qubits
    unitary = rs.states.haar_unitary(dim, seed=seed)
    return unitary, (1 - share) * from_kraus(unitary[None]) + share * np.eye(dim**2) / dim


def counts_of(choi, qubits, shots, seed):
    probabilities = m.process(qubits, m.pauli(qubits)).forward(choi)
    return np.random.default_rng(seed).multinomial(shots, probabilities.clip(0, 1))


def ours(counts, qubits, **options):
    return rs.reconstruct_process(rs.Data(m.process(qubits, m.pauli(qubits)), counts=counts), **options)


def by_qiskit(counts, qubits):
    """A call of the fitter on the same counts, in Qiskit's order, which returns the Choi matrix."""
    from qiskit_experiments.library.tomography import basis, fitters

    pairs = list(itertools.product(itertools.product(range(4), repeat=qubits), m.pauli(qubits).settings))
    outcomes = counts.reshape(1, len(pairs), -1)[..., reversed_order(qubits)]
    measured = np.array([["ZXY".index(letter) for letter in setting] for _, setting in pairs])
    arrays = outcomes, outcomes.sum(axis=-1)[0], measured, np.array([prepared for prepared, _ in pairs])
    bases = {
        "measurement_basis": basis.PauliMeasurementBasis(),
        "preparation_basis": basis.PauliPreparationBasis(),
    }

    def fit():
        states, _ = fitters.postprocess_fitter(
            *fitters.cvxpy_gaussian_lstsq(*arrays, **bases), make_positive=True
        )
        return states[0]

    return fit


def speed():
    rows = []
    for qubits in (1, 2, 3):
        _, choi = noisy_gate(qubits, 0.1, qubits)
        counts, dim = counts_of(choi, qubits, SHOTS, 0), 2**qubits
        with threadpool_limits(1):
            seconds, gate = timed(lambda counts=counts, qubits=qubits: ours(counts, qubits))
            their_seconds, theirs = timed(by_qiskit(counts, qubits))
        assert gate.converged
        theirs = as_choi(theirs, dim, dim, may_lose=True), theirs.data
        misses = [np.abs(over_outputs(each, dim) - np.eye(dim)).max() for each in (gate.choi, theirs[1])]
        fidelities = [rs.states.fidelity(each / dim, choi / dim) for each in (gate.choi, theirs[0])]
        times = format_seconds(seconds), format_seconds(their_seconds), f"{their_seconds / seconds:,.0f}×"
        rows.append([qubits, *times, "{:.0e}, {:.0e}".format(*misses), "{:.4f}, {:.4f}".format(*fidelities)])
    print_table(
        ["Qubits", "Ours", "Qiskit", "Ratio", "Trace condition missed by", "Fidelity to the truth"], rows
    )


def one_large(case):
    if case == "state on 8":
        rho = 0.9 * rs.states.projector(rs.states.haar(256)) + 0.1 * np.eye(256) / 256
        data = rs.simulate(rho, m.pauli(8), shots=SHOTS)
        rs.reconstruct(data, rs.methods.MLE(max_iterations=1))  # Loads the compiled kernel.
        started, result, fidelity = time.perf_counter(), rs.reconstruct(data), ""
    else:
        qubits, rank, share = (4, None, 0.1) if case == "process on 4" else (5, 1, 0)
        unitary, choi = noisy_gate(qubits, share, 0)
        counts = counts_of(choi, qubits, SHOTS, 0)
        started, result = time.perf_counter(), ours(counts, qubits, rank=rank)
    seconds = time.perf_counter() - started
    fidelity = "" if case == "state on 8" else f"{result.fidelity(unitary).value:.4f}"
    assert result.converged
    print(
        format_seconds(seconds),
        result.iterations,
        "" if result.gap is None else f"{result.gap:.2f}",
        fidelity,
        sep="|",
    )


def large():
    rows = []
    for case in ("state on 8", "process on 4", "process on 5, rank 1"):
        peak, printed = peak_memory([sys.executable, __file__, "--case", case])
        rows.append([case, *printed.strip().split("|"), f"{peak / 1e6:.0f} MB"])
    print_table(["Fit", "Time", "Iterations", "Gap in nats", "Fidelity to the unitary", "Memory"], rows)


def coverage(trials):
    rows = []
    for qubits, kind, shots in itertools.product(
        (1, 2), ("random", "noisy random", "Clifford"), (100, 10_000)
    ):
        rng, share, hits = (
            np.random.default_rng([2027, qubits, shots]),
            0.05 if kind == "noisy random" else 0,
            [],
        )
        for _ in range(trials):
            unitary, choi = noisy_gate(qubits, share, rng)
            if kind == "Clifford":
                unitary = GATES["h" if qubits == 1 else "cnot"]
                choi = from_kraus(unitary[None])
            gate = ours(counts_of(choi, qubits, shots, rng), qubits)
            pairs = (
                (gate.fidelity(unitary), 1 - share + share / 4**qubits),
                (gate.unitarity(), (1 - share) ** 2),
            )
            hits.append([each.low - 1e-9 <= truth <= each.high + 1e-9 for each, truth in pairs])
        rows.append([qubits, kind, shots, *(f"{each:.1%}" for each in np.mean(hits, axis=0))])
    print_table(["Qubits", "Unitary", "Shots", "Fidelity", "Unitarity"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed", "large", "coverage"])
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--case", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.case:
        sys.exit(one_large(given.case))
    if given.only in (None, "speed"):
        speed()
    if given.only in (None, "large"):
        large()
    if given.only in (None, "coverage"):
        coverage(given.trials)
