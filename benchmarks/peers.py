"""Time rhoscope beside Qiskit Experiments and Quantum-Tomography on the same counts.

    python benchmarks/peers.py                  each comparison at its largest size, then memory
    python benchmarks/peers.py --qubits 2-4     every comparison over a range of sizes

The state is Haar-random with 10% white noise, measured in all Pauli settings with 1,000 shots each.
"""

import argparse
import itertools
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import peer_quantum_tomography
from common import format_seconds, peak_memory, print_table, timed
from threadpoolctl import threadpool_limits

import rhoscope as rs
from rhoscope import measurements as m

SHOTS = 1000
WHITE_NOISE = 0.1
MEMORY_QUBITS = 8


@dataclass(frozen=True)
class Comparison:
    method: str
    peer: str
    time_peer: Callable[[np.ndarray], tuple[float, np.ndarray]]
    qubits: int  # One qubit more costs the peer minutes, so ranges stop here.


def time_qiskit(fitter: str, counts: np.ndarray) -> tuple[float, np.ndarray]:
    import peer_qiskit  # Imported late, so that the memory run does not hold Qiskit.

    return peer_qiskit.time_fit(fitter, counts)


COMPARISONS = [
    Comparison("linear", "Qiskit linear_inversion", partial(time_qiskit, "linear_inversion"), 6),
    Comparison("mle", "Qiskit cvxpy_gaussian_lstsq", partial(time_qiskit, "cvxpy_gaussian_lstsq"), 5),
    Comparison("mle", "Quantum-Tomography", peer_quantum_tomography.time_fit, 3),
]


def experiment(qubits: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The true state, and its counts of shape (3ⁿ, 2ⁿ)."""
    dim = 2**qubits
    ket = rs.states.haar(dim, seed=seed)
    rho = (1 - WHITE_NOISE) * np.outer(ket, ket.conj()) + WHITE_NOISE * np.eye(dim) / dim
    return rho, np.asarray(rs.simulate(rho, m.pauli(qubits), shots=SHOTS, seed=seed).counts, dtype=int)


def time_rhoscope(method: str, qubits: int, counts: np.ndarray) -> tuple[float, np.ndarray]:
    """Seconds from the bare counts to the state, and that state."""

    def fit() -> rs.Reconstruction:
        # m.pauli(qubits) is cached; a list of settings makes every call build its measurement.
        settings = ["".join(axes) for axes in itertools.product("XYZ", repeat=qubits)]
        return rs.reconstruct(rs.Data(m.pauli(settings), counts=counts), method=method)

    seconds, result = timed(fit)
    if not result.converged:
        raise SystemExit(f"{method} did not converge at {qubits} qubits, so its time means nothing")
    return seconds, result.rho


def compare(comparison: Comparison, qubits: int, seed: int) -> list[object]:
    print(f"{comparison.method} beside {comparison.peer}, {qubits} qubits", file=sys.stderr)
    truth, counts = experiment(qubits, seed)
    seconds, rho = time_rhoscope(comparison.method, qubits, counts)
    row: list[object] = [qubits, comparison.method, format_seconds(seconds)]
    row += [f"{rs.states.fidelity(rho, truth):.4f}", comparison.peer]
    if qubits > comparison.qubits:
        return [*row, "not run", "", ""]
    peer_seconds, peer_rho = comparison.time_peer(counts)
    ratio = peer_seconds / seconds
    return [
        *row,
        format_seconds(peer_seconds),
        f"{rs.states.fidelity(peer_rho, truth):.4f}",
        f"{ratio:,.0f}×",
    ]


def report_memory(seed: int) -> None:
    """Print the peak memory of a process that simulates and fits."""
    peak, printed = peak_memory([sys.executable, __file__, "--fit-only", "--seed", str(seed)])
    print_table(
        ["Qubits", "Method", "Time", "Fidelity", "Peak memory"],
        [[MEMORY_QUBITS, "mle", *printed.splitlines(), f"{peak / 1e6:.0f} MB"]],
    )


def qubit_range(text: str) -> range:
    first, _, last = text.partition("-")
    sizes = range(int(first), int(last or first) + 1)
    if not sizes or sizes[0] < 1:
        raise argparse.ArgumentTypeError(f"expected a size such as 3 or a range such as 2-5, got {text!r}")
    return sizes


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--qubits", type=qubit_range, help="a size or a range, such as 2-5")
    parser.add_argument("--seed", type=int, default=0, help="chooses the state and the counts")
    parser.add_argument("--fit-only", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()

    # One thread for everyone: threaded BLAS on a busy machine would slow the peers and flatter us.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    threadpool_limits(1)

    if options.fit_only:
        truth, counts = experiment(MEMORY_QUBITS, options.seed)
        seconds, rho = time_rhoscope("mle", MEMORY_QUBITS, counts)
        print(format_seconds(seconds), f"{rs.states.fidelity(rho, truth):.4f}", sep="\n")
        return

    rows = [
        compare(comparison, qubits, options.seed)
        for comparison in COMPARISONS
        for qubits in options.qubits or [comparison.qubits]
    ]
    print_table(
        ["Qubits", "Method", "Time", "Fidelity", "Peer", "Peer's time", "Peer's fidelity", "Ratio"], rows
    )
    if options.qubits is None:
        report_memory(options.seed)


if __name__ == "__main__":
    main()
