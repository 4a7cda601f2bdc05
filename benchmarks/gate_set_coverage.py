"""How often do a gate set's intervals hold the true infidelity, and how often does its check fail?

    python benchmarks/gate_set_coverage.py --qubits 1 --trials 200
    python benchmarks/gate_set_coverage.py --qubits 2 --trials 20 --drift 0.1 --run by-length

The devices are those of labs/gate_sets.py. Each qubit starts in 1 with a chance of 2%, and is misread with a
chance of 2%. The truth is the gates' mean over the run, in the gauge nearest to the targets.
"""

import argparse
import itertools

import numpy as np
from common import print_table
from labs import gate_sets as lab
from threadpoolctl import threadpool_limits

import rhoscope as rs

RUNS = ("as-designed", "by-length", "interleaved")


def trial(options, length: int, infidelity: float, drift: float, run: str, seed: int) -> list[tuple]:
    """For each gate: the truth, the value, the interval's ends, and whether the fit's check failed."""
    qubits = options.qubits
    rng = np.random.default_rng([seed, qubits, length, round(1 / infidelity)])
    circuits = lab.design(lab.ONE_QUBIT if qubits == 1 else lab.TWO_QUBITS, length, qubits == 2)
    if run == "by-length":
        circuits = sorted(circuits, key=lambda text: sum(len(g) * times for g, times in lab.steps_of(text)))
    made = lab.device(
        rng, lab.names_in(circuits), qubits, infidelity, np.full((qubits, 3), options.spam), drift
    )
    counts = lab.counts_of(rng, made, circuits, options.shots, run == "interleaved")
    gates = rs.reconstruct_gates(rs.CircuitCounts(circuits, counts), positive=options.positive)
    fails, rows = gates.checks()[1].passed is False, []
    for name, matrix in lab.in_nearest_gauge(made).items():
        truth = 1 - np.sum(matrix * lab.transfer([made.targets[name]])) / len(matrix)
        found, room = (
            1 - gates[name].fidelity(),
            sum(np.abs(each.cost.get(f"infidelity_of_gate_{name}", 0)).max() for each in gates.assumptions),
        )
        rows.append((truth, found.value, found.low, found.high, room, fails, gates.converged))
    return rows


def summary(rows: list[tuple]) -> list[str]:
    truth, value, low, high, room, fails, converged = np.array(rows).T
    holds, allowed = (low <= truth) & (truth <= high), (low - room <= truth) & (truth <= high + room)
    error = np.sqrt(np.mean((value - truth) ** 2))
    shares = holds, fails, holds | (fails > 0), allowed | (fails > 0), converged
    return [
        *(f"{each.mean():.1%}" for each in shares),
        f"{np.mean(value - truth):.1e}",
        f"{error:.1e}",
        f"{np.mean(high - low) / (2 * 1.96 * error):.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--qubits", type=int, choices=(1, 2), default=1)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--lengths", type=int, nargs="+", default=[1, 16, 256])
    parser.add_argument("--infidelities", type=float, nargs="+", default=[1e-4, 1e-3, 1e-2])
    parser.add_argument("--shots", type=int, default=1000)
    parser.add_argument("--spam", type=float, default=0.02)
    parser.add_argument("--drift", type=float, nargs="+", default=[0])
    parser.add_argument("--run", choices=RUNS, nargs="+", default=RUNS[:1])
    parser.add_argument("--positive", action=argparse.BooleanOptionalAction, default=True)
    options, table = parser.parse_args(), []
    seeds = range(options.first_seed, options.first_seed + options.trials)
    with threadpool_limits(1):
        for cell in itertools.product(options.lengths, options.infidelities, options.drift, options.run):
            table.append([*cell, *summary([row for seed in seeds for row in trial(options, *cell, seed)])])
            print(*table[-1], flush=True)
    shares = "Covered", "Check failed", "Covered or failed", "… or within the assumption", "Converged"
    print_table(
        ("Length", "Infidelity", "Drift", "Run", *shares, "Bias", "RMS error", "Width over 3.92 errors"),
        table,
    )


if __name__ == "__main__":
    main()
