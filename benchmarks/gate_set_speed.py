"""Time gate-set tomography beside pyGSTi on one thread, each with its fit, its gauge and its error bars.

    python benchmarks/gate_set_speed.py --pygsti PYTHON [--real FILE ...]     PYTHON has pyGSTi 0.10.2
    python benchmarks/gate_set_speed.py --scaling                             time and memory on two qubits

Both start from counts that are already read, and end with an interval on each gate's infidelity. Our time
includes the check on the fit, since the intervals depend on it.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from common import format_seconds, output_path, peak_memory, print_table, timed
from labs import gate_sets as lab
from threadpoolctl import threadpool_limits

import rhoscope as rs

# pyGSTi's pack, greatest length, fiducial pairs, model and Hessian. On two qubits the exact Hessian asks for
# 93 GB, and the approximate one is the Fisher matrix that we use too.
JOBS = {
    "One qubit, completely positive": ("smq1Q_XYI", "256", "full", "CPTPLND", "exact"),
    "The same, with pyGSTi's approximate Hessian": ("smq1Q_XYI", "256", "full", "CPTPLND", "approximate"),
    "Two qubits, trace-preserving": ("smq2Q_XYICNOT", "4", "reduced", "full TP", "approximate"),
}
SEED = 1


def fitted(data, positive: bool):
    gates = rs.reconstruct_gates(data, positive=positive)
    return gates, [gate.fidelity().error for gate in gates.values()]


def in_pygsti(python: str, *arguments: str) -> str:
    script, threads = (
        Path(__file__).with_name("peer_pygsti.py"),
        {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
    )
    return subprocess.run(
        [python, script, *arguments], check=True, capture_output=True, text=True, env=os.environ | threads
    ).stdout


def beside_pygsti(python: str) -> None:
    rows = []
    for name, job in JOBS.items():
        path = str(output_path(f"{job[0]}.txt"))
        in_pygsti(python, *job, path, "--write", str(SEED))
        theirs, data = json.loads(in_pygsti(python, *job, path).splitlines()[-1]), rs.load(path)
        fitted(data, job[3] != "full TP")  # This keeps the loading of SciPy out of the time.
        seconds, (gates, errors) = timed(lambda: fitted(data, job[3] != "full TP"), budget=3)  # noqa: B023
        their_errors = [error / 1.96 for _, error in theirs["infidelities"].values()]
        times = map(format_seconds, (theirs["fit"], theirs["errors"], seconds))
        lead, deviances = (theirs["fit"] + theirs["errors"]) / seconds, (theirs["deviance"], gates.deviance)
        rows.append(
            [
                name,
                len(data),
                *times,
                f"{lead:.0f}×",
                *(f"{each:.3f}" for each in deviances),
                f"{np.mean(errors) / np.mean(their_errors):.2f}",
            ]
        )
    header = (
        "Data",
        "Circuits",
        "pyGSTi's fit",
        "Its error bars",
        "Ours, in all",
        "Lead",
        "2ΔlogL: theirs",
        "Ours",
    )
    print_table([*header, "Our error over theirs"], rows)


def real(paths: list[Path]) -> None:
    rows = []
    for path in paths:
        free, positive = (rs.reconstruct_gates(path, positive=each) for each in (False, True))
        angles = "; ".join(f"{name} {gate.over_rotation().value:.2e}" for name, gate in free.items())
        rows.append(
            [
                path.name,
                f"{free.deviance:.3f}",
                f"{positive.deviance:.3f}",
                positive.checks()[1].passed,
                angles,
            ]
        )
    print_table(("File", "2ΔlogL, trace-preserving", "Completely positive", "Fits", "Over-rotations"), rows)


def one_size(count: int, positive: bool) -> None:
    """So many circuits, drawn from the design with all pairs. Its shortest are kept, so that they suffice."""
    rng, short = np.random.default_rng(SEED), lab.design(lab.TWO_QUBITS, 1, True)
    others = sorted(set(lab.design(lab.TWO_QUBITS, 32)) - set(short))
    circuits = [*short, *map(str, rng.choice(others, count - len(short), replace=count > len(others)))]
    made = lab.device(rng, lab.names_in(circuits), 2, 5e-3, np.full((2, 3), 0.02))
    data, start = rs.CircuitCounts(circuits, lab.counts_of(rng, made, circuits, 1000)), time.perf_counter()
    assert fitted(data, positive)[0].converged
    print(time.perf_counter() - start)


def scaling() -> None:
    rows = []
    for model in ("positive", "trace-preserving"):
        for count in (2000, 20_000):
            peak, seconds = peak_memory([sys.executable, __file__, "--one-size", str(count), model])
            rows.append([model, count, format_seconds(float(seconds)), f"{peak / 1e6:.0f} MB"])
    print_table(("Model", "Circuits", "Time", "Peak memory"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pygsti", metavar="PYTHON")
    parser.add_argument("--real", type=Path, nargs="+", metavar="FILE")
    parser.add_argument("--scaling", action="store_true")
    parser.add_argument("--one-size", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    import scipy.linalg  # noqa: F401  So that its threads are limited too.

    with threadpool_limits(1):
        if options.one_size:
            one_size(int(options.one_size[0]), options.one_size[1] == "positive")
        if options.pygsti:
            beside_pygsti(options.pygsti)
        if options.real:
            real(options.real)
        if options.scaling:
            scaling()


if __name__ == "__main__":
    main()
